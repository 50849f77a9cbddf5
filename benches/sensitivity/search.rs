//! The blind search: how many weak cells it finds, and how many it invents.

use std::ops::ControlFlow;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::Result;
use utdd::air::{CellParameter, ChipRate};
use utdd::cell::Cell;
use utdd::pipeline::{Stop, in_order};
use utdd::rx::{Event, FoundCell, Receiver, Settings};
use utdd::sim::channel::{Channel, Impairments, Signal};
use utdd::sim::sweep::Reception;
use utdd::stream::{SampleBlock, StreamInfo};

use crate::{Args, Finding, Measurement};

const TRIALS: u64 = 200;
const TRIAL_FRAMES: u64 = 50;
const FARTHEST_CARRIER_HZ: f64 = 150e3;
const MIN_FOUND: f64 = 0.9;

const NOISE_SECONDS: u64 = 600;
/// Each piece of noise gets a new receiver, which searches hardest at its start.
const PIECE_SECONDS: u64 = 10;

/// A cell that sends nothing but its sync signal and its beacon.
#[derive(Clone, Copy)]
enum Beacon {
    High { sch_case: u8 },
    Low,
}

pub fn measurements() -> impl Iterator<Item = Measurement> {
    let weak = [
        (
            "search 3.84 sch-case-1",
            Beacon::High { sch_case: 1 },
            -10.0,
        ),
        (
            "search 3.84 sch-case-2",
            Beacon::High { sch_case: 2 },
            -10.0,
        ),
        ("search 1.28", Beacon::Low, -9.0),
    ];
    let weak = weak.map(|(name, beacon, snr_db)| Measurement {
        name: name.to_owned(),
        measure: Box::new(move |args| weak_cells(args, beacon, snr_db + args.search_margin)),
    });
    let noise = Measurement {
        name: "false cells".to_owned(),
        measure: Box::new(false_cells),
    };
    weak.into_iter().chain([noise])
}

/// The results of `jobs` jobs, each of which gets a random generator of its own.
fn on_all_cores<T: Send>(
    args: &Args,
    jobs: u64,
    work: impl Fn(Xoshiro256PlusPlus) -> Result<T> + Sync,
) -> Vec<T> {
    let mut results = Vec::new();
    let seeded = |job, _: &Stop| {
        work(Xoshiro256PlusPlus::seed_from_u64(
            args.seed.rotate_left(32) ^ job,
        ))
    };
    let keep = |result| {
        results.push(result);
        ControlFlow::Continue(())
    };
    in_order(0..jobs, args.threads(), &Stop::default(), seeded, keep)
        .expect("every job can be done");
    results
}

fn weak_cells(args: &Args, beacon: Beacon, snr_db: f64) -> Finding {
    let trial = |mut random: Xoshiro256PlusPlus| {
        let cell = beacon.cell(&mut random)?;
        let impairments = Impairments {
            snr_db: Some(snr_db),
            frequency_error_hz: FARTHEST_CARRIER_HZ * random.random_range(-1.0..1.0),
            clock_error_ppm: args.search_ppm * random.random_range(-1.0..1.0),
            seed: random.random(),
            ..Impairments::default()
        };
        let carrier_hz = impairments.frequency_error_hz;
        let mut reception = Reception::new(&cell, impairments, TRIAL_FRAMES + 1, 0)?;
        let found = cells_in(&reception.info(), TRIAL_FRAMES, |block| {
            reception.read(&mut (), block)
        })?;
        let is_right = |it: &&FoundCell| {
            (it.frame.chip_rate, it.frame.parameter) == (cell.chip_rate, cell.parameter)
                && !it.inverted
                && (it.frequency_offset_hz - carrier_hz).abs() < 1e3
        };
        let right = found.iter().filter(is_right).count();
        if args.verbose && (right, found.len()) != (1, 1) {
            println!(
                "  parameter {} at {carrier_hz:.0} Hz gave {found:?}",
                cell.parameter.get()
            );
        }
        Ok((right, found.len() - right))
    };
    let trials = args.scaled(TRIALS);
    let (right, wrong): (Vec<_>, Vec<_>) = on_all_cores(args, trials, trial).into_iter().unzip();
    let (right, wrong) = (right.iter().sum::<usize>(), wrong.iter().sum::<usize>());
    Finding {
        text: format!(
            "{right} of {trials} cells found at {snr_db} dB, aim 9 in 10; {wrong} wrong ones"
        ),
        is_met: right as f64 >= MIN_FOUND * trials as f64 && wrong == 0,
    }
}

