//! Who a cell says it is.

use std::fmt;

use crate::rrc::identity::Plmn;

/// The identity that a cell broadcasts.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Network {
    /// The country and network codes.
    pub plmn: Plmn,
    /// The location area code.
    pub lac: u16,
    /// The 28-bit cell identity.
    pub cell_id: u32,
    /// Whether terminals must keep away.
    pub barred: bool,
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            plmn,
            lac,
            cell_id,
            barred,
        } = self;
        let access = if *barred { "barred" } else { "not barred" };
        write!(
            f,
            "PLMN {plmn}, LAC {lac}, cell identity {cell_id}, {access}"
        )
    }
}
