//! Gives a cell the channel of a [`Draft`]. It is held to the rules of a file, so whatever is followed can
//! also be saved.

use super::{cctrch, cell, placement};
use crate::air::{BurstType, Direction, MidambleSet, Signalling};
use crate::cell::document::{Diagnostic, Table};
use crate::cell::{
    Allocation, Cell, Channel, Diversity, Draft, Kind, Payload, Selection, broadcast, limits, rules,
};
use crate::coding::{TfciCode, Tti};

impl Cell {
    /// This cell with one more channel, or the rule that this would break.
    pub fn with_channel(&self, draft: &Draft) -> Result<Self, String> {
        let mut cell = self.clone();
        cell.choose_shifts(draft)?;
        for &slot in &draft.slots {
            cell.slots[slot].get_or_insert(draft.direction);
        }
        cell::check_switching(&cell.slots, cell.chip_rate, cell.is_secondary).map_err(cause)?;
        let channel = cell.channel_of(draft)?;
        cell.channels.push(channel);
        let (tables, warnings) = (vec![Table::EMPTY; cell.channels.len()], &mut Vec::new());
        rules::yield_to_pichs(&mut cell, &tables, warnings);
        cell::check_sctd(&Table::EMPTY, &cell)
            .and_then(|()| rules::check_sharing(&cell, &tables, warnings))
            .and_then(|()| rules::check_loads(&cell, &tables, warnings))
            .map_err(refusal)?;
        Ok(cell)
    }

    /// The channel of `draft` for a receiver, which need not ask what else is in its slots. Those take
    /// its direction and its midambles.
    pub fn adopt(&mut self, draft: &Draft) -> Result<Channel, String> {
        for (index, &slot) in draft.slots.iter().enumerate() {
            *self.slots.get_mut(slot).ok_or("it has no such slot")? = Some(draft.direction);
            if let Some(&count) = draft.shifts.get(index) {
                self.shifts_mut(draft.burst)[slot] = count;
            }
        }
        self.channel_of(draft)
    }

    /// This learnt cell as a barred test cell, with its configuration as text under a `heading`.
    pub fn written(mut self, heading: &str) -> Self {
        // If its channels do not fit into a SIB5, its BCH stays PN9.
        broadcast::announce_as_test_cell(&mut self);
        self.text = self.to_toml(heading);
        self
    }

    fn shifts_mut(&mut self, burst: BurstType) -> &mut Vec<u8> {
        match burst {
            BurstType::Type2 => &mut self.midambles_burst2,
            _ => &mut self.midambles,
        }
    }

    /// Gives the slots of `draft` its numbers of shifts. Slots of which nothing is known get the number
    /// that all others have, unless 4 are too few for a PRACH or for SCTD.
    fn choose_shifts(&mut self, draft: &Draft) -> Result<(), String> {
        let (chip_rate, burst) = (self.chip_rate, draft.burst);
        if let Some(slot) = draft.slots.iter().find(|&&it| it >= self.slots.len()) {
            return Err(format!("there is no slot {slot} at {chip_rate}"));
        }
        let mut known = vec![None; self.slots.len()];
        let physical = self.channels.iter().flat_map(|it| &it.physical);
        for it in physical.filter(|it| it.burst().shares_slot_with(burst)) {
            known[it.slot] = Some(it.midambles.count()).filter(|_| !self.has_pccpch_in(it.slot));
        }
        let told = draft.slots.iter().zip(&draft.shifts);
        for (&slot, &count) in told.filter(|it| !self.has_pccpch_in(*it.0)) {
            let earlier = *known[slot].get_or_insert(count);
            if earlier != count {
                return Err(format!(
                    "it has {count} midambles, but an earlier channel in slot {slot} has {earlier}"
                ));
            }
        }
        let usual = if burst == BurstType::Type2 { 3 } else { 8 };
        let first = known.iter().flatten().next().copied().unwrap_or(usual);
        let with = |cell: &mut Self, others: u8| {
            *cell.shifts_mut(burst) = known.iter().map(|it| it.unwrap_or(others)).collect();
        };
        with(self, first);
        let mut trial = self.clone();
        let is_refused =
            trial.adopt(draft).is_err() || cell::check_sctd(&Table::EMPTY, self).is_err();
        if known.iter().flatten().any(|&it| it != first) || first == 4 && is_refused {
            with(self, usual);
        }
        // SIB5 gives no number for a PRACH at 3.84 Mcps, so the 4 of the earlier ones were a guess.
        let is_guessed = draft.kind == Kind::Prach && draft.shifts.is_empty();
        if let Some(wider) = MidambleSet::new(burst, usual).filter(|_| is_guessed && is_refused) {
            let slot = draft.slots[0];
            let prachs = self.channels.iter_mut().filter(|it| it.kind == Kind::Prach);
            let earlier = prachs.flat_map(|it| &mut it.physical);
            for it in earlier.filter(|it| it.slot == slot && it.midambles.count() < usual) {
                (it.midambles, self.midambles[slot]) = (wider, usual);
            }
        }
        Ok(())
    }

    fn channel_of(&self, draft: &Draft) -> Result<Channel, String> {
        let table = &Table::EMPTY;
        let direction =
            placement::direction(table, self, draft.kind, &draft.slots).map_err(refusal)?;
        if direction != draft.direction {
            return Err(format!("slot {} is {direction}", draft.slots[0]));
        }
        if (direction, draft.allocation) == (Direction::Up, Allocation::Common) {
            return Err("the common midamble is for the downlink".into());
        }
        if (draft.shifts.iter()).any(|&count| MidambleSet::new(draft.burst, count).is_none()) {
            return Err("its burst type has no such number of midambles".into());
        }
        let mut channel = Channel {
            name: draft.name.clone(),
            kind: draft.kind,
            direction,
            burst: draft.burst,
            modulation: draft.modulation,
            power_db: draft
                .power_db
                .clamp(*limits::POWER_DB.start(), *limits::POWER_DB.end()),
            allocation: draft.allocation,
            basic_midamble: draft.basic_midamble,
            physical: Vec::new(),
            schedule: draft.schedule.clone(),
            diversity: Diversity::None,
            timing_advance_chips: 0,
            shift_chips: 0,
            seed: Default::default(),
            selection: Selection::Signalling,
            payload: draft.payload.clone(),
        };
        placement::place(table, self, &mut channel, &draft.slots, draft.codes.clone())
            .map_err(refusal)?;
        let signalling = Signalling {
            tfci_bits: (channel.cctrch().and_then(|it| it.tfci)).map_or(0, TfciCode::bits),
            control: channel.control().map(|it| it.symbols),
        };
        cctrch::lay_out(&mut channel, signalling, &draft.signalling_slots);
        if let Some(mut placed) = channel.cctrch().cloned() {
            let is_short = placed
                .multiplex
                .transports
                .iter()
                .any(|it| it.tti == Tti::Ms5);
            if is_short && draft.kind != Kind::Prach {
                return Err("only a PRACH has a TTI of 5 ms".into());
            }
            cctrch::map_onto(&channel, &mut placed.multiplex);
            cctrch::check(table, &channel, &placed).map_err(refusal)?;
            channel.payload = Payload::Transport(placed);
        }
        Ok(channel)
    }
}

fn refusal(diagnostic: Diagnostic) -> String {
    cause(diagnostic.message)
}

/// The middle of `channel "name": cause; fix`: there is no file here that could be fixed.
fn cause(message: String) -> String {
    let named = message.split(';').next().unwrap_or(&message);
    named.split_once("\": ").map_or(named, |it| it.1).into()
}
