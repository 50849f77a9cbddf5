//! A cell: TOML in, a validated plan out. All the rules of what a cell may be are here.

pub mod broadcast;
mod cctrch;
mod channel;
mod document;
mod draft;
pub mod examples;
mod hsdpa;
pub mod limits;
mod loops;
mod network;
mod page;
mod pattern;
mod physical;
mod plan;
mod read;
mod rules;
mod scene;
mod schedule;
mod source;
mod write;

pub use cctrch::{CODINGS, Cctrch, Control, DataSource, Transport, TransportRole};
pub use channel::{Allocation, Channel, Diversity, Kind, Payload, Pich, Selection};
pub use draft::Draft;
pub use hsdpa::{HsDsch, HsScch, HsSich};
pub use loops::Loops;
pub use network::Network;
pub use page::Page;
pub use pattern::Pattern;
pub use physical::{Beacon, PhysicalChannel, Shift};
pub use plan::{BchData, Cell, Secondary, SyncSignal, bch_multiplex};
pub use scene::{PlacedCell, Scene};
pub use schedule::{Frames, Pauses, Schedule, TtiGrid};

/// The power ratio that `db` decibels stand for.
pub fn power_from_db(db: f64) -> f32 {
    10f64.powf(db / 10.0) as f32
}
