//! What each driver can do, as read in its source. Only this file and `quirks` know a radio by name.

use super::Arguments;
use super::driver::{Description, Direction};
use crate::option_name::OptionName;

/// How a driver behaves where SoapySDR's interface does not say.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Profile {
    /// Whether its clock may stand still, and its reports stop, unless it receives.
    pub clock_needs_receiver: bool,
    /// Whether the time that can be read is known to be that of the streams.
    pub time_matches_streams: bool,
    /// Setting a LimeSDR's time moves what is read back, but not the streams.
    pub can_set_time: bool,
    /// A LimeSDR has no input for a pulse per second, whatever it answers.
    pub may_have_pps: bool,
    /// Whether two receive channels can only be started at a given time.
    pub needs_timed_start: bool,
    /// A LimeSDR reports an underflow whenever it has been idle for 100 ms.
    pub reports_true_underflows: bool,
    /// A LimeSDR ignores the tuning argument `OFFSET`.
    pub takes_offset_argument: bool,
    /// The receive port that is cut off while a burst is open.
    pub deaf_antenna: Option<&'static str>,
    /// Whether a read ends at a loss. If not, a loss can hide within one.
    pub read_stops_at_loss: bool,
    pub rates: Rates,
    pub padding: Padding,
    /// Whether a stamped write that timed out has taken nothing, and so may be repeated.
    pub can_repeat_write: bool,
    /// The stream argument that sets how many buffers are queued, if too few are by default.
    pub buffers_argument: Option<&'static str>,
    /// The stream argument without which two channels have no timestamps, and its value.
    pub stamps_argument: Option<(&'static str, &'static str)>,
    pub rx_gain: GainSense,
    /// Without a clock: the buffers of zeros that push the last sample out of the queue.
    pub flush_buffers: usize,
    /// Without a clock: the most buffers that wait to be read, if more are lost in silence.
    pub silent_loss_buffers: Option<usize>,
}

/// What a higher number does to a gain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum GainSense {
    Amplifies,
    Reduces,
}

impl GainSense {
    /// Advice that gives the receiver more gain.
    pub fn more(self) -> String {
        self.advice("raise", "lower")
    }

    /// Advice that gives the receiver less gain.
    pub fn less(self) -> String {
        self.advice("lower", "raise")
    }

    fn advice(self, usual: &str, opposite: &str) -> String {
        let option = OptionName("rx_gain");
        match self {
            Self::Amplifies => format!("{usual} {option}"),
            Self::Reduces => format!("{opposite} {option} (on this radio it is a reduction)"),
        }
    }
}

/// Which sample rates a radio has.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rates {
    /// Those that it lists.
    Listed,
    /// Its master clock over a whole number. An odd one bypasses the half-band filters, and gives
    /// 12 % EVM at two samples a chip. So an even one is taken, and the signal is resampled.
    Divided,
    /// As `Divided`, with a clock that is always this.
    FixedClock { hz: f64 },
    /// As `Divided` if it is opened with a master clock. If not, it moves that clock to suit any
    /// rate up to this one, though it lists only those of the clock that it started with.
    MovingClock { max_hz: f64 },
}

/// How far the driver fills a burst's end up with zeros. No burst can begin within them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Padding {
    /// To one of a LimeSDR's packets at most.
    Packet,
    /// To one MTU, taken to be no more than this.
    Buffer { max_samples: usize },
}

/// A driver whose source has not been read is held to have the faults of all the others.
const UNKNOWN: Profile = Profile {
    clock_needs_receiver: true,
    time_matches_streams: false,
    can_set_time: false,
    may_have_pps: true,
    needs_timed_start: false,
    reports_true_underflows: false,
    takes_offset_argument: false,
    deaf_antenna: None,
    read_stops_at_loss: false,
    rates: Rates::Listed,
    padding: Padding::Buffer { max_samples: 8192 },
    can_repeat_write: false,
    buffers_argument: None,
    stamps_argument: None,
    rx_gain: GainSense::Amplifies,
    flush_buffers: 1,
    silent_loss_buffers: Some(1024),
};

const USRP: Profile = Profile {
    clock_needs_receiver: false,
    time_matches_streams: true,
    can_set_time: true,
    needs_timed_start: true,
    reports_true_underflows: true,
    takes_offset_argument: true,
    deaf_antenna: Some("TX/RX"),
    read_stops_at_loss: true,
    rates: Rates::Divided,
    padding: Padding::Packet,
    can_repeat_write: true,
    ..UNKNOWN
};

const B2XX: Profile = Profile {
    rates: Rates::MovingClock { max_hz: 61.44e6 },
    ..USRP
};

const N2X0: Profile = Profile {
    rates: Rates::FixedClock { hz: 100e6 },
    ..USRP
};

const LIME: Profile = Profile {
    time_matches_streams: true,
    may_have_pps: false,
    padding: Padding::Packet,
    can_repeat_write: true,
    ..UNKNOWN
};

/// A LimeSDR under LimeSuiteNG, which refuses to tune `RF` alone.
const LIME_NG: Profile = Profile {
    takes_offset_argument: true,
    ..LIME
};

/// The time that it tells is its receiver's.
const BLADERF: Profile = Profile {
    time_matches_streams: true,
    may_have_pps: false,
    padding: Padding::Buffer {
        max_samples: usize::MAX,
    },
    buffers_argument: Some("buffers"),
    stamps_argument: Some(("meta", "meta")),
    ..UNKNOWN
};

