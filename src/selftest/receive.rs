//! The checks that only receive.

use std::time::{Duration, Instant};

use super::Checks;
use super::check::{Check, Item, REPLUG, count, remedy_for_loss};
use crate::air::ChipRate;
use crate::error::Result;
use crate::option_name::OptionName;
use crate::pipeline::Stop;
use crate::radio::{Description, RadioSettings, RadioSource, Ranges, Signal, setup};
use crate::stream::{SampleBlock, SampleSource};
use crate::text::megahertz;

/// A carrier in each of the TDD bands at 1.9, 2.0 and 2.6 GHz.
const CARRIERS_HZ: [f64; 3] = [1912.4e6, 2017.4e6, 2595e6];
/// How far a stream without timestamps may fall behind the computer's clock: a few of a driver's
/// buffers, and far more than two crystals differ by.
const MAX_LAG: Duration = Duration::from_millis(100);
const MAX_LAG_SHARE: f64 = 1e-3;

/// The widest cell that the radio can hold, and how it streams.
#[derive(Debug, Clone, Copy)]
pub(super) struct Mode {
    pub chip_rate: ChipRate,
    pub signal: Signal,
    pub has_clock: bool,
}

/// Returns the mode to transmit in, or the reason to check no more.
pub(super) fn check(
    asked: &RadioSettings,
    radio: &Description,
    seconds: f64,
    checks: &mut Checks,
) -> Result<Mode, String> {
    let Some(first) = radio.receive.first() else {
        return Err("this radio cannot receive".into());
    };
    let channel = (radio.receive.get(asked.first_channel.unwrap_or(0))).unwrap_or(first);
    let carriers_hz = carriers(asked.frequency_hz, &channel.frequency_hz);
    let reachable = (carriers_hz.iter()).find(|&&hz| reaches(&channel.frequency_hz, hz));
    let settings = RadioSettings {
        frequency_hz: reachable.copied(),
        ..asked.clone()
    };
    checks.go_on()?;
    let is_tuned = check_tuning(&settings, &carriers_hz, checks)?;

    let mut widest = None;
    for (item, chip_rate) in [
        (Item::LowRate, ChipRate::Low),
        (Item::HighRate, ChipRate::High),
    ] {
        checks.go_on()?;
        let signal = check_rate(&settings, &channel.sample_rate_hz, item, chip_rate, checks);
        widest = signal.map(|signal| (chip_rate, signal)).or(widest);
    }
    let (chip_rate, signal) = widest.ok_or("the radio has no rate that holds a cell")?;

    checks.go_on()?;
    let has_clock = check_stream(&settings, radio, signal, seconds, checks)?;
    if !is_tuned {
        return Err("tuning failed".into());
    }
    Ok(Mode {
        chip_rate,
        signal,
        has_clock,
    })
}

fn reaches(ranges: &Ranges, hz: f64) -> bool {
    ranges.span().is_none_or(|span| span.contains(&hz))
}

/// The user's carrier, and those of the bands that are in range; failing those, the range's middle.
fn carriers(asked_hz: Option<f64>, ranges: &Ranges) -> Vec<f64> {
    let mut carriers_hz = Vec::from_iter(asked_hz);
    // A driver that lists no range may well lack a band, and that is no fault.
    let is_known = ranges.span().is_some() || asked_hz.is_none();
    let bands = if ranges.span().is_some() { 3 } else { 1 };
    let is_wanted = |&hz: &f64| is_known && reaches(ranges, hz) && Some(hz) != asked_hz;
    carriers_hz.extend(CARRIERS_HZ.into_iter().take(bands).filter(is_wanted));
    if !carriers_hz.iter().any(|&hz| reaches(ranges, hz)) {
        carriers_hz.extend(ranges.span().map(|span| span.start().midpoint(*span.end())));
    }
    carriers_hz
}

fn signal(settings: &RadioSettings, chip_rate: ChipRate) -> Signal {
    Signal {
        sample_rate_hz: settings.sample_rate_hz.unwrap_or(2.0 * chip_rate.hz()),
        channels: 1,
        bandwidth_hz: Some(chip_rate.bandwidth_hz()),
    }
}

/// Sets the radio up, and tunes to each carrier. Returns whether it reached them all.
fn check_tuning(
    settings: &RadioSettings,
    carriers_hz: &[f64],
    checks: &mut Checks,
) -> Result<bool, String> {
    // Whether the rate holds a cell is for another line to say.
    let any_width = Signal {
        bandwidth_hz: None,
        ..signal(settings, ChipRate::High)
    };
    let session = setup::receiver(settings, any_width).map_err(|error| {
        checks.add_error(Item::Settings, &error);
        "the radio cannot be set up"
    })?;
    let finding = "the receiver was set up, and nothing was refused";
    checks.add(Check::pass(Item::Settings, finding));
    let tune = |&hz: &f64| setup::retune_receiver(&session, hz).map(|_| megahertz(hz));
    let tuned = carriers_hz.iter().map(tune).collect::<Result<Vec<_>>>();
    match &tuned {
        Ok(shown) => {
            let finding = format!("set and read back at {} MHz", shown.join(", "));
            checks.add(Check::pass(Item::Tuning, finding));
        }
        Err(error) => {
            let cause = checks.redactor.redact(&error.to_string());
            let remedy = format!("give a {} that it can reach", OptionName("frequency"));
            checks.add(Check::fail(Item::Tuning, cause, remedy));
        }
    }
    Ok(tuned.is_ok())
}

