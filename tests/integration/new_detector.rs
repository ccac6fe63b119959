//! A detector that has only the trait's three required methods can be run and scored.

use std::sync::Arc;

use tracemark_core::track::{EpochTrack, Epochs, NewTrack, TrackSpec};
use tracemark_core::{Name, Progress, Result};
use tracemark_labels::ProbabilityChunk;
use tracemark_pipeline::detectors::{Deliver, DetectJob, Detector, DetectorInfo, DetectorOutput};
use tracemark_pipeline::{evaluate, import};
use tracemark_testing::TestFolder;

/// Calls an epoch high if its first sample is above its mean.
struct Sign(DetectorInfo);

impl Detector for Sign {
    fn info(&self) -> &DetectorInfo {
        &self.0
    }

    fn check_fits(&self, _: &TrackSpec) -> Result<()> {
        Ok(())
    }

    fn detect(&self, job: &DetectJob, deliver: Deliver) -> Result<()> {
        let epochs = EpochTrack::of(job.track).unwrap().epochs;
        let rows: Arc<[Name]> = job.channels.iter().map(|channel| channel.id.clone()).collect();
        for (row, channel) in job.channels.iter().enumerate() {
            let is_high =
                |epoch| job.recording().unwrap().epoch(channel, epochs, epoch).unwrap().unwrap().values[0] > 0.0;
            let probabilities: Vec<f32> =
                (0..4).flat_map(|epoch| if is_high(epoch) { [0.0, 1.0] } else { [1.0, 0.0] }).collect();
            let chunk = ProbabilityChunk::new(0.0, 1.0 / epochs.seconds, 2, &probabilities, self.0.id.clone());
            deliver(DetectorOutput::of_epochs(job.track, &rows, row, chunk, probabilities))?;
        }
        Ok(())
    }
}

#[test]
fn a_rule_for_epochs_is_scored_on_the_right_channel_and_epoch() {
    let (folder, progress) = (TestFolder::new(), Progress::silent());
    let levels = |by_epoch: [f32; 4]| by_epoch.map(|level| [[level; 10], [-level; 10]].concat()).concat();
    let path =
        folder.edf("a.edf", 10, &[("L", &levels([9.0, -9.0, -9.0, -9.0])), ("R", &levels([9.0, 9.0, 9.0, -9.0]))]);
    let epochs = Some(Epochs { seconds: 2.0, per_channel: true });
    let track = NewTrack { name: "level".into(), classes: vec!["low".into(), "high".into()], epochs, background: None };
    let (track, mut open_recording) = (track.spec().unwrap(), folder.open(&path));
    open_recording.add_track(&track).unwrap();
    // The last row says low where the rule says high in two epochs of three.
    let labels = "onset\tduration\ttrial_type\tchannel\n0\t2\thigh\tL\n2\t4\tlow\tL\n2\t6\tlow\tR\n";
    std::fs::write(folder.path("a.tsv"), labels).unwrap();
    import::import(&mut open_recording, &folder.path("a.tsv"), &Default::default(), &progress).unwrap();

    let detector = Sign(DetectorInfo { id: "sign".into(), provenance: "a fixed rule", track: track.into() });
    let evaluation = evaluate::evaluate(&[path], &detector, &[], &folder.workspace, &progress).unwrap();
    assert_eq!(serde_json::to_value(evaluation).unwrap()["confusion"], serde_json::json!([[3, 2], [0, 1]]));
}
