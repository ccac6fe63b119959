//! Draws a report's plots.

use egui::{Stroke, Ui};
use egui_plot::{AxisHints, Bar, BarChart, GridMark, Legend, Line, Points};
use tracemark_pipeline::report::plot::{Axis, Marks, Plot};

use super::metrics;
use crate::theme::{self, Tokens};

const PER_ROW: usize = 3;
const HEIGHT: f32 = 160.0;

pub fn in_rows(ui: &mut Ui, plots: &[Plot]) {
    for row in plots.chunks(PER_ROW) {
        ui.columns(PER_ROW, |columns| columns.iter_mut().zip(row).for_each(|(ui, plot)| draw(ui, plot)));
    }
}

fn with_names<'a>(hints: AxisHints<'a>, axis: &'a Axis) -> AxisHints<'a> {
    let hints = hints.label(axis.title.as_str()).tick_label_font(theme::SMALL);
    if axis.names.is_empty() {
        return hints;
    }
    hints
        .label_spacing(1.0..=2.0)
        .formatter(|mark, _| axis.names.get(mark.value.round() as usize).cloned().unwrap_or_default())
}

/// A mark for each of an axis's names, or for as many as have room.
fn named_marks(axis: &Axis) -> Vec<GridMark> {
    const MOST_LETTERS: usize = 36;
    let letters: usize = axis.names.iter().map(|name| name.chars().count() + 1).sum();
    let every = letters.div_ceil(MOST_LETTERS).max(1);
    (0..axis.names.len())
        .step_by(every)
        .map(|place| GridMark { value: place as f64, step_size: every as f64 })
        .collect()
}

fn draw(ui: &mut Ui, plot: &Plot) {
    let (tokens, [x_range, y_range]) = (Tokens::of(ui), plot.ranges());
    let mut frame = egui_plot::Plot::new(plot.title())
        .height(HEIGHT)
        .grid_color(tokens.grid)
        .legend(Legend::default().text_style(egui::TextStyle::Small))
        .custom_x_axes(vec![with_names(AxisHints::new_x(), &plot.x)])
        .custom_y_axes(vec![with_names(AxisHints::new_y().label_spacing(12.0..=16.0), &plot.y)]);
    frame = frame.include_x(x_range[0]).include_x(x_range[1]).include_y(y_range[0]).include_y(y_range[1]);
    if !plot.x.names.is_empty() {
        frame = frame.x_grid_spacer(|_| named_marks(&plot.x));
    }
    if !plot.y.names.is_empty() {
        frame = frame.y_grid_spacer(|_| named_marks(&plot.y));
    }
    let shown = metrics::non_interactive(frame).show(ui, |canvas| {
        for series in &plot.series {
            let colour = tokens.colour(series.colour);
            match &series.marks {
                Marks::Line(points) => canvas.line(Line::new(&series.name, points.clone()).color(colour).width(1.5)),
                Marks::Points(points) => {
                    canvas.points(Points::new(&series.name, points.clone()).color(colour).radius(2.5))
                }
                Marks::Whiskers(whiskers) => whiskers
                    .iter()
                    .for_each(|&[x, low, high]| canvas.line(Line::new("", vec![[x, low], [x, high]]).color(colour))),
                Marks::Bars { .. } | Marks::PaleBars { .. } | Marks::Bands { .. } => {}
            }
            if series.marks.boxes().is_empty() {
                continue;
            }
            let colour = colour.gamma_multiply(if matches!(series.marks, Marks::PaleBars { .. }) { 0.3 } else { 1.0 });
            let bar = |[[left, bottom], [right, top]]: [[f64; 2]; 2]| {
                Bar::new(left.midpoint(right), top - bottom)
                    .base_offset(bottom)
                    .width(right - left)
                    .fill(colour)
                    .stroke(Stroke::NONE)
            };
            canvas.bar_chart(
                BarChart::new(&series.name, series.marks.boxes().into_iter().map(bar).collect()).color(colour),
            );
        }
    });
    shown.response.accessible_name(plot.title());
}
