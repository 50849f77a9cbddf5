//! What a slot held of channels that nobody has described, for the search.

use super::result::MIN_UNKNOWN_SHARE;
use super::{CellResult, LEAVES, User};
use crate::air::Field;
use crate::air::midamble::BEACON_SHIFTS;
use crate::cell::Beacon;
use crate::discover::{LeafRecord, MidambleId, SlotRecord, SpreadCode};

/// A leaf is kept from this significance: the other bursts of its frame may show that it is in use.
const KEPT_SIGNIFICANCE: f32 = 2.0;

/// A midamble that is traffic has this SNR, and this share of its slot's power, at least.
const TRAFFIC_SNR: f32 = 1.0;
const TRAFFIC_SHARE: f32 = 0.05;

impl CellResult {
    /// The codes in use, but for the P-CCPCH's and those of the first `known_channels`.
    pub(crate) fn record(
        &self,
        (slot, period): (usize, usize),
        known_channels: usize,
    ) -> Option<SlotRecord> {
        let (mut is_known, mut codes) = ([false; LEAVES], Vec::new());
        for it in &self.codes {
            let is_open = match it.user {
                User::Pccpch(_) => false,
                User::IdleBeacon => it.code == Beacon::CODE,
                User::Channel { channel, .. } => channel >= known_channels,
                User::Unknown => true,
            };
            is_known[it.code.leaves()].fill(!is_open);
            codes.extend((is_open && it.is_active()).then_some(SpreadCode {
                code: it.code,
                burst: it.burst,
                modulation: it.alphabet.ours(),
            }));
        }
        let leaves: [_; LEAVES] = std::array::from_fn(|index| {
            let leaf = self.leaves[index].filter(|it| !is_known[index] && it.variance > 0.0)?;
            let midamble = self.midambles()[self.assignments[index]?.midamble];
            let significance = self.significance(&[Some(leaf)], leaf.cir);
            (significance > KEPT_SIGNIFICANCE && leaf.power > MIN_UNKNOWN_SHARE * self.power())
                .then(|| LeafRecord {
                    midamble: MidambleId {
                        basic: midamble.basic,
                        offset_chips: self.set().offset(midamble.shift),
                    },
                    power: leaf.power,
                    variance: leaf.variance,
                    significance,
                    symbols: Field::BOTH.map(|field| self.symbols.of(index, field).to_vec()),
                })
        });
        let has_beacon =
            (self.codes.iter()).any(|it| matches!(it.user, User::Pccpch(_) | User::IdleBeacon));
        let midambles = (self.midambles().iter())
            .filter(|it| it.is_certain && !(has_beacon && BEACON_SHIFTS.contains(&it.shift)));
        leaves.iter().any(Option::is_some).then(|| SlotRecord {
            slot,
            period,
            set: self.set(),
            midambles: midambles.count(),
            leaves,
            codes,
        })
    }

    /// Whether it has a clear midamble that no known channel sends. In a beacon's slot the first two
    /// are the beacon's.
    pub(crate) fn has_unknown_traffic(&self, is_beacon_slot: bool) -> bool {
        let least = (TRAFFIC_SNR * self.noise_power()).max(TRAFFIC_SHARE * self.rssi());
        self.midambles().iter().enumerate().any(|(index, it)| {
            it.is_certain
                && it.power > least
                && !(is_beacon_slot && BEACON_SHIFTS.contains(&it.shift))
                && !(self.codes.iter())
                    .any(|code| code.midamble == index && code.user != User::Unknown)
        })
    }
}
