//! Which of the arrays of a MATLAB or NumPy file are the samples.

use super::fields::{Fields, key_of};
use super::planes::{Plane, Planes, Values};
use crate::capture::layout::{Layout, Stated};
use crate::capture::level::Calibration;
use crate::capture::{limits, quoted};
use crate::option_name::OptionName;

/// Beside a longer array, one with fewer samples is taken for a setting or a filter.
const MIN_PLAUSIBLE_SAMPLES: u64 = 1000;

#[derive(Debug, Clone, Copy)]
pub(super) enum Parts {
    Real(Values),
    /// Real and imaginary parts in turn.
    Interleaved(Values),
    Apart([Values; 2]),
}

#[derive(Debug)]
pub(super) struct Array {
    pub name: String,
    /// The dimension that varies fastest in the file comes first.
    pub shape: Vec<u64>,
    pub parts: Parts,
}

/// The number of values in an array of `shape`, unless it is beyond the limit.
pub(super) fn value_count(shape: &[u64]) -> Stated<u64> {
    let count = shape
        .iter()
        .try_fold(1u64, |count, &size| count.checked_mul(size));
    count
        .filter(|&count| count < limits::COUNT)
        .ok_or_else(|| "an array in it is larger than the limit of 2^53 values".to_owned())
}

/// If `name` is that of an I, the [`key_of`] its Q: `i`, `re`, `x_real`, `Idata` and the like.
pub(super) fn quadrature_keys(name: &str) -> Vec<String> {
    const PAIRS: [(&str, &str); 5] = [
        ("i", "q"),
        ("re", "im"),
        ("real", "imag"),
        ("real", "imaginary"),
        ("inphase", "quadrature"),
    ];
    let key = key_of(name);
    let both_ends = |(i, q): (&str, &str)| {
        [
            key.strip_suffix(i).map(|stem| format!("{stem}{q}")),
            key.strip_prefix(i).map(|stem| format!("{q}{stem}")),
        ]
    };
    PAIRS.into_iter().flat_map(both_ends).flatten().collect()
}

impl Array {
    /// The sizes of the fast and the slow dimension, if it has no more than two.
    fn matrix(&self) -> Option<(u64, u64)> {
        match Vec::from_iter(self.shape.iter().copied().filter(|&size| size != 1))[..] {
            [length] if length > 0 => Some((1, length)),
            [fast, slow] if fast > 0 && slow > 0 => Some((fast, slow)),
            _ => None,
        }
    }

    /// Its samples, if it is complex, or real with two rows or columns. Time is the longer dimension.
    fn planes(&self) -> Option<Planes> {
        let (fast, slow) = self.matrix()?;
        let (lanes, samples) = (fast.min(slow) as usize, fast.max(slow));
        // Each part, the place of its first value, its values in a lane, and the places of a lane.
        let parts = match self.parts {
            _ if lanes > limits::ARRAY_CHANNELS => return None,
            Parts::Real(values) if lanes == 2 => vec![(values, 0, 1, 1)],
            Parts::Real(_) => return None,
            Parts::Interleaved(values) => vec![(values, 0, 2, 2)],
            Parts::Apart([real, imaginary]) => vec![(real, 0, 1, 2), (imaginary, 1, 1, 2)],
        };
        let mut planes = Vec::new();
        for (values, first, count, step) in parts {
            let places = |lane: usize| first + lane * step..first + lane * step + count;
            if fast <= slow {
                planes.push(Plane {
                    values,
                    places: (0..lanes).flat_map(places).collect(),
                });
            } else {
                planes.extend((0..lanes).map(|lane| Plane {
                    values: values.after((lane * count) as u64 * samples),
                    places: places(lane).collect(),
                }));
            }
        }
        Some(Planes {
            planes,
            samples,
            is_polar: false,
        })
    }

    fn real_vector(&self) -> Option<(Values, u64)> {
        match (self.parts, self.matrix()?) {
            (Parts::Real(values), (1, length)) => Some((values, length)),
            _ => None,
        }
    }

    fn summary(&self) -> String {
        let kind = if matches!(self.parts, Parts::Real(_)) {
            "real"
        } else {
            "complex"
        };
        let sizes = self
            .shape
            .iter()
            .filter(|&&size| size != 1)
            .take(4)
            .map(u64::to_string);
        format!(
            "{} ({} {kind} values)",
            quoted(&self.name),
            Vec::from_iter(sizes).join(" by ")
        )
    }
}

