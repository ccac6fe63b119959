//! What a hypnogram amounts to: time, bouts, transitions and the spectrum of each stage, and the events in each.

use std::collections::BTreeMap;

use tracemark_core::track::{ClassSpec, Role, Track};
use tracemark_core::{Name, Progress, Result, Span, Spans, wording};
use tracemark_labels::{Label, Status};
use tracemark_project::results::{EventResults, Results, StageResults};

use super::timeline::EDGE_S;
use crate::staging::powers::{EEG_WINDOW_S, Eeg, band_powers, judge_seconds};
use crate::staging::spectra::measure_seconds;

/// A spectrum has bins of this width, from one bin up to `SPECTRUM_BINS` of them.
pub(super) const BIN_HZ: f64 = 1.0 / EEG_WINDOW_S;
const SPECTRUM_BINS: usize = 50;
/// No rate is given by stage if the share of events with no stage exceeds that of the time with none by this much.
const MOST_UNSTAGED_EXCESS: f64 = 0.1;
/// A stage gets no rate from less time than this.
pub(super) const LEAST_STAGE_S: f64 = 60.0;

/// The figures of one stage.
#[derive(Debug, Clone)]
pub(super) struct StageFigures {
    pub class: ClassSpec,
    /// The bouts. Those of a subject are of several recordings, so only their lengths mean anything.
    pub bouts: Vec<Span>,
    /// Its valid time. A subject has none.
    pub time: Spans,
    pub confirmed_s: f64,
    /// How often each stage follows it directly.
    pub followed_by: BTreeMap<Name, usize>,
    /// The sum of its seconds' power densities, and how many seconds those are.
    pub spectrum: (Vec<f64>, usize),
}

impl StageFigures {
    pub fn seconds(&self) -> f64 {
        self.bouts.iter().fold(0.0, |sum, bout| sum + bout.duration_s())
    }

    /// Each bin's frequency and mean power density.
    pub fn densities(&self) -> impl Iterator<Item = (f64, f64)> {
        let (sums, seconds) = &self.spectrum;
        sums.iter()
            .enumerate()
            .map(|(bin, sum)| ((bin + 1) as f64 * BIN_HZ, sum / *seconds as f64))
            .filter(|bin| bin.1.is_finite())
    }
}

/// The events of one track, by the stage in which they begin.
#[derive(Debug, Clone)]
pub(super) struct EventsByStage {
    pub track: Track,
    /// For each stage, its scored time and the events in it.
    pub stages: BTreeMap<Name, (f64, usize)>,
    pub no_rate: Option<String>,
    /// The stage of an event that begins with the recording, if one does.
    opening_stage: Option<Name>,
    /// When the last event ends.
    last_end_s: f64,
}

impl EventsByStage {
    pub fn of(events: &EventResults, stages: &StageResults) -> Self {
        let scored = events.scored.clone().unwrap_or_default();
        let counted =
            events.events.iter().filter(|event| events.scored.is_err() || events.is_in(&scored, event.span()));
        let classes: Vec<Option<usize>> = counted.map(|event| stages.stage_at(event.span().start_s)).collect();
        let figures = |(class, id): (usize, &Name)| {
            let count = classes.iter().filter(|own| **own == Some(class)).count();
            (id.clone(), (stages.time_in(class).intersection(&scored).duration_s(), count))
        };
        let by_stage: BTreeMap<_, _> = stages.track.class_ids().enumerate().map(figures).collect();
        let unstaged = classes.iter().filter(|class| class.is_none()).count();
        let unstaged_time_share =
            1.0 - by_stage.values().map(|(seconds, _)| seconds).sum::<f64>() / scored.duration_s();
        let bias = (unstaged as f64 / classes.len() as f64 > unstaged_time_share + MOST_UNSTAGED_EXCESS).then(|| {
            format!(
                "{} began in time that has no stage, which is more than expected for the length of that time",
                wording::count(unstaged, "event")
            )
        });
        let opening = events.events.first().map(Label::span).filter(|span| span.start_s <= EDGE_S && !span.is_marker());
        Self {
            track: events.track.clone(),
            stages: by_stage,
            no_rate: events.scored.clone().err().or(bias),
            opening_stage: opening
                .and_then(|span| stages.stage_at(span.start_s))
                .map(|class| stages.track.class_id(Some(class)).clone()),
            last_end_s: events
                .events
                .iter()
                .map(Label::span)
                .filter(|span| !span.is_marker())
                .fold(f64::MIN, |last_s, span| last_s.max(span.end_s)),
        }
    }

