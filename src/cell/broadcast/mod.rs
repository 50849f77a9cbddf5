//! System information and paging: from a cell to its messages, and from a SIB5 back to a cell.

mod learn;

pub use learn::{Learnt, Observed, learn};
