//! The master information block and the scheduling blocks: which SIBs there are, and when.

use super::identity::{Digit, Plmn};
use super::per::{Int, List, Per, Unread, Word, asn1};

/// `CellValueTag`
pub type CellTag = Int<1, 4>;
/// `PLMN-ValueTag`
pub type PlmnTag = Int<1, 256>;
/// An occurrence or a predefined configuration (4 bits), and its value tag (4 bits).
type OccurrenceTag = Word<8>;

asn1! {
    /// `MasterInformationBlock`
    Mib ::= SEQUENCE {
        value_tag: Int<1, 8>,
        network: PlmnType,
        references: List<Reference, 1, 32>,
        extensions: Option<Unread>,
    }

    /// `SysInfoTypeSB1`, `SysInfoTypeSB2`
    SchedulingBlock ::= SEQUENCE {
        references: List<SbReference, 1, 32>,
        extensions: Option<Unread>,
    }

    /// `PLMN-Type`
    PlmnType ::= CHOICE { GsmMap(Plmn), Ansi41(Ansi41), Both(GsmMapAndAnsi41), Spare }

    /// `ansi-41`
    Ansi41 ::= SEQUENCE { revision: Word<8>, min_revision: Word<8>, sid: Word<15>, nid: Word<16> }

    /// `gsm-MAP-and-ANSI-41`
    GsmMapAndAnsi41 ::= SEQUENCE { plmn: Plmn, ansi41: Ansi41 }

    /// `SchedulingInformationSIBSb`
    Reference ::= SEQUENCE { sib: TypeAndTag, scheduling: Scheduling }

    /// `SchedulingInformationSIB`
    SbReference ::= SEQUENCE { sib: SbTypeAndTag, scheduling: Scheduling }

    /// `SIBSb-TypeAndTag`
    TypeAndTag ::= CHOICE {
        Sib1(PlmnTag), Sib2(CellTag), Sib3(CellTag), Sib4(CellTag), Sib5(CellTag), Sib6(CellTag),
        Sib7, Sib8(CellTag), Sib9, Sib10, Sib11(CellTag), Sib12(CellTag), Sib13(CellTag),
        Sib13_1(CellTag), Sib13_2(CellTag), Sib13_3(CellTag), Sib13_4(CellTag), Sib14,
        Sib15(CellTag), Sib16(OccurrenceTag), Sib17, Sb1(CellTag), Sb2(CellTag), Sib15_1(CellTag),
        Sib15_2(OccurrenceTag), Sib15_3(OccurrenceTag), Sib15_4(CellTag), Sib18(CellTag),
        Sib15_5(CellTag), Sib5bis(CellTag), Spare2, Spare1,
    }

    /// `SIB-TypeAndTag`: as [`TypeAndTag`] without the scheduling blocks, so numbered differently.
    SbTypeAndTag ::= CHOICE {
        Sib1(PlmnTag), Sib2(CellTag), Sib3(CellTag), Sib4(CellTag), Sib5(CellTag), Sib6(CellTag),
        Sib7, Sib8(CellTag), Sib9, Sib10, Sib11(CellTag), Sib12(CellTag), Sib13(CellTag),
        Sib13_1(CellTag), Sib13_2(CellTag), Sib13_3(CellTag), Sib13_4(CellTag), Sib14,
        Sib15(CellTag), Sib16(OccurrenceTag), Sib17, Sib15_1(CellTag),
        Sib15_2(OccurrenceTag), Sib15_3(OccurrenceTag), Sib15_4(CellTag), Sib18(CellTag),
        Sib15_5(CellTag), Sib5bis(CellTag), Spare4, Spare3, Spare2, Spare1,
    }

    /// `SchedulingInformation`
    Scheduling ::= SEQUENCE {
        segments: Int<1, 16> = Int::of::<1>(),
        position: Position,
        /// From each segment to the next, in BCH blocks. Without the list they are adjacent.
        steps: Option<List<Int<1, 16>, 1, 15>>,
    }

    /// `sib-Pos`: the period in frames, and the BCH block within it that has the first segment.
    Position ::= CHOICE {
        Rep4(Int<0, 1>), Rep8(Int<0, 3>), Rep16(Int<0, 7>), Rep32(Int<0, 15>), Rep64(Int<0, 31>),
        Rep128(Int<0, 63>), Rep256(Int<0, 127>), Rep512(Int<0, 255>), Rep1024(Int<0, 511>),
        Rep2048(Int<0, 1023>), Rep4096(Int<0, 2047>),
    }

    /// `v690NonCriticalExtensions` of the MIB
    MibExtensions ::= SEQUENCE { sharing: NetworkSharing, later: Option<Release6Extension> }

    /// `MasterInformationBlock-v690ext`
    NetworkSharing ::= SEQUENCE { networks: Option<MultiplePlmns> }

    /// `MultiplePLMN-List-r6`
    MultiplePlmns ::= SEQUENCE { includes_mib_plmn: bool, plmns: List<SharingPlmn, 1, 5> }

    /// `PLMN-IdentityWithOptionalMCC-r6`
    SharingPlmn ::= SEQUENCE { mcc: Option<List<Digit, 3, 3>>, mnc: List<Digit, 2, 3> }

    /// `v6b0NonCriticalExtensions`
    Release6Extension ::= SEQUENCE { references: Release6References, later: Option<Unread> }

    /// `MasterInformationBlock-v6b0ext-IEs`, `SysInfoTypeSB1-v6b0ext`
    Release6References ::= SEQUENCE { list: Option<List<ExtensionReference<Release6Sib>, 1, 32>> }

    /// `ExtSIBTypeInfoSchedulingInfo`, `ExtSIBTypeInfoSchedulingInfo2`
    ExtensionReference<Sib> ::= SEQUENCE { sib: Sib, scheduling: Scheduling, tag: ExtensionTag }

    /// `ValueTagInfo`
    ExtensionTag ::= CHOICE { None, Cell(CellTag), Plmn(PlmnTag), Occurrence(OccurrenceTag) }

    /// `SIB-TypeExt`
    Release6Sib ::= ENUMERATED {
        Sib11bis, Sib15bis, Sib15_1bis, Sib15_2bis, Sib15_3bis, Sib15_6, Sib15_7, Sib15_8,
    }

    /// `SIB-TypeExt2`
    Release8Sib ::= ENUMERATED { Sib19, Sib15_2ter, Sib20, Sib21, Sib22, Sib15_1ter, Sib23, Sib24 }

    /// `v860NonCriticalExtensions`, as far as its first list.
    Release8Extension<References> ::= SEQUENCE { references: References, later: Option<Unread> }

    /// `MasterInformationBlock-v860ext-IEs`
    MibRelease8References ::= SEQUENCE {
        list: Option<Release8List>,
        ganss: Option<Unread>,
        closed_subscriber_group: Option<()>,
    }

    /// `SysInfoTypeSB1-v860ext`
    SbRelease8References ::= SEQUENCE { list: Option<Release8List>, ganss: Option<Unread> }
}

