//! The hypnogram of the whole recording, with a row for each stage.

use std::path::PathBuf;
use std::sync::Arc;

use egui::{Align2, Mesh, Rangef, Rect, Ui, pos2};
use tracemark_core::Span;
use tracemark_core::track::ALL_CHANNELS;
use tracemark_labels::Status;

use super::time_scale::TimeScale;
use super::{overview, widgets};
use crate::message::{Messages, ViewMessage};
use crate::session::Session;
use crate::theme::{self, Tokens};

const ROW_HEIGHT: f32 = 15.0;
/// The band under the rows that shows which epochs are decided.
const DECIDED_HEIGHT: f32 = 4.0;
/// The room for the rows if a track has many classes.
const MOST_HEIGHT: f32 = 90.0;

/// What the hypnogram was drawn for: the recording, the revision of the labels, its place and the theme.
type DrawnFor = (PathBuf, u64, Rect, bool);

fn row_range(rect: Rect, row: usize, rows: usize) -> Rangef {
    let height = (rect.height() - DECIDED_HEIGHT - 2.0) / rows as f32;
    Rangef::new(rect.top() + row as f32 * height, rect.top() + (row + 1) as f32 * height)
}

pub fn view(ui: &mut Ui, session: &Session, clock_offset_s: Option<f64>, messages: &mut Messages) {
    let (grid, tokens) = (&session.review.grid, Tokens::of(ui));
    let order = grid.track.hypnogram_order();
    let height = (ROW_HEIGHT * order.len() as f32).min(MOST_HEIGHT) + DECIDED_HEIGHT + 2.0;
    let (rect, scale, response) = overview::strip(ui, session, "Hypnogram", height);
    let key = (session.path().to_owned(), session.review.revision, rect, ui.visuals().dark_mode);
    let cached = ui.data(|data| data.get_temp::<(DrawnFor, Arc<Mesh>)>(response.id)).filter(|(own, _)| *own == key);
    let mesh = cached.map_or_else(|| Arc::new(contents(session, &order, rect, scale, tokens)), |(_, mesh)| mesh);
    ui.data_mut(|data| data.insert_temp(response.id, (key, mesh.clone())));
    ui.painter().with_clip_rect(rect).add(mesh);
    for (row, &class) in order.iter().enumerate() {
        let place = pos2(rect.left() - 10.0, row_range(rect, row, order.len()).center());
        let title = grid.track.class_title(grid.track.class_id(Some(class)));
        ui.painter().text(place, Align2::RIGHT_CENTER, title, theme::SMALL, tokens.weak_text);
    }
    overview::page_box(ui, session, scale, rect.y_range());
    match response.interact_pointer_pos() {
        Some(pointer) if response.clicked() => messages.send(ViewMessage::GoToEpoch(scale.time_s(pointer.x))),
        _ => overview::go_there(&response, session, scale, None, messages),
    }
    if let Some(time_s) = response.hover_pos().map(|pointer| scale.time_s(pointer.x)) {
        let cell = grid.cell(ALL_CHANNELS, (time_s / grid.track.epochs.seconds) as usize);
        let stage = cell.filter(|cell| cell.status != Status::Rejected).map_or("Unscored".into(), |cell| {
            let title = grid.track.class_title(grid.track.class_id(Some(cell.class())));
            format!("{title}, {}", cell.status.name())
        });
        let time = widgets::time_text(time_s, clock_offset_s, 0);
        response.on_hover_text_at_pointer(format!(
            "{time}: {stage}\nThe band below marks what is decided. Hatched time is unscored"
        ));
    }
}

/// Each column of the screen shows every stage that it holds, the more strongly the larger its share.
fn contents(session: &Session, order: &[usize], rect: Rect, scale: TimeScale, tokens: &Tokens) -> Mesh {
    let (grid, mut mesh) = (&session.review.grid, Mesh::default());
    let (cells, recorded) =
        (grid.row(ALL_CHANNELS), session.recording().map(|recording| recording.recorded()).unwrap_or_default());
    let mut counts = vec![0_usize; order.len()];
    for column in 0..rect.width().ceil() as usize {
        let x = Rangef::new(rect.left() + column as f32, rect.left() + column as f32 + 1.0);
        let span = Span::new(scale.time_s(x.min), scale.time_s(x.max));
        let own = cells.get(grid.epochs_in(span)).unwrap_or_default();
        if !recorded.overlaps(span) {
            mesh.add_colored_rect(Rect::from_x_y_ranges(x, rect.y_range()), tokens.paper);
            continue;
        }
        let staged = || own.iter().flatten().filter(|cell| cell.status != Status::Rejected);
        let share = |count: usize| count as f32 / own.len().max(1) as f32;
        counts.fill(0);
        staged().for_each(|cell| counts[cell.class()] += 1);
        let (unscored, decided) =
            (1.0 - share(staged().count()), share(staged().filter(|cell| cell.status == Status::Confirmed).count()));
        if unscored > 0.0 {
            let colour = tokens.weak_text.gamma_multiply(0.25 + 0.3 * unscored);
            for top in (0..rect.height() as usize).filter(|top| (top + column) % 6 == 0) {
                let y = Rangef::new(rect.top() + top as f32, rect.top() + top as f32 + 1.5);
                mesh.add_colored_rect(Rect::from_x_y_ranges(x, y), colour);
            }
        }
        for (row, &class) in order.iter().enumerate().filter(|(_, class)| counts[**class] > 0) {
            let colour = tokens.epoch_class(&grid.track, class).gamma_multiply(0.25 + 0.75 * share(counts[class]));
            mesh.add_colored_rect(Rect::from_x_y_ranges(x, row_range(rect, row, order.len()).shrink(1.0)), colour);
        }
        if decided > 0.0 {
            let y = Rangef::new(rect.bottom() - DECIDED_HEIGHT, rect.bottom());
            mesh.add_colored_rect(Rect::from_x_y_ranges(x, y), tokens.text.gamma_multiply(0.4 + 0.6 * decided));
        }
    }
    mesh
}
