//! Tables of scores, and plots that stay still.

use egui::{Color32, Grid, RichText, ScrollArea, Ui};
use egui_plot::Plot;
use tracemark_core::score::OneClass;
use tracemark_pipeline::evaluate::Metrics;

use crate::theme;

const COLUMN_GAP: f32 = 14.0;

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
    Grid::new(name).striped(true).min_row_height(17.0).spacing([COLUMN_GAP, 1.0]).show(ui, |ui| {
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

/// Draws a table that may be too wide for the view, in parts that fit. Each part repeats the first two columns, which
/// say what a row is about.
pub fn wide_table(ui: &mut Ui, name: &str, headings: &[String], rows: &[Vec<String>]) {
    let cell = |row: &[String], column: usize| row.get(column).cloned().unwrap_or_default();
    let width_of = |column: usize| {
        let texts = rows.iter().map(|row| cell(row, column));
        let longest = texts.max_by_key(|text| text.chars().count()).into_iter().chain([cell(headings, column)]);
        let widths = longest.map(|text| ui.painter().layout_no_wrap(text, theme::SMALL, Color32::PLACEHOLDER).size().x);
        widths.fold(ui.spacing().interact_size.x, f32::max) + COLUMN_GAP + 4.0
    };
    let (room, mut parts, mut used) = (ui.available_width() - width_of(0) - width_of(1), Vec::<Vec<usize>>::new(), 0.0);
    for (column, width) in (2..headings.len()).map(|column| (column, width_of(column))) {
        used += width;
        match parts.last_mut().filter(|_| used <= room) {
            Some(part) => part.push(column),
            None => {
                parts.push(vec![0, 1, column]);
                used = width;
            }
        }
    }
    if parts.is_empty() {
        parts.push((0..headings.len()).collect());
    }
    for (number, part) in parts.iter().enumerate() {
        let cut = |row: &[String]| part.iter().map(|&column| cell(row, column)).collect::<Vec<_>>();
        // A single cell of long text can still be too wide.
        ScrollArea::horizontal()
            .id_salt((name, number))
            .show(ui, |ui| table(ui, &format!("{name} {number}"), cut(headings), rows.iter().map(|row| cut(row))));
    }
}
