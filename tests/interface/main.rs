//! What has been released stays: flags, configuration keys, JSON fields, and stored files.
//!
//! Each `.txt` file here lists what is pinned. `UTDD_TEST_PIN=1` adds what is new to them; nothing
//! may ever be taken out. Each release has a folder of files that it made.

#[path = "../common/mod.rs"]
mod common;

mod names;
mod stored;
