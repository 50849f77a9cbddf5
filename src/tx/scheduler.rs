//! Decides what each channel sends in each period, and codes it.

use num_complex::Complex32;

use super::encoder_pool::EncoderPool;
use super::encoders::{BchEncoder, CctrchEncoder, encode_pich};
use super::hsdpa::{self, HsDschEncoder};
use super::period::{kept_bits, release_if_over};
use super::{Bursts, Link, Period, Traffic};
use crate::air::Direction;
use crate::cell::{Cell, Channel, Diversity, Payload, PhysicalChannel};
use crate::coding::hsdpa::{scch, sich};
use crate::coding::scramble;

/// Turns a cell into one [`Period`] after another. It allocates only when made, unless the
/// cell has so many large channels that they must take turns at the memory.
pub struct Scheduler {
    cell: Cell,
    link: Link,
    next_period: u64,
    pccpch: Vec<PhysicalChannel>,
    bch: BchEncoder,
    bch_bits: Vec<u8>,
    states: Vec<ChannelState>,
    encoders: Encoders,
}

/// The encoders that are not one channel's alone.
struct Encoders {
    pool: EncoderPool,
    /// By channel. An HS-SCCH asks what the HS-DSCH that it serves will send.
    hs_dschs: Vec<Option<Box<HsDschEncoder>>>,
}

/// What a channel keeps from one period to the next.
struct ChannelState {
    encoder: Option<CctrchEncoder>,
    /// The coded bits of the current frame: none if it is silent.
    frame_bits: Vec<u8>,
    tfci: usize,
}

impl Scheduler {
    /// A scheduler at the start of the run.
    pub fn new(cell: &Cell, link: Link) -> Self {
        let pccpch = cell.pccpch();
        let bch_bits = pccpch.iter().map(|code| code.layout.data_bits()).sum();
        let state = |channel: &Channel| ChannelState {
            encoder: channel
                .cctrch()
                .filter(|_| link.includes(channel.direction))
                .map(CctrchEncoder::new),
            frame_bits: Vec::with_capacity(channel.data_bits().min(kept_bits(cell))),
            tfci: 0,
        };
        let hs_dsch = |index| {
            let sent = cell
                .hs_dsch(index)
                .filter(|_| link.includes(Direction::Down));
            sent.map(|hs_dsch| Box::new(HsDschEncoder::new(hs_dsch)))
        };
        Self {
            cell: cell.clone(),
            link,
            next_period: 0,
            pccpch,
            bch: BchEncoder::new(cell),
            bch_bits: Vec::with_capacity(bch_bits),
            states: cell.channels.iter().map(state).collect(),
            encoders: Encoders {
                pool: EncoderPool::new(cell, link),
                hs_dschs: (0..cell.channels.len()).map(hs_dsch).collect(),
            },
        }
    }

    /// Goes on with the first period of the run's frame `frame`.
    pub fn seek(&mut self, frame: u64) {
        self.next_period = frame * self.cell.chip_rate.periods() as u64;
    }

    /// Refills `period`, which was made for the same cell, with the next one as configured.
    #[cfg(feature = "internals")]
    pub fn schedule(&mut self, period: &mut Period) {
        self.schedule_with(period, &mut ());
    }

    /// As [`Self::schedule`], asking `traffic` at each decision.
    pub fn schedule_with(&mut self, period: &mut Period, traffic: &mut impl Traffic) {
        let periods = self.cell.chip_rate.periods();
        period.frame = self.next_period / periods as u64;
        period.index = (self.next_period % periods as u64) as usize;
        period.sfn = self.cell.sfn(period.frame);
        for (index, encoder) in self.encoders.hs_dschs.iter_mut().enumerate() {
            if let Some(encoder) = encoder {
                encoder.advance(&self.cell, index, self.next_period, traffic);
            }
        }
        self.next_period += 1;

        if period.index == 0 && self.link.includes(Direction::Down) && !self.cell.is_secondary {
            self.bch_bits.clear();
            self.bch_bits
                .extend(self.bch.encode(&self.cell.bch, period.sfn, traffic));
        }
        period
            .pccpch
            .take(&self.pccpch, &self.bch_bits, period.index, periods);
        let time = (period.frame, period.index);
        for (index, (state, bursts)) in self.states.iter_mut().zip(&mut period.channels).enumerate()
        {
            let channel = &self.cell.channels[index];
            bursts.codes = 0;
            bursts.weights = weights(channel.diversity, period.index);
            bursts.advance_chips = channel.timing_advance_chips as i32;
            if self.link.includes(channel.direction) {
                state.fill(&mut self.encoders, &self.cell, index, time, bursts, traffic);
            }
            if bursts.codes == 0 && state.frame_bits.is_empty() {
                release_if_over(&mut bursts.bits, kept_bits(&self.cell));
                release_if_over(&mut state.frame_bits, kept_bits(&self.cell));
            }
        }
    }
}

