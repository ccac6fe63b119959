//! Holds a file's rows as annotations, and turns them into labels.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use itertools::Itertools;
use jiff::civil::DateTime;
use tracemark_core::track::built_in;
use tracemark_core::{Annotation, Context, Error, Name, Result, wording};

use super::class_mapping::ClassMapper;
use super::table::{self, RowSource};
use super::{Defaults, Fields, LabelFile, Timeline, class_names, hypnogram, markers, one_line, track_and_class};

/// Where a row stands in its file.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RowPlace {
    sheet: Option<Name>,
    /// Its line, or its number in a file that has no lines.
    line: usize,
}

/// The rows of a table, or the annotations of a recording.
#[derive(Default)]
pub struct LabelRows {
    rows: Vec<(RowPlace, Result<Annotation>)>,
    has_no_lines: bool,
    /// The length of the epochs that the rows score, if the user or the file gives it.
    pub(super) epoch_s: Option<f64>,
    pub(super) has_stage_column: bool,
    /// Whether a table has no column for the ends of its labels.
    pub(super) lacks_lengths: bool,
    pub(super) source: RowSource,
    pub warnings: Vec<String>,
}

impl LabelRows {
    pub fn of_table(path: &Path, defaults: &Defaults) -> Result<Self> {
        let mut listing =
            table::read(path, defaults).context(|| format!("can't read labels from {}", path.display()))?;
        listing.rows = markers::join_pairs(
            listing.rows,
            defaults.timeline.rate_hz.map_or(0.0, |rate_hz| 1.01 / rate_hz),
            listing.lacks_lengths,
        );
        Ok(listing)
    }

    /// Lists a recording's annotations. `start` is the moment from which their onsets count, and a marker may last one
    /// sample of `sample_s`.
    pub fn of_annotations(
        annotations: Vec<Annotation>,
        start: Option<DateTime>,
        sample_s: f64,
        timeline: &Timeline,
    ) -> Self {
        let mut listing = Self { has_no_lines: true, ..Self::default() };
        let with_class = |mut annotation: Annotation| {
            annotation.text = annotation.detail("class").map_or(annotation.text.clone(), Into::into);
            Ok(annotation)
        };
        listing.extend(None, (1..).zip(annotations.into_iter().map(with_class)));
        listing.rows = markers::join_pairs(listing.rows, 1.01 * sample_s, false);
        listing.count_from(start, timeline);
        listing
    }

    /// Moves rows whose times leave the recording's gaps out to where they lie when the gaps count.
    pub fn open_gaps(&mut self, timeline: &Timeline) {
        let stored_time = timeline.stored_time();
        self.usable().for_each(|row| stored_time.open_gaps(row));
    }

    pub(super) fn extend(&mut self, sheet: Option<&str>, rows: impl IntoIterator<Item = (usize, Result<Annotation>)>) {
        let sheet = sheet.map(Name::from);
        self.rows.extend(rows.into_iter().map(|(line, row)| (RowPlace { sheet: sheet.clone(), line }, row)));
    }

    fn usable(&mut self) -> impl Iterator<Item = &mut Annotation> {
        self.rows.iter_mut().flat_map(|(_, row)| row)
    }

    /// Moves onsets that count from `origin` to where they lie in the recording.
    fn count_from(&mut self, origin: Option<DateTime>, timeline: &Timeline) {
        let Some((origin, start)) = origin.zip(timeline.start).filter(|(origin, start)| origin != start) else {
            return;
        };
        let Some(offset_s) = timeline.offset_s(origin) else {
            return self
                .warnings
                .push(format!("it began at {origin} and the recording at {start}; its times are kept as they are"));
        };
        self.usable().for_each(|annotation| annotation.onset_s += offset_s);
        self.warnings.push(format!(
            "it began {} s {} the recording, and its times are moved to match",
            wording::decimal(offset_s.abs(), 6),
            if offset_s < 0.0 { "before" } else { "after" }
        ));
    }

    fn fault(&self, RowPlace { sheet, line }: &RowPlace, cause: &Error) -> String {
        let sheet = sheet.as_ref().map(|sheet| format!("sheet {sheet}, ")).unwrap_or_default();
        format!("{sheet}{} {line}: {cause}", if self.has_no_lines { "annotation" } else { "line" })
    }

    /// The usable rows sorted by onset, and a message on what is wrong with each of the others.
    pub fn annotations(&self) -> (Vec<Annotation>, Vec<String>) {
        let mut usable: Vec<Annotation> = self.rows.iter().flat_map(|(_, row)| row.clone()).collect();
        usable.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
        (usable, self.rows.iter().filter_map(|(place, row)| Some(self.fault(place, row.as_ref().err()?))).collect())
    }

