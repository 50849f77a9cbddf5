//! The frames of a run in which a channel may be on the air.

use std::ops::Range;

use crate::air::Sfn;
use crate::cell::{Cctrch, Cell, Channel, Selection};

const WORD_BITS: usize = u64::BITS as usize;

/// A set of frame numbers, within a lifetime.
pub(super) struct Activity {
    sfns: [u64; Sfn::CYCLE / WORD_BITS],
    lifetime: Range<u64>,
}

impl Activity {
    pub fn of(cell: &Cell, channel: &Channel) -> Self {
        let mut lifetime = channel.schedule.lifetime.clone();
        let mut activity = Self::when(|sfn| channel.schedule.frames.contains(sfn));
        let sending = match (&channel.selection, channel.cctrch()) {
            (Selection::AssociatedTfci { channel, values }, _) => {
                let dpch = &cell.channels[*channel];
                lifetime = intersection(&lifetime, &dpch.schedule.lifetime);
                activity.keep(&Self::when(|sfn| dpch.schedule.frames.contains(sfn)));
                dpch.cctrch()
                    .map(|cctrch| Self::sending(cctrch, |tfci| values.contains(&tfci)))
            }
            // Only the midamble tells users apart who take turns by having nothing to send.
            (Selection::Midamble, Some(cctrch)) => Some(Self::sending(cctrch, |tfci| {
                let fit = cctrch.multiplex.fit(&cctrch.combinations[tfci]);
                !fit.is_ok_and(|fit| fit.physical_channels == 0)
            })),
            _ => None,
        };
        if let Some(sending) = sending {
            activity.keep(&sending);
        }
        Self {
            lifetime,
            ..activity
        }
    }

    fn when(mut active: impl FnMut(Sfn) -> bool) -> Self {
        let mut sfns = [0; Sfn::CYCLE / WORD_BITS];
        for sfn in Sfn::all().filter(|&sfn| active(sfn)) {
            sfns[sfn.index() / WORD_BITS] |= 1 << (sfn.index() % WORD_BITS);
        }
        Self {
            sfns,
            lifetime: 0..u64::MAX,
        }
    }

    /// The frames in which `cctrch` sends a TFCI that is `chosen`.
    fn sending(cctrch: &Cctrch, chosen: impl Fn(usize) -> bool) -> Self {
        let combinations = cctrch.combinations.iter().enumerate();
        let chosen: std::collections::HashSet<_> = combinations
            .filter(|&(tfci, _)| chosen(tfci))
            .map(|(_, formats)| formats)
            .collect();
        Self::when(|sfn| chosen.contains(&cctrch.formats_at(sfn).collect::<Vec<_>>()))
    }

    fn keep(&mut self, other: &Self) {
        for (word, other) in self.sfns.iter_mut().zip(other.sfns) {
            *word &= other;
        }
    }

    pub fn contains(&self, sfn: Sfn) -> bool {
        self.sfns[sfn.index() / WORD_BITS] >> (sfn.index() % WORD_BITS) & 1 == 1
    }

    /// Whether both are on the air in some frame of the run.
    pub fn meets(&self, other: &Self, cell: &Cell) -> bool {
        let share_an_sfn = self.sfns.iter().zip(other.sfns).any(|(a, b)| a & b != 0);
        let mut frames = intersection(&self.lifetime, &other.lifetime).take(Sfn::CYCLE);
        share_an_sfn
            && frames.any(|frame| self.contains(cell.sfn(frame)) && other.contains(cell.sfn(frame)))
    }
}

fn intersection(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    a.start.max(b.start)..a.end.min(b.end)
}
