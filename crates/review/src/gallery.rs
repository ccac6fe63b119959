//! The gallery, which shows many events or clips at once. The scorer picks out the wrong ones and accepts the rest.

use tracemark_core::{Name, Result, Span};
use tracemark_labels::epochs::{Prediction, epoch_event};
use tracemark_labels::{Event, Label, Status, Verdict};
use tracemark_pipeline::examples::{ClipSelection, class_of_clip};
use tracemark_project::SignalSource;

use super::{Order, ReviewSession};
use crate::page::thumbnails::Excerpt;

/// The most epochs that the gallery lists. Nobody pages through this many before the list is made again.
const MOST_EPOCHS: usize = 5000;

/// The order of an event track's proposals in the gallery.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Arrangement {
    /// Those most likely to be wrong come first, going by the model and by what the scorer has decided so far.
    #[default]
    Suspects,
    Queue,
    /// The order of the random check.
    Random,
    /// These proposals, and then the others by their likeness to them.
    Like(Vec<Event>),
}

/// Which items to show, and in which order.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct GalleryFilter {
    pub arrangement: Arrangement,
    pub class: Option<usize>,
    pub patient: Option<Name>,
    /// Whether to show only the clips whose label the model contradicts, starting where it is most confident.
    pub disagreements: bool,
}

/// What one card of the gallery stands for.
#[derive(Debug, Clone, PartialEq)]
pub enum GalleryItem {
    Proposal(Event),
    /// The number of a clip in its set.
    Clip(usize),
    /// A row of the grid, and the number of an epoch.
    Epoch(Name, usize),
}

/// What the gallery shows for one item, with its current class and status.
pub struct GalleryCard {
    pub excerpt: Excerpt,
    /// An event's channel, an epoch's row or a clip's id.
    pub channel: Name,
    pub span: Span,
    pub class: Option<Name>,
    pub status: Status,
    /// The model's class and confidence.
    pub prediction: Option<(Name, f32)>,
}

impl ReviewSession {
    /// Lists the items that the gallery shows, in order.
    pub fn gallery(&self, filter: &GalleryFilter) -> Vec<GalleryItem> {
        let mut ranked: Vec<(f32, GalleryItem)> = Vec::new();
        let by_order =
            |confidence: Option<f32>| if self.options.order == Order::Time { 0.0 } else { confidence.unwrap_or(1.0) };
        match &self.open_recording.source {
            SignalSource::Clips(set) => {
                for (number, clip) in set
                    .clips
                    .iter()
                    .enumerate()
                    .filter(|(_, clip)| filter.patient.is_none() || clip.subject() == filter.patient)
                {
                    let (class, prediction) =
                        (class_of_clip(clip, &self.grid, ClipSelection::AlsoProposed), self.prediction(&clip.id, 0));
                    let disagrees = prediction
                        .as_ref()
                        .is_some_and(|prediction| class.is_some_and(|class| class != prediction.class));
                    if (filter.class.is_none() || class == filter.class) && (disagrees || !filter.disagreements) {
                        let confidence = prediction.map(|prediction| prediction.confidence());
                        ranked.push((
                            if filter.disagreements { -confidence.unwrap_or(0.0) } else { by_order(confidence) },
                            GalleryItem::Clip(number),
                        ));
                    }
                }
            }
            SignalSource::Recording(_) if self.is_on_epochs() => {
                let is_bad = self.open_recording.bad_channel_test();
                let mut open = Vec::new();
                for channel in self.grid_rows().iter().filter(|channel| !is_bad(channel)) {
                    let cells =
                        self.grid.row(channel).iter().enumerate().filter_map(|(epoch, cell)| Some((epoch, (*cell)?)));
                    let wanted = cells.filter(|(_, cell)| {
                        cell.status == Status::Proposed
                            && filter
                                .class
                                .map_or(!self.grid.track.is_background(cell.class()), |class| class == cell.class())
                    });
                    open.extend(
                        wanted.map(|(epoch, cell)| ((by_order(Some(cell.confidence())) * 255.0) as u8, epoch, channel)),
                    );
                }
                if open.len() > MOST_EPOCHS {
                    open.select_nth_unstable_by_key(MOST_EPOCHS, |place| (place.0, place.1));
                    open.truncate(MOST_EPOCHS);
                }
                open.sort_by_key(|place| (place.0, place.1));
                return open
                    .into_iter()
                    .map(|(_, epoch, channel)| GalleryItem::Epoch(channel.clone(), epoch))
                    .collect();
            }
            SignalSource::Recording(_) => {
                let events = match &filter.arrangement {
                    Arrangement::Suspects => self.suspects(),
                    Arrangement::Queue => self.queue.iter().map(|label| label.event.clone()).collect(),
                    Arrangement::Random => self.at_random(),
                    Arrangement::Like(examples) => {
                        self.look_alikes(examples).into_iter().map(|(event, _)| event).collect()
                    }
                };
                return events.into_iter().map(GalleryItem::Proposal).collect();
            }
        }
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().map(|(_, item)| item).collect()
    }

