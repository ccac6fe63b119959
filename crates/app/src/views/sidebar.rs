//! The left panel: recordings, tracks and channels.

use egui::{Align, Button, Layout, RichText, ScrollArea, Ui};
use tracemark_core::track::{ChannelKind, Work};
use tracemark_core::{Error, wording};
use tracemark_recording::{Channel, ChannelChoice};
use tracemark_review::ReviewOptions;

use super::widgets::{self, choice, hint, section};
use crate::App;
use crate::command::{EditCommand, FileCommand};
use crate::message::{EditMessage, FileMessage, FilePurpose, Messages, ViewMessage};
use crate::saved::Display;
use crate::session::Session;
use crate::theme::Tokens;

const RECORDING_HEIGHT: f32 = 42.0;

pub fn panel(ui: &mut Ui, app: &App, messages: &mut Messages) {
    ui.take_available_width();
    section(ui, if app.study.paths.len() > 1 { "Recordings" } else { "Recording" });
    let height = if app.session.is_some() { 0.3 * ui.available_height() } else { ui.available_height() };
    ScrollArea::vertical().id_salt("recordings").max_height(height).auto_shrink([false, true]).show_rows(
        ui,
        RECORDING_HEIGHT,
        app.study.paths.len(),
        |ui, rows| recordings(ui, app, rows, messages),
    );
    if app.study.paths.len() > 1 {
        let button = Button::new(RichText::new("Study table…").small()).frame_when_inactive(false);
        widgets::command_button(ui, app, FileCommand::StudyTable, button, messages);
    }
    let Some(session) = app.session.as_ref().filter(|session| session.recording().is_some()) else { return };
    ui.horizontal(|ui| {
        hint(ui, "Subject")
            .on_hover_text("The animal or patient. Training holds out whole subjects, and reports sum up by them");
        if let Some((path, subject)) =
            widgets::committed_text(ui, "Subject name", &session.path().to_owned(), &session.subject, "")
            && path == session.path()
        {
            messages.send(FileMessage::SetSubject(subject));
        }
    });
    tracks(ui, app, session, messages);
    channels(ui, session, messages);
}

fn recordings(ui: &mut Ui, app: &App, rows: std::ops::Range<usize>, messages: &mut Messages) {
    let is_blind = app.session.as_ref().is_some_and(|session| session.review.options.blind);
    for path in &app.study.paths[rows] {
        let open = app.session.as_ref().filter(|session| session.path() == path);
        let (share, detail) = match (open, app.study.progress_by_path.get(path)) {
            (Some(session), _) if is_blind && !session.review.is_on_epochs() => (
                session.review.reviewed_share(),
                format!(
                    "{} · {}",
                    wording::duration(session.whole().end_s),
                    wording::reviewed(session.review.reviewed_share())
                ),
            ),
            (Some(session), _) => {
                let [open, confirmed, rejected] = session.summary.counts;
                let length = session
                    .recording()
                    .map_or("clip set".into(), |recording| wording::duration(recording.duration_s()));
                (
                    (confirmed + rejected) as f64
                        / (open + confirmed + rejected + session.summary.unscored_epochs).max(1) as f64,
                    format!("{length} · {open} open"),
                )
            }
            (None, Some(Ok(review_progress))) => {
                let state = review_progress.state(is_blind);
                let subject = Some(&review_progress.subject)
                    .filter(|subject| **subject != wording::file_stem(path))
                    .map(|subject| format!("{subject} · "))
                    .unwrap_or_default();
                (
                    if is_blind || !review_progress.has_labels() {
                        review_progress.reviewed_share
                    } else {
                        review_progress.progress()
                    },
                    format!(
                        "{subject}{} · {state}",
                        review_progress.duration_s.map_or("clip set".into(), wording::duration)
                    ),
                )
            }
            (None, Some(Err(Error::Unanswered(_)))) => (0.0, "click to answer a question".into()),
            (None, Some(Err(_))) => (0.0, "can't be read; click for why".into()),
            (None, None) => (0.0, "…".into()),
        };
        ui.horizontal(|ui| {
            ui.set_height(RECORDING_HEIGHT);
            widgets::ring(ui, share as f32);
            ui.vertical(|ui| {
                ui.spacing_mut().item_spacing.y = 0.0;
                let button = Button::selectable(open.is_some(), tracemark_pipeline::export::stem_of(path)).truncate();
                if ui.add(button).on_hover_text(path.display().to_string()).clicked() && open.is_none() {
                    messages.send(FileMessage::Chosen(FilePurpose::Open, path.clone()));
                }
                ui.horizontal(|ui| {
                    ui.add_space(8.0);
                    ui.add(egui::Label::new(RichText::new(detail).small().weak()).truncate());
                });
            });
        });
    }
}

