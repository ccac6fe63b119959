//! Applies the commands and messages that train, evaluate and choose models.

use std::path::PathBuf;

use tracemark_core::track::built_in;
use tracemark_core::{Error, Hint, Result};
use tracemark_nn::train::TrainingEvent;
use tracemark_pipeline::detectors::DetectOptions;
use tracemark_pipeline::train::{self, Difference};
use tracemark_pipeline::{detectors, evaluate};
use tracemark_project::{SignalSource, Workspace};
use tracemark_review::gallery::GalleryItem;

use crate::App;
use crate::message::ModelMessage;
use crate::state::{Dialog, ModelInUse, TrainingRun, TrainingTab};
use crate::tasks::{JobEvent, TaskKind};
use crate::update::TrainCommand;

/// The weight of each new step in the moving average that smooths the loss curve.
const LOSS_SMOOTHING: f64 = 0.1;

impl App {
    pub(super) fn run_train_command(&mut self, command: TrainCommand) -> Result<()> {
        match command {
            TrainCommand::TrainingPanel => {
                self.training.is_shown ^= true;
                Ok(())
            }
            TrainCommand::Library => self.show_library(|_| Ok(None)),
            TrainCommand::Evaluate => {
                let (inputs, review) = (self.training_inputs()?, &self.session()?.review);
                let request = DetectOptions {
                    threshold: review.rule.map(|rule| rule.threshold),
                    ..DetectOptions::new(&review.track.id)
                };
                let recording = self.session()?.path().to_owned();
                self.spawn(TaskKind::Evaluate, "Evaluating", move |workspace, progress, outbox| {
                    let evaluation =
                        evaluate::evaluate(&inputs, &*detectors::open(workspace, &request)?, &[], workspace, progress)?;
                    outbox.send(JobEvent::DialogFor(recording, Dialog::Evaluation(evaluation.into())));
                    Ok(())
                })
            }
            TrainCommand::Retrain => self.retrain(),
        }
    }

    fn training_inputs(&mut self) -> Result<Vec<PathBuf>> {
        let open = self.session()?.path().to_owned();
        let others = self.training.form.others(&self.study, &open).into_iter();
        Ok([open].into_iter().chain(others.filter(|(_, is_chosen)| *is_chosen).map(|(path, _)| path)).collect())
    }

    fn retrain(&mut self) -> Result<()> {
        self.training.is_shown = true;
        let (inputs, review) = (self.training_inputs()?, &self.session()?.review);
        let spec = built_in::retrained_track(&review.track).clone();
        let track = spec.id.to_string();
        let library = self.workspace.library();
        let from = library.in_use(&track)?;
        let card = from.as_deref().map(|name| library.load(name)).transpose()?.map(|model| model.card);
        let form = &mut self.training.form;
        let (family, fine_tuning) = form.plan(card.as_ref(), &spec);
        let request = train::TrainOptions {
            inputs,
            family,
            channels: Vec::new(),
            from: from.filter(|_| fine_tuning),
            recipe: form.recipe((family, fine_tuning)).clone(),
            split: form.split,
            seed: form.seed,
            output: library.next_path(&track)?,
            track,
        };
        if !self.is_busy(TaskKind::Train) {
            // Retrain starts afresh. Going on with an unfinished run has a button of its own.
            request.discard_unfinished();
        }
        self.train(request)
    }

    fn train(&mut self, request: train::TrainOptions) -> Result<()> {
        if self.is_busy(TaskKind::Train) {
            return Err(Error::Usage("A model is being trained already".into()));
        }
        (self.training.unfinished, self.training.tab) = (None, TrainingTab::Curves);
        self.training.run = Some(TrainingRun {
            request: request.clone(),
            device: None,
            total_steps: 0,
            losses: Vec::new(),
            epochs: Vec::new(),
            outcome: None,
        });
        self.spawn(TaskKind::Train, "Training", move |workspace, progress, outbox| {
            let trained =
                train::train(&request, workspace, progress, &mut |event| outbox.send(JobEvent::Training(event)))?;
            outbox.send(JobEvent::Trained(trained.into()));
            Ok(())
        })
    }

    pub(crate) fn record_training(&mut self, event: TrainingEvent) {
        let Some(run) = &mut self.training.run else { return };
        match event {
            TrainingEvent::Started { total_steps, device } => {
                (run.total_steps, run.device, run.losses, run.epochs) =
                    (total_steps, Some(device), Vec::new(), Vec::new());
            }
            TrainingEvent::Step { step, loss } => {
                let share = LOSS_SMOOTHING.max(1.0 / (run.losses.len() + 1) as f64);
                run.losses.push([
                    step as f64,
                    run.losses.last().map_or(loss, |[_, smoothed]| smoothed + share * (loss - smoothed)),
                ]);
            }
            TrainingEvent::Epoch(report) => run.epochs.push(report),
        }
    }

    pub(super) fn update_models(&mut self, message: ModelMessage) -> Result<()> {
        match message {
            ModelMessage::Use(name) => {
                let card = self.workspace.library().put_to_use(&name, &detectors::rule_names())?;
                self.propose_again(&card.track.id)
            }
            ModelMessage::GoBack(track) => {
                self.workspace.library().go_back(&track)?;
                self.propose_again(&track)
            }
            ModelMessage::Resume => {
                self.train(self.training.unfinished.clone().or_hint(|| "There is no training run to resume")?)
            }
            ModelMessage::DiscardUnfinished => {
                self.training.unfinished.take().iter().for_each(train::TrainOptions::discard_unfinished);
                Ok(())
            }
            ModelMessage::ShowDifference(difference) => self.show_difference(difference),
        }
    }

