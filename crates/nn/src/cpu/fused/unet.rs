//! The U-Net for inference, with each normalisation and activation built into the convolution before it.

use std::ops::Range;

use pulp::Simd;

use super::convolution::{Grouped, Groups, Pointwise, Scratch};
use super::linear::{Linear, normalisation};
use super::steps::Steps;
use crate::Weights;
use crate::cpu::blocks::{Earlier, SIDE, larger};
use crate::network::UNET_LEVELS;

/// Where the windows of a batch lie in one [`Steps`]. Each begins a block, with a block of zeros before and after it.
#[derive(Clone, Copy)]
struct Windows {
    count: usize,
    length: usize,
}

impl Windows {
    fn pitch(self) -> usize {
        self.length.next_multiple_of(SIDE) + SIDE
    }

    fn each(self) -> impl Iterator<Item = Range<usize>> {
        (0..self.count).map(move |number| SIDE + number * self.pitch()).map(move |start| start..start + self.length)
    }

    /// The steps from the first window's start to the last one's end.
    fn hull(self) -> Range<usize> {
        SIDE..SIDE + (self.count - 1) * self.pitch() + self.length
    }

    fn steps(self) -> usize {
        SIDE + self.count * self.pitch()
    }

    fn zeros(self, planes: usize) -> Steps {
        Steps::new(self.steps(), planes)
    }

    /// Layers work in whole groups and blocks, and so write between the windows too.
    fn clear_gaps(self, signal: &mut Steps) {
        for window in self.each() {
            for plane in 0..signal.planes {
                signal.plane_mut(plane)[window.end..window.start + self.pitch()].fill([0.0; SIDE]);
            }
        }
    }

    fn halved(self) -> Self {
        Self { length: self.length / 2, ..self }
    }
}

struct Stage<const TAPS: usize, const GROUP: usize> {
    convolutions: [Grouped<TAPS, GROUP, 8>; 2],
    residual: Option<Pointwise>,
}

impl<const TAPS: usize, const GROUP: usize> Stage<TAPS, GROUP> {
    /// The stage's input begins with `skipped` channels from the encoder, which fill planes of their own.
    fn new(weights: &Weights, name: &str, skipped: usize) -> Option<Self> {
        let convolution = |number: usize, skipped: usize| {
            let norm = normalisation(weights, &format!("{name}.norm{number}")).unwrap_or_default();
            let layer = Linear::named(weights, &format!("{name}.conv{number}"))?.rescaled(&norm);
            Some(Grouped::new(&layer.padded_after(skipped, TAPS)).rectified())
        };
        let residual = Linear::named(weights, &format!("{name}.residual"));
        Some(Self {
            convolutions: [convolution(1, skipped)?, convolution(2, 0)?],
            residual: residual.map(|layer| Pointwise::new(&layer.padded_after(skipped, 1))),
        })
    }

    fn apply<S: Simd>(&self, simd: S, input: &Steps, windows: Windows, scratch: &mut Scratch) -> Steps {
        let starts: Vec<usize> = windows.each().flat_map(|window| window.step_by(GROUP)).collect();
        let groups = Groups { starts: &starts, dilation: 1, shift: -(TAPS as isize / 2) };
        let [first, second] = &self.convolutions;
        let (mut hidden, mut output) = (windows.zeros(first.planes()), windows.zeros(second.planes()));
        first.apply(simd, input, &groups, scratch, &mut hidden);
        windows.clear_gaps(&mut hidden);
        second.apply(simd, &hidden, &groups, scratch, &mut output);
        if let Some(residual) = &self.residual {
            residual.apply(simd, (input, windows.hull()), (&mut output, SIDE), Earlier::AddedTo);
        }
        output
    }
}

struct DecoderLevel {
    /// The transposed convolution, as the convolutions that give its even and its odd steps.
    upsample: [Pointwise; 2],
    stage: Stage<3, 6>,
}

impl DecoderLevel {
    fn new(weights: &Weights, name: &str) -> Option<Self> {
        let Linear { weights: transposed, bias } = Linear::named(weights, &format!("{name}.upsample"))?;
        let channels = bias.len();
        let phase = |phase: usize| {
            let entry = |(output, input): (usize, usize)| transposed[(input * channels + output) * 2 + phase];
            let weights = itertools::iproduct!(0..channels, 0..channels).map(entry).collect();
            Pointwise::new(&Linear { weights, bias: bias.clone() })
        };
        Some(Self { upsample: [0, 1].map(phase), stage: Stage::new(weights, name, channels / 2)? })
    }

