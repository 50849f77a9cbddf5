//! How a file whose samples do not lie in it as I and Q in turn is made into a stream in which they do.

use std::fmt::Debug;
use std::io::{self, Read};
use std::sync::Arc;

use super::bytes::ByteStream;
use crate::error::Result;

/// One step from a file's bytes towards its samples. It can be taken again, to read them again.
pub(super) trait Unpacker: Debug + Send + Sync {
    /// Takes `stream` at its start or, if it is a pipe, where the reader of its header left it.
    fn unpack(&self, stream: ByteStream) -> Result<ByteStream>;

    /// Whether it works the samples out and gives `cf32`, rather than passing stored ones on.
    fn computes_samples(&self) -> bool {
        true
    }
}

/// Takes each of `steps` in turn.
pub(super) fn unpack(stream: ByteStream, steps: &[Arc<dyn Unpacker>]) -> Result<ByteStream> {
    steps
        .iter()
        .try_fold(stream, |stream, step| step.unpack(stream))
}

/// A maker of bytes, a piece at a time.
pub(super) trait Producer: Send + 'static {
    /// Appends the next piece, which may be empty. Returns `false` if it was the last.
    fn produce(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool>;
}

/// Reads what a [`Producer`] makes.
pub(super) struct Produced<P> {
    producer: P,
    bytes: Vec<u8>,
    consumed: usize,
    has_more: bool,
}

impl<P: Producer> Produced<P> {
    pub(super) fn new(producer: P) -> Self {
        Self {
            producer,
            bytes: Vec::new(),
            consumed: 0,
            has_more: true,
        }
    }
}

impl<P: Producer> Read for Produced<P> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.consumed == self.bytes.len() && self.has_more {
            self.bytes.clear();
            self.consumed = 0;
            self.has_more = self.producer.produce(&mut self.bytes)?;
        }
        let count = (&self.bytes[self.consumed..]).read(buffer)?;
        self.consumed += count;
        Ok(count)
    }
}

/// Refills `bytes` with the next `count` of `input`, or as many as there are.
pub(super) fn refill(bytes: &mut Vec<u8>, input: &mut impl Read, count: u64) -> io::Result<usize> {
    bytes.clear();
    input.take(count).read_to_end(bytes)
}

/// Appends `values` as little-endian floats.
pub(super) fn append(bytes: &mut Vec<u8>, values: &[f32]) {
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
}

/// Turns pairs of magnitude and phase, in radians, into I and Q.
pub(super) fn from_polar(values: &mut [f32]) {
    for pair in values.as_chunks_mut().0 {
        let [magnitude, phase] = *pair;
        *pair = [magnitude * phase.cos(), magnitude * phase.sin()];
    }
}
