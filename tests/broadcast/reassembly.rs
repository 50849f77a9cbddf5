//! Segments of every kind, lost blocks, changes of the value tags, and what is not RRC at all.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::cell::Cell;
use utdd::coding::bits::write_number;
use utdd::rrc::bch::{
    BLOCK_BITS, Complete, CompleteAndFirst, First, LastAndComplete, LastAndCompleteAndFirst,
    LastAndFirst, Later, MAX_SIB_BITS, Payload, SibType,
};
use utdd::rrc::mib::Mib;
use utdd::rrc::per::{Bits, Int, List, Per};

use crate::cells::{BUSY_HIGH_RATE, HIGH_RATE};
use crate::{Listener, blocks, identity, parsed};

fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..length).map(|_| random.random_range(0..2)).collect()
}

fn numbered(payloads: impl IntoIterator<Item = Payload>) -> impl Iterator<Item = Vec<u8>> {
    (payloads.into_iter().zip((0..).step_by(2))).map(|(payload, sfn)| payload.into_block(sfn))
}

/// The blocks of `period` as they are sent, from block `first` on.
fn on_air(period: &[Vec<u8>], first: usize) -> impl Iterator<Item = Vec<u8>> {
    (first..).map(|index| {
        let mut block = period[index % period.len()].clone();
        write_number(index as u32, &mut block[..11]);
        block
    })
}

#[test]
fn a_sib_of_any_length_comes_back_with_at_most_padding() {
    for length in (1..700).chain([MAX_SIB_BITS - 1, MAX_SIB_BITS]) {
        let sib = noise(length as u64, length);
        let heard =
            Listener::new().hear(numbered(Payload::carrying(SibType::Sib11, &sib).unwrap()));
        let [whole] = heard.sibs(SibType::Sib11)[..] else {
            panic!("{length} bits")
        };
        let padding = whole.strip_prefix(sib.as_slice()).unwrap();
        assert!(padding.len() < 12 && !padding.contains(&1), "{length} bits");
    }
    assert_eq!(
        Payload::carrying(SibType::Sib11, &noise(0, MAX_SIB_BITS + 1)),
        None
    );
}

#[test]
fn segments_that_share_a_block_are_all_taken() {
    use SibType::{Sib2, Sib11, Sib12, Sib18};
    let sib = noise(1, 60);
    let piece = |bits: &[u8]| Bits::new(bits.iter().map(|&bit| bit == 1)).unwrap();
    let first = |sib_type| First {
        sib: sib_type,
        segments: Int::of::<2>(),
        data: piece(&sib[..25]),
    };
    let last = |sib_type| Later {
        sib: sib_type,
        index: Int::of::<1>(),
        data: piece(&sib[25..]),
    };
    let complete = || {
        List::of([Complete {
            sib: Sib2,
            data: piece(&sib),
        }])
    };
    let heard = Listener::new().hear(numbered([
        Payload::CompleteAndFirst(CompleteAndFirst {
            complete: complete(),
            first: first(Sib11),
        }),
        Payload::LastAndFirst(LastAndFirst {
            last: last(Sib11),
            first: first(Sib12),
        }),
        Payload::LastAndCompleteAndFirst(LastAndCompleteAndFirst {
            last: last(Sib12),
            complete: complete(),
            first: first(Sib18),
        }),
        Payload::NoSegment,
        Payload::LastAndComplete(LastAndComplete {
            last: last(Sib18),
            complete: complete(),
        }),
    ]));
    for (sib_type, times) in [(Sib2, 3), (Sib11, 1), (Sib12, 1), (Sib18, 1)] {
        assert_eq!(
            heard.sibs(sib_type),
            vec![sib.as_slice(); times],
            "{sib_type:?}"
        );
    }
}

#[test]
fn one_period_is_enough_from_any_starting_point() {
    let cell = parsed(BUSY_HIGH_RATE);
    let period = blocks(&cell);
    for first in (0..period.len()).chain([2045]) {
        let heard = Listener::of(&cell).hear(on_air(period, first).take(period.len()));
        assert_eq!(
            heard.identities().pop(),
            Some(&identity("999-123", 0xbeef, 200_000_001, false))
        );
        assert_eq!(heard.cells().len(), 1, "from block {first}");
    }
}

