//! The LLRs and commands of one channel, collected over the slots of a frame.
//!
//! Joint detection gives x = a s + n, with an amplitude a and noise of variance σ². So each bit's LLR
//! is the modulation's metric of x, times a / σ². The LLRs of a symbol's copies add.

use num_complex::Complex32;

use crate::air::hsdpa::Assignment;
use crate::air::{BurstType, ChipRate, Content, Modulation};
use crate::cell::{Channel, PhysicalChannel};
use crate::rx::slot::{CellResult, ReceivedCode};

/// The significance from which a code is taken to be among those that the frame's formats use.
const USED_SIGNIFICANCE: f32 = 2.0;

/// The significance from which a channel is taken to have been sent.
pub const MIN_SENT_SIGNIFICANCE: f32 = 4.5;

/// The part of a significance's variance that comes from the estimate of the noise.
const SHARED_VARIANCE: f32 = 0.35;

/// A power that noise made negative would flip the LLRs. They are scaled for this SINR instead.
pub const MIN_ASSUMED_SINR: f32 = 0.02;

/// How sure it is that a channel was sent, in standard deviations above chance.
#[derive(Debug, Clone, Copy, Default)]
pub struct DetectionStatistic {
    /// The sum of the significances and its variance: of the first code, which every combination
    /// uses, and of all codes that seem to be in use.
    first: (f32, f32),
    all: (f32, f32),
}

impl DetectionStatistic {
    /// That of `codes`, which share a slot and are all sent if one is.
    pub fn of_all<'a>(codes: impl Iterator<Item = &'a ReceivedCode>) -> Self {
        let (sum, count) = codes.fold((0.0, 0.0), |(sum, count), code| {
            (sum + code.significance, count + 1.0)
        });
        Self {
            first: (0.0, 0.0),
            all: (sum, count * (1.0 + SHARED_VARIANCE * (count - 1.0))),
        }
    }

    pub fn significance(self) -> f32 {
        let of = |(sum, variance): (f32, f32)| sum / variance.max(1.0).sqrt();
        of(self.first).max(of(self.all))
    }

    pub fn and(self, other: Self) -> Self {
        let add = |a: (f32, f32), b: (f32, f32)| (a.0 + b.0, a.1 + b.1);
        Self {
            first: add(self.first, other.first),
            all: add(self.all, other.all),
        }
    }
}

/// What one frame gave of one channel.
#[derive(Clone, Copy, Default)]
pub struct FrameView<'a> {
    /// Whether each of its slots was received.
    pub is_complete: bool,
    /// Empty if none of its midambles was there.
    pub llrs: &'a [f32],
    pub tfci: &'a [f32],
    pub tpc: &'a [Complex32],
    pub ss: &'a [Complex32],
    pub statistic: [DetectionStatistic; ChipRate::MAX_PERIODS],
    /// By sub-frame: what an HS-SCCH said in it, or what an HS-PDSCH was received with.
    pub assignments: [Option<Assignment>; ChipRate::MAX_PERIODS],
}

impl FrameView<'_> {
    /// Whether the channel was clearly sent in the slots that were received.
    pub fn is_heard(&self) -> bool {
        self.significance() > MIN_SENT_SIGNIFICANCE
    }

    pub fn significance(&self) -> f32 {
        self.statistic[0].and(self.statistic[1]).significance()
    }
}

pub struct FrameLlrs {
    /// The data bits of each physical channel in turn.
    pub llrs: Vec<f32>,
    pub tfci: Vec<f32>,
    /// The symbols by period, slot and time, each scaled by its reliability.
    pub tpc: Vec<Complex32>,
    pub ss: Vec<Complex32>,
    pub statistic: [DetectionStatistic; ChipRate::MAX_PERIODS],
    /// Where each physical channel's bits begin, and its commands within a period's.
    starts: Vec<(usize, usize)>,
    modulation: Modulation,
    periods: usize,
    slots: usize,
    slots_received: usize,
    is_empty: bool,
    run_llrs: Vec<f32>,
}

impl FrameLlrs {
    pub fn of_channel(chip_rate: ChipRate, channel: &Channel) -> Self {
        let tfci = channel.cctrch().and_then(|cctrch| cctrch.tfci);
        Self::new(
            chip_rate,
            &channel.physical,
            channel.modulation,
            tfci.map_or(0, |code| code.bits()),
        )
    }

    pub fn new(
        chip_rate: ChipRate,
        physical: &[PhysicalChannel],
        modulation: Modulation,
        tfci_bits: usize,
    ) -> Self {
        let (mut bits, mut commands) = (0, 0);
        let mut starts = Vec::new();
        for PhysicalChannel { layout, .. } in physical {
            starts.push((bits, commands));
            bits += layout.data_bits();
            commands += layout
                .runs(0)
                .iter()
                .filter(|run| run.content == Content::Tpc)
                .map(|run| run.symbols)
                .sum::<usize>();
        }
        let periods = chip_rate.periods();
        Self {
            llrs: vec![0.0; bits],
            tfci: vec![0.0; tfci_bits],
            tpc: vec![Complex32::ZERO; commands * periods],
            ss: vec![
                Complex32::ZERO;
                if chip_rate == ChipRate::Low {
                    commands * periods
                } else {
                    0
                }
            ],
            statistic: Default::default(),
            starts,
            modulation,
            periods,
            slots: physical.chunk_by(|a, b| a.slot == b.slot).count() * periods,
            slots_received: 0,
            is_empty: true,
            run_llrs: vec![0.0; BurstType::MAX_FIELD_CHIPS * modulation.bits_per_symbol()],
        }
    }

