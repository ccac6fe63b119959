//! Plans when an animal is awake and asleep.
//!
//! The lengths and transitions span those of ten mice from five labs (Rose et al., OpenNeuro ds006366).

use tracemark_core::{Random, Span, Spans};

/// Bouts begin and end on the edges of the epochs that rodents are scored in, so that the true stages are exact.
const EPOCH_S: f64 = 4.0;
/// Most waking bouts are arousals of about this length.
const AROUSAL_S: f64 = 8.0;
const LONGEST_WAKE_S: f64 = 7200.0;
const LONGEST_SLEEP_S: f64 = 720.0;
const LONGEST_REM_S: f64 = 240.0;
/// The least and the most time in REM for each second in the other states.
const REM_TO_OTHER_TIME: [f64; 2] = [0.024, 0.12];
/// REM sleep nearly always ends in waking.
const REM_TO_WAKE: f64 = 0.93;

/// A vigilance state, in the order of the stage track's classes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum State {
    Wake,
    SlowWave,
    Rem,
}

/// The bouts of one animal, end to end. Their lengths are log-normal.
pub fn plan(duration_s: f64, random: &mut Random) -> Vec<(Span, State)> {
    let [wake_s, slow_wave_s, rem_s] =
        [(100.0, 220.0), (55.0, 130.0), (40.0, 75.0)].map(|(least_s, most_s)| random.uniform(least_s, most_s));
    let (arousal_share, rem_share) = (random.uniform(0.55, 0.75), random.uniform(0.12, 0.35));
    // The factors turn the medians into means.
    let cycle_s = arousal_share * 1.2 * AROUSAL_S + (1.0 - arousal_share) * 2.3 * wake_s + 1.4 * slow_wave_s;
    let [least, most] = REM_TO_OTHER_TIME.map(|ratio| ratio * cycle_s / (1.25 * rem_s));
    let rem_share = rem_share.clamp(least, most);
    let mut state = if random.chance(0.5) { State::Wake } else { State::SlowWave };
    let (mut bouts, mut time_s) = (Vec::new(), 0.0);
    while time_s < duration_s {
        let (median_s, spread, longest_s, next) = match state {
            State::Wake if random.chance(arousal_share) => (AROUSAL_S, 0.6, LONGEST_WAKE_S, State::SlowWave),
            State::Wake => (wake_s, 1.3, LONGEST_WAKE_S, State::SlowWave),
            State::SlowWave if random.chance(rem_share) => (1.3 * slow_wave_s, 0.6, LONGEST_SLEEP_S, State::Rem),
            State::SlowWave => (slow_wave_s, 0.8, LONGEST_SLEEP_S, State::Wake),
            State::Rem if random.chance(REM_TO_WAKE) => (rem_s, 0.7, LONGEST_REM_S, State::Wake),
            State::Rem => (rem_s, 0.7, LONGEST_REM_S, State::SlowWave),
        };
        let length_s = (median_s * (spread * random.normal()).exp()).min(longest_s);
        let end_s = (time_s + EPOCH_S * (length_s / EPOCH_S).round().max(1.0)).min(duration_s);
        bouts.push((Span::new(time_s, end_s), state));
        (time_s, state) = (end_s, next);
    }
    bouts
}

/// Bouts of 40 s or more that end on whole seconds.
pub fn plan_long(duration_s: f64, random: &mut Random) -> Vec<(Span, State)> {
    let (wake_s, sleep_s) = (random.uniform(150.0, 420.0), random.uniform(120.0, 300.0));
    let mut state =
        *random.pick(&[State::Wake, State::Wake, State::SlowWave, State::SlowWave, State::Rem]).unwrap_or(&State::Wake);
    let (mut bouts, mut time_s) = (Vec::new(), 0.0);
    while time_s < duration_s {
        let (mean_s, next) = match state {
            State::Wake => (wake_s, State::SlowWave),
            State::SlowWave => (sleep_s, if random.chance(0.4) { State::Rem } else { State::Wake }),
            State::Rem => (40.0, State::Wake),
        };
        let end_s = (time_s + 40.0 + random.exponential(mean_s)).round().min(duration_s);
        bouts.push((Span::new(time_s, end_s), state));
        (time_s, state) = (end_s, next);
    }
    bouts
}

/// The bouts with the animal awake in every epoch that `awake` touches.
pub fn woken(bouts: &[(Span, State)], awake: &Spans) -> Vec<(Span, State)> {
    let whole_epochs =
        |span: Span| Span::new((span.start_s / EPOCH_S).floor() * EPOCH_S, (span.end_s / EPOCH_S).ceil() * EPOCH_S);
    let of_state = |wanted: State| bouts.iter().filter(move |(_, state)| *state == wanted).map(|(span, _)| *span);
    let whole = Span::new(0.0, bouts.last().map_or(0.0, |(span, _)| span.end_s));
    let awake: Spans =
        awake.iter().filter_map(|span| whole_epochs(span).intersection(whole)).chain(of_state(State::Wake)).collect();
    let mut woken: Vec<(Span, State)> = awake.iter().map(|span| (span, State::Wake)).collect();
    for state in [State::SlowWave, State::Rem] {
        woken.extend(of_state(state).flat_map(|span| awake.gaps_in(span)).map(|span| (span, state)));
    }
    woken.sort_by(|a, b| a.0.start_s.total_cmp(&b.0.start_s));
    woken
}

#[cfg(test)]
mod tests {
    use tracemark_core::dsp::stats::median;

    use super::*;

    /// The ranges are the lowest and highest of the ten real mice.
    #[test]
    fn bouts_are_as_long_and_as_common_as_in_real_mice() {
        for seed in 0..10 {
            let bouts = plan(5.0 * 86_400.0, &mut Random::new(seed));
            for (state, median_s, share) in [
                (State::Wake, 8.0..=60.0, 0.26..=0.72),
                (State::SlowWave, 40.0..=164.0, 0.26..=0.68),
                (State::Rem, 24.0..=94.0, 0.02..=0.12),
            ] {
                let lengths_s = || bouts.iter().filter(|bout| bout.1 == state).map(|bout| bout.0.duration_s() as f32);
                assert!(median_s.contains(&median(lengths_s()).unwrap()), "{seed} {state:?}");
                assert!(share.contains(&(lengths_s().sum::<f32>() / 432_000.0)), "{seed} {state:?}");
            }
            assert!(bouts.windows(2).all(|pair| (pair[0].1, pair[1].1) != (State::Wake, State::Rem)));
        }
    }
}
