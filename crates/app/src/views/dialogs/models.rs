//! The dialogs for the model library and for an evaluation's results.

use egui::{Button, Grid, RichText, Ui, vec2};
use egui_plot::{Line, Plot, Points};
use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::score::CurvePoint;
use tracemark_core::track::Colour;
use tracemark_core::wording;
use tracemark_nn::library::Entry;
use tracemark_pipeline::evaluate::Evaluation;

use super::{scrolling, title_bar};
use crate::message::{EditMessage, FileMessage, FilePurpose, Messages, ModelMessage};
use crate::session::Session;
use crate::theme::Tokens;
use crate::views::metrics;
use crate::views::widgets::{self, hint, section};

pub fn library(ui: &mut Ui, entries: &[Entry], selected: &mut usize, messages: &mut Messages) -> bool {
    let mut is_done = title_bar(ui, "Model library");
    scrolling(ui, |ui| {
        ui.set_min_height(340.0);
        ui.horizontal_top(|ui| {
            ui.vertical(|ui| {
                ui.set_width(230.0);
                for (number, entry) in entries.iter().enumerate() {
                    let button = Button::selectable(number == *selected, &entry.name)
                        .right_text(RichText::new(if entry.is_in_use { "in use" } else { "" }).small().weak());
                    if ui.add(button.min_size(vec2(220.0, 0.0)).truncate()).clicked() {
                        *selected = number;
                    }
                }
                if ui
                    .button("Import a model…")
                    .on_hover_text("A Tracemark model, or an AugUNet1D checkpoint from PyTorch (.pt or .ckpt)")
                    .clicked()
                {
                    messages.send(FileMessage::Browse(FilePurpose::ImportModel));
                }
            });
            ui.vertical(|ui| is_done |= entries.get(*selected).is_some_and(|entry| card(ui, entry, messages)));
        });
    });
    is_done
}

/// Shows a model's card, and returns whether the model was put to use.
fn card(ui: &mut Ui, entry: &Entry, messages: &mut Messages) -> bool {
    let card = match &entry.card {
        Ok(card) => card,
        Err(error) => {
            ui.colored_label(Tokens::of(ui).danger, error.to_string());
            return false;
        }
    };
    let file = ("File", entry.path.as_ref().map_or("built in".into(), |path| path.display().to_string()));
    Grid::new("card").num_columns(2).spacing([14.0, 4.0]).max_col_width(470.0).show(ui, |ui| {
        for (heading, value) in card.describe().into_iter().chain([file]) {
            ui.label(RichText::new(heading).weak());
            ui.add(egui::Label::new(value).wrap().selectable(true));
            ui.end_row();
        }
    });
    let is_chosen =
        ui.add_enabled(!entry.is_in_use, widgets::primary(ui, &format!("Use for {}", card.track.title))).clicked();
    if is_chosen {
        messages.send(ModelMessage::Use(entry.name.clone()));
    }
    is_chosen
}

pub fn evaluation(ui: &mut Ui, evaluation: &Evaluation, session: &Session, messages: &mut Messages) -> bool {
    let is_done = title_bar(ui, "Evaluation");
    hint(
        ui,
        format!("{} ({}) against your labels: {}.", evaluation.model, evaluation.provenance, evaluation.pooled.size()),
    );
    scrolling(ui, |ui| {
        for warning in &evaluation.warnings {
            ui.colored_label(Tokens::of(ui).warning, wording::sentence(warning));
        }
        ui.columns_const(|[left, right]| {
            metrics::figures(left, &[("Pooled", &evaluation.pooled)]);
            evaluation.shares.iter().for_each(|shares| drop(hint(left, shares.to_string())));
            metrics::confusion(left, "Model says:", &evaluation.pooled);
            metrics::classes(right, &evaluation.pooled);
            curve(right, evaluation, session, messages);
        });
        section(ui, "Per recording");
        let (headings, rows) = evaluation.per_recording();
        metrics::wide_table(
            ui,
            "parts",
            &Vec::from_iter(headings.into_iter().map(String::from)),
            &Vec::from_iter(rows),
        );
    });
    is_done
}

fn curve(ui: &mut Ui, evaluation: &Evaluation, session: &Session, messages: &mut Messages) {
    let (points, tokens, Some(best)) = (&evaluation.precision_recall, Tokens::of(ui), evaluation.best_point()) else {
        return;
    };
    let id = ui.scope_id().with(("threshold", &evaluation.model));
    let mut threshold = ui.data(|data| data.get_temp(id)).unwrap_or(best.threshold);
    let nearest = |distance: &dyn Fn(&CurvePoint) -> f64| {
        points.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(best)
    };
    let chosen = nearest(&|point| (point.threshold - threshold).abs());
    let plot = Plot::new("precision and recall")
        .height(220.0)
        .x_axis_label("Recall per sample")
        .y_axis_label("Precision")
        .grid_color(tokens.grid)
        .include_x(1.0)
        .include_y(1.0);
    let shown = metrics::non_interactive(plot).show(ui, |plot| {
        plot.line(
            Line::new("", points.iter().map(|point| [point.recall, point.precision]).collect::<Vec<_>>())
                .color(tokens.colour(Colour::Orange))
                .width(2.0),
        );
        plot.points(Points::new("", vec![[chosen.recall, chosen.precision]]).color(tokens.text).radius(5.0));
    });
    if let Some(pointer) = shown.response.interact_pointer_pos() {
        let distance = |point: &CurvePoint| {
            shown.transform.position_from_point(&[point.recall, point.precision].into()).distance(pointer).into()
        };
        threshold = nearest(&distance).threshold;
    }
    shown.response.accessible_name("Precision and recall");
    ui.add(egui::Slider::new(&mut threshold, 0.02..=0.98).fixed_decimals(2).text("Threshold"));
    ui.data_mut(|data| data.insert_temp(id, threshold));
    let [precision, recall, f1] =
        [chosen.precision, chosen.recall, chosen.f1].map(|figure| wording::figure(Some(figure)));
    hint(ui, format!("Precision {precision}, recall {recall}, F1 {f1}. F1 is highest at {:.2}.", best.threshold));
    let rule = session.review.rule.filter(|_| *session.review.track.id == *evaluation.track);
    let button = ui
        .add_enabled(rule.is_some(), widgets::primary(ui, "Propose with this threshold"))
        .on_disabled_hover_text("Run the detection on this recording first");
    if let Some(rule) = rule.filter(|_| button.clicked()) {
        messages.send(EditMessage::SetRule { rule: EventRule { threshold: threshold as f32, ..rule }, store: true });
    }
}
