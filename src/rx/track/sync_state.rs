//! What a receiver holds of one cell from slot to slot: its codes, its clock and its delay profile.

use std::ops::Range;

use num_complex::Complex32;

use super::cfo_lock::CfoLockDetector;
use super::clock::{Clock, SlotTime};
use super::delay_profile::{DelayProfile, MEMORY_FRAMES};
use super::discriminators;
use super::scratch::Scratch;
use super::sync_monitor::BeaconDetection;
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::sch::{self, SchCase};
use crate::air::{
    BasicMidamble, CellParameter, ChipRate, Direction, MidambleSet, Modulation, Rotation, pilot,
};
use crate::cell::{PhysicalChannel, Shift};
use crate::rx::history::{History, SAMPLES_PER_CHIP};
use crate::rx::reading::{Anomalies, Reading};
use crate::rx::sampler::ChipTiming;
use crate::rx::slot::{
    CellPriors, CellResult, Cir, Codes, Depth, ExpectedCode, MARGIN_CHIPS, MAX_CELLS, SlotPriors,
    SlotResult, SyncWaveform, User, Wanted, delay_paths,
};

/// The cells beside the one that is being received, strongest first.
pub type Peers<'a> = [Option<&'a SyncState>; MAX_CELLS - 1];

/// A beacon that is too faint to be sure of counts if those before it add up to this. Each keeps
/// that much of the sum.
const PRESENT: f32 = 12.0;
const PRESENCE_KEPT: f32 = 0.8;

/// The correlation metric of two codes' symbols is 1 by chance, with a deviation of 1. So the mean excess over
/// a few beacons reaches the first of these only under SCTD, and the second keeps one beacon from
/// deciding alone.
const SCTD_EXCESS_METRIC: f32 = 1.5;
const MAX_COPY_METRIC: f32 = 12.0;

/// A neighbour may send the same symbols, and its midamble leaves faint taps everywhere. So antenna
/// 2's midamble must be within 13 dB of antenna 1's, or 17 dB above the noise of a tap.
const MIN_SECOND_ANTENNA_SHARE: f32 = 0.05;
const MIN_SECOND_ANTENNA_SNR: f32 = 50.0;

/// A midamble has the power of its codes (TS 25.221). Their estimates agree to within 4 dB.
const CODES_OVER_MIDAMBLE: Range<f32> = 0.4..2.5;

/// Independent Rayleigh fades of one path give a fluctuation of 0.5, of four paths 0.27, and walking 0.05.
const MIN_FAST_FLUCTUATION: f32 = 0.13;

/// Such fades give each burst a CFO of its own: about this, rms, on a fast train.
const FADING_CFO_HZ: f32 = 250.0;

/// What the search tells of a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Identity {
    pub chip_rate: ChipRate,
    /// That of even frames.
    pub parameter: CellParameter,
    pub cycling: bool,
    pub sch_case: Option<SchCase>,
    pub reading: Reading,
}

impl Identity {
    /// The codes of even frames, and of odd ones if they differ.
    fn codes(&self) -> Vec<Codes> {
        [self.parameter, self.parameter.partner()]
            .into_iter()
            .take(1 + usize::from(self.cycling))
            .map(|parameter| Codes::new(self.chip_rate, parameter, &self.reading))
            .collect()
    }
}

pub struct SyncState {
    pub identity: Identity,
    pub(crate) anomalies: Anomalies,
    pub clock: Clock,
    /// The number of the P-CCPCH's slot, or 0 while nothing has told it.
    pub(super) pccpch_slot: usize,
    pub profile: DelayProfile,
    /// The P-CCPCH's codes.
    pub pccpch: Vec<PhysicalChannel>,
    /// The power of the latest beacon that was heard.
    pub beacon_power: f32,
    /// The mean power of the beacon, and of the noise on it.
    pub mean_power: f32,
    pub mean_noise: f32,
    /// For even frames, and for odd ones if they differ.
    codes: Vec<Codes>,
    /// The codes that are sure to be in the P-CCPCH's slot, and in the other beacon's.
    beacon_codes: [Vec<ExpectedCode>; 2],
    cfo_lock: CfoLockDetector,
    /// The sync signal has four forms: by SCH slot and parity, or by sub-frame.
    sync_chips: [Vec<Complex32>; 4],
    /// The mean evidence of the P-CCPCH's copy from antenna 2.
    second_antenna: f32,
    /// A fading sum of the beacon's power over a tap's noise.
    presence: f32,
    /// The mean of |a - b| / (a + b) over the powers of successive beacons, less that of their noise.
    fluctuation: f32,
}

