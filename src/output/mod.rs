//! Every file that is written. An old file gives way only to a result.
//!
//! A run first claims all its paths in one [`Outputs`], which changes none of them. Then each is
//! written through an [`OutputFile`]: beside any old file, and renamed over it at the end.

mod claims;
mod file;
mod target;

pub use claims::{Existing, Outputs};
pub use file::{OutputFile, save};
pub use target::{is_standard_output, is_stream, shown};
