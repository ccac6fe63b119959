//! Gives the classes of a file's rows our names, and sends them to the tracks that they belong on.

use std::collections::BTreeMap;

use itertools::Itertools;
use tracemark_core::track::built_in;
use tracemark_core::{Annotation, Name, wording};

use super::{Defaults, NO_COLUMN, class_names, szcore};

/// What one of a file's classes stands for.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Meaning {
    Label {
        class: String,
        track: Option<Name>,
        note: Option<String>,
    },
    /// Its rows are no labels. The text says what they are, unless that is not worth saying.
    NoLabel(Option<&'static str>),
}

impl Meaning {
    fn of(class: &str, track: Option<&Name>) -> Self {
        Self::Label { class: class.into(), track: track.cloned(), note: None }
    }

    /// Changes a row to say this, and returns whether it is a label.
    pub fn apply(&self, row: &mut Annotation) -> bool {
        let Self::Label { class, track, note } = self else { return false };
        row.text.clone_from(class);
        row.details.extend(track.as_ref().map(|track| ("track", track.to_string())));
        if let Some(note) = note {
            let whole = [note.as_str()].into_iter().chain(row.detail("note")).join("; ");
            row.details.insert(0, ("note", whole));
        }
        true
    }
}

/// Works out what each of a file's classes means.
pub(super) struct ClassMapper<'a> {
    defaults: &'a Defaults,
    is_hypnogram: bool,
    has_human_stages: bool,
    has_rem: bool,
    /// Whether the file has SWDs or seizures and no iEEG class besides, so that its artifacts are those of an animal.
    has_only_events: bool,
    pub warnings: Vec<String>,
}

impl<'a> ClassMapper<'a> {
    /// `classes` are those of the rows that name no track, each with how many rows have it.
    pub fn meanings(
        classes: &BTreeMap<String, usize>,
        has_stage_column: bool,
        defaults: &'a Defaults,
    ) -> (BTreeMap<String, Meaning>, Vec<String>) {
        let mapped =
            |class: &'_ String| defaults.table.class_map.get(&class_names::map_key(class)).unwrap_or(class).clone();
        let names: Vec<String> = classes.keys().map(mapped).collect();
        let stages = || names.iter().filter_map(|name| class_names::stage(name));
        let is_for_stages = has_stage_column || defaults.track.as_deref().is_some_and(built_in::is_stage);
        let is_hypnogram = class_names::is_hypnogram(names.iter().map(String::as_str))
            || (is_for_stages && names.iter().any(|name| name.len() < 4 && class_names::stage(name).is_some()));
        let has_human_stages = stages().any(|word| word.stage == "n1" || word.stage == "n2");
        let has_rem = is_hypnogram
            && stages().any(|word| word.stage == "rem")
            && stages().all(|word| !word.stage.starts_with('n'));
        let is_event = |name: &String| {
            class_names::event_track(name).is_some() || built_in::default_events().class_called(name).is_some()
        };
        let has_only_events = names.iter().any(is_event)
            && names.iter().all(|name| built_in::IEEG.class_called(name).is_none() || class_names::is_spoilt(name));
        let mut mapper =
            Self { defaults, is_hypnogram, has_human_stages, has_rem, has_only_events, warnings: Vec::new() };
        let mut meanings: BTreeMap<String, Meaning> =
            classes.keys().zip(&names).map(|(class, name)| (class.clone(), mapper.meaning(name))).collect();
        mapper.join_spellings(&mut meanings, classes);
        mapper.place_beside_named_track(&mut meanings);
        for (class, meaning) in &meanings {
            if let Meaning::NoLabel(Some(reason)) = meaning {
                mapper
                    .warnings
                    .push(format!("left out {} called {class}: {reason}", wording::count(classes[class], "row")));
            }
        }
        let unused = defaults
            .table
            .class_map
            .keys()
            .filter(|key| !classes.keys().any(|class| class_names::map_key(class) == **key));
        if let unused @ [_, ..] = &unused.collect::<Vec<_>>()[..]
            && !defaults.recipient.is_one_of_many
        {
            mapper.warnings.push(format!("--class-map names classes that no row has: {}", wording::list(unused)));
        }
        (meanings, mapper.warnings)
    }

    /// Whether any track that the recording has in use has a class of this name.
    fn is_own(&self, class: &str) -> bool {
        self.defaults.tracks.with_class(class).next().is_some()
    }

