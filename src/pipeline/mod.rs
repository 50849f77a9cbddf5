//! Threads, rings and shutdown. The stages themselves know nothing of these.

mod monitor;
mod parallel;
mod receive;
mod ring;
mod samples;
mod seamless;
mod stop;
mod thread_group;
mod transmit;

pub use monitor::monitored;
pub use parallel::in_order;
pub use receive::{Listener, Reception, SampleInput};
pub use ring::{Consumer, Producer, ring};
pub use samples::{copy, copy_live};
pub use seamless::SeamlessLoop;
pub use stop::Stop;
pub use thread_group::{ThreadGroup, without_panic};
pub use transmit::{ChannelModel, Shaping, Stage, Transmission};
