//! Applies the commands and messages that change labels, including those of the Edit and Review menus.

use tracemark_core::{Error, Hint, Result, Span, wording};
use tracemark_labels::Verdict;
use tracemark_labels::store::Direction;

use tracemark_project::settings::NAMELESS;
use tracemark_project::study::input_name;
use tracemark_review::gallery::Arrangement;
use tracemark_review::{Order, ReviewOptions, Selection};

use crate::App;
use crate::command::{EditCommand, GoCommand};
use crate::decided::DecidedList;
use crate::message::EditMessage;
use crate::notices::Severity;
use crate::session::{Session, random_by_the_clock};
use crate::state::Dialog;
use crate::study::Landing;
use crate::tasks::{JobEvent, TaskKind};
use crate::update::ReviewCommand;

impl App {
    /// Runs an edit, and notes for the status bar whether it was stored.
    pub(super) fn edit<T>(&mut self, edit: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let outcome = edit(self.session()?);
        match &outcome {
            Ok(_) => self.save_failure = None,
            Err(Error::Failed(cause) | Error::Unwritable(cause) | Error::Damaged(cause)) => {
                self.save_failure = Some(cause.clone())
            }
            Err(_) => {}
        }
        outcome
    }

    pub(super) fn run_edit_command(&mut self, command: EditCommand, in_gallery: bool) -> Result<()> {
        match command {
            EditCommand::Undo => self.undo_or_redo(Direction::Undo)?,
            EditCommand::Redo => self.undo_or_redo(Direction::Redo)?,
            EditCommand::Accept | EditCommand::ReviewPage if in_gallery => self.settle_cards()?,
            EditCommand::Reject if in_gallery => self.toggle_card_at_cursor()?,
            EditCommand::Split
            | EditCommand::Merge
            | EditCommand::NewLabel
            | EditCommand::StartEarlier
            | EditCommand::StartLater
            | EditCommand::EndEarlier
            | EditCommand::EndLater
                if in_gallery => {}
            EditCommand::Accept => {
                // The next file waits for another key, so that the last decision in this one can still be undone.
                if self.session()?.review.selection == Selection::Nothing
                    && let Some(path) = self.next_file_in_queue(true)
                {
                    return self.run_on(path, Landing::Queue { forward: true });
                }
                self.decide(|session| session.review.accept(session.page, &session.shown_names()))?
            }
            EditCommand::Reject => self.decide(|session| session.review.decide(Verdict::Rejected))?,
            EditCommand::Split => self.edit(|session| session.review.split(session.pointer_s))?,
            EditCommand::NewLabel => self.edit(|session| {
                session.review.draw(Span::at(session.page.middle_s(), 0.0).widened(session.page.duration_s() / 20.0))
            })?,
            EditCommand::StartEarlier => self.move_edges([-1.0, 0.0])?,
            EditCommand::StartLater => self.move_edges([1.0, 0.0])?,
            EditCommand::EndEarlier => self.move_edges([0.0, -1.0])?,
            EditCommand::EndLater => self.move_edges([0.0, 1.0])?,
            EditCommand::Merge => self.edit(|session| session.review.merge(session.page))?,
            EditCommand::ReviewPage => self.review_page()?,
            EditCommand::ReviewAll => {
                if let count @ 1.. = self.edit(|session| session.review.review_all(&session.shown_names()))? {
                    let open = wording::count(count, "open proposal");
                    self.notices.add(Severity::Warning, format!("That accepted {open} in bulk. Undo takes it back"));
                }
            }
            EditCommand::Deselect => self.deselect(),
            EditCommand::AddTrack => self.dialog = Some(Dialog::AddTrack(Default::default())),
            EditCommand::NextTrack => {
                let review = &self.session()?.review;
                let next = review
                    .shown_tracks()
                    .skip_while(|track| track.id != review.track.id)
                    .nth(1)
                    .or(review.shown_tracks().next());
                let track = next.map_or(review.options.track.clone(), |track| track.id.to_string());
                let options = ReviewOptions { track, ..review.options.clone() };
                self.set_options(options)?;
            }
        }
        Ok(())
    }

    /// Moves the start and the end of the selected label by these steps, each a hundredth of the page.
    fn move_edges(&mut self, steps: [f64; 2]) -> Result<()> {
        self.edit(|session| {
            let label = session.review.selection.labels().first().filter(|label| label.span().meets(session.page));
            let label = label.or_hint(|| "Select a label on this page first")?.clone();
            let [start_s, end_s] = steps.map(|step| step * session.page.duration_s() / 100.0);
            let (start_s, end_s) =
                ((label.span().start_s + start_s).max(0.0), (label.span().end_s + end_s).min(session.whole().end_s));
            if end_s - start_s < 1e-3 { Ok(()) } else { session.review.reshape(&label, Span::new(start_s, end_s)) }
        })
    }

