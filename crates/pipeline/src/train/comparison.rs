//! The old model against the new, on the same labels.

use std::path::PathBuf;

use tracemark_core::{Name, Span, wording};

use crate::evaluate::Metrics;

const FEWEST_EVENTS: usize = 10;
const FEWEST_CLIPS: usize = 50;
/// A change of F1 below this is within the noise of any scorer's set.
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

#[derive(Debug, Clone, PartialEq)]
pub struct Comparison {
    /// With its id.
    pub old: Option<(Name, Metrics)>,
    pub new: Metrics,
    /// `false` when the labels are the ones that the new model learnt from.
    pub is_held_out: bool,
    /// Set when the figures need reading with care.
    pub caveat: Option<String>,
    pub differences: Vec<Difference>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Judgement {
    Better,
    Alike,
    Worse,
    CannotTell,
}

impl Comparison {
    /// With a plain sentence that says so.
    pub fn judgement(&self) -> (Judgement, String) {
        let (size, is_enough) = match &self.new {
            Metrics::Segments(metrics) => {
                (wording::count(metrics.true_events, "event"), metrics.true_events >= FEWEST_EVENTS)
            }
            Metrics::Classes(metrics) => (wording::count(metrics.clips, "clip"), metrics.clips >= FEWEST_CLIPS),
        };
        let scores = self.old.as_ref().and_then(|(_, old)| old.f1()).zip(self.new.f1());
        let change = scores.map(|(old, new)| format!("F1 goes from {old:.3} to {new:.3}")).unwrap_or_default();
        match scores {
            Some((old, new)) if new < old - NOTABLE_CHANGE => {
                let doubt = if is_enough { "" } else { ", which are too few to be sure" };
                (Judgement::Worse, format!("The new model is worse: {change} on {size}{doubt}."))
            }
            _ if !self.is_held_out => (
                Judgement::CannotTell,
                "There are too few labels to hold any out. These scores are on what the new model learnt from, so they flatter it.".into(),
            ),
            _ if !is_enough => (Judgement::CannotTell, format!("The held-out set is too small to tell: it has {size}.")),
            None => (Judgement::CannotTell, format!("There is no earlier model to compare with. The scores are on {size} held out.")),
            Some((old, new)) if new > old + NOTABLE_CHANGE => (Judgement::Better, format!("The new model is better: {change} on {size} held out.")),
            Some(_) => (Judgement::Alike, format!("The two models are alike: {change} on {size} held out.")),
        }
    }
}

#[cfg(test)]
mod tests {
    use tracemark_core::score::SegmentScore;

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
    fn better_is_said_only_of_enough_held_out_events_and_worse_always() {
        assert_eq!(judged(20, [10, 15], true), Judgement::Better);
        assert_eq!(judged(20, [15, 15], true), Judgement::Alike);
        assert_eq!(judged(20, [10, 15], false), Judgement::CannotTell);
        assert_eq!(judged(4, [1, 4], true), Judgement::CannotTell);
        assert_eq!(judged(4, [4, 1], false), Judgement::Worse);
    }
}
