//! The old model's scores beside the new one's, and whether the difference is more than chance.

use std::path::PathBuf;

use itertools::Itertools;
use tracemark_core::score::{PairedCounts, gain_interval};
use tracemark_core::{Name, Span, wording};

use crate::evaluate::Metrics;

const FEWEST_EVENTS: usize = 10;
const FEWEST_CLIPS: usize = 50;
/// A bootstrap over fewer subjects or blocks than this can't be trusted.
pub(super) const FEWEST_UNITS: usize = 8;
/// A smaller change in F1 is of no consequence, however certain it is.
const NOTABLE_CHANGE: f64 = 0.01;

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

/// Which labels the models were scored on.
#[derive(Debug, Clone, PartialEq)]
pub enum Basis {
    /// Labels that had no part in any choice, described in words.
    Test(String),
    /// The labels that picked the new model's epoch.
    Validation,
    /// The labels that the new model learnt from.
    Training,
}

impl std::fmt::Display for Basis {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Test(part) => write!(formatter, "Tested on {part}."),
            Self::Validation => write!(formatter, "Scored on the validation part."),
            Self::Training => write!(formatter, "Scored on the training labels."),
        }
    }
}

/// How one score differs between the models.
#[derive(Debug, Clone, PartialEq)]
pub struct Change {
    pub measure: &'static str,
    pub old: f64,
    pub new: f64,
    /// The 95% interval of the new score minus the old. There is none if there are too few units to resample.
    pub interval: Option<[f64; 2]>,
}

impl Change {
    /// Compares two scores over `units`. Where some detections were never judged, `units` holds the counts that are
    /// worst for the new model and then those that are best for it, and the interval covers both.
    pub(super) fn new(
        measure: &'static str,
        [old, new]: [Option<f64>; 2],
        units: [&[PairedCounts]; 2],
        score: fn(&[f64]) -> Option<f64>,
    ) -> Option<Self> {
        let [worst, best] = units.map(|units| gain_interval(units, score).filter(|_| units.len() >= FEWEST_UNITS));
        Some(Self { measure, old: old?, new: new?, interval: worst.zip(best).map(|([low, _], [_, high])| [low, high]) })
    }

    fn gain(&self) -> f64 {
        self.new - self.old
    }
}

impl std::fmt::Display for Change {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} goes from {:.3} to {:.3}", self.measure, self.old, self.new)?;
        self.interval
            .map_or(Ok(()), |[low, high]| write!(formatter, " (95% interval of the change {low:+.3} to {high:+.3})"))
    }
}

/// The scores of the previous model and the new one.
#[derive(Debug, Clone, PartialEq)]
pub struct Comparison {
    /// The previous model's id and its scores.
    pub old: Option<(Name, Metrics)>,
    pub new: Metrics,
    pub basis: Basis,
    /// The scores that the verdict rests on. There are none without a previous model.
    pub changes: Vec<Change>,
    /// How many units were resampled, and what one is called.
    pub units: (usize, &'static str),
    /// Warnings to show with the figures.
    pub caveats: Vec<String>,
    pub differences: Vec<Difference>,
}

/// How the new model compares with the old one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Judgement {
    Better,
    /// The test shows no difference that matters, though there may be one.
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
            Metrics::Classes(metrics) => (self.new.size(), metrics.clips >= FEWEST_CLIPS),
        };
        let size = format!("{size} held out, in {}", wording::count(self.units.0, self.units.1));
        let figures = format!("{} on {size}", self.changes.iter().join(" and "));
        let any = |holds: fn(&Change, [f64; 2]) -> bool| {
            self.changes.iter().any(|change| change.interval.is_some_and(|interval| holds(change, interval)))
        };
        let cannot_tell = |sentence: &str| (Judgement::CannotTell, sentence.to_owned());
        match &self.basis {
            Basis::Training => cannot_tell(
                "There are too few labels to hold any out. These scores are on what the new model learnt from, so they flatter it.",
            ),
            Basis::Validation => cannot_tell(
                "No labels were kept for a test. These scores are on the labels that were used to pick the best \
                 training epoch, so they flatter the new model.",
            ),
            _ if self.old.is_none() => {
                cannot_tell(&format!("There is no earlier model to compare with. The scores are on {size}."))
            }
            _ if !is_enough || !any(|_, _| true) => {
                cannot_tell(&format!("The held-out set is too small to tell: it has {size}."))
            }
            // A loss in either finding or classifying events outweighs a gain in the other.
            _ if any(|change, [_, high]| high < 0.0 && change.gain() <= -NOTABLE_CHANGE) => {
                (Judgement::Worse, format!("The new model is worse: {figures}."))
            }
            _ if any(|change, [low, _]| low > 0.0 && change.gain() >= NOTABLE_CHANGE)
                && self.changes.iter().all(|change| change.gain() > -NOTABLE_CHANGE) =>
            {
                (Judgement::Better, format!("The new model is better: {figures}."))
            }
            _ => (Judgement::Alike, format!("The test shows no clear difference: {figures}.")),
        }
    }
}