    /// Unmarks the gallery's cards if any are marked. Otherwise clears the selection and the notices.
    fn deselect(&mut self) {
        let gallery = self.session.as_mut().and_then(|session| session.gallery.as_mut());
        match gallery {
            Some(gallery) if matches!(gallery.filter.arrangement, Arrangement::Like(_)) => {
                return self.session.iter_mut().for_each(Session::fill_gallery);
            }
            Some(gallery) if !gallery.marked.is_empty() => return gallery.marked.clear(),
            _ => {}
        }
        self.notices.dismiss();
        if let Some(session) = &mut self.session {
            session.video.held = None;
            (session.review.selection, session.is_spot_checking) = (Selection::Nothing, false);
        }
    }

    pub(super) fn run_review_command(&mut self, command: ReviewCommand) -> Result<()> {
        let session = self.session()?;
        let (options, review) = (session.review.options.clone(), &session.review);
        match command {
            ReviewCommand::SpotCheck => spot_check(session)?,
            ReviewCommand::Blind => self.set_options(ReviewOptions { blind: !options.blind, ..options })?,
            ReviewCommand::Compare => {
                let scorers = review.open_recording.individual_scorers().into_iter().take(2).collect::<Vec<_>>();
                let scorers = scorers.try_into().ok().or_hint(|| {
                    "Comparing takes two scorers. Change scorer and score again, or import another scorer's \
                         labels"
                })?;
                self.set_options(ReviewOptions { blind: false, ..options })?;
                let session = self.session()?;
                session.agreement = Some(session.review.agreement(scorers)?);
            }
            ReviewCommand::RejectAlike => self.preview_look_alikes()?,
            ReviewCommand::RandomCheck => self.arrange_gallery(Arrangement::Random)?,
            ReviewCommand::AcceptUnseen => self.accept_unseen()?,
            ReviewCommand::Search => {
                session.decided.get_or_insert_default();
                self.context.memory_mut(|memory| memory.request_focus(DecidedList::search_id()));
            }
            ReviewCommand::Scorer => self.dialog = Some(Dialog::Scorer(String::new())),
            ReviewCommand::AcceptConfident => self.dialog = Some(Dialog::AcceptConfident(0.95)),
        }
        Ok(())
    }

    /// Decides on the selection, and goes on to the next proposal.
    pub(super) fn decide(&mut self, decision: impl FnOnce(&mut Session) -> Result<()>) -> Result<()> {
        let session = self.session()?;
        if session.agreement.is_some() {
            return Err(Error::Usage(
                "That would change your own labels. Take one scorer's version at the right, or press Done first".into(),
            ));
        }
        let before = session.review.selection.clone();
        if let Some(span) = before.span().filter(|span| !span.meets(session.page)) {
            session.reveal(span, before.channel());
            return Err(Error::Usage(
                "The selection was off the page, and is now shown. Press the key again to decide".into(),
            ));
        }
        self.edit(decision)?;
        let session = self.session()?;
        if session.decided.is_some() {
            // A scorer who is going over their decisions stays with the one that they have changed.
            return Ok(());
        } else if session.review.track.has_stages()
            && (session.review.options.order == Order::Time || before.is_block())
        {
            // Sleep is scored epoch after epoch, whether the next one is decided or not.
            session.review.following_epoch(&before).into_iter().for_each(|next| session.select_and_reveal(next));
        } else if !before.is_block() && !session.is_spot_checking {
            // Where every epoch needs a class and none is proposed, the scorer goes on to the next epoch.
            let following =
                || session.review.following_epoch(&before).filter(|_| session.review.track.background.is_none());
            match session.review.neighbour(&before, session.page, true).or_else(following) {
                Some(next) => session.select_and_reveal(next),
                None => session.review.selection = Selection::Nothing,
            }
            if self.session()?.review.selection == Selection::Nothing
                && let Some(path) = self.next_file_in_queue(true)
            {
                let key = self.preferences.keymap.label(GoCommand::Next);
                self.notices
                    .info(format!("That was the last one in this file. {key} goes on to {}", input_name(&path)));
            }
        }
        Ok(())
    }

    fn undo_or_redo(&mut self, direction: Direction) -> Result<()> {
        let Some((action, span)) = self.edit(|session| session.review.undo_or_redo(direction))? else { return Ok(()) };
        let session = self.session()?;
        session.arrange_lanes();
        if let Some(span) = span.filter(|span| !span.covers(session.whole())) {
            session.reveal(span, session.review.selection.channel().cloned().as_ref());
        }
        if session.recording().is_some() {
            session.fill_gallery();
        }
        self.notices.info(format!("{}: {action}", if direction == Direction::Undo { "Undone" } else { "Redone" }));
        Ok(())
    }

    fn review_page(&mut self) -> Result<()> {
        self.edit(|session| session.review.review_page(session.page, &session.shown_names()))?;
        let session = self.session()?;
        session.review.selection = Selection::Nothing;
        if session.is_spot_checking {
            return spot_check(session);
        }
        if !self.page_on(true)? {
            self.session().map(|session| session.show(session.page.shifted(session.page.duration_s())))?;
        }
        Ok(())
    }

