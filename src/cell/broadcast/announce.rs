//! From a cell to its SIB5. What SIB5 cannot express is left out, and the reason is kept.

use super::Translated;
use super::formats::{TtiChoice, to_combination_set, to_format_set};
use super::midambles::Midambles;
use super::paging::Timing;
use crate::air::sch::SchCase;
use crate::air::{self, BasicMidamble, ChipRate, Direction, MidambleSet, Modulation};
use crate::cell::{
    Allocation, Cctrch, Cell, Channel, Frames, Kind, Payload, Role, Schedule, SyncSignal,
};
use crate::coding::{Interleaving, Multiplex, TransportChannel};
use crate::rrc::Mode;
use crate::rrc::bch::MAX_SIB_BITS;
use crate::rrc::per::{Int, List, Per, Word};
use crate::rrc::physical::{
    Code16, CommonTimeslotInfo, ControlSymbols, FramePattern, LcrModulation, LcrSlotFormat,
    PichRepetition, PuncturingLimit, Repetition, SecondInterleaving, TfciCoding, TimeslotInfo,
};
use crate::rrc::random_access::{
    Fpach, LcrPrach, LcrPrachDefinition, Prach, PrachCodes, PrachMidamble, SyncUl, TddPrach,
};
use crate::rrc::sib5::{
    FachOrPch, IndicatorLength, LcrCommon, LcrPich, LcrSccpch, OpenLoopPower, Pccpch, Pich, Sccpch,
    Sib5, Sib5Extensions, Sib5Release4, SyncCase, TddCommon, TddSccpch,
};
use crate::rrc::transport::{FormatSet, TransportFormatSet};

/// The common channels of a cell, as entries of SIB5.
#[derive(Debug, Clone, Default)]
pub(super) struct Announcement {
    sccpchs: Vec<(Sccpch, LcrSccpch)>,
    prachs: Vec<Prach>,
    lcr_prachs: Vec<LcrPrach>,
    /// The channels, by index, that have an entry.
    listed: Vec<usize>,
    /// The S-CCPCHs that a terminal finds a PCH on, in the order of SIB5.
    pub paging: Vec<PagingChannels>,
    /// The channels, by index, that SIB5 does not describe as they are, each with its warning.
    pub omissions: Vec<(usize, String)>,
}

/// An S-CCPCH with a PCH, and its PICH: indices of the cell's channels.
#[derive(Debug, Clone, Copy)]
pub(super) struct PagingChannels {
    pub sccpch: usize,
    pub pich: usize,
}

impl Announcement {
    /// The first PICH goes with the first PCH, the first FPACH with the first PRACH, and so on.
    pub fn of(cell: &Cell, timing: Timing) -> Self {
        let mut announcement = Self::default();
        let mut pichs = of_kind(cell, Kind::Pich);
        for sccpch in of_kind(cell, Kind::Sccpch) {
            let has_pch = cell.channels[sccpch].cctrch().and_then(pch).is_some();
            let pich = has_pch.then(|| pichs.next()).flatten();
            announcement.add(cell, sccpch, |more| {
                more.push_sccpch(cell, sccpch, pich, timing)
            });
        }
        let mut fpachs = of_kind(cell, Kind::Fpach).cycle();
        for prach in of_kind(cell, Kind::Prach) {
            announcement.add(cell, prach, |more| {
                more.push_prach(cell, prach, fpachs.next())
            });
        }
        for (kind, reason) in [
            (
                Kind::Pich,
                "SIB5 gives one PICH to each S-CCPCH that it lists with a PCH",
            ),
            (
                Kind::Fpach,
                "SIB5 gives one FPACH to each PRACH that it lists",
            ),
        ] {
            for channel in of_kind(cell, kind) {
                let is_explained = announcement.omissions.iter().any(|left| left.0 == channel);
                if !is_explained && !announcement.listed.contains(&channel) {
                    announcement.leave_out(channel, reason);
                }
            }
        }
        announcement
    }

    /// Keeps what `push` does for `channel` if the result is still a SIB5.
    fn add(&mut self, cell: &Cell, channel: usize, push: impl FnOnce(&mut Self) -> Translated<()>) {
        let mut more = self.clone();
        match push(&mut more) {
            Err(reason) => self.leave_out(channel, reason),
            Ok(()) if more.sib5(cell).is_some() => *self = more,
            Ok(()) => self.leave_out(channel, "SIB5 is full, at 16 of a kind or 3552 bits"),
        }
    }