    /// Whether each of the frame's slots was received.
    pub fn is_complete(&self) -> bool {
        self.slots_received == self.slots && self.slots > 0
    }

    /// Whether none of its midambles was there.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// Whether the channel was clearly sent in the slots that were received.
    pub fn is_heard(&self) -> bool {
        self.view().is_heard()
    }

    /// The data LLRs of each of `physical` in turn, in one period.
    pub fn in_period<'a>(
        mut llrs: &'a [f32],
        physical: &'a [PhysicalChannel],
        period: usize,
    ) -> impl Iterator<Item = &'a [f32]> {
        physical
            .iter()
            .map_while(move |PhysicalChannel { layout, .. }| {
                let own = llrs.split_off(..layout.data_bits())?;
                own.chunks(layout.period_data_bits()).nth(period)
            })
    }

    /// The frame so far.
    pub fn view(&self) -> FrameView<'_> {
        FrameView {
            is_complete: self.is_complete(),
            llrs: if self.is_empty { &[] } else { &self.llrs },
            tfci: &self.tfci,
            tpc: &self.tpc,
            ss: &self.ss,
            statistic: self.statistic,
            assignments: Default::default(),
        }
    }

    /// Starts the next frame.
    pub fn clear(&mut self) {
        if !self.is_empty {
            self.llrs.fill(0.0);
            self.tfci.fill(0.0);
            self.tpc.fill(Complex32::ZERO);
            self.ss.fill(Complex32::ZERO);
        }
        (self.statistic, self.slots_received, self.is_empty) = (Default::default(), 0, true);
    }

    /// Adds one of the channel's slots. `index_of` tells which physical channel a code is, if any;
    /// under SCTD two codes are the same one. `symbols` is scratch space.
    pub fn add(
        &mut self,
        slot: &CellResult,
        period: usize,
        physical: &[PhysicalChannel],
        index_of: impl Fn(&ReceivedCode) -> Option<usize>,
        symbols: &mut Vec<Complex32>,
    ) {
        self.slots_received += 1;
        let own = || {
            slot.codes()
                .iter()
                .filter_map(|code| Some((index_of(code)?, code)))
        };
        let Some(first) = own().map(|(index, _)| index).min() else {
            return;
        };
        self.is_empty = false;
        // A frame uses the first codes only. Together they tell their amplitude better than each can.
        let seen = own().filter(|(_, code)| code.significance > USED_SIGNIFICANCE);
        let last = seen.map(|(index, _)| index).max().unwrap_or(first);
        // The codes of a slot share one estimate of its noise, so together they prove less than apart.
        let used = own().filter(|(index, _)| *index <= last).count();
        let shared_variance = 1.0 + SHARED_VARIANCE * (used - 1) as f32;
        let mut gain = (usize::MAX, 0.0);
        for (index, code) in own() {
            if gain.0 != code.cir {
                let pool = own().filter(|(index, other)| *index <= last && other.cir == code.cir);
                let (heard, configured) = pool.fold((0.0, 0.0), |sums, (index, other)| {
                    (sums.0 + other.power, sums.1 + physical[index].power)
                });
                gain = (
                    code.cir,
                    if configured > 0.0 {
                        heard / configured
                    } else {
                        0.0
                    },
                );
            }
            let amplitude = (gain.1 * physical[index].power)
                .max(MIN_ASSUMED_SINR * code.variance)
                .sqrt();
            self.add_code(
                slot,
                period,
                (index, &physical[index]),
                amplitude,
                code,
                symbols,
            );

            let counted = |counts: bool, variance| {
                if counts {
                    (code.significance, variance)
                } else {
                    (0.0, 0.0)
                }
            };
            let statistic = DetectionStatistic {
                first: counted(index == 0, 1.0),
                all: counted(index <= last, shared_variance),
            };
            self.statistic[period] = self.statistic[period].and(statistic);
        }
    }

    fn add_code(
        &mut self,
        slot: &CellResult,
        period: usize,
        (index, physical): (usize, &PhysicalChannel),
        amplitude: f32,
        code: &ReceivedCode,
        symbols: &mut Vec<Complex32>,
    ) {
        let reliability = amplitude / code.variance;
        let (first_bit, first_command) = self.starts[index];
        let first_command = first_command + period * self.tpc.len() / self.periods;
        for run in physical.layout.runs(period) {
            symbols.clear();
            let spread_by = if run.code == physical.code {
                code.code
            } else {
                run.code
            };
            slot.append_symbols(spread_by, run.field, run.chips(), symbols);
            let sums = match &run.content {
                Content::Data(bits) => &mut self.llrs[first_bit..][bits.clone()],
                Content::Tfci(bits) => &mut self.tfci[bits.clone()],
                commands => {
                    let sums = if *commands == Content::Tpc {
                        &mut self.tpc
                    } else {
                        &mut self.ss
                    };
                    crate::dsp::add_scaled(symbols, reliability.into(), &mut sums[first_command..]);
                    continue;
                }
            };
            self.modulation
                .demap(symbols, amplitude, reliability, &mut self.run_llrs);
            slot.weigh(
                spread_by,
                run.field,
                run.chips(),
                &mut self.run_llrs[..sums.len()],
            );
            sums.iter_mut()
                .zip(&self.run_llrs)
                .for_each(|(sum, llrs)| *sum += llrs);
        }
    }
}
