//! From any stream to clean blocks on a fixed grid, so that nothing later sees how the input was cut.
//!
//! On the way, impulses are blanked, the DC is removed, and tones are cancelled. If only one carrier
//! is wanted, the band is narrowed to that.

use num_complex::Complex32;

use super::event::Gap;
use super::history::{carrier_rate_hz, resampler_for};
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
use crate::stream::{Grid, SampleBlock, StreamInfo};

/// Long enough that the notch takes nothing from the signal.
const DC_TIME_CONSTANT_S: f64 = 0.1;

/// The tones that are remembered, so that one which comes and goes is reported once.
const MAX_REPORTED_TONES: usize = 4 * MAX_TONES;

/// Beyond this the band's history would fill the memory, and only the centre is searched.
const MAX_BAND_RATE_HZ: f64 = 250e6;

/// Beyond this the resampler's filter would fill the memory.
const MAX_RATE_HZ: f64 = 1e9;

/// What the front end hands on. It is refilled, not reallocated.
#[derive(Debug, Clone, Default)]
pub struct Baseband {
    /// The first `count` are in use.
    blocks: Vec<CleanBlock>,
    count: usize,
}

/// Samples, and what was wrong with them.
#[derive(Debug, Clone, Default)]
pub(super) struct CleanBlock {
    pub samples: SampleBlock,
    pub gap: Option<Gap>,
    /// How many wild samples were set to zero.
    pub blanked: u64,
    pub interference: Vec<Interference>,
}

impl Baseband {
    /// How many blocks of the grid it holds.
    pub fn blocks(&self) -> usize {
        self.count
    }

    /// Gives its blocks, and is then empty.
    pub(super) fn take(&mut self) -> &mut [CleanBlock] {
        &mut self.blocks[..std::mem::take(&mut self.count)]
    }

    fn push(&mut self) -> &mut CleanBlock {
        self.count += 1;
        if self.blocks.len() < self.count {
            self.blocks.push(CleanBlock::default());
        }
        let block = &mut self.blocks[self.count - 1];
        (block.gap, block.blanked) = (None, 0);
        block.interference.clear();
        block
    }
}

/// What the blocks of a front end hold.
#[derive(Debug, Clone)]
pub struct BandInfo {
    pub stream: StreamInfo,
    /// Where their 0 Hz lies in the samples as they were given.
    pub centre_hz: f64,
    /// The chip rates that are searched, the higher first.
    pub chip_rates: Vec<ChipRate>,
    /// Whether every carrier is wanted, not only that at [`Settings::offset_hz`].
    pub is_whole: bool,
}

/// The receiver's first stage.
pub struct FrontEnd {
    band: BandInfo,
    grid: Grid,
    /// Whether samples are handed on as they come, for a receiver that must answer in time.
    is_urgent: bool,
    blanker: Blanker,
    cleaner: Cleaner,
}

/// Takes out the DC and the tones, and narrows the band.
struct Cleaner {
    antennas: Vec<Antenna>,
    mixer: Option<Oscillator>,
    scratch: Vec<Complex32>,
    next_input: Option<u64>,
    sample_rate_hz: f64,
    /// The blanker's count when it was last handed on.
    blanked: u64,
    /// The largest I or Q, fading as the DC's mean does. What that mean keeps of a signal that has
    /// ended is then no interferer.
    peak: f32,
    /// The frequencies of the tones that have been reported.
    reported_hz: Vec<f64>,
}

struct Antenna {
    dc: DcRemover,
    notch: Notch,
    resampler: Option<Resampler>,
}

impl FrontEnd {
    /// A front end for a stream, or the reason why that stream can hold no cell.
    pub fn new(stream: &StreamInfo, settings: &Settings) -> Result<Self> {
        let (rate_hz, offset_hz) = (stream.sample_rate_hz, settings.offset_hz);
        settings.check_cells()?;
        let chip_rates = chip_rates_within(rate_hz, settings)?;
        let is_whole =
            settings.span == Span::Band && offset_hz == 0.0 && rate_hz <= MAX_BAND_RATE_HZ;
        let narrows = !is_whole && rate_hz > carrier_rate_hz(chip_rates[0]);
        let reach_hz = match is_whole {
            true => rate_hz / 2.0,
            false => chip_rates[0].bandwidth_hz() / 2.0 + FREQUENCY_RANGE_HZ,
        };
        let antenna = |_| Antenna {
            notch: Notch::new(rate_hz, offset_hz - reach_hz..offset_hz + reach_hz),
            dc: DcRemover::new(DC_TIME_CONSTANT_S * rate_hz),
            resampler: resampler_for(chip_rates[0], rate_hz).filter(|_| narrows),
        };
        let input = StreamInfo::new(rate_hz, stream.channels.clamp(1, MAX_ANTENNAS));
        let (band_rate_hz, centre_hz) = match narrows {
            true => (carrier_rate_hz(chip_rates[0]), offset_hz),
            false => (rate_hz, 0.0),
        };
        Ok(Self {
            grid: Grid::new(&input),
            is_urgent: !settings.role.may_wait(),
            blanker: Blanker::new(&input, Blanking::IMPULSES),
            cleaner: Cleaner {
                antennas: (0..input.channels).map(antenna).collect(),
                mixer: (centre_hz != 0.0).then(|| Oscillator::new(-centre_hz / rate_hz)),
                scratch: Vec::new(),
                next_input: None,
                sample_rate_hz: rate_hz,
                blanked: 0,
                peak: 0.0,
                reported_hz: Vec::with_capacity(MAX_REPORTED_TONES),
            },
            band: BandInfo {
                stream: StreamInfo::new(band_rate_hz, input.channels),
                centre_hz,
                chip_rates,
                is_whole,
            },
        })
    }

