//! Compares two classifiers on the same labelled epochs or clips.

use std::collections::{BTreeMap, BTreeSet};

use tracemark_core::score::{ClassScore, PairedCounts, macro_f1, most_likely};
use tracemark_core::track::EpochTrack;
use tracemark_core::{Context, Name, Progress, Result, wording};
use tracemark_nn::train::clips::{Example, unit_name};

use super::comparison::{Change, FEWEST_UNITS};
use super::{Basis, Comparison, Difference};
use crate::detectors::Detector;
use crate::evaluate::Metrics;
use crate::examples::ClipLabels;

/// Scores the new classifier, and the old one if there is one, on `examples`, which come from `sources`.
pub(super) fn compare(
    sources: &[&ClipLabels],
    track: &EpochTrack,
    mut examples: Vec<&Example>,
    basis: Basis,
    old: Option<&dyn Detector>,
    new: &dyn Detector,
    progress: &Progress,
) -> Result<Comparison> {
    let source_of = |example: &Example| sources.iter().position(|labels| std::ptr::addr_eq(*labels, example.source));
    examples.sort_by_key(|example| source_of(example));
    // Each model reads the clips at its own rate.
    let score = |detector: &dyn Detector| -> Result<(Metrics, Vec<usize>)> {
        let (mut score, mut classes) = (ClassScore::new(track), Vec::new());
        for (number, labels) in sources.iter().enumerate() {
            let own: Vec<&Example> =
                examples.iter().copied().filter(|example| source_of(example) == Some(number)).collect();
            if own.is_empty() {
                continue;
            }
            let numbers: Vec<usize> = own.iter().map(|example| example.index).collect();
            for (example, probabilities) in own.iter().zip(detector.classify(labels, &numbers, progress)?) {
                let probabilities =
                    probabilities.context(|| format!("{} can't read all the held-out clips", detector.info().id))?;
                score.push(example.class, &probabilities);
                classes.push(most_likely(&probabilities));
            }
        }
        Ok((Metrics::of_classes(&score, examples.iter().all(|example| example.epoch.is_none())), classes))
    };
    let (new_metrics, new_classes) = score(new)?;
    let old = old.and_then(|old| {
        score(old)
            .inspect_err(|error| progress.warn(error.to_string()))
            .ok()
            .map(|scored| (old.info().id.clone(), scored))
    });
    let old_classes = old.iter().flat_map(|(_, (_, classes))| classes);
    let difference = |((example, &new_class), &old_class): ((&Example, &usize), &usize)| {
        let labels = sources.get(source_of(example)?).filter(|_| new_class != old_class)?;
        let ((channel, span), [truth, before, after]) = (
            labels.place_of(example.index),
            [example.class, old_class, new_class].map(|class| track.class_id(Some(class))),
        );
        let description = format!("Labelled {truth}; old model {before}, new model {after}");
        Some(Difference {
            path: labels.source.input(),
            channel,
            span,
            description,
            new_is_right: new_class == example.class,
        })
    };
    let differences = examples.iter().copied().zip(&new_classes).zip(old_classes).filter_map(difference).collect();
    let subjects: BTreeSet<_> = examples.iter().filter_map(|example| example.subject.as_ref()).collect();
    let (by_subject, count) = (subjects.len() >= FEWEST_UNITS, track.classes.len());
    let mut units: BTreeMap<String, PairedCounts> = BTreeMap::new();
    for (number, example) in examples.iter().enumerate() {
        let subject = example.subject.as_ref().filter(|_| by_subject);
        let unit = units
            .entry(subject.map_or_else(|| unit_name(example), Name::to_string))
            .or_insert_with(|| [(); 2].map(|()| vec![0.0; count * count]));
        for (counts, predicted) in
            unit.iter_mut().zip(old.iter().map(|(_, (_, classes))| classes).chain([&new_classes]))
        {
            counts[example.class * count + predicted[number].min(count - 1)] += 1.0;
        }
    }
    let (units, old) = (Vec::from_iter(units.into_values()), old.map(|(id, (metrics, _))| (id, metrics)));
    let scores = [old.as_ref().and_then(|(_, metrics)| metrics.f1()), new_metrics.f1()];
    let unit = match () {
        () if by_subject => "subject",
        () if examples.iter().any(|example| example.epoch.is_some()) => "block",
        () => "clip",
    };
    let is_narrow = !by_subject && !subjects.is_empty() && matches!(basis, Basis::Test(_));
    Ok(Comparison {
        changes: Change::new("macro F1", scores, [&units; 2], macro_f1).into_iter().collect(),
        units: (units.len(), unit),
        caveats: is_narrow
            .then(|| format!("The test covers only {}.", wording::count(subjects.len(), "subject")))
            .into_iter()
            .collect(),
        old,
        new: new_metrics,
        basis,
        differences,
    })
}
