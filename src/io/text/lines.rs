//! Lines and fields: comments dropped, and headings told from data.

use super::number::{is_number, is_word, starts_with_cell_error};

const SEPARATORS: [char; 5] = [' ', '\t', ',', ';', '|'];

/// How pandas writes a missing value in a single column. It must not pass for a blank row.
pub(super) const EMPTY_CELL: &str = "\"\"";

/// A line that is neither blank nor a comment.
#[derive(Clone, Copy)]
pub(super) struct TextLine<'a> {
    pub number: usize,
    pub text: &'a str,
}

impl<'a> TextLine<'a> {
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
    pub fn tokens(self) -> impl Iterator<Item = &'a str> {
        let pieces = self.text.split(SEPARATORS).map(|piece| piece.trim_matches('"'));
        pieces.filter(|piece| !piece.is_empty())
    }

    pub fn is_heading(self) -> bool {
        let is_rule =
            self.text.trim().len() >= 3 && self.text.chars().all(|s| "-=_ \t".contains(s));
        is_rule || self.tokens().any(is_word) && !self.tokens().next().is_some_and(is_number)
    }

    /// Whether this is the heading that pandas writes for an index and unnamed columns: `,0,1,2`.
    pub fn numbers_its_columns(self) -> bool {
        let text = self.text.trim_start_matches('"');
        text.starts_with([',', ';', '\t'])
            && self.tokens().zip(0..).all(|(token, column)| token.parse() == Ok(column))
    }
}

pub(super) fn unquote(field: &str) -> &str {
    let inside = field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inside.map_or(field, str::trim_ascii)
}

pub(super) fn content_lines(text: &str, first_number: usize) -> impl Iterator<Item = TextLine<'_>> {
    let lines = text.split('\n').zip(first_number..);
    lines.map(|(text, number)| TextLine { number, text: without_comment(text) }).filter(|line| {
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
