//! Tests of the networks, their CPU kernels, model files and the library.

use burn::module::Module;
use burn::optim::GradientsParams;
use burn::tensor::{Device, Tensor, TensorData};
use proptest::prelude::*;
use tracemark_core::Random;
use tracemark_core::dsp::Series;
use tracemark_core::testing::max_difference;
use tracemark_core::track::NewTrack;
use tracemark_files::Home;

use super::card::Stack;
use super::network::{Network, Pass, values_of};
use super::preprocess::{Scaling, scale_robustly};
use super::*;
use crate::train::{Base, Recipe};

/// A library with nothing but the starters in it.
pub fn starters() -> Library {
    Library::new(&Home::at("no such folder".into()))
}

fn published(family: Family) -> Architecture {
    Recipe::new(family, Base::Paper, false).architecture(family, Scaling::ZScore)
}

pub fn noise(random: &mut Random, count: usize) -> Vec<f32> {
    (0..count).map(|_| random.normal() as f32).collect()
}

fn trainable(architecture: &Architecture, classes: usize) -> usize {
    let weights = Network::seeded(architecture, classes, 0, &Device::flex()).unwrap().weights().unwrap();
    weights
        .iter()
        .filter(|(name, _)| !name.ends_with(".mean") && !name.ends_with(".variance"))
        .map(|(_, array)| array.values.len())
        .sum()
}

#[test]
fn the_networks_have_their_published_sizes() {
    assert_eq!(trainable(&published(Family::WaveNet), 4), 36_710);
    assert_eq!(trainable(&published(Family::AugUNet1D), 1), 16_040_577);
    // The TCN has 28 convolutions of 144 values, less 112 for the first one's single input.
    // It also has a projection of 16, 14 norms of 16, and a head of 108.
    assert_eq!(trainable(&published(Family::Tcn), 4), 4268);
}

#[test]
fn the_classifiers_are_causal_and_see_as_far_back_as_they_claim() {
    let short = Stack { inputs: 1, width: 6, kernel: 2, dilations: vec![1, 4] };
    for architecture in [
        published(Family::WaveNet),
        published(Family::Tcn),
        Architecture::WaveNet(short.clone()),
        Architecture::Tcn(short),
    ] {
        for fast in [false, true] {
            let network = Network::seeded(&architecture, 4, 1, &Device::flex()).unwrap();
            let logits = |samples: &[f32]| {
                let input = Tensor::from_data(TensorData::new(samples.to_vec(), [1, 1, 1000]), &Device::flex());
                values_of(
                    network.forward(input, &mut Pass { use_cpu_kernels: fast, ..Pass::inference(&Engine::cpu()) }),
                )
                .unwrap()
            };
            let mut samples = noise(&mut Random::new(2), 1000);
            let before = logits(&samples);
            samples[300] += 5.0;
            let changed: Vec<usize> = before
                .iter()
                .zip(logits(&samples))
                .enumerate()
                .filter(|(_, (a, b))| **a != *b)
                .map(|(index, _)| index % 1000)
                .collect();
            assert_eq!(changed.iter().min(), Some(&300), "{architecture}");
            assert!((301..=300 + network.history().unwrap()).contains(changed.iter().max().unwrap()), "{architecture}");
        }
    }
}

/// The output, and then the gradient of every parameter.
fn output_and_gradients(architecture: &Architecture, shape: [usize; 3], seed: u64, mut pass: Pass) -> Vec<Vec<f32>> {
    struct Gather<'a>(&'a GradientsParams, Vec<Vec<f32>>);
    impl burn::module::ModuleVisitor for Gather<'_> {
        fn visit_float<const D: usize>(&mut self, param: &burn::module::Param<Tensor<D>>) {
            self.1.extend(self.0.get::<D>(param.id).map(|gradient| values_of(gradient).unwrap()));
        }
    }
    let (device, mut random) = (Device::flex().autodiff(), Random::new(seed));
    let network = Network::seeded(architecture, 4, seed, &device).unwrap();
    let output = network.forward(
        Tensor::from_data(TensorData::new(noise(&mut random, shape.iter().product()), shape), &device),
        &mut pass,
    );
    let weights = Tensor::<3>::from_data(
        TensorData::new(noise(&mut random, output.dims().iter().product()), output.dims()),
        &device,
    );
    let gradients = GradientsParams::from_grads((output.clone() * weights).mean().backward(), &network);
    let mut gather = Gather(&gradients, vec![values_of(output).unwrap()]);
    network.visit(&mut gather);
    gather.1
}

