//! Rohde & Schwarz's `.iq.tar`: an XML file that describes a file of samples in the same archive.

use super::fields::Fields;
use super::planes::{Element, Kind, Plane, Planes, Values};
use crate::capture::layout::{Layout, Stated};
use crate::capture::level::Calibration;
use crate::capture::{limits, quoted};

/// What the XML file says.
pub(super) struct Description(Fields);

impl Description {
    /// `None` for XML of another kind.
    pub(super) fn parse(xml: &str) -> Stated<Option<Self>> {
        xml.contains("<RS_IQ_TAR_FileFormat")
            .then(|| Fields::of_xml(xml).map(Self))
            .transpose()
    }

    pub(super) fn data_name(&self) -> &str {
        self.0.text("DataFilename").unwrap_or_default()
    }

    /// For the file of samples, which has `bytes` from `start`.
    pub(super) fn layout(&self, start: u64, bytes: u64) -> Stated<Layout> {
        let fields = &self.0;
        let element = match fields.text("DataType").unwrap_or_default() {
            "int8" => Element::new(Kind::Signed, 1, false),
            "int16" => Element::new(Kind::Signed, 2, false),
            "int32" => Element::new(Kind::Signed, 4, false),
            "float32" => Element::new(Kind::Float, 4, false),
            "float64" => Element::new(Kind::Float, 8, false),
            other => {
                return Err(format!(
                    "its DataType is {}, and not int8 to int32, float32 or float64",
                    quoted(other)
                ));
            }
        };
        let channels = fields.count("NumberOfChannels")?.unwrap_or(1) as usize;
        if !(1..=limits::CHANNELS).contains(&channels) {
            return Err(format!(
                "{channels} channels are outside the limits of 1 to {}",
                limits::CHANNELS
            ));
        }
        let (is_polar, is_real) = match fields.text("Format").unwrap_or("complex") {
            "complex" => (false, false),
            "polar" if element.kind == Kind::Float => (true, false),
            "real" => (false, true),
            other => {
                return Err(format!(
                    "its Format is {}, and not complex, real, or polar in floats",
                    quoted(other)
                ));
            }
        };
        let frame_bytes = (channels * element.bytes * if is_real { 1 } else { 2 }) as u64;
        let held = bytes / frame_bytes;
        let samples = fields.count("Samples")?.unwrap_or(held);
        if samples > held {
            tracing::warn!(
                "the .iq.tar file claims {samples} samples, but holds {held}; reading what there is"
            );
        }
        let samples = samples.min(held);
        let planes = vec![Plane {
            values: Values::at(start, element),
            places: (0..2 * channels).collect(),
        }];
        let mut layout = Planes {
            planes,
            samples,
            is_polar,
        }
        .layout();
        if is_real {
            layout.format = Ok(element.format().map(|format| format.real_if(true)));
            layout.end_after(Some(samples * frame_bytes));
        }
        fields.describe(&mut layout, 0);
        // Real samples are volts at an instant, so their envelope is a peak.
        let calibration = if is_real {
            Calibration::peak
        } else {
            Calibration::rms
        };
        let volts = fields.number("ScalingFactor")?.unwrap_or(1.0);
        layout.calibration = Some(calibration(volts));
        Ok(layout)
    }
}
