//! Opening a recording: the user's options come first, then its header, then its name.

use std::ops::Range;
use std::path::Path;

use super::bytes::ByteStream;
use super::format::SampleFormat;
use super::layout::{DataEnd, Layout, Run};
use super::locate::{Located, locate};
use super::name::{self, Hints};
use super::plan::{Overrides, Plan, Sourced};
use super::reader::warn_of_early_end;
use super::resample::{Stored, to_one_rate};
use super::unpack::unpack;
use super::{Recording, diagnosis, limits};
use crate::error::{Error, Result};
use crate::option_name::OptionName;

/// The most antennas that anything downstream takes.
const MAX_ANTENNAS: usize = 2;

/// Opens the recording at `path`, which may be either file or the stem of a SigMF pair, or `-`.
pub fn open(path: &Path, overrides: &Overrides) -> Result<Recording> {
    let Located {
        data_path,
        mut stream,
        mut layout,
        pair,
    } = locate(path, overrides)?;
    let is_unpacked = !layout.unpackers.is_empty();
    let start = if is_unpacked { 0 } else { layout.data_start };
    if stream.position() > start && !(is_unpacked && stream.is_pipe()) {
        stream = stream.reopen()?;
    }
    stream.go_to(start)?;
    let is_computed = layout.unpackers.iter().any(|step| step.computes_samples());
    if is_computed && (overrides.format.is_some() || overrides.channels.is_some()) {
        tracing::warn!(
            "{}: the file itself says how its samples are stored, so {} and {} are ignored",
            stream.name(),
            OptionName("format"),
            OptionName("channels")
        );
    }
    let overrides = &Overrides {
        format: overrides.format.filter(|_| !is_computed),
        channels: overrides.channels.filter(|_| !is_computed),
        ..overrides.clone()
    };
    let hints = name::hints(&data_path);
    let header = if pair.is_some() {
        "the metadata"
    } else {
        "the header"
    };
    let format = settle_format(&layout, overrides, &data_path, header);
    let rate = settle_rate(&layout, overrides, hints, header);
    let (mut format, mut sample_rate_hz) = match (format, rate) {
        (Ok(format), Ok(rate)) => (format, rate),
        (Ok(_), Err(reason)) => {
            return Err(stream.input_error(format_args!("{reason}; {}", rate_advice())));
        }
        (Err(reason), rate) => return Err(unknown_format(&mut stream, &reason, rate.is_err())),
    };
    let (stored_channels, read_channels) = settle_channels(&layout, overrides, &stream)?;
    let is_bare = layout.format == Ok(None) && overrides.skip_bytes.is_none();
    let full_scale_dbm = (layout.calibration).and_then(|it| it.full_scale_dbm(format.value));
    let length = stream.length().filter(|_| !is_unpacked);
    if let (DataEnd::At(end), Some(length)) = (layout.data_end, length)
        && end > length
    {
        warn_of_early_end(stream.name());
    }
    let stored = Stored {
        format: format.value,
        channels: stored_channels,
    };
    let twin =
        twin_reading(stored, is_bare, overrides).filter(|_| !stream.is_pipe() && !is_computed);
    (layout.count_in(stored.frame_bytes())).map_err(|reason| stream.input_error(reason))?;
    if let Some(factor) =
        to_one_rate(&mut layout, stored, length).map_err(|reason| stream.input_error(reason))?
    {
        let cause = match stored.format.is_real {
            true => "real samples, taken about a quarter of their rate",
            false => "captures of several rates",
        };
        sample_rate_hz.value *= factor;
        sample_rate_hz.source += ", after resampling";
        format = Sourced {
            value: SampleFormat::CF32,
            source: "resampling".to_owned(),
        };
        tracing::info!(
            "{}: it holds {cause}, and is read as I and Q at {} Msps",
            stream.name(),
            sample_rate_hz.value / 1e6
        );
    }
    let stream = unpack(stream, &layout.unpackers)?;
    let mut plan = Plan {
        unpackers: layout.unpackers.clone(),
        is_bare,
        full_scale_dbm,
        twin,
        name: stream.name().to_owned(),
        first_index: pair.as_ref().map_or(0, |pair| pair.1),
        files: [data_path]
            .into_iter()
            .chain(pair.map(|pair| pair.0))
            .collect(),
        format,
        sample_rate_hz,
        stored_channels,
        read_channels,
        runs: Vec::new(),
        total_samples: None,
        wav_claim: None,
        description: None,
        cell_config: None,
    };
    let end = match layout.data_end {
        DataEnd::At(end) => Some(end.min(stream.length().unwrap_or(end))),
        DataEnd::EndOfFile => stream.length(),
        DataEnd::WavClaim(claim) => {
            plan.wav_claim = Some(claim);
            None
        }
    };
    plan.runs = runs(&layout, &plan, end).map_err(|reason| stream.input_error(reason))?;
    settle_frequencies(&mut plan, overrides.frequency_hz, hints.frequency_hz);
    select_span(&mut plan, overrides).map_err(|reason| stream.input_error(reason))?;
    plan.total_samples = end.map(|_| plan.runs.iter().map(|run| run.samples).sum());
    (plan.description, plan.cell_config) = (layout.description, layout.cell_config);
    Recording::new(plan, stream)
}

