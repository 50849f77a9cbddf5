//! The carriers that one stream holds. A cell's secondaries and a scene's cells are alike here.

use super::Link;
use crate::air::{ChipRate, Direction};
use crate::cell::{Cell, Channel, Scene, power_from_db};
use crate::error::{Error, Result};
use crate::text::megahertz;

/// Above the rate of any radio, and low enough for a frame to fit in memory.
const MAX_SAMPLE_RATE_HZ: f64 = 500e6;
/// Multiples of 1.28 Msps that radios and signal generators commonly have.
const USUAL_RATES_HZ: [f64; 12] = [
    2.56e6, 5.12e6, 7.68e6, 10.24e6, 15.36e6, 19.2e6, 23.04e6, 30.72e6, 61.44e6, 122.88e6,
    245.76e6, 491.52e6,
];
/// The part of its sample rate in which a radio's filters are usually flat.
const FLAT_SHARE: f64 = 0.8;

/// One carrier, and its place in the stream.
#[derive(Debug, Clone, Copy)]
pub struct Carrier<'a> {
    /// Its slots and channels. The secondaries in it are carriers of their own.
    pub cell: &'a Cell,
    /// Its frequency in the stream.
    pub offset_hz: f64,
    /// The amplitude of its 0 dB against the stream's reference.
    pub gain: f32,
    /// How long after sample 0 its first chip comes.
    pub delay_s: f64,
    /// Its phase at sample 0.
    pub phase_rad: f64,
    /// Whether the configuration gave that phase, or that of another carrier against it.
    pub is_phase_given: bool,
}

/// The carriers of a cell or of a scene, each primary before its secondaries. Never empty.
#[derive(Debug, Clone)]
pub struct Carriers<'a>(Vec<Carrier<'a>>);

impl<'a> Carrier<'a> {
    /// `cell` at 0 Hz, with nothing else given.
    fn centred(cell: &'a Cell) -> Self {
        Self {
            cell,
            offset_hz: 0.0,
            gain: 1.0,
            delay_s: 0.0,
            phase_rad: 0.0,
            is_phase_given: false,
        }
    }

    /// This primary, and then its secondaries.
    fn with_secondaries(mut self) -> impl Iterator<Item = Self> {
        let secondaries = self.cell.secondaries.iter();
        self.is_phase_given |= secondaries.clone().any(|it| it.phase_degrees.is_some());
        std::iter::once(self).chain(secondaries.map(move |it| Self {
            cell: &it.cell,
            offset_hz: self.offset_hz + it.offset_hz,
            phase_rad: self.phase_rad + it.phase_degrees.unwrap_or(0.0).to_radians(),
            is_phase_given: it.phase_degrees.is_some(),
            ..self
        }))
    }
}

impl<'a> From<Carrier<'a>> for Carriers<'a> {
    fn from(carrier: Carrier<'a>) -> Self {
        Self(vec![carrier])
    }
}

impl<'a> From<&'a Cell> for Carriers<'a> {
    fn from(cell: &'a Cell) -> Self {
        Self(Carrier::centred(cell).with_secondaries().collect())
    }
}

impl<'a> From<&'a Scene> for Carriers<'a> {
    fn from(scene: &'a Scene) -> Self {
        let primaries = scene.cells().iter().map(|placed| Carrier {
            cell: &placed.cell,
            offset_hz: placed.offset_hz,
            gain: power_from_db(placed.power_db).sqrt(),
            delay_s: placed.delay_us * 1e-6,
            phase_rad: placed.phase_degrees.unwrap_or(0.0).to_radians(),
            is_phase_given: placed.phase_degrees.is_some(),
        });
        Self(primaries.flat_map(Carrier::with_secondaries).collect())
    }
}