    fn propose_again(&mut self, track: &str) -> Result<()> {
        self.look_up_model()?;
        let in_use = self.workspace.library().in_use(track)?;
        let Some(name) = in_use.or(built_in::default_detector(track).map(String::from)) else { return Ok(()) };
        let title = built_in::resolve(track).title.clone();
        self.notices.info(format!("{name} now proposes for {title}. Your decisions stay as they are"));
        let applies = self.session.as_ref().is_some_and(|session| {
            [&session.review.track, built_in::retrained_track(&session.review.track)]
                .iter()
                .any(|own| *own.id == *track)
        });
        if applies { self.detect(vec![DetectOptions::new(track)]) } else { Ok(()) }
    }

    fn show_difference(&mut self, difference: Difference) -> Result<()> {
        let track = self
            .training
            .run
            .as_ref()
            .map_or(built_in::default_events().id.to_string(), |run| run.request.track.clone());
        let session = self.session()?;
        if tracemark_project::study::resolved(session.path()) != tracemark_project::study::resolved(&difference.path) {
            let path = self.awaited_difference.insert(difference).path.clone();
            return self.open(vec![path]);
        }
        let (SignalSource::Clips(set), Some(gallery)) = (&session.review.open_recording.source, &mut session.gallery)
        else {
            return self.show_place(&track, Some(difference.channel), difference.span);
        };
        gallery.filter = Default::default();
        gallery.items = session.review.gallery(&gallery.filter);
        let is_the_clip = |item: &GalleryItem| {
            let GalleryItem::Clip(number) = item else { return false };
            set.clips.get(*number).is_some_and(|clip| clip.id == difference.channel)
        };
        (gallery.first, gallery.cursor) = (gallery.items.iter().position(is_the_clip).unwrap_or(0), 0);
        Ok(())
    }

    pub(super) fn import_model(&mut self, path: PathBuf) -> Result<()> {
        self.show_library(move |workspace| workspace.library().import(&path, None, &detectors::rule_names()).map(Some))
    }

    /// Opens the model library. `first` runs before it is read, and may add a model and return the name to select.
    fn show_library(
        &mut self,
        first: impl FnOnce(&Workspace) -> Result<Option<String>> + Send + 'static,
    ) -> Result<()> {
        self.spawn(TaskKind::Library, "Reading the models", move |workspace, _, outbox| {
            let (name, entries) = (first(workspace)?, workspace.library().entries());
            let selected = entries.iter().position(|entry| Some(&entry.name) == name.as_ref()).unwrap_or(0);
            outbox.send(JobEvent::Dialog(Dialog::Library { entries, selected }));
            Ok(())
        })
    }

    /// Whether a model or a rule can propose labels for the active track.
    pub(crate) fn has_detector(&self) -> bool {
        let has_rule = |session: &crate::session::Session| {
            let track = &session.review.track;
            detectors::default_rule(&DetectOptions::new(&track.id)).is_some_and(|rule| rule.check_fits(track).is_ok())
        };
        let has_model = self.in_use.as_ref().is_some_and(|in_use| in_use.model.is_some());
        !self.is_detector_unsuited() && (has_model || self.session.as_ref().is_some_and(has_rule))
    }

    /// Whether all that the active track has is a starter model or a rule that was made for another kind of EEG.
    pub(crate) fn is_detector_unsuited(&self) -> bool {
        let model = self.in_use.as_ref().and_then(|in_use| in_use.model.as_ref());
        self.session.as_ref().is_some_and(|session| {
            let track = &session.review.track;
            let is_default = |default| track.is_context() || model.is_none_or(|(name, _)| name == default);
            built_in::default_detector(&track.id).is_some_and(is_default)
                && !built_in::has_default_detector_for(&track.id, session.review.work)
        })
    }

    /// Looks the model up again when another track has become the active one.
    pub(super) fn follow_track(&mut self) -> Result<()> {
        let is_current = self.in_use.as_ref().map(|in_use| &in_use.track)
            == self.session.as_ref().map(|session| &session.review.track.id);
        if is_current { Ok(()) } else { self.look_up_model() }
    }

    pub(super) fn look_up_model(&mut self) -> Result<()> {
        let Some(track) = self.session.as_ref().map(|session| session.review.track.clone()) else { return Ok(()) };
        let is_training = self.is_busy(TaskKind::Train);
        self.in_use = Some(ModelInUse { track: track.id.clone(), model: None, previous: None });
        self.spawn(TaskKind::Models, "Reading the model", move |workspace, _, outbox| {
            let (library, trained) = (workspace.library(), &built_in::retrained_track(&track).id);
            let mut history = library.history(trained)?;
            let model = history.pop().map(|name| library.load(&name).map(|model| (name, model.card))).transpose()?;
            let previous = history.pop().or(built_in::default_detector(trained)
                .map(String::from)
                .filter(|first| model.as_ref().is_some_and(|(name, _)| name != first)));
            let unfinished = train::TrainOptions::unfinished(&library.next_path(trained)?).filter(|_| !is_training);
            outbox.send(JobEvent::ModelInUse(
                Box::new(ModelInUse { track: track.id.clone(), model, previous }),
                unfinished.map(Box::new),
            ));
            Ok(())
        })
    }
}
