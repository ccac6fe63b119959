//! Reads what is on screen: samples when zoomed in, minima and maxima when zoomed out.

mod filters;
mod muscle_tone;
mod spectrogram;
mod summary;
#[cfg(test)]
mod tests;
pub mod thumbnails;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use filters::Filters;
pub use spectrogram::Spectrogram;
use summary::ChannelSummary;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::pyramid::Extent;
use tracemark_core::dsp::stats::{self, MAD_TO_STD};
use tracemark_core::{Name, Result, Span};
use tracemark_pipeline::worker::{IdleWork, QueryHandler};
use tracemark_recording::{Channel, Recording};

/// A trace is drawn from its samples up to this many per pixel, and from minima and maxima beyond that.
const MOST_SAMPLES_PER_COLUMN: f64 = 10.0;
/// If the channels on screen have no more samples than this in all, they are summarised before anyone zooms out.
const EAGER_SAMPLES: u64 = 500_000_000;
/// When more channels than this are cached, the summaries of those that are not on screen are dropped.
const MOST_SUMMARIES: usize = 48;

/// What the window wants to show: a stretch of time, its channels and the zoom.
#[derive(Debug, Clone, PartialEq)]
pub struct PageRequest {
    pub span: Span,
    /// The time that one pixel stands for.
    pub column_s: f64,
    pub channels: Vec<Channel>,
    pub filters: Filters,
    /// The channel to show a spectrogram of, and the highest frequency to show.
    pub spectrogram: Option<(Channel, f64)>,
    /// The channel to show the EMG power of.
    pub emg: Option<Channel>,
}

impl PageRequest {
    /// The page's pixel columns, still empty. They lie on a grid from time zero, so a trace doesn't shimmer as it
    /// scrolls.
    fn columns(&self) -> Series<Extent> {
        let (first, end) = ((self.span.start_s / self.column_s).floor(), (self.span.end_s / self.column_s).ceil());
        Series {
            start_s: first * self.column_s,
            rate_hz: 1.0 / self.column_s,
            values: vec![Extent::EMPTY; (end - first) as usize],
        }
    }
}

/// The data that a trace is drawn from.
#[derive(Debug, Clone, PartialEq)]
pub enum TraceData {
    /// The samples of each run, when zoomed in.
    Samples(Vec<Series>),
    /// The minimum and maximum in each pixel column, when zoomed out.
    Extents(Series<Extent>),
}

/// A channel's typical centre and spread, which set its automatic sensitivity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SignalLevel {
    pub centre: f32,
    pub deviation: f32,
}

impl SignalLevel {
    fn of(samples: &[f32]) -> Option<Self> {
        let centre = stats::median(samples.iter().copied())?;
        let deviation = MAD_TO_STD * stats::median(samples.iter().map(|sample| (sample - centre).abs()))?;
        // A trigger channel is mostly constant, and is scaled by its jumps.
        Some(Self {
            centre,
            deviation: if deviation > 0.0 { deviation } else { Extent::of(samples.iter().copied()).height() / 4.0 },
        })
    }
}

/// One channel's part of a page.
#[derive(Debug, Clone, PartialEq)]
pub struct Trace {
    pub shape: TraceData,
    pub level: SignalLevel,
    /// The median of this page, for a channel that has drifted away from its usual centre.
    pub middle: f32,
}

/// The answer to a [`PageRequest`], with the traces by channel id.
pub struct Page {
    pub traces: HashMap<Name, Trace>,
    pub spectrogram: Option<Spectrogram>,
    /// The EMG's log power, from 0 at its lowest in the recording to 1 at its highest.
    pub muscle_tone: Option<Series>,
    /// The share of the page that is ready. It is below 1 while a zoomed-out view is still being read.
    pub completeness: f32,
}

struct ChannelCache {
    /// The channel's references when it was cached. Those of a common average change when a channel is marked as bad.
    references: Vec<usize>,
    level: SignalLevel,
    summary: ChannelSummary,
}

