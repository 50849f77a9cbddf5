//! The cell that listens: it sends its downlink, decodes its uplink slots, and answers.

mod access;
mod beam;
mod downlink;
mod ue_context;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use self::access::Access;
use self::downlink::Downlink;
use self::ue_context::UeContext;
use super::message::{GRANT_BITS, Request};
use super::{End, LinkEvent, LinkStep, LoopMeasurements, Plan, Transfer};
use crate::air::{ChipRate, Direction};
use crate::cell::{Cell, Diversity};
use crate::error::Result;
use crate::rx::{Event, Frame, Known, Receiver, Settings, SlotView};
use crate::stream::{SampleBlock, StreamInfo};
use crate::tx::{BlockId, Period, Traffic};

/// The cell's end of a link. It receives on as many antennas as it sends from.
pub struct NodeB {
    receiver: Receiver,
    downlink: Downlink,
    control: Control,
}

/// All that decides what the cell sends.
struct Control {
    plan: Arc<Plan>,
    first_frame_s: f64,
    ue_contexts: Vec<UeContext>,
    access: Access,
    /// Each channel whose weights are steered, and the terminal whose uplink gives them.
    beams: Vec<(usize, usize)>,
    /// The terminal whose grant is repeated next.
    turn: usize,
    transfer: Transfer,
}

impl NodeB {
    /// A cell whose first frame begins at `first_sample`.
    ///
    /// # Errors
    /// [`Error::Input`](crate::error::Error::Input) if the sample rate cannot hold the signal.
    pub fn new(
        plan: Arc<Plan>,
        sample_rate_hz: f64,
        first_sample: u64,
        transfer: Transfer,
    ) -> Result<Self> {
        let first_frame_s = first_sample as f64 / sample_rate_hz;
        let settings = Settings {
            cell: Some(plan.cell.clone()),
            role: crate::rx::ReceiverUse::NodeB(Known {
                first_frame_s,
                ..Known::default()
            }),
            ..Settings::default()
        };
        Ok(Self {
            receiver: Receiver::new(
                &StreamInfo::new(sample_rate_hz, plan.cell.antennas()),
                &settings,
            )?,
            downlink: Downlink::new(&plan, sample_rate_hz, first_sample),
            control: Control {
                first_frame_s,
                ue_contexts: (0..plan.terminals.len())
                    .map(|number| UeContext::new(plan.clone(), number))
                    .collect(),
                access: Access::new(&plan),
                beams: beams(&plan),
                turn: 0,
                transfer,
                plan,
            },
        })
    }
}

impl End for NodeB {
    fn receive(&mut self, block: &SampleBlock, tell: &mut dyn FnMut(LinkEvent)) {
        if block.end_sample() <= self.downlink.first_sample {
            return;
        }
        let shared = RefCell::new((&mut self.control, tell));
        let mut observe = |view: &SlotView| {
            let (control, tell) = &mut *shared.borrow_mut();
            control.observe(view, *tell);
        };
        self.receiver
            .process_observed(block, &mut observe, |event| {
                let (control, tell) = &mut *shared.borrow_mut();
                control.hear(event, *tell);
            });
    }

    fn transmit(
        &mut self,
        window: Range<u64>,
        block: &mut SampleBlock,
        tell: &mut dyn FnMut(LinkEvent),
    ) {
        while self.downlink.end_sample() < window.end {
            let (period, is_late) = (
                self.downlink.next_period,
                self.downlink.end_sample() < window.start,
            );
            let mut traffic = DownlinkTraffic {
                control: &mut self.control,
                period,
                is_late,
                tell,
            };
            self.downlink.schedule(&mut traffic);
            traffic.steer(&mut self.downlink.period);
            self.downlink.shape(window.start);
        }
        self.downlink.take(window, block);
    }

    fn finish(&mut self, tell: &mut dyn FnMut(LinkEvent)) {
        self.receiver.finish(|event| {
            if matches!(event, Event::Summary(_)) {
                tell(LinkEvent::Received(event));
            }
        });
    }

    fn read_measurements(&self, terminal: usize, measurements: &mut LoopMeasurements) {
        self.control.ue_contexts[terminal]
            .read_measurements(self.downlink.next_period, measurements);
    }

    fn transfer(&self) -> &Transfer {
        &self.control.transfer
    }
}

impl Control {
    fn frame_of(&self, frame: Frame) -> Option<u64> {
        let frames = (frame.time_s - self.first_frame_s) * ChipRate::FRAMES_PER_SECOND as f64;
        u64::try_from(frames.round() as i64).ok()
    }

    fn time_s(&self, period: u64) -> f64 {
        self.first_frame_s + period as f64 / self.plan.periods_in_ms(1000) as f64
    }

    fn observe(&mut self, view: &SlotView, tell: &mut dyn FnMut(LinkEvent)) {
        let Some(period) = self
            .frame_of(view.frame)
            .and_then(|frame| self.plan.period_of(view, frame))
        else {
            return;
        };
        self.access.observe(view, period);
        for ue_context in &mut self.ue_contexts {
            ue_context.observe(view, period, tell);
        }
    }

