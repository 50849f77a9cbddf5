//! The checks that send: probes and a cell, from the transmit port to the receive port.

use std::sync::Arc;

use super::Checks;
use super::check::{Check, Item, count};
use super::receive::Mode;
use crate::air::ChipRate;
use crate::cell::Cell;
use crate::error::Result;
use crate::measure::{Analyser, Analysis, Limits, Quantity, Standing};
use crate::option_name::OptionName;
use crate::pipeline::{Shaping, Stop, Transmission, monitored};
use crate::radio::{self, Counters, Description, RadioSettings};
use crate::rx::{Event, Settings};
use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};
use crate::tx::{Link, SentLog};

/// The cell is analysed only after it has been sent, so all of it must fit in memory.
const FRAMES: u64 = 40;
/// The first blocks pass while the receiver finds the cell.
const UNCOUNTED_BLOCKS: usize = 2;
/// Each direction is tuned to within 0.05 ppm.
const MAX_FREQUENCY_ERROR_PPM: f64 = 0.1;
/// Peaks below this leave room to raise the level.
const LOW_PEAK_DBFS: f64 = -20.0;

/// Makes the checks, or returns the reason why the rest of them cannot be made.
pub(super) fn check(
    settings: &RadioSettings,
    radio: &Description,
    mode: Mode,
    checks: &mut Checks,
) -> Result<(), String> {
    let carrier_hz = carrier_to_send_on(settings, radio, mode)?;
    checks.go_on()?;
    tracing::info!("sending probes and a cell through the cable");
    check_delay(settings, mode, checks);

    checks.go_on()?;
    let echo = Echo::of_cell(settings, mode, checks.stop).map_err(|error| {
        checks.add_error(Item::Transmit, &error);
        "the cell could not be sent"
    })?;
    checks.go_on()?;
    let faults = Check::of_faults(Item::Transmit, &echo.counters, &["clipped_samples"]);
    let finding = format!(
        "{FRAMES} frames of a {} cell, with no fault counted",
        mode.chip_rate
    );
    checks.add(faults.unwrap_or(Check::pass(Item::Transmit, finding)));

    let (analysis, good_blocks) = echo.analyse(mode).map_err(|error| {
        checks.add_error(Item::Blocks, &error);
        "the samples could not be analysed"
    })?;
    let remedy = echo.remedy(&analysis);
    let sent_blocks = echo.counted_blocks().count();
    let errors = sent_blocks - good_blocks;
    let finding = format!("{errors} of {sent_blocks} blocks were wrong or missing");
    checks.add(
        Check::judged(Item::Blocks, finding, (errors > 0).then_some(&remedy))
            .with("blocks_sent", sent_blocks as f64)
            .with("block_errors", errors as f64),
    );
    let cell = (analysis.cell.as_ref()).ok_or("the cell did not come back")?;
    checks.add(frequency(cell.frequency_error_hz, carrier_hz));
    checks.add(evm(&analysis, &remedy).ok_or("no burst was clear enough to measure")?);
    Ok(())
}

fn carrier_to_send_on(
    settings: &RadioSettings,
    radio: &Description,
    mode: Mode,
) -> Result<f64, String> {
    if radio.transmit.is_empty() {
        return Err("this radio cannot transmit".into());
    }
    if !radio.is_full_duplex {
        return Err("this radio cannot receive while it transmits".into());
    }
    if !mode.has_clock {
        return Err("a radio needs a clock to send and receive on one timeline".into());
    }
    let (frequency, gain) = (OptionName("frequency"), OptionName("tx_gain"));
    (settings.tx_gain_db.and(settings.frequency_hz))
        .ok_or_else(|| format!("nothing is sent without both {frequency} and {gain}"))
}

fn check_delay(settings: &RadioSettings, mode: Mode, checks: &mut Checks) {
    let delay = match radio::measure_delay(settings, mode.signal.sample_rate_hz) {
        Ok(delay) => delay,
        Err(error) => return checks.add_error(Item::Delay, &error),
    };
    let finding = format!(
        "{:.2} us, which {} cancels; {} of {} probes heard, within {:.2} us",
        // Adding zero drops the minus of a negative zero.
        (delay.delay_us * 100.0).round() / 100.0 + 0.0,
        OptionName("tx_delay_us"),
        delay.heard,
        delay.sent,
        delay.spread_us
    );
    let is_steady = delay.heard == delay.sent && delay.spread_us < 1e6 / mode.chip_rate.hz();
    let remedy = format!(
        "each probe should come back, all within a chip; tighten the cable, raise the gains a \
         little, or raise {}",
        OptionName("tx_lead_ms")
    );
    checks.add(
        Check::judged(Item::Delay, finding, (!is_steady).then_some(remedy))
            .with("delay_us", delay.delay_us)
            .with("spread_us", delay.spread_us),
    );
}

