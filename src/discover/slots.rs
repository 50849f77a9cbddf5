//! What the bursts show of each slot: its midambles, and its direction.

use std::sync::Arc;

use super::record::{MidambleId, SlotRecord};
use crate::air::{BurstType, ChipRate, Code, Direction, MidambleSet};
use crate::cell::{Allocation, Cell, Draft};

/// The last uplink slot of most cells at 1.28 Mcps.
const USUAL_SWITCHING_SLOT: usize = 3;

/// Which midambles some codes were heard with.
#[derive(Debug, Clone, Default)]
pub struct Usage {
    /// The bursts of those codes, and those of them whose slot had only one midamble.
    bursts: u64,
    alone: u64,
    sets: Vec<(MidambleSet, SetUsage)>,
    midambles: Vec<(MidambleId, u64)>,
}

/// The bursts whose midamble is one of a set, is their code's by default there, and whose slot fitted it best.
#[derive(Debug, Clone, Copy, Default)]
struct SetUsage {
    members: u64,
    defaults: u64,
    chosen: u64,
}

fn entry<K: PartialEq, V: Default>(list: &mut Vec<(K, V)>, key: K) -> &mut V {
    let index = list.iter().position(|it| it.0 == key).unwrap_or(list.len());
    if index == list.len() {
        list.push((key, V::default()));
    }
    &mut list[index].1
}

/// Burst type 3 has the midambles of type 1.
fn sets_of(burst: BurstType) -> impl Iterator<Item = MidambleSet> + Clone {
    MidambleSet::all(if burst == BurstType::Type3 {
        BurstType::Type1
    } else {
        burst
    })
}

/// Whether `part` is nearly all of `whole`. The rest is put down to misread bursts.
fn is_most(part: u64, whole: u64) -> bool {
    10 * part >= 9 * whole
}

impl Usage {
    pub fn add(&mut self, burst: &SlotRecord, code: Code) {
        let Some(midamble) = burst.leaves_of(code).next().map(|it| it.midamble) else {
            return;
        };
        self.bursts += 1;
        self.alone += u64::from(burst.midambles == 1);
        *entry(&mut self.midambles, midamble) += 1;
        for set in sets_of(burst.set.burst()) {
            let is_own = |shift| set.offset(shift) == midamble.offset_chips;
            let usage: &mut SetUsage = entry(&mut self.sets, set);
            usage.members += u64::from(set.shifts().any(is_own));
            usage.defaults += u64::from(set.default_shift(code).is_some_and(is_own));
            usage.chosen += u64::from(set.count() == burst.set.count());
        }
    }

    fn of(&self, set: MidambleSet) -> SetUsage {
        (self.sets.iter().find(|it| it.0 == set)).map_or_else(SetUsage::default, |it| it.1)
    }

    fn commonest(&self) -> Option<MidambleId> {
        self.midambles.iter().max_by_key(|it| it.1).map(|it| it.0)
    }
}

pub struct Slots {
    /// What was known of the cell before.
    cell: Arc<Cell>,
    usages: Vec<Usage>,
    /// The direction that a slot's channels can only have, and that which they more likely have.
    certain: Vec<Option<Direction>>,
    likely: Vec<Option<Direction>>,
}

impl Slots {
    pub fn new(cell: Arc<Cell>) -> Self {
        Self {
            usages: vec![Usage::default(); cell.slots.len()],
            certain: cell.slots.clone(),
            likely: vec![None; cell.slots.len()],
            cell,
        }
    }

    pub fn add(&mut self, burst: &SlotRecord) {
        (burst.codes.iter()).for_each(|it| self.usages[burst.slot].add(burst, it.code));
    }

    /// Takes what the codes and the signalling of `draft` tell of its direction.
    pub fn note_direction(&mut self, draft: &Draft, has_tfci: bool, has_tpc: bool) {
        let is_spread_less = |it: &Code| !matches!(it.spreading_factor(), 1 | 16);
        let is_high_rate = self.cell.chip_rate == ChipRate::High;
        let certain = if draft.codes.iter().any(is_spread_less)
            || draft.burst == BurstType::Type3
            || is_high_rate && has_tpc
        {
            Some(Direction::Up)
        } else {
            (draft.codes.len() > 2 || is_high_rate && has_tfci).then_some(Direction::Down)
        };
        // A terminal sends TPC, and would rather have one code at a lower spreading factor than two.
        let likely = (!has_tpc || draft.codes.len() == 2).then_some(Direction::Down);
        for &slot in &draft.slots {
            self.certain[slot] = self.certain[slot].or(draft.kind.direction()).or(certain);
            self.likely[slot] = self.likely[slot].or(likely);
        }
    }

