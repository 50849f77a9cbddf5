//! Rohde & Schwarz's `.iqw`: floats in volts with no header, by default all I and then all Q.

use num_complex::Complex64;

use super::planes::{Element, Kind, Planes, Values};
use crate::capture::bytes::ByteStream;
use crate::capture::layout::Layout;
use crate::capture::level::Calibration;
use crate::capture::{Overrides, SampleFormat};
use crate::error::Result;
use crate::option_name::OptionName;

const FLOAT: Element = Element::new(Kind::Float, 4, false);
const JUDGED_BYTES: usize = 1 << 20;

pub(super) fn layout(stream: &mut ByteStream, overrides: &Overrides) -> Result<Layout> {
    let layout = if overrides.format.is_some() {
        Layout::raw(0)
    } else if is_paired(stream.peek(JUDGED_BYTES)?) {
        tracing::info!(
            "{}: its values look like I and Q in turn, and are read so",
            stream.name()
        );
        Layout {
            format: Ok(Some(SampleFormat::CF32)),
            ..Layout::raw(0)
        }
    } else {
        stream.require_file()?;
        stream.go_to(u64::MAX)?;
        if !stream.position().is_multiple_of(8) {
            return Err(stream.input_error(
                "it is cut short, so the start of its Q values is unknown; copy or save it again",
            ));
        }
        tracing::info!(
            "{}: it is read as all I and then all Q; if they come in turn, give {} cf32",
            stream.name(),
            OptionName("format")
        );
        let (i, samples) = (Values::at(0, FLOAT), stream.position() / 8);
        Planes::of_parts([i, i.after(samples)], samples).layout()
    };
    Ok(Layout {
        calibration: Some(Calibration::rms(1.0)),
        ..layout
    })
}

/// Whether pairs of values behave as I and Q do.
///
/// An oversampled signal z is correlated with its next few samples, wherever its carrier lies, and
/// it is circular: E[z(n) z(n+k)] = 0. Pairs of successive I values are correlated too, but are not
/// circular, unless the carrier is near a quarter of the rate. They then seem to lie at the edge of
/// the band, where no signal is recorded.
fn is_paired(bytes: &[u8]) -> bool {
    const MIN_SAMPLES: usize = 2048;
    const LAGS: usize = 4;
    /// Of the correlations' energy to the squared power.
    const MIN_COLOUR: f64 = 0.005;
    /// Of the energy of E[z(n) z(n+k)] to that of the correlations.
    const MAX_NONCIRCULARITY: f64 = 0.05;
    /// As a share of the rate.
    const MAX_CENTRE: f64 = 0.39;
    let pair = |bytes: &[u8]| Complex64::new(FLOAT.value(bytes), FLOAT.value(&bytes[4..]));
    let mut samples = Vec::from_iter(bytes.chunks_exact(8).map(pair));
    let mean = samples.iter().sum::<Complex64>() / samples.len() as f64;
    samples.iter_mut().for_each(|sample| *sample -= mean);
    let lagged = |lag: usize| samples.iter().skip(lag).zip(&samples);
    let correlation = |lag| lagged(lag).map(|(a, b)| a * b.conj()).sum::<Complex64>();
    let product = |lag| lagged(lag).map(|(a, b)| a * b).sum::<Complex64>();
    let colour: f64 = (1..=LAGS).map(|lag| correlation(lag).norm_sqr()).sum();
    let noncircularity: f64 = (0..=LAGS).map(|lag| product(lag).norm_sqr()).sum();
    samples.len() >= MIN_SAMPLES
        && colour > MIN_COLOUR * correlation(0).norm_sqr()
        && noncircularity < MAX_NONCIRCULARITY * colour
        && correlation(1).arg().abs() < std::f64::consts::TAU * MAX_CENTRE
}
