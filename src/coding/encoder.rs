//! The whole chain, from transport blocks to the bits of a frame (TS 25.222 4.2).

use std::ops::Range;

use super::bits::pack_byte;
use super::channel_code::ChannelCode;
use super::multiplex::{CombinationError, Multiplex};
use super::routes::{Route, Router};
use crate::simd::kernel;

const WORD_BITS: usize = u32::BITS as usize;

/// Codes one multiplex, frame by frame. It allocates only when made.
pub struct Encoder {
    router: Router,
    transports: Vec<Transport>,
    /// The code words of each transport channel's current TTI.
    coded: Vec<u8>,
    /// The same, first bit highest. So they stay in the cache while the routes leap about in them.
    packed: Vec<u32>,
    frame_bits: Vec<u8>,
}

struct Transport {
    code: ChannelCode,
    region: Range<usize>,
    /// The frame that was last sent, and its format.
    latest: Option<(u32, usize)>,
}

impl Encoder {
    /// An encoder for every combination that fits `multiplex`.
    pub fn new(multiplex: &Multiplex) -> Self {
        let router = Router::new(multiplex);
        let transports = multiplex.transports.iter().zip(router.regions());
        let transports = transports.map(|(channel, region)| Transport {
            code: ChannelCode::new(multiplex, channel),
            region: region.clone(),
            latest: None,
        });
        let words = router.sources().div_ceil(WORD_BITS);
        Self {
            transports: transports.collect(),
            coded: vec![0; words * WORD_BITS],
            packed: vec![0; words],
            frame_bits: Vec::with_capacity(multiplex.capacity_bits()),
            router,
        }
    }

    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        let codes = self.transports.iter().map(|it| it.code.bytes());
        let buffers = self.coded.len() + size_of_val(&self.packed[..]) + self.frame_bits.capacity();
        self.router.bytes() + codes.sum::<usize>() + buffers
    }

    /// Forgets the TTIs that it has begun, so that it can serve another channel.
    pub fn restart(&mut self) {
        self.transports.iter_mut().for_each(|it| it.latest = None);
    }

    /// The bits of frame number `frame`, given the index of each transport channel's format: those
    /// of each physical channel in use, one channel after another, in the order they are sent.
    ///
    /// In the first frame that is asked of a TTI, `fill` is called for each block, with the
    /// transport channel's index. Frames that are not sent are simply left out.
    pub fn encode(
        &mut self,
        frame: u32,
        formats: &[usize],
        mut fill: impl FnMut(usize, &mut [u8]),
    ) -> Result<&[u8], CombinationError> {
        let routes = self.router.routes(frame, formats)?;
        for (index, (transport, &format)) in self.transports.iter_mut().zip(formats).enumerate() {
            let tti = transport.code.channel.tti;
            let latest = transport.latest.replace((frame, format));
            if !latest
                .is_some_and(|(earlier, sent)| sent == format && tti.continues(earlier, frame))
            {
                let coded = &mut self.coded[transport.region.clone()];
                transport
                    .code
                    .encode(format, |block| fill(index, block), coded);
                repack(&self.coded, &transport.region, &mut self.packed);
            }
        }
        self.frame_bits.resize(routes.len(), 0);
        gather(routes, &self.packed, &mut self.frame_bits);
        Ok(&self.frame_bits)
    }
}

/// Renews the words of `packed` that hold the bits of `region`.
fn repack(bits: &[u8], region: &Range<usize>, packed: &mut [u32]) {
    let words = region.start / WORD_BITS..region.end.div_ceil(WORD_BITS);
    let bytes = bits.as_chunks().0.as_chunks().0;
    for (word, bytes) in packed[words.clone()].iter_mut().zip(&bytes[words]) {
        *word = u32::from_be_bytes(bytes.map(pack_byte));
    }
}

kernel! {
    /// Fetches each of `bits` along its route.
    fn gather(routes: &[Route], packed: &[u32], bits: &mut [u8]) {
        let Some(last) = packed.len().checked_sub(1) else {
            return;
        };
        for (bit, route) in bits.iter_mut().zip(routes) {
            // No route leads past the end, but a bounds check would keep this from vectorising.
            let word = packed[(route.source() / WORD_BITS).min(last)];
            *bit = (word << (route.source() % WORD_BITS) >> (WORD_BITS - 1)) as u8 ^ route.flip();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::testing::random_bits;
    use crate::simd::Level;

    #[test]
    fn every_vector_level_gathers_the_bits_that_the_routes_name() {
        const WORDS: usize = 37;
        let coded = random_bits(WORDS * WORD_BITS, 1);
        let mut packed = [0; WORDS];
        repack(&coded, &(0..coded.len()), &mut packed);
        // The stride is coprime to the length, so the longest case visits every bit.
        let source = |index: usize| index * 101 % coded.len();
        for length in (0..=130).chain([coded.len()]) {
            let flips = random_bits(length, 2);
            let (routes, expected): (Vec<_>, Vec<_>) = (flips.iter().enumerate())
                .map(|(index, &flip)| {
                    (Route::new(source(index), flip), coded[source(index)] ^ flip)
                })
                .unzip();
            for level in Level::available() {
                let mut bits = vec![2; length];
                gather::at(level, &routes, &packed, &mut bits);
                assert_eq!(bits, expected, "{length} bits at {level:?}");
            }
        }
    }
}
