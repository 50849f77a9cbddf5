//! From a SIB5 to a cell. An entry that is incomplete or breaks a rule is reported and not followed.

mod prach;
mod sccpch;

use self::prach::{lcr_prachs, prachs};
use self::sccpch::sccpch;
use super::Translated;
use super::midambles::Midambles;
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::pich::PichFormat;
use crate::air::sch::SchCase;
use crate::air::{CellParameter, ChipRate, Code, MidambleSet};
use crate::cell::page::PagingTiming;
use crate::cell::{
    Allocation, Beacon, Cell, Draft, Frames, Kind, Pauses, Payload, Pich, SyncSignal,
};
use crate::rrc::physical::{Code16, FramePattern, PichRepetition};
use crate::rrc::sib5::{LcrSccpch, Sccpch, Sib5, SyncCase, TddSccpch};

/// How many channels of one SIB5 are looked at. Real cells have a few; each takes time to check.
const MAX_CHANNELS: usize = 64;
/// The end of a refusal that points to no fault.
pub const NO_FORMATS: &str =
    "it has no transport formats, which is how a cell says that it has none";
const FOR_FDD: &str = "it is for FDD";

const HEADING: &str = "\
The common channels that a cell lists in its SIB5, learnt by `utdd rx`.
SIB5 does not tell the other channels, the use of the slots marked -, or any power but the PICH's.";

/// What a receiver knows of a cell from its beacon alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Observed {
    /// The chip rate.
    pub chip_rate: ChipRate,
    /// The cell parameter of even frames.
    pub parameter: CellParameter,
    /// Whether odd frames use its partner, which SIB5 does not say.
    pub cycling: bool,
    /// The SCH case, at 3.84 Mcps.
    pub sch_case: Option<SchCase>,
}

/// What a SIB5 gives.
#[derive(Debug, Clone, PartialEq)]
pub struct Learnt {
    /// The cell, unless the SIB5 as a whole does not describe the one observed.
    pub cell: Option<Cell>,
    /// Each thing that is not followed, or only as far as the signal shows it, and why.
    pub refused: Vec<String>,
}

/// The cell that `sib5` describes: a barred test cell with the same beacon and common channels.
pub fn learn(sib5: &Sib5, observed: Observed) -> Learnt {
    match Learner::new(sib5, observed) {
        Ok(mut learner) => {
            learner.follow_all(sib5);
            Learnt {
                cell: Some(learner.cell.written(HEADING)),
                refused: learner.refused,
            }
        }
        Err(reason) => Learnt {
            cell: None,
            refused: vec![format!("SIB5 is not followed: {reason}")],
        },
    }
}

struct PichEntry {
    draft: Draft,
    timing: PagingTiming,
}

struct Learner {
    cell: Cell,
    /// The PRACHs and FPACHs that are followed, which SIB5 may name again.
    access: Vec<Draft>,
    refused: Vec<String>,
    tried: usize,
}

impl Learner {
    fn new(sib5: &Sib5, observed: Observed) -> Result<Self, String> {
        sib5.mode.tdd().ok_or(FOR_FDD)?;
        let pccpch = sib5.pccpch.as_ref().and_then(|mode| mode.tdd());
        let parameter = pccpch.and_then(|pccpch| pccpch.parameter);
        if let Some(other) = parameter.filter(|named| named.count() != observed.parameter.index()) {
            return Err(format!("it is for cell parameter {}", other.get()));
        }
        let sch = |case: SchCase, slot| match observed.sch_case {
            Some(seen) if seen != case => Err(format!("it is for SCH case {}", case.number())),
            _ => Ok(SyncSignal::Sch {
                case,
                slot,
                tstd: false,
            }),
        };
        let sync = pccpch.and_then(|pccpch| pccpch.sync.as_ref());
        let sync = match (observed.chip_rate, lcr_sccpchs(sib5), sync) {
            (ChipRate::Low, Some(_), _) => SyncSignal::Dwpts,
            (ChipRate::Low, None, _) => return Err("it is for 3.84 Mcps".into()),
            (ChipRate::High, Some(_), _) => return Err("it is for 1.28 Mcps".into()),
            (ChipRate::High, None, Some(SyncCase::Case1(slot))) => sch(SchCase::One, slot.count())?,
            (ChipRate::High, None, Some(SyncCase::Case2(slot))) => sch(SchCase::Two, slot.count())?,
            (ChipRate::High, None, None) => return Err("it does not tell the SCH's slot".into()),
        };
        Ok(Self {
            cell: Cell {
                cycling: observed.cycling,
                sctd: pccpch.is_some_and(|pccpch| pccpch.sctd),
                ..Cell::bare(observed.parameter, sync)
            },
            access: Vec::new(),
            refused: Vec::new(),
            tried: 0,
        })
    }

