//! Threads, rings and shutdown. The stages themselves know nothing of these.

mod crew;
mod ring;
mod samples;
mod stop;

pub use crew::Crew;
pub use ring::{Consumer, Producer, ring};
pub use samples::copy;
pub use stop::Stop;
