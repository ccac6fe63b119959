//! The parts of batch and layer normalisation.

use super::{Operation, View, per_item, sum_of, summed};

/// Computes each channel's mean and variance. The output is `[2, channels, 1]`, with the means first.
#[derive(Debug, Clone)]
pub struct ChannelMoments;

impl ChannelMoments {
    fn means_and_variances(input: View) -> (Vec<f32>, Vec<f32>) {
        let [batch, channels, length] = input.shape;
        let (rows, _) = per_item(
            [batch, channels, 2],
            #[inline(always)]
            |item, moments| {
                for (moments, row) in moments.as_chunks_mut().0.iter_mut().zip(input.rows(item)) {
                    let mean = sum_of(row, row, |value, _| value) / length as f32;
                    *moments = [mean, sum_of(row, row, |value, _| (value - mean) * (value - mean)) / length as f32];
                }
            },
        );
        let of_channel = |channel: usize| {
            let items = || rows.as_chunks::<2>().0.iter().skip(channel).step_by(channels);
            let mean = items().map(|[mean, _]| mean).sum::<f32>() / batch as f32;
            (mean, items().map(|[own, variance]| variance + (own - mean).powi(2)).sum::<f32>() / batch as f32)
        };
        (0..channels).map(of_channel).unzip()
    }
}

impl Operation<1> for ChannelMoments {
    fn forward(&self, [input]: [View; 1]) -> ([usize; 3], Vec<f32>) {
        let (means, variances) = Self::means_and_variances(input);
        ([2, input.shape[1], 1], [means, variances].concat())
    }

    fn backward(&self, [input]: [View; 1], gradient: View, _: [bool; 1]) -> [Vec<f32>; 1] {
        let [batch, _, length] = input.shape;
        let (means, share) = (Self::means_and_variances(input).0, 1.0 / (batch * length) as f32);
        let (slopes, _) = per_item(
            input.shape,
            #[inline(always)]
            |item, slopes| {
                for (channel, (slopes, row)) in slopes.chunks_exact_mut(length).zip(input.rows(item)).enumerate() {
                    let (of_mean, of_variance, mean) =
                        (gradient.item(0)[channel] * share, gradient.item(1)[channel] * 2.0 * share, means[channel]);
                    for (slope, value) in slopes.iter_mut().zip(row) {
                        *slope = of_mean + of_variance * (value - mean);
                    }
                }
            },
        );
        [slopes]
    }
}

/// Scales and shifts each channel. Its inputs are the signal, the scales and the shifts.
#[derive(Debug, Clone)]
pub struct Affine {
    /// Whether ReLU is applied to the result.
    pub rectify: bool,
}

impl Affine {
    fn floor(&self) -> f32 {
        if self.rectify { 0.0 } else { f32::NEG_INFINITY }
    }
}

impl Operation<3> for Affine {
    fn forward(&self, [input, scale, shift]: [View; 3]) -> ([usize; 3], Vec<f32>) {
        let floor = self.floor();
        let (output, _) = per_item(
            input.shape,
            #[inline(always)]
            |item, output| {
                for (channel, (output, row)) in
                    output.chunks_exact_mut(input.shape[2]).zip(input.rows(item)).enumerate()
                {
                    let (scale, shift) = (scale.values[channel], shift.values[channel]);
                    for (output, value) in output.iter_mut().zip(row) {
                        // This avoids `max`, which would hide a NaN.
                        let result = value * scale + shift;
                        *output = if result < floor { floor } else { result };
                    }
                }
            },
        );
        (input.shape, output)
    }

    fn backward(&self, [input, scale, shift]: [View; 3], gradient: View, _: [bool; 3]) -> [Vec<f32>; 3] {
        let ([_, channels, length], floor) = (input.shape, self.floor());
        let (of_input, sums) = per_item(
            input.shape,
            #[inline(always)]
            |item, slopes| {
                let mut sums = vec![0.0; 2 * channels];
                for (channel, ((slopes, row), incoming)) in
                    slopes.chunks_exact_mut(length).zip(input.rows(item)).zip(gradient.rows(item)).enumerate()
                {
                    let (scale, shift) = (scale.values[channel], shift.values[channel]);
                    for ((slope, value), &incoming) in slopes.iter_mut().zip(row).zip(incoming) {
                        *slope = if value * scale + shift > floor { incoming } else { 0.0 };
                    }
                    sums[channel] = sum_of(slopes, row, |slope, value| slope * value);
                    sums[channels + channel] = sum_of(slopes, slopes, |slope, _| slope);
                    for slope in slopes {
                        *slope *= scale;
                    }
                }
                sums
            },
        );
        let mut of_scale = summed(sums);
        let of_shift = of_scale.split_off(channels);
        [of_input, of_scale, of_shift]
    }
}

/// Gives the channels a mean of 0 and a variance of 1 at each time step.
#[derive(Debug, Clone)]
pub struct StandardiseChannels {
    pub epsilon: f32,
}

/// The mean of `term(a, b)` over the channels, at each time step.
#[inline(always)]
fn across_channels(a: &[f32], b: &[f32], length: usize, term: impl Fn(f32, f32) -> f32) -> Vec<f32> {
    let (mut means, share) = (vec![0.0; length], length as f32 / a.len() as f32);
    for (a, b) in a.chunks_exact(length).zip(b.chunks_exact(length)) {
        for ((mean, &a), &b) in means.iter_mut().zip(a).zip(b) {
            *mean += term(a, b) * share;
        }
    }
    means
}

impl StandardiseChannels {
    /// Standardises one batch item into `output`, and returns the factor that each time step was multiplied by.
    #[inline(always)]
    fn apply(&self, input: &[f32], length: usize, output: &mut [f32]) -> Vec<f32> {
        let means = across_channels(input, input, length, |value, _| value);
        for (output, row) in output.chunks_exact_mut(length).zip(input.chunks_exact(length)) {
            for ((output, value), mean) in output.iter_mut().zip(row).zip(&means) {
                *output = value - mean;
            }
        }
        let mut scales = across_channels(output, output, length, |a, b| a * b);
        for scale in &mut scales {
            *scale = 1.0 / (*scale + self.epsilon).sqrt();
        }
        for output in output.chunks_exact_mut(length) {
            for (output, scale) in output.iter_mut().zip(&scales) {
                *output *= scale;
            }
        }
        scales
    }
}

impl Operation<1> for StandardiseChannels {
    fn forward(&self, [input]: [View; 1]) -> ([usize; 3], Vec<f32>) {
        let (output, _) = per_item(
            input.shape,
            #[inline(always)]
            |item, output| drop(self.apply(input.item(item), input.shape[2], output)),
        );
        (input.shape, output)
    }

    fn backward(&self, [input]: [View; 1], gradient: View, _: [bool; 1]) -> [Vec<f32>; 1] {
        let length = input.shape[2];
        let (slopes, _) = per_item(
            input.shape,
            #[inline(always)]
            |item, slopes| {
                let (scales, incoming) = (self.apply(input.item(item), length, slopes), gradient.item(item));
                let means = across_channels(incoming, incoming, length, |slope, _| slope);
                let along_output = across_channels(incoming, slopes, length, |slope, output| slope * output);
                for (slopes, incoming) in slopes.chunks_exact_mut(length).zip(incoming.chunks_exact(length)) {
                    for ((((slope, incoming), mean), along), scale) in
                        slopes.iter_mut().zip(incoming).zip(&means).zip(&along_output).zip(&scales)
                    {
                        *slope = (incoming - mean - *slope * along) * scale;
                    }
                }
            },
        );
        [slopes]
    }
}
