//! From a SIB5 to a cell. An entry that is incomplete or breaks a rule is reported and not followed.

use super::Translated;
use super::draft::{Draft, Entry, Lines};
use super::formats::{TtiChoice, from_combination_set, from_format_set};
use super::midambles::Midambles;
use crate::air::sch::SchCase;
use crate::air::{CellParameter, ChipRate, Code, Modulation};
use crate::cell::{Allocation, Beacon, Cell, Kind, SyncSignal, limits};
use crate::coding::{TfciCode, TransportChannel};
use crate::rrc::physical::{
    Code16, ControlSymbols, FramePattern, LcrModulation, LcrSlotFormat, PichRepetition, Repetition,
    SecondInterleaving, TfciCoding,
};
use crate::rrc::random_access::{Fpach, LcrPrach, Prach, PrachCodes, PrachMidamble};
use crate::rrc::sib5::{LcrSccpch, Sccpch, Sib5, SyncCase, TddSccpch};
use crate::rrc::transport::FormatSet;

/// How many channels of one SIB5 are looked at. Real cells have a few; each takes time to check.
const MAX_CHANNELS: usize = 64;
/// The end of a refusal that points to no fault.
pub const NO_FORMATS: &str =
    "it has no transport formats, which is how a cell says that it has none";
const FOR_FDD: &str = "it is for FDD";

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
                cell: Some(learner.cell),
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
    entry: Entry,
    frames: FramePattern,
    /// Its `[paging]`.
    timing: Lines,
}

struct Learner {
    draft: Draft,
    cell: Cell,
    /// The PRACHs and FPACHs that are followed, which SIB5 may name again.
    access: Vec<Entry>,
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
        let draft = Draft::new(observed, sync, pccpch.is_some_and(|pccpch| pccpch.sctd));
        Ok(Self {
            cell: draft.cell()?,
            draft,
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
            Err(reason) => return self.refuse(Kind::Sccpch, index, reason),
        };
        let before = (self.cell.clone(), self.draft.clone());
        if !self.follow(index, &sccpch) {
            return;
        }
        let pich = match pich {
            Some(Ok(pich)) => pich,
            Some(Err(reason)) => return self.refuse(Kind::Pich, index, reason),
            None => return,
        };
        let shares_a_code = pich.entry.slot == sccpch.slot
            && (pich.entry.codes.iter()).any(|code| sccpch.codes.contains(code));
        // A PICH that cannot be read still takes its turns.
        if !self.follow_pich(index, &pich) && shares_a_code {
            let mut keys = Lines::default();
            keys.frames("silent_frames", pich.frames)
                .append(&sccpch.rest);
            sccpch.rest = keys;
            if let Ok(accepted) = before.1.with(&before.0, &sccpch) {
                (self.cell, self.draft) = accepted;
            }
        }
    }

