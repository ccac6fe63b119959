//! Writes the report as one web page that needs no other file and runs no script. maud escapes all the text in it.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use tracemark_core::SOFTWARE;

use super::{Report, ReportSummary, Table, svg};

const STYLE: &str = include_str!("../../../../assets/report.css");
/// In a larger report, the subjects' plots stand for those of their recordings.
const MOST_PLOTTED_RECORDINGS: usize = 12;
/// A longer table is folded away, and is printed only once it has been opened.
const MOST_OPEN_ROWS: usize = 40;

pub fn page(report: &Report) -> String {
    let title = format!("{} report", report.track.title);
    // A subject gets plots only if it has several recordings, since they would otherwise repeat the recording's.
    let has_several = |subject: &&ReportSummary| {
        report.recordings.iter().filter(|recording| recording.subject == subject.subject).count() > 1
    };
    let is_plotted = |recording: &&ReportSummary| {
        report.recordings.len() <= MOST_PLOTTED_RECORDINGS
            || report.recordings.iter().filter(|other| other.subject == recording.subject).count() == 1
    };
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { (title) }
                ul { @for statement in report.statements() { li { (statement) } } }
                @let of_groups = report.study_plots();
                @if !of_groups.is_empty() {
                    h2 { "Mean ± SD over animals, with a point for each" }
                    div.plots { @for plot in &of_groups { (svg::draw(plot)) } }
                    @for caveat in report.group_caveats() { p { (caveat) "." } }
                }
                @for own in report.tables() { (table(&own)) }
                @let caveats = report.caveats();
                @if !caveats.is_empty() {
                    h2 { "What the figures rest on" }
                    ul { @for caveat in caveats { li { (caveat) } } }
                }
                @for summary in report.subjects.iter().filter(has_several).chain(report.recordings.iter().filter(is_plotted)) {
                    (plots(report, summary))
                }
                h2 { "Methods" }
                p #methods { (report.methods()) }
                footer { "Made with " (SOFTWARE) ", a research tool and not a medical device." }
            }
        }
    };
    page.into_string()
}

fn table(table: &Table) -> Markup {
    let cells = html! {
        div.wide {
            table {
                thead { tr { @for (_, heading) in &table.columns { th { (heading) } } } }
                @for row in &table.rows {
                    tr { @for cell in row { td { @if cell.is_empty() { "–" } @else { (cell) } } } }
                }
            }
        }
    };
    html! {
        @if table.rows.len() > MOST_OPEN_ROWS {
            details { summary { (table.title) " (" (table.rows.len()) " rows)" } (cells) }
        } @else {
            h2 { (table.title) }
            (cells)
        }
    }
}

fn plots(report: &Report, summary: &ReportSummary) -> Markup {
    let plots = report.plots(summary);
    html! {
        @if !plots.is_empty() {
            h2 { (summary.title()) }
            div.plots { @for plot in &plots { (svg::draw(plot)) } }
        }
    }
}
