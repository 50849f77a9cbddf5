//! The burst type and the number of midamble shifts of a slot that no configuration describes.

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::shifts::{CERTAIN_PEAK, Path};
use super::taps::{MAX_PERIOD, Taps, window};
use crate::air::{BasicMidamble, BurstType, ChipRate, MidambleSet};

/// The most sets that a burst type may have.
const MAX_SETS: usize = 6;

/// A path with less of the beacon's power says nothing of the set.
const MIN_PATH_SHARE: f32 = 1e-3;

/// The share of a midamble's power by which its CIR may differ from another of the same channel.
const MAX_MISFIT_SHARE: f32 = 0.05;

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
            for path in paths.iter().filter(|path| path.share > MIN_PATH_SHARE) {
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
    // The taps against the beacon's delay profile, which puts the strong ones on the strong paths.
    let matched = |set: MidambleSet| {
        let along = |shift, path: &Path| {
            weight(taps.powers()[taps.index(set, shift, path.lag_chips)]) * path.share.sqrt()
        };
        let each = |shift| paths.iter().map(move |it| along(shift, it));
        set.shifts().flat_map(each).sum::<f32>()
    };
    let mut sets = likely_sets(burst);
    let usual = sets.next()?;
    let mut plausible = ArrayVec::<_, MAX_SETS>::from_iter([(usual, on_paths(usual))]);
    if plausible[0].1 < 0.95 * total {
        // Many shifts cover most taps with their paths, so terminals' echoes would pass for midambles.
        let is_downlink = |&(set, fit): &(MidambleSet, f32)| {
            fit >= 0.7 * total
                && matched(set) > matched(usual)
                && has_one_cir(taps, set, paths, threshold)
        };
        plausible.extend(
            sets.clone()
                .map(|it| (it, on_paths(it)))
                .filter(is_downlink),
        );
    }
    let best = plausible.iter().map(|it| it.1).fold(0.0, f32::max);
    if best >= 0.7 * total {
        let first = plausible.iter().find(|it| it.1 >= 0.95 * best);
        return first.map(|it| (it.0, true));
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
    let larger = sets.next()?;
    Some((
        if mean_lag(larger) + 3.0 < mean_lag(usual) {
            larger
        } else {
            usual
        },
        false,
    ))
}

/// Whether each shift of `set` with a tap over `threshold` has the strongest one's CIR on the beacon's
/// `paths`, but for a gain. What a projection onto that CIR leaves must be noise, or the late echoes of
/// other shifts.
fn has_one_cir(taps: &Taps, set: MidambleSet, paths: &[Path], threshold: f32) -> bool {
    let is_within = |path: &&Path| window(set).contains(&path.lag_chips);
    let lags = (paths.iter().filter(is_within))
        .filter(|it| it.share > MIN_PATH_SHARE)
        .map(|it| it.lag_chips);
    let indices = |shift| lags.clone().map(move |lag| taps.index(set, shift, lag));
    let power = |shift| indices(shift).map(|it| taps.powers()[it]).sum::<f32>();
    let Some(first) = set.shifts().max_by(|&a, &b| power(a).total_cmp(&power(b))) else {
        return true;
    };
    let late_share: f32 = paths
        .iter()
        .filter(|it| !is_within(it))
        .map(|it| it.share)
        .sum();
    let values = (lags.clone().count() * taps.antennas()) as f32;
    let is_in_use = |&shift: &u8| indices(shift).any(|it| taps.powers()[it] > threshold);
    set.shifts().filter(is_in_use).all(|shift| {
        let pairs = (indices(shift).zip(indices(first)))
            .flat_map(|(own, other)| taps.gains(own).into_iter().zip(taps.gains(other)));
        let product: Complex32 = pairs.map(|(own, other)| own * other.conj()).sum();
        let misfit = power(shift) - product.norm_sqr() / power(first);
        let by_noise = (1.0 + power(shift) / power(first)) * (values + 3.0 * values.sqrt());
        misfit < by_noise + MAX_MISFIT_SHARE * power(shift) + 2.0 * late_share * power(first)
    })
}
