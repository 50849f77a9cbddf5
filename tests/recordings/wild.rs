//! A few wild samples are blanked and counted, and rule nothing. A burst is never taken for them.

use num_complex::Complex32;
use utdd::dsp::{Blanker, Blanking};
use utdd::{Event, Receiver, ReceiverOptions, SampleBlock, StreamInfo};

use crate::files::*;
use crate::signal::*;

fn narrow(frames: usize) -> Signal {
    Signal::of(NARROW_CELL, RATE_HZ.into(), frames)
}

/// Twelve wild samples: the first, some alone, a run, and the last.
fn with_glitches(signal: &Signal, size: f32) -> Signal {
    let last = signal.samples.len() - 1;
    signal.map(|index, sample| match index {
        0 | 13_000 | 26_000 | 51_500..51_508 => Complex32::new(size, sample.im),
        _ if index == last => Complex32::new(0.0, -size),
        _ => sample,
    })
}

fn in_blocks(channels: &[&[Complex32]], length: usize) -> Vec<SampleBlock> {
    let total = channels[0].len();
    let block = |start: usize| SampleBlock {
        first_sample: start as u64,
        retuned_to_hz: None,
        channels: (channels.iter())
            .map(|samples| samples[start..total.min(start + length)].to_vec())
            .collect(),
    };
    (0..total).step_by(length).map(block).collect()
}

fn blanked(signal: &Signal, block_length: usize) -> (Vec<Complex32>, u64) {
    let mut blanker = Blanker::new(&StreamInfo::new(signal.rate_hz, 1), Blanking::WILD);
    let mut samples = Vec::<Complex32>::new();
    for block in in_blocks(&[&signal.samples], block_length) {
        let output = blanker.process(&block);
        assert_eq!(output.first_sample, samples.len() as u64);
        samples.extend(output.channels.iter().flatten());
    }
    samples.extend(blanker.flush().channels.iter().flatten());
    (samples, blanker.blanked_samples())
}

#[test]
fn only_the_glitches_are_blanked_however_the_stream_is_cut() {
    let signal = narrow(3).noisy(0.01);
    let marked = with_glitches(&signal, 9.0);
    let expected = marked.map(|_, it| if it.norm() < 9.0 { it } else { Complex32::ZERO });
    for size in [10.0, 1e3, 1e9, 1e38, f32::NAN] {
        for length in [97, 1000, 51_504, 1 << 20] {
            let (samples, count) = blanked(&with_glitches(&signal, size), length);
            assert_eq!(count, 12, "{size} in blocks of {length}");
            assert!(samples == expected.samples, "{size} in blocks of {length}");
        }
    }
}

#[test]
fn no_burst_is_blanked() {
    let slowest = Signal::of(NARROW_CELL, 1.6e6, 3);
    for signal in Signal::both(3).into_iter().chain([slowest]) {
        // The shortest burst, 100 dB above a faint cell, at either end of a block.
        let noise = signal.map(|_, _| Complex32::ZERO).noisy(1.0);
        let mut cases = vec![signal.clone()];
        for start in [15_999, 16_000, 16_001] {
            let burst = start..start + signal.index(50e-6);
            cases.push(signal.map(|index, sample| match burst.contains(&index) {
                true => noise.samples[index],
                false => sample * 1e-5,
            }));
        }
        // Streams that begin in the last samples of a burst.
        let first_slot = &signal.samples[..signal.index(0.00067)];
        let end = first_slot.iter().rposition(|it| it.norm() > 0.1).unwrap();
        for kept in [1, 5, 30] {
            let mut cut = signal.clone();
            cut.samples.drain(..end - kept);
            cases.push(cut);
        }
        for (index, case) in cases.iter().enumerate() {
            let (samples, count) = blanked(case, 1000);
            assert!(
                count == 0 && samples == case.samples,
                "case {index} at {}",
                case.rate_hz
            );
        }
    }
}

#[test]
fn rx_loses_no_block_and_says_what_it_blanked() {
    for (signal, size) in Signal::both(6).into_iter().zip([1e9, 1e3]) {
        let run = with_glitches(&signal, size).receive("");
        assert_eq!(run.events("summary")[0]["blanked_samples"], 12);
        assert_eq!(
            blocks(&run.says("blanked 12 wild samples")),
            clean_blocks(&signal)
        );
    }
}

#[test]
fn a_disturbance_too_long_to_blank_costs_only_its_own_block() {
    let signal = narrow(16).noisy(0.01);
    let damaged = signal.map(|index, sample| match index {
        115_000..116_000 => Complex32::new(1e9, 0.0),
        _ => sample,
    });
    assert_among(
        &blocks(&damaged.receive("")),
        &clean_blocks(&signal),
        |sfn| sfn != 4,
    );
}

#[test]
fn the_library_blanks_either_antenna() {
    let signal = narrow(6).noisy(0.01);
    let (first, second) = (
        with_glitches(&signal, f32::NAN),
        with_glitches(&signal, 1e6),
    );
    let stream = StreamInfo::new(signal.rate_hz, 2);
    for (first, count) in [(&signal, 12), (&first, 24)] {
        let mut receiver = Receiver::new(&stream, &ReceiverOptions::default()).unwrap();
        for block in in_blocks(&[&first.samples, &second.samples], 1000) {
            receiver.process(&block, |_| {});
        }
        let mut totals = None;
        receiver.finish(|event| {
            if let Event::Summary(it) = event {
                totals = Some((it.blocks_ok, it.blocks_failed, it.blanked_samples));
            }
        });
        assert_eq!(totals, Some((3, 0, count)));
    }
}

#[test]
fn analyze_passes_a_good_transmitter_in_spite_of_them() {
    let (folder, signal) = (Folder::new(), narrow(6).noisy(0.001));
    let damaged = signal.map(|index, sample| match index {
        0 | 26_000 => Complex32::new(1e6, 0.0),
        _ => sample,
    });
    folder.put("x.cf32", damaged.cf32());
    let run = folder.run("analyze x.cf32 --rate 2.56M --json --check");
    let report = &run.succeeds().says("blanked 2 wild samples").json()[0];
    assert_eq!(report["blanked_samples"], 2);
    assert!(report["peak_power_dbfs"].as_f64().unwrap() < 0.0);
}

#[test]
fn they_rule_no_diagnosis() {
    let noise = narrow(5).map(|_, _| Complex32::ZERO).noisy(0.01);
    let run = with_glitches(&noise, 1e9).receive("").exits(1);
    let said = run.says("the spectrum is flat").stderr;
    assert!(
        !said.contains("Q is empty") && !said.contains("clipped"),
        "{said}"
    );
}
