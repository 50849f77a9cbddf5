//! Paging Type 1, the one message of the PCH.

use super::Domain;
use super::identity::Digit;
use super::per::{Bits, Int, List, Malformed, Octets, Per, Word, asn1, read_index, write_index};

asn1! {
    /// `PCCH-Message`
    PcchMessage ::= CHOICE { PagingType1(PagingType1), Spare }

    /// `PagingType1`
    PagingType1 ::= SEQUENCE {
        records: Option<List<PagingRecord, 1, 8>>,
        modification: Option<BcchModification>,
        extensions: Option<PagingExtensions>,
    }

    /// `BCCH-ModificationInfo`
    BcchModification ::= SEQUENCE { mib_value_tag: Int<1, 8>, eighth_sfn: Option<Int<0, 511>> }

    /// `PagingRecord`
    PagingRecord ::= CHOICE { Idle(IdlePage), Connected(ConnectedPage) }

    /// `cn-Identity`
    IdlePage ::= SEQUENCE { cause: PagingCause, domain: Domain, identity: PagedIdentity }

    /// `utran-Identity`
    ConnectedPage ::= SEQUENCE { u_rnti: Word<32>, origin: Option<CoreOrigin> }

    /// `cn-OriginatedPage-connectedMode-UE`
    CoreOrigin ::= SEQUENCE { cause: PagingCause, domain: Domain, identity_type: Int<0, 3> }

    /// `PagingCause`
    PagingCause ::= ENUMERATED {
        Conversational, Streaming, Interactive, Background,
        HighPrioritySignalling, LowPrioritySignalling, Unknown, Spare,
    }

    /// `CN-PagedUE-Identity`
    PagedIdentity ::= CHOICE {
        Imsi(List<Digit, 6, 21>), Tmsi(Word<32>), PacketTmsi(Word<32>),
        Ansi41Imsi(Octets<5, 7>), Ansi41Tmsi(Octets<2, 17>), Spare3, Spare2, Spare1,
    }

    // The extensions are declared to their end, because only the padding after a message tells it
    // from other data on the PCH.

    /// `laterNonCriticalExtensions`
    PagingExtensions ::= SEQUENCE {
        /// Its length is not bounded, but one octet, starting with 0, gives any below 128.
        container: Option<Container>,
        later: Option<Extended<Release5Paging, Extended<Release8Paging, Extended<Release12Paging, ()>>>>,
    }

    /// `pagingType1-r3-add-ext`
    Container ::= CHOICE { Short(Bits<0, 127>), Long(LongContainer) }

    /// A bit string whose length takes two octets, the first starting with 10.
    LongContainer ::= SEQUENCE { is_fragmented: bool, bits: Bits<0, 16_383> }

    /// What one release added, and what later ones did.
    Extended<Added, Later> ::= SEQUENCE { added: Added, later: Option<Later> }

    /// `PagingType1-v590ext-IEs`
    Release5Paging ::= SEQUENCE { records: Option<List<ReleaseRecord, 1, 8>> }

    /// `PagingRecord2-r5`
    ReleaseRecord ::= CHOICE { Single(SingleRelease), Groups(List<GroupRelease, 1, 8>) }

    /// `utran-SingleUE-Identity`
    SingleRelease ::= SEQUENCE { page: ConnectedPage, release: ConnectionRelease }

    /// `GroupIdentityWithReleaseInformation`
    GroupRelease ::= SEQUENCE { release: ConnectionRelease, group: RntiGroup }

    /// `RRC-ConnectionReleaseInformation`
    ConnectionRelease ::= CHOICE { NoRelease, Release(Int<0, 7>) }

    /// `PagingType1-v860ext-IEs`
    Release8Paging ::= SEQUENCE { warning: Option<EarthquakeWarning> }

    /// `ETWS-Information`
    EarthquakeWarning ::= SEQUENCE { kind: Octets<1, 2>, message: Word<16>, serial: Word<16> }

    /// `PagingType1-vc50ext-IEs`
    Release12Paging ::= SEQUENCE { modification: Option<Release12Modification> }

    /// `BCCH-ModificationInfo-vc50ext`
    Release12Modification ::= SEQUENCE { mib_tag: Option<Int<0, 1>>, sb3_tag: Option<Int<1, 16>> }
}

/// `U-RNTI-Group`: a choice whose alternative n holds all but the lowest n bits of a U-RNTI, and
/// whose alternative 0 holds none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RntiGroup {
    masked_bits: u64,
    prefix: u64,
}

impl RntiGroup {
    fn prefixes(masked_bits: u64) -> u64 {
        1 << ((32 - masked_bits) % 32)
    }
}

impl Per for RntiGroup {
    fn write(&self, bits: &mut Vec<u8>) {
        write_index(self.masked_bits, 32, bits);
        write_index(self.prefix, Self::prefixes(self.masked_bits), bits);
    }

    fn read(bits: &mut &[u8]) -> Result<Self, Malformed> {
        let masked_bits = read_index(32, bits)?;
        let prefix = read_index(Self::prefixes(masked_bits), bits)?;
        Ok(Self {
            masked_bits,
            prefix,
        })
    }
}

impl PagingType1 {
    /// The cause of each record, or `None` for one that UTRAN itself raised, which has no cause.
    pub fn causes(&self) -> Vec<Option<PagingCause>> {
        let cause = |page: &ConnectedPage| page.origin.as_ref().map(|origin| origin.cause);
        let records = self.records.as_deref().unwrap_or_default().iter();
        let release5 = (self.extensions.as_ref())
            .and_then(|extensions| extensions.later.as_ref()?.added.records.as_deref());
        records
            .map(|record| match record {
                PagingRecord::Idle(page) => Some(page.cause),
                PagingRecord::Connected(page) => cause(page),
            })
            .chain(release5.into_iter().flatten().map(|record| match record {
                ReleaseRecord::Single(single) => cause(&single.page),
                ReleaseRecord::Groups(_) => None,
            }))
            .collect()
    }
}

impl PagingCause {
    /// Every cause that has a meaning.
    pub const ALL: [Self; 7] = [
        Self::Conversational,
        Self::Streaming,
        Self::Interactive,
        Self::Background,
        Self::HighPrioritySignalling,
        Self::LowPrioritySignalling,
        Self::Unknown,
    ];

    /// The name in configurations and events.
    pub fn name(self) -> &'static str {
        match self {
            Self::Conversational => "conversational",
            Self::Streaming => "streaming",
            Self::Interactive => "interactive",
            Self::Background => "background",
            Self::HighPrioritySignalling => "high-priority-signalling",
            Self::LowPrioritySignalling => "low-priority-signalling",
            Self::Unknown | Self::Spare => "unknown",
        }
    }
}
