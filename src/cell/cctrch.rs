//! The transport channels of one channel, multiplexed: a CCTrCH.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::{Frames, TtiGrid};
use crate::air::{Command, ControlSymbols, Sfn};
use crate::coding::{Coding, Interleaving, Multiplex, TfciCode, TransportChannel, Tti};

/// The values of `coding` in a configuration.
pub const CODINGS: [(&str, Coding); 4] = [
    ("conv-1/2", Coding::ConvolutionalHalf),
    ("conv-1/3", Coding::ConvolutionalThird),
    ("turbo", Coding::Turbo),
    ("none", Coding::None),
];

/// A coded composite transport channel, and what the transmitter puts on it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Cctrch {
    /// All that the coding chain needs. Its physical channels are the channel's, in order.
    pub multiplex: Multiplex,
    /// The rest of each transport channel, in the order of `multiplex.transports`.
    pub transports: Vec<Transport>,
    /// The allowed combinations of format indices, by TFCI value. There is at least one. An empty
    /// one stands for a value whose formats are not known.
    pub combinations: Vec<Vec<usize>>,
    /// The code of the TFCI, if there is one.
    pub tfci: Option<TfciCode>,
    /// TPC and SS, if the channel has them.
    pub control: Option<Control>,
    /// The frames from one special burst of a pause to the next. None are sent without it.
    pub special_burst_period: Option<usize>,
    /// The SFN less the connection's frame number (CFN), 0 to 7.
    pub frame_offset: usize,
}

impl Cctrch {
    /// One with no physical channels yet, for a [`Draft`](super::Draft). It has no signalling, and sends
    /// the combination that has bits and is the surest to fit, if there is one.
    pub fn unplaced(
        transports: Vec<(String, TransportChannel)>,
        combinations: Vec<Vec<usize>>,
        puncturing_limit: f64,
    ) -> Option<Self> {
        let (names, coded): (Vec<_>, Vec<_>) = transports.into_iter().unzip();
        let weight = |formats: &&Vec<usize>| -> usize {
            let each = coded.iter().zip(*formats);
            each.map(|(it, &index)| it.rate_matching * it.frame_bits(it.formats[index]))
                .sum()
        };
        let lightest = (combinations.iter().filter(|it| weight(it) > 0)).min_by_key(weight)?;
        let transport = |(name, &format): (String, &usize)| Transport {
            name,
            role: None,
            send: vec![format],
            data: DataSource::Pn9,
        };
        Some(Self {
            transports: names.into_iter().zip(lightest).map(transport).collect(),
            multiplex: Multiplex {
                transports: coded,
                physical: Vec::new(),
                bursts_per_frame: 1,
                puncturing_limit,
                interleaving: Interleaving::Frame,
            },
            combinations,
            tfci: None,
            control: None,
            special_burst_period: None,
            frame_offset: 0,
        })
    }

    /// Where the TTIs of the `transport` channel with this index begin.
    pub fn grid(&self, transport: usize) -> TtiGrid {
        TtiGrid {
            frames: self.multiplex.transports[transport].tti.frames(),
            offset: self.frame_offset,
        }
    }

    /// The same for its longest TTI.
    pub fn longest_grid(&self) -> TtiGrid {
        TtiGrid {
            frames: self.longest_tti_frames(),
            offset: self.frame_offset,
        }
    }

    /// Whether each sub-frame is a TTI of its own, as a 1.28 Mcps PRACH's may be.
    pub fn has_subframe_tti(&self) -> bool {
        self.multiplex
            .transports
            .iter()
            .any(|transport| transport.tti == Tti::Ms5)
    }

    /// Whether a burst with a TFCI of zeros is a special burst: combination 0 has no bits.
    pub fn may_have_special_bursts(&self) -> bool {
        let mut first = self.multiplex.transports.iter().zip(&self.combinations[0]);
        self.tfci.is_some()
            && !self.combinations[0].is_empty()
            && first.all(|(it, &format)| it.frame_bits(it.formats[format]) == 0)
    }

    /// The frames in the longest TTI.
    pub fn longest_tti_frames(&self) -> usize {
        let frames = self
            .multiplex
            .transports
            .iter()
            .map(|transport| transport.tti.frames());
        frames.max().unwrap_or(1)
    }

    /// The format index that each transport channel's `send` gives in frame `sfn`.
    pub fn formats_at(&self, sfn: Sfn) -> impl Iterator<Item = usize> + Clone {
        (self.transports.iter().enumerate())
            .map(move |(index, it)| it.send[self.grid(index).number(sfn) % it.send.len()])
    }

