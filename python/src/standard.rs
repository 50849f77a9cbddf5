//! The standard's codes and coders.

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use utdd::standard::{self, Coder};
use utdd::{BurstType, ChipRate, Code, SchCase};

use crate::convert::{self, array, invalid, raise};

type Array<'py> = PyResult<Bound<'py, PyByteArray>>;

pub fn add_to(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(midamble, module)?)?;
    module.add_function(wrap_pyfunction!(scrambling_code, module)?)?;
    module.add_function(wrap_pyfunction!(spreading_code, module)?)?;
    module.add_function(wrap_pyfunction!(primary_sync_code, module)?)?;
    module.add_function(wrap_pyfunction!(sch, module)?)?;
    module.add_function(wrap_pyfunction!(sync_dl, module)?)?;
    module.add_function(wrap_pyfunction!(sync_ul, module)?)?;
    module.add_function(wrap_pyfunction!(attach_crc, module)?)?;
    module.add_function(wrap_pyfunction!(check_crc, module)?)?;
    module.add_function(wrap_pyfunction!(encode, module)?)?;
    module.add_function(wrap_pyfunction!(decode, module)?)
}

/// A count, for the crate to judge.
fn small(name: &str, number: i64) -> PyResult<u8> {
    u8::try_from(number).map_err(|_| {
        invalid(format!(
            "{name} cannot be {number}; give a small number from 0 up"
        ))
    })
}

#[pyfunction]
fn midamble(
    py: Python<'_>,
    chip_rate: f64,
    burst: i64,
    parameter: i64,
    shift: i64,
    shifts: i64,
) -> Array<'_> {
    let burst = match (convert::chip_rate(chip_rate)?, burst) {
        (ChipRate::Low, 1) => BurstType::LowRate,
        (ChipRate::High, 1) => BurstType::Type1,
        (ChipRate::High, 2) => BurstType::Type2,
        (ChipRate::High, 3) => BurstType::Type3,
        _ => return Err(invalid("the burst type is 1, or at 3.84 Mcps also 2 or 3")),
    };
    let (shift, shifts) = (small("shift", shift)?, small("shifts", shifts)?);
    let chips = standard::midamble(burst, convert::parameter(parameter)?, shift, shifts);
    Ok(array(py, &chips.map_err(raise)?))
}

#[pyfunction]
fn scrambling_code(py: Python<'_>, parameter: i64) -> Array<'_> {
    Ok(array(
        py,
        &standard::scrambling_code(convert::parameter(parameter)?),
    ))
}

#[pyfunction]
fn spreading_code<'py>(py: Python<'py>, code: &str) -> Array<'py> {
    let code = (code.parse::<Code>())
        .map_err(|form| invalid(format!("give a code, as in \"16/5\": {form}")))?;
    Ok(array(py, &standard::spreading_code(code)))
}

#[pyfunction]
fn primary_sync_code(py: Python<'_>) -> Bound<'_, PyByteArray> {
    array(py, &standard::primary_sync_code())
}

#[pyfunction]
fn sch(
    py: Python<'_>,
    parameter: i64,
    case: i64,
    is_second: bool,
    is_odd_frame: bool,
) -> Array<'_> {
    let case = match (case, is_second) {
        (1, false) => SchCase::One,
        (2, _) => SchCase::Two,
        _ => {
            return Err(invalid(
                "the SCH case is 1 or 2, and only case 2 has a second SCH",
            ));
        }
    };
    let chips = standard::sch(
        convert::parameter(parameter)?,
        case,
        is_second,
        is_odd_frame,
    );
    Ok(array(py, &chips))
}

#[pyfunction]
fn sync_dl(py: Python<'_>, parameter: i64) -> Array<'_> {
    Ok(array(
        py,
        &standard::sync_dl(convert::parameter(parameter)?),
    ))
}

#[pyfunction]
fn sync_ul(py: Python<'_>, parameter: i64, signature: i64) -> Array<'_> {
    let chips = standard::sync_ul(
        convert::parameter(parameter)?,
        small("signature", signature)?,
    );
    Ok(array(py, &chips.map_err(raise)?))
}

#[pyfunction]
fn attach_crc<'py>(py: Python<'py>, bits: &[u8], crc_bits: i64) -> Array<'py> {
    let block = standard::attach_crc(bits, small("crc_bits", crc_bits)?.into());
    Ok(array(py, &block.map_err(raise)?))
}

#[pyfunction]
fn check_crc(block: &[u8], crc_bits: i64) -> PyResult<bool> {
    standard::check_crc(block, small("crc_bits", crc_bits)?.into()).map_err(raise)
}

fn coder(coding: &str) -> PyResult<Coder> {
    match coding {
        "conv-1/2" => Ok(Coder::ConvolutionalHalf),
        "conv-1/3" => Ok(Coder::ConvolutionalThird),
        "turbo" => Ok(Coder::Turbo),
        _ => Err(invalid(
            "the coding is \"conv-1/2\", \"conv-1/3\" or \"turbo\"",
        )),
    }
}

#[pyfunction]
fn encode<'py>(py: Python<'py>, block: &[u8], coding: &str) -> Array<'py> {
    Ok(array(py, &coder(coding)?.encode(block).map_err(raise)?))
}

#[pyfunction]
fn decode<'py>(py: Python<'py>, soft_bits: &[u8], coding: &str) -> Array<'py> {
    let (coder, soft_bits) = (coder(coding)?, bytemuck::pod_collect_to_vec(soft_bits));
    Ok(array(
        py,
        &py.detach(|| coder.decode(&soft_bits)).map_err(raise)?,
    ))
}
