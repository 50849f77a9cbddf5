//! Rohde & Schwarz generators' waveforms: `{NAME:value}` tags, the last of which holds the samples.

use super::{Container, Contents, Encoding, Scalar, Scale};
use crate::air::ChipRate;

pub(super) const CONTAINER: Container = Container {
    suffix: ".wv",
    scalars: &[Scalar::I16],
    has_one_channel: true,
    max_samples: u64::MAX,
    scale: Scale::Magnitude,
    encoding: Encoding::Framed {
        header,
        trailer: |_| b"}".into(),
    },
};

/// The room for all tags but the markers. The blanks of an `EMPTYTAG` fill what is left of it.
const TAGS_BYTES: usize = 1024;
/// The room for one frame's marker: two places of up to 11 digits, each with its state.
const MARKER_BYTES: usize = 2 * (11 + ":1;".len());
/// The generator repeats a list of markers, so a longer file lists only its first 10 s.
const MAX_MARKED_FRAMES: u64 = 1000;
const FRAMES_PER_SECOND: f64 = ChipRate::FRAMES_PER_SECOND as f64;
/// How long the marker is high, in frames.
const MARKER_FRAMES: f64 = 0.01;

fn header(contents: &Contents) -> Vec<u8> {
    // The generator sets its level by how far the mean and the peak lie below full scale.
    let below_db = |power: f64| match power > 0.0 {
        true => 0.0 - 10.0 * power.log10(),
        false => 0.0,
    };
    let (markers, markers_room) = markers(contents);
    let tags = format!(
        "{{LEVEL OFFS:{:.6},{:.6}}}{{SAMPLES:{}}}{{CLOCK:{}}}{markers}",
        below_db(contents.energy / contents.samples.max(1) as f64),
        below_db(contents.peak_power.into()),
        contents.samples,
        contents.info.sample_rate_hz,
    );
    // The length of a binary tag counts its `#`.
    let waveform = format!("{{WAVEFORM-{}:#", contents.data_bytes() + 1);
    let comment = contents.comment();
    let fixed = "{TYPE:SMU-WV}{COMMENT:}{EMPTYTAG-:#}".len() + comment.len();
    let room = (TAGS_BYTES + markers_room).saturating_sub(fixed + tags.len() + waveform.len());
    let digits = |number: usize| number.to_string().len();
    let blanks = room.saturating_sub(digits(room));
    // Where the count is a digit shorter than its room, the comment takes a blank.
    let spare = digits(room).saturating_sub(digits(blanks + 1));
    format!(
        "{{TYPE:SMU-WV}}{{COMMENT:{comment}{:spare$}}}{tags}{{EMPTYTAG-{}:#{:blanks$}}}{waveform}",
        "",
        blanks + 1,
        ""
    )
    .into()
}

/// The tags that raise marker 1 at each frame's start, and the most bytes that its list can need.
fn markers(contents: &Contents) -> (String, usize) {
    if !contents.starts_with_frame {
        return Default::default();
    }
    let frame_samples = contents.info.sample_rate_hz / FRAMES_PER_SECOND;
    let sample_at = |frames: f64| (frames * frame_samples).round() as u64;
    let planned = (contents.info.total_samples).map_or(u64::MAX, |samples| {
        (samples as f64 / frame_samples).ceil() as u64
    });
    let frames = planned.clamp(1, MAX_MARKED_FRAMES);
    let length = contents.samples.clamp(1, sample_at(frames as f64));
    let edges = (0..frames).flat_map(|frame| {
        [(0.0, 1), (MARKER_FRAMES, 0)].map(|(at, state)| (sample_at(frame as f64 + at), state))
    });
    let edges = edges.take_while(|edge| edge.0 < length);
    let list = Vec::from_iter(edges.map(|(sample, state)| format!("{sample}:{state}")));
    let tags = format!(
        "{{CONTROL LENGTH:{length}}}{{MARKER LIST 1: {}}}",
        list.join(";")
    );
    (tags, frames as usize * MARKER_BYTES)
}
