//! The receiver's second stage: search, tracking and joint detection, at each chip rate.

use super::batch::{Batch, Item};
use super::carrier::{Carrier, Output};
use super::event::{Event, SearchProgress};
use super::front_end::{Baseband, FrontEnd, baseband_rate_hz, resampler_for};
use super::settings::Settings;
use super::view::Observer;
use crate::dsp::Resampler;
use crate::stream::SampleBlock;

/// Turns baseband samples into cells and the LLRs of their channels.
pub struct Demodulator {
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

impl Demodulator {
    /// A demodulator for what `front_end` gives.
    pub fn new(front_end: &FrontEnd, settings: &Settings) -> Self {
        let (chip_rates, antennas) = (front_end.chip_rates(), front_end.antennas());
        let resampler = chip_rates
            .get(1)
            .and_then(|&lower| resampler_for(lower, baseband_rate_hz(chip_rates[0])));
        Self {
            settings: settings.clone(),
            carriers: chip_rates
                .iter()
                .map(|&chip_rate| Carrier::new(chip_rate, antennas, settings))
                .collect(),
            decimator: Decimator {
                resamplers: resampler.map_or(Vec::new(), |resampler| vec![resampler; antennas]),
                next_input: None,
                output: SampleBlock::default(),
            },
        }
    }

    /// Refills `batch` with what `input` completes, and shows `observe` each slot on the way.
    pub fn process(&mut self, input: &Baseband, batch: &mut Batch, observe: &mut Observer) {
        batch.clear();
        if let Some(gap) = input.gap {
            batch.push(Item::Event(Event::Gap(gap)));
        }
        for &interference in &input.interference {
            batch.push(Item::Event(Event::Interference(interference)));
        }
        if input.blanked > 0 {
            batch.push(Item::Blanked(input.blanked));
        }
        if input.samples.retuned_to_hz.is_some() {
            self.flush(batch, observe);
            self.carriers.iter_mut().for_each(Carrier::forget);
        }
        if input.samples.is_empty() {
            return;
        }
        let mut output = Output {
            settings: &self.settings,
            batch,
            observe,
        };
        for index in 0..self.carriers.len() {
            if is_awake(&self.carriers, index) {
                let samples = if index == 0 {
                    &input.samples
                } else {
                    self.decimator.process(&input.samples)
                };
                self.carriers[index].push(
                    samples.first_sample as i64,
                    &samples.channels,
                    &mut output,
                );
            }
        }
    }

    /// As [`process`](Self::process), for the last input of the stream.
    pub fn finish(&mut self, input: &Baseband, batch: &mut Batch, observe: &mut Observer) {
        self.process(input, batch, observe);
        self.flush(batch, observe);
        batch.push(Item::End(
            self.carriers
                .iter()
                .map(Carrier::progress)
                .reduce(SearchProgress::further)
                .unwrap_or_default(),
        ));
    }

    fn flush(&mut self, batch: &mut Batch, observe: &mut Observer) {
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
