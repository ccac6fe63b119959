//! What staging knows of each epoch: the log power of four EEG bands, and of the EMG.

use tracemark_core::dsp::stats::{median, quantile};
use tracemark_core::score::mean;
use tracemark_core::track::Epochs;
use tracemark_core::{Progress, Result, fail, wording};
use tracemark_recording::{Channel, Recording};

use super::spectra::{Spectrum, measure_seconds};

/// Delta, theta, sigma and beta. Many amplifiers cut off what lies above.
const BANDS_HZ: [[f64; 2]; BANDS] = [[1.0, 4.5], [6.0, 9.5], [10.0, 16.0], [16.0, 25.0]];
pub const BANDS: usize = 4;
pub const DELTA: usize = 0;
pub const THETA: usize = 1;
pub const SIGMA: usize = 2;
const BETA: usize = 3;
pub const EEG_WINDOW_S: f64 = 2.0;
const EMG_WINDOW_S: f64 = 1.0;
/// Below this band an EMG holds mostly movement and heartbeat.
const EMG_BAND_HZ: [f64; 2] = [20.0, 300.0];
const LOWEST_RATE_HZ: f64 = 50.0;
const EPOCH_RANGE_S: std::ops::RangeInclusive<f64> = 1.0..=60.0;
/// A second is flat if its log power is this far below that of the channel's strong seconds.
const FLAT_EEG_DEPTH: f32 = 7.0;
const FLAT_EMG_DEPTH: f32 = 12.0;
/// A second is judged against the usual powers of this many around it.
const USUAL_OVER_S: usize = 1200;
/// The usual powers of a stretch lie at most this far above the recording's, so that long noise is still noise.
const MOST_LOCAL_RISE: f32 = 1.5;
/// Spikes, muscle and knocks raise beta by this much, and further than delta. Sleep raises delta further.
const SPIKY_BETA_RISE: f32 = 1.3;
/// No sleep raises beta or delta by this much.
const NOISY_BETA_RISE: f32 = 2.5;
const NOISY_DELTA_RISE: f32 = 4.0;

/// What an epoch's EEG says.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Eeg {
    /// The natural log of each band's power.
    Powers([f64; BANDS]),
    /// It is taken up by a discharge or an artifact, and says nothing of the stage.
    Spoilt,
    /// It is flat, or lies in a gap.
    Missing,
}

/// One epoch as staging sees it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EpochPowers {
    pub eeg: Eeg,
    /// The natural log of the EMG's power.
    pub emg: Option<f64>,
}

/// The log powers in a window of EEG.
pub fn band_powers(spectrum: &Spectrum) -> [f32; BANDS] {
    BANDS_HZ.map(|band_hz| spectrum.between(band_hz).map(|(_, density)| density).sum::<f32>().ln())
}

/// The log power in a window of EMG, without the lines of either mains frequency.
pub fn emg_power(spectrum: &Spectrum) -> f32 {
    let top_hz = spectrum.bin_hz * spectrum.density.len() as f64;
    let is_hum = |frequency_hz: f64| [50.0, 60.0].iter().any(|mains_hz| (frequency_hz + 2.5) % mains_hz < 5.0);
    let bins = spectrum.between([EMG_BAND_HZ[0].min(0.4 * top_hz), EMG_BAND_HZ[1]]);
    bins.filter(|(frequency_hz, _)| !is_hum(*frequency_hz)).map(|(_, density)| density).sum::<f32>().ln()
}

/// The level below which a channel's log power is that of a flat line.
fn flat_level(powers: impl Iterator<Item = f32>, depth: f32) -> f32 {
    quantile(powers, 0.9).map_or(f32::MAX, |strong| strong - depth)
}

/// Tells the seconds that show the stage from those that are spoilt or flat.
pub fn judge_seconds(seconds: &[Option<[f32; BANDS]>]) -> Vec<Eeg> {
    let flat = flat_level(seconds.iter().flatten().map(|powers| powers[THETA]), FLAT_EEG_DEPTH);
    let has_signal = |powers: &[f32; BANDS]| powers[THETA] > flat && powers.iter().all(|power| power.is_finite());
    let usual = |seconds: &[Option<[f32; BANDS]>], band: usize| {
        median(seconds.iter().flatten().filter(|powers| has_signal(powers)).map(|powers| powers[band])).unwrap_or(0.0)
    };
    let highest = [DELTA, BETA].map(|band| usual(seconds, band) + MOST_LOCAL_RISE);
    let (length, mut judged) = (seconds.len().div_ceil((seconds.len() / USUAL_OVER_S).max(1)).max(1), Vec::new());
    for stretch in seconds.chunks(length) {
        let (delta, beta) = (usual(stretch, DELTA).min(highest[0]), usual(stretch, BETA).min(highest[1]));
        judged.extend(stretch.iter().map(|second| {
            let Some(powers) = second.filter(has_signal) else { return Eeg::Missing };
            let (delta_rise, beta_rise) = (powers[DELTA] - delta, powers[BETA] - beta);
            let is_spiky = beta_rise > SPIKY_BETA_RISE && beta_rise > delta_rise - 0.3;
            let is_noisy = beta_rise > NOISY_BETA_RISE || delta_rise > NOISY_DELTA_RISE;
            if is_spiky || is_noisy { Eeg::Spoilt } else { Eeg::Powers(powers.map(f64::from)) }
        }));
    }
    judged
}

