//! The File menu: importing, exporting, and what a chosen path is used for.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use tracemark_core::{Error, Progress, Result, wording};
use tracemark_labels::formats::TableOptions;
use tracemark_pipeline::background::Update;
use tracemark_pipeline::import::{self, ImportOptions};
use tracemark_pipeline::report;
use tracemark_project::OpenRecording;
use tracemark_recording::Answers;

use crate::App;
use crate::command::FileCommand;
use crate::message::{FileMessage, FilePurpose};
use crate::state::Dialog;
use crate::study::{Landing, Study};
use crate::tasks::{JobEvent, TaskKind};

fn header_digest(names: &[String]) -> String {
    tracemark_files::digest(names.join("\t").to_lowercase().as_bytes())
}

impl App {
    pub(super) fn run_file_command(&mut self, command: FileCommand) -> Result<()> {
        match command {
            FileCommand::Open => self.browse(FilePurpose::Open)?,
            FileCommand::OpenFolder => self.browse(FilePurpose::OpenFolder)?,
            FileCommand::Import => self.browse(FilePurpose::Import)?,
            FileCommand::SavePage => self.browse(FilePurpose::Picture)?,
            FileCommand::Figure => self.browse(FilePurpose::Figure)?,
            FileCommand::StudyTable => self.edit_study_table()?,
            FileCommand::Demo => self.open_with(Answers::default(), tracemark_pipeline::demo::prepare)?,
            FileCommand::NextRecording => self.open_next_unfinished()?,
            FileCommand::Export => {
                self.dialog = Some(Dialog::Export {
                    path: self.suggested_path(FilePurpose::Export).display().to_string(),
                    request: Default::default(),
                })
            }
            FileCommand::Report => {
                let (inputs, track) = (self.study.paths.clone(), self.session()?.review.track.id.clone());
                self.spawn(TaskKind::Report, "Compiling the report", move |workspace, progress, outbox| {
                    let (noted, warnings) = std::sync::mpsc::channel();
                    let report = report::compile(
                        &inputs,
                        &report::ReportOptions::of_track(&track),
                        workspace,
                        &progress.without_warnings().noting(noted),
                    );
                    // The report lists its own caveats, so only the other warnings become notices.
                    let listed = report.as_ref().map(|report| report.caveats().concat()).unwrap_or_default();
                    let is_listed = |warning: &String| {
                        listed.contains(warning.split_once(": ").map_or(&**warning, |(_, caveat)| caveat))
                    };
                    warnings
                        .try_iter()
                        .filter(|warning| !is_listed(warning))
                        .for_each(|warning| progress.warn(warning));
                    outbox.send(JobEvent::Dialog(Dialog::Report(report?.into())));
                    Ok(())
                })?;
            }
            FileCommand::Close => {
                self.save_now();
                self.close_session();
                (self.study, self.save_failure) = (Study::default(), None);
                self.context.send_viewport_cmd(egui::ViewportCommand::Title("Tracemark".into()));
            }
            FileCommand::Quit => self.context.send_viewport_cmd(egui::ViewportCommand::Close),
        }
        Ok(())
    }

    pub(super) fn update_files(&mut self, message: FileMessage) -> Result<()> {
        match message {
            FileMessage::Browse(purpose) => self.browse(purpose),
            FileMessage::Chosen(purpose, path) => self.use_path(purpose, path),
            FileMessage::Dropped(path) => self.take_dropped(path),
            FileMessage::Answer(path, answers) => self.open_with(answers, |_, _| Ok(vec![path])),
            FileMessage::ChangeChannel(id, choice) => {
                let session = self.session()?;
                session.review.open_recording.check_choice(&id, &choice)?;
                let (path, channels) = (session.path().to_owned(), [(id.to_string(), choice)].into());
                self.open_with(Answers { channels, ..Answers::default() }, |_, _| Ok(vec![path]))
            }
            FileMessage::AskChannelName(id, name) => {
                self.dialog = Some(Dialog::ChannelName { id, name });
                Ok(())
            }
            FileMessage::PreviewImport(path, request) => self.preview_import(path, request, BTreeMap::new()),
            FileMessage::Import { path, request, header } => {
                // A sheet's name belongs to one workbook.
                let table = TableOptions { sheet: None, ..request.table.clone() };
                self.preferences.table_choices.remove(&header_digest(&header));
                if !header.is_empty() && table != TableOptions::default() {
                    self.preferences.table_choices.insert(header_digest(&header), table);
                }
                self.write_with("Importing", move |open_recording, progress| {
                    Ok(import::import(open_recording, &path, &request, progress)?.to_string())
                })
            }
            FileMessage::Export(path, request) => self.write_with("Exporting", move |open_recording, progress| {
                Ok(format!(
                    "{}: {}",
                    wording::file_name(&path),
                    tracemark_pipeline::export::export(open_recording, &path, &request, progress)?
                ))
            }),
            FileMessage::SaveElsewhere(folder) => {
                let path = self.session()?.review.open_recording.save_elsewhere(folder.as_deref())?;
                self.notices.info(format!("The labels are now saved in {}", path.display()));
                Ok(())
            }
            FileMessage::SaveStudy(folder, text) => self.save_study_table(folder, text),
            FileMessage::GoToFile(path, time_s) => {
                let start_s = time_s - self.session()?.page.duration_s() / 2.0;
                self.run_on(path, Landing::Page(start_s))
            }
            FileMessage::SetSubject(subject) => {
                let session = self.session()?;
                session.review.open_recording.set_subject(&subject)?;
                session.subject = session.review.open_recording.subject()?;
                self.study.made_for = None;
                Ok(())
            }
        }
    }

