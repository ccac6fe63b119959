//! Handles the mouse on the traces. A drag is only previewed until it ends, and then becomes one message.

use egui::{Align2, CursorIcon, PointerButton, Pos2, Rect, Response, Sense, Stroke, StrokeKind, Ui, vec2};
use tracemark_core::track::TrackSpec;
use tracemark_core::{Name, Span, wording};
use tracemark_labels::Label;
use tracemark_review::Selection;

use super::layout::Layout;
use super::{label_boxes, signal};
use crate::command::{Command, EditCommand};
use crate::message::{EditMessage, Messages, ViewMessage};
use crate::saved::Preferences;
use crate::session::Session;
use crate::theme::{self, Tokens};
use crate::views::widgets;

/// The pointer grabs a label's edge from within this many points.
const GRIP: f32 = 6.0;
/// A drag of fewer points than this is taken for a slip of the hand, and draws no label.
const SHORTEST_DRAG: f32 = 4.0;

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Start,
    Middle,
    End,
}

#[derive(Clone)]
enum Gesture {
    Draw,
    Reshape(Label, Part),
    Block,
    Ruler,
}

#[derive(Clone)]
struct Drag {
    gesture: Gesture,
    /// Where the drag began. It is kept as a time, so that it stays right while the page scrolls.
    from_s: f64,
    from_y: f32,
}

/// What the pointer is doing on the traces in this frame.
pub struct PointerState {
    response: Response,
    /// The time under the pointer.
    pub time_s: Option<f64>,
    pub position: Option<Pos2>,
    drag: Option<Drag>,
    whole: Span,
    shortest_s: f64,
}

/// The label at a point, and the part of it that is there.
/// Of several, those on the active track come first, then edges, then selected labels, then the shortest.
fn hit<'a>(
    point: Pos2,
    layout: &Layout,
    session: &'a Session,
    preferences: &Preferences,
    any_track: bool,
) -> Option<(&'a Label, Part)> {
    let touch = |(label, track): (&'a Label, &TrackSpec)| {
        let rect = label_boxes::rect_of(label, track, label.span(), layout)
            .filter(|rect| rect.expand2(vec2(GRIP, 0.0)).contains(point))?;
        let inner_grip = GRIP.min(rect.width() / 4.0);
        let part = if point.x < rect.left() + inner_grip {
            Part::Start
        } else if point.x > rect.right() - inner_grip {
            Part::End
        } else {
            Part::Middle
        };
        Some((label, part))
    };
    // A drag reaches only the active track's labels, or nothing could be drawn inside a sleep label.
    let is_reachable = |(_, track): &(&Label, &TrackSpec)| track.id == session.review.track.id || any_track;
    let rank = |(label, part): &(&Label, Part)| {
        (
            label.event.track != session.review.track.id,
            *part == Part::Middle,
            !session.review.selection.labels().contains(label),
            label.span().duration_s().to_bits(),
        )
    };
    label_boxes::shown(session, preferences).filter(is_reachable).filter_map(touch).min_by_key(rank)
}

impl PointerState {
    /// Reads the pointer, and starts or continues a drag. It runs before the labels are drawn.
    pub fn sense(ui: &mut Ui, layout: &Layout, session: &Session, preferences: &Preferences) -> Self {
        let response = ui.interact(layout.frame, ui.scope_id().with("traces"), Sense::CLICK | Sense::DRAG);
        let (from, to) = (wording::timestamp(session.page.start_s, 2), wording::timestamp(session.page.end_s, 2));
        widgets::name_area(&response, format!("Traces from {from} to {to}"));
        let mut drag = ui
            .data(|data| data.get_temp::<Option<Drag>>(response.id))
            .flatten()
            .filter(|_| response.dragged() || response.drag_stopped());
        if let Some(origin) =
            ui.input(|input| input.pointer.press_origin()).filter(|_| response.drag_started_by(PointerButton::Primary))
        {
            let gesture = match hit(origin, layout, session, preferences, false) {
                _ if ui.input(|input| input.modifiers.alt) => Gesture::Ruler,
                _ if session.review.is_on_epochs() => Gesture::Block,
                Some((label, part)) => Gesture::Reshape(label.clone(), part),
                None => Gesture::Draw,
            };
            drag = Some(Drag { gesture, from_s: layout.time.time_s(origin.x), from_y: origin.y });
        }
        ui.data_mut(|data| data.insert_temp(response.id, drag.clone()));
        let position = response.interact_pointer_pos().or(response.hover_pos());
        let time_s = position.map(|position| layout.time.time_s(layout.time.x.clamp(position.x)));
        Self {
            response,
            time_s,
            position,
            drag,
            whole: session.whole(),
            shortest_s: f64::from(SHORTEST_DRAG) * layout.time.point_s(),
        }
    }

