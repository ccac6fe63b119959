//! Draws a plot as SVG. maud escapes all the text in it.

use itertools::Itertools;
use maud::{Markup, html};
use tracemark_core::wording;

use super::plot::{Axis, Marks, Plot};

const WIDTH: f64 = 370.0;
const WIDE_WIDTH: f64 = 1140.0;
const HEIGHT: f64 = 200.0;
/// The room around the axes: left, right, above and below.
const MARGINS: [f64; 4] = [62.0, 14.0, 24.0, 42.0];
/// The least room for one name on the x axis.
const NAME_WIDTH: f64 = 7.0;

/// The places on an axis that get a text, with that text. About `count` of them fit.
fn ticks(axis: &Axis, [low, high]: [f64; 2], count: f64) -> Vec<(f64, String)> {
    if !axis.names.is_empty() {
        let every = (axis.names.len() as f64 / count).ceil() as usize;
        return axis
            .names
            .iter()
            .enumerate()
            .step_by(every.max(1))
            .map(|(place, name)| (place as f64, name.clone()))
            .collect();
    }
    let power = 10_f64.powf(((high - low) / count).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * power)
        .find(|step| (high - low) / step <= count)
        .unwrap_or(10.0 * power);
    let places = (low / step - 0.05).ceil() as i64..=(high / step + 0.05).floor() as i64;
    places.map(|place| (place as f64 * step, wording::decimal(place as f64 * step, 6))).collect()
}

pub fn draw(plot: &Plot) -> Markup {
    let width = if plot.is_wide() { WIDE_WIDTH } else { WIDTH };
    let ([x_range, y_range], [left, right, top, bottom]) =
        (plot.ranges(), [MARGINS[0], width - MARGINS[1], MARGINS[2], HEIGHT - MARGINS[3]]);
    let x_of = |x: f64| left + (x - x_range[0]) / (x_range[1] - x_range[0]) * (right - left);
    let y_of = |y: f64| bottom - (y - y_range[0]) / (y_range[1] - y_range[0]) * (bottom - top);
    let round = |value: f64| wording::decimal(value, 2);
    let text = |x: f64, y: f64, anchor: &str, words: &str| html! { text x=(round(x)) y=(round(y)) text-anchor=(anchor) { (words) } };
    let longest_name = plot.x.names.iter().map(|name| name.chars().count() + 1).max().unwrap_or(7);
    let x_ticks = ticks(&plot.x, x_range, (right - left) / (NAME_WIDTH * longest_name as f64));
    let y_ticks = ticks(&plot.y, y_range, if plot.y.names.is_empty() { 5.0 } else { 10.0 });
    let legend = plot.series.iter().filter(|series| !series.name.is_empty()).collect_vec();
    html! {
        svg.wide[plot.is_wide()] viewBox=(format!("0 0 {width} {HEIGHT}")) role="img" aria-label=(plot.title()) {
            @for (y, words) in &y_ticks {
                path.grid d=(format!("M{left} {}H{right}", round(y_of(*y)))) {}
                (text(left - 6.0, y_of(*y) + 4.0, "end", words))
            }
            @for series in &plot.series {
                g color=(format!("#{:06x}", series.colour.on_white())) {
                    @for [[x0, y0], [x1, y1]] in series.marks.boxes() {
                        rect.pale[matches!(series.marks, Marks::PaleBars { .. })] x=(round(x_of(x0))) y=(round(y_of(y1))) width=(round(x_of(x1) - x_of(x0))) height=(round(y_of(y0) - y_of(y1))) {
                            @if let Marks::Bars { .. } = series.marks { title { (round(y1)) } }
                        }
                    }
                    @if let Marks::Whiskers(whiskers) = &series.marks {
                        @for &[x, low, high] in whiskers {
                            @let (x, [low, high]) = (round(x_of(x)), [low, high].map(|y| round(y_of(y))));
                            polyline.thin points=(format!("{x},{low} {x},{high}")) {}
                        }
                    }
                    @if let Marks::Points(points) = &series.marks {
                        @for &[x, y] in points { circle cx=(round(x_of(x))) cy=(round(y_of(y))) r="2.4" { title { (round(y)) } } }
                    }
                    @if let Marks::Line(points) = &series.marks {
                        polyline points=(points.iter().map(|&[x, y]| format!("{},{}", round(x_of(x)), round(y_of(y)))).join(" ")) {}
                    }
                }
            }
            @for (place, series) in legend.iter().enumerate() {
                @let x = left + place as f64 * (right - left) / legend.len() as f64;
                g color=(format!("#{:06x}", series.colour.on_white())) { rect x=(round(x)) y="6" width="9" height="9" {} }
                (text(x + 13.0, 14.0, "start", &series.name))
            }
            path d=(format!("M{left} {bottom}H{right}")) {}
            @for (x, words) in &x_ticks { (text(x_of(*x), bottom + 15.0, "middle", words)) }
            (text(left.midpoint(right), HEIGHT - 6.0, "middle", &plot.x.title))
            g transform=(format!("translate(11 {}) rotate(-90)", top.midpoint(bottom))) { (text(0.0, 0.0, "middle", &plot.y.title)) }
        }
    }
}
