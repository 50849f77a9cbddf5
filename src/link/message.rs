//! The two messages of the link. They are our own: the standard does this in RRC.
//!
//! A request, on the PRACH, has the terminal (8 bits), a tag (4), the timing advance (6), 6 zeros
//! and a CRC-16. A grant has the terminal (8), whether it is granted (1), the request's tag (4), the
//! advance (6), the sum of all power corrections (8) and a zero. The terminals get theirs in turn.
//!
//! On the FPACH, the relative sub-frame is the SYNC-UL's modulo 4, and the power command is the
//! cell's noise plus what the PRACH needs. The PRACH follows as soon as it can, not in a fixed sub-frame.

use crate::coding::{CrcSize, bits};

/// The chips in a step of timing advance at 3.84 Mcps, and the most steps (TS 25.224).
pub(super) const ADVANCE_STEP_CHIPS: f64 = 4.0;
pub(super) const MAX_ADVANCE_STEPS: u8 = 63;

/// The step of a grant's power correction.
pub(super) const CORRECTION_STEP_DB: f64 = 0.5;
/// The FPACH gives a level in dBm, but the radios are not calibrated. So both ends take a received
/// signal of full scale to have this power, which lets the command span -95 to -32 dBFS.
const NOMINAL_FULL_SCALE_DBM: f64 = -25.0;
/// The FPACH's power command v stands for -120.5 + v/2 dBm, from v = 1.
const POWER_COMMAND_ORIGIN_DBM: f64 = -120.5;
const POWER_COMMAND_STEP_DB: f64 = 0.5;
pub(super) const MIN_POWER_COMMAND: u8 = 1;
pub(super) const MAX_POWER_COMMAND: u8 = 127;
/// Chips from the origin of the FPACH's arrival time to the UpPTS.
pub(super) const ARRIVAL_ORIGIN_CHIPS: f64 = 128.0;
/// The SNR that a SYNC-UL should have: just enough to be heard.
pub(super) const SYNC_UL_SNR_DB: f64 = -4.0;

/// The sub-frames after a SYNC-UL in which the FPACH may answer it.
pub(super) const FPACH_WAIT_SUBFRAMES: u64 = 4;
/// The frames after a PRACH's last in which its grant must start to be sent.
pub(super) const GRANT_WAIT_FRAMES: u64 = 5;

/// Tags count a terminal's requests, so that it knows the grant of its latest.
pub(super) const TAGS: u8 = 16;

const REQUEST_WIDTHS: [usize; 3] = [8, 4, 6];
const GRANT_WIDTHS: [usize; 5] = [8, 1, 4, 6, 8];

pub(super) const REQUEST_BITS: usize = 40;
pub(super) const GRANT_BITS: usize = 28;
/// A block of the control channel: two grants.
pub(super) const GRANTS_BITS: usize = 2 * GRANT_BITS;

/// The check that ends a message on a configured transport channel, which may have none.
pub(super) const SEAL: CrcSize = CrcSize::Bits16;

/// The FPACH's command for a PRACH that should reach the cell at `level_dbfs`.
pub(super) fn power_command(level_dbfs: f64) -> u8 {
    let steps =
        (level_dbfs + NOMINAL_FULL_SCALE_DBM - POWER_COMMAND_ORIGIN_DBM) / POWER_COMMAND_STEP_DB;
    (steps.round() as u8).clamp(MIN_POWER_COMMAND, MAX_POWER_COMMAND)
}

/// The level at the cell that `command` asks for.
pub(super) fn commanded_level_dbfs(command: u8) -> f64 {
    POWER_COMMAND_ORIGIN_DBM + f64::from(command) * POWER_COMMAND_STEP_DB - NOMINAL_FULL_SCALE_DBM
}

/// What a terminal sends on the PRACH.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Request {
    pub terminal: usize,
    pub tag: u8,
    /// How early the burst is sent, at 3.84 Mcps.
    pub advance_steps: u8,
}

impl Request {
    /// Fills `block`, which has at least [`REQUEST_BITS`].
    pub fn write(self, block: &mut [u8]) {
        write_fields(
            [
                self.terminal as u32,
                self.tag.into(),
                self.advance_steps.into(),
            ],
            REQUEST_WIDTHS,
            block,
        );
        SEAL.attach(&mut block[..REQUEST_BITS]);
    }

    pub fn read(block: &[u8]) -> Option<Self> {
        // Zeros pass any CRC, so no tag is 0.
        let [terminal, tag, advance_steps] =
            read_fields(REQUEST_WIDTHS, block.get(..REQUEST_BITS)?);
        (SEAL.check(&block[..REQUEST_BITS])? && tag != 0).then_some(Self {
            terminal: terminal as usize,
            tag: tag as u8,
            advance_steps: advance_steps as u8,
        })
    }
}

/// What the cell keeps telling each terminal. A grant that is lost or repeated does no harm.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Grant {
    pub terminal: usize,
    /// That of the request that was granted, for as long as the cell hears the terminal.
    pub tag: Option<u8>,
    /// The timing advance, at 3.84 Mcps.
    pub advance_steps: u8,
    /// The sum of all power corrections since the request. It wraps, and only its changes count.
    pub correction_steps: i8,
}

impl Grant {
    /// Fills `bits`, of which there are [`GRANT_BITS`].
    pub fn write(self, bits: &mut [u8]) {
        let values = [
            self.terminal as u32,
            self.tag.is_some().into(),
            self.tag.unwrap_or(0).into(),
            self.advance_steps.into(),
            self.correction_steps.cast_unsigned().into(),
        ];
        write_fields(values, GRANT_WIDTHS, bits);
    }

    pub fn read(bits: &[u8]) -> Self {
        let [terminal, is_granted, tag, advance_steps, correction] =
            read_fields(GRANT_WIDTHS, bits);
        Self {
            terminal: terminal as usize,
            tag: (is_granted == 1).then_some(tag as u8),
            advance_steps: advance_steps as u8,
            correction_steps: correction as i8,
        }
    }
}

/// Spells `values` at the start of `block`, each highest bit first, and fills the rest with zeros.
pub(super) fn write_fields<const N: usize>(
    values: [u32; N],
    widths: [usize; N],
    mut block: &mut [u8],
) {
    for (value, width) in values.into_iter().zip(widths) {
        let (field, rest) = block.split_at_mut(width);
        bits::write_number(value, field);
        block = rest;
    }
    block.fill(0);
}

/// The inverse of [`write_fields`].
pub(super) fn read_fields<const N: usize>(widths: [usize; N], mut block: &[u8]) -> [u32; N] {
    widths.map(|width| {
        let (field, rest) = block.split_at(width);
        block = rest;
        bits::read_number(field)
    })
}
