//! Works through a study: its table, its survey, and running on from one of an animal's files to the next.

use std::path::PathBuf;

use itertools::Itertools;
use tracemark_core::track::built_in;
use tracemark_core::{Error, Result, Span, wording};
use tracemark_project::review_progress::ReviewProgress;
use tracemark_project::study::timeline::SEAM_S;
use tracemark_project::study::{self, StudyText, survey};
use tracemark_recording::Answers;
use tracemark_review::Selection;

use crate::App;
use crate::session::Session;
use crate::state::Dialog;
use crate::study::{Arrival, Landing, Study, StudyForm};
use crate::tasks::{JobEvent, TaskKind};

impl App {
    pub(super) fn set_study(&mut self, paths: Vec<PathBuf>) -> Result<()> {
        self.study = Study { revision: self.study.revision, ..Study::of(paths) };
        self.read_study_progress()
    }

    /// Finds out how far each of the study's recordings has got.
    pub(super) fn read_study_progress(&mut self) -> Result<()> {
        let paths = if self.study.paths.len() > 1 { self.study.paths.clone() } else { Vec::new() };
        let track =
            self.session.as_ref().map_or(built_in::default_events(), |session| &session.review.track).id.clone();
        self.study.track = track.clone();
        self.spawn(TaskKind::Survey, "Surveying", move |workspace, progress, outbox| {
            survey::survey(&paths, &track, workspace, progress, |path, found| {
                outbox.send(JobEvent::ReviewProgress(path.into(), track.clone(), found))
            })
        })
    }

    /// Brings the open animal's timeline up to date.
    pub(super) fn follow_study(&mut self) -> Result<()> {
        let Some(session) = self.session.as_ref().filter(|_| self.study.paths.len() > 1) else { return Ok(()) };
        let review = &session.review;
        // Counting a day's epochs would slow every key, and the timeline shows only events.
        let stamp = (session.path().to_owned(), if review.is_on_epochs() { 0 } else { review.revision });
        if self.study.made_for.as_ref() != Some(&stamp) {
            self.study.set_progress(stamp.0.clone(), ReviewProgress::of(&review.open_recording, &review.track.id));
            self.study.make_timeline(&stamp.0);
            self.study.made_for = Some(stamp);
        }
        if self.study.track != review.track.id { self.read_study_progress() } else { Ok(()) }
    }

    pub(super) fn edit_study_table(&mut self) -> Result<()> {
        let inputs = self.study.paths.clone();
        self.spawn(TaskKind::Report, "Reading the study", move |workspace, progress, outbox| {
            let folder = study::folder_of(&inputs)?;
            let (text, guessed) = study::guess(&folder, &inputs, workspace, progress)?;
            let mut form = StudyForm { folder, text, guessed, faults: Vec::new() };
            form.check();
            outbox.send(JobEvent::Dialog(Dialog::StudyTable(form.into())));
            Ok(())
        })
    }

    pub(super) fn save_study_table(&mut self, folder: PathBuf, text: StudyText) -> Result<()> {
        if let Err(error) = text.write(&folder) {
            self.dialog = Some(Dialog::StudyTable(
                StudyForm { folder, text, guessed: 0, faults: vec![error.to_string()] }.into(),
            ));
            return Ok(());
        }
        let files =
            self.study.paths.iter().map(|input| study::file_and_subject(input).0.to_owned()).unique().collect_vec();
        let wanted = self.session.as_ref().map(|session| session.path().to_owned());
        // The open recording may have become another animal's, so it must not stay open if opening fails.
        self.save_now();
        self.close_session();
        self.study = Study::of(files.clone());
        self.open_among(wanted, Answers::default(), move |_, progress| {
            tracemark_project::inputs::expand(&files, progress)
        })
    }

    /// Goes to another of the animal's files, with the same scorer, track and display.
    pub(super) fn run_on(&mut self, path: PathBuf, landing: Landing) -> Result<()> {
        let is_opening = self.is_busy(TaskKind::Open);
        let session = self.session()?;
        if session.path() == path {
            land(session, landing);
            return Ok(());
        } else if is_opening {
            return Ok(());
        }
        let arrival = Arrival {
            path: path.clone(),
            landing,
            page_s: session.page.duration_s(),
            display: session.display.clone(),
            options: session.review.options.clone(),
            scorer: session.review.open_recording.scorer.clone(),
        };
        self.open(vec![path])?;
        self.arrival = Some(arrival);
        Ok(())
    }

