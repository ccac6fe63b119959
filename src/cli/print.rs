//! Formats results as text for people. Programs use `--json` instead.

use itertools::Itertools;
use tracemark_core::score::OneClass;
use tracemark_core::wording::{self, count, decimal, duration, figure};
use tracemark_nn::train::EpochReport;
use tracemark_nn::{Library, Model};
use tracemark_pipeline::compare::ScorerComparison;
use tracemark_pipeline::detect::batch::ProposalCounts;
use tracemark_pipeline::evaluate::{Evaluation, Metrics};
use tracemark_pipeline::info::Info;
use tracemark_pipeline::train::TrainingResult;

/// Lays rows out in left-aligned columns.
pub fn table(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> = rows.into_iter().collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    rows.iter()
        .map(|row| {
            row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).join("  ").trim_end().to_owned()
        })
        .join("\n")
}

pub fn row<const N: usize>(cells: [&dyn std::fmt::Display; N]) -> Vec<String> {
    cells.map(ToString::to_string).into()
}

pub fn info(info: &Info) -> String {
    let mut lines: Vec<String> = info.start.iter().map(|start| format!("Start: {start}")).collect();
    if let Some(last) = info.segments.last() {
        lines.push(format!(
            "Length: {}, with {}",
            duration(last.start_s + last.duration_s),
            count(info.segments.len() - 1, "gap")
        ));
    }
    lines.push(table(info.channels.iter().map(|channel| {
        let [name, unit] = [&channel.name, &channel.unit].map(|text| text.as_deref().unwrap_or("–"));
        let stats = channel
            .stats
            .as_ref()
            .map(|stats| format!("mean {}, SD {}", decimal(stats.mean, 4), decimal(stats.std, 4)));
        row([
            &name,
            &unit,
            &channel
                .rate_hz
                .or(channel.rate_from_timestamps_hz)
                .map_or("no rate".into(), |rate_hz| format!("{} Hz", decimal(rate_hz, 4))),
            &count(channel.samples as usize, "sample"),
            &stats.unwrap_or_default(),
        ])
    })));
    lines.push(table(info.clips.iter().map(|(class, &clips)| row([class, &count(clips, "clip")]))));
    if info.clips.is_empty() {
        let texts = info
            .annotations
            .iter()
            .counts_by(|annotation| annotation.text.as_deref().unwrap_or("no text"))
            .into_iter()
            .sorted();
        let kinds = wording::list(texts.map(|(text, number)| format!("{text} ({number})")));
        lines.push(format!(
            "{}{}{kinds}",
            count(info.annotations.len(), "annotation"),
            if kinds.is_empty() { "" } else { ": " }
        ));
    }
    lines.iter().filter(|line| !line.is_empty()).join("\n")
}

pub fn tally(tally: &ProposalCounts) -> String {
    let Some(detected) = tally else {
        return "skipped, since this model has already been run on it; --again runs it again".into();
    };
    let classes = detected.by_class.iter().map(|(class, number)| format!("{number} {class}")).join(", ");
    let proposed = format!("proposed {}", if classes.is_empty() { "nothing" } else { &classes });
    match &detected.channels[..] {
        [] => proposed,
        channels => format!("{proposed} (read from {})", wording::list(channels)),
    }
}

pub fn epoch(number: usize, report: &EpochReport) -> String {
    let validation = &report.validation;
    let line = format!(
        "Epoch {number}: loss {:.4}, validation loss {:.4}, F1 {}",
        report.training_loss,
        validation.loss,
        figure(validation.f1)
    );
    match validation.accuracy {
        Some(accuracy) => {
            format!("{line}, accuracy {accuracy:.3}, AUC {}, dropout {:.3}", figure(validation.auc), report.dropout)
        }
        None => line,
    }
}

/// A table under a row of headings.
pub fn headed(
    headings: impl IntoIterator<Item = impl Into<String>>,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    table([headings.into_iter().map(Into::into).collect()].into_iter().chain(rows))
}

/// Lays the main scores out as a table, with a column for each heading and its metrics.
fn figures(columns: &[(&str, &Metrics)]) -> String {
    headed(
        [""].into_iter().chain(columns.iter().map(|(heading, _)| *heading)),
        Metrics::side_by_side(columns.iter().map(|(_, metrics)| *metrics)),
    )
}