    /// Where a label is, or where it is being dragged to.
    pub fn span_of(&self, label: &Label) -> Span {
        let span = label.span();
        let (Some(Drag { gesture: Gesture::Reshape(dragged, part), from_s, .. }), Some(time_s)) =
            (&self.drag, self.time_s)
        else {
            return span;
        };
        let by_s = time_s - from_s;
        match part {
            _ if dragged != label => span,
            Part::Start => Span::new((span.start_s + by_s).min(span.end_s - self.shortest_s).max(0.0), span.end_s),
            Part::End => {
                Span::new(span.start_s, (span.end_s + by_s).max(span.start_s + self.shortest_s).min(self.whole.end_s))
            }
            Part::Middle => span.shifted(by_s.min(self.whole.end_s - span.end_s).max(-span.start_s)),
        }
    }

    fn dragged_block(&self, session: &Session, layout: &Layout) -> Option<Selection> {
        let (Drag { gesture: Gesture::Block, from_s, from_y }, position) = (self.drag.as_ref()?, self.position?) else {
            return None;
        };
        block(Span::new(*from_s, self.time_s?), [*from_y, position.y], session, layout)
    }

    /// The block of epochs that is selected, or is being dragged out.
    pub fn block(&self, session: &Session, layout: &Layout) -> Option<(Vec<Name>, Span)> {
        let Selection::Epochs { rows, epochs, .. } =
            self.dragged_block(session, layout).unwrap_or(session.review.selection.clone())
        else {
            return None;
        };
        Some((rows, session.review.grid.span_of(epochs)))
    }

    /// Turns the frame's clicks, drags and scrolling into messages, and previews a drag that is under way.
    pub fn act(
        self,
        ui: &mut Ui,
        layout: &Layout,
        session: &Session,
        preferences: &Preferences,
        messages: &mut Messages,
    ) {
        self.scroll(ui, layout, session, messages);
        self.menu(ui, layout, session, preferences, messages);
        let (Some(position), Some(time_s)) = (self.position, self.time_s) else { return };
        let Some(drag) = &self.drag else {
            if let Some((_, part)) = hit(position, layout, session, preferences, false) {
                ui.ctx().set_cursor_icon(if part == Part::Middle {
                    CursorIcon::Grab
                } else {
                    CursorIcon::ResizeHorizontal
                });
            }
            if self.response.clicked() {
                messages.send(ViewMessage::Select(clicked(
                    position,
                    ui.input(|input| input.modifiers.shift),
                    layout,
                    session,
                    preferences,
                )));
            }
            return;
        };
        let (span, has_ended, tokens) = (Span::new(drag.from_s, time_s), self.response.drag_stopped(), Tokens::of(ui));
        match &drag.gesture {
            Gesture::Draw if has_ended && span.duration_s() >= self.shortest_s => {
                messages.send(EditMessage::Draw(span))
            }
            Gesture::Draw => {
                let channel = session
                    .review
                    .channel
                    .as_ref()
                    .map(|channel| &channel.id)
                    .filter(|_| !session.review.track.is_context());
                let (rect, colour) = (
                    Rect::from_x_y_ranges(
                        layout.time.range(span, 1.0),
                        layout.y_of_channel(channel).unwrap_or(layout.traces_y).shrink(2.0),
                    ),
                    tokens.colour(session.review.track.colour),
                );
                ui.painter_at(layout.frame).rect(
                    rect,
                    0.0,
                    colour.gamma_multiply(0.2),
                    Stroke::new(1.5, colour),
                    StrokeKind::Middle,
                );
                tag(ui, position, wording::duration(span.duration_s()));
            }
            Gesture::Reshape(label, _) if has_ended => {
                messages.send(EditMessage::Reshape(label.clone(), self.span_of(label)))
            }
            Gesture::Reshape(label, part) => {
                ui.ctx().set_cursor_icon(if *part == Part::Middle {
                    CursorIcon::Grabbing
                } else {
                    CursorIcon::ResizeHorizontal
                });
                tag(ui, position, wording::duration(self.span_of(label).duration_s()));
            }
            Gesture::Block if has_ended => {
                messages.send(ViewMessage::Select(self.dragged_block(session, layout).unwrap_or_default()))
            }
            Gesture::Block => {}
            Gesture::Ruler => {
                let corner = egui::pos2(layout.time.x(drag.from_s), drag.from_y);
                ui.painter_at(layout.frame).rect(
                    Rect::from_two_pos(corner, position),
                    0.0,
                    tokens.accent.gamma_multiply(0.15),
                    Stroke::new(1.0, tokens.text),
                    StrokeKind::Middle,
                );
                let lane = layout.lane_at(drag.from_y).filter(|lane| lane.points_per_unit.is_normal());
                let size = lane.map(|lane| {
                    signal::amplitude(
                        ((position.y - drag.from_y) / lane.points_per_unit).abs().into(),
                        &session.lanes[lane.number].unit,
                    )
                });
                let duration_s = span.duration_s().max(1e-6);
                tag(
                    ui,
                    position,
                    format!(
                        "{} s · {} Hz · {}",
                        wording::decimal(duration_s, 3),
                        wording::decimal(1.0 / duration_s, 2),
                        size.unwrap_or_default()
                    ),
                );
            }
        }
    }

