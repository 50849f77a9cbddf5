//! Finds channels whose codes send the same bits in one slot. Their symbols add in step, so the
//! signal lacks the peaks of real traffic, or has peaks that real traffic lacks.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Carriers, Link, Period, Scheduler, Traffic};
use crate::air::Sfn;
use crate::cell::{Cell, Channel, Kind};

/// The frames that are compared, from a channel's first: two of the longest TTIs.
const COMPARED_FRAMES: u64 = 16;

/// A channel, by the index of its carrier and its own index there.
pub type ChannelIndex = (usize, usize);

/// Each set of channels that send identical data, with the slots in which they do.
pub fn identical_data(
    carriers: &Carriers,
    link: Link,
) -> BTreeMap<BTreeSet<ChannelIndex>, BTreeSet<usize>> {
    let mut senders = BTreeMap::<_, BTreeSet<_>>::new();
    for (number, carrier) in carriers.iter().enumerate() {
        let delay_chips = (carrier.delay_s * carrier.cell.chip_rate.hz()).round() as u64;
        for ((channel, code), hasher) in hashes(carrier.cell, link) {
            let slot = carrier.cell.channels[channel].physical[code].slot;
            let key = (slot, delay_chips, hasher.finish());
            senders.entry(key).or_default().insert((number, channel));
        }
    }
    let mut found = BTreeMap::<_, BTreeSet<_>>::new();
    for ((slot, ..), channels) in senders.into_iter().filter(|it| it.1.len() > 1) {
        found.entry(channels).or_default().insert(slot);
    }
    found
}

/// A hash of what each code of each channel sends at first, and of when.
fn hashes(cell: &Cell, link: Link) -> BTreeMap<(usize, usize), DefaultHasher> {
    let first_frame = |channel: &Channel| {
        let has_data = channel.kind == Kind::Ocns || channel.pattern(0).is_some();
        let mut frames = channel.schedule.lifetime.clone().take(Sfn::CYCLE);
        has_data.then(|| frames.find(|&frame| cell.is_allocated(channel, frame)))?
    };
    let first_frames: Vec<_> = cell.channels.iter().map(first_frame).collect();
    let (mut scheduler, mut period) = (Scheduler::new(cell, link), Period::new(cell));
    let mut hashes = BTreeMap::<_, DefaultHasher>::new();
    for &first in BTreeSet::from_iter(first_frames.iter().flatten()) {
        let mut starting = Only(first_frames.iter().map(|&it| it == Some(first)).collect());
        scheduler.seek(first);
        for _ in 0..COMPARED_FRAMES * cell.chip_rate.periods() as u64 {
            scheduler.schedule_with(&mut period, &mut starting);
            for (index, (channel, bursts)) in cell.channels.iter().zip(&period.channels).enumerate()
            {
                let mut start = 0;
                for (code, physical) in channel.physical.iter().enumerate().take(bursts.codes) {
                    let bits = &bursts.bits[start..][..physical.layout.period_data_bits()];
                    start += bits.len();
                    (period.frame, period.index, bits)
                        .hash(hashes.entry((index, code)).or_default());
                }
            }
        }
    }
    hashes
}

/// Lets only the marked channels send.
struct Only(Vec<bool>);

impl Traffic for Only {
    fn allocated(&mut self, channel: usize, _: u64, planned: bool) -> bool {
        planned && self.0[channel]
    }
}
