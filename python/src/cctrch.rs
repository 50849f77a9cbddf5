//! One channel's way from soft bits to blocks.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use utdd::{JsonEvents, ReceiverOptions, Sfn, standard};

use crate::convert::{self, Vector, count, raise};
use crate::scene::Cell;

#[pyclass(frozen)]
pub struct Cctrch(standard::Cctrch);

/// The SFN, the sub-frame, the slot, the code and the soft bits.
type BurstBits<'py> = (i64, usize, usize, String, PyReadonlyArray1<'py, f32>);

#[pymethods]
impl Cctrch {
    #[new]
    fn new(cell: &Cell, channel: &str) -> PyResult<Self> {
        standard::Cctrch::new(&cell.0, channel)
            .map(Self)
            .map_err(raise)
    }

    fn codes(&self) -> Vec<(usize, String)> {
        let codes = self.0.codes().into_iter();
        codes.map(|(slot, code)| (slot, code.to_string())).collect()
    }

    fn selecting_midamble(&self) -> Option<u8> {
        self.0.selecting_midamble()
    }

    fn frame_bits(&self, tfci: i64) -> PyResult<Vec<(usize, usize)>> {
        self.0.frame_bits(count("tfci", tfci)?).map_err(raise)
    }

    fn split<'py>(
        &self,
        subframe: i64,
        slot: i64,
        code: &str,
        soft_bits: PyReadonlyArray1<'py, f32>,
    ) -> PyResult<(Vector<'py, f32>, Vector<'py, f32>)> {
        let (subframe, slot, py) = (
            count("subframe", subframe)?,
            count("slot", slot)?,
            soft_bits.py(),
        );
        let parts = (self.0).split(subframe, slot, convert::code(code)?, soft_bits.as_slice()?);
        let (data, tfci) = parts.map_err(raise)?;
        Ok((data.into_pyarray(py), tfci.into_pyarray(py)))
    }

    /// Lines of JSON.
    fn decode(&self, py: Python, bursts: Vec<BurstBits>) -> PyResult<Vec<u8>> {
        let mut borrowed = Vec::new();
        for (sfn, subframe, slot, code, soft_bits) in &bursts {
            borrowed.push((
                Sfn::wrapping(*sfn),
                *subframe,
                *slot,
                convert::code(code)?,
                soft_bits.as_slice()?,
            ));
        }
        let (mut json, mut lines) = (JsonEvents::new(&ReceiverOptions::default()), Vec::new());
        py.detach(|| {
            self.0
                .decode(&borrowed, |event| json.write(event, &mut lines))
        })
        .map_err(raise)?;
        Ok(lines)
    }
}