/// A small network of any family, with an input length that suits it.
fn any_network() -> impl Strategy<Value = (Architecture, usize)> {
    let stack = || {
        (1..4_usize, 3..13_usize, 1..4_usize, 1..41_usize).prop_map(|(inputs, width, kernel, dilation)| Stack {
            inputs,
            width,
            kernel,
            dilations: vec![1, dilation],
        })
    };
    let unet = (1..4_usize, any::<bool>()).prop_map(|(width, residual)| Architecture::AugUNet1D { width, residual });
    prop_oneof![
        (unet, (4..16_usize).prop_map(|blocks| 16 * blocks)),
        (stack().prop_map(Architecture::WaveNet), prop_oneof![5..45_usize, 5..5005_usize]),
        (stack().prop_map(Architecture::Tcn), 5..155_usize),
    ]
}

proptest! {
    #![proptest_config(tracemark_core::seeded_cases!(24))]

    #[test]
    fn the_cpu_operations_agree_with_burn_in_outputs_and_gradients(
        (architecture, length) in any_network(),
        batch_size in 1..6_usize,
        batch_statistics: bool,
        seed in 0..1000_u64,
    ) {
        let shape = [batch_size, architecture.input_rows(), length];
        let [plain, fast] = [false, true].map(|fast| {
            output_and_gradients(
                &architecture,
                shape,
                seed,
                Pass { use_cpu_kernels: fast, batch_statistics, ..Pass::inference(&Engine::cpu()) },
            )
        });
        assert!(plain.len() == fast.len() && plain.len() > 10);
        for (plain, fast) in plain.iter().zip(&fast) {
            assert!(max_difference(plain, fast) < 1e-4, "{architecture} {shape:?}: {}", max_difference(plain, fast));
        }
        assert!(plain[1..].concat().iter().any(|slope| slope.abs() > 1e-3), "the gradients are too small to tell");
    }

    #[test]
    fn the_fused_wavenet_gives_what_its_definition_gives(
        inputs in 1..19_usize,
        width in 1..51_usize,
        kernel in 2..5_usize,
        dilations in proptest::collection::vec(prop_oneof![1..201_usize, (0..8).prop_map(|power| 1_usize << power)], 1..5),
        length in 1..1501_usize,
        seed in 0..1000_u64,
    ) {
        let architecture = Architecture::WaveNet(Stack { inputs, width, kernel, dilations });
        check_fused(&Network::seeded(&architecture, 4, seed, &Device::flex()).unwrap(), length, seed);
    }
}

#[test]
fn no_window_edge_shows_in_the_result() {
    let (library, mut random) = (starters(), Random::new(4));
    for (name, length) in [("swd-starter", 12_000), ("wavenet-starter", 15_000), ("tcn-starter", 15_000)] {
        let model = library.load(name).unwrap();
        let rows = model.card.architecture.input_rows();
        let mut samples = noise(&mut random, rows * length);
        samples.iter_mut().step_by(15).for_each(|sample| *sample += 4.0);
        let predictor = Predictor::new(&model, &Devices::cpu()).unwrap();
        let input = Tensor::from_data(TensorData::new(samples.clone(), [1, rows, length]), &Device::flex());
        let whole = values_of(
            Network::load(&model, &Device::flex())
                .unwrap()
                .forward(input, &mut Pass { use_cpu_kernels: false, ..Pass::inference(&Engine::cpu()) }),
        )
        .unwrap();
        if name == "swd-starter" {
            let windowed = predictor
                .event_curve(&Series { start_s: 0.0, rate_hz: 100.0, values: samples }, 200..length - 200)
                .unwrap()
                .event
                .values;
            assert!(
                max_difference(
                    &windowed,
                    &whole[200..length - 200].iter().map(|&logit| predict::sigmoid(logit)).collect::<Vec<_>>()
                ) < 1e-4
            );
        } else {
            let largest = whole.iter().fold(1.0_f32, |largest, logit| largest.max(logit.abs()));
            assert!(
                max_difference(&predictor.classify(&[samples]).unwrap()[0].activations.concat(), &whole)
                    < 1e-4 * largest,
                "{name}"
            );
        }
    }
}

