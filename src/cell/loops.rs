//! `[terminal]`: the settings of the loops between a cell and the test terminal.

use std::ops::RangeInclusive;

use super::Channel;
use crate::air::{Direction, Modulation};
use crate::coding::Coding;

/// The target SIR of coded QPSK, and what 8PSK and uncoded bits need on top.
const USUAL_SIR_DB: f64 = 12.0;
const PSK8_MARGIN_DB: f64 = 5.0;
const UNCODED_MARGIN_DB: f64 = 3.0;

/// How the loops run. They matter only where a terminal is used.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Loops {
    /// Whether the file has a `[terminal]` table, which makes the cell listen on a radio.
    pub is_configured: bool,
    /// The SIR that each uplink code's symbols are steered to, unless it is left to the channel.
    pub uplink_sir_db: Option<f64>,
    /// The same for the downlink.
    pub downlink_sir_db: Option<f64>,
    /// What a TPC command changes: 1, 2 or 3.
    pub power_step_db: f64,
    /// What each retry of a random access adds.
    pub ramp_step_db: f64,
    /// The most that one terminal sends.
    pub max_power_dbfs: f64,
    /// How far TPC may move a downlink channel from its configured power.
    pub downlink_gain_db: RangeInclusive<f64>,
    /// k: what an SS command changes, 1 to 8.
    pub ss_step_eighths: usize,
    /// M: the sub-frames from one SS step to the next, 1 to 8.
    pub ss_period_subframes: usize,
    /// The longest one-way delay that a 3.84 Mcps random access allows for.
    pub max_delay_us: f64,
    /// Whether the uplink steers the channels that have `weights`.
    pub diversity: bool,
    /// Each downlink channel that names its terminal, and that uplink channel, by index.
    pub owners: Vec<(usize, usize)>,
}

impl Loops {
    /// The SIR that `channel` is steered to.
    pub fn target_sir_db(&self, channel: &Channel) -> f64 {
        let configured = match channel.direction {
            Direction::Up => self.uplink_sir_db,
            Direction::Down => self.downlink_sir_db,
        };
        configured.unwrap_or_else(|| {
            let cctrch = channel.cctrch().into_iter();
            let mut transports = cctrch.flat_map(|it| &it.multiplex.transports);
            let is_uncoded = transports.any(|transport| transport.coding == Coding::None);
            USUAL_SIR_DB
                + PSK8_MARGIN_DB * f64::from(channel.modulation == Modulation::Psk8)
                + UNCODED_MARGIN_DB * f64::from(is_uncoded)
        })
    }
}

impl Default for Loops {
    fn default() -> Self {
        Self {
            is_configured: false,
            uplink_sir_db: None,
            downlink_sir_db: None,
            power_step_db: 1.0,
            ramp_step_db: 3.0,
            max_power_dbfs: 0.0,
            downlink_gain_db: -30.0..=6.0,
            ss_step_eighths: 1,
            ss_period_subframes: 1,
            max_delay_us: 6.25,
            diversity: true,
            owners: Vec::new(),
        }
    }
}
