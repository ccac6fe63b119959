//! The import dialog: the table with a role over each column, the first labels on their signal, and what would go wrong.

use std::path::Path;

use egui::{Align2, FontId, Rect, RichText, ScrollArea, Sense, Stroke, Ui, pos2, vec2};
use tracemark_core::track::built_in;
use tracemark_core::{Name, wording};
use tracemark_files::dates::DateOrder;
use tracemark_labels::formats::table::{ADVICE, TableLayout};
use tracemark_labels::formats::{self, NO_COLUMN, Role, TableOptions, TimeUnit};
use tracemark_pipeline::import::{Excerpt, ImportOptions, ImportPreview, TablePreview};

use super::buttons;
use crate::message::{FileMessage, Messages};
use crate::session::Session;
use crate::theme::Tokens;
use crate::views::widgets::{self, choice, hint, pick};

const TIME_UNITS: [(Option<TimeUnit>, &str); 10] = [
    (None, "As the file says"),
    (Some(TimeUnit::Seconds), "Seconds"),
    (Some(TimeUnit::Stored), "Seconds, gaps left out"),
    (Some(TimeUnit::Milliseconds), "Milliseconds"),
    (Some(TimeUnit::Minutes), "Minutes"),
    (Some(TimeUnit::Hours), "Hours"),
    (Some(TimeUnit::Samples), "Sample numbers"),
    (Some(TimeUnit::Epochs), "Epoch numbers"),
    (Some(TimeUnit::Clock), "Time of day"),
    (Some(TimeUnit::Elapsed), "Time since the start"),
];
const DATE_ORDERS: [(Option<DateOrder>, &str); 4] = [
    (None, "As they fit"),
    (Some(DateOrder::Dmy), "Day first"),
    (Some(DateOrder::Mdy), "Month first"),
    (Some(DateOrder::Ymd), "Year first"),
];
const EPOCH_LENGTHS_S: [f64; 12] = [1.0, 2.0, 2.5, 3.0, 4.0, 5.0, 8.0, 10.0, 12.0, 15.0, 20.0, 30.0];
const MOST_CELL_LETTERS: usize = 26;

pub fn dialog(
    ui: &mut Ui,
    session: &Session,
    path: &Path,
    request: &mut ImportOptions,
    preview: &TablePreview,
    messages: &mut Messages,
) -> bool {
    ui.heading(format!("Import labels from {}", wording::file_name(path)));
    let mut changed = request.clone();
    super::scrolling(ui, |ui| {
        ui.horizontal_wrapped(|ui| choices(ui, session, preview.layout.as_ref(), &mut changed));
        if let Some(layout) = &preview.layout {
            columns(ui, layout, &mut changed.table);
            classes(ui, session, layout, &mut changed.table);
        }
        ui.separator();
        match &preview.outcome {
            Ok(preview) => outcome(ui, session, preview),
            Err(cause) => {
                _ = ui.colored_label(
                    Tokens::of(ui).warning,
                    wording::sentence(cause.to_string().trim_end_matches(ADVICE)),
                )
            }
        }
    });
    if changed != *request {
        messages.send(FileMessage::PreviewImport(path.into(), changed));
    }
    let is_whole = preview.outcome.as_ref().is_ok_and(|preview| preview.unusable_rows.is_empty());
    request.complete &= is_whole;
    ui.add_enabled(is_whole, egui::Checkbox::new(&mut request.complete, "The file lists every event"));
    hint(ui, "If it does, the whole recording counts as reviewed on its tracks. Undo takes the import back.");
    let header = preview.layout.as_ref().map(|layout| layout.names.clone()).unwrap_or_default();
    let import = || {
        messages.send(FileMessage::Import {
            path: path.into(),
            request: ImportOptions { was_previewed: true, ..request.clone() },
            header,
        })
    };
    buttons(ui, "Import", preview.outcome.is_ok().then_some(import))
}

/// A list of names with a first entry for choosing none of them.
fn optional_name(ui: &mut Ui, name: &str, nothing: &str, current: &mut Option<String>, names: &[String]) {
    if !names.is_empty() {
        hint(ui, name);
        let options =
            [(None, nothing.to_owned())].into_iter().chain(names.iter().map(|own| (Some(own.clone()), own.clone())));
        if let Some(chosen) = choice(ui, name, current.as_deref().unwrap_or(nothing), current, options) {
            *current = chosen;
        }
    }
}

