//! A classifier's input under background scaling: rows that say how a clip stands against its channel's background.

use tracemark_core::dsp::background::{self, FAINT_SHARE};
use tracemark_core::dsp::bands::{BANDS, Bands};
use tracemark_core::dsp::dropout::{self, DROPOUT_SHARE};
use tracemark_core::dsp::{Series, stats};

/// The usual input rate. The waveform ends at 47 Hz, and what is faster comes as envelopes.
pub const RATE_HZ: f64 = 128.0;
/// The waveform and its slope, each band's envelope, and one row each for fast activity, hum, dropouts and whether
/// there is a background at all.
pub const ROWS: usize = SIGNED_ROWS + BANDS + 4;
/// The first rows change their sign with the signal's polarity.
pub const SIGNED_ROWS: usize = 2;
const DROPOUT_ROW: usize = ROWS - 2;
pub const LEVELS: usize = SIGNED_ROWS + BANDS;
/// With fewer epochs than this, the background is little more than the clip itself.
pub const FEWEST_EPOCHS: usize = 3;
/// No ratio to the background goes beyond this, so that a huge artifact stays within what a network has seen.
const LARGEST_RATIO: f32 = 300.0;

/// Cortex is far larger in some band from 3 Hz to 30 Hz than at 80 Hz. White noise has about half that size there.
const LEAST_CORTEX_RATIO: f32 = 0.9;
/// White noise is a dead contact if it has less than this share of the background's size, and else muscle or a seizure.
const DEAD_NOISE_SHARE: f32 = 0.25;

pub type Levels = background::Levels<LEVELS>;
pub type Background = background::Background<LEVELS>;

/// The median size of each part of a clip, which a few spikes don't move.
fn levels_of(bands: &Bands) -> Levels {
    let mut parts = [&bands.wave, &bands.slope].into_iter().chain(&bands.envelopes);
    let median = |part: &Vec<f32>| stats::median(part.iter().step_by(2).map(|value| value.abs()));
    std::array::from_fn(|_| parts.next().and_then(median).unwrap_or(0.0))
}

/// Whether these are the levels of an amplifier's own noise, or of muscle.
fn is_white(levels: &Levels) -> bool {
    let bands = &levels[SIGNED_ROWS..];
    bands[1..5].iter().all(|&level| level < LEAST_CORTEX_RATIO * bands[6])
}

/// What a clip adds to its channel's background. A dropout or white noise adds nothing.
pub fn levels(clip: &Series) -> Option<Levels> {
    let length = ((clip.span().duration_s() * RATE_HZ).round() as usize).max(1);
    let is_alive = dropout::dead_share(&dropout::dead_samples(clip)) < DROPOUT_SHARE;
    is_alive.then(|| levels_of(&Bands::of(clip, length))).filter(|levels| !is_white(levels))
}

