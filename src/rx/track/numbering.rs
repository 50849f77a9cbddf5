//! The frame numbers of a cell whose SFN may jump, as that of a looped waveform does.
//!
//! Each good BCH block ties an SFN to a time. Where more time has passed than the SFN says, and the
//! SFN has gone back, the difference is the length of a loop. Its seam lies somewhere between the
//! last block before the jump and the first after it.

use crate::air::Sfn;
use crate::rx::event::Loop;
use crate::rx::frame::{Frame, distance, frames_in};

const CYCLE: i64 = Sfn::CYCLE as i64;

/// By how much a frame may differ from 10 ms of the stream, for the error of a clock.
const CLOCK_TOLERANCE: f64 = 1e-4;

/// What a good block tells of the frames since the one before.
#[derive(Debug, Clone, Copy)]
pub enum Continuity {
    /// There was none before.
    First,
    Unbroken,
    /// The SFN jumped somewhere among them.
    Broken,
    /// They lie in a loop of whole frames.
    Looped(LoopPeriod),
}

/// One pass through a loop.
#[derive(Debug, Clone, Copy)]
pub struct LoopPeriod {
    /// The earliest frame that a good block had, and the frames from there to the latest.
    first: Sfn,
    span: i64,
    frames: i64,
    period_s: f64,
    /// Whether the timing goes on across the seam.
    is_whole: bool,
    /// Whether it is more than a stretch that came twice: its seam came again, or nothing that was
    /// heard before the seam lies outside it.
    is_plausible: bool,
    seams: usize,
}

pub struct Numbering {
    /// The SFN and time of the last good block.
    anchor: Option<(Sfn, f64)>,
    /// The time of the first good block since the SFN last jumped.
    unbroken_since_s: f64,
    lap: Option<LoopPeriod>,
    /// A digest of the last block with each number, until a loop has been reported.
    digests: Vec<Option<u32>>,
}

impl LoopPeriod {
    /// The likeliest number of the frame that would be `sfn` if there were no seam.
    fn wrap(self, sfn: Sfn) -> Sfn {
        let place = distance(self.first, sfn).rem_euclid(self.frames);
        self.first.plus(place)
    }

    /// The same, unless the frame may lie on either side of the seam. No waveform begins just
    /// before SFN 0.
    pub fn number(self, sfn: Sfn) -> Option<Sfn> {
        let is_sure = |&sfn: &Sfn| self.first.get() == 0 || distance(self.first, sfn) < self.span;
        Some(self.wrap(sfn)).filter(is_sure)
    }

    /// The lap with the block `sfn` in it, if it has room for that.
    fn including(self, sfn: Sfn) -> Option<Self> {
        let place = distance(self.first, sfn);
        let span = self.span.max(place + 2) - place.min(0);
        (span <= self.frames).then_some(Self {
            first: self.first.plus(place.min(0)),
            span,
            ..self
        })
    }
}

impl Default for Numbering {
    fn default() -> Self {
        Self {
            anchor: None,
            unbroken_since_s: 0.0,
            lap: None,
            digests: vec![None; Sfn::CYCLE / 2],
        }
    }
}

impl Numbering {
    /// The number to expect of the frame that would be `sfn` if the signal did not loop.
    pub fn predict(&self, sfn: Sfn) -> Sfn {
        let lap = self.lap.filter(|lap| lap.is_whole && lap.is_plausible);
        lap.map_or(sfn, |lap| lap.wrap(sfn))
    }

    /// Whether a predicted `sfn` is right on whichever side of the seam its frame lies.
    pub fn is_sure(&self, sfn: Sfn) -> bool {
        let lap = self.lap.filter(|lap| lap.is_whole && lap.is_plausible);
        lap.is_none_or(|lap| lap.number(sfn).is_some())
    }

    /// Takes in a good block whose first frame is `sfn` and began at `time_s`.
    pub fn confirm(&mut self, sfn: Sfn, time_s: f64) -> Continuity {
        let Some((last, last_s)) = self.anchor.replace((sfn, time_s)) else {
            self.unbroken_since_s = time_s;
            return Continuity::First;
        };
        let (elapsed, advance) = (frames_in(time_s - last_s), distance(last, sfn));
        let excess = elapsed - advance as f64;
        let frames = excess.round() as i64;
        self.lap = self.lap.and_then(|lap| lap.including(sfn));
        if frames % CYCLE == 0 {
            return Continuity::Unbroken;
        }
        let unbroken_frames =
            frames_in(last_s - std::mem::replace(&mut self.unbroken_since_s, time_s));
        let is_seam = |lap: &LoopPeriod| {
            let laps = excess / frames_in(lap.period_s);
            laps > 0.5 && (laps - laps.round()).abs() * (lap.frames as f64) < 0.25
        };
        self.lap = match self.lap.filter(is_seam) {
            Some(lap) => Some(LoopPeriod {
                is_plausible: true,
                seams: lap.seams + 1,
                ..lap
            }),
            None => (advance <= 0 && frames >= 2 - advance).then_some(LoopPeriod {
                first: sfn,
                span: 2 - advance,
                frames,
                period_s: excess / frames_in(1.0),
                is_whole: (excess - frames as f64).abs() < CLOCK_TOLERANCE * (elapsed + 2.0),
                is_plausible: unbroken_frames < excess,
                seams: 1,
            }),
        };
        let lap = self.lap.filter(|lap| lap.is_whole && lap.is_plausible);
        lap.map_or(Continuity::Broken, Continuity::Looped)
    }

    /// The loop, the first time that a block just confirmed proves it by coming again.
    pub fn take_loop(&mut self, frame: Frame, bits: &[u8]) -> Option<Loop> {
        let digest = bits.iter().fold(0u32, |digest, &bit| {
            digest.wrapping_mul(31).wrapping_add(bit.into())
        });
        let before = (self.digests.get_mut(frame.sfn?.index() / 2)?).replace(digest);
        // A single jump over many frames without a block may have passed several seams.
        let is_sure =
            |lap: &LoopPeriod| lap.seams > 1 || lap.is_plausible && 2 * lap.span > lap.frames;
        let lap = self
            .lap
            .filter(is_sure)
            .filter(|_| before == Some(digest))?;
        self.digests.clear();
        Some(Loop {
            frame,
            frames: lap.frames as u64,
            period_s: lap.period_s,
        })
    }
}
