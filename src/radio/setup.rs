//! Setting a radio up, and reading every setting back.

use std::sync::Arc;

use super::connect::{Connection, connect, require_library};
use super::counters::Counters;
use super::driver::{
    Capabilities, Choice, Direction, DriverError, MAX_CHANNELS, Port, Quantity, TxStream,
};
use super::profile::{DEFAULT_BUFFER_SAMPLES, Rates, even_rate_hz};
use super::quirks::{AUTOMATIC_ANTENNA, NO_ANTENNA, default_antenna, listed_antenna};
use super::rx_stream::{RxConfig, StreamReader};
use super::session::{Plan, Session};
use super::timed_start::TimedStart;
use super::{Arguments, RadioSettings, Signal, reference, tuning};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::text::megahertz;

/// A fractional PLL misses a rate by less than this, and by less than its crystal does.
const RATE_TOLERANCE: f64 = 1e-6;
/// What the time arithmetic and the resampler are made for.
const RATES_HZ: std::ops::RangeInclusive<f64> = 10e3..=1e9;
const GAIN_TOLERANCE_DB: f64 = 1.0;
const BANDWIDTH_TOLERANCE: f64 = 0.1;
const RECEIVE_BLOCK_S: f64 = 4e-3;
/// Shorter, because an answer waits for them.
const DUPLEX_BLOCK_S: f64 = 1e-3;

/// What a radio is opened for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RadioUse {
    Receive,
    Transmit,
    Duplex,
}

/// Sets a radio up to receive only. Its transmitter is not touched.
pub fn receiver(settings: &RadioSettings, signal: Signal) -> Result<Session> {
    let settings = RadioSettings {
        pps: false,
        ..settings.clone()
    };
    configure(&settings, signal, RadioUse::Receive)?.into_session()
}

/// Sets a radio up to transmit. Both streams exist before either starts, because a LimeSDR
/// calibrates only those that it knows of by then.
pub fn transmitter(
    settings: &RadioSettings,
    signal: Signal,
    role: RadioUse,
) -> Result<(Session, Box<dyn TxStream>)> {
    let session = configure(settings, signal, role)?.into_session()?;
    let arguments = stream_arguments(&session.connection, &session.plan, Direction::Transmit);
    let channels = channels(settings, signal.channels);
    let stream = (session.connection.radio.transmitter(&channels, &arguments))
        .map_err(|error| no_stream(Direction::Transmit, &error))?;
    Ok((session, stream))
}

/// Fails if the receiver cannot reach `frequency_hz`.
pub fn check_receive_frequency(session: &Session, frequency_hz: f64) -> Result<()> {
    let port = receive_ports(session)[0];
    tuning::check(capabilities(&session.connection, port), port, frequency_hz)
}

/// Moves the receiver, and returns how far above the centre of its samples the carrier lies.
pub fn retune_receiver(session: &Session, frequency_hz: f64) -> Result<f64> {
    let Session {
        connection, plan, ..
    } = session;
    let mut offset_hz = 0.0;
    for port in receive_ports(session) {
        if plan.settings.rx_antenna.is_none() {
            set_antenna(connection, port, None, frequency_hz);
        }
        offset_hz = tuning::tune(connection, plan, port, frequency_hz)?;
    }
    Ok(offset_hz)
}

fn receive_ports(session: &Session) -> Vec<Port> {
    let plan = &session.plan;
    ports(&plan.settings, Direction::Receive, plan.signal.channels)
}

/// A radio whose settings are made, before it has streams.
struct Configured {
    connection: Connection,
    plan: Plan,
    role: RadioUse,
    rx_channels: usize,
    is_rate_inexact: bool,
}

