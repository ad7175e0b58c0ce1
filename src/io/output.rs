//! Writing a file so that a failure never harms the old one.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Error, Result};

/// A draft's name has random letters and digits between these.
const DRAFT_PREFIX: &str = ".nlmg-";
const DRAFT_SUFFIX: &str = ".draft";
const DRAFT_LETTERS: usize = 6;

/// The format that goes with the extension of `path`, in either case.
pub(super) fn format_by_extension<F: Copy>(path: &Path, formats: &[(&str, F)]) -> Result<F> {
    let extension = path.extension().unwrap_or_default();
    let known = formats.iter().find(|(name, _)| extension.eq_ignore_ascii_case(name));
    known.map(|&(_, format)| format).ok_or_else(|| {
        let names: Vec<_> = formats.iter().map(|(name, _)| format!(".{name}")).collect();
        let (path, names) = (path.display(), names.join(", "));
        Error::Input(format!("{path}: the extension names no known format; use one of {names}"))
    })
}

/// Checks that [`write_atomically`] would be allowed to write to `path`, and changes nothing.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    draft_for(&link_target(path)).map(drop).map_err(Error::on_file(path))
}

/// Replaces the file at `path` by what `write` produces, completely or not at all. A symbolic link
/// is followed, and an old file's permissions are kept.
pub(crate) fn write_atomically(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let fill = |file: &File| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        write(&mut writer)?;
        writer.flush()
    };
    let replace = || {
        if is_stream(path) {
            return fill(&File::create(path)?);
        }
        let target = link_target(path);
        let draft = draft_for(&target)?;
        fill(draft.as_file())?;
        draft.as_file().sync_all()?;
        draft.persist(target).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(Error::on_file(path))
}

/// Whether two paths lead to one file, which need not exist yet. False for a device or a pipe,
/// which can take two outputs.
pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    if is_stream(a) {
        return false;
    }
    #[cfg(unix)]
    if let (Ok(a), Ok(b)) = (fs::metadata(a), fs::metadata(b)) {
        use std::os::unix::fs::MetadataExt;
        return (a.dev(), a.ino()) == (b.dev(), b.ino());
    }
    let resolved = |path: &Path| {
        let target = std::path::absolute(link_target(path)).ok()?;
        let in_folder = || Some(target.parent()?.canonicalize().ok()?.join(target.file_name()?));
        target.canonicalize().ok().or_else(in_folder)
    };
    resolved(a).is_some_and(|a| Some(a) == resolved(b))
}

/// A pipe or a device must be written to, not replaced.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn link_target(path: &Path) -> PathBuf {
    const MAX_LINKS: usize = 40;
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MAX_LINKS).last().unwrap_or_default()
}

/// An empty file beside `target` that disappears unless it is persisted.
fn draft_for(target: &Path) -> io::Result<NamedTempFile> {
    let old_permissions = match fs::metadata(target) {
        Ok(old) if old.is_dir() => return Err(ErrorKind::IsADirectory.into()),
        Ok(old) if old.permissions().readonly() => return Err(ErrorKind::PermissionDenied.into()),
        Ok(old) => Some(old.permissions()),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let folder = target.parent().unwrap_or(Path::new("."));
    // Opening it ourselves gives ordinary permissions, where a temporary file's are private.
    let draft = tempfile::Builder::new()
        .prefix(DRAFT_PREFIX)
        .rand_bytes(DRAFT_LETTERS)
        .suffix(DRAFT_SUFFIX)
        .make_in(folder, create_locked)?;
    if let Some(permissions) = old_permissions {
        draft.as_file().set_permissions(permissions)?;
    }
    Ok(draft)
}

/// The lock tells a draft that is being written from one whose process was killed.
fn create_locked(path: &Path) -> io::Result<File> {
    let file = File::create_new(path)?;
    // Some file systems have no locks.
    let _ = file.lock();
    // Another process may have removed the file as abandoned before it was locked. This error makes
    // `tempfile` try another name.
    if path.exists() { Ok(file) } else { Err(ErrorKind::AlreadyExists.into()) }
}

/// Removes the drafts that killed processes have left in `folder`, as far as it may.
///
/// Version 0.1.0 names a draft without the suffix, as a user might name a file. Such a file counts only
/// if it begins as one of `beginnings` does.
pub(crate) fn remove_abandoned_drafts(folder: &Path, beginnings: &[&[u8]]) {
    let remove = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let (letters, suffix) = name.strip_prefix(DRAFT_PREFIX)?.split_at_checked(DRAFT_LETTERS)?;
        let is_named = letters.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && ["", DRAFT_SUFFIX].contains(&suffix);
        (is_named && entry.file_type().ok()?.is_file()).then_some(())?;
        // Over NFS, only a file that is open for writing can be locked.
        let file = File::options().read(true).write(true).open(entry.path()).ok()?;
        (!matches!(file.try_lock(), Err(TryLockError::WouldBlock))).then_some(())?;
        let mut start = Vec::new();
        (&file).take(64).read_to_end(&mut start).ok()?;
        let agrees = |known: &&[u8]| known.iter().zip(&start).all(|(a, b)| a == b);
        (suffix == DRAFT_SUFFIX || beginnings.iter().any(agrees)).then_some(())?;
        fs::remove_file(entry.path()).ok()
    };
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        remove(entry);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_keeps_the_old_file_and_leaves_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("u.csv");
        fs::write(&path, "old").unwrap();
        check_writable(&path).unwrap();
        let outcome = write_atomically(&path, |out| {
            out.write_all(&[b'x'; 1 << 17])?;
            Err(ErrorKind::StorageFull.into())
        });
        assert!(matches!(outcome, Err(Error::File { .. })));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[test]
    fn the_check_refuses_a_folder_and_a_missing_folder() {
        let folder = tempfile::tempdir().unwrap();
        assert!(check_writable(folder.path()).is_err());
        assert!(check_writable(&folder.path().join("missing/u.csv")).is_err());
    }
}
