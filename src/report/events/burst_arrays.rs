//! `--save-bursts`: all bursts as a few long vectors. `docs/python.md` describes them.

use std::path::PathBuf;

use num_complex::Complex32;

use crate::capture::{ArrayFormat, Values};
use crate::error::Result;
use crate::output::{save, shown};
use crate::report::words::counted;
use crate::rx::Burst;

/// The bursts are held until the end, and MATLAB takes variables of less than 2 GiB.
const MAX_CHIPS: usize = 1 << 25;

const BURST_COLUMNS: [&str; 8] = [
    "burst_time_s",
    "burst_parameter",
    "burst_frequency_offset_hz",
    "burst_sfn",
    "burst_subframe",
    "burst_slot",
    "burst_snr_db",
    "burst_chips",
];
const CODE_COLUMNS: [&str; 8] = [
    "code_burst",
    "code_spreading_factor",
    "code_number",
    "code_midamble",
    "code_power_db",
    "code_snr_db",
    "code_symbols",
    "code_soft_bits",
];
const TAP_COLUMNS: [&str; 3] = ["tap_burst", "tap_midamble", "tap_delay_chips"];

/// Where the bursts go.
#[derive(Debug, Clone)]
pub struct BurstRequest {
    pub path: PathBuf,
    format: ArrayFormat,
}

impl BurstRequest {
    pub fn parse(text: &str) -> Result<Self, String> {
        let path = PathBuf::from(text);
        let format = ArrayFormat::of(&path).ok_or("give a name that ends in .mat or .npz")?;
        Ok(Self { path, format })
    }
}

#[derive(Default)]
pub struct BurstArrays {
    bursts: Vec<[f64; BURST_COLUMNS.len()]>,
    codes: Vec<[f64; CODE_COLUMNS.len()]>,
    tap_places: Vec<[f64; TAP_COLUMNS.len()]>,
    chips: Vec<Complex32>,
    symbols: Vec<Complex32>,
    soft_bits: Vec<f32>,
    taps: Vec<Complex32>,
    left_out: u64,
}

impl BurstArrays {
    pub fn add(&mut self, burst: &Burst) {
        if self.chips.len() >= MAX_CHIPS {
            self.left_out += 1;
            return;
        }
        let (index, frame) = (self.bursts.len() as f64, burst.frame);
        self.bursts.push([
            burst.time_s,
            frame.parameter.get().into(),
            frame.frequency_offset_hz,
            frame.sfn.map_or(f64::NAN, |sfn| sfn.get().into()),
            burst.subframe as f64,
            burst.slot as f64,
            burst.snr_db,
            burst.chips.len() as f64,
        ]);
        self.chips.extend(&burst.chips);
        for code in &burst.codes {
            self.codes.push([
                index,
                code.code.spreading_factor() as f64,
                code.code.number() as f64,
                code.midamble.into(),
                code.power_db,
                code.snr_db,
                code.symbols.len() as f64,
                code.soft_bits.len() as f64,
            ]);
            self.symbols.extend(&code.symbols);
            self.soft_bits.extend(&code.soft_bits);
        }
        for tap in &burst.taps {
            self.tap_places
                .push([index, tap.midamble.into(), tap.delay_chips.into()]);
            self.taps.push(tap.gain);
        }
    }

    pub fn save(self, request: &BurstRequest) -> Result<()> {
        let (path, count) = (shown(&request.path), self.bursts.len() as u64);
        if count == 0 {
            tracing::warn!("{path} was not written, because no burst was received");
            return Ok(());
        }
        let arrays: Vec<_> = (columns(BURST_COLUMNS, &self.bursts))
            .chain(columns(CODE_COLUMNS, &self.codes))
            .chain(columns(TAP_COLUMNS, &self.tap_places))
            .chain([
                ("chips", Values::Complex(self.chips)),
                ("symbols", Values::Complex(self.symbols)),
                ("soft_bits", Values::Single(self.soft_bits)),
                ("taps", Values::Complex(self.taps)),
            ])
            .collect();
        save(&request.path, |out| request.format.write(&arrays, out))?;
        tracing::info!("Saved {} in {path}", counted(count, "burst"));
        if self.left_out > 0 {
            let rest = counted(self.left_out, "later burst");
            tracing::warn!("{path} is full, and lacks {rest}; --start reaches them");
        }
        Ok(())
    }
}

fn columns<const N: usize>(
    names: [&'static str; N],
    rows: &[[f64; N]],
) -> impl Iterator<Item = (&'static str, Values)> {
    let column = |index: usize| Values::Double(rows.iter().map(|row| row[index]).collect());
    names.into_iter().zip((0..N).map(column))
}
