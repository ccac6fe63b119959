//! Applies the commands and messages that move the page and change how the traces are shown.

use tracemark_core::track::{Work, built_in};
use tracemark_core::{Error, Hint, Result, Span};
use tracemark_recording::montage::Montage;

use tracemark_review::staging::Landmark;
use tracemark_review::{ReviewOptions, Selection};

use crate::App;
use crate::command::GoCommand;
use crate::decided::DecidedList;
use crate::gallery::Gallery;
use crate::message::ViewMessage;
use crate::saved::{Display, Sensitivity};
use crate::session::Session;
use crate::state::Dialog;
use crate::study::Landing;
use crate::update::ViewCommand;

const GAIN_STEP: f32 = std::f32::consts::SQRT_2;

impl App {
    pub(super) fn go_on_traces(&mut self, command: GoCommand) -> Result<()> {
        let forward = matches!(command, GoCommand::Next | GoCommand::PageRight | GoCommand::StepRight);
        let walks = matches!(command, GoCommand::Next | GoCommand::Previous);
        if let Some(list) = self.session()?.decided.as_ref().filter(|_| walks) {
            let count = list.numbers.len().max(1);
            let row = list.row.map_or(0, |row| (row + if forward { 1 } else { count - 1 }) % count);
            return show_decided(self.session()?, row);
        } else if walks && let Some(path) = self.next_file_in_queue(forward) {
            return self.run_on(path, Landing::Queue { forward });
        } else if matches!(
            command,
            GoCommand::PageLeft | GoCommand::PageRight | GoCommand::StepLeft | GoCommand::StepRight
        ) && self.page_on(forward)?
        {
            return Ok(());
        }
        let session = self.session()?;
        let (page, whole, shown) = (session.page, session.whole(), session.shown_lanes());
        let length_s = page.duration_s();
        match command {
            GoCommand::Next | GoCommand::Previous => {
                if !session.step_queue(command == GoCommand::Next) {
                    return Err(Error::Usage("No proposal is waiting on this track".into()));
                }
            }
            GoCommand::NextTransition => go_to_landmark(session, Landmark::Transition, true)?,
            GoCommand::PreviousTransition => go_to_landmark(session, Landmark::Transition, false)?,
            GoCommand::NextUncertain => go_to_landmark(session, Landmark::Uncertain, true)?,
            GoCommand::NextImplausible => go_to_landmark(session, Landmark::Implausible, true)?,
            GoCommand::NextUnscored => go_to_landmark(session, Landmark::Unscored, true)?,
            GoCommand::Back => {
                if let Some((page, selection)) = session.back_history.pop() {
                    session.show(page);
                    session.review.select_again(selection);
                }
            }
            GoCommand::StepLeft => session.show(page.shifted(-0.1 * length_s)),
            GoCommand::StepRight => session.show(page.shifted(0.1 * length_s)),
            GoCommand::PageLeft => session.show(page.shifted(-length_s)),
            GoCommand::PageRight => session.show(page.shifted(length_s)),
            GoCommand::Start => session.jump(Span::at(0.0, length_s)),
            GoCommand::End => session.jump(Span::at(whole.end_s, length_s)),
            GoCommand::ChannelsUp => session.display.first_lane = shown.start.saturating_sub(shown.len().div_ceil(2)),
            GoCommand::ChannelsDown => session.display.first_lane = shown.start + shown.len().div_ceil(2),
            GoCommand::GoTo => self.dialog = Some(Dialog::GoTo(String::new())),
        }
        Ok(())
    }

