//! From raw taps to the response of each midamble, with the noise taken out.

use std::ops::Range;

use num_complex::Complex32;

use super::MARGIN_CHIPS;
use super::cir::{Cir, FIRST_LAG, Gains, LAGS, NO_GAINS, Tap, along, power_of};
use super::codes::Codes;
use super::shifts::{Active, ShiftMask, Shifts, Survey};
use super::taps::window;
use crate::air::midamble::MAX_SHIFTS;
use crate::air::{BasicMidamble, MidambleSet};
use crate::dsp::add_scaled;

/// Each shift of both basic codes may have a response, and the beacon one more for both antennas.
const RESPONSES: usize = 2 * MAX_SHIFTS + 1;
const BOTH_ANTENNAS: usize = RESPONSES - 1;

/// The power over noise at which a tap is kept without support from the beacon's paths.
const LONE_TAP_DOWNLINK: f32 = 12.0;
const LONE_TAP_UPLINK: f32 = 7.0;
/// The same for a tap in the tail of a stronger one.
const TAIL_TAP: f32 = 2.0;
/// The most power that a path between two chips puts 1 to 5 chips from its strongest tap.
const TAIL: [f32; 5] = [1.0, 0.1, 0.03, 0.01, 0.003];

/// A midamble that is in use.
#[derive(Debug, Clone, Copy)]
pub struct Midamble {
    /// Its shift, from 1.
    pub shift: u8,
    /// Which way its basic code is read.
    pub basic: BasicMidamble,
    /// Its power over all receive antennas. Full scale is 1.
    pub power: f32,
    /// The number of its response, which others may share.
    pub response: usize,
    /// Whether it stands out even for a receiver that did not expect it.
    pub is_certain: bool,
}

/// The midambles of one slot.
pub struct Midambles {
    pub list: Vec<Midamble>,
    /// Each has a power of 1.
    pub responses: Vec<Cir>,
    shifts: Shifts,
    sum: Vec<Complex32>,
}

/// A shift, and its amplitude against the first of its group.
type Member = (Active, f32);

impl Midambles {
    pub fn new() -> Self {
        Self {
            list: Vec::with_capacity(RESPONSES),
            responses: (0..RESPONSES).map(|_| Cir::with_room()).collect(),
            shifts: Shifts::new(),
            sum: Vec::with_capacity(512),
        }
    }

    /// The index of a midamble in [`Self::list`], if it is in use.
    pub fn find(&self, basic: BasicMidamble, shift: u8) -> Option<usize> {
        self.list
            .iter()
            .position(|midamble| (midamble.basic, midamble.shift) == (basic, shift))
    }

    /// Adds the midambles of one basic code. Those that came through the same channel, as a cell's
    /// do from one antenna, are averaged; the shifts of `apart` never are.
    pub fn add(&mut self, survey: Survey, basic: BasicMidamble, apart: ShiftMask) {
        self.shifts.find(survey);
        let may_share = |active: &Active| active.is_on_paths && !apart.contains(active.shift);
        let sharing = self.shifts.active.iter().copied().filter(may_share);
        let power = |active: &Active| self.power_on_paths(survey, active.shift);
        let first = sharing.max_by(|a, b| power(a).total_cmp(&power(b)));

        let mut group = [(
            Active {
                shift: 0,
                is_on_paths: false,
                is_certain: false,
            },
            0.0,
        ); MAX_SHIFTS];
        let mut members = 0;
        for index in 0..self.shifts.active.len() {
            let active = self.shifts.active[index];
            let amplitude = first.filter(|_| may_share(&active));
            match amplitude
                .and_then(|first| self.amplitude_against(survey, active.shift, first.shift))
            {
                Some(amplitude) => {
                    group[members] = (active, amplitude);
                    members += 1;
                }
                None => self.add_group(survey, basic, &[(active, 1.0)]),
            }
        }
        if members > 0 {
            self.add_group(survey, basic, &group[..members]);
        }
    }

    /// Adds the expected midambles as they came through the channel `truth`.
    pub fn add_known(&mut self, survey: Survey, truth: &Cir) {
        let Survey {
            taps,
            set,
            expected,
            ..
        } = survey;
        self.shifts.find(survey);
        self.responses[0].taps.clone_from(&truth.taps);
        self.responses[0].normalise();
        let is_active = |shift| {
            self.shifts
                .active
                .iter()
                .find(|active| active.shift == shift)
        };
        for shift in set
            .shifts()
            .filter(|&shift| expected.contains(shift) || is_active(shift).is_some())
        {
            let (mut projection, mut length) = (0.0, 0.0);
            for tap in &self.responses[0].taps {
                let gains = taps.scaled(tap.gains);
                projection += along(&taps.gains(taps.index(set, shift, tap.lag_chips)), &gains);
                length += power_of(&gains);
            }
            if projection > 0.0 {
                self.list.push(Midamble {
                    shift,
                    basic: BasicMidamble::Forward,
                    power: (projection / length).powi(2),
                    response: 0,
                    is_certain: is_active(shift).is_some_and(|active| active.is_certain),
                });
            }
        }
    }

