//! What the program shows and saves: text, JSON, CSV, pcap, plots, the HTML page and the live view.
//! The library shares the JSON.

pub mod analysis;
#[cfg(feature = "cli")]
pub mod devices;
pub mod events;
pub mod identical_data;
#[cfg(feature = "cli")]
pub mod link;
#[cfg(feature = "cli")]
pub mod live;
#[cfg(feature = "cli")]
pub mod logging;
#[cfg(feature = "cli")]
pub mod loopback;
#[cfg(feature = "cli")]
mod outcome;
#[cfg(feature = "cli")]
pub mod output;
#[cfg(feature = "cli")]
pub mod pcap;
#[cfg(feature = "cli")]
pub mod plan;
#[cfg(feature = "cli")]
pub mod progress;
#[cfg(feature = "cli")]
pub mod scan;
#[cfg(feature = "cli")]
pub mod selftest;
#[cfg(feature = "cli")]
pub mod sweep;
pub mod words;

#[cfg(feature = "cli")]
pub use outcome::Outcome;
