//! Tests of the training loop, of resuming a run, and of recipes.

use std::sync::atomic::{AtomicUsize, Ordering};

use tracemark_core::dsp::Series;
use tracemark_core::testing::max_difference;
use tracemark_core::{Error, Progress, Random, Result, Span, Spans};
use tracemark_files::Home;

use super::events::{EventTrainingSet, LabelledChannel, LabelledTime};
use super::*;
use crate::network::Network;
use crate::tests::starters;
use crate::{Architecture, DeviceChoice, Devices, Engine, Family, Model, Predictor};

/// Noise with a burst of spikes every 10 s.
fn bursts() -> Vec<LabelledChannel> {
    let events: Spans = (0..6).map(|number| Span::at(4.0 + 10.0 * f64::from(number), 2.0)).collect();
    let mut random = Random::new(1);
    let values = events
        .rasterised(0.0, 100.0, 6000)
        .iter()
        .enumerate()
        .map(|(index, flag)| random.normal() as f32 + flag * 6.0 * f32::from(index % 12 == 0))
        .collect();
    let labelled_time = LabelledTime { known: Span::new(0.0, 60.0).into(), events, ..LabelledTime::default() };
    vec![LabelledChannel::new(
        "a".into(),
        "a".into(),
        labelled_time,
        vec![Series { start_s: 0.0, rate_hz: 100.0, values }],
        0.0,
    )]
}

fn tiny_model() -> Model {
    let mut model = starters().load("swd-starter").unwrap();
    model.card.architecture = Architecture::AugUNet1D { width: 2, residual: true };
    model.weights = Network::seeded(&model.card.architecture, 1, 3, &Engine::cpu().device).unwrap().weights().unwrap();
    model
}

fn tiny_recipe(epochs: usize, steps: usize) -> Recipe {
    Recipe {
        window_s: 2.56,
        batch_size: 4,
        epochs,
        steps_per_epoch: [steps; 2],
        warmup_steps: 0,
        ..Recipe::new(Family::AugUNet1D, Base::Default, false)
    }
}

/// Trains a tiny model, and returns the outcome and each step's loss. `interrupt` sees each event, and may cancel.
fn run(
    recipe: &Recipe,
    engine: &Engine,
    checkpoint: Option<&Checkpoint>,
    interrupt: impl Fn(&TrainingEvent, &Progress),
) -> (Result<Outcome>, Vec<f32>) {
    let (start, data, progress, mut losses) = (tiny_model(), bursts(), Progress::silent(), Vec::new());
    let mut training_set = EventTrainingSet::new(
        &data,
        &[],
        (&start.card.track, start.card.preprocessing),
        recipe,
        SplitBy::Subject,
        7,
        &progress,
    )
    .unwrap();
    let devices = &Devices::Only(engine.clone());
    let outcome = Trainer { start: &start, recipe, devices, seed: 7, checkpoint, progress: &progress }.train(
        &mut training_set,
        &mut |event| {
            interrupt(&event, &progress);
            if let TrainingEvent::Step { loss, .. } = event {
                losses.push(loss as f32);
            }
        },
    );
    (outcome, losses)
}

fn stop_after(steps: usize) -> impl Fn(&TrainingEvent, &Progress) {
    move |event, progress| {
        if matches!(event, TrainingEvent::Step { step, .. } if *step == steps) {
            progress.cancel();
        }
    }
}

#[test]
fn training_learns_and_gives_the_same_weights_on_any_number_of_cores() {
    let recipe = Recipe { learning_rate: 1e-2, ..tiny_recipe(4, 50) };
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| run(&recipe, &Engine::cpu(), None, |_, _| {}).0.unwrap())
    };
    let (one, several) = (on(1), on(3));
    assert!(one.best.validation.f1.unwrap() > 0.85, "{:?}", one.best);
    assert!(one.weights == several.weights);
}

#[test]
fn a_run_that_was_cut_short_goes_on_to_the_very_same_model() {
    let (folder, recipe, cpu) = (tempfile::tempdir().unwrap(), tiny_recipe(3, 10), Engine::cpu());
    let checkpoint = Checkpoint::beside(&folder.path().join("m.safetensors"), "request".into(), "labels".into());
    let (whole, all_losses) = run(&recipe, &cpu, None, |_, _| {});
    let stopped = run(&recipe, &cpu, Some(&checkpoint), stop_after(15)).0.unwrap();
    assert!(stopped.was_stopped && stopped.epochs_run == 1);
    let (resumed, losses) = run(&recipe, &cpu, Some(&checkpoint), |_, _| {});
    assert_eq!(losses, all_losses[10..]);
    assert!(resumed.unwrap().weights == whole.unwrap().weights);

    for (request, labels) in [("request", "other labels"), ("another request", "other labels")] {
        let other = Checkpoint::beside(&folder.path().join("m.safetensors"), request.into(), labels.into());
        assert_eq!(run(&recipe, &cpu, Some(&other), |_, _| {}).1, all_losses);
    }
    assert_eq!(run(&recipe, &cpu, None, stop_after(5)).0.err(), Some(Error::Cancelled));
}