/// Reads pages on a worker thread, and summarises channels for zoomed-out views while it is idle.
pub struct PageReader {
    recording: Arc<Recording>,
    filters: Filters,
    cache: HashMap<Name, ChannelCache>,
    /// The usual range of each EMG's log power.
    tone_ranges: HashMap<Name, [f32; 2]>,
}

impl PageReader {
    pub fn new(recording: Arc<Recording>) -> Self {
        Self { recording, filters: Filters::default(), cache: HashMap::new(), tone_ranges: HashMap::new() }
    }

    /// Measures a channel's level in windows spread over the recording, so that the scale is the same on every page.
    fn level(&self, channel: &Channel) -> Result<SignalLevel> {
        const WINDOWS: u64 = 15;
        let mut levels = Vec::new();
        for sample in (0..WINDOWS).map(|window| channel.sample_count() * window / WINDOWS) {
            let Some(run) = channel.runs.iter().find(|run| run.samples.contains(&sample)) else { continue };
            let start_s = run.start_s + (sample - run.samples.start) as f64 / channel.rate_hz;
            let span = Span::at(start_s, (64.0 / channel.rate_hz).max(2.0));
            levels.extend(
                self.filters
                    .read(&self.recording, channel, span)?
                    .first()
                    .and_then(|series| SignalLevel::of(&series.values)),
            );
        }
        let deviations = levels.iter().map(|level| level.deviation).filter(|&deviation| deviation > 0.0);
        // Muscle is many times louder awake than asleep, and must stay in its lane then too.
        let deviation = if channel.is_eeg() { stats::median(deviations) } else { deviations.reduce(f32::max) };
        Ok(SignalLevel {
            centre: stats::median(levels.iter().map(|level| level.centre)).unwrap_or(0.0),
            deviation: deviation.unwrap_or(1.0),
        })
    }

    fn trace(&self, channel: &Channel, request: &PageRequest) -> Result<Trace> {
        let level = self.cache.get(&channel.id).map_or_else(|| self.level(channel), |cache| Ok(cache.level))?;
        let mut columns = request.columns();
        let shape = if ChannelSummary::is_used_at(channel, request.column_s) {
            self.cache.get(&channel.id).into_iter().for_each(|cache| cache.summary.fill(channel, &mut columns));
            TraceData::Extents(columns)
        } else {
            // Two more samples are read on each side, so that the line runs off the edge of the page.
            let runs = self.filters.read(&self.recording, channel, columns.span().widened(2.0 / channel.rate_hz))?;
            if channel.rate_hz * request.column_s <= MOST_SAMPLES_PER_COLUMN {
                TraceData::Samples(runs)
            } else {
                runs.iter().for_each(|run| fill(&mut columns, run));
                TraceData::Extents(columns)
            }
        };
        let middle = match &shape {
            TraceData::Samples(runs) => stats::median(
                runs.iter().flat_map(|run| run.values.iter().step_by(run.values.len() / 200 + 1)).copied(),
            ),
            TraceData::Extents(columns) => {
                stats::median(columns.values.iter().step_by(8).map(|extent| extent.min / 2.0 + extent.max / 2.0))
            }
        };
        Ok(Trace { shape, level, middle: middle.unwrap_or(level.centre) })
    }

    /// Reads all the traces in parallel. It uses plain threads, since the pool has a low priority and may be training.
    fn traces(&self, request: &PageRequest) -> Result<Vec<Trace>> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from).min(8);
        let read =
            |channels: &[Channel]| channels.iter().map(|channel| self.trace(channel, request)).collect::<Vec<_>>();
        std::thread::scope(|scope| {
            let mut shares = request.channels.chunks(request.channels.len().div_ceil(threads).max(1));
            let own = shares.next().unwrap_or_default();
            let others: Vec<_> = shares.map(|channels| scope.spawn(move || read(channels))).collect();
            read(own)
                .into_iter()
                .chain(
                    others
                        .into_iter()
                        .flat_map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
                )
                .collect()
        })
    }

    fn muscle_tone(&mut self, emg: &Channel, request: &PageRequest) -> Result<Series> {
        let known = self.tone_ranges.get(&emg.id).copied();
        let range = known.map_or_else(|| muscle_tone::usual_range(&self.recording, emg), Ok)?;
        self.tone_ranges.insert(emg.id.clone(), range);
        muscle_tone::over_page(&self.recording, emg, request, range)
    }

    fn completeness(&self, request: &PageRequest) -> f32 {
        let needed = request.channels.iter().filter(|channel| ChannelSummary::is_used_at(channel, request.column_s));
        needed
            .map(|channel| {
                self.cache.get(&channel.id).map_or(0.0, |cache| cache.summary.share_before(channel, request.span.end_s))
            })
            .fold(1.0, f32::min)
    }
}

