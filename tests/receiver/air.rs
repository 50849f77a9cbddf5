//! Puts cells on a simulated air, and keeps what a receiver hears of it.

use std::collections::BTreeSet;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use utdd::cell::Cell;
use utdd::discover::GivenUp;
use utdd::dsp::PulseShaper;
use utdd::rx::{
    Access, Burst, Discovered, Discovery, Event, FoundCell, FoundChannel, Gap, Interference,
    Measurement, Receiver, Settings, Summary, preview,
};
use utdd::sim::channel::{Channel, Impairments, Path, Propagation, Signal};
use utdd::stream::{SampleBlock, SampleSource, StreamInfo};
use utdd::tx::{Carriers, Link, SentLog, Transmitter};

use crate::common::project_file;

/// The parameter, channel, transport channel, SFN, sub-frame, index and bits of a block.
pub type Block = (u8, String, String, u16, usize, usize, Vec<u8>);

/// A cell with nothing but its beacon. `more` continues `[cell]`.
pub fn beacon(chip_rate: f64, parameter: u8, more: &str) -> Cell {
    let slots = if chip_rate == 3.84 {
        "DDDDDDDDDDUUUUU"
    } else {
        "DUUUDDD"
    };
    let text = format!(
        "[bch]\ndata = \"pn9\"\n[cell]\nchip_rate = {chip_rate}\nparameter = {parameter}\nslots = \"{slots}\"\n{more}"
    );
    Cell::parse(&text).unwrap()
}

/// The cell of one of the vectors.
pub fn vector(name: &str) -> Cell {
    Cell::load(project_file(format!("tests/data/{name}.toml"))).unwrap()
}

pub fn configured(cell: &Cell) -> Settings {
    let mut settings = Settings::default();
    settings.cell = Some(Arc::new(cell.clone()));
    settings
}

pub fn noise(snr_db: f64) -> Impairments {
    Impairments {
        snr_db: Some(snr_db),
        receive_antennas: Some(1),
        ..Impairments::default()
    }
}

/// Fixed paths, each a delay in nanoseconds and a power in decibels, scaled to a total of 0 dB.
pub fn paths(paths: &[(f64, f64)]) -> Propagation {
    Propagation::fixed(
        paths
            .iter()
            .map(|&(delay_ns, power_db)| Path::new(delay_ns, power_db)),
    )
}

/// Samples whose reference power is 1, and the blocks in them.
#[derive(Clone)]
pub struct Air {
    pub signal: Signal,
    pub antennas: Vec<Vec<Complex32>>,
    pub sent: BTreeSet<Block>,
}

impl Air {
    /// Both links of `cell`, at two samples a chip.
    pub fn of(cell: &Cell, frames: u64) -> Self {
        Self::at(cell, Link::Both, frames, 2.0 * cell.chip_rate.hz())
    }

    pub fn at(cell: &Cell, link: Link, frames: u64, sample_rate_hz: f64) -> Self {
        let mut transmitter = Transmitter::new(cell, link, sample_rate_hz).unwrap();
        let mut log = SentLog::default();
        let antennas = transmitter.run(frames, &mut log);
        let parameter = cell.parameter.get();
        let is_whole = |sfn: utdd::air::Sfn, length: usize| {
            (sfn.plus(-i64::from(cell.first_sfn.get())).index() + length) as u64 <= frames
        };
        let mut sent = BTreeSet::new();
        for (sfn, bits) in log
            .bch
            .into_iter()
            .filter(|(sfn, _)| is_whole(*sfn, 2) && link != Link::Up)
        {
            sent.insert((
                parameter,
                "p-ccpch".into(),
                "bch".into(),
                sfn.get(),
                0,
                0,
                bits,
            ));
        }
        for (id, bits) in log.blocks {
            let channel = Carriers::from(cell).channels().nth(id.channel).unwrap();
            let (transport, tti_frames) = channel.cctrch().map_or(("hs-dsch".into(), 1), |it| {
                let tti = it.multiplex.transports[id.transport].tti;
                (it.transports[id.transport].name.clone(), tti.frames())
            });
            if is_whole(id.sfn, tti_frames) {
                sent.insert((
                    parameter,
                    channel.name.clone(),
                    transport,
                    id.sfn.get(),
                    id.subframe,
                    id.index,
                    bits,
                ));
            }
        }
        let signal = Signal {
            chip_rate: cell.chip_rate,
            sample_rate_hz,
            antennas: antennas.len(),
            reference_power: 1.0,
        };
        Self {
            signal,
            antennas,
            sent,
        }
        .map(|sample| sample / transmitter.level())
    }

