//! The codes of one slot, over all its bursts.
//!
//! The receiver reads each burst afresh. In noise and fading it now and then takes a code for
//! another modulation or spreading factor, or finds one that is not there. So a *reading*, which is a
//! code with a modulation, is listed only if the bursts bear it out. One that is not counts towards
//! its code's usual modulation or, if the code is not listed at all, as doubtful.

use std::cmp::Reverse;

use serde::Serialize;

use super::accuracy::Accuracy;
use super::as_text;
use super::sums::{Mean, entry};
use crate::air::{Code, MAX_SPREADING_FACTOR};
use crate::dsp::decibels;
use crate::rx::Alphabet;
use crate::rx::slot::ReceivedCode;

/// A recording of fewer frames or sub-frames cannot be asked to show a code twice.
const MIN_PERIODS: u64 = 4;
/// A reading whose symbols are mostly not clean needs this share of its slot's bursts.
const MIN_SLOT_SHARE: f64 = 0.05;
/// Beside a commoner reading of the same part of the code tree, a clean one needs this share of that
/// one's bursts,
const MIN_CLEAN_RIVAL_SHARE: f64 = 0.05;
/// and any other of a known modulation this share.
const MIN_RIVAL_SHARE: f64 = 0.33;

#[derive(Default)]
pub struct CodeMeters(Vec<CodeMeter>);

/// One reading.
#[derive(Clone)]
pub struct CodeMeter {
    code: Code,
    alphabet: Alphabet,
    pub channel: Option<String>,
    pub power: Mean,
    /// The bursts in which its symbols left no doubt of it.
    pub clean_bursts: u64,
    pub accuracy: Accuracy,
}

/// One code of a slot.
#[derive(Debug, Clone, Serialize)]
pub struct CodeFigures {
    /// The code.
    #[serde(serialize_with = "as_text")]
    pub code: Code,
    /// Its modulation.
    #[serde(serialize_with = "as_text")]
    pub modulation: Alphabet,
    /// The channel that is on it, if that is known.
    pub channel: Option<String>,
    /// In how many bursts it was sent.
    pub bursts: u64,
    /// Its power in those, against the beacon.
    pub power_db: f64,
    /// The error on its symbols.
    pub evm_percent: Option<f64>,
    /// The same in decibels: the relative code domain error.
    pub relative_error_db: Option<f64>,
}

/// Whether only an uplink can have this reading: a downlink's spreading factor is 1 or 16.
pub fn is_uplink_only(code: Code, alphabet: Alphabet) -> bool {
    (2..MAX_SPREADING_FACTOR).contains(&code.spreading_factor()) && alphabet != Alphabet::Unknown
}

impl CodeMeters {
    pub fn of(&mut self, found: &ReceivedCode) -> &mut CodeMeter {
        let ReceivedCode { code, alphabet, .. } = *found;
        let new = || CodeMeter {
            code,
            alphabet,
            channel: None,
            power: Mean::default(),
            clean_bursts: 0,
            accuracy: Accuracy::default(),
        };
        let is_it = |it: &CodeMeter| (it.code, it.alphabet) == (code, alphabet);
        entry(&mut self.0, is_it, new)
    }

    /// How many codes were read, each counted once for each burst.
    pub fn readings(&self) -> u64 {
        self.0.iter().map(CodeMeter::bursts).sum()
    }

    /// The codes that a slot's `bursts` bear out, from the left of the code tree to the right. The
    /// cell was heard for `periods` frames or sub-frames.
    pub fn figures(&self, (bursts, periods): (u64, u64), beacon_power: f64) -> Vec<CodeFigures> {
        let mut readings: Vec<_> = self.0.iter().collect();
        readings.sort_by_key(|it| Reverse(it.bursts()));
        let mut listed: Vec<CodeMeter> = Vec::new();
        let mut others = Vec::new();
        for reading in readings {
            let rival = listed.iter().find(|it| it.code.overlaps(reading.code));
            let count = reading.bursts() as f64;
            let is_rival = |share| rival.is_none_or(|it| count >= share * it.bursts() as f64);
            let is_common =
                periods < MIN_PERIODS || count > (MIN_SLOT_SHARE * bursts as f64).max(1.0);
            let is_borne_out = if 2 * reading.clean_bursts > reading.bursts() {
                is_rival(MIN_CLEAN_RIVAL_SHARE)
            } else if reading.alphabet == Alphabet::Unknown {
                is_common && rival.is_none()
            } else {
                is_common && is_rival(MIN_RIVAL_SHARE)
            };
            match is_borne_out || reading.channel.is_some() {
                true => listed.push(reading.clone()),
                false => others.push(reading),
            }
        }
        for other in others {
            if let Some(usual) = listed.iter_mut().find(|it| it.code == other.code) {
                usual.power.merge(other.power);
            }
        }
        listed.sort_by_key(|it| (it.code.leaves().start, it.code));
        let figures = listed.iter().filter_map(|it| it.figures(beacon_power));
        figures.collect()
    }
}

impl CodeMeter {
    fn bursts(&self) -> u64 {
        self.power.count()
    }

    fn figures(&self, beacon_power: f64) -> Option<CodeFigures> {
        Some(CodeFigures {
            code: self.code,
            modulation: self.alphabet,
            channel: self.channel.clone(),
            bursts: self.bursts(),
            power_db: decibels(self.power.get()? / beacon_power),
            evm_percent: self.accuracy.evm_percent(),
            relative_error_db: (self.accuracy.evm_percent())
                .map(|it| decibels((it / 100.0).powi(2))),
        })
    }
}
