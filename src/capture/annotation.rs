//! One annotation of a recording.

/// A labelled box in time and frequency.
#[derive(Debug, Clone, PartialEq)]
pub struct Annotation {
    /// In the time of the stream, as `SampleBlock::first_sample` is.
    pub first_sample: u64,
    /// The length.
    pub samples: u64,
    /// The lower and upper edge, as offsets from the centre of the samples.
    pub band_hz: Option<(f64, f64)>,
    /// A few words, which viewers draw.
    pub label: String,
    /// More detail, or nothing.
    pub comment: String,
}
