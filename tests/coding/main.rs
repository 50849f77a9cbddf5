//! Channel coding and multiplexing, against outside data and there and back.

mod combinations;
#[path = "../common/mod.rs"]
mod common;
mod link;
mod outside;
mod reception;
mod round_trip;
