//! The one error type that users of the library see.

use std::fmt;
use std::path::Path;

/// Why a run could not start or go on. Its text gives the cause and, where there is one, the remedy.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Error {
    message: String,
    closed_pipe: bool,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(cause: impl fmt::Display, remedy: impl fmt::Display) -> Self {
        Self::plain(format!("{cause}\n  help: {remedy}"))
    }

    /// An error whose message is complete as it stands.
    pub(crate) fn plain(message: impl Into<String>) -> Self {
        Self { message: message.into(), closed_pipe: false }
    }

    pub(crate) fn internal() -> Self {
        Self::new("an internal error ended the run", "please report it")
    }

    /// The caller has asked for no more.
    pub(crate) fn stopped() -> Self {
        Self::plain("the work was stopped")
    }

    /// `action` is what could not be done to the file, as in "write".
    pub(crate) fn file(action: &str, path: &Path, error: &std::io::Error) -> Self {
        Self {
            message: format!("cannot {action} {}: {error}", path.display()),
            closed_pipe: error.kind() == std::io::ErrorKind::BrokenPipe,
        }
    }

    /// Whether the reader of the output has gone, which ends a run quietly.
    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.closed_pipe
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