/// The seconds whose middles lie in an epoch.
fn seconds_of<T>(seconds: &[T], epochs: Epochs, epoch: usize) -> &[T] {
    let span = epochs.span(epoch);
    let [first, end] =
        [span.start_s, span.end_s].map(|time_s| ((time_s - 0.5).ceil().max(0.0) as usize).min(seconds.len()));
    &seconds[first..end]
}

/// The mean power of the seconds that show the stage.
fn pooled(seconds: &[Eeg]) -> Eeg {
    let clean =
        || seconds.iter().filter_map(|second| if let Eeg::Powers(powers) = second { Some(powers) } else { None });
    let (spoilt, clean_count) = (seconds.iter().filter(|second| **second == Eeg::Spoilt).count(), clean().count());
    if spoilt + clean_count == 0 || 3 * (spoilt + clean_count) < seconds.len() {
        Eeg::Missing
    } else if spoilt >= clean_count {
        // The seconds beside a discharge hold its beginning or its end.
        Eeg::Spoilt
    } else {
        Eeg::Powers(std::array::from_fn(|band| mean(clean().map(|powers| powers[band].exp())).unwrap_or(0.0).ln()))
    }
}

/// The EMG's log power in each second, or nothing if it can't be used, with a warning that says why.
fn emg_seconds(recording: &Recording, emg: &Channel, progress: &Progress) -> Result<Vec<Option<f32>>> {
    if emg.rate_hz < LOWEST_RATE_HZ {
        progress.warn(format!(
            "{} is sampled at {} Hz, too slowly to show muscle tone, and was not used",
            emg.title(),
            emg.rate_hz
        ));
        return Ok(Vec::new());
    }
    progress.stage(format!("Reading {}", emg.title()));
    let mut seconds = measure_seconds(recording, emg, EMG_WINDOW_S, progress, |spectrum| emg_power(&spectrum))?;
    let flat = flat_level(seconds.iter().flatten().copied(), FLAT_EMG_DEPTH);
    seconds.iter_mut().for_each(|second| _ = second.take_if(|power| !(power.is_finite() && *power > flat)));
    if seconds.iter().all(Option::is_none) {
        progress.warn(format!("{} has no signal, and was not used", emg.title()));
    }
    Ok(seconds)
}

/// Measures every epoch of a recording.
pub fn measure(
    recording: &Recording,
    eeg: &Channel,
    emg: Option<&Channel>,
    epochs: Epochs,
    progress: &Progress,
) -> Result<Vec<EpochPowers>> {
    if eeg.rate_hz < LOWEST_RATE_HZ {
        fail!("{} is sampled at {} Hz, and staging needs at least {LOWEST_RATE_HZ} Hz", eeg.title(), eeg.rate_hz);
    } else if !EPOCH_RANGE_S.contains(&epochs.seconds) {
        let (shortest_s, longest_s) = EPOCH_RANGE_S.into_inner();
        fail!(
            "epochs of {} can't be staged: they must last {shortest_s} to {longest_s} s",
            wording::duration(epochs.seconds)
        );
    }
    progress.stage(format!("Reading {}", eeg.title()));
    let eeg_seconds =
        judge_seconds(&measure_seconds(recording, eeg, EEG_WINDOW_S, progress, |spectrum| band_powers(&spectrum))?);
    let emg_seconds = emg.map(|emg| emg_seconds(recording, emg, progress)).transpose()?.unwrap_or_default();
    let epoch = |epoch: usize| EpochPowers {
        eeg: pooled(seconds_of(&eeg_seconds, epochs, epoch)),
        emg: mean(seconds_of(&emg_seconds, epochs, epoch).iter().flatten().map(|&power| f64::from(power))),
    };
    let powers: Vec<EpochPowers> = (0..epochs.count(recording.duration_s())).map(epoch).collect();
    if powers.iter().all(|epoch| !matches!(epoch.eeg, Eeg::Powers(_))) {
        return Err(recording.no_signal_error(eeg, progress));
    }
    Ok(powers)
}
