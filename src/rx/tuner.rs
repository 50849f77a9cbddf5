//! One carrier frequency, at each chip rate that it may have.

use super::batch::Batch;
use super::carrier::{Carrier, Output};
use super::event::SearchProgress;
use super::front_end::{FrontEnd, baseband_rate_hz, resampler_for};
use super::settings::Settings;
use super::track::{CellTracker, SecondaryTracker, peers_of};
use super::view::Observer;
use crate::air::ChipRate;
use crate::dsp::Resampler;
use crate::stream::SampleBlock;

/// Turns the baseband samples of one frequency into cells and the LLRs of their channels.
pub struct Tuner {
    settings: Settings,
    /// The front end's own rate, then perhaps the lower one.
    carriers: Vec<Carrier>,
    decimator: Decimator,
}

/// Makes the lower chip rate's samples from the higher's.
struct Decimator {
    resamplers: Vec<Resampler>,
    next_input: Option<u64>,
    output: SampleBlock,
}

impl Tuner {
    /// A tuner for what `front_end` gives.
    pub fn new(front_end: &FrontEnd, settings: Settings) -> Self {
        let (chip_rates, antennas) = (front_end.chip_rates(), front_end.antennas());
        let resampler = chip_rates
            .get(1)
            .and_then(|&lower| resampler_for(lower, baseband_rate_hz(chip_rates[0])));
        Self {
            carriers: chip_rates
                .iter()
                .map(|&chip_rate| Carrier::new(chip_rate, antennas, &settings))
                .collect(),
            decimator: Decimator {
                resamplers: resampler.map_or(Vec::new(), |resampler| vec![resampler; antennas]),
                next_input: None,
                output: SampleBlock::default(),
            },
            settings,
        }
    }

    /// Where it is tuned, in the samples as they were given.
    pub fn tuned_hz(&self) -> f64 {
        self.settings.offset_hz
    }

    /// That of its cells, if it has any or is another's secondary carrier.
    pub fn chip_rate(&self) -> Option<ChipRate> {
        Some(self.carriers.iter().find(|it| it.has_cells())?.chip_rate())
    }

    pub fn trackers(&self) -> impl Iterator<Item = &CellTracker> {
        self.carriers.iter().flat_map(Carrier::trackers)
    }

    pub fn progress(&self) -> SearchProgress {
        let each = self.carriers.iter().map(Carrier::progress);
        each.reduce(SearchProgress::further).unwrap_or_default()
    }

    /// Forgets the cells, as after a retune.
    pub fn forget(&mut self) {
        self.carriers.iter_mut().for_each(Carrier::forget);
    }

    /// What it is received as, if it is a secondary carrier.
    pub fn secondary(&self) -> Option<&SecondaryTracker> {
        self.carriers.iter().find_map(|it| it.secondary.as_ref())
    }

    pub fn set_secondary(&mut self, secondary: Option<SecondaryTracker>) {
        if let Some(carrier) = low_rate(&mut self.carriers) {
            carrier.secondary = secondary;
        }
    }

    /// Whether its last frames are those of the secondary carrier that is guessed.
    pub fn holds(&mut self, guess: &SecondaryTracker, primary: &CellTracker) -> bool {
        low_rate(&mut self.carriers)
            .is_some_and(|it| it.holds(guess, primary, self.settings.offset_hz))
    }

    /// Receives its secondary carrier, as far as the `primary`, which the other tuner has, has come.
    pub fn receive_secondary(
        &mut self,
        (primary, other): (&CellTracker, &Self),
        is_final: bool,
        batch: &mut Batch,
        observe: &mut Observer,
    ) {
        let peers = other.trackers().filter(|it| !std::ptr::eq(*it, primary));
        let mut output = Output {
            settings: &self.settings,
            batch,
            observe,
        };
        if let Some(carrier) = low_rate(&mut self.carriers) {
            carrier.receive_secondary(
                primary,
                peers_of(peers.map(CellTracker::state)),
                is_final,
                &mut output,
            );
        }
    }

    /// Adds to `batch` what `input` completes, and shows `observe` each slot on the way.
    pub fn process(&mut self, input: &SampleBlock, batch: &mut Batch, observe: &mut Observer) {
        if input.is_empty() {
            return;
        }
        if self.settings.is_known_to_be_empty() {
            return self.carriers.iter_mut().for_each(Carrier::skip_search);
        }
        let mut output = Output {
            settings: &self.settings,
            batch,
            observe,
        };
        for index in 0..self.carriers.len() {
            if is_awake(&self.carriers, index) {
                let samples = if index == 0 {
                    input
                } else {
                    self.decimator.process(input)
                };
                self.carriers[index].push(
                    samples.first_sample as i64,
                    &samples.channels,
                    &mut output,
                );
            }
        }
    }

    /// Deals with all that is held, because nothing follows it.
    pub fn flush(&mut self, batch: &mut Batch, observe: &mut Observer) {
        let mut output = Output {
            settings: &self.settings,
            batch,
            observe,
        };
        for index in 0..self.carriers.len() {
            if is_awake(&self.carriers, index) {
                self.carriers[index].flush(&mut output);
            }
        }
    }
}

fn low_rate(carriers: &mut [Carrier]) -> Option<&mut Carrier> {
    carriers
        .iter_mut()
        .find(|it| it.chip_rate() == ChipRate::Low)
}

/// A carrier has one chip rate: while a cell of one is followed, the other rests.
fn is_awake(carriers: &[Carrier], index: usize) -> bool {
    carriers
        .iter()
        .position(Carrier::has_cells)
        .is_none_or(|busy| busy == index)
}

impl Decimator {
    fn process(&mut self, input: &SampleBlock) -> &SampleBlock {
        if self.next_input.replace(input.end_sample()) != Some(input.first_sample) {
            self.resamplers
                .iter_mut()
                .for_each(|resampler| resampler.restart(input.first_sample));
        }
        self.output
            .restart(self.resamplers[0].next_output(), self.resamplers.len());
        for ((resampler, input), output) in self
            .resamplers
            .iter_mut()
            .zip(&input.channels)
            .zip(&mut self.output.channels)
        {
            resampler.process(input, output);
        }
        &self.output
    }
}
