//! Sixteen floats at a time, in each instruction set.
//!
//! Left to itself the compiler vectorises sums of products badly, or only at some optimisation
//! levels, so the filters are written on this small type.
#![allow(unsafe_code)]

use num_complex::Complex32;

use crate::simd::{Level, mul_add};

pub(super) const LANES: usize = 16;

/// Eight complex samples, or their taps.
pub(super) type Values = [f32; LANES];

/// `count` vectors from `values[start]` on.
#[inline(always)]
pub(super) fn vectors_at(values: &[f32], start: usize, count: usize) -> &[Values] {
    values[start..][..count * LANES].as_chunks().0
}

/// [`Values`] held in registers.
pub(super) trait Lanes: Copy {
    /// How many of these the processor can keep as running sums.
    const SUMS: usize;

    fn load(values: &Values) -> Self;
    fn store(self) -> Values;
    fn splat(value: f32) -> Self;
    /// `self * factor + addend`.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// Whether any lane is above that of `other`.
    fn exceeds(self, other: Self) -> bool;
    /// Each complex sample's real part twice, and its imaginary part twice.
    fn parts(self) -> (Self, Self);
    /// Each complex sample with its parts swapped.
    fn swapped(self) -> Self;
    /// The sum of the eight complex samples.
    fn sum(self) -> Complex32;

    /// The complex samples of `self` and `other` in turn.
    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        let (both, mut zipped) = ([self.store(), other.store()], [[0.0; LANES]; 2]);
        for lane in 0..2 * LANES {
            zipped[lane / LANES][lane % LANES] = both[lane / 2 % 2][lane / 4 * 2 + lane % 2];
        }
        [Self::load(&zipped[0]), Self::load(&zipped[1])]
    }
}

/// A loop that is compiled once for each instruction set. `run` must be `#[inline(always)]`.
pub(super) trait Kernel: Sized {
    fn run<L: Lanes>(self);

    /// Runs the copy for `level`, or for the best level below it that the processor has.
    fn run_at(self, level: Level) {
        match level.min(Level::detected()) {
            // SAFETY: the processor has these instructions, by `Level::detected`.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { x86::run_avx512(self) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { x86::run_avx2(self) },
            _ => self.run::<Values>(),
        }
    }
}

impl Lanes for Values {
    const SUMS: usize = 2;

    #[inline(always)]
    fn load(values: &Values) -> Self {
        *values
    }

    #[inline(always)]
    fn store(self) -> Values {
        self
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        [value; LANES]
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, mut addend: Self) -> Self {
        const FUSED: bool = cfg!(target_arch = "aarch64");
        for lane in 0..LANES {
            addend[lane] = mul_add::<FUSED>(self[lane], factor[lane], addend[lane]);
        }
        addend
    }

    #[inline(always)]
    fn exceeds(self, other: Self) -> bool {
        (0..LANES).fold(false, |any, lane| any | (self[lane] > other[lane]))
    }

    #[inline(always)]
    fn parts(self) -> (Self, Self) {
        let (mut re, mut im) = (self, self);
        for lane in 0..LANES {
            (re[lane], im[lane]) = (self[lane & !1], self[lane | 1]);
        }
        (re, im)
    }

    #[inline(always)]
    fn swapped(self) -> Self {
        let mut swapped = self;
        for lane in 0..LANES {
            swapped[lane] = self[lane ^ 1];
        }
        swapped
    }

    #[inline(always)]
    fn sum(self) -> Complex32 {
        let quarter = |i: usize| (self[i] + self[i + 4]) + (self[i + 8] + self[i + 12]);
        Complex32::new(quarter(0) + quarter(2), quarter(1) + quarter(3))
    }
}

