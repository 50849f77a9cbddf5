//! From any stream to two samples a chip, with the carrier near the centre.
//!
//! On the way, impulses are blanked, the DC is removed, and tones are cancelled.

use num_complex::Complex32;

use super::event::Gap;
use super::history::SAMPLES_PER_CHIP;
use super::interference::Interference;
use super::search::FREQUENCY_RANGE_HZ;
use super::settings::{Settings, Span};
use super::slot::MAX_ANTENNAS;
use crate::air::ChipRate;
use crate::dsp::{
    Blanker, Blanking, DcRemover, FoundTone, MAX_TONES, MIN_SPACING_HZ, Notch, Oscillator,
    Resampler, decibels,
};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::stream::{SampleBlock, StreamInfo};

/// Long enough that the notch takes nothing from the signal.
const DC_TIME_CONSTANT_S: f64 = 0.1;

/// The tones that are remembered, so that one which comes and goes is reported once.
const MAX_REPORTED_TONES: usize = 4 * MAX_TONES;

/// Beyond this the samples of a survey would fill the memory, and only the centre is searched.
const MAX_BAND_RATE_HZ: f64 = 250e6;

/// Beyond this the resampler's filter would fill the memory.
const MAX_RATE_HZ: f64 = 1e9;

/// What the front end hands on. It is refilled, not reallocated.
#[derive(Debug, Clone, Default)]
pub struct Baseband {
    pub(super) samples: SampleBlock,
    /// The whole band at the stream's own rate, if that is wanted and `samples` have another.
    wide: Option<SampleBlock>,
    pub(super) gap: Option<Gap>,
    /// How many more wild samples were set to zero.
    pub(super) blanked: u64,
    /// The interferers that were found in these samples.
    pub(super) interference: Vec<Interference>,
}

impl Baseband {
    /// The whole band, at the stream's own rate.
    pub(super) fn wide(&self) -> &SampleBlock {
        self.wide.as_ref().unwrap_or(&self.samples)
    }
}

/// The receiver's first stage.
pub struct FrontEnd {
    chip_rates: Vec<ChipRate>,
    blanker: Blanker,
    converter: Converter,
}

/// Takes out the DC, and changes the frequency and the rate.
struct Converter {
    antennas: Vec<Antenna>,
    shift: Option<Oscillator>,
    scratch: Vec<Complex32>,
    next_input: Option<u64>,
    sample_rate_hz: f64,
    keeps_band: bool,
    /// The frequencies of the tones that have been reported.
    reported_hz: Vec<f64>,
}

struct Antenna {
    dc: DcRemover,
    notch: Notch,
    resampler: Option<Resampler>,
}

/// The sample rate behind the front end.
pub(super) fn baseband_rate_hz(chip_rate: ChipRate) -> f64 {
    chip_rate.hz() * SAMPLES_PER_CHIP as f64
}

/// A resampler to the baseband rate that keeps a carrier anywhere in the search range.
pub(crate) fn resampler_for(chip_rate: ChipRate, input_rate_hz: f64) -> Option<Resampler> {
    let pass_band_hz = chip_rate.bandwidth_hz() / 2.0 + FREQUENCY_RANGE_HZ;
    // The filter grows without end as its band nears the input's edge, where little is left to keep.
    let pass_band_hz = pass_band_hz.min(0.47 * input_rate_hz);
    let output_rate_hz = baseband_rate_hz(chip_rate);
    (input_rate_hz != output_rate_hz)
        .then(|| Resampler::new(input_rate_hz, output_rate_hz, pass_band_hz))
}

