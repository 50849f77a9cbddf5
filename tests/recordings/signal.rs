//! A cell's samples from `utdd tx`, and what `utdd rx` makes of them.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::common::{Run, utdd_in};
use crate::files::Folder;

pub const WIDE_CELL: &str = "[cell]\nchip_rate = 3.84\nparameter = 42\nslots = \"DDDDDDDDUUUUUUU\"\n[bch]\ndata = \"pn9\"\n";
pub const NARROW_CELL: &str =
    "[cell]\nchip_rate = 1.28\nparameter = 37\nslots = \"DUUUDDD\"\n[bch]\ndata = \"pn9\"\n";

/// The SFN and the data of a BCH block that passed its CRC.
pub type Block = (u64, String);

#[derive(Clone)]
pub struct Signal {
    pub rate_hz: f64,
    /// The largest is 0.9.
    pub samples: Vec<Complex32>,
}

impl Signal {
    pub fn of(cell: &str, rate_hz: f64, frames: usize) -> Self {
        let folder = Folder::new();
        folder.put("cell.toml", cell);
        let sent = folder.run(&format!(
            "tx cell.toml --out - --rate {rate_hz} --frames {frames}"
        ));
        let bytes = sent.succeeds().stdout;
        let samples = bytes.chunks(8).map(bytemuck::pod_read_unaligned).collect();
        let signal = Self { rate_hz, samples };
        let peak = signal.samples.iter().map(|x| x.norm()).fold(0.0, f32::max);
        signal.map(|_, sample| sample * 0.9 / peak)
    }

    /// A cell of each chip rate, at two samples a chip.
    pub fn both(frames: usize) -> [Self; 2] {
        [
            Self::of(WIDE_CELL, 7.68e6, frames),
            Self::of(NARROW_CELL, 2.56e6, frames),
        ]
    }

    pub fn index(&self, seconds: f64) -> usize {
        (seconds * self.rate_hz).round() as usize
    }

    pub fn map(&self, mut change: impl FnMut(usize, Complex32) -> Complex32) -> Self {
        let samples = self.samples.iter().enumerate();
        Self {
            rate_hz: self.rate_hz,
            samples: samples
                .map(|(index, &sample)| change(index, sample))
                .collect(),
        }
    }

    pub fn shifted(&self, hz: f64) -> Self {
        self.map(|index, sample| {
            let turns = (index as f64 * hz / self.rate_hz).fract();
            sample * Complex32::cis(std::f32::consts::TAU * turns as f32)
        })
    }

    pub fn noisy(&self, deviation: f32) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut noise = || deviation * random.sample::<f32, _>(StandardNormal);
        self.map(|_, sample| sample + Complex32::new(noise(), noise()))
    }

    pub fn cf32(&self) -> &[u8] {
        bytemuck::cast_slice(&self.samples)
    }

    /// I and Q in turn, in 8 bits.
    pub fn values(&self) -> Vec<i8> {
        let parts: &[f32] = bytemuck::cast_slice(&self.samples);
        parts
            .iter()
            .map(|part| (part * 128.0).round() as i8)
            .collect()
    }

    /// Decodes it from a raw file.
    pub fn receive(&self, flags: &str) -> Run {
        let folder = Folder::new();
        folder.put("x.cf32", self.cf32());
        folder.run(&format!("rx x.cf32 --json --rate {} {flags}", self.rate_hz))
    }
}

impl Folder {
    /// Runs `utdd` here.
    pub fn run(&self, line: &str) -> Run {
        utdd_in(self.path(""), line)
    }
}

/// The good blocks of a run that reported exactly one cell.
#[track_caller]
pub fn blocks(run: &Run) -> Vec<Block> {
    assert_eq!(
        (run.status, run.events("cell").len()),
        (Some(0), 1),
        "{}{}",
        run.text(),
        run.stderr
    );
    let good = run
        .events("bch")
        .into_iter()
        .filter(|event| event["crc_ok"] == true);
    good.map(|event| {
        (
            event["sfn"].as_u64().unwrap(),
            event["data"].as_str().unwrap().to_owned(),
        )
    })
    .collect()
}

/// The blocks of an undamaged signal, which must be all that it holds: one every 20 ms.
#[track_caller]
pub fn clean_blocks(signal: &Signal) -> Vec<Block> {
    let found = blocks(&signal.receive(""));
    let frames = (signal.samples.len() / signal.index(0.01)) as u64;
    assert_eq!(sfns(&found), (0..frames).step_by(2).collect::<Vec<_>>());
    found
}

pub fn sfns(blocks: &[Block]) -> Vec<u64> {
    blocks.iter().map(|block| block.0).collect()
}

/// Asserts that `found` has nothing but `sent` blocks, in order, and each whose SFN is `required`.
#[track_caller]
pub fn assert_among(found: &[Block], sent: &[Block], required: impl Fn(u64) -> bool) {
    let expected = sent
        .iter()
        .filter(|block| required(block.0) || found.contains(block));
    assert!(
        expected.eq(found),
        "found only, or wrongly, {:?}",
        sfns(found)
    );
}
