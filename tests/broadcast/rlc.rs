//! MAC and RLC by themselves: losses, repeats, ciphering, noise, and Wireshark's second opinion.

use std::process::Command;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};
use rand::{RngExt, SeedableRng};
use utdd::air::Direction;
use utdd::coding::Pn9;
use utdd::layer2::{Counts, LogicalChannel, Message, Rnti, Stamp, TrchKind, TrchReader};

use crate::common::Run;
use crate::rlc_sender::{Random, Sender, block, random_messages};

const DCH: TrchKind = TrchKind::Dch(Direction::Down);
const KINDS: [(TrchKind, usize); 3] = [(DCH, 148), (TrchKind::Fach, 171), (TrchKind::Rach, 170)];

/// A reader that gets a block every 40 ms.
struct Listener {
    reader: TrchReader<()>,
    time_s: f64,
}

impl Listener {
    fn new(kind: TrchKind) -> Self {
        Self {
            reader: TrchReader::new(kind),
            time_s: 0.0,
        }
    }

    fn hear(&mut self, bits: &[u8]) {
        self.time_s += 0.04;
        let time_s = self.time_s;
        self.reader.read(bits, Stamp { time_s, place: () });
    }

    fn hear_all(&mut self, header: &str, pdus: &[Vec<u8>]) {
        pdus.iter().for_each(|pdu| self.hear(&block(header, pdu)));
    }

    fn octets(&mut self) -> Vec<Vec<u8>> {
        self.reader.messages().map(|it| it.octets).collect()
    }

    fn finish(mut self) -> (Vec<Vec<u8>>, Counts) {
        self.reader.finish();
        (self.octets(), self.reader.counts())
    }
}

fn random_bits(count: usize, random: &mut Random) -> Vec<u8> {
    (0..count).map(|_| random.random_range(0..2)).collect()
}

#[test]
fn exactly_the_messages_that_can_be_whole_come_through_losses_repeats_and_wraps() {
    let (mut passed, mut dropped) = (0, 0);
    for seed in 0..400 {
        let random = &mut Random::seed_from_u64(seed);
        let is_acknowledged = random.random();
        let modulus = if is_acknowledged { 4096 } else { 128 };
        let sender = Sender {
            is_acknowledged,
            pdu_octets: [18, 18, 45, 125, 126, 127, 200][random.random_range(0..7)],
            first_number: [0, modulus - random.random_range(1..40)][random.random_range(0..2)],
            padding: random.random(),
            marks_starts: random.random(),
        };
        let mut messages = random_messages(80, 4 * sender.pdu_octets, random);
        // The last is short, so that padding follows it.
        messages.push(vec![0xff; 4]);
        let sent = sender.send(&messages, random);
        let loss = [0.0, 0.03, 0.2][random.random_range(0..3)];

        // Each arrival has its place in time. The first PDU that is sent sets the start.
        let (mut arrivals, mut is_heard) = (Vec::new(), vec![false; sent.pdus.len()]);
        for (index, is_heard) in is_heard.iter_mut().enumerate() {
            if index == 0 || !random.random_bool(loss) {
                arrivals.push((2 * index, index));
                *is_heard = true;
            }
            if random.random_bool(0.15) && (is_acknowledged || *is_heard) {
                arrivals.push((2 * (index + random.random_range(0..30)) + 1, index));
                *is_heard = true;
            }
        }
        arrivals.sort();
        let mut listener = Listener::new(DCH);
        for &(place, index) in &arrivals {
            let mut pdu = sent.pdus[index].clone();
            if is_acknowledged && place % 2 == 1 {
                const POLL: u8 = 4;
                pdu[1] |= POLL;
            }
            listener.hear(&block(sender.c_t(), &pdu));
        }
        let (heard, counts) = listener.finish();

        // A start is known from the end before it, from a mark, or from the number 0.
        let can_be_whole = |&index: &usize| {
            let (first, last) = sent.spans[index];
            let previous_end = index.checked_sub(1).map(|it| sent.spans[it].1);
            let is_marked = sender.marks_starts && !is_acknowledged && previous_end != Some(first);
            let is_start_known = previous_end.map_or(sender.first_number == 0, |it| is_heard[it]);
            (is_start_known || is_marked) && is_heard[first..=last].iter().all(|&it| it)
        };
        let expected = (0..messages.len()).filter(can_be_whole);
        let expected: Vec<_> = expected.map(|it| messages[it].clone()).collect();
        assert!(heard == expected, "seed {seed}: {sender:?}, {counts:?}");
        let distinct = is_heard.iter().filter(|&&it| it).count();
        assert_eq!(
            counts.repeated as usize,
            arrivals.len() - distinct,
            "{seed}"
        );
        assert_eq!(
            (counts.messages as usize, counts.ciphered),
            (heard.len(), 0)
        );
        assert!(loss > 0.0 || counts.incomplete as usize == messages.len() - heard.len());
        passed += heard.len();
        dropped += counts.incomplete;
    }
    assert!(passed > 20_000 && dropped > 2000, "{passed}, {dropped}");
}

