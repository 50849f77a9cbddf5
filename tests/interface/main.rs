//! What has been released stays: the library, flags, configuration keys, JSON fields and stored files.
//!
//! Each `.txt` file here lists what is pinned. `UTDD_TEST_PIN=1` adds what is new to them; nothing
//! may ever be taken out. Each release has a folder of files that it made.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "soapy")]
#[path = "../radio/driver/mod.rs"]
#[allow(dead_code, reason = "the radio's log is not read here")]
mod driver;

mod events;
mod guide;
mod layers;
mod library;
mod manual;
mod names;
mod readme;
mod stored;
