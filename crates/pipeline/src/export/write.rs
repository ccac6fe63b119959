//! Writes an export's contents in each format.

use std::path::Path;

use tracemark_core::track::{EpochTrack, built_in};
use tracemark_core::{Error, Progress, Result};
use tracemark_labels::Label;
use tracemark_labels::formats::{self, Format, RecordingInfo, bids};
use tracemark_project::SignalSource;
use tracemark_recording::clips::packed::Packer;
use tracemark_recording::clips::{clip_track, segments_csv};
use tracemark_recording::edf;

use super::contents::ExportContents;
use super::gaps::Gaps;
use super::{LabelSelection, signal};
use crate::examples::{ClipLabels, class_of_clip};

impl ExportContents<'_> {
    /// Writes the file that will be called `target` at `path`.
    pub fn write(&self, path: &Path, target: &Path, format: Format, progress: &Progress) -> Result<()> {
        let (mut origin, marks_status) = (self.origin()?, self.options.selection != LabelSelection::Proposed);
        let gaps = Gaps::of(self.open_recording, target, format);
        gaps.warning().into_iter().for_each(|warning| progress.warn(warning));
        let in_own_time = |label| gaps.in_exported_time(label);
        match (format, &self.open_recording.source) {
            (Format::Hdf5, _) => self.write_hdf5(path, &origin, progress),
            (Format::Bids, _) => {
                let sample_at = gaps.sample_counter();
                bids::write_tsv(path, self.labels().map(in_own_time), sample_at.as_ref().map(|own| own as _))
            }
            (Format::Csv, SignalSource::Recording(_)) => bids::write_csv(path, self.labels()),
            (Format::Csv, SignalSource::Clips(set)) => {
                let grid = self.results.epoch_grid(clip_track());
                let classes: Vec<_> =
                    set.clips.iter().map(|clip| class_of_clip(clip, &grid, self.wanted_clips())).collect();
                segments_csv::write_corrected(set, &classes, path)
            }
            (Format::Mne, _) => {
                formats::mne::write(path, self.labels().map(in_own_time), marks_status, gaps.exist(), progress)
            }
            (Format::Edf, _) => {
                let annotations = self.labels().map(|label| formats::one_line::annotation(&label, marks_status));
                edf::writer::write_annotations(&mut std::fs::File::create(path)?, annotations, origin.start)
            }
            (Format::Nwb, _) => formats::nwb::write(path, || self.labels(), &origin),
            (Format::Matlab, _) => formats::matlab::write(
                path,
                self.labels(),
                &self.reviews(progress),
                &self.scored_time(progress),
                &origin,
            ),
            (Format::Szcore, _)
                if self.track.as_ref().is_some_and(|track| track.epochs().is_some() && !built_in::is_fixed(track)) =>
            {
                Err(Error::Usage(
                    "SzCORE's table lists seizures, so it would take every epoch of this track for one".into(),
                ))
            }
            (Format::Szcore, _) => {
                origin.duration_s = gaps.exported_time_s(origin.duration_s);
                formats::szcore::write(path, self.seizures().map(in_own_time), &origin)
            }
        }
    }

    fn write_hdf5(&self, path: &Path, origin: &RecordingInfo, progress: &Progress) -> Result<()> {
        let file = tracemark_files::hdf::create(path)?;
        let labels = || self.labels().take_while(|_| !progress.is_cancelled());
        formats::hdf5::write(&file, labels, &self.reviews(progress), &self.scored_time(progress), origin)?;
        progress.check()?;
        if self.options.with_signal {
            self.write_signal(&file, progress)?;
        }
        Ok(file.close()?)
    }

    /// Writes the signal as the papers' training code reads it: clips for an epoch track, and `rec` for an event track.
    /// If no track was named, the default track of each kind is used.
    fn write_signal(&self, file: &hdf5::File, progress: &Progress) -> Result<()> {
        let usual = built_in::default_epochs();
        let has_usual = self.grids.iter().any(|grid| grid.track.id == usual.id && grid.row_names().next().is_some());
        let epoch_track = match &self.track {
            Some(track) if self.open_recording.recording().is_ok() => EpochTrack::of(track),
            _ => (has_usual || self.open_recording.recording().is_err()).then(|| usual.clone()),
        };
        if let Some(track) = &epoch_track {
            let mut packer = Packer::new(file, track)?;
            ClipLabels::of(&self.results, track, &self.options.channels, self.wanted_clips())?
                .pack(&mut packer, progress)?;
            packer.finish()?;
        }
        let track = self.track.as_ref().unwrap_or(built_in::default_events());
        if track.epochs().is_none()
            && (epoch_track.is_none() || self.listed.iter().any(|label| label.event.track == track.id))
        {
            let channel = self.open_recording.results_channel(track, &self.options.channels)?;
            let own = self.results.events(track, &channel, progress)?;
            let open = own.open.iter().filter(|_| self.options.selection == LabelSelection::AlsoProposed);
            let masks = signal::Masks {
                track: track.id.clone(),
                events: own.events.iter().chain(open).map(Label::span).collect(),
                reviewed: own.reviewed,
            };
            signal::write_rec(file, self.open_recording, &channel, &masks, progress)?;
        }
        Ok(())
    }
}
