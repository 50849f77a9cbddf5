//! An encoder and a decoder back to back, with a record of the blocks at both ends.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::coding::{
    Coding, CrcSize, Decoder, Encoder, Interleaving, Multiplex, PhysicalChannel, ReceivedFrame,
    TransportChannel, TransportFormat, Tti,
};

/// A channel with CRC-16, given the blocks and bits of each format.
pub fn transport(tti: Tti, coding: Coding, formats: &[(usize, usize)]) -> TransportChannel {
    let format = |&(blocks, block_bits)| TransportFormat { blocks, block_bits };
    let formats = formats.iter().map(format).collect();
    TransportChannel {
        tti,
        crc: CrcSize::Bits16,
        coding,
        rate_matching: 256,
        formats,
    }
}

/// Codes of the given sizes in one slot.
pub fn multiplex(
    transports: Vec<TransportChannel>,
    code_bits: &[usize],
    puncturing_limit: f64,
) -> Multiplex {
    let code = |&burst_bits| PhysicalChannel {
        slot: 0,
        burst_bits,
        bits_per_turn: 1,
    };
    Multiplex {
        transports,
        physical: code_bits.iter().map(code).collect(),
        bursts_per_frame: 1,
        puncturing_limit,
        interleaving: Interleaving::Frame,
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Block {
    pub transport: usize,
    pub first_frame: u32,
    pub bits: Vec<u8>,
    pub crc_ok: Option<bool>,
}

pub struct Link {
    multiplex: Multiplex,
    encoder: Encoder,
    pub decoder: Decoder,
    random: Xoshiro256PlusPlus,
    /// The share of ones in the data.
    pub ones: f64,
    pub sent: Vec<Block>,
    pub received: Vec<Block>,
}

impl Link {
    pub fn new(multiplex: &Multiplex) -> Self {
        Self {
            multiplex: multiplex.clone(),
            encoder: Encoder::new(multiplex),
            decoder: Decoder::new(multiplex, utdd::coding::Effort::default()),
            random: Xoshiro256PlusPlus::seed_from_u64(1),
            ones: 0.5,
            sent: Vec::new(),
            received: Vec::new(),
        }
    }

    /// A frame's bits as +1 and -1.
    pub fn send(&mut self, frame: u32, formats: &[usize]) -> Vec<f32> {
        let bits = self.encoder.encode(frame, formats, |transport, block| {
            block.fill_with(|| self.random.random_bool(self.ones).into());
            let channel = &self.multiplex.transports[transport];
            self.sent.push(Block {
                transport,
                first_frame: frame - frame % channel.tti.frames() as u32,
                bits: block.to_vec(),
                crc_ok: (channel.crc != CrcSize::None).then_some(true),
            });
        });
        bits.unwrap()
            .iter()
            .map(|&bit| 1.0 - 2.0 * f32::from(bit))
            .collect()
    }

    /// Turns symbols into their log-likelihood ratios after noise.
    pub fn add_noise(&mut self, symbols: &mut [f32], snr_db: f32) {
        let snr = 10f32.powf(snr_db / 10.0);
        for symbol in symbols {
            let noise: f32 = self.random.sample(StandardNormal);
            *symbol = 2.0 * (*symbol * snr + noise * snr.sqrt());
        }
    }

    pub fn receive(&mut self, frame: u32, formats: &[usize], llrs: &[f32]) {
        self.pass_on(
            frame,
            Some(ReceivedFrame {
                formats,
                confidence: 1.0,
                llrs,
            }),
        );
    }

    pub fn pass_on(&mut self, frame: u32, received: Option<ReceivedFrame>) {
        self.decoder.decode(frame, received, |block| {
            self.received.push(Block {
                transport: block.transport,
                first_frame: block.first_frame,
                bits: block.bits.to_vec(),
                crc_ok: block.crc_ok,
            });
        });
    }

    /// How many blocks came through right.
    pub fn delivered(&self) -> usize {
        self.received
            .iter()
            .filter(|block| self.sent.contains(block))
            .count()
    }
}
