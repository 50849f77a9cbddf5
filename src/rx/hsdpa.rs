//! The events of HSDPA's two control channels.

use super::frame::Frame;
use super::slot::Alphabet;
use crate::air::Code;
use crate::air::hsdpa::{Assignment, Report};

/// An HS-SCCH message, which announces the block of the next sub-frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HsControl<'a> {
    /// The frame of the HS-SCCH itself.
    pub frame: Frame,
    /// Its sub-frame, 0 or 1.
    pub subframe: usize,
    /// The name of the HS-SCCH.
    pub channel: &'a str,
    /// The size of the block.
    pub block_bits: usize,
    pub(crate) assignment: Assignment,
}

impl HsControl<'_> {
    /// The slots of the HS-PDSCH.
    pub fn slots(&self) -> impl Iterator<Item = usize> + use<> {
        self.assignment.resources.slots.iter()
    }

    /// Its codes in each of them.
    pub fn codes(&self) -> impl Iterator<Item = Code> + use<> {
        self.assignment.resources.codes.codes()
    }

    /// Its modulation.
    pub fn modulation(&self) -> Alphabet {
        Alphabet::of(self.assignment.resources.modulation)
    }

    /// The HARQ process, 0 to 7.
    pub fn process(&self) -> u8 {
        self.assignment.process
    }

    /// The redundancy and constellation version, 0 to 7.
    pub fn version(&self) -> u8 {
        self.assignment.version
    }

    /// The new-data indicator, which changes whenever the process takes a new block.
    pub fn new_data(&self) -> bool {
        self.assignment.new_data
    }
}

/// An HS-SICH message, which answers the block of two sub-frames before. It has no CRC.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HsReport<'a> {
    /// The frame of the HS-SICH itself.
    pub frame: Frame,
    /// Its sub-frame, 0 or 1.
    pub subframe: usize,
    /// The name of the HS-SICH.
    pub channel: &'a str,
    /// The block size that the terminal recommends, unless it recommends to send nothing.
    pub recommended_bits: Option<usize>,
    pub(crate) report: Report,
}

impl HsReport<'_> {
    /// Whether the block passed its CRC.
    pub fn acknowledged(&self) -> bool {
        self.report.acknowledged
    }

    /// The modulation that the terminal recommends.
    pub fn recommended_modulation(&self) -> Alphabet {
        Alphabet::of(self.report.modulation)
    }
}
