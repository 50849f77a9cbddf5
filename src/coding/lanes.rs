//! Sixteen 16-bit numbers in step, so that each trellis decoder is written once for all processors.

use crate::simd::Level;

/// The width of a vector.
pub const LANES: usize = 16;

/// A vector in memory.
pub type Row = [i16; LANES];

/// A vector in registers. Sums and differences saturate.
pub trait Lanes: Copy {
    fn load(row: &Row) -> Self;
    fn row(self) -> Row;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    /// For sums that are known to fit. Some processors do twice as many of these a cycle.
    fn wrapping_add(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    /// A quarter of each, rounded down.
    fn quarter(self) -> Self;
    /// Shifts right by one, and sets the top bit where `a > b`. The lowest bit must be clear.
    fn shift_in_greater(self, a: Self, b: Self) -> Self;
    /// The lanes of `self` and `other` in turn.
    fn interleave(self, other: Self) -> [Self; 2];

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Self::load(&[value; LANES])
    }
}

/// Work that is generic in its vectors.
pub trait Kernel {
    /// Must be `#[inline(always)]`, like all that it calls, to share the caller's instruction set.
    fn run<V: Lanes>(self);
}

/// Runs `kernel` with the instructions of `level`, or the best that the processor has.
#[allow(unsafe_code)]
pub fn run(level: Level, kernel: impl Kernel) {
    match level.min(Level::detected()) {
        // SAFETY: the processor has these instructions, by `Level::detected`.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { x86::run_avx512(kernel) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { x86::run_avx2(kernel) },
        _ => kernel.run::<Portable>(),
    }
}

/// Plain loops, which the compiler turns into SSE2 or NEON.
#[derive(Clone, Copy)]
struct Portable(Row);

impl Portable {
    #[inline(always)]
    fn zip(mut self, other: Self, operation: impl Fn(i16, i16) -> i16) -> Self {
        for lane in 0..LANES {
            self.0[lane] = operation(self.0[lane], other.0[lane]);
        }
        self
    }
}

impl Lanes for Portable {
    #[inline(always)]
    fn load(row: &Row) -> Self {
        Self(*row)
    }
    #[inline(always)]
    fn row(self) -> Row {
        self.0
    }
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(other, i16::saturating_add)
    }
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(other, i16::saturating_sub)
    }
    #[inline(always)]
    fn wrapping_add(self, other: Self) -> Self {
        self.zip(other, i16::wrapping_add)
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.zip(other, Ord::min)
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.zip(other, Ord::max)
    }
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }
    #[inline(always)]
    fn quarter(self) -> Self {
        self.zip(self, |a, _| a >> 2)
    }
    #[inline(always)]
    fn shift_in_greater(self, a: Self, b: Self) -> Self {
        let top = a.zip(b, |a, b| if a > b { i16::MIN } else { 0 });
        self.zip(top, |bits, top| (bits as u16 >> 1) as i16 | top)
    }
    #[inline(always)]
    fn interleave(self, other: Self) -> [Self; 2] {
        let mut rows = [[0; LANES]; 2];
        for (lane, pair) in rows.as_flattened_mut().chunks_exact_mut(2).enumerate() {
            (pair[0], pair[1]) = (self.0[lane], other.0[lane]);
        }
        [Self(rows[0]), Self(rows[1])]
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86 {
    use std::arch::asm;
    use std::arch::x86_64::*;
    // Not `bytemuck::cast`, whose checks keep vectors out of registers in a build for tests.
    use std::mem::transmute;

    use super::{Kernel, Lanes, Row};

    #[target_feature(enable = "avx2")]
    pub fn run_avx2(kernel: impl Kernel) {
        kernel.run::<Avx2>();
    }

    /// The same vectors, with twice the registers to hold them.
    #[target_feature(enable = "avx2,avx512f,avx512bw,avx512vl")]
    pub fn run_avx512(kernel: impl Kernel) {
        kernel.run::<Avx2>();
    }

    /// Has `vector` worked out here and now. The compiler would put a chain of comparisons off to
    /// its end, and keep all their operands on the stack meanwhile.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn pinned(mut vector: __m256i) -> __m256i {
        // SAFETY: there is no instruction.
        unsafe { asm!("/* {} */", inout(ymm_reg) vector, options(nostack, preserves_flags)) };
        vector
    }

    #[derive(Clone, Copy)]
    struct Avx2(__m256i);

    // SAFETY, for each block: only the two functions above name this type, and they need AVX2.
    impl Lanes for Avx2 {
        #[inline(always)]
        fn load(row: &Row) -> Self {
            Self(unsafe { transmute::<Row, __m256i>(*row) })
        }
        #[inline(always)]
        fn row(self) -> Row {
            unsafe { transmute::<__m256i, Row>(self.0) }
        }
        #[inline(always)]
        fn add(self, other: Self) -> Self {
            Self(unsafe { _mm256_adds_epi16(self.0, other.0) })
        }
        #[inline(always)]
        fn sub(self, other: Self) -> Self {
            Self(unsafe { _mm256_subs_epi16(self.0, other.0) })
        }
        #[inline(always)]
        fn wrapping_add(self, other: Self) -> Self {
            Self(unsafe { _mm256_add_epi16(self.0, other.0) })
        }
        #[inline(always)]
        fn min(self, other: Self) -> Self {
            Self(unsafe { _mm256_min_epi16(self.0, other.0) })
        }
        #[inline(always)]
        fn max(self, other: Self) -> Self {
            Self(unsafe { _mm256_max_epi16(self.0, other.0) })
        }
        #[inline(always)]
        fn and(self, other: Self) -> Self {
            Self(unsafe { _mm256_and_si256(self.0, other.0) })
        }
        #[inline(always)]
        fn quarter(self) -> Self {
            Self(unsafe { _mm256_srai_epi16::<2>(self.0) })
        }
        #[inline(always)]
        fn shift_in_greater(self, a: Self, b: Self) -> Self {
            // Averaging with all ones or all zeros is the shift.
            Self(unsafe { pinned(_mm256_avg_epu16(self.0, _mm256_cmpgt_epi16(a.0, b.0))) })
        }
        #[inline(always)]
        fn interleave(self, other: Self) -> [Self; 2] {
            unsafe {
                let low = _mm256_unpacklo_epi16(self.0, other.0);
                let high = _mm256_unpackhi_epi16(self.0, other.0);
                [
                    Self(_mm256_permute2x128_si256::<0x20>(low, high)),
                    Self(_mm256_permute2x128_si256::<0x31>(low, high)),
                ]
            }
        }
    }
}
