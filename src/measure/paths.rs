//! The power delay profile and the SNR of each midamble, by cyclic deconvolution.
//!
//! The midambles of a slot are shifts of one periodic basic code m (TS 25.221 5.2.3). One received
//! period y is thus the cyclic convolution of m with all their CIRs side by side, and
//! h = IDFT(DFT(y) / DFT(m)) is the least-squares estimate (Steiner's). The profile is the mean of
//! |h|^2, and the RMS delay spread is the root of its second central moment.
//!
//! Noise on the taps averages out over the bursts. What another cell's midamble leaves on them does
//! not, because it is the same in each. So a path must stand out from the scatter that is left.

use num_complex::Complex32;
use serde::Serialize;

use super::sums::Mean;
use crate::air::{BasicMidamble, BurstType, CellParameter, ChipRate, MidambleSet};
use crate::dsp::{Transform, decibels};
use crate::rx::slot::window;

/// A tap with this many times the power of the noise on it is a path.
const PATH_THRESHOLD: f32 = 10.0;
/// Echoes with this share of the power would bias a code's power by 0.1 dB without an equaliser.
const MAX_ECHO_SHARE: f32 = 3e-4;
/// The weakest path that is listed, against the strongest.
const MIN_PATH_DB: f64 = -30.0;
/// In a single burst, an echo must pass the threshold of a path by this factor.
const ECHO_MARGIN: f32 = 1.5;
/// However many bursts were averaged, a path has this many times the noise on a tap.
const MIN_PATH_OVER_NOISE: f64 = 2.0;
/// The median of a set of powers less its lower quartile, in deviations: 0.41 for the taps of one
/// burst, and 0.67 for their mean over many.
const QUARTILE_DEVIATIONS: f64 = 0.45;
/// Keeps the SNR of a noiseless file finite.
const MIN_NOISE_POWER: f64 = 1e-30;

/// The raw taps of every shift of one basic midamble.
#[derive(Default)]
pub struct CirEstimator {
    codes: Vec<InverseFilter>,
    taps: Vec<Complex32>,
    powers: Vec<f32>,
    skipped_chips: usize,
    /// The power of the noise on a tap, and on a chip.
    tap_noise: f32,
    pub noise_power: f32,
}

type Key = (CellParameter, usize, BasicMidamble);

struct InverseFilter {
    key: Key,
    transform: Transform,
    spectrum: Vec<Complex32>,
}

impl CirEstimator {
    /// Estimates from `midamble`: the received chips from where an undelayed one would begin.
    pub fn estimate(
        &mut self,
        midamble: &[Complex32],
        set: MidambleSet,
        basic: BasicMidamble,
        parameter: CellParameter,
    ) {
        let (burst, period) = (set.burst(), set.period_chips());
        let key = (parameter, period, basic);
        let inverse = super::sums::entry(
            &mut self.codes,
            |it| it.key == key,
            || InverseFilter::new(key, burst),
        );
        // As late as the pulse's precursors allow, so that late echoes meet no data symbol.
        self.skipped_chips =
            (burst.midamble_chips() - period).saturating_add_signed(window(set).start as isize);
        self.taps.clear();
        self.taps
            .extend_from_slice(&midamble[self.skipped_chips..][..period]);
        inverse.transform.forward(&mut self.taps);
        self.taps
            .iter_mut()
            .zip(&inverse.spectrum)
            .for_each(|(bin, factor)| *bin *= factor);
        inverse.transform.inverse(&mut self.taps);

        // Most taps are noise alone: their median is a start that no path can move far.
        self.powers.clear();
        self.powers
            .extend(self.taps.iter().map(Complex32::norm_sqr));
        let median = *self
            .powers
            .select_nth_unstable_by(period / 2, f32::total_cmp)
            .1;
        let quiet = self
            .powers
            .iter()
            .filter(|&&power| power <= PATH_THRESHOLD * median);
        self.tap_noise = quiet.clone().sum::<f32>() / quiet.count() as f32;
        self.noise_power = self.tap_noise / (crate::dsp::energy(&inverse.spectrum) * period as f32);
    }

    /// The power at each lag of the [`window`] of `shift`.
    pub fn profile(&self, set: MidambleSet, shift: u8) -> impl Iterator<Item = f32> + Clone {
        let first = (set.offset(shift) + self.skipped_chips) as i32;
        window(set).map(move |lag| {
            self.taps[(lag - first).rem_euclid(self.taps.len() as i32) as usize].norm_sqr()
        })
    }

    /// Whether `shift` came by more than one path.
    pub fn has_echoes(&self, set: MidambleSet, shift: u8) -> bool {
        let paths = self
            .profile(set, shift)
            .filter(|&power| power > ECHO_MARGIN * PATH_THRESHOLD * self.tap_noise);
        let (total, strongest) = paths.fold((0.0, 0.0), |(sum, most), power| {
            (sum + power, power.max(most))
        });
        total - strongest > MAX_ECHO_SHARE * total
    }
}

