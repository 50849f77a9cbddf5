//! The codes of one cell parameter, in the forms that estimation and detection use.

use num_complex::Complex32;

use super::LEAVES;
use super::lanes::{LANES, Lanes};
use crate::air::{BasicMidamble, BurstType, CellParameter, ChipRate, Code, Field, MidambleSet};
use crate::dsp::Transform;
use crate::rx::reading::Reading;

/// The symbols at spreading factor 16 that a field's transform spans: whole vectors of them.
pub const fn transform_symbols(burst: BurstType) -> usize {
    (burst.field_chips(Field::First) / LEAVES).next_multiple_of(LANES)
}

/// A burst type for each midamble length of `chip_rate`, in the order of [`family`].
pub const fn families(chip_rate: ChipRate) -> &'static [BurstType] {
    match chip_rate {
        ChipRate::High => &[BurstType::Type1, BurstType::Type2],
        ChipRate::Low => &[BurstType::LowRate],
    }
}

/// Which of its rate's [`families`] shares a midamble with `burst`.
pub const fn family(burst: BurstType) -> usize {
    matches!(burst, BurstType::Type2) as usize
}

/// Everything that depends on the cell parameter.
pub struct Codes {
    pub scrambling: [Complex32; LEAVES],
    /// The chips of one symbol on each code at spreading factor 16.
    pub(super) signatures: [[Complex32; LEAVES]; LEAVES],
    families: Vec<Family>,
}

struct Family {
    basics: [BasicCode; 2],
    /// The spectrum of each signature, one after another.
    spectra: Vec<Lanes>,
}

/// A basic midamble code.
pub struct BasicCode {
    /// Enough periods that every midamble is one slice.
    chips: Vec<Complex32>,
    /// What a period's spectrum is multiplied by to give the taps, once transformed back.
    pub inverse: Vec<Complex32>,
    /// The noise power on a tap, for a noise power of 1 on a chip.
    pub tap_noise: f32,
}

impl Codes {
    pub fn new(chip_rate: ChipRate, parameter: CellParameter, reading: &Reading) -> Self {
        let scrambling = reading.scrambling_code(parameter);
        let signatures = std::array::from_fn(|leaf| Code::leaf(leaf).signature(&scrambling));
        let family = |&burst: &BurstType| Family {
            basics: [BasicMidamble::Forward, BasicMidamble::Reversed]
                .map(|basic| BasicCode::new(basic.chips(burst, parameter).collect())),
            spectra: spectra(&signatures, transform_symbols(burst) * LEAVES),
        };
        Self {
            families: families(chip_rate).iter().map(family).collect(),
            signatures,
            scrambling,
        }
    }

    pub(super) fn basic(&self, burst: BurstType, basic: BasicMidamble) -> &BasicCode {
        &self.families[family(burst)].basics[usize::from(basic == BasicMidamble::Reversed)]
    }

    pub(super) fn midamble(
        &self,
        set: MidambleSet,
        basic: BasicMidamble,
        shift: u8,
    ) -> &[Complex32] {
        &self.basic(set.burst(), basic).chips[set.offset(shift)..][..set.burst().midamble_chips()]
    }

    pub(super) fn spectrum(&self, burst: BurstType, leaf: usize) -> &[Lanes] {
        let spectra = &self.families[family(burst)].spectra;
        let length = spectra.len() / LEAVES;
        &spectra[leaf * length..][..length]
    }
}

impl BasicCode {
    fn new(mut period: Vec<Complex32>) -> Self {
        let chips = period.repeat(3);
        let length = period.len() as f32;
        Transform::new(period.len()).forward(&mut period);
        Self {
            chips,
            tap_noise: period.iter().map(|bin| bin.norm_sqr().recip()).sum::<f32>() / length,
            inverse: period.iter().map(|bin| (bin * length).inv()).collect(),
        }
    }
}

fn spectra(signatures: &[[Complex32; LEAVES]; LEAVES], bins: usize) -> Vec<Lanes> {
    let mut values = vec![Complex32::ZERO; LEAVES * bins];
    for (padded, signature) in values.chunks_mut(bins).zip(signatures) {
        padded[..LEAVES].copy_from_slice(signature);
    }
    Transform::new(bins).forward(&mut values);
    let mut spectra = vec![Lanes::ZERO; values.len() / LANES];
    Lanes::load(&values, 1.0, &mut spectra);
    spectra
}
