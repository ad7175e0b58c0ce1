//! Tables of results, for people and for programs.

use std::path::Path;

use serde_json::Value;

use super::output::{format_by_extension, write_atomically};
use crate::Result;

/// How a table is written. CSV and JSON Lines keep every digit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum TableFormat {
    Text,
    Csv,
    #[cfg_attr(feature = "cli", value(name = "jsonl"))]
    JsonLines,
    Markdown,
    Latex,
}

impl TableFormat {
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        let formats = [
            ("csv", Self::Csv),
            ("jsonl", Self::JsonLines),
            ("md", Self::Markdown),
            ("tex", Self::Latex),
            ("txt", Self::Text),
        ];
        format_by_extension(path.as_ref(), &formats)
    }
}

/// Checks, before a long run, that [`Table::save`] can write to `path`.
#[cfg(feature = "cli")]
pub(crate) fn check_table_path(path: impl AsRef<Path>) -> Result<()> {
    TableFormat::from_path(&path)?;
    super::check_writable(path.as_ref())
}

/// How a number is shown to people.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Notation {
    /// The fewest digits that identify it, for parameters.
    Shortest,
    /// With this many decimals.
    Fixed(usize),
    /// With this many decimals and an exponent.
    Scientific(usize),
}

/// How false and true are written in every format but JSON Lines, which has its own.
pub(crate) type Spelling = [&'static str; 2];

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cell {
    Boolean(bool, Spelling),
    Text(String),
    Integer(u64),
    Number(f64, Notation),
    Missing,
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<usize> for Cell {
    fn from(count: usize) -> Self {
        Self::Integer(count as u64)
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Missing, Into::into)
    }
}

impl Cell {
    /// A cell for an `f64` or an `Option<f64>`.
    pub fn number(value: impl Into<Option<f64>>, notation: Notation) -> Self {
        value.into().map(|value| Self::Number(value, notation)).into()
    }

    fn for_people(&self, format: TableFormat) -> String {
        let number = match *self {
            Self::Text(ref text) => return escape(text, format),
            Self::Boolean(flag, spelling) => return spelling[usize::from(flag)].into(),
            Self::Missing if format == TableFormat::Latex => return "--".into(),
            Self::Missing => return "-".into(),
            Self::Integer(count) => count.to_string(),
            Self::Number(value, Notation::Shortest) => format!("{value:?}"),
            Self::Number(value, Notation::Fixed(decimals)) => format!("{value:.decimals$}"),
            Self::Number(value, Notation::Scientific(decimals)) => format!("{value:.decimals$e}"),
        };
        match (format, number.split_once('e')) {
            (TableFormat::Latex, Some((digits, power))) => {
                format!(r"${digits} \times 10^{{{power}}}$")
            }
            (TableFormat::Latex, None) => format!("${number}$"),
            // Exponents of equal width keep the digits of a column aligned.
            (_, Some((digits, power))) => {
                let (sign, power) =
                    power.strip_prefix('-').map_or(('+', power), |rest| ('-', rest));
                format!("{digits}e{sign}{power:0>2}")
            }
            (_, None) => number,
        }
    }

    fn for_csv(&self) -> String {
        match self {
            Self::Number(value, _) => format!("{value:?}"),
            Self::Missing => String::new(),
            _ => self.for_people(TableFormat::Csv),
        }
    }

    fn for_json(&self) -> Value {
        match self {
            Self::Text(text) => text.as_str().into(),
            Self::Boolean(flag, _) => (*flag).into(),
            Self::Integer(count) => (*count).into(),
            Self::Number(value, _) => (*value).into(),
            Self::Missing => Value::Null,
        }
    }
}

/// A column's heading, and how its cell is made from a row's data.
pub(crate) type TableColumn<T> = (&'static str, fn(&T) -> Cell);

/// Named columns and rows of cells.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    /// A row for each of these items.
    pub fn of<T>(items: &[T], columns: &[TableColumn<T>]) -> Self {
        let mut table = Self::new(columns.iter().map(|(heading, _)| *heading));
        items.iter().for_each(|item| table.push(columns.iter().map(|(_, cell)| cell(item))));
        table
    }

    /// A row for each of these JSON objects, which all have the same keys. The column of `seconds`
    /// inside `solve` is `solve_seconds`.
    pub fn of_objects(objects: impl IntoIterator<Item = Value>, booleans: Spelling) -> Self {
        let mut rows = objects.into_iter().map(|object| flattened("", object, booleans)).peekable();
        let mut table = Self::new(rows.peek().into_iter().flatten().map(|(name, _)| name));
        rows.for_each(|row| table.push(row.into_iter().map(|(_, cell)| cell)));
        table
    }

    /// Adds a row, which must have one cell for each column.
    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        let row: Vec<_> = row.into_iter().collect();
        assert_eq!(row.len(), self.columns.len(), "a row needs one cell for each column");
        self.rows.push(row);
    }

    /// Writes the table in the format that the extension of `path` names.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let text = self.render(TableFormat::from_path(&path)?);
        write_atomically(path, |out| out.write_all(text.as_bytes()))
    }

    /// The whole table, with a line feed after every line.
    pub fn render(&self, format: TableFormat) -> String {
        let lines = match format {
            TableFormat::Csv => return self.csv(),
            TableFormat::JsonLines => self.rows.iter().map(|row| self.json(row)).collect(),
            TableFormat::Text => self.aligned(format, ["", "  ", ""]),
            TableFormat::Markdown => {
                let mut lines = self.aligned(format, ["| ", " | ", " |"]);
                lines.insert(1, format!("|{}", self.alignments("---|", "--:|")));
                lines
            }
            TableFormat::Latex => {
                let mut lines = self.aligned(format, ["", " & ", r" \\"]);
                lines.insert(1, r"\hline".into());
                lines.insert(0, format!(r"\begin{{tabular}}{{{}}}", self.alignments("l", "r")));
                lines.insert(1, r"\hline".into());
                lines.extend([r"\hline".into(), r"\end{tabular}".into()]);
                lines
            }
        };
        lines.iter().flat_map(|line| [line, "\n"]).collect()
    }

    fn holds_text(&self, column: usize) -> bool {
        self.rows.iter().any(|row| matches!(row[column], Cell::Text(_)))
    }

    fn alignments(&self, left: &str, right: &str) -> String {
        (0..self.columns.len()).map(|at| if self.holds_text(at) { left } else { right }).collect()
    }

    /// The header and the rows, with text padded on the right and numbers on the left.
    fn aligned(&self, format: TableFormat, [start, between, end]: [&str; 3]) -> Vec<String> {
        let mut lines = vec![Vec::new(); self.rows.len() + 1];
        for (column, name) in self.columns.iter().enumerate() {
            let body = self.rows.iter().map(|row| row[column].for_people(format));
            let cells: Vec<_> = std::iter::once(escape(name, format)).chain(body).collect();
            let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or_default();
            let is_text = self.holds_text(column);
            for (line, cell) in lines.iter_mut().zip(cells) {
                let padding = " ".repeat(width - cell.chars().count());
                line.push(if is_text { cell + &padding } else { padding + &cell });
            }
        }
        let join = |cells: &Vec<String>| [start, &cells.join(between), end].concat();
        lines.iter().map(|cells| join(cells).trim_end().into()).collect()
    }

    fn csv(&self) -> String {
        let header = self.columns.iter().map(|name| escape(name, TableFormat::Csv)).collect();
        let rows = self.rows.iter().map(|row| row.iter().map(Cell::for_csv).collect::<Vec<_>>());
        let mut bytes = Vec::new();
        let mut writer = csv::Writer::from_writer(&mut bytes);
        for record in std::iter::once(header).chain(rows) {
            writer.write_record(record).expect("rows of equal length can be written to memory");
        }
        drop(writer);
        String::from_utf8_lossy(&bytes).into()
    }

    fn json(&self, row: &[Cell]) -> String {
        Value::from_iter(self.columns.iter().zip(row.iter().map(Cell::for_json))).to_string()
    }
}

