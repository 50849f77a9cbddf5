use std::path::PathBuf;

use super::device_args::{DeviceArgs, TransmitArgs};
use super::recording_args::RecordingArgs;
use crate::capture::Recording;
use crate::dsp::{Blanker, Blanking};
use crate::error::{Error, Result};
use crate::pipeline::{Stop, copy};
use crate::radio::{RadioSettings, RadioSink, Signal};
use crate::radio_settings::parse_width;
use crate::report::Outcome;
use crate::report::events::warn_of_blanking;
use crate::report::progress::ProgressSink;
use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};

/// A longer gap in a recording is cut to this, because Ctrl-C waits for a gap to pass.
const MAX_GAP_S: f64 = 1.0;

/// Send a recording from a radio
///
/// Nothing is sent without a device, a frequency and a transmit gain: the recording's own frequency
/// is never used. If the radio cannot run at the recording's rate, it is resampled.
#[derive(clap::Args)]
pub struct Args {
    /// The recording, or - for standard input
    file: PathBuf,
    /// Repeat it without a seam, until Ctrl-C or for --seconds
    #[arg(long = "loop")]
    repeat: bool,
    /// Run the radio at this rate, and resample [default: the recording's]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    radio_rate: Option<f64>,
    #[command(flatten)]
    recording: RecordingArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    transmit: TransmitArgs,
}

pub fn run(mut args: Args) -> Result<Outcome> {
    let settings =
        (args.transmit).over(args.device.over(RadioSettings::default(), args.radio_rate));
    let loop_s = args.recording.seconds.take_if(|_| args.repeat);
    let recording = args.recording.open(&args.file, None)?;
    if args.repeat && !recording.can_rewind() {
        return Err(Error::Input(
            "a pipe cannot be repeated; save it to a file, or leave out --loop".into(),
        ));
    }
    let mut playback = Playback::new(recording, args.repeat, loop_s);
    let info = playback.info;
    let signal = Signal {
        sample_rate_hz: info.sample_rate_hz,
        channels: info.channels,
        bandwidth_hz: None,
    };
    let stop = Stop::on_signals()?;
    let mut sink = RadioSink::open(&settings, signal)?;
    let counters = sink.counters();
    let mut sink = UntilStopped(&mut sink, &stop);
    let mut shown = ProgressSink::new(&mut sink, &info, "sent", counters);
    let mut blanked = Blanked {
        sink: &mut shown,
        blanker: Blanker::new(&info, Blanking::WILD),
    };
    copy(&mut playback, &mut blanked, &stop)?;
    warn_of_blanking(blanked.blanker.blanked_samples());
    Ok(Outcome::Done)
}

/// Keeps wild samples from the radio, which would send each as a click at full power.
struct Blanked<'a> {
    sink: &'a mut dyn SampleSink,
    blanker: Blanker,
}

impl Blanked<'_> {
    fn flush(&mut self) -> Result<bool> {
        let held = self.blanker.flush();
        Ok(held.is_empty() || self.sink.write(held)?)
    }
}

impl SampleSink for Blanked<'_> {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        if self.blanker.is_interrupted_by(block) && !self.flush()? {
            return Ok(false);
        }
        let judged = self.blanker.process(block);
        Ok(judged.is_empty() || self.sink.write(judged)?)
    }

    fn finish(&mut self) -> Result<()> {
        let flushed = self.flush();
        flushed.and(self.sink.finish())
    }
}

/// Leaves what is queued unsent after a stop: a radio would take seconds over it.
struct UntilStopped<'a>(&'a mut RadioSink, &'a Stop);

impl SampleSink for UntilStopped<'_> {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        Ok(!self.1.is_requested() && self.0.write(block)?)
    }

    fn finish(&mut self) -> Result<()> {
        self.0.finish()
    }
}

/// A recording from time 0, once or over and over. Its gaps become silence.
struct Playback {
    recording: Recording,
    info: StreamInfo,
    repeats: bool,
    /// The recording's own time just after the last block, once this pass has had one.
    recorded_until: Option<u64>,
    next_sample: u64,
}

impl Playback {
    fn new(recording: Recording, repeats: bool, loop_s: Option<f64>) -> Self {
        let mut info = recording.info();
        if repeats {
            info.total_samples = loop_s.map(|s| (s * info.sample_rate_hz).round() as u64);
        }
        Self {
            recording,
            info,
            repeats,
            recorded_until: None,
            next_sample: 0,
        }
    }
}

impl SampleSource for Playback {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        while !self.recording.read(block)? {
            if !self.repeats || self.recorded_until.take().is_none() {
                return Ok(false);
            }
            self.recording.rewind()?;
        }
        if block.is_empty() {
            return Ok(true);
        }
        let until = self.recorded_until.replace(block.end_sample());
        let gap = until.map_or(0, |until| block.first_sample.saturating_sub(until));
        let longest_gap = (MAX_GAP_S * self.info.sample_rate_hz) as u64;
        block.first_sample = self.next_sample + gap.min(longest_gap);
        self.next_sample = block.end_sample();
        if let Some(total) = self.info.total_samples.filter(|_| self.repeats) {
            let left = total
                .saturating_sub(block.first_sample)
                .min(block.len() as u64);
            (block.channels.iter_mut()).for_each(|samples| samples.truncate(left as usize));
        }
        Ok(!block.is_empty())
    }
}
