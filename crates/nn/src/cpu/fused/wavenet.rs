//! WaveNet for inference, with all layers run on one short tile of time that stays in the cache.

use std::ops::Range;

use pulp::Simd;

use super::convolution::{Grouped, Groups, Pointwise, Scratch};
use super::linear::{Linear, normalisation};
use super::steps::Steps;
use crate::Weights;
use crate::card::Stack;
use crate::cpu::blocks::{Earlier, SIDE};
use crate::cpu::pointwise::{PointwiseFunction, Relu, swish};

/// The steps in one tile. Groups of four fit into it for every dilation that divides 64.
const TILE: usize = 256;
const GROUP: usize = 4;
/// The layers that follow a dilated one take this many steps at a time, which stay in the first-level cache.
const STEPS_AT_ONCE: usize = 64;

/// How a dilated convolution is computed.
enum Dilated {
    /// It holds the first step of each group in a tile.
    Grouped(Box<Grouped<3, GROUP, 6>>, Vec<usize>),
    /// Any other kernel or dilation is the sum of a pointwise convolution for each tap.
    TapByTap(Vec<Pointwise>),
}

struct Layer {
    dilated: Dilated,
    dilation: usize,
    /// How many earlier steps are kept before the current tile in the layer's input.
    history: usize,
    residual: Option<Pointwise>,
    /// The skip and the head's first convolution, as one. The first layer's has the biases of all of them.
    to_head: Pointwise,
}

impl Dilated {
    fn new(layer: &Linear, taps: usize, dilation: usize) -> Self {
        if taps == 3 && TILE.is_multiple_of(GROUP * dilation) {
            let starts = (0..TILE).filter(|step| step % (GROUP * dilation) < dilation).collect();
            return Self::Grouped(Grouped::new(layer).into(), starts);
        }
        let of_tap = |tap: usize| {
            let weights = layer.weights.iter().copied().skip(tap).step_by(taps).collect();
            Pointwise::new(&Linear {
                weights,
                bias: layer.bias.iter().map(|bias| bias * f32::from(tap == 0)).collect(),
            })
        };
        Self::TapByTap((0..taps).map(of_tap).collect())
    }
}

impl Layer {
    /// Computes the dilated convolution for at least the first `count` steps of a tile.
    fn convolve<S: Simd>(&self, simd: S, input: &Steps, count: usize, scratch: &mut Scratch, output: &mut Steps) {
        let Self { dilation, history, .. } = *self;
        match &self.dilated {
            Dilated::Grouped(convolution, starts) => {
                let starts = &starts[..starts.partition_point(|&start| start < count)];
                let groups = Groups { starts, dilation, shift: (history - 2 * dilation) as isize };
                convolution.apply(simd, input, &groups, scratch, output);
            }
            Dilated::TapByTap(taps) => {
                let mut delayed = Steps::new(count, input.planes);
                for (delay, tap) in taps.iter().rev().enumerate() {
                    let first = history - delay * dilation;
                    delayed.copy_from(input, first..first + count, 0);
                    let earlier = if delay == 0 { Earlier::Replaced } else { Earlier::AddedTo };
                    tap.apply(simd, (&delayed, 0..count), (output, 0), earlier);
                }
            }
        }
    }
}

/// A WaveNet whose weights have been rearranged.
pub struct FusedWaveNet {
    /// The input's normalisation and the stem, as one. The first layer has it built in, and so reads the input's few rows.
    /// A row of ones after them carries the bias, which the padding before the signal must not get.
    stem: Pointwise,
    layers: Vec<Layer>,
    output: Pointwise,
    inputs: usize,
    classes: usize,
}

