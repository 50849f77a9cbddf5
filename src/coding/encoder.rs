//! The whole chain, from transport blocks to the bits of a frame (TS 25.222 4.2).

use super::channel_code::ChannelCode;
use super::multiplex::{Misfit, Multiplex};
use super::routes::Router;

/// Codes one multiplex, frame by frame. It allocates only when made.
pub struct Encoder {
    router: Router,
    transports: Vec<Transport>,
    /// The code words of each transport channel's current TTI.
    coded: Vec<u8>,
    frame_bits: Vec<u8>,
}

struct Transport {
    code: ChannelCode,
    region: std::ops::Range<usize>,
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
        Self {
            transports: transports.collect(),
            coded: vec![0; router.sources()],
            frame_bits: Vec::with_capacity(multiplex.capacity_bits()),
            router,
        }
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
    ) -> Result<&[u8], Misfit> {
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
            }
        }
        let coded = self.coded.as_slice();
        self.frame_bits.resize(routes.len(), 0);
        for (bit, route) in self.frame_bits.iter_mut().zip(routes) {
            *bit = coded[route.source()] ^ route.flip();
        }
        Ok(&self.frame_bits)
    }
}