    /// A stage's events in an hour of its scored time, or why there is no such figure.
    pub fn per_hour(&self, stage: &str) -> Result<f64, String> {
        match (&self.no_rate, self.stages.get(stage)) {
            (Some(reason), _) => Err(reason.clone()),
            (None, Some(&(seconds, count))) if seconds >= LEAST_STAGE_S => Ok(3600.0 * count as f64 / seconds),
            (None, _) => Err(format!("less than {} of this stage is scored", wording::duration(LEAST_STAGE_S))),
        }
    }
}

/// The figures of a recording's hypnogram, or of all those of a subject.
#[derive(Debug, Clone, Default)]
pub(super) struct StageSummary {
    pub stages: Vec<StageFigures>,
    /// The EEG's unit, if there are spectra.
    pub unit: Option<String>,
    /// The ids of the stages as a hypnogram lists them from the top.
    pub order: Vec<Name>,
    pub events: Vec<EventsByStage>,
}

impl StageSummary {
    pub fn of(stages: &StageResults) -> Self {
        let track = &stages.track;
        let figures = |(number, class): (usize, &ClassSpec)| {
            let bouts: Vec<Span> =
                stages.bouts.iter().filter(|bout| bout.class == number).map(|bout| bout.span).collect();
            let mut followed_by = BTreeMap::new();
            for (_, to) in stages.transitions().filter(|(from, _)| *from == number) {
                *followed_by.entry(track.class_id(Some(to)).clone()).or_default() += 1;
            }
            let confirmed_s = bouts
                .iter()
                .flat_map(|bout| stages.confirmed.within(*bout))
                .fold(0.0, |sum, part| sum + part.duration_s());
            StageFigures {
                class: class.clone(),
                bouts,
                time: stages.time_in(number),
                confirmed_s,
                followed_by,
                spectrum: (Vec::new(), 0),
            }
        };
        let order = track.hypnogram_order().into_iter().map(|class| track.class_id(Some(class)).clone()).collect();
        Self { stages: track.classes.iter().enumerate().map(figures).collect(), order, ..Self::default() }
    }

    /// Measures each stage's spectrum, without the seconds that hold an event, noise or a change of stage.
    pub fn add_spectra(&mut self, results: &Results, stages: &StageResults, progress: &Progress) -> Result<()> {
        let top_hz = (SPECTRUM_BINS + 1) as f64 * BIN_HZ;
        let Some(channel) = stages.channel.as_ref().filter(|channel| channel.rate_hz >= 2.0 * top_hz) else {
            return Ok(());
        };
        let open_recording = results.open_recording;
        let is_left_out = |label: &&Label| {
            let track = open_recording.label_set.track(&label.event.track);
            track.epochs().is_none() && track.role != Role::State && label.status() != Status::Rejected
        };
        let left_out: Spans =
            results.joined_labels(&[]).iter().filter(is_left_out).map(|label| label.span().solid()).collect();
        let seconds =
            measure_seconds(open_recording.recording()?, channel, EEG_WINDOW_S, &progress.quiet(), |spectrum| {
                (band_powers(&spectrum), Vec::from_iter(spectrum.between([BIN_HZ, top_hz]).map(|(_, density)| density)))
            })?;
        let judged = judge_seconds(&Vec::from_iter(seconds.iter().map(|second| Some(second.as_ref()?.0))));
        for (class, figures) in self.stages.iter_mut().enumerate() {
            let (mut sums, mut count) = (vec![0.0; SPECTRUM_BINS], 0);
            for clean in stages.time_in(class).minus(&left_out).iter() {
                for second in (clean.start_s + 0.5).ceil() as usize..(clean.end_s - 0.5).max(0.0) as usize {
                    if let (Some(Some((_, densities))), Some(Eeg::Powers(_))) =
                        (seconds.get(second), judged.get(second))
                    {
                        sums.iter_mut().zip(densities).for_each(|(sum, &density)| *sum += f64::from(density));
                        count += 1;
                    }
                }
            }
            figures.spectrum = (sums, count);
        }
        self.unit = Some(channel.unit.to_string());
        Ok(())
    }

