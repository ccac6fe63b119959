//! Turns each command's arguments into a job, and its result into text.

use std::path::Path;

use clap::CommandFactory;
use tracemark_core::track::built_in;
use tracemark_core::{Context, Error, Progress, Result, Span, wording};
use tracemark_files::text;
use tracemark_nn::Family;
use tracemark_nn::train::{Base, Recipe, TrainingEvent};
use tracemark_pipeline::detect::DetectScope;
use tracemark_pipeline::detect::batch::{self, Batch, Destination};
use tracemark_pipeline::detectors;
use tracemark_pipeline::detectors::{DetectOptions, Detector};
use tracemark_pipeline::report::ReportOptions;
use tracemark_pipeline::{at_once, video};
use tracemark_project::{Access, OpenRecording, Workspace, inputs};
use tracemark_review::figure::{self, FigureOptions};
use tracemark_review::page::Filters;
use tracemark_simulate::Settings;

use super::args::{self, Command, Common, DetectorOptions};
use super::print;
use super::terminal::Terminal;

pub fn run(command: Command, terminal: &Terminal) -> Result<()> {
    let progress = &terminal.progress;
    let workspace = |common: Common| super::workspace(common, |warning| progress.warn(warning));
    match command {
        Command::Info(arguments) => {
            let info = tracemark_pipeline::info::info(
                &arguments.file,
                arguments.stats,
                &workspace(arguments.common)?,
                progress,
            )?;
            info.warnings.iter().for_each(|warning| progress.warn(warning));
            terminal.result(if arguments.json { serde_json::to_string_pretty(&info)? } else { print::info(&info) });
        }
        Command::Detect(mut arguments) => {
            detect(&workspace(std::mem::take(&mut arguments.common))?, arguments, terminal)?
        }
        Command::Import(arguments) => super::import::run(arguments, terminal)?,
        Command::Export(arguments) => super::export::run(arguments, terminal)?,
        Command::Figure(arguments) => figure(arguments, terminal)?,
        Command::Train(mut arguments) => {
            train(&workspace(std::mem::take(&mut arguments.common))?, arguments, terminal)?
        }
        Command::Evaluate(arguments) => {
            let workspace = workspace(arguments.common)?;
            let track = match (arguments.track, arguments.detector.model.as_deref()) {
                (Some(track), _) => track,
                (None, None) => built_in::default_events().id.to_string(),
                (None, Some(model)) => detectors::usual_track(&workspace, model)?.id.to_string(),
            };
            let detector = detector(&workspace, &track, &arguments.detector)?;
            let evaluation = tracemark_pipeline::evaluate::evaluate(
                &inputs::expand(&arguments.inputs, progress)?,
                &*detector,
                &arguments.detector.channel,
                &workspace,
                progress,
            )?;
            terminal.result(if arguments.json {
                serde_json::to_string_pretty(&evaluation)?
            } else {
                print::evaluation(&evaluation)
            });
        }
        Command::Compare(mut arguments) => {
            compare(&workspace(std::mem::take(&mut arguments.common))?, arguments, terminal)?
        }
        Command::Dataset(args::Dataset::Build { folders, output, common }) => {
            let count = tracemark_pipeline::dataset::build(
                &inputs::expand(&folders, progress)?,
                &output,
                &workspace(common)?,
                progress,
            )?;
            terminal.result(format!("Packed {} into {}", wording::count(count, "clip"), output.display()));
        }
        Command::Report(arguments) => {
            let format = tracemark_pipeline::report::Format::of(&arguments.output)?;
            tracemark_pipeline::report::compile(
                &inputs::expand(&arguments.inputs, progress)?,
                &ReportOptions { track: arguments.track, channels: arguments.channel, bin_s: arguments.bin },
                &workspace(arguments.common)?,
                progress,
            )?
            .write(&arguments.output, format)?;
            terminal.result(format!("Wrote {}", arguments.output.display()));
        }
        Command::Channels(arguments) => super::channels::run(arguments, terminal)?,
        Command::Tracks(command) => super::tracks::run(command, terminal)?,
        Command::Models(command) => models(&workspace(Common::default())?, command, terminal)?,
        Command::Bench(args::Bench { file: Some(path), common, .. }) => {
            terminal.result(time_without_window(&path, &workspace(common)?, progress)?)
        }
        Command::Bench(arguments) => {
            let speeds = tracemark_pipeline::bench::networks(&workspace(arguments.common)?, progress)?;
            terminal.result(if arguments.json {
                serde_json::to_string_pretty(&speeds)?
            } else {
                print::speeds(&speeds)
            });
        }
        Command::Devices { json } => terminal.result(super::devices::list(json)?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut args::Arguments::command(), "tracemark", &mut script);
            terminal.result(String::from_utf8_lossy(&script));
        }
        Command::ManPages { folder } => clap_mangen::generate_to(args::Arguments::command(), &folder)
            .context(|| format!("can't write into {}", folder.display()))?,
        Command::Simulate(arguments) => {
            let usual = Settings::new(arguments.kind, (arguments.hours * 3600.0).round() as usize, arguments.seed);
            let settings = Settings {
                channels: arguments.channels.unwrap_or(usual.channels),
                rate_hz: arguments.rate.unwrap_or(usual.rate_hz),
                seizures: arguments.seizures,
                has_long_bouts: arguments.long_bouts,
                ..usual
            };
            let truth =
                tracemark_pipeline::simulate::simulate_from(settings, arguments.start, &arguments.output, progress)?;
            terminal.result(format!("Wrote {} and {}", arguments.output.display(), truth.display()));
        }
    }
    Ok(())
}