fn frequency(error_hz: f64, carrier_hz: f64) -> Check {
    let max_hz = MAX_FREQUENCY_ERROR_PPM * 1e-6 * carrier_hz;
    let finding = format!(
        "{:+} Hz from transmitter to receiver (limit {max_hz:.0}); an error of their shared \
         reference does not show",
        error_hz.round() + 0.0
    );
    let remedy = format!(
        "the two oscillators are not where the driver says; try without {}, and do not transmit \
         on the air until this passes",
        OptionName("lo_offset")
    );
    let is_off = error_hz.abs() > max_hz;
    Check::judged(Item::Frequency, finding, is_off.then_some(remedy))
        .with("frequency_error_hz", error_hz)
}

fn evm(analysis: &Analysis, remedy: &str) -> Option<Check> {
    let mut verdicts = Limits::default().judge(analysis).into_iter();
    let verdict = verdicts.find(|verdict| verdict.quantity == Quantity::Evm)?;
    let percent = verdict.value?;
    let finding = format!(
        "{percent:.1} % (limit {}), with peaks at {:.0} dBFS",
        verdict.limit, analysis.peak_power_dbfs
    );
    let remedy = (verdict.standing != Standing::Pass).then_some(remedy);
    Some(Check::judged(Item::Evm, finding, remedy).with("evm_percent", percent))
}

/// A cell as it was sent, and what the radio heard meanwhile.
struct Echo {
    cell: Cell,
    sent: SentLog,
    stream: StreamInfo,
    heard: Vec<SampleBlock>,
    counters: Arc<Counters>,
}

impl Echo {
    fn of_cell(settings: &RadioSettings, mode: Mode, stop: &Stop) -> Result<Self> {
        let cell = Cell::parse(match mode.chip_rate {
            ChipRate::High => include_str!("../../configs/beacon.toml"),
            ChipRate::Low => include_str!("../../configs/lcr-beacon.toml"),
        })?;
        let transmission = Transmission {
            cell: &cell,
            link: Link::Down,
            frames: Some(FRAMES),
            shaping: Some(Shaping::at(mode.signal.sample_rate_hz)),
        };
        let (source, sink) = radio::duplex(&settings.with_safe_lead(), mode.signal)?;
        let (stream, counters) = (source.info(), source.counters());
        let (mut sent, mut heard) = (SentLog::default(), Memory(Vec::new()));
        monitored((source, sink), &mut heard, stop, |sink, stop| {
            transmission.run(&mut sent, sink, stop)
        })?;
        Ok(Self {
            cell,
            sent,
            stream,
            heard: heard.0,
            counters,
        })
    }

    fn counted_blocks(&self) -> impl Iterator<Item = &Vec<u8>> {
        (self.sent.bch.iter().skip(UNCOUNTED_BLOCKS)).map(|(_, bits)| bits)
    }

    /// The measurements, and how many blocks came back bit for bit. Each holds its SFN, so no two
    /// are alike.
    fn analyse(&self, mode: Mode) -> Result<(Analysis, usize)> {
        let settings = Settings {
            chip_rate: Some(mode.chip_rate),
            parameter: Some(self.cell.parameter),
            ..Settings::default()
        };
        let mut analyser = Analyser::new(&self.stream, &settings, false)?;
        let mut decoded = Vec::new();
        let mut keep = |event: Event| match event {
            Event::Bch(block) if block.crc_ok == Some(true) => decoded.push(block.bits.to_vec()),
            _ => {}
        };
        for block in &self.heard {
            analyser.process(block, &mut keep);
        }
        let analysis = analyser.finish(keep);
        let good = self.counted_blocks().filter(|bits| decoded.contains(bits));
        Ok((analysis, good.count()))
    }

    /// What to do about a cell that came back damaged, or not at all.
    fn remedy(&self, analysis: &Analysis) -> String {
        let (tx_gain, rx_gain) = (OptionName("tx_gain"), OptionName("rx_gain"));
        let counted = |names: &[&str]| names.iter().any(|name| count(&self.counters, name) > 0);
        if counted(&["clipped_samples"]) {
            format!("the receiver clipped; lower {rx_gain} or {tx_gain}, or add an attenuator")
        } else if counted(&["late_bursts", "late_reports", "underflows", "gaps"]) {
            "samples were lost; mend the line `transmit` first".into()
        } else if analysis.cell.is_none() || analysis.peak_power_dbfs < LOW_PEAK_DBFS {
            format!(
                "join the transmit port to the receive port through an attenuator of 35 dB or \
                 more, and raise {tx_gain} by 10 dB at a time"
            )
        } else {
            format!(
                "if it is noise, raise {tx_gain} and lower {rx_gain}; if that makes it worse, the \
                 transmitter is overdriven, so do the opposite"
            )
        }
    }
}

struct Memory(Vec<SampleBlock>);

impl SampleSink for Memory {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        self.0.push(block.clone());
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
