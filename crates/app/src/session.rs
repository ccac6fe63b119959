//! The window's state for the recording or clip set that is open.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tracemark_core::track::{Work, built_in};
use tracemark_core::{Name, Progress, Random, Result, Span, wording};
use tracemark_labels::store::Entry;
use tracemark_pipeline::detectors::VisibleTime;
use tracemark_pipeline::worker::Worker;
use tracemark_project::results::spot_checks::MissedEventEstimate;
use tracemark_project::{Access, OpenRecording, SignalSource, Workspace};
use tracemark_recording::clips::clip_track;
use tracemark_recording::{Channel, Recording};
use tracemark_review::agreement::Agreement;
use tracemark_review::inspect::Inspector;
use tracemark_review::page::PageReader;
use tracemark_review::page::thumbnails::ThumbnailReader;
use tracemark_review::random_check::WrongEstimate;
use tracemark_review::staging::Landmark;
use tracemark_review::{ReviewOptions, ReviewSession, Selection};

use super::decided::DecidedList;
use super::epoch_summary::{EpochRequest, EpochSummariser, EpochSummary};
use super::gallery::Gallery;
use super::saved::{Display, PRESETS, SavedPosition, WorkByFolder};
use super::video::Video;

/// Zooming in stops at this many samples across the page, since fewer would show nothing more.
const FEWEST_SAMPLES: f64 = 8.0;

/// A frame waits for the summary of up to this many epochs, which takes about a millisecond.
const MOST_EPOCHS_TO_WAIT_FOR: usize = 30_000;

const STAGING_PAGE_S: f64 = 40.0;
/// A page for seizures holds one of a minute, with what comes before and after.
const SEIZURE_PAGE_S: f64 = 120.0;

/// Figures that are worked out from the labels, and cached until the labels or the selection change.
#[derive(Default)]
pub struct LabelSummary {
    stamp: Option<(u64, Selection)>,
    pub counts: [usize; 3],
    pub unscored_epochs: usize,
    /// On a track of stages, how many epochs are uncertain, and how many changes are implausible.
    pub doubtful_epochs: [usize; 2],
    pub can_choose_epochs: bool,
    /// What the detector warned of when it last went through the active track.
    pub detector_warnings: Vec<String>,
    /// The rate of events in words, or why there is none. It is `None` until the channel's valid time is known.
    pub rate: Option<String>,
    pub history: Vec<Entry>,
    pub estimate: Option<MissedEventEstimate>,
    pub wrong_estimate: Option<WrongEstimate>,
    pub unseen_decisions: usize,
    /// The other scorers who have labels on the active track.
    pub other_scorers: BTreeSet<Name>,
    /// The channels that are marked as bad, and the montage's channels that are derived from them.
    pub bad_channels: BTreeSet<Name>,
    /// The duration of the longest label, which limits how far back to search for labels that reach into a page.
    pub longest_s: f64,
}

/// One open recording or clip set: its review, what is on screen, and the threads that read its signal.
pub struct Session {
    pub review: ReviewSession,
    pub page: Span,
    pub display: Display,
    /// The montage's channels in their order, including hidden ones.
    pub channels: Vec<Channel>,
    /// The channels that are not hidden. Each is drawn in a lane of its own.
    pub lanes: Vec<Channel>,
    /// How many lanes the view has room for.
    pub lane_room: usize,
    /// Where the scorer was before each jump.
    pub back_history: Vec<(Span, Selection)>,
    pub pointer_s: Option<f64>,
    /// The time, channel and value under the pointer.
    pub readout: Option<String>,
    pub is_spot_checking: bool,
    /// The gallery, while it is shown in place of the traces. A clip set always shows it.
    pub gallery: Option<Gallery>,
    /// The gallery as it was left, while the traces are shown.
    pub left_gallery: Option<Gallery>,
    pub agreement: Option<Agreement>,
    /// The decided labels, while they are listed in place of the queue.
    pub decided: Option<DecidedList>,
    pub summary: LabelSummary,
    pub subject: String,
    /// The channel whose valid time was last asked for.
    pub scanned_channel: Option<Channel>,
    /// The revision of the labels at which the proposals were last measured.
    pub measured_revision: Option<u64>,
    /// The patients of a clip set. It is empty for a recording.
    pub patients: Vec<Name>,
    pub visible: VisibleTime,
    pub pages: Option<Worker<PageReader>>,
    pub thumbnails: Worker<ThumbnailReader>,
    pub inspector: Worker<Inspector>,
    pub video: Video,
    /// The latest summary of the active track's epochs. With very many, it is a few frames behind the labels.
    pub epochs: Option<Arc<EpochSummary>>,
    summariser: Worker<EpochSummariser>,
    /// The path that opens it, which names the animal too if the file holds several.
    input: PathBuf,
    saved_place: Option<SavedPosition>,
}

