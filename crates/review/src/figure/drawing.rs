//! Draws a figure as SVG. maud escapes all the text in it, and every text stays a text that an editor can change.

use itertools::Itertools;
use maud::{Markup, html};
use tracemark_core::track::Colour;
use tracemark_core::{Span, wording};
use tracemark_labels::{Label, LabelSet};

use super::FigureOptions;
use super::lanes::Lane;

const TRACES_WIDTH: f64 = 760.0;
const RIGHT_MARGIN: f64 = 96.0;
const FONT_SIZE: f64 = 12.0;
/// About how wide a letter is.
const LETTER_WIDTH: f64 = 7.0;
/// The height of a row of labels above the traces.
const LABEL_ROW: f64 = 24.0;

/// The largest of 1, 2 and 5 times a power of ten that is not above `value`.
fn round_down(value: f64) -> f64 {
    let power = 10_f64.powf(value.log10().floor());
    [5.0, 2.0].into_iter().map(|digit| digit * power).find(|round| *round <= value).unwrap_or(power)
}

/// A round number as text, with an exponent where it would have many zeros.
fn short(value: f64) -> String {
    if (1e-4..1e6).contains(&value) { wording::decimal(value, 4) } else { format!("{value:.0e}") }
}

fn units(value: f64) -> String {
    wording::decimal(value, 2)
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> Markup {
    // XML can't hold control characters.
    let words = words.replace(|letter: char| letter.is_control() || ['\u{fffe}', '\u{ffff}'].contains(&letter), " ");
    html! { text x=(units(x)) y=(units(y)) text-anchor=(anchor) { (words) } }
}

fn bar(from: [f64; 2], to: [f64; 2]) -> Markup {
    html! { line x1=(units(from[0])) y1=(units(from[1])) x2=(units(to[0])) y2=(units(to[1])) stroke="black" stroke-width="1.6" {} }
}

fn on_white(colour: Colour) -> String {
    format!("#{:06x}", colour.on_white())
}

/// Where things lie in a figure.
struct Layout {
    span: Span,
    left: f64,
    top: f64,
    lane_height: f64,
}

impl Layout {
    fn x(&self, time_s: f64) -> f64 {
        self.left + TRACES_WIDTH * ((time_s - self.span.start_s) / self.span.duration_s()).clamp(0.0, 1.0)
    }

    fn lane(&self, number: usize, lane: &Lane, negative_up: bool) -> Markup {
        let (middle, per_unit) =
            (self.top + (number as f64 + 0.5) * self.lane_height, 0.48 * self.lane_height / f64::from(lane.reach));
        let y = |value: f32| middle - f64::from(value - lane.centre) * if negative_up { -per_unit } else { per_unit };
        let (size, right) = (round_down(1.2 * f64::from(lane.reach)), self.left + TRACES_WIDTH + 12.0);
        let unit = if lane.channel.unit.is_empty() { "a.u." } else { &lane.channel.unit.replace("uV", "µV") };
        html! {
            (text(self.left - 8.0, middle + 4.0, "end", lane.channel.title()))
            @for stretch in lane.points.split(|point| !point.1.is_finite()).filter(|stretch| stretch.len() > 1) {
                polyline fill="none" stroke="black" stroke-width="0.6" stroke-linejoin="round"
                    points=(stretch.iter().map(|&(time_s, value)| format!("{},{}", units(self.x(time_s)), units(y(value)))).join(" ")) {}
            }
            @if lane.has_scale_bar {
                (bar([right, middle - size * per_unit / 2.0], [right, middle + size * per_unit / 2.0]))
                (text(right + 6.0, middle + 4.0, "start", &format!("{} {unit}", short(size))))
            }
        }
    }

    /// A track's labels as bars in a row above the traces. A proposal is dashed, and a label on one channel tints it.
    fn labels(&self, y: f64, labels: &[&Label], lanes: &[Lane], label_set: &LabelSet) -> Markup {
        let mut free_from = f64::MIN;
        let mut marks = Vec::new();
        for label in labels {
            let (event, track) = (&label.event, label_set.track(&label.event.track));
            let (left, colour) = (self.x(event.span.start_s), on_white(track.class_colour(&event.class)));
            let width = (self.x(event.span.end_s) - left).max(1.0);
            let lane = lanes.iter().position(|lane| Some(&lane.channel.id) == event.channel.as_ref());
            let note = if event.note.is_empty() { String::new() } else { format!(": {}", event.note) };
            let caption = format!(
                "{}{}{note}",
                track.class_title(&event.class),
                if label.is_open() { " (proposed)" } else { "" }
            );
            let has_room = left >= free_from;
            if has_room {
                free_from = left + LETTER_WIDTH * (caption.chars().count() + 1) as f64;
            }
            marks.push(html! {
                line x1=(units(left)) x2=(units(left + width)) y1=(units(y)) y2=(units(y)) stroke=(colour) stroke-width="3"
                    stroke-dasharray=[label.is_open().then_some("5 3")] {}
                @if let Some(lane) = lane {
                    rect x=(units(left)) y=(units(self.top + lane as f64 * self.lane_height)) width=(units(width))
                        height=(units(self.lane_height)) fill=(colour) opacity="0.12" {}
                }
                @if has_room { (text(left, y - 6.0, "start", &caption)) }
            });
        }
        html! { @for mark in marks { (mark) } }
    }
}

pub fn svg(options: &FigureOptions, lanes: &[Lane], labels: &[Label], label_set: &LabelSet) -> String {
    let is_on_page =
        |label: &&Label| label.event.channel.as_ref().is_none_or(|id| lanes.iter().any(|lane| lane.channel.id == *id));
    let shown = labels.iter().filter(is_on_page).sorted_by(|a, b| a.event.order(&b.event));
    let rows = shown
        .into_group_map_by(|label| &label.event.track)
        .into_iter()
        .sorted_by_key(|(track, _)| *track)
        .collect_vec();
    let longest_name = lanes.iter().map(|lane| lane.channel.title().chars().count()).max().unwrap_or(0);
    let rows_top = if options.title.is_some() { 34.0 } else { 8.0 };
    let layout = Layout {
        span: options.span,
        left: 20.0 + LETTER_WIDTH * longest_name as f64,
        top: rows_top + LABEL_ROW * rows.len() as f64,
        lane_height: (520.0 / lanes.len() as f64).clamp(16.0, 110.0),
    };
    let (right, bottom) = (layout.left + TRACES_WIDTH, layout.top + layout.lane_height * lanes.len() as f64);
    let (width, height, bar_s) = (right + RIGHT_MARGIN, bottom + 44.0, round_down(options.span.duration_s() / 5.0));
    let bar_left = right - TRACES_WIDTH * bar_s / options.span.duration_s();
    let filters = [
        ("high-pass", options.filters.high_pass_hz),
        ("low-pass", options.filters.low_pass_hz),
        ("notch", options.filters.notch_hz),
    ];
    let filters = filters.into_iter().filter_map(|(name, corner_hz)| Some(format!("{name} {} Hz", corner_hz?)));
    let start = format!(
        "From {}",
        wording::timestamp(options.span.start_s, if options.span.start_s.fract() == 0.0 { 0 } else { 2 })
    );
    let footnote =
        [start].into_iter().chain(filters).chain(options.negative_up.then(|| "negative up".into())).join(", ");
    let figure = html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(units(width)) height=(units(height)) viewBox=(format!("0 0 {} {}", units(width), units(height)))
            font-family="Helvetica, Arial, sans-serif" font-size=(FONT_SIZE) {
            rect width="100%" height="100%" fill="white" {}
            @if let Some(title) = &options.title { g font-size="15" { (text(layout.left, 22.0, "start", title)) } }
            @for (row, (_, labels)) in rows.iter().enumerate() { (layout.labels(rows_top + LABEL_ROW * (row as f64 + 0.8), labels, lanes, label_set)) }
            @for (number, lane) in lanes.iter().enumerate() { (layout.lane(number, lane, options.negative_up)) }
            (bar([bar_left, bottom + 14.0], [right, bottom + 14.0]))
            (text(bar_left.midpoint(right), bottom + 30.0, "middle", &format!("{} s", short(bar_s))))
            g fill="#555" { (text(layout.left, bottom + 30.0, "start", &footnote)) }
        }
    };
    figure.into_string()
}