    /// The channels of `skip`, followed by those of `below` at twice its length.
    fn joined<S: Simd>(&self, simd: S, skip: Steps, below: &Steps, windows: Windows) -> Steps {
        let (skipped, short, mut joined) = (skip.planes, windows.halved(), skip);
        joined.reshape(windows.steps(), skipped + below.planes);
        let mut upsampled = short.zeros(below.planes);
        for (phase, layer) in self.upsample.iter().enumerate() {
            layer.apply(simd, (below, short.hull()), (&mut upsampled, SIDE), Earlier::Replaced);
            for (window, steps) in windows.each().zip(short.each()) {
                for plane in 0..below.planes {
                    let pairs = joined.plane_mut(skipped + plane)[window.clone()].as_chunks_mut::<2>().0;
                    pairs
                        .iter_mut()
                        .zip(&upsampled.plane(plane)[steps.clone()])
                        .for_each(|(pair, row)| pair[phase] = *row);
                }
            }
        }
        windows.clear_gaps(&mut joined);
        joined
    }
}

/// Halves the length by keeping the larger of each pair of steps.
fn pooled<S: Simd>(simd: S, signal: &Steps, windows: Windows) -> Steps {
    let mut pooled = windows.halved().zeros(signal.planes);
    simd.vectorize(
        #[inline(always)]
        || {
            for (window, steps) in windows.each().zip(windows.halved().each()) {
                for plane in 0..signal.planes {
                    let pairs = signal.plane(plane)[window.clone()].as_chunks().0;
                    for (row, [first, second]) in pooled.plane_mut(plane)[steps.clone()].iter_mut().zip(pairs) {
                        *row = larger(simd, *first, second);
                    }
                }
            }
        },
    );
    pooled
}

/// A U-Net whose weights have been rearranged.
pub struct FusedUNet {
    encoder: Vec<Stage<5, 4>>,
    bottom: Stage<3, 6>,
    decoder: Vec<DecoderLevel>,
    classifier: Pointwise,
    outputs: usize,
}

impl FusedUNet {
    pub fn new(weights: &Weights) -> Option<Self> {
        let (levels, classifier) = (0..UNET_LEVELS, Linear::named(weights, "classifier")?);
        let encoder = levels.clone().map(|level| Stage::new(weights, &format!("encoder.{level}"), 0));
        let decoder = levels.map(|level| DecoderLevel::new(weights, &format!("decoder.{level}")));
        Some(Self {
            encoder: encoder.collect::<Option<_>>()?,
            bottom: Stage::new(weights, "bottom", 0)?,
            decoder: decoder.collect::<Option<_>>()?,
            classifier: Pointwise::new(&classifier),
            outputs: classifier.bias.len(),
        })
    }

    pub fn logits<S: Simd>(&self, simd: S, inputs: &[Vec<f32>]) -> Vec<Vec<Vec<f32>>> {
        let Some(length) = inputs.first().map(Vec::len) else { return Vec::new() };
        let (mut windows, mut skips, mut scratch) =
            (Windows { count: inputs.len(), length }, Vec::new(), Scratch::default());
        let mut signal = windows.zeros(1);
        windows.each().zip(inputs).for_each(|(window, input)| signal.set_channel(0, window.start, input));
        for stage in &self.encoder {
            let skip = stage.apply(simd, &signal, windows, &mut scratch);
            signal = pooled(simd, &skip, windows);
            skips.push((skip, windows));
            windows = windows.halved();
        }
        signal = self.bottom.apply(simd, &signal, windows, &mut scratch);
        for (level, (skip, own)) in self.decoder.iter().zip(skips.into_iter().rev()) {
            (signal, windows) =
                (level.stage.apply(simd, &level.joined(simd, skip, &signal, own), own, &mut scratch), own);
        }
        let mut logits = windows.zeros(self.classifier.planes);
        self.classifier.apply(simd, (&signal, windows.hull()), (&mut logits, SIDE), Earlier::Replaced);
        let outputs = |window: Range<usize>| {
            (0..self.outputs).map(|output| logits.channel(output, window.clone()).collect()).collect()
        };
        windows.each().map(outputs).collect()
    }
}
