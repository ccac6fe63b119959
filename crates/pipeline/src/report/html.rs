//! Writes the report as one web page that needs no other file and runs no script. maud escapes all the text in it.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use tracemark_core::SOFTWARE;

use super::{Report, ReportSummary, Table, svg};

const STYLE: &str = include_str!("../../../../assets/report.css");

pub fn page(report: &Report) -> String {
    let title = format!("{} report", report.track.title);
    // A subject gets plots only if it has several recordings, since they would otherwise repeat the recording's.
    let has_several = |subject: &&ReportSummary| {
        report.recordings.iter().filter(|recording| recording.subject == subject.subject).count() > 1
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
                @for own in report.tables() { (table(&own)) }
                @let caveats = report.caveats();
                @if !caveats.is_empty() {
                    h2 { "What the figures rest on" }
                    ul { @for caveat in caveats { li { (caveat) } } }
                }
                @for summary in report.subjects.iter().filter(has_several).chain(&report.recordings) {
                    (plots(report, summary))
                }
                footer { "Made with " (SOFTWARE) ", a research tool and not a medical device." }
            }
        }
    };
    page.into_string()
}

fn table(table: &Table) -> Markup {
    html! {
        h2 { (table.title) }
        div.wide {
            table {
                tr { @for (_, heading) in &table.columns { th { (heading) } } }
                @for row in &table.rows {
                    tr { @for cell in row { td { @if cell.is_empty() { "–" } @else { (cell) } } } }
                }
            }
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
