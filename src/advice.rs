//! What `rx` and `analyze` say of samples that gave no cell, or that were read in the wrong way.
//!
//! The recording's diagnosis only suspects. Another format, rate, offset or chip rate is offered
//! here once a receiver has tried it on an excerpt, and has found a cell.

use std::cell::LazyCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::air::ChipRate;
use crate::capture::{Band, Diagnosis, Excerpt, Recording, RecordingMonitor, SampleFormat};
use crate::cell::Cell;
use crate::dsp::ClippingDetector;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::rx::{Basis, Event, FoundCell, Frame, Receiver, SearchProgress, Settings};
use crate::stream::{SampleBlock, SampleSource, StreamInfo};

/// Where the search has recognised another system. Its text then stands alone, with no advice.
const OTHER_SYSTEMS: &[SearchProgress] = &[SearchProgress::PrimaryCode];

const FORMAT: OptionName = OptionName("format");
const CHANNELS: OptionName = OptionName("channels");

/// How much signal a trial takes at most.
const TRIAL_S: f64 = 0.2;
/// How long a recording that was refused is read for a trial, since a pipe may be silent.
const MAX_READ_TIME: Duration = Duration::from_secs(2);
/// How far off centre the search finds a carrier.
const SEARCH_RANGE_HZ: f64 = 150e3;
/// How well a chip rate can be told from a bandwidth.
const WIDTH_TOLERANCE: f64 = 0.08;
const USUAL_RATES_MSPS: [f64; 24] = [
    1.6, 1.92, 2.0, 2.048, 2.4, 2.56, 3.2, 3.84, 4.0, 5.0, 5.12, 6.0, 6.4, 7.68, 8.0, 10.0, 10.24,
    12.5, 15.36, 20.0, 25.0, 30.72, 40.0, 61.44,
];

/// Says why a radio gave no cell; `hint` is what to check on it.
pub fn warn_of_no_cell_on_radio(search: SearchProgress, settings: &Settings, hint: &str) {
    if OTHER_SYSTEMS.contains(&search) {
        return tracing::warn!("no cell found: {search}");
    }
    let narrowed = narrowing(settings).map_or(String::new(), |(_, words)| format!("\n{words}"));
    tracing::warn!("no cell found: {search}{narrowed}\n{hint}");
}

/// Warns that `percent` of a recording's values lie on the rails.
pub fn warn_of_clipping(percent: f64) {
    tracing::warn!(
        "the samples are clipped: {percent:.3} % of the values lie on the rails; record with less gain, or add an attenuator"
    );
}

/// A source that is watched for clipping as it is read.
pub struct ClippingWatch<'a> {
    source: &'a mut dyn SampleSource,
    /// One for each channel, as their gains may differ.
    detectors: Vec<ClippingDetector>,
}

impl<'a> ClippingWatch<'a> {
    pub fn new(source: &'a mut dyn SampleSource) -> Self {
        let detectors = vec![ClippingDetector::default(); source.info().channels];
        Self { source, detectors }
    }

    /// Warns if what was read is clipped.
    pub fn warn(&self) {
        let shares = self.detectors.iter().filter_map(|it| it.clipped_share());
        if let Some(share) = shares.reduce(f64::max) {
            warn_of_clipping(100.0 * share);
        }
    }
}

impl SampleSource for ClippingWatch<'_> {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let has_block = self.source.read(block)?;
        if has_block {
            (self.detectors.iter_mut().zip(&block.channels))
                .for_each(|(it, samples)| it.push(samples));
        }
        Ok(has_block)
    }
}

/// The only chip rate that was searched, and words that say why.
fn narrowing(settings: &Settings) -> Option<(ChipRate, String)> {
    let (chip_rate, flag) = (settings.chip_rate?, OptionName("chip_rate"));
    Some((
        chip_rate,
        format!("{flag} narrowed the search to {chip_rate}"),
    ))
}

/// One way to read a recording.
#[derive(Clone, Copy, PartialEq)]
struct Trial {
    format: SampleFormat,
    rate_hz: f64,
    offset_hz: f64,
    /// Whether what was read as one antenna is taken for two.
    has_two_antennas: bool,
}

/// Advises on a recording, after it has been read.
pub struct Adviser<'a> {
    recording_monitor: RecordingMonitor,
    settings: &'a Settings,
    /// How it was read.
    given: Trial,
}