impl ChannelState {
    fn fill(
        &mut self,
        encoders: &mut Encoders,
        cell: &Cell,
        index: usize,
        (frame, subframe): (u64, usize),
        bursts: &mut Bursts,
        traffic: &mut impl Traffic,
    ) {
        let (channel, sfn) = (&cell.channels[index], cell.sfn(frame));
        let subframe_tti = channel.has_subframe_tti();
        let run_subframe = 2 * frame + subframe as u64;
        let is_due = subframe == 0 || subframe_tti;
        if is_due {
            self.frame_bits.clear();
        }
        let starts = is_due && traffic.allocated(index, frame, cell.is_allocated(channel, frame));
        match &channel.payload {
            Payload::Uppch { signature } => {
                (bursts.codes, bursts.signature) = (starts.into(), *signature);
                return;
            }
            Payload::Fpach(answer) if starts => return bursts.answer(*answer),
            Payload::Pich(pich) if starts => {
                encode_pich(pich, channel.schedule.frames, sfn, &mut self.frame_bits);
            }
            Payload::Transport(cctrch) if starts => {
                if let Some(encoder) = &mut self.encoder {
                    let time = (frame, subframe);
                    let coded = encoder.encode(&mut encoders.pool, cell, index, time, traffic);
                    let (tfci, bits) = coded.unwrap_or_default();
                    self.tfci = tfci;
                    self.frame_bits.extend_from_slice(bits);
                    if encoder.takes_special_burst(cctrch, frame, !bits.is_empty()) {
                        self.tfci = 0;
                        self.frame_bits
                            .resize(channel.physical[0].layout.data_bits(), 0);
                        scramble(&mut self.frame_bits);
                    }
                }
            }
            Payload::Ocns { carrier } if starts => {
                cell.ocns_bits(channel, *carrier, frame, &mut self.frame_bits);
            }
            Payload::HsDsch(_) => {
                if let Some(encoder) = &mut encoders.hs_dschs[index] {
                    encoder.encode(cell, index, traffic, &mut self.frame_bits);
                }
            }
            Payload::HsScch(control) if starts => {
                let served = encoders.hs_dschs[control.serves].as_ref();
                if let Some(assignment) = served.and_then(|served| served.announcement()) {
                    let message = assignment.to_message(hsdpa::time(cell, run_subframe) as u8);
                    self.frame_bits
                        .extend(scch::encode(message, control.identity));
                }
            }
            Payload::HsSich(answers) if starts => {
                let report = hsdpa::report(cell, answers, run_subframe);
                self.frame_bits
                    .extend(report.into_iter().flat_map(sich::encode));
            }
            _ => {}
        }
        bursts.tfci = self.tfci;
        if let Some(control) = channel.control() {
            let number = sfn.period_number(cell.chip_rate, subframe);
            bursts.tpc.fill(control.tpc[number % control.tpc.len()]);
            bursts.ss.fill(control.ss[number % control.ss.len()]);
        }
        let periods = if subframe_tti {
            1
        } else {
            cell.chip_rate.periods()
        };
        bursts.take(&channel.physical, &self.frame_bits, subframe, periods);
    }
}

fn weights(diversity: Diversity, subframe: usize) -> [Complex32; 2] {
    match diversity {
        Diversity::Weights(weights) => weights,
        Diversity::Tstd if subframe == 1 => [Complex32::ZERO, Complex32::ONE],
        Diversity::Tstd | Diversity::None => [Complex32::ONE, Complex32::ZERO],
    }
}
