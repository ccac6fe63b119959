//! How the powers of wake, NREM and REM are spread in one recording, fitted with no labels.
//!
//! Powers are natural logs, so a gain only shifts them, and a difference between two states means the same in every
//! recording. The fit starts from the usual differences, and never lets them shrink below what a sleeping animal shows.

use std::array::from_fn;

use tracemark_core::dsp::stats::median;

use super::chain::{Chain, Posterior};
use super::powers::{BANDS, DELTA, Eeg, EpochPowers, THETA};

pub const STATES: usize = 3;
pub const WAKE: usize = 0;
pub const NREM: usize = 1;
pub const REM: usize = 2;
/// The four bands, and then the EMG.
pub const MEASURES: usize = BANDS + 1;
pub const EMG: usize = BANDS;
pub type Measures = [f64; MEASURES];
type Covariance = [Measures; MEASURES];

/// Each state's usual powers against those of wake.
pub const USUAL_OFFSETS: [Measures; STATES] =
    [[0.0; MEASURES], [1.2, 0.5, 0.8, 0.4, -1.4], [-0.1, 0.7, 0.2, 0.1, -1.7]];
const USUAL_DEVIATIONS: [Measures; STATES] =
    [[0.5, 0.5, 0.45, 0.4, 0.6], [0.48, 0.45, 0.45, 0.36, 0.28], [0.48, 0.4, 0.45, 0.35, 0.25]];
const USUAL_BAND_CORRELATION: f64 = 0.3;
/// How many epochs the usual values count for beside a state's own.
const USUAL_MEAN_EPOCHS: f64 = 10.0;
const USUAL_REM_EPOCHS: f64 = 20.0;
const USUAL_SPREAD_EPOCHS: f64 = 20.0;
/// The usual spread keeps this share however many epochs there are, so that one state can't widen to take in another.
const USUAL_SPREAD_SHARE: f64 = 0.25;
/// The least that NREM's delta lies above wake's, its EMG below wake's, and REM's ratio of theta to delta above its own.
const LEAST_DELTA_GAP: f64 = 1.0;
const LEAST_EMG_GAP: f64 = 0.8;
const LEAST_THETA_RATIO_GAP: f64 = 0.7;
/// REM's EMG varies at most this many times as much as NREM's.
const MOST_REM_EMG_VARIANCE: f64 = 1.5;
/// The degrees of freedom of the Student distributions, whose long tails keep an odd epoch from deciding anything.
const FREEDOM: f64 = 7.0;
/// Neighbouring epochs are alike, so each counts for less than an independent one would.
const EVIDENCE_WEIGHT: f64 = 0.8;
/// The log odds against sleep in an epoch that is taken up by a discharge or an artifact.
const SPOILT_SLEEP_ODDS: f64 = -0.3;
const ROUNDS: usize = 7;

/// Each state's distribution.
#[derive(Debug, Clone)]
pub struct StateModel {
    pub means: [Measures; STATES],
    /// The EMG is taken to be independent of the bands within a state, so that either may be missing.
    covariances: [Covariance; STATES],
}

/// A model, and what it says of the epochs that it was fitted on.
pub struct Fit {
    pub model: StateModel,
    /// For each epoch in turn, the log weight of each state.
    pub evidence: Vec<f64>,
    pub posterior: Posterior,
}

/// An epoch's measures, with NaN for those that it lacks.
pub fn measures(epoch: &EpochPowers) -> Measures {
    let bands = if let Eeg::Powers(powers) = epoch.eeg { powers } else { [f64::NAN; BANDS] };
    from_fn(|measure| bands.get(measure).copied().or(epoch.emg).unwrap_or(f64::NAN))
}

/// The median of each measure, which is NaN if no epoch has it.
pub fn medians(epochs: impl Iterator<Item = Measures> + Clone) -> Measures {
    from_fn(|measure| median(epochs.clone().map(|epoch| epoch[measure] as f32)).map_or(f64::NAN, f64::from))
}

fn usual_covariance(state: usize) -> Covariance {
    let correlation = |one: usize, other: usize| match one == other {
        true => 1.0,
        false if one == EMG || other == EMG => 0.0,
        false => USUAL_BAND_CORRELATION,
    };
    let deviations = USUAL_DEVIATIONS[state];
    from_fn(|one| from_fn(|other| correlation(one, other) * deviations[one] * deviations[other]))
}

/// The lower triangle L for which L times its transpose is the covariance.
fn cholesky(covariance: &Covariance) -> Covariance {
    let mut lower = [[0.0; MEASURES]; MEASURES];
    for row in 0..MEASURES {
        for column in 0..=row {
            let rest = covariance[row][column] - (0..column).map(|k| lower[row][k] * lower[column][k]).sum::<f64>();
            lower[row][column] = if row == column { rest.max(1e-6).sqrt() } else { rest / lower[column][column] };
        }
    }
    lower
}

