//! Lays a cell's SIBs out on the BCH, under a MIB that says where they are (8.1.1.1.5).

use super::bch::{Payload, SibType};
use super::identity::Plmn;
use super::mib::{Mib, PlmnType, Position, Reference, Scheduling, TypeAndTag};
use super::per::{Int, List, Per};
use super::sib::{Sib1, Sib3, Sib7};
use super::sib5::Sib5;

/// The MIB has every fourth block, from frame 0 on.
const MIB_PERIOD_BLOCKS: usize = 4;

/// Everything that a cell broadcasts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SystemInformation {
    /// The network, for the MIB.
    pub plmn: Plmn,
    /// The location area and the DRX cycle.
    pub sib1: Sib1,
    /// The cell identity and barring.
    pub sib3: Sib3,
    /// The common channels.
    pub sib5: Sib5,
    /// The persistence of random access.
    pub sib7: Sib7,
}

impl SystemInformation {
    /// The BCH blocks of one period, the shortest that holds everything, from frame 0 on. `None`
    /// if a SIB is too long for its 16 segments.
    pub fn blocks(&self) -> Option<Vec<Vec<u8>>> {
        // The value tags come from the contents, so that a receiver that outlives a restart with
        // another configuration is likely to see that they changed.
        let hash = crc32fast::hash;
        let (sib1, sib3, sib5) = (self.sib1.encode(), self.sib3.encode(), self.sib5.encode());
        let sibs = [
            (
                TypeAndTag::Sib1(Int::wrapped(hash(&sib1))),
                Payload::carrying(SibType::Sib1, &sib1)?,
            ),
            (
                TypeAndTag::Sib3(Int::wrapped(hash(&sib3))),
                Payload::carrying(SibType::Sib3, &sib3)?,
            ),
            (
                TypeAndTag::Sib7,
                Payload::carrying(SibType::Sib7, &self.sib7.encode())?,
            ),
            (
                TypeAndTag::Sib5(Int::wrapped(hash(&sib5))),
                Payload::carrying(SibType::Sib5, &sib5)?,
            ),
        ];

        let segments: usize = sibs.iter().map(|(_, payloads)| payloads.len()).sum();
        let mibs = segments.div_ceil(MIB_PERIOD_BLOCKS - 1);
        let period_blocks = (segments + mibs).next_power_of_two();
        let mut period = vec![Payload::NoSegment; period_blocks];
        let mut free = (0..period_blocks).filter(|block| block % MIB_PERIOD_BLOCKS != 0);
        let mut references = Vec::new();
        for (sib, payloads) in sibs {
            let places: Vec<usize> = free.by_ref().take(payloads.len()).collect();
            let scheduling = scheduling(period_blocks, &places)?;
            references.push(Reference { sib, scheduling });
            for (place, payload) in places.into_iter().zip(payloads) {
                period[place] = payload;
            }
        }

        let mib = Mib {
            value_tag: Int::wrapped(hash(&[sib1, sib3, sib5].concat())),
            network: PlmnType::GsmMap(self.plmn.clone()),
            references: List::new(references)?,
            extensions: None,
        };
        let [mib] = Payload::carrying(SibType::Mib, &mib.encode())?
            .try_into()
            .ok()?;
        for payload in period.iter_mut().step_by(MIB_PERIOD_BLOCKS) {
            payload.clone_from(&mib);
        }
        let sfns = (0..).step_by(2);
        Some(
            period
                .into_iter()
                .zip(sfns)
                .map(|(payload, sfn)| payload.into_block(sfn))
                .collect(),
        )
    }
}

/// How the MIB says that a SIB's segments are in the blocks `places` of each period.
fn scheduling(period_blocks: usize, places: &[usize]) -> Option<Scheduling> {
    let first = *places.first()?;
    let position = match 2 * period_blocks {
        16 => Position::Rep16(Int::new(first)?),
        32 => Position::Rep32(Int::new(first)?),
        64 => Position::Rep64(Int::new(first)?),
        _ => return None,
    };
    let steps: Option<Vec<_>> = places
        .windows(2)
        .map(|pair| Int::new(pair[1] - pair[0]))
        .collect();
    Some(Scheduling {
        segments: Int::new(places.len())?,
        position,
        steps: List::new(steps?).filter(|steps| steps.iter().any(|step| step.get() != 1)),
    })
}