fn choices(ui: &mut Ui, session: &Session, layout: Option<&TableLayout>, request: &mut ImportOptions) {
    hint(ui, "Track");
    let label = |track: &Option<Name>| {
        track.as_ref().map_or("That of each class".into(), |id| session.review.track_of(id).title.to_string())
    };
    let tracks = [None].into_iter().chain(session.review.tracks.iter().map(|track| Some(track.id.clone())));
    let options = tracks.map(|track| (track.clone(), label(&track)));
    if let Some(track) = choice(ui, "Track to import to", label(&request.track), &request.track, options) {
        request.track = track;
    }
    let Some(layout) = layout else { return };
    let table = &mut request.table;
    optional_name(ui, "Sheet", "Find it", &mut table.sheet, &layout.sheets);
    optional_name(ui, "Rows of", "This recording", &mut request.subject, &layout.owners);
    if !layout.sheets.is_empty() || !layout.owners.is_empty() {
        ui.end_row();
    }
    hint(ui, "Times");
    table.time_unit = pick(ui, "Unit of time", table.time_unit, &TIME_UNITS).unwrap_or(table.time_unit);
    hint(ui, "Dates");
    table.date_order = pick(ui, "Order of dates", table.date_order, &DATE_ORDERS).unwrap_or(table.date_order);
    hint(ui, "Epochs");
    let label = |length_s: Option<f64>| length_s.map_or("As the file says".into(), |length_s| format!("{length_s} s"));
    let lengths = [None].into_iter().chain(EPOCH_LENGTHS_S.map(Some)).map(|length_s| (length_s, label(length_s)));
    table.epoch_s =
        choice(ui, "Length of an epoch", label(table.epoch_s), &table.epoch_s, lengths).unwrap_or(table.epoch_s);
}

/// Gives a column a role, or takes its role away. No other column is then guessed to have the role that it had.
fn set_role(table: &mut TableOptions, index: usize, before: Option<Role>, after: Option<Role>) {
    table.columns.extend(before.map(|role| (role, NO_COLUMN.into())));
    table.columns.extend(after.map(|role| (role, (index + 1).to_string())));
}

fn columns(ui: &mut Ui, layout: &TableLayout, table: &mut TableOptions) {
    let title =
        |role: Option<Role>| role.map_or("Not used".into(), |role| wording::sentence(&role.name().replace('-', " ")));
    let shortened = |text: &str| {
        text.chars().take(MOST_CELL_LETTERS).chain(text.chars().nth(MOST_CELL_LETTERS).map(|_| '…')).collect::<String>()
    };
    ScrollArea::horizontal().id_salt("columns").show(ui, |ui| {
        egui::Grid::new("table").striped(true).min_col_width(92.0).spacing([12.0, 2.0]).show(ui, |ui| {
            for (index, &role) in layout.roles.iter().enumerate() {
                let options =
                    [None].into_iter().chain(Role::all().iter().copied().map(Some)).map(|role| (role, title(role)));
                if let Some(chosen) = choice(ui, &format!("Role of column {}", index + 1), title(role), &role, options)
                {
                    set_role(table, index, role, chosen);
                }
            }
            let header = Some(&layout.names).filter(|names| !names.is_empty());
            for (cells, is_header) in
                header.map(|names| (names, true)).into_iter().chain(layout.first_rows.iter().map(|row| (row, false)))
            {
                ui.end_row();
                for (cell, role) in cells.iter().zip(&layout.roles) {
                    let text = RichText::new(shortened(cell));
                    let text = if role.is_none() {
                        text.weak()
                    } else if is_header {
                        text.strong()
                    } else {
                        text
                    };
                    ui.add(egui::Label::new(text).extend());
                }
            }
        });
        ui.add_space(6.0);
    });
}