impl FusedWaveNet {
    pub fn new(stack: &Stack, weights: &Weights) -> Option<Self> {
        let part = |number: usize, name: &str| Linear::named(weights, &format!("block.{number}.{name}"));
        let mut skips = (0..stack.dilations.len()).map(|number| part(number, "skip")).collect::<Option<Vec<_>>>()?;
        skips.first_mut()?.bias = (0..stack.width).map(|row| skips.iter().map(|skip| skip.bias[row]).sum()).collect();
        let (hidden, output) = (Linear::named(weights, "head.hidden")?, Linear::named(weights, "head.output")?);
        let norm = Linear::diagonal(&normalisation(weights, "norm")?);
        let stem = Linear::named(weights, "stem")?.after(&norm).with_bias_as_input();
        let layer = |(number, (skip, &dilation)): (usize, (&Linear, &usize))| {
            let dilated = part(number, "dilated")?;
            Some(Layer {
                dilated: Dilated::new(
                    &if number == 0 { dilated.after(&stem) } else { dilated },
                    stack.kernel,
                    dilation,
                ),
                dilation,
                history: ((stack.kernel - 1) * dilation).next_multiple_of(SIDE),
                residual: part(number, "residual").as_ref().map(Pointwise::new),
                to_head: match number {
                    0 => Pointwise::new(&hidden.after(skip)),
                    _ => Pointwise::unbiased(&hidden.after(skip), &[1.0]),
                },
            })
        };
        Some(Self {
            stem: Pointwise::new(&stem),
            layers: skips.iter().zip(&stack.dilations).enumerate().map(layer).collect::<Option<_>>()?,
            output: Pointwise::new(&output),
            inputs: stack.inputs,
            classes: output.bias.len(),
        })
    }

    pub fn logits<S: Simd>(&self, simd: S, input: &[f32]) -> Vec<Vec<f32>> {
        let (length, wide) = (input.len() / self.inputs, |steps: usize| Steps::new(steps, self.stem.planes));
        let mut signals: Vec<Steps> = self.layers.iter().map(|layer| wide(layer.history + TILE)).collect();
        let (mut convolved, mut hidden, mut scratch) = (wide(TILE), wide(TILE), Scratch::default());
        let history = self.layers[0].history;
        signals[0] = Steps::new(history + TILE, (self.inputs + 1).div_ceil(SIDE));
        signals[0].set_channel(self.inputs, history, &[1.0; TILE]);
        let mut result = Steps::new(TILE, self.output.planes);
        let mut logits: Vec<Vec<f32>> = (0..self.classes).map(|_| Vec::with_capacity(length)).collect();
        for start in (0..length).step_by(TILE) {
            let count = TILE.min(length - start);
            for (channel, row) in input.chunks_exact(length).enumerate() {
                signals[0].set_channel(channel, history, &row[start..start + count]);
            }
            for (number, layer) in self.layers.iter().enumerate() {
                layer.convolve(simd, &signals[number], count, &mut scratch, &mut convolved);
                for first in (0..count).step_by(STEPS_AT_ONCE) {
                    let steps = first..count.min(first + STEPS_AT_ONCE);
                    map(
                        simd,
                        &mut convolved,
                        steps.clone(),
                        #[inline(always)]
                        |value| swish::<S>(value),
                    );
                    let earlier = if number == 0 { Earlier::Replaced } else { Earlier::AddedTo };
                    layer.to_head.apply(simd, (&convolved, steps.clone()), (&mut hidden, first), earlier);
                    if let (Some(residual), [own, next, ..]) = (&layer.residual, &mut signals[number..]) {
                        let place = self.layers[number + 1].history + first;
                        let own_steps = layer.history + first..layer.history + steps.end;
                        match number {
                            0 => self.stem.apply(simd, (own, own_steps), (next, place), Earlier::Replaced),
                            _ => next.copy_from(own, own_steps, place),
                        }
                        residual.apply(simd, (&convolved, steps), (next, place), Earlier::AddedTo);
                    }
                }
                for plane in 0..signals[number].planes {
                    signals[number].plane_mut(plane).copy_within(TILE..TILE + layer.history, 0);
                }
            }
            map(simd, &mut hidden, 0..count, |value| Relu.value(value, 0));
            self.output.apply(simd, (&hidden, 0..count), (&mut result, 0), Earlier::Replaced);
            for (class, logits) in logits.iter_mut().enumerate() {
                logits.extend(result.channel(class, 0..count));
            }
        }
        logits
    }
}

fn map<S: Simd>(simd: S, signal: &mut Steps, steps: Range<usize>, function: impl Fn(f32) -> f32) {
    simd.vectorize(
        #[inline(always)]
        || {
            for plane in 0..signal.planes {
                for value in signal.plane_mut(plane)[steps.clone()].as_flattened_mut() {
                    *value = function(*value);
                }
            }
        },
    );
}
