//! What is kept of a slot, so that it can be solved again. Its samples stay in the history.

use std::collections::VecDeque;

use super::plan::SlotPlan;
use crate::air::Code;
use crate::air::midamble::BEACON_SHIFTS;
use crate::cell::{Beacon, Shift};
use crate::rx::decode::KEPT_FRAMES;
use crate::rx::frame::Frame;
use crate::rx::sampler::ChipTiming;
use crate::rx::slot::{CellPriors, CellResult, ExpectedCode, User};
use crate::rx::track::{SlotTime, TimedSlot};

pub struct KeptSlot {
    /// That of its frame in the tracker's log.
    pub serial: u64,
    pub frame: Frame,
    pub time: SlotTime,
    /// Where its chips are taken: early by the largest timing advance.
    pub timing: ChipTiming,
    pub plan: SlotPlan,
    pub expected: Vec<ExpectedCode>,
}

impl KeptSlot {
    /// `slot` with the codes that its channels have `expected`, and its beacon's.
    pub fn new(
        (serial, slot): (u64, &TimedSlot),
        plan: SlotPlan,
        mut expected: Vec<ExpectedCode>,
        wants_all: bool,
    ) -> Self {
        if slot.has_pccpch() {
            slot.state.expect_pccpch(&mut expected);
        }
        // Where no channel is known on the beacon of slot k + 8, antenna 2 may repeat it on the next
        // code, as a PICH, or on the same. Both are tried, in that order.
        if slot.blind_priors().sync.is_some()
            && !expected.iter().any(|it| it.code.overlaps(Beacon::CODE))
        {
            let beacon = ExpectedCode::qpsk(&slot.state.pccpch[0], User::IdleBeacon);
            let copy = ExpectedCode {
                code: Code::leaf(1),
                shift: Shift::Fixed(BEACON_SHIFTS[1]),
                ..beacon
            };
            match wants_all && slot.state.has_sctd() {
                true => expected.extend([beacon, copy]),
                false => expected.push(ExpectedCode {
                    from_both_antennas: true,
                    ..beacon
                }),
            }
        }
        let timing = slot.timing.later(-(plan.advance_chips as f64));
        Self {
            serial,
            frame: slot.frame,
            time: slot.time,
            timing,
            plan,
            expected,
        }
    }

    /// Expects an idle beacon's copy on the beacon's own code, if `found` lacks it on the next. Returns
    /// whether that is news.
    pub fn drop_missing_copy(&mut self, found: &CellResult) -> bool {
        let copy = (User::IdleBeacon, Code::leaf(1));
        let is_missing = self
            .expected
            .last()
            .is_some_and(|it| (it.user, it.code) == copy)
            && !found
                .codes()
                .iter()
                .any(|it| (it.user, it.code) == copy && it.is_active());
        if is_missing {
            self.expected.pop();
            self.expected
                .last_mut()
                .into_iter()
                .for_each(|it| it.from_both_antennas = true);
        }
        is_missing
    }

    /// Adds what it knows to the `blind` priors of its cell.
    pub fn priors<'a>(&'a self, blind: CellPriors<'a>) -> CellPriors<'a> {
        CellPriors {
            set: blind.set.or(self.plan.set),
            direction: blind.direction.or(self.plan.direction),
            expected: &self.expected,
            ..blind
        }
    }

    /// Room for a slot's codes: that of the oldest of `kept`, if frame `serial` cannot need it.
    pub fn recycle(kept: &mut VecDeque<Self>, serial: u64) -> Vec<ExpectedCode> {
        let is_old = kept
            .front()
            .is_some_and(|it| it.serial + (KEPT_FRAMES as u64) < serial);
        is_old
            .then(|| kept.pop_front())
            .flatten()
            .map_or_else(Vec::new, |it| it.expected)
    }
}
