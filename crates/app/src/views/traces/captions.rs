//! The text that goes with the page's labels. It lies in rows above and below the traces, and never on them.

use egui::text::LayoutJob;
use egui::{Align2, Painter, Rangef, Stroke, pos2, vec2};
use itertools::Itertools;
use tracemark_core::Span;
use tracemark_core::track::TrackSpec;
use tracemark_labels::{Label, Status};

use super::label_boxes::{rect_of, shown};
use super::layout::{Layout, TEXT_ROW};
use crate::saved::Preferences;
use crate::session::Session;
use crate::theme::{self, Tokens};

/// A label that is narrower than this on screen has no caption, unless it is selected.
const NARROWEST: f32 = 24.0;
const WIDEST_CAPTION: f32 = 280.0;

fn caption(label: &Label, track: &TrackSpec) -> String {
    let status = match label.status() {
        Status::Proposed => label.event.confidence.map_or("?".into(), |confidence| format!("? {confidence:.2}")),
        Status::Confirmed => String::new(),
        Status::Rejected => ", rejected".into(),
    };
    let note = if label.event.note.is_empty() { String::new() } else { format!(" · {}", label.event.note) };
    format!("{}{status}{note}", track.class_title(&label.event.class))
}

/// Names each label above its start. Where two captions would collide, the selection's stays, and then the active track's.
pub fn labels(painter: &Painter, layout: &Layout, session: &Session, preferences: &Preferences, tokens: &Tokens) {
    let is_selected = |label: &Label| session.review.selection.labels().contains(label);
    let placed = shown(session, preferences).filter_map(|(label, track)| {
        let x = rect_of(label, track, label.span(), layout)?.x_range().intersection(layout.time.x);
        (x.span() >= NARROWEST || is_selected(label)).then_some((label, track, x))
    });
    let mut taken: Vec<Rangef> = Vec::new();
    for (label, track, x) in
        placed.sorted_by_key(|(label, track, _)| (!is_selected(label), track.id != session.review.track.id))
    {
        let colour = tokens.ink(tokens.class(track, &label.event.class));
        let mut job = LayoutJob::simple(caption(label, track), theme::SMALL, colour, WIDEST_CAPTION);
        (job.wrap.max_rows, job.wrap.break_anywhere) = (1, true);
        let text = painter.layout_job(job);
        let left = x.min.min(layout.time.x.max - text.size().x);
        let own = Rangef::new(left, left + text.size().x + 6.0);
        if !taken.iter().any(|other| other.intersects(own)) {
            painter.galley(pos2(left, layout.traces_y.min - TEXT_ROW + 2.0), text, colour);
            taken.push(own);
        }
    }
}

/// Draws each other scorer's labels on the active track, in a row with their name.
pub fn other_scorers(painter: &Painter, layout: &Layout, session: &Session, tokens: &Tokens) {
    let track = &session.review.track;
    for (scorer, row) in &layout.scorers {
        let name: String = scorer.chars().take(12).collect();
        painter.text(row.left_center() - vec2(10.0, 0.0), Align2::RIGHT_CENTER, name, theme::SMALL, tokens.weak_text);
        let is_theirs = |label: &&Label| {
            label.event.track == track.id && label.span().meets(session.page) && label.scorer() == Some(scorer)
        };
        for label in session.review.others.iter().filter(is_theirs).take(2000) {
            if let Some(rect) = rect_of(label, track, label.span(), layout) {
                let stroke = Stroke::new(5.0, tokens.class(track, &label.event.class));
                painter.hline(rect.x_range().intersection(layout.time.x), row.center().y, stroke);
            }
        }
    }
}

/// Draws the file's own annotations along the top of the page.
pub fn annotations(painter: &Painter, layout: &Layout, session: &Session, tokens: &Tokens) {
    let Some(recording) = session.recording() else { return };
    let (top, mut free_from, mut last_x) = (layout.frame.top() + 4.0, f32::MIN, f32::MIN);
    for annotation in recording.annotations.iter().take_while(|annotation| annotation.onset_s <= session.page.end_s) {
        let span = Span::at(annotation.onset_s, annotation.duration_s.unwrap_or(0.0));
        let x = layout.time.range(span, 0.0);
        if !span.meets(session.page) || x.max < last_x + 2.0 {
            continue;
        }
        last_x = x.max;
        let faint = tokens.weak_text.gamma_multiply(0.6);
        painter.line(vec![pos2(x.min, top), pos2(x.min, top + 15.0), pos2(x.max, top + 15.0)], Stroke::new(1.0, faint));
        let left = x.min.max(layout.frame.left()) + 4.0;
        if left > free_from {
            free_from = painter
                .text(
                    pos2(left, top),
                    Align2::LEFT_TOP,
                    annotation.text.chars().take(60).collect::<String>(),
                    theme::SMALL,
                    tokens.weak_text,
                )
                .right()
                + 8.0;
        }
    }
}