/// A list beside each of the table's classes, for saying which of ours it is.
fn classes(ui: &mut Ui, session: &Session, layout: &TableLayout, table: &mut TableOptions) {
    let all_stages = built_in::stage_variant(30.0, &["nrem", "n1"]);
    let tracks = session.review.tracks.iter().map(|track| &**track).chain([&all_stages]);
    let ours: Vec<String> =
        itertools::Itertools::unique(tracks.flat_map(|track| track.class_ids())).map(ToString::to_string).collect();
    let title = |class: Option<&String>| match class.map(String::as_str) {
        None => "as it is".to_owned(),
        Some(NO_COLUMN) => "left out".into(),
        Some(class) => class.into(),
    };
    ui.horizontal_wrapped(|ui| {
        for theirs in &layout.classes {
            let key = formats::map_key(theirs);
            let current = table.class_map.get(&key).cloned();
            let options = [None, Some(NO_COLUMN.into())].into_iter().chain(ours.iter().cloned().map(Some));
            ui.label(format!("{theirs} is"));
            match choice(
                ui,
                &format!("Class {theirs}"),
                title(current.as_ref()),
                &current,
                options.map(|own| (own.clone(), title(own.as_ref()))),
            ) {
                Some(Some(class)) => _ = table.class_map.insert(key, class),
                Some(None) => _ = table.class_map.remove(&key),
                None => {}
            }
        }
    });
}

fn outcome(ui: &mut Ui, session: &Session, preview: &ImportPreview) {
    ui.horizontal(|ui| {
        ui.strong(wording::count(preview.tracks.values().sum(), "label"));
        hint(ui, wording::list(preview.tracks.iter().map(|(track, count)| format!("{track}: {count}"))));
    });
    if !preview.first.is_empty() {
        ui.columns(3, |columns| {
            columns.iter_mut().zip(&preview.first).for_each(|(ui, first)| excerpt(ui, session, first))
        });
    }
    ui.spacing_mut().item_spacing.y = 2.0;
    let left_out = preview.unusable_rows.iter().take(100).map(|row| format!("Left out: {row}"));
    for text in preview.warnings.iter().map(|warning| wording::sentence(warning)).chain(left_out) {
        ui.colored_label(Tokens::of(ui).warning, text);
    }
}

/// Draws a label over its signal, so that a wrong unit or origin shows before the import.
fn excerpt(ui: &mut Ui, session: &Session, Excerpt { event, span, extremes }: &Excerpt) {
    let (tokens, (rect, response)) =
        (Tokens::of(ui), ui.allocate_exact_size(vec2(ui.available_width(), 84.0), Sense::hover()));
    let painter = ui.painter_at(rect);
    let x = |time_s: f64| rect.left() + rect.width() * ((time_s - span.start_s) / span.duration_s()) as f32;
    let colour = tokens.colour(session.review.track_of(&event.track).class_colour(&event.class));
    let label = Rect::from_x_y_ranges(
        x(event.span.start_s)..=x(event.span.end_s).max(x(event.span.start_s) + 2.0),
        rect.y_range(),
    );
    painter.rect_filled(rect, 4.0, ui.visuals().extreme_bg_color);
    painter.rect_filled(label, 0.0, colour.gamma_multiply(0.25));
    let (least, most) = extremes
        .iter()
        .flatten()
        .fold((f32::MAX, f32::MIN), |(least, most), own| (least.min(own[0]), most.max(own[1])));
    let y = |value: f32| {
        rect.bottom() - 4.0 - (rect.height() - 8.0) * (value - least) / (most - least).max(f32::MIN_POSITIVE)
    };
    let column_x = |column: usize| rect.left() + rect.width() * column as f32 / extremes.len() as f32;
    let points = extremes
        .iter()
        .enumerate()
        .filter_map(|(column, own)| Some(own.as_ref()?.map(|value| pos2(column_x(column), y(value)))));
    let points: Vec<_> = points.flatten().collect();
    if points.is_empty() {
        painter.text(
            rect.center(),
            Align2::CENTER_CENTER,
            "No signal here",
            FontId::proportional(12.0),
            tokens.warning,
        );
    }
    points.windows(2).for_each(|pair| _ = painter.line_segment([pair[0], pair[1]], Stroke::new(1.0, tokens.trace)));
    let channel = event.channel.as_ref().map(|channel| format!(" on {channel}")).unwrap_or_default();
    let caption = format!(
        "{} at {}, {} s{channel}",
        event.class,
        wording::timestamp(event.span.start_s, 3),
        wording::decimal(event.span.duration_s(), 3)
    );
    widgets::name_picture(&response, &caption);
    hint(ui, caption);
}
