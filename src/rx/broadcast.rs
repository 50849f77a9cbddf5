//! Makes sense of one cell's BCH and PCH blocks: who it is, which channels it has, and why it pages.

use std::collections::BTreeMap;

use crate::cell::Cell;
use crate::cell::broadcast::{Observed, learn};
use crate::rrc::bch::{BchMessage, SibType};
use crate::rrc::identity::Plmn;
use crate::rrc::mib::{ExtensionSib, Mib, Position, SchedulingBlock, TypeAndTag};
use crate::rrc::paging::{PagingCause, PcchMessage};
use crate::rrc::per::{Malformed, Per};
use crate::rrc::reassembly::{Reassembled, Reassembler};
use crate::rrc::sib::{Barring, Sib1, Sib3, Sib7};
use crate::rrc::sib5::Sib5;
use crate::rrc::{Message, MessageKind};

/// The bits of a BCH block that give its frame number.
const SFN_BITS: usize = 11;

/// What a block brought.
#[derive(Debug, Clone, PartialEq)]
pub enum Broadcast {
    /// A message for the pcap: the block itself, or a SIB that it completed. Never test data.
    Message(Message),
    /// A field of the cell's identity became known, or changed.
    Identity(Identity),
    /// A new SIB5 describes this cell: true slot numbers and the common channels, if any. Its
    /// `text` is the configuration to save. It replaces what an earlier SIB5 said.
    Channels(Box<Cell>),
    /// A new SIB5, or one of its entries, is not followed. The text says which, and why.
    Refused(String),
    /// A paging message.
    Paging(Paging),
}

/// What is known of who a cell is.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Identity {
    /// The network, from the MIB.
    pub plmn: Option<Plmn>,
    /// The location area code, from SIB1.
    pub lac: Option<u16>,
    /// The 28-bit cell identity, from SIB3.
    pub cell_id: Option<u32>,
    /// Whether terminals must keep away, from SIB3.
    pub barred: Option<bool>,
}

/// What may be shown of a paging message: nothing of whom it pages.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Paging {
    /// The cause of each record. A page that UTRAN itself raised has the cause "utran".
    pub causes: Vec<&'static str>,
    /// Whether it announces that the system information changes.
    pub system_information_changes: bool,
}

/// The reader of one cell.
#[derive(Debug, Clone)]
pub struct BroadcastReader {
    observed: Observed,
    reassembler: Reassembler,
    /// The bits of each SIB that was last read, so that a repetition costs one comparison.
    known: BTreeMap<SibType, Vec<u8>>,
    mib: Option<Mib>,
    /// Where the extension SIBs start, by the block that says so.
    extensions: BTreeMap<SibType, Vec<(ExtensionSib, Position)>>,
    identity: Identity,
    reported: Identity,
    malformed: u64,
    has_test_data: bool,
}

impl BroadcastReader {
    /// A reader for the cell whose beacon showed `observed`.
    pub fn new(observed: Observed) -> Self {
        Self {
            observed,
            reassembler: Reassembler::default(),
            known: BTreeMap::new(),
            mib: None,
            extensions: BTreeMap::new(),
            identity: Identity::default(),
            reported: Identity::default(),
            malformed: 0,
            has_test_data: false,
        }
    }

    /// How many messages were skipped because they could not be read.
    pub fn malformed(&self) -> u64 {
        self.malformed
    }

    /// Whether a SIB5 may yet come: none has, and the BCH carries no test pattern.
    pub(super) fn awaits_sib5(&self) -> bool {
        !self.has_test_data && !self.known.contains_key(&SibType::Sib5)
    }

    /// Reads a BCH block that passed its CRC: 246 bits, one a byte.
    pub fn read_bch(&mut self, block: &[u8], mut report: impl FnMut(Broadcast)) {
        self.has_test_data = is_test_block(block);
        if self.has_test_data {
            return;
        }
        let mut padding = block;
        let message = BchMessage::read(&mut padding).ok();
        // Padding is zeros by rule. A cell that shows a MIB is forgiven any other.
        let is_rrc = |message: &_| self.mib.is_some() || !padding.contains(&1) || has_mib(message);
        let Some(message) = message.filter(is_rrc) else {
            self.malformed += 1;
            return;
        };
        report(message_of(MessageKind::Bch, block));

        let sfn = 2 * message.half_sfn.get() as u16;
        self.reassembler.start_block(sfn);
        for segment in message.payload.segments() {
            if let Some(whole) = self.reassembler.push(sfn, segment) {
                match self.read_sib(&whole, &mut report) {
                    Ok(()) => report(message_of(self.kind_of(&whole), &whole.bits)),
                    Err(_) => self.malformed += 1,
                }
            }
        }
        if self.identity.adds_to(&self.reported) {
            self.reported = self.identity.clone();
            report(Broadcast::Identity(self.identity.clone()));
        }
    }

