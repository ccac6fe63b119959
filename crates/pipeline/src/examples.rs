//! Lists the clips that have a class, whether they come from a clip set or from a recording's epochs.

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Context, Name, Progress, Result, Span, Spans, wording};
use tracemark_labels::Status;
use tracemark_labels::epochs::{Cell, EpochGrid};
use tracemark_nn::background_input::{self, Background, LEVELS};
use tracemark_nn::train::clips::{ClipSource, Example};
use tracemark_project::SignalSource;
use tracemark_project::results::Results;
use tracemark_recording::Channel;
use tracemark_recording::clips::packed::Packer;
use tracemark_recording::clips::{Clip, clip_track};

use crate::backgrounds::Backgrounds;

/// Which classes count as the labels of clips.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ClipSelection {
    /// Only the classes that a scorer confirmed, or that came with the clip set.
    Confirmed,
    /// The confirmed classes, and the model's where nobody has given one.
    AlsoProposed,
    /// Like `AlsoProposed`, but a clip set's own labels are ignored.
    Proposed,
}

struct Item {
    /// The number of the clip, or of the channel.
    place: usize,
    epoch: usize,
    class: usize,
}

/// The labelled clips of one clip set, or the labelled epochs of one recording.
pub struct ClipLabels {
    pub track: EpochTrack,
    pub source: SignalSource,
    pub scorer: Name,
    /// The recording's name and subject. A caller with several inputs sets them so that they tell the inputs apart.
    pub name: Name,
    pub subject: Name,
    site: Name,
    channels: Vec<Channel>,
    /// The EMG that goes with the channels, on a track that has one.
    pub emg: Option<Channel>,
    backgrounds: Backgrounds<LEVELS>,
    /// For each channel, the time that was accepted in bulk.
    in_bulk: Vec<Spans>,
    items: Vec<Item>,
}

/// The class of a clip in a set: the scorer's correction, else the set's own label, else the model's if `wanted`
/// allows.
pub fn class_of_clip(clip: &Clip, grid: &EpochGrid, wanted: ClipSelection) -> Option<usize> {
    match grid.cell(&clip.id, 0) {
        Some(cell) if cell.status != Status::Proposed => class_of(cell, wanted),
        cell => clip.class.filter(|_| wanted != ClipSelection::Proposed).or_else(|| class_of(cell?, wanted)),
    }
}

fn class_of(cell: Cell, wanted: ClipSelection) -> Option<usize> {
    (cell.status == Status::Confirmed || (cell.status == Status::Proposed && wanted != ClipSelection::Confirmed))
        .then(|| cell.class())
}

impl ClipLabels {
    /// Lists a scorer's labelled clips on a track, only on the channels `named` if any are.
    pub fn of(results: &Results, track: &EpochTrack, named: &[String], wanted: ClipSelection) -> Result<Self> {
        let open_recording = results.open_recording;
        open_recording.check_same_track(track)?;
        if !track.is_same_as(clip_track()) {
            open_recording.recording()?;
        }
        let grid = results.epoch_grid(track);
        grid.refusal.clone().map_or(Ok(()), Err)?;
        let (mut channels, mut items) = (Vec::new(), Vec::new());
        match &open_recording.source {
            SignalSource::Clips(set) => {
                items.extend(set.clips.iter().enumerate().filter_map(|(place, clip)| {
                    Some(Item { place, epoch: 0, class: class_of_clip(clip, &grid, wanted)? })
                }));
            }
            SignalSource::Recording(recording) => {
                channels = if named.is_empty() && track.epochs.per_channel {
                    grid.row_names().filter_map(|name| recording.channel(name).ok()).collect()
                } else {
                    open_recording.channels_of(track, named)?
                };
                let rows: Vec<Name> = channels.iter().map(|channel| track.epochs.row_of(&channel.id)).collect();
                // The epochs are listed by time and then by channel, so that a file with interleaved channels is read
                // once.
                for epoch in 0..grid.epoch_count() {
                    let item = |(place, row): (usize, &Name)| {
                        Some(Item { place, epoch, class: class_of(grid.cell(row, epoch)?, wanted)? })
                    };
                    items.extend(rows.iter().enumerate().filter_map(item));
                }
            }
        }
        Ok(Self {
            track: track.clone(),
            source: open_recording.source.clone(),
            scorer: results.scorer.clone(),
            in_bulk: channels.iter().map(|channel| results.accepted_in_bulk(&track.id, &channel.id)).collect(),
            name: open_recording.source.name().into(),
            subject: open_recording.subject()?.into(),
            site: open_recording.site().into(),
            backgrounds: Backgrounds::new(track.epochs, channels.len(), background_input::levels),
            channels,
            emg: open_recording.emg_of(track, None)?,
            items,
        })
    }