/// The options that read real samples as I and Q in turn, or the bare samples of one channel as real.
fn twin_reading(stored: Stored, is_bare: bool, overrides: &Overrides) -> Option<Overrides> {
    let Stored { format, channels } = stored;
    (format.is_real || is_bare && channels == 1).then(|| Overrides {
        format: Some(format.real_if(!format.is_real)),
        channels: (channels > 1).then_some(channels.div_ceil(2)),
        channel: None,
        ..overrides.clone()
    })
}

fn rate_advice() -> String {
    format!(
        "give the sample rate with {rate_option}, as in {rate_option} 7.68M",
        rate_option = OptionName("sample_rate")
    )
}

fn settle_format(
    layout: &Layout,
    overrides: &Overrides,
    path: &Path,
    header: &'static str,
) -> Result<Sourced<SampleFormat>, String> {
    let (value, source) = match (overrides.format, &layout.format, name::hints(path).format) {
        (Some(given), ..) => (given, OptionName("format").to_string()),
        (_, Ok(Some(stated)), _) => (*stated, header.to_owned()),
        (_, Err(reason), _) => return Err(reason.clone()),
        (_, _, Some(hint)) => (hint, "the name".to_owned()),
        _ => return Err("nothing says how its samples are stored".to_owned()),
    };
    Ok(Sourced { value, source })
}

fn unknown_format(stream: &mut ByteStream, reason: &str, lacks_rate: bool) -> Error {
    let head = stream.peek(diagnosis::GUESS_BYTES).unwrap_or_default();
    if diagnosis::is_text(head) {
        return stream.input_error("it holds text, but no rows of I and Q; name a recording, such as a .sigmf-meta, .wav or .cs16 file");
    }
    if !reason.contains("real samples") && diagnosis::starts_with_header(head) {
        return stream.input_error(format_args!(
            "{reason}, and it seems to start with a header that utdd does not know. Export it as SigMF or WAV; \
             or, if you know its layout, give the header's length with {}, and {} and {}",
            OptionName("skip_bytes"),
            OptionName("format"),
            OptionName("sample_rate")
        ));
    }
    let advice = match diagnosis::likeliest_format(head) {
        _ if reason.contains("real samples") => {
            format!(
                "if it does hold I and Q in turn, or an intermediate frequency, give {format_option}, as in cs16 or rs16",
                format_option = OptionName("format")
            )
        }
        Some(guess) => format!(
            "the samples look like {guess}: if so, give {format_option} {guess}",
            format_option = OptionName("format")
        ),
        None => format!(
            "give the sample format with {format_option}, such as cf32, cs16, cs8 or cu8",
            format_option = OptionName("format")
        ),
    };
    let more = if lacks_rate {
        format!(". Also {}", rate_advice())
    } else {
        String::new()
    };
    stream.input_error(format_args!("{reason}; {advice}{more}"))
}

fn settle_rate(
    layout: &Layout,
    overrides: &Overrides,
    hints: Hints,
    header: &'static str,
) -> Result<Sourced<f64>, String> {
    let (value, source) = match (
        overrides.sample_rate_hz,
        &layout.sample_rate_hz,
        hints.sample_rate_hz,
    ) {
        (Some(given), ..) => (given, OptionName("sample_rate").to_string()),
        (_, Ok(Some(stated)), _) => (*stated, header.to_owned()),
        (_, Err(reason), _) => return Err(reason.clone()),
        (_, _, Some(hint)) => (hint, "the name".to_owned()),
        _ => return Err("nothing says what its sample rate is".to_owned()),
    };
    if !limits::SAMPLE_RATE_HZ.contains(&value) {
        let unit = if (1.0..1e3).contains(&value) {
            " (is its unit missing?)"
        } else {
            ""
        };
        return Err(format!(
            "the sample rate from {source}, {value:?} samples a second, is outside the limits of 1 ksps to 1 Gsps{unit}"
        ));
    }
    Ok(Sourced { value, source })
}

/// How many channels are stored, and which are read.
fn settle_channels(
    layout: &Layout,
    overrides: &Overrides,
    stream: &ByteStream,
) -> Result<(usize, Range<usize>)> {
    let advice = format!(
        "give the number of I/Q channels with {channels_option}",
        channels_option = OptionName("channels")
    );
    let stored = overrides
        .channels
        .map_or_else(|| layout.channels.clone(), Ok);
    let stored = stored.map_err(|reason| stream.input_error(format_args!("{reason}; {advice}")))?;
    if !(1..=limits::CHANNELS).contains(&stored) {
        return Err(stream.input_error(format_args!(
            "{stored} channels are outside the limits of 1 to {}; {advice}",
            limits::CHANNELS
        )));
    }
    match overrides.channel {
        Some(channel) if channel < stored => Ok((stored, channel..channel + 1)),
        Some(channel) => Err(stream.input_error(format_args!(
            "there is no channel {channel}; {channel_option} counts from 0, and the last is {}",
            stored - 1,
            channel_option = OptionName("antenna")
        ))),
        None => {
            if stored > MAX_ANTENNAS {
                tracing::warn!(
                    "{}: reading the first {MAX_ANTENNAS} of {stored} channels; choose another with {channel_option}",
                    stream.name(),
                    channel_option = OptionName("antenna")
                );
            }
            Ok((stored, 0..stored.min(MAX_ANTENNAS)))
        }
    }
}

