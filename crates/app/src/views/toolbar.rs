//! The toolbar: the montage, filters, gain and page length, and the buttons for the main commands.

use egui::{Align, Button, Layout, RichText, Ui};
use tracemark_core::track::Work;
use tracemark_core::{Span, wording};
use tracemark_recording::montage::Montage;

use super::widgets::{self, choice, command_button};
use crate::App;
use crate::command::{DetectCommand, FileCommand, TrainCommand, ViewCommand};
use crate::message::{Messages, ViewMessage};
use crate::saved::{Display, PRESETS, Sensitivity};
use crate::session::Session;
use crate::state::Dialog;
use crate::theme::Tokens;

const HIGH_PASS_HZ: [f64; 8] = [0.1, 0.3, 0.5, 1.0, 2.0, 5.0, 10.0, 80.0];
const LOW_PASS_HZ: [f64; 8] = [15.0, 30.0, 35.0, 50.0, 70.0, 100.0, 250.0, 500.0];
const UV_PER_MM: [f32; 13] = [1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0, 75.0, 100.0, 200.0];
const PAGE_S: [f64; 12] = [1.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 60.0, 300.0, 1800.0, 3600.0, 21_600.0];

pub fn bar(ui: &mut Ui, app: &mut App, messages: &mut Messages) {
    let Some(session) = &app.session else { return };
    let mut edits_montage = false;
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            command_button(ui, app, FileCommand::Export, Button::new("Export…"), messages);
            command_button(ui, app, TrainCommand::Retrain, Button::new("Retrain"), messages);
            let label = if session.review.is_on_epochs() { "Classify" } else { "Run detection" };
            let is_next_step = session.summary.counts == [0; 3] && !session.review.options.blind;
            command_button(
                ui,
                app,
                DetectCommand::Detect,
                if is_next_step { widgets::primary(ui, label) } else { Button::new(label) },
                messages,
            );
            if session.recording().is_some() {
                command_button(
                    ui,
                    app,
                    ViewCommand::Gallery,
                    Button::new("Gallery").selected(session.gallery.is_some()),
                    messages,
                );
            }
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| match session.recording() {
                Some(_) => drop(
                    egui::ScrollArea::horizontal()
                        .show(ui, |ui| edits_montage = display_controls(ui, app, session, messages)),
                ),
                None => drop(ui.label(session.review.open_recording.source.name())),
            });
        });
    });
    if edits_montage {
        let own = if app.preferences.own_montage.is_empty() {
            session.lanes.iter().map(|lane| lane.id.to_string()).collect()
        } else {
            app.preferences.own_montage.clone()
        };
        app.dialog = Some(Dialog::OwnMontage(own.join("\n")));
    }
}

