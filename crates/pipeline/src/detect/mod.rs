//! Proposes labels for a track, into a store or into a file.

pub mod batch;
mod classes;
mod detector;
mod events;
mod probability_file;

use std::time::{Duration, Instant};

pub use classes::explain;
pub use detector::{Detector, Method, Request};
use tracemark_core::{Name, Progress, Result, track};
use tracemark_labels::Findings;
use tracemark_project::runs::{Run, record_run};
use tracemark_project::{Material, Opened};
use tracemark_recording::Channel;

use crate::detectors::epochs::Focus;

/// Each commit waits for the disk, so instalments are gathered for this long.
const COMMIT_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Debug, Clone, Default)]
pub struct Scope {
    /// The track's usual ones if empty.
    pub channels: Vec<String>,
    pub focus: Focus,
}

/// An instalment, with its probabilities at full precision.
pub struct Output {
    pub findings: Findings,
    /// The number of the channel or clip.
    pub row: usize,
    pub exact: Vec<f32>,
}

/// The channels to read; none for a clip set.
fn channels(opened: &Opened, detector: &Detector, scope: &Scope) -> Result<Vec<Channel>> {
    match opened.material {
        Material::Clips(_) if *detector.track == *track::IEEG => Ok(Vec::new()),
        _ => opened.channels_of(&detector.track, &scope.channels),
    }
}

fn planned_run(detector: &Detector, channels: &[Channel]) -> Run {
    Run {
        model: detector.id.to_string(),
        rule: detector.rule(),
        channels: channels.iter().map(|channel| channel.id.to_string()).collect(),
    }
}

/// Replaces the track's proposals bit by bit, so a cancelled run leaves the earlier ones where it hadn't got to.
/// `stored` hears of each batch once it is on disk.
pub fn into_store(
    opened: &mut Opened,
    detector: &Detector,
    scope: &Scope,
    progress: &Progress,
    stored: &mut dyn FnMut(Vec<Output>) -> Result<()>,
) -> Result<()> {
    let (channels, material) = (channels(opened, detector, scope)?, opened.material.clone());
    let (mut pending, mut committed_at, mut has_begun) = (Vec::new(), None::<Instant>, false);
    let mut commit = |opened: &mut Opened, pending: &mut Vec<Output>| {
        // Not before there is a result, so that a run that fails at once changes nothing.
        if !std::mem::replace(&mut has_begun, true) {
            record_run(opened, &detector.track, None)?;
            if let Some(first) = channels.first().filter(|_| !scope.channels.is_empty()) {
                opened.choose_channel(&detector.track, &first.id)?;
            }
        }
        opened.store.take_in(pending.iter().map(|output| &output.findings))?;
        stored(std::mem::take(pending))
    };
    let outcome = run(detector, &material, &channels, &scope.focus, progress, &mut |output| {
        pending.push(output);
        if committed_at.is_none_or(|at| at.elapsed() > COMMIT_INTERVAL) {
            commit(opened, &mut pending)?;
            committed_at = Some(Instant::now());
        }
        Ok(())
    });
    if !pending.is_empty() {
        commit(opened, &mut pending)?;
    }
    outcome?;
    record_run(opened, &detector.track, Some(&planned_run(detector, &channels)))
}

fn run(
    detector: &Detector,
    material: &Material,
    channels: &[Channel],
    focus: &Focus,
    progress: &Progress,
    deliver: &mut dyn FnMut(Output) -> Result<()>,
) -> Result<()> {
    if let Method::Events(network, _) | Method::Classes(network) = &detector.method {
        network.predictor.warm_up(network.preprocessing.rate_hz, progress)?;
    }
    match (&detector.method, material) {
        (Method::Classes(network), Material::Clips(set)) => {
            classes::of_clips(network, &detector.id, set, progress, deliver)
        }
        (Method::Classes(network), Material::Recording(recording)) => {
            classes::of_epochs(network, &detector.id, recording, channels, focus, progress, deliver)
        }
        (_, Material::Recording(recording)) => {
            let names: std::sync::Arc<[Name]> = channels.iter().map(|channel| channel.id.clone()).collect();
            channels.iter().enumerate().try_for_each(|(row, channel)| {
                events::along_channel(detector, recording, channel, progress, &mut |findings, exact| {
                    deliver(Output { findings: Findings { run_channels: names.clone(), ..findings }, row, exact })
                })
            })
        }
        (_, Material::Clips(set)) => {
            tracemark_core::fail!("{} is a clip set, which has iEEG classes and no events", set.name())
        }
    }
}
