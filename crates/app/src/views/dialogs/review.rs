//! The dialogs for going to a time, changing the scorer, accepting in bulk and editing a montage.

use egui::{Slider, TextEdit, Ui};
use tracemark_core::wording;

use super::{buttons, field};
use crate::message::{EditMessage, Messages, ViewMessage};
use crate::saved::Preferences;
use crate::session::Session;
use crate::theme::Tokens;
use crate::views::widgets::{self, hint};

/// Parses a typed time, which is seconds, `mm:ss` or `hh:mm:ss`, into seconds from the recording's start.
/// With clock time, two parts are `hh:mm`, and mean the first such time of day after the start.
fn typed_time_s(text: &str, clock_offset_s: Option<f64>) -> Option<f64> {
    let parts = text
        .split(':')
        .map(|part| part.trim().replace(',', ".").parse().ok().filter(|value: &f64| (0.0..1e10).contains(value)))
        .collect::<Option<Vec<f64>>>()?;
    let seconds = parts.iter().fold(0.0, |sum, part| 60.0 * sum + part);
    match (parts.len(), clock_offset_s) {
        (4.., _) => None,
        (count @ (2 | 3), Some(offset_s)) => {
            Some((if count == 2 { 60.0 * seconds } else { seconds } - offset_s).rem_euclid(86_400.0))
        }
        _ => Some(seconds),
    }
}

pub fn go_to(
    ui: &mut Ui,
    session: &Session,
    preferences: &Preferences,
    text: &mut String,
    messages: &mut Messages,
) -> bool {
    ui.heading("Go to a time");
    let (clock_offset_s, end_s) = (session.clock_offset_s(preferences.clock_time), session.whole().end_s);
    field(
        ui,
        "Time",
        text,
        if clock_offset_s.is_some() { "Time of day, such as 14:30" } else { "hh:mm:ss, mm:ss or seconds" },
    );
    let [start, end] = [0.0, end_s].map(|time_s| widgets::time_text(time_s, clock_offset_s, 0));
    hint(ui, format!("The recording runs from {start} to {end}."));
    let time_s = typed_time_s(text, clock_offset_s).filter(|&time_s| time_s <= end_s);
    buttons(ui, "Go there", time_s.map(|time_s| move || messages.send(ViewMessage::JumpTo(time_s, None))))
}

pub fn first_name(ui: &mut Ui, name: &mut String, messages: &mut Messages) -> bool {
    ui.heading("Who is scoring?");
    field(ui, "Your name", name, "Your name or initials");
    hint(
        ui,
        "Your labels are signed with it, in exports and reports too. To change it, click it at the bottom of the window.",
    );
    let name = name.trim();
    buttons(ui, "Use this name", (!name.is_empty()).then_some(|| messages.send(EditMessage::NameUser(name.into()))))
}

pub fn scorer(ui: &mut Ui, session: &Session, name: &mut String, messages: &mut Messages) -> bool {
    ui.heading("Who is scoring?");
    field(ui, "Your name", name, "Your name or initials");
    hint(
        ui,
        "Each scorer's decisions are kept apart, so a new name starts with none. Those made so far stay under their \
         present name.",
    );
    let others = session
        .review
        .open_recording
        .label_set
        .scorers()
        .into_iter()
        .filter(|scorer| *scorer != session.review.open_recording.scorer);
    let chosen = others.filter(|scorer| ui.button(format!("Work as {scorer} on this recording")).clicked()).last();
    let has_chosen = chosen
        .map(|scorer| messages.send(EditMessage::SetScorer { name: scorer.to_string(), is_own: false }))
        .is_some();
    buttons(
        ui,
        "Use this name",
        (!name.trim().is_empty())
            .then_some(|| messages.send(EditMessage::SetScorer { name: name.trim().into(), is_own: true })),
    ) || has_chosen
}

pub fn accept_confident(ui: &mut Ui, session: &Session, least: &mut f32, messages: &mut Messages) -> bool {
    ui.heading("Accept all above a confidence");
    ui.spacing_mut().slider_width = 300.0;
    ui.add(Slider::new(least, 0.5..=1.0).fixed_decimals(2)).accessible_name("Confidence");
    let count = session.review.confident(*least).count();
    ui.label(format!("{count} of {} open proposals are at least this confident.", session.review.queue.len()));
    hint(ui, "They are recorded as accepted in bulk, which exports and reports show. One Undo takes them all back.");
    buttons(
        ui,
        &format!("Accept {}", wording::count(count, "proposal")),
        (count > 0).then_some(|| messages.send(EditMessage::AcceptConfident(*least))),
    )
}

pub fn own_montage(ui: &mut Ui, session: &Session, text: &mut String, messages: &mut Messages) -> bool {
    ui.heading("My own montage");
    hint(ui, "One channel per line. A-B is A against B, and A-avg is A against the common average.");
    let editor = egui::ScrollArea::vertical().max_height(260.0).show(ui, |ui| {
        ui.add(TextEdit::multiline(text).desired_rows(10).desired_width(f32::INFINITY)).accessible_name("Channels")
    });
    if editor.inner.has_focus() {
        // Enter starts a new line here, and must not also close the dialog.
        ui.input_mut(|input| input.consume_key(egui::Modifiers::NONE, egui::Key::Enter));
    }
    let names: Vec<String> = text.lines().map(|line| line.trim().to_owned()).filter(|line| !line.is_empty()).collect();
    let unknown: Vec<&String> = names
        .iter()
        .filter(|name| session.recording().is_none_or(|recording| recording.channel(name).is_err()))
        .collect();
    if !unknown.is_empty() {
        ui.colored_label(Tokens::of(ui).warning, format!("Not in this recording: {}", wording::list(&unknown)));
    }
    buttons(
        ui,
        "Show it",
        (unknown.len() < names.len()).then_some(|| messages.send(ViewMessage::SetOwnMontage(names.clone()))),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_times_are_elapsed_or_on_the_clock() {
        assert_eq!(
            ["90,5", "1:30", "2:00:05", "x", "-3"].map(|text| typed_time_s(text, None)),
            [Some(90.5), Some(90.0), Some(7205.0), None, None]
        );
        assert_eq!(
            ["8:30", "07:00:00"].map(|text| typed_time_s(text, Some(8.0 * 3600.0))),
            [Some(1800.0), Some(23.0 * 3600.0)]
        );
    }
}
