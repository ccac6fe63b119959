//! Simulates EEG with its true labels. Each seed is another animal or patient.
//!
//! The starter models learn from this alone, so it aims to be broad rather than to copy any one recording. It never
//! reads or writes a file, and its only randomness is the seed: the same settings give the same samples, however they
//! are cut into blocks.
//!
//! This crate is a private part of Tracemark, with no stable interface.

mod ieeg;
mod render;
mod rodent;

mod wave;
mod wave_train;

pub use render::Renderer;
use tracemark_core::dsp::filter::Filter;
use tracemark_core::{Error, Result, Span};
use tracemark_labels::Event;
use wave::Wave;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Kind {
    Rodent,
    Ieeg,
}

/// What to simulate.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub kind: Kind,
    pub seconds: usize,
    pub channels: usize,
    pub rate_hz: usize,
    /// How many convulsive seizures a rodent has.
    pub seizures: usize,
    /// Whether a rodent sleeps in long bouts with no arousals, and is evenly active, as those that `swd-starter` learnt from.
    pub has_long_bouts: bool,
    pub seed: u64,
}

impl Settings {
    /// Settings with the usual number of channels and sampling rate for `kind`.
    pub fn new(kind: Kind, seconds: usize, seed: u64) -> Self {
        let (channels, rate_hz) = if kind == Kind::Rodent { (1, 400) } else { (8, 5000) };
        Self { kind, seconds, channels, rate_hz, seizures: 0, has_long_bouts: false, seed }
    }

    /// Plans the recording. Fails if a setting is out of range.
    pub fn scene(self) -> Result<Box<dyn Scene>> {
        if self.seizures > 0 && self.kind != Kind::Rodent {
            return Err(Error::Usage("--seizures is for rodents".into()));
        }
        let limits = [
            ("the length in seconds", self.seconds, 1..=3_600_000),
            ("--channels", self.channels, 1..=1024),
            ("--rate", self.rate_hz, 100..=50_000),
            ("--seizures", self.seizures, 0..=self.seconds / rodent::LEAST_SEIZURE_INTERVAL_S),
        ];
        if let Some((name, value, range)) = limits.into_iter().find(|(_, value, range)| !range.contains(value)) {
            return Err(Error::Usage(format!(
                "{name} is {value}, and must be from {} to {}",
                range.start(),
                range.end()
            )));
        }
        Ok(match self.kind {
            Kind::Rodent => Box::new(rodent::Rodent::new(self)),
            Kind::Ieeg => Box::new(ieeg::Patient::new(self)),
        })
    }
}

/// An event or artifact that is laid over the background. Its values are in units of the background's deviation.
pub struct Patch {
    start_s: f64,
    wave: Wave,
    /// The share of the background that is silenced while the patch lasts. A negative share makes it larger.
    damping: f32,
    /// The level at which the amplifier's output is clipped while the patch lasts. A limit of 0 makes it flat.
    limit: Option<f32>,
}

impl Patch {
    fn added(start_s: f64, wave: Wave) -> Self {
        Self { start_s, wave, damping: 0.0, limit: None }
    }
}

/// One simulated channel: its background noise, amplifier and scale.
pub struct Electrode {
    pub name: String,
    /// The background is a changing mix of noises with these spectra.
    spectra: Vec<render::Spectrum>,
    amplifier: Filter,
    /// The deviation of the white noise that is added after the amplifier.
    hiss: f32,
    microvolts_per_unit: f32,
}

/// The plan of a simulated recording. Any part of it can be asked for in any order, and is always the same.
pub trait Scene: Sync {
    fn settings(&self) -> Settings;
    fn electrodes(&self) -> &[Electrode];
    /// The deviation of each of an electrode's background noises at `time_s`.
    fn mix(&self, channel: usize, time_s: f64) -> Vec<f64>;
    /// The channel's patches that reach into `span`. Others nearby may be included.
    fn patches(&self, channel: usize, span: Span) -> Vec<Patch>;
    /// The true labels, sorted by onset.
    fn truth(&self) -> Box<dyn Iterator<Item = Event> + '_>;
    /// The largest value that the simulated recorder can store.
    fn limit_uv(&self) -> u32;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signal_depends_on_the_seed_and_not_on_how_it_is_cut_into_blocks() {
        for kind in [Kind::Rodent, Kind::Ieeg] {
            let rendered = |seed, blocks: &[usize]| {
                let scene = Settings { channels: 3, rate_hz: 250, ..Settings::new(kind, 90, seed) }.scene().unwrap();
                let mut renderer = Renderer::new(&*scene);
                blocks.iter().flat_map(|&seconds| renderer.next(seconds).swap_remove(1)).collect::<Vec<f32>>()
            };
            let whole = rendered(1, &[90]);
            assert_eq!(whole.len(), 90 * 250);
            assert!(whole.iter().all(|value| value.is_finite()));
            assert_eq!(whole, rendered(1, &[7, 31, 52]));
            assert_ne!(whole, rendered(2, &[90]));
        }
    }
}