impl Session {
    /// Opens a recording or clip set where the scorer left off. It is slow, so it runs in a job.
    pub fn open(
        path: &Path,
        workspace: &Workspace,
        stays_blind: bool,
        work_by_folder: &WorkByFolder,
        wake: impl Fn() + Clone + Send + Sync + 'static,
        progress: &Progress,
    ) -> Result<Self> {
        let mut open_recording = OpenRecording::open(path, workspace, Access::Write, progress)?;
        open_recording.save_in_background(Arc::new(wake.clone()))?;
        let (source, subject) = (open_recording.source.clone(), open_recording.subject()?);
        let saved_place: Option<SavedPosition> = open_recording.store.setting(&place_key(&open_recording.scorer))?;
        let mut place = saved_place.clone().unwrap_or_default();
        place.review.blind |= stays_blind;
        // The saved track may be gone: it may have been removed, and a plain track goes with its last label.
        if open_recording.label_set.track_list().find(&place.review.track).is_none() {
            place.review.track = ReviewOptions::default().track;
        }
        let (mut pages, mut patients, mut work) = (None, BTreeSet::new(), Work::Intracranial);
        match &source {
            SignalSource::Recording(recording) => {
                pages = Some(Worker::spawn("pages", PageReader::new(recording.clone()), wake.clone())?);
                work = work_by_folder.get(&source.input()).unwrap_or_else(|| tracemark_review::likely_work(recording));
                if saved_place.is_none() {
                    place.review.track = built_in::tracks_for(work)[0].id.to_string();
                    let preset = PRESETS.iter().find(|preset| preset.work == work);
                    place.page = preset.map_or(place.page, |preset| Span::at(0.0, preset.page_s));
                }
            }
            SignalSource::Clips(set) => {
                place.review.track = clip_track().id.to_string();
                patients.extend(set.clips.iter().filter_map(|clip| clip.subject()));
            }
        }
        let mut session = Self {
            video: Video::new(tracemark_pipeline::video::links(&open_recording)?),
            input: source.input(),
            review: ReviewSession::new(open_recording, place.review)?,
            page: place.page,
            display: place.display,
            channels: Vec::new(),
            lanes: Vec::new(),
            lane_room: usize::MAX,
            back_history: Vec::new(),
            pointer_s: None,
            readout: None,
            is_spot_checking: false,
            gallery: pages.is_none().then(Gallery::default),
            left_gallery: None,
            agreement: None,
            decided: None,
            scanned_channel: None,
            measured_revision: None,
            summary: LabelSummary::default(),
            subject,
            patients: patients.into_iter().collect(),
            visible: VisibleTime::default(),
            pages,
            thumbnails: Worker::spawn("thumbnails", ThumbnailReader(source.clone()), wake.clone())?,
            epochs: None,
            summariser: Worker::spawn("epochs", EpochSummariser, wake.clone())?,
            inspector: Worker::spawn("inspector", Inspector::new(source, workspace.library()), wake)?,
            saved_place,
        };
        session.review.work = work;
        session.arrange_lanes();
        session.show(place.page);
        session.fill_gallery();
        if let Some(label) = session
            .review
            .labels
            .iter()
            .find(|label| Some(label.span()) == place.selected && label.event.track == session.review.track.id)
        {
            session.review.selection = Selection::Labels(vec![label.clone()]);
        } else if session.saved_place.is_none() && !session.review.is_on_epochs() {
            session.step_queue(true);
        }
        Ok(session)
    }

    pub fn recording(&self) -> Option<&Recording> {
        self.review.open_recording.recording().ok().map(|recording| &**recording)
    }

    pub fn path(&self) -> &Path {
        &self.input
    }

    /// The whole of the time axis.
    pub fn whole(&self) -> Span {
        // A file of annotations alone still needs an axis.
        let last_s = self
            .recording()
            .filter(|recording| recording.channels.is_empty())
            .and_then(|recording| recording.annotations.last());
        Span::at(
            0.0,
            self.review
                .open_recording
                .source
                .duration_s()
                .max(last_s.map_or(0.0, |annotation| annotation.onset_s + 1.0))
                .max(1e-3),
        )
    }

