//! The right panel: what is left to review, and in which order.

use egui::{Align, Button, Layout, Panel, RichText, ScrollArea, Slider, Ui};
use tracemark_core::dsp::event_finder::EventRule;
use tracemark_core::track::built_in;
use tracemark_core::wording;
use tracemark_review::{Order, Selection};

use super::widgets::{self, command_button, hint, pick};
use super::{comparison, decided, inspector, ranking, staging};
use crate::App;
use crate::command::{Command, DetectCommand, EditCommand, FileCommand, ReviewCommand};
use crate::message::{EditMessage, Messages, ViewMessage};
use crate::session::Session;
use crate::tasks::TaskKind;
use crate::theme::Tokens;

pub fn panel(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    ui.take_available_width();
    if let Some(agreement) = &session.agreement {
        return comparison::panel(ui, session, agreement, messages);
    }
    progress(ui, session);
    if session.recording().is_some() {
        tabs(ui, app, session, messages);
    }
    if let Some(list) = &session.decided {
        lower_inspector(ui, app, session, messages);
        return decided::view(ui, app, session, list, messages);
    }
    if !session.review.options.blind {
        controls(ui, app, session, messages);
    }
    let has_lasting_warnings = session.summary.counts[0] > 0 && !built_in::is_fixed(&session.review.track);
    if !session.review.options.blind && (has_lasting_warnings || session.review.track.is_context()) {
        for warning in &session.summary.detector_warnings {
            ui.label(RichText::new(wording::sentence(warning)).small().color(Tokens::of(ui).warning));
        }
    }
    if session.review.is_on_epochs() {
        staging::controls(ui, app, session, messages);
        if let count @ 1.. = session.summary.unseen_decisions {
            let decisions = wording::count(count, "decision");
            ui.colored_label(
                Tokens::of(ui).warning,
                format!("Not shown, but kept: {decisions} on hidden channels or in another montage."),
            );
        }
        ranking::view(ui, session, messages);
        ui.separator();
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| inspector::panel(ui, app, session, messages));
        return;
    }
    lower_inspector(ui, app, session, messages);
    ui.add_space(4.0);
    if session.is_spot_checking || session.review.queue.is_empty() {
        ScrollArea::vertical()
            .id_salt("next steps")
            .auto_shrink(false)
            .show(ui, |ui| next_steps(ui, app, session, messages));
    } else {
        queue(ui, app, session, messages);
    }
}

/// Puts the inspector at the bottom of the panel, under a list.
fn lower_inspector(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    let is_idle =
        session.review.selection == Selection::Nothing && session.gallery.is_none() && !session.review.is_on_epochs();
    let height = if is_idle { 70.0 } else { (0.52 * ui.available_height()).min(350.0) };
    Panel::bottom("inspector")
        .frame(egui::Frame::new().inner_margin(egui::Margin { top: 8, ..Default::default() }))
        .exact_size(height)
        .show(ui, |ui| {
            ScrollArea::vertical().auto_shrink(false).show(ui, |ui| inspector::panel(ui, app, session, messages));
        });
}

fn tabs(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    ui.horizontal(|ui| {
        for (title, lists_decided) in [("To review", false), ("Decided", true)] {
            let tab = ui.add(Button::selectable(session.decided.is_some() == lists_decided, title));
            let key = app.preferences.keymap.label(ReviewCommand::Search);
            let tab =
                if lists_decided { tab.on_hover_text(format!("List, sort and search them ({key})")) } else { tab };
            if tab.clicked() {
                messages.send(ViewMessage::ListDecided(lists_decided));
            }
        }
    });
}

fn progress(ui: &mut Ui, session: &Session) {
    let ([open, confirmed, rejected], tokens) = (session.summary.counts, Tokens::of(ui));
    let unscored = session.summary.unscored_epochs;
    // A blind scorer isn't told how many proposals are open, so a full meter would be untrue.
    if session.review.options.blind && !session.review.is_on_epochs() {
        ui.add(egui::Label::new(RichText::new(&*session.review.track.title).heading()).truncate());
        widgets::meter(ui, ui.available_width(), session.review.reviewed_share() as f32, tokens.good);
        return drop(hint(
            ui,
            format!("{confirmed} confirmed · {}", wording::reviewed(session.review.reviewed_share())),
        ));
    }
    let (done, total) = (confirmed + rejected, open + confirmed + rejected + unscored);
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.label(format!("{done} of {total}"));
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add(egui::Label::new(RichText::new(&*session.review.track.title).heading()).truncate())
            });
        });
    });
    widgets::meter(ui, ui.available_width(), done as f32 / total.max(1) as f32, tokens.good);
    hint(ui, format!("{confirmed} confirmed · {rejected} rejected · {open} open"));
    if unscored > 0 {
        hint(ui, format!("{} unscored", wording::count(unscored, "epoch")));
    }
}

