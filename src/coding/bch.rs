//! The broadcast channel, whose format is fixed so that it can be read unannounced.

use super::crc::CrcSize;
use super::multiplex::{Interleaving, Multiplex, PhysicalChannel};
use super::transport::{Coding, TransportChannel, TransportFormat, Tti};

/// The size of a BCH block.
pub const BCH_BLOCK_BITS: usize = 246;

impl Multiplex {
    /// The BCH at 3.84 Mcps: rate 1/2 on one code, 244 bits a frame. Unconfirmed [R].
    pub fn bch_3_84() -> Self {
        Self::bch(Coding::ConvolutionalHalf, 1, 244, 1)
    }

    /// The BCH at 1.28 Mcps: rate 1/3 on two codes, 352 bits a frame. Unconfirmed [R].
    pub fn bch_1_28() -> Self {
        Self::bch(Coding::ConvolutionalThird, 2, 88, 2)
    }

    fn bch(coding: Coding, codes: usize, burst_bits: usize, bursts_per_frame: usize) -> Self {
        let transport = TransportChannel {
            tti: Tti::Ms20,
            crc: CrcSize::Bits16,
            coding,
            rate_matching: 1,
            formats: vec![TransportFormat {
                blocks: 1,
                block_bits: BCH_BLOCK_BITS,
            }],
        };
        Self {
            transports: vec![transport],
            physical: vec![
                PhysicalChannel {
                    slot: 0,
                    burst_bits,
                    bits_per_turn: 1
                };
                codes
            ],
            bursts_per_frame,
            // Any limit does that takes every code.
            puncturing_limit: 0.8,
            interleaving: Interleaving::Frame,
        }
    }
}
