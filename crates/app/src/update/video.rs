//! Links videos to the open recording, and plays them.

use std::path::{Path, PathBuf};

use tracemark_core::{Hint, Result, Span, wording};
use tracemark_files::Resolve;
use tracemark_pipeline::video::{self, VideoLink};

use crate::App;
use crate::command::VideoCommand;
use crate::message::FilePurpose;
use crate::session::Session;
use crate::tasks::{JobEvent, TaskKind};
use crate::video::SPEEDS;

/// Changes a recording's links, and stores them.
fn change_links(session: &mut Session, change: impl FnOnce(&mut Vec<VideoLink>) -> Result<()>) -> Result<()> {
    let mut links = session.video.links.clone();
    change(&mut links)?;
    video::set_links(&mut session.review.open_recording, &links)?;
    session.video.links = links;
    Ok(())
}

fn change_link(session: &mut Session, path: &Path, mut change: impl FnMut(&mut VideoLink) -> Result<()>) -> Result<()> {
    change_links(session, |links| links.iter_mut().filter(|link| link.path == path).try_for_each(&mut change))
}

impl App {
    pub(super) fn run_video_command(&mut self, command: VideoCommand) -> Result<()> {
        let session = self.session()?;
        let video = &mut session.video;
        match command {
            VideoCommand::LinkVideo => self.browse(FilePurpose::Video)?,
            VideoCommand::ShowVideo => {
                let is_hidden = !video.is_hidden;
                video.set_playing(false);
                video.is_hidden = is_hidden;
            }
            VideoCommand::Play => video.set_playing(!video.is_playing()),
            VideoCommand::Slower => video.speed = (video.speed / 2.0).max(SPEEDS[0]),
            VideoCommand::Faster => video.speed = (video.speed * 2.0).min(SPEEDS[SPEEDS.len() - 1]),
            VideoCommand::Loop => {
                session
                    .review
                    .selection
                    .span()
                    .map(drop)
                    .or(video.loops.then_some(()))
                    .or_hint(|| "Select the event to loop")?;
                video.loops ^= true;
                video.set_playing(video.loops);
            }
            VideoCommand::PreviousFrame | VideoCommand::NextFrame => video.step(command == VideoCommand::NextFrame),
            VideoCommand::Anchor => {
                let was_held = video.held.is_some();
                video.set_playing(false);
                let (frame, _) = video.picture.as_ref().or_hint(|| "Go to a frame of the video first")?;
                video.held = (!was_held).then(|| frame.clone());
            }
            VideoCommand::UnlinkVideo => {
                let path = video.nearest_link().map(|link| link.path.clone()).unwrap_or_default();
                change_links(session, |links| {
                    links.retain(|link| link.path != path);
                    Ok(())
                })?;
                self.notices.info(format!("{} is no longer linked", wording::file_name(&path)));
            }
        }
        Ok(())
    }

    pub(super) fn link_video(&mut self, path: PathBuf) -> Result<()> {
        let session = self.session()?;
        let (recording, earlier) = (session.review.open_recording.recording()?.clone(), session.video.links.clone());
        let input = session.path().to_owned();
        self.spawn(TaskKind::Video, "Reading the video", move |_, _, outbox| {
            let path = path.resolved().unwrap_or(path);
            let link = video::link(&path, recording.start, recording.utc_offset, recording.duration_s(), &earlier)?;
            outbox.send(JobEvent::Video(input, link.into()));
            Ok(())
        })
    }

    /// Adds a video and goes to it. One that is linked already keeps its timing, even if its file has moved.
    pub(super) fn add_video(&mut self, mut link: VideoLink) -> Result<()> {
        let session = self.session()?;
        let has_moved = |old: &VideoLink| {
            old.path.file_name() == link.path.file_name()
                && old.duration_s.round() == link.duration_s.round()
                && !old.path.exists()
        };
        let known = session.video.links.iter().position(|old| old.path == link.path || has_moved(old));
        change_links(session, |links| {
            if let Some(old) = known.map(|place| links.remove(place)) {
                let path = std::mem::replace(&mut link, old).path;
                link.path = path;
            }
            links.push(link.clone());
            Ok(())
        })?;
        session.video.is_hidden = false;
        if !link.span().contains(session.video.time_s()) {
            session.jump(Span::at(link.span().start_s, session.page.duration_s()));
            session.video.go_to(link.span().start_s.max(0.0));
        }
        Ok(())
    }

    pub(super) fn set_video_offset(&mut self, path: &Path, offset_s: f64) -> Result<()> {
        change_link(self.session()?, path, |link| {
            link.set_offset(offset_s);
            Ok(())
        })
    }

    /// Keeps the video and the page together. A click on the traces puts the cursor there, or ties the held frame to it.
    pub(super) fn follow_video(&mut self) -> Result<()> {
        let Some(session) = self.session.as_mut().filter(|session| session.video.is_shown()) else { return Ok(()) };
        let (page, whole) = (session.page, session.whole());
        session.video.follow((page, session.review.selection.span(), session.pointer_s), whole);
        let mut outcome = Ok(());
        if let Some(time_s) = session.pointer_s.filter(|_| self.context.input(|input| input.pointer.primary_clicked()))
        {
            if let Some(frame) = session.video.held.take() {
                outcome = change_link(session, &frame.path, |link| link.add_anchor(frame.video_s, time_s));
            }
            session.video.go_to(time_s);
        }
        let time_s = session.video.time_s();
        if !page.widened(1e-6).contains(time_s) {
            session.show(Span::at(time_s - 0.05 * page.duration_s(), page.duration_s()));
        }
        if session.video.is_playing() {
            self.context.request_repaint();
        }
        outcome.and(session.video.fetch(&self.context))
    }
}
