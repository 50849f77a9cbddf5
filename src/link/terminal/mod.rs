//! The test terminal: it finds its cell, locks to it, and sends the uplink channels.

mod access;
mod clock;
mod guard;
mod sender;
mod ue;
mod uplink;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use self::clock::DownlinkSync;
use self::guard::TransmitInterlock;
use self::sender::Sender;
use self::ue::Ue;
use super::message::{GRANT_BITS, Grant};
use super::{End, LinkEvent, LinkStep, LoopMeasurements, Plan, Silence, Transfer};
use crate::air::Direction;
use crate::error::Result;
use crate::rx::{Event, Frame, Receiver, Settings, SlotView};
use crate::stream::{SampleBlock, StreamInfo};

/// The terminals' end of a link: one antenna, shared by every uplink channel.
pub struct Terminal {
    sample_rate_hz: f64,
    receiver: Receiver,
    sender: Sender,
    serving_cell: ServingCell,
    /// Why it was last said to be silent.
    told: Option<Silence>,
}

/// All that the terminals know of their cell.
struct ServingCell {
    plan: Arc<Plan>,
    guard: TransmitInterlock,
    clock: Option<DownlinkSync>,
    /// The next period to be sent, once there is a count of them that holds.
    next_period: Option<u64>,
    ues: Vec<Ue>,
    transfer: Transfer,
}

impl Terminal {
    /// A terminal that has yet to find its cell.
    ///
    /// # Errors
    /// [`Error::Input`](crate::error::Error::Input) if the sample rate cannot hold the signal.
    pub fn new(plan: Arc<Plan>, sample_rate_hz: f64, transfer: Transfer) -> Result<Self> {
        let settings = Settings {
            cell: Some(plan.cell.clone()),
            role: crate::rx::ReceiverUse::Terminal,
            ..Settings::default()
        };
        Ok(Self {
            sample_rate_hz,
            receiver: Receiver::new(&StreamInfo::new(sample_rate_hz, 1), &settings)?,
            sender: Sender::new(&plan, sample_rate_hz),
            told: Some(Silence::NoBroadcast),
            serving_cell: ServingCell {
                guard: TransmitInterlock::new(&plan.cell),
                clock: None,
                next_period: None,
                ues: (0..plan.terminals.len())
                    .map(|number| Ue::new(plan.clone(), number))
                    .collect(),
                transfer,
                plan,
            },
        })
    }
}

impl End for Terminal {
    fn receive(&mut self, block: &SampleBlock, tell: &mut dyn FnMut(LinkEvent)) {
        let serving_cell = RefCell::new(&mut self.serving_cell);
        let mut observe = |view: &SlotView| serving_cell.borrow_mut().observe(view);
        self.receiver
            .process_observed(block, &mut observe, |event| {
                tell(LinkEvent::Received(event));
                serving_cell.borrow_mut().hear(event, tell);
            });
    }

    fn transmit(
        &mut self,
        window: Range<u64>,
        block: &mut SampleBlock,
        tell: &mut dyn FnMut(LinkEvent),
    ) {
        let [now_s, end_s] =
            [window.start, window.end].map(|sample| sample as f64 / self.sample_rate_hz);
        let objection = self.serving_cell.guard.objection(end_s);
        if objection != self.told.as_ref() {
            self.told = objection.cloned();
            tell(LinkEvent::Step(
                end_s,
                objection.map_or(LinkStep::Permitted, |reason| LinkStep::Silent { reason }),
            ));
        }
        self.sender.uplink.skip_to(window.start);
        self.sender
            .send_periods(&mut self.serving_cell, now_s..end_s, tell);
        self.sender
            .uplink
            .take(window, self.serving_cell.clock.as_ref(), block);
    }

    fn finish(&mut self, tell: &mut dyn FnMut(LinkEvent)) {
        self.receiver.finish(|event| {
            if matches!(event, Event::Summary(_) | Event::Cell(_)) {
                tell(LinkEvent::Received(event));
            }
        });
    }

    fn read_measurements(&self, terminal: usize, measurements: &mut LoopMeasurements) {
        if let (Some(clock), None) = (&self.serving_cell.clock, &self.told) {
            self.serving_cell.ues[terminal].read_measurements(clock, measurements);
        }
    }

    fn transfer(&self) -> &Transfer {
        &self.serving_cell.transfer
    }
}

impl ServingCell {
    fn is_own(&self, frame: Frame) -> bool {
        frame.parameter == self.plan.cell.parameter
    }

    /// The place in the run of a frame of its own cell.
    fn frame_of(&self, frame: Frame) -> Option<u64> {
        let near = self.clock?.frame_at(frame.time_s);
        self.plan
            .frame_of(frame.sfn.filter(|_| self.is_own(frame))?, near)
    }

    fn forget_cell(&mut self) {
        (self.clock, self.next_period) = (None, None);
        self.ues.iter_mut().for_each(Ue::release);
    }

    fn observe(&mut self, view: &SlotView) {
        let Some(sfn) = view.frame.sfn.filter(|_| self.is_own(view.frame)) else {
            return;
        };
        if view.has_pccpch {
            let followed = self.clock.and_then(|clock| clock.after(&self.plan, view));
            if followed.is_none() {
                self.forget_cell();
            }
            self.clock = followed.or_else(|| Some(DownlinkSync::new(&self.plan, view, sfn)));
        }
        if let Some(period) = self
            .frame_of(view.frame)
            .and_then(|frame| self.plan.period_of(view, frame))
        {
            self.ues.iter_mut().for_each(|ue| ue.observe(view, period));
        }
    }

    fn hear(&mut self, event: Event, tell: &mut dyn FnMut(LinkEvent)) -> Option<()> {
        let periods = self.plan.periods();
        match event {
            Event::Lost(frame) if self.is_own(frame) => self.forget_cell(),
            Event::Bch(block) if self.is_own(block.frame) => self.guard.hear(&block),
            Event::Control(control) => {
                let frame = self.frame_of(control.frame)?;
                self.ues
                    .iter_mut()
                    .for_each(|ue| ue.hear_commands(&control, frame));
            }
            Event::Fpach(heard) => {
                let subframe = self.frame_of(heard.frame)? * periods + heard.subframe as u64;
                let addressed = self
                    .ues
                    .iter_mut()
                    .filter(|it| it.own().signature == heard.answer.signature);
                addressed.for_each(|ue| ue.access.hear_answer(heard.answer, subframe));
            }
            Event::Block(block) if self.plan.is_of_file(Direction::Down, &block) => {
                self.transfer.take(
                    block.bits,
                    self.frame_of(block.frame)?,
                    block.frame.time_s,
                    tell,
                );
            }
            Event::Block(block)
                if block.crc_ok == Some(true)
                    && block.channel == self.plan.name(self.plan.control) =>
            {
                let period = self.frame_of(block.frame)? * periods;
                for grant in block.bits.chunks_exact(GRANT_BITS).map(Grant::read) {
                    self.ues.get_mut(grant.terminal)?.hear_grant(grant, period);
                }
            }
            _ => {}
        }
        Some(())
    }
}
