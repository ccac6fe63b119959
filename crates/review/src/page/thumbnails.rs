//! Small traces of many events or clips, for the gallery.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::pyramid::Extent;
use tracemark_core::{Context, Name, Result, Span};
use tracemark_pipeline::worker::QueryHandler;
use tracemark_project::SignalSource;

use super::{Filters, fill};

/// Of a longer event, such as a sleep bout, only the start is shown.
const LONGEST_S: f64 = 120.0;

#[derive(Debug, Clone, PartialEq)]
pub struct ThumbnailRequest {
    /// Each a channel and a time, or a clip's number in its set.
    pub excerpts: Vec<Excerpt>,
    pub columns: usize,
    pub filters: Filters,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Excerpt {
    Stretch(Name, Span),
    Clip(usize),
}

impl Excerpt {
    pub fn read(&self, source: &SignalSource, filters: Filters) -> Result<Vec<Series>> {
        match (self, source) {
            (Self::Stretch(channel, span), SignalSource::Recording(recording)) => filters.read(
                recording,
                &recording.channel(channel)?,
                Span::at(span.start_s, span.duration_s().min(LONGEST_S)),
            ),
            (Self::Clip(number), SignalSource::Clips(set)) => {
                Ok(vec![set.read(set.clips.get(*number).context(|| "there is no such clip")?)?])
            }
            _ => Ok(Vec::new()),
        }
    }
}

pub struct ThumbnailReader(pub SignalSource);

impl QueryHandler for ThumbnailReader {
    type Question = ThumbnailRequest;
    /// A clip that can't be read spoils only its own card.
    type Answer = Vec<Result<Series<Extent>>>;

    fn answer(&mut self, request: &ThumbnailRequest) -> Result<Self::Answer> {
        let thumbnail = |excerpt: &Excerpt| {
            let runs = excerpt.read(&self.0, request.filters)?;
            let span = runs.iter().map(Series::span).reduce(Span::hull).context(|| "there is no signal here")?;
            let count = request.columns.min(runs.iter().map(|run| run.values.len()).sum());
            let mut columns = Series {
                start_s: span.start_s,
                rate_hz: count as f64 / span.duration_s(),
                values: vec![Extent::EMPTY; count],
            };
            runs.iter().for_each(|run| fill(&mut columns, run));
            Ok(columns)
        };
        Ok(request.excerpts.iter().map(thumbnail).collect())
    }
}
