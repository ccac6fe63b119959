//! The built-in tracks and classes. Any other name is an event track whose one class has its name.

pub mod built_in;
mod epochs;
mod list;
mod spec;

use std::ops::Range;

pub use epochs::{ALL_CHANNELS, EpochTrack, Epochs};
pub use list::TrackList;
pub use spec::{ChannelKind, ClassSpec, Colour, NewTrack, Role, Shape, Track, TrackSpec};

use super::{Name, Result, Span, fail, wording};

pub const SWD: &str = "swd";
pub const SLEEP: &str = "sleep";
pub const NOISE: &str = "noise";
pub const IEEG: &str = "ieeg";

pub const EVENT_TRACKS: [&str; 3] = [SWD, SLEEP, NOISE];
pub const IEEG_CLASSES: [&str; 4] = ["powerline", "artifact", "physiological", "pathological"];
/// Its place among those classes.
pub const PHYSIOLOGICAL: usize = 2;

/// Built-in names are recognised in any letter case.
pub fn canonical(name: &str) -> Name {
    let mut built_in = EVENT_TRACKS.into_iter().chain([IEEG]).chain(IEEG_CLASSES);
    built_in.find(|known| known.eq_ignore_ascii_case(name)).unwrap_or(name).into()
}

pub fn of_class(class: &Name) -> Name {
    if IEEG_CLASSES.contains(&&**class) { IEEG.into() } else { class.clone() }
}

/// Sleep and noise come from fixed rules and describe the state of the signal, not an event in it.
pub fn is_state(track: &str) -> bool {
    [SLEEP, NOISE].contains(&track)
}

/// A track or class as a heading.
pub fn title(name: &str) -> &str {
    match name {
        SWD => "SWD",
        SLEEP => "Sleep",
        NOISE => "Noise",
        IEEG => "iEEG",
        "powerline" => "Power line",
        "artifact" => "Artifact",
        "physiological" => "Physiological",
        "pathological" => "Pathological",
        other => other,
    }
}

/// The iEEG track's epochs lie end to end from the recording's start.
pub const EPOCH_S: f64 = 3.0;

/// Every epoch has a place in memory, those in gaps too.
pub fn check_epoch_count(duration_s: f64, channels: usize) -> Result<()> {
    const MAX_DAYS: f64 = 366.0;
    const MAX_EPOCHS: f64 = 250e6;
    if duration_s > MAX_DAYS * 86_400.0 || duration_s / EPOCH_S * channels as f64 > MAX_EPOCHS {
        fail!(
            "{} of {}, gaps included, is more than the iEEG track holds: {MAX_DAYS} days, and {} million epochs in all",
            wording::duration(duration_s),
            wording::count(channels, "channel"),
            MAX_EPOCHS / 1e6
        );
    }
    Ok(())
}

pub fn epoch_span(epoch: usize) -> Span {
    Span::at(epoch as f64 * EPOCH_S, EPOCH_S)
}

/// The epochs that `span` overlaps.
pub fn epochs_touching(span: Span) -> Range<usize> {
    (span.start_s / EPOCH_S + 1e-6) as usize..(span.end_s / EPOCH_S - 1e-6).ceil() as usize
}

/// The place of a class among [`IEEG_CLASSES`].
pub fn ieeg_class(name: &str) -> Option<usize> {
    IEEG_CLASSES.iter().position(|class| *class == name)
}
