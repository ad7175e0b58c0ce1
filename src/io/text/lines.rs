//! Lines and fields: comments dropped, and headings told from data.

use super::fault::Fault;
use super::number::{is_number, is_word, starts_with_cell_error};

const SEPARATORS: [char; 5] = [' ', '\t', ',', ';', '|'];

/// How pandas writes a missing value in a single column. It must not pass for a blank row.
const EMPTY_CELL: &str = "\"\"";

/// A line that is neither blank nor a comment.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

impl<'a> Line<'a> {
    /// The fields, trimmed but still quoted. A space as the separator stands for any run of blanks.
    pub fn fields(self, separator: u8) -> impl Iterator<Item = &'a str> {
        let by_blanks = separator == b' ';
        let mut rest = Some(self.text.trim_end_matches([' ', '\t', ';']));
        std::iter::from_fn(move || {
            let text = if by_blanks { rest?.trim_ascii_start() } else { rest? };
            let mut quoted = false;
            let end = text.bytes().position(|byte| {
                quoted ^= byte == b'"';
                !quoted && (byte == separator || by_blanks && byte == b'\t')
            });
            rest = end.map(|end| &text[end + 1..]);
            Some(text[..end.unwrap_or(text.len())].trim_ascii())
        })
    }

    /// The pieces between anything that could be a separator.
    fn tokens(self) -> impl Iterator<Item = &'a str> {
        let pieces = self.text.split(SEPARATORS).map(|piece| piece.trim_matches('"'));
        pieces.filter(|piece| !piece.is_empty())
    }

    fn is_heading(self) -> bool {
        let is_rule =
            self.text.trim().len() >= 3 && self.text.chars().all(|s| "-=_ \t".contains(s));
        is_rule || self.tokens().any(is_word) && !self.tokens().next().is_some_and(is_number)
    }

    /// What pandas writes above an index and columns without names: `,0,1,2`.
    fn numbers_its_columns(self) -> bool {
        let text = self.text.trim_start_matches('"');
        text.starts_with([',', ';', '\t'])
            && self.tokens().zip(0..).all(|(token, column)| token.parse() == Ok(column))
    }
}

pub(super) fn unquote(field: &str) -> &str {
    let inside = field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inside.map_or(field, str::trim_ascii)
}

/// A file's text, split where its numbers begin.
pub(super) struct Document<'a> {
    /// The last line above the numbers, which may name the columns.
    pub heading: Option<Line<'a>>,
    /// From the `sep=` line of a spreadsheet.
    pub declared_separator: Option<u8>,
    pub first: Line<'a>,
    /// The text from the first line of numbers on.
    pub body: &'a str,
}

impl<'a> Document<'a> {
    pub fn new(text: &'a str) -> Result<Self, Fault> {
        refuse_other_layouts(text)?;
        let (mut heading, mut declared_separator) = (None, None);
        let mut lines = content_lines(text, 1).peekable();
        while let Some(line) = lines.next() {
            let next_is_indexed = lines.peek().is_some_and(|next| {
                next.text.trim_start_matches('"').starts_with(|s: char| s.is_ascii_digit())
                    && next.tokens().count() == line.tokens().count() + 1
            });
            if let [b's', b'e', b'p', b'=', separator, ..] = line.text.trim_matches('"').as_bytes()
            {
                declared_separator = Some(*separator).filter(u8::is_ascii);
            } else if line.is_heading() || next_is_indexed && line.numbers_its_columns() {
                heading = Some(line);
            } else if line.text != EMPTY_CELL || !lines.peek().is_some_and(|next| next.is_heading())
            {
                let offset = text.split_inclusive('\n').take(line.number - 1).map(str::len).sum();
                return Ok(Self {
                    heading,
                    declared_separator,
                    first: line,
                    body: &text[offset..],
                });
            }
        }
        Err(match heading {
            Some(line) => Fault::at(
                line,
                "the file ends without a row of numbers; put names and units on a line of their own",
            ),
            None => Fault::in_file("the file holds no numbers; check that it was saved completely"),
        })
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        content_lines(self.body, self.first.number)
    }
}

fn content_lines(text: &str, first_number: usize) -> impl Iterator<Item = Line<'_>> {
    let lines = text.split('\n').zip(first_number..);
    lines.map(|(text, number)| Line { number, text: without_comment(text) }).filter(|line| {
        line.text == EMPTY_CELL || !line.text.chars().all(|s| s == '"' || SEPARATORS.contains(&s))
    })
}

fn without_comment(line: &str) -> &str {
    let Some(at) = line.bytes().position(|byte| matches!(byte, b'#' | b'%' | b'!' | b'/')) else {
        return line;
    };
    let (before, comment) = line.split_at(at);
    let is_fraction = comment.starts_with('/') && !comment.starts_with("//");
    let is_comment = if is_fraction || starts_with_cell_error(comment) {
        false
    } else if before.trim_ascii().is_empty() {
        true
    } else {
        // Words must follow, or this could be a percentage.
        let words = comment.trim_start_matches(['#', '%', '!', '/', ' ']);
        before.ends_with([' ', '\t'])
            && (comment.starts_with('#') || words.starts_with(char::is_alphabetic))
    };
    if is_comment { before } else { line }
}

/// Refuses files whose comments say that the numbers are not simply the rows of one array.
fn refuse_other_layouts(text: &str) -> Result<(), Fault> {
    if text.starts_with("%%MatrixMarket") {
        return Err(Fault::in_file("this is a Matrix Market file; save the array as .npy or CSV"));
    }
    if !text.starts_with("# Created by Octave") && !text.starts_with("# name: ") {
        return Ok(());
    }
    let mut types = text.lines().filter_map(|line| line.strip_prefix("# type: "));
    let is_plain = matches!(types.next(), Some("matrix" | "float matrix" | "scalar"));
    if is_plain && types.next().is_none() && !text.contains("\n# ndims: ") {
        return Ok(());
    }
    Err(Fault::in_file(
        "this Octave file is not one full matrix; write one with save -ascii -double",
    ))
}