/// The weighted sums from which a state's distribution is estimated again.
#[derive(Default, Clone, Copy)]
struct Sums {
    epochs: Measures,
    weights: Measures,
    residuals: Measures,
    products: Covariance,
}

impl StateModel {
    /// Fits the model from several starts, and keeps the likeliest. Some epoch must have band powers.
    pub fn fit(epochs: &[EpochPowers], transitions: &[f64]) -> Fit {
        let mut clean: Vec<Measures> = epochs.iter().map(measures).filter(|epoch| epoch[DELTA].is_finite()).collect();
        let usual = medians(clean.iter().copied());
        let sleepiness = |epoch: &Measures| {
            let parts = (0..MEASURES).map(|measure| (epoch[measure] - usual[measure]) * USUAL_OFFSETS[NREM][measure]);
            parts.filter(|part| part.is_finite()).sum::<f64>()
        };
        clean.sort_by(|a, b| sleepiness(a).total_cmp(&sleepiness(b)));
        let few = clean.len().div_ceil(7);
        let ends = [&clean[..few], &clean[clean.len() - few..]].map(|end| medians(end.iter().copied()));
        let [awake, asleep]: [Measures; 2] = ends.map(|end| {
            from_fn(|measure| [end[measure], usual[measure]].into_iter().find(|level| level.is_finite()).unwrap_or(0.0))
        });
        let fit_from = |sleep_share: f64| {
            let wake = |measure: usize| {
                (1.0 - sleep_share) * awake[measure] + sleep_share * (asleep[measure] - USUAL_OFFSETS[NREM][measure])
            };
            let means = from_fn(|state| from_fn(|measure| wake(measure) + USUAL_OFFSETS[state][measure]));
            let mut fit = Self { means, covariances: from_fn(usual_covariance) }.applied(epochs, transitions);
            for _ in 0..ROUNDS {
                fit = fit.model.improved(epochs, &fit.posterior.probabilities).applied(epochs, transitions);
            }
            fit
        };
        let likelier = |a: Fit, b: Fit| if b.posterior.log_weight > a.posterior.log_weight { b } else { a };
        let (first, (second, third)) =
            rayon::join(|| fit_from(0.0), || rayon::join(|| fit_from(0.5), || fit_from(1.0)));
        likelier(likelier(first, second), third)
    }

    /// The squared distances of an epoch's bands and of its EMG from a state's mean, in deviations. Either may be NaN.
    fn distances(&self, state: usize, lower: &Covariance, epoch: &Measures) -> [f64; 2] {
        let mut whitened = [0.0; BANDS];
        for band in 0..BANDS {
            let explained: f64 = (0..band).map(|earlier| lower[band][earlier] * whitened[earlier]).sum();
            whitened[band] = (epoch[band] - self.means[state][band] - explained) / lower[band][band];
        }
        [
            whitened.iter().map(|part| part * part).sum(),
            ((epoch[EMG] - self.means[state][EMG]) / lower[EMG][EMG]).powi(2),
        ]
    }

    /// How well the model explains each epoch, as the log weight of its best state.
    pub fn log_weights(&self, epochs: &[EpochPowers], transitions: &[f64]) -> Vec<f64> {
        let evidence = self.clone().applied(epochs, transitions).evidence;
        evidence.chunks(STATES).map(|own| own.iter().copied().fold(f64::MIN, f64::max)).collect()
    }

    fn applied(self, epochs: &[EpochPowers], transitions: &[f64]) -> Fit {
        let lowers = self.covariances.each_ref().map(cholesky);
        let log_scales =
            lowers.map(|lower| [(0..BANDS).map(|band| lower[band][band].ln()).sum(), lower[EMG][EMG].ln()]);
        let mut evidence = Vec::with_capacity(STATES * epochs.len());
        for epoch in epochs {
            let mut own = measures(epoch);
            // An animal freezes during a discharge, so only a raised tone says anything then.
            if own[DELTA].is_nan() && own[EMG] < self.means[WAKE][EMG].midpoint(self.means[NREM][EMG]) {
                own[EMG] = f64::NAN;
            }
            evidence.extend((0..STATES).map(|state| {
                let parts = self
                    .distances(state, &lowers[state], &own)
                    .into_iter()
                    .zip(log_scales[state])
                    .zip([BANDS as f64, 1.0]);
                let log_density = |((distance, log_scale), count): ((f64, f64), f64)| {
                    -log_scale - 0.5 * (FREEDOM + count) * (1.0 + distance / FREEDOM).ln()
                };
                let odds = if epoch.eeg == Eeg::Spoilt && state != WAKE { SPOILT_SLEEP_ODDS } else { 0.0 };
                odds + EVIDENCE_WEIGHT * parts.map(log_density).filter(|part| part.is_finite()).sum::<f64>()
            }));
        }
        let posterior = Chain { states: STATES, transitions, evidence: &evidence }.posterior();
        Fit { model: self, evidence, posterior }
    }

