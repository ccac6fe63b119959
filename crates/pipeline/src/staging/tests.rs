//! Staging on real band powers and on simulated animals. The tests print the figures that `docs/sleep.md` quotes.

use itertools::Itertools;
use tracemark_core::Random;
use tracemark_core::score::{ClassMetrics, ClassScore, mean, most_likely};
use tracemark_core::track::built_in;
use tracemark_nn::stager::StagerWeights;
use tracemark_simulate::{Kind, Settings};

use super::correction::{LabelledStretch, fit};
use super::powers::{Eeg, EpochPowers};
use super::*;
use crate::testing::{corpus, simulated};

/// Some epochs, with the true stage of those that have one.
#[derive(Clone)]
struct Scored(Vec<(EpochPowers, Option<usize>)>);

fn track() -> EpochTrack {
    EpochTrack::of(&built_in::STAGE).unwrap()
}

impl Scored {
    fn table(name: &str) -> Self {
        let text = std::fs::read_to_string(corpus(&format!("recordings/rodent/zfhx3_{name}_epochs.tsv"))).unwrap();
        let epoch = |line: &str| {
            let cells = line.split('\t').collect_vec();
            let power =
                |column: usize| Some(cells[column].parse::<f64>().unwrap().ln()).filter(|power| power.is_finite());
            let bands: Option<Vec<f64>> = (3..7).map(power).collect();
            let eeg = bands.map_or(Eeg::Missing, |bands| Eeg::Powers(bands.try_into().unwrap()));
            (EpochPowers { eeg, emg: power(8) }, track().class_number(cells[2]))
        };
        Self(text.lines().skip(1).map(epoch).collect())
    }

    fn animal(seed: u64) -> Self {
        let settings = Settings { channels: 3, rate_hz: 128, ..Settings::new(Kind::Rodent, 7200, seed) };
        let (_folder, recording) = simulated(settings);
        let (eeg, emg) = (&recording.channels[0], recording.channels.last());
        let powers = powers::measure(&recording, eeg, emg, track().epochs, &Progress::silent()).unwrap();
        let mut truth = vec![None; powers.len()];
        for bout in settings.scene().unwrap().truth().filter(|event| event.track == track().id) {
            truth[track().epochs.touching(bout.span)].fill(track().class_number(&bout.class));
        }
        Self(powers.into_iter().zip(truth).collect())
    }

    fn without_emg(&self) -> Self {
        Self(self.0.iter().map(|&(powers, stage)| (EpochPowers { emg: None, ..powers }, stage)).collect())
    }

    fn inputs(&self) -> StagingInputs {
        let powers = self.0.iter().map(|epoch| epoch.0).collect_vec();
        StagingInputs::new(&track(), rule::stage(&powers, 4.0, &Progress::silent()).unwrap()).unwrap()
    }

    /// The scores on all epochs but those that were learnt.
    fn score(&self, probabilities: &[f32], learnt: &[(usize, usize)]) -> ClassMetrics {
        let mut score = ClassScore::new(&track());
        for (epoch, (own, (_, stage))) in probabilities.chunks(3).zip(&self.0).enumerate() {
            if let Some(stage) =
                stage.filter(|&stage| own[0].is_finite() && learnt.binary_search(&(epoch, stage)).is_err())
            {
                score.push(stage, own);
            }
        }
        score.metrics()
    }

    fn by_rule(&self) -> Vec<f32> {
        self.inputs().probabilities(&StagerWeights::zeros(3))
    }

    fn kappa_and_rem_f1(&self) -> [f64; 2] {
        let metrics = self.score(&self.by_rule(), &[]);
        [metrics.kappa.unwrap(), metrics.classes[2].f1.unwrap_or(f64::NAN)]
    }

    fn wake_share(&self, weights: &StagerWeights) -> f64 {
        let probabilities = self.inputs().probabilities(weights);
        mean(probabilities.chunks(3).filter(|own| own[0].is_finite()).map(|own| f64::from(most_likely(own) == 0)))
            .unwrap()
    }