fn flattened(name: &str, value: Value, booleans: Spelling) -> Vec<(String, Cell)> {
    let cell = match value {
        Value::Object(fields) => {
            let prefix = if name.is_empty() { String::new() } else { format!("{name}_") };
            let inner = |(key, value)| flattened(&format!("{prefix}{key}"), value, booleans);
            return fields.into_iter().flat_map(inner).collect();
        }
        Value::Number(number) => match number.as_u64() {
            Some(count) => Cell::Integer(count),
            None => Cell::number(number.as_f64(), Notation::Shortest),
        },
        Value::Bool(flag) => Cell::Boolean(flag, booleans),
        Value::String(text) => text.into(),
        Value::Null => Cell::Missing,
        Value::Array(_) => value.to_string().into(),
    };
    vec![(name.into(), cell)]
}

/// Keeps text from acting as a formula, as markup or as a command to the terminal.
fn escape(text: &str, format: TableFormat) -> String {
    let mut escaped = String::new();
    if format == TableFormat::Csv && text.trim_start().starts_with(['=', '+', '-', '@']) {
        escaped.push('\'');
    }
    for symbol in text.chars() {
        match format {
            _ if symbol.is_control() => escaped.push(' '),
            TableFormat::Markdown if r"\`*_[]<>|&~$".contains(symbol) => {
                escaped.extend(['\\', symbol]);
            }
            TableFormat::Latex => escaped += &latex_symbol(symbol),
            _ => escaped.push(symbol),
        }
    }
    escaped
}

fn latex_symbol(symbol: char) -> String {
    let command = match symbol {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => return format!(r"\{symbol}"),
        // After the `\\` that ends a row, these would be taken for its options.
        '[' | '*' => return format!("{{{symbol}}}"),
        '<' | '>' | '|' => return format!("${symbol}$"),
        '\\' => r"\textbackslash{}",
        '~' => r"\textasciitilde{}",
        '^' => r"\textasciicircum{}",
        // pdfLaTeX stops at these, which our own headings and messages use.
        'α' => r"$\alpha$",
        'δ' => r"$\delta$",
        'ε' => r"$\varepsilon$",
        'η' => r"$\eta$",
        'λ' => r"$\lambda$",
        'π' => r"$\pi$",
        'τ' => r"$\tau$",
        'ω' => r"$\omega$",
        '−' => "$-$",
        '≤' => r"$\le$",
        '≥' => r"$\ge$",
        _ => return symbol.into(),
    };
    command.into()
}

#[cfg(test)]
mod tests;
