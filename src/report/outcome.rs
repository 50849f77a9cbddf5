//! The result that becomes the exit status.

/// How a command that ran to its end turned out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Done,
    /// No cell was found, or a verdict that the user asked for was a failure.
    Negative,
}
