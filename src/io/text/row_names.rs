//! Telling the row names that R and pandas write from a first column of data.

use super::document::Document;
use super::fault::Fault;
use super::lines::{TextLine, unquote};
use crate::io::shape::Expected;

pub(super) const UNNAMED_COLUMN: &str =
    "the first column has no name but does not number the rows; name it or remove it";

/// The whole parts of `1,5`, `2,5`, … may count this far by chance.
const COUNTED_BY_CHANCE: usize = 9;

/// The first row's number, if a column without a name numbers the rows.
pub(super) fn first_row_number(
    document: &Document,
    separator: u8,
    expected: Expected,
) -> Result<Option<usize>, Fault> {
    let fields = || document.first.fields(separator);
    let (label, width) = (fields().next().unwrap_or_default(), fields().count());
    if unquote(label).is_empty() || width < 2 {
        return Ok(None);
    }
    let names = || document.heading.into_iter().flat_map(|line| line.fields(separator));
    let has_empty_corner = names().next().map(unquote) == Some("") && names().count() == width;
    let lacks_corner = names().count() + 1 == width;
    let is_quoted_integer = label != unquote(label) && integer(unquote(label)).is_some();
    let is_text_beside_numbers =
        is_quoted_integer && document.lines().all(|line| quotes_first_field_only(line, separator));
    if has_empty_corner || is_text_beside_numbers || lacks_corner && label == "\"1\"" {
        return match unquote(label).parse() {
            Ok(first @ 0..=1) => Ok(Some(first)),
            _ => Err(Fault::at(document.first, UNNAMED_COLUMN)),
        };
    }
    match document.heading {
        Some(heading) if lacks_corner => {
            under_short_heading(document, heading, separator, expected)
        }
        _ => Ok(None),
    }
}

/// Without quotes, only the labels themselves tell names of columns from a title.
fn under_short_heading(
    document: &Document,
    heading: TextLine,
    separator: u8,
    expected: Expected,
) -> Result<Option<usize>, Fault> {
    let names = || heading.fields(separator).map(unquote);
    let labels = || document.lines().map(|line| line.fields(separator).next().and_then(integer));
    let is_title = heading.number + 1 < document.first.number || heading.text.ends_with(':');
    if is_title || labels().any(|label| label.is_none()) {
        return Ok(None);
    }
    let has_default_names = names().eq(["x"])
        || names().zip(1..).all(|(name, k)| name.strip_prefix('V').and_then(integer) == Some(k));
    let (rows, first) = (labels().count(), labels().flatten().next().unwrap_or_default());
    let is_row_vector = rows == 1 && !(has_default_names && expected.length() == Some(1));
    let may_be_decimals =
        separator == b',' && names().count() == 1 && !document.body.contains(['.', 'e']);
    if is_row_vector || may_be_decimals && !has_default_names && rows <= COUNTED_BY_CHANCE {
        return Ok(None);
    }
    if first <= 1 && labels().flatten().eq(first..first + rows) {
        return Ok(Some(first));
    }
    // A part of a data frame keeps the numbers that its rows had in the whole.
    if !may_be_decimals && (has_default_names || labels().is_sorted_by(|a, b| a < b)) {
        let cause = "there is one name fewer than columns, so the first column may hold row \
            names; name it or remove it, or start this line with # if it is a title";
        return Err(Fault::at(heading, cause).after_all_rows());
    }
    Ok(None)
}

fn integer(field: &str) -> Option<usize> {
    field.parse().ok().filter(|_| !field.starts_with('+'))
}

fn quotes_first_field_only(line: TextLine, separator: u8) -> bool {
    line.fields(separator).enumerate().all(|(at, field)| field.starts_with('"') == (at == 0))
}
