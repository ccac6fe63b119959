//! The inspector, which shows what is known about the selected label, epoch or clip.

use std::time::Duration;

use egui::{Button, Grid, RichText, Ui};
use egui_plot::{Line, Plot};
use tracemark_core::track::{ALL_CHANNELS, built_in};
use tracemark_core::{Name, Span, wording};
use tracemark_labels::epochs::Prediction;
use tracemark_labels::{Label, Status};
use tracemark_review::gallery::{GalleryCard, GalleryItem};
use tracemark_review::inspect::InspectionRequest;
use tracemark_review::page::thumbnails::Excerpt;
use tracemark_review::{Episode, Selection};

use super::widgets::{self, command_button, hint};
use crate::App;
use crate::command::{Command, DetectCommand, EditCommand, GoCommand};
use crate::message::{EditMessage, Messages};
use crate::session::Session;
use crate::theme::Tokens;

/// The epoch or clip under inspection, if it is a single one.
fn epoch_card(session: &Session) -> Option<GalleryCard> {
    match (&session.gallery, &session.review.selection) {
        (Some(gallery), _) if session.review.is_on_epochs() => {
            session.review.card(gallery.shown().get(gallery.cursor)?)
        }
        (None, Selection::Epochs { rows, epochs, .. }) if rows.len() * epochs.len() == 1 => {
            session.review.card(&GalleryItem::Epoch(rows[0].clone(), epochs.start))
        }
        _ => None,
    }
}

/// The selected event, or the one under the gallery's cursor.
fn inspected_label(session: &Session) -> Option<Label> {
    match (&session.gallery, session.review.selection.labels()) {
        (Some(gallery), _) => gallery.shown().get(gallery.cursor).and_then(|item| {
            if let GalleryItem::Proposal(event) = item { Some(Label::proposed(event.clone())) } else { None }
        }),
        (None, [only]) => Some(only.clone()),
        _ => None,
    }
}

/// Asks the inspector's thread to measure whatever is selected.
pub fn ask(session: &mut Session) {
    let of_epoch = |card: GalleryCard| {
        let model = session
            .review
            .prediction(&card.channel, session.review.grid.epochs_in(card.span).start)
            .map(|prediction| prediction.model.clone());
        InspectionRequest { excerpt: card.excerpt, model }
    };
    let of_label = |label: Label| {
        let channel =
            label.event.channel.clone().or(session.review.channel.as_ref().map(|channel| channel.id.clone()))?;
        Some(InspectionRequest { excerpt: Excerpt::Stretch(channel, label.span()), model: None })
    };
    if let Some(question) = epoch_card(session).map(of_epoch).or_else(|| inspected_label(session).and_then(of_label)) {
        session.inspector.ask(question, Duration::ZERO);
    }
}

