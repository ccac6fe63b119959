//! The traces, with their labels, axes and lanes below.

mod axis;
mod captions;
mod epoch_marks;
mod label_boxes;
mod labels;
mod layout;
mod lower_lanes;
mod pointer;
mod readout;
mod signal;

use std::time::Duration;

use egui::{Align2, Ui};
use layout::Layout;
pub use signal::add_extents;
use tracemark_review::page::PageRequest;

use super::{epoch_map, hypnogram, overview};
use crate::message::{Messages, ViewMessage};
use crate::saved::Preferences;
use crate::session::Session;
use crate::theme::{self, Tokens};

/// How much is read beyond either side of the page, as a share of it, so that scrolling has something to show at once.
const READ_AHEAD: f64 = 0.15;
const MAX_WAIT_FOR_PAGE: Duration = Duration::from_millis(16);

pub fn view(ui: &mut Ui, session: &mut Session, preferences: &Preferences, messages: &mut Messages) {
    let clock_offset_s = session.clock_offset_s(preferences.clock_time);
    if session.review.track.has_stages() {
        hypnogram::view(ui, session, clock_offset_s, messages)
    } else if session.review.is_on_epochs() {
        epoch_map::view(ui, session, clock_offset_s, messages)
    } else {
        overview::view(ui, session, clock_offset_s, messages)
    }
    let area = ui.available_rect_before_wrap();
    let frame = axis::plot(ui, area, session.page, clock_offset_s);
    let mut layout = Layout::new(frame, session);
    epoch_marks::add_to_lanes(&mut layout, session);
    ask_for_page(session, &layout, ui.pixels_per_point());
    let session = &*session;
    let page = session.pages.as_ref().and_then(|pages| pages.latest());
    let (tokens, painter) = (Tokens::of(ui), ui.painter_at(frame));
    let pointing = pointer::PointerState::sense(ui, &layout, session, preferences);

    labels::behind(&painter, &layout, session, preferences, tokens, &pointing);
    let mut readout = None;
    match &page {
        Some(Ok(page)) => {
            layout.fit(session, page, preferences.points_per_mm(ui.ctx()));
            signal::traces(&painter, &layout, session, page, tokens);
            readout = pointing
                .position
                .filter(|pointer| frame.contains(*pointer))
                .map(|pointer| readout::at(&painter, pointer, &layout, session, page, clock_offset_s, tokens));
            lower_lanes::spectrogram(ui, &layout, session, page, tokens);
            lower_lanes::muscle_tone(ui, &layout, page, tokens);
            if page.completeness < 1.0 {
                painter.text(
                    frame.center_top(),
                    Align2::CENTER_TOP,
                    format!("Reading the recording: {:.0}%", 100.0 * page.completeness),
                    theme::SMALL,
                    tokens.weak_text,
                );
            }
        }
        Some(Err(error)) => {
            drop(ui.put(frame, egui::Label::new(egui::RichText::new(error.to_string()).color(tokens.danger))))
        }
        None => {}
    }
    if session.lanes.is_empty() {
        let text = if session.channels.is_empty() {
            "This file has annotations and no signal."
        } else {
            "Every channel is hidden. Tick one in the left panel."
        };
        painter.text(frame.center(), Align2::CENTER_CENTER, text, theme::BODY, tokens.weak_text);
    }
    lower_lanes::probability(ui, &layout, session, tokens);
    labels::in_front(&painter, &layout, session, preferences, tokens, &pointing);
    if session.video.is_shown() && session.video.link().is_some() {
        painter.vline(layout.time.x(session.video.time_s()), frame.y_range(), egui::Stroke::new(1.5, tokens.accent));
    }
    captions::labels(&painter, &layout, session, preferences, tokens);
    captions::annotations(&painter, &layout, session, tokens);
    captions::other_scorers(ui.painter(), &layout, session, tokens);
    signal::scale_bars(ui.painter(), &layout, session, tokens);
    signal::names(ui, &layout, session, messages);
    let pointer_s = pointing.time_s;
    pointing.act(ui, &layout, session, preferences, messages);
    if pointer_s != session.pointer_s || layout.room != session.lane_room || readout != session.readout {
        messages.send(ViewMessage::Measured { pointer_s, readout, lane_room: layout.room });
    }
}

fn ask_for_page(session: &mut Session, layout: &Layout, pixels_per_point: f32) {
    let (page, whole) = (session.page, session.whole());
    let top_hz = super::top_frequency_hz(&session.review.track);
    let request = PageRequest {
        span: page.widened(READ_AHEAD * page.duration_s()).intersection(whole).unwrap_or(whole),
        column_s: page.duration_s() / f64::from((layout.time.x.span() * pixels_per_point).max(1.0)),
        channels: layout.lanes.iter().map(|lane| session.lanes[lane.number].clone()).collect(),
        filters: session.display.filters,
        spectrogram: layout::spectrogram_channel(session).map(|channel| (channel.clone(), top_hz)),
        emg: session.review.emg.clone().filter(|_| layout.muscle_tone.is_some()),
    };
    let Some(pages) = &mut session.pages else { return };
    // The last request is kept while it covers the page. Scrolling changes the zoom by rounding, which is ignored.
    let serves = |asked: &PageRequest| {
        let is_near = asked.span.covers(page) && (asked.column_s / request.column_s - 1.0).abs() < 1e-6;
        is_near && *asked == PageRequest { span: asked.span, column_s: asked.column_s, ..request.clone() }
    };
    if !pages.asked().is_some_and(serves) {
        pages.ask(request, MAX_WAIT_FOR_PAGE);
    }
}
