//! The training panel: its settings, the live curves, and then the old model against the new.

use egui::{Align, Button, Layout, RichText, ScrollArea, Ui};
use egui_plot::{Corner, Legend, Line, Plot, Points};
use tracemark_core::track::{Colour, built_in};
use tracemark_core::{Error, wording};
use tracemark_nn::train::EpochReport;
use tracemark_pipeline::train::{Judgement, TrainingResult};

use super::widgets::{self, command_button, hint};
use super::{metrics, training_form};
use crate::App;
use crate::command::TrainCommand;
use crate::message::{Messages, ModelMessage};
use crate::state::{TrainingRun, TrainingTab};
use crate::tasks::TaskKind;
use crate::theme::{self, Tokens};

pub fn panel(ui: &mut Ui, app: &mut App, messages: &mut Messages) {
    ui.take_available_space();
    header(ui, app, messages);
    ui.separator();
    match (app.training.tab, &app.training.run) {
        (TrainingTab::Curves, Some(run)) => curves(ui, run),
        (TrainingTab::Result, Some(TrainingRun { outcome: Some(outcome), .. })) => match outcome {
            Ok(trained) => result(ui, app, trained, messages),
            Err(error) => failure(ui, error),
        },
        _ => {
            unfinished(ui, app, messages);
            ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                ui.add_enabled_ui(!app.is_busy(TaskKind::Train), |ui| training_form::form(ui, app, messages))
            });
        }
    }
}

/// Every control here keeps its place when a run ends, so that a late click on Stop does nothing else.
fn header(ui: &mut Ui, app: &mut App, messages: &mut Messages) {
    ui.horizontal(|ui| {
        ui.heading("Training");
        let run = app.training.run.as_ref();
        for (tab, title, is_there) in [
            (TrainingTab::Settings, "Settings", true),
            (TrainingTab::Curves, "Curves", run.is_some()),
            (TrainingTab::Result, "Result", run.is_some_and(|run| run.outcome.is_some())),
        ] {
            if ui.add_enabled(is_there, Button::selectable(app.training.tab == tab, title)).clicked() {
                app.training.tab = tab;
            }
        }
        ui.add_space(12.0);
        let job = app.tasks.get(&TaskKind::Train);
        let is_paused = job.is_some_and(|job| job.progress.is_paused());
        let pause = Button::new(if is_paused { "Resume" } else { "Pause" }).min_size(egui::vec2(72.0, 0.0));
        if ui.add_enabled(job.is_some(), pause).clicked() {
            job.into_iter().for_each(|job| job.progress.set_paused(!is_paused));
        }
        if ui.add_enabled(job.is_some(), Button::new("Stop")).on_hover_text("Keeps the best epoch so far").clicked() {
            job.into_iter().for_each(|job| job.progress.cancel());
        }
        if let (Some(job), Some(run)) = (job, run) {
            let most = run.request.recipe.epochs;
            hint(ui, format!("{}, epoch {} of at most {most}", job.status().stage, (run.epochs.len() + 1).min(most)));
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            command_button(
                ui,
                app,
                TrainCommand::TrainingPanel,
                Button::new("Fold away").frame_when_inactive(false),
                messages,
            );
            if let Some((in_use, previous)) =
                app.in_use.as_ref().and_then(|in_use| Some((in_use, in_use.previous.as_ref()?)))
                && ui.add_enabled(job.is_none(), Button::new(format!("Go back to {previous}"))).clicked()
            {
                messages.send(ModelMessage::GoBack(
                    built_in::retrained_track(&built_in::resolve(&in_use.track)).id.clone(),
                ));
            }
        });
    });
}

fn unfinished(ui: &mut Ui, app: &App, messages: &mut Messages) {
    if app.training.unfinished.is_none() {
        return;
    }
    ui.horizontal(|ui| {
        ui.label("An earlier run was cut short.");
        if ui.add(widgets::primary(ui, "Resume it")).clicked() {
            messages.send(ModelMessage::Resume);
        }
        if ui.button("Discard it").clicked() {
            messages.send(ModelMessage::DiscardUnfinished);
        }
    });
}

fn failure(ui: &mut Ui, error: &Error) {
    if *error == Error::Cancelled {
        return drop(ui.label("Stopped before the first epoch ended, so there is no new model."));
    }
    ui.colored_label(Tokens::of(ui).danger, format!("Training failed: {error}"));
}

