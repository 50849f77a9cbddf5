//! Text: a line for each sample, with I and Q of each channel. A heading would trip many readers.

use std::io::Write;

use num_complex::Complex32;

use super::{Container, Encoding, Scalar, Scale};

pub(super) const CONTAINER: Container = Container {
    suffix: ".csv",
    scalars: &[Scalar::F32],
    has_one_channel: false,
    max_samples: u64::MAX,
    scale: Scale::Relative,
    encoding: Encoding::Lines(append),
};

fn append(samples: &[Complex32], channels: usize, text: &mut Vec<u8>) {
    for (index, sample) in samples.iter().enumerate() {
        let end = if (index + 1) % channels == 0 {
            '\n'
        } else {
            ','
        };
        // The fewest digits that give the same `f32` back, with an exponent if that is tiny.
        write!(text, "{:?},{:?}{end}", sample.re, sample.im).expect("memory takes any text");
    }
}
