//! Convolution with fewer multiplications, by the Toom-Cook method that Winograd's algorithms use.
//!
//! A kernel of `TAPS` values and the `POINTS` samples that `TILE` outputs depend on are each transformed to `POINTS`
//! values. Those are multiplied in pairs, and the products are transformed to the outputs. A layer transforms each input
//! and output once, but multiplies for each pair of them, so a wide one does `POINTS` in place of `TAPS × TILE`.

use pulp::Simd;

use super::blocks::{Row, SIDE};
use super::vectors::{load, store};

/// Where the polynomials are evaluated, besides infinity. More points than these would lose too many digits.
const FINITE_POINTS: [f64; 7] = [0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5];

/// The transforms for one size. `POINTS` must be `TAPS + TILE - 1`. With all three at 1 they change nothing.
pub struct Winograd<const TAPS: usize, const TILE: usize, const POINTS: usize>;

impl<const TAPS: usize, const TILE: usize, const POINTS: usize> Winograd<TAPS, TILE, POINTS> {
    const SIGNAL: [[f32; POINTS]; POINTS] = signal_matrix();
    pub const KERNEL: [[f32; TAPS]; POINTS] = powers(true);
    const OUTPUT: [[f32; TILE]; POINTS] = powers(false);

    #[inline(always)]
    pub fn of_signal<S: Simd>(simd: S, samples: [Row; POINTS]) -> [Row; POINTS] {
        const { assert!(POINTS == TAPS + TILE - 1) };
        apply(simd, samples, |point, sample| Self::SIGNAL[point][sample])
    }

    #[inline(always)]
    pub fn of_kernel<S: Simd>(simd: S, taps: [Row; TAPS]) -> [Row; POINTS] {
        apply(simd, taps, |point, tap| Self::KERNEL[point][tap])
    }

    #[inline(always)]
    pub fn to_outputs<S: Simd>(simd: S, products: [Row; POINTS]) -> [Row; TILE] {
        apply(simd, products, |output, point| Self::OUTPUT[point][output])
    }

    /// The gradient of the products, from that of the outputs.
    #[inline(always)]
    pub fn of_output_gradient<S: Simd>(simd: S, gradient: [Row; TILE]) -> [Row; POINTS] {
        apply(simd, gradient, |point, output| Self::OUTPUT[point][output])
    }

    /// The gradient of the taps, from that of the transformed kernel.
    #[inline(always)]
    pub fn to_kernel_gradient<S: Simd>(simd: S, gradient: [Row; POINTS]) -> [Row; TAPS] {
        apply(simd, gradient, |tap, point| Self::KERNEL[point][tap])
    }
}

/// Multiplies by a constant matrix. The loops are unrolled, so the compiler leaves out its zeros and ones.
#[inline(always)]
fn apply<S: Simd, const FROM: usize, const TO: usize>(
    simd: S,
    rows: [Row; FROM],
    matrix: impl Fn(usize, usize) -> f32,
) -> [Row; TO] {
    let mut results = [[0.0; SIDE]; TO];
    for vector in 0..SIDE / S::F32_LANES {
        for (to, result) in results.iter_mut().enumerate() {
            // Adding to a negative zero changes no number, so that addition is left out too.
            let mut sum = simd.splat_f32s(-0.0);
            for (from, row) in rows.iter().enumerate() {
                let value = load::<S>(&row[vector * S::F32_LANES..]);
                sum = match matrix(to, from) {
                    0.0 => sum,
                    1.0 => simd.add_f32s(sum, value),
                    -1.0 => simd.sub_f32s(sum, value),
                    factor => simd.mul_add_e_f32s(simd.splat_f32s(factor), value, sum),
                };
            }
            store::<S>(&mut result[vector * S::F32_LANES..], sum);
        }
    }
    results
}

/// A row for each point, with its powers. If `is_scaled`, they are divided by its distances from the other points.
const fn powers<const COUNT: usize, const POINTS: usize>(is_scaled: bool) -> [[f32; COUNT]; POINTS] {
    let (mut rows, mut point) = ([[0.0; COUNT]; POINTS], 0);
    while point < POINTS - 1 {
        let (mut value, mut other, mut power) = (1.0, 0, 0);
        while is_scaled && other < POINTS - 1 {
            if other != point {
                value /= FINITE_POINTS[point] - FINITE_POINTS[other];
            }
            other += 1;
        }
        while power < COUNT {
            rows[point][power] = value as f32;
            value *= FINITE_POINTS[point];
            power += 1;
        }
        point += 1;
    }
    rows[POINTS - 1][COUNT - 1] = 1.0;
    rows
}

/// A row for each point, with the coefficients of the polynomial whose roots are all the other finite points.
const fn signal_matrix<const POINTS: usize>() -> [[f32; POINTS]; POINTS] {
    let (mut rows, mut point) = ([[0.0; POINTS]; POINTS], 0);
    while point < POINTS {
        let (row, mut other) = (&mut rows[point], 0);
        row[0] = 1.0;
        while other < POINTS - 1 {
            let mut power = POINTS;
            while other != point && power > 0 {
                power -= 1;
                let lower = if power == 0 { 0.0 } else { row[power - 1] };
                row[power] = lower - FINITE_POINTS[other] as f32 * row[power];
            }
            other += 1;
        }
        point += 1;
    }
    rows
}
