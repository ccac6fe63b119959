//! Tracks. A track is one kind of labelling, and code asks its description what it is like instead of knowing its name.

pub mod built_in;
mod epochs;
mod grades;
mod list;
mod spec;
pub mod stages;
mod work;

pub use epochs::{ALL_CHANNELS, EpochTrack, Epochs};
pub use list::TrackList;
pub use spec::{ChannelKind, ClassSpec, Colour, NewTrack, Role, Shape, Track, TrackSpec};
pub use work::Work;
