//! Keyword arguments, read into the crate's options.

use pyo3::conversion::FromPyObjectOwned;
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use utdd::ChannelOptions;

use crate::convert::invalid;

/// Each is taken out as it is read. One that is `None` leaves the crate's default.
pub struct Keywords<'py>(pub Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)? else {
            return Ok(None);
        };
        self.0.del_item(name)?;
        let read = (!value.is_none()).then(|| value.extract::<T>().map_err(Into::into));
        read.transpose().map_err(|cause: PyErr| {
            let py = value.py();
            let message = format!("{name} cannot be {value:?}: {}", cause.value(py));
            match cause.is_instance_of::<PyOverflowError>(py) {
                true => invalid(message),
                false => PyErr::from_type(cause.get_type(py), message),
            }
        })
    }

    pub fn set<T: FromPyObjectOwned<'py>>(&self, name: &str, option: &mut T) -> PyResult<()> {
        if let Some(value) = self.get(name)? {
            *option = value;
        }
        Ok(())
    }

    /// Those that are left, which must all be a channel's.
    pub fn impairments(self) -> PyResult<ChannelOptions> {
        let mut it = ChannelOptions::default();
        it.snr_db = self.get("snr_db")?;
        it.fading = self.get("fading")?;
        it.doppler_hz = self.get("doppler_hz")?;
        it.frequency_step = self.get("frequency_step")?;
        it.dc_db = self.get("dc_db")?;
        it.impulses = self.get("impulses")?;
        it.receive_antennas = self.get("receive_antennas")?;
        self.set("echoes", &mut it.echoes)?;
        self.set("frequency_error_hz", &mut it.frequency_error_hz)?;
        self.set("clock_error_ppm", &mut it.clock_error_ppm)?;
        self.set("seed", &mut it.seed)?;
        self.set("frequency_drift_hz_per_s", &mut it.frequency_drift_hz_per_s)?;
        self.set("train", &mut it.train)?;
        self.set("iq_gain_db", &mut it.iq_gain_db)?;
        self.set("iq_phase_degrees", &mut it.iq_phase_degrees)?;
        self.set("hum_percent", &mut it.hum_percent)?;
        self.set("tones", &mut it.tones)?;
        match self.0.iter().next() {
            Some((name, _)) => Err(PyTypeError::new_err(format!(
                "unexpected keyword argument '{name}'; help(utdd.Impairments) lists the channel's"
            ))),
            None => Ok(it),
        }
    }
}