#[test]
fn a_loss_that_stops_being_a_number_ends_the_run_with_a_reason() {
    let recipe = Recipe { learning_rate: 1e9, freeze_statistics: true, ..tiny_recipe(3, 10) };
    assert!(
        run(&recipe, &Engine::cpu(), None, |_, _| {}).0.err().unwrap().to_string().contains("stopped being a number")
    );
}

#[test]
fn a_run_that_loses_its_gpu_goes_on_with_the_cpu_from_its_last_epoch() {
    static BATCHES: AtomicUsize = AtomicUsize::new(0);
    let (recipe, devices) = (tiny_recipe(3, 5), std::cell::RefCell::new(Vec::new()));
    let (whole, all_losses) = run(&recipe, &Engine::cpu(), None, |_, _| {});
    // The first epoch has five steps and its validation.
    let gpu = Engine::faulty(|_| assert!(BATCHES.fetch_add(1, Ordering::Relaxed) < 9, "device lost"));
    let (outcome, losses) = run(&recipe, &gpu, None, |event, _| {
        if let TrainingEvent::Started { device, .. } = event {
            devices.borrow_mut().push(device.clone());
        }
    });
    assert_eq!(*devices.borrow(), ["a test GPU", "CPU"]);
    assert!((16..20).contains(&losses.len()), "only the second epoch's first steps are done again: {losses:?}");
    assert!(max_difference(&losses[losses.len() - 10..], &all_losses[5..]) < 1e-3);
    let (outcome, whole) = (outcome.unwrap(), whole.unwrap());
    assert_eq!((outcome.epochs_run, outcome.best_epoch, outcome.was_stopped), (3, whole.best_epoch, false));

    let full = Engine::faulty(|_| panic!("out of memory"));
    assert!(run(&recipe, &full, None, |_, _| {}).0.unwrap().weights == whole.weights);
}

#[test]
fn steps_on_wgpu_agree_with_the_cpu() {
    // The tuning cache is kept with the build, which spares later runs most of this test's time.
    let home = Home::at(std::env::current_exe().unwrap().with_file_name("test-home"));
    let (gpu, recipe) = (
        Devices::new(DeviceChoice::Gpu, &home).unwrap().engine_for(0.0, &Progress::silent()),
        Recipe { window_s: 0.64, learning_rate: 1e-2, ..tiny_recipe(1, 5) },
    );
    let [(on_cpu, cpu_losses), (on_gpu, gpu_losses)] = [&Engine::cpu(), &gpu].map(|engine| {
        run(&recipe, engine, None, |event, _| {
            assert!(!matches!(event, TrainingEvent::Started { device, .. } if *device != engine.name));
        })
    });
    assert!(gpu.is_gpu && cpu_losses.len() == 5);
    assert!(max_difference(&cpu_losses, &gpu_losses) < 1e-3, "{cpu_losses:?} {gpu_losses:?}");
    let (on_cpu, on_gpu) = (on_cpu.unwrap(), on_gpu.unwrap());
    assert!((on_cpu.best.validation.loss - on_gpu.best.validation.loss).abs() < 5e-3);

    let (trained, input) =
        (Model { weights: on_gpu.weights, ..tiny_model() }, [tracemark_core::testing::sine(7.0, 100.0, 64)]);
    let logits = |model: &Model, engine: &Engine| {
        let predictor = Predictor::new(model, &Devices::Only(engine.clone())).unwrap();
        predictor.expect(0.0, &Progress::silent());
        let logits = predictor.logits(&input).unwrap().concat().concat();
        assert_eq!(predictor.is_on_gpu(), engine.is_gpu);
        logits
    };
    assert!(max_difference(&logits(&trained, &gpu), &logits(&trained, &Engine::cpu())) < 1e-4);
    assert!(
        max_difference(&logits(&trained, &gpu), &logits(&tiny_model(), &gpu)) > 1e-2,
        "the steps changed the network"
    );
}

#[test]
fn a_recipe_file_lies_over_its_base_and_mistakes_are_named() {
    let read = |text| Recipe::from_toml(text, Family::AugUNet1D, false);
    assert_eq!(
        read("base = 'paper'\nresidual = false\nwindow_s = 10"),
        Ok(Recipe { residual: false, window_s: 10.0, ..Recipe::new(Family::AugUNet1D, Base::Paper, false) })
    );
    for (text, cause) in [
        ("widht = 8", "widht"),
        ("batch_size = 0", "batch_size is 0"),
        ("invert_probability = 2", "from 0 to 1"),
        ("epochs = 'many'", "epochs"),
    ] {
        assert!(read(text).unwrap_err().to_string().contains(cause), "{text}: {:?}", read(text));
    }
}