    pub(super) fn run_view_command(&mut self, command: ViewCommand) -> Result<()> {
        match command {
            ViewCommand::GainUp => scale_gain(self.session()?, GAIN_STEP),
            ViewCommand::GainDown => scale_gain(self.session()?, 1.0 / GAIN_STEP),
            ViewCommand::ZoomIn => zoom_at_selection(self.session()?, 2.0),
            ViewCommand::ZoomOut => zoom_at_selection(self.session()?, 0.5),
            ViewCommand::ZoomAll => self.session().map(|session| session.jump(session.whole()))?,
            ViewCommand::Spectrogram => {
                let session = self.session()?;
                match session.review.track.has_stages() {
                    true => session.display.hides_staging_aids ^= true,
                    false => session.display.spectrogram ^= true,
                }
            }
            ViewCommand::NegativeUp => self.session()?.display.negative_up ^= true,
            ViewCommand::Gallery => {
                let session = self.session()?;
                if session.gallery.is_some() {
                    session.leave_gallery()
                } else {
                    session.enter_gallery().first = 0
                }
                session.fill_gallery();
            }
            ViewCommand::ShowRejected => self.preferences.show_rejected ^= true,
            ViewCommand::ClockTime => self.preferences.clock_time ^= true,
            ViewCommand::Sidebar => self.preferences.show_sidebar ^= true,
            ViewCommand::DarkTheme => {
                self.preferences.dark = Some(self.context.theme() != egui::Theme::Dark);
                self.apply_appearance();
            }
            ViewCommand::Calibrate => {
                self.dialog = Some(Dialog::Calibration(self.preferences.points_per_mm(&self.context)))
            }
            ViewCommand::InterfaceLarger => self.zoom_interface(0.1),
            ViewCommand::InterfaceSmaller => self.zoom_interface(-0.1),
        }
        Ok(())
    }

    fn zoom_interface(&mut self, step: f32) {
        self.preferences.interface_zoom = (self.preferences.interface_zoom + step).clamp(0.6, 3.0);
        self.apply_appearance();
    }

    pub(super) fn update_view(&mut self, message: ViewMessage) -> Result<()> {
        let session = self.session()?;
        match message {
            ViewMessage::Show(page) => session.show(page),
            ViewMessage::JumpTo(time_s, channel) => {
                session.jump(session.page.shifted(time_s - session.page.middle_s()));
                session.reveal(Span::at(session.page.middle_s(), 0.0), channel.as_ref());
            }
            ViewMessage::GoToEpoch(time_s) => {
                session.jump(session.page.shifted(time_s - session.page.middle_s()));
                session.review.selection =
                    session.review.selection_at(None, Span::at(time_s.clamp(0.0, session.whole().end_s - 1e-3), 0.0));
            }
            ViewMessage::Zoom { factor, anchor_s } => session.zoom(factor, anchor_s),
            ViewMessage::Select(selection) => {
                let track = selection.labels().first().map(|label| label.event.track.to_string());
                if let Some(track) = track.filter(|track| *track != session.review.options.track) {
                    let options = ReviewOptions { track, ..session.review.options.clone() };
                    self.set_options(options)?;
                }
                self.session()?.review.selection = selection;
            }
            ViewMessage::SelectAndReveal(selection) => session.select_and_reveal(selection),
            ViewMessage::SetDisplay(display) => set_display(session, display)?,
            ViewMessage::SetPreset(preset) => {
                let mut display = Display {
                    sensitivity: preset.sensitivity,
                    negative_up: preset.negative_up,
                    ..session.display.clone()
                };
                (display.filters.high_pass_hz, display.filters.low_pass_hz) =
                    (Some(preset.high_pass_hz), preset.low_pass_hz);
                set_display(session, display.clone())?;
                session.show(Span::at(session.page.start_s, preset.page_s));
                set_display(session, Display { montage: preset.montage.clone(), ..display })?;
            }
            ViewMessage::SetOwnMontage(names) => {
                let display =
                    Display { montage: Montage::Custom(names.clone()), order: Vec::new(), ..session.display.clone() };
                set_display(session, display)?;
                self.preferences.own_montage = names;
            }
            ViewMessage::SetOptions(options) => self.set_options(options)?,
            ViewMessage::ListDecided(is_listed) => session.decided = is_listed.then(DecidedList::default),
            ViewMessage::SetDecidedFilter(filter) => session.decided = Some(DecidedList::of(filter)),
            ViewMessage::ShowDecided(row) => show_decided(session, row)?,
            ViewMessage::SetWork(work) => self.set_work(work)?,
            ViewMessage::Measured { pointer_s, readout, lane_room } => {
                (session.pointer_s, session.readout, session.lane_room) = (pointer_s, readout, lane_room)
            }
            ViewMessage::CompareScorers(scorers) => {
                session.agreement = scorers.map(|scorers| session.review.agreement(scorers)).transpose()?
            }
            ViewMessage::ShowDisagreement(disagreement) => {
                self.show_place(&disagreement.track, disagreement.channel, disagreement.span)?
            }
        }
        Ok(())
    }