impl FrontEnd {
    /// A front end for a stream, or the reason why that stream can hold no cell.
    pub fn new(stream: &StreamInfo, settings: &Settings) -> Result<Self> {
        let rate_hz = stream.sample_rate_hz;
        settings.check_cells()?;
        let chip_rates = chip_rates_within(rate_hz, settings)?;
        let reach_hz = chip_rates[0].bandwidth_hz() / 2.0 + FREQUENCY_RANGE_HZ;
        let antenna = |_| Antenna {
            notch: Notch::new(
                rate_hz,
                settings.offset_hz - reach_hz..settings.offset_hz + reach_hz,
            ),
            dc: DcRemover::new(DC_TIME_CONSTANT_S * rate_hz),
            resampler: resampler_for(chip_rates[0], rate_hz),
        };
        let antennas = stream.channels.clamp(1, MAX_ANTENNAS);
        Ok(Self {
            blanker: Blanker::new(&StreamInfo::new(rate_hz, antennas), Blanking::IMPULSES),
            converter: Converter {
                antennas: (0..antennas).map(antenna).collect(),
                shift: (settings.offset_hz != 0.0)
                    .then(|| Oscillator::new(-settings.offset_hz / rate_hz)),
                scratch: Vec::new(),
                next_input: None,
                sample_rate_hz: rate_hz,
                keeps_band: settings.span == Span::Band
                    && settings.offset_hz == 0.0
                    && (ChipRate::Low.bandwidth_hz() + 2.0 * FREQUENCY_RANGE_HZ..=MAX_BAND_RATE_HZ)
                        .contains(&rate_hz),
                reported_hz: Vec::with_capacity(MAX_REPORTED_TONES),
            },
            chip_rates,
        })
    }

    /// The chip rates that will be searched, the higher first.
    pub fn chip_rates(&self) -> &[ChipRate] {
        &self.chip_rates
    }

    /// The stream of the whole band, if that is searched.
    pub(super) fn band(&self) -> Option<StreamInfo> {
        (self.converter.keeps_band)
            .then(|| StreamInfo::new(self.converter.sample_rate_hz, self.antennas()))
    }

    /// How many of the stream's channels are used: the first one or two.
    pub fn antennas(&self) -> usize {
        self.converter.antennas.len()
    }

    /// Refills `output` with the samples that `input` completes.
    pub fn process(&mut self, input: &SampleBlock, output: &mut Baseband) {
        let blanked = self.blanker.blanked_samples();
        let earlier_peak = self.blanker.level();
        (self.converter).process(self.blanker.process(input), earlier_peak, output);
        output.blanked = self.blanker.blanked_samples() - blanked;
    }

    /// Refills `output` with the last samples of the stream.
    pub fn finish(&mut self, output: &mut Baseband) {
        let blanked = self.blanker.blanked_samples();
        let earlier_peak = self.blanker.level();
        (self.converter).process(self.blanker.flush(), earlier_peak, output);
        output.blanked = self.blanker.blanked_samples() - blanked;
        for (resampler, output) in self
            .converter
            .resamplers()
            .zip(&mut output.samples.channels)
        {
            resampler.flush(output);
        }
    }
}

