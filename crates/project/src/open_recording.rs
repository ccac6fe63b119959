//! Opens a recording or clip set together with its label store.

use std::path::Path;
use std::sync::Arc;

use tracemark_core::{Error, Name, Progress, Result, fail, wording};
use tracemark_files::Resolve;
use tracemark_labels::store::{Location, Store};
use tracemark_labels::{CONSENSUS, LabelSet};
use tracemark_recording::{Answers, Channel, RateSource, Recording};

use super::safekeeping::Safekeeping;
use super::study::{self, StudyRow};
use super::{SignalSource, Workspace, forks};

const ANSWERS: &str = "answers";
/// The first channel's sampling rate in Hz when the store was last opened for writing.
const RATE: &str = "rate_hz";

const FINGERPRINT: &str = "fingerprint";
const EXCERPTS: &str = "excerpts";

/// What opening a recording may do to its store.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Access {
    /// Creates the store if there is none.
    Write,
    /// Never creates a store on disk.
    Read,
    /// Reads no labels, neither from the store nor from the recording's own file.
    SignalOnly,
}

/// A recording's signal, its store, and the store's labels in memory.
pub struct OpenRecording {
    pub source: SignalSource,
    pub store: Store,
    pub label_set: LabelSet,
    /// The scorer at work, whose decisions are shown and who makes the new ones.
    pub scorer: Name,
    pub workspace: Workspace,
    /// What its study's table says of it, if anything.
    pub study_row: Option<StudyRow>,
    /// The derived channel that the table gives it, which its tracks read unless another is chosen.
    pub(crate) study_channel: Option<Name>,
    pub(crate) safekeeping: Safekeeping,
}

impl OpenRecording {
    /// Opens a recording or clip set, or with a path such as `box1.edf/m2` one of the animals in a recording.
    pub fn open(input: &Path, workspace: &Workspace, access: Access, progress: &Progress) -> Result<Self> {
        let (path, subject) = study::file_and_subject(input);
        if !path.exists() {
            fail!("can't open {}: there is no such file", path.display());
        }
        // The store is named after the folder, so a path such as "." is resolved to a real name first.
        let path = tracemark_recording::main_file(path);
        let path = if path.is_dir() { path.resolved()? } else { path };
        let mut location = Location::of(&path, &workspace.home)?;
        // A job of the window must not take away the store that the window itself may be writing to.
        if access == Access::Write || (access == Access::Read && !workspace.is_interactive) {
            forks::move_back(&mut location, progress);
        }
        let mut safekeeping = Safekeeping::new(location.clone(), workspace.is_interactive && access == Access::Write);
        let (existing, notice) = match (access != Access::SignalOnly).then(|| Store::existing(&location)) {
            Some(Err(Error::Unwritable(cause))) => {
                let notice =
                    "the label store can't be read just now, so only the labels of its latest backup here are shown"
                        .to_owned();
                Some((safekeeping.begin_in_memory(cause)?, Some(notice)))
            }
            existing => existing.transpose()?.flatten(),
        }
        .unzip();
        notice.into_iter().flatten().for_each(|notice| progress.warn(notice));
        let mut answers = all_answers(existing.as_ref(), workspace)?;
        if access == Access::SignalOnly {
            // The kinds and names that the user gave the channels are facts about the signal, and not labels.
            let stored = location.existing().and_then(|path| Store::peek(path).ok()?.setting(ANSWERS).ok()?);
            let channels = stored.map(|stored: Answers| stored.channels).unwrap_or_default();
            answers = answers.or(Answers { channels, ..Answers::default() });
        }
        let source = SignalSource::open(&path, &answers, &workspace.cache(progress))?;
        let of_stores =
            source.recording().ok().and_then(|recording| crate::acquired::warning_of_other_stores(recording));
        source
            .warnings()
            .iter()
            .chain(&of_stores)
            .for_each(|warning| progress.warn(format!("{}: {warning}", source.name())));

        if let Some(store) = &existing {
            check_rate_is_kept(store, &source)?;
        }
        let may_write = access == Access::Write || existing.is_none();
        let mut store = match existing {
            Some(store) if store.is_in_memory() => store,
            _ if access == Access::Write => {
                let (path, notice) = location.writable(&workspace.home)?;
                notice.into_iter().for_each(|notice| progress.warn(notice));
                match Store::open(path) {
                    Err(Error::Unwritable(cause)) if existing.is_none() => safekeeping.begin_in_memory(cause)?,
                    store => store?,
                }
            }
            Some(store) => store,
            None => Store::in_memory()?,
        };
        forks::catch_up(&mut store, &location, access == Access::Write, progress);
        let label_set = store.load()?;
        let scorer =
            workspace.scorer.clone().map_or_else(|| usual_scorer(&store, &label_set, &workspace.own_name), Ok)?;
        if access == Access::Write
            && let Err(cause) = store.back_up(location.backups())
        {
            progress.warn(format!("the labels could not be backed up: {cause}"));
        }
        let mut open_recording = Self {
            source,
            store,
            label_set,
            scorer,
            workspace: workspace.clone(),
            study_row: None,
            study_channel: None,
            safekeeping,
        };
        open_recording.check_fingerprint(may_write, progress)?;
        if may_write && access != Access::SignalOnly {
            let rate_hz =
                open_recording.recording().ok().and_then(|recording| Some(recording.channels.first()?.rate_hz));
            open_recording.edit_store(move |store| {
                store.set_setting(ANSWERS, &answers)?;
                store.set_setting(RATE, &rate_hz)
            })?;
            open_recording.load_embedded_labels(progress)?;
            open_recording.safekeeping.note_no_work_yet();
            open_recording.store.take_upgrade_notice().into_iter().for_each(|notice| progress.warn(notice));
        }
        // The checks above are of the file as a whole, so this comes after them.
        open_recording.take_study_row(&path, subject.as_deref())?;
        if open_recording.store.scope.is_some() && workspace.scorer.is_none() {
            open_recording.scorer =
                usual_scorer(&open_recording.store, &open_recording.label_set, &workspace.own_name)?;
        }
        open_recording.exclude_bad_from_average();
        Ok(open_recording)
    }

