//! What a configuration says that one transport channel sends, and when.

use std::iter::Sum;
use std::sync::Arc;

use crate::air::Sfn;
use crate::cell::{Cell, Channel, HsDsch, Pattern};
use crate::coding::Tti;

/// One configured transport channel. Its times count sub-frames: t = 2 SFN + sub-frame, and on past the SFN's end.
#[derive(Debug, Clone)]
pub struct TrchSource {
    /// The plan of its carrier.
    cell: Arc<Cell>,
    channel: usize,
    transport: usize,
}

/// What some TTIs carry.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Load {
    pub blocks: u64,
    pub bits: u64,
}

impl Sum for Load {
    fn sum<I: Iterator<Item = Self>>(loads: I) -> Self {
        loads.fold(Self::default(), |sum, it| Self {
            blocks: sum.blocks + it.blocks,
            bits: sum.bits + it.bits,
        })
    }
}

impl TrchSource {
    /// Every transport channel of `cell`, on any of its carriers.
    pub fn all(cell: &Arc<Cell>) -> impl Iterator<Item = Self> {
        let carriers = std::iter::once(cell).chain(cell.secondaries.iter().map(|it| &it.cell));
        carriers.flat_map(|cell| {
            (cell.channels.iter().enumerate()).flat_map(move |(channel, it)| {
                (0..it.transport_names().count()).map(move |transport| Self {
                    cell: cell.clone(),
                    channel,
                    transport,
                })
            })
        })
    }

    /// Of its physical and its transport channel.
    pub fn names(&self) -> (&str, &str) {
        let transport = self.channel().transport_names().nth(self.transport);
        (&self.channel().name, transport.unwrap_or_default())
    }

    /// Its data, if they are known.
    pub fn pattern(&self) -> Option<Pattern<'_>> {
        self.channel().pattern(self.transport)
    }

    /// Whether it has a block in any frame.
    pub fn sends_blocks(&self) -> bool {
        (0..2 * Sfn::CYCLE as i64).any(|t| self.tti_at(t).is_some_and(|it| it.blocks > 0))
    }

    pub(super) fn hs_dsch(&self) -> Option<&HsDsch> {
        self.cell.hs_dsch(self.channel)
    }

    /// The new blocks of the TTI that begins at `t`, if the channel has one there.
    pub(super) fn tti_at(&self, t: i64) -> Option<Load> {
        let (channel, sfn) = (self.channel(), Sfn::wrapping(t.div_euclid(2)));
        let load = |blocks: usize, block_bits: usize| Load {
            blocks: blocks as u64,
            bits: (blocks * block_bits) as u64,
        };
        if let Some(hs_dsch) = self.hs_dsch() {
            let entry = hs_dsch.entry_at(t.rem_euclid(hs_dsch.cycle_subframes() as i64) as u64);
            return (channel.schedule.frames.contains(sfn))
                .then(|| load(usize::from(entry == 0), hs_dsch.format.block_bits));
        }
        let cctrch = channel.cctrch()?;
        let (coded, grid) = (
            &cctrch.multiplex.transports[self.transport],
            cctrch.grid(self.transport),
        );
        let begins = coded.tti == Tti::Ms5 || t % 2 == 0 && grid.position(sfn) == 0;
        if !begins || !channel.schedule.frames.contains_tti(sfn, grid) {
            return None;
        }
        let is_allowed = |it: &Vec<usize>| it.iter().copied().eq(cctrch.formats_at(sfn));
        let is_sent = channel.has_whole_tti(sfn) && cctrch.combinations.iter().any(is_allowed);
        let format = coded.formats[cctrch.formats_at(sfn).nth(self.transport)?];
        Some(load(
            format.blocks * usize::from(is_sent),
            format.block_bits,
        ))
    }

    fn channel(&self) -> &Channel {
        &self.cell.channels[self.channel]
    }
}
