//! The burst type and the number of midamble shifts of a slot that no configuration describes.

use super::shifts::{CERTAIN_PEAK, Path};
use super::taps::{MAX_PERIOD, Taps, window};
use crate::air::{BasicMidamble, BurstType, ChipRate, MidambleSet};

/// The basic midambles that a slot may have.
pub const fn basic_codes(
    chip_rate: ChipRate,
    is_beacon_slot: bool,
) -> &'static [(BurstType, BasicMidamble)] {
    use BasicMidamble::{Forward, Reversed};
    match chip_rate {
        ChipRate::Low => &[(BurstType::LowRate, Forward)],
        ChipRate::High if is_beacon_slot => &[(BurstType::Type1, Forward)],
        ChipRate::High => &[
            (BurstType::Type3, Reversed),
            (BurstType::Type2, Forward),
            (BurstType::Type1, Forward),
        ],
    }
}

/// The sets that `burst` may have, the likeliest first. At 3.84 Mcps four shifts are half of eight,
/// with the same numbers.
pub fn likely_sets(burst: BurstType) -> impl Iterator<Item = MidambleSet> + Clone {
    let counts: &[u8] = match burst {
        BurstType::Type1 | BurstType::Type3 => &[8, 16],
        BurstType::Type2 => &[3, 6],
        BurstType::LowRate => &[8, 16, 6, 10, 12, 14],
    };
    counts
        .iter()
        .filter_map(move |&count| MidambleSet::new(burst, count))
}

/// The set that best explains `taps`, and whether they lie on the beacon's `paths`, as a cell's own
/// do. A terminal's do not: the set that makes them least late is taken then.
pub fn choose_set(taps: &Taps, burst: BurstType, paths: &[Path]) -> Option<(MidambleSet, bool)> {
    let threshold = CERTAIN_PEAK.max(1e-3 * taps.peak());
    // Amplitudes, so that a weak midamble has a say beside a strong one.
    let weight = |power: f32| if power > threshold { power.sqrt() } else { 0.0 };
    let total: f32 = taps.powers().iter().map(|&power| weight(power)).sum();

    let on_paths = |set: MidambleSet| {
        let mut counted = [false; MAX_PERIOD];
        for shift in set.shifts() {
            for path in paths.iter().filter(|path| path.share > 1e-3) {
                counted[taps.index(set, shift, path.lag_chips)] = true;
            }
        }
        let counted = taps
            .powers()
            .iter()
            .zip(counted)
            .filter(|(_, counted)| *counted);
        counted.map(|(&power, _)| weight(power)).sum::<f32>()
    };
    let best = likely_sets(burst).map(on_paths).fold(0.0, f32::max);
    if best >= 0.7 * total {
        return likely_sets(burst)
            .find(|&set| on_paths(set) >= 0.95 * best)
            .map(|set| (set, true));
    }

    let mean_lag = |set: MidambleSet| {
        let taps_of =
            |shift| window(set).map(move |lag| (lag, taps.powers()[taps.index(set, shift, lag)]));
        set.shifts()
            .flat_map(taps_of)
            .map(|(lag, power)| lag.abs() as f32 * weight(power))
            .sum::<f32>()
            / total
    };
    let mut sets = likely_sets(burst);
    let (usual, larger) = (sets.next()?, sets.next()?);
    Some((
        if mean_lag(larger) + 3.0 < mean_lag(usual) {
            larger
        } else {
            usual
        },
        false,
    ))
}