/// The captures that hold samples, placed in the file and in time.
fn runs(layout: &Layout, plan: &Plan, end: Option<u64>) -> Result<Vec<Run>, String> {
    let frame_bytes = plan.frame_bytes() as u64;
    let last_byte = end.unwrap_or(limits::COUNT).min(limits::COUNT);
    let mut runs = Vec::new();
    let (mut byte, mut time, mut frequency_hz) = (layout.data_start, 0u64, None);
    for (index, capture) in layout.captures.iter().enumerate() {
        byte += capture.header_bytes;
        frequency_hz = capture.frequency_hz.or(frequency_hz);
        let next = layout.captures.get(index + 1);
        let stated = next.map_or(u64::MAX, |next| next.first_sample - capture.first_sample);
        let room_bytes = last_byte.saturating_sub(byte);
        let samples = stated.min(room_bytes / frame_bytes);
        if samples > 0 {
            runs.push(Run {
                first_byte: byte,
                first_sample: capture.first_sample,
                samples,
                time,
                frequency_hz,
            });
        }
        let Some(next) = next.filter(|_| samples == stated && byte <= last_byte) else {
            if end.is_some() && !runs.is_empty() {
                warn_of_cut(plan, room_bytes % frame_bytes, next.is_some());
            }
            break;
        };
        byte += samples * frame_bytes;
        time = (time + samples).saturating_add(next.lost_since(capture, plan.sample_rate_hz.value));
        if time >= limits::COUNT {
            return Err("the gaps between its captures are beyond the limit of 2^53 samples; correct core:global_index or core:datetime".to_owned());
        }
    }
    if runs.is_empty() {
        return Err(
            "it holds no samples: the data is empty, or shorter than its headers and one sample"
                .to_owned(),
        );
    }
    Ok(runs)
}

fn warn_of_cut(plan: &Plan, spare_bytes: u64, lacks_captures: bool) {
    if lacks_captures {
        tracing::warn!(
            "{}: the metadata lists captures beyond the end of the samples, so the file was cut short",
            plan.name
        );
    } else if spare_bytes > 0 {
        super::reader::warn_of_partial_sample(plan);
    }
}

fn settle_frequencies(plan: &mut Plan, given_hz: Option<f64>, hint_hz: Option<f64>) {
    let mut has_warned = given_hz.is_some();
    for run in &mut plan.runs {
        let is_unusable = run
            .frequency_hz
            .is_some_and(|hz| !(0.0..=limits::FREQUENCY_HZ).contains(&hz));
        if is_unusable && !std::mem::replace(&mut has_warned, true) {
            tracing::warn!(
                "{}: its centre frequency is not a number from 0 to 1 THz, and is ignored; give {frequency_option}",
                plan.name,
                frequency_option = OptionName("frequency")
            );
        }
        // Recorders write 0 where they do not know.
        run.frequency_hz = run.frequency_hz.filter(|&hz| !is_unusable && hz > 0.0);
    }
    let first_hz = plan.runs[0].frequency_hz;
    for run in &mut plan.runs {
        run.frequency_hz = match (given_hz, first_hz, run.frequency_hz) {
            (Some(given), Some(first), Some(own)) => Some(given + (own - first)),
            (.., own) => own.or(given_hz).or(hint_hz),
        };
    }
}

/// Cuts the runs down to the span that was asked for, and starts time at 0.
fn select_span(plan: &mut Plan, overrides: &Overrides) -> Result<(), String> {
    let rate_hz = plan.sample_rate_hz.value;
    let samples = |seconds: f64| (seconds * rate_hz).round() as u64;
    let from = overrides.start_s.map_or(0, samples);
    let to = from.saturating_add(overrides.duration_s.map_or(u64::MAX, samples).max(1));
    let recorded: u64 = plan.runs.iter().map(|run| run.samples).sum();
    let frame_bytes = plan.frame_bytes() as u64;
    plan.runs.retain_mut(|run| {
        let skipped = from.saturating_sub(run.first_sample).min(run.samples);
        run.samples = run
            .samples
            .min(to.saturating_sub(run.first_sample))
            .saturating_sub(skipped);
        run.first_sample += skipped;
        run.first_byte += skipped * frame_bytes;
        run.time += skipped;
        run.samples > 0
    });
    let Some(origin) = plan.runs.first().map(|run| run.time) else {
        return Err(format!(
            "{start_option} is past the end of the recording, which lasts {:.6} s",
            recorded as f64 / rate_hz,
            start_option = OptionName("start")
        ));
    };
    plan.runs.iter_mut().for_each(|run| run.time -= origin);
    Ok(())
}
