//! The standard's codes and coders.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use utdd::standard::{self, Coder};
use utdd::{Alphabet, BurstType, ChipRate, Complex32, SchCase};

use crate::convert::{self, Vector, count, invalid, raise, vector, vectors};
use crate::keywords::Keywords;

type Chips<'py> = PyResult<Vector<'py, Complex32>>;
type Bits<'py> = PyReadonlyArray1<'py, u8>;
type SoftBits<'py> = PyReadonlyArray1<'py, f32>;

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
    module.add_function(wrap_pyfunction!(decode, module)?)?;
    module.add_function(wrap_pyfunction!(encode_tfci, module)?)?;
    module.add_function(wrap_pyfunction!(decode_tfci, module)?)?;
    module.add_function(wrap_pyfunction!(modulate, module)?)?;
    module.add_function(wrap_pyfunction!(demodulate, module)?)?;
    module.add_class::<Step>()
}

#[pyfunction]
fn midamble(
    py: Python<'_>,
    chip_rate: f64,
    burst: i64,
    parameter: i64,
    shift: i64,
    shifts: i64,
) -> Chips<'_> {
    let burst = match (convert::chip_rate(chip_rate)?, burst) {
        (ChipRate::Low, 1) => BurstType::LowRate,
        (ChipRate::High, 1) => BurstType::Type1,
        (ChipRate::High, 2) => BurstType::Type2,
        (ChipRate::High, 3) => BurstType::Type3,
        _ => return Err(invalid("the burst type is 1, or at 3.84 Mcps also 2 or 3")),
    };
    let (shift, shifts) = (count("shift", shift)?, count("shifts", shifts)?);
    let chips = standard::midamble(burst, convert::parameter(parameter)?, shift, shifts);
    vector(py, chips)
}

#[pyfunction]
fn scrambling_code(py: Python<'_>, parameter: i64) -> Chips<'_> {
    Ok(standard::scrambling_code(convert::parameter(parameter)?).into_pyarray(py))
}

#[pyfunction]
fn spreading_code<'py>(py: Python<'py>, code: &str) -> Chips<'py> {
    Ok(standard::spreading_code(convert::code(code)?).into_pyarray(py))
}

#[pyfunction]
fn primary_sync_code(py: Python<'_>) -> Vector<'_, Complex32> {
    standard::primary_sync_code().into_pyarray(py)
}

#[pyfunction]
fn sch(
    py: Python<'_>,
    parameter: i64,
    case: i64,
    is_second: bool,
    is_odd_frame: bool,
) -> Chips<'_> {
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
    Ok(chips.into_pyarray(py))
}

#[pyfunction]
fn sync_dl(py: Python<'_>, parameter: i64) -> Chips<'_> {
    Ok(standard::sync_dl(convert::parameter(parameter)?).into_pyarray(py))
}

#[pyfunction]
fn sync_ul(py: Python<'_>, parameter: i64, signature: i64) -> Chips<'_> {
    let signature = count("signature", signature)?;
    vector(
        py,
        standard::sync_ul(convert::parameter(parameter)?, signature),
    )
}

#[pyfunction]
fn attach_crc(bits: Bits<'_>, crc_bits: i64) -> PyResult<Vector<'_, u8>> {
    vector(
        bits.py(),
        standard::attach_crc(bits.as_slice()?, count("crc_bits", crc_bits)?),
    )
}

#[pyfunction]
fn check_crc(block: Bits, crc_bits: i64) -> PyResult<bool> {
    standard::check_crc(block.as_slice()?, count("crc_bits", crc_bits)?).map_err(raise)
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
fn encode<'py>(block: Bits<'py>, coding: &str) -> PyResult<Vector<'py, u8>> {
    vector(block.py(), coder(coding)?.encode(block.as_slice()?))
}

#[pyfunction]
fn decode<'py>(py: Python<'py>, soft_bits: SoftBits, coding: &str) -> PyResult<Vector<'py, u8>> {
    let (coder, soft_bits) = (coder(coding)?, soft_bits.as_slice()?);
    vector(py, py.detach(|| coder.decode(soft_bits)))
}

#[pyfunction]
fn encode_tfci(py: Python<'_>, tfci: i64, word_bits: i64) -> PyResult<Vector<'_, u8>> {
    vector(
        py,
        standard::encode_tfci(count("tfci", tfci)?, count("word_bits", word_bits)?),
    )
}

#[pyfunction]
fn decode_tfci(soft_bits: SoftBits, combinations: Option<i64>) -> PyResult<usize> {
    let combinations = combinations
        .map(|it| count("combinations", it))
        .transpose()?;
    standard::decode_tfci(soft_bits.as_slice()?, combinations).map_err(raise)
}

/// A configuration has the names in lower case, and a burst in capitals.
fn alphabet(modulation: &str) -> PyResult<Alphabet> {
    let mut known = [Alphabet::Qpsk, Alphabet::Psk8, Alphabet::Qam16].into_iter();
    (known.find(|it| it.to_string().eq_ignore_ascii_case(modulation)))
        .ok_or_else(|| invalid("the modulation is \"qpsk\", \"8psk\" or \"16qam\""))
}

#[pyfunction]
fn modulate<'py>(bits: Bits<'py>, modulation: &str) -> Chips<'py> {
    vector(
        bits.py(),
        standard::modulate(bits.as_slice()?, alphabet(modulation)?),
    )
}

#[pyfunction]
fn demodulate<'py>(
    symbols: PyReadonlyArray1<'py, Complex32>,
    modulation: &str,
) -> PyResult<Vector<'py, f32>> {
    vector(
        symbols.py(),
        standard::demodulate(symbols.as_slice()?, alphabet(modulation)?),
    )
}

#[pyclass(frozen)]
struct Step(standard::Step);

#[pymethods]
impl Step {
    #[new]
    #[pyo3(signature = (name, **keywords))]
    fn new(py: Python, name: &str, keywords: Option<Bound<PyDict>>) -> PyResult<Self> {
        let keywords = Keywords(keywords.unwrap_or_else(|| PyDict::new(py)));
        let number = |name| PyResult::Ok(keywords.get(name)?.unwrap_or(0));
        let coding = keywords.get::<String>("coding")?.unwrap_or_default();
        Ok(Self(match name {
            "segmentation" => standard::Step::Segmentation(coder(&coding)?),
            "first_interleaving" => standard::Step::FirstInterleaving {
                tti_ms: number("tti_ms")?,
            },
            "rate_matching" => standard::Step::RateMatching {
                coder: (coding != "none").then(|| coder(&coding)).transpose()?,
                tti_ms: number("tti_ms")?,
                frame: number("frame")?,
                sent_bits: number("sent_bits")?,
            },
            "scrambling" => standard::Step::Scrambling,
            "second_interleaving" => standard::Step::SecondInterleaving,
            "mapping" => standard::Step::Mapping {
                codes: keywords.get("codes")?.unwrap_or_default(),
                bursts: number("bursts")?,
            },
            _ => return Err(invalid(format!("there is no step {name}"))),
        }))
    }

    fn apply<'py>(&self, bits: Bits<'py>) -> PyResult<Vec<Vector<'py, u8>>> {
        Ok(vectors(
            bits.py(),
            self.0.apply(bits.as_slice()?).map_err(raise)?,
        ))
    }

    fn undo<'py>(&self, soft_bits: SoftBits<'py>, input_bits: i64) -> PyResult<Vector<'py, f32>> {
        vector(
            soft_bits.py(),
            self.0
                .undo(soft_bits.as_slice()?, count("the length", input_bits)?),
        )
    }
}
