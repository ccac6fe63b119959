//! The weights of a stager, as a model file holds them.

use tracemark_core::{Context, Result};

use crate::{Array, Model, Weights};

/// How many numbers describe an epoch to a stager.
pub const INPUTS: usize = 26;
const INPUT_WEIGHTS: &str = "inputs.weight";
const TRANSITION_WEIGHTS: &str = "transitions.weight";
/// Training keeps weights far below this. A larger one would overflow the probabilities.
const LARGEST_WEIGHT: f32 = 100.0;

/// What a stager adds to the stage rule's log odds. With all zeros it is the rule.
#[derive(Debug, Clone, PartialEq)]
pub struct StagerWeights {
    pub classes: usize,
    /// For each class a weight for each input, and then for each class one for each class that can follow it.
    pub values: Vec<f64>,
}

impl StagerWeights {
    pub fn zeros(classes: usize) -> Self {
        Self { classes, values: vec![0.0; classes * (INPUTS + classes)] }
    }

    pub fn of(model: &Model) -> Result<Self> {
        let (classes, mut values) = (model.card.output_count(), Vec::new());
        for (name, columns) in [(INPUT_WEIGHTS, INPUTS), (TRANSITION_WEIGHTS, classes)] {
            let is_sound = |array: &&Array| {
                array.shape == [classes, columns] && array.values.iter().all(|value| value.abs() <= LARGEST_WEIGHT)
            };
            let array = model.weights.get(name).filter(is_sound);
            values.extend(
                array
                    .context(|| format!("its {name} is missing or damaged"))?
                    .values
                    .iter()
                    .map(|&value| f64::from(value)),
            );
        }
        Ok(Self { classes, values })
    }

    /// The weights of the inputs, and those of the transitions.
    pub fn parts(&self) -> (&[f64], &[f64]) {
        self.values.split_at(self.classes * INPUTS)
    }

    pub fn arrays(&self) -> Weights {
        let array = |name: &str, values: &[f64]| {
            let shape = vec![self.classes, values.len() / self.classes];
            (name.to_owned(), Array { shape, values: values.iter().map(|&value| value as f32).collect() })
        };
        let (inputs, transitions) = self.parts();
        [array(INPUT_WEIGHTS, inputs), array(TRANSITION_WEIGHTS, transitions)].into()
    }
}