type Release8List = List<ExtensionReference<Release8Sib>, 1, 32>;

/// A SIB whose segments say only "extension type", so that its schedule has to name it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExtensionSib {
    Release6(Release6Sib),
    Release8(Release8Sib),
}

impl Mib {
    /// The network, unless it is a pure ANSI-41 one.
    pub fn plmn(&self) -> Option<&Plmn> {
        match &self.network {
            PlmnType::GsmMap(plmn) | PlmnType::Both(GsmMapAndAnsi41 { plmn, .. }) => Some(plmn),
            PlmnType::Ansi41(_) | PlmnType::Spare => None,
        }
    }

    /// Where the extension SIBs start, as far as the MIB's own extensions can be read.
    pub fn extension_positions(&self) -> Vec<(ExtensionSib, Position)> {
        let release6 = read::<MibExtensions>(&self.extensions).and_then(|all| all.later);
        extension_positions(release6, |references: MibRelease8References| {
            references.list
        })
    }
}

impl SchedulingBlock {
    /// Where the extension SIBs start, as far as this block's own extensions can be read.
    pub fn extension_positions(&self) -> Vec<(ExtensionSib, Position)> {
        extension_positions(
            read(&self.extensions),
            |references: SbRelease8References| references.list,
        )
    }
}

/// An extension that cannot be read does not spoil its message.
fn read<T: Per>(extension: &Option<Unread>) -> Option<T> {
    T::decode(&extension.as_ref()?.0).ok()
}

fn extension_positions<References: Per>(
    release6: Option<Release6Extension>,
    list_of: fn(References) -> Option<Release8List>,
) -> Vec<(ExtensionSib, Position)> {
    let Some(release6) = release6 else {
        return Vec::new();
    };
    let release8 = read::<Release8Extension<References>>(&release6.later)
        .and_then(|extension| list_of(extension.references));
    let older = (release6.references.list.as_deref().into_iter().flatten())
        .map(|entry| (ExtensionSib::Release6(entry.sib), &entry.scheduling));
    let newer = (release8.as_deref().into_iter().flatten())
        .map(|entry| (ExtensionSib::Release8(entry.sib), &entry.scheduling));
    older
        .chain(newer)
        .map(|(sib, scheduling)| (sib, scheduling.position.clone()))
        .collect()
}

impl Position {
    /// Whether the first segment is due in the BCH block that starts in frame `sfn`.
    pub fn is_at(&self, sfn: u16) -> bool {
        let (period_frames, block) = match self {
            Self::Rep4(block) => (4, block.count()),
            Self::Rep8(block) => (8, block.count()),
            Self::Rep16(block) => (16, block.count()),
            Self::Rep32(block) => (32, block.count()),
            Self::Rep64(block) => (64, block.count()),
            Self::Rep128(block) => (128, block.count()),
            Self::Rep256(block) => (256, block.count()),
            Self::Rep512(block) => (512, block.count()),
            Self::Rep1024(block) => (1024, block.count()),
            Self::Rep2048(block) => (2048, block.count()),
            Self::Rep4096(block) => (4096, block.count()),
        };
        usize::from(sfn) % period_frames == 2 * block
    }
}