impl<'a> Adviser<'a> {
    pub fn new(recording: &Recording, settings: &'a Settings) -> Self {
        Self {
            recording_monitor: recording.recording_monitor(),
            settings,
            given: Trial {
                format: recording.format(),
                rate_hz: recording.info().sample_rate_hz,
                offset_hz: settings.offset_hz,
                has_two_antennas: false,
            },
        }
    }

    /// Completes the `cause` for which a receiver refused `recording`.
    pub fn refusal(&self, cause: &Error, recording: &mut Recording) -> Error {
        let assumed = self.recording_monitor.diagnose().assumed;
        let mut remedy = None;
        let configured = self.settings.cell.as_ref().map(|cell| cell.chip_rate);
        let is_at_odds = (configured.zip(self.settings.chip_rate)).is_some_and(|(a, b)| a != b);
        if self.settings.chip_rate.or(configured).is_some() && !is_at_odds {
            let (started, mut block) = (Instant::now(), SampleBlock::default());
            while (block.end_sample() as f64) < TRIAL_S * self.given.rate_hz
                && started.elapsed() < MAX_READ_TIME
                && recording.read(&mut block).unwrap_or(false)
            {}
            remedy = self.remedy(&self.recording_monitor.excerpt(), self.given);
        }
        // Real samples are read at half their rate, which may be what was refused.
        let remedy = remedy.or_else(|| Some(format!("{cause}; {}", self.twin_remedy()?)));
        Error::Input(match remedy {
            Some(remedy) => format!("{remedy}\n{assumed}"),
            None => format!("{cause}\n{assumed}"),
        })
    }

    /// Warns if the samples that gave a cell are implausible in their format. The sign bits alone
    /// are enough for a cell, so a wrong format may give one, with wrong figures.
    pub fn warn_of_misreading(&self) {
        let assumed = self.given.format;
        if let Some(finding) = self.recording_monitor.unknown_header() {
            tracing::warn!("{finding}");
        } else if let Some(format) = self.recording_monitor.better_format() {
            let trial = Trial {
                format,
                ..self.given
            };
            let advice = match first_cell(&self.recording_monitor.excerpt(), trial, None) {
                Some(_) => format!("try {FORMAT} {format}"),
                None => "check the format and the rate".to_owned(),
            };
            tracing::warn!(
                "the samples fit {format} better than {assumed}: unless they are heavily clipped, \
                 they were misread and the results are wrong; {advice}"
            );
        } else if self.recording_monitor.exceeds_full_scale() {
            tracing::warn!(
                "many samples lie beyond the full scale of {assumed}, so the levels are wrong; check {FORMAT}"
            );
        }
    }

    /// Says why the recording gave no cell.
    pub fn warn_of_no_cell(&self, search: SearchProgress) {
        let mut diagnosis = self.recording_monitor.diagnose();
        if OTHER_SYSTEMS.contains(&search) {
            return tracing::warn!("no cell found: {search}\n{}", diagnosis.assumed);
        }
        let excerpt = LazyCell::new(|| self.recording_monitor.excerpt());
        let mut trials = self.trials(&diagnosis).into_iter();
        let remedy = trials.find_map(|trial| self.remedy(&excerpt, trial));
        let other_reading = || self.twin_remedy().or_else(|| self.terminal_alone(&excerpt));
        if let Some(words) = remedy.or_else(|| (!diagnosis.is_only_noise).then(other_reading)?) {
            return tracing::warn!("no cell found: {words}\n{}", diagnosis.assumed);
        }
        let misfit = diagnosis.better_format.map(|better| {
            format!(
                "the samples fit {better} better than {}, but gave no cell in that format either",
                self.given.format
            )
        });
        let band = diagnosis.band.map(|band| self.describe(band, search));
        diagnosis.findings.splice(..0, band);
        diagnosis.findings.extend(misfit);
        tracing::warn!("no cell found: {search}\n{diagnosis}");
    }

