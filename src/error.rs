//! The one error type. Its message names the cause and, where there is one, the fix.

/// Why a job could not be done.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Bad usage, or a configuration or recording that cannot be used as it is.
    #[error("{0}")]
    Input(String),
    /// A radio, a disk or a pipe failed.
    #[error("{0}")]
    Io(String),
}

/// A value, or the [`Error`] that stood in its way.
pub type Result<T, E = Error> = std::result::Result<T, E>;
