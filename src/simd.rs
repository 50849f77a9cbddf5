//! The choice of vector instructions, made once at run time.

use std::sync::LazyLock;

/// An instruction set that kernels are built for, slowest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Whatever the build target guarantees: SSE2 or NEON.
    Portable,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512 F, BW, DQ and VL.
    Avx512,
}

impl Level {
    /// The best level of this processor, capped by `UTDD_SIMD=portable` or `avx2`.
    pub fn selected() -> Self {
        static SELECTED: LazyLock<Level> = LazyLock::new(|| {
            let cap = match std::env::var("UTDD_SIMD").as_deref() {
                Ok("portable") => Level::Portable,
                Ok("avx2") => Level::Avx2,
                _ => Level::Avx512,
            };
            cap.min(Level::detected())
        });
        *SELECTED
    }

    /// Every level that this processor can run.
    #[cfg(test)]
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::Portable, Self::Avx2, Self::Avx512]
            .into_iter()
            .filter(|&level| level <= Self::detected())
    }

    /// The best level of this processor. No kernel above it may be called.
    pub fn detected() -> Self {
        static DETECTED: LazyLock<Level> = LazyLock::new(|| {
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
                let has_avx512 = is_x86_feature_detected!("avx512f")
                    && is_x86_feature_detected!("avx512bw")
                    && is_x86_feature_detected!("avx512dq")
                    && is_x86_feature_detected!("avx512vl");
                return if has_avx512 {
                    Level::Avx512
                } else {
                    Level::Avx2
                };
            }
            Level::Portable
        });
        *DETECTED
    }
}

/// `a * b + c`, fused only where the processor can: elsewhere `mul_add` is a slow library call.
#[inline(always)]
pub fn mul_add<const FUSED: bool>(a: f32, b: f32, c: f32) -> f32 {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

/// Keeps the compiler from vectorising the loop that calls this, whose body is vectors already.
/// With AVX-512 it would gather each lane from 16 turns of the loop, at several times the cost.
#[inline(always)]
pub fn keep_loop_rolled() {
    std::hint::black_box(());
}

/// Asks for the memory a little past `values` to be fetched, for a loop that will get there soon.
/// Blocks from another thread are not in this core's cache, and the processor asks too late.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch_past<T>(values: &[T]) {
    const AHEAD_BYTES: usize = 2048;
    const LINE_BYTES: usize = 64;
    for offset in (0..size_of_val(values)).step_by(LINE_BYTES) {
        let _address = values.as_ptr().wrapping_byte_add(AHEAD_BYTES + offset);
        // SAFETY: a prefetch is only a hint, and is harmless at any address.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T0>(_address.cast());
        }
    }
}

/// Compiles a plain function once for each [`Level`], and calls the selected copy.
///
/// The body sees the constant `FUSED`, for [`mul_add`]. What it calls must be `#[inline(always)]`
/// to share its instruction set. `name::at(level, ..)` runs one copy, so that a test can hold it
/// against its portable twin.
macro_rules! kernel {
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $type:ty),* $(,)?) $(-> $out:ty)? $body:block) => {
        $(#[$meta])*
        #[inline]
        $vis fn $name($($arg: $type),*) $(-> $out)? {
            $name::at($crate::simd::Level::selected(), $($arg),*)
        }

        #[allow(unsafe_code, unused_imports)]
        $vis mod $name {
            use super::*;

            #[inline(always)]
            fn plain<const FUSED: bool>($($arg: $type),*) $(-> $out)? $body

            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma")]
            fn avx2($($arg: $type),*) $(-> $out)? {
                plain::<true>($($arg),*)
            }

            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,fma,avx512f,avx512bw,avx512dq,avx512vl")]
            fn avx512($($arg: $type),*) $(-> $out)? {
                plain::<true>($($arg),*)
            }

            #[allow(private_interfaces)]
            pub fn at(level: $crate::simd::Level, $($arg: $type),*) $(-> $out)? {
                match level.min($crate::simd::Level::detected()) {
                    // SAFETY: the processor has these instructions, by `Level::detected`.
                    #[cfg(target_arch = "x86_64")]
                    $crate::simd::Level::Avx512 => unsafe { avx512($($arg),*) },
                    // SAFETY: as above.
                    #[cfg(target_arch = "x86_64")]
                    $crate::simd::Level::Avx2 => unsafe { avx2($($arg),*) },
                    _ => plain::<{ cfg!(target_arch = "aarch64") }>($($arg),*),
                }
            }
        }
    };
}
pub(crate) use kernel;