fn detector(workspace: &Workspace, track: &str, options: &DetectorOptions) -> Result<Box<dyn Detector>> {
    let &DetectorOptions { threshold, join: join_s, min_duration: shortest_s, polarity, .. } = options;
    let model = options.model.clone();
    detectors::open(
        workspace,
        &DetectOptions { model, threshold, join_s, shortest_s, polarity, ..DetectOptions::new(track) },
    )
}

fn detect(workspace: &Workspace, arguments: args::Detect, terminal: &Terminal) -> Result<()> {
    let detector = detector(workspace, &arguments.task, &arguments.detector)?;
    let inputs = inputs::expand(&arguments.inputs, &terminal.progress)?;
    let is_batch = inputs.len() > 1 || inputs != arguments.inputs;
    let destinations = batch::destinations(
        &inputs,
        &Destination { labels: arguments.output, probabilities: arguments.probabilities },
        is_batch,
    )?;
    let scope = DetectScope {
        channels: arguments.detector.channel.clone(),
        emg: arguments.emg,
        epoch_s: arguments.epoch_seconds,
        ..DetectScope::default()
    };
    terminal.note(format!("Using {} ({})", detector.info().id, detector.info().provenance));
    let shard = arguments.shard.unwrap_or(batch::Shard { number: 0, count: 1 });
    let (inputs, destinations): (Vec<_>, Vec<_>) =
        inputs.into_iter().zip(destinations).skip(shard.number).step_by(shard.count).unzip();
    let detect_one = |detector: &dyn Detector, number: usize, progress: &Progress| {
        let batch = Batch { workspace, detector, scope: scope.clone(), skip_done: is_batch && !arguments.again };
        batch.detect(&inputs[number], &destinations[number], progress)
    };
    let show =
        |number: usize, tally| terminal.result(format!("{}: {}", inputs[number].display(), print::tally(&tally)));
    if !is_batch {
        return (0..inputs.len()).try_for_each(|number| {
            detect_one(&*detector, number, &terminal.progress).map(|tally| show(number, tally))
        });
    }
    let (mut failures, threads) = (Vec::new(), at_once::threads(detector.card().is_some(), workspace)?);
    terminal.progress.stage(format!("Detecting in {}", wording::count(inputs.len(), "recording")));
    at_once::for_each(
        &inputs,
        threads,
        &terminal.progress,
        || self::detector(workspace, &arguments.task, &arguments.detector),
        |detector, number, progress| detect_one(&**detector, number, progress),
        |number, outcome| match outcome {
            Ok(tally) => show(number, tally),
            Err(error) => failures.push(format!("{}: {error}", inputs[number].display())),
        },
    )?;
    super::fail_if_any(&failures)
}