    pub fn map(mut self, change: impl Fn(Complex32) -> Complex32) -> Self {
        self.antennas
            .iter_mut()
            .flatten()
            .for_each(|sample| *sample = change(*sample));
        self
    }

    pub fn through(mut self, impairments: Impairments) -> Self {
        let mut channel = Channel::new(&impairments, self.signal);
        let input = SampleBlock {
            channels: self.antennas,
            ..SampleBlock::default()
        };
        let (mut output, mut rest) = (SampleBlock::default(), SampleBlock::default());
        channel.process(&input, &mut output);
        channel.flush(&mut rest);
        self.antennas = output
            .channels
            .into_iter()
            .zip(rest.channels)
            .map(|(output, rest)| [output, rest].concat())
            .collect();
        self.signal.antennas = self.antennas.len();
        self
    }

    /// Through one path.
    pub fn along(self, delay_ns: f64, power_db: f32) -> Self {
        let propagation = paths(&[(delay_ns, 0.0)]);
        self.through(Impairments {
            propagation,
            ..Impairments::default()
        })
        .map(|sample| sample * 10f32.powf(power_db / 20.0))
    }

    /// Moved up by `offset_hz`.
    pub fn shifted(mut self, offset_hz: f64) -> Self {
        let step = Complex64::cis(std::f64::consts::TAU * offset_hz / self.signal.sample_rate_hz);
        for antenna in &mut self.antennas {
            let mut phasor = Complex64::ONE;
            for sample in antenna {
                *sample *= Complex32::new(phasor.re as f32, phasor.im as f32);
                phasor *= step;
            }
        }
        self
    }

    pub fn plus(mut self, other: Self) -> Self {
        for (sum, sample) in self.antennas[0].iter_mut().zip(&other.antennas[0]) {
            *sum += sample;
        }
        self.sent.extend(other.sent);
        self
    }

    /// The samples of other chips, at the same rates.
    pub fn shaped(&self, chips: &[Complex32]) -> Vec<Complex32> {
        let mut shaper =
            PulseShaper::new(self.signal.chip_rate.hz(), self.signal.sample_rate_hz, 1.0);
        let mut samples = Vec::new();
        shaper.process(chips, &mut samples);
        shaper.flush(&mut samples);
        samples
    }

    /// The samples in `frames`.
    pub fn samples(&self, frames: f64) -> usize {
        (frames * self.signal.sample_rate_hz / 100.0) as usize
    }

    /// Drops the samples of these frames, with no mark.
    pub fn without(mut self, frames: std::ops::Range<f64>) -> Self {
        let samples = self.samples(frames.start)..self.samples(frames.end);
        self.antennas
            .iter_mut()
            .for_each(|antenna| drop(antenna.drain(samples.clone())));
        self
    }

    pub fn blocks(&self) -> Vec<SampleBlock> {
        let length = self.antennas[0].len();
        let block = |start: usize| SampleBlock {
            first_sample: start as u64,
            retuned_to_hz: None,
            channels: self
                .antennas
                .iter()
                .map(|samples| samples[start..length.min(start + 10_000)].to_vec())
                .collect(),
        };
        (0..length).step_by(10_000).map(block).collect()
    }

    pub fn receive(&self, settings: &Settings) -> Heard {
        self.receive_blocks(&self.blocks(), settings)
    }

    pub fn receive_blocks(&self, blocks: &[SampleBlock], settings: &Settings) -> Heard {
        let stream = StreamInfo {
            sample_rate_hz: self.signal.sample_rate_hz,
            channels: self.antennas.len(),
            frequency_hz: None,
            total_samples: None,
        };
        let mut receiver = Receiver::new(&stream, settings).unwrap();
        let mut heard = Heard::default();
        for block in blocks {
            receiver.process(block, |event| heard.keep(event));
        }
        receiver.finish(|event| heard.keep(event));
        heard
    }

