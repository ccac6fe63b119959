//! The dialog that shows a report.

use egui::Ui;
use tracemark_pipeline::report::{Report, Table};

use super::{scrolling, title_bar};
use crate::message::{FileMessage, FilePurpose, Messages};
use crate::views::widgets::{self, hint, section};
use crate::views::{metrics, plots};

/// The most rows of a table that the dialog shows. The saved report has them all.
const MOST_ROWS: usize = 256;

pub fn report(ui: &mut Ui, report: &Report, messages: &mut Messages) -> bool {
    let is_done = title_bar(ui, &format!("{} report", report.track.title));
    scrolling(ui, |ui| {
        hint(ui, report.statements().join(" "));
        let study_plots = report.study_plots();
        if !study_plots.is_empty() {
            section(ui, "Groups: mean ± SD over animals, with a point for each");
            plots::in_rows(ui, &study_plots);
        }
        for subject in report.subjects.iter().take(MOST_ROWS) {
            let plots = report.plots(subject);
            if !plots.is_empty() {
                section(ui, &subject.title());
                ui.push_id(&subject.subject, |ui| plots::in_rows(ui, &plots));
            }
        }
        for Table { title, columns, rows, .. } in report.tables() {
            section(ui, &title);
            let headings = columns.into_iter().map(|(_, heading)| heading.replacen(' ', "\n", 1));
            metrics::wide_table(ui, &title, &Vec::from_iter(headings), &rows[..rows.len().min(MOST_ROWS)]);
        }
        report.caveats().into_iter().take(MOST_ROWS).for_each(|caveat| drop(hint(ui, caveat)));
        section(ui, "Methods");
        ui.label(report.methods());
    });
    if ui.add(widgets::primary(ui, "Save as .html or .csv…")).clicked() {
        messages.send(FileMessage::Browse(FilePurpose::Report));
    }
    is_done
}
