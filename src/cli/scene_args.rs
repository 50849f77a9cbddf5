//! The argument that names a cell or a scene, and the samples that its carriers need.

use std::sync::Arc;

use super::impairment_args::ImpairmentArgs;
use crate::cell::Scene;
use crate::error::{Error, Result};
use crate::pipeline::Shaping;
use crate::report::identical_data::data_warnings;
use crate::tx::{Carriers, Link};

/// Those of the configuration, and of the data that `link` sends.
pub fn show_warnings(scene: &Scene, link: Link) {
    for warning in scene.warnings.iter().chain(&data_warnings(scene, link)) {
        tracing::warn!("{warning}");
    }
}

/// How `carriers` become samples, at the rate that was given or else at a usual one.
pub fn shaping(
    carriers: &Carriers,
    rate_hz: Option<f64>,
    impairments: &ImpairmentArgs,
) -> Result<Shaping> {
    let sample_rate_hz = rate_hz.unwrap_or(carriers.usual_rate_hz());
    carriers.check_sample_rate(sample_rate_hz)?;
    let error_hz = impairments.frequency_error.unwrap_or(0.0);
    let needed_hz = carriers.bandwidth_hz() + 2.0 * error_hz.abs();
    if needed_hz > sample_rate_hz {
        return Err(Error::Input(format!(
            "--frequency-error moves the signal out of the samples; lower it, or give a --rate of at least {:.3}M",
            (needed_hz / 1e3).ceil() / 1e3
        )));
    }
    let impairments = impairments.settle(carriers.chip_rate(), sample_rate_hz)?;
    Ok(Shaping {
        impairments: impairments.map(|it| Arc::new(it) as _),
        ..Shaping::at(sample_rate_hz)
    })
}