    pub fn count(&self) -> usize {
        self.items.len()
    }

    /// Where a clip lies: the id of its channel (or its own id, in a clip set), and its time.
    pub fn place_of(&self, index: usize) -> (Name, Span) {
        let item = &self.items[index];
        let name = match &self.source {
            SignalSource::Clips(set) => &set.clips[item.place].id,
            SignalSource::Recording(_) => &self.channels[item.place].id,
        };
        (name.clone(), self.track.epochs.span(item.epoch))
    }

    /// Whether a clip's class was accepted along with many others, perhaps unseen.
    pub fn is_bulk(&self, index: usize) -> bool {
        let Item { place, epoch, .. } = self.items[index];
        self.in_bulk.get(place).is_some_and(|time| time.holds_middle_of(self.track.epochs.span(epoch)))
    }

    /// The channels that the epochs are cut from. A clip set has none.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// The number of a clip's channel, or of the clip in its set, and the number of its epoch.
    pub fn row_and_epoch(&self, index: usize) -> (usize, usize) {
        (self.items[index].place, self.items[index].epoch)
    }

    pub fn examples(&self) -> impl Iterator<Item = Example<'_>> {
        (0..self.count()).map(|index| self.example(index))
    }

    pub fn example(&self, index: usize) -> Example<'_> {
        let Item { place, epoch, class } = self.items[index];
        let (subject, site, origin, epoch) = match &self.source {
            SignalSource::Recording(_) => {
                (Some(self.subject.clone()), Some(self.site.clone()), self.name.clone(), Some(epoch))
            }
            SignalSource::Clips(set) => {
                let clip = &set.clips[place];
                (clip.subject(), clip.site.clone(), clip.id.clone(), None)
            }
        };
        Example { source: self, index, class, subject, site, origin, epoch, may_test: !self.is_bulk(index) }
    }

    /// Writes the clips into an HDF5 file. One that can't be read is listed in a warning and skipped.
    pub fn pack(&self, packer: &mut Packer, progress: &Progress) -> Result<()> {
        progress.stage(format!("Packing {}", self.source.name()));
        let mut failures = Vec::new();
        for first in (0..self.count()).step_by(64) {
            progress.advance(first as u64, self.count() as u64)?;
            let round = first..(first + 64).min(self.count());
            for (item, samples) in self.items[round.clone()]
                .iter()
                .zip(round.into_par_iter().map(|index| self.clip(index)).collect::<Vec<_>>())
            {
                match samples {
                    Ok(samples) => packer.add(&self.describe(item), item.class, &samples)?,
                    Err(failure) => failures.push(failure),
                }
            }
        }
        progress.warn_of_skipped_clips(&failures);
        Ok(())
    }

    fn describe(&self, item: &Item) -> Clip {
        match &self.source {
            SignalSource::Clips(set) => set.clips[item.place].clone(),
            SignalSource::Recording(_) => {
                let id = format!(
                    "{}_{:0>8}s",
                    self.channels[item.place].id.replace('/', "_"),
                    wording::decimal(self.track.epochs.span(item.epoch).start_s, 6)
                );
                Clip { id: id.into(), class: Some(item.class), patient: Some(self.subject.clone()), site: None }
            }
        }
    }
}

impl ClipSource for ClipLabels {
    fn background(&self, index: usize) -> Result<Option<Background>> {
        let Item { place, epoch, .. } = self.items[index];
        match &self.source {
            SignalSource::Clips(_) => Ok(None),
            SignalSource::Recording(recording) => self.backgrounds.at(recording, place, &self.channels[place], epoch),
        }
    }

    fn clip(&self, index: usize) -> Result<Series> {
        let item = &self.items[index];
        match &self.source {
            SignalSource::Clips(set) => set.read(&set.clips[item.place]),
            SignalSource::Recording(recording) => {
                let channel = &self.channels[item.place];
                let start = || wording::timestamp(self.track.epochs.span(item.epoch).start_s, 0);
                recording
                    .epoch(channel, self.track.epochs, item.epoch)?
                    .context(|| format!("{} has no signal at {}", channel.id, start()))
            }
        }
    }
}