fn figure(arguments: args::Figure, terminal: &Terminal) -> Result<()> {
    let progress = &terminal.progress;
    let workspace = super::workspace(arguments.common, |warning| progress.warn(warning))?;
    let open_recording = OpenRecording::open(&arguments.file, &workspace, Access::Read, progress)?;
    let recording = open_recording.recording()?;
    let channels = match arguments.channel.is_empty() {
        true => recording.channels.clone(),
        false => arguments.channel.iter().map(|name| recording.channel(name)).collect::<Result<_>>()?,
    };
    let options = FigureOptions {
        span: Span::at(arguments.start, arguments.seconds),
        channels,
        filters: Filters {
            high_pass_hz: arguments.high_pass,
            low_pass_hz: arguments.low_pass,
            notch_hz: arguments.notch,
        },
        negative_up: arguments.negative_up,
        title: arguments.title,
        scorer: open_recording.deciding_scorer()?,
        shows_proposals: true,
    };
    figure::write(&open_recording, &options, &arguments.output, progress)?;
    terminal.result(format!("Wrote {}", arguments.output.display()));
    Ok(())
}

/// Whether `bench` was given a study or a video.
pub fn is_timed_without_window(path: &Path) -> bool {
    inputs::holds_several(path) || video::EXTENSIONS.contains(&&*tracemark_files::extension(path))
}

/// Times what the window does before it shows a study, or the jumps in a video.
fn time_without_window(path: &Path, workspace: &Workspace, progress: &Progress) -> Result<String> {
    if !path.is_dir() {
        let times_ms = video::time_jumps(path)?;
        let slowest_ms = times_ms.iter().copied().fold(0.0, f64::max);
        return Ok(format!(
            "jump\t{:.0}\t{slowest_ms:.0}",
            tracemark_core::dsp::stats::middle(times_ms).unwrap_or(0.0)
        ));
    }
    let began = std::time::Instant::now();
    let inputs = inputs::expand(&[path.into()], progress)?;
    inputs.first().map(|first| OpenRecording::open(first, workspace, Access::Read, progress)).transpose()?;
    tracemark_project::study::survey::survey(&inputs, &built_in::default_events().id, workspace, progress, |_, _| {})?;
    Ok(format!("study\t{:.0}", began.elapsed().as_secs_f64() * 1e3))
}

fn compare(workspace: &Workspace, arguments: args::Compare, terminal: &Terminal) -> Result<()> {
    let access = if arguments.update_consensus { Access::Write } else { Access::Read };
    let mut open_recording = OpenRecording::open(&arguments.file, workspace, access, &terminal.progress)?;
    let scorers = tracemark_pipeline::compare::two_scorers(&open_recording, &arguments.scorers)?;
    if arguments.update_consensus {
        let mut draft = tracemark_labels::Draft::new(&open_recording.label_set, &open_recording.scorer);
        open_recording.draft_consensus(&scorers, None, &mut draft);
        open_recording.commit(draft.finish("settle the consensus"))?;
        terminal.note("The consensus now has all that is undisputed");
    }
    let comparison =
        tracemark_pipeline::compare::compare(&open_recording, scorers, arguments.track.as_deref(), &terminal.progress)?;
    terminal.result(if arguments.json {
        serde_json::to_string_pretty(&comparison)?
    } else {
        print::comparison(&comparison)
    });
    Ok(())
}