fn configure(settings: &RadioSettings, signal: Signal, role: RadioUse) -> Result<Configured> {
    require_library()?;
    let frequency_hz = check_request(settings, signal, role)?;
    let device = settings.device.as_ref().ok_or_else(|| {
        Error::Input(format!(
            "name a radio with {device_option}, as in driver=uhd; `utdd devices` lists them",
            device_option = OptionName("device")
        ))
    })?;
    let wanted_rate_hz = settings.sample_rate_hz.unwrap_or(signal.sample_rate_hz);
    let connection = connect(device, wanted_rate_hz)?;
    let rx_channels = receive_channels(&connection, settings, signal, role)?;
    let mut all = ports(settings, Direction::Receive, rx_channels);
    if role != RadioUse::Receive {
        all.extend(ports(settings, Direction::Transmit, signal.channels));
    }
    all.iter()
        .try_for_each(|&port| check_port(&connection, settings, port))?;

    reference::select_sources(&connection, settings)?;
    let (asked_rate_hz, nominal_rate_hz) = set_rate(&connection, settings, &all, wanted_rate_hz)?;
    let mut plan = Plan {
        settings: settings.clone(),
        signal,
        nominal_rate_hz,
        true_rate_hz: true_rate(settings, signal, nominal_rate_hz)?,
        rx_offset_hz: 0.0,
        tx_offset_hz: 0.0,
        is_duplex: role == RadioUse::Duplex,
        pulse_ns: None,
    };
    for &port in &all {
        set_port(&connection, &mut plan, port, frequency_hz)?;
    }
    if settings.pps {
        plan.pulse_ns = reference::set_time_at_pulse(&connection)?;
    }
    tracing::info!(
        "{} at {} MHz, {} Msps",
        connection.name(),
        megahertz(frequency_hz),
        megahertz(nominal_rate_hz)
    );
    Ok(Configured {
        connection,
        plan,
        role,
        rx_channels,
        is_rate_inexact: nominal_rate_hz != asked_rate_hz,
    })
}

impl Configured {
    fn into_session(self) -> Result<Session> {
        let Self {
            connection, plan, ..
        } = &self;
        let counters = Arc::new(Counters::default());
        let mut rx_stream = None;
        if self.rx_channels > 0 {
            let arguments = stream_arguments(connection, plan, Direction::Receive);
            let channels = channels(&plan.settings, self.rx_channels);
            let mut stream = (connection.radio.receiver(&channels, &arguments))
                .map_err(|error| no_stream(Direction::Receive, &error))?;
            let profile = &connection.profile;
            if self.rx_channels > 1 && connection.description.has_time {
                stream = Box::new(TimedStart {
                    stream,
                    radio: Arc::clone(&connection.radio),
                    needs_time: profile.needs_timed_start,
                });
            }
            let buffer_samples = stream.mtu().unwrap_or(DEFAULT_BUFFER_SAMPLES);
            let block_s = match self.role {
                RadioUse::Receive => Some(RECEIVE_BLOCK_S),
                RadioUse::Duplex => Some(DUPLEX_BLOCK_S),
                RadioUse::Transmit => None,
            };
            let config = RxConfig {
                sample_rate_hz: plan.nominal_rate_hz,
                is_rate_inexact: self.is_rate_inexact,
                channels: self.rx_channels,
                packet_samples: profile.read_samples(stream.mtu(), self.rx_channels, &arguments),
                buffer_samples,
                silent_loss_buffers: profile.silent_loss_buffers,
                block_samples: block_s.map(|seconds| (seconds * plan.nominal_rate_hz) as usize),
            };
            rx_stream = Some(StreamReader::new(stream, config, Arc::clone(&counters)));
        }
        Ok(Session::new(
            self.connection,
            self.plan,
            counters,
            rx_stream,
        ))
    }
}

fn stream_arguments(connection: &Connection, plan: &Plan, direction: Direction) -> Arguments {
    let given = match direction {
        Direction::Receive => &plan.settings.rx_stream_args,
        Direction::Transmit => &plan.settings.tx_stream_args,
    };
    let mut arguments = given.clone().unwrap_or_default();
    let samples_per_s = plan.nominal_rate_hz * plan.signal.channels as f64;
    let lead_s = plan.lead().as_secs_f64();
    (connection.profile).size_queue(&mut arguments, direction, samples_per_s, lead_s);
    // Both directions must agree on it, even if one has a single channel.
    if let Some((key, value)) = connection.profile.stamps_argument
        && plan.signal.channels > 1
    {
        arguments.suggest(key, value);
    }
    arguments
}

