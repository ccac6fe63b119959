//! The probability of each state in each epoch of a Markov chain, given the evidence of all the epochs.

/// What a chain of epochs is known by. States are numbered from 0.
pub struct Chain<'a> {
    pub states: usize,
    /// For each state in turn, the weight of each state that can follow it.
    pub transitions: &'a [f64],
    /// For each epoch in turn, the log weight of each state.
    pub evidence: &'a [f64],
}

/// What follows from a chain.
pub struct Posterior {
    /// For each epoch in turn, the probability of each state.
    pub probabilities: Vec<f64>,
    /// How often each transition is expected, laid out as [`Chain::transitions`].
    pub transition_counts: Vec<f64>,
    /// The log of the summed weight of all paths.
    pub log_weight: f64,
}

impl Chain<'_> {
    /// Runs the forward-backward algorithm.
    pub fn posterior(&self) -> Posterior {
        let (states, mut log_weight) = (self.states, 0.0);
        let mut weights = self.evidence.to_vec();
        for epoch in weights.chunks_exact_mut(states) {
            let largest = epoch.iter().copied().fold(f64::MIN, f64::max);
            epoch.iter_mut().for_each(|weight| *weight = (*weight - largest).exp());
            log_weight += largest;
        }
        let mut probabilities = weights.clone();
        for first in (0..weights.len()).step_by(states) {
            let (earlier, later) = probabilities.split_at_mut(first);
            let own = &mut later[..states];
            if let Some(before) = earlier.rchunks_exact(states).next() {
                for (to, weight) in own.iter_mut().enumerate() {
                    *weight *= (0..states).map(|from| before[from] * self.transitions[from * states + to]).sum::<f64>();
                }
            }
            let total = own.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            own.iter_mut().for_each(|weight| *weight /= total);
            weights[first..first + states].iter_mut().for_each(|weight| *weight /= total);
            log_weight += total.ln();
        }
        let (mut transition_counts, mut after, mut ahead) =
            (vec![0.0; states * states], vec![1.0; states], vec![0.0; states]);
        for first in (0..weights.len().saturating_sub(states)).step_by(states).rev() {
            (0..states).for_each(|to| ahead[to] = after[to] * weights[first + states + to]);
            for from in 0..states {
                after[from] = 0.0;
                for to in 0..states {
                    let path = self.transitions[from * states + to] * ahead[to];
                    transition_counts[from * states + to] += probabilities[first + from] * path;
                    after[from] += path;
                }
                probabilities[first + from] *= after[from];
            }
        }
        Posterior { probabilities, transition_counts, log_weight }
    }
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;

    #[test]
    fn the_posterior_is_that_of_summing_over_every_path() {
        let (transitions, evidence) = ([0.9, 0.2, 0.3, 0.7], [0.1, -2.0, -1.0, 0.5, 3.0, 2.0]);
        let weight = |(a, b, c): (usize, usize, usize)| {
            f64::exp(evidence[a] + evidence[2 + b] + evidence[4 + c]) * transitions[2 * a + b] * transitions[2 * b + c]
        };
        let sum = |times: &dyn Fn((usize, usize, usize)) -> u8| {
            iproduct!(0..2, 0..2, 0..2).map(|path| f64::from(times(path)) * weight(path)).sum::<f64>()
        };
        let (found, total) =
            (Chain { states: 2, transitions: &transitions, evidence: &evidence }.posterior(), sum(&|_| 1));
        assert!((found.log_weight - total.ln()).abs() < 1e-12);
        assert!((found.probabilities[1] - sum(&|path| (path.0 == 1).into()) / total).abs() < 1e-12);
        assert!((found.probabilities[2] - sum(&|path| (path.1 == 0).into()) / total).abs() < 1e-12);
        let switches = sum(&|(a, b, c)| u8::from((a, b) == (0, 1)) + u8::from((b, c) == (0, 1)));
        assert!((found.transition_counts[1] - switches / total).abs() < 1e-12);
    }
}
