//! From the bytes of a text file to plain characters.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::runtime::memory;
use crate::{Error, Result};

const MAX_BYTES: u64 = 4 << 30;

/// Binary files that people take for arrays, by their first bytes, with the remedy.
const OTHER_FORMATS: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a zip archive, such as .npz, .xlsx or .ods; save one array as .npy or CSV"),
    (b"\xD0\xCF\x11\xE0", "an .xls workbook; save the sheet as CSV"),
    (b"MATLAB 5.0 MAT", "a MAT-file; save the array with writematrix"),
    (b"MATLAB 7.3 MAT", "a MAT-file; save the array with writematrix"),
    (b"\x89HDF", "an HDF5 file; save the array as .npy"),
    (b"\x1F\x8B", "compressed; unpack it with gunzip"),
    (b"\xFF\xFE\0\0", "UTF-32 text; save it as UTF-8"),
];

/// The text in `source`, which begins with `start`, with LF line ends and ASCII signs and spaces.
pub(crate) fn load(
    path: &Path,
    start: &[u8],
    source: impl Read,
    size: Option<u64>,
) -> Result<String> {
    let encoding = encoding_of(start)
        .map_err(|what| Error::Input(format!("{}: this file is {what}", path.display())))?;
    let bytes = read_all(path, source, size)?;
    if bytes.is_ascii() && encoding == UTF_8 {
        return Ok(with_line_feeds(bytes));
    }
    // Decoding and simplifying make a copy each.
    require_within_limits(path, bytes.len() as u64, 3)?;
    let (mut text, _, malformed) = encoding.decode(&bytes);
    if malformed && encoding == UTF_8 {
        // Code pages agree on the characters of numbers, and headings are not used.
        text = WINDOWS_1252.decode_with_bom_removal(&bytes).0;
    }
    Ok(with_line_feeds(simplify(&text).into_bytes()))
}

fn encoding_of(start: &[u8]) -> std::result::Result<&'static Encoding, &'static str> {
    if let Some((_, what)) = OTHER_FORMATS.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(what);
    }
    if let Some((encoding, _)) = Encoding::for_bom(start) {
        return Ok(encoding);
    }
    // In UTF-16, every other byte of a number is zero.
    let zeros = |first| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd, many) = (zeros(0), zeros(1), start.len() / 4);
    if even + odd == 0 {
        Ok(UTF_8)
    } else if odd > many && even <= odd / 16 {
        Ok(UTF_16LE)
    } else if even > many && odd <= even / 16 {
        Ok(UTF_16BE)
    } else {
        Err("neither text nor a NumPy array; save it as .npy or CSV")
    }
}

/// Reads in growing steps, since only the end of a pipe tells its size.
fn read_all(path: &Path, mut source: impl Read, size: Option<u64>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut step = size.map_or(1 << 16, |size| size + 1);
    loop {
        let known = size.unwrap_or_default().max(bytes.len() as u64);
        require_within_limits(path, known, 1)?;
        bytes.reserve_exact(step as usize);
        let count = (&mut source).take(step).read_to_end(&mut bytes);
        if (count.map_err(Error::on_file(path))? as u64) < step {
            return Ok(bytes);
        }
        step = (bytes.len() as u64).min(MAX_BYTES.saturating_sub(bytes.len() as u64) + 1);
    }
}

fn require_within_limits(path: &Path, bytes: u64, copies: u64) -> Result<()> {
    let path = path.display();
    if bytes > MAX_BYTES {
        let limit = memory::readable(MAX_BYTES);
        return Err(Error::Limit(format!("{path}: text is limited to {limit}; save it as .npy")));
    }
    memory::require_available(copies * bytes, &format!("reading {path}"))
}

/// Turns CRLF and CR into LF in place, and drops the end-of-file mark of DOS.
fn with_line_feeds(mut utf8: Vec<u8>) -> String {
    utf8.pop_if(|byte| *byte == 0x1A);
    if utf8.contains(&b'\r') {
        let mut previous = 0;
        utf8.retain_mut(|byte| {
            let ends_pair = (previous, *byte) == (b'\r', b'\n');
            previous = *byte;
            if *byte == b'\r' {
                *byte = b'\n';
            }
            !ends_pair
        });
    }
    String::from_utf8(utf8).expect("only ASCII bytes were changed")
}

/// Replaces typographic signs and spaces by ASCII. A space between thousands becomes an apostrophe.
fn simplify(text: &str) -> String {
    let between_groups = |before: &str, after: &str| {
        let digits = after.bytes().take(4).take_while(u8::is_ascii_digit).count();
        digits == 3 && before.ends_with(|symbol: char| symbol.is_ascii_digit())
    };
    let plain = |(at, symbol): (usize, char)| match symbol {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => Some('-'),
        '\u{2019}' => Some('\''),
        '\u{FEFF}' | '\u{200B}'..='\u{200F}' => None,
        '\u{A0}' | '\u{2009}' | '\u{202F}'
            if between_groups(&text[..at], &text[at + symbol.len_utf8()..]) =>
        {
            Some('\'')
        }
        _ if !symbol.is_ascii() && symbol.is_whitespace() => Some(' '),
        _ => Some(symbol),
    };
    text.char_indices().filter_map(plain).collect()
}