    /// What to do, if the recording holds bursts with no beacon.
    fn terminal_alone(&self, excerpt: &Excerpt) -> Option<String> {
        let settings = Settings {
            bursts: true,
            chip_rate: self.settings.chip_rate,
            offset_hz: self.given.offset_hz,
            ..Settings::default()
        };
        let stream = StreamInfo::new(self.given.rate_hz, excerpt.channels());
        let found = first_found(excerpt.blocks(self.given.format, false), &stream, &settings)?;
        let Frame {
            parameter,
            chip_rate,
            ..
        } = (found.basis == Basis::Bursts).then_some(found.frame)?;
        let is_its = |cell: &&Arc<Cell>| {
            cell.chip_rate == chip_rate
                && [parameter, parameter.partner()].contains(&cell.parameter)
        };
        let advice = match self.settings.cells().find(is_its) {
            Some(_) => {
                "no block of the configuration's uplink passed its CRC in them, so check its channels"
            }
            None => {
                "to decode them, give --config with that cell's parameter and the uplink's channels"
            }
        };
        Some(format!(
            "the recording holds {chip_rate} bursts of cell {parameter} and no beacon, as a terminal's output does; {advice}. `rx --bursts` shows their codes"
        ))
    }

    /// The readings that are worth a trial, the likeliest first.
    fn trials(&self, diagnosis: &Diagnosis) -> Vec<Trial> {
        let given = self.given;
        let mut trials = Vec::from_iter(narrowing(self.settings).map(|_| given));
        trials.extend((diagnosis.better_format).map(|format| Trial { format, ..given }));
        trials.extend(diagnosis.may_have_two_antennas.then_some(Trial {
            has_two_antennas: true,
            ..given
        }));
        let Some(band) = diagnosis.band else {
            return trials;
        };
        let mut rates_hz = USUAL_RATES_MSPS.map(|msps| (msps * 1e6).round()).to_vec();
        rates_hz.retain(|&hz| hz != given.rate_hz && width_error(band, hz) < WIDTH_TOLERANCE);
        rates_hz.sort_by(|&a, &b| width_error(band, a).total_cmp(&width_error(band, b)));
        for rate_hz in [given.rate_hz].into_iter().chain(rates_hz) {
            let centre_hz = (band.centre * rate_hz / 1e4).round() * 1e4;
            let is_near = |offset_hz: &f64| (centre_hz - offset_hz).abs() <= SEARCH_RANGE_HZ;
            let offset_hz = [given.offset_hz, 0.0].into_iter().find(is_near);
            let trial = Trial {
                rate_hz,
                offset_hz: offset_hz.unwrap_or(centre_hz),
                ..given
            };
            trials.extend((trial != given).then_some(trial));
        }
        trials
    }

    /// What to change, if `trial` gives a cell.
    fn remedy(&self, excerpt: &Excerpt, trial: Trial) -> Option<String> {
        let (given, narrowed) = (self.given, narrowing(self.settings));
        let configured = self.settings.cell.as_ref().map(|cell| cell.chip_rate);
        let searched = self.settings.chip_rate.or(configured);
        let other = ChipRate::ALL.into_iter().find(|&it| Some(it) != searched);
        let found = first_cell(excerpt, trial, other.filter(|_| trial == given))?;
        let cell = format!("cell {} at {}", found.parameter, found.chip_rate);

        let mut options = Vec::new();
        options.extend(trial.has_two_antennas.then(|| format!("{CHANNELS} 2")));
        if trial.rate_hz != given.rate_hz {
            options.push(format!(
                "{} {}M",
                OptionName("sample_rate"),
                trial.rate_hz / 1e6
            ));
        }
        if trial.offset_hz != given.offset_hz {
            options.push(format!(
                "{}={}M",
                OptionName("offset"),
                trial.offset_hz / 1e6
            ));
        }
        let mut parts = Vec::new();
        if let Some((_, words)) = narrowed.filter(|it| it.0 != found.chip_rate) {
            parts.push(format!("{words}, so leave it out or correct it"));
        }
        if let Some(chip_rate) = configured.filter(|&it| it != found.chip_rate) {
            parts.push(format!("the configuration is of a {chip_rate} cell"));
        }
        if given.rate_hz < found.chip_rate.bandwidth_hz() {
            parts.push(format!(
                "{} Msps is too low for a {} signal",
                given.rate_hz / 1e6,
                found.chip_rate
            ));
        }
        parts.push(if trial.format != given.format {
            format!(
                "the samples fit {0} better than {1}, and then hold {cell}; try {FORMAT} {0}",
                trial.format, given.format
            )
        } else if options.is_empty() {
            format!("the recording holds {cell}")
        } else {
            format!("a trial found {cell} with {}", options.join(" "))
        });
        Some(parts.join("; "))
    }