fn tracks(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) {
    let review = &session.review;
    section(ui, "Kind of EEG");
    ui.horizontal(|ui| {
        (ui.spacing_mut().item_spacing.x, ui.spacing_mut().button_padding.x) = (1.0, 5.0);
        for (work, [short, long]) in Work::ALL.map(|work| (work, work.titles())) {
            let button = ui.add(Button::new(RichText::new(short).small()).selected(review.work == work));
            if button.accessible_name(long).on_hover_text(long).clicked() {
                messages.send(ViewMessage::SetWork(work));
            }
        }
    });
    section(ui, "Tracks");
    for track in review.shown_tracks() {
        ui.horizontal(|ui| {
            widgets::swatch(ui, Tokens::of(ui).colour(track.colour));
            let is_active = track.id == review.track.id;
            let button = ui.add(Button::selectable(is_active, &*track.title).truncate());
            if button.on_hover_text(wording::sentence(&track.describe())).clicked() {
                messages.send(ViewMessage::SetOptions(ReviewOptions {
                    track: track.id.to_string(),
                    ..review.options.clone()
                }));
            }
            if is_active && !track.is_per_channel() {
                let current = review.channel.as_ref().map(|channel| channel.id.clone());
                let recorded = session
                    .recording()
                    .into_iter()
                    .flat_map(|recording| &recording.channels)
                    .filter(|channel| !session.channels.contains(channel));
                let usable = session
                    .channels
                    .iter()
                    .chain(recorded)
                    .filter(|channel| !session.summary.bad_channels.contains(&channel.id));
                let options = usable.map(|channel| (Some(channel.id.clone()), channel.title().to_owned()));
                let shown = review.channel.as_ref().map_or("choose", Channel::title);
                if let Some(Some(channel)) = choice(ui, "Track's channel", shown, &current, options) {
                    messages.send(EditMessage::SetTrackChannel(channel));
                }
            }
        });
    }
    widgets::command_button(
        ui,
        app,
        EditCommand::AddTrack,
        Button::new(RichText::new("Add a track…").small()).frame_when_inactive(false),
        messages,
    );
}

fn channels(ui: &mut Ui, session: &Session, messages: &mut Messages) {
    let mut display = session.display.clone();
    section(ui, "Channels");
    if session.channels.len() > 8 {
        ui.horizontal(|ui| {
            ui.add(egui::DragValue::new(&mut display.most_lanes).range(1..=128).speed(0.2))
                .accessible_name("Channels at a time");
            hint(ui, "at a time");
        });
    }
    ScrollArea::vertical().id_salt("channels").auto_shrink(false).show_rows(
        ui,
        ui.spacing().interact_size.y,
        session.channels.len(),
        |ui, rows| {
            for channel in &session.channels[rows] {
                ui.horizontal(|ui| {
                    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                        ui.add_space(6.0);
                        let more = egui::containers::menu::MenuButton::from_button(
                            Button::new("…").frame_when_inactive(false),
                        );
                        more.ui(ui, |ui| channel_menu(ui, session, channel, &mut display, messages))
                            .0
                            .accessible_name(format!("Options for {}", channel.id));
                        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                            let (mut is_shown, name) =
                                (session.lanes.contains(channel), RichText::new(channel.title()));
                            let name = if session.summary.bad_channels.contains(&channel.id) {
                                name.strikethrough().weak()
                            } else {
                                name
                            };
                            ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Truncate);
                            if ui
                                .checkbox(&mut is_shown, name)
                                .on_hover_text(format!(
                                    "{}, {} Hz",
                                    channel.kind.title(),
                                    wording::decimal(channel.rate_hz, 2)
                                ))
                                .changed()
                            {
                                _ = if is_shown {
                                    display.hidden.remove(&*channel.id)
                                } else {
                                    display.hidden.insert(channel.id.to_string())
                                };
                            }
                        });
                    });
                });
            }
        },
    );
    if display != session.display {
        messages.send(ViewMessage::SetDisplay(display));
    }
}

fn kind_and_name(ui: &mut Ui, channel: &Channel, messages: &mut Messages) {
    for (kind, _, title) in ChannelKind::ALL {
        let button = ui.radio(channel.kind == kind, title);
        if button.on_hover_text("Only EEG is classified, and goes into the common average").clicked()
            && channel.kind != kind
        {
            let choice = ChannelChoice { kind: Some(kind), ..ChannelChoice::default() };
            messages.send(FileMessage::ChangeChannel(channel.id.clone(), choice));
        }
    }
    if ui.button("Rename…").clicked() {
        messages.send(FileMessage::AskChannelName(channel.id.clone(), channel.title().into()));
    }
}

pub fn channel_menu(ui: &mut Ui, session: &Session, channel: &Channel, display: &mut Display, messages: &mut Messages) {
    let (name, is_bad) = (channel.id.to_string(), session.summary.bad_channels.contains(&channel.id));
    if !session.review.track.is_per_channel()
        && ui
            .add_enabled(!is_bad, Button::new(format!("Read {} from this channel", session.review.track.title)))
            .clicked()
    {
        messages.send(EditMessage::SetTrackChannel(channel.id.clone()));
    }
    if ui
        .button(if is_bad { "Mark as good" } else { "Mark as bad" })
        .on_hover_text("A bad channel is left out of detection, training and statistics")
        .clicked()
    {
        messages.send(EditMessage::SetBad(channel.id.clone(), !is_bad));
    }
    if channel.references.is_empty() {
        ui.separator();
        kind_and_name(ui, channel, messages);
    }
    ui.separator();
    for (label, factor) in [("Larger", 2.0), ("Smaller", 0.5)] {
        if ui.button(label).clicked() {
            *display.channel_gains.entry(name.clone()).or_insert(1.0) *= factor;
        }
    }
    if display.channel_gains.contains_key(&name) && ui.button("Same size as the others").clicked() {
        display.channel_gains.remove(&name);
    }
    ui.separator();
    let place = session.channels.iter().position(|other| other == channel).unwrap_or(0);
    for (label, target) in [
        ("Move to the top", 0),
        ("Move up", place.saturating_sub(1)),
        ("Move down", (place + 1).min(session.channels.len() - 1)),
    ] {
        if ui.add_enabled(target != place, Button::new(label)).clicked() {
            display.order =
                session.channels.iter().filter(|other| *other != channel).map(|other| other.id.to_string()).collect();
            display.order.insert(target, name.clone());
        }
    }
    if ui.button("Hide").clicked() {
        display.hidden.insert(name);
    }
}
