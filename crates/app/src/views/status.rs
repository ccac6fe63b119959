//! The status bar: whether the labels are saved, who is scoring, the model in use, and the running jobs.

use std::time::Duration;

use egui::{Align, Button, Layout, RichText, Ui, UiBuilder};
use tracemark_core::wording;
use tracemark_project::SaveState;

use super::widgets;
use crate::App;
use crate::command::{ReviewCommand, TrainCommand};
use crate::message::{FileMessage, FilePurpose, Messages};
use crate::tasks::TaskKind;
use crate::theme::{self, Tokens};

pub fn bar(ui: &mut Ui, app: &App, messages: &mut Messages) {
    let tokens = Tokens::of(ui);
    ui.style_mut().override_font_id = Some(theme::SMALL);
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            for (&kind, job) in app.tasks.iter().filter(|(kind, _)| kind.is_shown()) {
                let status = job.status();
                if ui
                    .add_enabled(
                        !job.progress.is_cancelled(),
                        Button::new(if kind == TaskKind::Train { "Stop training" } else { "Cancel" }),
                    )
                    .clicked()
                {
                    job.progress.cancel();
                }
                widgets::meter(ui, 70.0, status.fraction, tokens.accent);
                let left = status
                    .time_left()
                    .map(|left| format!(", {} left", wording::duration(left.as_secs_f64().ceil())))
                    .unwrap_or_default();
                ui.label(if job.progress.is_paused() {
                    "Paused".into()
                } else {
                    format!("{} {:.0}%{left}", status.stage, 100.0 * status.fraction)
                });
                if !job.progress.is_paused() {
                    ui.ctx().request_repaint_after(Duration::from_millis(250));
                }
            }
            let readout = app
                .session
                .as_ref()
                .filter(|session| session.gallery.is_none())
                .and_then(|session| session.readout.as_ref());
            readout.into_iter().for_each(|readout| drop(ui.label(readout)));
            // With an id of its own, a click here is not lost when a job or the readout comes or goes at the right.
            let left =
                UiBuilder::new().scope_id(egui::Id::unique("status")).layout(Layout::left_to_right(Align::Center));
            ui.scope_builder(left, |ui| {
                ui.shrink_clip_rect(ui.max_rect().expand2(egui::vec2(0.0, 4.0)));
                review_progress(ui, app, messages);
            });
        });
    });
}

fn review_progress(ui: &mut Ui, app: &App, messages: &mut Messages) {
    let tokens = Tokens::of(ui);
    let Some(session) = &app.session else {
        ui.label(RichText::new("Nothing is open").color(tokens.weak_text));
        return;
    };
    let review = &session.review;
    let state = review.open_recording.save_state();
    if let SaveState::Failing(cause) = &state {
        ui.colored_label(tokens.danger, "Not saving: your edits are in memory only").on_hover_text(cause);
        if ui.add(widgets::primary(ui, "Save in my data folder")).clicked() {
            messages.send(FileMessage::SaveElsewhere(None));
        }
        if ui.button("Choose a folder…").clicked() {
            messages.send(FileMessage::Browse(FilePurpose::StoreFolder));
        }
        return;
    }
    // Saving and Saved take the same room, so that nothing beside them moves with each edit.
    let mut word = |colour, text: &str| ui.add_sized([38.0, 18.0], egui::Label::new(RichText::new(text).color(colour)));
    match &app.save_failure {
        Some(cause) => ui.colored_label(tokens.danger, "The last edit was not saved").on_hover_text(cause),
        None if state == SaveState::Saving => word(tokens.weak_text, "Saving"),
        None => word(tokens.good, "Saved")
            .on_hover_text(format!("Every edit is in {}", review.open_recording.store_path().display())),
    };
    let link = |text: String| Button::new(text).frame_when_inactive(false);
    widgets::command_button(
        ui,
        app,
        ReviewCommand::Scorer,
        link(format!("Scorer: {}{}", review.open_recording.scorer, if review.options.blind { " (blind)" } else { "" })),
        messages,
    );
    if session.recording().is_some() && !review.is_on_epochs() {
        ui.label(wording::reviewed(review.reviewed_share()));
    }
    let model = match app.in_use.as_ref().and_then(|in_use| in_use.model.as_ref()) {
        _ if app.is_detector_unsuited() => "No model for this kind of EEG yet".into(),
        _ if review.track.is_context() => format!("{} comes from a fixed rule", review.track.title),
        Some((name, card)) => format!("Model: {name}, {}", card.provenance()),
        None if app.has_detector() => format!("{} comes from a fixed rule, for rodents", review.track.title),
        None => "No model for this track yet".into(),
    };
    widgets::command_button(ui, app, TrainCommand::Library, link(model), messages);
    if let Some(device) = app.training.run.as_ref().and_then(|run| run.device.as_ref()) {
        ui.label(RichText::new(format!("Trains on {device}")).color(tokens.weak_text));
    }
}
