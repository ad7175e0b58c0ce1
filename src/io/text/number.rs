//! One field of text as a number.

/// Parses fields with one decimal mark, and remembers what they showed about that choice.
#[derive(Default)]
pub(super) struct NumberParser {
    decimal_comma: bool,
    /// A field had a comma, as its decimal mark or between thousands.
    pub saw_comma: bool,
    /// A field such as `1,234` was taken for thousands, which nothing in it confirms.
    assumed_thousands: bool,
    /// A field such as `1,234.5` or `1,234,567` can only be in thousands.
    pub confirmed_thousands: bool,
    plain: String,
}

impl NumberParser {
    pub fn new(decimal_comma: bool) -> Self {
        Self { decimal_comma, ..Self::default() }
    }

    pub fn guessed_thousands(&self) -> bool {
        self.assumed_thousands && !self.confirmed_thousands
    }

    /// The value of `field`, which may be NaN or infinite.
    pub fn parse(&mut self, field: &str) -> Option<f64> {
        let usual = if self.decimal_comma { None } else { field.parse().ok() };
        usual.or_else(|| self.parse_unusual(field))
    }

    fn parse_unusual(&mut self, field: &str) -> Option<f64> {
        let (decimal_mark, other_mark) = if self.decimal_comma { (',', '.') } else { ('.', ',') };
        let unsigned = field.strip_prefix(['+', '-']).unwrap_or(field);
        let exponent_at = unsigned.find(['e', 'E', 'd', 'D', 'q', 'Q', '+', '-']);
        let (mantissa, exponent) = unsigned.split_at(exponent_at.unwrap_or(unsigned.len()));
        let (whole, fraction) = match mantissa.split_once(decimal_mark) {
            // The comma of `1,` or `,5` is a separator.
            Some(("", _) | (_, "")) if self.decimal_comma => return None,
            Some((whole, fraction)) => (whole, Some(fraction)),
            None => (mantissa, None),
        };

        self.plain.clear();
        self.plain += &field[..field.len() - unsigned.len()];
        match whole.chars().find(|symbol| !symbol.is_ascii_digit()) {
            None => self.plain += whole,
            Some(_) if !exponent.is_empty() => return None,
            Some(mark) if [other_mark, '\'', ' '].contains(&mark) && is_grouped(whole, mark) => {
                self.plain.extend(whole.split(mark));
                if mark == other_mark {
                    let is_confirmed = fraction.is_some() || whole.matches(mark).count() > 1;
                    self.confirmed_thousands |= is_confirmed;
                    self.assumed_thousands |= !is_confirmed;
                }
            }
            Some(_) => return None,
        }
        self.plain.extend([".", fraction.unwrap_or_default()]);
        match exponent.as_bytes() {
            [] => {}
            // Fortran drops the letter from an exponent of three digits.
            [b'+' | b'-', _, _, _] if fraction.is_some() => self.plain.extend(["e", exponent]),
            [b'+' | b'-', ..] => return None,
            _ => self.plain.extend(["e", &exponent[1..]]),
        }
        self.saw_comma |= mantissa.contains(',');
        self.plain.parse().ok()
    }
}

fn is_grouped(whole: &str, mark: char) -> bool {
    let mut lengths = whole.split(mark).map(str::len);
    !whole.starts_with('0')
        && matches!(lengths.next(), Some(1..=3))
        && lengths.all(|length| length == 3)
}

/// Whether `field` is written as a number, with either decimal mark.
pub(super) fn is_number(field: &str) -> bool {
    [false, true].into_iter().any(|comma| NumberParser::new(comma).parse(field).is_some())
}

/// Whether `text` begins with a spreadsheet's error value, such as `#N/A` or `#DIV/0!`.
pub(super) fn starts_with_cell_error(text: &str) -> bool {
    const NOT_AVAILABLE: [&str; 7] = ["N/A", "NV", "N/D", "N/B", "NA", "SAKNAS", "Н/Д"];
    let Some(rest) = text.strip_prefix('#') else { return false };
    let name = rest.split([' ', '\t', ',', ';', '"']).next().unwrap_or_default();
    let is_shouted = name.ends_with(['!', '?'])
        && name.contains(char::is_uppercase)
        && !name.contains(char::is_lowercase);
    is_shouted || NOT_AVAILABLE.contains(&name)
}

/// Whether `field` stands for a value that is not there.
pub(super) fn is_missing(field: &str) -> bool {
    const MARKERS: [&str; 11] =
        ["nan", "inf", "infinity", "na", "n/a", "n.a.", "<na>", "null", "none", "missing", "∞"];
    let unsigned = field.trim_start_matches(['+', '-']);
    let name = unsigned.strip_suffix("(ind)").unwrap_or(unsigned);
    MARKERS.iter().any(|marker| name.eq_ignore_ascii_case(marker))
        || starts_with_cell_error(field)
        || field.starts_with("Err:")
}

/// Whether `field` is a number but for a slip such as `l.5`, `O,5` or `x1.5`.
pub(super) fn is_mistyped(field: &str) -> bool {
    let has_lookalikes = || is_number(&field.replace(['O', 'o'], "0").replace(['l', 'I'], "1"));
    let has_stray_letter = || field.strip_prefix(char::is_alphabetic).is_some_and(is_number);
    field.contains(['.', ','])
        && field.contains(|symbol: char| symbol.is_ascii_digit())
        && (has_lookalikes() || has_stray_letter())
}

/// Whether `field` is a word of a heading, and not a missing or mistyped number.
pub(super) fn is_word(field: &str) -> bool {
    let starts_with_letter =
        field.chars().find(|symbol| symbol.is_alphanumeric()).is_some_and(char::is_alphabetic);
    let is_empty_unit = matches!(field, "[-]" | "(-)");
    is_empty_unit || starts_with_letter && !is_missing(field) && !is_mistyped(field)
}