    fn follow_all(&mut self, sib5: &Sib5) {
        let lcr = lcr_sccpchs(sib5);
        for (index, entry) in sib5.sccpchs.iter().enumerate() {
            match lcr.map(|extensions| extensions.get(index)) {
                Some(None) => self.refuse(Kind::Sccpch, index, "it lacks its 1.28 Mcps part"),
                lcr => self.follow_sccpch(index, entry, lcr.flatten(), sib5.pich_power_db.get()),
            }
        }
        // At 1.28 Mcps the older list of PRACHs is there only because it is mandatory.
        if lcr.is_none() {
            for (index, entry) in sib5.prachs.iter().enumerate() {
                self.follow_each(index, prachs(entry));
            }
        } else if let Some(entries) = sib5.release4().and_then(|added| added.lcr_prachs.as_ref()) {
            for (index, entry) in entries.iter().enumerate() {
                self.follow_each(index, lcr_prachs(entry));
            }
        }
        if self.tried > MAX_CHANNELS {
            let reason =
                format!("SIB5 is followed no further than its first {MAX_CHANNELS} channels");
            self.refused.push(reason);
        }
    }

    fn follow_sccpch(
        &mut self,
        index: usize,
        entry: &Sccpch,
        lcr: Option<&LcrSccpch>,
        pich_db: i64,
    ) {
        let Some(physical) = entry.physical.tdd() else {
            return self.refuse(Kind::Sccpch, index, FOR_FDD);
        };
        let pich = self.pich(entry, physical, lcr, pich_db);
        let format = lcr.map(|lcr| &lcr.format);
        let mut sccpch = match sccpch(entry, physical, format, pich.is_some()) {
            Ok(sccpch) => sccpch,
            Err(NO_FORMATS) if self.is_on_beacon_codes(physical) => {
                let reason = "it has no transport formats, and lies on a code that is reserved for the beacon";
                return self.refuse(Kind::Sccpch, index, reason);
            }
            Err(reason) => return self.refuse(Kind::Sccpch, index, reason),
        };
        let before = self.cell.clone();
        if !self.follow(index, &sccpch) {
            return;
        }
        let pich = match pich {
            Some(Ok(pich)) => pich,
            Some(Err(reason)) => return self.refuse(Kind::Pich, index, reason),
            None => return,
        };
        let shares_a_code = pich.draft.slots == sccpch.slots
            && (pich.draft.codes.iter()).any(|code| sccpch.codes.contains(code));
        // A PICH that cannot be read still takes its turns.
        if !self.follow_pich(index, &pich) && shares_a_code {
            let pauses = Pauses::NONE.and(pich.draft.schedule.frames);
            sccpch.schedule.frames.pauses = pauses.unwrap_or(Pauses::NONE);
            if let Ok(accepted) = with_named(&before, &sccpch) {
                self.cell = accepted;
            }
        }
    }

    /// Whether it has a code whose default midamble is one of the beacon's (TS 25.221).
    fn is_on_beacon_codes(&self, sccpch: &TddSccpch) -> bool {
        let set = MidambleSet::pccpch(self.cell.chip_rate);
        let mut shifts = leaves(&sccpch.codes)
            .into_iter()
            .filter_map(|code| set.default_shift(code));
        sccpch.timeslot.slot.count() == self.cell.pccpch_slot()
            && shifts.any(|shift| BEACON_SHIFTS.contains(&shift))
    }

    fn follow_pich(&mut self, index: usize, pich: &PichEntry) -> bool {
        let is_first = (self.cell.channels.iter()).all(|channel| channel.kind != Kind::Pich);
        let is_followed = self.follow(index, &pich.draft);
        // A configuration has one `[paging]`, which is that of the first PICH.
        if is_followed && is_first {
            self.cell.paging = pich.timing;
        }
        is_followed
    }