impl<'a> Carriers<'a> {
    /// Each in turn.
    pub fn iter(&self) -> impl Iterator<Item = &Carrier<'a>> + Clone {
        self.0.iter()
    }

    /// The same carriers with these phases.
    pub fn with_phases(&self, phases_rad: &[f64]) -> Self {
        let turned = |(&carrier, &phase_rad)| Carrier {
            phase_rad,
            ..carrier
        };
        Self(self.iter().zip(phases_rad).map(turned).collect())
    }

    /// The channels of them all, in the order that [`Traffic`](super::Traffic) counts them in.
    pub fn channels(&self) -> impl Iterator<Item = &'a Channel> {
        self.iter().flat_map(|carrier| &carrier.cell.channels)
    }

    /// The chip rate of the first, which an SNR refers to.
    pub fn chip_rate(&self) -> ChipRate {
        self.0[0].cell.chip_rate
    }

    /// Whether there is only one, unmoved, so that its chips are the whole signal.
    pub fn is_plain(&self) -> bool {
        matches!(self.0[..], [it] if it.offset_hz == 0.0 && it.delay_s == 0.0 && it.phase_rad == 0.0)
    }

    /// Whether any has an uplink channel.
    pub fn has_uplink(&self) -> bool {
        self.channels().any(|it| it.direction == Direction::Up)
    }

    /// The antennas of the stream. A carrier with one sends from the first.
    pub fn antennas(&self, link: Link) -> usize {
        self.iter()
            .fold(1, |most, it| link.antennas(it.cell).max(most))
    }

    /// How many steps make a frame. A step is the longest period among the carriers.
    pub fn steps_per_frame(&self) -> usize {
        let periods = self.iter().map(|it| it.cell.chip_rate.periods());
        periods.min().unwrap_or(1)
    }

    /// The width of the band around 0 Hz that holds them all.
    pub fn bandwidth_hz(&self) -> f64 {
        let width_hz = |it: &Carrier| it.cell.chip_rate.bandwidth_hz() + 2.0 * it.offset_hz.abs();
        self.iter().map(width_hz).fold(0.0, f64::max).round()
    }

    /// The lowest usual rate that holds them with room to spare: two samples a chip for one.
    pub fn usual_rate_hz(&self) -> f64 {
        let needed_hz = self.bandwidth_hz() / FLAT_SHARE;
        let mut rates_hz = USUAL_RATES_HZ.into_iter();
        rates_hz
            .find(|&hz| hz >= needed_hz)
            .unwrap_or(MAX_SAMPLE_RATE_HZ)
    }

    /// Refuses a sample rate at which they cannot be sent.
    ///
    /// # Errors
    /// [`Error::Input`], with the rates that would do.
    pub fn check_sample_rate(&self, sample_rate_hz: f64) -> Result<()> {
        if self.is_plain() {
            return check_sample_rate(self.chip_rate(), sample_rate_hz);
        }
        let lowest_hz = self.bandwidth_hz();
        if (lowest_hz..=MAX_SAMPLE_RATE_HZ).contains(&sample_rate_hz) {
            return Ok(());
        }
        let highest = megahertz(MAX_SAMPLE_RATE_HZ);
        let fix = match lowest_hz <= MAX_SAMPLE_RATE_HZ {
            true => format!(
                "give a rate from {}M to {highest}M, such as {}M",
                lowest_hz / 1e6,
                megahertz(self.usual_rate_hz())
            ),
            false => format!("the highest rate is {highest}M, so make the offsets smaller"),
        };
        Err(Error::Input(format!(
            "the carriers cannot be sent at {} Msps, as they reach {} MHz from the centre; {fix}",
            sample_rate_hz / 1e6,
            lowest_hz / 2e6,
        )))
    }
}

/// Refuses a sample rate at which one carrier at 0 Hz cannot be sent.
///
/// # Errors
/// [`Error::Input`], with the rates that would do.
pub fn check_sample_rate(chip_rate: ChipRate, sample_rate_hz: f64) -> Result<()> {
    let lowest_hz = chip_rate.bandwidth_hz().round();
    if (lowest_hz..=MAX_SAMPLE_RATE_HZ).contains(&sample_rate_hz) {
        return Ok(());
    }
    Err(Error::Input(format!(
        "a {chip_rate} signal cannot be sent at {} Msps; it is {} MHz wide, so give a rate from \
         that to {}M, such as {}M",
        sample_rate_hz / 1e6,
        lowest_hz / 1e6,
        MAX_SAMPLE_RATE_HZ / 1e6,
        2.0 * chip_rate.mcps()
    )))
}
