//! Asks for a path, in the system's file dialog or else in a text field.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tracemark_core::{Result, wording};
use tracemark_files::atomic;
use tracemark_labels::formats;

use crate::App;
use crate::message::FilePurpose;
use crate::session::Session;
use crate::state::Dialog;
use crate::tasks::{JobEvent, TaskKind};

/// A dialog that returns nothing this quickly was never shown, so the system is taken to have none.
const NO_DIALOG_WITHIN: Duration = Duration::from_millis(400);
pub const MODEL_EXTENSIONS: &[&str] = &["safetensors", "pt", "pth", "ckpt"];

impl App {
    pub(super) fn suggested_path(&self, purpose: FilePurpose) -> PathBuf {
        let near = self
            .session
            .as_ref()
            .map(Session::path)
            .or(self.settings.recent.first().map(PathBuf::as_path))
            .unwrap_or(Path::new("./recording"));
        let file = tracemark_project::study::file_and_subject(near).0;
        let name = match purpose {
            FilePurpose::Export => "labels.h5",
            FilePurpose::Report => "report.html",
            FilePurpose::Picture => "page.png",
            FilePurpose::Figure => "figure.svg",
            FilePurpose::Open
            | FilePurpose::OpenFolder
            | FilePurpose::Import
            | FilePurpose::ImportModel
            | FilePurpose::TrainingInput
            | FilePurpose::TrainingFolder
            | FilePurpose::Video
            | FilePurpose::StoreFolder => return atomic::folder_of(file).join(""),
        };
        let beside = file.with_file_name(format!("{}_{name}", tracemark_pipeline::export::stem_of(near)));
        if atomic::can_write_beside(&beside) {
            beside
        } else {
            std::env::home_dir().unwrap_or_default().join(wording::file_name(&beside))
        }
    }

    pub(super) fn browse(&mut self, purpose: FilePurpose) -> Result<()> {
        if !self.has_system_dialogs {
            self.ask_for_path(purpose);
            return Ok(());
        }
        let suggested = self.suggested_path(purpose);
        self.spawn(TaskKind::Browse, "File dialog", move |_, _, outbox| {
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
                FilePurpose::Open | FilePurpose::TrainingInput => {
                    pick("Recordings", &tracemark_recording::extensions())
                }
                FilePurpose::Video => pick("Videos", tracemark_pipeline::video::EXTENSIONS),
                FilePurpose::Import => pick("Labels", formats::IMPORT_EXTENSIONS),
                FilePurpose::ImportModel => pick("Models", MODEL_EXTENSIONS),
                FilePurpose::OpenFolder | FilePurpose::TrainingFolder | FilePurpose::StoreFolder => {
                    dialog.set_directory(&suggested).pick_folder()
                }
                FilePurpose::Export | FilePurpose::Report | FilePurpose::Picture | FilePurpose::Figure => dialog
                    .set_directory(atomic::folder_of(&suggested))
                    .set_file_name(wording::file_name(&suggested))
                    .save_file(),
            };
            if chosen.is_some() || began.elapsed() < NO_DIALOG_WITHIN {
                outbox.send(JobEvent::Chosen(purpose, chosen));
            }
            Ok(())
        })
    }

    pub(super) fn ask_for_path(&mut self, purpose: FilePurpose) {
        // The export dialog has a field for the path already.
        if purpose == FilePurpose::Export {
            self.notices.info("This system has no file dialog: type the path instead");
        } else {
            self.dialog = Some(Dialog::Path { purpose, text: self.suggested_path(purpose).display().to_string() });
        }
    }
}
