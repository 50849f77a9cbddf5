//! Keeps the crate's warnings, for the package to raise as Python's.

use std::cell::RefCell;
use std::fmt::Debug;

use pyo3::prelude::*;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

thread_local! {
    static WARNINGS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

struct Collector;

impl Subscriber for Collector {
    fn enabled(&self, metadata: &Metadata) -> bool {
        *metadata.level() <= Level::WARN
    }

    fn event(&self, event: &Event) {
        event.record(&mut |_: &Field, message: &dyn Debug| {
            WARNINGS.with_borrow_mut(|warnings| warnings.push(format!("{message:?}")));
        });
    }

    // The crate has no spans.
    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

pub fn start() {
    // It fails only if the module was loaded before, and the first collector then serves.
    tracing::subscriber::set_global_default(Collector).ok();
}

/// The warnings of this thread since the last call.
#[pyfunction]
pub fn take_warnings() -> Vec<String> {
    WARNINGS.take()
}