/// The rows of `length` samples, one after the other. A clip that comes with no background is its own.
pub fn rows(clip: &Series, background: Option<Background>, length: usize) -> Vec<f32> {
    let bands = Bands::of(clip, length);
    let own = levels_of(&bands);
    let is_dead_noise = is_white(&own) && background.is_none_or(|usual| own[0] < DEAD_NOISE_SHARE * usual.levels[0]);
    let Background { levels, epochs } = background.unwrap_or(Background { levels: own, epochs: 1 });
    let ratio = |value: f32, level: f32| {
        let ratio = value / level;
        if ratio.is_finite() { ratio.clamp(-LARGEST_RATIO, LARGEST_RATIO) } else { 0.0 }
    };
    let mut rows = Vec::with_capacity(ROWS * length);
    for (part, &level) in [&bands.wave, &bands.slope].into_iter().zip(&levels) {
        // Ordinary sizes keep their proportions, and larger ones are compressed.
        let compressed = |ratio: f32| 0.5 * ratio / (1.0 + ratio.abs() / 8.0).powi(3).sqrt().sqrt();
        rows.extend(part.iter().map(|&value| compressed(ratio(value, level))));
    }
    for (envelope, &level) in bands.envelopes.iter().zip(&levels[SIGNED_ROWS..]) {
        let change = |value: f32| if level > 0.0 { 2.0 * (0.5 + 0.5 * ratio(value, level)).ln() } else { 0.0 };
        rows.extend(envelope.iter().map(|&value| change(value)));
    }
    // Noise that never stops is part of the background, and shows only against the slower waves.
    let fast = bands.envelopes[BANDS - 2].iter().zip(&bands.envelopes[BANDS - 1]);
    rows.extend(fast.map(|(gamma, ripple)| (0.4 + ratio(gamma + ripple, levels[0])).ln()));
    rows.extend(std::iter::repeat_n((0.4 + ratio(bands.hum, levels[0])).ln(), length));
    rows.extend(if is_dead_noise { vec![1.0; length] } else { dropout_row(clip, &bands, levels[0], length) });
    rows.extend(std::iter::repeat_n(f32::from(epochs < FEWEST_EPOCHS), length));
    rows
}

/// The share of each step that is missing, flat or railed. A clip with next to none of the usual signal is flat too.
fn dropout_row(clip: &Series, bands: &Bands, usual_size: f32, length: usize) -> Vec<f32> {
    let dead = dropout::dead_samples(clip);
    let size = bands.wave.iter().map(|value| value.abs() / length as f32).sum::<f32>();
    if size <= FAINT_SHARE * usual_size {
        return vec![1.0; length];
    }
    let edge = |step: usize| step * dead.len() / length;
    (0..length).map(|step| dropout::dead_share(&dead[edge(step)..edge(step + 1).max(edge(step) + 1)])).collect()
}

/// Whether the clip that these rows were made from is a dropout.
pub fn is_dropout(rows: &[f32]) -> bool {
    let length = rows.len() / ROWS;
    rows[DROPOUT_ROW * length..][..length].iter().sum::<f32>() >= DROPOUT_SHARE * length as f32
}

#[cfg(test)]
mod tests {
    use tracemark_core::Random;
    use tracemark_core::testing::max_difference;

    use super::*;

    fn noise(seed: u64, gain: f32) -> Series {
        let (mut random, mut slow) = (Random::new(seed), 0.0);
        let sample = |_| {
            slow = 0.95 * slow + random.normal() as f32;
            gain * slow
        };
        Series { start_s: 0.0, rate_hz: 500.0, values: (0..1500).map(sample).collect() }
    }

    fn background(gain: f32) -> Option<Background> {
        Background::of(&Vec::from_iter((1..9).filter_map(|seed| levels(&noise(seed, gain)))))
    }

    #[test]
    fn the_unit_makes_no_difference_and_the_size_against_the_background_does() {
        let usual = rows(&noise(0, 1.0), background(1.0), 384);
        for gain in [1e-20, 1e20] {
            assert!(max_difference(&usual, &rows(&noise(0, gain), background(gain), 384)) < 1e-3, "{gain}");
        }
        let beta = |rows: &[f32]| rows[6 * 384..7 * 384].iter().sum::<f32>() / 384.0;
        assert!(beta(&usual).abs() < 0.2 && beta(&rows(&noise(0, 3.0), background(1.0), 384)) > 1.1);
        assert!(beta(&rows(&noise(0, 3.0), None, 384)).abs() < 0.2);
    }

    #[test]
    fn a_flat_or_faint_clip_is_a_dropout_and_gives_numbers() {
        for (gain, is_dead) in [(0.0, true), (f32::NAN, true), (0.005, true), (0.2, false), (1e30, false)] {
            let rows = rows(&noise(0, gain), background(1.0), 384);
            assert!(is_dropout(&rows) == is_dead && rows.iter().all(|value| value.abs() < 20.0), "{gain}");
        }
    }
}