/// At this sample rate the receiver tries both chip rates.
fn false_cells(args: &Args) -> Finding {
    let chip_rate = ChipRate::High;
    let sample_rate_hz = Reception::sample_rate_hz(chip_rate);
    let piece = |mut random: Xoshiro256PlusPlus| {
        let impairments = Impairments {
            snr_db: Some(0.0),
            seed: random.random(),
            ..Impairments::default()
        };
        let signal = Signal {
            chip_rate,
            sample_rate_hz,
            antennas: 1,
            reference_power: 0.01,
        };
        let mut channel = Channel::new(&impairments, signal);
        let silence = SampleBlock {
            channels: vec![vec![Complex32::ZERO; chip_rate.frame_chips()]],
            ..SampleBlock::default()
        };
        let stream = StreamInfo {
            sample_rate_hz,
            channels: 1,
            frequency_hz: None,
            total_samples: None,
        };
        cells_in(
            &stream,
            PIECE_SECONDS * ChipRate::FRAMES_PER_SECOND as u64,
            |block| {
                channel.process(&silence, block);
                true
            },
        )
    };
    let pieces = args.scaled(NOISE_SECONDS / PIECE_SECONDS);
    let found = on_all_cores(args, pieces, piece).concat();
    if args.verbose {
        found.iter().for_each(|cell| println!("  {cell:?}"));
    }
    Finding {
        text: format!(
            "{} in {} s of noise, aim none",
            found.len(),
            pieces * PIECE_SECONDS
        ),
        is_met: found.is_empty(),
    }
}

/// The cells that a receiver which is told nothing reports in the first `frames` of a stream.
fn cells_in(
    stream: &StreamInfo,
    frames: u64,
    mut read: impl FnMut(&mut SampleBlock) -> bool,
) -> Result<Vec<FoundCell>> {
    let end = frames * stream.sample_rate_hz as u64 / ChipRate::FRAMES_PER_SECOND as u64;
    let (mut receiver, mut block) = (
        Receiver::new(stream, &Settings::default())?,
        SampleBlock::default(),
    );
    let mut found = Vec::new();
    let mut note = |event: Event| {
        if let Event::Cell(cell) = event {
            found.push(cell);
        }
    };
    while block.end_sample() < end && read(&mut block) {
        block.channels[0].truncate((end - block.first_sample) as usize);
        receiver.process(&block, &mut note);
    }
    receiver.finish(note);
    Ok(found)
}

impl Beacon {
    /// One with a random parameter, frame number and slot.
    fn cell(self, random: &mut Xoshiro256PlusPlus) -> Result<Cell> {
        let (parameter, first_sfn) = (
            random.random_range(0..CellParameter::COUNT),
            8 * random.random_range(0..512),
        );
        let rest = match self {
            Self::Low => "chip_rate = 1.28\nslots = 'DUUUDDD'".to_owned(),
            Self::High { sch_case } => format!(
                "chip_rate = 3.84\nslots = 'DDDDDDDDDDDDUUU'\n[sch]\ncase = {sch_case}\nslot = {}",
                random.random_range(0..4)
            ),
        };
        Cell::parse(&format!(
            "[cell]\nparameter = {parameter}\nfirst_sfn = {first_sfn}\n{rest}\n"
        ))
    }
}
