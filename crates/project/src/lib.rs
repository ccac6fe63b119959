//! What the user has: a recording with its store, safekeeping, studies and settings.

pub mod inputs;
mod material;
mod opened;
pub mod recognise;
pub mod runs;
mod safekeeping;
pub mod settings;
pub mod study;
mod workspace;

pub use material::Material;
pub use opened::{Access, Opened, all_answers};
pub use workspace::Workspace;
