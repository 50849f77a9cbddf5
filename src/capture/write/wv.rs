//! Rohde & Schwarz generators' waveforms: `{NAME:value}` tags, the last of which holds the samples.

use super::{Container, Contents, Encoding, Scalar};

pub(super) const CONTAINER: Container = Container {
    suffix: ".wv",
    scalars: &[Scalar::I16],
    has_one_channel: true,
    max_samples: u64::MAX,
    encoding: Encoding::Framed {
        header,
        trailer: |_| b"}".into(),
    },
};

/// The blanks of an `EMPTYTAG` make up this length. Their count always has three digits.
const HEADER_BYTES: usize = 1024;

fn header(contents: &Contents) -> Vec<u8> {
    // The generator sets its level by how far the mean and the peak lie below full scale.
    let below_db = |power: f64| match power > 0.0 {
        true => -10.0 * power.log10(),
        false => 0.0,
    };
    let tags = format!(
        "{{TYPE:SMU-WV}}{{COMMENT:{}}}{{LEVEL OFFS:{:.6},{:.6}}}{{SAMPLES:{}}}{{CLOCK:{}}}",
        contents.comment(),
        below_db(contents.energy / contents.samples.max(1) as f64),
        below_db(contents.peak_power.into()),
        contents.samples,
        contents.info.sample_rate_hz,
    );
    // The length of a binary tag counts its `#`.
    let waveform = format!("{{WAVEFORM-{}:#", contents.data_bytes() + 1);
    let blanks =
        HEADER_BYTES.saturating_sub(tags.len() + waveform.len() + "{EMPTYTAG-999:#}".len());
    format!(
        "{tags}{{EMPTYTAG-{}:#{:blanks$}}}{waveform}",
        blanks + 1,
        ""
    )
    .into()
}