    /// Reads a label file and shows the import dialog. A table whose header is in `remembered` is read as it was then.
    fn preview_import(
        &mut self,
        path: PathBuf,
        mut request: ImportOptions,
        remembered: BTreeMap<String, TableOptions>,
    ) -> Result<()> {
        let (again, recording) = (self.session()?.review.open_recording.reopener(), self.session()?.path().to_owned());
        self.spawn(TaskKind::Open, "Reading the labels", move |_, progress, outbox| {
            let open_recording = again()?;
            let mut preview = import::preview(&open_recording, &path, &request, progress);
            if let Some(table) =
                preview.layout.as_ref().and_then(|layout| remembered.get(&header_digest(&layout.names)))
            {
                request.table = table.clone();
                preview = import::preview(&open_recording, &path, &request, progress);
                let remark = "it is read with the settings of the last table that had these columns";
                preview.outcome.iter_mut().for_each(|own| own.warnings.insert(0, remark.into()));
            }
            progress.check()?;
            outbox.send(JobEvent::DialogFor(recording, Dialog::Import { path, request, preview: preview.into() }));
            Ok(())
        })
    }

    /// Runs `work` on a second connection to the open recording's store, and shows what it says.
    pub(super) fn write_with(
        &mut self,
        title: &str,
        work: impl FnOnce(&mut OpenRecording, &Progress) -> Result<String> + Send + 'static,
    ) -> Result<()> {
        if self.is_busy(TaskKind::Write) {
            return Err(Error::Usage("Wait for the import or export that is under way".into()));
        }
        let again = self.session()?.review.open_recording.reopener();
        self.spawn(TaskKind::Write, title, move |_, progress, outbox| {
            work(&mut again()?, progress).map(|said| outbox.send(JobEvent::Notice(said)))
        })
    }

    /// Waits for a job that is writing a file, so that closing the window doesn't abandon an export.
    pub(crate) fn finish_writing(&mut self) {
        while self
            .tasks
            .get(&TaskKind::Write)
            .is_some_and(|job| !job.updates().any(|update| matches!(update, Update::Ended(_))))
        {
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    fn use_path(&mut self, purpose: FilePurpose, path: PathBuf) -> Result<()> {
        match purpose {
            FilePurpose::Open | FilePurpose::OpenFolder => self.open(vec![path])?,
            FilePurpose::Import => {
                self.preview_import(path, ImportOptions::default(), self.preferences.table_choices.clone())?
            }
            FilePurpose::Export => {
                if let Some(Dialog::Export { path: text, .. }) = &mut self.dialog {
                    *text = path.display().to_string();
                }
            }
            FilePurpose::Report => {
                let (format, inputs, track) =
                    (report::Format::of(&path)?, self.study.paths.clone(), self.session()?.review.track.id.clone());
                let workspace = self.workspace.clone();
                self.write_with("Writing the report", move |_, progress| {
                    report::compile(&inputs, &report::ReportOptions::of_track(&track), &workspace, progress)?
                        .write(&path, format)?;
                    Ok(format!("Wrote {}", path.display()))
                })?;
            }
            FilePurpose::StoreFolder => self.update_files(FileMessage::SaveElsewhere(Some(path)))?,
            FilePurpose::Figure => self.save_figure(path)?,
            FilePurpose::Video => self.link_video(path)?,
            FilePurpose::Picture => self.save_picture(path)?,
            FilePurpose::ImportModel => self.import_model(path)?,
            FilePurpose::TrainingInput | FilePurpose::TrainingFolder => {
                self.spawn(TaskKind::Browse, "Listing", move |_, progress, outbox| {
                    tracemark_project::inputs::expand(&[path], progress)
                        .map(|inputs| outbox.send(JobEvent::TrainingInputs(inputs)))
                })?;
            }
        }
        Ok(())
    }
}
