//! What the program shows and saves: text, JSON, CSV, pcap, plots, the HTML page and the live view.

pub mod analysis;
pub mod devices;
pub mod events;
pub mod link;
pub mod live;
pub mod logging;
pub mod loopback;
mod outcome;
pub mod output;
pub mod pcap;
pub mod plan;
pub mod progress;
pub mod scan;
pub mod selftest;
pub mod sweep;
pub mod words;

pub use outcome::Outcome;