impl SyncState {
    pub fn new(identity: Identity, clock: Clock) -> Self {
        let chip_rate = identity.chip_rate;
        let mut state = Self {
            beacon_codes: Default::default(),
            cfo_lock: CfoLockDetector::new(),
            identity,
            clock,
            pccpch_slot: 0,
            profile: DelayProfile::new(chip_rate),
            pccpch: PhysicalChannel::pccpch(chip_rate, 0),
            beacon_power: 1.0,
            mean_power: 0.0,
            mean_noise: 0.0,
            codes: identity.codes(),
            anomalies: Anomalies::default(),
            sync_chips: std::array::from_fn(|form| sync_chips(identity, form)),
            second_antenna: 0.0,
            presence: 0.0,
            fluctuation: 0.0,
        };
        let mut pccpch = Vec::new();
        state.expect_pccpch(&mut pccpch);
        let beacon = ExpectedCode {
            from_both_antennas: true,
            ..ExpectedCode::qpsk(&state.pccpch[0], User::IdleBeacon)
        };
        state.beacon_codes = [pccpch, vec![beacon]];
        state
    }

    /// Takes all symbols to be turned by `degrees` more against the midamble.
    pub fn turn_constellation(&mut self, degrees: u16) {
        if degrees != 0 {
            let total = &mut self.identity.reading.constellation_degrees;
            *total = (*total + degrees) % 360;
            self.codes = self.identity.codes();
        }
    }

    /// Which way SYNC-DL turns in the samples as they are, with I and Q swapped or not.
    pub fn pilot_rotation_in_samples(&self) -> Rotation {
        match (self.identity.reading.pilots == Rotation::Negative) != self.clock.inverted {
            true => Rotation::Negative,
            false => Rotation::Positive,
        }
    }

    /// Whether the beacon comes from two antennas.
    pub fn has_sctd(&self) -> bool {
        self.second_antenna > SCTD_EXCESS_METRIC
    }

    /// Whether its channel changes from one beacon to the next, and so perhaps within a burst.
    pub fn fades_fast(&self) -> bool {
        self.fluctuation > MIN_FAST_FLUCTUATION
    }

    pub fn is_strong_and_settled(&self) -> bool {
        self.mean_power > self.mean_noise
            && !self.fades_fast()
            && self.profile.anchored_beacons > MEMORY_FRAMES
    }

    /// Where a slot's chips lie.
    pub fn timing(&self, slot_time: SlotTime) -> ChipTiming {
        self.clock.timing(slot_time.chip(self.identity.chip_rate))
    }

    /// A slot that was counted on from a P-CCPCH, in the frame to which it belongs. Under cycling, that
    /// frame gives its codes.
    pub fn in_own_frame(&self, slot_time: SlotTime) -> SlotTime {
        match slot_time.slot + self.pccpch_slot as i64 >= self.identity.chip_rate.slots() as i64 {
            true => slot_time.in_next_frame(),
            false => slot_time,
        }
    }

    pub fn parameter(&self, slot_time: SlotTime) -> CellParameter {
        let Identity {
            parameter, cycling, ..
        } = self.identity;
        if cycling && slot_time.is_odd() {
            parameter.partner()
        } else {
            parameter
        }
    }

    pub fn codes(&self, slot_time: SlotTime) -> &Codes {
        &self.codes[usize::from(slot_time.is_odd()) % self.codes.len()]
    }