    fn leave_out(&mut self, channel: usize, reason: &str) {
        let warning = format!("left out of SIB5, so a receiver needs --config for it: {reason}");
        self.omissions.push((channel, warning));
    }

    fn push_sccpch(
        &mut self,
        cell: &Cell,
        index: usize,
        pich: Option<usize>,
        timing: Timing,
    ) -> Translated<()> {
        let channel = &cell.channels[index];
        let (mut entry, mut lcr) = sccpch(channel)?;
        let described = pich.map(|pich| (pich, pich_entry(&cell.channels[pich], timing)));
        match described {
            Some((pich, Ok((high_rate, low_rate)))) => {
                match cell.chip_rate {
                    ChipRate::High => entry.pich = Some(Mode::Tdd(high_rate)),
                    ChipRate::Low => lcr.pich = low_rate,
                }
                self.listed.push(pich);
                self.paging.push(PagingChannels {
                    sccpch: index,
                    pich,
                });
            }
            Some((pich, Err(reason))) => self.leave_out(pich, reason),
            None if channel.cctrch().and_then(pch).is_some() => {
                let warning = "SIB5 tells a PCH by its PICH, so this one is listed as a FACH; \
                               add a [[channel]] of kind \"pich\"";
                self.omissions.push((index, warning.into()));
            }
            None => {}
        }
        self.sccpchs.push((entry, lcr));
        Ok(())
    }

    /// The `frames` of a PRACH are when its terminal sends, which SIB5 has no need to say.
    fn push_prach(&mut self, cell: &Cell, index: usize, fpach: Option<usize>) -> Translated<()> {
        let channel = &cell.channels[index];
        if channel.modulation != Modulation::Qpsk {
            return Err("SIB5 has no 8PSK for a PRACH");
        }
        match cell.chip_rate {
            ChipRate::High => {
                let reversed = channel.basic_midamble == BasicMidamble::Reversed;
                let code = channel.physical[0].code;
                let codes = match code.spreading_factor() {
                    8 => PrachCodes::Sf8(List::of([Int::clamped(code.number() as i64)])),
                    _ => PrachCodes::Sf16(List::of([Int::clamped(code.number() as i64)])),
                };
                let formats = Some(rach_formats(channel)?);
                push_new(
                    &mut self.prachs,
                    prach(slot(channel), codes, reversed, formats),
                );
            }
            ChipRate::Low => {
                let answering = fpach.map(|fpach| &cell.channels[fpach]);
                push_new(&mut self.lcr_prachs, lcr_prach(channel, answering)?);
                self.listed.extend(fpach);
            }
        }
        Ok(())
    }

    /// The message, unless it has too many entries or is too long.
    pub fn sib5(&self, cell: &Cell) -> Option<Sib5> {
        // Both lists are mandatory, so an empty one gets an entry with no transport formats.
        let (mut sccpchs, mut prachs) = (self.sccpchs.clone(), self.prachs.clone());
        if sccpchs.is_empty() {
            sccpchs.push(absent_sccpch(cell));
        }
        if prachs.is_empty() {
            prachs.push(absent_prach(cell));
        }
        let (sccpchs, lcr_sccpchs): (Vec<_>, Vec<_>) = sccpchs.into_iter().unzip();
        let extensions = match cell.chip_rate {
            ChipRate::High => None,
            ChipRate::Low => Some(self.lcr_extensions(lcr_sccpchs)?),
        };
        let first_pich = self
            .paging
            .first()
            .map(|paging| &cell.channels[paging.pich]);
        let sib5 = Sib5 {
            has_sib6: false,
            pich_power_db: Int::clamped(first_pich.map_or(0, total_power_db)),
            // Nominal values: the product does not know its power at the antenna.
            mode: Mode::Tdd(TddCommon {
                puschs: None,
                pdschs: None,
                open_loop: OpenLoopPower {
                    pccpch_dbm: Int::of::<20>(),
                    alpha_eighths: None,
                    prach_constant_db: Int::of::<-10>(),
                    dpch_constant_db: Int::of::<-10>(),
                    pusch_constant_db: None,
                },
            }),
            pccpch: Some(Mode::Tdd(pccpch(cell))),
            prachs: List::new(prachs)?,
            sccpchs: List::new(sccpchs)?,
            cell_broadcast: None,
            extensions,
        };
        (sib5.encode().len() <= MAX_SIB_BITS).then_some(sib5)
    }

