//! The time axis and its grid.

use egui::{Rect, Sense, Stroke, Ui, UiBuilder, vec2};
use egui_plot::{AxisHints, GridMark, Plot};
use tracemark_core::Span;

use crate::theme::{self, Tokens};
use crate::views::time_scale::{GUTTER, TimeScale, round_down};
use crate::views::{metrics, widgets};

const CLOCK_STEPS_S: [f64; 16] = [
    1.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 10_800.0, 21_600.0, 43_200.0,
];
/// Grid lines that would be closer than this are left out.
const LEAST_LINE_SPACING: f64 = 10.0;
const LABEL_SPACING: f32 = 90.0;
/// The room for scale bars, right of the traces.
pub const SCALE_MARGIN: f32 = 56.0;

/// The smallest round step of time that is at least this long.
fn step_from(least_s: f64) -> f64 {
    if least_s <= 0.5 {
        return round_down(2.49 * least_s);
    }
    CLOCK_STEPS_S.into_iter().find(|step_s| *step_s >= least_s).unwrap_or((least_s / 86_400.0).ceil() * 86_400.0)
}

/// The times on the page that are whole multiples of a step, on a clock that reads `origin_s` at the recording's start.
fn multiples(page: Span, step_s: f64, origin_s: f64) -> impl Iterator<Item = f64> {
    let numbers = ((page.start_s + origin_s) / step_s).ceil() as i64..=((page.end_s + origin_s) / step_s) as i64;
    numbers.map(move |number| number as f64 * step_s - origin_s)
}

/// The steps of the faint and the strong lines. They are 1 s and 5 s, as on EEG paper, wherever those can be told apart.
fn grid_steps_s(label_step_s: f64, point_s: f64) -> [f64; 2] {
    let fits = |step_s: &f64| *step_s >= LEAST_LINE_SPACING * point_s;
    match CLOCK_STEPS_S.into_iter().filter(fits).find(|step_s| label_step_s % step_s == 0.0) {
        _ if label_step_s < 1.0 => [label_step_s, 1.0],
        Some(1.0) => [1.0, 5.0],
        finest_s => [finest_s.unwrap_or(label_step_s), label_step_s],
    }
}

/// Draws the plot that the traces go on, and returns its frame. Its own panning and zooming are off,
/// since a drag draws a label here.
pub fn plot(ui: &mut Ui, area: Rect, page: Span, clock_offset_s: Option<f64>) -> Rect {
    let rect = Rect::from_min_max(area.min + vec2(GUTTER, 4.0), area.max - vec2(SCALE_MARGIN, 2.0));
    let tokens = Tokens::of(ui);
    let step_s = step_from(page.duration_s() * f64::from(LABEL_SPACING / rect.width().max(1.0)));
    let origin_s = clock_offset_s.unwrap_or(0.0);
    let marks = move |_| multiples(page, step_s, origin_s).map(|value| GridMark { value, step_size: step_s }).collect();
    let decimals = (-step_s.log10()).ceil().max(0.0) as usize;
    let label = move |mark: GridMark, _: &_| {
        let has_room = page.widened(-0.03 * page.duration_s()).contains(mark.value) || mark.value == page.start_s;
        if has_room { widgets::time_text(mark.value, clock_offset_s, decimals) } else { String::new() }
    };
    let axis = AxisHints::new_x()
        .formatter(label)
        .tick_label_font(theme::SMALL)
        .tick_label_color(tokens.weak_text)
        .label_spacing(10.0..=11.0)
        .min_thickness(18.0);
    let plot =
        Plot::new("traces").show_background(false).show_axes([true, false]).show_grid(false).sense(Sense::hover());
    let plot = plot.grid_spacing(4.0..=30.0).x_grid_spacer(marks).custom_x_axes(vec![axis]);
    let shown = ui.scope_builder(UiBuilder::new().max_rect(rect), |ui| {
        metrics::non_interactive(plot).show(ui, |plot| {
            plot.set_plot_bounds_x(page.start_s..=page.end_s);
            plot.set_plot_bounds_y(0.0..=1.0);
        })
    });
    let frame = *shown.inner.transform.frame();
    let time = TimeScale { span: page, x: frame.x_range() };
    for (step_s, colour) in grid_steps_s(step_s, time.point_s()).into_iter().zip([tokens.grid, tokens.strong_grid]) {
        for time_s in multiples(page, step_s, origin_s) {
            ui.painter().vline(time.x(time_s), frame.y_range(), Stroke::new(1.0, colour));
        }
    }
    frame
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_pages_have_a_line_each_second_and_a_stronger_one_each_five() {
        let steps = |page_s: f64| grid_steps_s(step_from(page_s * f64::from(LABEL_SPACING) / 700.0), page_s / 700.0);
        assert!([5.0, 10.0, 20.0, 30.0, 60.0].into_iter().all(|page_s| steps(page_s) == [1.0, 5.0]));
        assert_eq!([1.0, 120.0, 3600.0].map(steps), [[0.2, 1.0], [5.0, 30.0], [60.0, 600.0]]);
    }
}
