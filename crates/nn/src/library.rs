//! The model library: the bundled starter models, the user's own, and which one is in use for each track.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tracemark_core::track::built_in;
use tracemark_core::{Context, Result, fail, wording};
use tracemark_files::Home;
use tracemark_files::atomic::{self, Existing};

use super::{Card, Model, file};

/// A model that is built into the program. The starters were trained on simulated signal.
struct Starter {
    name: &'static str,
    file: &'static [u8],
    /// What it gets wrong on real signal, a sentence to a line. That is known only after its file has been written.
    limits: &'static str,
}

macro_rules! starter {
    ($name:literal) => {
        Starter {
            name: $name,
            file: include_bytes!(concat!("../../../models/", $name, ".safetensors")),
            limits: include_str!(concat!("../../../models/", $name, "-limits.txt")),
        }
    };
}

static STARTERS: [Starter; 3] = [starter!("swd-starter"), starter!("wavenet-starter"), starter!("tcn-starter")];

const FOLDER: &str = "models";
const CHOICES_FILE: &str = "models-in-use.json";

/// For each track, the models that were put to use, the current one last.
#[derive(Default, Serialize, Deserialize)]
struct ModelsInUse(BTreeMap<String, Vec<String>>);

/// One model in the library's list.
pub struct Entry {
    pub name: String,
    /// The model's file. A starter is built into the program and has none.
    pub path: Option<PathBuf>,
    pub card: Result<Card>,
    pub is_in_use: bool,
}

/// The models that can be named without a path.
#[derive(Debug, Clone)]
pub struct Library {
    home: Home,
}

impl Library {
    pub fn new(home: &Home) -> Self {
        Self { home: home.clone() }
    }

    fn path_of(&self, name: &str) -> PathBuf {
        self.home.path(FOLDER).join(format!("{name}.{}", file::EXTENSION))
    }

    fn own_names(&self) -> Vec<String> {
        let paths = self.home.path(FOLDER).read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let mut names: Vec<String> = paths
            .filter(|path| tracemark_files::extension(path) == file::EXTENSION)
            .map(|path| wording::file_stem(&path))
            .collect();
        names.sort_by_key(|name| {
            (name.trim_end_matches(|letter: char| letter.is_ascii_digit()).to_owned(), name.len(), name.clone())
        });
        names
    }

    fn is_taken(&self, name: &str) -> bool {
        starter(name).is_some() || self.path_of(name).exists()
    }

    /// Lists every model. A damaged file is listed with what is wrong with it.
    pub fn entries(&self) -> Vec<Entry> {
        let entry = |name: String| {
            let card = self.load(&name).map(|model| model.card);
            let is_in_use = card
                .as_ref()
                .is_ok_and(|card| self.in_use(&card.track.id).is_ok_and(|in_use| in_use.as_ref() == Some(&name)));
            Entry { card, is_in_use, path: starter(&name).is_none().then(|| self.path_of(&name)), name }
        };
        self.names().map(entry).collect()
    }

    fn names(&self) -> impl Iterator<Item = String> {
        STARTERS.iter().map(|starter| starter.name.to_owned()).chain(self.own_names())
    }

    /// Loads a starter, a model in the library, or a file.
    pub fn load(&self, name_or_path: &str) -> Result<Model> {
        if let Some(starter) = starter(name_or_path) {
            let mut model = file::decode(starter.file).context(|| format!("can't load {name_or_path}"))?;
            model.card.limits = starter.limits.lines().map(String::from).collect();
            return Ok(model);
        }
        match [PathBuf::from(name_or_path), self.path_of(name_or_path)].iter().find(|path| path.is_file()) {
            Some(path) => file::load(path),
            None => {
                let known = self.names();
                fail!("there is no model file or model called {name_or_path}; the library has {}", wording::list(known))
            }
        }
    }