fn curves(ui: &mut Ui, run: &TrainingRun) {
    let tokens = Tokens::of(ui);
    let [first, second, third] = [Colour::Orange, Colour::Blue, Colour::Green].map(|colour| tokens.colour(colour));
    let by_epoch = |figure: fn(&EpochReport) -> Option<f64>| {
        run.epochs.iter().filter_map(|epoch| Some([epoch.step as f64, figure(epoch)?])).collect::<Vec<_>>()
    };
    // Without a validation part, each epoch is scored on labels that it has learnt from.
    let (checked, title) = match run.request.recipe.validation_share > 0.0 {
        true => ("Validation", "Validation score by step"),
        false => ("After each epoch", "Training score by step"),
    };
    let losses = vec![
        ("Training", second, run.losses.iter().step_by(run.losses.len() / 600 + 1).copied().collect()),
        (checked, first, by_epoch(|epoch| Some(epoch.validation.loss))),
    ];
    let scores = vec![
        ("F1", first, by_epoch(|epoch| epoch.validation.f1)),
        ("Accuracy", second, by_epoch(|epoch| epoch.validation.accuracy)),
        ("Dropout rate", third, by_epoch(|epoch| epoch.validation.accuracy.map(|_| epoch.dropout))),
    ];
    ui.columns(2, |columns| {
        for (ui, (title, corner, top, lines)) in columns
            .iter_mut()
            .zip([("Loss by step", Corner::RightTop, 0.0, losses), (title, Corner::RightBottom, 1.0, scores)])
        {
            hint(ui, title);
            let axis = |hints: egui_plot::AxisHints<'static>| vec![hints.tick_label_font(theme::SMALL)];
            let plot = Plot::new(title)
                .legend(Legend::default().position(corner).text_style(egui::TextStyle::Small))
                .grid_color(tokens.grid)
                .min_size(egui::vec2(60.0, 40.0));
            let plot = plot.include_x(0.0).include_x(run.total_steps.max(1) as f64).include_y(0.0).include_y(top);
            let plot = plot
                .custom_x_axes(axis(egui_plot::AxisHints::new_x()))
                .custom_y_axes(axis(egui_plot::AxisHints::new_y().label_spacing(12.0..=16.0).min_thickness(30.0)));
            let shown = metrics::non_interactive(plot).show(ui, |plot| {
                for (name, colour, points) in
                    lines.into_iter().filter(|(.., points): &(_, _, Vec<[f64; 2]>)| !points.is_empty())
                {
                    if name != "Training" {
                        plot.points(Points::new(name, points.clone()).color(colour).radius(2.5));
                    }
                    plot.line(Line::new(name, points).color(colour).width(1.5));
                }
            });
            shown.response.accessible_name(title);
        }
    });
}

fn result(ui: &mut Ui, app: &App, trained: &TrainingResult, messages: &mut Messages) {
    ui.spacing_mut().item_spacing.x = 16.0;
    ui.columns_const(|[left, middle, right]| {
        let column = |name: &str| ScrollArea::both().id_salt(name).auto_shrink(false);
        ScrollArea::vertical()
            .id_salt("verdict")
            .auto_shrink(false)
            .show(left, |ui| ui.vertical(|ui| verdict(ui, app, trained, messages)));
        column("scores").show(middle, |ui| ui.vertical(|ui| scores(ui, trained)));
        column("differences").show(right, |ui| ui.vertical(|ui| differences(ui, trained, messages)));
    });
}

fn verdict(ui: &mut Ui, app: &App, trained: &TrainingResult, messages: &mut Messages) {
    let (comparison, card, tokens) = (&trained.comparison, &trained.card, Tokens::of(ui));
    let (judgement, sentence) = comparison.judgement();
    let colour = match judgement {
        Judgement::Better => tokens.good,
        Judgement::Alike => tokens.text,
        Judgement::Worse => tokens.danger,
        Judgement::CannotTell => tokens.warning,
    };
    ui.add(egui::Label::new(RichText::new(sentence).color(colour)).wrap());
    let in_use = app.in_use.as_ref();
    if in_use.and_then(|in_use| in_use.model.as_ref()).is_some_and(|(name, _)| *name == card.name) {
        ui.label(format!("{} is in use.", card.name));
    } else {
        let label = "Use this model";
        let button = if judgement == Judgement::Worse { Button::new(label) } else { widgets::primary(ui, label) };
        if ui.add(button).on_hover_text("Proposes again with it. No decision changes").clicked() {
            messages.send(ModelMessage::Use(card.name.clone()));
        }
    }
    if in_use.is_some_and(|in_use| in_use.track != card.track.id) {
        hint(ui, format!("The result is for the track {}.", card.track.title));
    }
    let origin = format!(
        "{} is {}. Validated on {}.",
        card.name,
        trained.ending(),
        card.validation.as_deref().unwrap_or_default()
    );
    let lines =
        [comparison.basis.to_string(), origin].into_iter().chain(comparison.caveats.clone()).chain(trained.spread());
    lines.for_each(|line| drop(hint(ui, line)));
}

fn scores(ui: &mut Ui, TrainingResult { comparison, .. }: &TrainingResult) {
    let sides: Vec<_> = comparison.old.iter().map(|(_, old)| ("Old", old)).chain([("New", &comparison.new)]).collect();
    metrics::figures(ui, &sides);
    sides.iter().for_each(|(side, scores)| metrics::confusion(ui, &format!("{side} model says:"), scores));
}

fn differences(ui: &mut Ui, TrainingResult { comparison, .. }: &TrainingResult, messages: &mut Messages) {
    let tokens = Tokens::of(ui);
    hint(
        ui,
        match comparison.old {
            Some(_) => format!("They differ in {}", wording::count(comparison.differences.len(), "place")),
            None => "There is no old model to differ from.".into(),
        },
    );
    for difference in comparison.differences.iter().take(300) {
        let text = format!(
            "{} {}: {}",
            difference.channel,
            wording::timestamp(difference.span.start_s, 0),
            difference.description
        );
        let button = Button::new(RichText::new(text).small().color(if difference.new_is_right {
            tokens.good
        } else {
            tokens.danger
        }))
        .frame_when_inactive(false);
        if ui.add(button).on_hover_text(wording::file_name(&difference.path)).clicked() {
            messages.send(ModelMessage::ShowDifference(difference.clone()));
        }
    }
}