/// Widens each column to take in the samples that fall in it.
pub fn fill(columns: &mut Series<Extent>, run: &Series) {
    for column in columns.indices(run.span().widened(1.0 / columns.rate_hz)) {
        let extent =
            Extent::of(run.during(Span::new(columns.time_s(column), columns.time_s(column + 1))).iter().copied());
        columns.values[column] = columns.values[column].merged(extent);
    }
}

impl QueryHandler for PageReader {
    type Question = PageRequest;
    type Answer = Page;

    fn answer(&mut self, request: &PageRequest) -> Result<Page> {
        if std::mem::replace(&mut self.filters, request.filters) != request.filters {
            self.cache.clear();
        }
        for channel in &request.channels {
            if self.cache.get(&channel.id).is_some_and(|cache| cache.references != channel.references) {
                self.cache.remove(&channel.id);
            }
        }
        if self.cache.len() > MOST_SUMMARIES {
            let hidden =
                self.cache.iter_mut().filter(|(id, _)| !request.channels.iter().any(|channel| channel.id == **id));
            hidden.for_each(|(_, cache)| cache.summary = ChannelSummary::default());
        }
        let traces: HashMap<Name, Trace> =
            request.channels.iter().map(|channel| channel.id.clone()).zip(self.traces(request)?).collect();
        for (channel, trace) in request.channels.iter().filter_map(|channel| Some((channel, traces.get(&channel.id)?)))
        {
            let cache = || ChannelCache {
                references: channel.references.clone(),
                level: trace.level,
                summary: ChannelSummary::default(),
            };
            self.cache.entry(channel.id.clone()).or_insert_with(cache);
        }
        let spectrogram = request
            .spectrogram
            .as_ref()
            .map(|(channel, top_hz)| Spectrogram::new(&self.recording, channel, request, *top_hz))
            .transpose()?;
        let muscle_tone = request.emg.as_ref().map(|emg| self.muscle_tone(emg, request)).transpose()?;
        Ok(Page { traces, spectrogram, muscle_tone, completeness: self.completeness(request) })
    }

    fn work_ahead(&mut self, request: &PageRequest) -> IdleWork {
        let is_awaited = self.completeness(request) < 1.0;
        if !is_awaited && request.channels.iter().map(Channel::sample_count).sum::<u64>() > EAGER_SAMPLES {
            return IdleWork::Done;
        }
        let (began, mut has_grown) = (Instant::now(), false);
        // The summary that is furthest behind grows first, so that all the traces fill from left to right together.
        while began.elapsed() < Duration::from_millis(if is_awaited { 100 } else { 2 }) {
            let share = |channel: &Channel| {
                Some(self.cache.get(&channel.id)?.summary.share_before(channel, f64::MAX)).filter(|&share| share < 1.0)
            };
            let behind = request
                .channels
                .iter()
                .filter_map(|channel| Some((channel, share(channel)?)))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let Some((channel, cache)) =
                behind.and_then(|(channel, _)| Some((channel, self.cache.get_mut(&channel.id)?)))
            else {
                break;
            };
            // The error can be dropped here, because it is reported as soon as that part of the file is shown.
            if cache.summary.grow(&self.recording, channel, self.filters).is_err() {
                return IdleWork::Done;
            }
            has_grown = true;
        }
        match (has_grown, is_awaited) {
            (false, _) => IdleWork::Done,
            (true, false) => IdleWork::More,
            (true, true) => IdleWork::AnswerAgain,
        }
    }
}