fn confusion(metrics: &Metrics) -> String {
    let (names, rows) = metrics.confusion();
    let tables = [("Labelled \\ predicted", (names, rows))]
        .into_iter()
        .chain(metrics.event_class_confusion().map(|table| ("Events found, labelled \\ predicted", table)));
    tables.map(|(corner, (names, rows))| headed([corner.to_owned()].into_iter().chain(names), rows)).join("\n\n")
}

pub fn evaluation(evaluation: &Evaluation) -> String {
    let mut blocks = vec![figures(&[(&evaluation.model, &evaluation.pooled)]), confusion(&evaluation.pooled)];
    if let Metrics::Classes(metrics) = &evaluation.pooled {
        blocks.push(headed(OneClass::HEADINGS, metrics.classes.iter().map(OneClass::cells)));
    }
    let (headings, rows) = evaluation.per_recording();
    blocks.push(headed(headings, rows));
    blocks.extend(evaluation.shares.as_ref().map(ToString::to_string));
    blocks.extend(evaluation.best_point().map(|best| {
        format!(
            "F1 per sample is highest, {:.3}, at the threshold {:.2} (before events are joined or dropped)",
            best.f1, best.threshold
        )
    }));
    let article = if evaluation.provenance.starts_with("imported") { "an " } else { "" };
    blocks.push(format!("{} is {article}{}.", evaluation.model, evaluation.provenance));
    blocks.join("\n\n")
}

pub fn comparison(comparison: &ScorerComparison) -> String {
    let ScorerComparison { scorers: [first, second], disagreements, open_disagreements, evaluation, .. } = comparison;
    [
        format!(
            "{second} against {first} on the track {}, on {} that both looked at.",
            evaluation.track,
            evaluation.pooled.size()
        ),
        figures(&[(second, &evaluation.pooled)]),
        confusion(&evaluation.pooled),
        format!(
            "{}, with {open_disagreements} not yet settled in the consensus.",
            count(*disagreements, "disagreement")
        ),
    ]
    .join("\n\n")
}

pub fn trained(trained: &TrainingResult) -> String {
    let comparison = &trained.comparison;
    let columns: Vec<(&str, &Metrics)> = comparison
        .old
        .iter()
        .map(|(id, old)| (&**id, old))
        .chain([(trained.card.name.as_str(), &comparison.new)])
        .collect();
    let mut blocks = vec![
        format!(
            "Wrote {}: {}.\nValidated on {}.\n{}",
            trained.path.display(),
            trained.ending(),
            trained.card.validation.as_deref().unwrap_or_default(),
            comparison.basis
        ),
        figures(&columns),
        confusion(&comparison.new),
    ];
    blocks.extend(trained.spread());
    blocks.push([comparison.judgement().1].into_iter().chain(comparison.caveats.clone()).join("\n"));
    blocks.join("\n\n")
}

pub fn library(library: &Library) -> String {
    table(library.entries().into_iter().map(|entry| match &entry.card {
        Ok(card) => {
            let parent = card.lineage.first().map(|parent| format!("from {parent}")).unwrap_or_default();
            row([
                &if entry.is_in_use { "*" } else { " " },
                &entry.name,
                &card.track.id,
                &card.architecture,
                &card.provenance(),
                &parent,
            ])
        }
        Err(error) => row([&"!", &entry.name, error]),
    }))
}

pub fn model(model: &Model) -> String {
    table(
        [("Model", model.id().to_string())]
            .into_iter()
            .chain(model.card.describe())
            .map(|(heading, value)| row([&heading, &value])),
    )
}

pub fn speeds(speeds: &[tracemark_nn::train::speed::Speed]) -> String {
    let heading = row([&"Device", &"Network", &"Inference", &"Training step"]);
    let rows = speeds.iter().map(|speed| {
        let [inference, training] = [speed.inference_ms, speed.training_ms].map(|ms| format!("{ms:.2} ms"));
        row([&speed.device, &speed.network, &inference, &training])
    });
    table([heading].into_iter().chain(rows))
        + "\nTimes are for one clip of 15,000 samples, or one U-Net window of 2,000."
}