    fn lcr_extensions(&self, sccpchs: Vec<LcrSccpch>) -> Option<Sib5Extensions> {
        let lcr_prachs = match self.lcr_prachs.as_slice() {
            [] => None,
            prachs => Some(List::new(prachs.to_vec())?),
        };
        let release4 = Sib5Release4 {
            node_b_sync: None,
            idle_periods: None,
            lcr_prachs,
            lcr: Some(LcrCommon {
                puschs: None,
                pdschs: None,
                pccpch_tstd: Some(false),
                sccpchs: List::new(sccpchs)?,
            }),
            fdd_band: None,
        };
        Some(Sib5Extensions {
            release4: Some(release4),
            later: None,
        })
    }
}

/// The index of the PCH among the transport channels.
pub(super) fn pch(cctrch: &Cctrch) -> Option<usize> {
    let mut transports = cctrch.transports.iter();
    transports.position(|transport| transport.role == Some(Role::Pch))
}

fn of_kind(cell: &Cell, kind: Kind) -> impl Iterator<Item = usize> + Clone {
    (0..cell.channels.len()).filter(move |&index| cell.channels[index].kind == kind)
}

/// Terminals that take turns on one PRACH are several channels, but one entry.
fn push_new<T: PartialEq>(entries: &mut Vec<T>, entry: T) {
    if !entries.contains(&entry) {
        entries.push(entry);
    }
}

fn pccpch(cell: &Cell) -> Pccpch {
    let sync = match cell.sync {
        SyncSignal::Sch { case, slot, .. } => Some(match case {
            SchCase::One => SyncCase::Case1(Int::clamped(slot as i64)),
            SchCase::Two => SyncCase::Case2(Int::clamped(slot as i64)),
        }),
        SyncSignal::Dwpts => None,
    };
    Pccpch {
        sync,
        parameter: Int::new(cell.parameter.get()),
        sctd: cell.sctd,
    }
}

fn slot<const MIN: i64, const MAX: i64>(channel: &Channel) -> Int<MIN, MAX> {
    Int::clamped(channel.physical[0].slot as i64)
}

fn codes(channel: &Channel) -> impl Iterator<Item = Code16> {
    channel
        .codes()
        .map(|code| Int::clamped(code.number() as i64))
}

fn midambles(channel: &Channel) -> Midambles {
    Midambles::new(channel.physical[0].midambles, channel.allocation)
}

fn pccpch_midambles(chip_rate: ChipRate) -> Midambles {
    Midambles::new(MidambleSet::pccpch(chip_rate), Allocation::Default)
}

fn total_power_db(channel: &Channel) -> i64 {
    (channel.power_db + 10.0 * (channel.physical.len() as f64).log10()).round() as i64
}

fn frames(channel: &Channel) -> Translated<FramePattern> {
    let Frames {
        period,
        offset,
        length,
        ..
    } = channel.schedule.frames;
    (channel.schedule.lifetime == Schedule::ALWAYS.lifetime)
        .then_some(FramePattern {
            period,
            length,
            offset,
        })
        .ok_or("SIB5 has no `start` or `duration`")
}