impl InverseFilter {
    fn new(key: Key, burst: BurstType) -> Self {
        let (parameter, period, basic) = key;
        let mut transform = Transform::new(period);
        let mut spectrum: Vec<_> = basic.chips(burst, parameter).collect();
        transform.forward(&mut spectrum);
        spectrum
            .iter_mut()
            .for_each(|bin| *bin = (*bin * period as f32).inv());
        Self {
            key,
            transform,
            spectrum,
        }
    }
}

/// One midamble of one slot, over all its bursts.
pub struct MidambleMeter {
    /// Its shift as users count it, and its basic code.
    pub name: (u8, BasicMidamble),
    set: MidambleSet,
    profile: Vec<Mean>,
    /// The summed power on each tap of all shifts.
    tap_sums: Vec<f64>,
    power: Mean,
    noise: Mean,
    tap_noise: Mean,
    delay_chips: Mean,
}

/// What one midamble says of the channel.
#[derive(Debug, Clone, Serialize)]
pub struct MidambleFigures {
    /// Its shift, from 1.
    pub shift: u8,
    /// Whether its basic code is reversed in time, as a PRACH's may be.
    pub reversed: bool,
    /// Its power against the beacon.
    pub power_db: f64,
    /// Its power over the noise in one chip rate of bandwidth.
    pub snr_db: f64,
    /// By how much its strongest path follows the beacon's first.
    pub delay_ns: f64,
    /// The RMS width of its `paths`.
    pub delay_spread_ns: f64,
    /// The taps that stand above the noise, earliest first.
    pub paths: Vec<Path>,
    /// Every tap of its window.
    #[serde(skip)]
    pub profile: Vec<Path>,
}

/// One tap of a delay profile, against the strongest.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Path {
    /// How much later it comes.
    pub delay_ns: f64,
    /// Its mean power.
    pub power_db: f64,
}

impl MidambleMeter {
    pub fn new(name: (u8, BasicMidamble), set: MidambleSet) -> Self {
        let none = Mean::default();
        let profile = vec![none; set.window_chips()];
        Self {
            name,
            set,
            profile,
            tap_sums: vec![0.0; set.period_chips()],
            power: none,
            noise: none,
            tap_noise: none,
            delay_chips: none,
        }
    }

    pub fn bursts(&self) -> u64 {
        self.power.count()
    }

    /// Takes one burst, in which the receiver knows the midamble as `shift` of `set`.
    pub fn add(
        &mut self,
        estimator: &CirEstimator,
        (set, shift): (MidambleSet, u8),
        power: f32,
        delay_chips: f64,
    ) {
        self.power.add(power);
        self.noise.add(estimator.noise_power);
        self.tap_noise.add(estimator.tap_noise);
        self.delay_chips.add(delay_chips);
        for (sum, tap) in self.tap_sums.iter_mut().zip(&estimator.taps) {
            *sum += f64::from(tap.norm_sqr());
        }
        let own = window(self.set);
        for (lag, power) in window(set).zip(estimator.profile(set, shift)) {
            if own.contains(&lag) {
                self.profile[(lag - own.start) as usize].add(power);
            }
        }
    }

    /// The deviation of the mean power among the taps that hold only the `noise`.
    fn scatter(&self, noise: f64) -> f64 {
        let (mut sums, bursts) = (self.tap_sums.clone(), self.bursts() as f64);
        sums.sort_unstable_by(f64::total_cmp);
        let spread = (sums[sums.len() / 2] - sums[sums.len() / 4]) / bursts;
        (spread / QUARTILE_DEVIATIONS)
            .max(noise / bursts.sqrt())
            .min(noise)
    }

    pub fn figures(&self, beacon_power: f64, chip_rate: ChipRate) -> Option<MidambleFigures> {
        let chip_ns = 1e9 / chip_rate.hz();
        let taps = || {
            (0..)
                .zip(&self.profile)
                .filter_map(|(lag, mean)| Some((f64::from(lag), mean.get()?)))
        };
        let (peak_lag, peak) = taps().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let as_path = |(lag, power): (f64, f64)| Path {
            delay_ns: (lag - peak_lag) * chip_ns,
            power_db: decibels(power / peak),
        };
        let noise = self.tap_noise.get()?;
        let least = MIN_PATH_OVER_NOISE * noise + f64::from(PATH_THRESHOLD) * self.scatter(noise);
        let paths: Vec<_> = (taps()
            .filter(|&(_, power)| power > least || power == peak)
            .map(as_path))
        .filter(|path| path.power_db >= MIN_PATH_DB)
        .collect();
        let moment = |order| -> f64 {
            paths
                .iter()
                .map(|path| 10f64.powf(path.power_db / 10.0) * path.delay_ns.powi(order))
                .sum()
        };
        let variance = moment(2) / moment(0) - (moment(1) / moment(0)).powi(2);
        Some(MidambleFigures {
            shift: self.name.0,
            reversed: self.name.1 == BasicMidamble::Reversed,
            power_db: decibels(self.power.get()? / beacon_power),
            snr_db: decibels(self.power.get()? / self.noise.get()?.max(MIN_NOISE_POWER)),
            delay_ns: self.delay_chips.get()? * chip_ns,
            delay_spread_ns: variance.max(0.0).sqrt(),
            profile: taps().map(as_path).collect(),
            paths,
        })
    }
}
