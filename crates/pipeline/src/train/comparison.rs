//! Compares the old model with the new one on the same labels, and says which is better.

use std::path::PathBuf;

use itertools::Itertools;
use tracemark_core::{Name, Span, wording};

use crate::evaluate::Metrics;

const FEWEST_EVENTS: usize = 10;
const FEWEST_CLIPS: usize = 50;
/// A change in F1 smaller than this is treated as noise, and the models count as alike.
const NOTABLE_CHANGE: f64 = 0.005;

/// A place where the two models disagree.
#[derive(Debug, Clone, PartialEq)]
pub struct Difference {
    pub path: PathBuf,
    /// The channel, or the clip's id.
    pub channel: Name,
    pub span: Span,
    pub description: String,
    pub new_is_right: bool,
}

/// The scores of the previous model and the new one.
#[derive(Debug, Clone, PartialEq)]
pub struct Comparison {
    /// The previous model's id and its scores.
    pub old: Option<(Name, Metrics)>,
    pub new: Metrics,
    /// Whether the scores are on held-out labels. If not, they are on the labels that the new model learnt from.
    pub is_held_out: bool,
    /// A warning to show with the figures, if they could mislead.
    pub caveat: Option<String>,
    pub differences: Vec<Difference>,
}

/// How the new model compares with the old one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Judgement {
    Better,
    Alike,
    Worse,
    CannotTell,
}

impl Comparison {
    /// Whether the new model is better, with a plain sentence that says so.
    pub fn judgement(&self) -> (Judgement, String) {
        let (size, is_enough) = match &self.new {
            Metrics::Segments(metrics) => {
                (wording::count(metrics.true_events, "event"), metrics.true_events >= FEWEST_EVENTS)
            }
            Metrics::Classes(metrics) => (wording::count(metrics.clips, "clip"), metrics.clips >= FEWEST_CLIPS),
        };
        let pair = |score: fn(&Metrics) -> Option<f64>| {
            self.old.as_ref().and_then(|(_, old)| score(old)).zip(score(&self.new))
        };
        let of_classes =
            pair(|metrics| metrics.classes().filter(|_| matches!(metrics, Metrics::Segments(_)))?.macro_f1);
        let changes = [("F1", pair(Metrics::f1)), ("the F1 of the classes", of_classes)];
        let changes = || changes.iter().filter_map(|(name, scores)| Some((name, (*scores)?)));
        let change = changes().map(|(name, (old, new))| format!("{name} goes from {old:.3} to {new:.3}")).join(" and ");
        // A loss in either finding or classifying events outweighs a gain in the other.
        let gain = |(old, new): &(f64, f64)| new - old;
        let mut all = changes().map(|(_, scores)| scores).sorted_by(|a, b| gain(a).total_cmp(&gain(b)));
        let scores = all.clone().next().filter(|least| gain(least) < -NOTABLE_CHANGE).or(all.next_back());
        match scores {
            Some((old, new)) if new < old - NOTABLE_CHANGE => {
                let doubt = if is_enough { "" } else { ", which are too few to be sure" };
                (Judgement::Worse, format!("The new model is worse: {change} on {size}{doubt}."))
            }
            _ if !self.is_held_out => (
                Judgement::CannotTell,
                "There are too few labels to hold any out. \
                 These scores are on what the new model learnt from, so they flatter it."
                    .into(),
            ),
            _ if !is_enough => {
                (Judgement::CannotTell, format!("The held-out set is too small to tell: it has {size}."))
            }
            None => (
                Judgement::CannotTell,
                format!("There is no earlier model to compare with. The scores are on {size} held out."),
            ),
            Some((old, new)) if new > old + NOTABLE_CHANGE => {
                (Judgement::Better, format!("The new model is better: {change} on {size} held out."))
            }
            Some(_) => (Judgement::Alike, format!("The two models are alike: {change} on {size} held out.")),
        }
    }
}

#[cfg(test)]
mod tests {
    use tracemark_core::score::SegmentScore;
    use tracemark_core::track::NewTrack;

    use super::*;

    fn judged(events: usize, found: [usize; 2], is_held_out: bool) -> Judgement {
        let truth: Vec<Span> = (0..events).map(|number| Span::at(10.0 * number as f64, 5.0)).collect();
        let [old, new] = found.map(|count| {
            Metrics::Segments(SegmentScore::new(&truth, &truth[..count], &Span::new(0.0, 1e3).into()).metrics())
        });
        Comparison { old: Some(("old".into(), old)), new, is_held_out, caveat: None, differences: Vec::new() }
            .judgement()
            .0
    }

    #[test]
    fn finding_more_events_does_not_make_up_for_grading_them_worse() {
        let track =
            NewTrack { name: "fit".into(), classes: vec!["mild".into(), "severe".into()], ..NewTrack::default() };
        let track = track.spec().unwrap();
        let at = |number: usize, class: usize| (Span::at(10.0 * number as f64, 5.0), Some(class));
        let truth: Vec<_> = (0..20).map(|number| at(number, number % 2)).collect();
        let all_mild: Vec<_> = (0..20).map(|number| at(number, 0)).collect();
        let [old, new] = [&truth[..16], &all_mild].map(|found| {
            Metrics::Segments(SegmentScore::of_track(&track, &truth, found, &Span::new(0.0, 1e3).into()).metrics())
        });
        let comparison = Comparison {
            old: Some(("old".into(), old)),
            new,
            is_held_out: true,
            caveat: None,
            differences: Vec::new(),
        };
        let (judgement, sentence) = comparison.judgement();
        assert_eq!(judgement, Judgement::Worse);
        assert!(
            sentence.contains("F1 goes from 0.889 to 1.000 and the F1 of the classes goes from 1.000 to 0.333"),
            "{sentence}"
        );
    }

    #[test]
    fn better_is_said_only_of_enough_held_out_events_and_worse_always() {
        assert_eq!(judged(20, [10, 15], true), Judgement::Better);
        assert_eq!(judged(20, [15, 15], true), Judgement::Alike);
        assert_eq!(judged(20, [10, 15], false), Judgement::CannotTell);
        assert_eq!(judged(4, [1, 4], true), Judgement::CannotTell);
        assert_eq!(judged(4, [4, 1], false), Judgement::Worse);
    }
}
