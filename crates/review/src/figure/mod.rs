//! A page of traces as a figure for a paper: on white, with scale bars and labels, as SVG or PNG.

mod drawing;
mod lanes;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, Mutex};

use epaint_default_fonts::{HACK_REGULAR, UBUNTU_LIGHT};
use resvg::usvg::fontdb::{Database, ID, Source};
use resvg::{tiny_skia, usvg};
use tracemark_core::dsp::filter::Filter;
use tracemark_core::{Context, Error, Name, Progress, Result, Span, fail, wording};
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::{Label, Status};
use tracemark_project::OpenRecording;
use tracemark_recording::Channel;

use crate::page::Filters;

/// A PNG has this many pixels for each unit of the drawing, which is 300 to the inch at a page's width.
const PIXELS_PER_UNIT: f32 = 2.5;
/// With more channels than this, none could be read.
const MOST_CHANNELS: usize = 256;

/// What a figure shows.
#[derive(Debug, Clone)]
pub struct FigureOptions {
    pub span: Span,
    pub channels: Vec<Channel>,
    pub filters: Filters,
    pub negative_up: bool,
    pub title: Option<String>,
    /// Whose labels are drawn.
    pub scorer: Name,
    pub shows_proposals: bool,
}

/// The events on the page, and the runs of epochs that don't have their track's background class.
fn labels_on_page(open_recording: &OpenRecording, options: &FigureOptions) -> Vec<Label> {
    let (results, tracks) = (open_recording.results_of(&options.scorer), open_recording.label_set.track_list());
    let mut labels = results.joined_labels(&[]);
    for track in tracks.epoch_tracks() {
        let grid = results.epoch_grid(&track);
        let open = grid
            .row_names()
            .flat_map(|row| grid.open_runs(&open_recording.label_set, row, grid.epochs_in(options.span)));
        labels.retain(|label| label.event.track != track.id || !label.is_open());
        labels.extend(open.map(Label::proposed));
        labels.retain(|label| label.event.track != track.id || track.background.as_ref() != Some(&label.event.class));
    }
    let is_drawn = |status| status == Status::Confirmed || (status == Status::Proposed && options.shows_proposals);
    labels.retain(|label| is_drawn(label.status()) && label.span().solid().overlaps(options.span));
    labels
}

/// Draws with the window's own fonts, so that a figure looks the same on every machine.
fn png(svg: &str, progress: &Progress) -> Result<Vec<u8>> {
    let (lacking, mut fonts) = (Mutex::new(BTreeSet::new()), Database::new());
    let load = |font: &'static [u8]| fonts.load_font_source(Source::Binary(Arc::new(font))).pop();
    let [usual, fallback] = [UBUNTU_LIGHT, HACK_REGULAR].map(load);
    let select_fallback = |letter: char, used: &[ID], _: &mut Arc<Database>| {
        let untried = fallback.filter(|fallback| !used.contains(fallback));
        if untried.is_none() {
            lacking.lock().ok()?.insert(letter);
        }
        untried
    };
    let font_resolver =
        usvg::FontResolver { select_font: Box::new(move |_, _| usual), select_fallback: Box::new(select_fallback) };
    let options = usvg::Options { font_resolver, fontdb: Arc::new(fonts), ..Default::default() };
    let tree = usvg::Tree::from_str(svg, &options).map_err(|error| Error::Failed(error.to_string()))?;
    if let Some(lacking) = lacking.lock().ok().filter(|lacking| !lacking.is_empty()) {
        progress.warn(format!("the PNG's font lacks {}; an SVG keeps all text", wording::list(lacking.iter())));
    }
    let size = tree.size().to_int_size().scale_by(PIXELS_PER_UNIT).context(|| "the figure has no size")?;
    let mut picture = tiny_skia::Pixmap::new(size.width(), size.height()).context(|| "the figure is too large")?;
    picture.fill(tiny_skia::Color::WHITE);
    resvg::render(&tree, tiny_skia::Transform::from_scale(PIXELS_PER_UNIT, PIXELS_PER_UNIT), &mut picture.as_mut());
    picture.encode_png().map_err(|error| Error::Failed(error.to_string()))
}

/// The filters without those that no channel's rate allows, so that the caption names only what was done.
fn filters_in_effect(FigureOptions { filters, channels, .. }: &FigureOptions, progress: &Progress) -> Result<Filters> {
    if filters
        .high_pass_hz
        .zip(filters.low_pass_hz)
        .is_some_and(|(high_pass_hz, low_pass_hz)| high_pass_hz >= low_pass_hz)
    {
        return Err(Error::Usage("the high-pass filter must be below the low-pass one, or no signal is left".into()));
    }
    let in_effect = |corner_hz: Option<f64>| {
        corner_hz.filter(|&corner_hz| {
            let slow: Vec<&str> =
                channels.iter().filter(|own| !Filter::can_have(corner_hz, own.rate_hz)).map(Channel::title).collect();
            if !slow.is_empty() {
                progress.warn(format!(
                    "the filter at {corner_hz} Hz is too high for the sampling rate, and is not applied to {}",
                    wording::list(&slow)
                ));
            }
            slow.len() < channels.len()
        })
    };
    Ok(Filters {
        high_pass_hz: in_effect(filters.high_pass_hz),
        low_pass_hz: in_effect(filters.low_pass_hz),
        notch_hz: in_effect(filters.notch_hz),
    })
}

/// Writes a figure in the format that the path's extension names.
pub fn write(open_recording: &OpenRecording, options: &FigureOptions, path: &Path, progress: &Progress) -> Result<()> {
    let (recording, extension) = (open_recording.recording()?, tracemark_files::extension(path));
    if !["svg", "png"].contains(&extension.as_str()) {
        return Err(Error::Usage(format!("{} doesn't end in .svg or .png", path.display())));
    } else if !(1..=MOST_CHANNELS).contains(&options.channels.len()) {
        fail!("a figure holds 1 to {MOST_CHANNELS} channels, and this one would have {}", options.channels.len());
    }
    let length = wording::duration(recording.duration_s());
    let span = options.span.intersection(recording.span()).filter(|span| !span.is_marker());
    let span =
        span.context(|| format!("the page lies beyond the end of {}, which lasts {length}", recording.name()))?;
    if span.end_s < options.span.end_s - 1e-6 {
        progress.warn(format!(
            "the figure shows only {}, since the recording ends there",
            wording::duration(span.duration_s())
        ));
    }
    let options = &FigureOptions { span, filters: filters_in_effect(options, progress)?, ..options.clone() };
    let (lanes, labels) = (lanes::read(recording, options, progress)?, labels_on_page(open_recording, options));
    let svg = drawing::svg(options, &lanes, &labels, &open_recording.label_set);
    if extension == "png" && svg.chars().any(|letter| letter.is_alphabetic() && letter > '\u{52f}') {
        progress.warn("a PNG has Latin, Greek and Cyrillic letters only; an SVG keeps all text");
    }
    atomic::write_bytes(
        path,
        Existing::Replace,
        &if extension == "png" { png(&svg, progress)? } else { svg.into_bytes() },
    )
}
