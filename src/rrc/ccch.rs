//! The messages of the RACH and the FACH whose form shows a listener what no header does.

use super::identity::{Digit, Plmn};
use super::per::{Int, List, Per, Word, asn1};
use crate::coding::bits::unpack;

/// The start of a `DL-CCCH-Message` with no integrity check, that is an `RRCConnectionReject` of
/// release 99 with no extension and no redirection.
const OPENING: [u8; 7] = [0, 0, 0, 1, 0, 0, 0];

asn1! {
    /// `RRCConnectionReject-r3-IEs`
    Reject ::= SEQUENCE {
        identity: InitialIdentity,
        transaction: Int<0, 3>,
        is_cause_unspecified: bool,
        wait_time_s: Int<0, 15>,
    }

    /// `InitialUE-Identity`. The last four are those of ANSI-41, which have no digits to check.
    InitialIdentity ::= CHOICE {
        Imsi(List<Digit, 6, 21>), Tmsi(Temporary<()>), PacketTmsi(Temporary<Word<8>>),
        Imei(List<Digit, 15, 15>), Esn, Ansi41Imsi, Ansi41ImsiAndEsn, Ansi41Tmsi,
    }

    /// `TMSI-and-LAI-GSM-MAP`, or with a routing area `P-TMSI-and-RAI-GSM-MAP`
    Temporary<Rac> ::= SEQUENCE { tmsi: Word<32>, plmn: Plmn, lac: Word<16>, rac: Rac }
}

impl InitialIdentity {
    fn has_digits(&self) -> bool {
        matches!(
            self,
            Self::Imsi(_) | Self::Tmsi(_) | Self::PacketTmsi(_) | Self::Imei(_)
        )
    }
}

/// The probability that random bits begin as [`is_connection_request`] asks: 1/8 for the type, and
/// less than 1/32 for an identity with legal digits.
pub const CONNECTION_REQUEST_CHANCE: f64 = 1.0 / 256.0;

/// Whether the `bits` of a `UL-CCCH-Message` begin as an `RRCConnectionRequest` does.
pub fn is_connection_request(bits: &[u8]) -> bool {
    // No integrity check, the type, and the flags of two optional fields.
    matches!(bits, [0, 0, 1, _, _, ..])
        && InitialIdentity::read(&mut &bits[5..]).is_ok_and(|it| it.has_digits())
}

/// Whether `bits` are a `SystemInformationChangeIndication` and its padding. The other message of the
/// BCCH on a FACH serves FDD alone, which is unconfirmed.
pub fn is_change_indication(bits: &[u8]) -> bool {
    // The type, no extension, the flag of a time of 9 bits, and the MIB's value tag.
    let [0, 1, 0, has_time, _, _, _, rest @ ..] = bits else {
        return false;
    };
    (rest.get(9 * usize::from(*has_time)..)).is_some_and(|padding| !padding.contains(&1))
}

/// Whether `octets` are exactly one `RRCConnectionReject`.
///
/// A listener that joins part-way does not know whether its first PDU begins a message. The end of
/// another message has this form about once in a million: the type and the digits must be legal, the
/// length exact and the padding zeros.
pub fn is_connection_reject(octets: &[u8]) -> bool {
    let bits: Vec<u8> = unpack(octets).collect();
    let Some(mut rest) = bits.strip_prefix(&OPENING) else {
        return false;
    };
    Reject::read(&mut rest).is_ok_and(|it| it.identity.has_digits())
        && rest.len() < 8
        && !rest.contains(&1)
}