#[test]
fn a_sib_is_joined_from_repetitions_that_are_each_incomplete() {
    let cell = parsed(BUSY_HIGH_RATE);
    let period = blocks(&cell);
    // SIB5 has several blocks in a row, so every repetition loses some of them.
    let survivors = on_air(period, 0).take(3 * period.len()).step_by(3);
    let heard = Listener::of(&cell).hear(survivors);
    assert_eq!(heard.cells()[0].channels.len(), cell.channels.len());
    assert_eq!(heard.reader.malformed(), 0);
}

#[test]
fn old_and_new_are_never_mixed_when_the_value_tags_change() {
    let changed = (BUSY_HIGH_RATE
        .replace("0xbeef", "5")
        .replace("200_000_001", "ID"))
    .replace("[\"16/5\", \"16/6\"]", "[\"16/7\", \"16/8\"]")
    .replace("1x170", "1x160");
    let before = parsed(BUSY_HIGH_RATE);
    // SIB3 has only four value tags, so not every new identity gets a new one.
    let sib3_tag = |cell: &Cell| {
        let heard = Listener::of(cell).hear(blocks(cell));
        Mib::decode(heard.sibs(SibType::Mib)[0]).unwrap().references[1]
            .sib
            .clone()
    };
    let mut candidates = (0..16).map(|id| (id, parsed(&changed.replace("ID", &id.to_string()))));
    let (id, after) = candidates
        .find(|(_, cell)| sib3_tag(cell) != sib3_tag(&before))
        .unwrap();
    let sib5 = |cell| Listener::of(cell).hear(blocks(cell)).sibs(SibType::Sib5)[0].to_vec();
    let length = blocks(&before).len();
    // A change takes effect with a MIB.
    for change in (length..2 * length).step_by(4) {
        let heard = (Listener::of(&before).hear(on_air(blocks(&before), 0).take(change)))
            .hear(on_air(blocks(&after), change).take(length));
        for whole in heard.sibs(SibType::Sib5) {
            assert!(whole == sib5(&before) || whole == sib5(&after));
        }
        assert_eq!(heard.cells().len(), 2);
        for told in heard.identities() {
            assert!(
                ![Some((0xbeef, id)), Some((5, 200_000_001))].contains(&told.lac.zip(told.cell_id))
            );
        }
        assert_eq!(
            heard.identities().pop(),
            Some(&identity("999-123", 5, id, false))
        );
    }
}

#[test]
fn a_repetition_reports_nothing_but_its_messages() {
    let cell = parsed(BUSY_HIGH_RATE);
    let periods = |count| {
        Listener::of(&cell).hear(on_air(blocks(&cell), 0).take(count * blocks(&cell).len()))
    };
    let (once, thrice) = (periods(1), periods(3));
    assert_eq!(thrice.messages().count(), 3 * once.messages().count());
    assert_eq!(
        (thrice.identities(), thrice.cells()),
        (once.identities(), once.cells())
    );
}

#[test]
fn a_malformed_sib_is_counted_and_skipped() {
    let cell = parsed(HIGH_RATE);
    let truncated = Payload::carrying(SibType::Sib3, &[0; 20]).unwrap();
    let heard = Listener::of(&cell)
        .hear(numbered(truncated))
        .hear(blocks(&cell));
    assert_eq!(
        (heard.reader.malformed(), heard.sibs(SibType::Sib3).len()),
        (1, 1)
    );
    assert_eq!(
        heard.identities().pop(),
        Some(&identity("001-01", 1, 1, true))
    );
}

#[test]
fn a_cell_that_pads_with_ones_is_read() {
    let cell = parsed(HIGH_RATE);
    let padded = blocks(&cell)
        .iter()
        .map(|block| [&block[..BLOCK_BITS - 4], &[1; 4]].concat());
    let heard = Listener::of(&cell).hear(padded);
    assert_eq!(
        heard.identities().pop(),
        Some(&identity("001-01", 1, 1, true))
    );
}

#[test]
fn the_test_pattern_is_never_a_message() {
    let mut pn9 = vec![1; 9];
    while pn9.len() < 511 + BLOCK_BITS {
        pn9.push(pn9[pn9.len() - 5] ^ pn9[pn9.len() - 9]);
    }
    let mut reader = Listener::new().reader;
    for stretch in pn9.windows(BLOCK_BITS - 11) {
        reader.read_bch(&[&[0; 11], stretch].concat(), |report| panic!("{report:?}"));
        reader.read_pch(&stretch[..80], |report| panic!("{report:?}"));
    }
    assert_eq!(reader.malformed(), 0);
}