    fn follow_pich(&mut self, index: usize, pich: &PichEntry) -> bool {
        let before = self.draft.clone();
        // A configuration has one `[paging]`, which is that of the first PICH.
        if (self.cell.channels.iter()).all(|channel| channel.kind != Kind::Pich) {
            self.draft.add_section(&pich.timing);
        }
        let is_followed = self.follow(index, &pich.entry);
        if !is_followed {
            self.draft = before;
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
        let (mut rest, mut timing) = (Lines::default(), Lines::default());
        // A beacon has the reference power, whatever the offset says.
        if !(self.cell.is_beacon_slot(slot) && codes == [Beacon::CODE]) {
            rest.key(
                "power_db",
                power_db - (10.0 * (codes.len() as f64).log10()).round() as i64,
            );
        }
        let frames = frames.as_ref().unwrap_or(&PichRepetition::IMPLIED).frames();
        rest.key("indicator_symbols", indicator.symbols())
            .frames("frames", frames);
        timing
            .header("[paging]")
            .key("gap_frames", gap.frames())
            .key("subchannels", subchannels.get());
        Some(midambles.map(|midambles| {
            let midambles = Some(midambles);
            PichEntry {
                entry: Entry {
                    kind: Kind::Pich,
                    slot,
                    codes,
                    midambles,
                    rest,
                },
                frames,
                timing,
            }
        }))
    }

    fn follow_each(&mut self, index: usize, entries: Translated<Vec<Entry>>) {
        match entries {
            Ok(entries) => {
                for entry in entries {
                    let is_same = |known: &Entry| match (known.kind, entry.kind) {
                        (Kind::Fpach, Kind::Fpach) => {
                            (known.slot, &known.codes) == (entry.slot, &entry.codes)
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
    fn follow(&mut self, index: usize, entry: &Entry) -> bool {
        self.tried += 1;
        if self.tried > MAX_CHANNELS {
            return false;
        }
        match self.draft.with(&self.cell, entry) {
            Ok(accepted) => {
                (self.cell, self.draft) = accepted;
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

fn lcr_sccpchs(sib5: &Sib5) -> Option<&[LcrSccpch]> {
    Some(&sib5.release4()?.lcr.as_ref()?.sccpchs)
}

fn leaves(codes: &[Code16]) -> Vec<Code> {
    codes
        .iter()
        .map(|code| Code::leaf(code.count() - 1))
        .collect()
}

fn sccpch(
    entry: &Sccpch,
    physical: &TddSccpch,
    lcr: Option<&LcrSlotFormat>,
    has_pch: bool,
) -> Translated<Entry> {
    let (names, transports) = transports(entry, has_pch)?;
    let combinations = from_combination_set(entry.combinations.as_ref(), &transports)?;
    let mut rest = Lines::default();
    // SIB5 tells that the fields are there. The commands are only what the saved cell would send.
    match lcr.map(|format| format.control_symbols) {
        None | Some(ControlSymbols::Zero) => &mut rest,
        Some(ControlSymbols::One) => rest.key("tpc", "UD"),
        Some(ControlSymbols::SixteenOverSf) => {
            rest.key("tpc", "UD").key("control_symbols", "16/sf")
        }
    };
    let modulation = if lcr.is_some_and(|format| format.modulation == LcrModulation::Psk8) {
        rest.key("modulation", "8psk");
        Modulation::Psk8
    } else {
        Modulation::Qpsk
    };
    let common = &physical.common;
    if let Some(frames) = common.frames.as_ref().and_then(Repetition::frames) {
        rest.frames("frames", frames);
    }
    if physical.timeslot.has_tfci {
        rest.key(
            "tfci_bits",
            tfci_bits(common.tfci, modulation, combinations.len()),
        );
    }
    rest.key("puncturing_limit", common.puncturing_limit.share());
    if common.interleaving == SecondInterleaving::Timeslot {
        rest.key("interleaving", "slot");
    }
    rest.key("combinations", &combinations);
    let send =
        lightest(&combinations, &transports).ok_or("none of its combinations has any bits")?;
    for ((name, transport), &format) in names.iter().zip(&transports).zip(send) {
        rest.transport(name, transport, format);
    }
    Ok(Entry {
        kind: Kind::Sccpch,
        slot: physical.timeslot.slot.count(),
        codes: leaves(&physical.codes),
        midambles: Some(match lcr {
            Some(format) => Midambles::from_lcr(&format.midamble),
            None => Midambles::from_burst(&physical.timeslot.burst)?,
        }),
        rest,
    })
}

/// The transport channels and their names, in the order of their identities.
fn transports(entry: &Sccpch, has_pch: bool) -> Translated<(Vec<String>, Vec<TransportChannel>)> {
    let mut listed: Vec<_> = entry
        .transports
        .as_ref()
        .ok_or(NO_FORMATS)?
        .iter()
        .enumerate()
        .collect();
    listed.sort_by_key(|(_, transport)| transport.identity.get());
    let named = listed.into_iter().map(|(place, transport)| {
        let name = match place + usize::from(!has_pch) {
            0 => "pch".to_owned(),
            number => format!("fach{number}"),
        };
        Ok((name, from_format_set(&transport.formats)?))
    });
    named.collect()
}

/// Where SIB5 names no coding, it is the shortest that tells the combinations apart. Unconfirmed.
fn tfci_bits(named: Option<TfciCoding>, modulation: Modulation, combinations: usize) -> usize {
    let bits = |coding: TfciCoding| coding.symbols() * modulation.bits_per_symbol();
    let suffices = |&coding: &TfciCoding| {
        TfciCode::from_bits(bits(coding)).is_some_and(|code| code.capacity() >= combinations)
    };
    let shortest = TfciCoding::ALL
        .into_iter()
        .find(suffices)
        .filter(|_| combinations > 1);
    named.or(shortest).map_or(0, bits)
}

/// What the saved cell sends: of the combinations with any bits, the one that is surest to fit.
fn lightest<'a>(
    combinations: &'a [Vec<usize>],
    transports: &[TransportChannel],
) -> Option<&'a Vec<usize>> {
    let weight = |formats: &&Vec<usize>| -> usize {
        let pairs = transports.iter().zip(*formats);
        pairs
            .map(|(channel, &index)| {
                channel.rate_matching * channel.frame_bits(channel.formats[index])
            })
            .sum()
    };
    combinations
        .iter()
        .filter(|formats| weight(formats) > 0)
        .min_by_key(weight)
}

/// The keys of a PRACH. SIB5 sets no limit to its puncturing.
fn rach<T: TtiChoice>(mut keys: Lines, formats: Option<&FormatSet<T>>) -> Translated<Lines> {
    let rach = from_format_set(formats.ok_or(NO_FORMATS)?)?;
    keys.key("puncturing_limit", limits::PUNCTURING.start())
        .transport("rach", &rach, 0);
    Ok(keys)
}

/// A channel for each code of the entry.
fn prachs(entry: &Prach) -> Translated<Vec<Entry>> {
    let physical = entry.physical.tdd().ok_or(FOR_FDD)?;
    let mut keys = Lines::default();
    if physical.midamble == PrachMidamble::DirectAndInverted {
        keys.key("basic_midamble", "reversed");
    }
    let rest = rach(keys, entry.formats.as_ref())?;
    let codes = match &physical.codes {
        PrachCodes::Sf8(numbers) => numbers
            .iter()
            .filter_map(|k| Code::new(8, k.count()))
            .collect(),
        PrachCodes::Sf16(numbers) => leaves(numbers),
    };
    let channel = |code| Entry {
        kind: Kind::Prach,
        slot: physical.slot.count(),
        codes: vec![code],
        midambles: None,
        rest: rest.clone(),
    };
    Ok(codes.into_iter().map(channel).collect())
}

/// A channel for each code of each definition, and one for the FPACH that answers there.
fn lcr_prachs(entry: &LcrPrach) -> Translated<Vec<Entry>> {
    let rest = rach(Lines::default(), entry.formats.as_ref())?;
    let mut channels = Vec::new();
    for definition in entry.definitions.iter() {
        let codes = definition
            .codes
            .iter()
            .filter_map(|code| Code::all().nth(code.count() - 1));
        channels.extend(codes.map(|code| Entry {
            kind: Kind::Prach,
            slot: definition.slot.count(),
            codes: vec![code],
            midambles: Some(Midambles::from_lcr(&definition.midamble)),
            rest: rest.clone(),
        }));
        let Fpach {
            slot,
            code,
            midamble,
            ..
        } = &definition.fpach;
        channels.push(Entry {
            kind: Kind::Fpach,
            slot: slot.count(),
            codes: leaves(&[*code]),
            midambles: Some(Midambles::from_lcr(midamble)),
            rest: Lines::default(),
        });
    }
    Ok(channels)
}
