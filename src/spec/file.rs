//! The problem file: TOML whose keys are those of a problem.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use toml::{Spanned, Value as Toml};

use super::key::{Accepts, Key, TaskKind};
use super::value::Value;
use super::{Problem, key_spelt, keys};
use crate::error::require;
use crate::evolution::snapshots::digest;
use crate::grid::{Grid, MAX_AXES};
use crate::io::{check_writable, decode_text, is_same_file, write_atomically, write_fields};
use crate::{Error, Result};

const FORMAT_VERSION: i64 = 1;
/// Larger arrays belong in files of their own.
const MAX_BYTES: u64 = 4 << 20;
/// Flags and keywords that a problem file does not take, so that reading one never writes a file.
const ABOUT_OUTPUT: [&str; 8] =
    ["output", "plot", "snapshots", "snapshot_every", "resume", "results", "shard", "save_problem"];

type TomlKeys = BTreeMap<Spanned<String>, Toml>;

impl Problem {
    /// Writes a problem file, atomically. It names data files relative to itself, and never replaces
    /// one of them or the file that the problem was read from.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        self.require_savable(path)?;
        let mut text = format!("format_version = {FORMAT_VERSION}\n");
        for (_, keys) in &keys::SECTIONS {
            let lines = self.among(*keys).map(|(key, value)| line(key, value, path));
            let lines = lines.collect::<Result<String>>()?;
            text += &if lines.is_empty() { lines } else { format!("\n{lines}") };
        }
        write_atomically(path, |out| out.write_all(text.as_bytes()))
    }

    /// Refuses to write over the problem file, or over a data file that it names.
    pub(crate) fn require_not_an_input(&self, path: &Path) -> Result<()> {
        require!(
            !self.file.iter().chain(&self.named_files).any(|input| is_same_file(path, input)),
            "{} is an input of this problem, which saving would replace; choose another name",
            path.display()
        );
        Ok(())
    }

    fn require_savable(&self, path: &Path) -> Result<()> {
        self.require_not_an_input(path)?;
        for (name, value) in self.values() {
            let cause = match value {
                Value::Function(_) => {
                    "is a function, which a problem file cannot hold; give a formula"
                }
                Value::File(input) if is_same_file(path, input) => {
                    "is an input of this problem, which saving would replace; choose another name"
                }
                Value::File(input) if input.exists() && !input.is_file() => {
                    "is no regular file, so it could not be read again; save its data first"
                }
                _ => continue,
            };
            return self.refuse(name, cause);
        }
        let is_toml = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml"));
        require!(
            is_toml || !(path.is_file() || path.as_os_str() == "-"),
            "the problem is not saved over {}; give a name that ends in .toml",
            path.display()
        );
        check_writable(path)
    }
}

#[doc(hidden)]
impl Problem {
    pub fn read_for(task: TaskKind, path: &Path) -> Result<Self> {
        let (text, document) = parse(path)?;
        require!(
            !document.is_empty(),
            "{}: the problem file has no keys; add some, such as cells = 256",
            path.display()
        );
        let mut lines: Vec<_> = document.into_iter().collect();
        // The version comes first, since it may explain the unknown keys.
        lines.sort_by_key(|(name, _)| (name.get_ref() != "format_version", name.span().start));
        let mut problem = Self { file: Some(path.into()), ..Self::new(task) };
        for (name, value) in lines {
            let (place, name) = (place(path, &text, name.span().start), name.into_inner());
            if name == "format_version" {
                require_version(&value, &place)?;
                continue;
            }
            require!(
                !value.is_table(),
                "{place}: a problem file has no sections; delete [{}], and keep its keys",
                name.escape_debug()
            );
            require!(key_spelt(&name).is_some(), "{place}: {}", unknown(&name));
            let refusal =
                || format!("{name} ({place}) is {value}; give a number, a string or a list");
            let value = from_toml(&value, false).ok_or_else(|| Error::Input(refusal()))?;
            problem.add_written(&name, value, folder_of(path), Some(place))?;
        }
        problem.require_no_conflict()?;
        // A solution may replace the guess that it started from.
        let data = problem.values().filter(|(name, _)| *name != "guess");
        let files =
            data.filter_map(
                |(_, value)| if let Value::File(path) = value { Some(path.clone()) } else { None },
            );
        problem.named_files = files.collect();
        Ok(problem)
    }

    /// Checks now that the problem can be saved at `path`. [`Self::save_if_asked`] saves it.
    pub fn to_be_saved(self, path: Option<PathBuf>) -> Result<Self> {
        path.iter().try_for_each(|path| self.require_savable(path))?;
        Ok(Self { save_to: path, ..self })
    }

    /// Call it once the data have been read, so that a faulty problem replaces no file.
    pub fn save_if_asked(&self) -> Result<()> {
        self.save_to.iter().try_for_each(|path| self.save(path))
    }
}

fn parse(path: &Path) -> Result<(String, TomlKeys)> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    require!(
        read.map_err(Error::on_file(path))? as u64 <= MAX_BYTES,
        "{}: a problem file has at most 4 MiB; keep arrays in files of their own",
        path.display()
    );
    // Decoding also replaces typographic signs, which the name of a data file may hold.
    if let Ok(text) = str::from_utf8(&bytes)
        && let Ok(document) = toml::from_str(text)
    {
        return Ok((text.into(), document));
    }
    let text = decode_text(path, &bytes[..bytes.len().min(4096)], &bytes[..], None)?;
    let document = toml::from_str(&text).map_err(|error: toml::de::Error| {
        Error::Input(format!(
            "{}: {}; each line is TOML, such as alpha = 1.5 or source = 'sin(x)'",
            place(path, &text, error.span().map_or(0, |span| span.start)),
            error.message()
        ))
    })?;
    Ok((text, document))
}

