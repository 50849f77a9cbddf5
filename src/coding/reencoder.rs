//! The bits of a frame, as far as the blocks that have passed their CRC tell them.

use super::channel_code::{ChannelCode, UNKNOWN_BIT};
use super::multiplex::Multiplex;
use super::routes::Router;

/// Codes one multiplex again, any frame at a time.
pub struct Reencoder {
    router: Router,
    codes: Vec<ChannelCode>,
    coded: Vec<u8>,
    frame_bits: Vec<Option<u8>>,
}

impl Reencoder {
    /// One for every combination that fits `multiplex`.
    pub fn new(multiplex: &Multiplex) -> Self {
        let router = Router::new(multiplex);
        Self {
            codes: multiplex
                .transports
                .iter()
                .map(|it| ChannelCode::new(multiplex, it))
                .collect(),
            coded: vec![0; router.sources()],
            frame_bits: Vec::with_capacity(multiplex.capacity_bits()),
            router,
        }
    }

    /// Codes frame number `frame`, with these `formats`. `known` gives a block of the TTI under way by
    /// its transport channel and its index, if it has the size of that format.
    pub fn encode<'a>(
        &mut self,
        frame: u32,
        formats: &[usize],
        known: impl Fn(usize, usize) -> Option<&'a [u8]>,
    ) {
        self.frame_bits.clear();
        if self.router.routes(frame, formats).is_err() {
            return;
        }
        for (transport, (code, region)) in
            self.codes.iter_mut().zip(self.router.regions()).enumerate()
        {
            code.encode_known(
                formats[transport],
                |index| known(transport, index),
                &mut self.coded[region.clone()],
            );
        }
        let routes = self
            .router
            .routes(frame, formats)
            .unwrap_or_default()
            .iter();
        self.frame_bits.extend(routes.map(|route| {
            let bit = self.coded[route.source()];
            (bit != UNKNOWN_BIT).then_some(bit ^ route.flip())
        }));
    }

    /// The bits of that frame, in the order of [`Encoder::encode`](super::Encoder::encode).
    pub fn frame_bits(&self) -> &[Option<u8>] {
        &self.frame_bits
    }
}
