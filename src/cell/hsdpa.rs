//! What the three channels of HSDPA carry.

use super::{Control, DataSource};
use crate::air::Modulation;
use crate::air::hsdpa::{Assignment, Category, Resources};
use crate::coding::hsdpa::Format;

/// The HS-DSCH on an HS-PDSCH: one block in each sub-frame.
///
/// Time is counted in sub-frames, t = 2 SFN + sub-frame, and goes on where the SFN comes round.
#[derive(Debug, Clone, PartialEq)]
pub struct HsDsch {
    /// The terminal's category.
    pub category: Category,
    /// The block size, as an index into the category's table.
    pub size_index: u8,
    /// That size, the soft bits of a process, and the codes, slots and modulation.
    pub format: Format,
    /// The HARQ processes, which take turns: 1 to 8.
    pub processes: usize,
    /// The version of each transmission of a block. Never empty.
    pub versions: Vec<u8>,
    /// What fills the blocks.
    pub data: DataSource,
}

impl HsDsch {
    /// The name of the transport channel in events.
    pub const NAME: &str = "hs-dsch";

    /// The length of a TTI.
    pub const TTI_MS: f64 = 5.0;

    /// The sub-frames in which every process sends one block with every version.
    pub fn cycle_subframes(&self) -> u64 {
        (self.processes * self.versions.len()) as u64
    }

    /// Which entry of `versions` sub-frame `t` has, where there is no feedback.
    pub fn entry_at(&self, t: u64) -> usize {
        (t % self.cycle_subframes()) as usize / self.processes
    }

    /// What is sent in sub-frame `t`, where there is no feedback.
    pub fn scheduled(&self, t: u64) -> Assignment {
        Assignment {
            resources: self.format.resources,
            size_index: self.size_index,
            process: (t % self.processes as u64) as u8,
            version: self.versions[self.entry_at(t)],
            new_data: t / self.cycle_subframes() % 2 == 1,
        }
    }

    /// The format that `assignment` names, if this terminal can take it.
    pub fn format_of(&self, assignment: Assignment) -> Option<Format> {
        let Resources { modulation, .. } = assignment.resources;
        let format = Format {
            block_bits: self.category.block_bits(assignment.size_index)?,
            resources: assignment.resources,
            ..self.format
        };
        let is_known = modulation == Modulation::Qpsk || self.category.has_16qam();
        (is_known && format.systematic_bits() <= format.soft_bits).then_some(format)
    }

    /// The throughput if every block passes at its first transmission.
    pub fn peak_kbps(&self) -> f64 {
        self.format.block_bits as f64 / Self::TTI_MS
    }
}

/// An HS-SCCH, which announces each block a sub-frame ahead.
#[derive(Debug, Clone, PartialEq)]
pub struct HsScch {
    /// The HS-PDSCH's index in [`Cell::channels`](super::Cell::channels).
    pub serves: usize,
    /// The terminal that it addresses.
    pub identity: u16,
    /// Its TPC and SS.
    pub control: Control,
}

/// An HS-SICH, on which a terminal answers each block.
#[derive(Debug, Clone, PartialEq)]
pub struct HsSich {
    /// The HS-PDSCH's index in [`Cell::channels`](super::Cell::channels).
    pub serves: usize,
    /// Whether the block of sub-frame t is acknowledged: entry t mod length. Never empty.
    pub acknowledge: Vec<bool>,
    /// The recommended size, as an index into the category's table. None repeats the block's own.
    pub size_index: Option<u8>,
    /// The recommended modulation. None repeats the block's own.
    pub modulation: Option<Modulation>,
    /// Its TPC and SS.
    pub control: Control,
}