    /// The direction of `slot`, and whether that is a guess.
    fn direction(&self, slot: usize) -> (Direction, bool) {
        if self.cell.chip_rate == ChipRate::High || slot == 0 {
            return self.certain[slot].map_or((Direction::Down, true), |it| (it, false));
        }
        // At 1.28 Mcps the uplink begins with slot 1, and the downlink has the slots after it.
        let slots = || 1..self.certain.len();
        let last_up = slots()
            .rfind(|&it| self.certain[it] == Some(Direction::Up))
            .unwrap_or(1);
        let first_down = |known: &[Option<Direction>]| {
            slots().find(|&it| it > last_up && known[it] == Some(Direction::Down))
        };
        match (first_down(&self.certain), first_down(&self.likely)) {
            _ if slot <= last_up => (Direction::Up, false),
            (Some(first), _) if first <= slot => (Direction::Down, false),
            (_, likely) if likely.is_some_and(|it| it <= slot) || slot > USUAL_SWITCHING_SLOT => {
                (Direction::Down, true)
            }
            _ => (Direction::Up, true),
        }
    }

    /// The midambles of `slot`: a set that has all that were heard, and in which they are the default
    /// ones if any is.
    fn set(&self, slot: usize, burst: BurstType) -> Option<MidambleSet> {
        let known = (self
            .cell
            .pccpch()
            .into_iter()
            .map(|it| (it.slot, it.midambles)))
        .chain(
            self.cell
                .channels
                .iter()
                .flat_map(|it| &it.physical)
                .map(|it| (it.slot, it.midambles)),
        )
        .find(|it| it.0 == slot && it.1.burst().shares_slot_with(burst));
        let usage = &self.usages[slot];
        let most = |count: fn(SetUsage) -> u64| {
            sets_of(burst)
                .map(|it| count(usage.of(it)))
                .max()
                .unwrap_or(0)
        };
        let (members, defaults) = (most(|it| it.members), most(|it| it.defaults));
        sets_of(burst).max_by_key(|&set| {
            let own = usage.of(set);
            (
                known.is_some_and(|it| it.1.count() == set.count()),
                50 * own.members >= 49 * members,
                2 * defaults > members && is_most(own.defaults, defaults),
                own.chosen,
                set.count() == 8,
            )
        })
    }

    /// Whether a configuration of this cell could hold `draft`.
    pub fn allows(&self, draft: &Draft) -> bool {
        self.cell.with_channel(draft).is_ok()
    }

    /// Gives `draft` its direction and its midambles, given those that its `own` codes were heard with.
    /// Returns whether the direction is a guess.
    pub fn complete(&self, draft: &mut Draft, own: &Usage) -> bool {
        let first = draft.slots[0];
        let (direction, is_guessed) = draft
            .kind
            .direction()
            .map_or(self.direction(first), |it| (it, false));
        draft.direction = direction;
        let sets: Vec<_> = (draft.slots.iter())
            .filter_map(|&it| self.set(it, draft.burst))
            .collect();
        draft.shifts = sets.iter().map(|it| it.count()).collect();
        let (Some(&set), Some(midamble)) = (sets.first(), own.commonest()) else {
            return is_guessed;
        };
        let (slot, shift) = (
            &self.usages[first],
            set.shifts()
                .find(|&it| set.offset(it) == midamble.offset_chips),
        );
        let is_common = direction == Direction::Down
            && is_most(slot.alone, slot.bursts)
            && !is_most(slot.of(set).defaults, slot.bursts);
        draft.basic_midamble = midamble.basic;
        draft.allocation = match shift {
            _ if draft.slots.iter().any(|&it| self.cell.has_pccpch_in(it)) => Allocation::Default,
            _ if is_common => Allocation::Common,
            // A burst whose own midamble has faded is heard with another.
            Some(shift) if 4 * own.of(set).defaults < 3 * own.bursts => Allocation::Specific(shift),
            _ => Allocation::Default,
        };
        is_guessed
    }
}