    /// The current position and display settings, as they are saved.
    pub fn place(&self) -> SavedPosition {
        let selected = self.review.selection.labels().first().map(|label| label.span());
        SavedPosition { page: self.page, selected, review: self.review.options.clone(), display: self.display.clone() }
    }

    pub fn is_place_saved(&self) -> bool {
        self.saved_place.as_ref() == Some(&self.place())
    }

    pub fn save_place(&mut self) -> Result<()> {
        if self.is_place_saved() {
            return Ok(());
        }
        let (place, open_recording) = (self.place(), &mut self.review.open_recording);
        open_recording.set_preference(&place_key(&open_recording.scorer), self.saved_place.insert(place))
    }

    /// Works out the lanes again, after a change of montage, order, visibility or track.
    pub fn arrange_lanes(&mut self) {
        let Some(recording) = self.recording() else { return };
        let mut channels = recording.montage(&self.display.montage);
        let rank =
            |channel: &Channel| self.display.order.iter().position(|name| **name == *channel.id).unwrap_or(usize::MAX);
        // The channel that the active track reads is always shown.
        let read = self.review.single_channel().cloned();
        channels.splice(..0, read.clone().filter(|read| !channels.contains(read)));
        channels.sort_by_key(rank);
        self.lanes = channels
            .iter()
            .filter(|channel| !self.display.hidden.contains(&*channel.id) || Some(*channel) == read.as_ref())
            .cloned()
            .collect();
        self.channels = channels;
        self.review.set_shown_channels(
            self.lanes.iter().filter(|channel| channel.is_eeg()).map(|channel| channel.id.clone()).collect(),
        );
    }

    /// The numbers of the lanes on screen.
    pub fn shown_lanes(&self) -> std::ops::Range<usize> {
        let count = self.lanes.len().min(self.lane_room).min(self.display.most_lanes.max(1));
        let first = self.display.first_lane.min(self.lanes.len() - count);
        first..first + count
    }

    pub fn shown_names(&self) -> Vec<Name> {
        self.lanes[self.shown_lanes()].iter().map(|channel| channel.id.clone()).collect()
    }

    /// Moves the page to `page`, as far as the recording allows.
    pub fn show(&mut self, page: Span) {
        let fastest_hz = self.channels.iter().map(|channel| channel.rate_hz).fold(1.0, f64::max);
        let whole_s = self.whole().end_s;
        let length_s = page.duration_s().max(FEWEST_SAMPLES / fastest_hz).min(whole_s);
        self.page = Span::at(page.start_s.min(whole_s - length_s).max(0.0), length_s);
    }

    /// Lengthens the page if it is too short to judge the active track's labels on.
    pub fn fit_page_to_track(&mut self) {
        let (track, length_s) = (&self.review.track, self.page.duration_s());
        let wanted_s = match track.epochs().filter(|epochs| !epochs.per_channel) {
            // A stage is judged against the epochs around it.
            Some(epochs) if track.has_stages() => epochs.seconds * (STAGING_PAGE_S / epochs.seconds).round().max(3.0),
            Some(epochs) if epochs.seconds > length_s => 2.0 * epochs.seconds,
            None if !track.grades().is_empty() => SEIZURE_PAGE_S,
            _ => length_s,
        };
        self.show(Span::at(self.page.start_s, wanted_s.max(length_s)));
    }

    /// Whether the spectrogram is shown. Staging has it, and the EMG's power, unless the scorer hides them.
    pub fn shows_spectrogram(&self) -> bool {
        if self.review.track.has_stages() { !self.display.hides_staging_aids } else { self.display.spectrogram }
    }

    /// Zooms in by `factor`, and keeps `anchor_s` where it is on screen.
    pub fn zoom(&mut self, factor: f64, anchor_s: f64) {
        let page = self.page;
        self.show(Span::at(page.start_s, page.duration_s() / factor));
        let length_s = self.page.duration_s();
        self.show(Span::at(anchor_s - (anchor_s - page.start_s) * length_s / page.duration_s(), length_s));
    }

    /// Moves the page like [`Session::show`], and remembers the old place for the Back command.
    pub fn jump(&mut self, page: Span) {
        self.add_to_back_history();
        self.show(page);
    }

