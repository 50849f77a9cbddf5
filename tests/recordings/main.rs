//! Recordings in every form that users bring, and the ones that we write.

#[path = "../common/mod.rs"]
mod common;
mod containers;
mod converting;
mod damage;
mod decoding;
mod diagnosis;
mod files;
mod forms;
mod instruments;
mod keeping;
mod levels;
mod looping;
mod manual;
mod mutation;
mod reading;
mod refusals;
mod saving;
mod signal;
mod wild;
mod writing;

use num_complex::Complex32;
use utdd::capture::Recording;
use utdd::stream::{SampleBlock, SampleSource};

use common::Run;

/// Runs Python, which must succeed, and returns what it printed.
fn python(arguments: &[&str]) -> String {
    let mut python = common::python();
    let run = Run::of(python.args(arguments).env("PYTHONUTF8", "1"));
    run.succeeds().text().to_owned()
}

/// The rest of `recording`, as one block for each stretch with no gap or retune.
fn stretches(recording: &mut Recording) -> Vec<SampleBlock> {
    let (mut all, mut block) = (Vec::<SampleBlock>::new(), SampleBlock::default());
    while recording.read(&mut block).unwrap() {
        match all.last_mut() {
            _ if block.is_empty() => {}
            Some(last)
                if last.end_sample() == block.first_sample && block.retuned_to_hz.is_none() =>
            {
                last.channels
                    .iter_mut()
                    .zip(&block.channels)
                    .for_each(|(all, more)| all.extend(more));
            }
            _ => all.push(block.clone()),
        }
    }
    all
}

/// I and Q in turn, with no short period.
fn pattern(samples: usize) -> Vec<i8> {
    (0..2 * samples as u64)
        .map(|n| (n.wrapping_mul(n).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as i8)
        .collect()
}

fn complex(values: &[i8]) -> Vec<Complex32> {
    values
        .chunks(2)
        .map(|pair| Complex32::new(pair[0].into(), pair[1].into()) / 128.0)
        .collect()
}
