//! Tables of true and false, as pandas, R, NumPy and spreadsheets write a mask.
//!
//! Words cannot be taken for row numbers or for decimal marks, so such a table has just one reading.

use super::fault::{Fault, excerpt};
use super::lines::{TextLine, content_lines};

/// Pairs of words for true and false. A spreadsheet writes them in its user's language.
type Vocabulary = &'static [[&'static str; 2]];

const WORDS: Vocabulary = &[
    ["true", "false"],
    ["yes", "no"],
    ["wahr", "falsch"],
    ["vrai", "faux"],
    ["verdadero", "falso"],
    ["verdadeiro", "falso"],
    ["vero", "falso"],
    ["waar", "onwaar"],
    ["sant", "falskt"],
    ["prawda", "fałsz"],
    ["истина", "ложь"],
];

/// Single letters for true and false. In a table of whole words, they are names of rows or columns.
const LETTERS: Vocabulary = &[["t", "f"]];

/// Ones and zeros, row after row, and the number of columns. `None` if the text is no such table.
pub(super) fn read(text: &str) -> Option<Result<(Vec<f64>, usize), Fault>> {
    let lines = || content_lines(text, 1);
    let (spelling, first) = [WORDS, LETTERS].into_iter().find_map(|spelling| {
        let mut above = lines().scan(0, |numbers, line| {
            // One line of numbers may name the columns.
            let is_numbers = is_numbers(line);
            *numbers += usize::from(is_numbers);
            (!is_numbers || *numbers == 1 && may_name_columns(line)).then_some((line, is_numbers))
        });
        let first = above.find(|&(line, is_numbers)| !is_numbers && is_row(line, spelling))?;
        Some((spelling, first.0))
    })?;
    let rows = || lines().skip_while(move |line| line.number < first.number);
    // Then the first row was a heading, such as `T,F` for temperature and force.
    if rows().any(is_numbers) {
        return None;
    }
    Some(table(first, rows(), spelling))
}

fn table<'a>(
    first: TextLine<'a>,
    rows: impl Iterator<Item = TextLine<'a>>,
    spelling: Vocabulary,
) -> Result<(Vec<f64>, usize), Fault> {
    let is_value = |cell: &str| value_of(cell, spelling).is_some();
    let values_by = |&separator: &u8| cells(first, separator).filter(|cell| is_value(cell)).count();
    // Ties go to the last separator in the list, so blanks come first: they may be part of a name.
    let separator = b" ,\t|;".iter().copied().max_by_key(values_by).unwrap_or(b' ');
    let layout: Vec<&str> = cells(first, separator).collect();
    let name_at =
        layout.iter().position(|cell| !cell.is_empty()).filter(|&at| !is_value(layout[at]));
    let has_value =
        |at: usize| Some(at) != name_at && layout.get(at).is_some_and(|c| !c.is_empty());
    let columns = (0..layout.len()).filter(|&at| has_value(at)).count();
    let no_value = |line, cell| {
        let cause =
            "is neither true nor false; correct it, or start the line with # if it is a comment";
        Fault::at(line, format!("{} {cause}", excerpt(cell)))
    };
    let mut values = Vec::new();
    for line in rows {
        let before = values.len();
        for (at, cell) in cells(line, separator).enumerate() {
            if Some(at) == name_at {
                // A column of values that begins with a typo would pass for row names.
                if is_value(cell) && (spelling == WORDS || layout[at].len() > 1) {
                    return Err(no_value(first, layout[at]));
                }
            } else if !cell.is_empty() {
                values.push(value_of(cell, spelling).ok_or_else(|| no_value(line, cell))?.into());
            } else if has_value(at) {
                let cause =
                    format!("column {} is empty; write true or false in every cell", at + 1);
                return Err(Fault::at(line, cause));
            }
        }
        if values.len() - before != columns {
            return Err(Fault::uneven(line, values.len() - before, first, columns));
        }
    }
    Ok((values, columns))
}

/// The field without quotes, the brackets of a printed array and the dots of Fortran's `.true.`.
fn bare(field: &str) -> &str {
    field.trim_matches([' ', '\t', '"', '\'', '[', ']', '.'])
}

fn cells(line: TextLine<'_>, separator: u8) -> impl Iterator<Item = &str> {
    line.fields(separator).map(bare).filter(move |cell| separator != b' ' || !cell.is_empty())
}

fn value_of(cell: &str, spelling: Vocabulary) -> Option<bool> {
    let is = |word: &&str| cell.chars().flat_map(char::to_lowercase).eq(word.chars());
    cell.starts_with(char::is_alphabetic).then_some(())?;
    spelling.iter().find_map(|pair| pair.iter().position(is)).map(|at| at == 0)
}

/// Whether at least half of the fields are values, which allows for a row name or a typo.
fn is_row(line: TextLine, spelling: Vocabulary) -> bool {
    [b' ', b',', b'\t', b'|', b';'].into_iter().any(|separator| {
        let filled = || cells(line, separator).filter(|cell| !cell.is_empty());
        let values = filled().filter(|cell| value_of(cell, spelling).is_some()).count();
        values > 0 && 2 * values >= filled().count()
    })
}

fn is_numbers(line: TextLine) -> bool {
    let is_value = |token| [WORDS, LETTERS].iter().any(|s| value_of(bare(token), s).is_some());
    !line.is_heading() && !line.tokens().any(is_value)
}

/// pandas numbers the columns from 0, and a user may name them by their coordinates.
fn may_name_columns(line: TextLine) -> bool {
    line.tokens().nth(1).is_some() || line.tokens().eq(["0"])
}
