//! Opening, importing and exporting.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::app::App;
use crate::app::command::Command;
use crate::app::message::{FileMessage, Message, ModelMessage, Purpose};
use crate::app::session::Session;
use crate::app::state::{Asking, Dialog, Study};
use crate::app::tasks::{Arrival, Kind};
use crate::base::{Error, Progress, Result, wording};
use crate::files::{self, atomic};
use crate::jobs::background::{Outbox, Update};
use crate::jobs::study::Standing;
use crate::jobs::{self, Opened, Workspace, report};
use crate::labels::formats;
use crate::recording::{self, Answers};

/// Nobody dismisses a dialog this quickly, so the system had none to show.
const NO_DIALOG_WITHIN: Duration = Duration::from_millis(400);
const MODEL_EXTENSIONS: &[&str] = &["safetensors", "pt", "pth", "ckpt"];

impl App {
    pub(super) fn run_file_command(&mut self, command: Command) -> Result<()> {
        match command {
            Command::Open => self.browse(Purpose::Open)?,
            Command::OpenFolder => self.browse(Purpose::OpenFolder)?,
            Command::Import => self.browse(Purpose::Import)?,
            Command::SavePage => self.browse(Purpose::Picture)?,
            Command::Demo => self.open_with(Answers::default(), jobs::demo::prepare)?,
            Command::NextRecording => self.open_next_unfinished()?,
            Command::Export => {
                self.dialog = Some(Dialog::Export {
                    path: self.suggested_path(Purpose::Export).display().to_string(),
                    request: Default::default(),
                })
            }
            Command::Report => {
                let (inputs, track) = (self.study.paths.clone(), self.session()?.desk.track.clone());
                self.spawn(Kind::Evaluate, "Compiling the report", move |workspace, progress, outbox| {
                    outbox.send(Arrival::Dialog(Dialog::Report(
                        report::compile(&inputs, &track, &[], workspace, progress)?.into(),
                    )));
                    Ok(())
                })?;
            }
            Command::Close => {
                self.save_now();
                (self.session, self.study, self.save_failure) = (None, Study::default(), None);
                self.context.send_viewport_cmd(egui::ViewportCommand::Title("Tracemark".into()));
            }
            _ => self.context.send_viewport_cmd(egui::ViewportCommand::Close),
        }
        Ok(())
    }

    pub(super) fn update_files(&mut self, message: FileMessage) -> Result<()> {
        match message {
            FileMessage::Browse(purpose) => self.browse(purpose),
            FileMessage::Chosen(purpose, path) => self.use_path(purpose, path),
            FileMessage::Answer(path, answers) => self.open_with(answers, |_, _| Ok(vec![path])),
            FileMessage::PreviewImport(path, request) => {
                let again = self.session()?.desk.opened.reopener();
                self.spawn(Kind::Open, "Reading the labels", move |_, progress, outbox| {
                    let preview = jobs::import::preview(&again()?, &path, &request, progress).into();
                    progress.check().map(|()| outbox.send(Arrival::Dialog(Dialog::Import { path, request, preview })))
                })
            }
            FileMessage::Import(path, request) => self.write_with("Importing", move |opened, progress| {
                Ok(jobs::import::import(opened, &path, &request, progress)?.to_string())
            }),
            FileMessage::Export(path, request) => self.write_with("Exporting", move |opened, progress| {
                Ok(format!(
                    "{}: {}",
                    wording::file_name(&path),
                    jobs::export::export(opened, &path, &request, progress)?
                ))
            }),
            FileMessage::SaveElsewhere(folder) => {
                let path = self.session()?.desk.opened.save_elsewhere(folder.as_deref())?;
                self.notices.info(format!("The labels are now saved in {}", path.display()));
                Ok(())
            }
            FileMessage::SetSubject(subject) => {
                let session = self.session()?;
                session.desk.opened.set_subject(&subject)?;
                session.subject = session.desk.opened.subject()?;
                Ok(())
            }
        }
    }

    /// Runs `work` on a second connection to the open recording's store, and shows what it says.
    fn write_with(
        &mut self,
        title: &str,
        work: impl FnOnce(&mut Opened, &Progress) -> Result<String> + Send + 'static,
    ) -> Result<()> {
        if self.is_busy(Kind::Write) {
            return Err(Error::Usage("Wait for the import or export that is under way".into()));
        }
        let again = self.session()?.desk.opened.reopener();
        self.spawn(Kind::Write, title, move |_, progress, outbox| {
            work(&mut again()?, progress).map(|said| outbox.send(Arrival::Said(said)))
        })
    }