    /// The weights after a scorer has decided `count` of the epochs that `is_offered`, and those epochs.
    fn learn(
        &self,
        count: usize,
        seed: u64,
        is_offered: impl Fn(&[f32], usize) -> bool,
    ) -> (StagerWeights, Vec<(usize, usize)>) {
        let (inputs, proposed) = (self.inputs(), self.by_rule());
        let all = self.0.iter().enumerate().filter_map(|(epoch, (_, stage))| Some((epoch, (*stage)?)));
        let mut labels = all
            .filter(|&(epoch, stage)| inputs.is_staged(epoch) && is_offered(&proposed[3 * epoch..][..3], stage))
            .collect_vec();
        Random::new(seed).shuffle(&mut labels);
        labels.truncate(count);
        labels.sort();
        let weights =
            fit(&LabelledStretch::all(&inputs, &labels), &StagerWeights::zeros(3), &Progress::silent(), &mut |_| {});
        (weights.unwrap(), labels)
    }
}

/// Mean κ after 0, 10, 30 and 100 decided epochs. Each is on epochs that none of the four learnt from.
fn learning_curve(recordings: &[Scored], seeds: u64, is_offered: impl Fn(&[f32], usize) -> bool + Copy) -> [f64; 4] {
    let curves = recordings.iter().cartesian_product(0..seeds).map(|(scored, seed)| {
        let (inputs, learnt) = (scored.inputs(), scored.learn(100, seed, is_offered).1);
        let kappa = |count| {
            scored.score(&inputs.probabilities(&scored.learn(count, seed, is_offered).0), &learnt).kappa.unwrap()
        };
        [0, 10, 30, 100].map(kappa)
    });
    let curves = curves.collect_vec();
    [0, 1, 2, 3].map(|place| mean(curves.iter().map(|curve| curve[place])).unwrap())
}

fn is_uncertain(proposed: &[f32], _: usize) -> bool {
    proposed.iter().all(|&probability| probability < 0.9)
}

