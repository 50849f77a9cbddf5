//! Fine acquisition of a cell that the search suggests, on the beacons of eight frames.
//!
//! The same frames are received several times: for the clock's rate (`clock_search`), for the timing
//! and the delay profile, for the CFO (`fourth_power`), and last for the BCH, whose CRC proves the cell.

use super::TOLERANCE_CHIPS;
use super::bch::{Bch, sfn_of_frame_zero};
use super::clock::{Clock, SlotTime};
use super::clock_search::ClockSearch;
use super::discriminators::symbol_times_s;
use super::fourth_power::{FourthPowers, Qpsk};
use super::peers::NO_PEERS;
use super::scratch::Scratch;
use super::sync_monitor::BeaconDetection;
use super::sync_state::{Identity, Peers, SyncState};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{BurstType, Sfn};
use crate::coding::Effort;
use crate::rx::history::History;
use crate::rx::reading::{Anomalies, Reading};
use crate::rx::slot::CellResult;

/// The frames that an acquisition looks at.
pub const ACQUISITION_FRAMES: usize = 8;

/// How far the search's CFO may be off.
const CFO_RANGE_HZ: f32 = 3000.0;

/// The coherence of symbols on which a BCH block hardly ever fails: an SINR of about 5 dB.
const STRONG_COHERENCE: f32 = 0.35;

/// Each pass over the frames may move the timing to an earlier path.
const MAX_SETTLING_PASSES: usize = 3;

/// How far a carrier that drifts at 3 kHz a second is from its mean, at the ends of the acquisition.
const MAX_CFO_CHANGE_HZ: f64 = 120.0;

/// The frames that always hold two whole BCH blocks.
const TWO_BLOCKS_FRAMES: usize = 5;

/// The share of midamble 1's power from which midamble 2 is more than a neighbour's trace.
const MIN_SECOND_MIDAMBLE_SHARE: f32 = 0.25;

/// A beacon whose power falls below this share of its highest is fading.
const MIN_STEADY_SHARE: f32 = 0.4;

/// The blocks that another reading of the standard must pass, for it has many chances.
const PASSES_FOR_OTHER_READINGS: usize = 2;

/// The samples that a cell can be acquired from.
#[derive(Clone, Copy)]
pub struct AcquisitionInput<'a> {
    /// As they came, and the cells that are known to be in them.
    pub received: &'a History,
    pub peers: Peers<'a>,
    /// With those cells subtracted.
    pub residual: &'a History,
}

/// Samples, and the other cells to be detected in them.
type Source<'a> = (&'a History, &'a Peers<'a>);

pub struct FineAcquisition {
    pub(super) state: SyncState,
    /// The first of the frames, as its clock counts.
    pub first_frame: i64,
    /// The number of the clock's frame 0, if the BCH told it.
    pub frame_zero: Option<Sfn>,
    /// The frames in which the beacon's midamble was heard.
    pub heard_frames: usize,
    /// What the beacon's codes hold, if that is QPSK.
    qpsk: Option<Qpsk>,
    powers: BeaconPowers,
}

/// Powers in the P-CCPCH's slot, summed over the acquisition.
#[derive(Default)]
struct BeaconPowers {
    /// Of the codes of antenna 1.
    codes: f32,
    midambles: [f32; 2],
    /// The least and the most that one slot had of midamble 1.
    extremes: Option<(f32, f32)>,
}

impl BeaconPowers {
    fn add(&mut self, slot: &CellResult) {
        let shift_of = |midamble: usize| slot.midambles()[midamble].shift;
        let own = slot
            .pccpch_codes()
            .filter(|code| shift_of(code.midamble) == BEACON_SHIFTS[0]);
        self.codes += own.map(|code| code.power).sum::<f32>();
        for (sum, shift) in self.midambles.iter_mut().zip(BEACON_SHIFTS) {
            let own = slot.midambles().iter().filter(|it| it.shift == shift);
            *sum += own.map(|midamble| midamble.power).sum::<f32>();
        }
        let first = slot
            .midambles()
            .iter()
            .find(|it| it.shift == BEACON_SHIFTS[0])
            .map_or(0.0, |it| it.power);
        let (least, most) = self.extremes.unwrap_or((first, first));
        self.extremes = Some((least.min(first), most.max(first)));
    }

    /// Whether the beacon did not fade. In fading, what looks like an anomaly is more likely the channel.
    fn is_steady(&self) -> bool {
        self.extremes
            .is_some_and(|(least, most)| least > MIN_STEADY_SHARE * most)
    }
}

