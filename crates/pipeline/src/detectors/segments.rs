//! Runs an event model along a channel.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::event_finder::{EventFinder, EventRule, FoundEvent};
use tracemark_core::{Progress, Result, Span};
use tracemark_nn::Predictor;

use super::pieces::{Piece, Pieces};

/// The first instalment is small, so that proposals show at once; they grow to spare the store.
const MOST_WINDOWS: usize = 128;

pub struct Instalment {
    pub probability: Series,
    pub events: Vec<FoundEvent>,
    /// All the events that start in this time have now been given.
    pub settled: Span,
}

pub fn detect(
    predictor: &Predictor,
    Pieces { total, each }: Pieces,
    rule: EventRule,
    progress: &Progress,
    mut deliver: impl FnMut(Instalment) -> Result<()>,
) -> Result<()> {
    let (mut finder, mut settled_s, mut done, mut windows) = (EventFinder::new(rule), f64::MIN, 0, 4);
    for piece in each {
        let Piece { signal: run, own } = &piece?;
        let mut start = own.start;
        while start < own.end {
            progress.advance(done as u64, total as u64)?;
            let end = (start + windows * predictor.stride()).min(own.end);
            let began = std::time::Instant::now();
            let probability = Series {
                start_s: run.time_s(start),
                rate_hz: run.rate_hz,
                values: predictor.event_probability(run, start..end)?,
            };
            // A wide network keeps to small instalments, or Cancel would take seconds.
            if began.elapsed().as_secs_f64() < 0.25 {
                windows = (2 * windows).min(MOST_WINDOWS);
            }
            let mut events = finder.push(&probability);
            done += end - start;
            let until_s = if done == total { f64::MAX } else { finder.settled_until_s() };
            if done == total {
                events.extend(finder.finish());
            }
            deliver(Instalment { probability, events, settled: Span::new(settled_s, until_s) })?;
            (settled_s, start) = (until_s, end);
        }
    }
    Ok(())
}
