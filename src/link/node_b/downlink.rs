//! The cell's samples, made a period at a time and handed over in any pieces.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::PulseShaper;
use crate::link::Plan;
use crate::stream::SampleBlock;
use crate::tx::{BurstBuilder, Link, Period, Scheduler, Traffic};

pub struct Downlink {
    /// When the first frame begins.
    pub first_sample: u64,
    pub next_period: u64,
    /// The period that was scheduled last, to be edited before it is shaped.
    pub period: Period,
    scheduler: Scheduler,
    builder: BurstBuilder,
    shapers: Vec<PulseShaper>,
    chips: Vec<Vec<Complex32>>,
    /// What has been shaped and not yet taken.
    ready: SampleBlock,
}

impl Downlink {
    pub fn new(plan: &Plan, sample_rate_hz: f64, first_sample: u64) -> Self {
        let cell = &*plan.cell;
        let shaper = PulseShaper::new(cell.chip_rate.hz(), sample_rate_hz, plan.level);
        let room = 3 * shaper.samples_before(cell.chip_rate.frame_chips() as u64) as usize;
        Self {
            first_sample,
            next_period: 0,
            period: Period::new(cell),
            scheduler: Scheduler::new(cell, Link::Down),
            builder: BurstBuilder::new(cell, Link::Down),
            shapers: vec![shaper; cell.antennas()],
            chips: SampleBlock::with_capacity(cell.antennas(), cell.chip_rate.period_chips())
                .channels,
            ready: SampleBlock {
                first_sample,
                ..SampleBlock::with_capacity(cell.antennas(), room)
            },
        }
    }

    /// The time up to which samples have been made.
    pub fn end_sample(&self) -> u64 {
        self.ready.end_sample()
    }

    pub fn schedule(&mut self, traffic: &mut impl Traffic) {
        self.scheduler.schedule_with(&mut self.period, traffic);
        self.next_period += 1;
    }

    /// Turns the period into samples, and keeps those from `now` on.
    pub fn shape(&mut self, now: u64) {
        self.chips.iter_mut().for_each(Vec::clear);
        self.builder.build(&self.period, &mut self.chips);
        for ((shaper, chips), samples) in self
            .shapers
            .iter_mut()
            .zip(&self.chips)
            .zip(&mut self.ready.channels)
        {
            shaper.process(chips, samples);
        }
        self.ready.discard_before(now);
    }

    /// Refills `block` with what is ready of `window`.
    pub fn take(&mut self, window: Range<u64>, block: &mut SampleBlock) {
        self.ready.discard_before(window.start);
        self.ready.move_before(window.end, block);
    }
}
