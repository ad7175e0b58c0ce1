//! What can go wrong. Every message names the cause and a remedy.
//!
//! A message names a setting as its field, such as `Options::method = mg-cg`. The command line
//! and Python spell that as a flag or a keyword, with `spec/wording.rs`.

use std::path::PathBuf;

use crate::{Report, UnknownName};

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why there is no result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument, a formula or a file's content is invalid.
    #[error("{0}")]
    Input(String),
    /// The request is past a stated limit, or past the memory of this host or device.
    #[error("{0}")]
    Limit(String),
    /// A file could not be read or written.
    #[error("{}: {source}; check the path, its permissions and the free space", path.display())]
    File {
        /// The file concerned.
        path: PathBuf,
        /// What the operating system reported.
        source: std::io::Error,
    },
    /// No suitable GPU adapter was found, or it ran out of memory or was lost.
    #[error("{0}")]
    Device(String),
    /// The iteration ended without an answer.
    #[error("{message}")]
    #[non_exhaustive]
    NoAnswer {
        /// The cause and a remedy.
        message: String,
        /// How far it got, and why it stopped.
        report: Box<Report>,
    },
    /// [`Monitor::cancel`](crate::Monitor::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

impl From<UnknownName> for Error {
    fn from(cause: UnknownName) -> Self {
        Self::Input(cause.to_string())
    }
}

impl Error {
    pub(crate) fn no_answer(report: Report) -> Self {
        Self::NoAnswer { message: report.explanation(), report: Box::new(report) }
    }

    /// [`Self::NoAnswer`] with a message of its own, for a cause that the report does not show.
    pub(crate) fn no_answer_because(report: Report, message: impl Into<String>) -> Self {
        Self::NoAnswer { message: message.into(), report: Box::new(report) }
    }

    /// For `map_err` on an operation on the file at `path`.
    pub(crate) fn on_file(path: impl Into<PathBuf>) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::File { path: path.into(), source }
    }
}

/// Returns [`Error::Input`] with a formatted message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Input(format!($($message)+)));
        }
    };
}
pub(crate) use require;
