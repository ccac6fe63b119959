//! A file's rows, on their way to becoming labels.

use std::path::Path;

use jiff::civil::DateTime;
use tracemark_core::{Annotation, Context, Error, Result, track, wording};

use super::{Defaults, Fields, Reading, Timeline, markers, one_line, szcore, table};

#[derive(Default)]
pub struct Listing {
    /// Each with its line, or its place in the file.
    rows: Vec<(usize, Result<Annotation>)>,
    has_no_lines: bool,
    pub warnings: Vec<String>,
}

impl Listing {
    pub fn of_table(path: &Path, defaults: &Defaults) -> Result<Self> {
        table::read(path, defaults).context(|| format!("can't read labels from {}", path.display()))
    }

    /// `start` is the moment from which the annotations count.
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

    /// By onset, and then what is wrong with the other rows.
    pub fn annotations(&self) -> (Vec<Annotation>, Vec<String>) {
        let mut usable: Vec<Annotation> = self.rows.iter().flat_map(|(_, row)| row.clone()).collect();
        usable.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
        (usable, self.rows.iter().filter_map(|(line, row)| Some(self.fault(*line, row.as_ref().err()?))).collect())
    }

    pub fn into_reading(mut self, defaults: &Defaults) -> Result<Reading> {
        let (mut reading, mut has_classless) = (Reading::default(), false);
        self.rows.sort_by_key(|(line, _)| *line);
        for (line, row) in std::mem::take(&mut self.rows) {
            if row.as_ref().is_ok_and(|annotation| annotation.text == szcore::BACKGROUND) {
                continue;
            }
            let label = row.and_then(|mut annotation| {
                one_line::take_apart(&mut annotation);
                if annotation.text.is_empty() && annotation.detail("track").is_none() && defaults.track.is_none() {
                    (annotation.text, has_classless) = (track::SWD.into(), true);
                }
                Fields::of(&annotation).into_label(defaults)
            });
            match label {
                Ok(label) => reading.document.labels.push(label),
                Err(cause) => reading.unusable_rows.push(self.fault(line, &cause)),
            }
        }
        reading.warnings = self.warnings;
        reading
            .warnings
            .extend(has_classless.then(|| "it names no class, so its labels are SWDs; --track gives another".into()));
        reading.checked()
    }
}