    /// Closing the window doesn't abandon an export.
    pub(in crate::app) fn finish_writing(&mut self) {
        while self
            .tasks
            .get(&Kind::Write)
            .is_some_and(|job| !job.updates().any(|update| matches!(update, Update::Ended(_))))
        {
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub(super) fn suggested_path(&self, purpose: Purpose) -> PathBuf {
        let near = self
            .session
            .as_ref()
            .map(Session::path)
            .or(self.settings.recent.first().map(PathBuf::as_path))
            .unwrap_or(Path::new("./recording"));
        let name = match purpose {
            Purpose::Export => "labels.h5",
            Purpose::Report => "report.html",
            Purpose::Picture => "page.png",
            _ => return atomic::folder_of(near).join(""),
        };
        let beside = near.with_file_name(format!("{}_{name}", wording::file_stem(near)));
        if atomic::can_write_beside(&beside) {
            beside
        } else {
            std::env::home_dir().unwrap_or_default().join(wording::file_name(&beside))
        }
    }

    fn browse(&mut self, purpose: Purpose) -> Result<()> {
        if !self.has_system_dialogs {
            self.ask_for_path(purpose);
            return Ok(());
        }
        let suggested = self.suggested_path(purpose);
        self.spawn(Kind::Browse, "File dialog", move |_, _, outbox| {
            let (dialog, began) = (rfd::FileDialog::new(), Instant::now());
            let pick = |name, extensions: &[&str]| {
                let both_cases: Vec<String> = extensions
                    .iter()
                    .flat_map(|extension| [(*extension).to_owned(), extension.to_uppercase()])
                    .collect();
                dialog
                    .clone()
                    .set_directory(&suggested)
                    .add_filter(name, &both_cases)
                    .add_filter("All files", &["*"])
                    .pick_file()
            };
            let chosen = match purpose {
                Purpose::Open | Purpose::TrainingInput => pick("Recordings", recording::EXTENSIONS),
                Purpose::Import => pick("Labels", formats::IMPORT_EXTENSIONS),
                Purpose::ImportModel => pick("Models", MODEL_EXTENSIONS),
                Purpose::OpenFolder | Purpose::TrainingFolder | Purpose::StoreFolder => {
                    dialog.set_directory(&suggested).pick_folder()
                }
                Purpose::Export | Purpose::Report | Purpose::Picture => dialog
                    .set_directory(atomic::folder_of(&suggested))
                    .set_file_name(wording::file_name(&suggested))
                    .save_file(),
            };
            if chosen.is_some() || began.elapsed() < NO_DIALOG_WITHIN {
                outbox.send(Arrival::Chosen(purpose, chosen));
            }
            Ok(())
        })
    }

    fn use_path(&mut self, purpose: Purpose, path: PathBuf) -> Result<()> {
        match purpose {
            Purpose::Open | Purpose::OpenFolder => self.open(vec![path])?,
            Purpose::Import => self.update_files(FileMessage::PreviewImport(path, Default::default()))?,
            Purpose::Export => {
                if let Some(Dialog::Export { path: text, .. }) = &mut self.dialog {
                    *text = path.display().to_string();
                }
            }
            Purpose::Report => {
                let (format, inputs, track) =
                    (report::Format::of(&path)?, self.study.paths.clone(), self.session()?.desk.track.clone());
                let workspace = self.workspace.clone();
                self.write_with("Writing the report", move |_, progress| {
                    report::compile(&inputs, &track, &[], &workspace, progress)?.write(&path, format)?;
                    Ok(format!("Wrote {}", path.display()))
                })?;
            }
            Purpose::StoreFolder => self.update_files(FileMessage::SaveElsewhere(Some(path)))?,
            Purpose::Picture => self.save_picture(path)?,
            Purpose::ImportModel => self.import_model(path)?,
            Purpose::TrainingInput | Purpose::TrainingFolder => {
                for input in jobs::inputs::expand(&[path])? {
                    self.training.form.added.push(input.clone());
                    self.training.form.inputs.insert(input);
                }
            }
        }
        Ok(())
    }

    /// Labels are imported, a model goes to the library, and the rest is opened.
    pub(in crate::app) fn messages_for_dropped(&self, paths: Vec<PathBuf>) -> Vec<Message> {
        let message = |path: PathBuf| {
            let purpose = match files::extension(&path).as_str() {
                extension if MODEL_EXTENSIONS.contains(&extension) => Purpose::ImportModel,
                _ if self.session.is_some() && jobs::recognise::holds_only_labels(&path) => Purpose::Import,
                _ => Purpose::Open,
            };
            FileMessage::Chosen(purpose, path).into()
        };
        paths.into_iter().map(message).take(1).collect()
    }

    pub(super) fn open(&mut self, paths: Vec<PathBuf>) -> Result<()> {
        self.open_with(Answers::default(), move |_, _| jobs::inputs::expand(&paths))
    }

    /// Opens the first of the recordings that `list` gives. Several become the study.
    fn open_with(
        &mut self,
        answers: Answers,
        list: impl FnOnce(&Workspace, &Progress) -> Result<Vec<PathBuf>> + Send + 'static,
    ) -> Result<()> {
        self.save_now();
        let wake = self.waker();
        self.spawn(Kind::Open, "Opening", move |workspace, progress, outbox: &Outbox<Arrival>| {
            let paths: Vec<PathBuf> = list(workspace, progress)?
                .iter()
                .map(|path| path.canonicalize().ok().filter(|_| !path.is_symlink()).unwrap_or(path.clone()))
                .collect();
            let Some(first) = paths.first().cloned() else { return Ok(()) };
            if paths.len() > 1 {
                outbox.send(Arrival::Study(paths));
            }
            progress.stage(format!("Opening {}", wording::file_name(&first)));
            let workspace = Workspace { answers: answers.or(workspace.answers.clone()), ..workspace.clone() };
            outbox.send(match Session::open(&first, &workspace, wake, progress) {
                Err(Error::Unanswered(question)) => Arrival::Dialog(Dialog::Question(Box::new(Asking {
                    path: first,
                    question: *question,
                    answered: workspace.answers,
                    text: String::new(),
                    selected: 0,
                }))),
                session => Arrival::Session(session?.into()),
            });
            Ok(())
        })
    }

    pub(super) fn set_study(&mut self, paths: Vec<PathBuf>) -> Result<()> {
        self.study = Study { paths, ..Study::default() };
        self.survey()
    }

    /// Finds out how far each of the study's recordings has got.
    pub(super) fn survey(&mut self) -> Result<()> {
        let paths = if self.study.paths.len() > 1 { self.study.paths.clone() } else { Vec::new() };
        let track = self.session.as_ref().map_or(crate::base::track::SWD.into(), |session| session.desk.track.clone());
        self.spawn(Kind::Survey, "Surveying", move |workspace, progress, outbox| {
            for path in paths {
                progress.check()?;
                let standing = Standing::read(&path, &track, workspace);
                outbox.send(Arrival::Standing(path, standing));
            }
            Ok(())
        })
    }

    pub(super) fn set_session(&mut self, session: Session) -> Result<()> {
        self.save_now();
        let path = session.path().to_owned();
        if let Some(old) = self.session.replace(session) {
            self.study.standings.insert(old.path().into(), Standing::of(&old.desk.opened, &old.desk.track));
        }
        if !self.study.paths.contains(&path) {
            self.study = Study { paths: vec![path.clone()], ..Study::default() };
        }
        self.context
            .send_viewport_cmd(egui::ViewportCommand::Title(format!("{} – Tracemark", wording::file_name(&path))));
        self.settings.remember(path);
        (self.save_failure, self.save_due) = (None, Some(Instant::now()));
        // A finished run's figures would be taken for this recording's.
        self.training.is_shown &= self.is_busy(Kind::Train) || self.awaited_difference.is_some();
        if let Some(difference) = self.awaited_difference.take() {
            self.handle(ModelMessage::ShowDifference(difference).into());
        }
        self.classify_demo()?;
        self.measure_proposals()
    }

    fn open_next_unfinished(&mut self) -> Result<()> {
        let (paths, here) = (&self.study.paths, self.session.as_ref().map(Session::path));
        let after = paths.iter().position(|path| Some(path.as_path()) == here).map_or(0, |place| place + 1);
        let is_unfinished = |path: &&PathBuf| {
            Some(path.as_path()) != here
                && self
                    .study
                    .standings
                    .get(*path)
                    .is_none_or(|standing| standing.as_ref().is_ok_and(|standing| !standing.is_finished()))
        };
        match paths[after..].iter().chain(&paths[..after]).find(is_unfinished) {
            Some(next) => self.open(vec![next.clone()]),
            None if paths.len() > 1 => Err(Error::Usage("Every other recording is finished".into())),
            None => Err(Error::Usage("Open a folder to work through its recordings".into())),
        }
    }

    fn save_picture(&mut self, path: PathBuf) -> Result<()> {
        if files::extension(&path) != "png" {
            return Err(Error::Usage(format!("{} doesn't end in .png", path.display())));
        }
        let (context, rect) = (self.context.clone(), self.page_rect);
        self.write_with("Saving the page", move |_, _| {
            // The dialog that asked for the name takes a moment to fade.
            std::thread::sleep(Duration::from_millis(300));
            let (sender, receiver) = std::sync::mpsc::sync_channel(1);
            context.request_screenshot(move |picture| _ = sender.send(picture));
            context.request_repaint();
            let wait = |_| {
                context.request_repaint();
                receiver.recv_timeout(Duration::from_millis(100)).ok()
            };
            let window = (0..50).find_map(wait).ok_or(Error::Failed("the window could not be photographed".into()))?;
            let page = window.region(&rect, Some(context.pixels_per_point()));
            atomic::write(&path, atomic::Existing::Replace, |temporary| {
                let saved = image::save_buffer_with_format(
                    temporary,
                    page.as_raw(),
                    page.width() as u32,
                    page.height() as u32,
                    image::ColorType::Rgba8,
                    image::ImageFormat::Png,
                );
                saved.map_err(|error| Error::Failed(error.to_string()))
            })?;
            Ok(format!("Saved {}", path.display()))
        })
    }
}
