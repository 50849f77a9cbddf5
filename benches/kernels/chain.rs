//! The whole coding chain of a full 3.84 Mcps cell: 13 slots of 16 codes, 2 Mbit/s.

use std::hint::black_box;

use utdd::coding::{
    Coding, CrcSize, Decoder, Encoder, Interleaving, Multiplex, PhysicalChannel, Pn9,
    ReceivedFrame, TransportChannel, TransportFormat, Tti,
};

use crate::link::Random;
use crate::speed::best_rate;

const FRAMES_PER_SECOND: f64 = 100.0;
const FORMAT: TransportFormat = TransportFormat {
    blocks: 4,
    block_bits: 5096,
};

pub fn run() {
    println!(
        "\n{:<46}{:>8}",
        "CPU ms a second of a 2 Mbit/s cell", "utdd"
    );
    let report =
        |job: &str, frames: f64| println!("{job:<46}{:>8.1}", 1e3 * FRAMES_PER_SECOND / frames);
    let multiplex = full_cell();

    let (mut encoder, mut data) = (Encoder::new(&multiplex), Pn9::default());
    let mut encode = |use_bits: &mut dyn FnMut(&[u8])| {
        use_bits(
            encoder
                .encode(0, &[0], |_, block| data.fill(block))
                .expect("it fits"),
        );
    };
    report(
        "encoding",
        best_rate(|| encode(&mut |bits| _ = black_box(bits))),
    );

    let mut decoder = Decoder::new(&multiplex, utdd::coding::Effort::default());
    for (symbol_snr_db, is_decodable) in [(10.0, true), (3.0, true), (1.0, true), (-10.0, false)] {
        let mut llrs = Vec::new();
        let deviation = 10f32.powf(-symbol_snr_db / 20.0);
        encode(&mut |bits| llrs = Random::new().noisy(bits, deviation));
        let frame = ReceivedFrame {
            formats: &[0],
            confidence: 1.0,
            llrs: &llrs,
        };
        let frames = best_rate(|| {
            decoder.decode(0, Some(frame), |block| {
                assert_eq!(block.crc_ok, Some(is_decodable))
            });
        });
        report(
            &format!("decoding at an Es/N0 of {symbol_snr_db} dB"),
            frames,
        );
    }
}

fn full_cell() -> Multiplex {
    const TFCI_BITS: usize = 16;
    let code = |p: usize| PhysicalChannel {
        slot: p / 16,
        burst_bits: if p == 0 { 244 - TFCI_BITS } else { 244 },
        bits_per_turn: 1,
    };
    Multiplex {
        transports: vec![TransportChannel {
            tti: Tti::Ms10,
            crc: CrcSize::Bits16,
            coding: Coding::Turbo,
            rate_matching: 256,
            formats: vec![FORMAT],
        }],
        physical: (0..13 * 16).map(code).collect(),
        bursts_per_frame: 1,
        puncturing_limit: 0.825,
        interleaving: Interleaving::Frame,
    }
}
