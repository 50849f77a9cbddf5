//! Random, damaged and truncated bits: no panic, no hang, and no memory that grows.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::cell::Cell;
use utdd::cell::broadcast::learn;
use utdd::rrc::bch::{BLOCK_BITS, MAX_SEGMENTS, MAX_SIB_BITS, SibType};
use utdd::rrc::mib::{Mib, SchedulingBlock};
use utdd::rrc::paging::PcchMessage;
use utdd::rrc::per::Per;
use utdd::rrc::sib::{Sib1, Sib3, Sib7};
use utdd::rrc::sib5::Sib5;
use utdd::rx::broadcast::Broadcast;

use crate::cells::{BUSY_HIGH_RATE, BUSY_LOW_RATE};
use crate::grammar::random_bits;
use crate::{Listener, blocks, observed, parsed};

/// Whatever decodes is no longer than the bits it came from, and every shorter run of them fails.
fn survives<T: Per>(bits: &[u8], cut: f64) {
    let mut rest = bits;
    let Ok(value) = T::read(&mut rest) else {
        return;
    };
    let used = bits.len() - rest.len();
    assert!(value.encode().len() <= used);
    let shorter = T::decode(&bits[..(cut * used as f64) as usize]);
    assert!(shorter != Ok(value));
}

#[test]
fn every_decoder_survives_random_and_truncated_bits() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..5000 {
        let length = random.random_range(0..=MAX_SIB_BITS);
        let (bits, cut) = (random_bits(&mut random, length), random.random());
        survives::<Mib>(&bits, cut);
        survives::<SchedulingBlock>(&bits, cut);
        survives::<Sib1>(&bits, cut);
        survives::<Sib3>(&bits, cut);
        survives::<Sib5>(&bits, cut);
        survives::<Sib7>(&bits, cut);
        survives::<PcchMessage>(&bits, cut);
    }
}

#[test]
fn a_reader_fed_with_noise_holds_a_bounded_amount() {
    let cell = parsed(BUSY_HIGH_RATE);
    let mut reader = Listener::of(&cell).hear(blocks(&cell)).reader;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let bounded = |report| {
        if let Broadcast::Message(message) = report {
            assert!(message.bits.len() <= MAX_SIB_BITS);
        }
    };
    for round in 0..40_000 {
        let length = if round % 8 == 0 {
            random.random_range(0..=BLOCK_BITS)
        } else {
            BLOCK_BITS
        };
        let block = random_bits(&mut random, length);
        reader.read_bch(&block, bounded);
        reader.read_pch(&block, bounded);
    }
    assert!(reader.malformed() > 10_000);
    // Its debug text spells out all that it holds, at up to 7 letters a bit. Nine million went in.
    let sib_types = 32;
    assert!(format!("{reader:?}").len() < 7 * sib_types * MAX_SEGMENTS * BLOCK_BITS);
}

#[test]
fn a_damaged_sib5_gives_a_valid_cell_or_a_reason() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let (mut followed, mut refused) = (0, 0);
    for text in [BUSY_HIGH_RATE, BUSY_LOW_RATE] {
        let cell = parsed(text);
        let whole = Listener::of(&cell).hear(blocks(&cell)).sibs(SibType::Sib5)[0].to_vec();
        for _ in 0..400 {
            let mut bits = whole.clone();
            for _ in 0..random.random_range(1..4) {
                bits[random.random_range(0..whole.len())] ^= 1;
            }
            let Ok(sib5) = Sib5::decode(&bits) else {
                continue;
            };
            let learnt = learn(&sib5, observed(&cell));
            refused += learnt.refused.len();
            match learnt.cell {
                Some(cell) => followed += Cell::parse(&cell.text).unwrap().channels.len(),
                None => assert!(!learnt.refused.is_empty()),
            }
        }
    }
    assert!(
        followed > 500 && refused > 50,
        "{followed} followed, {refused} refused"
    );
}
