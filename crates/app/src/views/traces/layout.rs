//! Works out where the lanes lie on the page, and their scales.

use egui::{Rangef, Rect};
use tracemark_core::Name;
use tracemark_core::dsp::stats;
use tracemark_recording::Channel;
use tracemark_review::page::Page;

use super::epoch_marks::Stretch;
use crate::saved::Sensitivity;
use crate::session::Session;
use crate::views::time_scale::TimeScale;

const LOWEST_LANE: f32 = 11.0;
/// The height of a row of text above or below the traces.
pub const TEXT_ROW: f32 = 17.0;
/// The most other scorers who get a row.
const MOST_SCORERS: usize = 4;

/// The horizontal band in which one channel is drawn.
pub struct Lane {
    /// The lane's index in the session's `lanes`.
    pub number: usize,
    pub id: Name,
    pub y: Rangef,
    /// The value at the lane's middle.
    pub centre: f32,
    /// The vertical scale. It is negative when negative is up, and 0 until the channel has been read.
    pub points_per_unit: f32,
    /// The classes of its epochs, if it has its own.
    pub stretches: Vec<Stretch>,
}

impl Lane {
    pub fn y_of(&self, value: f32) -> f32 {
        // A trace may run into its neighbours, as on paper, but not across the whole page.
        let reach = 2.5 * self.y.span();
        self.y.center() - ((value - self.centre) * self.points_per_unit).clamp(-reach, reach)
    }
}

/// Where the traces, and the lanes under them, lie on the page.
pub struct Layout {
    pub frame: Rect,
    pub time: TimeScale,
    /// The vertical range that all the traces take up together.
    pub traces_y: Rangef,
    pub lanes: Vec<Lane>,
    /// The row under the traces for the classes of epochs that hold for all channels.
    pub epochs: Option<Rect>,
    /// A row under the traces for each other scorer's labels.
    pub scorers: Vec<(Name, Rect)>,
    pub probability: Option<Rect>,
    pub spectrogram: Option<Rect>,
    pub muscle_tone: Option<Rect>,
    /// How many lanes would fit.
    pub room: usize,
}

impl Layout {
    pub fn new(frame: Rect, session: &Session) -> Self {
        let review = &session.review;
        let has_curve = |channel: &Channel| {
            !review
                .open_recording
                .label_set
                .probabilities
                .within(&review.track.id, &channel.id, session.whole())
                .is_empty()
        };
        let mut bottom = frame.bottom();
        let mut lower_lane = |is_shown: bool, height: f32| {
            is_shown.then(|| {
                bottom -= height + 6.0;
                Rect::from_x_y_ranges(frame.x_range(), bottom + 6.0..=bottom + 6.0 + height)
            })
        };
        let muscle_tone =
            lower_lane(review.emg.is_some() && session.shows_spectrogram(), (0.1 * frame.height()).clamp(36.0, 100.0));
        let spectrogram = lower_lane(spectrogram_channel(session).is_some(), (0.2 * frame.height()).clamp(50.0, 220.0));
        let probability = lower_lane(
            !review.is_on_epochs() && !review.options.blind && review.channel.as_ref().is_some_and(has_curve),
            (0.11 * frame.height()).clamp(36.0, 110.0),
        );
        let scorers = session.summary.other_scorers.iter().take(MOST_SCORERS).rev();
        let scorers = scorers.filter_map(|scorer| Some((scorer.clone(), lower_lane(true, 9.0)?))).collect();
        let epochs =
            lower_lane(!review.grid.track.epochs.per_channel, if review.is_on_epochs() { TEXT_ROW + 6.0 } else { 5.0 });
        // Above the traces lie the reviewed time, the file's annotations if it has any, and the labels' captions.
        let has_annotations = session.recording().is_some_and(|recording| !recording.annotations.is_empty());
        let top = frame.top() + 4.0 + TEXT_ROW * if has_annotations { 2.0 } else { 1.0 };
        let traces_y = Rangef::new(top, bottom.max(top + 1.0));
        let shown = session.shown_lanes();
        // With only a few lanes, the channel that is being scored gets more room than the others.
        let weight = |number: usize| {
            if shown.len() <= 6 && Some(&session.lanes[number]) == review.single_channel() { 1.5 } else { 1.0 }
        };
        let (unit, mut top) = (traces_y.span() / shown.clone().map(weight).sum::<f32>(), traces_y.min);
        let lane = |number: usize| {
            top += unit * weight(number);
            Lane {
                number,
                id: session.lanes[number].id.clone(),
                y: Rangef::new(top - unit * weight(number), top),
                centre: 0.0,
                points_per_unit: 0.0,
                stretches: Vec::new(),
            }
        };
        let (time, room) =
            (TimeScale { span: session.page, x: frame.x_range() }, ((traces_y.span() / LOWEST_LANE) as usize).max(1));
        Self {
            frame,
            time,
            traces_y,
            lanes: shown.clone().map(lane).collect(),
            epochs,
            scorers,
            probability,
            spectrogram,
            muscle_tone,
            room,
        }
    }

