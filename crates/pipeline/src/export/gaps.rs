//! Puts labels in the time that a format's own readers count, for a recording with gaps.

use std::path::Path;

use tracemark_labels::Label;
use tracemark_labels::formats::{Format, StoredTime, Timeline, bids};
use tracemark_project::OpenRecording;

/// How one export treats the recording's gaps.
pub struct Gaps {
    timeline: Timeline,
    stored_time: StoredTime,
    format: Format,
    /// Whether the file's readers count stored samples, so that the gaps must be closed up.
    are_closed: bool,
}

impl Gaps {
    pub fn of(open_recording: &OpenRecording, target: &Path, format: Format) -> Self {
        let timeline =
            open_recording.recording().map(|recording| crate::import::timeline(recording)).unwrap_or_default();
        let counts_samples =
            [Format::Mne, Format::Szcore].contains(&format) || (format == Format::Bids && bids::is_events_file(target));
        Self {
            stored_time: timeline.stored_time(),
            are_closed: counts_samples && timeline.first_gap_s().is_some(),
            timeline,
            format,
        }
    }

    pub fn exist(&self) -> bool {
        self.timeline.first_gap_s().is_some()
    }

    pub fn exported_time_s(&self, time_s: f64) -> f64 {
        if self.are_closed { self.stored_time.of(time_s) } else { time_s }
    }

    pub fn in_exported_time(&self, mut label: Label) -> Label {
        if self.are_closed {
            label.event.span = self.stored_time.of_span(label.event.span);
        }
        label
    }

    /// Gives the stored sample at an exported onset. It is `None` if there are no gaps, or no one sampling rate.
    pub fn sample_counter(&self) -> Option<impl Fn(f64) -> f64> {
        let rate_hz = self.timeline.rate_hz.filter(|_| self.exist())?;
        Some(move |onset_s| rate_hz * if self.are_closed { onset_s } else { self.stored_time.of(onset_s) })
    }

    /// Says how the file counts, where a reader could take it either way.
    pub fn warning(&self) -> Option<&'static str> {
        match self.format {
            _ if self.are_closed => Some(
                "the recording has gaps, and this file's times leave them out, since the programs that read this \
                 format count only stored samples",
            ),
            Format::Bids | Format::Edf if self.exist() => Some(
                "the recording has gaps, and this file's times include them; for MNE or BIDS, which count stored samples, \
                 export to .txt or to a name that ends in _events.tsv",
            ),
            _ => None,
        }
    }
}
