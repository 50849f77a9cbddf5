//! A file each way, in the blocks of one transport channel each way.
//!
//! A block holds where its bytes belong, how far the other file has come without a hole, the bytes
//! and a check. The sender goes back to the first hole once that must have been a loss.

use super::COMMAND_DELAY_FRAMES;
use super::message::{SEAL, read_fields, write_fields};
use super::report::{LinkEvent, LinkStep};
use crate::coding::bits;
use crate::rx::broadcast::is_pn9;

/// Whether it has bytes, their place, whether the other file is whole, and its first hole.
const WIDTHS: [usize; 4] = [1, PLACE_BITS, 1, PLACE_BITS];
const PLACE_BITS: usize = 23;
const HEADER_BITS: usize = 2 * (1 + PLACE_BITS);

/// The file's length and CRC-32, which go before it.
const PREFIX_BYTES: usize = 8;

/// The size of the largest file that can be sent.
pub const MAX_FILE_BYTES: usize = 8_000_000;

/// The bytes of a file that fit in a block.
pub(super) fn payload_bytes(block_bits: usize) -> usize {
    block_bits.saturating_sub(HEADER_BITS + SEAL.bits()) / 8
}

/// One end's part in sending and receiving files. The default does neither.
#[derive(Debug, Default)]
pub struct Transfer {
    outgoing: Option<Outgoing>,
    incoming: Option<Incoming>,
}

#[derive(Debug)]
struct Outgoing {
    stream: Vec<u8>,
    next: usize,
    confirmed: usize,
    /// A frame, and the count of bytes that every reply from then on must confirm.
    checkpoint: Option<(u64, usize)>,
    is_delivered: bool,
}

#[derive(Debug, Default)]
struct Incoming {
    stream: Vec<u8>,
    has_byte: Vec<bool>,
    first_hole: usize,
    is_whole: bool,
}

impl Transfer {
    /// Sends `file`, which has at most [`MAX_FILE_BYTES`], and takes one in if it `receives`.
    pub fn new(file: Option<&[u8]>, receives: bool) -> Self {
        let outgoing = file.map(|file| {
            let prefix = [file.len() as u32, crc32fast::hash(file)].map(u32::to_be_bytes);
            Outgoing {
                stream: [prefix.as_flattened(), file].concat(),
                next: 0,
                confirmed: 0,
                checkpoint: None,
                is_delivered: false,
            }
        });
        Self {
            outgoing,
            incoming: receives.then(Incoming::default),
        }
    }

    /// Whether the file that it sends has yet to be confirmed.
    pub fn is_sending(&self) -> bool {
        self.outgoing.as_ref().is_some_and(|it| !it.is_delivered)
    }

    /// Whether the file that it receives has yet to be completed.
    pub fn is_receiving(&self) -> bool {
        self.incoming.as_ref().is_some_and(|it| !it.is_whole)
    }

    /// The bytes that have come in without a hole.
    pub fn received_bytes(&self) -> usize {
        (self.incoming.as_ref()).map_or(0, |it| it.first_hole.saturating_sub(PREFIX_BYTES))
    }

    /// Fills a block whose TTI ends before frame `end_frame`, if there is anything to say.
    pub(super) fn fill(&mut self, block: &mut [u8], end_frame: u64) {
        let room = payload_bytes(block.len());
        if room == 0 || !self.is_sending() && self.incoming.is_none() {
            return;
        }
        let (is_whole, reply) = self.incoming.as_ref().map_or((false, 0), Incoming::reply);
        let outgoing = self.outgoing.as_mut().filter(|it| !it.is_delivered);
        let piece = outgoing.map(|it| it.next_piece(room, end_frame));
        let (place, bytes) = piece.unwrap_or_default();
        write_fields(
            [piece.is_some().into(), place as u32, is_whole.into(), reply],
            WIDTHS,
            block,
        );
        for (bit, value) in block[HEADER_BITS..].iter_mut().zip(bits::unpack(bytes)) {
            *bit = value;
        }
        SEAL.attach(block);
    }

