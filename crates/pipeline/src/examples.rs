//! The clips that have a class, whether they come from a clip set or from a recording's epochs.

use std::sync::Arc;

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::{Context, Name, Progress, Result, Span, track, wording};
use tracemark_labels::Status;
use tracemark_labels::epochs::{Cell, EpochGrid};
use tracemark_nn::train::clips::{ClipSource, Example};
use tracemark_project::{OpenRecording, SignalSource};
use tracemark_recording::Channel;
use tracemark_recording::clips::Clip;
use tracemark_recording::clips::packed::Packer;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ClipSelection {
    Confirmed,
    /// The model's classes too, where nobody has given one.
    AlsoProposed,
    /// The model's classes in place of a clip set's own.
    Proposed,
}

struct Item {
    /// The number of the clip, or of the channel.
    place: usize,
    epoch: usize,
    class: usize,
}

pub struct ClipLabels {
    pub source: SignalSource,
    pub scorer: Name,
    subject: Name,
    channels: Vec<Channel>,
    items: Vec<Item>,
}

/// The class of a clip in a set: the scorer's correction, else the set's own label, else perhaps the model's.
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
    /// Only on the channels `named`, if any are.
    pub fn of(open_recording: &OpenRecording, scorer: &Name, named: &[String], wanted: ClipSelection) -> Result<Self> {
        let grid = open_recording.epoch_grid(&open_recording.label_set.labels(scorer));
        grid.refusal.clone().map_or(Ok(()), Err)?;
        let (mut channels, mut items) = (Vec::new(), Vec::new());
        match &open_recording.source {
            SignalSource::Clips(set) => {
                items.extend(set.clips.iter().enumerate().filter_map(|(place, clip)| {
                    Some(Item { place, epoch: 0, class: class_of_clip(clip, &grid, wanted)? })
                }));
            }
            SignalSource::Recording(recording) => {
                channels = if named.is_empty() {
                    grid.channels().filter_map(|name| recording.channel(name).ok()).collect()
                } else {
                    open_recording.channels_of(track::IEEG, named)?
                };
                // By time first, so that a multiplexed file is read once.
                for epoch in 0..grid.epoch_count() {
                    let item = |(place, channel): (usize, &Channel)| {
                        Some(Item { place, epoch, class: class_of(grid.cell(&channel.id, epoch)?, wanted)? })
                    };
                    items.extend(channels.iter().enumerate().filter_map(item));
                }
            }
        }
        Ok(Self {
            source: open_recording.source.clone(),
            scorer: scorer.clone(),
            subject: open_recording.subject()?.into(),
            channels,
            items,
        })
    }

    pub fn count(&self) -> usize {
        self.items.len()
    }

    /// The channel or clip id, and the time, of a clip.
    pub fn place_of(&self, index: usize) -> (Name, Span) {
        let item = &self.items[index];
        let name = match &self.source {
            SignalSource::Clips(set) => &set.clips[item.place].id,
            SignalSource::Recording(_) => &self.channels[item.place].id,
        };
        (name.clone(), track::epoch_span(item.epoch))
    }

    pub fn examples(&self) -> impl Iterator<Item = Example<'_>> {
        let recording: Name = Arc::from(self.source.name());
        self.items.iter().enumerate().map(move |(index, item)| {
            let in_recording = Example {
                source: self,
                index,
                class: item.class,
                subject: Some(self.subject.clone()),
                site: None,
                origin: recording.clone(),
                epoch: Some(item.epoch),
            };
            match &self.source {
                SignalSource::Recording(_) => in_recording,
                SignalSource::Clips(set) => {
                    let clip = &set.clips[item.place];
                    Example {
                        subject: clip.subject(),
                        site: clip.site.clone(),
                        origin: clip.id.clone(),
                        epoch: None,
                        ..in_recording
                    }
                }
            }
        })
    }

    /// A clip that can't be read is listed in a warning and skipped.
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
                    "{}_{:08}s",
                    self.channels[item.place].id.replace('/', "_"),
                    track::epoch_span(item.epoch).start_s
                );
                Clip { id: id.into(), class: Some(item.class), patient: Some(self.subject.clone()), site: None }
            }
        }
    }
}

impl ClipSource for ClipLabels {
    fn clip(&self, index: usize) -> Result<Series> {
        let item = &self.items[index];
        match &self.source {
            SignalSource::Clips(set) => set.read(&set.clips[item.place]),
            SignalSource::Recording(recording) => {
                let channel = &self.channels[item.place];
                let start = || wording::timestamp(track::epoch_span(item.epoch).start_s, 0);
                recording.epoch(channel, item.epoch)?.context(|| format!("{} has no signal at {}", channel.id, start()))
            }
        }
    }
}