    fn scroll(&self, ui: &Ui, layout: &Layout, session: &Session, messages: &mut Messages) {
        let (wheel, zoom) = ui.input(|input| (input.smooth_scroll_delta, input.zoom_delta()));
        let panned = if self.response.dragged_by(PointerButton::Middle) { self.response.drag_delta().x } else { 0.0 };
        // A label can be dragged on past the edge of the page.
        let overshoot = self
            .position
            .filter(|_| self.drag.is_some() && self.response.dragged())
            .map_or(0.0, |position| 0.2 * (layout.time.x.clamp(position.x) - position.x));
        let points =
            panned + overshoot + if self.response.contains_pointer() { 2.0 * (wheel.x + wheel.y) } else { 0.0 };
        if let Some(anchor_s) = self.time_s.filter(|_| zoom != 1.0 && self.response.contains_pointer()) {
            messages.send(ViewMessage::Zoom { factor: f64::from(zoom).powi(2), anchor_s });
        } else if points != 0.0 {
            messages.send(ViewMessage::Show(session.page.shifted(-f64::from(points) * layout.time.point_s())));
        }
    }

    fn menu(&self, ui: &Ui, layout: &Layout, session: &Session, preferences: &Preferences, messages: &mut Messages) {
        let id = self.response.id.with("menu");
        if let Some((position, time_s)) = self.position.zip(self.time_s).filter(|_| self.response.secondary_clicked()) {
            ui.data_mut(|data| data.insert_temp(id, time_s));
            let is_in_selection = match &session.review.selection {
                Selection::Episode(episode) => layout.lane_at(position.y).is_some_and(|lane| {
                    let own = episode.runs.iter().filter(|(row, _)| *row == lane.id);
                    own.map(|(_, epochs)| episode.layout.span_of(epochs.clone())).any(|span| span.contains(time_s))
                }),
                Selection::Epochs { rows, layout: epochs, .. } => {
                    layout.lane_at(position.y).is_some_and(|lane| rows.contains(&epochs.row_of(&lane.id)))
                }
                selection => selection.labels().len() > 1,
            } && session.review.selection.span().is_some_and(|span| span.contains(time_s));
            if !is_in_selection {
                let label =
                    hit(position, layout, session, preferences, true).filter(|_| !session.review.is_on_epochs());
                messages.send(ViewMessage::Select(label.map_or_else(
                    || clicked(position, false, layout, session, preferences),
                    |(label, _)| Selection::Labels(vec![label.clone()]),
                )));
            }
        }
        self.response.context_menu(|ui| {
            let item = |ui: &mut Ui, command: Command, label: &str| {
                ui.add(egui::Button::new(label).shortcut_text(preferences.keymap.label(command))).clicked()
            };
            let labelled = |command: EditCommand| (Command::Edit(command), Command::Edit(command).label());
            let mut commands = vec![labelled(EditCommand::ReviewPage)];
            if session.review.selection != Selection::Nothing {
                commands = [EditCommand::Accept, EditCommand::Reject].map(labelled).into();
                commands.extend(
                    (0..).map(Command::Class).zip(session.review.class_keys().iter().map(Command::class_label)),
                );
            }
            commands
                .into_iter()
                .filter(|(command, label)| item(ui, *command, label))
                .for_each(|(command, _)| messages.send(command));
            if !session.review.selection.labels().is_empty() {
                ui.separator();
                if let Some(time_s) =
                    ui.data(|data| data.get_temp(id)).filter(|_| item(ui, EditCommand::Split.into(), "Split here"))
                {
                    messages.send(EditMessage::SplitAt(time_s));
                }
                if item(ui, EditCommand::Merge.into(), "Merge") {
                    messages.send(EditCommand::Merge);
                }
            }
        });
    }
}