    /// Gives lengths to a hypnogram that has only onsets, and warns of other labels that have none.
    fn give_lengths(&mut self, defaults: &Defaults) {
        let (epoch_s, lacks_lengths, is_table) = (self.epoch_s, self.lacks_lengths, !self.has_no_lines);
        let mapped = |row: &Annotation| {
            defaults.table.class_map.get(&class_names::map_key(&row.text)).unwrap_or(&row.text).clone()
        };
        let is_point = |row: &&mut Annotation| {
            row.duration_s.is_none_or(|length_s| length_s == 0.0) && row.detail("track").is_none()
        };
        let (mut stages, others): (Vec<_>, Vec<_>) = self.usable().filter(is_point).partition(|row| {
            let class = mapped(row);
            class_names::stage(&class).is_some()
                || (!class.is_empty() && (class_names::is_unscored(&class) || class_names::is_spoilt(&class)))
        });
        let classes: Vec<String> = stages.iter().map(|row| mapped(row)).unique().collect();
        let mut warnings = Vec::new();
        // A recording's stray notes, such as "awake", are no hypnogram.
        if class_names::is_hypnogram(classes.iter().map(String::as_str))
            && (lacks_lengths || stages.len() > 2 * classes.len())
        {
            stages.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
            warnings.extend(hypnogram::give_lengths(&mut stages, epoch_s, defaults.timeline.duration_s()));
            stages.clear();
        }
        let mut points: Vec<_> =
            stages.into_iter().chain(others).filter(|row| is_table && row.duration_s.is_none()).collect();
        match epoch_s.filter(|_| lacks_lengths) {
            Some(_) => points.iter_mut().for_each(|row| row.duration_s = epoch_s),
            None if points.is_empty() => {}
            None => warnings.push(format!(
                "it has {} with no end or duration; such labels get a length of 0",
                wording::count(points.len(), "row")
            )),
        }
        self.warnings.extend(warnings);
    }

    /// Renames the classes, and drops the rows that are no labels.
    fn map_classes(&mut self, defaults: &Defaults) {
        let mut classes = BTreeMap::<String, usize>::new();
        for row in self.usable() {
            match row.detail("track").map(built_in::is_stage) {
                None => *classes.entry(row.text.clone()).or_default() += 1,
                Some(true) if defaults.tracks.find(&built_in::STAGE.id).is_none_or(|own| !own.allows(&row.text)) => {
                    row.text = class_names::stage(&row.text).map_or(row.text.clone(), |word| word.stage.into());
                }
                Some(_) => {}
            }
        }
        let (meanings, warnings) = ClassMapper::meanings(&classes, self.has_stage_column, defaults);
        self.warnings.extend(warnings);
        self.rows.retain_mut(|(_, row)| match row {
            Ok(row) if row.detail("track").is_none() => {
                meanings.get(&row.text).is_none_or(|meaning| meaning.apply(row))
            }
            _ => true,
        });
    }

    /// The defaults with the stage track as these rows need it, which is also noted in `reading`.
    fn with_stage_track(&mut self, defaults: &Defaults, reading: &mut LabelFile) -> Defaults {
        let is_on_it = |row: &&Annotation| {
            let of_class = || Some(&*defaults.tracks.with_class(&row.text).exactly_one().ok()?.id);
            row.detail("track").or(defaults.track.as_deref()).or_else(of_class).is_some_and(built_in::is_stage)
        };
        let rows: Vec<&Annotation> = self.rows.iter().flat_map(|(_, row)| row).filter(is_on_it).collect();
        reading.document.tracks.extend(hypnogram::stage_track(&rows, self.epoch_s, defaults, &mut self.warnings));
        Defaults { tracks: defaults.tracks.with(reading.document.tracks.clone()), ..defaults.clone() }
    }

    pub fn into_label_file(mut self, defaults: &Defaults) -> Result<LabelFile> {
        let (mut reading, mut has_classless) = (LabelFile::default(), false);
        self.epoch_s = defaults.table.epoch_s.or(self.epoch_s);
        self.rows.sort_by(|a, b| a.0.cmp(&b.0));
        self.usable().for_each(one_line::take_apart);
        self.give_lengths(defaults);
        self.map_classes(defaults);
        let defaults = &self.with_stage_track(defaults, &mut reading);
        let trackless = self.rows.iter().flat_map(|(_, row)| row).filter(|row| row.detail("track").is_none());
        let classes: BTreeSet<&str> = trackless.map(|row| row.text.as_str()).collect();
        let file_track = track_and_class::only_track_with(classes.iter().copied(), &defaults.tracks);
        if let (Some(track), None) = (&file_track, &defaults.track) {
            let shared = classes.into_iter().filter(|class| defaults.tracks.with_class(class).count() > 1);
            self.warnings.extend(shared.map(|class| {
                format!(
                    "the class {class} is on several tracks, and was put on {}, which has all the file's classes",
                    track.id
                )
            }));
        }
        let grades = self.rows.iter().flat_map(|(_, row)| row).filter_map(|row| row.detail("grade"));
        let unclear: BTreeSet<&str> = grades.filter(|grade| super::class_names::grade(grade).is_none()).collect();
        if !unclear.is_empty() {
            let cells = tracemark_core::wording::list(unclear);
            self.warnings.push(format!(
                "a grade is a whole number from 0 to 8, so seizures with these values get no grade: {cells}"
            ));
        }
        let usual = built_in::default_events();
        for (place, row) in std::mem::take(&mut self.rows) {
            let label = row.and_then(|mut annotation| {
                if annotation.text.is_empty() && annotation.detail("track").is_none() && defaults.track.is_none() {
                    (annotation.text, has_classless) = (usual.id.to_string(), true);
                }
                Fields::of(&annotation).into_label(defaults, file_track.as_ref())
            });
            match label {
                Ok(label) => reading.document.labels.push(label),
                Err(cause) => reading.unusable_rows.push(self.fault(&place, &cause)),
            }
        }
        (reading.warnings, reading.source) = (self.warnings, self.source);
        reading.warnings.extend(has_classless.then(|| {
            format!("it names no class, so its labels are {}s; to put them on another track, give --track", usual.title)
        }));
        match (self.has_no_lines, defaults.recipient.is_one_of_many && reading.source.taken.is_empty()) {
            (true, _) => reading.checked(),
            (false, true) => Ok(reading),
            (false, false) => reading.checked().map_err(table::with_advice),
        }
    }
}