#[test]
fn robust_scaling_ignores_offset_artifacts_and_flat_stretches() {
    let clean = noise(&mut Random::new(5), 30_000);
    let mut spoilt: Vec<f32> = clean.iter().map(|value| 50.0 * value + 300.0).chain([300.0; 60_000]).collect();
    spoilt[25_000..25_100].fill(1e5);
    let [clean, spoilt] = [clean, spoilt].map(|values| {
        let mut runs = [Series { start_s: 0.0, rate_hz: 100.0, values }];
        assert!(scale_robustly(&mut runs));
        runs[0].values[..20_000].to_vec()
    });
    assert!(max_difference(&clean, &spoilt) < 0.2);
    assert!(!scale_robustly(&mut [Series { start_s: 0.0, rate_hz: 100.0, values: vec![7.0; 1000] }]));
}

#[test]
fn the_starters_say_that_they_learnt_from_simulated_signal_alone() {
    for entry in starters().entries() {
        let card = entry.card.unwrap();
        assert_eq!((card.provenance(), &card.name), ("trained on simulated signal", &entry.name));
        let published =
            std::fs::read_to_string(format!("{}/../../models/{}.json", env!("CARGO_MANIFEST_DIR"), entry.name))
                .unwrap();
        assert!(!card.limits.is_empty());
        let card = Card { limits: Vec::new(), ..card };
        assert_eq!(serde_json::from_str::<Card>(&published).unwrap().describe(), card.describe());
    }
}

