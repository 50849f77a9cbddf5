use std::path::{Path, PathBuf};

use super::device_args::{DeviceArgs, TransmitArgs};
use super::impairment_args::ImpairmentArgs;
use super::level_args::LevelArgs;
use super::link::{FileArgs, OnRadio};
use super::recording_args::parse_duration;
use super::scene_args;
use crate::air::ChipRate;
use crate::capture::{SampleFormat, WriteOptions, Writer};
use crate::cell::Scene;
use crate::dsp::decibels;
use crate::error::{Error, Result};
use crate::link::LinkEnd;
use crate::output::{Outputs, shown};
use crate::pipeline::{SeamlessLoop, Stop, Transmission, monitored};
use crate::radio::{self, RadioSettings, RadioSink, Signal};
use crate::report::Outcome;
use crate::report::events::OutputOptions;
use crate::report::plan::{contents, subject};
use crate::report::progress::ProgressSink;
use crate::report::words::Number;
use crate::stream::{SampleSink, SampleSource, StreamInfo};
use crate::text::{megahertz, parse_hz};
use crate::tx::{Carriers, Link};

/// The length of a file, unless one is given.
const FILE_FRAMES: u64 = 100;
/// Three centuries, in which the samples of the highest rate can still be counted.
pub(super) const MAX_FRAMES: u64 = 1_000_000_000_000;

const TERMINAL_HEADING: &str = "Answering the test terminal";

/// Send a cell into a file, a pipe or a radio
///
/// utdd tx beacon --out cell writes one second as a SigMF pair. A radio sends nothing unless it is
/// given a device, a frequency and a transmit gain, by flags or in the configuration.
#[derive(clap::Args)]
pub struct Args {
    /// The file of a cell or of a scene of several, or a name that `utdd example` lists
    config: PathBuf,
    /// Write a SigMF pair, unless the name is - or ends in .cf32, .cs16, .cs8, .wv, .iq.tar, .mat, .npy or .csv
    #[arg(short, long, value_name = "FILE", conflicts_with = "device")]
    out: Option<PathBuf>,
    /// The number of 10 ms frames [default: 100 into a file, for ever on a radio]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_FRAMES))]
    frames: Option<u64>,
    /// The length in seconds, rounded up to whole frames
    #[arg(long, value_name = "S", value_parser = parse_length, conflicts_with = "frames")]
    seconds: Option<f64>,
    /// Samples a second, such as 10M [default: the configuration's, or a usual one that holds all carriers]
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    rate: Option<f64>,
    /// Whose signals to send
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    link: Link,
    /// How samples are stored: cf32, cs16, cs8, ... [default: by the file's name, or cf32]
    #[arg(long, value_name = "FORMAT", requires = "out")]
    format: Option<SampleFormat>,
    /// Write the unshaped chips as cf32, with power 1 at 0 dB
    #[arg(long, requires = "out", conflicts_with_all = ["rate", "impairments"])]
    chips: bool,
    /// Make a file that a generator can repeat without a seam
    #[arg(long = "loop", requires = "out", conflicts_with = "device")]
    is_loop: bool,
    #[command(flatten)]
    levels: LevelArgs,
    #[command(flatten)]
    impairments: ImpairmentArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    transmit: TransmitArgs,
    /// Record what the same radio receives meanwhile, as over a cable; overwrites FILE
    #[arg(long, value_name = "FILE", conflicts_with_all = ["out", "listen"], help_heading = "Radio")]
    monitor: Option<PathBuf>,
    /// On a radio, receive the uplink too and answer `utdd ue` [default: if the configuration has [terminal]]
    #[arg(long, alias = "terminal", conflicts_with_all = ["out", "link", "impairments"], help_heading = TERMINAL_HEADING)]
    listen: bool,
    /// While listening, print every event as a line of JSON
    #[arg(long, conflicts_with = "out", help_heading = TERMINAL_HEADING)]
    json: bool,
    #[command(flatten)]
    files: FileArgs,
}

fn parse_length(text: &str) -> Result<f64, String> {
    let max_s = MAX_FRAMES as f64 / ChipRate::FRAMES_PER_SECOND as f64;
    match parse_duration(text)? {
        seconds if seconds <= max_s => Ok(seconds),
        _ => Err(format!(
            "it must be at most {max_s:e}; a radio sends for ever without it"
        )),
    }
}