impl FineAcquisition {
    /// Tries a cell on the frames from the clock's `first_frame` on.
    pub fn run(
        identity: Identity,
        clock: Clock,
        first_frame: i64,
        scratch: &mut Scratch,
        input: &AcquisitionInput,
    ) -> Self {
        let mut acquisition = Self {
            state: SyncState::new(identity, clock),
            first_frame,
            frame_zero: None,
            heard_frames: 0,
            qpsk: None,
            powers: BeaconPowers::default(),
        };
        // Joint detection separates cells better than cancelling does, where it can be used.
        let chips = clock
            .timing(first_frame * identity.chip_rate.frame_chips() as i64)
            .start_chips;
        let mut peers = input.peers.iter().flatten();
        let source = match peers.all(|peer| acquisition.state.is_synchronous_with(peer, chips)) {
            true => (input.received, &input.peers),
            false => (input.residual, &NO_PEERS),
        };
        let frames = first_frame..first_frame + ACQUISITION_FRAMES as i64;
        acquisition.align(frames.clone(), scratch, source);
        // Symbols tell the carrier only once the timing has come to rest on the first path.
        for _ in 0..MAX_SETTLING_PASSES {
            if acquisition.settle(frames.clone(), scratch, source) {
                break;
            }
        }

        acquisition.state.clock.reset_variance();
        let mut bch = Bch::new(&acquisition.state, Effort::Plain);
        let mut llrs = Vec::new();
        let chip_of = |frame: i64| frame * identity.chip_rate.frame_chips() as i64;
        let mut mean_cfo_hz = 0.0;
        for frame in frames {
            let mut is_heard = false;
            bch.frame_llrs.clear();
            for slot_time in SlotTime::beacons(identity.chip_rate, frame) {
                if acquisition.receive(slot_time, scratch, source) {
                    is_heard = true;
                    acquisition.state.track_cfo(scratch, slot_time);
                    acquisition.powers.add(&scratch.slot.cells[0]);
                }
                bch.add(
                    &acquisition.state,
                    &scratch.slot.cells[0],
                    slot_time.period,
                    &mut scratch.symbols,
                );
            }
            acquisition.heard_frames += usize::from(is_heard);
            llrs.push((frame, bch.frame_llrs.llrs.clone()));
            let cfo_hz = acquisition.state.clock.frequency_hz(chip_of(frame));
            mean_cfo_hz += cfo_hz / ACQUISITION_FRAMES as f64;
        }
        // Tracking starts again at the first frame, and a fade's passing slope does not reach so far.
        let clock = &mut acquisition.state.clock;
        if (clock.frequency_hz(chip_of(first_frame)) - mean_cfo_hz).abs() > MAX_CFO_CHANGE_HZ {
            clock.restart_cfo(chip_of(first_frame), mean_cfo_hz);
        }
        acquisition.read_bch(&mut bch, &llrs);
        acquisition.state.anomalies = acquisition.anomalies();
        acquisition
    }

    /// How well the beacon's codes hold what its midamble promises: 1 for QPSK of the midamble's
    /// power, and 0 for anything but QPSK.
    pub fn symbol_fit(&self) -> f32 {
        let share = self.powers.codes / self.powers.midambles[0];
        match self.qpsk {
            Some(_) if share > 0.0 => share.min(share.recip()),
            _ => 0.0,
        }
    }

    /// Notes that the search saw the phases of SYNC-DL which announce no P-CCPCH.
    pub fn note_no_pccpch_phases(&mut self) {
        self.state.anomalies.no_pccpch_phases = self.powers.is_steady();
    }

    fn anomalies(&self) -> Anomalies {
        // In a weak signal, a BCH fails and a second antenna's codes go unseen by chance.
        let is_strong = self.qpsk.is_some_and(|it| it.coherence > STRONG_COHERENCE)
            && self.heard_frames >= TWO_BLOCKS_FRAMES
            && self.powers.is_steady();
        let [first, second] = self.powers.midambles;
        Anomalies {
            no_pccpch_phases: false,
            second_beacon_midamble: is_strong
                && !self.state.has_sctd()
                && second > MIN_SECOND_MIDAMBLE_SHARE * first,
            no_valid_bch: is_strong && self.frame_zero.is_none(),
        }
    }

    pub fn identity(&self) -> Identity {
        self.state.identity
    }

