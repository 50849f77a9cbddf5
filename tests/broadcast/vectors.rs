//! The messages that pycrate encoded. The values here are those that it reads from them.

use std::fmt::Debug;

use serde_json::Value;
use utdd::rrc::Domain;
use utdd::rrc::bch::{BchMessage, Payload, SibType};
use utdd::rrc::mib::{Mib, Position, TypeAndTag};
use utdd::rrc::paging::PcchMessage;
use utdd::rrc::per::{Int, Per};
use utdd::rrc::physical::PuncturingLimit;
use utdd::rrc::random_access::PrachCodes;
use utdd::rrc::sib::{Barred, BarredFor, Barring, Sib1, Sib3};
use utdd::rrc::sib5::{Sib5, SyncCase};

use crate::{Listener, bits_of, block_of, identity};

pub fn vector(name: &str) -> Vec<u8> {
    let all: Value = serde_json::from_str(include_str!("../data/rrc-pycrate.json")).unwrap();
    let mut bits = bits_of(all[name]["hex"].as_str().unwrap());
    bits.truncate(all[name]["bits"].as_u64().unwrap() as usize);
    bits
}

/// The vector's value, which must take all its bits and give them back.
fn exactly<T: Per + Debug>(name: &str) -> T {
    let bits = vector(name);
    let mut rest = bits.as_slice();
    let value = T::read(&mut rest).unwrap();
    assert!(
        rest.is_empty(),
        "{name}: {value:?} leaves {} bits",
        rest.len()
    );
    assert_eq!(value.encode(), bits, "{name}");
    value
}

#[test]
fn mib() {
    let mib: Mib = exactly("MIB");
    assert_eq!(mib.value_tag.get(), 1);
    assert_eq!(mib.plmn().unwrap().to_string(), "001-01");
    let references: Vec<_> = (mib.references.iter())
        .map(|it| {
            (
                it.sib.clone(),
                it.scheduling.segments.get(),
                it.scheduling.position.clone(),
            )
        })
        .collect();
    assert_eq!(
        references,
        [
            (
                TypeAndTag::Sib1(Int::of::<1>()),
                1,
                Position::Rep32(Int::of::<1>())
            ),
            (
                TypeAndTag::Sib3(Int::of::<1>()),
                1,
                Position::Rep32(Int::of::<2>())
            ),
            (
                TypeAndTag::Sib5(Int::of::<1>()),
                2,
                Position::Rep32(Int::of::<5>())
            ),
        ]
    );
}

#[test]
fn sib1() {
    let sib1: Sib1 = exactly("SIB1");
    assert_eq!(sib1.lac(), Some(1));
    let [domain] = &*sib1.domains else {
        panic!("{sib1:?}")
    };
    assert_eq!(
        (domain.domain, domain.drx_exponent.get()),
        (Domain::CircuitSwitched, 7)
    );
}

#[test]
fn sib3() {
    let sib3: Sib3 = exactly("SIB3");
    let selection = &sib3.selection;
    assert_eq!(sib3.cell_identity.get(), 19_088_743);
    assert_eq!(selection.thresholds.tdd().unwrap().minimum.get(), -52);
    assert_eq!(
        (selection.hysteresis.get(), selection.reselection_s.get()),
        (2, 1)
    );
    assert_eq!(selection.max_uplink_dbm.get(), 24);
    let barred = Barred {
        whole_frequency: false,
        duration: BarredFor::S1280,
    };
    assert_eq!(sib3.access.barring, Barring::Barred(barred));
}

#[test]
fn sib5_at_both_chip_rates() {
    let (high_rate, low_rate): (Sib5, Sib5) = (exactly("SIB5-HCR"), exactly("SIB5-LCR"));
    let power = &high_rate.mode.tdd().unwrap().open_loop;
    assert_eq!(
        (power.pccpch_dbm.get(), power.prach_constant_db.get()),
        (20, -10)
    );
    let pccpch = high_rate.pccpch.as_ref().unwrap().tdd().unwrap();
    assert_eq!(pccpch.sync, Some(SyncCase::Case2(Int::of::<0>())));
    assert_eq!((pccpch.parameter, pccpch.sctd), (Int::new(42), false));
    let prach = high_rate.prachs[0].physical.tdd().unwrap();
    assert_eq!(prach.slot.get(), 14);
    assert!(matches!(&prach.codes, PrachCodes::Sf8(codes) if **codes == [Int::of::<1>()]));
    let sccpch = high_rate.sccpchs[0].physical.tdd().unwrap();
    assert_eq!(
        (sccpch.timeslot.slot.get(), sccpch.timeslot.has_tfci),
        (0, true)
    );
    assert_eq!(*sccpch.codes, [Int::of::<3>()]);
    assert_eq!(PuncturingLimit::share(sccpch.common.puncturing_limit), 1.0);

    let added = low_rate.release4().unwrap();
    let prachs = added.lcr_prachs.as_ref().unwrap();
    let (sync_ul, definition) = (&prachs[1].sync_ul, &prachs[1].definitions[0]);
    assert_eq!(
        (sync_ul.signatures.get(), sync_ul.wanted_power.get()),
        (255, 20)
    );
    assert_eq!(
        (definition.slot.get(), definition.codes[0].get()),
        (1, 8 + 8 - 1)
    );
    assert_eq!(
        (
            definition.fpach.code.get(),
            definition.fpach.wait_subframes.get()
        ),
        (15, 4)
    );
    assert_eq!(
        added.lcr.as_ref().unwrap().sccpchs[0]
            .format
            .midamble
            .half_shifts
            .get(),
        4
    );
    assert_eq!(
        Sib5 {
            extensions: None,
            ..low_rate
        },
        high_rate
    );
}

#[test]
fn paging() {
    let PcchMessage::PagingType1(message) = exactly("PCCH") else {
        panic!("not paging")
    };
    assert_eq!(message.records, None);
    assert_eq!(message.modification.unwrap().mib_value_tag.get(), 2);
}

#[test]
fn sibs_are_cut_into_the_same_blocks() {
    for (sib, name, in_blocks) in [
        (SibType::Mib, "MIB", &["BCH-MIB"][..]),
        (SibType::Sib1, "SIB1", &["BCH-SIB1"]),
        (SibType::Sib3, "SIB3", &["BCH-SIB3"]),
        (SibType::Sib5, "SIB5-HCR", &["BCH-SIB5"]),
        (SibType::Sib5, "SIB5-LCR", &["BCH-first", "BCH-last"]),
    ] {
        let payloads = in_blocks
            .iter()
            .map(|name| exactly::<BchMessage>(name).payload);
        assert_eq!(
            Payload::carrying(sib, &vector(name)),
            Some(payloads.collect()),
            "{name}"
        );
    }
}

#[test]
fn the_bch_file_gives_its_identity_and_no_channel() {
    let lines = include_str!("../data/system-information.hex").lines();
    let heard = Listener::new().hear(lines.map(block_of));
    assert_eq!(
        heard.identities().pop(),
        Some(&identity("001-01", 1, 19_088_743, true))
    );
    assert!(heard.cells()[0].channels.is_empty());
    let [sccpch, prach] = heard.refusals()[..] else {
        panic!("{:?}", heard.refusals())
    };
    assert!(sccpch.starts_with("S-CCPCH 1") && sccpch.contains("no transport formats"));
    assert!(prach.starts_with("PRACH 1") && prach.contains("no transport formats"));
    assert_eq!(heard.reader.malformed(), 0);
}
