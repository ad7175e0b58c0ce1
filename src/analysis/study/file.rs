//! The results file: JSON Lines in which every line holds a row and its study's settings.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Results, Row, Settings};
use crate::error::require;
use crate::{Error, Result};

const FORMAT: &str = "nlmg-study";
const FORMAT_VERSION: u64 = 1;
/// Every line that we write starts so.
const OPENING: &[u8] = br#"{"format":"nlmg-study","#;
const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";
const MAX_LINE_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
struct SavedRow {
    format: String,
    format_version: u64,
    #[serde(flatten)]
    row: Row,
    /// The number of cases in the whole study, so that a merge can tell what is missing.
    cases: usize,
    settings: Settings,
}

/// A file open for adding rows. Each access locks it, so several processes can share it.
pub(super) struct ResultsFile {
    path: PathBuf,
    file: File,
}

impl ResultsFile {
    /// Creates the file, or adds its rows to `results`. It changes nothing in an old file.
    pub fn open(path: &Path, results: &mut Results) -> Result<Self> {
        require!(
            path.is_file() || !path.exists(),
            "{}: results are kept in a regular file; name one",
            path.display()
        );
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let this = Self { path: path.into(), file: file.map_err(Error::on_file(path))? };
        this.locked(|file| read_rows(path, file, results))?;
        Ok(this)
    }

    pub fn append(&self, row: &Row, cases: usize, settings: &Settings) -> Result<()> {
        let (format, row, settings) = (FORMAT.into(), row.clone(), settings.clone());
        let line = SavedRow { format, format_version: FORMAT_VERSION, row, cases, settings };
        let Ok(Value::Object(mut line)) = serde_json::to_value(line) else {
            unreachable!("a line is an object with text keys")
        };
        // Orders depend on the other rows, which may be elsewhere.
        line.retain(|key, _| !key.ends_with("_order"));
        let text = format!("{}\n", Value::Object(line));
        let write = |mut file: &File| {
            finish_last_line(file)?;
            file.write_all(text.as_bytes())?;
            file.sync_data()
        };
        self.locked(|file| write(file).map_err(Error::on_file(&self.path)))
    }

    fn locked(&self, work: impl FnOnce(&File) -> Result<()>) -> Result<()> {
        // Some network file systems have no locks; there each shard needs a file of its own.
        let _ = self.file.lock();
        let outcome = work(&self.file);
        let _ = self.file.unlock();
        outcome
    }
}

impl Results {
    /// Reads results files, such as those of a study's shards. They must share their settings.
    pub fn merge(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let mut results = Self::default();
        paths.into_iter().try_for_each(|path| read(path.as_ref(), &mut results))?;
        require!(!results.rows().is_empty(), "the files hold no rows; run the study first");
        Ok(results.with_orders())
    }
}

/// Adds the rows of a file to `results`, whose settings they must share.
fn read(path: &Path, results: &mut Results) -> Result<()> {
    read_rows(path, &File::open(path).map_err(Error::on_file(path))?, results)
}

/// Refuses a path at which a table would replace saved rows.
pub(crate) fn require_no_results_at(path: &Path) -> Result<()> {
    let mut results = Results::default();
    if path.is_file() {
        // Whatever else the file holds is the user's to replace.
        let _ = read(path, &mut results);
    }
    require!(
        results.rows().is_empty(),
        "{}: this file holds the saved rows of a study; write the table to another",
        path.display()
    );
    Ok(())
}

fn read_rows(path: &Path, file: &File, results: &mut Results) -> Result<()> {
    let (mut reader, mut bytes) = (BufReader::new(file), Vec::new());
    for number in 1_u64.. {
        bytes.clear();
        let count = reader.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes);
        let count = count.map_err(Error::on_file(path))? as u64;
        if count == 0 || (count < MAX_LINE_BYTES && is_torn(&bytes)) {
            break;
        }
        let text = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&bytes).trim_ascii();
        if !text.is_empty() {
            let added =
                parse(text).and_then(|line| results.add(line.row, line.cases, line.settings));
            added.map_err(|cause| {
                Error::Input(format!("{}, line {number}: {cause}", path.display()))
            })?;
        }
    }
    Ok(())
}

fn parse(text: &[u8]) -> std::result::Result<SavedRow, String> {
    let damaged = |cause: serde_json::Error| {
        let cause = cause.to_string().replace(" line 1 ", " ");
        format!("this row is damaged ({cause}); delete the line to run its case again")
    };
    let value = match serde_json::from_slice::<Value>(text) {
        Ok(value) if value["format"] == FORMAT => value,
        Err(cause) if text.starts_with(OPENING) => return Err(damaged(cause)),
        _ if text.iter().take(4).any(|&byte| byte == 0) => {
            return Err("this is UTF-16 or binary; results of a study are UTF-8 text".into());
        }
        _ => {
            return Err(
                "this is not a row saved by a study; name another file, or delete the line".into(),
            );
        }
    };
    if let Some(version) = value["format_version"].as_u64().filter(|&v| v != FORMAT_VERSION) {
        return Err(format!(
            "the format's version is {version}, and this nlmg reads {FORMAT_VERSION}; use a newer nlmg"
        ));
    }
    serde_json::from_value(value).map_err(damaged)
}

/// Whether these last bytes of a file are the start of a row whose writing was cut short.
fn is_torn(bytes: &[u8]) -> bool {
    !bytes.ends_with(b"\n")
        && bytes.iter().zip(OPENING).all(|(found, expected)| found == expected)
        && serde_json::from_slice::<Value>(bytes).is_err_and(|cause| cause.is_eof())
}

/// Drops a torn last line, or ends a whole one that lacks its line feed.
fn finish_last_line(mut file: &File) -> std::io::Result<()> {
    let length = file.metadata()?.len();
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(length.saturating_sub(MAX_LINE_BYTES)))?;
    file.read_to_end(&mut tail)?;
    match tail.rsplit(|&byte| byte == b'\n').next().unwrap_or_default() {
        [] => Ok(()),
        last if is_torn(last) => {
            file.set_len(length - last.len() as u64)?;
            file.seek(SeekFrom::End(0)).map(drop)
        }
        _ => file.write_all(b"\n"),
    }
}
