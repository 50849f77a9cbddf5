//! The flags that set a transmission's level and its crest factor.

use super::impairment_args::within;
use crate::cell::Scene;
use crate::error::{Error, Result};
use crate::pipeline::{Stop, Transmission};
use crate::report::words::{Number, listed};
use crate::stream::{SampleBlock, SampleSink};
use crate::tx::{CrestReduction, peak_of};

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
        if let Some(db) = self.crest_factor {
            transmission
                .limit_crest_factor(db)?
                .inspect(|it| show_cost(it));
        }
        let measure_peak = |transmission: &Transmission<Scene>| {
            let mut peak = PeakSink(0.0);
            run(transmission, &mut peak)?;
            match stop.is_requested() {
                true => Err(Error::Io(
                    "stopped while the level was checked; nothing was sent".into(),
                )),
                false => Ok(peak.0),
            }
        };
        (self.level).map_or(Ok(()), |dbfs| transmission.set_level(dbfs, measure_peak))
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
