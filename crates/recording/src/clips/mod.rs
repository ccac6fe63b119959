//! Clip sets: many short, labelled clips in a folder or an HDF5 file. Opening one reads no clip.

mod folder;
mod mat;
pub mod packed;
pub mod segments_csv;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use tracemark_core::dsp::Series;
use tracemark_core::track::{EpochTrack, built_in};
use tracemark_core::{Context, Error, Name, Question, Result, fail, wording};

use super::{Answers, MAX_RATE_HZ};

/// Anything longer is a recording.
const MAX_CLIP_SAMPLES: usize = 1 << 21;

#[derive(Debug, Clone, PartialEq)]
pub struct Clip {
    /// Its place in the set, without an extension.
    pub id: Name,
    /// The set's own label, as the number of a class of [`clip_track`].
    pub class: Option<usize>,
    pub patient: Option<Name>,
    pub site: Option<Name>,
}

impl Clip {
    /// The last part of the id.
    pub fn name(&self) -> &str {
        self.id.rsplit('/').next().unwrap_or_default()
    }

    /// The sites number their patients independently.
    pub fn subject(&self) -> Option<Name> {
        let patient = self.patient.as_ref()?;
        Some(self.site.as_ref().map_or(patient.clone(), |site| format!("{site} {patient}").into()))
    }
}

enum Storage {
    /// With the paths of its `segments.csv` files.
    Folder(Vec<PathBuf>),
    Packed(tracemark_files::hdf::Node),
}

pub struct ClipSet {
    pub path: PathBuf,
    pub clips: Vec<Clip>,
    /// How the set's own names and numbers were understood, where that is open to doubt.
    pub doubtful_classes: BTreeMap<String, usize>,
    pub warnings: Vec<String>,
    storage: Storage,
    answers: Answers,
}

/// The track that clip sets are labelled on. Each clip is one of its epochs.
pub fn clip_track() -> &'static EpochTrack {
    built_in::default_epochs()
}

pub fn is_clip_set(path: &Path) -> bool {
    if path.is_dir() { folder::holds_clips(path) } else { packed::holds_clips(path) }
}

impl ClipSet {
    pub fn open(path: &Path, answers: &Answers) -> Result<Self> {
        let mut classes = ClassNames { answers, doubtful: BTreeMap::new() };
        let mut warnings = Vec::new();
        let listed = if path.is_dir() {
            folder::list(path, &mut classes, &mut warnings)
        } else {
            packed::list(path, &mut classes)
        };
        let (clips, storage) = listed.context(|| format!("can't open the clip set {}", path.display()))?;
        if classes.doubtful.keys().any(|name| !answers.class_map.contains_key(name)) {
            let mapping = wording::list(
                classes.doubtful.iter().map(|(name, &class)| format!("{name} = {}", clip_track().classes[class].id)),
            );
            warnings.push(format!(
                "the classes are only numbered, and were read in the paper's order: {mapping}. --class-map changes that"
            ));
        }
        Ok(Self {
            path: path.to_owned(),
            clips,
            doubtful_classes: classes.doubtful,
            warnings,
            storage,
            answers: answers.clone(),
        })
    }

    pub fn name(&self) -> String {
        wording::file_name(&self.path)
    }

    /// The set itself, and the tables that label it.
    pub fn own_files(&self) -> impl Iterator<Item = &PathBuf> {
        self.tables().iter().chain([&self.path])
    }

    fn tables(&self) -> &[PathBuf] {
        if let Storage::Folder(tables) = &self.storage { tables } else { &[] }
    }

    pub fn read(&self, clip: &Clip) -> Result<Series> {
        let attempt = || {
            let (values, stated_hz) = match &self.storage {
                Storage::Folder(_) => {
                    mat::read(&self.path.join(format!("{}.mat", clip.id)), self.answers.variable.as_deref())?
                }
                Storage::Packed(file) => packed::read(file, clip)?,
            };
            let rate_hz =
                stated_hz.or(self.answers.rate_hz).unwrap_or(values.len() as f64 / clip_track().epochs.seconds);
            if !values.iter().any(|value| value.is_finite()) {
                fail!("it has no samples");
            }
            if !(1.0..=MAX_RATE_HZ).contains(&rate_hz) || values.len() as f64 > 600.0 * rate_hz {
                fail!("{} samples at {rate_hz} Hz make no sense as a clip", values.len());
            }
            Ok(Series { start_s: 0.0, rate_hz, values })
        };
        attempt().context(|| format!("can't read the clip {}", clip.id))
    }
}

/// Translates the many spellings of the four classes.
struct ClassNames<'a> {
    answers: &'a Answers,
    doubtful: BTreeMap<String, usize>,
}

impl ClassNames<'_> {
    fn in_table(&mut self, name: &str) -> Option<usize> {
        let name = name.trim().to_lowercase();
        let answered = self.answers.class_map.get(&name).and_then(|class| clip_track().class_number(class));
        if let Some(number) = name.parse().ok().filter(|number| *number < clip_track().classes.len()) {
            return Some(*self.doubtful.entry(name).or_insert(answered.unwrap_or(number)));
        }
        answered.or_else(|| class_from_name(&name))
    }

    fn of_folder(&mut self, name: &str) -> Result<Option<usize>> {
        if !name.eq_ignore_ascii_case("noise") {
            return Ok(self.in_table(name.strip_prefix("label_").unwrap_or(name)));
        }
        let answered = self.answers.class_map.get("noise").and_then(|class| clip_track().class_number(class));
        let class = answered.ok_or(Error::Unanswered(Question::NoiseFolder.into()))?;
        self.doubtful.insert("noise".into(), class);
        Ok(Some(class))
    }
}

/// As `segments.csv` has it, where `noise` is artifact.
fn class_from_name(name: &str) -> Option<usize> {
    let letters: String = name.to_lowercase().chars().filter(char::is_ascii_alphabetic).collect();
    let starts: [&[&str]; 4] = [&["powerline"], &["artifact", "artefact", "noise"], &["physiolog"], &["patholog"]];
    starts.iter().position(|starts| starts.iter().any(|start| letters.starts_with(start)))
}