    /// Sets each lane's scale. EEG channels of one unit share theirs, so that their sizes can be compared.
    pub fn fit(&mut self, session: &Session, page: &Page, points_per_mm: f32) {
        let display = &session.display;
        let height = self.lanes.iter().map(|lane| lane.y.span()).fold(f32::MAX, f32::min);
        // Tall lanes are scaled to hold a whole discharge. On a crowded page the traces may overlap instead.
        let deviations_per_lane = (height / 6.0).clamp(12.0, 24.0);
        let levels: Vec<(&Channel, f32)> = self
            .lanes
            .iter()
            .filter_map(|lane| Some((&session.lanes[lane.number], page.traces.get(&lane.id)?.level.deviation)))
            .collect();
        let eeg: Vec<&(&Channel, f32)> = levels.iter().filter(|(channel, _)| channel.is_eeg()).collect();
        for lane in &mut self.lanes {
            let (channel, Some(trace)) = (&session.lanes[lane.number], page.traces.get(&lane.id)) else { continue };
            let alike = eeg
                .iter()
                .filter(|(other, _)| other.unit == channel.unit && eeg.iter().any(|(own, _)| own.id == channel.id));
            let automatic = height
                / deviations_per_lane
                / stats::median(alike.map(|(_, deviation)| *deviation)).unwrap_or(trace.level.deviation);
            let points_per_unit = match (display.sensitivity, channel.microvolts_per_unit()) {
                (Sensitivity::Fixed(uv_per_mm), Some(microvolts)) => points_per_mm * microvolts / uv_per_mm,
                (Sensitivity::Fixed(_), None) => automatic,
                (Sensitivity::Automatic(gain), _) => automatic * gain,
            } * display.channel_gains.get(&*lane.id).unwrap_or(&1.0);
            let has_drifted = ((trace.middle - trace.level.centre) * points_per_unit).abs() > lane.y.span() / 3.0;
            lane.centre = if has_drifted { trace.middle } else { trace.level.centre };
            lane.points_per_unit = if display.negative_up { -points_per_unit } else { points_per_unit };
        }
    }

    /// The lane at a height on screen, or the nearest one.
    pub fn lane_at(&self, y: f32) -> Option<&Lane> {
        self.lanes.iter().find(|lane| y < lane.y.max).or(self.lanes.last())
    }

    /// The vertical range that a label on this channel covers, or `None` if the channel is not on screen.
    pub fn y_of_channel(&self, channel: Option<&Name>) -> Option<Rangef> {
        channel.map_or(Some(self.traces_y), |channel| {
            self.lanes.iter().find(|lane| lane.id == *channel).map(|lane| lane.y)
        })
    }
}

/// The channel for the spectrogram, if that is shown: the selected one, else the track's, else the first.
pub fn spectrogram_channel(session: &Session) -> Option<&Channel> {
    let selected = session.lanes.iter().find(|lane| Some(&lane.id) == session.review.selection.channel());
    selected.or(session.review.single_channel()).or(session.lanes.first()).filter(|_| session.shows_spectrogram())
}
