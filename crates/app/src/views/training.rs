//! The training panel: live curves, and then the old model against the new.

use egui::{Align, Button, Layout, Panel, RichText, ScrollArea, Ui};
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
use crate::state::TrainingRun;
use crate::tasks::TaskKind;
use crate::theme::{self, Tokens};

pub fn panel(ui: &mut Ui, app: &mut App, messages: &mut Messages) {
    ui.take_available_space();
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            command_button(
                ui,
                app,
                TrainCommand::TrainingPanel,
                Button::new("Fold away").frame_when_inactive(false),
                messages,
            );
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| header(ui, app, messages));
        });
    });
    let side = egui::Frame::new().inner_margin(egui::Margin::symmetric(8, 2));
    Panel::left("training form").frame(side).resizable(false).exact_size(276.0).show(ui, |ui| {
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.add_enabled_ui(!app.is_busy(TaskKind::Train), |ui| training_form::form(ui, app, messages))
        });
    });
    let Some(run) = &app.training.run else {
        side.show(ui, |ui| {
            hint(
                ui,
                "Retrain learns from reviewed time and from each event that you have decided. \
                 You can go on working meanwhile, and the new model is only used when you say so.",
            )
        });
        return;
    };
    if let Some(Ok(trained)) = &run.outcome {
        Panel::right("comparison")
            .frame(side)
            .resizable(false)
            .exact_size((0.55 * ui.available_width()).min(760.0))
            .show(ui, |ui| {
                ScrollArea::vertical().auto_shrink(false).show(ui, |ui| comparison(ui, trained, messages));
            });
    }
    side.show(ui, |ui| match &run.outcome {
        Some(Err(error)) if *error != Error::Cancelled => {
            drop(ui.colored_label(Tokens::of(ui).danger, format!("Training failed: {error}")))
        }
        _ => curves(ui, run),
    });
}

fn header(ui: &mut Ui, app: &App, messages: &mut Messages) {
    ui.heading("Training");
    if let Some(job) = app.tasks.get(&TaskKind::Train) {
        let is_paused = job.progress.is_paused();
        if ui.button(if is_paused { "Resume" } else { "Pause" }).clicked() {
            job.progress.set_paused(!is_paused);
        }
        if ui.button("Stop").on_hover_text("Keeps the best epoch so far").clicked() {
            job.progress.cancel();
        }
        let epoch = app.training.run.as_ref().map(|run| {
            format!(
                "epoch {} of at most {}",
                (run.epochs.len() + 1).min(run.request.recipe.epochs),
                run.request.recipe.epochs
            )
        });
        hint(ui, format!("{}, {}", job.status().stage, epoch.unwrap_or_default()));
        return;
    }
    let (run, in_use) = (app.training.run.as_ref(), app.in_use.as_ref());
    match run.and_then(|run| run.outcome.as_ref()) {
        Some(Ok(trained))
            if in_use.and_then(|in_use| in_use.model.as_ref()).is_some_and(|(name, _)| *name == trained.card.name) =>
        {
            ui.label(format!("{} is in use.", trained.card.name));
        }
        Some(Ok(trained)) => {
            let button = if trained.comparison.judgement().0 == Judgement::Worse {
                Button::new("Use this model")
            } else {
                widgets::primary(ui, "Use this model")
            };
            if ui.add(button).on_hover_text("Proposes again with it. No decision changes").clicked() {
                messages.send(ModelMessage::Use(trained.card.name.clone()));
            }
            if in_use.is_some_and(|in_use| in_use.track != trained.card.track.id) {
                hint(ui, format!("The result is for the track {}", trained.card.track.title));
            }
        }
        Some(Err(Error::Cancelled)) => {
            drop(ui.label("Stopped before the first epoch ended, so there is no new model."))
        }
        Some(Err(_)) if run.is_some_and(|run| run.is_on_gpu) => {
            ui.label("The run on the GPU has failed.");
            if ui.add(widgets::primary(ui, "Go on with the CPU")).clicked() {
                messages.send(ModelMessage::Resume { on_cpu: true });
            }
        }
        _ if app.training.unfinished.is_some() => {
            ui.label("An earlier run was cut short.");
            if ui.add(widgets::primary(ui, "Resume it")).clicked() {
                messages.send(ModelMessage::Resume { on_cpu: false });
            }
            if ui.button("Discard it").clicked() {
                messages.send(ModelMessage::DiscardUnfinished);
            }
        }
        _ => {}
    }
    if let Some((in_use, previous)) = in_use.and_then(|in_use| Some((in_use, in_use.previous.as_ref()?)))
        && ui.button(format!("Go back to {previous}")).clicked()
    {
        messages.send(ModelMessage::GoBack(built_in::retrained_track(&built_in::resolve(&in_use.track)).id.clone()));
    }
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

fn comparison(ui: &mut Ui, trained: &TrainingResult, messages: &mut Messages) {
    let (comparison, tokens) = (&trained.comparison, Tokens::of(ui));
    let (judgement, sentence) = comparison.judgement();
    let colour = match judgement {
        Judgement::Better => tokens.good,
        Judgement::Alike => tokens.text,
        Judgement::Worse => tokens.danger,
        Judgement::CannotTell => tokens.warning,
    };
    ui.add(egui::Label::new(RichText::new(sentence).color(colour)).wrap());
    let sides: Vec<_> = comparison.old.iter().map(|(_, old)| ("Old", old)).chain([("New", &comparison.new)]).collect();
    let matrices = |ui: &mut Ui| {
        sides.iter().for_each(|(side, scores)| metrics::confusion(ui, &format!("{side} model says:"), scores))
    };
    let is_wide = ui.available_width() > if trained.card.architecture.family().finds_events() { 500.0 } else { 700.0 };
    ui.horizontal_top(|ui| {
        ui.vertical(|ui| metrics::figures(ui, &sides));
        if is_wide {
            ui.vertical(matrices);
        }
    });
    if !is_wide {
        matrices(ui);
    }
    let origin = format!(
        "{} is {}. Validated on {}.",
        trained.card.name,
        trained.ending(),
        trained.card.validation.as_deref().unwrap_or_default()
    );
    [comparison.basis.to_string(), origin]
        .into_iter()
        .chain(comparison.caveats.clone())
        .chain(trained.spread())
        .for_each(|line| drop(hint(ui, line)));
    if comparison.old.is_some() {
        widgets::section(ui, &format!("They differ in {}", wording::count(comparison.differences.len(), "place")));
    }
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
        .frame_when_inactive(false)
        .truncate();
        if ui.add(button).on_hover_text(wording::file_name(&difference.path)).clicked() {
            messages.send(ModelMessage::ShowDifference(difference.clone()));
        }
    }
}
