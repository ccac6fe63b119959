//! Holds a file's rows as annotations, and turns them into labels.

use std::collections::BTreeSet;
use std::path::Path;

use jiff::civil::DateTime;
use tracemark_core::track::built_in;
use tracemark_core::{Annotation, Context, Error, Result, wording};

use super::{Defaults, Fields, LabelFile, Timeline, markers, one_line, szcore, table, track_and_class};

/// The rows of a table, or the annotations of a recording.
#[derive(Default)]
pub struct LabelRows {
    /// The rows, each with its line number, or its place in a file that has no lines.
    rows: Vec<(usize, Result<Annotation>)>,
    has_no_lines: bool,
    pub warnings: Vec<String>,
}

impl LabelRows {
    pub fn of_table(path: &Path, defaults: &Defaults) -> Result<Self> {
        table::read(path, defaults).context(|| format!("can't read labels from {}", path.display()))
    }

    /// Lists a recording's annotations. `start` is the moment from which their onsets count.
    pub fn of_annotations(annotations: Vec<Annotation>, start: Option<DateTime>, timeline: &Timeline) -> Self {
        let mut listing = Self { rows: markers::join_pairs(annotations), has_no_lines: true, warnings: Vec::new() };
        listing.count_from(start, timeline);
        listing
    }

    pub(super) fn push(&mut self, line: usize, row: Result<Annotation>) {
        self.rows.push((line, row));
    }

    /// Moves onsets that count from `origin` to where they lie in the recording.
    pub(super) fn count_from(&mut self, origin: Option<DateTime>, timeline: &Timeline) {
        let Some((origin, start)) = origin.zip(timeline.start).filter(|(origin, start)| origin != start) else {
            return;
        };
        let Some(offset_s) = timeline.offset_s(origin) else {
            return self
                .warnings
                .push(format!("it began at {origin} and the recording at {start}; its times are kept as they are"));
        };
        self.rows.iter_mut().flat_map(|(_, row)| row).for_each(|annotation| annotation.onset_s += offset_s);
        self.warnings.push(format!(
            "it began {} s after the recording, and its times are moved to match",
            wording::decimal(offset_s, 6)
        ));
    }

    fn fault(&self, line: usize, cause: &Error) -> String {
        format!("{} {line}: {cause}", if self.has_no_lines { "annotation" } else { "line" })
    }

    /// The usable rows sorted by onset, and a message on what is wrong with each of the others.
    pub fn annotations(&self) -> (Vec<Annotation>, Vec<String>) {
        let mut usable: Vec<Annotation> = self.rows.iter().flat_map(|(_, row)| row.clone()).collect();
        usable.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
        (usable, self.rows.iter().filter_map(|(line, row)| Some(self.fault(*line, row.as_ref().err()?))).collect())
    }

    pub fn into_label_file(mut self, defaults: &Defaults) -> Result<LabelFile> {
        let (mut reading, mut has_classless) = (LabelFile::default(), false);
        self.rows.sort_by_key(|(line, _)| *line);
        // SzCORE's "no seizure" rows are dropped, unless one of the user's tracks has a class of that name.
        if defaults.tracks.with_class(szcore::BACKGROUND).all(|track| track.is_plain()) {
            self.rows.retain(|(_, row)| !row.as_ref().is_ok_and(|annotation| annotation.text == szcore::BACKGROUND));
        }
        self.rows.iter_mut().flat_map(|(_, row)| row).for_each(one_line::take_apart);
        let trackless = self.rows.iter().flat_map(|(_, row)| row).filter(|row| row.detail("track").is_none());
        let file_track = track_and_class::only_track_with(trackless.map(|row| row.text.as_str()), &defaults.tracks);
        if let (Some(track), None) = (&file_track, &defaults.track) {
            let trackless = self.rows.iter().flat_map(|(_, row)| row).filter(|row| row.detail("track").is_none());
            let classes: BTreeSet<&str> = trackless.map(|row| row.text.as_str()).collect();
            let shared = classes.into_iter().filter(|class| defaults.tracks.with_class(class).count() > 1);
            self.warnings.extend(shared.map(|class| {
                format!(
                    "the class {class} is on several tracks, and was put on {}, which has all the file's classes",
                    track.id
                )
            }));
        }
        let usual = built_in::default_events();
        for (line, row) in std::mem::take(&mut self.rows) {
            let label = row.and_then(|mut annotation| {
                if annotation.text.is_empty() && annotation.detail("track").is_none() && defaults.track.is_none() {
                    (annotation.text, has_classless) = (usual.id.to_string(), true);
                }
                Fields::of(&annotation).into_label(defaults, file_track.as_ref())
            });
            match label {
                Ok(label) => reading.document.labels.push(label),
                Err(cause) => reading.unusable_rows.push(self.fault(line, &cause)),
            }
        }
        reading.warnings = self.warnings;
        reading.warnings.extend(
            has_classless
                .then(|| format!("it names no class, so its labels are {}s; --track gives another", usual.title)),
        );
        reading.checked()
    }
}