fn no_stream(direction: Direction, error: &DriverError) -> Error {
    Error::Io(format!(
        "cannot set up the {direction} stream: {error}; check the stream arguments, and that no \
         other program is using the radio"
    ))
}

/// What can be refused without opening the radio. Returns the carrier.
fn check_request(settings: &RadioSettings, signal: Signal, role: RadioUse) -> Result<f64> {
    let refuse = |message: String| Err(Error::Input(message));
    let Some(frequency_hz) = settings.frequency_hz else {
        return refuse(format!(
            "a radio needs a carrier; give {frequency_option} or {uarfcn_option}",
            frequency_option = OptionName("frequency"),
            uarfcn_option = OptionName("uarfcn")
        ));
    };
    if role != RadioUse::Receive && settings.tx_gain_db.is_none() {
        return refuse(format!(
            "nothing is sent without a transmit gain; give {tx_gain_option}, and begin low",
            tx_gain_option = OptionName("tx_gain")
        ));
    }
    if !(1..=MAX_CHANNELS).contains(&signal.channels) {
        return refuse(format!(
            "a radio is used with 1 or 2 channels, not {}",
            signal.channels
        ));
    }
    if !RATES_HZ.contains(&signal.sample_rate_hz) {
        return refuse(format!(
            "{} samples a second is no rate for a radio; write it as in {rate_option} 7.68M",
            signal.sample_rate_hz,
            rate_option = OptionName("sample_rate")
        ));
    }
    Ok(frequency_hz)
}

fn receive_channels(
    connection: &Connection,
    settings: &RadioSettings,
    signal: Signal,
    role: RadioUse,
) -> Result<usize> {
    let Connection {
        description,
        profile,
        ..
    } = connection;
    let antenna = settings.rx_antenna.as_deref().unwrap_or_default();
    match role {
        RadioUse::Transmit => {
            let can_receive = description.is_full_duplex
                && settings.first_channel.unwrap_or(0) < description.receive.len();
            Ok(usize::from(
                can_receive && description.has_time && profile.clock_needs_receiver,
            ))
        }
        RadioUse::Duplex if !description.is_full_duplex => Err(Error::Input(
            "this radio cannot receive while it transmits; use a full-duplex one".into(),
        )),
        RadioUse::Duplex if settings.continuous && profile.deaf_antenna == Some(antenna) => {
            Err(Error::Input(format!(
                "{antenna} hears nothing while the radio sends continuously; choose another \
             {rx_antenna_option}, or leave out {continuous_option}",
                rx_antenna_option = OptionName("rx_antenna"),
                continuous_option = OptionName("continuous")
            )))
        }
        RadioUse::Duplex | RadioUse::Receive => Ok(signal.channels),
    }
}

fn channels(settings: &RadioSettings, count: usize) -> Vec<usize> {
    (settings.first_channel.unwrap_or(0)..)
        .take(count)
        .collect()
}

fn ports(settings: &RadioSettings, direction: Direction, count: usize) -> Vec<Port> {
    let channels = channels(settings, count).into_iter();
    channels
        .map(|channel| Port { direction, channel })
        .collect()
}

fn capabilities(connection: &Connection, port: Port) -> &Capabilities {
    &connection.description.channels(port.direction)[port.channel]
}

fn asked_gain_db(settings: &RadioSettings, port: Port) -> Option<f64> {
    match port.direction {
        Direction::Receive => settings.rx_gain_db,
        Direction::Transmit => settings.tx_gain_db,
    }
}