    /// Takes in a block whose TTI began in `frame`, at `time_s`.
    pub(super) fn take(
        &mut self,
        block: &[u8],
        frame: u64,
        time_s: f64,
        tell: &mut dyn FnMut(LinkEvent),
    ) {
        let room = payload_bytes(block.len());
        if room == 0 || SEAL.check(block) != Some(true) || is_pn9(block) {
            return;
        }
        let [has_bytes, place, is_whole, reply] = read_fields(WIDTHS, block);
        if let Some(outgoing) = self.outgoing.as_mut().filter(|it| !it.is_delivered) {
            if is_whole == 0 {
                outgoing.confirm(reply as usize, frame);
            } else if reply == receipt(&outgoing.stream) {
                outgoing.is_delivered = true;
                tell(LinkEvent::Step(time_s, LinkStep::FileDelivered));
            }
        }
        if let Some(incoming) = self
            .incoming
            .as_mut()
            .filter(|it| !it.is_whole && has_bytes == 1)
        {
            incoming.store(place as usize, &block[HEADER_BITS..][..8 * room]);
            if let Some(file) = incoming.complete() {
                tell(LinkEvent::File(file));
            }
        }
    }
}

/// What confirms a whole file, and no other: a part of its CRC.
fn receipt(stream: &[u8]) -> u32 {
    prefix(stream).map_or(0, |[_, crc]| crc % (1 << PLACE_BITS))
}

fn prefix(stream: &[u8]) -> Option<[u32; 2]> {
    let (words, _) = stream.as_chunks();
    Some(words.first_chunk()?.map(u32::from_be_bytes))
}

impl Outgoing {
    fn next_piece(&mut self, room: usize, end_frame: u64) -> (usize, &[u8]) {
        if self.next >= self.stream.len() {
            self.next = self.confirmed;
        }
        let place = self.next;
        self.next = (place + room).min(self.stream.len());
        self.checkpoint
            .get_or_insert((end_frame + COMMAND_DELAY_FRAMES, self.next));
        (place, &self.stream[place..self.next])
    }

    fn confirm(&mut self, first_hole: usize, frame: u64) {
        self.confirmed = first_hole.min(self.stream.len() - 1);
        self.next = self.next.max(self.confirmed);
        // A count of frames that has started anew is no reason to wait.
        let is_due =
            |&mut (due, _): &mut (u64, usize)| !(due.saturating_sub(64)..due).contains(&frame);
        if self
            .checkpoint
            .take_if(is_due)
            .is_some_and(|(_, bytes)| first_hole < bytes)
        {
            self.next = self.confirmed;
        }
    }
}

impl Incoming {
    fn reply(&self) -> (bool, u32) {
        let reply = if self.is_whole {
            receipt(&self.stream)
        } else {
            self.first_hole as u32
        };
        (self.is_whole, reply)
    }

    fn store(&mut self, place: usize, payload: &[u8]) {
        let end = place + payload.len() / 8;
        if end > self.stream.len() {
            self.stream.resize(end, 0);
            self.has_byte.resize(end, false);
        }
        for (byte, value) in self.stream[place..].iter_mut().zip(bits::pack(payload)) {
            *byte = value;
        }
        self.has_byte[place..end].fill(true);
        self.first_hole += self.has_byte[self.first_hole..]
            .iter()
            .take_while(|&&has| has)
            .count();
    }

    /// The file, if it has just become whole. One that fails its CRC is asked for again.
    fn complete(&mut self) -> Option<&[u8]> {
        let [length, crc] = prefix(&self.stream[..self.first_hole])?;
        let end = PREFIX_BYTES + (length as usize).min(MAX_FILE_BYTES);
        if crc32fast::hash(self.stream[..self.first_hole].get(PREFIX_BYTES..end)?) != crc {
            *self = Self::default();
            return None;
        }
        (self.is_whole, self.first_hole) = (true, end);
        Some(&self.stream[PREFIX_BYTES..end])
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn files_of_any_size_cross_a_link_that_loses_and_damages_blocks() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for sizes in [[0, 1], [3000, 17], [999, 2500]] {
            let files = sizes.map(|size| (0..size).map(|_| random.random()).collect::<Vec<u8>>());
            let mut ends = [0, 1].map(|end| Transfer::new(Some(&files[end]), true));
            let mut arrived = [None, None];
            for frame in 0..3000 {
                for end in 0..2 {
                    let mut block = vec![0; [244, 100, 1280][random.random_range(0..3)]];
                    ends[end].fill(&mut block, frame + 1);
                    block[70] ^= u8::from(random.random_bool(0.1));
                    if random.random_bool(0.8) {
                        ends[1 - end].take(&block, frame, 0.0, &mut |news| {
                            if let LinkEvent::File(file) = news {
                                assert!(arrived[end].replace(file.to_vec()).is_none());
                            }
                        });
                    }
                }
            }
            assert_eq!(arrived, files.map(Some));
            assert!(
                ends.iter()
                    .all(|end| !end.is_sending() && !end.is_receiving())
            );
        }
    }
}