    /// The sync signal of a slot. Every slot that has one has a beacon too.
    pub fn sync(&self, slot_time: SlotTime) -> Option<SyncWaveform<'_>> {
        self.sync_form(slot_time).map(|(start, form)| SyncWaveform {
            start,
            chips: &self.sync_chips[form],
        })
    }

    fn sync_form(&self, slot_time: SlotTime) -> Option<(usize, usize)> {
        let odd = usize::from(slot_time.is_odd());
        let is_second = self.identity.sch_case == Some(SchCase::Two)
            && slot_time.slot == sch::SECOND_SLOT_DISTANCE as i64;
        let place = match self.identity.chip_rate {
            ChipRate::High => (
                sch::offset_chips(self.identity.parameter.group()),
                2 * usize::from(is_second) + odd,
            ),
            ChipRate::Low => (pilot::SYNC_DL_START, 2 * odd + slot_time.period),
        };
        (slot_time.has_pccpch() || is_second).then_some(place)
    }

    /// Adds the codes of a physical channel to `expected`: two if antenna 2 may repeat it on another.
    pub fn expect(
        &self,
        physical: &PhysicalChannel,
        template: ExpectedCode,
        expected: &mut Vec<ExpectedCode>,
    ) {
        let second = physical.beacon.map(|beacon| beacon.second_antenna_code);
        expected.push(ExpectedCode {
            from_both_antennas: second == Some(physical.code),
            ..template
        });
        if let Some(code) = second.filter(|&code| code != physical.code) {
            let shift = Shift::Fixed(BEACON_SHIFTS[1]);
            expected.push(ExpectedCode {
                code,
                shift,
                is_likely: self.has_sctd(),
                ..template
            });
        }
    }

    pub fn expect_pccpch(&self, expected: &mut Vec<ExpectedCode>) {
        for (index, physical) in self.pccpch.iter().enumerate() {
            self.expect(
                physical,
                ExpectedCode::qpsk(physical, User::Pccpch(index)),
                expected,
            );
        }
    }

    /// What the sync state alone knows of a slot: no code is expected but the beacon's.
    pub fn blind_priors(&self, slot_time: SlotTime) -> CellPriors<'_> {
        let sync = self.sync(slot_time);
        CellPriors {
            set: (slot_time.has_pccpch()).then(|| MidambleSet::pccpch(self.identity.chip_rate)),
            direction: sync.map(|_| Direction::Down),
            is_beacon_slot: sync.is_some(),
            expected: sync.map_or(&[], |_| {
                &self.beacon_codes[usize::from(!slot_time.has_pccpch())]
            }),
            paths: self.profile.paths(),
            basis: self.profile.basis(),
            sync,
            fades_fast: self.fades_fast(),
            ..CellPriors::blind(self.codes(slot_time))
        }
    }

    /// Receives a P-CCPCH slot, of which only the beacon is wanted, into `scratch.slot`.
    pub fn receive_beacon(
        &self,
        scratch: &mut Scratch,
        (history, peers): (&History, &Peers),
        slot_time: SlotTime,
        true_cir: Option<&Cir>,
    ) {
        let priors = self.beacon_priors(slot_time, peers, true_cir);
        scratch.receive(history, self.timing(slot_time), &priors, Depth::Cancelling);
    }

    /// Solves that slot again, if its channel has changed within the burst.
    pub fn follow_fading(&self, scratch: &mut Scratch, peers: &Peers, slot_time: SlotTime) {
        if scratch.slot.cells[0].shows_change(&mut scratch.symbols) {
            let priors = self.beacon_priors(slot_time, peers, None);
            scratch
                .solver
                .iterate(&mut scratch.slot, &priors, Depth::Usual);
        }
    }

    fn beacon_priors<'a>(
        &'a self,
        slot_time: SlotTime,
        peers: &Peers<'a>,
        true_cir: Option<&'a Cir>,
    ) -> SlotPriors<'a> {
        let own = CellPriors {
            true_cir,
            wanted: Wanted::Expected,
            ..self.blind_priors(slot_time)
        };
        self.beside(own, self.timing(slot_time), peers)
    }

    /// Its slots whose middles lie within these `times` of the history.
    pub fn slots_within(&self, times: Range<i64>) -> impl Iterator<Item = SlotTime> {
        let chip_rate = self.identity.chip_rate;
        let [first, last] = [times.start, times.end]
            .map(|it| self.clock.frame_near(it as f64 / SAMPLES_PER_CHIP as f64));
        let places = move |frame| {
            (0..chip_rate.periods() * chip_rate.slots())
                .map(move |place| self.in_own_frame(SlotTime::at(chip_rate, frame, place, 0)))
        };
        (first..=last).flat_map(places).filter(move |&time| {
            let middle = self.timing(time).later(chip_rate.slot_chips() as f64 / 2.0);
            times.contains(&middle.start_sample())
        })
    }

    /// Receives the beacons of `frames` once more, beside cells that were found after this one, for
    /// its paths, its level and that of its noise.
    pub fn remeasure(
        &mut self,
        frames: Range<i64>,
        scratch: &mut Scratch,
        source: (&History, &Peers),
    ) {
        let (mut power, mut noise, mut count) = (0.0, 0.0, 0.0);
        let chip_rate = self.identity.chip_rate;
        // A weak first path may have been the trace of one of them. If it is real, it is found again.
        let strongest = self
            .profile
            .paths()
            .iter()
            .max_by(|a, b| a.share.total_cmp(&b.share));
        if let Some(lag_chips) = strongest.map(|it| it.lag_chips).filter(|&it| it > 1) {
            self.clock.shift_timing(lag_chips.into());
            self.profile = DelayProfile::new(chip_rate);
        }
        for time in frames.flat_map(|frame| SlotTime::beacons(chip_rate, frame)) {
            self.receive_beacon(scratch, source, time, None);
            if self.observe(&scratch.slot, time) != BeaconDetection::Absent {
                (power, noise) = (
                    power + self.beacon_power,
                    noise + scratch.slot.cells[0].noise_power(),
                );
                count += 1.0;
                self.clock.shift_timing(self.profile.anchor().into());
            }
        }
        if count > 0.0 {
            (self.mean_power, self.mean_noise) = (power / count, noise / count);
        }
    }

    /// Follows the beacon backwards from `frame`, but not to before time `limit`. Returns the earliest
    /// frame in which it is certain, and keeps the clock that it had there.
    pub fn trace_back(
        &mut self,
        frame: i64,
        limit: i64,
        scratch: &mut Scratch,
        source: (&History, &Peers),
    ) -> i64 {
        /// Longer than a deep fade at walking pace.
        const MAX_SILENT_FRAMES: i64 = 12;
        let (mut earliest, chip_rate) = ((frame, self.clock), self.identity.chip_rate);
        for time in (i64::MIN..frame)
            .rev()
            .flat_map(|frame| SlotTime::beacons(chip_rate, frame).rev())
        {
            if self.timing(time).start_sample() < limit
                || earliest.0 - time.frame > MAX_SILENT_FRAMES
            {
                break;
            }
            self.receive_beacon(scratch, source, time, None);
            let is_certain = self.detect_beacon(&scratch.slot.cells[0]) == BeaconDetection::Certain;
            if is_certain && self.observe(&scratch.slot, time) == BeaconDetection::Certain {
                self.track_cfo(scratch, time);
                self.track_timing(scratch, source.0, time, source.1);
                earliest = (time.frame, self.clock);
            }
        }
        self.clock = earliest.1;
        earliest.0
    }

    /// How the beacon shows in the P-CCPCH slot just received, by that slot alone.
    pub fn detect_beacon(&self, slot: &CellResult) -> BeaconDetection {
        let beacons = slot
            .midambles()
            .iter()
            .filter(|it| BEACON_SHIFTS.contains(&it.shift));
        match beacons.map(|midamble| midamble.is_certain).max() {
            Some(true) => BeaconDetection::Certain,
            Some(false) => BeaconDetection::Faint,
            None => BeaconDetection::Absent,
        }
    }

    /// Learns levels and paths from the P-CCPCH slot just received.
    pub fn observe(&mut self, whole: &SlotResult, slot_time: SlotTime) -> BeaconDetection {
        let slot = &whole.cells[0];
        let beacons = || {
            slot.midambles()
                .iter()
                .filter(|midamble| BEACON_SHIFTS.contains(&midamble.shift))
        };
        let snr = beacons().map(|midamble| midamble.power).sum::<f32>() / slot.taps().tap_noise();
        self.presence = PRESENCE_KEPT * self.presence + snr.min(PRESENT);
        let detection = self.detect_beacon(slot);
        if detection == BeaconDetection::Absent
            || detection == BeaconDetection::Faint && self.presence <= PRESENT
        {
            return BeaconDetection::Absent;
        }
        let step = self.profile.step();
        // Until the paths have settled, an echo may lie in the second midamble's window.
        if self.profile.is_settled() {
            self.second_antenna += (self.copy_statistic(slot) - self.second_antenna) * step;
        }

        let sctd = self.has_sctd();
        let own = beacons().filter(|midamble| sctd || midamble.shift == BEACON_SHIFTS[0]);
        let last_power = self.beacon_power;
        self.beacon_power = own
            .map(|midamble| midamble.power)
            .sum::<f32>()
            .max(f32::MIN_POSITIVE);
        let change = (self.beacon_power - last_power).abs() / (self.beacon_power + last_power)
            - snr.sqrt().recip();
        self.fluctuation += (change - self.fluctuation) * step * f32::from(step < 1.0);
        self.mean_power += (self.beacon_power - self.mean_power) * step;
        self.mean_noise += (slot.noise_power() - self.mean_noise) * step;
        if let Some((start, form)) = self.sync_form(slot_time) {
            self.profile.update(
                whole,
                SyncWaveform {
                    start,
                    chips: &self.sync_chips[form],
                },
                sctd,
            );
        }
        detection
    }

    /// How far beyond chance the second antenna's codes carry the P-CCPCH's symbols. Their power
    /// alone would not do: a neighbour's beacon has some on every code.
    fn copy_statistic(&self, slot: &CellResult) -> f32 {
        let of_code = |physical: &PhysicalChannel| {
            let find = |wanted| slot.pccpch_codes().find(|code| code.code == wanted);
            let (first, copy) = (
                find(physical.code)?,
                find(physical.beacon?.second_antenna_code)?,
            );
            let [first_power, power] =
                [first, copy].map(|code| slot.midambles()[code.midamble].power);
            let stands_out = power
                > (MIN_SECOND_ANTENNA_SHARE * first_power)
                    .min(MIN_SECOND_ANTENNA_SNR * slot.taps().tap_noise());
            let share = copy.power * self.pccpch.len() as f32 / power;
            (stands_out && CODES_OVER_MIDAMBLE.contains(&share))
                .then(|| slot.correlation_metric(first, copy).min(MAX_COPY_METRIC) - 1.0)
        };
        self.pccpch.iter().filter_map(of_code).sum::<f32>() / self.pccpch.len() as f32
    }

    /// Estimates the taps of the P-CCPCH slot just received once more, half a chip later.
    pub fn estimate_half_taps(
        &self,
        scratch: &mut Scratch,
        history: &History,
        slot_time: SlotTime,
        peers: &Peers,
    ) {
        let span = scratch.slot.cells[0].taps().span();
        let has_neighbours = scratch.slot.cells[0].neighbour_power() > 0.0;
        // A neighbour's midamble may begin or end a margin away.
        let reach = if has_neighbours { 2 * MARGIN_CHIPS } else { 0 };
        let sampled = span.start - reach..span.end + reach;
        let timing =
            (self.timing(slot_time)).later(0.5 + sampled.start as f64 - MARGIN_CHIPS as f64);
        for (antenna, chips) in scratch.half_slot.chips.iter_mut().enumerate() {
            (scratch.sampler).sample(history, antenna, timing, &mut chips[sampled.clone()]);
        }
        if has_neighbours {
            delay_paths(self.profile.paths(), -0.5, &mut scratch.half_paths);
            let own = CellPriors {
                paths: &scratch.half_paths,
                ..self.blind_priors(slot_time)
            };
            (scratch.half_slot).estimate(&self.beside(
                own,
                self.timing(slot_time).later(0.5),
                peers,
            ));
        }
        let basic = (scratch.slot.cells[0].set().burst(), BasicMidamble::Forward);
        scratch
            .half_taps
            .estimate(&scratch.half_slot.chips, span, self.codes(slot_time), basic);
    }

    /// Steers the timing by the P-CCPCH slot just observed.
    pub fn track_timing(
        &mut self,
        scratch: &mut Scratch,
        history: &History,
        slot_time: SlotTime,
        peers: &Peers,
    ) {
        self.estimate_half_taps(scratch, history, slot_time, peers);
        let (chip, set) = (
            slot_time.chip(self.identity.chip_rate),
            scratch.slot.cells[0].set(),
        );
        let shifts = &BEACON_SHIFTS[..1 + usize::from(self.has_sctd())];
        if let Some(late) = discriminators::timing(
            [scratch.slot.cells[0].taps(), &scratch.half_taps],
            set,
            shifts,
            self.profile.paths(),
        ) {
            self.clock.correct_timing(
                chip + set.burst().midamble_start() as i64,
                late.value,
                late.variance,
            );
        }
        let moved_chips = self.profile.anchor();
        if moved_chips != 0 {
            self.clock.shift_timing(moved_chips.into());
            self.second_antenna = 0.0;
        }
    }

    /// Puts the CFO loop back on the carrier, if the P-CCPCH slot just observed shows that it has
    /// lost it. Returns whether it had.
    pub fn regain_carrier(&mut self, scratch: &mut Scratch, slot_time: SlotTime) -> bool {
        let (chip, clock) = (slot_time.chip(self.identity.chip_rate), self.clock);
        let carrier_hz = |cfo_hz| clock.frequency_hz(chip) + clock.as_stored(cfo_hz);
        let fades_fast = self.fades_fast();
        let found = (self.cfo_lock).check(
            &scratch.slot.cells[0],
            fades_fast,
            carrier_hz,
            &mut scratch.symbols,
        );
        found
            .inspect(|&hz| self.clock.restart_cfo(chip, hz))
            .is_some()
    }

    /// Steers the carrier by the P-CCPCH slot just observed.
    pub fn track_cfo(&mut self, scratch: &mut Scratch, slot_time: SlotTime) {
        if let Some(residue) = discriminators::cfo(&scratch.slot.cells[0], &mut scratch.symbols) {
            self.clock.correct_cfo(
                slot_time.chip(self.identity.chip_rate),
                residue.value,
                residue.variance + f32::from(self.fades_fast()) * FADING_CFO_HZ.powi(2),
            );
        }
    }
}

impl ExpectedCode {
    /// A physical channel with QPSK on the forward midamble.
    pub fn qpsk(physical: &PhysicalChannel, user: User) -> Self {
        Self {
            user,
            code: physical.code,
            burst: physical.burst(),
            modulation: Modulation::Qpsk,
            basic: BasicMidamble::Forward,
            shift: physical.shift,
            power: physical.power,
            is_likely: true,
            from_both_antennas: false,
        }
    }
}

fn sync_chips(identity: Identity, form: usize) -> Vec<Complex32> {
    let group = identity.parameter.group();
    match identity.sch_case {
        Some(_) if identity.reading.unknown_secondaries => sch::primary_code().to_vec(),
        Some(case) => sch::chips(
            group,
            case.places()[form / 2 % case.places().len()],
            form % 2 == 1,
        )
        .to_vec(),
        None => pilot::sync_dl(group, identity.reading.pilots)
            .map(|chip| chip * pilot::sync_dl_phase(form, true))
            .to_vec(),
    }
}
