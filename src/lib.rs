//! A software-radio transmitter and receiver for 3GPP UTRA TDD.

pub mod air;
pub mod capture;
pub mod cell;
pub mod cli;
pub mod coding;
pub mod dsp;
pub mod error;
pub mod measure;
pub mod pcap;
pub mod pipeline;
pub mod radio;
pub mod rrc;
pub mod rx;
pub mod sim;
pub mod simd;
pub mod stream;
pub mod text;
pub mod tx;
