//! The other cells of a carrier, as one cell's receiver meets them.

use super::clock::SlotTime;
use super::sync_state::{Peers, SyncState};
use crate::air::ChipRate;
use crate::rx::sampler::ChipTiming;
use crate::rx::slot::{CellPriors, MAX_CELLS, SlotPriors, Wanted};

pub const NO_PEERS: Peers = [None; MAX_CELLS - 1];

/// A CFO between two cells of this much turns a midamble by about -15 dB of its power, which is
/// more than the joint estimate can model.
const MAX_SYNCHRONOUS_CFO_HZ: f64 = 1000.0;

/// By how much two cells' slots may differ for their midambles to stay clear of each other's data,
/// and for them to be detected jointly at all.
const fn max_delays_chips(chip_rate: ChipRate) -> (f64, f64) {
    match chip_rate {
        ChipRate::High => (40.0, 56.0),
        ChipRate::Low => (10.0, 28.0),
    }
}

impl<'a> CellPriors<'a> {
    /// Those of a neighbour whose slot lies at `timing`, among chips that were taken at `sampled`, if
    /// it is near enough to be detected in them.
    pub fn placed(
        self,
        chip_rate: ChipRate,
        timing: ChipTiming,
        sampled: ChipTiming,
    ) -> Option<Self> {
        let (delay_chips, cfo) = (
            timing.start_chips - sampled.start_chips,
            timing.turns_per_chip - sampled.turns_per_chip,
        );
        (delay_chips.abs() < max_delays_chips(chip_rate).1 && timing.inverted == sampled.inverted)
            .then_some(Self {
                delay_chips: delay_chips as f32,
                cfo: if sampled.inverted { -cfo } else { cfo } as f32,

                wanted: Wanted::None,
                ..self
            })
    }

    /// Whether those chips serve it as well as its own would.
    pub fn is_synchronous(&self, chip_rate: ChipRate) -> bool {
        is_synchronous(chip_rate, self.delay_chips.into(), self.cfo.into())
    }
}

fn is_synchronous(chip_rate: ChipRate, delay_chips: f64, cfo_turns_per_chip: f64) -> bool {
    delay_chips.abs() < max_delays_chips(chip_rate).0
        && cfo_turns_per_chip.abs() * chip_rate.hz() < MAX_SYNCHRONOUS_CFO_HZ
}

/// The first peers among `states`.
pub fn peers_of<'a>(mut states: impl Iterator<Item = &'a SyncState>) -> Peers<'a> {
    std::array::from_fn(|_| states.next())
}

impl SyncState {
    /// Whether joint detection alone separates it from `other`, near the stream's chip `stream_chips`.
    pub fn is_synchronous_with(&self, other: &Self, stream_chips: f64) -> bool {
        let chip_rate = self.identity.chip_rate;
        let beacon = SlotTime {
            slot: 0,
            ..self.clock.slot_near(stream_chips).0
        };
        let own = self.timing(beacon);
        let (theirs, delay_chips) = other.clock.slot_near(own.start_chips);
        let cfo = other.timing(theirs).turns_per_chip - own.turns_per_chip;
        // The slots of 1.28 Mcps are not evenly spaced.
        (chip_rate == ChipRate::High || theirs.has_pccpch())
            && other.clock.inverted == own.inverted
            && is_synchronous(chip_rate, delay_chips, cfo)
    }

    /// Its `own` priors of a slot that is taken at `sampled`, and those of the `peers` that have a slot there.
    pub fn beside<'a>(
        &self,
        own: CellPriors<'a>,
        sampled: ChipTiming,
        peers: &Peers<'a>,
    ) -> SlotPriors<'a> {
        let neighbours = peers.iter().flatten().filter_map(|peer| {
            let time = peer.in_own_frame(peer.clock.slot_near(sampled.start_chips).0);
            (peer.blind_priors(time)).placed(self.identity.chip_rate, peer.timing(time), sampled)
        });
        [own].into_iter().chain(neighbours).collect()
    }
}