fn train(workspace: &Workspace, arguments: args::Train, terminal: &Terminal) -> Result<()> {
    let parent =
        arguments.from.as_deref().map(|name| workspace.library().load(name)).transpose()?.map(|model| model.card);
    let inputs = inputs::expand(&arguments.inputs, &terminal.progress)?;
    let named = arguments.track.as_deref().map(|name| tracemark_project::tracks::find_in(&inputs, name, workspace));
    let family = arguments
        .arch
        .or(parent.as_ref().map(|card| card.architecture.family()))
        .or(named.as_deref().map(Family::default_for))
        .context(|| "give --arch, --from or --track")?;
    let mut recipe = match arguments.recipe.as_deref() {
        None | Some("default") => Recipe::new(family, Base::Default, parent.is_some()),
        Some("paper") => Recipe::new(family, Base::Paper, parent.is_some()),
        Some(path) => text::read(Path::new(path))
            .and_then(|text| Recipe::from_toml(&text.content, family, parent.is_some()))
            .context(|| format!("can't use the recipe {path}"))?,
    };
    recipe.epochs = arguments.epochs.map_or(recipe.epochs, |epochs| epochs as usize);
    let usual_track = family.usual_track();
    let inherited = parent.filter(|card| card.architecture.family() == family).map(|card| card.track);
    let track = named.or(inherited).unwrap_or(usual_track.clone());
    let request = tracemark_pipeline::train::TrainOptions {
        inputs,
        family,
        track: track.id.to_string(),
        channels: arguments.channel,
        from: arguments.from,
        recipe,
        split: arguments.split,
        seed: arguments.seed,
        output: arguments.output,
    };
    let (mut epoch, mut printed) = (0, Vec::new());
    let trained =
        tracemark_pipeline::train::train(&request, workspace, &terminal.progress, &mut |event| match event {
            TrainingEvent::Started { total_steps, device } => {
                epoch = 0;
                let steps = if total_steps == 1 { "step" } else { "steps" };
                terminal.note(format!("Training {} for up to {total_steps} {steps} on {device}", family.title()));
            }
            TrainingEvent::Epoch(report) => {
                epoch += 1;
                // A run that goes on with the CPU reports its finished epochs again.
                if !printed.contains(&report) {
                    terminal.note(print::epoch(epoch, &report));
                    printed.push(report);
                }
            }
            TrainingEvent::Step { .. } => {}
        })?;
    terminal.result(print::trained(&trained));
    Ok(())
}

fn models(workspace: &Workspace, command: args::Models, terminal: &Terminal) -> Result<()> {
    let library = workspace.library();
    terminal.result(match command {
        args::Models::List => print::library(&library),
        args::Models::Show { model, json: true } => {
            // The digests of what it learnt from would bury the rest, and mean nothing to a reader.
            serde_json::to_string_pretty(&tracemark_nn::Card { learnt: None, ..library.load(&model)?.card })?
        }
        args::Models::Show { model, json: false } => print::model(&library.load(&model)?),
        args::Models::Import { file, name } => {
            let name = library.import(&file, name.as_deref(), &detectors::rule_names())?;
            format!("Imported as {name}. To propose with it: tracemark models use {name}")
        }
        args::Models::Use { model } if detectors::rule_names().contains(&&*model) => {
            let track = &built_in::track_of_rule(&model).id;
            if built_in::default_detector(track) != Some(&model) {
                return Err(Error::Usage(format!(
                    "the rule {model} can't be made a track's default; to run it, give --model {model}"
                )));
            }
            library.go_back_to_start(track)?;
            format!("{model} now proposes for the track {track}")
        }
        args::Models::Use { model } => {
            let card = library.put_to_use(&model, &detectors::rule_names())?;
            format!("{} now proposes for the track {}", card.name, card.track.id)
        }
    });
    Ok(())
}
