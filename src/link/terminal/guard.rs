//! Whether the terminal may transmit: only to its own cell, while that says it is a test cell.

use std::collections::HashSet;

use crate::air::{ChipRate, Sfn};
use crate::cell::broadcast::Observed;
use crate::cell::{BchData, Cell};
use crate::link::Silence;
use crate::rrc::identity::Plmn;
use crate::rx::Block;
use crate::rx::broadcast::{Broadcast, BroadcastReader, is_pn9};

/// No burst ends later than this after the start of a BCH block that allowed it. A cell that stops
/// has sent the start of its last good block, so the terminal is silent within 160 ms.
const PERMIT_S: f64 = 0.15;

/// The bits that start a BCH block, and hold its frame number.
const SFN_BITS: usize = 11;

const TEST_COUNTRY: &str = "001-";

pub struct TransmitInterlock {
    observed: Observed,
    configured: Option<Plmn>,
    /// The blocks of the configuration's BCH file, unless they name a network.
    test_blocks: HashSet<Vec<u8>>,
    reader: BroadcastReader,
    /// What the cell has broadcast since its blocks were last out of step.
    plmn: Option<Plmn>,
    latest: Option<(Sfn, f64)>,
    /// The time up to which bursts may be sent, or why none may.
    verdict: Result<f64, Silence>,
}

impl TransmitInterlock {
    pub fn new(cell: &Cell) -> Self {
        let observed = Observed {
            chip_rate: cell.chip_rate,
            parameter: cell.parameter,
            cycling: cell.cycling,
            sch_case: cell.sch_case(),
        };
        let blocks = match &cell.bch {
            BchData::Blocks(blocks) => blocks.as_slice(),
            BchData::Pn9 => &[],
        };
        let (mut reader, mut configured) = (BroadcastReader::new(observed), None);
        for block in blocks {
            read_plmn(&mut reader, block, &mut configured);
        }
        let test_blocks = blocks.iter().filter(|_| configured.is_none());
        Self {
            observed,
            test_blocks: test_blocks
                .map(|block| block[SFN_BITS..].to_vec())
                .collect(),
            configured,
            reader: BroadcastReader::new(observed),
            plmn: None,
            latest: None,
            verdict: Err(Silence::NoBroadcast),
        }
    }

    /// Takes in a BCH block of the cell that has the configuration's parameter.
    pub fn hear(&mut self, block: &Block) {
        let (Some(true), Some(sfn), time_s) = (block.crc_ok, block.frame.sfn, block.frame.time_s)
        else {
            return;
        };
        let follows = self
            .latest
            .replace((sfn, time_s))
            .is_some_and(|(earlier, earlier_s)| {
                let frames = (time_s - earlier_s) * ChipRate::FRAMES_PER_SECOND as f64;
                let is_in_step = (frames - frames.round()).abs() < 0.01
                    && earlier.plus(frames.round() as i64) == sfn;
                is_in_step && time_s - earlier_s < PERMIT_S
            });
        if !follows {
            // It may be another cell now, which has to say who it is.
            (self.reader, self.plmn) = (BroadcastReader::new(self.observed), None);
        }
        read_plmn(&mut self.reader, block.bits, &mut self.plmn);
        let data = &block.bits[SFN_BITS..];
        self.verdict = match &self.plmn {
            Some(plmn) if !plmn.to_string().starts_with(TEST_COUNTRY) => {
                Err(Silence::NoTestNetwork(plmn.clone()))
            }
            Some(plmn) if self.configured.as_ref().is_some_and(|own| own != plmn) => {
                Err(Silence::OtherNetwork(plmn.clone()))
            }
            None if !is_pn9(data) && !self.test_blocks.contains(data) => Err(Silence::NoBroadcast),
            _ => Ok(time_s + PERMIT_S),
        };
    }

    /// Why nothing may be on the air at `time_s`, if that is so.
    pub fn objection(&self, time_s: f64) -> Option<&Silence> {
        match &self.verdict {
            Ok(until_s) => (time_s > *until_s).then_some(&Silence::NoBroadcast),
            Err(reason) => Some(reason),
        }
    }
}

fn read_plmn(reader: &mut BroadcastReader, block: &[u8], plmn: &mut Option<Plmn>) {
    reader.read_bch(block, |news| {
        if let Broadcast::Identity(identity) = news {
            *plmn = identity.plmn.or(plmn.take());
        }
    });
}