#[test]
fn a_model_file_round_trips_and_a_damaged_or_newer_one_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (model, path) = (
        Library::new(&Home::at(folder.path().join("home"))).load("tcn-starter").unwrap(),
        folder.path().join("m.safetensors"),
    );
    file::save(&model, &path).unwrap();
    assert_eq!(file::load(&path).unwrap().weights, model.weights);
    assert!(file::save(&model, &path).unwrap_err().to_string().contains("never overwritten"));

    let bytes = std::fs::read(&path).unwrap();
    let version = bytes.windows(18).position(|window| window == br#"format_version\":2"#).unwrap() + 17;
    let newer = [&bytes[..version], b"9", &bytes[version + 1..]].concat();
    let mut incomplete = model.clone();
    incomplete.weights.remove("head.output.bias");
    file::save(&incomplete, &folder.path().join("incomplete")).unwrap();
    let cases = [
        (newer, "newer Tracemark"),
        (bytes[..bytes.len() / 2].to_vec(), "neither a whole"),
        (std::fs::read(folder.path().join("incomplete")).unwrap(), "head.output.bias are missing"),
    ];
    for (bytes, cause) in cases {
        assert!(file::decode(&bytes).unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn the_library_imports_once_and_goes_back_one_model_at_a_time() {
    let folder = tempfile::tempdir().unwrap();
    let (library, path) =
        (Library::new(&Home::at(folder.path().join("home"))), folder.path().join("shared.safetensors"));
    let mut model = library.load("swd-starter").unwrap();
    model.card.name = "../lab model".into();
    file::save(&model, &path).unwrap();
    assert_eq!([(); 2].map(|()| library.import(&path, None, &[]).unwrap()), ["___lab_model"; 2]);
    library.put_to_use("___lab_model", &[]).unwrap();
    assert_eq!(
        library.entries().iter().filter(|entry| entry.is_in_use).map(|entry| entry.name.as_str()).collect::<Vec<_>>(),
        ["wavenet-starter", "___lab_model"]
    );
    library.go_back("swd").unwrap();
    assert_eq!(library.in_use("swd").unwrap().unwrap(), "swd-starter");
}

#[test]
fn the_fused_starter_gives_what_its_definition_gives() {
    check_fused(&Network::load(&starters().load("wavenet-starter").unwrap(), &Device::flex()).unwrap(), 1500, 12);
}

fn check_fused(network: &Network, length: usize, seed: u64) {
    let (cpu, samples) = (Engine::cpu(), noise(&mut Random::new(seed), network.input_rows() * length));
    let input = Tensor::from_data(TensorData::new(samples.clone(), [1, network.input_rows(), length]), &cpu.device);
    let defined =
        values_of(network.forward(input, &mut Pass { use_cpu_kernels: false, ..Pass::inference(&cpu) })).unwrap();
    let scale = defined.iter().fold(1.0_f32, |largest, logit| largest.max(logit.abs()));
    assert!(max_difference(&network.fused().unwrap().logits(&[samples]).concat().concat(), &defined) < 1e-4 * scale);
}

#[test]
fn a_wide_u_net_gives_each_window_of_a_batch_what_it_gives_it_alone() {
    let (cpu, mut random) = (Engine::cpu(), Random::new(1));
    let network = Network::seeded(&Architecture::AugUNet1D { width: 32, residual: true }, 1, 1, &cpu.device).unwrap();
    let windows = [64, 64, 64, 64, 64, 32].map(|length| noise(&mut random, length));
    let together = Predictor::of(network.clone(), &Devices::cpu(), Scaling::Robust).logits(&windows).unwrap();
    for (window, logits) in windows.iter().zip(together) {
        let input = Tensor::from_data(TensorData::new(window.clone(), [1, 1, window.len()]), &cpu.device);
        let defined =
            values_of(network.forward(input, &mut Pass { use_cpu_kernels: false, ..Pass::inference(&cpu) })).unwrap();
        assert!(max_difference(&logits.concat(), &defined) < 1e-4);
    }
}

#[test]
fn fine_tuning_for_other_classes_keeps_the_outputs_of_the_classes_that_stay() {
    let with_track = |parent: &Model, classes: &str| {
        let classes = classes.split(',').map(String::from).collect();
        let track = NewTrack { name: "own".into(), classes, epochs: parent.card.track.epochs(), background: None };
        let card = Card { track: track.spec().unwrap().into(), ..parent.card.clone() };
        Model { weights: network::inherited_weights(parent, &card, 1).unwrap(), card }
    };
    let samples = noise(&mut Random::new(1), 256);
    let outputs = |model: &Model| -> Vec<Vec<f32>> {
        let input = Tensor::from_data(TensorData::new(samples.clone(), [1, 1, 256]), &Device::flex());
        let network = Network::load(model, &Device::flex()).unwrap();
        let values = values_of(network.forward(input, &mut Pass::inference(&Engine::cpu()))).unwrap();
        values.chunks(256).map(Vec::from).collect()
    };
    // Each pair is the number of an output of the new model, and of the parent's output that it must equal.
    for (name, classes, count, kept) in [
        ("swd-starter", "mild,severe", 3, vec![(0, 0)]),
        ("wavenet-starter", "pathological,new,artifact", 3, vec![(0, 3), (2, 1)]),
        ("tcn-starter", "new,powerline", 2, vec![(1, 0)]),
    ] {
        let parent = starters().load(name).unwrap();
        let (old, new) = (outputs(&parent), outputs(&with_track(&parent, classes)));
        assert_eq!(new.len(), count);
        for (own, inherited) in itertools::iproduct!(0..new.len(), 0..old.len()) {
            let is_same = max_difference(&new[own], &old[inherited]) < 1e-3;
            assert_eq!(is_same, kept.contains(&(own, inherited)), "{name}: {own} and {inherited}");
        }
    }
}