    /// Reads a PCH block that passed its CRC, one bit a byte.
    pub fn read_pch(&mut self, block: &[u8], mut report: impl FnMut(Broadcast)) {
        // Zeros fill a PCH that has nothing to say.
        if !block.contains(&1) || is_pn9(block) {
            return;
        }
        let mut padding = block;
        match PcchMessage::read(&mut padding) {
            Ok(PcchMessage::PagingType1(message)) if !padding.contains(&1) => {
                let name = |cause: Option<_>| cause.map_or("utran", PagingCause::name);
                report(message_of(MessageKind::Paging, block));
                report(Broadcast::Paging(Paging {
                    causes: message.causes().into_iter().map(name).collect(),
                    system_information_changes: message.modification.is_some(),
                }));
            }
            _ => self.malformed += 1,
        }
    }

    fn read_sib(
        &mut self,
        Reassembled { sib, bits, .. }: &Reassembled,
        report: &mut impl FnMut(Broadcast),
    ) -> Result<(), Malformed> {
        if self.known.get(sib) == Some(bits) {
            return Ok(());
        }
        match sib {
            SibType::Mib => self.follow_mib(Mib::decode(bits)?),
            SibType::Sb1 | SibType::Sb2 => {
                let positions = SchedulingBlock::decode(bits)?.extension_positions();
                self.extensions.insert(*sib, positions);
            }
            SibType::Sib1 => self.identity.lac = Sib1::decode(bits)?.lac(),
            SibType::Sib3 => {
                let sib3 = Sib3::decode(bits)?;
                self.identity.cell_id = Some(sib3.cell_identity.get());
                self.identity.barred = Some(sib3.access.barring != Barring::NotBarred);
            }
            SibType::Sib5 => {
                let learnt = learn(&Sib5::decode(bits)?, self.observed);
                learnt
                    .refused
                    .into_iter()
                    .map(Broadcast::Refused)
                    .for_each(&mut *report);
                if let Some(cell) = learnt.cell {
                    report(Broadcast::Channels(Box::new(cell)));
                }
            }
            SibType::Sib7 => drop(Sib7::decode(bits)?),
            _ => return Ok(()),
        }
        self.known.insert(*sib, bits.clone());
        Ok(())
    }

    /// Drops what a changed MIB puts out of date, so that old and new are never mixed.
    fn follow_mib(&mut self, mib: Mib) {
        if let Some(old) = &self.mib {
            self.reassembler.forget();
            let is_stale = |is_wanted: fn(&&TypeAndTag) -> bool| {
                let [before, now] = [old, &mib].map(|mib| {
                    mib.references
                        .iter()
                        .map(|entry| &entry.sib)
                        .find(is_wanted)
                });
                // The tag of a SIB that the MIB does not list is in a scheduling block.
                let may_have_changed = now.is_none() && old.value_tag != mib.value_tag;
                before != now || may_have_changed || old.network != mib.network
            };
            if is_stale(|tag| matches!(tag, TypeAndTag::Sib1(_))) {
                self.known.remove(&SibType::Sib1);
                self.identity.lac = None;
            }
            if is_stale(|tag| matches!(tag, TypeAndTag::Sib3(_))) {
                self.known.remove(&SibType::Sib3);
                (self.identity.cell_id, self.identity.barred) = (None, None);
            }
        }
        self.identity.plmn = mib.plmn().cloned();
        self.extensions
            .insert(SibType::Mib, mib.extension_positions());
        self.mib = Some(mib);
    }

    fn kind_of(&self, whole: &Reassembled) -> MessageKind {
        let mut due = (self.extensions.values().flatten())
            .filter(|(_, position)| position.is_at(whole.first_sfn));
        match (whole.sib, due.next(), due.next()) {
            (SibType::Extension, Some(&(sib, _)), None) => MessageKind::Extension(sib),
            (sib, ..) => MessageKind::Sib(sib),
        }
    }
}

impl Identity {
    /// Whether this has a value that `earlier` had not.
    fn adds_to(&self, earlier: &Self) -> bool {
        fn is_new<T: PartialEq>(now: &Option<T>, before: &Option<T>) -> bool {
            now.is_some() && now != before
        }
        is_new(&self.plmn, &earlier.plmn)
            || is_new(&self.lac, &earlier.lac)
            || is_new(&self.cell_id, &earlier.cell_id)
            || is_new(&self.barred, &earlier.barred)
    }
}

fn has_mib(message: &BchMessage) -> bool {
    let segments = message.payload.segments();
    let mut mibs = segments
        .iter()
        .filter(|segment| segment.sib == SibType::Mib);
    mibs.any(|segment| Mib::decode(&segment.bits()).is_ok())
}

fn message_of(kind: MessageKind, bits: &[u8]) -> Broadcast {
    Broadcast::Message(Message {
        kind,
        bits: bits.to_vec(),
    })
}

/// Whether a BCH block carries the test pattern after its frame number.
pub(super) fn is_test_block(block: &[u8]) -> bool {
    block.get(SFN_BITS..).is_some_and(is_pn9)
}

/// Whether `bits` are a stretch of the PN9 test pattern, from any point in it.
pub(crate) fn is_pn9(bits: &[u8]) -> bool {
    bits.contains(&1) && bits.windows(10).all(|run| run[9] == run[4] ^ run[0])
}
