//! The midambles of one slot, each with its power and its CIR.
//!
//! Shifts whose raw taps differ only by an amplitude, to within a chi-square bound of the noise, came
//! through one channel. They share one CIR, which their sum estimates better than each could.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::MARGIN_CHIPS;
use super::cir::{Cir, Gains, along, power_of};
use super::codes::Codes;
use super::denoise::{MeanTaps, Member};
use super::shifts::{ActiveShift, ShiftSearch, Shifts};
use super::taps::Taps;
use crate::air::midamble::{BEACON_SHIFTS, MAX_SHIFTS};
use crate::air::{BasicMidamble, MidambleSet};
use crate::dsp::add_scaled;

/// Each shift of both basic codes may have a CIR, and the beacon one more for both antennas.
const MAX_CIRS: usize = 2 * MAX_SHIFTS + 1;
const BOTH_ANTENNAS: usize = MAX_CIRS - 1;

/// A gain that a CFO turns.
#[derive(Clone, Copy)]
pub struct Rotation {
    pub gain: f32,
    pub turns_per_chip: f32,
    pub zero_phase_chip: f32,
}

/// A midamble that is in use.
#[derive(Debug, Clone, Copy)]
pub struct Midamble {
    /// Its shift, from 1.
    pub shift: u8,
    /// Which way its basic code is read.
    pub basic: BasicMidamble,
    /// Its power over all receive antennas. Full scale is 1.
    pub power: f32,
    /// The number of its CIR, which others may share.
    pub cir: usize,
    /// Whether it stands out even for a receiver that did not expect it.
    pub is_certain: bool,
}

/// The midambles of one slot.
pub struct Midambles {
    pub list: Vec<Midamble>,
    /// Each has a power of 1.
    pub cirs: Vec<Cir>,
    shifts: Shifts,
    sum: Vec<Complex32>,
}

