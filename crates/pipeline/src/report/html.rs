//! Writes the report as one web page that needs no other file and runs no script. maud escapes all the text in it.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use tracemark_core::{SOFTWARE, wording};

use super::{Histogram, Report, ReportSummary, Table};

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
                    (plots(summary))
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

fn plots(summary: &ReportSummary) -> Markup {
    let histograms = summary.histograms();
    html! {
        @if !histograms.is_empty() {
            h2 { (summary.title()) }
            div.plots { @for histogram in &histograms { (plot(histogram)) } }
        }
    }
}

fn plot(Histogram { title, bin_width, counts }: &Histogram) -> Markup {
    const LEFT: f64 = 40.0;
    const WIDTH: f64 = 300.0;
    const BASE: f64 = 130.0;
    const HEIGHT: f64 = 115.0;
    let (most, step) = (counts.iter().copied().max().unwrap_or(1), WIDTH / counts.len() as f64);
    let (round, x_of) = (|value: f64| format!("{value:.1}"), |bin: usize| LEFT + bin as f64 * step);
    let text = |x: f64, y: f64, anchor: &str, words: &str| {
        html! { text x=(round(x)) y=(round(y)) text-anchor=(anchor) { (words) } }
    };
    html! {
        svg viewBox="0 0 355 170" role="img" aria-label={ "Events by " (title) } {
            @for (bin, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
                @let height = HEIGHT * count as f64 / most as f64;
                rect x=(round(x_of(bin))) y=(round(BASE - height)) width=(round(step - 1.0)) height=(round(height)) {
                    title { (count) }
                }
            }
            path d=(format!("M{LEFT} {BASE}h{WIDTH}")) {}
            @for bin in (0..=counts.len()).step_by(counts.len() / 4) {
                (text(x_of(bin), BASE + 15.0, "middle", &wording::decimal(bin as f64 * bin_width, 1)))
            }
            (text(LEFT - 6.0, BASE, "end", "0"))
            (text(LEFT - 6.0, BASE - HEIGHT + 8.0, "end", &most.to_string()))
            (text(LEFT + WIDTH / 2.0, BASE + 33.0, "middle", title))
        }
    }
}
