//! `tracemark bench FILE`: the window turns pages by itself, prints how long that took, and closes.

use std::time::{Duration, Instant};

use tracemark_core::Span;

use super::App;
use super::notices::Severity;
use super::tasks::TaskKind;
use crate::command::{EditCommand, FileCommand, GoCommand, ViewCommand};

const TURNS: usize = 20;
const PAGE_S: f64 = 10.0;
const MOST_LANES: usize = 64;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Opening,
    Arranging,
    Paging,
    Zooming,
    Deciding,
    PagingUnderLoad,
    Done,
}

/// Drives the window through the benchmark's phases, and times each one.
pub struct Stopwatch {
    phase: Phase,
    /// Whether it also accepts proposals, which changes the store.
    decides: bool,
    asked_at: Instant,
    /// Whether the last frame had all the data that it needed, so that the complete picture is on screen by now.
    was_whole: bool,
    waits: Vec<Duration>,
    frames: Vec<Duration>,
    /// How long the command before this frame took, which is part of its work.
    key_took: Duration,
}

fn print(name: &str, times: &mut Vec<Duration>) {
    times.sort();
    let at = |index: usize| times.get(index).map_or(0.0, |time| time.as_secs_f64() * 1e3);
    println!("{name}\t{:.2}\t{:.2}", at(times.len() / 2), at(times.len().saturating_sub(1)));
    times.clear();
}

impl Stopwatch {
    pub fn new(decides: bool) -> Self {
        println!("measure\tmedian_ms\tlongest_ms");
        Self {
            phase: Phase::Opening,
            decides,
            asked_at: Instant::now(),
            was_whole: false,
            waits: Vec::new(),
            frames: Vec::new(),
            key_took: Duration::ZERO,
        }
    }

    pub fn before_frame(&mut self, app: &mut App) {
        app.context.request_repaint();
        if let Some(failure) = app.notices.shown.iter().find(|notice| notice.severity == Severity::Error) {
            eprintln!("error: {}", failure.text);
            std::process::exit(1);
        }
        let Some(session) = app.session.as_mut().filter(|_| self.was_whole) else { return };
        self.waits.push(self.asked_at.elapsed());
        (self.asked_at, self.was_whole) = (Instant::now(), false);
        let is_zoomed_out = session.page.duration_s() >= session.whole().duration_s() - 1e-6;
        let (name, next) = match self.phase {
            Phase::Opening => ("first_picture", Phase::Arranging),
            Phase::Arranging => ("arrange", Phase::Paging),
            Phase::Paging if self.waits.len() == TURNS => ("page", Phase::Zooming),
            Phase::Zooming if is_zoomed_out && self.decides => ("zoom", Phase::Deciding),
            Phase::Deciding if self.waits.len() == TURNS => ("decide", Phase::PagingUnderLoad),
            Phase::Zooming if is_zoomed_out => ("zoom", Phase::PagingUnderLoad),
            Phase::PagingUnderLoad if self.waits.len() == TURNS => ("page_under_load", Phase::Done),
            Phase::Done => return,
            phase => ("", phase),
        };
        if next != self.phase {
            print(name, &mut self.waits);
            print(&format!("{name}_own_work_a_frame"), &mut self.frames);
            session.display.most_lanes = MOST_LANES;
            session.show(Span::at(0.0, if next == Phase::Zooming { 0.05 } else { PAGE_S }));
            if next == Phase::PagingUnderLoad {
                let started = app.spawn(TaskKind::Evaluate, "Load", |_, progress, _| {
                    tracemark_pipeline::bench::keep_cores_busy(progress)
                });
                app.show_error(started);
            }
        }
        self.phase = next;
        let is_at_the_end = app.session.as_ref().is_some_and(|session| session.page.end_s >= session.whole().end_s);
        let began = Instant::now();
        match next {
            Phase::Deciding if self.waits.is_empty() => app.handle(GoCommand::Next.into()),
            Phase::Deciding => app.handle(EditCommand::Accept.into()),
            Phase::Zooming => app.handle(ViewCommand::ZoomOut.into()),
            Phase::Paging | Phase::PagingUnderLoad => {
                app.handle(if is_at_the_end { GoCommand::Start } else { GoCommand::PageRight }.into());
            }
            Phase::Done => app.handle(FileCommand::Quit.into()),
            Phase::Opening | Phase::Arranging => {}
        }
        self.key_took = began.elapsed();
    }

    /// Records the frame's time. `had_answers` is from before it was drawn, since an answer may have come too late for
    /// it.
    pub fn after_frame(&mut self, app: &mut App, had_answers: bool, taken: Duration) {
        let taken = taken + std::mem::take(&mut self.key_took);
        let pages = app.session.as_mut().and_then(|session| session.pages.as_mut());
        self.frames
            .push(taken.saturating_sub(pages.map(|pages| std::mem::take(&mut pages.waited)).unwrap_or_default()));
        self.was_whole = had_answers && app.has_all_answers();
    }
}
