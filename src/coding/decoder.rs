//! The whole chain backwards, from the LLRs of frames to transport blocks.

use std::ops::Range;

use super::channel_code::{ChannelCode, Decoders, Effort};
use super::interleaving::first_column;
use super::multiplex::Multiplex;
use super::routes::Router;
use super::scrambling::flipped;

/// What was received of a multiplex in one frame.
#[derive(Debug, Clone, Copy)]
pub struct ReceivedFrame<'a> {
    /// The index of each transport channel's format, as the TFCI tells them.
    pub formats: &'a [usize],
    /// The weight of that reading against those of the TTI's other frames.
    pub confidence: f32,
    /// The LLRs of the physical channels, in the order of [`Encoder::encode`](super::Encoder::encode).
    /// Those of channels that the formats leave unused may follow, and are ignored.
    pub llrs: &'a [f32],
}

/// One transport block, right or wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DecodedBlock<'a> {
    /// The index of its transport channel.
    pub transport: usize,
    /// The first frame of its TTI.
    pub first_frame: u32,
    /// Its place among the blocks of that TTI.
    pub index: usize,
    /// Its bits, without the CRC.
    pub bits: &'a [u8],
    /// Whether its CRC holds, if it has one.
    pub crc_ok: Option<bool>,
    /// Whether it passed only at a later attempt, which noise does more often than at the first.
    pub is_recovered: bool,
}

/// Decodes one multiplex, frame by frame. It allocates only when made.
pub struct Decoder {
    router: Router,
    decoders: Decoders,
    transports: Vec<Transport>,
    /// The soft code words of each transport channel's current TTI.
    coded: Vec<f32>,
    /// The transport channel to which it is [limited](Self::limit).
    only: Option<usize>,
}

struct Transport {
    code: ChannelCode,
    region: Range<usize>,
    /// The latest frame of the current TTI, if that was followed from its start.
    latest: Option<u32>,
    /// What each frame of the TTI said its format was.
    votes: [Option<Vote>; 8],
}

#[derive(Clone, Copy)]
struct Vote {
    format: usize,
    confidence: f32,
}

impl Decoder {
    /// A decoder for every combination that fits `multiplex`.
    pub fn new(multiplex: &Multiplex, effort: Effort) -> Self {
        let router = Router::new(multiplex);
        let transports = multiplex.transports.iter().zip(router.regions());
        let transports = transports.map(|(channel, region)| Transport {
            code: ChannelCode::new(multiplex, channel),
            region: region.clone(),
            latest: None,
            votes: Default::default(),
        });
        Self {
            transports: transports.collect(),
            decoders: Decoders::new(multiplex, effort),
            coded: vec![0.0; router.sources()],
            router,
            only: None,
        }
    }

    /// Takes frame number `frame`, or `None` if the channel was absent from it, and reports the
    /// blocks of each TTI that ends there.
    ///
    /// A TTI has the format with the most confidence over its frames. Frames that disagree, are
    /// absent or name formats that do not fit count as erasures. Nothing is reported of a TTI
    /// whose first frame was not passed in, or that was absent throughout.
    pub fn decode(
        &mut self,
        frame: u32,
        received: Option<ReceivedFrame>,
        mut report: impl FnMut(DecodedBlock),
    ) {
        for transport in &mut self.transports {
            transport.advance(frame, &mut self.coded);
        }
        if let Some(received) = received {
            self.accumulate(frame, received);
        }
        for (number, transport) in self.transports.iter_mut().enumerate() {
            let tti = transport.code.channel.tti;
            if tti.position(frame) + 1 < tti.frames()
                || transport.latest.is_none()
                || self.only.is_some_and(|it| it != number)
            {
                continue;
            }
            let llrs = &mut self.coded[transport.region.clone()];
            let Some(format) = transport.settle(llrs) else {
                continue;
            };
            let first_frame = frame - tti.position(frame) as u32;
            let mut index = 0;
            (transport.code).decode(
                &mut self.decoders,
                format,
                llrs,
                |bits, crc_ok, is_recovered| {
                    report(DecodedBlock {
                        transport: number,
                        first_frame,
                        index,
                        bits,
                        crc_ok,
                        is_recovered,
                    });
                    index += 1;
                },
            );
        }
    }

    /// From now on decodes only one `transport` channel, with at most this many further `tries`.
    pub fn limit(&mut self, transport: usize, tries: usize) {
        (self.only, self.decoders.tries) = (Some(transport), tries);
    }

    /// Forgets the TTIs under way, as after a gap in the signal.
    pub fn reset(&mut self) {
        for transport in &mut self.transports {
            transport.latest = None;
        }
    }

    fn accumulate(&mut self, frame: u32, received: ReceivedFrame) {
        let Ok(routes) = self.router.routes(frame, received.formats) else {
            return;
        };
        let coded = self.coded.as_mut_slice();
        for (route, &llrs) in routes.iter().zip(received.llrs) {
            coded[route.source()] += flipped(llrs, route.flip());
        }
        let confidence = received.confidence;
        for (transport, &format) in self.transports.iter_mut().zip(received.formats) {
            let position = transport.code.channel.tti.position(frame);
            transport.votes[position] = Some(Vote { format, confidence });
        }
    }
}

impl Transport {
    fn advance(&mut self, frame: u32, coded: &mut [f32]) {
        let tti = self.code.channel.tti;
        let is_start = tti.position(frame) == 0;
        if is_start {
            coded[self.region.clone()].fill(0.0);
            self.votes = Default::default();
        }
        let is_followed = is_start
            || self
                .latest
                .is_some_and(|latest| tti.continues(latest, frame));
        self.latest = is_followed.then_some(frame);
    }

    /// Chooses the TTI's format, and erases the frames that were read as another.
    fn settle(&self, llrs: &mut [f32]) -> Option<usize> {
        let votes = self.votes.iter().flatten();
        let support = |format: usize| -> f32 {
            let in_favour = votes.clone().filter(|vote| vote.format == format);
            in_favour.map(|vote| vote.confidence).sum()
        };
        let formats = votes.clone().map(|vote| vote.format);
        let format = formats.max_by(|&a, &b| support(a).total_cmp(&support(b)))?;

        let frames = self.code.channel.tti.frames();
        for (frame, vote) in self.votes.iter().enumerate() {
            if vote.is_some_and(|vote| vote.format != format) {
                let column = llrs
                    .iter_mut()
                    .skip(first_column(frames, frame))
                    .step_by(frames);
                column.for_each(|llrs| *llrs = 0.0);
            }
        }
        Some(format)
    }
}