#[test]
fn a_reset_a_new_connection_and_a_jump_each_drop_what_is_incomplete() {
    let random = &mut Random::seed_from_u64(1);
    let sender = Sender {
        padding: 1.0,
        ..Sender::ACKNOWLEDGED
    };
    let messages: Vec<_> = (1..=4).map(|it| Vec::from_iter(it..it + 40)).collect();
    let (old, new) = messages.split_at(2);
    let (old_pdus, new_pdus) = (sender.send(old, random).pdus, sender.send(new, random).pdus);
    let reset = [vec![0x10, 0x12, 0x34], vec![0; 15]].concat();
    for has_reset in [true, false] {
        let mut listener = Listener::new(DCH);
        listener.hear_all("0001", &old_pdus[..5]);
        if has_reset {
            listener.hear(&block("0001", &reset));
        }
        listener.hear_all("0001", &new_pdus);
        let (heard, counts) = listener.finish();
        assert_eq!(heard, [&old[..1], new].concat());
        assert_eq!((counts.incomplete, counts.control), (1, has_reset.into()));
    }

    // After a jump, the numbers of another connection happen to follow on.
    let mut listener = Listener::new(DCH);
    listener.hear_all("0001", &old_pdus[..2]);
    listener.reader.interrupt();
    listener.hear_all("0001", &new_pdus[2..]);
    let (heard, counts) = listener.finish();
    assert_eq!((&heard[..], counts.incomplete), (&new[1..], 1));

    // The same terminal calls again, with the same words.
    let mut listener = Listener::new(DCH);
    listener.hear_all("0001", &old_pdus);
    listener.time_s += 20.0;
    listener.hear_all("0001", &old_pdus);
    assert_eq!(listener.finish().0, [old, old].concat());
}

#[test]
fn a_gap_is_waited_for_and_then_given_up() {
    let random = &mut Random::seed_from_u64(2);
    let sender = Sender {
        padding: 1.0,
        ..Sender::ACKNOWLEDGED
    };
    let messages = random_messages(5, 10, random);
    let pdus = sender.send(&messages, random).pdus;
    let mut listener = Listener::new(DCH);
    listener.hear_all("0001", &[&pdus[..1], &pdus[2..]].concat());
    listener.reader.advance(4.0);
    assert_eq!(listener.octets(), messages[..1]);
    listener.reader.advance(6.0);
    assert_eq!(listener.octets(), messages[3..]);
}

