//! The receiver.

pub mod broadcast;
pub mod event;
