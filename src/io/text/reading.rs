//! One attempt to read the numbers, with a given separator and decimal mark.

use super::document::Document;
use super::fault::{Fault, excerpt};
use super::lines::{TextLine, unquote};
use super::number::{NumberParser, is_missing, is_mistyped, is_number};
use super::row_names::{UNNAMED_COLUMN, first_row_number};
use crate::io::shape::Expected;
use crate::runtime::memory::{self, MAX_UNKNOWNS};

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub separator: u8,
    pub decimal_comma: bool,
}

/// The numbers of a file, if it is written in `dialect`.
pub(super) struct Attempt {
    pub dialect: Dialect,
    pub parser: NumberParser,
    /// Row after row.
    pub values: Vec<f64>,
    pub columns: usize,
    /// Fortran's `3*0.0` was seen.
    has_repeats: bool,
    allows_gaps: bool,
}

impl Attempt {
    pub fn new(document: &Document, dialect: Dialect, expected: Expected) -> Result<Self, Fault> {
        let mut this = Self {
            dialect,
            parser: NumberParser::new(dialect.decimal_comma),
            values: Vec::new(),
            columns: 0,
            has_repeats: false,
            allows_gaps: expected == Expected::WithGaps,
        };
        let first_fields = || document.first.fields(dialect.separator).map(unquote);
        // Columns that are empty throughout are a spreadsheet's margins.
        let filled: Vec<bool> = first_fields().map(|field| !field.is_empty()).collect();
        // In a single row, a gap is a missing value instead.
        let stretches = filled.split(|filled| !filled).filter(|cells| !cells.is_empty()).count();
        if stretches == 0 || stretches > 1 && document.lines().nth(1).is_none() {
            return Err(Fault::at(document.first, "a cell is empty; write a number in every cell"));
        }
        let index = first_row_number(document, dialect.separator, expected)?;
        // A vector that Fortran wrapped is indented, and only its last line is short.
        let may_wrap = ![Expected::Matrix, Expected::WithGaps].contains(&expected)
            && index.is_none()
            && !dialect.decimal_comma;
        let mut indented = true;
        let mut uneven: Option<Fault> = None;

        for (row, line) in document.lines().enumerate() {
            if !this.has_repeats
                && let Some(fault) = uneven
            {
                return Err(fault);
            }
            let mut fields = line.fields(dialect.separator).map(unquote).enumerate();
            if let Some(first_index) = index {
                let label = fields.next().unwrap_or_default().1;
                if label.parse() != Ok(first_index + row) {
                    return Err(Fault::at(line, UNNAMED_COLUMN));
                }
            }
            let width = this.read_row(document, line, fields, &filled)?;
            indented &= line.text.starts_with(' ');
            if row == 0 && width == 0 {
                return Err(empty_cell(line, 1));
            } else if row == 0 {
                this.columns = width;
                this.reserve_rows(document)?;
            } else if width != this.columns {
                let fault = this.uneven_row(document, line, width);
                if !may_wrap || width > this.columns && !this.has_repeats {
                    return Err(fault);
                }
                uneven.get_or_insert(fault);
            }
        }
        if let Some(fault) = uneven {
            let is_wrapped = match expected.length() {
                Some(length) => {
                    length == this.values.len() && (indented || dialect.separator == b' ')
                }
                None => indented,
            };
            if !is_wrapped {
                return Err(fault);
            }
            this.columns = 1;
        }
        if let Some(heading) = document.heading.filter(|_| index.is_none()) {
            this.check_heading(heading, expected).map_err(Fault::after_all_rows)?;
        }
        Ok(this)
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// Makes room for rows like the first, so that a file too large is refused before it is parsed.
    fn reserve_rows(&mut self, document: &Document) -> Result<(), Fault> {
        const WORTH_COUNTING: usize = 1 << 20;
        if document.body.len() < WORTH_COUNTING || self.has_repeats {
            return Ok(());
        }
        // A value and its separator take two bytes, however uneven the rows are.
        let count = document.lines().count().saturating_mul(self.columns);
        let count = count.min(document.body.len() / 2 + 1);
        self.reserve(document.first, count.saturating_sub(self.values.len()), "reading it")
    }

    fn reserve(&mut self, line: TextLine, extra: usize, task: &str) -> Result<(), Fault> {
        let extra = extra.min(MAX_UNKNOWNS - self.values.len());
        memory::require_available(8 * extra as u64, task)
            .map_err(|error| Fault::past_limit(line, error.to_string()))?;
        self.values.reserve_exact(extra);
        Ok(())
    }

    /// Appends the values of a line and counts them.
    fn read_row<'a>(
        &mut self,
        document: &Document,
        line: TextLine,
        fields: impl Iterator<Item = (usize, &'a str)>,
        filled: &[bool],
    ) -> Result<usize, Fault> {
        let before = self.values.len();
        for (column, field) in fields {
            match (field.is_empty(), filled.get(column)) {
                (true, Some(true)) => return Err(empty_cell(line, column).after(column)),
                (false, Some(false)) => {
                    return Err(empty_cell(document.first, column).seen_at(line).after(column));
                }
                (true, _) => {}
                (false, _) => self.read_field(line, field).map_err(|fault| fault.after(column))?,
            }
        }
        Ok(self.values.len() - before)
    }

    fn read_field(&mut self, line: TextLine, field: &str) -> Result<(), Fault> {
        let single = self.parser.parse(field).map(|value| (1, value));
        let problem = match single.or_else(|| self.parse_repeat(field)) {
            Some((count, value)) if value.is_finite() => return self.append(line, count, value),
            _ if self.allows_gaps && is_missing(field) => return self.append(line, 1, f64::NAN),
            _ if is_missing(field) => "is not a finite number; replace it by one",
            Some(_) => "is too large for double precision; scale the data",
            None if is_number(field) => {
                "has another decimal mark than the rest; use one throughout"
            }
            None => "is not a number; correct it, or start the line with # if it is a comment",
        };
        Err(Fault::at(line, format!("{} {problem}", excerpt(field))))
    }

    fn parse_repeat(&mut self, field: &str) -> Option<(usize, f64)> {
        let (count, value) = field.split_once('*')?;
        self.has_repeats = true;
        Some((count.parse().ok().filter(|&count| count > 1)?, self.parser.parse(value)?))
    }

    fn append(&mut self, line: TextLine, count: usize, value: f64) -> Result<(), Fault> {
        let length = self.values.len().saturating_add(count);
        if length > self.values.capacity() {
            if length > MAX_UNKNOWNS {
                let cause = format!("a file holds at most {MAX_UNKNOWNS} values");
                return Err(Fault::past_limit(line, cause));
            }
            self.reserve(line, count.max(self.values.len() / 2).max(16), "reading further")?;
        }
        self.values.resize(length, value);
        Ok(())
    }

    fn uneven_row(&self, document: &Document, line: TextLine, width: usize) -> Fault {
        // Separators at the end of the first row stood for empty cells after all.
        let separator = self.dialect.separator;
        let cells = document.first.text.split(char::from(separator)).count();
        if separator != b' ' && width > self.columns && cells >= width {
            let column = document.first.fields(separator).count();
            return empty_cell(document.first, column).seen_at(line).after(width);
        }
        Fault::uneven(line, width, document.first, self.columns).after(width)
    }

    /// Refuses a heading that may be a row with a mistake in it, such as `oops,1.5` or `about 4`.
    fn check_heading(&mut self, heading: TextLine, expected: Expected) -> Result<(), Fault> {
        let separator = self.dialect.separator;
        let names = || heading.fields(separator).map(unquote).filter(|name| !name.is_empty());
        if names().count() == self.columns
            && names().any(|name| is_number(name) || is_mistyped(name))
        {
            return names().try_for_each(|name| self.read_field(heading, name));
        }
        let text = heading.text.trim();
        let is_qualified_number = text.split_once(' ').is_some_and(|(word, rest)| {
            word.starts_with(char::is_lowercase) && !word.ends_with([':', '=']) && is_number(rest)
        });
        if is_qualified_number && self.columns == 1 && expected.length() != Some(self.rows()) {
            return self.read_field(heading, text);
        }
        Ok(())
    }
}

fn empty_cell(line: TextLine, column: usize) -> Fault {
    Fault::at(line, format!("column {} is empty; write a number in every cell", column + 1))
}
