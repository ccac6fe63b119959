//! Describes a rise by the measures that tell a seizure from its look-alikes.

use itertools::Itertools;

use super::baseline::{Baseline, Level, Sizes, USUAL_SHARE, around, hour_around};
use super::features::{Second, quantile_of};
use super::rises::Rise;

/// A rise must also stand out from this many seconds on each side, so that sleep lends nothing to an event within it.
const SURROUNDINGS_S: usize = 60;
/// Suppression is the quietest stretch of this many seconds that comes soon after the rise.
const SUPPRESSION_S: usize = 7;
const SUPPRESSION_WITHIN_S: f64 = 20.0;
/// Two periods count as the same if their ratio is below this, which is as far as an SWD's wanders.
const SAME_PERIOD_RATIO: f32 = 1.2;
/// A second with this much rhythm is as regular as an SWD or theta.
const REGULAR_RHYTHM: f32 = 0.55;
/// If this share of a rise is regular, that part may be an SWD with something else before or after it.
const REGULAR_SHARE: f32 = 0.4;
/// No SWD lasts longer than this.
const LONGEST_SWD_S: usize = 45;
/// The end of a rise is its last fifth, but at least this long, so that the few seconds after an SWD can't pass for it.
const ENDING_S: usize = 7;
/// A second elsewhere is about as large as the rise if it has this share of its line length.
const NEARLY_AS_LARGE: f32 = 0.8;

/// What is known about one rise. A doubling is 1 on a scale of base-2 logarithms.
#[derive(Debug, Clone, Copy)]
pub struct Evidence {
    pub signal_s: f32,
    /// How far each size is above both the baseline and the surroundings.
    pub doublings: Sizes,
    /// The size of its fast activity over that of its slow.
    pub fast_over_slow: f32,
    /// The share of its seconds that are raised before smoothing.
    pub raised_share: f32,
    /// The mean change in fast activity from one second to the next.
    pub flicker_doublings: f32,
    pub median_rhythm: f32,
    /// See [`best_rhythm`].
    pub best_rhythm: f32,
    /// See [`spikiness`].
    pub spikiness: f32,
    /// The share of its seconds that keep to one period.
    pub steady_share: f32,
    /// How much longer its cycles are at the end than in the first half.
    pub slowing_doublings: f32,
    /// How much larger its middle or last third is than its first.
    pub growth_doublings: f32,
    /// How much the mean frequency differs between its thirds.
    pub evolution_doublings: f32,
    /// How far the signal after it falls below both the signal before it and the animal's quietest state.
    pub suppression_doublings: f32,
    /// The share of the hour around it that is about as large, and how much of that hour was recorded.
    pub common_share: f32,
    pub context_s: f32,
}

impl Evidence {
    pub fn of(rise: &Rise, seconds: &[Second], baseline: &Baseline) -> Option<Self> {
        let (own, level) = (seconds.get(rise.range.clone())?, baseline.at(rise.range.start.midpoint(rise.range.end))?);
        let (before, after) = around(seconds, &rise.range, SURROUNDINGS_S);
        let reference = level.usual.combined(Sizes::of(before.iter().chain(after), USUAL_SHARE), f32::max);
        let sizes = Sizes::of(own, 0.5);
        let is_raised = |second: &Second| second.line_length >= rise.ratio * level.usual.line_length;
        let raised: Vec<Second> = own.iter().copied().filter(is_raised).collect();
        let [first, middle, last] = thirds(&raised, |second| second.slow)?;
        let (slowest, fastest) = thirds(&raised, |second| second.pace)?.into_iter().minmax().into_option()?;
        let flicker: f32 = own.iter().tuple_windows().map(|(one, next)| (next.fast / one.fast).log2().abs()).sum();
        let (earlier, later) = hour_around(seconds, &rise.range);
        let is_as_large = |second: &&Second| second.line_length >= NEARLY_AS_LARGE * sizes.line_length;
        let context_s = earlier.len() + later.len();
        Some(Self {
            signal_s: own.len() as f32,
            doublings: sizes.combined(reference, |size, usual| (size / usual).log2()),
            fast_over_slow: sizes.fast / sizes.slow,
            raised_share: share(raised.len(), own.len()),
            flicker_doublings: flicker / own.len() as f32,
            median_rhythm: quantile_of(own, 0.5, |second| second.rhythm),
            best_rhythm: best_rhythm(own),
            spikiness: spikiness(own),
            steady_share: steady_share(&raised),
            slowing_doublings: slowing_doublings(&raised)?,
            growth_doublings: (middle.max(last) / first).log2(),
            evolution_doublings: (fastest / slowest).log2(),
            suppression_doublings: suppression_doublings(rise, before, after, level).unwrap_or(0.0),
            common_share: share(earlier.iter().chain(later).filter(is_as_large).count(), context_s),
            context_s: context_s as f32,
        })
    }
}

/// The rhythm that a quarter of the seconds reach. A seizure is seldom regular throughout.
pub fn best_rhythm(seconds: &[Second]) -> f32 {
    quantile_of(seconds, 0.75, |second| second.rhythm)
}

/// The skewness that three in ten of the seconds reach, in whichever direction it is larger.
pub fn spikiness(seconds: &[Second]) -> f32 {
    quantile_of(seconds, 0.7, |second| second.skew).max(quantile_of(seconds, 0.7, |second| -second.skew))
}

fn share(part: usize, whole: usize) -> f32 {
    part as f32 / whole.max(1) as f32
}

/// The median of a measure in each third of the seconds.
fn thirds(seconds: &[Second], measure: impl Fn(&Second) -> f32) -> Option<[f32; 3]> {
    let third = seconds.len() / 3;
    let (first, rest) = seconds.split_at(third);
    let (middle, last) = rest.split_at(rest.len() - third);
    (third > 0).then(|| [first, middle, last].map(|part| quantile_of(part, 0.5, &measure)))
}

fn steady_share(seconds: &[Second]) -> f32 {
    let near_median = |seconds: &[Second]| {
        let median_s = quantile_of(seconds, 0.5, |second| second.period_s);
        let same_s = median_s / SAME_PERIOD_RATIO..median_s * SAME_PERIOD_RATIO;
        share(seconds.iter().filter(|second| same_s.contains(&second.period_s)).count(), seconds.len())
    };
    let regular: Vec<Second> = seconds.iter().copied().filter(|second| second.rhythm >= REGULAR_RHYTHM).collect();
    let may_be_swd = regular.len() <= LONGEST_SWD_S && share(regular.len(), seconds.len()) >= REGULAR_SHARE;
    near_median(seconds).max(if may_be_swd { near_median(&regular) } else { 0.0 })
}

fn slowing_doublings(seconds: &[Second]) -> Option<f32> {
    let period_s = |seconds| quantile_of(seconds, 0.5, |second| second.period_s);
    let (start, end) = (seconds.get(..seconds.len() / 2)?, seconds.rchunks(ENDING_S.max(seconds.len() / 5)).next()?);
    Some((period_s(end) / period_s(start)).log2())
}

/// Gives `None` if too little signal follows the rise.
fn suppression_doublings(rise: &Rise, before: &[Second], after: &[Second], level: Level) -> Option<f32> {
    let line_length = |seconds: &[Second]| quantile_of(seconds, 0.5, |second| second.line_length);
    let soon = after.partition_point(|second| second.start_s < rise.span.end_s + SUPPRESSION_WITHIN_S);
    let lowest = after.get(..soon)?.windows(SUPPRESSION_S).map(line_length).reduce(f32::min)?;
    Some((level.quiet_line_length.min(line_length(before)) / lowest).log2())
}