    /// The TFCI value of a combination, or `None` if it is not allowed and silences the channel.
    pub fn tfci_of(&self, formats: &[usize]) -> Option<usize> {
        self.combinations
            .iter()
            .position(|allowed| allowed == formats)
    }

    /// Each combination that `send` gives in some of `frames`, with its TFCI if it is allowed.
    pub fn reached(&self, frames: Frames) -> Vec<(Vec<usize>, Option<usize>)> {
        let (mut reached, mut formats) = (BTreeSet::new(), Vec::new());
        let varies = self
            .transports
            .iter()
            .any(|transport| transport.send.len() > 1);
        let grid = self.longest_grid();
        let sfns = Sfn::all().filter(|&sfn| frames.contains_tti(sfn, grid));
        for sfn in sfns.take(if varies { Sfn::CYCLE } else { 1 }) {
            formats.clear();
            formats.extend(self.formats_at(sfn));
            if !reached.contains(&formats) {
                reached.insert(formats.clone());
            }
        }
        let tfcis: HashMap<_, _> = self.combinations.iter().zip(0..).collect();
        let with_tfci = |formats: Vec<usize>| {
            let tfci = tfcis.get(&formats).copied();
            (formats, tfci)
        };
        reached.into_iter().map(with_tfci).collect()
    }

    /// Each transport channel that `formats` punctures to a code rate of 1 or more, and that rate.
    /// Fewer bits are sent than it has to convey, or no more, so no decoder can recover it.
    pub fn undecodable(&self, formats: &[usize]) -> Vec<(&Transport, f64)> {
        let shares = self.multiplex.fit(formats).map(|fit| fit.shares);
        let shares = shares.into_iter().flatten().enumerate();
        let rates = shares
            .filter(|(_, share)| share.delta() < 0)
            .map(|(index, share)| {
                let coded = &self.multiplex.transports[index];
                let format = coded.formats[formats[index]];
                let conveyed_bits = format.blocks * (format.block_bits + coded.crc.bits());
                let sent_bits = share.sent_bits * coded.tti.frames();
                let rate = conveyed_bits as f64 / sent_bits as f64;
                (&self.transports[index], rate)
            });
        rates.filter(|&(_, rate)| rate >= 1.0).collect()
    }

    /// A combination in words: `dtch 1x244 + dcch 0x100`.
    pub fn describe(&self, formats: &[usize]) -> String {
        let pairs = self.transports.iter().zip(&self.multiplex.transports);
        let parts = pairs.zip(formats).map(|((transport, coded), &index)| {
            let format = coded.formats[index];
            format!("{} {}x{}", transport.name, format.blocks, format.block_bits)
        });
        parts.collect::<Vec<_>>().join(" + ")
    }
}

/// What a transport channel is called, and what it sends.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Transport {
    /// Its name, unique within its channel.
    pub name: String,
    /// What it is on an S-CCPCH, or what a DCH is said to carry.
    pub role: Option<TransportRole>,
    /// Format indices: a TTI takes entry (CFN div F) mod length. Never empty.
    pub send: Vec<usize>,
    /// Where its bits come from.
    pub data: DataSource,
}

/// What a transport channel is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TransportRole {
    /// The paging channel.
    Pch,
    /// A forward access channel.
    Fach,
    /// A DCH that carries signalling radio bearers.
    Signalling,
}

/// The bits of a transport channel's blocks.
#[derive(Debug, Clone, PartialEq)]
pub enum DataSource {
    /// PN9, or what the channel's seed puts in its place: see [`Channel::pattern`](super::Channel::pattern).
    Pn9,
    /// A file's bytes, first bit highest, running on from block to block, over and over.
    File(Arc<[u8]>),
    /// The bits of all blocks of a TTI: entry (SFN div F) mod length. Missing bits are zeros.
    Scheduled(Vec<Vec<u8>>),
}

/// The TPC and SS fields of a channel, and their fixed patterns.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Control {
    /// The size of each field.
    pub symbols: ControlSymbols,
    /// The TPC commands, by [`Sfn::period_number`] modulo their count. Never empty.
    pub tpc: Vec<Command>,
    /// The SS commands likewise, which only 1.28 Mcps sends.
    pub ss: Vec<Command>,
}

impl Control {
    /// Fields of this size, whose commands go up and down in turn and leave the timing alone.
    pub fn idle(symbols: ControlSymbols) -> Self {
        Self {
            symbols,
            tpc: vec![Command::Up, Command::Down],
            ss: vec![Command::Nothing],
        }
    }
}