pub fn run(args: Args) -> Result<Outcome> {
    let scene = Scene::find(&args.config)?;
    scene_args::show_warnings(&scene, args.link);
    let radio = args
        .transmit
        .over(args.device.over(scene.radio.clone(), args.rate));
    let mut transmission = args.transmission(&scene, &radio)?;
    if args.listens(&scene, &radio)? {
        let cell = scene.lone_cell().ok_or_else(|| {
            Error::Input("a scene cannot listen; drop --listen, or name one of its cells".into())
        })?;
        cell.require_link_support()?;
        let report = OutputOptions {
            json: args.json,
            ..OutputOptions::default()
        };
        let frames_per_second = ChipRate::FRAMES_PER_SECOND as f64;
        let run = OnRadio {
            role: LinkEnd::Cell,
            seconds: (transmission.frames).map(|frames| frames as f64 / frames_per_second),
            radio,
            files: args.files.files(),
            report: &report,
        };
        return run.run(cell.clone());
    }
    let stop = Stop::on_signals()?;
    if args.out.is_none() && radio.device.is_none() {
        return Err(Error::Input(
            "say where the signal goes: --out FILE, or --device ARGS for a radio".into(),
        ));
    }
    let carriers = transmission.carriers();
    if carriers.has_uplink()
        && !carriers
            .channels()
            .any(|it| args.link.includes(it.direction))
    {
        tracing::warn!(
            "all of the configuration's channels are in the uplink, and none is sent; add --link both, or --link up"
        );
    }
    if let Some(frames) = transmission.frames.filter(|_| args.is_loop) {
        SeamlessLoop::new(&transmission, frames)?;
    }
    let send = |it: &Transmission<Scene>, sink: &mut dyn SampleSink| args.send(it, sink, &stop);
    args.levels.apply(&mut transmission, send, &stop)?;
    match &args.out {
        Some(path) => to_file(&args, &transmission, path, radio.frequency_hz, &stop)?,
        None => to_radio(&args, &transmission, &radio, &stop)?,
    }
    Ok(Outcome::Done)
}

impl Args {
    /// A `[terminal]` table asks for it, unless the flags ask for a fixed waveform.
    fn listens(&self, scene: &Scene, radio: &RadioSettings) -> Result<bool> {
        let is_plain = self.out.is_none()
            && self.monitor.is_none()
            && radio.device.is_some()
            && self.link == Link::Down
            && self.levels == LevelArgs::default()
            && self.impairments == ImpairmentArgs::default();
        let has_loops = scene.lone_cell().is_some_and(|it| it.loops.is_configured);
        let listens = self.listen || has_loops && is_plain;
        if !listens && (self.json || self.files.files().is_given()) {
            return Err(Error::Input(
                "--json, --send and --receive are for a cell that listens on a radio; add --listen"
                    .into(),
            ));
        }
        Ok(listens)
    }

    fn transmission<'a>(
        &self,
        scene: &'a Scene,
        radio: &RadioSettings,
    ) -> Result<Transmission<'a, Scene>> {
        let carriers = Carriers::from(scene);
        if self.link == Link::Up && !carriers.has_uplink() {
            return Err(Error::Input(
                "the configuration has no uplink channel, so --link up would send nothing; add a [[channel]] in a U slot".into(),
            ));
        }
        if self.chips && !(carriers.is_plain() && scene.lone_cell().is_some()) {
            return Err(Error::Input(
                "--chips writes one cell's one carrier, as chips have no frequency; drop it, or name a cell without [[carrier]]".into(),
            ));
        }
        let shaping = || scene_args::shaping(&carriers, radio.sample_rate_hz, &self.impairments);
        // 0.07 s is a hair over 7 frames in binary.
        let frames_in = |s: f64| {
            (s * ChipRate::FRAMES_PER_SECOND as f64 - 1e-6)
                .ceil()
                .max(1.0) as u64
        };
        let frames = self.frames.or(self.seconds.map(frames_in));
        let file_frames = match self.is_loop {
            true => FILE_FRAMES.next_multiple_of(SeamlessLoop::tti_frames(&carriers, self.link)),
            false => FILE_FRAMES,
        };
        Ok(Transmission {
            cell: scene,
            link: self.link,
            frames: frames.or(self.out.is_some().then_some(file_frames)),
            shaping: (!self.chips).then(shaping).transpose()?,
        })
    }

    fn send(
        &self,
        transmission: &Transmission<Scene>,
        sink: &mut dyn SampleSink,
        stop: &Stop,
    ) -> Result<()> {
        match transmission.frames.filter(|_| self.is_loop) {
            Some(frames) => SeamlessLoop::new(transmission, frames)?.run(sink, stop),
            None => transmission.run(&mut (), sink, stop),
        }
    }

    fn description(&self, scene: &Scene) -> String {
        let form = if self.chips {
            "unshaped chips"
        } else {
            "signal"
        };
        let link = match self.link {
            Link::Down => "downlink",
            Link::Up => "uplink",
            Link::Both => "downlink and uplink",
        };
        let what = format!("Synthetic {form} of UTRA TDD {}, {link}", contents(scene));
        let crest = (self.levels.crest_factor).map(|db| format!("crest factor limited to {db} dB"));
        [
            vec![what],
            Vec::from_iter(crest),
            self.impairments.describe(),
        ]
        .concat()
        .join("; ")
    }
}

