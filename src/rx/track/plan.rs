//! The channels that are followed in a cell, configured or learnt from its broadcast.

use std::sync::Arc;

use num_complex::Complex32;

use super::hs_pdsch::{self, HsPdschLlrs};
use super::hs_scch::HsScchReader;
use super::sync_state::SyncState;
use crate::air::{BurstType, MidambleSet, Sfn};
use crate::cell::{Cell, Channel, Payload, PhysicalChannel, Selection};
use crate::rx::batch::{Batch, Item};
use crate::rx::frame::Frame;
use crate::rx::llrs::{FrameLlrs, FrameView};
use crate::rx::slot::{ExpectedCode, ReceivedCode, SlotReceiver, User};

pub struct ChannelPlan {
    pub cell: Arc<Cell>,
    channels: Vec<Followed>,
    /// The number of the run's frame, less the tracker's count, if the run began this SFN cycle.
    run_offset: Option<i64>,
}

struct Followed {
    collector: Collector,
    is_allocated: bool,
    /// Whether another channel has its slots at another time of the run.
    takes_turns: bool,
}

/// What gathers a channel's frame.
enum Collector {
    /// It has the same codes in every frame.
    Fixed(FrameLlrs),
    HsScch(FrameLlrs, Box<HsScchReader>),
    HsPdsch(HsPdschLlrs),
}

impl Collector {
    fn new(cell: &Cell, index: usize) -> Self {
        let channel = &cell.channels[index];
        let tfci = channel.cctrch().and_then(|cctrch| cctrch.tfci);
        let tfci_bits = tfci.map_or(0, |code| code.bits());
        let fixed = || {
            FrameLlrs::new(
                cell.chip_rate,
                &channel.physical,
                channel.modulation,
                tfci_bits,
            )
        };
        match &channel.payload {
            Payload::HsDsch(hs_dsch) => {
                let is_fixed = !cell.has_hs_scch(index);
                Self::HsPdsch(HsPdschLlrs::new(is_fixed.then(|| hs_dsch.scheduled(0))))
            }
            Payload::HsScch(scch) => Self::HsScch(fixed(), Box::new(HsScchReader::new(scch))),
            _ => Self::Fixed(fixed()),
        }
    }

    fn clear(&mut self) {
        match self {
            Self::Fixed(llrs) => llrs.clear(),
            Self::HsScch(llrs, reader) => {
                llrs.clear();
                reader.assignments = Default::default();
            }
            Self::HsPdsch(llrs) => llrs.clear(),
        }
    }

    fn view(&self) -> FrameView<'_> {
        match self {
            Self::Fixed(llrs) => llrs.view(),
            Self::HsScch(llrs, reader) => FrameView {
                assignments: reader.assignments,
                ..llrs.view()
            },
            Self::HsPdsch(llrs) => llrs.view(),
        }
    }
}

impl ChannelPlan {
    pub fn new(cell: Arc<Cell>) -> Self {
        let follow = |(index, channel): (usize, &Channel)| Followed {
            collector: Collector::new(&cell, index),
            is_allocated: false,
            takes_turns: cell.channels.iter().any(|other| take_turns(channel, other)),
        };
        Self {
            channels: cell.channels.iter().enumerate().map(follow).collect(),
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
            match &mut followed.collector {
                Collector::HsPdsch(llrs) => llrs.start_frame(frame),
                other => other.clear(),
            }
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
        (period, slot): (usize, usize),
        expected: &mut Vec<ExpectedCode>,
    ) -> (Option<MidambleSet>, usize) {
        let (mut set, mut advance_chips) = (None::<MidambleSet>, 0);
        let channels = self.channels.iter().zip(&self.cell.channels).enumerate();
        for (number, (followed, channel)) in channels.filter(|(_, it)| it.0.is_allocated) {
            let mut expect = |index, physical: &PhysicalChannel, modulation| {
                advance_chips = advance_chips.max(channel.timing_advance_chips);
                let user = User::Channel {
                    channel: number,
                    physical: index,
                };
                let template = ExpectedCode {
                    modulation,
                    basic: channel.basic_midamble,
                    is_likely: channel.selection != Selection::Midamble,
                    ..ExpectedCode::qpsk(physical, user)
                };
                // Burst type 3 is detected as the longer type 1 where they share a slot.
                if set.is_none_or(|set| set.burst() == BurstType::Type3) {
                    set = Some(physical.midambles);
                }
                state.expect(physical, template, expected);
            };
            let Collector::HsPdsch(llrs) = &followed.collector else {
                let own = channel.physical.iter().enumerate();
                for (index, physical) in own.filter(|(_, physical)| physical.slot == slot) {
                    expect(index, physical, channel.modulation);
                }
                continue;
            };
            if let Some(resources) = llrs.resources_in(period, slot) {
                let codes = resources.codes.codes();
                let earlier_slots = resources.slots.iter().take_while(|&it| it < slot).count();
                for (index, code) in (earlier_slots * codes.clone().count()..).zip(codes) {
                    let physical = hs_pdsch::physical(&self.cell, channel, slot, code);
                    expect(index, &physical, resources.modulation);
                }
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
        for (number, channel) in self.cell.channels.iter().enumerate() {
            let index_of = |code: &ReceivedCode| match code.user {
                User::Channel { channel, physical } if channel == number => Some(physical),
                _ => None,
            };
            let followed = &mut self.channels[number];
            let has_slot = || channel.slots().any(|own| own == slot);
            match &mut followed.collector {
                _ if !followed.is_allocated => {}
                Collector::Fixed(llrs) if has_slot() => {
                    llrs.add(content, period, &channel.physical, index_of, symbols);
                }
                Collector::HsScch(llrs, reader) if has_slot() => {
                    llrs.add(content, period, &channel.physical, index_of, symbols);
                    let (serves, said) = (
                        reader.serves,
                        reader.read(&self.cell, channel, llrs, period),
                    );
                    if let (Some(assignment), Collector::HsPdsch(served)) =
                        (said, &mut self.channels[serves].collector)
                    {
                        served.announce(period, assignment);
                    }
                }
                Collector::HsPdsch(llrs) => {
                    if let Some(resources) = llrs.resources_in(period, slot) {
                        llrs.add(content, (period, resources), index_of, symbols);
                    }
                }
                _ => {}
            }
        }
    }

    /// Hands on each channel that has all its slots, or was heard in some.
    /// One that another's signalling selects comes last.
    pub fn finish_frame(&mut self, frame: Frame, batch: &mut Batch) {
        for is_last in [false, true] {
            let channels = self.channels.iter_mut().zip(&self.cell.channels);
            for (number, (followed, channel)) in channels.enumerate() {
                let is_selected = matches!(channel.selection, Selection::AssociatedTfci { .. })
                    || matches!(followed.collector, Collector::HsPdsch(_));
                if is_last != is_selected || !followed.is_allocated {
                    continue;
                }
                let view = followed.collector.view();
                if view.is_complete || view.is_heard() {
                    batch.push_channel(frame, number, &view);
                    followed.collector.clear();
                }
                if let Collector::HsScch(_, reader) = &mut followed.collector
                    && reader.unusable > 0
                {
                    batch.push(Item::Malformed(std::mem::take(&mut reader.unusable)));
                }
            }
        }
    }
}

fn take_turns(a: &Channel, b: &Channel) -> bool {
    let (first, second) = (&a.schedule.lifetime, &b.schedule.lifetime);
    (first.end <= second.start || second.end <= first.start)
        && a.slots().any(|slot| b.slots().any(|other| other == slot))
}