fn place(path: &Path, text: &str, offset: usize) -> String {
    let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    format!("{}, line {line}", path.display())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

fn require_version(value: &Toml, place: &str) -> Result<()> {
    let version = value.as_integer().unwrap_or_default();
    require!(
        version <= FORMAT_VERSION,
        "{place}: format_version is {version}, and this nlmg reads {FORMAT_VERSION}; use a newer nlmg"
    );
    require!(version >= 1, "{place}: format_version is {value}; write {FORMAT_VERSION}");
    Ok(())
}

/// Booleans count as 0 and 1 within a list, as in a mask.
fn from_toml(value: &Toml, is_in_list: bool) -> Option<Value> {
    Some(match value {
        Toml::String(text) => Value::Text(text.clone()),
        Toml::Integer(number) => Value::Number(*number as f64),
        Toml::Float(number) => Value::Number(*number),
        Toml::Boolean(truth) if is_in_list => Value::Number(f64::from(*truth)),
        Toml::Array(items) => {
            Value::List(items.iter().map(|item| from_toml(item, true)).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

/// Says what is wrong with a name that is no key.
fn unknown(name: &str) -> String {
    let plain = name.to_lowercase().replace('-', "_");
    if ABOUT_OUTPUT.contains(&plain.as_str()) {
        return format!("{name} says where results go; give it with the command or the call");
    }
    let spellings = keys::all().map(|key| key.name.to_owned()).chain(["format_version".into()]);
    let nearest = spellings
        .chain(keys::all().filter_map(Key::file_spelling))
        .map(|known| (edit_distance(&plain, &known), known))
        .filter(|(distance, known)| *distance <= 2 || plain.starts_with(known))
        .min();
    let remedy = nearest.map_or("the keys are Python's keywords".into(), |(_, known)| {
        format!("did you mean {known}?")
    });
    format!("{} is an unknown key; {remedy}", name.escape_debug())
}

/// Levenshtein's: the fewest insertions, deletions and replacements that turn `a` into `b`.
fn edit_distance(a: &str, b: &str) -> usize {
    let mut row: Vec<usize> = (0..=b.len()).collect();
    for (i, from) in a.bytes().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], i + 1);
        for (j, to) in b.bytes().enumerate() {
            let best = (diagonal + usize::from(from != to)).min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], best);
        }
    }
    row[b.len()]
}

/// A key's line in the problem file at `path`. An array is first written beside that file.
fn line(key: &Key, value: &Value, path: &Path) -> Result<String> {
    let file = match value {
        Value::File(file) => relative(file, folder_of(path))?,
        Value::Array(shape, entries) => save_array(key, shape, entries, path)?,
        _ => return Ok(format!("{} = {}\n", key.name, to_toml(key, value))),
    };
    let spelling = key.file_spelling().unwrap_or(key.name.into());
    Ok(format!("{spelling} = {}\n", Toml::String(file)))
}

fn to_toml(key: &Key, value: &Value) -> Toml {
    match value {
        &Value::Number(number) if matches!(key.accepts, Accepts::Whole | Accepts::Cells) => {
            Toml::Integer(number as i64)
        }
        &Value::Number(number) => Toml::Float(number),
        Value::List(items) => Toml::Array(items.iter().map(|item| to_toml(key, item)).collect()),
        Value::Text(text) if key.is_datum() && text.parse().is_ok_and(f64::is_finite) => {
            Toml::Float(text.parse().unwrap_or_default())
        }
        _ => Toml::String(value.text().unwrap_or_default().into()),
    }
}

/// Returns the file's name. That holds a digest of the array, so that no other array is replaced, and
/// an older problem file stays whole until the new one is written.
fn save_array(key: &Key, shape: &[usize], entries: &[f64], path: &Path) -> Result<String> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let extents: Vec<f64> = shape.iter().map(|&extent| extent as f64).collect();
    let digest = digest(extents.iter().chain(entries));
    let name = format!("{stem}-{}-{}.npy", key.name, &digest[..8]);
    let grid = match shape.split_last() {
        // Several systems on a 3D grid get a row for each point.
        Some((&systems, _)) if shape.len() > MAX_AXES => {
            Grid::new(&[entries.len() / systems.max(1), systems])
        }
        _ => Grid::new(shape),
    };
    write_fields(&folder_of(path).join(&name), entries, grid.into())?;
    Ok(name)
}

/// The way from `folder` to `file`, with forward slashes so that every system reads it.
fn relative(file: &Path, folder: &Path) -> Result<String> {
    let real = |folder: &Path| {
        let folder = Path::new(".").join(folder);
        folder.canonicalize().map_err(Error::on_file(folder))
    };
    let (from, to) =
        (real(folder)?, real(folder_of(file))?.join(file.file_name().unwrap_or_default()));
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    // On another drive nothing is shared, and the whole path stays.
    let way: PathBuf =
        if shared == 0 { to } else { up.chain(to.components().skip(shared)).collect() };
    let refusal = format!("{}: a problem file holds only Unicode names; rename it", file.display());
    let text = way.to_str().ok_or(Error::Input(refusal))?;
    Ok(if shared == 0 { text.into() } else { text.replace(std::path::MAIN_SEPARATOR, "/") })
}
