//! Loads the labels that are part of a recording's own file into its store, once.

use tracemark_core::track::built_in;
use tracemark_core::{Name, Progress, Result};
use tracemark_files::hdf;
use tracemark_labels::formats::{self, Defaults, Document};
use tracemark_labels::{Decision, Draft, Event, Label, Review, Verdict};
use tracemark_recording::{EmbeddedLabels, Recording};

use crate::OpenRecording;

const LOADED: &str = "embedded_labels_loaded";

impl OpenRecording {
    pub(crate) fn load_embedded_labels(&mut self, progress: &Progress) -> Result<()> {
        let Ok(recording) = self.recording().cloned() else { return Ok(()) };
        let Some(embedded) = recording.embedded_labels.as_ref() else { return Ok(()) };
        if self.store.setting(LOADED)? == Some(true) {
            return Ok(());
        }
        let document = match formats::is_hdf5_export(&recording.path) {
            true => self.labels_of_export(&recording, embedded, progress)?,
            false => self.labels_of_flags(embedded, &built_in::default_events().id),
        };
        document.tracks.iter().try_for_each(|track| self.add_track(track).map(drop))?;
        let (open, decided): (Vec<Label>, Vec<Label>) = document.labels.into_iter().partition(Label::is_open);
        // The draft has no scorer, so the edit is in nobody's history, and one undo too many can't remove the labels.
        let mut draft = Draft::new(&self.label_set, &Name::from(""));
        draft.import_decisions(decided.into_iter().filter_map(|label| Some((label.event, label.decision?))));
        draft.import_reviews(document.reviews);
        self.commit(draft.finish("load the file's labels"))?;
        let proposals: Vec<Event> = open.into_iter().map(|label| label.event).collect();
        if !proposals.is_empty() {
            self.edit_store(move |store| store.import_proposals(&proposals))?;
            self.label_set = self.store.load()?;
        }
        if let (None, Some(subject)) = (self.stated_subject()?, document.subject) {
            self.set_subject(&subject)?;
        }
        self.set_setting(LOADED, &true)
    }

    /// The events of `SWDlabel`, as confirmed by the scorer at work.
    fn labels_of_flags(&self, embedded: &EmbeddedLabels, track: &str) -> Document {
        let label = |span| Label {
            event: Event { note: "from SWDlabel".into(), ..Event::on(track, None, span) },
            decision: Some(Decision::new(Verdict::Confirmed, &self.scorer)),
        };
        let review = |span| Review { scorer: self.scorer.clone(), track: track.into(), channel: None, span };
        Document {
            labels: embedded.events.iter().map(label).collect(),
            reviews: embedded.reviewed.iter().map(review).collect(),
            ..Document::default()
        }
    }

    /// The labels of an export with the signal. They come from its tables, which know each one's track and status.
    fn labels_of_export(
        &self,
        recording: &Recording,
        embedded: &EmbeddedLabels,
        progress: &Progress,
    ) -> Result<Document> {
        let defaults = Defaults::new(self.scorer.clone(), self.label_set.tracks_in_use());
        let (mut document, file) = (formats::read(&recording.path, &defaults)?.document, hdf::open(&recording.path)?);
        let rec = file.group("rec")?;
        let attribute = |name: &str| rec.as_ref().and_then(|rec| rec.text_attribute(name));

        let sample_s = recording.channels.first().map_or(0.0, |channel| 1.0 / channel.rate_hz);
        if file
            .number_attribute("duration_s")
            .is_some_and(|duration_s| (duration_s - recording.duration_s()).abs() > 2.0 * sample_s)
        {
            // The tables' times include gaps that the samples don't have, so only the flags lie on the right signal.
            let track = attribute("track").unwrap_or(&built_in::default_events().id);
            let mut flagged = self.labels_of_flags(embedded, track);
            if document.labels.iter().any(|label| label.is_open() && *label.event.track == *track) {
                progress.warn(format!(
                    "{} holds a recording with its gaps cut out, and doesn't say which events were confirmed, so \
                     all are proposals",
                    recording.name()
                ));
                flagged.labels.iter_mut().for_each(|label| label.decision = None);
                flagged.reviews.clear();
            }
            return Ok(flagged);
        }
        // The file holds the signal of one channel, under another name.
        let take_channel =
            |channel: &mut Option<Name>| channel.take().is_none_or(|channel| Some(&*channel) == attribute("channel"));
        document.labels.retain_mut(|label| take_channel(&mut label.event.channel));
        document.reviews.retain_mut(|review| take_channel(&mut review.channel));
        let decided_by = document.labels.iter_mut().filter_map(|label| Some(&mut label.decision.as_mut()?.scorer));
        let scorers: Vec<&mut Name> =
            decided_by.chain(document.reviews.iter_mut().map(|review| &mut review.scorer)).collect();
        // One scorer's labels become those of whoever opens the file, as the flags of any other such file do.
        if itertools::Itertools::all_equal(&mut scorers.iter()) {
            scorers.into_iter().for_each(|scorer| *scorer = self.scorer.clone());
        }
        Ok(document)
    }
}
