//! Line length against the channel's own background, the rule that the iEEG networks are measured against.

use tracemark_core::dsp::Series;
use tracemark_core::dsp::background::{FAINT_SHARE, Levels};
use tracemark_core::dsp::dropout::{self, DROPOUT_SHARE};
use tracemark_core::dsp::filter::Filter;
use tracemark_core::track::{EpochTrack, TrackSpec, built_in};
use tracemark_core::{Error, Result, fail};
use tracemark_nn::background_input::FEWEST_EPOCHS;
use tracemark_project::SignalSource;

use super::{
    Deliver, DetectJob, Detector, DetectorInfo, DetectorKind, MenuItem, Polarity, ProbabilityLayout, epoch_run,
};
use crate::backgrounds::Backgrounds;

pub const KIND: DetectorKind = DetectorKind::Rule {
    name: "line-length",
    menu: &[MenuItem {
        command: "DetectLineLength",
        label: "Classify iEEG by line length",
        polarity: Polarity::Negative,
    }],
    build: |info, _| Box::new(LineLength(info)),
};

const BAND_HZ: [f64; 2] = [2.0, 40.0];
const LOWEST_RATE_HZ: f64 = 90.0;
/// An epoch is a finding if its line length is this many times the background's.
const THRESHOLD: f32 = 1.75;
/// The score is r^n / (r^n + threshold^n) for the ratio r. It ranks epochs as r does, and is no true probability.
const STEEPNESS: i32 = 4;

/// The mean change from one sample to the next within the band. A dropout has none.
fn line_length(clip: &Series) -> Option<Levels<1>> {
    if dropout::dead_share(&dropout::dead_samples(clip)) >= DROPOUT_SHARE {
        return None;
    }
    let mut samples = dropout::held_over_gaps(&clip.values);
    Filter::new(clip.rate_hz).high_pass(BAND_HZ[0], 2).low_pass(BAND_HZ[1], 4).zero_phase(&mut samples);
    let length: f64 = samples.windows(2).map(|pair| f64::from(pair[1] - pair[0]).abs()).sum();
    Some([(length / samples.len() as f64) as f32])
}

struct LineLength(DetectorInfo);

impl Detector for LineLength {
    fn info(&self) -> &DetectorInfo {
        &self.0
    }

    fn check_fits(&self, track: &TrackSpec) -> Result<()> {
        let own = built_in::track_of_rule(&self.0.id);
        if !own.is_same_as(track) {
            return Err(Error::Usage(format!("{} classifies {}, not {}", self.0.id, own.title, track.id)));
        }
        Ok(())
    }

    fn detect(&self, job: &DetectJob, deliver: Deliver) -> Result<()> {
        let (id, classes) = (&self.0.id, job.track.classes.len());
        let (Some(track), Some(usual), Some(finding), Some(dropout)) = (
            EpochTrack::of(job.track),
            job.track.background_number(),
            built_in::finding_class(job.track),
            built_in::dropout_class(job.track),
        ) else {
            fail!("{id} can't classify {}", job.track.id)
        };
        let SignalSource::Recording(recording) = job.source else {
            fail!("{id} compares an epoch with the rest of its channel, which a clip set doesn't have")
        };
        if let Some(slow) = job.channels.iter().find(|channel| channel.rate_hz < LOWEST_RATE_HZ) {
            fail!("{} is sampled at {} Hz, and {id} needs at least {LOWEST_RATE_HZ} Hz", slow.id, slow.rate_hz);
        }
        if track.epochs.count(recording.recorded().duration_s()) < FEWEST_EPOCHS {
            fail!("{} is too short for {id}, which compares each epoch with at least two others", recording.name());
        }
        let backgrounds = Backgrounds::new(track.epochs, job.channels.len(), line_length);
        let scores = |row: usize, epoch: usize| {
            let channel = &job.channels[row];
            let Some(clip) = recording.epoch(channel, track.epochs, epoch)? else { return Ok(vec![f32::NAN; classes]) };
            let mut scores = vec![0.0; classes];
            match (line_length(&clip), backgrounds.at(recording, row, channel, epoch)?) {
                (Some([own]), Some(background)) if own > FAINT_SHARE * background.levels[0] => {
                    scores[finding] = 1.0 / (1.0 + (THRESHOLD * background.levels[0] / own).powi(STEEPNESS));
                    scores[usual] = 1.0 - scores[finding];
                }
                (Some(_), None) => scores.fill(f32::NAN),
                _ => scores[dropout] = 1.0,
            }
            Ok(scores)
        };
        epoch_run::classify_all(
            job,
            (&track, id, classes),
            epoch_run::tiles_for_all_cores(),
            deliver,
            |row, epochs| Ok(epochs.map(|epoch| scores(row, epoch)).collect::<Result<Vec<_>>>()?.concat()),
        )?;
        backgrounds.warn_of_doubts(job.channels, job.progress);
        Ok(())
    }

    fn probability_layout(&self, track: &TrackSpec) -> Option<ProbabilityLayout> {
        ProbabilityLayout::of_epochs(track)
    }
}
