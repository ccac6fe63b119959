//! The panel that shows how far two scorers agree, and steps through their disagreements.

use egui::{Button, RichText, ScrollArea, Ui};
use itertools::Itertools;
use tracemark_core::track::TrackSpec;
use tracemark_core::wording;
use tracemark_labels::{CONSENSUS, Label};
use tracemark_pipeline::evaluate::Metrics;
use tracemark_project::consensus::{self, Place, Version};
use tracemark_review::agreement::Agreement;

use super::widgets::{self, choice, hint, section};
use crate::message::{EditMessage, Messages, ViewMessage};
use crate::session::Session;

pub fn panel(ui: &mut Ui, session: &Session, agreement: &Agreement, messages: &mut Messages) {
    ui.heading("Two scorers");
    let scorers = session.review.open_recording.label_set.scorers();
    ui.horizontal(|ui| {
        for (side, name) in ["First scorer", "Second scorer"].into_iter().enumerate() {
            let others =
                scorers.iter().filter(|scorer| **scorer != agreement.scorers[1 - side] && ***scorer != *CONSENSUS);
            if let Some(scorer) = choice(
                ui,
                name,
                &*agreement.scorers[side],
                &agreement.scorers[side],
                others.map(|scorer| (scorer.clone(), scorer.to_string())),
            ) {
                let mut scorers = agreement.scorers.clone();
                scorers[side] = scorer;
                messages.send(ViewMessage::CompareScorers(Some(scorers)));
            }
        }
        if ui.button("Done").clicked() {
            messages.send(ViewMessage::CompareScorers(None));
        }
    });
    let figures = match &agreement.scores.metrics {
        Some(Metrics::Segments(metrics)) => [
            ("Cohen's κ", metrics.kappa),
            ("F1 per event", metrics.event_f1),
            ("Onsets differ by (s)", metrics.onset_error_s),
            ("Ends differ by (s)", metrics.offset_error_s),
        ]
        .into_iter()
        .chain(
            metrics
                .event_classes
                .iter()
                .flat_map(|classes| [("Same class", classes.accuracy), ("κ of classes", classes.kappa)]),
        )
        .collect(),
        Some(Metrics::Classes(metrics)) => vec![("Cohen's κ", metrics.kappa), ("Agreement", metrics.accuracy)],
        None => Vec::new(),
    };
    egui::Grid::new("agreement").min_row_height(17.0).show(ui, |ui| {
        for (name, value) in figures {
            ui.label(RichText::new(name).weak());
            ui.label(wording::figure(value));
            ui.end_row();
        }
    });
    let title = &session.review.track.title;
    hint(
        ui,
        agreement
            .scores
            .metrics
            .as_ref()
            .map_or(format!("They have looked at no time in common on {title}."), |metrics| {
                format!("{title}, on {} that both looked at.", metrics.size())
            }),
    );

    agreement.scores.warnings.iter().for_each(|warning| drop(hint(ui, wording::sentence(warning))));
    let here = agreement.open().filter(|disagreement| disagreement.span.meets(session.page));
    let current = here.min_by_key(|disagreement| {
        (
            !session.review.selection.span().is_some_and(|span| span.overlaps(disagreement.span)),
            disagreement.track != session.review.track.id,
        )
    });
    section(
        ui,
        &format!(
            "{} of {} settled",
            agreement.disagreements.len() - agreement.open().count(),
            wording::count(agreement.disagreements.len(), "disagreement")
        ),
    );
    for (side, scorer) in current.iter().flat_map(|_| agreement.scorers.iter().enumerate()) {
        let version = current
            .map(|disagreement| describe(&session.review.track_of(&disagreement.track), &disagreement.versions[side]))
            .unwrap_or_default();
        if ui.add(Button::new(format!("Take {scorer}'s: {version}")).truncate()).clicked() {
            messages.send(EditMessage::Agree(current.map(|disagreement| (disagreement.clone(), side))));
        }
    }
    if current.is_none()
        && ui
            .add(widgets::primary(
                ui,
                if scorers.contains(CONSENSUS) { "Update the consensus" } else { "Start the consensus" },
            ))
            .clicked()
    {
        messages.send(EditMessage::Agree(None));
    }
    if agreement.outdated > 0 && scorers.contains(CONSENSUS) {
        ui.colored_label(
            crate::theme::Tokens::of(ui).warning,
            format!("The consensus is out of date in {}.", wording::count(agreement.outdated, "place")),
        );
    }
    hint(
        ui,
        "The consensus takes all that is undisputed, and each choice that you make. Training and export then use it.",
    );
    ScrollArea::vertical().auto_shrink(false).show_rows(
        ui,
        ui.spacing().interact_size.y,
        agreement.disagreements.len(),
        |ui, rows| {
            agreement.disagreements[rows].iter().for_each(|disagreement| {
                row(
                    ui,
                    &session.review.track_of(&disagreement.track),
                    disagreement,
                    current == Some(disagreement),
                    messages,
                )
            });
        },
    );
}

fn describe(track: &TrackSpec, version: &Version) -> String {
    let describe = |label: &Label| {
        format!("{} {}", track.class_title(&label.event.class), wording::duration(label.span().duration_s()))
    };
    Some(consensus::confirmed(version).map(describe).join(", "))
        .filter(|text| !text.is_empty())
        .unwrap_or("nothing".into())
}

fn row(ui: &mut Ui, track: &TrackSpec, disagreement: &Place, is_current: bool, messages: &mut Messages) {
    let text = format!("{}  {}", wording::timestamp(disagreement.span.start_s, 0), track.title);
    let button = Button::selectable(is_current, text)
        .right_text(RichText::new(if disagreement.is_settled { "settled" } else { "" }).small().weak());
    if ui.add(button.min_size(egui::vec2(ui.available_width() - 8.0, 0.0))).clicked() {
        messages.send(ViewMessage::ShowDisagreement(disagreement.clone()));
    }
}
