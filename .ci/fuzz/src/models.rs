#[path = "../../../src/models/card.rs"]
pub mod card;
#[path = "../../../src/models/checkpoint.rs"]
mod checkpoint;
#[path = "../../../src/models/file.rs"]
pub mod file;
#[path = "../../../src/models/model.rs"]
mod model;
#[path = "../../../src/models/preprocess.rs"]
pub mod preprocess;

pub use card::{Architecture, Card, Family};
pub use model::{Array, Model, Weights};

/// Fitting the weights into a network needs burn. The seeded tests in `src/testing/damage.rs` cover that.
mod network {
    pub fn check(model: &super::Model) -> crate::base::Result<()> {
        model.card.architecture.check()
    }
}
