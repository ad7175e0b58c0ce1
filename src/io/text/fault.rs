//! Why a text cannot be read.

use std::path::Path;

use super::lines::TextLine;
use crate::Error;

pub(super) struct Fault {
    line: Option<usize>,
    cause: String,
    /// The lines and fields read before it. Of several failed readings, the one that got furthest
    /// is most likely the intended one.
    pub progress: (usize, usize),
    pub is_limit: bool,
}

impl Fault {
    pub fn in_file(cause: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into(), progress: (0, 0), is_limit: false }
    }

    pub fn at(line: TextLine, cause: impl Into<String>) -> Self {
        Self { line: Some(line.number), progress: (line.number, 0), ..Self::in_file(cause) }
    }

    /// `line` has `width` values, but the `first` row has `columns`.
    pub fn uneven(line: TextLine, width: usize, first: TextLine, columns: usize) -> Self {
        let counts = format!("{width}, but {columns} on line {}", first.number);
        let remedy = "look for a missing value or a truncated file";
        Self::at(line, format!("the number of values is {counts}; {remedy}"))
    }

    pub fn past_limit(line: TextLine, cause: String) -> Self {
        Self { is_limit: true, ..Self::at(line, cause) }
    }

    /// Records that the reading got as far as `line` before this fault showed.
    pub fn seen_at(self, line: TextLine) -> Self {
        Self { progress: (line.number, 0), ..self }
    }

    pub fn after(self, fields: usize) -> Self {
        Self { progress: (self.progress.0, fields), ..self }
    }

    pub fn after_all_rows(self) -> Self {
        Self { progress: (usize::MAX, 0), ..self }
    }

    pub fn into_error(self, path: &Path) -> Error {
        let line = self.line.map(|line| format!(", line {line}")).unwrap_or_default();
        let message = format!("{}{line}: {}", path.display(), self.cause);
        if self.is_limit { Error::Limit(message) } else { Error::Input(message) }
    }
}

/// The start of `text` in quotes, safe to show on a terminal.
pub(super) fn excerpt(text: &str) -> String {
    const LENGTH: usize = 40;
    let shown =
        text.chars().take(LENGTH).map(|symbol| if symbol.is_control() { '�' } else { symbol });
    let ellipsis = if text.chars().nth(LENGTH).is_some() { "…" } else { "" };
    format!("`{}{ellipsis}`", shown.collect::<String>())
}
