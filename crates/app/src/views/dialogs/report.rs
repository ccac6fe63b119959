//! The dialog that shows a report.

use egui::Ui;
use egui_plot::{Bar, BarChart, Plot};
use tracemark_core::track::TrackSpec;
use tracemark_pipeline::report::{Histogram, Report, Table};

use super::{scrolling, title_bar};
use crate::message::{FileMessage, FilePurpose, Messages};
use crate::theme::Tokens;
use crate::views::metrics;
use crate::views::widgets::{self, hint, section};

/// The most rows of a table that the dialog shows. The saved report has them all.
const MOST_ROWS: usize = 256;

pub fn report(ui: &mut Ui, report: &Report, messages: &mut Messages) -> bool {
    let is_done = title_bar(ui, &format!("{} report", report.track.title));
    scrolling(ui, |ui| {
        hint(ui, report.statements().join(" "));
        for subject in report.subjects.iter().take(MOST_ROWS) {
            let histograms = subject.histograms();
            if !histograms.is_empty() {
                section(ui, &subject.title());
                ui.columns(3, |columns| {
                    columns
                        .iter_mut()
                        .zip(histograms)
                        .for_each(|(ui, histogram)| plot(ui, &subject.subject, histogram, &report.track))
                });
            }
        }
        for Table { title, columns, rows, .. } in report.tables() {
            section(ui, &title);
            let headings = columns.into_iter().map(|(_, heading)| heading.replacen(' ', "\n", 1));
            egui::ScrollArea::horizontal()
                .id_salt(&title)
                .show(ui, |ui| metrics::table(ui, &title, headings, rows.into_iter().take(MOST_ROWS)));
        }
        report.caveats().into_iter().take(MOST_ROWS).for_each(|caveat| drop(hint(ui, caveat)));
    });
    if ui.add(widgets::primary(ui, "Save as .html or .csv…")).clicked() {
        messages.send(FileMessage::Browse(FilePurpose::Report));
    }
    is_done
}

fn plot(ui: &mut Ui, subject: &str, histogram: Histogram, track: &TrackSpec) {
    let (tokens, width) = (Tokens::of(ui), histogram.bin_width);
    let bar = |(bin, &count): (usize, &usize)| {
        Bar::new((bin as f64 + 0.5) * width, count as f64)
            .width(0.85 * width)
            .fill(tokens.colour(track.colour))
            .stroke(egui::Stroke::NONE)
    };
    let plot =
        Plot::new((subject, histogram.title)).height(150.0).x_axis_label(histogram.title).grid_color(tokens.grid);
    let shown = metrics::non_interactive(plot)
        .show(ui, |plot| plot.bar_chart(BarChart::new("", histogram.counts.iter().enumerate().map(bar).collect())));
    shown.response.accessible_name(histogram.title);
}