    fn hear(&mut self, event: Event, tell: &mut dyn FnMut(LinkEvent)) {
        let frame = match event {
            // It knows itself.
            Event::Cell(_) => return,
            Event::Access(it) => self.frame_of(it.frame),
            Event::Control(it) => self.frame_of(it.frame),
            Event::Block(it) => self.frame_of(it.frame),
            _ => None,
        };
        tell(LinkEvent::Received(event));
        let (Some(frame), plan) = (frame, &*self.plan) else {
            return;
        };
        match event {
            Event::Access(it) => self
                .access
                .hear_sync_ul(&it, frame * plan.periods() + it.subframe as u64),
            Event::Control(it) => self
                .ue_contexts
                .iter_mut()
                .for_each(|ue_context| ue_context.hear_commands(&it, frame)),
            Event::Block(it) if plan.is_of_file(Direction::Up, &it) => {
                self.transfer.take(it.bits, frame, it.frame.time_s, tell);
            }
            Event::Block(it) if it.crc_ok != Some(false) && it.index == 0 => {
                let period = frame * plan.periods() + it.subframe.unwrap_or(0) as u64;
                if let Some(request) = Request::read(it.bits)
                    && let Some(terminal) = plan.terminals.get(request.terminal)
                    && plan.name(terminal.prach) == it.channel
                    && let Some(arrival) = self.access.arrival(plan, terminal.prach, period)
                {
                    self.ue_contexts[request.terminal].hear_request(request, arrival);
                }
            }
            _ => {}
        }
    }
}

/// The making of one period.
struct DownlinkTraffic<'a> {
    control: &'a mut Control,
    period: u64,
    /// Whether its time has already come, so that the radio will drop it.
    is_late: bool,
    tell: &'a mut dyn FnMut(LinkEvent),
}

impl DownlinkTraffic<'_> {
    fn steer(&mut self, sent: &mut Period) {
        let time_s = self.control.time_s(self.period);
        let Control {
            plan,
            ue_contexts,
            access,
            beams,
            ..
        } = &mut *self.control;
        for ue_context in &mut *ue_contexts {
            ue_context.steer(self.period, sent);
        }
        for &(channel, terminal) in &*beams {
            let weights = &mut sent.channels[channel].weights;
            *weights = ue_contexts[terminal].beam.weights().unwrap_or(*weights);
        }
        if let Some(fpach) = plan.fpach {
            for _ in 0..access.drop_overdue(self.period) {
                (self.tell)(LinkEvent::Step(time_s, LinkStep::LateAnswer));
            }
            sent.channels[fpach].codes = 0;
            if !self.is_late
                && let Some(answer) = access.next_answer()
            {
                sent.channels[fpach].answer(answer);
            }
        }
    }

    /// New grants go first; the rest of the block repeats the others in turn.
    fn write_grants(&mut self, block: &mut [u8]) {
        let (time_s, control) = (self.control.time_s(self.period), &mut *self.control);
        for ue_context in &mut control.ue_contexts {
            if ue_context.drop_overdue(self.period) {
                (self.tell)(LinkEvent::Step(time_s, LinkStep::LateAnswer));
            }
        }
        for bits in block.chunks_exact_mut(GRANT_BITS) {
            let waiting = control
                .ue_contexts
                .iter()
                .position(UeContext::is_waiting)
                .filter(|_| !self.is_late);
            let ue_context = &mut control.ue_contexts[waiting.unwrap_or(control.turn)];
            if waiting.is_some() {
                ue_context.admit(self.period);
                (self.tell)(LinkEvent::Step(
                    time_s,
                    LinkStep::Granted {
                        terminal: ue_context.name(),
                    },
                ));
            }
            ue_context.grant(self.period).write(bits);
            control.turn =
                (control.turn + usize::from(waiting.is_none())) % control.ue_contexts.len();
        }
    }
}

impl Traffic for DownlinkTraffic<'_> {
    fn block(&mut self, id: BlockId, bits: &mut [u8]) {
        let plan = &*self.control.plan;
        if id.channel == plan.control {
            self.write_grants(bits);
        } else if plan.is_for_file(Direction::Down, id) {
            let end_frame = self.period / plan.periods() + plan.tti_frames(id.channel);
            self.control.transfer.fill(bits, end_frame);
        }
    }
}

/// Channels that share a midamble must share their weights too, so the first of them decides.
fn beams(plan: &Plan) -> Vec<(usize, usize)> {
    let Cell {
        channels, loops, ..
    } = &*plan.cell;
    let midambles = |channel: usize| {
        channels[channel]
            .physical
            .iter()
            .map(|it| (it.slot, it.shift))
    };
    let mut beams = Vec::<(usize, usize)>::new();
    for (number, terminal) in plan
        .terminals
        .iter()
        .enumerate()
        .filter(|_| loops.diversity)
    {
        for &channel in &terminal.owned {
            if matches!(channels[channel].diversity, Diversity::Weights(_)) {
                let shares =
                    |other| midambles(other).any(|it| midambles(channel).any(|own| own == it));
                let leader = beams.iter().find(|beam| shares(beam.0));
                beams.push((channel, leader.map_or(number, |beam| beam.1)));
            }
        }
    }
    beams
}