    fn meaning(&mut self, name: &str) -> Meaning {
        let has_classes =
            self.defaults.tracks.with_class(name).any(|track| !track.is_plain() && !built_in::contains(track));
        let stage = class_names::stage(name).filter(|word| self.is_hypnogram || !word.is_code);
        if has_classes || name.is_empty() {
            return Meaning::of(name, None);
        } else if name == NO_COLUMN || name.eq_ignore_ascii_case(szcore::BACKGROUND) {
            return Meaning::NoLabel(None);
        } else if class_names::is_boundary(name) {
            return Meaning::NoLabel(Some("such rows mark where signal was cut or joined"));
        } else if self.is_hypnogram && class_names::is_unscored(name) {
            return Meaning::NoLabel(Some("that time stays unscored"));
        } else if self.is_hypnogram && class_names::is_spoilt(name) && self.defaults.names_no_event_track() {
            self.warnings.push(format!(
                "the epochs called {name} get no stage from this file, and are labelled as {}",
                built_in::NOISE.id
            ));
            return Meaning::of(&built_in::NOISE.id, Some(&built_in::NOISE.id));
        } else if self.has_only_events && ["artifact", "artefact"].contains(&&*name.to_lowercase()) {
            self.warnings.push(format!("the class {name} was taken as {}", built_in::NOISE.id));
            return Meaning::of(&built_in::NOISE.id, None);
        } else if self.has_rem && name.eq_ignore_ascii_case(&built_in::SLEEP.id) {
            self.warnings.push(format!("the class {name} was taken as nrem, since the file also has REM"));
            return self.meaning("nrem");
        } else if self.is_own(name) {
            return Meaning::of(name, None);
        } else if let Some(grade) = class_names::grade(name).filter(|_| name.to_lowercase().starts_with("racine")) {
            return Meaning::of(grade, Some(&built_in::SEIZURE.id));
        } else if let Some(word) = stage {
            let is_deep = self.has_human_stages && word.stage == "nrem" && !name.to_lowercase().contains('n');
            let class = if is_deep { "n3" } else { word.stage };
            let track = (!self.is_own(class)).then(|| built_in::STAGE.id.clone());
            return Meaning::Label { class: class.into(), track, note: word.has_artifact.then(|| "artifact".into()) };
        } else if let Some((track, says_more)) = class_names::event_track(name) {
            let class = if class_names::is_szcore_type(name) { name } else { track };
            let note = ((says_more && class != name) || name.contains('?')).then(|| name.into());
            self.warnings.extend(name.contains('?').then(|| format!("the class {name:?} was taken as {track}")));
            return Meaning::Label { class: class.into(), track: (!self.is_own(class)).then(|| track.clone()), note };
        }
        // BrainVision's markers are "Comment/SWD".
        if let Some((_, description)) = name
            .split_once('/')
            .filter(|(kind, description)| kind.len() > 4 && !description.contains('/') && description.len() > 2)
            && class_names::may_be_known(description, &self.defaults.tracks)
            && class_names::stage(description).is_none_or(|word| !word.is_code)
            && ["comment", "userdefined", "annotation", "stimulus", "event", "marker"]
                .iter()
                .any(|kind| name.to_lowercase().starts_with(kind))
        {
            return self.meaning(description);
        }
        let Some(known) = class_names::near_miss(name, &self.defaults.tracks).filter(|known| **known != *name) else {
            return Meaning::of(name, None);
        };
        self.warnings.push(format!("the class {name:?} was taken as {known}; if that is wrong, give --class-map"));
        let mut meaning = self.meaning(&known);
        // A question mark may be the scorer's doubt, so it is kept.
        if let (Meaning::Label { note, .. }, true) = (&mut meaning, name.contains('?')) {
            *note = Some(name.into());
        }
        meaning
    }

    /// Makes one class of new ones that differ only in letter case or a stray point, spelt as most rows spell it.
    fn join_spellings(&mut self, meanings: &mut BTreeMap<String, Meaning>, counts: &BTreeMap<String, usize>) {
        let bare = |class: &str| class.trim_matches(['.', ',', ';', ':', ' ']).to_lowercase();
        let is_new = |class: &&String| {
            meanings.get(*class) == Some(&Meaning::of(class, None))
                && !self.is_own(class)
                && bare(class).rsplit(' ').next().is_some_and(|last| last.len() > 3)
        };
        let groups = counts.keys().filter(is_new).into_group_map_by(|class| bare(class));
        for (_, spellings) in groups.into_iter().sorted() {
            let Some(usual) = spellings.iter().max_by_key(|class| (counts[**class], std::cmp::Reverse(class.len())))
            else {
                continue;
            };
            for other in spellings.iter().filter(|other| *other != usual) {
                self.warnings.push(format!("the class {other:?} was taken as {usual}"));
                meanings.insert((*other).clone(), Meaning::of(usual, None));
            }
        }
    }

    /// Decides which rows go on the track that the user named. On a track of the user's own, all do.
    /// A built-in track takes the rows that have its name if there are any, and else those that no other track knows.
    fn place_beside_named_track(&self, meanings: &mut BTreeMap<String, Meaning>) {
        let Some(named) = self.defaults.track.as_deref() else { return };
        let (tracks, built_in_track) = (&self.defaults.tracks, built_in::find(named));
        let usual_track = |class: &str, track: &Option<Name>| {
            track.clone().or_else(|| Some(tracks.with_class(class).exactly_one().ok()?.id.clone()))
        };
        let is_named = |track: &Option<Name>| track.as_ref().is_some_and(|track| track.eq_ignore_ascii_case(named));
        let labels = || {
            meanings.values().filter_map(|meaning| {
                if let Meaning::Label { class, track, .. } = meaning { Some((class, track)) } else { None }
            })
        };
        let has_own_rows = labels().any(|(class, track)| is_named(&usual_track(class, track)));
        let has_one_class = labels().map(|(class, _)| class).all_equal();
        for (spelling, meaning) in meanings.iter_mut() {
            let Meaning::Label { class, track, note } = meaning else { continue };
            let usual = usual_track(class, track);
            let is_event_track = usual
                .as_deref()
                .and_then(built_in::find)
                .is_some_and(|usual| usual.is_plain() && *usual != *built_in::SEIZURE);
            // Some labs call their SWDs seizures.
            let is_known_elsewhere =
                usual.as_ref().is_some_and(|usual| *usual != built_in::SEIZURE.id) && !has_one_class;
            let stays = match built_in_track {
                _ if class.is_empty() || is_named(&usual) => false,
                Some(own) if own.is_plain() => has_own_rows || is_event_track || is_known_elsewhere,
                Some(_) => usual.is_some(),
                None => false,
            };
            if stays {
                *track = usual.or(Some(class.as_str().into()));
            } else if !is_named(track)
                && track.take().is_some()
                && tracks.resolve(named).is_plain()
                && !self.defaults.table.class_map.contains_key(&class_names::map_key(spelling))
            {
                // Another track keeps the file's own word.
                (*class, *note) = (spelling.clone(), None);
            }
        }
    }
}
