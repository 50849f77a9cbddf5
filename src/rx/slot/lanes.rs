//! Sixteen complex numbers that go through the same arithmetic, laid out for vector registers.

use num_complex::Complex32;

use crate::simd::{keep_loop_rolled, mul_add};

pub const LANES: usize = 16;

pub type Reals = [f32; LANES];

#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub struct Lanes {
    pub re: Reals,
    pub im: Reals,
}

impl Lanes {
    pub const ZERO: Self = Self {
        re: [0.0; LANES],
        im: [0.0; LANES],
    };

    /// Splits `values`, times `gain`, over `lanes`.
    #[inline(always)]
    pub fn load(values: &[Complex32], gain: f32, lanes: &mut [Self]) {
        for (lanes, values) in lanes.iter_mut().zip(values.as_chunks::<LANES>().0) {
            keep_loop_rolled();
            *lanes = Self {
                re: each(|lane| values[lane].re * gain),
                im: each(|lane| values[lane].im * gain),
            };
        }
    }

    #[inline(always)]
    pub fn store(&self, values: &mut [Complex32]) {
        for (lane, value) in values[..LANES].iter_mut().enumerate() {
            *value = Complex32::new(self.re[lane], self.im[lane]);
        }
    }

    /// `self + a b`
    #[inline(always)]
    pub fn add_product<const FUSED: bool>(self, a: &Self, b: &Self) -> Self {
        let fma = mul_add::<FUSED>;
        Self {
            re: each(|n| fma(-a.im[n], b.im[n], fma(a.re[n], b.re[n], self.re[n]))),
            im: each(|n| fma(a.im[n], b.re[n], fma(a.re[n], b.im[n], self.im[n]))),
        }
    }

    /// `self + conj(a) b`
    #[inline(always)]
    pub fn add_conj_product<const FUSED: bool>(self, a: &Self, b: &Self) -> Self {
        let fma = mul_add::<FUSED>;
        Self {
            re: each(|n| fma(a.im[n], b.im[n], fma(a.re[n], b.re[n], self.re[n]))),
            im: each(|n| fma(-a.im[n], b.re[n], fma(a.re[n], b.im[n], self.im[n]))),
        }
    }

    /// `sum + |self|²`
    #[inline(always)]
    pub fn add_power_to<const FUSED: bool>(&self, sum: Reals) -> Reals {
        let fma = mul_add::<FUSED>;
        each(|n| fma(self.im[n], self.im[n], fma(self.re[n], self.re[n], sum[n])))
    }

    #[inline(always)]
    pub fn scaled(&self, gains: &Reals) -> Self {
        Self {
            re: each(|n| self.re[n] * gains[n]),
            im: each(|n| self.im[n] * gains[n]),
        }
    }

    /// Sixteen times `value`.
    pub fn splat(value: Complex32) -> Self {
        Self {
            re: [value.re; LANES],
            im: [value.im; LANES],
        }
    }

    #[inline(always)]
    pub fn plus(&self, other: &Self) -> Self {
        Self {
            re: each(|n| self.re[n] + other.re[n]),
            im: each(|n| self.im[n] + other.im[n]),
        }
    }

    #[inline(always)]
    pub fn minus(&self, other: &Self) -> Self {
        Self {
            re: each(|n| self.re[n] - other.re[n]),
            im: each(|n| self.im[n] - other.im[n]),
        }
    }
}

/// `std::array::from_fn` that is sure to be inlined into a kernel.
#[inline(always)]
pub fn each(value: impl Fn(usize) -> f32) -> Reals {
    let mut values = [0.0; LANES];
    for (lane, place) in values.iter_mut().enumerate() {
        *place = value(lane);
    }
    values
}
