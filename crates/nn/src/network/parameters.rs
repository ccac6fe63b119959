//! Moves named parameters from a file or a seed into a network, and out again.

use std::collections::HashMap;
use std::sync::Arc;

use burn::module::{Module, ModuleVisitor, Param, ParamId, RunningState};
use burn::tensor::{Device, Tensor, TensorData};
use tracemark_core::{Context, Random, Result, fail};

use super::values_of;
use crate::{Array, Weights};

/// Each parameter's name in a model file. The names don't follow the fields', so renaming code doesn't break files.
pub type Names = Arc<HashMap<ParamId, String>>;

/// How a new parameter gets its first values.
#[derive(Clone, Copy)]
pub enum Initialiser {
    Constant(f32),
    /// Values are uniform within ±1/√inputs, as PyTorch starts its convolutions.
    FanIn(usize),
}

enum Origin<'a> {
    Seeded(Random),
    Stored(&'a Weights),
}

/// Supplies the parameters of a network that is being built, either from a seed or from stored weights.
pub struct ParameterSource<'a> {
    origin: Origin<'a>,
    device: &'a Device,
    names: HashMap<ParamId, String>,
}

impl<'a> ParameterSource<'a> {
    pub fn seeded(seed: u64, device: &'a Device) -> Self {
        Self { origin: Origin::Seeded(Random::new(seed)), device, names: HashMap::new() }
    }

    pub fn stored(weights: &'a Weights, device: &'a Device) -> Self {
        Self { origin: Origin::Stored(weights), device, names: HashMap::new() }
    }

    pub fn into_names(self) -> Names {
        Arc::new(self.names)
    }

    /// A parameter that the optimiser updates.
    pub fn trainable<const D: usize>(
        &mut self,
        name: String,
        shape: [usize; D],
        initial: Initialiser,
    ) -> Result<Param<Tensor<D>>> {
        let (id, tensor) = self.tensor(name, shape, initial)?;
        Ok(Param::initialized(id, if self.device.is_autodiff() { tensor.require_grad() } else { tensor }))
    }

    /// A running statistic of batch normalisation, with one value per channel.
    pub fn running(&mut self, name: String, channels: usize, initial: f32) -> Result<RunningState<Tensor<1>>> {
        let (id, tensor) = self.tensor(name, [channels], Initialiser::Constant(initial))?;
        Ok(RunningState::with_id(id, tensor))
    }

    fn tensor<const D: usize>(
        &mut self,
        name: String,
        shape: [usize; D],
        initial: Initialiser,
    ) -> Result<(ParamId, Tensor<D>)> {
        let count = shape.iter().product();
        let values = match (&mut self.origin, initial) {
            (Origin::Seeded(_), Initialiser::Constant(value)) => vec![value; count],
            (Origin::Seeded(random), Initialiser::FanIn(inputs)) => {
                (0..count).map(|_| (random.uniform(-1.0, 1.0) / (inputs as f64).sqrt()) as f32).collect()
            }
            (Origin::Stored(weights), _) => {
                let array = weights.get(&name).context(|| format!("the weights {name} are missing"))?;
                if array.shape != shape || array.values.len() != count {
                    fail!("the weights {name} have the shape {:?} instead of {shape:?}", array.shape);
                }
                if !array.values.iter().all(|value| value.is_finite()) {
                    fail!("the weights {name} are not all numbers");
                }
                array.values.clone()
            }
        };
        // Parameters are numbered in order, so that a saved optimiser finds them in a rebuilt network.
        let id = ParamId::from(self.names.len() as u64 + 1);
        self.names.insert(id, name);
        Ok((id, Tensor::from_data(TensorData::new(values, shape), self.device)))
    }
}

/// Copies a module's parameters off its device, under their names.
pub fn collect(module: &impl Module, names: &Names) -> Result<Weights> {
    struct Collector<'a>(&'a Names, Vec<Result<(String, Array)>>);
    impl ModuleVisitor for Collector<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if let Some(name) = self.0.get(&param.id) {
                let shape = param.val().dims().to_vec();
                self.1.push(values_of(param.val()).map(|values| (name.clone(), Array { shape, values })));
            }
        }
    }
    let mut collector = Collector(names, Vec::new());
    module.visit(&mut collector);
    collector.1.into_iter().collect()
}

/// The sum of the squares of all convolution weights, for the L2 penalty.
pub fn squared_kernels(module: &impl Module) -> Option<Tensor<1>> {
    struct SquareSums(Vec<Tensor<1>>);
    impl ModuleVisitor for SquareSums {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if D == 3 {
                self.0.push(param.val().square().sum());
            }
        }
    }
    let mut sums = SquareSums(Vec::new());
    module.visit(&mut sums);
    sums.0.into_iter().reduce(|sum, term| sum + term)
}