/// What stands before and after a channel's number, in the name of its array.
const ROHDE_SCHWARZ: (&str, &str) = ("Ch", "_Data");
const KEYSIGHT: (&str, &str) = ("Y", "");

fn channel_number(name: &str, (before, after): (&str, &str)) -> Option<u8> {
    name.strip_prefix(before)?.strip_suffix(after)?.parse().ok()
}

/// Makes one of `candidates`, if they are an analyser's channels from 1 on, all recorded alike.
fn join_channels(candidates: &mut Vec<(&Array, Planes)>, fields: &Fields) {
    let setting = |number: usize| {
        let mut layout = Layout::raw(0);
        fields.describe(&mut layout, number - 1);
        (layout.sample_rate_hz, layout.captures[0].frequency_hz)
    };
    for naming in [ROHDE_SCHWARZ, KEYSIGHT] {
        let number = |it: &(&Array, Planes)| channel_number(&it.0.name, naming).map(usize::from);
        candidates.sort_by_key(number);
        let is_channel = |(it, expected): (&(&Array, Planes), usize)| {
            number(it) == Some(expected)
                && (it.1.samples, it.1.width()) == (candidates[0].1.samples, 2)
                && setting(expected) == setting(1)
        };
        if (2..=limits::ARRAY_CHANNELS).contains(&candidates.len())
            && candidates.iter().zip(1..).all(is_channel)
        {
            for (_, planes) in candidates.split_off(1) {
                candidates[0].1.extend(planes);
            }
        }
    }
}

/// The layout of the only plausible samples among `arrays`, or of those called `wanted`.
pub(super) fn layout(arrays: &[Array], fields: &Fields, wanted: Option<&str>) -> Stated<Layout> {
    let by_key: std::collections::HashMap<_, _> =
        arrays.iter().map(|it| (key_of(&it.name), it)).collect();
    let with_quadrature = |array: &Array| {
        let (i, length) = array.real_vector()?;
        let mut others = quadrature_keys(&array.name)
            .into_iter()
            .filter_map(|key| by_key.get(&key)?.real_vector());
        others
            .find(|other| other.1 == length)
            .map(|(q, _)| Planes::of_parts([i, q], length))
    };
    let mut candidates = Vec::from_iter(
        arrays
            .iter()
            .filter_map(|array| Some((array, array.planes().or_else(|| with_quadrature(array))?))),
    );
    let listed = |arrays: &mut dyn Iterator<Item = &Array>| {
        Vec::from_iter(arrays.take(10).map(Array::summary)).join(", ")
    };
    if candidates.is_empty() {
        return Err(format!(
            "it holds no I/Q samples, but {}; save a complex vector, two real columns, or two vectors called I and Q",
            if arrays.is_empty() {
                "no array of numbers".to_owned()
            } else {
                format!("only {}", listed(&mut arrays.iter()))
            }
        ));
    }
    let names = listed(&mut candidates.iter().map(|it| it.0));
    let is_long = |it: &(&Array, Planes)| it.1.samples >= MIN_PLAUSIBLE_SAMPLES;
    match wanted {
        Some(wanted) => candidates.retain(|it| it.0.name == wanted),
        None if candidates.iter().any(is_long) => candidates.retain(is_long),
        None => {}
    }
    if wanted.is_none() {
        join_channels(&mut candidates, fields);
    }
    let option = OptionName("member");
    let (array, mut planes) = match (candidates.pop(), wanted) {
        (Some(only), _) if candidates.is_empty() => only,
        (_, Some(wanted)) => {
            return Err(format!(
                "it has no I/Q array {}; give {option} one of {names}",
                quoted(wanted)
            ));
        }
        _ => {
            return Err(format!(
                "it holds several arrays that may be the samples: {names}; choose one with {option} NAME"
            ));
        }
    };
    let number = channel_number(&array.name, ROHDE_SCHWARZ);
    planes.is_polar = number.is_some() && fields.text("Format") == Some("polar");
    let stored = planes.planes[0].values.meant.format();
    let mut layout = planes.layout();
    fields.describe(
        &mut layout,
        number.map_or(0, |number| number.saturating_sub(1).into()),
    );
    // Integers may be read as floats, which have another full scale.
    layout.calibration = (layout.calibration.zip(stored))
        .and_then(|(calibration, format)| calibration.full_scale_dbm(format))
        .map(|dbm| Calibration::FullScale { dbm });
    Ok(layout)
}
