//! A scheduler and a burst builder for each carrier, moved on together a step at a time.

use num_complex::Complex32;

use super::{BlockId, BurstBuilder, Carriers, Link, Period, Scheduler, Traffic};
use crate::air::Sfn;

/// The periods of each carrier in one step: two at 1.28 Mcps beside 3.84 Mcps, and otherwise one.
#[derive(Debug, Clone)]
pub struct Step(Vec<Vec<Period>>);

impl Step {
    /// A silent step.
    pub fn new(carriers: &Carriers) -> Self {
        let steps = carriers.steps_per_frame();
        let periods = (carriers.iter())
            .map(|it| vec![Period::new(it.cell); it.cell.chip_rate.periods() / steps]);
        Self(periods.collect())
    }
}

/// The chips of each antenna of each carrier, with power 1 at the carrier's 0 dB.
#[derive(Debug, Clone)]
pub struct Chips(pub Vec<Vec<Vec<Complex32>>>);

impl Chips {
    /// None yet.
    pub fn new(carriers: &Carriers, link: Link) -> Self {
        let antennas = carriers
            .iter()
            .map(|it| vec![Vec::new(); link.antennas(it.cell)]);
        Self(antennas.collect())
    }
}

/// The scheduler of each carrier, and the number that its first channel has among them all.
pub struct Schedulers(Vec<(Scheduler, usize)>);

impl Schedulers {
    /// At the start of the run.
    pub fn new(carriers: &Carriers, link: Link) -> Self {
        let schedulers = carriers.iter().scan(0, |channels, carrier| {
            let first_channel = *channels;
            *channels += carrier.cell.channels.len();
            Some((Scheduler::new(carrier.cell, link), first_channel))
        });
        Self(schedulers.collect())
    }

    /// Goes on with the run's frame `frame`.
    pub fn seek(&mut self, frame: u64) {
        self.0.iter_mut().for_each(|it| it.0.seek(frame));
    }

    /// Refills `step` with the next one.
    pub fn schedule(&mut self, step: &mut Step, traffic: &mut impl Traffic) {
        let carriers = self.0.iter_mut().zip(&mut step.0);
        for (index, ((scheduler, first_channel), periods)) in carriers.enumerate() {
            let mut traffic = CarrierTraffic {
                traffic,
                first_channel: *first_channel,
                is_first: index == 0,
            };
            for period in periods {
                scheduler.schedule_with(period, &mut traffic);
            }
        }
    }
}

/// One carrier's view of the traffic of all.
struct CarrierTraffic<'a, T> {
    traffic: &'a mut T,
    first_channel: usize,
    is_first: bool,
}

impl<T: Traffic> Traffic for CarrierTraffic<'_, T> {
    fn allocated(&mut self, channel: usize, frame: u64, planned: bool) -> bool {
        self.traffic
            .allocated(self.first_channel + channel, frame, planned)
    }

    fn formats(&mut self, channel: usize, frame: u64, formats: &mut [usize]) {
        self.traffic
            .formats(self.first_channel + channel, frame, formats);
    }

    fn block(&mut self, id: BlockId, bits: &mut [u8]) {
        let channel = self.first_channel + id.channel;
        self.traffic.block(BlockId { channel, ..id }, bits);
    }

    fn acknowledged(&mut self, channel: usize, subframe: u64) -> Option<bool> {
        self.traffic
            .acknowledged(self.first_channel + channel, subframe)
    }

    fn bch(&mut self, sfn: Sfn, bits: &mut [u8]) {
        if self.is_first {
            self.traffic.bch(sfn, bits);
        }
    }
}

/// The burst builder of each carrier.
pub struct Builders(Vec<BurstBuilder>);

impl Builders {
    /// At the start of the run.
    pub fn new(carriers: &Carriers, link: Link) -> Self {
        Self(
            carriers
                .iter()
                .map(|it| BurstBuilder::new(it.cell, link))
                .collect(),
        )
    }

    /// Refills `chips` with those of `step` or, at the end of the run, with those held back.
    pub fn build(&mut self, step: Option<&Step>, chips: &mut Chips) {
        for (index, (builder, antennas)) in self.0.iter_mut().zip(&mut chips.0).enumerate() {
            antennas.iter_mut().for_each(Vec::clear);
            let Some(step) = step else {
                builder.flush(antennas);
                continue;
            };
            for period in &step.0[index] {
                builder.build(period, antennas);
            }
        }
    }
}
