//! The channels that are followed in a cell, configured or learnt from its broadcast.

use std::sync::Arc;

use num_complex::Complex32;

use super::sync_state::SyncState;
use crate::air::{BurstType, MidambleSet, Sfn};
use crate::cell::{Cell, Channel, Selection};
use crate::rx::batch::Batch;
use crate::rx::frame::Frame;
use crate::rx::llrs::FrameLlrs;
use crate::rx::slot::{ExpectedCode, ReceivedCode, SlotReceiver, User};

pub struct ChannelPlan {
    pub cell: Arc<Cell>,
    channels: Vec<Followed>,
    /// The number of the run's frame, less the tracker's count, if the run began this SFN cycle.
    run_offset: Option<i64>,
}

struct Followed {
    frame_llrs: FrameLlrs,
    is_allocated: bool,
    /// Whether another channel has its slots at another time of the run.
    takes_turns: bool,
}

impl ChannelPlan {
    pub fn new(cell: Arc<Cell>) -> Self {
        let follow = |channel: &Channel| {
            let tfci_bits = channel
                .cctrch()
                .and_then(|cctrch| cctrch.tfci)
                .map_or(0, |code| code.bits());
            Followed {
                frame_llrs: FrameLlrs::new(
                    cell.chip_rate,
                    &channel.physical,
                    channel.modulation,
                    tfci_bits,
                ),
                is_allocated: false,
                takes_turns: cell.channels.iter().any(|other| take_turns(channel, other)),
            }
        };
        Self {
            channels: cell.channels.iter().map(follow).collect(),
            cell,
            run_offset: None,
        }
    }

    /// Starts the tracker's frame `frame`. A receiver cannot know when the run began, so a
    /// channel's lifetime counts only where its slots would otherwise be ambiguous.
    pub fn start_frame(&mut self, frame: i64, sfn: Option<Sfn>) {
        let since_first = |sfn: Sfn| sfn.plus(-i64::from(self.cell.first_sfn.get())).index() as i64;
        self.run_offset = self
            .run_offset
            .or(sfn.map(|sfn| (since_first(sfn) + 1) % Sfn::CYCLE as i64 - 1 - frame));
        let run_frame = (frame + self.run_offset.unwrap_or(0)).max(0) as u64;
        for (followed, channel) in self.channels.iter_mut().zip(&self.cell.channels) {
            followed.frame_llrs.clear();
            followed.is_allocated = sfn.is_some_and(|sfn| channel.schedule.frames.contains(sfn))
                && (!followed.takes_turns || channel.schedule.lifetime.contains(&run_frame));
        }
    }

    /// Forgets the count of frames, because the SFN jumped.
    pub fn forget_count(&mut self) {
        self.run_offset = None;
    }

    /// Adds the codes that `slot` may hold to `expected`. Returns their midambles, and the largest
    /// timing advance.
    pub fn expect(
        &self,
        state: &SyncState,
        slot: usize,
        expected: &mut Vec<ExpectedCode>,
    ) -> (Option<MidambleSet>, usize) {
        let (mut set, mut advance_chips) = (None::<MidambleSet>, 0);
        for (number, channel) in self.in_slot(slot) {
            advance_chips = advance_chips.max(channel.timing_advance_chips);
            for (index, physical) in channel
                .physical
                .iter()
                .enumerate()
                .filter(|(_, physical)| physical.slot == slot)
            {
                let template = ExpectedCode {
                    modulation: channel.modulation,
                    basic: channel.basic_midamble,
                    is_likely: channel.selection != Selection::Midamble,
                    ..ExpectedCode::qpsk(
                        physical,
                        User::Channel {
                            channel: number,
                            physical: index,
                        },
                    )
                };
                // Burst type 3 is detected as the longer type 1 where they share a slot.
                if set.is_none_or(|set| set.burst() == BurstType::Type3) {
                    set = Some(physical.midambles);
                }
                state.expect(physical, template, expected);
            }
        }
        (set, advance_chips)
    }

    /// Gathers what `content` holds of the channels in `slot`. `symbols` is scratch space.
    pub fn collect_llrs(
        &mut self,
        content: &SlotReceiver,
        period: usize,
        slot: usize,
        symbols: &mut Vec<Complex32>,
    ) {
        for (number, (followed, channel)) in self
            .channels
            .iter_mut()
            .zip(&self.cell.channels)
            .enumerate()
        {
            let index_of = |code: &ReceivedCode| match code.user {
                User::Channel { channel, physical } if channel == number => Some(physical),
                _ => None,
            };
            if followed.is_allocated && channel.slots().any(|own| own == slot) {
                followed
                    .frame_llrs
                    .add(content, period, &channel.physical, index_of, symbols);
            }
        }
    }

    /// Hands on each channel that has all its slots, or was heard in some.
    /// One that another's TFCI selects comes last.
    pub fn finish_frame(&mut self, frame: Frame, batch: &mut Batch) {
        for is_associated in [false, true] {
            for (number, (followed, channel)) in self
                .channels
                .iter_mut()
                .zip(&self.cell.channels)
                .enumerate()
            {
                if (followed.frame_llrs.is_complete() || followed.frame_llrs.is_heard())
                    && is_associated
                        == matches!(channel.selection, Selection::AssociatedTfci { .. })
                {
                    batch.push_channel(frame, number, &followed.frame_llrs);
                    followed.frame_llrs.clear();
                }
            }
        }
    }

    fn in_slot(&self, slot: usize) -> impl Iterator<Item = (usize, &Channel)> {
        let channels = self.cell.channels.iter().enumerate();
        channels.filter(move |(number, channel)| {
            self.channels[*number].is_allocated && channel.slots().any(|own| own == slot)
        })
    }
}

fn take_turns(a: &Channel, b: &Channel) -> bool {
    let (first, second) = (&a.schedule.lifetime, &b.schedule.lifetime);
    (first.end <= second.start || second.end <= first.start)
        && a.slots().any(|slot| b.slots().any(|other| other == slot))
}
