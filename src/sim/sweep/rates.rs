//! The figures of one transport channel at one point of a sweep.

use serde::Serialize;

use crate::sim::score::{MeasuredTrch, Score};

/// What one receiver made of one transport channel at one Ior/Ioc: a `point` of `utdd sim --json`.
/// Rates are fractions, each with its 95 % confidence interval.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "event", rename = "point")]
#[non_exhaustive]
pub struct ErrorRates {
    /// `real` or `ideal`.
    pub receiver: &'static str,
    /// The name of the physical channel.
    pub channel: String,
    /// The name of the transport channel.
    pub transport: String,
    /// All that is sent in this channel's slots, over the noise in one chip rate of bandwidth.
    pub ior_ioc_db: f64,
    /// The reference power over that noise.
    pub snr_db: f64,
    /// The blocks that were sent.
    pub blocks: u64,
    /// Those that were lost. Of an HS-DSCH, those whose first transmission failed.
    pub block_errors: u64,
    /// The lost blocks that were never reported.
    pub missed: u64,
    /// The lost blocks that passed their CRC.
    pub undetected: u64,
    /// The block error rate.
    pub bler: f64,
    /// The lower end of its interval.
    pub bler_low: f64,
    /// The upper end.
    pub bler_high: f64,
    /// The bits of all blocks.
    pub bits: u64,
    /// Those that were wrong, with half of each missed block.
    pub bit_errors: u64,
    /// The bit error rate.
    pub ber: f64,
    /// The lower end of its interval.
    pub ber_low: f64,
    /// The upper end.
    pub ber_high: f64,
    /// What retransmission achieved, on an HS-DSCH.
    #[serde(flatten)]
    pub harq: Option<HarqRates>,
}

/// The further [`ErrorRates`] of an HS-DSCH.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HarqRates {
    /// The rate of the bits that arrived, while the channel is on.
    pub throughput_kbps: f64,
    /// The transmissions of all blocks.
    pub transmissions: u64,
    /// The blocks that never passed.
    pub dropped: u64,
}

impl ErrorRates {
    pub(super) fn of(
        receiver: &'static str,
        trch: &MeasuredTrch,
        snr_db: f64,
        score: Score,
    ) -> Self {
        let (bler, ber) = (score.blocks.rate(), score.bits.rate());
        Self {
            receiver,
            channel: trch.channel.clone(),
            transport: trch.transport.clone(),
            ior_ioc_db: rounded(snr_db + trch.slot_power_db),
            snr_db: rounded(snr_db),
            blocks: score.blocks.trials,
            block_errors: score.blocks.errors,
            missed: score.missed,
            undetected: score.undetected,
            bler: bler.value,
            bler_low: bler.low,
            bler_high: bler.high,
            bits: score.bits.trials,
            bit_errors: score.bits.errors,
            ber: ber.value,
            ber_low: ber.low,
            ber_high: ber.high,
            harq: trch.harq.map(|_| HarqRates {
                throughput_kbps: rounded(score.throughput.kbps()),
                transmissions: score.throughput.transmissions,
                dropped: score.throughput.dropped,
            }),
        }
    }

    /// The object that `utdd sim --json` prints.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("the rates are plain data")
    }
}

/// To a thousandth, and never -0.
pub fn rounded(value: f64) -> f64 {
    (value * 1e3).round() / 1e3 + 0.0
}