    /// Where the next model trained for a track goes: `swd-v1`, `swd-v2` and so on.
    pub fn next_path(&self, track: &str) -> Result<PathBuf> {
        self.home.folder(FOLDER)?;
        let name = (1..).map(|number| format!("{}-v{number}", file_safe(track))).find(|name| !self.is_taken(name));
        Ok(self.path_of(&name.unwrap_or_default()))
    }

    /// Copies a model or checkpoint into the library, unless it is there already, and returns its name there.
    /// `reserved` names are those of other detectors, which a model must not hide.
    pub fn import(&self, path: &Path, name: Option<&str>, reserved: &[&str]) -> Result<String> {
        let mut model = file::load(path)?;
        self.home.folder(FOLDER)?;
        let wanted = file_safe(name.unwrap_or(&model.card.name));
        for number in 1.. {
            model.card.name = if number == 1 { wanted.clone() } else { format!("{wanted}-{number}") };
            if !self.is_taken(&model.card.name) && !reserved.contains(&model.card.name.as_str()) {
                file::save(&model, &self.path_of(&model.card.name))?;
                break;
            }
            if self.load(&model.card.name).is_ok_and(|there| there.weights == model.weights) {
                break;
            }
        }
        Ok(model.card.name)
    }

    fn choices(&self) -> Result<ModelsInUse> {
        let path = self.home.path(CHOICES_FILE);
        if !path.exists() {
            return Ok(ModelsInUse::default());
        }
        serde_json::from_slice(&std::fs::read(&path)?)
            .context(|| format!("{} is damaged; delete it to go back to the starter models", path.display()))
    }

    /// The models that a track has used, the current one last.
    pub fn history(&self, track: &str) -> Result<Vec<String>> {
        let first = built_in::default_detector(track).filter(|name| starter(name).is_some());
        Ok(first.map(String::from).into_iter().chain(self.choices()?.0.remove(track).unwrap_or_default()).collect())
    }

    /// The name of the model that is in use for a track, if there is one.
    pub fn in_use(&self, track: &str) -> Result<Option<String>> {
        Ok(self.history(track)?.pop())
    }

    /// Makes a model the one in use for its track, and returns its card. A file is imported first.
    pub fn put_to_use(&self, name_or_path: &str, reserved: &[&str]) -> Result<Card> {
        let is_file = starter(name_or_path).is_none() && Path::new(name_or_path).is_file();
        let name =
            if is_file { self.import(Path::new(name_or_path), None, reserved)? } else { name_or_path.to_owned() };
        let card = self.load(&name)?.card;
        if self.in_use(&card.track.id)?.as_ref() != Some(&name) {
            self.change_choices(&card.track.id, |used| used.push(name))?;
        }
        Ok(card)
    }

    /// Returns to the starter or rule that a track has from the start.
    pub fn go_back_to_start(&self, track: &str) -> Result<()> {
        self.change_choices(track, Vec::clear)
    }

    /// Returns to the model that was in use before the current one.
    pub fn go_back(&self, track: &str) -> Result<()> {
        self.change_choices(track, |used| drop(used.pop()))
    }

    fn change_choices(&self, track: &str, change: impl FnOnce(&mut Vec<String>)) -> Result<()> {
        let mut choices = self.choices()?;
        change(choices.0.entry(track.to_owned()).or_default());
        self.home.folder(FOLDER)?;
        atomic::write_bytes(&self.home.path(CHOICES_FILE), Existing::Replace, &serde_json::to_vec_pretty(&choices)?)
    }
}

fn starter(name: &str) -> Option<&'static Starter> {
    STARTERS.iter().find(|starter| starter.name == name)
}

/// Makes a name safe as a file name, so that one from a card or a track can't lead out of the library's folder.
fn file_safe(name: &str) -> String {
    let safe = name.chars().map(|letter| if letter.is_alphanumeric() || "-_=".contains(letter) { letter } else { '_' });
    let safe: String = safe.take(80).collect();
    if safe.is_empty() { "model".into() } else { safe }
}