    /// Sets up a file that was run on to as the one before it was.
    pub(super) fn arrive(&mut self) -> Result<()> {
        let (arrival, own_name) = (self.arrival.take(), self.workspace.own_name.clone());
        let session = self.session()?;
        let Some(mut arrival) = arrival.filter(|arrival| arrival.path == session.path()) else { return Ok(()) };
        if session.review.open_recording.scorer != arrival.scorer {
            session.review.open_recording.set_scorer(arrival.scorer, &own_name)?;
            session.review.rebuild()?;
        }
        if session.recording().is_some_and(|recording| !recording.montage(&arrival.display.montage).is_empty()) {
            session.display = arrival.display;
        }
        if session.review.tracks.find(&arrival.options.track).is_none() {
            let text = format!("This file has no track called {} yet", arrival.options.track);
            arrival.options.track = session.review.options.track.clone();
            self.notices.add(crate::notices::Severity::Warning, text);
        }
        self.set_options(arrival.options)?;
        let session = self.session()?;
        session.arrange_lanes();
        session.show(Span::at(0.0, arrival.page_s));
        land(session, arrival.landing);
        session.back_history.clear();
        Ok(())
    }

    /// Turns the page into the animal's next or previous file, if the page is at this one's end. Returns whether it did.
    pub(super) fn page_on(&mut self, forward: bool) -> Result<bool> {
        let Some(session) = &self.session else { return Ok(false) };
        let is_at_end =
            if forward { session.page.end_s >= session.whole().end_s - 1e-6 } else { session.page.start_s <= 0.0 };
        let [ahead, _] = self.study.files_from(session.path(), forward);
        let Some((path, span)) = ahead.first().filter(|_| is_at_end).map(|file| (*file).clone()) else {
            return Ok(false);
        };
        let own = self.study.timeline.iter().find(|(own, _)| own == session.path()).map_or(span, |(_, own)| *own);
        let gap_s = (span.start_s - own.end_s).max(own.start_s - span.end_s);
        if gap_s > SEAM_S {
            self.notices.info(format!("There is a gap of {} between these files", wording::duration(gap_s)));
        }
        self.run_on(path, Landing::Page(if forward { 0.0 } else { span.duration_s() })).map(|()| true)
    }

    /// The animal's next file that has open proposals, once the queue of this one is at its end.
    pub(super) fn next_file_in_queue(&self, forward: bool) -> Option<PathBuf> {
        let session =
            self.session.as_ref().filter(|session| !session.review.options.blind && !session.is_spot_checking)?;
        let files = self.study.files_from(session.path(), forward).concat();
        let (path, _) =
            files.into_iter().find(|(path, _)| self.study.progress(path).is_some_and(|file| file.open > 0))?;
        session.review.is_at_end(&session.place_in_queue(), session.page, forward).then(|| path.clone())
    }

    pub(super) fn open_next_unfinished(&mut self) -> Result<()> {
        let (paths, here) = (&self.study.paths, self.session.as_ref().map(Session::path));
        let after = paths.iter().position(|path| Some(path.as_path()) == here).map_or(0, |place| place + 1);
        let is_unfinished = |path: &&PathBuf| {
            Some(path.as_path()) != here
                && self.study.progress_by_path.get(*path).is_none_or(|review_progress| {
                    review_progress.as_ref().is_ok_and(|review_progress| !review_progress.is_finished())
                })
        };
        match paths[after..].iter().chain(&paths[..after]).find(is_unfinished) {
            Some(next) => self.open(vec![next.clone()]),
            None if paths.len() > 1 => Err(Error::Usage("Every other recording is finished".into())),
            None => Err(Error::Usage("Open a folder to work through its recordings".into())),
        }
    }
}

fn land(session: &mut Session, landing: Landing) {
    let length_s = session.page.duration_s();
    match landing {
        Landing::Page(start_s) => session.jump(Span::at(start_s, length_s)),
        Landing::Queue { forward } => {
            // A step back from the start wraps round to the last proposal.
            session.review.selection = Selection::Nothing;
            session.show(Span::at(0.0, length_s));
            session.step_queue(forward);
        }
    }
}