    /// Makes the response of a code that is sent with both midambles. Returns its number and power.
    pub fn add_both_antennas(&mut self, midambles: [usize; 2]) -> (usize, f32) {
        let (others, sum) = self.responses.split_at_mut(BOTH_ANTENNAS);
        sum[0].taps.clear();
        for Midamble {
            power, response, ..
        } in midambles.map(|index| self.list[index])
        {
            for tap in &others[response].taps {
                sum[0].add(tap.lag_chips, tap.gains.map(|gain| gain * power.sqrt()));
            }
        }
        (BOTH_ANTENNAS, sum[0].normalise())
    }

    /// The numbers of the responses that midambles have, each once.
    pub fn distinct_responses(&self) -> impl Iterator<Item = usize> + use<> {
        let mask = self
            .list
            .iter()
            .fold(0u64, |mask, midamble| mask | 1 << midamble.response);
        (0..RESPONSES).filter(move |response| mask >> response & 1 == 1)
    }

    /// Adds to `sent` all midambles that have `response`, from their chip `first` on.
    pub fn add_sent(
        &self,
        codes: &Codes,
        set: MidambleSet,
        response: usize,
        first: usize,
        sent: &mut [Complex32],
    ) {
        for midamble in self
            .list
            .iter()
            .filter(|midamble| midamble.response == response)
        {
            let chips = codes.midamble(set, midamble.basic, midamble.shift);
            add_scaled(&chips[first..], midamble.power.sqrt().into(), sent);
        }
    }

    /// Takes the midambles off each antenna's `chips`.
    pub fn subtract(&mut self, codes: &Codes, set: MidambleSet, chips: &mut [Vec<Complex32>]) {
        self.subtract_part(codes, set, 0..set.burst().midamble_chips(), chips);
    }

    /// The same, but only where the data fields' echoes meet them.
    pub fn subtract_ends(&mut self, codes: &Codes, set: MidambleSet, chips: &mut [Vec<Complex32>]) {
        let last_taps = self
            .distinct_responses()
            .filter_map(|response| self.responses[response].taps.last());
        let last_lag = last_taps.fold(0, |lag, tap| lag.max(tap.lag_chips));
        let length = set.burst().midamble_chips();
        let end = ((last_lag - FIRST_LAG) as usize)
            .next_multiple_of(8)
            .min(length / 2);
        self.subtract_part(codes, set, 0..end, chips);
        self.subtract_part(codes, set, length - end..length, chips);
    }

    fn subtract_part(
        &mut self,
        codes: &Codes,
        set: MidambleSet,
        part: Range<usize>,
        chips: &mut [Vec<Complex32>],
    ) {
        let mut sum = std::mem::take(&mut self.sum);
        for response in self.distinct_responses() {
            sum.clear();
            sum.resize(part.len(), Complex32::ZERO);
            self.add_sent(codes, set, response, part.start, &mut sum);
            let start = MARGIN_CHIPS + set.burst().midamble_start() + part.start;
            for (antenna, chips) in chips.iter_mut().enumerate() {
                self.responses[response].add_heard(antenna, &sum, -Complex32::ONE, start, chips);
            }
        }
        self.sum = sum;
    }

    fn tap(&self, survey: Survey, shift: u8, lag_chips: i32) -> Option<Gains> {
        let index = survey.taps.index(survey.set, shift, lag_chips);
        self.shifts
            .owns(shift, index)
            .then(|| survey.taps.gains(index))
    }

    /// The power of `shift` over the noise of a tap, from the paths that are worth their noise.
    fn power_on_paths(&self, survey: Survey, shift: u8) -> f32 {
        let (mut power, mut share) = (0.0, 0.0);
        for path in survey.paths.iter().filter(|path| path.share > 0.01) {
            if let Some(gains) = self.tap(survey, shift, path.lag_chips) {
                power += power_of(&gains) - survey.taps.antennas() as f32;
                share += path.share;
            }
        }
        (power / share).max(0.5)
    }

    /// The amplitude of `shift` against `first`, if their taps differ by no more than that and noise.
    fn amplitude_against(&self, survey: Survey, shift: u8, first: u8) -> Option<f32> {
        let power = self.power_on_paths(survey, shift);
        let amplitude = (power / self.power_on_paths(survey, first)).sqrt();
        let (mut misfit, mut values) = (0.0, 0.0);
        for path in survey.paths {
            let [own, other] = [shift, first].map(|shift| self.tap(survey, shift, path.lag_chips));
            if let Some((own, other)) = own.zip(other) {
                misfit += power_of(&std::array::from_fn(|antenna| {
                    own[antenna] - other[antenna] * amplitude
                }));
                values += survey.taps.antennas() as f32;
            }
        }
        let by_noise = (1.0 + amplitude * amplitude) * (values + 3.0 * f32::sqrt(values) + 2.0);
        (misfit < by_noise + 1e-3 * power).then_some(amplitude)
    }

