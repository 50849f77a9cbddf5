//! Who sent a signal: a base station or a terminal.

use serde::Serialize;

use super::CellFigures;
use crate::air::Direction;
use crate::cell::Cell;

/// The most codes that a terminal sends in a slot.
const MAX_TERMINAL_CODES: usize = 2;

/// Whose limits hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Sender {
    /// TS 25.105.
    BaseStation,
    /// TS 25.102.
    Terminal,
}

impl Sender {
    /// Who sends `cell`: a terminal, if it has no beacon and only uplink slots. Where the slots do
    /// not tell, it must have no more codes than a terminal, and no `configuration` without an uplink.
    pub fn guess(cell: &CellFigures, configuration: Option<&Cell>) -> Self {
        let has_uplink = |cell: &Cell| cell.channels.iter().any(|it| it.direction == Direction::Up);
        let may_be_up =
            cell.most_codes <= MAX_TERMINAL_CODES && configuration.is_none_or(has_uplink);
        let is_up = cell.slots.iter().all(|it| it.uplink);
        match cell.is_bursts_alone && (is_up || may_be_up) {
            true => Self::Terminal,
            false => Self::BaseStation,
        }
    }
}