fn is_wrong(proposed: &[f32], stage: usize) -> bool {
    most_likely(proposed) != stage
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn real_band_powers_are_staged_with_no_labels() {
    for name in ["baseline", "recovery"] {
        let table = Scored::table(name);
        let (with, without) = (table.kappa_and_rem_f1(), table.without_emg().kappa_and_rem_f1());
        let mixed = table.0.chunks(900).filter(|hour| hour.iter().filter(|epoch| epoch.1 > Some(0)).count() > 90);
        let hours = mixed.map(|hour| Scored(hour.into()).kappa_and_rem_f1()[0]).collect_vec();
        println!("{name}: κ and REM F1 {with:.3?}, without EMG {without:.3?}, each hour alone {hours:.2?}");
        assert!(with[0] >= 0.85 && without[0] >= 0.8 && mean(hours).unwrap() >= 0.8);
    }
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn long_waking_bouts_of_a_real_mouse_get_no_sleep_even_from_a_trained_stager() {
    let tables = ["baseline", "recovery"].map(Scored::table);
    let bouts = tables.iter().flat_map(|table| table.0.chunk_by(|a, b| (a.1 > Some(0)) == (b.1 > Some(0))));
    let awake =
        bouts.filter(|bout| bout.len() > 300 && bout[0].1 <= Some(0)).map(|bout| Scored(bout.into())).collect_vec();
    for weights in [StagerWeights::zeros(3), tables[0].learn(usize::MAX, 1, |_, _| true).0] {
        let sleepy =
            |bouts: &mut dyn Iterator<Item = Scored>| bouts.filter(|bout| bout.wake_share(&weights) < 0.9).count();
        let (with, without) = (sleepy(&mut awake.iter().cloned()), sleepy(&mut awake.iter().map(Scored::without_emg)));
        println!("of {} waking bouts, {with} get over 10% sleep, and {without} without EMG", awake.len());
        assert!(awake.len() > 20 && with == 0 && without <= 2);
    }
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn decided_epochs_of_a_real_mouse_improve_its_stages() {
    let tables = ["baseline", "recovery"].map(Scored::table);
    for (name, tables) in [("with EMG", tables.clone()), ("without", tables.each_ref().map(Scored::without_emg))] {
        let curves = [
            learning_curve(&tables, 2, is_uncertain),
            learning_curve(&tables, 2, |_, _| true),
            learning_curve(&tables, 2, is_wrong),
        ];
        let weights = tables[0].learn(usize::MAX, 1, |_, _| true).0;
        let next_day = tables[1].score(&tables[1].inputs().probabilities(&weights), &[]).kappa.unwrap();
        println!(
            "{name}: uncertain, random and wrong epochs {curves:.3?}; a whole day, on the other day {next_day:.3}"
        );
        assert!(
            curves.iter().all(|curve| curve[3] > curve[0] && curve.iter().all(|kappa| *kappa > curve[0] - 0.005))
                && next_day >= 0.85
        );
    }
}

#[test]
fn simulated_animals_are_staged_and_corrections_help_where_there_is_no_emg() {
    let animals = (9301..9309).map(Scored::animal).collect_vec();
    let without = animals.iter().map(Scored::without_emg).collect_vec();
    let figures = [&animals, &without]
        .map(|all| [0, 1].map(|figure| mean(all.iter().map(|own| own.kappa_and_rem_f1()[figure])).unwrap()));
    let curves = [learning_curve(&without, 1, is_uncertain), learning_curve(&without, 1, is_wrong)];
    println!("κ and REM F1 with EMG and without {figures:.3?}; without, after uncertain and wrong epochs {curves:.3?}");
    assert!(
        figures[0][0] > 0.95
            && figures[0][1] > 0.9
            && figures[1][0] > 0.85
            && curves.iter().all(|curve| curve[3] > curve[0])
    );
    for animal in animals {
        // The epochs at a bout's ends hold some of the sleep beside them.
        let long = animal.0.chunk_by(|a, b| a.1 == b.1).filter(|bout| bout.len() > 10 && bout[0].1 == Some(0));
        let awake = Scored(long.flat_map(|bout| bout[1..bout.len() - 1].to_vec()).collect());
        assert!(awake.wake_share(&StagerWeights::zeros(3)) >= 0.9);
    }
}

impl Scored {
    /// The same epochs, with those in `range` changed.
    fn changed(&self, range: std::ops::Range<usize>, mut change: impl FnMut(&mut EpochPowers)) -> Self {
        let mut epochs = self.0.clone();
        epochs[range].iter_mut().for_each(|(powers, _)| change(powers));
        Self(epochs)
    }

    fn warnings(&self) -> String {
        let (sender, warnings) = std::sync::mpsc::channel();
        rule::stage(&self.0.iter().map(|epoch| epoch.0).collect_vec(), 4.0, &Progress::silent().noting(sender))
            .unwrap();
        warnings.try_iter().join("\n")
    }
}

fn scale_eeg(powers: &mut EpochPowers, gain: f64) {
    if let Eeg::Powers(bands) = &mut powers.eeg {
        bands.iter_mut().for_each(|power| *power += 2.0 * gain.ln());
    }
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn a_change_in_the_size_of_a_real_mouses_signal_is_found_and_costs_little() {
    for table in ["baseline", "recovery"].map(Scored::table) {
        assert_eq!(table.warnings(), "");
        assert_eq!(table.without_emg().warnings().lines().count(), 1);
        let later = 9000..table.0.len();
        let emg = |gain: f64| {
            table.changed(later.clone(), |epoch| epoch.emg = epoch.emg.map(|power| power + 2.0 * gain.ln()))
        };
        let eeg = |gain: f64| table.without_emg().changed(later.clone(), |epoch| scale_eeg(epoch, gain));
        let [with, without] = [&table, &table.without_emg()].map(|steady| steady.kappa_and_rem_f1()[0]);
        for (changed, steady) in
            [(emg(2.0), with), (emg(4.0), with), (emg(0.25), with), (eeg(0.6), without), (eeg(2.0), without)]
        {
            let (kappa, warnings) = (changed.kappa_and_rem_f1()[0], changed.warnings());
            println!("after a change of size, κ {kappa:.3}: {warnings}");
            assert!(kappa > steady - 0.05 && warnings.contains("changes, first near"));
        }
    }
}

#[test]
fn an_emg_that_turns_to_noise_is_warned_of_and_suppression_is_no_rem() {
    let animal = Scored([9301, 9302].into_iter().flat_map(|seed| Scored::animal(seed).0).collect());
    let levels = animal.0.iter().filter_map(|epoch| epoch.0.emg).minmax().into_option().unwrap();
    for level in [levels.0, levels.1] {
        let warnings = animal.changed(2400..3600, |epoch| epoch.emg = Some(level)).warnings();
        assert!(warnings.contains("--emg none"), "{warnings}");
    }
    let awake = animal.0.iter().find(|epoch| epoch.1 == Some(0) && matches!(epoch.0.eeg, Eeg::Powers(_))).unwrap().0;
    let suppressed = animal.changed(500..530, |epoch| {
        *epoch = EpochPowers { emg: Some(levels.0), ..awake };
        scale_eeg(epoch, 0.25);
    });
    assert!(
        (500..530).all(|epoch| !suppressed.inputs().is_staged(epoch)) && suppressed.warnings().contains("suppression")
    );
}
