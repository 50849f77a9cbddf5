//! RRC messages for Wireshark: a pcap of GSMTAP packets, each in UDP over IPv4.

use std::net::Ipv4Addr;
use std::path::Path;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use crate::air::Direction;
use crate::coding::bits::pack;
use crate::error::{Error, Result};
use crate::layer2::LogicalChannel;
use crate::output::{OutputFile, shown};
use crate::rrc::bch::SibType;
use crate::rrc::mib::{ExtensionSib, Release6Sib, Release8Sib};
use crate::rrc::{Message, MessageKind};

const GSMTAP_PORT: u16 = 4729;
const GSMTAP_VERSION: u8 = 2;
const GSMTAP_UMTS_RRC: u8 = 12;
/// The two bits above a GSMTAP channel number are flags.
const MAX_UARFCN: u16 = 0x3fff;
const UPLINK_FLAG: u16 = 0x4000;
/// Connection n is sent from this UDP port plus n. Wireshark goes by the lower port, GSMTAP's.
const CONNECTION_PORT_BASE: u32 = 10_000;
const CONNECTION_PORTS: u32 = 50_000;
const GSMTAP_BYTES: usize = 16;
const UDP_BYTES: usize = 8;
const IP_BYTES: usize = 20;

/// When and where a message was received.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Reception {
    /// The start of its frame, from the Unix epoch or else from the start of the recording.
    pub time: Duration,
    /// The number of that frame.
    pub sfn: u16,
    /// The cell parameter. It is written as GSMTAP's sub-slot, so that a filter can pick one cell.
    pub parameter: u8,
    /// The carrier, if known.
    pub uarfcn: Option<u16>,
}

/// What tells a packet from others of its frame.
#[derive(Clone, Copy)]
struct Label {
    sub_type: u8,
    direction: Direction,
    connection: Option<u32>,
}

/// A pcap file or pipe. Each packet goes out whole and at once, so that it is valid at any time.
pub struct GsmtapWriter {
    output: OutputFile,
    has_packets: bool,
    header: PcapHeader,
}

impl GsmtapWriter {
    /// Starts a pcap at `path`, or on standard output for `-`.
    pub fn create(path: &Path) -> Result<Self> {
        let header = PcapHeader {
            datalink: DataLink::RAW,
            ..PcapHeader::default()
        };
        let mut writer = Self {
            output: OutputFile::create(path)?,
            has_packets: false,
            header,
        };
        let mut bytes = Vec::new();
        let written = header.write_to(&mut bytes);
        written.map_err(|cause| writer.failure(cause))?;
        writer.output.append(&bytes)?;
        Ok(writer)
    }

    /// Writes `message`. Returns `false` if the reader of a pipe has gone.
    pub fn write(&mut self, message: &Message, reception: Reception) -> Result<bool> {
        let Some(sub_type) = sub_type(message.kind) else {
            return Ok(true);
        };
        let label = Label {
            sub_type,
            direction: Direction::Down,
            connection: None,
        };
        self.append(label, &Vec::from_iter(pack(&message.bits)), reception)
    }

    /// The same for a message of a logical channel, which may belong to a numbered `connection`.
    pub fn write_signalling(
        &mut self,
        (channel, direction): (LogicalChannel, Direction),
        connection: Option<u32>,
        octets: &[u8],
        reception: Reception,
    ) -> Result<bool> {
        let sub_type = match (channel, direction) {
            (LogicalChannel::Dcch { .. }, Direction::Down) => 0,
            (LogicalChannel::Dcch { .. }, Direction::Up) => 1,
            (LogicalChannel::Ccch, Direction::Down) => 2,
            (LogicalChannel::Ccch, Direction::Up) => 3,
            (LogicalChannel::Bcch, _) => 7,
        };
        let label = Label {
            sub_type,
            direction,
            connection,
        };
        self.append(label, octets, reception)
    }

    fn append(&mut self, label: Label, octets: &[u8], reception: Reception) -> Result<bool> {
        let datagram = datagram(label, octets, reception);
        let packet = PcapPacket::new(reception.time, datagram.len() as u32, datagram)
            .map_err(|cause| self.failure(cause))?;
        let mut file = PcapWriter::with_header(Vec::new(), self.header)
            .map_err(|cause| self.failure(cause))?;
        let length = (file.write_packet(&packet)).map_err(|cause| self.failure(cause))?;
        let bytes = file.into_inner();
        let is_read = self.output.append(&bytes[bytes.len() - length..])?;
        self.has_packets = true;
        Ok(is_read)
    }

