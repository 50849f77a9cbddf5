//! The sending side of MAC and RLC, which the product does not have.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::coding::bits::unpack;

pub type Random = Xoshiro256PlusPlus;

#[derive(Debug, Clone, Copy)]
pub struct Sender {
    pub is_acknowledged: bool,
    pub pdu_octets: usize,
    pub first_number: usize,
    /// The probability that a message is followed by padding, and not by the next.
    pub padding: f64,
    /// Whether unacknowledged mode marks a PDU that begins with a message.
    pub marks_starts: bool,
}

pub struct Sent {
    pub pdus: Vec<Vec<u8>>,
    /// For each message, the PDUs with its first octet and with the indicator of its end.
    pub spans: Vec<(usize, usize)>,
}

impl Sender {
    pub const ACKNOWLEDGED: Self = Self {
        is_acknowledged: true,
        pdu_octets: 18,
        first_number: 0,
        padding: 0.3,
        marks_starts: false,
    };

    pub const UNACKNOWLEDGED: Self = Self {
        is_acknowledged: false,
        ..Self::ACKNOWLEDGED
    };

    pub fn header_octets(&self) -> usize {
        1 + usize::from(self.is_acknowledged)
    }

    pub fn send(&self, messages: &[Vec<u8>], random: &mut Random) -> Sent {
        let width = 1 + usize::from(self.pdu_octets > 124 + self.header_octets());
        let all_ones = (1 << (8 * width - 1)) - 1;
        let (mut pdus, mut spans) = (Vec::new(), vec![(0, 0); messages.len()]);
        let (mut index, mut offset, mut owed) = (0, 0, None);
        while index < messages.len() || owed.is_some() {
            let (mut indicators, mut data) = (Vec::from_iter(owed.take()), Vec::<u8>::new());
            if !indicators.is_empty() {
                spans[index - 1].1 = pdus.len();
            } else if self.marks_starts && !self.is_acknowledged && offset == 0 {
                indicators.push(all_ones - 3);
            }
            let mut pauses = false;
            loop {
                let used = self.header_octets() + width * indicators.len() + data.len();
                let room = self.pdu_octets - used;
                if room == 0 {
                    break;
                }
                if pauses || index == messages.len() {
                    // One octet is too little for an indicator of two.
                    if room >= width {
                        indicators.push(all_ones);
                        break;
                    }
                    if index == messages.len() {
                        break;
                    }
                }
                if offset == 0 {
                    spans[index].0 = pdus.len();
                }
                let rest = &messages[index][offset..];
                data.extend(&rest[..rest.len().min(room)]);
                if rest.len() > room {
                    offset += room;
                    break;
                }
                (index, offset) = (index + 1, 0);
                if rest.len() + width > room {
                    owed = Some(if rest.len() == room { 0 } else { all_ones - 4 });
                    break;
                }
                indicators.push(data.len());
                spans[index - 1].1 = pdus.len();
                pauses = random.random_bool(self.padding);
            }
            let number = self.first_number + pdus.len();
            let extension = usize::from(!indicators.is_empty());
            let mut pdu = match self.is_acknowledged {
                true => {
                    let header = 0x8000 | (number % 4096) << 3 | extension;
                    (header as u16).to_be_bytes().to_vec()
                }
                false => vec![((number % 128) << 1 | extension) as u8],
            };
            for (place, indicator) in indicators.iter().enumerate() {
                let field = indicator << 1 | usize::from(place + 1 < indicators.len());
                pdu.extend(&(field as u16).to_be_bytes()[2 - width..]);
            }
            pdu.extend(data);
            pdu.resize_with(self.pdu_octets, || random.random());
            pdus.push(pdu);
        }
        Sent { pdus, spans }
    }

    /// What ciphering leaves of `pdu`.
    pub fn cipher(&self, pdu: &mut [u8], random: &mut Random) {
        random.fill(&mut pdu[self.header_octets()..]);
    }

    /// The C/T field of bearer 1 or 2, whichever has its mode.
    pub fn c_t(&self) -> &'static str {
        if self.is_acknowledged { "0001" } else { "0000" }
    }
}

/// Messages of 4 to `max_octets` octets, no two alike.
pub fn random_messages(count: usize, max_octets: usize, random: &mut Random) -> Vec<Vec<u8>> {
    let message = |index: usize| {
        let mut octets = vec![0; random.random_range(4..=max_octets)];
        random.fill(&mut octets[..]);
        octets[..2].copy_from_slice(&(index as u16).to_be_bytes());
        octets
    };
    (0..count).map(message).collect()
}

/// A MAC header, spelt in ones and zeros, and a PDU.
pub fn block(header: &str, pdu: &[u8]) -> Vec<u8> {
    let header = header.bytes().filter(|&it| it != b' ').map(|it| it - b'0');
    header.chain(unpack(pdu)).collect()
}