    /// The PICH of an S-CCPCH, if it has one.
    fn pich(
        &self,
        entry: &Sccpch,
        sccpch: &TddSccpch,
        lcr: Option<&LcrSccpch>,
        power_db: i64,
    ) -> Option<Translated<PichEntry>> {
        let (slot, codes, midambles, frames, indicator, gap, subchannels) = match lcr {
            Some(lcr) => {
                let pich = lcr.pich.as_ref()?;
                let midambles = Ok(Midambles::from_lcr(&pich.midamble));
                let slot = pich.slot.map(|slot| slot.count());
                (
                    slot,
                    leaves(&pich.codes),
                    midambles,
                    &pich.frames,
                    pich.indicator,
                    pich.gap,
                    pich.subchannels,
                )
            }
            None => {
                let Some(pich) = entry.pich.as_ref()?.tdd() else {
                    return Some(Err(FOR_FDD));
                };
                let codes = leaves(&[pich.code.unwrap_or(sccpch.codes[0])]);
                let slot = pich.slot.map(|slot| slot.count());
                (
                    slot,
                    codes,
                    Midambles::from_burst(&pich.burst),
                    &pich.frames,
                    pich.indicator,
                    pich.gap,
                    pich.subchannels,
                )
            }
        };
        let slot = slot.unwrap_or(sccpch.timeslot.slot.count());
        // A beacon has the reference power, whatever the offset says.
        let power_db = match self.cell.is_beacon_slot(slot) && codes == [Beacon::CODE] {
            true => 0.0,
            false => power_db as f64 - (10.0 * (codes.len() as f64).log10()).round(),
        };
        let pattern = frames.as_ref().unwrap_or(&PichRepetition::IMPLIED).frames();
        Some(midambles.and_then(|midambles| {
            let pich = Pich {
                format: PichFormat::new(midambles.burst, indicator.symbols())
                    .ok_or("its burst type has no indicators")?,
                indicators: vec![Vec::new()],
            };
            let mut draft = midambles.draft(Kind::Pich, slot, codes, Payload::Pich(pich));
            (draft.power_db, draft.schedule.frames) = (power_db, frames_of(pattern));
            let timing = PagingTiming {
                gap,
                subchannels,
                ..PagingTiming::default()
            };
            Ok(PichEntry { draft, timing })
        }))
    }

    fn follow_each(&mut self, index: usize, entries: Translated<Vec<Draft>>) {
        match entries {
            Ok(entries) => {
                for entry in entries {
                    let is_same = |known: &Draft| match (known.kind, entry.kind) {
                        (Kind::Fpach, Kind::Fpach) => {
                            (&known.slots, &known.codes) == (&entry.slots, &entry.codes)
                        }
                        _ => *known == entry,
                    };
                    if !self.access.iter().any(is_same) && self.follow(index, &entry) {
                        self.access.push(entry);
                    }
                }
            }
            Err(reason) => self.refuse(Kind::Prach, index, reason),
        }
    }

    /// Adds a channel of entry `index` of its list, and says whether the rules allowed it.
    fn follow(&mut self, index: usize, entry: &Draft) -> bool {
        self.tried += 1;
        if self.tried > MAX_CHANNELS {
            return false;
        }
        match with_named(&self.cell, entry) {
            Ok(accepted) => {
                self.cell = accepted;
                let added = self.cell.channels.last();
                if let Some(added) = added.filter(|it| it.allocation == Allocation::Unknown) {
                    let caveat = format!(
                        "is followed by the strongest midamble of its slot: the default midambles \
                         are not known for {} shifts",
                        added.physical[0].midambles.count()
                    );
                    self.report(entry.kind, index, &caveat);
                }
                true
            }
            Err(reason) => {
                self.refuse(entry.kind, index, &reason);
                false
            }
        }
    }

    fn refuse(&mut self, kind: Kind, index: usize, reason: &str) {
        self.report(kind, index, &format!("is not followed: {reason}"));
    }

    fn report(&mut self, kind: Kind, index: usize, finding: &str) {
        let number = index + 1;
        let subject = match kind {
            Kind::Pich => format!("the PICH of S-CCPCH {number}"),
            Kind::Fpach => format!("the FPACH of PRACH {number}"),
            _ => format!("{kind} {number}"),
        };
        let report = format!("{subject} of SIB5 {finding}");
        if !self.refused.contains(&report) {
            self.refused.push(report);
        }
    }
}

/// `cell` with the channel of `draft`, which is named after its kind.
fn with_named(cell: &Cell, draft: &Draft) -> Result<Cell, String> {
    let keyword = draft.kind.keyword();
    let name = match (cell.channels.iter().filter(|it| it.kind == draft.kind)).count() {
        0 => keyword.to_owned(),
        earlier => format!("{keyword}-{}", earlier + 1),
    };
    let mut draft = Draft {
        name,
        ..draft.clone()
    };
    // The slot of the P-CCPCH has 8 shifts, whatever the cell uses elsewhere.
    if draft.allocation == Allocation::Unknown && draft.slots == [cell.pccpch_slot()] {
        draft.allocation = Allocation::Default;
    }
    cell.with_channel(&draft)
}

fn frames_of(pattern: FramePattern) -> Frames {
    Frames {
        period: pattern.period,
        offset: pattern.offset,
        length: pattern.length,
        pauses: Pauses::NONE,
    }
}

fn lcr_sccpchs(sib5: &Sib5) -> Option<&[LcrSccpch]> {
    Some(&sib5.release4()?.lcr.as_ref()?.sccpchs)
}

fn leaves(codes: &[Code16]) -> Vec<Code> {
    codes
        .iter()
        .map(|code| Code::leaf(code.count() - 1))
        .collect()
}