/// Refuses what is out of range, before anything is set.
fn check_port(connection: &Connection, settings: &RadioSettings, port: Port) -> Result<()> {
    let Port { direction, channel } = port;
    let channels = connection.description.channels(direction);
    let Some(capabilities) = channels.get(channel) else {
        return Err(Error::Input(match channels.len() {
            0 => format!("this radio cannot {direction}; `utdd devices` shows what each can do"),
            count => format!(
                "{direction} channel {channel} is needed, and this radio has only {count}, counted \
                 from 0; use fewer antennas, or a lower {first_channel_option}",
                first_channel_option = OptionName("first_channel")
            ),
        }));
    };
    let gain_db = asked_gain_db(settings, port).filter(|&db| capabilities.gain_db.excludes(db));
    if let (Some(gain_db), Some(range)) = (gain_db, capabilities.gain_db.span()) {
        return Err(Error::Input(format!(
            "the radio has no {direction} gain of {gain_db} dB; its range is {} to {} dB",
            range.start(),
            range.end()
        )));
    }
    for (what, unit, asked_hz, ranges) in [
        (
            "rate",
            "Msps",
            settings.sample_rate_hz,
            &capabilities.sample_rate_hz,
        ),
        (
            "bandwidth",
            "MHz",
            settings.bandwidth_hz,
            &capabilities.bandwidth_hz,
        ),
    ] {
        let asked_hz = asked_hz.filter(|&hz| ranges.excludes(hz));
        if let (Some(asked_hz), Some(range)) = (asked_hz, ranges.in_megahertz()) {
            return Err(Error::Input(format!(
                "the radio has no {direction} {what} of {} {unit}; its range is {range} {unit}",
                megahertz(asked_hz)
            )));
        }
    }
    Ok(())
}

fn is_same_rate(one_hz: f64, other_hz: f64) -> bool {
    (one_hz / other_hz - 1.0).abs() <= RATE_TOLERANCE
}

/// Gives all ports one rate: a LimeSDR times what it sends by the rate at which it receives.
/// Returns the rate that was asked for, and the one read back.
fn set_rate(
    connection: &Connection,
    settings: &RadioSettings,
    ports: &[Port],
    wanted_hz: f64,
) -> Result<(f64, f64)> {
    let radio = &connection.radio;
    let listed = &capabilities(connection, ports[0]).sample_rate_hz;
    let clock_hz = match connection.profile.rates {
        Rates::Divided => radio.master_clock_hz(),
        Rates::FixedClock { hz } => Some(hz),
        Rates::Listed | Rates::MovingClock { .. } => None,
    };
    let even_hz = clock_hz.map(|clock_hz| even_rate_hz(clock_hz, wanted_hz));
    let asked_hz =
        (even_hz.filter(|&hz| !listed.excludes(hz))).unwrap_or(listed.at_least(wanted_hz));
    let failed = |cause: String| {
        let which = if settings.sample_rate_hz.is_some() {
            "another"
        } else {
            "one with"
        };
        let asked = megahertz(asked_hz);
        Error::Io(format!(
            "cannot set a rate of {asked} Msps: {cause}; try {which} {rate_option}",
            rate_option = OptionName("sample_rate")
        ))
    };
    (ports.iter())
        .try_for_each(|&port| radio.set(port, Quantity::SampleRate, asked_hz))
        .map_err(|error| failed(error.to_string()))?;
    let rates_hz = (ports.iter())
        .map(|&port| radio.get(port, Quantity::SampleRate))
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| failed(error.to_string()))?;
    let is_usable = |&hz: &f64| RATES_HZ.contains(&hz) && is_same_rate(hz, rates_hz[0]);
    if !rates_hz.iter().all(is_usable) {
        let rates: Vec<_> = rates_hz.iter().map(|&hz| megahertz(hz)).collect();
        return Err(failed(format!(
            "the radio reads back {} Msps",
            rates.join(" and ")
        )));
    }
    Ok((asked_hz, rates_hz[0]))
}

/// The rate that the radio's samples have, given its nominal one.
fn true_rate(settings: &RadioSettings, signal: Signal, nominal_hz: f64) -> Result<f64> {
    if is_same_rate(nominal_hz, signal.sample_rate_hz) {
        return Ok(signal.sample_rate_hz * settings.clock_ratio());
    }
    let (radio, ours) = (megahertz(nominal_hz), megahertz(signal.sample_rate_hz));
    match signal.bandwidth_hz {
        Some(width_hz) if width_hz > nominal_hz => {
            return Err(Error::Input(format!(
                "the radio runs at {radio} Msps, which cannot hold a signal {} MHz wide; ask for a \
                 higher {rate_option}, or use a faster radio",
                megahertz(width_hz),
                rate_option = OptionName("sample_rate")
            )));
        }
        None if nominal_hz < 0.9 * signal.sample_rate_hz => {
            tracing::warn!("the radio runs at {radio} Msps, so the edges of {ours} Msps are lost");
        }
        _ => tracing::info!("the radio runs at {radio} Msps; resampling for {ours} Msps"),
    }
    Ok(nominal_hz * settings.clock_ratio())
}