fn to_file(
    args: &Args,
    transmission: &Transmission<Scene>,
    path: &Path,
    frequency_hz: Option<f64>,
    stop: &Stop,
) -> Result<()> {
    let scene = transmission.cell;
    let info = StreamInfo {
        frequency_hz,
        ..transmission.info()
    };
    let options = WriteOptions {
        format: args.format,
        is_repeatable: true,
        overwrite: true,
        inputs: scene.files.clone(),
        description: Some(args.description(scene)),
        cell_config: scene.lone_cell().map(|cell| cell.text.clone()),
        ..WriteOptions::default()
    };
    let format = options.format_of(path)?;
    if args.chips && format != SampleFormat::CF32 {
        return Err(Error::Input(format!(
            "--chips writes cf32, because chips go beyond the full scale of {format}; drop --format, or end the name in .cf32"
        )));
    }
    let mut writer = Writer::create(path, &info, options)?;
    let mut sink = ProgressSink::new(&mut writer, &info, "written", None);
    args.send(transmission, &mut sink, stop)?;
    drop(sink);

    let place = shown(writer.path());
    let antennas = match info.channels {
        1 => String::new(),
        count => format!(", {count} antennas in turn"),
    };
    tracing::info!(
        "Wrote {:.2} s of {} to {place}: {} at {} Msps{antennas}, reference power {:.1} dBFS",
        writer.samples_written() as f64 / info.sample_rate_hz,
        subject(scene),
        writer.format(),
        megahertz(info.sample_rate_hz),
        Number(decibels(transmission.level().powi(2)))
    );
    Ok(())
}

fn to_radio(
    args: &Args,
    transmission: &Transmission<Scene>,
    radio: &RadioSettings,
    stop: &Stop,
) -> Result<()> {
    let (scene, info) = (transmission.cell, transmission.info());
    let signal = Signal {
        sample_rate_hz: info.sample_rate_hz,
        channels: info.channels,
        bandwidth_hz: Some(transmission.carriers().bandwidth_hz()),
    };
    let options = WriteOptions {
        overwrite: true,
        inputs: scene.files.clone(),
        cell_config: scene.lone_cell().map(|cell| cell.text.clone()),
        ..WriteOptions::default()
    };
    if let Some(path) = &args.monitor {
        options.claim(path, &mut Outputs::new(&scene.files))?;
    }
    let (source, mut sink) = match args.monitor {
        Some(_) => {
            let (source, sink) = radio::duplex(&radio.with_safe_lead(), signal)?;
            (Some(source), sink)
        }
        None => (None, RadioSink::open(radio, signal)?),
    };
    tracing::info!(
        "Sending {}, with the reference power at {:.1} dBFS; Ctrl-C stops it",
        contents(scene),
        Number(decibels(transmission.level().powi(2)))
    );
    let counters = sink.counters();
    let send = |sink: &mut dyn SampleSink, stop: &Stop| {
        transmission.run(
            &mut (),
            &mut ProgressSink::new(sink, &info, "sent", counters),
            stop,
        )
    };
    let Some((source, path)) = source.zip(args.monitor.as_ref()) else {
        return send(&mut sink, stop);
    };
    let options = WriteOptions {
        hardware: Some(source.hardware()),
        ..options
    };
    let mut writer = Writer::create(path, &source.info(), options)?;
    monitored((source, sink), &mut writer, stop, send)
}
