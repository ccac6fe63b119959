//! Small pieces that several views use.

use egui::{Button, Color32, ComboBox, Response, RichText, ScrollArea, Sense, Stroke, TextEdit, Ui, WidgetInfo, vec2};
use tracemark_core::wording;

use crate::App;
use crate::command::Command;
use crate::message::Messages;
use crate::theme::Tokens;

/// A small heading above a group of controls.
pub fn section(ui: &mut Ui, title: &str) {
    ui.add_space(6.0);
    ui.label(RichText::new(title).small().color(Tokens::of(ui).weak_text));
}

/// A line of small, pale text.
pub fn hint(ui: &mut Ui, text: impl Into<String>) -> Response {
    ui.add(egui::Label::new(RichText::new(text).small().color(Tokens::of(ui).weak_text)).wrap())
}

/// A highlighted button, for the main action of a view.
pub fn primary(ui: &Ui, label: &str) -> Button<'static> {
    let tokens = Tokens::of(ui);
    Button::new(RichText::new(label).color(tokens.on_accent)).fill(tokens.accent)
}

/// Draws a button that runs a command, and names the command's key when hovered.
pub fn command_button(ui: &mut Ui, app: &App, command: impl Into<Command>, button: Button, messages: &mut Messages) {
    unnamed_button(ui, app, command.into(), button, messages);
}

/// Like [`command_button`], for one that shows only a symbol. Screen readers get the command's label.
pub fn symbol_button(ui: &mut Ui, app: &App, command: impl Into<Command>, button: Button, messages: &mut Messages) {
    let command = command.into();
    unnamed_button(ui, app, command, button, messages).accessible_name(command.label());
}

fn unnamed_button(ui: &mut Ui, app: &App, command: Command, button: Button, messages: &mut Messages) -> Response {
    let key = app.preferences.keymap.label(command);
    let tip = if key.is_empty() { command.label() } else { format!("{} ({key})", command.label()) };
    let response = ui.add_enabled(app.is_enabled(command), button).on_hover_text(tip);
    if response.clicked() {
        messages.send(command);
    }
    response
}

pub fn swatch(ui: &mut Ui, colour: Color32) {
    let (rect, _) = ui.allocate_exact_size(vec2(10.0, 10.0), Sense::hover());
    ui.painter().rect_filled(rect, 2.0, colour);
}

/// A thin bar that is `share` full.
pub fn meter(ui: &mut Ui, width: f32, share: f32, colour: Color32) {
    let (rect, _) = ui.allocate_exact_size(vec2(width.max(0.0), 5.0), Sense::hover());
    ui.painter().rect_filled(rect, 2.5, Tokens::of(ui).control);
    if share > 0.0 {
        ui.painter().rect_filled(rect.with_max_x(rect.left() + (rect.width() * share.min(1.0)).max(3.0)), 2.5, colour);
    }
}

/// A ring that fills as work gets done.
pub fn ring(ui: &mut Ui, share: f32) {
    let (tokens, (rect, _)) = (Tokens::of(ui), ui.allocate_exact_size(vec2(13.0, 13.0), Sense::hover()));
    ui.painter().circle(
        rect.center(),
        5.0,
        if share >= 1.0 { tokens.good } else { Color32::TRANSPARENT },
        Stroke::new(2.0, tokens.control_hovered),
    );
    let point = |step: u8| {
        rect.center() + 5.0 * egui::Vec2::angled(std::f32::consts::TAU * (share * f32::from(step) / 24.0 - 0.25))
    };
    if share > 0.0 {
        ui.painter().line((0..=24).map(point).collect(), Stroke::new(2.0, tokens.good));
    }
}

/// A drop-down list. Returns the option that was picked, if it is not the current one.
pub fn choice<T: PartialEq>(
    ui: &mut Ui,
    name: &str,
    shown: impl Into<String>,
    current: &T,
    options: impl IntoIterator<Item = (T, String)>,
) -> Option<T> {
    let mut picked = None;
    let list = ComboBox::from_id_salt(name).selected_text(shown.into()).width(40.0).height(420.0).truncate().show_ui(
        ui,
        |ui| {
            for (option, label) in options {
                if ui.selectable_label(option == *current, label).clicked() && option != *current {
                    picked = Some(option);
                }
            }
        },
    );
    list.response.accessible_name(name);
    picked
}

/// A drop-down list that shows its current option's label.
pub fn pick<T: PartialEq + Copy>(ui: &mut Ui, name: &str, current: T, options: &[(T, &str)]) -> Option<T> {
    let shown = options.iter().find(|(option, _)| *option == current).map_or("", |(_, label)| label);
    choice(ui, name, shown, &current, options.iter().map(|(option, label)| (*option, (*label).to_owned())))
}

/// A text field that edits something of `owner`'s. Once the scorer leaves the field, it returns the new text and the
/// owner that it was typed for, even if the field has been given another owner by then.
pub fn committed_text<T: Clone + Send + Sync + 'static>(
    ui: &mut Ui,
    name: &str,
    owner: &T,
    stored: &str,
    hint: &str,
) -> Option<(T, String)> {
    let id = egui::Id::unique(name);
    let (owner, mut text) = ui.data(|data| data.get_temp::<(T, String)>(id)).unwrap_or((owner.clone(), stored.into()));
    let field = ui
        .add(TextEdit::singleline(&mut text).id(id).hint_text(hint).desired_width(f32::INFINITY))
        .accessible_name(name);
    if field.has_focus() {
        ui.data_mut(|data| data.insert_temp(id, (owner, text)));
        return None;
    }
    take_pending_text(ui, name)
}

/// Takes the owner and text that were being typed into a field that has lost the focus or is no longer shown.
pub fn take_pending_text<T: Clone + Send + Sync + 'static>(ui: &Ui, name: &str) -> Option<(T, String)> {
    let id = egui::Id::unique(name);
    let typed = ui.data(|data| data.get_temp::<(T, String)>(id));
    ui.data_mut(|data| data.remove::<(T, String)>(id));
    typed
}

/// Makes a list of rows scroll to the selected one whenever that changes, unless it was clicked.
pub fn following(ui: &Ui, list: ScrollArea, name: &str, selected: Option<usize>) -> ScrollArea {
    let id = egui::Id::unique(name);
    let has_changed = ui.data(|data| data.get_temp(id)) != Some(selected);
    ui.data_mut(|data| data.insert_temp(id, selected));
    let row_height = ui.spacing().interact_size.y + ui.spacing().item_spacing.y;
    match selected.filter(|_| has_changed && !ui.input(|input| input.pointer.time_since_last_click() < 0.5)) {
        Some(row) => list.vertical_scroll_offset(row.saturating_sub(2) as f32 * row_height),
        None => list,
    }
}

/// Gives a painted area a name for screen readers.
pub fn name_area(response: &Response, name: impl ToString) {
    response.widget_info(|| WidgetInfo::labeled(egui::Role::Button, true, name.to_string()));
}

/// Gives a picture that can't be clicked a name for screen readers.
pub fn name_picture(response: &Response, name: impl ToString) {
    response.widget_info(|| WidgetInfo::labeled(egui::Role::Image, true, name.to_string()));
}

/// Formats a time as elapsed time, or as the time of day if the recording's start is given in seconds since midnight.
pub fn time_text(time_s: f64, clock_offset_s: Option<f64>, decimals: usize) -> String {
    wording::timestamp(
        clock_offset_s.map_or(time_s, |offset_s| (time_s + offset_s + 1e-7).rem_euclid(86_400.0)),
        decimals,
    )
}
