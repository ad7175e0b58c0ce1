//! Where results go: each to a file of its own, or one of them to standard output as `-`.

use std::path::{Path, PathBuf};

use super::console::{self, Console};
use crate::Result;
use crate::error::require;
use crate::io::{
    FieldLayout, check_array_path, check_plot_path, is_same_file, write_as_text, write_fields,
};
use crate::spec::Subject;

pub(super) fn is_stdout(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The files that a command will write, each with its flag.
#[derive(Default)]
pub(super) struct Outputs<'a>(Vec<(&'static str, &'a Path)>);

impl<'a> Outputs<'a> {
    /// Begins with the file of `--save-problem`.
    pub fn of_problem(path: &'a Option<PathBuf>) -> Self {
        Self::default().with("--save-problem", path)
    }

    pub fn with(
        mut self,
        flag: &'static str,
        paths: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Self {
        self.0.extend(paths.into_iter().map(|path| (flag, path.as_path())));
        self
    }

    /// Adds a picture, and checks that it can be written.
    pub fn with_plot(self, flag: &'static str, path: &'a Option<PathBuf>) -> Result<Self> {
        path.iter().try_for_each(check_plot_path)?;
        Ok(self.with(flag, path))
    }

    /// Refuses two results in one place. With `--output -`, it keeps all else off standard output.
    pub fn claim(self, console: Console) -> Result<()> {
        for (index, (flag, path)) in self.0.iter().enumerate() {
            for (other_flag, other) in &self.0[..index] {
                require!(
                    !is_same_file(path, other),
                    "{other_flag} {} and {flag} {} would replace each other; give them different files",
                    other.display(),
                    path.display()
                );
            }
        }
        if self.0.iter().any(|&(flag, path)| flag == "--output" && is_stdout(path)) {
            require!(
                !console.json,
                "--json and --output - would share standard output; leave one out, or name a file"
            );
            console::reserve_stdout();
        }
        Ok(())
    }
}

/// Checks, before a long run, that [`save_array`] can write to `path`.
pub(super) fn check_array(path: impl AsRef<Path>) -> Result<()> {
    if is_stdout(path.as_ref()) { Ok(()) } else { check_array_path(path) }
}

pub(super) fn layout(subject: &Subject) -> FieldLayout {
    match subject {
        Subject::Model(model) => model.mesh().into(),
        Subject::Matrix(operator) => operator.grid().into(),
    }
}

pub(super) fn save_array(path: &Path, values: &[f64], layout: FieldLayout) -> Result<()> {
    if is_stdout(path) {
        return console::to_stdout(|out| write_as_text(out, values, layout.grid, ','));
    }
    write_fields(path, values, layout)
}

/// Refuses an output that has the name of one of the files in a folder of snapshots.
pub(super) fn require_not_a_snapshot(output: &Path, folder: &Path) -> Result<()> {
    let target = output.canonicalize().unwrap_or_else(|_| output.into());
    let name = target.file_name().unwrap_or_default();
    let is_taken = ["step-", "previous-", "differences-", "history-", "checkpoint.json"]
        .iter()
        .any(|start| name.to_string_lossy().starts_with(start));
    require!(
        !(is_taken && is_same_file(output, &folder.join(name))),
        "--output {} could replace a file of --snapshots; give it another name",
        output.display()
    );
    Ok(())
}