    fn add_to_back_history(&mut self) {
        let here = (self.page, self.review.selection.clone());
        if self.back_history.last() != Some(&here) {
            self.back_history.push(here);
        }
        self.back_history.drain(..self.back_history.len().saturating_sub(200));
    }

    /// Brings a stretch into the middle of the page, unless it is well inside it already.
    pub fn reveal(&mut self, span: Span, channel: Option<&Name>) {
        let length_s = self.page.duration_s();
        if !self.page.widened(-0.03 * length_s).covers(span) {
            let start_s = if span.duration_s() > 0.9 * length_s {
                span.start_s - 0.1 * length_s
            } else {
                span.middle_s() - length_s / 2.0
            };
            self.show(Span::at(start_s, length_s));
        }
        let shown = self.shown_lanes();
        if let Some(lane) =
            self.lanes.iter().position(|lane| Some(&lane.id) == channel).filter(|lane| !shown.contains(lane))
        {
            self.display.first_lane = lane.saturating_sub(shown.len() / 2);
        }
    }

    /// Scrolls so that these channels are on screen, if they all fit.
    fn reveal_lanes(&mut self, channels: &[&Name]) {
        let lanes: Vec<usize> =
            (0..self.lanes.len()).filter(|&lane| channels.contains(&&self.lanes[lane].id)).collect();
        let (shown, Some(&first), Some(&last)) = (self.shown_lanes(), lanes.first(), lanes.last()) else { return };
        if last - first < shown.len() && !(shown.contains(&first) && shown.contains(&last)) {
            self.display.first_lane = first.saturating_sub((shown.len() - (last + 1 - first)) / 2);
        }
    }

    pub fn select_and_reveal(&mut self, selection: Selection) {
        self.add_to_back_history();
        if let Some(span) = selection.span() {
            self.reveal(span, selection.channel());
        }
        if let Selection::Episode(episode) = &selection {
            self.reveal_lanes(&Vec::from_iter(episode.rows()));
        }
        self.review.selection = selection;
    }

    /// Goes to the next or previous proposal, and returns whether there was one.
    pub fn step_queue(&mut self, forward: bool) -> bool {
        self.review
            .neighbour(&self.place_in_queue(), self.page, forward)
            .map(|next| self.select_and_reveal(next))
            .is_some()
    }

    /// The selection, unless it was scrolled away from and so no longer says where the scorer is.
    pub fn place_in_queue(&self) -> Selection {
        let is_here = self.review.selection.span().is_some_and(|span| span.meets(self.page));
        if is_here { self.review.selection.clone() } else { Selection::Nothing }
    }

    /// Brings the cached [`LabelSummary`] up to date, if the labels or the selection have changed.
    pub fn refresh_summary(&mut self) -> Result<()> {
        let review = &self.review;
        if let Some(list) = self.decided.as_mut().filter(|list| list.revision != Some(review.revision)) {
            (list.numbers, list.revision) = (review.decided(&list.filter), Some(review.revision));
            list.row = list.row.and_then(|_| {
                list.numbers.iter().position(|&number| review.selection_of(&review.labels[number]) == review.selection)
            });
        }
        let stamp = Some((review.revision, review.selection.clone()));
        let earlier = std::mem::replace(&mut self.summary.stamp, stamp.clone());
        if earlier == stamp {
            return Ok(());
        }
        if earlier.is_none_or(|(revision, _)| revision != review.revision) {
            if let Some(gallery) = &mut self.gallery {
                gallery.items.retain(|item| review.is_current(item));
                gallery.marked.retain(|item| review.is_current(item));
                gallery.first = gallery.first.min(gallery.items.len().saturating_sub(1));
            }
            let results = review.event_results()?;
            if !review.is_on_epochs() {
                self.summary.counts = review.counts(results.as_ref());
            }
            self.summary.rate = results.filter(|_| review.channel_to_scan().is_none()).map(|results| {
                match (results.events_per_hour(), results.scored) {
                    (Some(rate), Ok(scored)) => format!(
                        "{} an hour, over {} of scored time.",
                        wording::decimal(rate, 1),
                        wording::duration(scored.duration_s())
                    ),
                    (_, scored) => format!("No rate yet: {}", scored.err().unwrap_or_default()),
                }
            });
            let count = |kind| if review.track.has_stages() { review.landmarks(kind).len() } else { 0 };
            self.summary.doubtful_epochs = [Landmark::Uncertain, Landmark::Implausible].map(count);
            self.summary.can_choose_epochs = review.can_choose_epochs();
            let run = tracemark_project::runs::last_run(&review.open_recording, &review.track.id)?;
            self.summary.detector_warnings = run.map(|run| run.warnings).unwrap_or_default();
            let theirs = review.others.iter().filter(|label| label.event.track == review.track.id);
            self.summary.other_scorers = theirs.filter_map(|label| label.scorer().cloned()).collect();
            self.summary.unseen_decisions = review.unseen_decisions();
            let (is_bad, shown) =
                (review.open_recording.bad_channel_test(), self.channels.iter().map(|channel| channel.id.clone()));
            self.summary.bad_channels =
                shown.filter(|name| is_bad(name)).chain(review.open_recording.bad_channels()).collect();
            self.summary.longest_s = review.labels.iter().map(|label| label.span().duration_s()).fold(0.0, f64::max);
            self.summary.estimate = review.spot_estimate()?;
            self.summary.wrong_estimate = review.wrong_estimate();
            self.agreement = self.agreement.take().map(|earlier| review.agreement(earlier.scorers)).transpose()?;
        }
        self.summary.history = review
            .selection
            .span()
            .map(|span| {
                review.open_recording.store.history(
                    &review.track.id,
                    review.selection.channel().map(|name| &**name),
                    span,
                )
            })
            .transpose()?
            .unwrap_or_default();
        self.summary.history.retain(|entry| !review.options.blind || *entry.scorer == *review.open_recording.scorer);
        Ok(())
    }

