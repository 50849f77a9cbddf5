//! What the transmitter sent, kept so that what the receiver reports can be held against it.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::block::{BlockResult, reported};
use crate::air::Sfn;
use crate::cell::broadcast::Observed;
use crate::cell::{Cell, HsDsch, Payload};
use crate::rx::broadcast::{Broadcast, BroadcastReader, Identity};
use crate::rx::{BCH, Block, Event};
use crate::tx::{BlockId, Carriers, Traffic};

const BCH_TTI_FRAMES: usize = 2;

/// Shared by the scheduler's thread, which enters blocks, and the decoder's, which checks them.
pub struct BlockChecker<'a> {
    cell: &'a Cell,
    frames: u64,
    /// The index in the totals of each channel's first transport channel. The BCH has index 0.
    first_trchs: Vec<usize>,
    state: Mutex<State>,
}

struct State {
    totals: BlockTotals,
    /// A digest of each block that has not been received, and whether it was counted as sent. It
    /// stays bounded because SFNs wrap.
    open: HashMap<Key, (u64, bool)>,
    /// Reads the identity out of the broadcast as it is sent.
    reader: BroadcastReader,
    /// The run's frame in which the latest block began.
    frame: u64,
}

/// An index in the totals, and a block's SFN, sub-frame and index.
type Key = (usize, Sfn, usize, usize);

/// The outcome.
pub struct BlockTotals {
    /// Who the cell said that it is.
    pub identity: Identity,
    pub trchs: Vec<BlockCounts>,
}

/// The blocks of one transport channel.
#[derive(Default)]
pub struct BlockCounts {
    pub channel: String,
    pub transport: String,
    /// The frames over which a block is sent.
    tti_frames: usize,
    /// An HS-DSCH begins before anything could announce it.
    first_due_frame: u64,
    /// Without those whose TTI the end of the run cuts short, unless they arrived even so.
    pub sent: u64,
    /// Received bit for bit.
    pub right: u64,
    /// Received with a CRC that fails.
    pub failed: u64,
    /// Not as they were sent, with no CRC to say so.
    pub wrong: u64,
}

impl BlockCounts {
    fn new((channel, transport): (&str, &str), tti_frames: usize) -> Self {
        Self {
            channel: channel.into(),
            transport: transport.into(),
            tti_frames,
            ..Self::default()
        }
    }
}

impl<'a> BlockChecker<'a> {
    /// For a run of `frames` frames of `cell`.
    pub fn new(cell: &'a Cell, frames: u64) -> Self {
        let mut trchs = vec![BlockCounts::new(BCH, BCH_TTI_FRAMES)];
        let mut first_trchs = Vec::new();
        for channel in Carriers::from(cell).channels() {
            first_trchs.push(trchs.len());
            if let Payload::HsDsch(hs_dsch) = &channel.payload {
                let span = (hs_dsch.cycle_subframes() as usize - hs_dsch.processes).div_ceil(2);
                trchs.push(BlockCounts {
                    first_due_frame: 1,
                    ..BlockCounts::new((&channel.name, HsDsch::NAME), span + 1)
                });
            }
            let Some(cctrch) = channel.cctrch() else {
                continue;
            };
            for (transport, coding) in cctrch.transports.iter().zip(&cctrch.multiplex.transports) {
                trchs.push(BlockCounts::new(
                    (&channel.name, &transport.name),
                    coding.tti.frames(),
                ));
            }
        }
        let observed = Observed {
            chip_rate: cell.chip_rate,
            parameter: cell.parameter,
            cycling: cell.cycling,
            sch_case: cell.sch_case(),
        };
        let state = State {
            totals: BlockTotals {
                identity: Identity::default(),
                trchs,
            },
            open: HashMap::new(),
            reader: BroadcastReader::new(observed),
            frame: 0,
        };
        Self {
            cell,
            frames,
            first_trchs,
            state: Mutex::new(state),
        }
    }

    /// Holds a received block against the one that was sent in its place.
    pub fn check(&self, event: Event) {
        if let Some((block, names)) = reported(event) {
            self.state().check(names, &block);
        }
    }

    pub fn close(self) -> BlockTotals {
        self.state
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .totals
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn enter(&self, key: Key, bits: &[u8]) {
        let (mut state, (trch, sfn, ..)) = (self.state(), key);
        let start = state.frame_of(sfn, self.cell.first_sfn);
        let trch = &mut state.totals.trchs[trch];
        let is_due = start >= trch.first_due_frame && start + trch.tti_frames as u64 <= self.frames;
        trch.sent += u64::from(is_due);
        state.open.insert(key, (digest(bits), is_due));
    }
}

impl State {
    /// Undoes the wrapping of SFNs, which come close after one another.
    fn frame_of(&mut self, sfn: Sfn, first_sfn: Sfn) -> u64 {
        const MAX_TTI_FRAMES: u64 = 8;
        let earliest = self.frame.saturating_sub(MAX_TTI_FRAMES);
        let since = sfn.plus(-((first_sfn.index() as u64 + earliest) as i64));
        self.frame = earliest + since.index() as u64;
        self.frame
    }

    fn check(&mut self, names: (&str, &str), block: &Block) {
        let trchs = &mut self.totals.trchs;
        let named = trchs
            .iter()
            .position(|it| (&*it.channel, &*it.transport) == names);
        let key = |trch| {
            (
                trch,
                block.frame.sfn.unwrap_or_default(),
                block.subframe.unwrap_or(0),
                block.index,
            )
        };
        let received = digest(block.bits);
        // A channel that was learnt from SIB5 has a name of the receiver's choosing.
        let by_content = || {
            (1..trchs.len()).find(|&it| {
                self.open
                    .get(&key(it))
                    .is_some_and(|sent| sent.0 == received)
            })
        };
        let Some(index) = named.or_else(by_content) else {
            return;
        };
        let trch = &mut trchs[index];
        let sent = self.open.remove(&key(index));
        trch.sent += u64::from(sent.is_some_and(|(_, is_counted)| !is_counted));
        let is_as_sent = sent.is_some_and(|sent| sent.0 == received);
        match BlockResult::of(block.crc_ok, is_as_sent) {
            BlockResult::Right => trch.right += 1,
            BlockResult::CrcFailed => trch.failed += 1,
            BlockResult::WrongUnchecked | BlockResult::WrongUndetected => trch.wrong += 1,
        }
    }
}

impl Traffic for &BlockChecker<'_> {
    fn block(&mut self, id: BlockId, bits: &mut [u8]) {
        let trch = self.first_trchs[id.channel] + id.transport;
        self.enter((trch, id.sfn, id.subframe, id.index), bits);
    }

    fn bch(&mut self, sfn: Sfn, bits: &mut [u8]) {
        self.enter((0, sfn, 0, 0), bits);
        let State { reader, totals, .. } = &mut *self.state();
        reader.read_bch(bits, |news| {
            if let Broadcast::Identity(identity) = news {
                totals.identity = identity;
            }
        });
    }
}

fn digest(bits: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(bits);
    hasher.finish()
}