    /// What to change, if real samples give a cell as I and Q in turn, or the reverse.
    fn twin_remedy(&self) -> Option<String> {
        let (path, options) = self.recording_monitor.twin()?;
        // The warnings of a reading that nobody asked for are not for the user.
        tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::new(), || {
            let mut twin = crate::capture::open(path, options).ok()?;
            let stream = twin.info();
            let blocks = std::iter::from_fn(|| {
                let mut block = SampleBlock::default();
                twin.read(&mut block).ok()?.then_some(block)
            });
            let found = first_cell_in(blocks, &stream, self.given.offset_hz, None)?;
            let channels =
                (options.channels).map_or(String::new(), |count| format!(" {CHANNELS} {count}"));
            Some(format!(
                "a trial found cell {} at {} with {FORMAT} {}{channels}",
                found.parameter, found.chip_rate, options.format?
            ))
        })
    }

    /// The strongest signal, in which no trial found a cell.
    fn describe(&self, band: Band, search: SearchProgress) -> String {
        let rate_hz = self.given.rate_hz;
        let width_hz = band.chip_rate * rate_hz;
        let fits = |rate: &ChipRate| (width_hz / rate.hz() - 1.0).abs() < WIDTH_TOLERANCE;
        let may_be_tdd = matches!(
            search,
            SearchProgress::TooShort | SearchProgress::SecondaryCodes | SearchProgress::Midamble
        );
        let verdict = match ChipRate::ALL.into_iter().find(fits) {
            Some(chip_rate) => format!("{chip_rate} if the rate is exact"),
            None if may_be_tdd => "neither chip rate at this sample rate".to_owned(),
            None => "neither chip rate, and no usual sample rate gave a cell: if the rate is \
                     right, this is probably another system"
                .to_owned(),
        };
        format!(
            "the strongest signal lies at {:+.2} MHz and has a bandwidth of about {:.2} MHz, which fits {verdict}",
            (band.centre * rate_hz / 1e4).round() / 100.0 + 0.0,
            width_hz / 1e6
        )
    }
}

/// By what share `band` misses the nearer chip rate, at this sample rate.
fn width_error(band: Band, rate_hz: f64) -> f64 {
    let error = |chip_rate: ChipRate| (band.chip_rate * rate_hz / chip_rate.hz() - 1.0).abs();
    ChipRate::ALL.map(error).into_iter().fold(1.0, f64::min)
}

/// The first cell that a receiver finds in `excerpt`. It refuses a rate that is too low.
fn first_cell(excerpt: &Excerpt, trial: Trial, chip_rate: Option<ChipRate>) -> Option<Frame> {
    let channels = if trial.has_two_antennas {
        2
    } else {
        excerpt.channels()
    };
    let blocks = excerpt.blocks(trial.format, trial.has_two_antennas);
    first_cell_in(
        blocks,
        &StreamInfo::new(trial.rate_hz, channels),
        trial.offset_hz,
        chip_rate,
    )
}

fn first_cell_in(
    blocks: impl Iterator<Item = SampleBlock>,
    stream: &StreamInfo,
    offset_hz: f64,
    chip_rate: Option<ChipRate>,
) -> Option<Frame> {
    let settings = Settings {
        chip_rate,
        offset_hz,
        ..Settings::default()
    };
    first_found(blocks, stream, &settings).map(|it| it.frame)
}

fn first_found(
    blocks: impl Iterator<Item = SampleBlock>,
    stream: &StreamInfo,
    settings: &Settings,
) -> Option<FoundCell> {
    let mut receiver = Receiver::new(stream, settings).ok()?;
    let found = std::cell::Cell::new(None);
    let note = |event: Event| {
        if let Event::Cell(cell) = event {
            found.set(found.get().or(Some(cell)));
        }
    };
    let is_due = |block: &SampleBlock| {
        found.get().is_none() && (block.first_sample as f64) < TRIAL_S * stream.sample_rate_hz
    };
    for block in blocks.take_while(is_due) {
        receiver.process(&block, note);
    }
    receiver.finish(note);
    found.get()
}