    /// The model's prediction for an epoch. It is `None` if the scorer is working blind.
    pub fn prediction(&self, channel: &Name, epoch: usize) -> Option<Prediction<'_>> {
        Prediction::at(&self.open_recording.label_set, &self.grid.track, channel, epoch).filter(|_| !self.options.blind)
    }

    /// Works out what the gallery shows for an item.
    pub fn card(&self, item: &GalleryItem) -> Option<GalleryCard> {
        let class_name = |class: usize| self.grid.track.class_id(Some(class)).clone();
        let of_epoch = |channel: &Name, epoch: usize, excerpt| {
            let cell = self.grid.cell(channel, epoch);
            GalleryCard {
                excerpt,
                channel: channel.clone(),
                span: self.grid.span_of(epoch..epoch + 1),
                class: cell.map(|cell| class_name(cell.class())),
                status: cell.map_or(Status::Proposed, |cell| cell.status),
                prediction: self
                    .prediction(channel, epoch)
                    .map(|prediction| (class_name(prediction.class), prediction.confidence())),
            }
        };
        Some(match (item, &self.open_recording.source) {
            (GalleryItem::Proposal(event), _) => {
                let channel = event.channel.clone().or(self.channel.as_ref().map(|channel| channel.id.clone()))?;
                // The card shows at least 1 s of background on either side of the event, and at least 6 s in all.
                let excerpt = Excerpt::Stretch(
                    channel.clone(),
                    event.span.widened((3.0 - event.span.duration_s() / 2.0).max(1.0)),
                );
                let prediction = event.confidence.map(|confidence| (event.class.clone(), confidence));
                GalleryCard {
                    excerpt,
                    channel,
                    span: event.span,
                    class: Some(event.class.clone()),
                    status: Status::Proposed,
                    prediction,
                }
            }
            (GalleryItem::Epoch(channel, epoch), _) => of_epoch(
                channel,
                *epoch,
                Excerpt::Stretch(self.channel_of_row(channel)?, self.grid.track.epochs.span(*epoch)),
            ),
            (GalleryItem::Clip(number), SignalSource::Clips(set)) => {
                let clip = set.clips.get(*number)?;
                GalleryCard {
                    class: class_of_clip(clip, &self.grid, ClipSelection::AlsoProposed).map(class_name),
                    ..of_epoch(&clip.id, 0, Excerpt::Clip(*number))
                }
            }
            (GalleryItem::Clip(_), SignalSource::Recording(_)) => return None,
        })
    }

    /// Whether an item can still be decided on. A proposal can't once it has been decided or replaced elsewhere.
    pub fn is_current(&self, item: &GalleryItem) -> bool {
        let GalleryItem::Proposal(event) = item else { return true };
        let first = self.labels.partition_point(|label| label.event.order(event).is_lt());
        let mut alike = self.labels[first..].iter().take_while(|label| label.event.order(event).is_eq());
        alike.any(|label| label.is_open() && label.event == *event)
    }

    /// Rejects the `wrong` items and confirms the others as they are shown, in one undo step.
    pub fn decide_gallery_page(&mut self, items: &[GalleryItem], wrong: &[GalleryItem]) -> Result<()> {
        self.edit("gallery page", |draft, session| {
            let track = &session.grid.track;
            for item in items.iter().filter(|item| session.is_current(item)) {
                let verdict = if wrong.contains(item) { Verdict::Rejected } else { Verdict::Confirmed };
                if let GalleryItem::Proposal(event) = item {
                    draft.decide(&Label::proposed(event.clone()), verdict);
                } else if let Some(card) =
                    session.card(item).filter(|card| card.status == Status::Proposed || verdict == Verdict::Rejected)
                {
                    let Some(class) = card.class.as_deref().and_then(|class| track.class_number(class)) else {
                        continue;
                    };
                    let agreeing = session
                        .prediction(&card.channel, track.epochs.touching(card.span).start)
                        .filter(|prediction| prediction.class == class);
                    draft.replace_decisions(
                        agreeing.map_or(epoch_event(track, &card.channel, card.span, class), |prediction| {
                            prediction.event(track, &card.channel, card.span)
                        }),
                        verdict,
                    );
                }
            }
            Ok(Vec::new())
        })
    }

    /// Gives items a class. `number` counts through [`ReviewSession::class_keys`] from 0.
    pub fn classify(&mut self, items: &[GalleryItem], number: usize) -> Result<()> {
        let Some(key) = self.class_keys().get(number).cloned() else { return Ok(()) };
        self.edit(&format!("label as {}", key.title()), |draft, session| {
            for item in items.iter().filter(|item| session.is_current(item)) {
                match (item, session.card(item)) {
                    (GalleryItem::Proposal(event), _) => {
                        drop(draft.set_class(&Label::proposed(event.clone()), &key.track, &key.class))
                    }
                    (_, Some(card)) => {
                        drop(draft.draw(epoch_event(&session.grid.track, &card.channel, card.span, number)))
                    }
                    (_, None) => {}
                }
            }
            Ok(Vec::new())
        })
    }
}