fn sccpch(channel: &Channel) -> Translated<(Sccpch, LcrSccpch)> {
    let cctrch = channel.cctrch().ok_or("it has no transport channels")?;
    let (multiplex, tfci) = (&cctrch.multiplex, cctrch.tfci);
    if channel.slots().count() > 1 {
        return Err("an S-CCPCH of SIB5 has one of the `slots` only");
    }
    let repetition = Repetition::new(frames(channel)?)
        .ok_or("SIB5 needs the period of its `frames` to be 2, 4, 8, 16, 32 or 64")?;
    let physical = TddSccpch {
        common: CommonTimeslotInfo {
            interleaving: match multiplex.interleaving {
                Interleaving::Frame => SecondInterleaving::Frame,
                Interleaving::Slot => SecondInterleaving::Timeslot,
            },
            tfci: tfci.and_then(|code| {
                let symbols = code.bits() / channel.modulation.bits_per_symbol();
                (TfciCoding::ALL.into_iter()).find(|coding| coding.symbols() == symbols)
            }),
            puncturing_limit: puncturing_limit(cctrch)?,
            frames: Some(repetition).filter(|repetition| *repetition != Repetition::Period1),
        },
        timeslot: TimeslotInfo {
            slot: slot(channel),
            has_tfci: tfci.is_some(),
            burst: midambles(channel).to_burst(),
        },
        codes: List::new(codes(channel)).ok_or("it has more than 16 codes")?,
    };
    let entry = Sccpch {
        physical: Mode::Tdd(physical),
        transports: Some(fachs_and_pch(cctrch)?),
        combinations: Some(to_combination_set(
            &cctrch.combinations,
            &multiplex.transports,
        )?),
        pich: None,
    };
    let mut lcr = lcr_sccpch(midambles(channel), channel.modulation);
    if let Some(control) = &cctrch.control {
        lcr.format.control_symbols = match control.symbols {
            air::ControlSymbols::One => ControlSymbols::One,
            air::ControlSymbols::SixteenChips => ControlSymbols::SixteenOverSf,
        };
    }
    Ok((entry, lcr))
}

fn lcr_sccpch(midambles: Midambles, modulation: Modulation) -> LcrSccpch {
    let format = LcrSlotFormat {
        midamble: midambles.to_lcr(),
        modulation: match modulation {
            Modulation::Qpsk => LcrModulation::Qpsk,
            Modulation::Psk8 => LcrModulation::Psk8,
        },
        control_symbols: ControlSymbols::Zero,
    };
    LcrSccpch { format, pich: None }
}

/// The PCH leads the list. The identities give the order of multiplexing, which is unconfirmed.
fn fachs_and_pch(cctrch: &Cctrch) -> Translated<List<FachOrPch, 1, 8>> {
    let mut entries = Vec::new();
    for (index, transport) in cctrch.multiplex.transports.iter().enumerate() {
        let entry = FachOrPch {
            formats: to_format_set(transport)?,
            identity: Int::wrapped(index as u64),
            has_ctch: false,
        };
        entries.insert(if pch(cctrch) == Some(index) { 0 } else { index }, entry);
    }
    List::new(entries).ok_or("an S-CCPCH of SIB5 has 8 transport channels at most")
}

/// The nearest limit that SIB5 has under which every combination is sent just as it is now.
fn puncturing_limit(cctrch: &Cctrch) -> Translated<PuncturingLimit> {
    let own = &cctrch.multiplex;
    let changes_nothing = |limit: &PuncturingLimit| {
        let rounded = Multiplex {
            puncturing_limit: limit.share(),
            ..own.clone()
        };
        let mut combinations = cctrch.combinations.iter();
        combinations.all(|formats| {
            let fit = own.fit(formats);
            fit.is_err() || fit == rounded.fit(formats)
        })
    };
    let distance = |limit: &PuncturingLimit| (limit.share() - own.puncturing_limit).abs();
    let mut limits: Vec<_> = PuncturingLimit::all().collect();
    limits.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    limits.into_iter().find(changes_nothing).ok_or(
        "SIB5 has a `puncturing_limit` from 0.4 to 1 in steps of 0.04, and each would change \
         how it is sent",
    )
}

/// The entry for 3.84 Mcps, and that for 1.28 Mcps.
fn pich_entry(channel: &Channel, timing: Timing) -> Translated<(Pich, Option<LcrPich>)> {
    let indicator = match &channel.payload {
        Payload::Pich(pich) => (IndicatorLength::ALL.into_iter())
            .find(|length| length.symbols() == pich.format.indicator_symbols()),
        _ => None,
    };
    let high_rate = Pich {
        code: codes(channel).next(),
        slot: Some(slot(channel)),
        burst: midambles(channel).to_burst(),
        frames: Some(PichRepetition::new(frames(channel)?).ok_or(
            "SIB5 needs its `frames` to have a period of 4, 8, 16, 32 or 64 and a length of 2, \
             or of 4 from a period of 8",
        )?),
        indicator: indicator.ok_or("SIB5 has no such `indicator_symbols`")?,
        gap: timing.gap,
        subchannels: timing.subchannels,
    };
    let low_rate = List::new(codes(channel)).map(|codes| LcrPich {
        slot: Some(slot(channel)),
        codes,
        midamble: midambles(channel).to_lcr(),
        frames: high_rate.frames.clone(),
        indicator: high_rate.indicator,
        gap: timing.gap,
        subchannels: timing.subchannels,
    });
    Ok((high_rate, low_rate))
}

