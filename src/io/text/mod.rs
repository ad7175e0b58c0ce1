//! Arrays as text, the way programs, spreadsheets and people write them.
//!
//! The text is read in every dialect that its first row allows. The result stands if the readings
//! that succeed agree, or if the expected shape or the heading leaves only one.

pub(super) mod decode;
mod document;
mod fault;
mod lines;
mod number;
mod reading;
mod row_names;
mod truth;

use std::io::Read;
use std::path::Path;

use self::document::Document;
use self::fault::{Fault, excerpt};
use self::lines::TextLine;
use self::reading::{Attempt, Dialect};
use super::Array;
use super::shape::{Expected, require_room};
use crate::Result;
use crate::runtime::memory;

/// Reads an array from `source`, which begins with `start` and, unless a pipe, has `size` bytes.
pub(super) fn read(
    path: &Path,
    start: &[u8],
    source: impl Read,
    size: Option<u64>,
    expected: Expected,
) -> Result<Array> {
    let text = decode::load(path, start, source, size)?;
    let (values, columns) = truth::read(&text)
        .unwrap_or_else(|| interpret(&text, expected).map(|found| (found.values, found.columns)))
        .map_err(|fault| fault.into_error(path))?;
    drop(text);
    let rows = expected
        .rows_for(values.len() / columns, columns)
        .map_err(|cause| Fault::in_file(cause).into_error(path))?;
    if columns == 1 || columns == values.len() {
        return Ok(Array::new(values, rows));
    }
    require_room(path, values.len() as u64)?;
    let mut transposed = memory::zeros(values.len());
    for (row, entries) in values.chunks_exact(columns).enumerate() {
        transposed[row..].iter_mut().step_by(rows).zip(entries).for_each(|(to, from)| *to = *from);
    }
    Ok(Array::new(transposed, rows))
}

/// The only valid reading of `text`, or an error if there are none or several.
fn interpret(text: &str, expected: Expected) -> std::result::Result<Attempt, Fault> {
    let document = Document::new(text)?;
    let mut readings: Vec<Attempt> = Vec::new();
    let mut furthest_fault: Option<Fault> = None;
    for dialect in dialects(&document) {
        match Attempt::new(&document, dialect, expected) {
            Ok(reading) if dialect.decimal_comma && !reading.parser.saw_comma => {}
            Ok(reading) if readings.iter().any(|other| supersedes(other, &reading)) => {}
            Ok(reading) => readings.push(reading),
            Err(fault) if fault.is_limit => return Err(fault),
            Err(fault) if furthest_fault.as_ref().is_some_and(|f| f.progress >= fault.progress) => {
            }
            Err(fault) => furthest_fault = Some(fault),
        }
    }
    if readings.is_empty()
        && let Some(fault) = furthest_fault
    {
        return Err(fault);
    }

    let rows_for = |reading: &Attempt| expected.rows_for(reading.rows(), reading.columns);
    // `x,f` names two columns, but `Load, kN` may name one or two.
    let commas = |line: &TextLine| line.fields(b',').count();
    let fits_rows = |line: &TextLine| commas(line) > 1 && commas(line) == commas(&document.first);
    match document.heading.filter(fits_rows) {
        Some(heading) if heading.text.contains(", ") => {}
        Some(_) => prefer(&mut readings, |reading| reading.dialect.separator == b','),
        None => prefer(&mut readings, |reading| rows_for(reading).is_ok()),
    }
    if readings.iter().all(|reading| rows_for(reading).is_err()) {
        readings.truncate(1);
    }
    if readings.len() > 1 && has_decimal_commas(&document) {
        prefer(&mut readings, |reading| reading.dialect.decimal_comma);
    }
    match readings.pop() {
        Some(reading) if readings.is_empty() && !reading.parser.guessed_thousands() => Ok(reading),
        _ => Err(ambiguity(&document)),
    }
}

/// The dialects worth trying, the most common first.
fn dialects(document: &Document) -> Vec<Dialect> {
    let has_comma = document.body.contains(',');
    let first = document.first;
    let splits = |line: TextLine, separator: char| {
        line.text.trim_ascii().trim_end_matches(';').contains(separator)
    };
    // A separator at either end of the first row counts if the second row confirms it.
    let splits_first_row = |&separator: &u8| {
        let separator = char::from(separator);
        let is_confirmed = || document.lines().nth(1).is_some_and(|next| splits(next, separator));
        let is_one_cell = !splits(first, ' ') && first.text.contains(separator);
        splits(first, separator) || is_one_cell && is_confirmed()
    };
    let separators = match document.declared_separator {
        Some(declared) => vec![declared],
        None => match [b';', b'|', b'\t'].into_iter().find(splits_first_row) {
            Some(b'\t') => vec![b',', b'\t'],
            Some(separator) => vec![separator],
            None => vec![b',', b' '],
        },
    };
    let mut dialects = Vec::new();
    for &separator in &separators {
        if separator != b',' || has_comma || separators.len() == 1 {
            dialects.push(Dialect { separator, decimal_comma: false });
        }
        if has_comma && (separator != b',' || document.body.contains('"')) {
            dialects.push(Dialect { separator, decimal_comma: true });
        }
    }
    if has_comma && separators.contains(&b' ') && document.body.contains(' ') {
        // One column, with spaces between thousands.
        dialects.push(Dialect { separator: b';', decimal_comma: true });
    }
    dialects
}

/// Whether `later` can be dropped: it gives the same values, or it reads a CSV row such as
/// `1,234.5` as one number with a thousands separator.
fn supersedes(earlier: &Attempt, later: &Attempt) -> bool {
    let is_csv = earlier.dialect.separator == b',' && earlier.columns > later.columns;
    let same_bits = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits();
    let same_shape = (earlier.columns, earlier.values.len()) == (later.columns, later.values.len());
    is_csv && !later.dialect.decimal_comma && later.parser.confirmed_thousands
        || same_shape && earlier.values.iter().zip(&later.values).all(same_bits)
}

/// Keeps the readings that pass `test`, if any does.
fn prefer(readings: &mut Vec<Attempt>, test: impl Fn(&Attempt) -> bool) {
    if readings.iter().any(&test) {
        readings.retain(test);
    }
}

/// Signs of decimal commas: semicolons between the fields, or digits after a comma that no one
/// would write as a number of their own.
fn has_decimal_commas(document: &Document) -> bool {
    const TOO_LONG_FOR_AN_INTEGER: usize = 12;
    let is_fraction = |after_comma: &str| {
        let digits = after_comma.bytes().take_while(u8::is_ascii_digit).count();
        digits >= TOO_LONG_FOR_AN_INTEGER
            || after_comma.starts_with('0') && digits > 1 && digits != 3
    };
    document.declared_separator == Some(b';')
        || document.first.fields(b';').count() > 1 && !document.body.contains('.')
        || document.lines().any(|line| line.text.split(',').skip(1).any(is_fraction))
}

fn ambiguity(document: &Document) -> Fault {
    let line = document.lines().find(|line| line.text.contains(',')).unwrap_or(document.first);
    let cause = format!(
        "{} is ambiguous: a comma may be a decimal mark, or separate columns or thousands; write \
         decimal points, or add the first line `sep=,` (columns) or `sep=;` (decimal commas)",
        excerpt(line.text.trim())
    );
    Fault::at(line, cause)
}
