//! `[network]`: who the cell says it is, and the SIBs that say so.

use crate::cell::Network;
use crate::cell::document::{Checked, Diagnostic, Table, Value};
use crate::cell::page::PagingTiming;
use crate::rrc::identity::Plmn;
use crate::rrc::per::{Int, List, Word};
use crate::rrc::schedule::SystemInformation;
use crate::rrc::sib::{
    AccessRestriction, Barred, BarredFor, Barring, CellSelection, CoreInfo, DomainInfo,
    QualityMeasure, Reservation, Sib1, Sib3, Sib7, Thresholds,
};
use crate::rrc::sib5::Sib5;
use crate::rrc::{Domain, Mode};

const CELL_ID_BITS: u32 = 28;

impl Network {
    pub(super) fn read(root: &Table, warnings: &mut Vec<Diagnostic>) -> Checked<Self> {
        let table = root.section("network", &["plmn", "lac", "cell_id", "barred"])?;
        let number = |key, highest| table.read(key, 1, |value| value.integer(0..=highest));
        let network = Self {
            plmn: table.read("plmn", Plmn::test(), |value| {
                let text = value.word().unwrap_or_default();
                text.parse().map_err(|form| value.expected(form))
            })?,
            lac: number("lac", u16::MAX.into())? as u16,
            cell_id: number("cell_id", (1 << CELL_ID_BITS) - 1)? as u32,
            barred: table.read("barred", true, Value::boolean)?,
        };
        if !network.plmn.is_for_tests() {
            let message = format!(
                "{} may be a real network, whose phones would react to this cell; send it only \
                 into a cable or a shielded box, or use plmn = \"001-01\"",
                network.plmn
            );
            warnings.push(table.diagnostic("plmn", message));
        }
        Ok(network)
    }

    pub(super) fn system_information(&self, sib5: Sib5, timing: PagingTiming) -> SystemInformation {
        SystemInformation {
            plmn: self.plmn.clone(),
            sib1: self.sib1(timing),
            sib3: self.sib3(),
            sib7: sib7(&sib5),
            sib5,
        }
    }

    fn sib1(&self, timing: PagingTiming) -> Sib1 {
        let octets = |pair: [u8; 2]| List::of(pair.map(|octet| Word::truncated(octet.into())));
        let domain = |domain, core| DomainInfo {
            domain,
            core: CoreInfo::GsmMap(octets(core)),
            drx_exponent: Int::clamped(timing.drx_frames.ilog2()),
        };
        // TS 24.008 10.5.1.12: no periodic updates and no attach; routing area 0 in mode II.
        Sib1 {
            common: octets(self.lac.to_be_bytes()),
            domains: List::of([
                domain(Domain::CircuitSwitched, [0, 0]),
                domain(Domain::PacketSwitched, [0, 1]),
            ]),
            connected_timers: None,
            idle_timers: None,
            extensions: None,
        }
    }

    fn sib3(&self) -> Sib3 {
        // Terminals stay away for as long as can be asked, and may use other cells of the carrier.
        let barred = Barring::Barred(Barred {
            whole_frequency: false,
            duration: BarredFor::S1280,
        });
        Sib3 {
            has_sib4: false,
            cell_identity: Word::truncated(self.cell_id),
            selection: CellSelection {
                mapping: None,
                measure: QualityMeasure::ReceivedPower,
                thresholds: Mode::Tdd(Thresholds {
                    intra_search: None,
                    inter_search: None,
                    hierarchy_search: None,
                    other_technologies: None,
                    minimum: Int::of::<-52>(),
                }),
                hysteresis: Int::of::<2>(),
                reselection_s: Int::of::<1>(),
                hierarchy: None,
                max_uplink_dbm: Int::of::<24>(),
            },
            access: AccessRestriction {
                barring: if self.barred {
                    barred
                } else {
                    Barring::NotBarred
                },
                operator_use: Reservation::NotReserved,
                future_use: Reservation::NotReserved,
                access_classes: None,
            },
            extensions: None,
        }
    }
}

/// Persistence level 1 on every PRACH: a terminal never has to wait.
fn sib7(sib5: &Sib5) -> Sib7 {
    let persistence = match sib5.release4().and_then(|added| added.lcr_prachs.as_ref()) {
        Some(prachs) => prachs.map(|_| Int::of::<1>()),
        None => sib5.prachs.map(|_| Int::of::<1>()),
    };
    Sib7 {
        uplink_interference_dbm: Mode::Tdd(()),
        persistence,
        sib6_persistence: None,
        expiration_factor: None,
        extensions: None,
    }
}
