//! Splitting a formula into numbers, names and symbols.

/// A piece of the text, and the byte at which it starts. It is empty at the end of the text.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub offset: usize,
}

impl<'a> Token<'a> {
    /// The first token at or after this byte.
    pub fn at(formula: &'a str, offset: usize) -> Self {
        let rest = formula[offset..].trim_start();
        let len = if rest.starts_with(is_numeric) {
            number_length(rest)
        } else if rest.starts_with(starts_name) {
            length_while(rest, |c| starts_name(c) || c.is_ascii_digit())
        } else if ["**", "<=", ">=", "==", "!="].iter().any(|pair| rest.starts_with(pair)) {
            2
        } else {
            rest.chars().next().map_or(0, char::len_utf8)
        };
        Self { text: &rest[..len], offset: formula.len() - rest.len() }
    }

    pub fn is_number(&self) -> bool {
        self.text.starts_with(is_numeric)
    }

    pub fn is_name(&self) -> bool {
        self.text.starts_with(starts_name)
    }
}

fn is_numeric(c: char) -> bool {
    c.is_ascii_digit() || c == '.'
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn length_while(text: &str, accepts: impl Fn(char) -> bool) -> usize {
    text.find(|c| !accepts(c)).unwrap_or(text.len())
}

/// An `e` belongs to the number only if digits follow it.
fn number_length(text: &str) -> usize {
    let mantissa = length_while(text, is_numeric);
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E']) else { return mantissa };
    let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    match length_while(digits, is_numeric) {
        0 => mantissa,
        count => text.len() - digits.len() + count,
    }
}