pub fn panel(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    let key = |command: Command| app.preferences.keymap.label(command);
    let label = inspected_label(session);
    // A note that is being typed when the selection changes still reaches its own label.
    if let Some((label, note)) = label.is_none().then(|| widgets::take_pending_text::<Label>(ui, "Note")).flatten() {
        messages.send(EditMessage::Annotate(label, note));
    }
    match (label, epoch_card(session), &session.review.selection) {
        (Some(label), ..) => event(ui, app, session, &label, messages),
        (_, Some(card), _) => epoch(ui, app, session, &card, messages),
        (.., Selection::Epochs { rows, epochs, layout }) if session.gallery.is_none() => {
            let channels = if layout.per_channel { wording::count(rows.len(), "channel") } else { ALL_CHANNELS.into() };
            ui.label(format!("{} on {channels}", wording::count(epochs.len() * rows.len(), "epoch")));
            classes(ui, app, session, None, messages);
        }
        (.., Selection::Episode(own)) if session.gallery.is_none() => episode(ui, app, session, own, messages),
        (.., Selection::Labels(labels)) if session.gallery.is_none() => {
            ui.label(format!("{} selected", wording::count(labels.len(), "label")));
            verdicts(ui, app, messages);
            command_button(ui, app, EditCommand::Merge, Button::new("Merge them"), messages);
        }
        _ if session.review.is_on_epochs() => {
            let track = &session.review.track;
            let unit = if session.review.walks_episodes() { "episode" } else { "epoch" };
            let sought =
                track.background.as_ref().map_or("open proposal".into(), |class| format!("{unit} that is not {class}"));
            let start = if session.summary.counts[0] == 0 && app.has_detector() {
                format!("Classify ({}) gives every epoch a class. ", key(DetectCommand::Detect.into()))
            } else {
                String::new()
            };
            hint(
                ui,
                format!(
                    "{start}Click an epoch or drag over a block, then press 1 to {}. {} goes to the next {sought}.",
                    track.classes.len().min(crate::command::CLASS_KEYS),
                    key(GoCommand::Next.into())
                ),
            );
            classes(ui, app, session, None, messages);
            if track.is_per_channel() && session.gallery.is_none() {
                hint(ui, "A trace has the colour of its class. A decided epoch has a fill, and an open one has none.");
            }
        }
        _ => {
            let [next, accept, reject] =
                [GoCommand::Next.into(), EditCommand::Accept.into(), EditCommand::Reject.into()].map(key);
            hint(
                ui,
                format!(
                    "{next} goes to the next proposal, {accept} accepts it and {reject} rejects it. Drag on the trace \
                     to draw a label, or drag a label or its edges."
                ),
            );
        }
    }
}

fn verdicts(ui: &mut Ui, app: &App, messages: &mut Messages) {
    ui.horizontal(|ui| {
        command_button(ui, app, EditCommand::Accept, widgets::primary(ui, "Accept"), messages);
        command_button(ui, app, EditCommand::Reject, Button::new("Reject"), messages);
    });
}

fn status_text(status: Status) -> &'static str {
    match status {
        Status::Proposed => "Proposed",
        Status::Confirmed => "Confirmed",
        Status::Rejected => "Rejected",
    }
}

