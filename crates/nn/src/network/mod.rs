//! The three networks as burn modules. Each maps [batch, rows, time] to logits [batch, classes, time].

mod layers;
mod parameters;
mod pass;
mod tcn;
mod unet;
mod wavenet;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
pub use layers::NORM_EPSILON;
use parameters::{Names, ParameterSource};
pub use pass::Pass;
use tracemark_core::{Error, Result, fail};

use super::cpu::Fused;
use super::stager::StagerWeights;
use super::{Architecture, Family, Model, Weights};
use crate::preprocess::Scaling;

/// How often the U-Net halves its input.
pub const UNET_LEVELS: usize = 4;
/// The lengths of its inputs are multiples of this.
pub const UNET_MULTIPLE: usize = 1 << UNET_LEVELS;

#[derive(Module, Debug)]
#[expect(clippy::large_enum_variant, reason = "a job holds one network, and burn modules can't be boxed")]
enum Body {
    UNet(unet::UNet),
    WaveNet(wavenet::WaveNet),
    Tcn(tcn::Tcn),
}

/// A network of any family, on a device.
#[derive(Module, Debug)]
pub struct Network {
    body: Body,
    #[module(skip)]
    names: Names,
    #[module(skip)]
    architecture: Architecture,
    #[module(skip)]
    classes: usize,
    #[module(skip)]
    history: Option<usize>,
}

impl Network {
    /// Builds a network with random weights that depend on the seed alone, not on the device.
    pub fn seeded(architecture: &Architecture, classes: usize, seed: u64, device: &Device) -> Result<Self> {
        Self::build(architecture, classes, ParameterSource::seeded(seed, device))
    }

    pub fn load(model: &Model, device: &Device) -> Result<Self> {
        Self::stored(&model.card.architecture, model.card.output_count(), &model.weights, device)
    }

    pub(super) fn stored(
        architecture: &Architecture,
        classes: usize,
        weights: &Weights,
        device: &Device,
    ) -> Result<Self> {
        Self::build(architecture, classes, ParameterSource::stored(weights, device))
    }

    fn build(architecture: &Architecture, classes: usize, mut source: ParameterSource) -> Result<Self> {
        architecture.check()?;
        let reach = |stack: &super::card::Stack| (stack.kernel - 1) * stack.dilations.iter().sum::<usize>();
        let (body, history) = match architecture {
            Architecture::AugUNet1D { width, residual } => {
                (Body::UNet(unet::UNet::new(&mut source, *width, *residual, classes)?), None)
            }
            Architecture::WaveNet(stack) => {
                (Body::WaveNet(wavenet::WaveNet::new(&mut source, stack, classes)?), Some(reach(stack)))
            }
            Architecture::Tcn(stack) => {
                (Body::Tcn(tcn::Tcn::new(&mut source, stack, classes)?), Some(2 * reach(stack)))
            }
            Architecture::Stager => fail!("a stager is not a network"),
        };
        Ok(Self { body, names: source.into_names(), architecture: architecture.clone(), classes, history })
    }

    /// The same network on another device.
    pub(super) fn copied_to(&self, device: &Device) -> Result<Self> {
        Self::stored(&self.architecture, self.classes, &self.weights()?, device)
    }

    pub(super) fn architecture(&self) -> &Architecture {
        &self.architecture
    }

    pub fn forward(&self, input: Tensor<3>, pass: &mut Pass) -> Tensor<3> {
        match &self.body {
            Body::UNet(network) => network.forward(input, pass),
            Body::WaveNet(network) => network.forward(input, pass),
            Body::Tcn(network) => network.forward(input, pass),
        }
    }

    /// For a causal network, how many earlier samples an output depends on.
    pub fn history(&self) -> Option<usize> {
        self.history
    }

    pub fn input_rows(&self) -> usize {
        self.architecture.input_rows()
    }

    pub(super) fn is_wide(&self) -> bool {
        matches!(self.architecture, Architecture::AugUNet1D { width: 32.., .. })
    }

    /// A faster form for inference on the CPU, where there is one.
    pub(super) fn fused(&self) -> Option<Fused> {
        Fused::new(&self.architecture, &self.weights().ok()?)
    }

    pub fn weights(&self) -> Result<Weights> {
        parameters::collect(&self.body.valid(), &self.names)
    }

    /// The sum of the squares of the convolution weights, for L2 regularisation.
    pub fn squared_weights(&self) -> Option<Tensor<1>> {
        parameters::squared_kernels(&self.body)
    }
}

/// Random starting weights for the network that a card describes.
pub fn seeded_weights(card: &crate::Card, seed: u64) -> Result<Weights> {
    Network::seeded(&card.architecture, card.output_count(), seed, &Device::flex())?.weights()
}

/// The weights from which the network of `card` is fine-tuned: its parent's, with a last layer that fits its classes.
/// A class that the parent knew keeps its weights there, and a new class starts from random ones.
pub fn inherited_weights(parent: &Model, card: &crate::Card, seed: u64) -> Result<Weights> {
    let (old, new) = (&parent.card.track, &card.track);
    let class_rows = new.class_ids().map(|class| old.class_number(class).filter(|_| !old.is_plain()));
    let old_rows: Vec<Option<usize>> = match new.epochs() {
        Some(_) => class_rows.collect(),
        None => [Some(0)].into_iter().chain(class_rows.map(|row| Some(row? + 1))).take(card.output_count()).collect(),
    };
    let mut weights = parent.weights.clone();
    for (name, mut array) in seeded_weights(card, seed)? {
        if !["classifier.", "head.output."].iter().any(|layer| name.starts_with(layer)) {
            continue;
        }
        let width = array.values.len() / old_rows.len();
        for (row, old_row) in array.values.chunks_mut(width).zip(&old_rows) {
            let old_values = old_row.and_then(|old_row| weights.get(&name)?.values.chunks_exact(width).nth(old_row));
            old_values.into_iter().for_each(|values| row.copy_from_slice(values));
        }
        weights.insert(name, array);
    }
    Ok(weights)
}

/// Checks that a model from a file can be run.
pub fn check(model: &Model) -> Result<()> {
    let card = &model.card;
    let (family, scaling) = (card.architecture.family(), card.preprocessing.scaling);
    if card.event_rule.is_some_and(|rule| !(rule.join_s >= 0.0 && rule.shortest_s >= 0.0 && rule.threshold > 0.0)) {
        fail!("its card's rule for events is out of range");
    }
    if family == Family::Stager && family.suits(&card.track) && scaling == Scaling::BandPowers {
        return StagerWeights::of(model).map(drop);
    }
    if !family.suits(&card.track)
        || scaling == Scaling::BandPowers
        || family.finds_events() == scaling.is_for_clips()
        || card.architecture.input_rows() != scaling.rows()
    {
        fail!("its card's classes and preprocessing don't suit a {}", card.architecture.family().title());
    }
    if !(1.0..=100_000.0).contains(&card.preprocessing.rate_hz) {
        fail!("its input rate of {} Hz is not between 1 Hz and 100 kHz", card.preprocessing.rate_hz);
    }
    Network::load(model, &Device::flex()).map(drop)
}

/// Copies a tensor's values off its device. This waits for the device, so it is where a GPU's failures show up.
pub fn values_of<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f32>> {
    tensor.try_into_vec_as().map_err(|error| Error::Failed(format!("the device failed: {error}")))
}