#[test]
fn terminals_that_share_a_fach_or_a_rach_are_kept_apart() {
    let random = &mut Random::seed_from_u64(3);
    for (kind, tctf) in [(TrchKind::Fach, "01100"), (TrchKind::Rach, "0100")] {
        let short = Sender {
            pdu_octets: 16,
            ..Sender::UNACKNOWLEDGED
        };
        let bearers = [
            (Rnti::Cell(7), 2, Sender::ACKNOWLEDGED),
            (Rnti::Cell(7), 4, Sender::ACKNOWLEDGED),
            (Rnti::Cell(8), 2, Sender::ACKNOWLEDGED),
            (Rnti::Utran(7), 1, short),
        ];
        let bearers = bearers.map(|(rnti, bearer, sender)| {
            let header = match rnti {
                Rnti::Cell(it) => format!("{tctf} 01 {it:016b} {:04b}", bearer - 1),
                Rnti::Utran(it) => format!("{tctf} 00 {it:032b} {:04b}", bearer - 1),
            };
            let messages = random_messages(10, 60, random);
            let pdus = sender.send(&messages, random).pdus;
            let rnti = Some(rnti);
            (
                LogicalChannel::Dcch { rnti, bearer },
                header,
                pdus,
                messages,
            )
        });
        let mut listener = Listener::new(kind);
        for turn in 0..100 {
            for (_, header, pdus, _) in &bearers {
                listener.hear_all(header, pdus.get(turn..=turn).unwrap_or_default());
            }
        }
        listener.hear(&block(&format!("{tctf} 01 {:016b} 0100", 7), &[1, 2, 3, 4]));
        listener.reader.finish();
        let heard: Vec<Message<()>> = listener.reader.messages().collect();
        for (channel, _, _, messages) in &bearers {
            let own = heard.iter().filter(|it| it.channel == *channel);
            assert!(own.map(|it| &it.octets).eq(messages), "{channel:?}");
        }
        assert_eq!(
            (heard.len(), listener.reader.counts().not_followed),
            (40, 1)
        );
    }
}

#[test]
fn the_first_piece_of_a_ccch_passes_only_if_its_form_shows_that_it_is_whole() {
    // By pycrate: an RRC Connection Reject to a TMSI of the test network.
    let reject = hex::decode("1070cbf169000402000224").unwrap();
    let sender = Sender {
        pdu_octets: 21,
        first_number: 36,
        ..Sender::UNACKNOWLEDGED
    };
    let random = &mut Random::seed_from_u64(4);
    for cut in 0..reject.len() {
        let messages = [reject[cut..].to_vec(), vec![1, 2, 3]];
        let mut listener = Listener::new(TrchKind::Fach);
        listener.hear_all("001", &sender.send(&messages, random).pdus);
        assert_eq!(listener.finish().0, messages[cut.min(1)..]);
    }
}

#[test]
fn transparent_mode_needs_a_messages_form_or_its_padding() {
    let heard = |kind, header: &str, pdu: &[u8]| {
        let mut listener = Listener::new(kind);
        listener.hear(&block(header, pdu));
        listener.finish().0 == [pdu]
    };
    let padded = |start: &str, filler: u8| {
        let mut pdu = hex::decode(start).unwrap();
        pdu.resize(21, filler);
        pdu
    };
    // An RRC Connection Request from a TMSI of the test network, and the same with an illegal digit.
    let (request, other) = ("21c17faa1c001008000b", "21c17faa1cf01008000b");
    assert!(heard(TrchKind::Rach, "00", &padded(request, 0x35)));
    assert!(!heard(TrchKind::Rach, "00", &padded(other, 0x35)));
    assert!(heard(TrchKind::Rach, "00", &padded(other, 0)));
    assert!(!heard(TrchKind::Rach, "00", &padded("012345", 0)));
    // A notice of a change has 7 or 16 bits.
    for (start, is_notice) in [("4a", true), ("5a37", true), ("4a37", false), ("0a", false)] {
        assert_eq!(heard(TrchKind::Fach, "000", &padded(start, 0)), is_notice);
    }
}

