//! Broadcasts of real FDD networks, which share their messages with TDD.

use std::fs;
use std::time::Duration;

use utdd::report::pcap::{GsmtapWriter, Reception};
use utdd::rrc::bch::SibType;
use utdd::rrc::mib::Mib;
use utdd::rrc::per::Per;
use utdd::rrc::sib::{Barring, Sib1, Sib3};
use utdd::rrc::sib5::Sib5;
use utdd::rrc::{Message, MessageKind};
use utdd::rx::broadcast::Broadcast;

use crate::common::shared;
use crate::{Listener, bits_of, block_of, identity, tshark};

fn off_air_blocks() -> Option<Vec<Vec<u8>>> {
    let text = fs::read_to_string(shared("outside/fdd-offair-bch.hex")?).unwrap();
    Some(text.lines().map(block_of).collect())
}

#[test]
fn an_off_air_broadcast_gives_its_identity_from_any_line() {
    let Some(blocks) = off_air_blocks() else {
        return;
    };
    let expected = Broadcast::Identity(identity("460-01", 53533, 102_250_491, false));
    let unused = Listener::new().reader;
    for first in 0..1700 {
        let (mut reader, mut is_known) = (unused.clone(), false);
        let completes = |block: &Vec<u8>| {
            reader.read_bch(block, |report| is_known |= report == expected);
            is_known
        };
        assert!(blocks[first..].iter().any(completes), "from line {first}");
        assert_eq!(reader.malformed(), 0, "from line {first}");
    }
}

#[test]
fn sibs_that_are_not_read_are_still_passed_on() {
    let Some(blocks) = off_air_blocks() else {
        return;
    };
    let heard = Listener::new().hear(&blocks);
    assert_eq!(heard.reader.malformed(), 0);
    let whole_blocks = heard
        .messages()
        .filter(|message| message.kind == MessageKind::Bch);
    assert_eq!(whole_blocks.count(), blocks.len());
    assert!(!heard.sibs(SibType::Sib11).is_empty());
    assert_eq!(heard.refusals(), ["SIB5 is not followed: it is for FDD"]);

    let folder = tempfile::tempdir().unwrap();
    let pcap = folder.path().join("off-air.pcap");
    let mut writer = GsmtapWriter::create(&pcap).unwrap();
    let reception = Reception {
        time: Duration::ZERO,
        sfn: 0,
        parameter: 0,
        uarfcn: None,
    };
    for message in heard.messages() {
        assert!(writer.write(message, reception).unwrap());
    }
    let packets = tshark(&pcap, &["_ws.col.Info", "_ws.expert.message"]);
    // An extension SIB that comes before its scheduling block has no name to be written under.
    let is_named = |message: &&Message| message.kind != MessageKind::Sib(SibType::Extension);
    assert_eq!(packets.len(), heard.messages().filter(is_named).count());
    assert_eq!(packets.iter().find(|fields| !fields[1].is_empty()), None);
}

#[test]
fn a_phone_log_gives_the_values_that_tshark_shows() {
    const GSMTAP_BITS: usize = 128;
    let Some(log) = shared("outside/fdd-phone-log-bcch.pcap") else {
        return;
    };
    let fields = [
        "gsmtap.rrc_sub_type",
        "udp.payload",
        "rrc.Digit",
        "rrc.mib_ValueTag",
        "gsm_a.lac",
        "rrc.cellIdentity",
        "rrc.cellBarred",
    ];
    let (mut compared, mut listener) = (0, Listener::new());
    for packet in tshark(&log, &fields) {
        let [sub_type, payload, digits, tag, lac, cell_id, barred] = &packet[..] else {
            panic!("{packet:?}")
        };
        let bits = &bits_of(payload)[GSMTAP_BITS..];
        match sub_type.as_str() {
            "16" => {
                let mib = Mib::decode(bits).unwrap();
                assert_eq!(
                    mib.plmn().unwrap().to_string().replace('-', ""),
                    digits.replace(',', "")
                );
                assert_eq!(mib.value_tag.get().to_string(), *tag);
            }
            "17" => assert_eq!(
                format!("{:#06x}", Sib1::decode(bits).unwrap().lac().unwrap()),
                *lac
            ),
            "19" => {
                let sib3 = Sib3::decode(bits).unwrap();
                assert_eq!(format!("{:07x}0", sib3.cell_identity.get()), *cell_id);
                assert_eq!(sib3.access.barring == Barring::NotBarred, barred == "1");
            }
            "21" => assert!(Sib5::decode(bits).unwrap().mode.tdd().is_none()),
            "8" => {
                listener = listener.hear([&bits[..246]]);
                continue;
            }
            _ => continue,
        }
        compared += 1;
    }
    assert_eq!(compared, 107 + 45 + 19 + 8);
    assert_eq!(listener.reader.malformed(), 0);
    assert!(
        listener
            .messages()
            .any(|message| matches!(message.kind, MessageKind::Extension(_)))
    );
}
