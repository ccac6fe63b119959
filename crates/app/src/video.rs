//! A recording's videos while they are watched: the cursor, the clock of play, and the picture.

use std::sync::Arc;
use std::time::Instant;

use tracemark_core::{Error, Result, Span};
use tracemark_pipeline::video::{self, Frame, Player, VideoLink};

pub const SPEEDS: [f64; 6] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0];
/// A loop shows this much before and after the selection.
const LOOP_MARGIN_S: f64 = 1.0;
/// The clock waits once the picture is this much real time behind, so that traces and picture stay in step.
const MOST_LAG_S: f64 = 0.15;

#[derive(Default)]
pub struct Video {
    pub links: Vec<VideoLink>,
    pub is_hidden: bool,
    /// The time in the recording that is shown while the pointer is not moving over the traces.
    cursor_s: f64,
    /// The time under the pointer, which is shown instead.
    preview_s: Option<f64>,
    pub speed: f64,
    /// When the clock of play was last read. It is `None` while paused.
    played_at: Option<Instant>,
    pub loops: bool,
    /// The frame that waits for a click on its moment in the traces.
    pub held: Option<Arc<Frame>>,
    pub picture: Option<(Arc<Frame>, egui::TextureHandle)>,
    pub failure: Option<Error>,
    player: Option<Player>,
    /// The page, the selection and the pointer as they last were, to tell what the scorer has moved.
    followed: (Option<Span>, Option<Span>, Option<f64>),
}

impl Video {
    pub fn new(links: Vec<VideoLink>) -> Self {
        Self { links, speed: 1.0, ..Self::default() }
    }

    pub fn is_shown(&self) -> bool {
        !self.links.is_empty() && !self.is_hidden
    }

    pub fn is_playing(&self) -> bool {
        self.played_at.is_some()
    }

    pub fn is_settled(&self) -> bool {
        self.player.as_ref().is_none_or(Player::is_settled)
    }

    /// The time in the recording that is shown.
    pub fn time_s(&self) -> f64 {
        self.preview_s.unwrap_or(self.cursor_s)
    }

    /// The video at that time.
    pub fn link(&self) -> Option<&VideoLink> {
        video::at(&self.links, self.time_s())
    }

    /// The video at that time, or else the nearest one, so that one with a wrong offset can still be reached.
    pub fn nearest_link(&self) -> Option<&VideoLink> {
        let distance_s =
            |link: &&VideoLink| (link.span().start_s - self.time_s()).max(self.time_s() - link.span().end_s);
        self.link().or(self.links.iter().min_by(|a, b| distance_s(a).total_cmp(&distance_s(b))))
    }

    pub fn go_to(&mut self, time_s: f64) {
        (self.cursor_s, self.preview_s) = (time_s, None);
    }

    pub fn set_playing(&mut self, is_playing: bool) {
        self.go_to(self.time_s());
        (self.played_at, self.held, self.is_hidden) = (is_playing.then(Instant::now), None, false);
    }

    /// Pauses, and goes to the frame after or before the one that is shown.
    pub fn step(&mut self, forward: bool) {
        self.set_playing(false);
        let target = self.link().zip(self.picture.as_ref()).and_then(|(link, (frame, _))| {
            // At a video's end, the step leads into the next one.
            let beyond_s = if forward { link.duration_s + 1e-3 } else { -1e-3 };
            let video_s = if forward { frame.next_s } else { frame.previous_s };
            (frame.path == link.path).then(|| link.recording_s(video_s.unwrap_or(beyond_s)))
        });
        self.cursor_s = target.filter(|time_s| video::at(&self.links, *time_s).is_some()).unwrap_or(self.cursor_s);
    }

    /// Moves the cursor with whatever the scorer has moved, and with the clock.
    pub fn follow(&mut self, (page, selected, pointer_s): (Span, Option<Span>, Option<f64>), whole: Span) {
        let (old_page, old_selected, old_pointer_s) =
            std::mem::replace(&mut self.followed, (Some(page), selected, pointer_s));
        if let Some(span) = selected.filter(|span| Some(*span) != old_selected && span.meets(page)) {
            self.go_to(span.start_s.max(page.start_s));
        } else if old_page != Some(page) && !page.contains(self.cursor_s) {
            self.go_to(page.start_s);
        } else if pointer_s != old_pointer_s && old_page == Some(page) {
            self.preview_s = pointer_s.filter(|_| !self.is_playing());
        }
        let Some(then) = self.played_at else { return };
        self.played_at = Some(Instant::now());
        let picture_s =
            self.link().zip(self.picture.as_ref()).map(|(link, (frame, _))| link.recording_s(frame.video_s));
        let is_behind = picture_s.is_none_or(|picture_s| (self.cursor_s - picture_s).abs() > MOST_LAG_S * self.speed);
        if self.is_settled() || !is_behind {
            self.cursor_s += then.elapsed().as_secs_f64().min(MOST_LAG_S) * self.speed;
        }
        let looped = selected.filter(|_| self.loops).and_then(|span| span.widened(LOOP_MARGIN_S).intersection(whole));
        if let Some(span) = looped.filter(|span| !span.contains(self.cursor_s)) {
            self.cursor_s = span.start_s;
        } else if self.cursor_s >= whole.end_s {
            (self.cursor_s, self.played_at) = (whole.end_s, None);
        }
    }

    /// Asks for the frame at the cursor, and takes in the latest one that has come.
    pub fn fetch(&mut self, context: &egui::Context) -> Result<()> {
        let Some(link) = video::at(&self.links, self.time_s()).filter(|_| self.held.is_none()) else {
            self.picture.take_if(|_| self.held.is_none());
            self.failure = None;
            return Ok(());
        };
        let (video_s, speed) = (link.video_s(self.time_s()), if self.is_playing() { self.speed } else { 0.0 });
        let wake = context.clone();
        let player = match &mut self.player {
            Some(player) => player,
            none => none.insert(Player::new(move || wake.request_repaint())?),
        };
        player.show(&link.path, video_s, speed);
        let answer = player.current().transpose();
        self.failure = answer.as_ref().err().cloned();
        match answer.ok().flatten() {
            Some(frame) if self.picture.as_ref().is_some_and(|(shown, _)| Arc::ptr_eq(shown, &frame)) => {}
            Some(frame) => {
                let pixels = egui::ColorImage::from_rgb([frame.width, frame.height], &frame.rgb);
                self.picture = Some((frame, context.load_texture("video", pixels, egui::TextureOptions::LINEAR)));
            }
            None => self.picture = None,
        }
        Ok(())
    }
}
