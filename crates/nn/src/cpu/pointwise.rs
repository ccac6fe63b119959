//! Functions of one value at a time.

use super::{Operation, View, per_item};

/// A function of one value, with its derivative. `index` is the value's position in the whole tensor.
pub trait PointwiseFunction: std::fmt::Debug + Clone + Send + Sync + 'static {
    fn value(&self, input: f32, index: u32) -> f32;
    fn slope(&self, input: f32, index: u32) -> f32;
}

/// The operation that applies a function to every value of a tensor.
#[derive(Debug, Clone)]
pub struct Pointwise<F>(pub F);

fn map(input: View, other: View, result: impl Fn(f32, f32, u32) -> f32 + Sync) -> Vec<f32> {
    let (results, _) = per_item(
        input.shape,
        #[inline(always)]
        |item, results| {
            let first = (item * results.len()) as u32;
            for (index, ((slot, &value), &other)) in
                results.iter_mut().zip(input.item(item)).zip(other.item(item)).enumerate()
            {
                *slot = result(value, other, first.wrapping_add(index as u32));
            }
        },
    );
    results
}

impl<F: PointwiseFunction> Operation<1> for Pointwise<F> {
    fn forward(&self, [input]: [View; 1]) -> ([usize; 3], Vec<f32>) {
        let function = self.0.clone();
        let output = map(
            input,
            input,
            #[inline(always)]
            move |value, _, index| function.value(value, index),
        );
        (input.shape, output)
    }

    fn backward(&self, [input]: [View; 1], gradient: View, _: [bool; 1]) -> [Vec<f32>; 1] {
        let function = self.0.clone();
        [map(
            input,
            gradient,
            #[inline(always)]
            move |value, incoming, index| incoming * function.slope(value, index),
        )]
    }
}

/// The activation `max(x, 0)`.
#[derive(Debug, Clone)]
pub struct Relu;

impl PointwiseFunction for Relu {
    #[inline(always)]
    fn value(&self, input: f32, _: u32) -> f32 {
        if input < 0.0 { 0.0 } else { input }
    }

    #[inline(always)]
    fn slope(&self, input: f32, _: u32) -> f32 {
        if input > 0.0 { 1.0 } else { 0.0 }
    }
}

/// The activation `x · sigmoid(x)`, also called SiLU.
#[derive(Debug, Clone)]
pub struct Swish;

/// `1 + exp(-input)` to within 3e-6 of itself, without the call to `exp` that would keep a loop from vectorising.
/// `multiply_add(a, b, c)` is `a * b + c`.
#[inline(always)]
fn one_plus_decay(input: f32, multiply_add: impl Fn(f32, f32, f32) -> f32) -> f32 {
    // Adding this rounds to a whole number, and leaves it in the lowest bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    let exponent = (-input * std::f32::consts::LOG2_E).clamp(-40.0, 40.0);
    let rounded = exponent + ROUNDER;
    let rest = (exponent - (rounded - ROUNDER)) * std::f32::consts::LN_2;
    let mut series = 1.0 / 120.0;
    for term in [1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
        series = multiply_add(rest, series, term);
    }
    multiply_add(series, f32::from_bits(rounded.to_bits().wrapping_add(127) << 23), 1.0)
}

#[inline(always)]
fn sigmoid(input: f32) -> f32 {
    1.0 / one_plus_decay(input, |a, b, c| a * b + c)
}

/// [`Swish`] for code that is compiled for `S`. Only processors with vectors are sure to multiply and add in one step.
#[inline(always)]
pub fn swish<S: pulp::Simd>(input: f32) -> f32 {
    input / one_plus_decay(input, |a, b, c| if S::F32_LANES > 1 { a.mul_add(b, c) } else { a * b + c })
}

impl PointwiseFunction for Swish {
    #[inline(always)]
    fn value(&self, input: f32, _: u32) -> f32 {
        input * sigmoid(input)
    }

    #[inline(always)]
    fn slope(&self, input: f32, _: u32) -> f32 {
        let gate = sigmoid(input);
        gate * (1.0 + input * (1.0 - gate))
    }
}

/// Zeroes values at random and scales up the rest.
/// The mask is a hash of the position, so it need not be stored for the backward pass.
#[derive(Debug, Clone)]
pub struct Dropout {
    seed: u32,
    dropped_below: u32,
    gain: f32,
}

impl Dropout {
    pub fn new(rate: f64, seed: u64) -> Self {
        Self { seed: seed as u32, dropped_below: (rate * f64::from(u32::MAX)) as u32, gain: 1.0 / (1.0 - rate as f32) }
    }
}

impl PointwiseFunction for Dropout {
    #[inline(always)]
    fn value(&self, input: f32, index: u32) -> f32 {
        input * self.slope(input, index)
    }

    #[inline(always)]
    fn slope(&self, _: f32, index: u32) -> f32 {
        let hash = index.wrapping_add(self.seed).wrapping_mul(0x9e37_79b1);
        let hash = (hash ^ (hash >> 15)).wrapping_mul(0x85eb_ca6b);
        if (hash ^ (hash >> 13)).wrapping_mul(0xc2b2_ae35) < self.dropped_below { 0.0 } else { self.gain }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dropout_drops_its_share_and_keeps_the_mean() {
        let values: Vec<f32> = (0..100_000).map(|index| Dropout::new(0.2, 7).value(1.0, index)).collect();
        let dropped = values.iter().filter(|&&value| value == 0.0).count();
        let pairs_dropped = values.windows(2).filter(|pair| pair == &[0.0, 0.0]).count();
        assert!((19_500..20_500).contains(&dropped) && (3700..4300).contains(&pairs_dropped));
        assert!((values.iter().sum::<f32>() / 1e5 - 1.0).abs() < 0.01);
    }
}