    fn sums(&self, state: usize, epochs: &[EpochPowers], probabilities: &[f64]) -> Sums {
        let (lower, mut sums) = (cholesky(&self.covariances[state]), Sums::default());
        for (epoch, &probability) in epochs.iter().map(measures).zip(probabilities.iter().skip(state).step_by(STATES)) {
            if probability < 1e-4 || epoch[DELTA].is_nan() {
                continue;
            }
            let residuals: Measures = from_fn(|measure| epoch[measure] - self.means[state][measure]);
            let parts = self.distances(state, &lower, &epoch).into_iter().zip([0..BANDS, EMG..MEASURES]);
            for (distance, part) in parts.filter(|(distance, _)| distance.is_finite()) {
                let weight = probability * (FREEDOM + part.len() as f64) / (FREEDOM + distance);
                for one in part.clone() {
                    sums.epochs[one] += probability;
                    sums.weights[one] += weight;
                    sums.residuals[one] += weight * residuals[one];
                    part.clone()
                        .for_each(|other| sums.products[one][other] += weight * residuals[one] * residuals[other]);
                }
            }
        }
        sums
    }

    /// One round of expectation and maximisation.
    fn improved(&self, epochs: &[EpochPowers], probabilities: &[f64]) -> Self {
        let sums: [Sums; STATES] = from_fn(|state| self.sums(state, epochs, probabilities));
        let means = self.improved_means(&sums);
        let covariance = |state: usize| {
            let (Sums { epochs, weights, residuals, products }, usual) = (sums[state], usual_covariance(state));
            let moved: Measures = from_fn(|measure| means[state][measure] - self.means[state][measure]);
            from_fn(|one| {
                from_fn(|other| {
                    if (one == EMG) != (other == EMG) {
                        return 0.0;
                    }
                    let scatter = products[one][other] - residuals[one] * moved[other] - moved[one] * residuals[other]
                        + weights[one] * moved[one] * moved[other];
                    let own = (scatter + USUAL_SPREAD_EPOCHS * usual[one][other]) / (epochs[one] + USUAL_SPREAD_EPOCHS);
                    own + USUAL_SPREAD_SHARE * (usual[one][other] - own)
                })
            })
        };
        let mut covariances: [Covariance; STATES] = from_fn(covariance);
        covariances[REM][EMG][EMG] =
            covariances[REM][EMG][EMG].min(MOST_REM_EMG_VARIANCE * covariances[NREM][EMG][EMG]);
        Self { means, covariances }
    }

    fn improved_means(&self, sums: &[Sums; STATES]) -> [Measures; STATES] {
        let mut means = self.means;
        for measure in 0..MEASURES {
            let weight = |state: usize| sums[state].weights[measure] + 1e-9;
            let own = |state: usize| self.means[state][measure] + sums[state].residuals[measure] / weight(state);
            let usual = |state: usize| USUAL_OFFSETS[state][measure];
            let blended = |state: usize, expected: f64, epochs: f64| {
                (weight(state) * own(state) + epochs * expected) / (weight(state) + epochs)
            };
            let trust = |state: usize| weight(state) / (weight(state) + USUAL_MEAN_EPOCHS);
            let level =
                (trust(WAKE) * own(WAKE) + trust(NREM) * (own(NREM) - usual(NREM))) / (trust(WAKE) + trust(NREM));
            let [mut wake, mut nrem] =
                [WAKE, NREM].map(|state| blended(state, level + usual(state), USUAL_MEAN_EPOCHS));
            let shortfall = match measure {
                DELTA => (wake + LEAST_DELTA_GAP - nrem).max(0.0),
                EMG => (wake - LEAST_EMG_GAP - nrem).min(0.0),
                _ => 0.0,
            };
            // The state with fewer epochs gives way.
            let wake_share = (weight(WAKE) + 1.0) / (weight(WAKE) + weight(NREM) + 2.0);
            (wake, nrem) = (wake - (1.0 - wake_share) * shortfall, nrem + wake_share * shortfall);
            let rem = match measure {
                EMG => blended(REM, nrem + usual(REM) - usual(NREM), USUAL_REM_EPOCHS).min(nrem),
                _ => blended(REM, (wake + nrem - usual(NREM)) / 2.0 + usual(REM), USUAL_REM_EPOCHS),
            };
            [means[WAKE][measure], means[NREM][measure], means[REM][measure]] = [wake, nrem, rem];
        }
        let theta_ratio = |state: usize| means[state][THETA] - means[state][DELTA];
        let shortfall = (theta_ratio(NREM) + LEAST_THETA_RATIO_GAP - theta_ratio(REM)).max(0.0);
        means[REM][THETA] += shortfall / 2.0;
        means[REM][DELTA] -= shortfall / 2.0;
        means
    }
}