fn set_port(connection: &Connection, plan: &mut Plan, port: Port, frequency_hz: f64) -> Result<()> {
    let offset_hz = tuning::tune(connection, plan, port, frequency_hz)?;
    let settings = &plan.settings;
    let (antenna, planned_offset_hz) = match port.direction {
        Direction::Receive => (&settings.rx_antenna, &mut plan.rx_offset_hz),
        Direction::Transmit => (&settings.tx_antenna, &mut plan.tx_offset_hz),
    };
    *planned_offset_hz = offset_hz;
    set_antenna(connection, port, antenna.as_deref(), frequency_hz);

    let Capabilities {
        bandwidth_hz,
        gain_db,
        ..
    } = capabilities(connection, port);
    // The analogue filter is centred on the oscillator, not on the carrier.
    let needed_hz = plan.nominal_rate_hz + 2.0 * settings.lo_offset_hz.unwrap_or(0.0).abs();
    let default_hz = bandwidth_hz
        .span()
        .map(|_| bandwidth_hz.at_least(needed_hz));
    if let Some(hz) = settings.bandwidth_hz.or(default_hz) {
        let shown = |hz| format!("{} MHz", megahertz(hz));
        let number = ("bandwidth", Quantity::Bandwidth, BANDWIDTH_TOLERANCE * hz);
        set_or_warn(connection, port, number, hz, shown);
    }
    let middle_db = gain_db
        .span()
        .map(|db| db.start().midpoint(*db.end()).round());
    if let Some(db) = asked_gain_db(settings, port).or(middle_db) {
        let number = ("gain", Quantity::Gain, GAIN_TOLERANCE_DB);
        set_or_warn(connection, port, number, db, |db| format!("{db} dB"));
    }
    Ok(())
}

fn set_or_warn(
    connection: &Connection,
    port: Port,
    (what, quantity, tolerance): (&str, Quantity, f64),
    value: f64,
    shown: impl Fn(f64) -> String,
) {
    let radio = &connection.radio;
    let cause = match radio
        .set(port, quantity, value)
        .and_then(|()| radio.get(port, quantity))
    {
        Ok(read) if (read - value).abs() <= tolerance => return,
        Ok(read) => format!("it reads back as {}", shown(read)),
        Err(error) => error.to_string(),
    };
    tracing::warn!(
        "the {} {what} may not be {}: {cause}",
        port.direction,
        shown(value)
    );
}

fn set_antenna(connection: &Connection, port: Port, asked: Option<&str>, frequency_hz: f64) {
    let listed = &capabilities(connection, port).antennas;
    let (radio, choice) = (&connection.radio, Choice::Antenna(port));
    let hardware = &connection.description.hardware;
    let Some(name) = asked.or(default_antenna(
        hardware,
        port.direction,
        frequency_hz,
        listed,
    )) else {
        let is_open = |name: String| name.eq_ignore_ascii_case(NO_ANTENNA);
        if listed.len() > 1 && radio.selected(choice).is_ok_and(is_open) {
            tracing::warn!(
                "no {} port is chosen; give {} one of {}",
                port.direction,
                OptionName(match port.direction {
                    Direction::Receive => "rx_antenna",
                    Direction::Transmit => "tx_antenna",
                }),
                listed.join(", ")
            );
        }
        return;
    };
    let spelt = listed_antenna(listed, name);
    let (name, is_listed) = (spelt.unwrap_or(name), spelt.is_some());
    let cause = match radio
        .select(choice, name)
        .and_then(|()| radio.selected(choice))
    {
        _ if listed.is_empty() => "the driver lists none".to_owned(),
        _ if !is_listed => format!("the driver lists {}", listed.join(", ")),
        Ok(read) if read == name || name == AUTOMATIC_ANTENNA => return,
        Ok(read) => format!("it reads back as `{read}`"),
        Err(error) => error.to_string(),
    };
    tracing::warn!(
        "the {} antenna may not be `{name}`: {cause}",
        port.direction
    );
}