    /// Sets the clock's rate so that the taps stand still.
    fn align(&mut self, frames: std::ops::Range<i64>, scratch: &mut Scratch, source: Source) {
        let chip_rate = self.state.identity.chip_rate;
        let mut drift = ClockSearch::new(chip_rate);
        for slot_time in frames.flat_map(|frame| SlotTime::beacons(chip_rate, frame)) {
            self.state.receive_beacon(scratch, source, slot_time, None);
            self.state
                .estimate_half_taps(scratch, source.0, slot_time, source.1);
            drift.add([scratch.slot.cells[0].taps(), &scratch.half_taps]);
        }
        self.state.clock.scale_rate(drift.best());
    }

    /// Receives a P-CCPCH slot and steers the timing by it. Returns whether the beacon was heard.
    fn receive(&mut self, slot_time: SlotTime, scratch: &mut Scratch, source: Source) -> bool {
        self.state.receive_beacon(scratch, source, slot_time, None);
        // A burst that the stream's end cuts would pass for a distorted one.
        let active_chips = BurstType::beacon(self.identity().chip_rate).active_chips() as i64;
        let end = (self.state.timing(slot_time)).later((active_chips - TOLERANCE_CHIPS) as f64);
        let is_heard = end.start_sample() <= source.0.held().end
            && self.state.observe(&scratch.slot, slot_time) != BeaconDetection::Absent;
        if is_heard {
            self.state
                .track_timing(scratch, source.0, slot_time, source.1);
        }
        is_heard
    }

    /// Finds the paths, the carrier and the constellation's turn. Returns `false`, and leaves the
    /// last two, if the timing moved to another path.
    fn settle(
        &mut self,
        frames: std::ops::Range<i64>,
        scratch: &mut Scratch,
        source: Source,
    ) -> bool {
        self.state.clock.reset_variance();
        let mut anchored_beacons = self.state.profile.anchored_beacons;
        let chip_rate = self.state.identity.chip_rate;
        let mut fourth_powers = FourthPowers::new();
        for slot_time in frames.flat_map(|frame| SlotTime::beacons(chip_rate, frame)) {
            if !self.receive(slot_time, scratch, source) {
                continue;
            }
            anchored_beacons += 1;
            for code in scratch.slot.cells[0].pccpch_codes() {
                scratch.slot.cells[0].all_symbols(code, &mut scratch.symbols);
                fourth_powers.add(code, &scratch.symbols);
            }
        }
        if self.state.profile.anchored_beacons < anchored_beacons {
            return false;
        }
        let times_s = symbol_times_s(&scratch.slot.cells[0], BurstType::beacon(chip_rate));
        self.qpsk = fourth_powers.estimate(times_s, CFO_RANGE_HZ, self.state.fades_fast());
        if let Some(qpsk) = self.qpsk {
            self.state.clock.shift_cfo(qpsk.cfo_hz);
            self.state.turn_constellation(qpsk.turn_degrees);
        }
        true
    }

    /// Tries the documented multipliers of the P-CCPCH's codes, then each other quarter turn.
    fn read_bch(&mut self, bch: &mut Bch, llrs: &[(i64, Vec<f32>)]) {
        let codes = self.state.pccpch.len() as u32;
        for choice in 0..if self.qpsk.is_some() {
            4u8.pow(codes)
        } else {
            1
        } {
            let mut reading = self.state.identity.reading;
            reading.pccpch_turns = [choice % 4, choice / 4];
            let mut told = Vec::new();
            bch.reset();
            for (frame, llrs) in llrs {
                bch.decode(*frame, Some(llrs), reading.pccpch_turns, |block| {
                    told.extend(sfn_of_frame_zero(&block, *frame))
                });
            }
            let needed = if reading.has_codes_of(&Reading::default()) {
                1
            } else {
                PASSES_FOR_OTHER_READINGS
            };
            if told.len() >= needed {
                self.frame_zero = told.first().copied();
                return self.adopt_turns(reading.pccpch_turns);
            }
        }
    }

    /// A turn that two codes share, or that adds to the constellation's, is likely that of all.
    fn adopt_turns(&mut self, turns: [u8; 2]) {
        let is_common = match self.state.pccpch.len() {
            1 => self.state.identity.reading.constellation_degrees != 0,
            _ => turns[0] == turns[1],
        };
        if is_common {
            self.state.turn_constellation(90 * u16::from(turns[0]));
        } else {
            self.state.identity.reading.pccpch_turns = turns;
        }
    }
}
