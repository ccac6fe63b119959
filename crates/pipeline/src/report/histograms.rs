//! Counts events by duration, peak frequency and hour of day.

use tracemark_core::track::Colour;

use super::ReportSummary;
use super::plot::{Axis, Marks, Plot, PlotSeries};
use super::summary::ReportedEvent;

/// Counts of events by one of their measures.
pub(super) struct Histogram {
    pub title: &'static str,
    pub bin_width: f64,
    /// The count in each bin, from 0 upwards.
    pub counts: Vec<usize>,
}

impl Histogram {
    pub(super) fn plot(&self, colour: Colour) -> Plot {
        let top = |(bin, &count): (usize, &usize)| [(bin as f64 + 0.5) * self.bin_width, count as f64];
        let marks =
            Marks::Bars { width: 0.9 * self.bin_width, tops: self.counts.iter().enumerate().map(top).collect() };
        let series = vec![PlotSeries { name: String::new(), colour, marks }];
        Plot { x: Axis::measuring(self.title), y: Axis::measuring("Events"), series }
    }
}

impl ReportSummary {
    /// The histograms of the events, leaving out empty ones.
    pub(super) fn histograms(&self) -> Vec<Histogram> {
        let histogram = |title, bin_width: f64, bins: usize, measure: fn(&ReportedEvent) -> Option<f64>| {
            let mut counts = vec![0; bins];
            self.events
                .iter()
                .filter_map(measure)
                .for_each(|value| counts[((value / bin_width) as usize).min(bins - 1)] += 1);
            Histogram { title, bin_width, counts }
        };
        let longest_s = self.events.iter().map(|event| event.span.duration_s()).fold(0.0, f64::max);
        let duration_bin_s =
            (0..).map(|doublings| 0.5 * 2_f64.powi(doublings)).find(|width| 32.0 * width > longest_s).unwrap_or(1.0);
        let all = [
            histogram("Duration (s)", duration_bin_s, 32, ReportedEvent::duration_s),
            histogram("Peak frequency (Hz)", 0.5, 40, |event| event.frequency_hz),
            histogram("Hour of day", 1.0, 24, |event| event.hour_of_day.map(|hour| hour as f64)),
        ];
        all.into_iter().filter(|histogram| histogram.counts.iter().any(|&count| count > 0)).collect()
    }
}
