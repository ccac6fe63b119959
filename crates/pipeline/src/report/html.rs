//! The report as one page that needs no other file and runs no script.

use itertools::Itertools;
use tracemark_core::{SOFTWARE, track, wording};

use super::{Histogram, Report, ReportSummary, Table};

const STYLE: &str = include_str!("../../../../assets/report.css");

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

pub fn page(report: &Report) -> String {
    let title = escaped(&format!("{} report", track::title(&report.track)));
    let statements = report.statements().iter().map(|statement| format!("<li>{}</li>", escaped(statement))).join("\n");
    let tables = report.tables().iter().map(table).join("\n");
    // A subject with one recording would only repeat it.
    let has_several = |subject: &&ReportSummary| {
        report.recordings.iter().filter(|recording| recording.subject == subject.subject).count() > 1
    };
    let plots = report.subjects.iter().filter(has_several).chain(&report.recordings).map(plots).join("\n");
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}</title>\n\
         <style>\n{STYLE}</style>\n<h1>{title}</h1>\n<ul>\n{statements}\n</ul>\n{tables}\n{plots}\n\
         <footer>Made with {SOFTWARE}, a research tool and not a medical device.</footer>\n</html>\n"
    )
}

fn table(table: &Table) -> String {
    let headings = table.columns.iter().map(|(_, heading)| format!("<th>{}</th>", escaped(heading))).join("");
    let cell = |cell: &String| format!("<td>{}</td>", if cell.is_empty() { "–".into() } else { escaped(cell) });
    let rows = table.rows.iter().map(|row| format!("<tr>{}</tr>", row.iter().map(cell).join(""))).join("\n");
    format!(
        "<h2>{}</h2>\n<div class=\"wide\"><table>\n<tr>{headings}</tr>\n{rows}\n</table></div>",
        escaped(&table.title)
    )
}

fn plots(summary: &ReportSummary) -> String {
    let plots = summary.histograms().iter().map(plot).join("\n");
    if plots.is_empty() {
        plots
    } else {
        format!("<h2>{}</h2>\n<div class=\"plots\">\n{plots}\n</div>", escaped(&summary.title()))
    }
}

fn plot(Histogram { title, bin_width, counts }: &Histogram) -> String {
    const LEFT: f64 = 40.0;
    const WIDTH: f64 = 300.0;
    const BASE: f64 = 130.0;
    const HEIGHT: f64 = 115.0;
    let (most, step) = (counts.iter().copied().max().unwrap_or(1), WIDTH / counts.len() as f64);
    let bar = |(bin, &count): (usize, &usize)| {
        let (x, height) = (LEFT + bin as f64 * step, HEIGHT * count as f64 / most as f64);
        format!(
            "<rect x=\"{x:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{height:.1}\"><title>{count}</title></rect>",
            BASE - height,
            step - 1.0
        )
    };
    let bars = counts.iter().enumerate().filter(|(_, count)| **count > 0).map(bar).join("");
    let text = |x: f64, y: f64, anchor: &str, words: &str| {
        format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{words}</text>")
    };
    let tick = |bin: usize| {
        text(LEFT + bin as f64 * step, BASE + 15.0, "middle", &wording::decimal(bin as f64 * bin_width, 1))
    };
    let ticks = (0..=counts.len()).step_by(counts.len() / 4).map(tick).join("");
    let labels = [
        text(LEFT - 6.0, BASE, "end", "0"),
        text(LEFT - 6.0, BASE - HEIGHT + 8.0, "end", &most.to_string()),
        text(LEFT + WIDTH / 2.0, BASE + 33.0, "middle", title),
    ]
    .concat();
    format!(
        "<svg viewBox=\"0 0 355 170\" role=\"img\" aria-label=\"Events by {title}\">{bars}<path d=\"M{LEFT} {BASE}h{WIDTH}\"/>{ticks}{labels}</svg>"
    )
}