    /// Puts the pcap in the place of any old file, if it has a packet.
    pub fn finish(&mut self) -> Result<()> {
        self.output.close(self.has_packets).map(drop)
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::Io(format!(
            "cannot write the pcap to {}: {cause}",
            shown(self.output.path())
        ))
    }
}

/// The IPv4 packet. Wireshark accepts checksums of zero.
fn datagram(label: Label, octets: &[u8], reception: Reception) -> Vec<u8> {
    const IP_VERSION_AND_WORDS: u8 = 0x45;
    const TIME_TO_LIVE: u8 = 64;
    const UDP: u8 = 17;
    let udp_bytes = UDP_BYTES + GSMTAP_BYTES + octets.len();
    let uarfcn = reception.uarfcn.filter(|&number| number <= MAX_UARFCN);
    let flags = UPLINK_FLAG * u16::from(label.direction == Direction::Up);
    let port_of = |number| (CONNECTION_PORT_BASE + number % CONNECTION_PORTS) as u16;
    let source_port = label.connection.map_or(GSMTAP_PORT, port_of);

    let mut bytes = vec![IP_VERSION_AND_WORDS, 0];
    bytes.extend(((IP_BYTES + udp_bytes) as u16).to_be_bytes());
    bytes.extend([0, 0, 0, 0, TIME_TO_LIVE, UDP, 0, 0]);
    bytes.extend(Ipv4Addr::LOCALHOST.octets().repeat(2));

    bytes.extend(source_port.to_be_bytes());
    bytes.extend(GSMTAP_PORT.to_be_bytes());
    bytes.extend((udp_bytes as u16).to_be_bytes());
    bytes.extend([0, 0]);

    let (words, timeslot, level_dbm, snr_db, antenna) = (GSMTAP_BYTES as u8 / 4, 0, 0, 0, 0);
    bytes.extend([GSMTAP_VERSION, words, GSMTAP_UMTS_RRC, timeslot]);
    bytes.extend((flags | uarfcn.unwrap_or(0)).to_be_bytes());
    bytes.extend([level_dbm, snr_db]);
    bytes.extend(u32::from(reception.sfn).to_be_bytes());
    bytes.extend([label.sub_type, antenna, reception.parameter, 0]);

    bytes.extend(octets);
    bytes
}

/// GSMTAP's number for `kind`. A SIB that has none is in the file only as its BCH blocks.
fn sub_type(kind: MessageKind) -> Option<u8> {
    Some(match kind {
        MessageKind::Paging => 4,
        MessageKind::Bch => 8,
        MessageKind::Sib(sib) => match sib {
            SibType::Mib => 16,
            SibType::Sib1 => 17,
            SibType::Sib2 => 18,
            SibType::Sib3 => 19,
            SibType::Sib4 => 20,
            SibType::Sib5 => 21,
            SibType::Sib5bis => 22,
            SibType::Sib6 => 23,
            SibType::Sib7 => 24,
            SibType::Sib8 => 25,
            SibType::Sib9 => 26,
            SibType::Sib10 => 27,
            SibType::Sib11 => 28,
            SibType::Sib12 => 30,
            SibType::Sib13 => 31,
            SibType::Sib13_1 => 32,
            SibType::Sib13_2 => 33,
            SibType::Sib13_3 => 34,
            SibType::Sib13_4 => 35,
            SibType::Sib14 => 36,
            SibType::Sib15 => 37,
            SibType::Sib15_1 => 39,
            SibType::Sib15_2 => 41,
            SibType::Sib15_3 => 44,
            SibType::Sib15_4 => 46,
            SibType::Sib15_5 => 47,
            SibType::Sib16 => 51,
            SibType::Sib17 => 52,
            SibType::Sib18 => 53,
            SibType::Sb1 => 58,
            SibType::Sb2 => 59,
            SibType::Extension => return None,
        },
        MessageKind::Extension(ExtensionSib::Release6(sib)) => match sib {
            Release6Sib::Sib11bis => 29,
            Release6Sib::Sib15bis => 38,
            Release6Sib::Sib15_1bis => 40,
            Release6Sib::Sib15_2bis => 42,
            Release6Sib::Sib15_3bis => 45,
            Release6Sib::Sib15_6 => 48,
            Release6Sib::Sib15_7 => 49,
            Release6Sib::Sib15_8 => 50,
        },
        MessageKind::Extension(ExtensionSib::Release8(sib)) => match sib {
            Release8Sib::Sib15_2ter => 43,
            Release8Sib::Sib19 => 54,
            Release8Sib::Sib20 => 55,
            Release8Sib::Sib21 => 56,
            Release8Sib::Sib22 => 57,
            Release8Sib::Sib15_1ter | Release8Sib::Sib23 | Release8Sib::Sib24 => return None,
        },
    })
}