fn controls(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    let (review, mut options) = (&session.review, session.review.options.clone());
    let orders = [
        (Order::Time, "By time"),
        (Order::LeastCertain, "Least certain first"),
        (Order::LikelyWrong, "Most likely wrong first"),
    ];
    ui.horizontal(|ui| {
        hint(ui, "Order");
        let (current, orders) = if review.is_on_epochs() {
            (if options.order == Order::Time { Order::Time } else { Order::LeastCertain }, &orders[..2])
        } else {
            (options.order, &orders[..])
        };
        options.order = pick(ui, "Queue order", current, orders).unwrap_or(options.order);
    });
    if review.has_episodes() && options.order == Order::Time {
        let open = session
            .epochs
            .as_ref()
            .and_then(|epochs| epochs.summary.episodes)
            .map(|count| format!(" ({count} open)"))
            .unwrap_or_default();
        ui.checkbox(&mut options.by_episode, format!("Go by episode{open}"))
            .on_hover_text("Neighbouring epochs and channels of one class are taken together");
    }
    if let Some(rule) = review.rule.filter(|_| !app.is_busy(TaskKind::Detect)) {
        ui.horizontal(|ui| {
            hint(ui, "Threshold");
            let mut threshold = rule.threshold;
            ui.spacing_mut().slider_width = (ui.available_width() - 62.0).max(40.0);
            let slider = ui
                .add(Slider::new(&mut threshold, 0.02..=0.98).fixed_decimals(2).clamping(egui::SliderClamping::Edits))
                .accessible_name("Threshold");
            if slider.changed() || slider.drag_stopped() {
                messages.send(EditMessage::SetRule { rule: EventRule { threshold, ..rule }, store: !slider.dragged() });
            }
        });
        ui.checkbox(&mut options.near_misses, "Include near misses")
            .on_hover_text("Stretches just under the threshold, where missed events are most likely");
    }
    if options != review.options {
        messages.send(ViewMessage::SetOptions(options));
    }
}

fn queue(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    let (review, row_height) = (&session.review, ui.spacing().interact_size.y);
    ui.spacing_mut().item_spacing.y = 1.0;
    let selected =
        review.selection.labels().first().and_then(|selected| review.queue.iter().position(|label| label == selected));
    let list =
        widgets::following(ui, ScrollArea::vertical().id_salt("queue").auto_shrink(false), "queue row", selected);
    let clock_s = session.clock_offset_s(app.preferences.clock_time);
    list.show_rows(ui, row_height, review.queue.len(), |ui, rows| {
        for (row, label) in rows.clone().zip(&review.queue[rows]) {
            let text = format!(
                "{}    {}",
                widgets::time_text(label.span().start_s, clock_s, 0),
                wording::duration(label.span().duration_s())
            );
            let confidence = label.event.confidence.map(|confidence| {
                format!("{}{confidence:.2}", if review.is_near_miss(label) { "near miss  " } else { "" })
            });
            let button = Button::selectable(selected == Some(row), text)
                .right_text(RichText::new(confidence.unwrap_or_default()).small().weak());
            if ui.add(button.min_size(egui::vec2(ui.available_width() - 8.0, row_height)).truncate()).clicked() {
                messages.send(ViewMessage::SelectAndReveal(Selection::Labels(vec![label.clone()])));
            }
        }
    });
}

fn next_steps(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    let (review, key) = (&session.review, |command: Command| app.preferences.keymap.label(command));
    let has_model = app.has_detector();
    let is_reviewed = review.reviewed_share() > 0.9999;
    ui.label(match session.summary.counts {
        _ if session.is_spot_checking => format!(
            "Spot check: draw any event that was missed on this page, then press {}. {} ends.",
            key(EditCommand::ReviewPage.into()),
            key(EditCommand::Deselect.into())
        ),
        _ if app.is_busy(TaskKind::Detect) && !review.options.blind => {
            "Proposals appear here as they are found.".into()
        }
        _ if is_reviewed => "This track is finished: the whole recording is reviewed.".into(),
        _ if review.options.blind => format!(
            "Blind mode hides the model and the other scorers. Drag to label, and press {} on each page.",
            key(EditCommand::ReviewPage.into())
        ),
        [_, 0, 0] if review.rule.is_some() => {
            "The model proposes nothing here. Try a lower threshold, or drag on the trace to label.".into()
        }
        [_, 0, 0] if has_model => format!(
            "No proposals yet. Run the detection ({}), or drag on the trace to label.",
            key(DetectCommand::Detect.into())
        ),
        _ if !has_model => "Drag on the trace to label some events, then Retrain to get a model for this track.".into(),
        _ => "Every proposal is decided. Spot checks tell how many events the model has missed.".into(),
    });
    let is_begun = session.summary.counts != [0; 3] || review.rule.is_some() || is_reviewed;
    if let Some(rate) =
        session.summary.rate.as_ref().filter(|_| is_begun && !review.options.blind && !app.is_busy(TaskKind::Detect))
    {
        hint(ui, rate);
    }
    if let Some(estimate) = session.summary.estimate.filter(|_| !is_reviewed) {
        hint(ui, estimate.to_string());
    }
    if session.is_spot_checking || !is_begun {
        return;
    }
    if !is_reviewed {
        command_button(
            ui,
            app,
            ReviewCommand::SpotCheck,
            widgets::primary(ui, "Spot check for missed events"),
            messages,
        );
        command_button(ui, app, EditCommand::ReviewAll, Button::new("Mark all as reviewed"), messages);
    }
    if app.study.paths.len() > 1 {
        command_button(ui, app, FileCommand::NextRecording, Button::new("Go to the next recording"), messages);
    }
}
