//! A channel's background: how large its signal usually is, in the minutes around an epoch.
//!
//! It is a lower quartile, so a seizure has to fill three quarters of that time to raise it.

use crate::Random;
use crate::track::Epochs;

const WINDOW_S: f64 = 600.0;
/// Only some epochs are measured: all of a short recording's, and else between this many and twice as many a window.
const FEWEST_PROBES: usize = 20;
/// An epoch with less than this share of the upper quartile's size is a dropout, which would drag the background down.
pub const FAINT_SHARE: f32 = 0.02;

/// An epoch with more than this many times the lower quartile's size is not of the usual kind.
const LARGE_RATIO: f32 = 1.5;

/// Some measures of the size of an epoch's signal. The first is the overall size.
pub type Levels<const N: usize> = [f32; N];

/// The usual levels of a channel at some time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Background<const N: usize> {
    pub levels: Levels<N>,
    /// How many epochs it was taken from.
    pub epochs: usize,
}

impl<const N: usize> Background<N> {
    /// The background among epochs with these levels. There is none if none of them has signal.
    pub fn of(levels: &[Levels<N>]) -> Option<Self> {
        let floor = FAINT_SHARE * interpolated_quantile(levels.iter().map(|levels| levels[0]), 0.75)?;
        let live: Vec<_> = levels.iter().filter(|levels| levels[0] > floor).collect();
        // A seizure can be weaker than the background in one band, and must not pass for the quiet state there.
        let largest_usual = LARGE_RATIO * interpolated_quantile(live.iter().map(|levels| levels[0]), 0.25)?;
        let quartile = |measure: usize| {
            let usual = live.iter().filter(|levels| levels[0] <= largest_usual);
            let ceiling = usual.map(|levels| levels[measure]).fold(0.0, f32::max);
            let level = |levels: &&Levels<N>| {
                if levels[0] <= largest_usual { levels[measure] } else { levels[measure].max(ceiling) }
            };
            interpolated_quantile(live.iter().map(level), 0.25)
        };
        let levels = std::array::from_fn(|measure| quartile(measure).unwrap_or(0.0));
        Some(Self { levels, epochs: live.len() })
    }
}

/// Whether half of these epochs are about twice as large as the quietest. Nothing then tells which size is the normal one:
/// it may be a long seizure, a suppression, or a change of gain.
pub fn has_two_sizes<const N: usize>(levels: &[Levels<N>]) -> bool {
    const FEWEST_EPOCHS: usize = 8;
    let mut sizes: Vec<f32> = levels.iter().map(|levels| levels[0]).collect();
    sizes.sort_by(f32::total_cmp);
    sizes.len() >= FEWEST_EPOCHS && sizes[sizes.len() / 2] > 1.9 * sizes[sizes.len().div_ceil(16)]
}

/// Among a few epochs the nearest rank would be the smallest of them.
fn interpolated_quantile(values: impl Iterator<Item = f32>, share: f32) -> Option<f32> {
    let mut values: Vec<f32> = values.collect();
    values.sort_by(f32::total_cmp);
    let rank = values.len().checked_sub(1)? as f32 * share;
    let (below, above) = (values[rank as usize], values[rank.ceil() as usize]);
    Some(below + (above - below) * rank.fract())
}

/// Which epochs of a stretch of signal are measured for its background. There is one probe in each group of epochs.
#[derive(Debug, Clone, Copy)]
pub struct Probes {
    groups: usize,
    group: usize,
    per_window: usize,
}

impl Probes {
    pub fn new(layout: Epochs, epoch_count: usize) -> Self {
        let window = ((WINDOW_S / layout.seconds) as usize).max(FEWEST_PROBES);
        let group = (epoch_count / FEWEST_PROBES).min(window / (2 * FEWEST_PROBES)).max(1);
        Self { groups: epoch_count / group, group, per_window: window / group }
    }

    /// The probes in the window around an epoch. At either end the window keeps its length, and lies to one side.
    pub fn around(self, epoch: usize) -> impl Iterator<Item = usize> {
        let Self { groups, group, per_window } = self;
        let first = (epoch / group).saturating_sub(per_window / 2).min(groups.saturating_sub(per_window));
        // A fixed place in each group could fall in step with a periodic stimulus.
        let probe = move |number: usize| number * group + Random::new(number as u64).index(group);
        (first..(first + per_window).min(groups)).map(probe)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAYOUT: Epochs = Epochs { seconds: 3.0, per_channel: true };

    fn level_at(epoch: usize, count: usize, level: impl Fn(usize) -> f32) -> f32 {
        let levels: Vec<_> = Probes::new(LAYOUT, count).around(epoch).map(|probe| [level(probe)]).collect();
        Background::of(&levels).unwrap().levels[0]
    }

    #[test]
    fn a_seizure_of_seven_minutes_and_a_dropout_leave_it_alone_and_a_lasting_change_moves_it() {
        let seizure = |epoch| if (500..640).contains(&epoch) { 8.0 } else { 1.0 };
        let dropout = |epoch| if (500..640).contains(&epoch) { 0.001 } else { 1.0 };
        assert!((0..1200).all(|epoch| level_at(epoch, 1200, seizure) == 1.0 && level_at(epoch, 1200, dropout) == 1.0));
        let step = |epoch| if epoch < 600 { 1.0 } else { 3.0 };
        assert_eq!([0, 600, 670, 1199].map(|epoch| level_at(epoch, 1200, step)), [1.0, 1.0, 3.0, 3.0]);
    }

    #[test]
    fn a_few_epochs_are_all_measured() {
        assert_eq!(level_at(2, 3, |epoch| [4.0, 2.0, 9.0][epoch]), 3.0);
        assert_eq!(level_at(0, 1, |_| 7.0), 7.0);
        assert_eq!(Background::of(&[[0.0]]), None);
        let with_seizure = [[[1.0, 5.0]; 3], [[4.0, 0.5]; 3]].concat();
        assert_eq!(Background::of(&with_seizure).unwrap().levels, [1.0, 5.0]);
    }
}
