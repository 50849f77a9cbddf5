//! The channels that are followed in a cell, configured or learnt from its broadcast.

use std::sync::Arc;

use num_complex::Complex32;

use super::hs_pdsch::{self, HsPdschLlrs};
use super::hs_scch::HsScchReader;
use crate::air::{BurstType, Direction, MidambleSet, Sfn};
use crate::cell::{Cell, Channel, Payload, PhysicalChannel, Selection};
use crate::rx::llrs::{FrameLlrs, FrameView};
use crate::rx::slot::{CellResult, ExpectedCode, ReceivedCode, User};
use crate::rx::track::TimedSlot;

pub struct ChannelPlan {
    pub cell: Arc<Cell>,
    channels: Vec<Followed>,
    /// The number of the frame under way, and its count from the start of the cell's run.
    frame: Option<(Sfn, i64)>,
}

/// What the channels tell of a slot, beside its codes.
#[derive(Clone, Copy, Default)]
pub struct SlotPlan {
    pub set: Option<MidambleSet>,
    pub direction: Option<Direction>,
    /// The largest timing advance.
    pub advance_chips: usize,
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
        let fixed = || FrameLlrs::of_channel(cell.chip_rate, channel);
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
            frame: None,
        }
    }

    /// Goes on with the channels of `cell`. Those that stay as they were keep what they were told.
    pub fn follow(&mut self, cell: Arc<Cell>) {
        let mut next = Self::new(cell);
        let pairs = self.channels.iter_mut().zip(&mut next.channels).enumerate();
        for (_, (old, new)) in
            pairs.filter(|it| self.cell.channels[it.0] == next.cell.channels[it.0])
        {
            std::mem::swap(&mut old.collector, &mut new.collector);
        }
        *self = Self {
            frame: self.frame,
            ..next
        };
    }

    /// Starts the next frame, for the channels that `is_on` allows. A receiver cannot know when the run began, so a channel's lifetime
    /// counts only where its slots would otherwise be ambiguous. The run is taken to have begun in
    /// this cycle of the SFN.
    pub fn start_frame(&mut self, sfn: Option<Sfn>, is_on: impl Fn(usize) -> bool) {
        let last = self.frame.filter(|last| sfn == Some(last.0.plus(1)));
        let since_first =
            |sfn: Sfn| sfn.plus(1 - i64::from(self.cell.first_sfn.get())).index() as i64 - 1;
        self.frame = sfn.map(|sfn| (sfn, last.map_or(since_first(sfn), |last| last.1 + 1)));
        let run_frame = self.frame.map_or(0, |it| it.1.max(0) as u64);
        for (index, (followed, channel)) in self
            .channels
            .iter_mut()
            .zip(&self.cell.channels)
            .enumerate()
        {
            match &mut followed.collector {
                Collector::HsPdsch(llrs) => llrs.start_frame(last.is_some()),
                other => other.clear(),
            }
            followed.is_allocated = sfn.is_some_and(|sfn| channel.schedule.frames.contains(sfn))
                && is_on(index)
                && (!followed.takes_turns || channel.schedule.lifetime.contains(&run_frame));
        }
    }

    /// Adds the codes that a slot may hold to `expected`.
    pub fn expect(&self, timed: &TimedSlot, expected: &mut Vec<ExpectedCode>) -> SlotPlan {
        let (state, period, slot) = (timed.state, timed.time.period, timed.number);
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
        SlotPlan {
            set,
            direction: None,
            advance_chips,
        }
    }

    /// Gathers what `content` holds of the channels in `slot`. `symbols` is scratch space.
    pub fn collect_llrs(
        &mut self,
        content: &CellResult,
        period: usize,
        slot: usize,
        symbols: &mut Vec<Complex32>,
    ) {
        for (number, channel) in self.cell.channels.iter().enumerate() {
            let index_of = |code: &ReceivedCode| code.user.physical_of(number);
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

    /// Each channel that has all its slots of the frame, or was heard in some, with its index. One
    /// that another's signalling selects comes last.
    pub fn channels(&self) -> impl Iterator<Item = (usize, FrameView<'_>)> {
        let with = move |is_last: bool| {
            let channels = self.channels.iter().zip(&self.cell.channels).enumerate();
            channels.filter(move |(_, (followed, channel))| {
                let is_selected = matches!(channel.selection, Selection::AssociatedTfci { .. })
                    || matches!(followed.collector, Collector::HsPdsch(_));
                followed.is_allocated && is_selected == is_last
            })
        };
        (with(false).chain(with(true)))
            .map(|(index, (followed, _))| (index, followed.collector.view()))
            .filter(|(_, view)| view.is_complete || view.is_heard())
    }

    /// How many HS-SCCH messages named something which the terminal cannot take, since this was last asked.
    pub fn take_unusable_messages(&mut self) -> u64 {
        let take = |followed: &mut Followed| match &mut followed.collector {
            Collector::HsScch(_, reader) => std::mem::take(&mut reader.unusable),
            _ => 0,
        };
        self.channels.iter_mut().map(take).sum()
    }
}

fn take_turns(a: &Channel, b: &Channel) -> bool {
    let (first, second) = (&a.schedule.lifetime, &b.schedule.lifetime);
    (first.end <= second.start || second.end <= first.start)
        && a.slots().any(|slot| b.slots().any(|other| other == slot))
}
