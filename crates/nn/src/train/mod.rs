//! Trains a network on labels. Training knows no user interface: it reports through [`TrainingEvent`].

mod augment;
mod class_balance;
pub mod clips;
mod dropout;
pub mod events;
mod loss;
mod recipe;
mod resume;
mod schedule;
pub mod speed;
mod split;
#[cfg(test)]
mod tests;
mod trainer;
mod workers;

use class_balance::{class_weights, warn_of_unseen_classes};
pub use recipe::{Base, LONG_EVENT_S, Recipe};
pub use resume::Checkpoint;
pub use split::SplitBy;
pub use trainer::{EpochReport, Outcome, Trainer, TrainingEvent, TrainingSet, Validation};
pub use workers::on_own_workers;
