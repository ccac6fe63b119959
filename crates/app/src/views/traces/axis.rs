//! The time axis and its grid.

use egui::{Rect, Sense, Ui, UiBuilder, vec2};
use egui_plot::{AxisHints, GridMark, Plot};
use tracemark_core::Span;

use crate::theme::{self, Tokens};
use crate::views::time_scale::{GUTTER, round_down};
use crate::views::{metrics, widgets};

const CLOCK_STEPS_S: [f64; 17] = [
    1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 10_800.0, 21_600.0,
    43_200.0,
];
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

/// Draws the plot that the traces go on, and returns its frame. Its own panning and zooming are off,
/// since a drag draws a label here.
pub fn plot(ui: &mut Ui, area: Rect, page: Span, clock_offset_s: Option<f64>) -> Rect {
    let rect = Rect::from_min_max(area.min + vec2(GUTTER, 4.0), area.max - vec2(SCALE_MARGIN, 2.0));
    let tokens = Tokens::of(ui);
    let step_s = step_from(page.duration_s() * f64::from(LABEL_SPACING / rect.width().max(1.0)));
    // With a label every 2 s there is still a line at each second, as on EEG paper.
    let minor_s = if step_s == 2.0 { 1.0 } else { step_s };
    let origin_s = clock_offset_s.unwrap_or(0.0);
    let marks = move |_| {
        let numbers = ((page.start_s + origin_s) / minor_s).ceil() as i64..=((page.end_s + origin_s) / minor_s) as i64;
        numbers.map(|number| GridMark { value: number as f64 * minor_s - origin_s, step_size: step_s }).collect()
    };
    let decimals = (-step_s.log10()).ceil().max(0.0) as usize;
    let label = move |mark: GridMark, _: &_| {
        let is_major = (((mark.value + origin_s) / minor_s).round() as i64) % (step_s / minor_s).round() as i64 == 0;
        let has_room = page.widened(-0.03 * page.duration_s()).contains(mark.value) || mark.value == page.start_s;
        if is_major && has_room { widgets::time_text(mark.value, clock_offset_s, decimals) } else { String::new() }
    };
    let axis = AxisHints::new_x()
        .formatter(label)
        .tick_label_font(theme::SMALL)
        .tick_label_color(tokens.weak_text)
        .label_spacing(10.0..=11.0)
        .min_thickness(18.0);
    let plot = Plot::new("traces")
        .show_background(false)
        .show_axes([true, false])
        .show_grid([true, false])
        .sense(Sense::hover());
    let plot = plot.grid_color(tokens.grid).grid_spacing(4.0..=30.0).x_grid_spacer(marks).custom_x_axes(vec![axis]);
    let shown = ui.scope_builder(UiBuilder::new().max_rect(rect), |ui| {
        metrics::non_interactive(plot).show(ui, |plot| {
            plot.set_plot_bounds_x(page.start_s..=page.end_s);
            plot.set_plot_bounds_y(0.0..=1.0);
        })
    });
    *shown.inner.transform.frame()
}