/// SAFETY: the two types are private, and only the `run_` function that enables their
/// instructions hands them out. Memory is reached through references alone.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    // Not `bytemuck::cast`, whose checks keep vectors out of registers in a build for tests.
    use std::mem::transmute;

    use super::{Complex32, Kernel, Lanes, Values};

    /// The permutation 1, 0, 3, 2.
    const SWAP: i32 = 0b10_11_00_01;

    #[target_feature(enable = "avx2,fma")]
    pub fn run_avx2(kernel: impl Kernel) {
        kernel.run::<Avx2>();
    }

    #[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl")]
    pub fn run_avx512(kernel: impl Kernel) {
        kernel.run::<Avx512>();
    }

    #[derive(Clone, Copy)]
    struct Avx2([__m256; 2]);

    impl Lanes for Avx2 {
        const SUMS: usize = 4;

        #[inline(always)]
        fn zip(self, other: Self) -> [Self; 2] {
            let mut zipped = [self; 2];
            for (half, zipped) in zipped.iter_mut().enumerate() {
                *zipped = unsafe {
                    let even = _mm256_shuffle_ps::<0x44>(self.0[half], other.0[half]);
                    let odd = _mm256_shuffle_ps::<0xee>(self.0[half], other.0[half]);
                    // Adding zero keeps the compiler from merging the shuffles into slower ones.
                    let even = _mm256_add_ps(even, _mm256_setzero_ps());
                    let odd = _mm256_add_ps(odd, _mm256_setzero_ps());
                    Self([
                        _mm256_permute2f128_ps::<0x20>(even, odd),
                        _mm256_permute2f128_ps::<0x31>(even, odd),
                    ])
                };
            }
            zipped
        }

        #[inline(always)]
        fn load(values: &Values) -> Self {
            Self(unsafe { transmute::<Values, [__m256; 2]>(*values) })
        }

        #[inline(always)]
        fn store(self) -> Values {
            unsafe { transmute(self.0) }
        }

        #[inline(always)]
        fn splat(value: f32) -> Self {
            Self([unsafe { _mm256_set1_ps(value) }; 2])
        }

        #[inline(always)]
        fn mul_add(self, factor: Self, addend: Self) -> Self {
            unsafe {
                Self([
                    _mm256_fmadd_ps(self.0[0], factor.0[0], addend.0[0]),
                    _mm256_fmadd_ps(self.0[1], factor.0[1], addend.0[1]),
                ])
            }
        }

        #[inline(always)]
        fn exceeds(self, other: Self) -> bool {
            unsafe {
                let low = _mm256_cmp_ps::<_CMP_GT_OQ>(self.0[0], other.0[0]);
                let high = _mm256_cmp_ps::<_CMP_GT_OQ>(self.0[1], other.0[1]);
                _mm256_movemask_ps(_mm256_or_ps(low, high)) != 0
            }
        }

        #[inline(always)]
        fn parts(self) -> (Self, Self) {
            let [low, high] = self.0;
            unsafe {
                (
                    Self([_mm256_moveldup_ps(low), _mm256_moveldup_ps(high)]),
                    Self([_mm256_movehdup_ps(low), _mm256_movehdup_ps(high)]),
                )
            }
        }

        #[inline(always)]
        fn swapped(self) -> Self {
            let [low, high] = self.0;
            unsafe {
                Self([
                    _mm256_permute_ps::<SWAP>(low),
                    _mm256_permute_ps::<SWAP>(high),
                ])
            }
        }

        #[inline(always)]
        fn sum(self) -> Complex32 {
            unsafe {
                let four = _mm256_add_ps(self.0[0], self.0[1]);
                let two = _mm_add_ps(
                    _mm256_castps256_ps128(four),
                    _mm256_extractf128_ps::<1>(four),
                );
                transmute::<__m128, [Complex32; 2]>(_mm_add_ps(two, _mm_movehl_ps(two, two)))[0]
            }
        }
    }

    #[derive(Clone, Copy)]
    struct Avx512(__m512);

    impl Lanes for Avx512 {
        const SUMS: usize = 8;

        #[inline(always)]
        fn zip(self, other: Self) -> [Self; 2] {
            unsafe {
                let (own, other) = (_mm512_castps_pd(self.0), _mm512_castps_pd(other.0));
                let low = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
                let high = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
                [
                    Self(_mm512_castpd_ps(_mm512_permutex2var_pd(own, low, other))),
                    Self(_mm512_castpd_ps(_mm512_permutex2var_pd(own, high, other))),
                ]
            }
        }

        #[inline(always)]
        fn load(values: &Values) -> Self {
            Self(unsafe { transmute::<Values, __m512>(*values) })
        }

        #[inline(always)]
        fn store(self) -> Values {
            unsafe { transmute(self.0) }
        }

        #[inline(always)]
        fn splat(value: f32) -> Self {
            Self(unsafe { _mm512_set1_ps(value) })
        }

        #[inline(always)]
        fn mul_add(self, factor: Self, addend: Self) -> Self {
            Self(unsafe { _mm512_fmadd_ps(self.0, factor.0, addend.0) })
        }

        #[inline(always)]
        fn exceeds(self, other: Self) -> bool {
            unsafe { _mm512_cmp_ps_mask::<_CMP_GT_OQ>(self.0, other.0) != 0 }
        }

        #[inline(always)]
        fn parts(self) -> (Self, Self) {
            unsafe {
                (
                    Self(_mm512_moveldup_ps(self.0)),
                    Self(_mm512_movehdup_ps(self.0)),
                )
            }
        }

        #[inline(always)]
        fn swapped(self) -> Self {
            Self(unsafe { _mm512_permute_ps::<SWAP>(self.0) })
        }

        #[inline(always)]
        fn sum(self) -> Complex32 {
            unsafe {
                Avx2([
                    _mm512_castps512_ps256(self.0),
                    _mm512_extractf32x8_ps::<1>(self.0),
                ])
            }
            .sum()
        }
    }
}