fn facts(ui: &mut Ui, facts: impl IntoIterator<Item = (&'static str, Option<String>)>) {
    Grid::new("facts").num_columns(2).spacing([10.0, 1.0]).min_row_height(17.0).show(ui, |ui| {
        for (name, value) in facts.into_iter().filter_map(|(name, value)| Some((name, value?))) {
            ui.label(RichText::new(name).small().weak());
            ui.add(egui::Label::new(RichText::new(value).small()).truncate());
            ui.end_row();
        }
    });
}

fn event(ui: &mut Ui, app: &App, session: &Session, label: &Label, messages: &mut Messages) {
    let track = session.review.track_of(&label.event.track);
    let (event, inspection) = (&label.event, session.inspector.current().and_then(Result::ok));
    let frequency =
        inspection.as_ref().and_then(|inspection| inspection.peak_frequency_hz).filter(|_| !track.is_context());
    ui.horizontal(|ui| {
        widgets::swatch(ui, Tokens::of(ui).class(&track, &event.class));
        let frequency = frequency.map(|frequency_hz| format!(" · {frequency_hz:.1} Hz")).unwrap_or_default();
        ui.add(
            egui::Label::new(format!(
                "{} · {}{frequency}",
                track.class_title(&event.class),
                wording::duration(event.span.duration_s())
            ))
            .truncate(),
        );
    });
    if session.gallery.is_none() {
        verdicts(ui, app, messages);
    }
    if track.has_event_classes() || !track.grades().is_empty() {
        event_classes(ui, app, session, &event.class, messages);
    }
    let is_in = |state: &&str| {
        **state != *event.track
            && session.labels_in(event.span).any(|other| {
                *other.event.track == **state && other.status() != Status::Rejected && other.span().overlaps(event.span)
            })
    };
    let states: Vec<&str> = built_in::context_tracks().map(|track| &*track.id).filter(is_in).collect();
    let by = label
        .decision
        .as_ref()
        .map(|decision| format!(" by {}{}", decision.scorer, if decision.bulk { ", in bulk" } else { "" }))
        .unwrap_or_default();
    let onset = widgets::time_text(event.span.start_s, session.clock_offset_s(app.preferences.clock_time), 2);
    let is_seen = !session.review.options.blind;
    facts(
        ui,
        [
            (
                "Status",
                Some(format!(
                    "{}{by}",
                    if session.review.is_near_miss(label) { "Near miss" } else { status_text(label.status()) }
                )),
            ),
            ("Onset", Some(format!("{onset} on {}", event.channel.as_deref().unwrap_or("all channels")))),
            (
                "During",
                Some(if states.is_empty() {
                    format!("no marked {}", built_in::context_names("or"))
                } else {
                    states.join(" and ")
                }),
            ),
            ("Model", event.model.as_ref().filter(|_| is_seen).map(ToString::to_string)),
            ("Confidence", event.confidence.filter(|_| is_seen).map(|confidence| format!("{confidence:.2}"))),
        ],
    );
    if session.gallery.is_none()
        && let Some((label, note)) = widgets::committed_text(ui, "Note", label, &event.note, "Add a note")
    {
        messages.send(EditMessage::Annotate(label, note));
    }
    spectrum(ui, session, 40.0);
    history(ui, session);
}

fn epoch(ui: &mut Ui, app: &App, session: &Session, card: &GalleryCard, messages: &mut Messages) {
    let class = card.class.as_deref().map_or("No class yet", |class| session.review.track.class_title(class));
    let is_sets_own = matches!(card.excerpt, Excerpt::Clip(_)) && card.status == Status::Proposed;
    ui.label(if card.class.is_none() || is_sets_own {
        class.into()
    } else {
        format!("{class} · {}", card.status.name())
    });
    let prediction = session.review.prediction(&card.channel, session.review.grid.epochs_in(card.span).start);
    let time = session
        .recording()
        .map(|_| widgets::time_text(card.span.start_s, session.clock_offset_s(app.preferences.clock_time), 0));
    facts(
        ui,
        [
            ("Where", Some(card.channel.to_string())),
            ("Onset", time),
            ("Model", prediction.as_ref().map(|prediction| prediction.model.to_string())),
        ],
    );
    classes(ui, app, session, prediction.as_ref(), messages);
    if session.gallery.is_none() {
        verdicts(ui, app, messages);
        if session.review.track.is_per_channel() {
            bad_channel(ui, session, &card.channel, messages);
        }
        if session
            .inspector
            .current()
            .is_some_and(|inspection| inspection.is_ok_and(|inspection| !inspection.activations.is_empty()))
        {
            hint(ui, "The shading on the trace is where the model saw its class.");
        }
    }
    spectrum(ui, session, super::top_frequency_hz(&session.review.track));
    history(ui, session);
}

fn episode(ui: &mut Ui, app: &App, session: &Session, episode: &Episode, messages: &mut Messages) {
    let track = &session.review.track;
    ui.label(format!("{} episode · proposed", track.class_title(track.class_id(Some(episode.class)))));
    let clock_s = session.clock_offset_s(app.preferences.clock_time);
    let when = |span: Span| {
        format!("{} for {}", widgets::time_text(span.start_s, clock_s, 0), wording::duration(span.duration_s()))
    };
    let size = [(episode.epoch_count(), "epoch"), (episode.rows().count(), "channel")];
    facts(
        ui,
        [
            ("Onset", episode.span().map(when)),
            ("First on", episode.rows().next().map(Name::to_string)),
            ("Size", Some(size.map(|(count, noun)| wording::count(count, noun)).join(" on "))),
        ],
    );
    verdicts(ui, app, messages);
    let shown = session.shown_names();
    let unseen =
        episode.parts(session.page, &shown).filter(|(.., is_seen)| !is_seen).map(|(_, epochs, _)| epochs.len());
    if let count @ 1.. = unseen.sum::<usize>() {
        let epochs = wording::count(count, "epoch");
        hint(ui, format!("Off this page: {epochs}. A key decides those too, and Accept takes them in bulk."));
    }
    classes(ui, app, session, None, messages);
}

fn bad_channel(ui: &mut Ui, session: &Session, channel: &Name, messages: &mut Messages) {
    let mut is_bad = session.summary.bad_channels.contains(channel);
    if ui.checkbox(&mut is_bad, "The whole channel is bad").changed() {
        messages.send(EditMessage::SetBad(channel.clone(), is_bad));
    }
}

/// Draws a button for each class of an event track. The event's own class is shown as pressed.
fn event_classes(ui: &mut Ui, app: &App, session: &Session, own: &Name, messages: &mut Messages) {
    ui.horizontal_wrapped(|ui| {
        for (number, key) in session.review.class_keys().iter().enumerate() {
            let shortcut =
                RichText::new(app.preferences.keymap.label(Command::Class(number))).color(Tokens::of(ui).text);
            let button = Button::new((shortcut.strong(), key.title()))
                .selected(key.class == *own)
                .stroke(egui::Stroke::new(1.0, Tokens::of(ui).colour(key.colour())));
            command_button(ui, app, Command::Class(number), button, messages);
        }
    });
}

/// The classes of an epoch as buttons, each with the model's probability.
fn classes(ui: &mut Ui, app: &App, session: &Session, prediction: Option<&Prediction>, messages: &mut Messages) {
    for (number, key) in session.review.class_keys().iter().enumerate() {
        let (colour, command) = (Tokens::of(ui).colour(key.colour()), Command::Class(number));
        ui.horizontal(|ui| {
            widgets::swatch(ui, colour);
            let label = format!("{}  {}", app.preferences.keymap.label(command), key.title());
            command_button(
                ui,
                app,
                command,
                Button::new(label).right_text("").min_size(egui::vec2(122.0, 0.0)),
                messages,
            );
            if let Some(probability) = prediction.map(|prediction| prediction.probability(number)) {
                widgets::meter(ui, ui.available_width() - 40.0, probability, colour);
                ui.label(RichText::new(format!("{probability:.2}")).small());
            }
        });
    }
}

fn spectrum(ui: &mut Ui, session: &Session, top_hz: f64) {
    let inspection = session.inspector.latest().and_then(Result::ok);
    let Some((density, bin_hz)) = inspection.as_ref().and_then(|inspection| inspection.spectrum.as_ref()) else {
        return;
    };
    let bins = density.iter().enumerate().skip(2).take((top_hz / bin_hz) as usize).filter(|(_, power)| **power > 0.0);
    let points: Vec<[f64; 2]> =
        bins.map(|(bin, power)| [bin as f64 * bin_hz, 10.0 * f64::from(*power).log10()]).collect();
    let (tokens, span) = (Tokens::of(ui), Span::at(0.0, points.last().map_or(top_hz, |point| point[0])));
    hint(ui, "Spectrum, log power");
    let step_hz = super::time_scale::round_down(span.end_s / 3.5);
    let marks = move |_| {
        // A label at either end would be cut in half.
        let inner = (1..8).map(|step| f64::from(step) * step_hz).filter(|&at_hz| at_hz < 0.92 * span.end_s);
        inner.map(|value| egui_plot::GridMark { value, step_size: step_hz }).collect()
    };
    let axis = egui_plot::AxisHints::new_x()
        .formatter(|mark, _| format!("{} Hz", mark.value))
        .tick_label_font(crate::theme::SMALL)
        .label_spacing(10.0..=11.0);
    let plot = Plot::new("spectrum")
        .height(84.0)
        .show_axes([true, false])
        .show_grid([true, false])
        .grid_color(tokens.grid)
        .x_grid_spacer(marks)
        .custom_x_axes(vec![axis]);
    super::metrics::non_interactive(plot)
        .show(ui, |plot| plot.line(Line::new("", points).color(tokens.trace).width(1.0)))
        .response
        .accessible_name("Spectrum");
}

fn history(ui: &mut Ui, session: &Session) {
    for entry in session.summary.history.iter().filter(|_| session.gallery.is_none()) {
        let when = entry
            .made_at
            .map(|time| time.to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%-d %b %H:%M").to_string())
            .unwrap_or_default();
        hint(
            ui,
            format!("{when} · {}: {}{}", entry.scorer, entry.action, if entry.is_undone { " (undone)" } else { "" }),
        );
    }
}
