//! What the ends of a link tell their user.

use std::fmt;

use serde::Serialize;

use crate::rrc::identity::Plmn;
use crate::rx::Event;

/// One thing that happened at an end.
#[derive(Debug, Clone, Copy)]
pub enum LinkEvent<'a> {
    /// Its receiver's event.
    Received(Event<'a>),
    /// A step of the link, with its time in seconds of the stream.
    Step(f64, LinkStep<'a>),
    /// The terminal has put a burst of a DPCH or PUSCH among its samples.
    Sent(SentBurst),
    /// The whole file from the other end.
    File(&'a [u8]),
}

/// A step of the link. A terminal is named after its uplink channel.
///
/// The names here are a promise to scripts: add to them, and never change one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(tag = "step", rename_all = "snake_case")]
pub enum LinkStep<'a> {
    /// The terminal may transmit to the cell.
    Permitted,
    /// It may not.
    Silent {
        /// Why not.
        reason: &'a Silence,
    },
    /// A terminal sends a SYNC-UL.
    SyncUl {
        /// Its name.
        terminal: &'a str,
        /// Which of the eight codes.
        signature: u8,
        /// The power of the code.
        power_dbfs: f64,
    },
    /// A terminal asks for access.
    Prach {
        /// Its name.
        terminal: &'a str,
        /// The power of the burst.
        power_dbfs: f64,
        /// How early it is sent.
        timing_advance_chips: f64,
    },
    /// The cell has granted a terminal's request.
    Granted {
        /// Its name.
        terminal: &'a str,
    },
    /// A terminal has heard the grant, and starts its channel.
    Connected {
        /// Its name.
        terminal: &'a str,
        /// How early it sends.
        timing_advance_chips: f64,
    },
    /// The cell no longer hears a terminal.
    Lost {
        /// Its name.
        terminal: &'a str,
    },
    /// A terminal gives up its channel, and goes back to random access.
    Released {
        /// Its name.
        terminal: &'a str,
    },
    /// The cell could not answer a SYNC-UL or a PRACH in time.
    LateAnswer,
    /// The other end has all of the file.
    FileDelivered,
}

impl fmt::Display for LinkStep<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Permitted => {
                f.write_str("it is the configured test cell, so the terminal may send")
            }
            Self::Silent { reason } => write!(f, "the terminal is silent: {reason}"),
            Self::SyncUl {
                terminal,
                signature,
                power_dbfs,
            } => {
                write!(
                    f,
                    "{terminal}: sends SYNC-UL {signature} at {power_dbfs:.1} dBFS"
                )
            }
            Self::Prach {
                terminal,
                power_dbfs,
                timing_advance_chips,
            } => write!(
                f,
                "{terminal}: sends a PRACH at {power_dbfs:.1} dBFS, {}",
                early_or_late(*timing_advance_chips)
            ),
            Self::Granted { terminal } => write!(f, "{terminal}: the cell grants access"),
            Self::Connected {
                terminal,
                timing_advance_chips,
            } => {
                write!(
                    f,
                    "{terminal}: connected, {}",
                    early_or_late(*timing_advance_chips)
                )
            }
            Self::Lost { terminal } => write!(f, "{terminal}: the cell no longer hears it"),
            Self::Released { terminal } => write!(f, "{terminal}: goes back to random access"),
            Self::LateAnswer => f.write_str("the cell drops an answer that would be late"),
            Self::FileDelivered => f.write_str("the other end confirms the whole file"),
        }
    }
}

/// Why a terminal sends nothing.
#[derive(Debug, Clone, PartialEq)]
pub enum Silence {
    /// Nothing fresh says that its cell is there.
    NoBroadcast,
    /// The cell's MCC is not 001.
    NoTestNetwork(Plmn),
    /// The cell is of a test network, but not of the configuration's.
    OtherNetwork(Plmn),
}

impl fmt::Display for Silence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoBroadcast => f.write_str("it hears no test broadcast from its cell"),
            Self::NoTestNetwork(plmn) => write!(
                f,
                "the cell broadcasts PLMN {plmn}, and only a test network (MCC 001) is answered"
            ),
            Self::OtherNetwork(plmn) => write!(
                f,
                "the cell broadcasts PLMN {plmn}, which is not the configuration's"
            ),
        }
    }
}

impl Serialize for Silence {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A burst as the terminal sent it, which a simulation holds against its channel.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SentBurst {
    /// The terminal's number.
    pub terminal: usize,
    /// The first chip of its slot, counted from the start of the run.
    pub chip: u64,
    /// The centre of its first chip, in seconds of the terminal's stream.
    pub start_s: f64,
    /// How much earlier that is than the slot, as the downlink shows it.
    pub advance_chips: f64,
    /// The power of its first code, times the spreading factor.
    pub symbol_energy: f64,
}

/// The state of one terminal's loops. Each end knows a part of it, and only while connected.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct LoopMeasurements {
    /// How early the terminal sends.
    pub timing_advance_chips: Option<f64>,
    /// The power of its bursts.
    pub power_dbfs: Option<f64>,
    /// The SIR that it measures on its weakest downlink channel.
    pub downlink_sir_db: Option<f64>,
    /// How late the cell finds its bursts.
    pub arrival_chips: Option<f64>,
    /// The SIR that the cell measures in its weakest slot.
    pub uplink_sir_db: Option<f64>,
    /// How far TPC has moved its downlink from the configured power.
    pub downlink_gain_db: Option<f64>,
}

/// The mean of `values`, if there are any.
pub(super) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let add = |(sum, count), value| (sum + value, count + 1.0);
    let (sum, count) = values.into_iter().fold((0.0, 0.0), add);
    (count > 0.0).then(|| sum / count)
}

/// A timing advance in words.
fn early_or_late(advance_chips: f64) -> String {
    let word = if advance_chips <= -0.005 {
        "late"
    } else {
        "early"
    };
    format!("{:.2} chips {word}", advance_chips.abs())
}