    fn check_fingerprint(&mut self, may_write: bool, progress: &Progress) -> Result<()> {
        let SignalSource::Recording(recording) = self.source.clone() else { return Ok(()) };
        let (first_samples, samples) =
            (recording.fingerprint()?, recording.channels.first().map_or(0, Channel::sample_count));
        let stored_first: Option<String> = self.store.setting(FINGERPRINT)?;
        // A recording that is still being made grows, so only the part that was there is compared.
        let stored_excerpts: Option<(u64, String)> = self.store.setting(EXCERPTS)?;
        let change = match &stored_excerpts {
            _ if stored_first.as_ref().is_some_and(|stored| *stored != first_samples) => "holds a different signal",
            Some((then, _)) if *then > samples => "holds a shorter signal",
            Some((then, stored)) if *stored != recording.digest_of_excerpts(*then) => "holds a different signal",
            None if may_write => {
                let excerpts = (samples, recording.digest_of_excerpts(samples));
                return self.edit_store(move |store| {
                    store.set_setting(FINGERPRINT, &first_samples)?;
                    store.set_setting(EXCERPTS, &excerpts)
                });
            }
            _ => return Ok(()),
        };
        progress.warn(format!(
            "{} now {change} than the one its labels were made on; move {} away to start afresh",
            recording.name(),
            self.safekeeping.location().existing().unwrap_or(self.store.path()).display()
        ));
        Ok(())
    }

    /// Returns a function with which another thread opens the same recording and store, on a connection of its own.
    pub fn reopener(&self) -> impl FnOnce() -> Result<Self> + Send + use<> {
        let (source, path, scorer, workspace) =
            (self.source.clone(), self.store_path().to_owned(), self.scorer.clone(), self.workspace.clone());
        let (safekeeping, wait_until_saved) =
            (Safekeeping::new(self.safekeeping.location().clone(), false), self.save_waiter());
        let (scope, study_row, study_channel) =
            (self.store.scope.clone(), self.study_row.clone(), self.study_channel.clone());
        move || {
            wait_until_saved()?;
            let mut store = Store::open(&path)?;
            store.scope = scope;
            Ok(Self {
                source,
                label_set: store.load()?,
                store,
                scorer,
                workspace,
                study_row,
                study_channel,
                safekeeping,
            })
        }
    }

