//! The frame structure of both chip rates, and the frame counter.

use std::fmt;

/// The chip rate, and with it the frame structure.
///
/// The slots repeat once a *period*: a 10 ms frame at 3.84 Mcps, a 5 ms sub-frame at 1.28 Mcps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ChipRate {
    /// 3.84 Mcps, TD-CDMA.
    High,
    /// 1.28 Mcps, TD-SCDMA.
    Low,
}

impl ChipRate {
    /// Both rates.
    pub const ALL: [Self; 2] = [Self::High, Self::Low];
    /// The most periods that a frame has at either rate.
    pub const MAX_PERIODS: usize = 2;
    /// Frames a second, at either rate.
    pub const FRAMES_PER_SECOND: usize = 100;
    /// The roll-off of the root-raised-cosine chip pulse.
    pub const ROLL_OFF: f64 = 0.22;
    /// DwPTS, guard and UpPTS, which follow slot 0 at 1.28 Mcps.
    const SPECIAL_CHIPS: usize = 352;

    /// Chips a second.
    pub const fn hz(self) -> f64 {
        (self.frame_chips() * Self::FRAMES_PER_SECOND) as f64
    }

    /// The rate's name as a number: 3.84 or 1.28.
    pub const fn mcps(self) -> f64 {
        self.hz() / 1e6
    }

    /// The width of the shaped signal.
    pub const fn bandwidth_hz(self) -> f64 {
        self.hz() * (1.0 + Self::ROLL_OFF)
    }

    /// The distance between neighbouring carriers.
    pub const fn carrier_spacing_hz(self) -> f64 {
        match self {
            Self::High => 5e6,
            Self::Low => 1.6e6,
        }
    }

    /// Chips in a 10 ms frame.
    pub const fn frame_chips(self) -> usize {
        self.period_chips() * self.periods()
    }

    /// Periods in a frame.
    pub const fn periods(self) -> usize {
        match self {
            Self::High => 1,
            Self::Low => 2,
        }
    }

    /// Chips in a period.
    pub const fn period_chips(self) -> usize {
        match self {
            Self::High => 38_400,
            Self::Low => 6_400,
        }
    }

    /// Traffic slots in a period.
    pub const fn slots(self) -> usize {
        match self {
            Self::High => 15,
            Self::Low => 7,
        }
    }

    /// Chips in a traffic slot, with its guard.
    pub const fn slot_chips(self) -> usize {
        match self {
            Self::High => 2560,
            Self::Low => 864,
        }
    }

    /// The first chip of `slot`, counted from the start of its period.
    pub const fn slot_start(self, slot: usize) -> usize {
        match self {
            Self::Low if slot > 0 => slot * self.slot_chips() + Self::SPECIAL_CHIPS,
            _ => slot * self.slot_chips(),
        }
    }

    /// Whether a cell alternates its parameter unless told otherwise.
    pub const fn cycles_by_default(self) -> bool {
        matches!(self, Self::High)
    }
}

impl fmt::Display for ChipRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} Mcps", self.mcps())
    }
}

/// Who sends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    /// The cell.
    Down,
    /// A terminal.
    Up,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Down => "downlink",
            Self::Up => "uplink",
        })
    }
}

/// The system frame number: 10 ms frames, modulo 4096. It has no order, because it wraps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Sfn(u16);

impl Sfn {
    /// The number of frames after which the count starts again.
    pub const CYCLE: usize = 4096;

    /// The number of the frame that lies `frames` after a frame 0 (before it, if negative).
    pub const fn wrapping(frames: i64) -> Self {
        Self(frames.rem_euclid(Self::CYCLE as i64) as u16)
    }

    /// Every frame number, from 0.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..Self::CYCLE as u16).map(Self)
    }

    /// The number, 0 to 4095.
    pub const fn get(self) -> u16 {
        self.0
    }

    /// The number as an index.
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The frame `frames` later (earlier, if negative).
    pub const fn plus(self, frames: i64) -> Self {
        Self::wrapping(frames.wrapping_add(self.0 as i64))
    }

    /// Whether the number is odd.
    pub const fn is_odd(self) -> bool {
        self.0 % 2 == 1
    }

    /// The count of this frame's period `period`: the SFN, or 2 SFN + sub-frame at 1.28 Mcps.
    pub const fn period_number(self, chip_rate: ChipRate, period: usize) -> usize {
        self.index() * chip_rate.periods() + period
    }
}

impl fmt::Display for Sfn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
