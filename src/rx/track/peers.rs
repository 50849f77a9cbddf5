//! The other cells of a carrier, as one cell's receiver meets them.

use super::clock::SlotTime;
use super::sync_state::{Peers, SyncState};
use crate::air::ChipRate;
use crate::rx::slot::{MAX_CELLS, Neighbour, Neighbours};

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

/// The second of those.
pub const fn max_joint_delay_chips(chip_rate: ChipRate) -> f64 {
    max_delays_chips(chip_rate).1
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
        let cfo_hz = (other.timing(theirs).turns_per_chip - own.turns_per_chip) * chip_rate.hz();
        // The slots of 1.28 Mcps are not evenly spaced.
        (chip_rate == ChipRate::High || theirs.has_pccpch())
            && other.clock.inverted == own.inverted
            && delay_chips.abs() < max_delays_chips(chip_rate).0
            && cfo_hz.abs() < MAX_SYNCHRONOUS_CFO_HZ
    }

    /// Those `peers` that have a slot where its own is taken, `late_chips` after its time.
    pub fn neighbours<'a>(
        &self,
        slot_time: SlotTime,
        late_chips: f64,
        peers: &Peers<'a>,
    ) -> Neighbours<'a> {
        let own = self.timing(slot_time).later(late_chips);
        let mut neighbours = peers.iter().flatten().filter_map(|peer| {
            let (theirs, delay_chips) = peer.clock.slot_near(own.start_chips);
            let cfo = (peer.timing(theirs).turns_per_chip - own.turns_per_chip) as f32;
            let is_near = delay_chips.abs() < max_delays_chips(self.identity.chip_rate).1;
            (is_near && peer.clock.inverted == own.inverted).then(|| Neighbour {
                codes: peer.codes(theirs),
                priors: peer.blind_priors(theirs),
                delay_chips: delay_chips as f32,
                cfo: if own.inverted { -cfo } else { cfo },
            })
        });
        std::array::from_fn(|_| neighbours.next())
    }
}
