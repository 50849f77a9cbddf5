//! The broadcast and paging messages of TS 25.331, in unaligned PER, both ways.
//!
//! Each message is declared field for field in the order of its ASN.1 (clause 11), and the doc
//! comment of a type gives its name there. Sequences of one field, which add no bits, are left out.

pub mod bch;
pub mod ccch;
pub mod identity;
pub mod mib;
pub mod paging;
pub mod per;
pub mod physical;
pub mod random_access;
pub mod reassembly;
pub mod schedule;
pub mod shared_channels;
pub mod sib;
pub mod sib5;
pub mod transport;

/// What a run of bits is an encoding of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MessageKind {
    /// A BCH block, with whatever segments it holds.
    Bch,
    /// A PCH block.
    Paging,
    /// The MIB, a scheduling block or a SIB, whole.
    Sib(bch::SibType),
    /// A whole SIB of the extension type, named by its schedule.
    Extension(mib::ExtensionSib),
}

/// One RRC message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// What it is.
    pub kind: MessageKind,
    /// Its bits, one a byte.
    pub bits: Vec<u8>,
}

per::asn1! {
    /// `modeSpecificInfo`
    Mode<F, T> ::= CHOICE { Fdd(F), Tdd(T) }

    /// `CN-DomainIdentity`
    Domain ::= ENUMERATED { CircuitSwitched, PacketSwitched }
}

impl<F, T> Mode<F, T> {
    /// The TDD alternative, if that is the one chosen.
    pub fn tdd(&self) -> Option<&T> {
        match self {
            Self::Fdd(_) => None,
            Self::Tdd(tdd) => Some(tdd),
        }
    }
}
