//! Chooses the vector instructions, and moves values in and out of vectors.

use std::sync::LazyLock;

use pulp::{Arch, Simd};

/// The widest vector instructions that this processor has. `TRACEMARK_SIMD=avx2` passes over AVX-512, so that a machine
/// which has it can test and time what most machines run.
pub fn instructions() -> Arch {
    static CHOSEN: LazyLock<Arch> = LazyLock::new(|| {
        #[cfg(target_arch = "x86_64")]
        if std::env::var_os("TRACEMARK_SIMD").is_some_and(|name| name == "avx2")
            && let Some(avx2) = pulp::x86::V3::try_new()
        {
            return Arch::V3(avx2);
        }
        Arch::new()
    });
    *CHOSEN
}

/// Runs `work` compiled for those instructions. It and all that it calls must be `#[inline(always)]` for that.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    instructions().dispatch(work)
}

#[inline(always)]
pub fn load<S: Simd>(values: &[f32]) -> S::f32s {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..S::F32_LANES]))
}

#[inline(always)]
pub fn store<S: Simd>(values: &mut [f32], vector: S::f32s) {
    values[..S::F32_LANES].copy_from_slice(bytemuck::cast_slice(&[vector]));
}