    /// Changes the kind of work for the recording's folder, and leaves a built-in track that it doesn't need.
    fn set_work(&mut self, work: Work) -> Result<()> {
        let session = self.session()?;
        session.review.work = work;
        let (path, mut options, needed) =
            (session.path().to_owned(), session.review.options.clone(), built_in::tracks_for(work));
        if built_in::find(&options.track).is_some_and(|active| !needed.contains(&active)) {
            options.track = needed[0].id.to_string();
        }
        self.preferences.work_by_folder.set(&path, work);
        self.set_options(options)
    }

    /// Goes to a stretch of a track, and selects the label or epoch that is there.
    pub(super) fn show_place(&mut self, track: &str, channel: Option<tracemark_core::Name>, span: Span) -> Result<()> {
        let options = ReviewOptions { track: track.into(), ..self.session()?.review.options.clone() };
        self.set_options(options)?;
        let session = self.session()?;
        session.leave_gallery();
        let selection = session.review.selection_at(channel.as_ref(), span);
        session.select_and_reveal(selection);
        session.reveal(span, channel.as_ref());
        Ok(())
    }

    pub(super) fn set_options(&mut self, options: ReviewOptions) -> Result<()> {
        let session = self.session()?;
        if options == session.review.options {
            return Ok(());
        }
        let is_other_track = options.track != session.review.options.track;
        if is_other_track {
            (session.review.selection, session.is_spot_checking) = (Selection::Nothing, false);
        }
        session.agreement.take_if(|_| options.blind);
        session.review.options = options;
        session.review.rebuild()?;
        session.arrange_lanes();
        if is_other_track {
            session.fit_page_to_track();
        }
        for gallery in session.gallery.iter_mut().chain(&mut session.left_gallery) {
            gallery.first = 0;
            if is_other_track {
                *gallery = Gallery { shape: gallery.shape, ..Gallery::default() };
            }
        }
        session.fill_gallery();
        Ok(())
    }
}

fn show_decided(session: &mut Session, row: usize) -> Result<()> {
    session.refresh_summary()?;
    let number = session.decided.as_ref().and_then(|list| list.numbers.get(row));
    let label =
        number.and_then(|&number| session.review.labels.get(number)).or_hint(|| "No decided label is listed")?.clone();
    session.decided.iter_mut().for_each(|list| list.row = Some(row));
    session.leave_gallery();
    session.select_and_reveal(session.review.selection_of(&label));
    session.reveal(label.span(), label.event.channel.as_ref());
    Ok(())
}

/// Selects a landmark, and puts it in the middle of the page, since it is judged by what lies on both sides.
fn go_to_landmark(session: &mut Session, kind: Landmark, forward: bool) -> Result<()> {
    let next = session.review.next_landmark(kind, session.page, forward).or_hint(|| match kind {
        Landmark::Transition => "The stage never changes in this recording",
        Landmark::Uncertain => "No open proposal is uncertain",
        Landmark::Implausible => "No change of stage is implausible",
        Landmark::Unscored => "Every epoch has a stage",
    })?;
    let middle_s = next.span().map_or(0.0, Span::middle_s);
    session.select_and_reveal(next);
    session.show(session.page.shifted(middle_s - session.page.middle_s()));
    Ok(())
}

fn scale_gain(session: &mut Session, factor: f32) {
    match &mut session.display.sensitivity {
        Sensitivity::Automatic(gain) => *gain = (*gain * factor).clamp(1e-3, 1e3),
        Sensitivity::Fixed(uv_per_mm) => *uv_per_mm = (*uv_per_mm / factor).clamp(0.01, 1e5),
    }
}

/// Zooms around the selection if it is on the page, and otherwise around the page's middle.
fn zoom_at_selection(session: &mut Session, factor: f64) {
    let selected_s = session.review.selection.span().map(Span::middle_s);
    session.zoom(factor, selected_s.filter(|&time_s| session.page.contains(time_s)).unwrap_or(session.page.middle_s()));
}

fn set_display(session: &mut Session, display: Display) -> Result<()> {
    if display.montage != session.display.montage
        && session.recording().is_some_and(|recording| recording.montage(&display.montage).is_empty())
    {
        let need = match display.montage {
            Montage::DoubleBanana => "channels with 10-20 names, such as Fp1 and F7",
            Montage::Bipolar => "numbered contacts, such as LA1 and LA2",
            Montage::AsRecorded | Montage::CommonAverage | Montage::Reference(_) | Montage::Custom(_) => {
                "EEG channels with the same sampling rate and unit"
            }
        };
        return Err(Error::Usage(format!("This montage needs {need}")));
    }
    session.display = display;
    session.arrange_lanes();
    Ok(())
}
