//! Tells the patterns of signal generators from messages.

/// The delays (a, b) of each pseudo-random sequence x[n] = x[n-a] xor x[n-b] of ITU-T O.150: PN9,
/// PN11, PN15, both forms of PN20, and PN23.
const RECURRENCES: [(usize, usize); 6] = [(5, 9), (9, 11), (14, 15), (3, 20), (17, 20), (18, 23)];

/// A rule must hold for this many bits, so that no message obeys it by chance.
const MIN_CHECKED_BITS: usize = 24;

/// Whether `bits` are a stretch of one of those sequences or of its inverse, or repeat one octet.
pub(super) fn is_test_pattern(bits: &[u8]) -> bool {
    let can_check = |delay: usize| bits.len() >= delay + MIN_CHECKED_BITS;
    let obeys = |&(a, b): &(usize, usize)| {
        let mut parities = bits.windows(b + 1).map(|run| run[b] ^ run[b - a] ^ run[0]);
        let inversion = parities.next();
        can_check(b) && parities.all(|parity| Some(parity) == inversion)
    };
    RECURRENCES.iter().any(obeys) || can_check(8) && bits[8..] == bits[..bits.len() - 8]
}
