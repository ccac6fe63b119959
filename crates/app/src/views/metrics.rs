//! Tables of scores, and plots that stay still.

use egui::{Grid, RichText, Ui};
use egui_plot::Plot;
use tracemark_core::score::OneClass;
use tracemark_pipeline::evaluate::Metrics;

/// Turns off a plot's dragging and zooming, so that the wheel scrolls the panel around it.
pub fn non_interactive(plot: Plot<'_>) -> Plot<'_> {
    plot.allow_drag(false)
        .allow_zoom(false)
        .allow_scroll(false)
        .allow_boxed_zoom(false)
        .allow_axis_zoom_drag(false)
        .show_x(false)
        .show_y(false)
        .show_crosshair(false)
}

pub fn table(
    ui: &mut Ui,
    name: &str,
    headings: impl IntoIterator<Item = impl Into<String>>,
    rows: impl IntoIterator<Item = Vec<String>>,
) {
    Grid::new(name).striped(true).min_row_height(17.0).spacing([14.0, 1.0]).show(ui, |ui| {
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        headings.into_iter().for_each(|heading| drop(ui.label(RichText::new(heading).small().weak())));
        ui.end_row();
        for row in rows {
            row.into_iter().for_each(|cell| {
                drop(ui.label(RichText::new(if cell.is_empty() { "–".into() } else { cell }).small()))
            });
            ui.end_row();
        }
    });
}

/// Draws the main scores as a table, with a column for each heading and its metrics.
pub fn figures(ui: &mut Ui, columns: &[(&str, &Metrics)]) {
    table(
        ui,
        "figures",
        [""].into_iter().chain(columns.iter().map(|(heading, _)| *heading)),
        Metrics::side_by_side(columns.iter().map(|(_, metrics)| *metrics)),
    );
}

pub fn confusion(ui: &mut Ui, corner: &str, metrics: &Metrics) {
    let (names, rows) = metrics.confusion();
    table(ui, corner, [corner.to_owned()].into_iter().chain(names), rows);
}

pub fn classes(ui: &mut Ui, metrics: &Metrics) {
    if let Some((names, rows)) = metrics.event_class_confusion() {
        table(ui, "event classes", ["Events found".to_owned()].into_iter().chain(names), rows);
    }
    let Metrics::Classes(metrics) = metrics else { return };
    table(ui, "classes", OneClass::HEADINGS, metrics.classes.iter().map(OneClass::cells));
}
