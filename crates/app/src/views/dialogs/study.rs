//! The dialog that edits a study's table.

use egui::{Button, RichText, ScrollArea, TextEdit, Ui, vec2};
use tracemark_core::wording;
use tracemark_project::study::{COLUMNS, FILE_NAME, StudyText};

use crate::message::{FileMessage, Messages};
use crate::study::StudyForm;
use crate::theme::Tokens;
use crate::views::widgets::{self, hint};

/// Each of [`COLUMNS`] has a heading, a share of the width, and an example.
const LOOKS: [(&str, f32, &str); COLUMNS.len()] = [
    ("File", 0.27, ""),
    ("Subject", 0.11, ""),
    ("Channels", 0.14, "all"),
    ("Group", 0.13, ""),
    ("Lights on", 0.09, "hh:mm"),
    ("Lights off", 0.09, "hh:mm"),
    ("Dose at", 0.17, "yyyy-mm-dd hh:mm"),
];
const ROW_HEIGHT: f32 = 22.0;
const GAP: f32 = 4.0;
const SHOWN_FAULTS: usize = 4;
/// The columns from this one on can be filled down.
const FIRST_SHARED_COLUMN: usize = 2;

/// Gives each empty cell of a column the text of the nearest one above it.
fn fill_down(text: &mut StudyText, column: usize) {
    let mut above = String::new();
    for cell in text.rows.iter_mut().filter_map(|row| row.cells.get_mut(column)) {
        if cell.trim().is_empty() { cell.clone_from(&above) } else { above.clone_from(cell) }
    }
}

fn table(ui: &mut Ui, text: &mut StudyText) {
    ui.spacing_mut().item_spacing = vec2(GAP, GAP);
    let width = ui.available_width() - 140.0;
    ui.horizontal(|ui| {
        ui.add_space(28.0 + GAP);
        for (column, (heading, share, _)) in LOOKS.into_iter().enumerate() {
            let can_fill = column >= FIRST_SHARED_COLUMN;
            let button = Button::new(RichText::new(heading).small()).frame(can_fill);
            let response = ui.add_sized([share * width, ROW_HEIGHT], button);
            if can_fill && response.on_hover_text("Fill each empty cell from the one above").clicked() {
                fill_down(text, column);
            }
        }
    });
    let (height, mut added, mut removed) = (0.5 * ui.ctx().content_rect().height(), None, None);
    ScrollArea::vertical().max_height(height).auto_shrink([false, true]).show_rows(
        ui,
        ROW_HEIGHT,
        text.rows.len(),
        |ui, shown| {
            for (place, row) in text.rows.iter_mut().enumerate().take(shown.end).skip(shown.start) {
                ui.push_id(place, |ui| {
                    ui.horizontal(|ui| {
                        ui.add_sized(
                            [28.0, ROW_HEIGHT],
                            egui::Label::new(RichText::new(row.line.to_string()).small().weak()),
                        );
                        for (cell, (heading, share, example)) in row.cells.iter_mut().zip(LOOKS) {
                            let field = ui
                                .add_sized([share * width, ROW_HEIGHT], TextEdit::singleline(cell).hint_text(example));
                            row.is_too_wide &=
                                !field.accessible_name(format!("{heading}, line {}", row.line)).changed();
                        }
                        if ui
                            .small_button("+")
                            .accessible_name(format!("Add an animal to line {}", row.line))
                            .on_hover_text("Add another animal in this file")
                            .clicked()
                        {
                            added = Some((place + 1, row.cells.first().cloned()));
                        }
                        if ui
                            .small_button("×")
                            .accessible_name(format!("Remove line {}", row.line))
                            .on_hover_text("Remove the row. The file and its labels stay")
                            .clicked()
                        {
                            removed = Some(place);
                        }
                    })
                });
            }
        },
    );
    added.into_iter().for_each(|(place, file)| text.insert(place, file));
    removed.into_iter().for_each(|place| drop(text.rows.remove(place)));
}

pub fn dialog(ui: &mut Ui, form: &mut StudyForm, messages: &mut Messages) -> bool {
    ui.heading("Study table");
    hint(
        ui,
        format!(
            "{}. Where a file holds several animals, give each a row and its channels, as EEG1;EMG1. An empty group, light or dose takes what the subject's other rows say.",
            form.folder.join(FILE_NAME).display()
        ),
    );
    if form.guessed > 0 {
        ui.colored_label(
            Tokens::of(ui).warning,
            format!(
                "Filled in from the names of files and folders: {}. Check the subjects and groups.",
                wording::count(form.guessed, "row")
            ),
        );
    }
    let before = form.text.clone();
    ui.scope(|ui| table(ui, &mut form.text));
    if form.text != before {
        form.check();
    }
    for fault in form.faults.iter().take(SHOWN_FAULTS) {
        ui.label(RichText::new(fault).small().color(Tokens::of(ui).warning));
    }
    if form.faults.len() > SHOWN_FAULTS {
        hint(ui, format!("And {} more.", form.faults.len() - SHOWN_FAULTS));
    }
    // Saving a row whose cells have shifted would make it look right.
    let can_save = form.text.rows.iter().all(|row| !row.is_too_wide);
    let row =
        |ui: &mut Ui| (ui.add_enabled(can_save, widgets::primary(ui, "Save")).clicked(), ui.button("Cancel").clicked());
    let (is_saved, is_cancelled) =
        ui.horizontal(|ui| ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), row).inner).inner;
    if is_saved {
        messages.send(FileMessage::SaveStudy(form.folder.clone(), form.text.clone()));
    }
    is_saved || is_cancelled
}