/// Draws the display settings, and returns whether the user asked to edit their own montage.
fn display_controls(ui: &mut Ui, app: &App, session: &Session, messages: &mut Messages) -> bool {
    let mut display = session.display.clone();
    let edits_montage = montage_menu(ui, app, session, &mut display, messages);
    let caption = |ui: &mut Ui, text: &str, tip: &str| {
        ui.label(RichText::new(text).small().color(Tokens::of(ui).weak_text)).on_hover_text(tip.to_owned())
    };
    let filters = &mut display.filters;
    let corners: [(&str, &str, &mut Option<f64>, &[f64]); 3] = [
        ("LFF", "High-pass filter", &mut filters.high_pass_hz, &HIGH_PASS_HZ),
        ("HFF", "Low-pass filter", &mut filters.low_pass_hz, &LOW_PASS_HZ),
        ("Notch", "Notch filter", &mut filters.notch_hz, &[50.0, 60.0]),
    ];
    for (short, name, corner_hz, options) in corners {
        caption(ui, short, &format!("{name}, for display only"));
        let label = |corner_hz: Option<f64>| corner_hz.map_or("Off".into(), |corner_hz| format!("{corner_hz} Hz"));
        let options = [None].into_iter().chain(options.iter().copied().map(Some)).map(|option| (option, label(option)));
        *corner_hz = choice(ui, name, label(*corner_hz), corner_hz, options).unwrap_or(*corner_hz);
    }
    let (about, tip) = match app.preferences.screen_points_per_mm {
        Some(_) => ("", "Sensitivity; + and − change it"),
        None => {
            ("about ", "Sensitivity; + and − change it. For true millimetres, calibrate the screen in the View menu")
        }
    };
    caption(ui, "Gain", tip);
    let label = |sensitivity| match sensitivity {
        Sensitivity::Automatic(gain) if (gain - 1.0_f32).abs() < 0.01 => "Automatic".into(),
        Sensitivity::Automatic(gain) => format!("Automatic × {}", wording::decimal(gain.into(), 2)),
        Sensitivity::Fixed(uv_per_mm) => format!("{about}{} µV/mm", wording::decimal(f64::from(uv_per_mm), 1)),
    };
    let options = [Sensitivity::Automatic(1.0)]
        .into_iter()
        .chain(UV_PER_MM.map(Sensitivity::Fixed))
        .map(|option| (option, label(option)));
    display.sensitivity = choice(ui, "Sensitivity", label(display.sensitivity), &display.sensitivity, options)
        .unwrap_or(display.sensitivity);
    caption(ui, "Page", "Page length; Ctrl + and Ctrl − change it");
    let (length_s, whole_s) = (session.page.duration_s(), session.whole().end_s);
    let lengths = PAGE_S
        .into_iter()
        .filter(|&page_s| page_s < whole_s)
        .map(|page_s| (page_s, wording::duration(page_s)))
        .chain([(whole_s, "Whole recording".into())]);
    if let Some(length_s) =
        choice(ui, "Page length", wording::duration(length_s), &((length_s * 1e6).round() / 1e6), lengths)
    {
        messages.send(ViewMessage::Show(Span::at(session.page.start_s, length_s)));
    }
    if display != session.display {
        messages.send(ViewMessage::SetDisplay(display));
    }
    edits_montage
}

fn montage_name(montage: &Montage) -> String {
    match montage {
        Montage::AsRecorded => "As recorded".into(),
        Montage::CommonAverage => "Common average".into(),
        Montage::Reference(name) => format!("Against {name}"),
        Montage::Bipolar => "Neighbouring contacts".into(),
        Montage::DoubleBanana => "Double banana".into(),
        Montage::Custom(_) => "My own".into(),
    }
}

fn montage_menu(ui: &mut Ui, app: &App, session: &Session, display: &mut Display, messages: &mut Messages) -> bool {
    let mut edits_montage = false;
    let menu = egui::ComboBox::from_id_salt("montage")
        .selected_text(montage_name(&session.display.montage))
        .height(520.0)
        .show_ui(ui, |ui| {
            let mut offer = |ui: &mut Ui, montage: Montage| {
                if ui.selectable_label(display.montage == montage, montage_name(&montage)).clicked() {
                    (display.montage, display.order, display.first_lane) = (montage, Vec::new(), 0);
                }
            };
            let own = Some(Montage::Custom(app.preferences.own_montage.clone()))
                .filter(|_| !app.preferences.own_montage.is_empty());
            [Montage::AsRecorded, Montage::CommonAverage, Montage::Bipolar, Montage::DoubleBanana]
                .into_iter()
                .chain(own)
                .for_each(|montage| offer(ui, montage));
            edits_montage = ui.selectable_label(false, "Edit my own…").clicked();
            widgets::section(ui, "Presets");
            for preset in PRESETS.iter().filter(|preset| [preset.work, Work::Any].contains(&session.review.work)) {
                if ui.selectable_label(false, format!("{} preset", preset.name)).clicked() {
                    messages.send(ViewMessage::SetPreset(preset));
                }
            }
            widgets::section(ui, "One reference");
            session
                .recording()
                .iter()
                .flat_map(|recording| recording.eeg())
                .for_each(|channel| offer(ui, Montage::Reference(channel.id.to_string())));
        });
    menu.response.accessible_name("Montage");
    edits_montage
}
