//! Halving and doubling the length.

use super::{Operation, View, per_item};

/// Halves the length by keeping the larger of each pair of samples. The length must be even.
#[derive(Debug, Clone)]
pub struct PairMaximum;

impl Operation<1> for PairMaximum {
    fn forward(&self, [input]: [View; 1]) -> ([usize; 3], Vec<f32>) {
        let shape = [input.shape[0], input.shape[1], input.shape[2] / 2];
        let (output, _) = per_item(
            shape,
            #[inline(always)]
            |item, output| {
                for (output, &[first, second]) in output.iter_mut().zip(input.item(item).as_chunks().0) {
                    *output = if second > first { second } else { first };
                }
            },
        );
        (shape, output)
    }

    fn backward(&self, [input]: [View; 1], gradient: View, _: [bool; 1]) -> [Vec<f32>; 1] {
        let (slopes, _) = per_item(
            input.shape,
            #[inline(always)]
            |item, slopes| {
                let pairs = slopes.as_chunks_mut().0.iter_mut().zip(input.item(item).as_chunks().0);
                for ((slopes, &[first, second]), &incoming) in pairs.zip(gradient.item(item)) {
                    *slopes = if second > first { [0.0, incoming] } else { [incoming, 0.0] };
                }
            },
        );
        [slopes]
    }
}

/// Turns each pair of channels into one of twice the length, taking samples from them in turn.
#[derive(Debug, Clone)]
pub struct Interleave;

impl Operation<1> for Interleave {
    fn forward(&self, [input]: [View; 1]) -> ([usize; 3], Vec<f32>) {
        let [batch, channels, length] = input.shape;
        let (output, _) = per_item(
            input.shape,
            #[inline(always)]
            |item, output| {
                for (output, rows) in output.chunks_exact_mut(2 * length).zip(input.item(item).chunks_exact(2 * length))
                {
                    for ((pair, &even), &odd) in
                        output.as_chunks_mut().0.iter_mut().zip(&rows[..length]).zip(&rows[length..])
                    {
                        *pair = [even, odd];
                    }
                }
            },
        );
        ([batch, channels / 2, 2 * length], output)
    }

    fn backward(&self, [input]: [View; 1], gradient: View, _: [bool; 1]) -> [Vec<f32>; 1] {
        let length = input.shape[2];
        let (slopes, _) = per_item(
            input.shape,
            #[inline(always)]
            |item, slopes| {
                for (rows, incoming) in slopes.chunks_exact_mut(2 * length).zip(gradient.rows(item)) {
                    let (evens, odds) = rows.split_at_mut(length);
                    for ((even, odd), &pair) in evens.iter_mut().zip(odds).zip(incoming.as_chunks().0) {
                        [*even, *odd] = pair;
                    }
                }
            },
        );
        [slopes]
    }
}