/// Each way, the kernel queues four buffers, and the driver works on one more.
const PLUTO: Profile = Profile {
    may_have_pps: false,
    flush_buffers: 6,
    silent_loss_buffers: Some(6),
    ..UNKNOWN
};

/// The driver queues 15 buffers, and USB four more. It reports what it loses.
const HACKRF: Profile = Profile {
    may_have_pps: false,
    flush_buffers: 21,
    silent_loss_buffers: None,
    ..UNKNOWN
};

const SDRPLAY: Profile = Profile {
    may_have_pps: false,
    rx_gain: GainSense::Reduces,
    ..UNKNOWN
};

/// Each profile with its modules and driver keys, and the beginnings of its hardware keys.
const KNOWN: [(Profile, &[&str], &[&str]); 9] = [
    (B2XX, &["b200"], &["b200", "b205", "b206", "b210"]),
    (N2X0, &["usrp2"], &["usrp2", "n200", "n210"]),
    (
        USRP,
        &["uhd", "x300", "n3xx", "e3xx", "x4xx"],
        &["usrp", "x300", "x310"],
    ),
    (LIME_NG, &["limesuiteng"], &[]),
    (LIME, &["lime"], &["limesdr", "limenet"]),
    (BLADERF, &["bladerf"], &["bladerf"]),
    (PLUTO, &["plutosdr"], &["adalm-pluto"]),
    (HACKRF, &["hackrf"], &["hackrf"]),
    (SDRPLAY, &["sdrplay"], &[]),
];

const LIME_PACKET_BYTES: usize = 4080;
/// With one channel and the 16-bit link.
pub const LIME_PACKET_SAMPLES: usize = LIME_PACKET_BYTES / 4;
const MAX_READ_SAMPLES: usize = 16_384;
/// A bladeRF's buffer, and a guess for a driver that tells no MTU.
pub const DEFAULT_BUFFER_SAMPLES: usize = 4096;
/// How long received samples may wait where the queue can be sized.
const RECEIVE_QUEUE_S: f64 = 0.1;
/// A burst is written whole once its first sample is due, and may last a frame.
const TRANSMIT_SPARE_S: f64 = 0.02;

impl Profile {
    /// `module` is the `driver` of the device arguments, which is not always the driver's own key.
    pub fn of(module: Option<&str>, description: &Description) -> Self {
        let key = description.driver.to_lowercase();
        let hardware = description.hardware.to_lowercase();
        let known = KNOWN.iter().find(|(_, names, models)| {
            names
                .iter()
                .any(|&name| name == key || Some(name) == module)
                || models.iter().any(|model| hardware.starts_with(model))
        });
        known.map_or(UNKNOWN, |&(profile, ..)| profile)
    }

    /// How many samples to read at a time. A LimeSDR loses whole packets, so a read of one packet
    /// hides no loss.
    pub fn read_samples(&self, mtu: Option<usize>, channels: usize, stream: &Arguments) -> usize {
        let packet = match stream.get("linkFormat") {
            Some("CS12") => LIME_PACKET_BYTES / 3,
            _ => LIME_PACKET_SAMPLES,
        } / channels;
        match mtu {
            Some(mtu) if self.read_stops_at_loss => mtu.min(MAX_READ_SAMPLES),
            _ => packet.min(mtu.unwrap_or(packet)),
        }
    }

    /// Asks for a queue that holds twice the transmit lead, unless the user sized it.
    /// `samples_per_s` counts all channels.
    pub fn size_queue(
        &self,
        stream: &mut Arguments,
        direction: Direction,
        samples_per_s: f64,
        lead_s: f64,
    ) {
        let Some(key) = self.buffers_argument else {
            return;
        };
        let queue_s = match direction {
            Direction::Receive => RECEIVE_QUEUE_S,
            Direction::Transmit => 2.0 * lead_s + TRANSMIT_SPARE_S,
        };
        let length = stream.get("buflen").and_then(|text| text.parse().ok());
        let length = length.unwrap_or(DEFAULT_BUFFER_SAMPLES).max(1024);
        let buffers = (queue_s * samples_per_s) as usize / length;
        stream.suggest(key, &buffers.max(32).next_power_of_two().to_string());
    }
}

/// The least rate from `wanted_hz` up that is `clock_hz` itself, or an even fraction of it.
pub fn even_rate_hz(clock_hz: f64, wanted_hz: f64) -> f64 {
    let ratio = (clock_hz / wanted_hz * (1.0 + 1e-6)) as u64;
    // Beyond 256 both half-band filters are needed.
    let step = if ratio > 256 { 4 } else { 2 };
    clock_hz / (ratio - ratio % step).max(1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_radio_is_known_by_its_module_its_driver_key_or_its_hardware_key() {
        for (module, driver, hardware, profile) in [
            ("uhd", "b200", "B210", B2XX),
            ("uhd", "", "", USRP),
            ("remote", "usrp2", "", N2X0),
            ("remote", "FT601", "LimeSDR-Mini", LIME),
            ("limesuiteng", "", "LimeSDR-Mini", LIME_NG),
            ("remote", "SDRplay", "RSP1A", SDRPLAY),
            ("remote", "bladeRF", "", BLADERF),
            ("remote", "", "ADALM-PLUTO", PLUTO),
            ("hackrf", "", "", HACKRF),
            ("rtlsdr", "RTLSDR", "R820T", UNKNOWN),
        ] {
            let description = Description {
                driver: driver.into(),
                hardware: hardware.into(),
                ..Description::default()
            };
            assert_eq!(Profile::of(Some(module), &description), profile);
        }
    }
}
