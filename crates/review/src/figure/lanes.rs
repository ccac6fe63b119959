//! Reads a figure's traces, and gives them their scales.

use itertools::Itertools;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::pyramid::Extent;
use tracemark_core::dsp::stats::{median, quantile};
use tracemark_core::{Progress, Result, Span};
use tracemark_recording::{Channel, Recording};

use super::FigureOptions;

/// A trace with more samples than twice this is drawn as the lowest and highest value in each of this many columns.
const COLUMNS: f64 = 3000.0;
const BLOCK_SAMPLES: f64 = 1e6;

/// One channel's trace.
pub struct Lane<'a> {
    pub channel: &'a Channel,
    /// Times and values. A value of NaN breaks the line.
    pub points: Vec<(f64, f32)>,
    pub centre: f32,
    /// The distance from the centre that fills half the lane. Channels that share a scale bar have the same.
    pub reach: f32,
    /// Whether it is the last of the lanes that share a scale bar.
    pub has_scale_bar: bool,
}

fn points(
    recording: &Recording,
    channel: &Channel,
    options: &FigureOptions,
    progress: &Progress,
) -> Result<Vec<(f64, f32)>> {
    let (span, mut points) = (options.span, Vec::new());
    if span.duration_s() * channel.rate_hz <= 2.0 * COLUMNS {
        for run in options.filters.read(recording, channel, span)? {
            points.extend(run.values.iter().enumerate().map(|(index, &value)| (run.time_s(index), value)));
            points.push((run.span().end_s, f32::NAN));
        }
        return Ok(points);
    }
    let mut columns = Series {
        start_s: span.start_s,
        rate_hz: COLUMNS / span.duration_s(),
        values: vec![Extent::EMPTY; COLUMNS as usize],
    };
    let block_s = BLOCK_SAMPLES / channel.rate_hz;
    for block in
        (0..).map_while(|number| Span::at(span.start_s + f64::from(number) * block_s, block_s).intersection(span))
    {
        progress.check()?;
        options.filters.read(recording, channel, block)?.iter().for_each(|run| crate::page::fill(&mut columns, run));
    }
    for (column, extent) in columns.values.iter().enumerate() {
        let ends = if extent.min <= extent.max { [extent.min, extent.max] } else { [f32::NAN; 2] };
        // Each column begins where the last one ended, so that the line doesn't double back.
        points.extend([column % 2, 1 - column % 2].map(|end| (columns.time_s(column), ends[end])));
    }
    Ok(points)
}

/// Neighbouring channels of one kind and unit share a scale, so that their sizes can be compared.
pub fn read<'a>(recording: &Recording, options: &'a FigureOptions, progress: &Progress) -> Result<Vec<Lane<'a>>> {
    let lane = |channel| {
        let points = points(recording, channel, options, progress)?;
        let centre = median(points.iter().map(|point| point.1)).unwrap_or(0.0);
        let reach = quantile(points.iter().map(|point| (point.1 - centre).abs()), 1.0).unwrap_or(0.0);
        Ok(Lane { channel, points, centre, reach, has_scale_bar: false })
    };
    let mut lanes: Vec<Lane> = options.channels.iter().map(lane).try_collect::<_, _, tracemark_core::Error>()?;
    for alike in lanes.chunk_by_mut(|a, b| (a.channel.kind, &a.channel.unit) == (b.channel.kind, &b.channel.unit)) {
        let reach =
            quantile(alike.iter().map(|lane| lane.reach), 0.85).filter(|reach| reach.is_normal()).unwrap_or(1.0);
        alike.iter_mut().for_each(|lane| lane.reach = reach);
        alike.last_mut().into_iter().for_each(|lane| lane.has_scale_bar = true);
    }
    Ok(lanes)
}