impl Midambles {
    pub fn new() -> Self {
        Self {
            list: Vec::with_capacity(MAX_CIRS),
            cirs: (0..MAX_CIRS).map(|_| Cir::with_room()).collect(),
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
    /// do from one antenna, are averaged; a beacon's from its second antenna never is.
    pub fn add(&mut self, search: ShiftSearch, basic: BasicMidamble, is_beacon_slot: bool) {
        self.shifts.find(search);
        if !is_beacon_slot {
            self.shifts.add_faded(search);
        }
        let apart = is_beacon_slot.then_some(BEACON_SHIFTS[1]);
        let may_share = |active: &ActiveShift| active.is_on_paths && apart != Some(active.shift);
        let sharing = self.shifts.active.iter().copied().filter(may_share);
        let power = |active: &ActiveShift| self.power_on_paths(search, active.shift);
        let first = sharing.max_by(|a, b| power(a).total_cmp(&power(b)));

        let mut group = [(
            ActiveShift {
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
                .and_then(|first| self.amplitude_against(search, active.shift, first.shift))
            {
                Some(amplitude) => {
                    group[members] = (active, amplitude);
                    members += 1;
                }
                None => self.add_group(search, basic, &[(active, 1.0)]),
            }
        }
        if members > 0 {
            self.add_group(search, basic, &group[..members]);
        }
    }

    /// Adds the expected midambles as they came through the channel `true_cir`.
    pub fn add_known(&mut self, search: ShiftSearch, true_cir: &Cir) {
        let ShiftSearch {
            taps,
            set,
            expected,
            ..
        } = search;
        self.shifts.find(search);
        self.cirs[0].taps.clone_from(&true_cir.taps);
        self.cirs[0].normalise();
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
            let gains = |lag_chips| Some(taps.gains(taps.index(set, shift, lag_chips)));
            if let Some(power) = power_along(&self.cirs[0], taps, gains) {
                self.list.push(Midamble {
                    shift,
                    basic: BasicMidamble::Forward,
                    power,
                    cir: 0,
                    is_certain: is_active(shift).is_some_and(|active| active.is_certain),
                });
            }
        }
    }

    /// Makes the CIR of a code that is sent with both midambles. Returns its number and power.
    pub fn add_both_antennas(&mut self, midambles: [usize; 2]) -> (usize, f32) {
        let (others, sum) = self.cirs.split_at_mut(BOTH_ANTENNAS);
        sum[0].taps.clear();
        for Midamble { power, cir, .. } in midambles.map(|index| self.list[index]) {
            for tap in &others[cir].taps {
                sum[0].add(tap.lag_chips, tap.gains.map(|gain| gain * power.sqrt()));
            }
        }
        (BOTH_ANTENNAS, sum[0].normalise())
    }

    /// The numbers of the CIRs that midambles have, each once.
    pub fn distinct_cirs(&self) -> impl Iterator<Item = usize> + use<> {
        let mask = self
            .list
            .iter()
            .fold(0u64, |mask, midamble| mask | 1 << midamble.cir);
        let rests = std::iter::successors(Some(mask), |it| Some(it & it.wrapping_sub(1)));
        rests
            .take_while(|&it| it != 0)
            .map(|it| it.trailing_zeros() as usize)
    }

    /// Adds to `sent` all midambles that have `cir`.
    pub fn add_sent(&self, codes: &Codes, set: MidambleSet, cir: usize, sent: &mut [Complex32]) {
        for midamble in self.list.iter().filter(|midamble| midamble.cir == cir) {
            let chips = codes.midamble(set, midamble.basic, midamble.shift);
            add_scaled(chips, midamble.power.sqrt().into(), sent);
        }
    }

    /// Counts all lags from a timing that is `chips` earlier.
    pub fn delay_by(&mut self, chips: i32) {
        for cir in self.distinct_cirs().filter(|_| chips != 0) {
            (self.cirs[cir].taps.iter_mut()).for_each(|tap| tap.lag_chips += chips);
        }
    }

    /// The power of all midambles, over all antennas.
    pub fn power(&self) -> f32 {
        self.list.iter().map(|midamble| midamble.power).sum()
    }

    /// Adds the midambles to each antenna's `chips`.
    pub fn add_to(
        &mut self,
        codes: &Codes,
        set: MidambleSet,
        rotation: Rotation,
        chips: &mut [Vec<Complex32>],
    ) {
        let mut sum = std::mem::take(&mut self.sum);
        for cir in self.distinct_cirs() {
            sum.clear();
            sum.resize(set.burst().midamble_chips(), Complex32::ZERO);
            self.add_sent(codes, set, cir, &mut sum);
            let start = MARGIN_CHIPS + set.burst().midamble_start();
            if rotation.turns_per_chip != 0.0 {
                turn(
                    &mut sum,
                    rotation.turns_per_chip,
                    start as f32 - rotation.zero_phase_chip,
                );
            }
            for (antenna, chips) in chips.iter_mut().enumerate() {
                self.cirs[cir].add_heard(antenna, &sum, rotation.gain.into(), start, chips);
            }
        }
        self.sum = sum;
    }

    fn tap(&self, search: ShiftSearch, shift: u8, lag_chips: i32) -> Option<Gains> {
        let index = search.taps.index(search.set, shift, lag_chips);
        self.shifts
            .owns(shift, index)
            .then(|| search.taps.gains(index))
    }

    /// The power of `shift` over the noise of a tap, from the paths that are worth their noise.
    fn power_on_paths(&self, search: ShiftSearch, shift: u8) -> f32 {
        let (mut power, mut share) = (0.0, 0.0);
        for path in search.paths.iter().filter(|path| path.share > 0.01) {
            if let Some(gains) = self.tap(search, shift, path.lag_chips) {
                power += power_of(&gains) - search.taps.antennas() as f32;
                share += path.share;
            }
        }
        (power / share).max(0.5)
    }

    /// The amplitude of `shift` against `first`, if their taps differ by no more than that and noise.
    fn amplitude_against(&self, search: ShiftSearch, shift: u8, first: u8) -> Option<f32> {
        let power = self.power_on_paths(search, shift);
        let amplitude = (power / self.power_on_paths(search, first)).sqrt();
        let (mut misfit, mut values) = (0.0, 0.0);
        for path in search.paths {
            let [own, other] = [shift, first].map(|shift| self.tap(search, shift, path.lag_chips));
            if let Some((own, other)) = own.zip(other) {
                misfit += power_of(&std::array::from_fn(|antenna| {
                    own[antenna] - other[antenna] * amplitude
                }));
                values += search.taps.antennas() as f32;
            }
        }
        let by_noise = (1.0 + amplitude * amplitude) * (values + 3.0 * f32::sqrt(values) + 2.0);
        (misfit < by_noise + 1e-3 * power).then_some(amplitude)
    }

    /// Estimates the one CIR of a `group`, and lists its midambles with their powers.
    fn add_group(&mut self, search: ShiftSearch, basic: BasicMidamble, group: &[Member]) {
        let (first, amplitude) = group[0];
        let number = usize::from(basic == BasicMidamble::Reversed) * MAX_SHIFTS
            + usize::from(first.shift - 1);
        let power_on_paths = (first.is_on_paths)
            .then(|| self.power_on_paths(search, first.shift) / amplitude.powi(2));
        MeanTaps::of(search, &self.shifts, group).denoise(
            search,
            power_on_paths,
            &mut self.cirs[number],
        );
        for &(
            ActiveShift {
                shift, is_certain, ..
            },
            _,
        ) in group
        {
            let gains = |lag_chips| self.tap(search, shift, lag_chips);
            if let Some(power) = power_along(&self.cirs[number], search.taps, gains) {
                self.list.push(Midamble {
                    shift,
                    basic,
                    power,
                    cir: number,
                    is_certain,
                });
            }
        }
    }
}

/// The power of the midamble whose raw taps are `gains`, by least squares, if it came through `cir`.
fn power_along(cir: &Cir, taps: &Taps, gains: impl Fn(i32) -> Option<Gains>) -> Option<f32> {
    let (mut projection, mut length) = (0.0, 0.0);
    for tap in &cir.taps {
        if let Some(own) = gains(tap.lag_chips) {
            let gains = taps.scaled(tap.gains);
            projection += along(&own, &gains);
            length += power_of(&gains);
        }
    }
    (projection > 0.0).then(|| (projection / length).powi(2))
}

/// Turns `values` by `turns` from each to the next. The first lies `first` steps after phase 0.
pub fn turn(values: &mut [Complex32], turns: f32, first: f32) {
    /// Phases that advance side by side, so that the compiler can vectorise them.
    const LANES: usize = 8;
    let (mut phase, step) = (
        Complex32::cis(TAU * turns * first),
        Complex32::cis(TAU * turns),
    );
    let mut phases: [_; LANES] = std::array::from_fn(|_| {
        let next = phase * step;
        std::mem::replace(&mut phase, next)
    });
    let leap = step.powu(LANES as u32);
    for values in values.chunks_mut(LANES) {
        values
            .iter_mut()
            .zip(phases)
            .for_each(|(value, phase)| *value *= phase);
        phases = phases.map(|it| it * leap);
    }
}
