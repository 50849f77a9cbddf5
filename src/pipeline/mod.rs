//! Threads, rings and shutdown. The stages themselves know nothing of these.

mod generator;
#[cfg(feature = "cli")]
mod monitor;
mod parallel;
#[cfg(feature = "cli")]
mod receive;
#[cfg(feature = "cli")]
mod ring;
#[cfg(feature = "cli")]
mod samples;
mod seamless;
#[cfg(feature = "cli")]
mod signals;
mod stop;
#[cfg(feature = "cli")]
mod thread_group;
mod transmission;
#[cfg(feature = "cli")]
mod transmit;

pub use generator::Generator;
#[cfg(feature = "cli")]
pub use monitor::monitored;
pub use parallel::in_order;
#[cfg(feature = "cli")]
pub use receive::{Listener, Reception, SampleInput};
#[cfg(feature = "cli")]
pub use ring::{Consumer, Producer, ring};
#[cfg(feature = "cli")]
pub use samples::{copy, copy_live};
pub use seamless::SeamlessLoop;
pub use stop::Stop;
#[cfg(feature = "cli")]
pub use thread_group::{ThreadGroup, without_panic};
pub use transmission::{ChannelModel, Shaping, Stage, Transmission};
