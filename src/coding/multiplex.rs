//! A coded composite transport channel (CCTrCH), and how its bits are shared out
//! (TS 25.222 4.2.7.1).

use super::transport::{Coding, TransportChannel, TransportFormat};

/// What the second interleaver spans.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Interleaving {
    /// All slots of the frame.
    Frame,
    /// Each slot's share on its own.
    Slot,
}

/// One code in one slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PhysicalChannel {
    /// Its slot. Only equality counts.
    pub slot: usize,
    /// The data bits of one burst, without TFCI, TPC and SS.
    pub burst_bits: usize,
    /// The bits it takes each time the slot's bits are dealt round: 1, or for the uplink code
    /// with the lower spreading factor, the ratio of the two factors.
    pub bits_per_turn: usize,
}

/// Transport channels and the physical channels that carry them.
#[derive(Debug, Clone, PartialEq)]
pub struct Multiplex {
    /// The transport channels, in multiplexing order.
    pub transports: Vec<TransportChannel>,
    /// The physical channels, by sequence number p: by slot, spreading factor, then code.
    pub physical: Vec<PhysicalChannel>,
    /// The bursts of each physical channel in a frame: 2 at 1.28 Mcps, but 1 for a 5 ms TTI.
    pub bursts_per_frame: usize,
    /// The least share of its coded bits that any transport channel may be left with.
    pub puncturing_limit: f64,
    /// What the second interleaver spans.
    pub interleaving: Interleaving,
}

/// How a combination of formats fills a frame.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FrameAllocation {
    /// How many of the first physical channels are sent; none if there are no bits.
    pub physical_channels: usize,
    /// Their data bits in a frame, Ndata.
    pub data_bits: usize,
    /// Each transport channel's part.
    pub shares: Vec<Share>,
}

/// One transport channel's part of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Share {
    /// Its bits before rate matching, N.
    pub coded_bits: usize,
    /// Its bits after rate matching.
    pub sent_bits: usize,
}

impl Share {
    /// The bits repeated, or if negative, punctured.
    pub fn delta(self) -> i64 {
        self.sent_bits as i64 - self.coded_bits as i64
    }
}

/// Why a combination of formats cannot be sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum CombinationError {
    /// The combination does not name one existing format of each transport channel.
    #[error("it does not name one format of each transport channel")]
    UnknownFormat,
    /// It would be punctured beyond the limit.
    #[error(
        "it needs {needed_bits} bits a frame at the puncturing limit, and the codes carry {available_bits}"
    )]
    TooLarge {
        /// The fewest data bits a frame that would do.
        needed_bits: usize,
        /// The data bits a frame of all physical channels.
        available_bits: usize,
    },
    /// A turbo-coded channel would lose more than its parity bits.
    #[error("it would puncture more than the parity bits of a turbo-coded transport channel")]
    ParityExhausted {
        /// The transport channel's index.
        transport: usize,
    },
}

impl Multiplex {
    /// The data bits a frame of all physical channels.
    pub fn capacity_bits(&self) -> usize {
        let burst_bits = self.physical.iter().map(|channel| channel.burst_bits);
        burst_bits.sum::<usize>() * self.bursts_per_frame
    }

    /// Shares out a frame, given the index of each transport channel's format.
    pub fn fit(&self, formats: &[usize]) -> Result<FrameAllocation, CombinationError> {
        let mut fit = FrameAllocation::default();
        self.fit_into(formats, &mut fit).map(|()| fit)
    }

    /// [`fit`](Self::fit) without allocating.
    pub(super) fn fit_into(
        &self,
        formats: &[usize],
        fit: &mut FrameAllocation,
    ) -> Result<(), CombinationError> {
        if formats.len() != self.transports.len() {
            return Err(CombinationError::UnknownFormat);
        }
        fit.shares.clear();
        let mut total_weight = 0;
        for (transport, &format) in self.transports.iter().zip(formats) {
            let format = transport
                .formats
                .get(format)
                .ok_or(CombinationError::UnknownFormat)?;
            let coded_bits = transport.frame_bits(*format);
            total_weight += weight(transport, coded_bits);
            fit.shares.push(Share {
                coded_bits,
                sent_bits: 0,
            });
        }
        (fit.physical_channels, fit.data_bits) = self.fewest_channels(total_weight)?;

        let (mut weight_so_far, mut start) = (0, 0);
        for (index, (transport, share)) in self.transports.iter().zip(&mut fit.shares).enumerate() {
            weight_so_far += weight(transport, share.coded_bits);
            let end = (fit.data_bits as u128 * weight_so_far / total_weight.max(1)) as usize;
            share.sent_bits = end - start;
            start = end;
            let parity_bits = share.coded_bits / 3 * 2;
            if transport.coding == Coding::Turbo && share.sent_bits + parity_bits < share.coded_bits
            {
                return Err(CombinationError::ParityExhausted { transport: index });
            }
        }
        Ok(())
    }

    /// The formats of `transport` that would fit if the other channels sent nothing.
    pub(super) fn usable_formats(
        &self,
        transport: &TransportChannel,
    ) -> impl Iterator<Item = TransportFormat> {
        transport.formats.iter().copied().filter(|&format| {
            self.fewest_channels(weight(transport, transport.frame_bits(format)))
                .is_ok()
        })
    }

    /// How many physical channels keep to the puncturing limit, and their data bits.
    /// The inequality is unconfirmed [R].
    fn fewest_channels(&self, total_weight: u128) -> Result<(usize, usize), CombinationError> {
        // A decimal limit is inexact in binary, which must not turn an exact fit away.
        const ROUNDING: f64 = 1.0 - 1e-12;
        let attributes = self
            .transports
            .iter()
            .map(|transport| transport.rate_matching);
        let least_attribute = attributes.min().unwrap_or(1) as f64;
        let needed = self.puncturing_limit * total_weight as f64 / least_attribute;
        let needed_bits = (needed * ROUNDING).ceil() as usize;

        let (mut channels, mut available_bits) = (0, 0);
        while available_bits < needed_bits {
            let too_large = CombinationError::TooLarge {
                needed_bits,
                available_bits,
            };
            let channel = self.physical.get(channels).ok_or(too_large)?;
            available_bits += channel.burst_bits * self.bursts_per_frame;
            channels += 1;
        }
        Ok((channels, available_bits))
    }
}

fn weight(transport: &TransportChannel, coded_bits: usize) -> u128 {
    transport.rate_matching as u128 * coded_bits as u128
}
