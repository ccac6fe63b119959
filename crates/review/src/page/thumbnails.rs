//! Small traces of many events or clips, for the gallery.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::pyramid::Extent;
use tracemark_core::{Context, Name, Result, Span};
use tracemark_pipeline::worker::QueryHandler;
use tracemark_project::SignalSource;

use super::{Filters, fill};

/// A thumbnail shows at most this much from the start of a long event, such as a sleep bout.
const LONGEST_S: f64 = 120.0;

/// The thumbnails that the gallery wants, each up to `columns` wide.
#[derive(Debug, Clone, PartialEq)]
pub struct ThumbnailRequest {
    /// The signal to show in each thumbnail.
    pub excerpts: Vec<Excerpt>,
    pub columns: usize,
    pub filters: Filters,
}

/// The piece of signal that one thumbnail shows.
#[derive(Debug, Clone, PartialEq)]
pub enum Excerpt {
    /// A stretch of time on the channel with this name.
    Stretch(Name, Span),
    /// The clip with this number in its set.
    Clip(usize),
}

impl Excerpt {
    /// Reads the excerpt's runs of samples. The filters apply to recordings only, not to clips.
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

/// Reads thumbnails on a worker thread.
pub struct ThumbnailReader(pub SignalSource);

impl QueryHandler for ThumbnailReader {
    type Question = ThumbnailRequest;
    /// Each thumbnail has its own result, so a clip that can't be read spoils only its own card.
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