/// The epochs that `span` touches, on the EEG channels between two heights.
fn block(span: Span, heights: [f32; 2], session: &Session, layout: &Layout) -> Option<Selection> {
    let [one, other] = heights.map(|y| layout.lane_at(y).map(|lane| lane.number));
    let lanes = &session.lanes[one?.min(other?)..=one?.max(other?)];
    let layout = session.review.grid.track.epochs;
    let mut rows: Vec<Name> = lanes
        .iter()
        .map(|lane| layout.row_of(&lane.id))
        .filter(|row| !session.review.grid.row(row).is_empty())
        .collect();
    rows.dedup();
    let epochs = session.review.grid.epochs_in(Span::new(span.start_s, span.end_s + 1e-4));
    (!rows.is_empty() && !epochs.is_empty()).then_some(Selection::Epochs { rows, epochs, layout })
}

fn clicked(position: Pos2, extends: bool, layout: &Layout, session: &Session, preferences: &Preferences) -> Selection {
    let (current, here) = (&session.review.selection, Span::at(layout.time.time_s(position.x), 0.0));
    if session.review.is_on_epochs() {
        let anchor = current.span().zip(layout.y_of_channel(current.channel())).filter(|_| extends);
        let (span, y) = anchor.map_or((here, position.y), |(span, y)| (span.widened(-0.01).hull(here), y.center()));
        return block(span, [y, position.y], session, layout).unwrap_or_default();
    }
    let label = hit(position, layout, session, preferences, true).map(|(label, _)| label).filter(|label| {
        label.event.track == session.review.track.id || !session.review.track_of(&label.event.track).is_context()
    });
    let mut labels: Vec<Label> = current
        .labels()
        .iter()
        .filter(|other| extends && label.is_none_or(|label| label.event.track == other.event.track))
        .cloned()
        .collect();
    match labels.iter().position(|other| Some(other) == label) {
        Some(place) => drop(labels.remove(place)),
        None => labels.extend(label.cloned()),
    }
    if labels.is_empty() { Selection::Nothing } else { Selection::Labels(labels) }
}

/// Draws a measurement beside the pointer.
fn tag(ui: &Ui, pointer: Pos2, text: String) {
    let (tokens, painter) =
        (Tokens::of(ui), ui.ctx().layer_painter(egui::LayerId::new(egui::Order::Tooltip, ui.scope_id().with("tag"))));
    let text = painter.layout_no_wrap(text, theme::BODY, tokens.text);
    let rect = Align2::LEFT_BOTTOM.anchor_size(pointer + vec2(14.0, -10.0), text.size());
    painter.rect(rect.expand(4.0), 4.0, tokens.panel, Stroke::new(1.0, tokens.outline), StrokeKind::Outside);
    painter.galley(rect.min, text, tokens.text);
}
