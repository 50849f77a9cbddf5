//! From a cell to its SIB5. What SIB5 cannot express is left out, and the reason is kept.

mod fields;
mod prach;
mod sccpch;

pub(super) use self::sccpch::pch;

use self::fields::{slot, total_power_db};
use self::prach::{absent_prach, lcr_prach, prach, rach_formats};
use self::sccpch::{absent_sccpch, pich_entry, sccpch};
use super::Translated;
use crate::air::sch::SchCase;
use crate::air::{BasicMidamble, ChipRate, Modulation};
use crate::cell::page::PagingTiming;
use crate::cell::{Cell, Kind, SyncSignal};
use crate::option_name::OptionName;
use crate::rrc::Mode;
use crate::rrc::bch::MAX_SIB_BITS;
use crate::rrc::per::{Int, List, Per};
use crate::rrc::random_access::{LcrPrach, Prach, PrachCodes};
use crate::rrc::sib5::{
    LcrCommon, LcrSccpch, OpenLoopPower, Pccpch, Sccpch, Sib5, Sib5Extensions, Sib5Release4,
    SyncCase, TddCommon,
};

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
    pub fn of(cell: &Cell, timing: PagingTiming) -> Self {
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
        let warning = format!(
            "left out of SIB5, so a receiver needs {config_option} for it: {reason}",
            config_option = OptionName("config")
        );
        self.omissions.push((channel, warning));
    }

    fn push_sccpch(
        &mut self,
        cell: &Cell,
        index: usize,
        pich: Option<usize>,
        timing: PagingTiming,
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
