//! How a signal departs from the standard as we read it.

use std::fmt;

use num_complex::Complex32;

use crate::air::{CellParameter, MAX_SPREADING_FACTOR, Rotation};

/// A reading of the rules that are unconfirmed, and what else was unusual about a cell. The default
/// is the documented one; any other is worth reporting, and its text says how it differs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Reading {
    pub(super) pilots: Rotation,
    pub(super) scrambling: Rotation,
    /// By how much the symbols of all codes are turned against the midamble, from 0 to 359.
    pub(super) constellation_degrees: u16,
    /// The quarter turns that each P-CCPCH code has beyond that.
    pub(super) pccpch_turns: [u8; 2],
    pub(super) unknown_secondaries: bool,
    pub(super) anomalies: Anomalies,
}

/// What was unusual in a cell's first frames, and makes no difference to how it is demodulated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(super) struct Anomalies {
    pub no_pccpch_phases: bool,
    pub second_beacon_midamble: bool,
    pub no_valid_bch: bool,
}

impl Reading {
    /// The scrambling code of `parameter`, with the constellation's turn in it.
    pub(super) fn scrambling_code(
        &self,
        parameter: CellParameter,
    ) -> [Complex32; MAX_SPREADING_FACTOR] {
        let turn = Complex32::cis(f32::from(self.constellation_degrees).to_radians());
        parameter
            .scrambling(self.scrambling)
            .map(|chip| chip * turn)
    }

    /// Whether the BCH failed in a signal that was strong enough for it.
    pub(crate) fn has_no_valid_bch(&self) -> bool {
        self.anomalies.no_valid_bch
    }

    /// Whether the data fields are demodulated alike under `other`.
    pub(super) fn has_codes_of(&self, other: &Self) -> bool {
        let codes = |it: &Self| (it.scrambling, it.constellation_degrees, it.pccpch_turns);
        codes(self) == codes(other)
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut differences = Vec::new();
        let mut say = |is_so: bool, text: &str| differences.extend(is_so.then(|| text.to_owned()));
        say(
            self.pilots == Rotation::Negative,
            "the pilots rotate by -j a chip",
        );
        say(
            self.scrambling == Rotation::Negative,
            "the scrambling code rotates by -j a chip",
        );
        let degrees = self.constellation_degrees;
        say(
            degrees != 0,
            &format!("the constellation is turned by {degrees} degrees against the midamble"),
        );
        for (turns, number) in self.pccpch_turns.into_iter().zip(1..) {
            let factor = ["1", "j", "-1", "-j"][usize::from(turns)];
            say(
                turns != 0,
                &format!(
                    "the multiplier of P-CCPCH code 16/{number} is {factor} times the documented one"
                ),
            );
        }
        say(
            self.unknown_secondaries,
            "the secondary sync codes are not those of the cell's group",
        );
        say(
            self.anomalies.no_pccpch_phases,
            "the phases of SYNC-DL say at times that no P-CCPCH follows",
        );
        say(
            self.anomalies.second_beacon_midamble,
            "the beacon has midambles 1 and 2, but no codes from a second antenna",
        );
        say(
            self.anomalies.no_valid_bch,
            "there is no valid BCH in its first frames, although the beacon is strong",
        );
        if differences.is_empty() {
            return f.write_str("as documented");
        }
        f.write_str(&differences.join("; "))
    }
}
