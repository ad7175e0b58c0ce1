//! Where the numbers of a text begin.

use super::fault::Fault;
use super::lines::{EMPTY_CELL, TextLine, content_lines};

/// A file's text, split where its numbers begin.
pub(super) struct Document<'a> {
    /// The last line above the numbers, which may name the columns.
    pub heading: Option<TextLine<'a>>,
    /// From the `sep=` line of a spreadsheet.
    pub declared_separator: Option<u8>,
    pub first: TextLine<'a>,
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
                let body = &text[offset..];
                return Ok(Self { heading, declared_separator, first: line, body });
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

    pub fn lines(&self) -> impl Iterator<Item = TextLine<'a>> + use<'a> {
        content_lines(self.body, self.first.number)
    }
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