/// Returns the stream for a cell of `chip_rate`, if the radio can give it.
fn check_rate(
    settings: &RadioSettings,
    listed: &Ranges,
    item: Item,
    chip_rate: ChipRate,
    checks: &mut Checks,
) -> Option<Signal> {
    let (signal, width_hz) = (signal(settings, chip_rate), chip_rate.bandwidth_hz());
    let highest_hz = (settings.sample_rate_hz).or(listed.span().map(|span| *span.end()));
    if let Some(hz) = highest_hz.filter(|&hz| hz < width_hz.round()) {
        let whose = match settings.sample_rate_hz {
            Some(_) => "the rate that was given",
            None => "this radio's highest rate",
        };
        let (rate, width) = (megahertz(hz), megahertz(width_hz));
        let reason = format!("{whose}, {rate} Msps, cannot hold a cell {width} MHz wide");
        checks.add(Check::skip(item, reason));
        return None;
    }
    let session = (setup::receiver(settings, signal))
        .map_err(|error| checks.add_error(item, &error))
        .ok()?;
    let rate_hz = session.plan.nominal_rate_hz;
    let finding = format!(
        "{} Msps wanted, {} Msps read back",
        megahertz(signal.sample_rate_hz),
        megahertz(rate_hz)
    );
    checks.add(Check::pass(item, finding).with("sample_rate_hz", rate_hz));
    Some(signal)
}

/// Streams for `seconds`. Returns whether the radio has a clock.
fn check_stream(
    settings: &RadioSettings,
    radio: &Description,
    signal: Signal,
    seconds: f64,
    checks: &mut Checks,
) -> Result<bool, String> {
    tracing::info!("receiving for {seconds} s");
    let stream = || {
        let has_clock = setup::receiver(settings, signal)?.start()?;
        let mut source = RadioSource::open(settings, signal)?.stop_after(Some(seconds));
        source.expect_silence();
        let lag = read_all(&mut source, checks.stop)?;
        Ok((has_clock, lag, source.counters(), source.gain_sense()))
    };
    let (has_clock, lag, counters, gain) = stream().map_err(|error| {
        checks.add_error(Item::Streaming, &error);
        "the receive stream failed"
    })?;
    checks.go_on()?;

    let item = Item::Timestamps;
    checks.add(match count(&counters, "clock_resets") {
        0 if has_clock => Check::pass(item, "the samples carry times, which never ran backwards"),
        0 if radio.has_time => Check::fail(
            item,
            "the radio says that it has a clock, but its samples carry no times",
            "update its driver module and its firmware",
        ),
        0 => Check::skip(item, "this radio has no clock"),
        resets => Check::fail(
            item,
            format!("the clock jumped back: clock_resets {resets}"),
            format!("see that no other program sets the radio's time; {REPLUG}"),
        ),
    });

    let (item, rate) = (Item::Streaming, megahertz(signal.sample_rate_hz));
    let run = format!("{seconds} s at {rate} Msps");
    let max_lag = MAX_LAG + Duration::from_secs_f64(MAX_LAG_SHARE * seconds);
    let faults = Check::of_faults(item, &counters, &["clock_resets", "clipped_samples"]);
    checks.add(faults.unwrap_or_else(|| {
        if has_clock {
            return Check::pass(item, format!("{run}, and no sample was lost"));
        }
        let (lag_ms, max_ms) = (lag.as_millis(), max_lag.as_millis());
        let finding = format!(
            "{run} ended {lag_ms} ms behind the computer's clock; without timestamps, a loss of \
             under {max_ms} ms cannot be seen"
        );
        Check::judged(item, finding, (lag > max_lag).then(remedy_for_loss))
    }));

    checks.add(match count(&counters, "clipped_samples") {
        0 => Check::pass(Item::Level, "the receiver did not clip"),
        clipped => Check::fail(
            Item::Level,
            format!("{clipped} samples were clipped"),
            format!("{}, or add an attenuator", gain.less()),
        ),
    });
    Ok(has_clock)
}

/// Reads to the end. Returns how much longer that took than the samples last.
fn read_all(source: &mut RadioSource, stop: &Stop) -> Result<Duration> {
    let (mut block, rate_hz) = (SampleBlock::default(), source.info().sample_rate_hz);
    let (mut first, mut lag) = (None, Duration::ZERO);
    while !stop.is_requested() && source.read(&mut block)? {
        if !block.is_empty() {
            let (at, sample) = *first.get_or_insert((Instant::now(), block.end_sample()));
            let length_s = block.end_sample().saturating_sub(sample) as f64 / rate_hz;
            lag = (at.elapsed()).saturating_sub(Duration::from_secs_f64(length_s));
        }
    }
    Ok(lag)
}