impl Converter {
    /// `earlier_peak` is the largest I or Q of the last frame or two before `input`.
    fn process(&mut self, input: &SampleBlock, earlier_peak: f32, output: &mut Baseband) {
        output.interference.clear();
        let expected = self.next_input.unwrap_or(input.first_sample);
        let first = if input.is_empty() {
            expected
        } else {
            input.first_sample.max(expected)
        };
        output.gap = (first > expected).then(|| Gap {
            sample: expected,
            lost: first - expected,
        });
        if self.next_input != Some(first) {
            self.resamplers()
                .for_each(|resampler| resampler.restart(first));
        }
        if self.next_input != Some(first) || input.retuned_to_hz.is_some() {
            (self.antennas.iter_mut()).for_each(|antenna| antenna.notch.restart(first));
        }
        if input.retuned_to_hz.is_some() {
            self.reported_hz.clear();
        }
        self.restart(output, first);
        output.samples.retuned_to_hz = input.retuned_to_hz;
        if self.keeps_band && self.antennas[0].resampler.is_some() {
            (output.wide.get_or_insert_default()).restart(first, self.antennas.len());
        }
        if input.is_empty() {
            return;
        }
        self.next_input = Some(first + input.len() as u64);

        let mut report = |tone: FoundTone| {
            let is_new =
                (self.reported_hz.iter()).all(|hz| (hz - tone.frequency_hz).abs() > MIN_SPACING_HZ);
            if is_new {
                if self.reported_hz.len() == MAX_REPORTED_TONES {
                    self.reported_hz.remove(0);
                }
                self.reported_hz.push(tone.frequency_hz);
                output.interference.push(Interference {
                    frequency_hz: Some(tone.frequency_hz).filter(|&hz| hz != 0.0),
                    level_dbfs: decibels(tone.power),
                    time_s: tone.first_sample as f64 / self.sample_rate_hz,
                });
            }
        };
        let lists = input.channels.iter().zip(&mut output.samples.channels);
        let mut wide = output.wide.iter_mut().flat_map(|it| &mut it.channels);
        for (antenna, (input, output)) in self.antennas.iter_mut().zip(lists) {
            let samples = if antenna.resampler.is_some() {
                &mut self.scratch
            } else {
                &mut *output
            };
            // A notch at the centre follows the DC more closely.
            if !antenna.notch.follows_dc() {
                antenna.dc.update(input);
            }
            antenna.dc.subtract(input, samples);
            antenna
                .notch
                .process(first, samples, earlier_peak, &mut report);
            if let Some(shift) = &mut self.shift {
                shift.seek(first);
                shift.mix(samples);
            }
            if let Some(resampler) = &mut antenna.resampler {
                resampler.process(&self.scratch, output);
                if let Some(wide) = wide.next() {
                    std::mem::swap(wide, &mut self.scratch);
                }
            }
        }
    }

    fn restart(&mut self, output: &mut Baseband, first_input: u64) {
        let first = self
            .resamplers()
            .next()
            .map_or(first_input, |r| r.next_output());
        output.samples.restart(first, self.antennas.len());
    }

    fn resamplers(&mut self) -> impl Iterator<Item = &mut Resampler> {
        self.antennas
            .iter_mut()
            .filter_map(|antenna| antenna.resampler.as_mut())
    }
}

fn chip_rates_within(rate_hz: f64, settings: &Settings) -> Result<Vec<ChipRate>> {
    let configured = settings.cells().next().map(|cell| cell.chip_rate);
    if let (Some(asked), Some(configured)) = (settings.chip_rate, configured)
        && asked != configured
    {
        return Err(Error::Input(format!(
            "{chip_rate_option} asks for {asked}, but the configuration is of a {configured} cell: leave out {chip_rate_option}",
            chip_rate_option = OptionName("chip_rate")
        )));
    }
    if rate_hz > MAX_RATE_HZ {
        return Err(Error::Input(format!(
            "a sample rate of {} Msps is past the limit of {} Msps: give the true rate with {rate_option}",
            rate_hz / 1e6,
            MAX_RATE_HZ / 1e6,
            rate_option = OptionName("sample_rate")
        )));
    }
    let wanted = settings.chip_rate.or(configured);
    let needed_hz = |chip_rate: ChipRate| chip_rate.bandwidth_hz() + 2.0 * settings.offset_hz.abs();
    let mut chip_rates = ChipRate::ALL.to_vec();
    chip_rates
        .retain(|&rate| wanted.is_none_or(|wanted| wanted == rate) && rate_hz >= needed_hz(rate));
    if !chip_rates.is_empty() {
        return Ok(chip_rates);
    }
    let narrowest = wanted.unwrap_or(ChipRate::Low);
    let (place, flags) = match settings.offset_hz {
        0.0 => (String::new(), OptionName("sample_rate").to_string()),
        offset_hz => (
            format!(" {} MHz off the centre", offset_hz / 1e6),
            format!(
                "{rate_option} and {offset_option}",
                rate_option = OptionName("sample_rate"),
                offset_option = OptionName("offset")
            ),
        ),
    };
    Err(Error::Input(format!(
        "a sample rate of {} Msps is too low for a {narrowest} carrier{place}, which needs {:.2} Msps: \
         check {flags}, or record at a higher rate",
        rate_hz / 1e6,
        (needed_hz(narrowest) / 1e4).ceil() / 100.0
    )))
}