    /// Asserts that a receiver gets every block that was sent, and no other.
    #[track_caller]
    pub fn gives_everything(&self, settings: &Settings) -> Heard {
        let heard = self.receive(settings);
        assert_eq!(heard.interference, []);
        let label = |block: &Block| format!("{} {} {} sfn {}", block.0, block.1, block.2, block.3);
        let missing: Vec<_> = self.sent.difference(&heard.blocks).map(label).collect();
        let extra: Vec<_> = heard.blocks.difference(&self.sent).map(label).collect();
        let text = settings.cell.as_ref().map_or("", |cell| &cell.text);
        assert!(
            missing.is_empty()
                && extra.is_empty()
                && heard.summary.blocks_failed == 0
                && !self.sent.is_empty(),
            "{text}\nmissing {missing:?}\nnot sent {extra:?}\n{:?}\n{:?}",
            heard.cells,
            heard.summary
        );
        heard
    }
}

#[derive(Default)]
pub struct Heard {
    pub cells: Vec<FoundCell>,
    /// Those whose CRC does not fail.
    pub blocks: BTreeSet<Block>,
    pub bursts: Vec<Burst>,
    pub accesses: Vec<Access>,
    pub gaps: Vec<Gap>,
    pub losses: usize,
    pub measurements: Vec<Measurement>,
    pub interference: Vec<Interference>,
    /// The channels that were found, as they were last told, and the codes that were given up.
    pub found: Vec<FoundChannel>,
    pub given_up: Vec<GivenUp>,
    pub summary: Summary,
}

/// Blocks as a recording gives them.
struct Replay<'a>(StreamInfo, std::slice::Iter<'a, SampleBlock>);

impl SampleSource for Replay<'_> {
    fn info(&self) -> StreamInfo {
        self.0
    }

    fn read(&mut self, block: &mut SampleBlock) -> utdd::Result<bool> {
        Ok(self.1.next().map(|it| block.clone_from(it)).is_some())
    }
}

/// `settings` with all that `rx --discover` finds in a recording of `blocks`.
pub fn after_discovery(
    blocks: &[SampleBlock],
    sample_rate_hz: f64,
    settings: &Settings,
) -> Settings {
    let source = || {
        Replay(
            StreamInfo::new(sample_rate_hz, blocks[0].channels.len()),
            blocks.iter(),
        )
    };
    let mut settings = settings.clone();
    let mut found = preview(&mut source(), &settings, || true);
    while !found.discover(&mut source(), &settings, || true) {}
    (settings.preview, settings.discovery) = (found, Discovery::Done);
    settings
}

impl Heard {
    fn keep(&mut self, event: Event) {
        match event {
            Event::Cell(cell) => self.cells.push(cell),
            Event::Bch(block) | Event::Block(block) if block.crc_ok != Some(false) => {
                let is_new = self.blocks.insert((
                    block.frame.parameter.get(),
                    block.channel.into(),
                    block.transport.into(),
                    block.frame.sfn.unwrap().get(),
                    block.subframe.unwrap_or(0),
                    block.index,
                    block.bits.to_vec(),
                ));
                assert!(is_new, "reported twice: {block:?}");
            }
            Event::Burst(burst) => self.bursts.push(burst.clone()),
            Event::Access(access) => self.accesses.push(access),
            Event::Gap(gap) => self.gaps.push(gap),
            Event::Measurement(it) => self.measurements.push(*it),
            Event::Interference(it) => self.interference.push(it),
            Event::Discovered(_, Discovered::Channel(it)) => {
                self.found
                    .retain(|old| old.finding.draft.name != it.finding.draft.name);
                self.found.push(FoundChannel::clone(it));
            }
            Event::Discovered(_, Discovered::GivenUp(it)) => self.given_up.push(it.clone()),
            Event::Lost(_) => self.losses += 1,
            Event::Summary(summary) => self.summary = summary,
            _ => {}
        }
    }

    pub fn parameters(&self) -> Vec<u8> {
        self.cells
            .iter()
            .map(|cell| cell.frame.parameter.get())
            .collect()
    }

    /// The frame numbers of the BCH blocks.
    pub fn bch_sfns(&self) -> Vec<u16> {
        self.blocks
            .iter()
            .filter(|block| block.2 == "bch")
            .map(|block| block.3)
            .collect()
    }
}

/// The `usual` seeds, or those of `UTDD_TEST_SCENES`, such as `0..100` or `7,30..40`.
pub fn seeds(usual: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let Ok(text) = std::env::var("UTDD_TEST_SCENES") else {
        return Vec::from_iter(usual);
    };
    let range = |text: &str| match text.split_once("..") {
        Some((first, end)) => first.parse().unwrap()..end.parse().unwrap(),
        None => text.parse().map(|it: u64| it..it + 1).unwrap(),
    };
    text.split(',').flat_map(range).collect()
}