#[test]
fn messages_stop_where_ciphering_starts_and_resume_with_the_next_connection() {
    for seed in 0..300 {
        let random = &mut Random::seed_from_u64(seed);
        let sender = [Sender::ACKNOWLEDGED, Sender::UNACKNOWLEDGED][seed as usize % 2];
        let padded = Sender {
            padding: 1.0,
            ..sender
        };
        // The last message in the clear is short, so that padding follows it.
        let clear = [random_messages(5, 60, random), vec![vec![0xff; 4]]].concat();
        let clear_pdus = padded.send(&clear, random).pdus;
        let later = Sender {
            first_number: clear_pdus.len(),
            ..sender
        };
        let mut ciphered = later.send(&random_messages(40, 60, random), random).pdus;
        (ciphered.iter_mut()).for_each(|pdu| sender.cipher(pdu, random));

        let mut listener = Listener::new(DCH);
        listener.hear_all(sender.c_t(), &clear_pdus);
        listener.hear_all(sender.c_t(), &ciphered);
        listener.time_s += 20.0;
        listener.hear_all(sender.c_t(), &clear_pdus);
        let (heard, counts) = listener.finish();
        assert_eq!(heard, [&clear[..], &clear].concat(), "seed {seed}");
        assert!(counts.ciphered as usize + 15 > ciphered.len(), "{counts:?}");
    }
}

#[test]
fn test_patterns_are_named_and_random_data_give_no_message() {
    let random = &mut Random::seed_from_u64(5);
    for (kind, bits) in KINDS {
        let mut listener = Listener::new(kind);
        let (mut pn9, mut block) = (Pn9::default(), vec![0; bits]);
        let mut pn15 = vec![1; 15];
        (0..200 * bits).for_each(|n| pn15.push(pn15[n] ^ pn15[n + 1]));
        for _ in 0..511 {
            pn9.fill(&mut block);
            listener.hear(&block);
            listener.hear(&Vec::from_iter(block.iter().map(|bit| bit ^ 1)));
        }
        pn15.chunks_exact(bits).for_each(|it| listener.hear(it));
        (0..2).for_each(|bit| listener.hear(&vec![bit; bits]));
        let only_patterns = Counts {
            test_pattern: 1224,
            ..Counts::default()
        };
        assert_eq!(listener.finish(), (vec![], only_patterns));

        for blocks in [50; 40].into_iter().chain([30_000]) {
            let mut listener = Listener::new(kind);
            (0..blocks).for_each(|_| listener.hear(&random_bits(bits, random)));
            let (heard, counts) = listener.finish();
            assert!(heard.is_empty() && counts.unreadable > 0, "{counts:?}");
        }
    }
}

#[test]
fn damaged_blocks_cause_no_panic_and_no_message_longer_than_what_was_sent() {
    let headers = [
        (DCH, "0001"),
        (DCH, "0000"),
        (DCH, ""),
        (TrchKind::Fach, "001"),
        (TrchKind::Fach, "000"),
        (TrchKind::Fach, "01100 01 0000000000000111 0001"),
        (TrchKind::Rach, "00"),
    ];
    let mut passed = 0;
    for (seed, (kind, header)) in (0..350).zip(headers.into_iter().cycle()) {
        let random = &mut Random::seed_from_u64(seed);
        let sender = Sender {
            is_acknowledged: header.ends_with("0001") || header.is_empty(),
            pdu_octets: [18, 130][random.random_range(0..2)],
            ..Sender::ACKNOWLEDGED
        };
        let (mut listener, mut sent_bits) = (Listener::new(kind), 0);
        for pdu in sender.send(&random_messages(40, 200, random), random).pdus {
            let mut bits = block(header, &pdu);
            match random.random_range(0..20) {
                0 => bits.truncate(random.random_range(0..80)),
                1 | 2 => bits[random.random_range(0..64)] ^= 1,
                3 => listener.time_s = random.random_range(-100.0..100.0),
                _ => {}
            }
            sent_bits += bits.len();
            listener.hear(&bits);
        }
        let (heard, _) = listener.finish();
        assert!(heard.iter().all(|it| !it.is_empty()));
        assert!(8 * heard.concat().len() <= sent_bits + 7 * heard.len());
        passed += heard.len();
    }
    assert!(passed > 3000, "{passed}");
}

