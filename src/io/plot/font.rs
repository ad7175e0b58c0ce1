//! Measuring and shaping text in the built-in font, so that no system font is needed.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, GlyphId};

pub(super) static FONT: LazyLock<FontRef<'static>> = LazyLock::new(|| {
    FontRef::try_from_slice(dejavu::sans::regular()).expect("the built-in font is valid")
});

/// The size of an exponent, and the height of its baseline, relative to the size of the text.
pub(super) const EXPONENT_SIZE: f32 = 0.72;
pub(super) const EXPONENT_RISE: f32 = 0.4;

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻";
const ORDINARY: &str = "0123456789−";

fn translate(symbol: char, from: &str, to: &str) -> Option<char> {
    from.chars().zip(to.chars()).find(|pair| pair.0 == symbol).map(|pair| pair.1)
}

/// A power such as `10⁻¹²`.
pub(super) fn power(base: u32, exponent: i32) -> String {
    let digits = exponent.to_string().replace('-', "−");
    let raised = digits.chars().filter_map(|symbol| translate(symbol, ORDINARY, SUPERSCRIPTS));
    format!("{base}{}", raised.collect::<String>())
}

/// Splits text into runs, marking those that are exponents. These are set as small raised digits,
/// because the superscript characters of a viewer's font rarely match each other.
pub(super) fn runs(text: &str) -> Vec<(String, bool)> {
    let mut runs: Vec<(String, bool)> = Vec::new();
    for symbol in text.chars() {
        let lowered = translate(symbol, SUPERSCRIPTS, ORDINARY);
        let is_unprintable = symbol.is_control() || matches!(symbol, '\u{FFFE}' | '\u{FFFF}');
        let symbol = lowered.unwrap_or(if is_unprintable { ' ' } else { symbol });
        match runs.last_mut() {
            Some((run, raised)) if *raised == lowered.is_some() => run.push(symbol),
            _ => runs.push((symbol.into(), lowered.is_some())),
        }
    }
    runs
}

pub(super) struct PlacedGlyph {
    pub id: GlyphId,
    /// The distance to the right of the start of the baseline, and above it.
    pub offset: (f32, f32),
    /// Points for each unit of the font.
    pub scale: f32,
}

/// The glyphs of a line of text, and its width.
pub(super) fn shape(text: &str, size: f32) -> (Vec<PlacedGlyph>, f32) {
    let unit = size / FONT.units_per_em().unwrap_or(1.0);
    let (mut glyphs, mut x) = (Vec::<PlacedGlyph>::new(), 0.0);
    for (run, raised) in runs(text) {
        let (scale, rise) =
            if raised { (unit * EXPONENT_SIZE, size * EXPONENT_RISE) } else { (unit, 0.0) };
        for id in run.chars().map(|symbol| FONT.glyph_id(symbol)) {
            x += glyphs.last().map_or(0.0, |previous| scale * FONT.kern_unscaled(previous.id, id));
            glyphs.push(PlacedGlyph { id, offset: (x, rise), scale });
            x += scale * FONT.h_advance_unscaled(id);
        }
    }
    (glyphs, x)
}

pub(super) fn width(text: &str, size: f32) -> f32 {
    shape(text, size).1
}

/// `text`, cut short with an ellipsis if it is wider than `room`.
pub(super) fn shorten(text: &str, size: f32, room: f32) -> String {
    let (glyphs, width) = shape(text, size);
    if width <= room {
        return text.into();
    }
    let fitting = glyphs.iter().take_while(|glyph| glyph.offset.0 + size <= room).count();
    text.chars().take(fitting.saturating_sub(1)).chain(['…']).collect()
}

/// `text` broken into at most three lines no wider than `room`.
pub(super) fn wrap(text: &str, size: f32, room: f32) -> Vec<String> {
    const MAX_LINES: usize = 3;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        let is_full = lines.len() == MAX_LINES;
        match lines.last_mut() {
            Some(line) if is_full || width(&format!("{line} {word}"), size) <= room => {
                line.extend([" ", word]);
            }
            _ => lines.push(word.into()),
        }
    }
    lines.iter().map(|line| shorten(line, size, room)).collect()
}