    pub fn band(&self) -> &BandInfo {
        &self.band
    }

    /// Adds to `output` the blocks that `input` completes.
    pub fn process(&mut self, input: &SampleBlock, output: &mut Baseband) {
        let mut clean =
            |block: &SampleBlock| self.cleaner.process(&mut self.blanker, block, output);
        self.grid.push(input, &mut clean);
        if self.is_urgent {
            self.grid.flush(clean);
        }
    }

    /// Adds the last samples of the stream.
    pub fn finish(&mut self, output: &mut Baseband) {
        (self.grid).flush(|block| self.cleaner.process(&mut self.blanker, block, output));
        self.cleaner.flush(&mut self.blanker, output);
    }
}

impl Cleaner {
    fn process(&mut self, blanker: &mut Blanker, input: &SampleBlock, output: &mut Baseband) {
        let held = blanker.held_samples() as u64;
        let is_gap = (self.next_input).is_some_and(|next| input.first_sample != next + held);
        if is_gap || input.retuned_to_hz.is_some() {
            self.flush(blanker, output);
        }
        if input.retuned_to_hz.is_some() {
            self.reported_hz.clear();
            self.peak = 0.0;
        }
        let block = output.push();
        if is_gap || input.retuned_to_hz.is_some() || self.next_input.is_none() {
            self.resume(input.first_sample, block);
        }
        self.peak = self.peak.max(blanker.level());
        self.clean(blanker.process(input), block);
        block.samples.retuned_to_hz = input.retuned_to_hz;
        self.count_blanked(blanker, block);
    }

    /// Hands on what the blanker and the filters hold, because nothing continues it.
    fn flush(&mut self, blanker: &mut Blanker, output: &mut Baseband) {
        let block = output.push();
        self.clean(blanker.flush(), block);
        self.count_blanked(blanker, block);
        for (antenna, samples) in self.antennas.iter_mut().zip(&mut block.samples.channels) {
            (antenna.resampler.iter_mut()).for_each(|resampler| resampler.flush(samples));
        }
    }

    fn count_blanked(&mut self, blanker: &Blanker, output: &mut CleanBlock) {
        let total = blanker.blanked_samples();
        output.blanked = total - std::mem::replace(&mut self.blanked, total);
    }

    fn resume(&mut self, first: u64, output: &mut CleanBlock) {
        let expected = self.next_input.replace(first).unwrap_or(first);
        output.gap = (first > expected).then(|| Gap {
            sample: expected,
            lost: first - expected,
        });
        for antenna in &mut self.antennas {
            antenna.notch.restart(first);
            (antenna.resampler.iter_mut()).for_each(|resampler| resampler.restart(first));
        }
    }

    fn clean(&mut self, input: &SampleBlock, output: &mut CleanBlock) {
        let first = self.next_input.unwrap_or(0);
        let first_output =
            (self.antennas[0].resampler.as_ref()).map_or(first, Resampler::next_output);
        output.samples.restart(first_output, self.antennas.len());
        if input.is_empty() {
            return;
        }
        self.next_input = Some(first + input.len() as u64);
        let mut report = |tone: FoundTone| {
            if (self.reported_hz.iter())
                .all(|hz| (hz - tone.frequency_hz).abs() > 2.0 * MIN_SPACING_HZ)
            {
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
        for (antenna, (input, output)) in self.antennas.iter_mut().zip(lists) {
            let samples = match antenna.resampler {
                Some(_) => &mut self.scratch,
                None => &mut *output,
            };
            // A notch at the centre follows the DC more closely.
            if !antenna.notch.follows_dc() {
                antenna.dc.update(input);
            }
            antenna.dc.subtract(input, samples);
            (antenna.notch).process(first, samples, self.peak, &mut report);
            if let Some(mixer) = &mut self.mixer {
                mixer.seek(first);
                mixer.mix(samples);
            }
            if let Some(resampler) = &mut antenna.resampler {
                resampler.process(&self.scratch, output);
            }
        }
        self.peak *=
            (-(input.len() as f64) / self.sample_rate_hz / DC_TIME_CONSTANT_S).exp() as f32;
    }
}

/// The chip rates to search. A configuration does not narrow them, but the samples must hold its cell.
fn chip_rates_within(rate_hz: f64, settings: &Settings) -> Result<Vec<ChipRate>> {
    let mut configured = settings.cells().map(|cell| cell.chip_rate);
    if let Some(asked) = settings.chip_rate
        && let Some(configured) = configured.clone().find(|&it| it != asked)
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
    let needed_hz = |chip_rate: ChipRate| chip_rate.bandwidth_hz() + 2.0 * settings.offset_hz.abs();
    let is_tried = |&it: &ChipRate| {
        settings.chip_rate.is_none_or(|asked| asked == it) && rate_hz >= needed_hz(it)
    };
    let narrowest = settings.chip_rate.unwrap_or(ChipRate::Low);
    let Some(narrowest) = configured
        .find(|it| !is_tried(it))
        .or(Some(narrowest).filter(|it| !is_tried(it)))
    else {
        return Ok(ChipRate::ALL.into_iter().filter(is_tried).collect());
    };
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
