//! The dialogs for typing a path, exporting, naming a channel, and saying what a clip set's classes mean.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use egui::Ui;
use tracemark_core::track::built_in;
use tracemark_core::{Name, wording};
use tracemark_labels::formats::Format;
use tracemark_pipeline::export::{self, EpochRows, ExportOptions, LabelSelection};
use tracemark_recording::clips::clip_track;
use tracemark_recording::{Answers, ChannelChoice};

use super::{buttons, field};
use crate::message::{FileMessage, FilePurpose, Messages};
use crate::session::Session;
use crate::theme::Tokens;
use crate::views::widgets::{hint, pick};

fn typed_path(text: &str) -> PathBuf {
    let text = text.trim();
    text.strip_prefix("~/").zip(std::env::home_dir()).map_or(text.into(), |(rest, home)| home.join(rest))
}

/// Warns if the path's folder is missing or a file would be replaced, and returns whether the folder exists.
fn note_target(ui: &mut Ui, path: &Path) -> bool {
    let has_folder = tracemark_files::atomic::folder_of(path).is_dir();
    if !has_folder {
        ui.colored_label(Tokens::of(ui).warning, "That folder doesn't exist.");
    } else if path.exists() {
        ui.colored_label(Tokens::of(ui).warning, format!("{} exists, and will be replaced.", wording::file_name(path)));
    }
    has_folder
}

pub fn path(ui: &mut Ui, purpose: FilePurpose, text: &mut String, messages: &mut Messages) -> bool {
    let (title, is_saving) = match purpose {
        FilePurpose::Open | FilePurpose::OpenFolder => ("Open a recording or folder", false),
        FilePurpose::Import => ("Import labels", false),
        FilePurpose::Video => ("Link a video", false),
        FilePurpose::StoreFolder => ("A folder to keep the labels in", false),
        FilePurpose::ImportModel => ("Import a model", false),
        FilePurpose::TrainingInput | FilePurpose::TrainingFolder => ("Add to the training data", false),
        FilePurpose::Export | FilePurpose::Report | FilePurpose::Picture | FilePurpose::Figure => ("Save as", true),
    };
    ui.heading(title);
    field(ui, "Path", text, "");
    hint(ui, "This system has no file dialog, so type the path.");
    let path = typed_path(text);
    let label = if !is_saving {
        "Choose"
    } else if path.exists() {
        "Replace"
    } else {
        "Save"
    };
    let is_usable = if is_saving { note_target(ui, &path) } else { path.exists() };
    buttons(ui, label, is_usable.then_some(|| messages.send(FileMessage::Chosen(purpose, path))))
}

pub fn export(
    ui: &mut Ui,
    session: &Session,
    text: &mut String,
    request: &mut ExportOptions,
    messages: &mut Messages,
) -> bool {
    ui.heading("Export labels");
    let format = Format::of(Path::new(text.trim())).ok();
    ui.horizontal_wrapped(|ui| {
        for (own, extension, label) in Format::ALL {
            let label = if own == Format::Csv && session.recording().is_none() { "segments.csv" } else { label };
            if ui.selectable_label(format == Some(own), label).clicked() {
                let (typed, usual) = (PathBuf::from(text.trim()), |format| export::usual_name(session.path(), format));
                // A name that the user typed is kept, and only its extension changes.
                let path = match format.is_some_and(|format| wording::file_name(&typed) == usual(format)) {
                    true => typed.with_file_name(usual(own)),
                    false => Path::new(&text.trim().replace(".szcore.", ".")).with_extension(extension),
                };
                *text = path.display().to_string();
            }
        }
    });
    ui.horizontal(|ui| {
        if ui.button("Browse…").clicked() {
            messages.send(FileMessage::Browse(FilePurpose::Export));
        }
        field(ui, "Path", text, "");
    });
    ui.radio_value(&mut request.selection, LabelSelection::Confirmed, "Confirmed labels");
    ui.radio_value(&mut request.selection, LabelSelection::AlsoProposed, "Confirmed labels and open proposals");
    ui.radio_value(&mut request.selection, LabelSelection::All, "Everything, with rejected labels and every scorer's");
    if session.review.track.has_stages() && request.selection != LabelSelection::All {
        ui.horizontal(|ui| {
            hint(ui, "Stages as one row for each");
            let rows = [(Some(EpochRows::Bouts), "bout"), (Some(EpochRows::Epochs), "epoch"), (None, "label")];
            request.rows = pick(ui, "Rows of stages", request.rows, &rows).unwrap_or(request.rows);
        });
    } else {
        request.rows = None;
    }
    request.with_signal &= format == Some(Format::Hdf5);
    ui.add_enabled(
        format == Some(Format::Hdf5),
        egui::Checkbox::new(&mut request.with_signal, "With the signal, as the papers' training code reads it"),
    );
    let (open, scorer) = (session.summary.counts[0], session.review.open_recording.deciding_or_current_scorer());
    // The count of open proposals is for the scorer at work, so it is shown only if their labels are exported.
    if open > 0 && scorer == session.review.open_recording.scorer && request.selection == LabelSelection::Confirmed {
        ui.colored_label(
            Tokens::of(ui).warning,
            format!("{} on {} will be left out.", wording::count(open, "open proposal"), session.review.track.title),
        );
    }
    if request.selection != LabelSelection::All {
        hint(ui, format!("Whose labels: {scorer}"));
    }
    let path = typed_path(text);
    let has_folder = note_target(ui, &path);
    // The signal is exported for one track, which is a built-in one unless the user's own is named.
    let is_own_track = !built_in::is_fixed(&session.review.track);
    let request = ExportOptions {
        track: (request.with_signal && is_own_track).then(|| session.review.track.id.clone()),
        ..request.clone()
    };
    buttons(
        ui,
        if path.exists() { "Replace" } else { "Export" },
        format.filter(|_| has_folder).map(|_| || messages.send(FileMessage::Export(path, request))),
    )
}

pub fn channel_name(ui: &mut Ui, id: &Name, name: &mut String, messages: &mut Messages) -> bool {
    ui.heading("Rename the channel");
    field(ui, "Channel's name", name, id);
    hint(ui, format!("Labels and exports go on calling it {id}. An empty name brings back the file's."));
    let choice = ChannelChoice { name: Some(name.trim().into()), ..ChannelChoice::default() };
    buttons(ui, "Rename", Some(|| messages.send(FileMessage::ChangeChannel(id.clone(), choice))))
}

pub fn class_map(
    ui: &mut Ui,
    session: &Session,
    classes: &mut BTreeMap<String, usize>,
    messages: &mut Messages,
) -> bool {
    ui.heading("What the set's classes mean");
    let options: Vec<(usize, &str)> = clip_track().classes.iter().map(|class| &*class.title).enumerate().collect();
    for (name, class) in classes.iter_mut() {
        ui.horizontal(|ui| {
            ui.label(format!("{name} is"));
            *class = pick(ui, &format!("Class {name}"), *class, &options).unwrap_or(*class);
        });
    }
    hint(
        ui,
        "The paper's folders have 2 = physiological and 3 = pathological. The column category_id of the Mayo and FNUSA \
         data has them the other way round.",
    );
    let class_map =
        classes.iter().map(|(name, &class)| (name.clone(), clip_track().class_id(Some(class)).to_string())).collect();
    buttons(
        ui,
        "Apply",
        Some(|| messages.send(FileMessage::Answer(session.path().into(), Answers { class_map, ..Answers::default() }))),
    )
}