    pub fn recording(&self) -> Result<&Arc<Recording>> {
        self.source.recording()
    }

    /// The scorer whose labels count as the result: the one that was named, else the consensus, else the only one.
    /// With several scorers and no consensus, the window uses the scorer at work, and the command line fails.
    pub fn deciding_scorer(&self) -> Result<Name> {
        let (scorers, name) = (self.label_set.scorers(), self.source.name());
        let is_chosen = self.workspace.scorer.is_some();
        match scorers.len() {
            1.. if is_chosen && !scorers.contains(&self.scorer) => {
                fail!("{name} has no labels by {}; its scorers are {}", self.scorer, wording::list(scorers))
            }
            _ if is_chosen => Ok(self.scorer.clone()),
            _ if scorers.contains(CONSENSUS) => Ok(CONSENSUS.into()),
            2.. if self.workspace.is_interactive => Ok(self.scorer.clone()),
            2.. => fail!("{name} has labels by {} and no consensus; choose one with --scorer", wording::list(scorers)),
            _ => Ok(scorers.into_iter().next().unwrap_or(self.scorer.clone())),
        }
    }

    /// Like [`Self::deciding_scorer`], but it falls back on the scorer at work instead of failing.
    pub fn deciding_or_current_scorer(&self) -> Name {
        self.deciding_scorer().unwrap_or(self.scorer.clone())
    }

    /// Changes the scorer at work. The choice is remembered per user, since a store on a network share has many users.
    pub fn set_scorer(&mut self, scorer: Name, own_name: &str) -> Result<()> {
        self.set_preference(&format!("scorer.{own_name}"), &&*scorer)?;
        self.scorer = scorer;
        Ok(())
    }
}

/// The user's answers about a file, such as its rate. Those given now win over those that the store remembers.
pub fn all_answers(store: Option<&Store>, workspace: &Workspace) -> Result<Answers> {
    let earlier = store.map(|store| store.setting(ANSWERS)).transpose()?.flatten();
    Ok(workspace.answers.clone().or(earlier.unwrap_or_default()))
}

/// Refuses a sampling rate other than the one at which the store's labels were made, since it would move them all.
fn check_rate_is_kept(store: &Store, source: &SignalSource) -> Result<()> {
    let SignalSource::Recording(recording) = source else { return Ok(()) };
    let Some(given) = recording.channels.iter().find(|channel| channel.rate_source == RateSource::Answered) else {
        return Ok(());
    };
    let stored_hz = store.setting::<Answers>(ANSWERS)?.and_then(|answers| answers.rate_hz);
    // A time column with no unit gives a rate too, until the user overrules it.
    let stored_hz =
        stored_hz.or(store.setting(RATE)?).filter(|stored_hz| (stored_hz / given.rate_hz - 1.0).abs() > 1e-6);
    match stored_hz {
        Some(stored_hz) if store.has_labels()? => fail!(
            "the labels of {} were made at {stored_hz} Hz, and would be in the wrong places at {} Hz; leave --rate \
             out, or if {stored_hz} Hz was wrong, move {} away to start afresh",
            recording.name(),
            given.rate_hz,
            store.path().display()
        ),
        _ => Ok(()),
    }
}

/// The scorer to work as: the one that this user last chose here, or else their own name.
/// If the store has one scorer, and that scorer or the user has no name yet, the work goes on with those labels.
fn usual_scorer(store: &Store, label_set: &LabelSet, own_name: &Name) -> Result<Name> {
    let scorers = label_set.scorers();
    let is_nameless = |name: &str| name == super::settings::NAMELESS;
    let only = scorers.first().filter(|only| scorers.len() == 1 && (is_nameless(own_name) || is_nameless(only)));
    Ok(store
        .setting::<String>(&format!("scorer.{own_name}"))?
        .map(Name::from)
        .or(only.cloned())
        .unwrap_or(own_name.clone()))
}