    /// Asks for a new summary of the epochs if they have changed, and takes the latest one.
    pub fn refresh_epochs(&mut self, is_dark: bool) -> Result<()> {
        let (review, key) = (&self.review, (self.review.revision, is_dark));
        if review.is_on_epochs() && self.summariser.asked().is_none_or(|asked| asked.key != key) {
            let is_quick = review.grid_rows().len() * review.grid.epoch_count() <= MOST_EPOCHS_TO_WAIT_FOR;
            let map_rows = if self.recording().is_some() { review.grid_rows().into() } else { Vec::new() };
            let request = EpochRequest { key, snapshot: review.grid_snapshot().into(), map_rows };
            self.summariser.ask(request, Duration::from_secs(is_quick.into()));
        }
        self.epochs = self.summariser.latest().transpose()?.filter(|epochs| epochs.track == review.track);
        let summary = self.epochs.as_ref().map(|epochs| &epochs.summary);
        self.summary.unscored_epochs = summary.map_or(0, |summary| summary.unscored);
        if review.is_on_epochs() {
            self.summary.counts = summary.map_or([0; 3], |summary| summary.counts);
        }
        Ok(())
    }

    /// The scorer's labels that reach into `span`.
    pub fn labels_in(&self, span: Span) -> impl Iterator<Item = &tracemark_labels::Label> + Clone {
        let labels = &self.review.labels;
        let first = labels.partition_point(|label| label.span().start_s < span.start_s - self.summary.longest_s);
        labels[first..]
            .iter()
            .take_while(move |label| label.span().start_s <= span.end_s)
            .filter(move |label| label.span().meets(span))
    }

    /// Whether everything that the views have asked for has been read.
    pub fn has_all_answers(&self) -> bool {
        let is_whole = |pages: &Worker<PageReader>| {
            pages.asked().is_none()
                || pages.current().is_some_and(|page| page.ok().is_none_or(|page| page.completeness == 1.0))
        };
        self.review.open_recording.is_idle()
            && self.video.is_settled()
            && self.summariser.asked().is_some() == self.summariser.current().is_some()
            && self.pages.as_ref().is_none_or(is_whole)
            && self.thumbnails.asked().is_some() == self.thumbnails.current().is_some()
            && self.inspector.asked().is_some() == self.inspector.current().is_some()
    }

    /// The recording's start in seconds since midnight, if clock time is wanted and the start is known.
    pub fn clock_offset_s(&self, clock_time: bool) -> Option<f64> {
        self.recording()?.start_of_day_s().filter(|_| clock_time)
    }
}

pub fn random_by_the_clock() -> Random {
    Random::new(jiff::Timestamp::now().as_nanosecond() as u64)
}

fn place_key(scorer: &str) -> String {
    format!("place.{scorer}")
}
