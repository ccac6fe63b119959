//! Tells label files from recordings. They share most of their extensions, and often a folder.

use std::path::Path;

use tracemark_files::{SharedFile, hdf, text};
use tracemark_labels::formats;

const TEXT_EXTENSIONS: [&str; 4] = ["tsv", "csv", "txt", "atf"];

/// Whether the file is a table of labels, or a Tracemark HDF5 export without the signal.
pub fn is_label_file(path: &Path) -> bool {
    match tracemark_files::extension(path).as_str() {
        "xlsx" | "xls" | "ods" | "csv_bi" | "hyp" => true,
        "h5" | "hdf5" => hdf::open(path).is_ok_and(|file| formats::hdf5::is_export(&file) && !file.has("rec")),
        extension if TEXT_EXTENSIONS.contains(&extension) => text::beginning(path)
            .is_ok_and(|text| formats::has_header(&text) || !tracemark_recording::looks_like_samples(&text)),
        _ => false,
    }
}

/// Whether the file is a label file, or has a recording's format (MAT, EDF or NWB) but holds labels and no signal.
pub fn holds_only_labels(path: &Path) -> bool {
    let head = SharedFile::open(path).and_then(|file| file.head(512)).unwrap_or_default();
    let is_empty =
        |file: &hdf::Node, name| matches!(file.group(name), Ok(Some(group)) if group.members() == Ok(Vec::new()));
    is_label_file(path)
        || head.starts_with(formats::matlab::DESCRIPTION.as_bytes())
        || tracemark_recording::edf::holds_only_annotations(&head)
        || (tracemark_files::extension(path) == "nwb"
            && hdf::open(path).is_ok_and(|file| is_empty(&file, "acquisition") && is_empty(&file, "processing")))
}

fn has_signature(path: &Path) -> bool {
    SharedFile::open(path)
        .and_then(|file| file.head(4096))
        .is_ok_and(|head| tracemark_recording::has_signature(path, &head))
}

/// Whether the file has a recording's extension and is not an export.
/// Exports often lie beside their recordings, which would otherwise be counted twice.
pub fn is_recording(path: &Path) -> bool {
    let extension = tracemark_files::extension(path);
    path.is_file()
        && tracemark_recording::extensions().contains(&extension.as_str())
        // Nihon Kohden's recordings share this extension with the samples of BrainVision's.
        && (extension != "eeg" || (tracemark_recording::main_file(path) == path && has_signature(path)))
        && !formats::is_hdf5_export(path)
        && !holds_only_labels(path)
        && !holds_probabilities(path)
}

/// Whether the file is one that `detect --probabilities` has written.
fn holds_probabilities(path: &Path) -> bool {
    let is_ours = |file: hdf::Node| file.dataset("probability").is_ok_and(|own| own.text_attribute("model").is_some());
    hdf::open_if_hdf5(path).is_some_and(is_ours)
}
