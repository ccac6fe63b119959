//! The two inner loops of convolution. Each keeps a block of sums in vector registers.

use pulp::{Simd, WithSimd};

use super::vectors::load;

/// The number of samples in the widest pair of vectors. Shorter rows must be padded so that they can be read this far.
pub const WIDEST_STEP: usize = 32;
/// How many samples are summed in one go, so that the rows in use stay in the first-level cache.
const TILE: usize = 2048;

/// Computes `output[o][t] = bias[o] + Σ weights[o][r] · input[offsets[r] + t]`.
pub struct Correlate<'a> {
    pub input: &'a [f32],
    pub offsets: &'a [usize],
    pub weights: &'a [f32],
    pub bias: &'a [f32],
    pub output: &'a mut [f32],
}

impl WithSimd for Correlate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if S::REGISTER_COUNT >= 32 && self.bias.len() > 4 {
            self.blocks::<S, 8>(simd)
        } else {
            self.blocks::<S, 4>(simd)
        }
    }
}

impl Correlate<'_> {
    #[inline(always)]
    fn blocks<S: Simd, const OUTPUTS: usize>(self, simd: S) {
        let Self { input, offsets, weights, bias, output } = self;
        let (step, length, last) = (2 * S::F32_LANES, output.len() / bias.len(), bias.len() - 1);
        for start in (0..length).step_by(step) {
            // The last step overlaps the one before, instead of running past the end.
            let start = start.min(length.saturating_sub(step));
            for first in (0..bias.len()).step_by(OUTPUTS) {
                let mut kernels = [&weights[..offsets.len()]; OUTPUTS];
                let mut sums = [[simd.splat_f32s(0.0); 2]; OUTPUTS];
                for o in 0..OUTPUTS {
                    let row = (first + o).min(last);
                    kernels[o] = &weights[row * offsets.len()..][..offsets.len()];
                    sums[o] = [simd.splat_f32s(bias[row]); 2];
                }
                for (r, offset) in offsets.iter().enumerate() {
                    let samples = &input[offset + start..][..step];
                    let (low, high) = (load::<S>(samples), load::<S>(&samples[S::F32_LANES..]));
                    for o in 0..OUTPUTS {
                        let weight = simd.splat_f32s(kernels[o][r]);
                        sums[o] = [
                            simd.mul_add_e_f32s(weight, low, sums[o][0]),
                            simd.mul_add_e_f32s(weight, high, sums[o][1]),
                        ];
                    }
                }
                for (o, sums) in sums.into_iter().enumerate() {
                    if first + o <= last {
                        let (values, row) =
                            (bytemuck::cast_slice::<_, f32>(&sums), &mut output[(first + o) * length + start..]);
                        if length >= step {
                            row[..step].copy_from_slice(values)
                        } else {
                            row[..length].copy_from_slice(&values[..length])
                        }
                    }
                }
            }
        }
    }
}

/// Computes `result[o][r] = Σ gradient[o][t] · input[offsets[r] + t]`. `length` must be a multiple of [`WIDEST_STEP`].
pub struct WeightGradient<'a> {
    pub input: &'a [f32],
    pub offsets: &'a [usize],
    pub gradient: &'a [f32],
    pub gradient_stride: usize,
    pub length: usize,
}

impl WithSimd for WeightGradient<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        if S::REGISTER_COUNT >= 32 { self.blocks::<S, 4>(simd) } else { self.blocks::<S, 2>(simd) }
    }
}

impl WeightGradient<'_> {
    #[inline(always)]
    fn blocks<S: Simd, const ROWS: usize>(self, simd: S) -> Vec<f32> {
        const OUTPUTS: usize = 4;
        let Self { input, offsets, gradient, gradient_stride, length } = self;
        let outputs = gradient.len() / gradient_stride;
        let mut result = vec![0.0; outputs * offsets.len()];
        let tile = length.div_ceil(length.div_ceil(TILE)).next_multiple_of(WIDEST_STEP);
        for start in (0..length).step_by(tile) {
            let count = tile.min(length - start);
            for first_output in (0..outputs).step_by(OUTPUTS) {
                let mut slopes = [&gradient[..count]; OUTPUTS];
                for (o, slope) in slopes.iter_mut().enumerate() {
                    *slope = &gradient[(first_output + o).min(outputs - 1) * gradient_stride + start..][..count];
                }
                for first_row in (0..offsets.len()).step_by(ROWS) {
                    let mut rows = [&input[..count]; ROWS];
                    for (r, row) in rows.iter_mut().enumerate() {
                        *row = &input[offsets[(first_row + r).min(offsets.len() - 1)] + start..][..count];
                    }
                    let sums = products(simd, slopes, rows, count);
                    for (o, sums) in sums.into_iter().enumerate().take(outputs - first_output) {
                        for (r, sum) in sums.into_iter().enumerate().take(offsets.len() - first_row) {
                            result[(first_output + o) * offsets.len() + first_row + r] += simd.reduce_sum_f32s(sum);
                        }
                    }
                }
            }
        }
        result
    }
}

/// The dot product of each of `left` with each of `right`, still spread over a vector's lanes.
#[inline(always)]
fn products<S: Simd, const L: usize, const R: usize>(
    simd: S,
    left: [&[f32]; L],
    right: [&[f32]; R],
    count: usize,
) -> [[S::f32s; R]; L] {
    let mut sums = [[simd.splat_f32s(0.0); R]; L];
    let mut at = 0;
    while at + S::F32_LANES <= count {
        let mut loaded = [simd.splat_f32s(0.0); R];
        for r in 0..R {
            loaded[r] = load::<S>(&right[r][at..at + S::F32_LANES]);
        }
        for l in 0..L {
            let value = load::<S>(&left[l][at..at + S::F32_LANES]);
            for r in 0..R {
                sums[l][r] = simd.mul_add_e_f32s(value, loaded[r], sums[l][r]);
            }
        }
        at += S::F32_LANES;
    }
    sums
}
