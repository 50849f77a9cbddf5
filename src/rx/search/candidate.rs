//! A cell that the sync code and the midamble suggest, and its fine acquisition.
//!
//! A metric is |correlation|² over the energy of the chips. In noise it is exponential with mean 1.

use crate::air::{ChipRate, Rotation};
use crate::rx::track::{AcquisitionInput, Clock, FineAcquisition, Identity, Scratch};

/// The mean metric from which a midamble is worth a fine acquisition.
const MIN_MEAN_METRIC: f32 = 7.0;

/// The frames that must have a beacon, with a BCH block to prove the cell and without.
const MIN_FRAMES_WITH_BCH: usize = 2;
const MIN_FRAMES_WITHOUT_BCH: usize = 3;

/// By how much the other scrambling must fit the symbols better. In a full slot both find some.
const BETTER_FIT: f32 = 1.5;

#[derive(Debug, Clone)]
pub struct Candidate {
    pub identity: Identity,
    pub clock: Clock,
    /// The clock's first frame that lies within the sweep.
    pub first_frame: i64,
    /// Other clocks and first frames that fit nearly as well.
    pub rivals: Vec<(Clock, i64)>,
    /// The metric of the midamble in each period.
    pub metrics: Vec<f32>,
    /// Whether the phases of SYNC-DL announced no P-CCPCH for a whole pattern's time.
    pub has_no_pccpch_phases: bool,
}

/// A candidate after its fine acquisition.
pub struct Acquired {
    pub acquisition: FineAcquisition,
    /// The frames in which its midamble was beyond doubt.
    pub certain_frames: usize,
}

impl Candidate {
    pub fn score(&self) -> f32 {
        self.metrics.iter().sum()
    }

    pub fn is_plausible(&self) -> bool {
        self.score() > MIN_MEAN_METRIC * self.metrics.len() as f32
    }

    /// Acquires it as documented and then, if its BCH fails, with its rivals, and with the scrambling code
    /// turning the other way. That moves every code to another, so the symbols tell the two apart without a BCH.
    pub fn acquire(&self, scratch: &mut Scratch, input: &AcquisitionInput) -> Acquired {
        let mut run = |identity, (clock, first_frame)| {
            FineAcquisition::run(identity, clock, first_frame, scratch, input)
        };
        let lacks_bch = |it: &FineAcquisition| {
            it.frame_zero.is_none() && it.heard_frames >= MIN_FRAMES_WITHOUT_BCH
        };
        let mut acquisition = run(self.identity, (self.clock, self.first_frame));
        if lacks_bch(&acquisition) {
            let mut rivals = self.rivals.iter().map(|&it| run(self.identity, it));
            if let Some(acquisition) = rivals.find(|it| it.frame_zero.is_some()) {
                return Acquired {
                    acquisition,
                    certain_frames: self.certain_frames(),
                };
            }
            let mut identity = self.identity;
            identity.reading.scrambling = Rotation::Negative;
            let other = run(identity, (self.clock, self.first_frame));
            if other.frame_zero.is_some()
                || other.symbol_fit() > BETTER_FIT * acquisition.symbol_fit()
            {
                acquisition = other;
            }
        }
        if self.has_no_pccpch_phases {
            acquisition.note_no_pccpch_phases();
        }
        Acquired {
            acquisition,
            certain_frames: self.certain_frames(),
        }
    }

    fn certain_frames(&self) -> usize {
        // Noise reaches these in a frame less than once in a million, over all midambles tried.
        let certain = match self.identity.chip_rate {
            ChipRate::High => 20.0,
            ChipRate::Low => 14.0,
        };
        let frames = self.metrics.chunks(self.identity.chip_rate.periods());
        frames
            .filter(|frame| frame.iter().any(|&metric| metric > certain))
            .count()
    }
}

impl Acquired {
    pub fn has_bch(&self) -> bool {
        self.acquisition.frame_zero.is_some()
    }

    pub fn is_proved_by_bch(&self) -> bool {
        self.has_bch() && self.acquisition.heard_frames >= MIN_FRAMES_WITH_BCH
    }

    pub fn is_proved_by_midamble(&self) -> bool {
        self.certain_frames.min(self.acquisition.heard_frames) >= MIN_FRAMES_WITHOUT_BCH
    }
}
