//! Whether a tracker is in sync with its cell, out of sync, or has lost it.

use crate::air::ChipRate;

/// The frames without a beacon after which the cell is searched for, and given up.
const OUT_OF_SYNC_FRAMES: usize = 2;
const LOST_FRAMES: usize = 200;

/// This many BCH blocks in a row that fail on a clear beacon tell of whole frames lost. Beyond that the
/// BCH itself may be at fault, or the acquisition: so it is repeated whenever their count has doubled.
const OUT_OF_SYNC_BLOCKS: std::ops::Range<usize> = 2..10;
const REPEATED_BLOCKS: usize = 5;

/// How a beacon was heard.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BeaconDetection {
    Absent,
    /// It might be noise, but for those before it.
    Faint,
    Certain,
}

/// Times are samples of the history.
#[derive(Debug, Clone, Copy)]
pub struct SyncMonitor {
    periods: usize,
    missed_beacons: usize,
    last_beacon: i64,
    failed_blocks: usize,
    last_block: i64,
    /// Whether the last good block came on a clear beacon.
    was_clear: bool,
}

impl SyncMonitor {
    pub fn new(chip_rate: ChipRate, start: i64) -> Self {
        Self {
            periods: chip_rate.periods(),
            missed_beacons: 0,
            last_beacon: start,
            failed_blocks: 0,
            last_block: start,
            was_clear: false,
        }
    }

    /// Takes in the beacon of a slot that ended at `time`.
    pub fn beacon(&mut self, detection: BeaconDetection, time: i64) {
        // Only a certain beacon brings the cell back in sync.
        let counts = detection == BeaconDetection::Certain
            || detection == BeaconDetection::Faint && self.is_heard();
        self.missed_beacons = if counts { 0 } else { self.missed_beacons + 1 };
        if detection == BeaconDetection::Certain {
            self.last_beacon = time;
        }
    }

    /// Takes in a BCH block whose frames ended at `time`.
    pub fn block(&mut self, has_passed: bool, is_beacon_clear: bool, time: i64) {
        // Another frame's midamble can pass for a weak beacon, so a clear one before counts too.
        self.failed_blocks += usize::from(is_beacon_clear || self.was_clear);
        if has_passed {
            (self.failed_blocks, self.last_block, self.was_clear) = (0, time, is_beacon_clear);
        }
    }

    /// Whether the beacon was heard in the last frames.
    pub fn is_heard(&self) -> bool {
        self.missed_beacons < OUT_OF_SYNC_FRAMES * self.periods
    }

    /// Takes in that the BCH is known to fail, so that the next failures are no news.
    pub fn expect_failures(&mut self) {
        self.failed_blocks = self.failed_blocks.max(OUT_OF_SYNC_BLOCKS.end);
    }

    pub fn give_up(&mut self) {
        self.missed_beacons = LOST_FRAMES * self.periods;
    }

    pub fn is_lost(&self) -> bool {
        self.missed_beacons >= LOST_FRAMES * self.periods
    }

    /// Until when its timing was right for certain. A beacon that has moved may pass for another.
    pub fn confirmed_until(&self) -> i64 {
        self.last_block.min(self.last_beacon)
    }

    /// Since when the cell's timing is out of sync, if it is.
    pub fn out_of_sync_since(&self) -> Option<i64> {
        if !self.is_heard() {
            return Some(self.last_beacon);
        }
        let failed = self.failed_blocks;
        let is_repeated =
            failed >= OUT_OF_SYNC_BLOCKS.end && failed - (1 << failed.ilog2()) < REPEATED_BLOCKS;
        (is_repeated || OUT_OF_SYNC_BLOCKS.contains(&failed)).then_some(self.last_block)
    }
}
