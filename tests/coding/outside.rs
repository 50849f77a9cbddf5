//! The coders against IT++, and the decoding steps against a real broadcast channel.

use std::fs;

use utdd::coding::CrcSize;
use utdd::coding::bits::{pack, unpack};
use utdd::coding::convolutional::{Rate, Viterbi};
use utdd::coding::interleaving::{first_column, second_order};
use utdd::coding::turbo::{self, TurboCode};

use crate::common::shared;

/// The two fields of each line of one kind.
fn itpp(kind: &str) -> Vec<(&'static str, &'static str)> {
    let lines = include_str!("../data/coders-itpp.txt").lines();
    lines
        .filter_map(|line| line.strip_prefix(kind)?.trim().split_once(' '))
        .collect()
}

fn assert_code_words(kind: &str, count: usize, encode: impl Fn(&[u8], &mut [u8])) {
    let bits = |text: &str| -> Vec<u8> { text.bytes().map(|digit| digit - b'0').collect() };
    assert_eq!(itpp(kind).len(), count);
    for (block, expected) in itpp(kind) {
        let mut word = vec![0; expected.len()];
        encode(&bits(block), &mut word);
        assert_eq!(word, bits(expected), "{kind}, {} bits", block.len());
    }
}

#[test]
fn convolutional_code_words_equal_those_of_itpp() {
    assert_code_words("conv-1/2", 1, |block, word| Rate::Half.encode(block, word));
    assert_code_words("conv-1/3", 1, |block, word| Rate::Third.encode(block, word));
}

#[test]
fn turbo_code_words_equal_those_of_itpp() {
    assert_code_words("turbo", 6, |block, word| {
        TurboCode::new(block.len()).encode(block, word)
    });
}

#[test]
fn the_turbo_interleaver_equals_that_of_itpp_at_every_size() {
    assert_eq!(itpp("I").len(), 5075);
    for (size, checksum) in itpp("I") {
        let order = turbo::interleaver(size.parse().unwrap());
        let terms = (0u64..)
            .zip(order)
            .map(|(i, source)| (i + 1) * (i + 7) * u64::from(source));
        assert_eq!(terms.sum::<u64>().to_string(), checksum, "{size} bits");
    }
}

/// FDD shares these steps, but has no rate matching or bit scrambling on its BCH.
#[test]
fn an_off_air_fdd_broadcast_channel_decodes() {
    const FRAME_BITS: usize = 270;
    let Some(folder) = shared("outside") else {
        return;
    };
    let packed = fs::read(folder.join("fdd-offair-pccpch.bits")).unwrap();
    let expected = fs::read_to_string(folder.join("fdd-offair-bch.hex")).unwrap();
    let llrs: Vec<f32> = unpack(&packed)
        .map(|bit| 1.0 - 2.0 * f32::from(bit))
        .collect();

    let mut viterbi = Viterbi::default();
    let decode = |tti: &[f32]| {
        let (mut word, mut block) = ([0.0; 2 * FRAME_BITS], [0; 262]);
        for (frame, llrs) in tti.chunks(FRAME_BITS).enumerate() {
            for (row, &llrs) in second_order(FRAME_BITS).zip(llrs) {
                word[2 * row + first_column(2, frame)] = llrs;
            }
        }
        viterbi.decode(Rate::Half, &word, &mut block);
        assert_eq!(CrcSize::Bits16.check(&block), Some(true));
        hex::encode_upper(pack(&block[..246]).collect::<Vec<u8>>())
    };
    let blocks: Vec<String> = llrs.chunks_exact(2 * FRAME_BITS).map(decode).collect();
    assert_eq!(blocks.len(), 1799);
    assert!(blocks.iter().eq(expected.lines()));
}
