//! The flags that set a transmission's level and its crest factor.

use super::impairment_args::within;
use crate::cell::Scene;
use crate::error::{Error, Result};
use crate::pipeline::{Stop, Transmission};
use crate::report::words::{Number, listed};
use crate::stream::{SampleBlock, SampleSink};
use crate::tx::{CrestReduction, checked_level, peak_of};

/// Clipping under this level is lost among the pulse's own leakage.
const NOTABLE_CLIPPING_DB: f64 = -65.0;

/// How high the signal and its peaks lie.
#[derive(clap::Args, Debug, Clone, Default, PartialEq)]
#[group(id = "levels", conflicts_with_all = ["chips", "listen"])]
#[command(next_help_heading = "Level")]
pub struct LevelArgs {
    /// The reference power; one that clips is refused [default: so low that no data could clip]
    #[arg(long, value_name = "DBFS", allow_negative_numbers = true)]
    level: Option<f64>,
    /// Limit the highest sample to this much over the mean power of the loudest slot, and choose the carriers' phases
    #[arg(long, value_name = "DB", value_parser = within(CrestReduction::RANGE_DB))]
    pub crest_factor: Option<f64>,
}

impl LevelArgs {
    /// Gives `transmission` its crest factor and its level, and says what that costs. If the run's
    /// peak must be measured, `run` sends it as it will be sent.
    pub fn apply(
        &self,
        transmission: &mut Transmission<Scene>,
        run: impl FnOnce(&Transmission<Scene>, &mut dyn SampleSink) -> Result<()>,
        stop: &Stop,
    ) -> Result<()> {
        let (carriers, link, frames) = (
            transmission.carriers(),
            transmission.link,
            transmission.frames,
        );
        if let Some((shaping, db)) = transmission.shaping.as_mut().zip(self.crest_factor) {
            let reduction =
                CrestReduction::plan(&carriers, link, shaping.sample_rate_hz, frames, db)?;
            show_cost(&reduction);
            shaping.reduction = Some(reduction);
        }
        let measure_peak = || {
            let mut peak = PeakSink(0.0);
            run(transmission, &mut peak)?;
            match stop.is_requested() {
                true => Err(Error::Io(
                    "stopped while the level was checked; nothing was sent".into(),
                )),
                false => Ok(peak.0 / transmission.level()),
            }
        };
        let level = (self.level)
            .map(|dbfs| checked_level(dbfs, transmission.safe_level(), frames, measure_peak))
            .transpose()?;
        if let Some(shaping) = &mut transmission.shaping {
            shaping.level = level;
        }
        Ok(())
    }
}

fn show_cost(reduction: &CrestReduction) {
    tracing::info!(
        "Limiting the crest factor to {} dB costs the loudest slot an EVM of about {:.1} % and {:.2} dB of its power",
        reduction.crest_factor_db,
        reduction.evm_percent,
        Number(reduction.loss_db)
    );
    if reduction.phases_rad.len() > 1 {
        let degrees = |rad: &f64| (rad.to_degrees().round() as i64).rem_euclid(360);
        let phases = listed(reduction.phases_rad.iter().map(degrees));
        tracing::info!("The carriers' phases are {phases} degrees");
    }
    if reduction.clipped_db > NOTABLE_CLIPPING_DB {
        tracing::warn!(
            "some peaks must be clipped, which spreads {:.0} dB of the power over all frequencies and worsens the ACLR; raise --crest-factor",
            reduction.clipped_db
        );
    }
}

/// Keeps the largest magnitude.
struct PeakSink(f32);

impl SampleSink for PeakSink {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        self.0 = self.0.max(peak_of(&block.channels));
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