#[test]
fn what_waits_is_bounded_whatever_the_numbers_do() {
    let random = &mut Random::seed_from_u64(6);
    let numbered = |number: usize, is_whole: bool, random: &mut Random| {
        let sender = Sender {
            first_number: number,
            ..Sender::ACKNOWLEDGED
        };
        let octets = Vec::from_iter((0..if is_whole { 4 } else { 99 }).map(|_| random.random()));
        let messages = [octets.clone(), octets];
        let no_padding = Sender {
            padding: 0.0,
            ..sender
        };
        no_padding.send(&messages, random).pdus.remove(0)
    };
    // Time stands still, so only the bounds on their number can make PDUs leave.
    let mut reader = TrchReader::new(TrchKind::Fach);
    let mut hear = |rnti: usize, pdu: Vec<u8>| {
        let (time_s, place) = (0.0, ());
        let bits = block(&format!("01100 01 {rnti:016b} 0001"), &pdu);
        reader.read(&bits, Stamp { time_s, place });
        reader.counts()
    };
    let mut last = Counts::default();
    // Every other PDU is missing, and each that comes holds a whole message.
    (0..5000).for_each(|index| last = hear(0, numbered(1 + 2 * index, true, random)));
    assert!(last.messages > 5000 - 256, "{last:?}");
    // Ever more terminals, each with a gap.
    let before = last.messages;
    (1..5000).for_each(|rnti| last = hear(rnti, numbered(9, true, random)));
    assert!(last.messages - before > 5000 - 256, "{last:?}");
    // A message that never ends.
    hear(0, numbered(0, true, random));
    let before = hear(0, numbered(1, true, random)).messages;
    (2..2000).for_each(|number| last = hear(0, numbered(number, false, random)));
    assert_eq!(hear(0, numbered(2000, true, random)).messages, before + 1);
}

/// One PDU, as Wireshark's heuristic dissector takes it from UDP.
fn framed(pdu: &[u8], bearer: u8, sender: Sender) -> Vec<u8> {
    let mode = 1 + u8::from(sender.is_acknowledged);
    let tags = [2, 3, 3, mode, 4, 1, 6, bearer, 7, 1, 1];
    let payload = [b"umts-rlc", &tags[..], pdu].concat();
    let length = |header: usize| ((header + payload.len()) as u16).to_be_bytes();
    let ip = [
        &[0x45, 0][..],
        &length(28),
        &[0, 0, 0, 0, 64, 17, 0, 0, 127, 0, 0, 1, 127, 0, 0, 1],
    ];
    let udp = [&[0xc0, 0, 0xc0, 1][..], &length(8), &[0, 0]];
    [ip.concat(), udp.concat(), payload].concat()
}

#[test]
fn wireshark_reassembles_the_same_messages_from_the_same_pdus() {
    let random = &mut Random::seed_from_u64(7);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rlc.pcap");
    let header = PcapHeader {
        datalink: DataLink::RAW,
        ..PcapHeader::default()
    };
    let file = std::fs::File::create(&path).unwrap();
    let mut pcap = PcapWriter::with_header(file, header).unwrap();
    let (mut listener, mut ours) = (Listener::new(DCH), Vec::new());
    for (bearer, sender) in [(1, Sender::UNACKNOWLEDGED), (2, Sender::ACKNOWLEDGED)] {
        let messages = [random_messages(40, 60, random), vec![vec![0xff; 4]]].concat();
        for pdu in sender.send(&messages, random).pdus {
            listener.hear(&block(sender.c_t(), &pdu));
            let packet = framed(&pdu, bearer, sender);
            let time = Duration::from_secs_f64(listener.time_s);
            let packet = PcapPacket::new(time, packet.len() as u32, packet).unwrap();
            pcap.write_packet(&packet).unwrap();
        }
        ours.extend(listener.octets().iter().map(hex::encode));
    }
    drop(pcap);
    let mut command = Command::new("tshark");
    command.args("-n -2 --enable-heuristic rlc_udp --disable-protocol rrc".split(' '));
    let run = Run::of(
        command
            .args(["-T", "fields", "-e", "data.data", "-r"])
            .arg(&path),
    );
    let run = run.succeeds();
    let theirs = run.text().split([',', '\n']).filter(|it| !it.is_empty());
    assert_eq!(ours.len(), 82);
    assert_eq!(theirs.collect::<Vec<_>>(), ours);
}