    pub(super) fn update_labels(&mut self, message: EditMessage) -> Result<()> {
        match message {
            EditMessage::Draw(span) => self.edit(|session| session.review.draw(span)),
            EditMessage::Reshape(label, span) => self.edit(|session| session.review.reshape(&label, span)),
            EditMessage::SplitAt(time_s) => self.edit(|session| session.review.split(Some(time_s))),
            EditMessage::Annotate(label, note) => self.edit(|session| session.review.annotate(&label, &note)),
            EditMessage::SetBad(channel, bad) => {
                let open_recording = &self.session()?.review.open_recording;
                let is_stated = open_recording
                    .recording()?
                    .channel(&channel)
                    .is_ok_and(|own| own.is_stated_bad && own.references.is_empty());
                if !is_stated || open_recording.label_set.bad_channels().contains(&channel) {
                    self.edit(|session| session.review.set_bad(&channel, bad).map(|()| session.arrange_lanes()))?;
                }
                if is_stated && !bad {
                    let choice = tracemark_recording::ChannelChoice { is_good: true, ..Default::default() };
                    self.update_files(crate::message::FileMessage::ChangeChannel(channel, choice))?;
                }
                Ok(())
            }
            EditMessage::SetTrackChannel(channel) => self.edit(|session| {
                session.review.open_recording.choose_channel(&session.review.track.id, &channel)?;
                session.review.rebuild().map(|()| session.arrange_lanes())
            }),
            EditMessage::SetRule { rule, store } => {
                let (rederive, path) = (self.session()?.review.rederiver(rule)?, self.session()?.path().to_owned());
                self.spawn(TaskKind::Threshold, "Applying the threshold", move |_, _, outbox| {
                    outbox.send(JobEvent::Rederived(path, rederive().into(), store));
                    Ok(())
                })
            }
            EditMessage::AcceptConfident(least) => {
                self.edit(|session| session.review.accept_confident(least).map(|()| session.fill_gallery()))
            }
            EditMessage::AddTrack(track) => {
                // This bypasses `edit`, because a refused track must not show as a failure to save the labels.
                let review = &mut self.session()?.review;
                let notice = review.open_recording.add_track(&track)?;
                review.rebuild()?;
                let options = ReviewOptions { track: track.id.to_string(), ..review.options.clone() };
                notice.into_iter().for_each(|notice| self.notices.add(Severity::Warning, notice));
                self.set_options(options)
            }
            EditMessage::ChooseEpochs { epoch_s, is_human } => {
                if self.is_busy(TaskKind::Detect) {
                    return Err(Error::Usage("Wait for the detection that is under way, or cancel it".into()));
                }
                let session = self.session()?;
                let notice = session.review.choose_epochs(epoch_s, is_human)?;
                session.fit_page_to_track();
                notice.into_iter().for_each(|notice| self.notices.info(notice));
                Ok(())
            }
            EditMessage::NameUser(name) => {
                let open_recording = &self.session()?.review.open_recording;
                let (scorers, scorer) = (open_recording.label_set.scorers(), open_recording.scorer.clone());
                // The new name would start with no labels, and those that they made without one would seem lost.
                if *scorer != *NAMELESS || !scorers.contains(&scorer) {
                    return self.update_labels(EditMessage::SetScorer { name, is_own: true });
                }
                (self.workspace.own_name, self.settings.scorer) = (name.as_str().into(), name);
                self.notices.info(format!("This recording goes on under the name {scorer}, which its labels have"));
                self.update_labels(EditMessage::SetScorer { name: scorer.to_string(), is_own: false })
            }
            EditMessage::SetScorer { name, is_own } => {
                if is_own {
                    (self.workspace.own_name, self.settings.scorer) = (name.as_str().into(), name.clone());
                }
                self.save_now();
                let own_name = self.workspace.own_name.clone();
                self.edit(|session| {
                    session.review.open_recording.set_scorer(name.into(), &own_name)?;
                    session.left_gallery = None;
                    session
                        .gallery
                        .iter_mut()
                        .for_each(|gallery| (gallery.marked, gallery.marked_before_preview) = (Vec::new(), None));
                    session.review.rebuild().map(|()| session.fill_gallery())
                })
            }
            EditMessage::Agree(choice) => {
                let scorers = self
                    .session()?
                    .agreement
                    .as_ref()
                    .or_hint(|| "Choose two scorers to compare first")?
                    .scorers
                    .clone();
                self.edit(|session| {
                    session
                        .review
                        .update_consensus(&scorers, choice.as_ref().map(|(disagreement, side)| (disagreement, *side)))
                        .and(session.refresh_summary())
                })?;
                let next = self.session()?.agreement.as_ref().and_then(|agreement| agreement.open().next().cloned());
                next.map_or(Ok(()), |next| self.show_place(&next.track, next.channel, next.span))
            }
        }
    }
}

fn spot_check(session: &mut Session) -> Result<()> {
    session.is_spot_checking = false;
    let page = session.review.next_spot_check(session.page.duration_s().min(60.0), &mut random_by_the_clock())?;
    session.jump(page);
    session.leave_gallery();
    (session.is_spot_checking, session.review.selection) = (true, Selection::Nothing);
    Ok(())
}