/// With no TFCI, a RACH has just the format of its one combination.
fn rach_formats<T: TtiChoice>(channel: &Channel) -> Translated<FormatSet<T>> {
    let cctrch = channel.cctrch().ok_or("it has no transport channel")?;
    let rach = &cctrch.multiplex.transports[0];
    to_format_set(&TransportChannel {
        formats: vec![rach.formats[cctrch.combinations[0][0]]],
        ..rach.clone()
    })
}

fn prach(
    slot: Int<0, 14>,
    codes: PrachCodes,
    reversed: bool,
    formats: Option<TransportFormatSet>,
) -> Prach {
    let midamble = match reversed {
        false => PrachMidamble::Direct,
        true => PrachMidamble::DirectAndInverted,
    };
    Prach {
        physical: Mode::Tdd(TddPrach {
            slot,
            codes,
            midamble,
        }),
        transport_identity: Int::of::<1>(),
        formats,
        combinations: None,
        partitioning: None,
        persistence_scaling: None,
        access_class_mapping: None,
        procedure: Mode::Tdd(()),
    }
}

/// The FPACH is mandatory too. Where the cell has none, the P-CCPCH's code stands in for it.
fn lcr_prach(channel: &Channel, fpach: Option<&Channel>) -> Translated<LcrPrach> {
    let code = channel.physical[0].code;
    let definition = LcrPrachDefinition {
        slot: slot(channel),
        codes: List::of([Int::clamped(
            (code.spreading_factor() + code.number() - 1) as i64,
        )]),
        midamble: midambles(channel).to_lcr(),
        fpach: Fpach {
            slot: fpach.map_or(Int::of::<0>(), slot),
            code: (fpach.and_then(|fpach| codes(fpach).next())).unwrap_or(Int::of::<1>()),
            midamble: (fpach.map_or(pccpch_midambles(ChipRate::Low), midambles)).to_lcr(),
            wait_subframes: Int::of::<4>(),
        },
    };
    Ok(LcrPrach {
        sync_ul: SyncUl {
            signatures: Word::truncated(u32::MAX),
            wanted_power: Int::of::<20>(),
            ramp_step_db: Int::of::<1>(),
            transmissions_exponent: Int::of::<2>(),
            max_attempts: Int::of::<4>(),
        },
        definitions: List::of([definition]),
        formats: Some(rach_formats(channel)?),
        partitioning: None,
    })
}

fn absent_prach(cell: &Cell) -> Prach {
    let uplink = (cell.slots.iter()).position(|&slot| slot == Some(Direction::Up));
    let slot = Int::clamped(uplink.unwrap_or(cell.slots.len() - 1) as i64);
    prach(
        slot,
        PrachCodes::Sf8(List::of([Int::of::<1>()])),
        false,
        None,
    )
}

fn absent_sccpch(cell: &Cell) -> (Sccpch, LcrSccpch) {
    let midambles = pccpch_midambles(cell.chip_rate);
    let physical = TddSccpch {
        common: CommonTimeslotInfo {
            interleaving: SecondInterleaving::Frame,
            tfci: None,
            puncturing_limit: Int::of::<25>(),
            frames: None,
        },
        timeslot: TimeslotInfo {
            slot: Int::clamped(cell.pccpch_slot() as i64),
            has_tfci: false,
            burst: midambles.to_burst(),
        },
        codes: List::of([Int::of::<16>()]),
    };
    let entry = Sccpch {
        physical: Mode::Tdd(physical),
        combinations: None,
        transports: None,
        pich: None,
    };
    (entry, lcr_sccpch(midambles, Modulation::Qpsk))
}