    /// Takes over the bout and the events with which the next recording begins, if they go on from this one's end.
    pub fn run_on_into(&mut self, next: &mut Self, end_s: f64) {
        for (own, other) in self
            .events
            .iter()
            .flat_map(|own| {
                next.events.iter().position(|other| other.track.id == own.track.id).map(|other| (own, other))
            })
            .collect::<Vec<_>>()
        {
            let other = &mut next.events[other];
            let opening = other.opening_stage.take().filter(|_| own.last_end_s >= end_s - EDGE_S);
            opening
                .and_then(|stage| other.stages.get_mut(&stage))
                .into_iter()
                .for_each(|(_, count)| *count = count.saturating_sub(1));
        }
        let last = self.stages.iter_mut().find(|own| own.bouts.last().is_some_and(|bout| bout.end_s >= end_s - EDGE_S));
        let first = next.stages.iter_mut().find(|own| own.bouts.first().is_some_and(|bout| bout.start_s <= EDGE_S));
        let Some((last, first)) = last.zip(first) else { return };
        match last.bouts.last_mut().filter(|_| last.class.id == first.class.id) {
            Some(bout) => bout.end_s += first.bouts.remove(0).duration_s(),
            None => *last.followed_by.entry(first.class.id.clone()).or_default() += 1,
        }
    }

    /// Adds up the recordings of one subject. Spectra in different units are left out.
    pub fn of_subject(recordings: &[&Self]) -> Self {
        let mut sum = Self::default();
        let units = || recordings.iter().filter_map(|other| other.unit.as_ref());
        sum.unit = units().next().filter(|first| units().all(|unit| unit == *first)).cloned();
        for other in recordings {
            for figures in &other.stages {
                let Some(own) = sum.stages.iter_mut().find(|own| own.class.id == figures.class.id) else {
                    sum.stages.push(figures.clone());
                    continue;
                };
                own.bouts.extend(&figures.bouts);
                own.confirmed_s += figures.confirmed_s;
                figures
                    .followed_by
                    .iter()
                    .for_each(|(to, count)| *own.followed_by.entry(to.clone()).or_default() += count);
                own.spectrum.0.resize(own.spectrum.0.len().max(figures.spectrum.0.len()), 0.0);
                own.spectrum.0.iter_mut().zip(&figures.spectrum.0).for_each(|(sum, more)| *sum += more);
                own.spectrum.1 += figures.spectrum.1;
            }
            for events in &other.events {
                let Some(own) = sum.events.iter_mut().find(|own| own.track.id == events.track.id) else {
                    sum.events.push(events.clone());
                    continue;
                };
                own.no_rate = own.no_rate.take().or(events.no_rate.clone());
                for (stage, (seconds, count)) in &events.stages {
                    let total = own.stages.entry(stage.clone()).or_default();
                    *total = (total.0 + seconds, total.1 + count);
                }
            }
        }
        if sum.unit.is_none() {
            sum.stages.iter_mut().for_each(|figures| figures.spectrum = (Vec::new(), 0));
        }
        sum
    }
}