    fn add_group(&mut self, survey: Survey, basic: BasicMidamble, group: &[Member]) {
        let Survey {
            taps, set, paths, ..
        } = survey;
        let last_lag = paths
            .last()
            .map_or(0, |path| path.lag_chips)
            .max(window(set).end - 1);
        let lags = ((last_lag - FIRST_LAG) as usize + 1).min(LAGS);

        // The mean of the group's taps, and by how much averaging has lowered the noise of each.
        let (mut means, mut precisions) = ([NO_GAINS; LAGS], [0.0f32; LAGS]);
        for &(Active { shift, .. }, amplitude) in group {
            let indices = taps.indices(set, shift, FIRST_LAG..FIRST_LAG + lags as i32);
            for ((mean, precision), index) in means.iter_mut().zip(&mut precisions).zip(indices) {
                if self.shifts.owns(shift, index) {
                    let gains = taps.gains(index);
                    *mean =
                        std::array::from_fn(|antenna| mean[antenna] + gains[antenna] * amplitude);
                    *precision += amplitude * amplitude;
                }
            }
        }
        let mut snrs = [0.0; LAGS];
        for lag in (0..lags).filter(|&lag| precisions[lag] > 0.0) {
            means[lag] = means[lag].map(|sum| sum / precisions[lag]);
            snrs[lag] = power_of(&means[lag]) * precisions[lag];
        }

        let antennas = taps.antennas() as f32;
        let is_on_paths = group[0].0.is_on_paths;
        let mut weights = lone_weights(&snrs[..lags], antennas, is_on_paths);
        if is_on_paths {
            let power = self.power_on_paths(survey, group[0].0.shift) / group[0].1.powi(2);
            for path in paths {
                // The Wiener weight of a tap whose mean power is known.
                let lag = (path.lag_chips - FIRST_LAG) as usize;
                let expected_snr = power * path.share * precisions[lag] / antennas;
                weights[lag] = weights[lag].max(expected_snr / (1.0 + expected_snr));
            }
        }

        let number = usize::from(basic == BasicMidamble::Reversed) * MAX_SHIFTS
            + usize::from(group[0].0.shift - 1);
        let mut response = std::mem::take(&mut self.responses[number]);
        response.taps.clear();
        let least_weight = 0.3 * weights.iter().copied().fold(0.0, f32::max);
        response.taps.extend(
            (0..lags)
                .filter(|&lag| weights[lag] > least_weight)
                .map(|lag| Tap {
                    lag_chips: FIRST_LAG + lag as i32,
                    gains: taps.unscaled(means[lag].map(|gain| gain * weights[lag])),
                }),
        );
        response.normalise();
        for &(
            Active {
                shift, is_certain, ..
            },
            _,
        ) in group
        {
            let (mut projection, mut length) = (0.0, 0.0);
            for tap in &response.taps {
                if let Some(own) = self.tap(survey, shift, tap.lag_chips) {
                    let gains = taps.scaled(tap.gains);
                    projection += along(&own, &gains);
                    length += power_of(&gains);
                }
            }
            if projection > 0.0 {
                let power = (projection / length).powi(2);
                self.list.push(Midamble {
                    shift,
                    basic,
                    power,
                    response: number,
                    is_certain,
                });
            }
        }
        self.responses[number] = response;
    }
}

/// The weight of each tap by its own power and its neighbours' alone; 0 for one that is only noise.
fn lone_weights(snrs: &[f32], antennas: f32, is_on_paths: bool) -> [f32; LAGS] {
    let more_antennas = 2.0 * (antennas - 1.0);
    let lone = if is_on_paths {
        LONE_TAP_DOWNLINK
    } else {
        LONE_TAP_UPLINK
    } + more_antennas;
    let mut weights = [0.0; LAGS];
    for (peak, &peak_snr) in snrs.iter().enumerate().filter(|(_, snr)| **snr > lone) {
        weights[peak] = 1.0 - antennas / peak_snr;
        if is_on_paths {
            continue;
        }
        for (distance, _) in (1..).zip(TAIL).filter(|(_, share)| share * peak_snr > 4.0) {
            for lag in [peak.wrapping_sub(distance), peak + distance] {
                if let Some(&snr) = snrs.get(lag).filter(|&&snr| snr > TAIL_TAP + more_antennas) {
                    weights[lag] = 1.0 - antennas / snr;
                }
            }
        }
    }
    weights
}
