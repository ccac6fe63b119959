//! Makes a detector out of a function that finds stretches of time on one channel.

use tracemark_core::track::{TrackSpec, built_in};
use tracemark_core::{Error, Progress, Result, Span, Spans};
use tracemark_recording::{Channel, Recording};

use super::interface::ProposedEvent;
use super::{Deliver, DetectJob, DetectOptions, Detector, DetectorInfo, Polarity};

/// The signal and options that a rule works from.
pub struct RuleInput<'a> {
    pub recording: &'a Recording,
    pub channel: &'a Channel,
    pub options: &'a DetectOptions,
    /// Whether the user is already being warned that the channel is flat, clipped or otherwise spoilt.
    pub has_defect: bool,
    pub progress: &'a Progress,
}

/// A detector that runs a fixed rule on each channel, and proposes the spans that it returns.
pub struct SpanRule {
    info: DetectorInfo,
    options: DetectOptions,
    /// What it finds, for a sentence such as "it finds SWDs".
    finds: &'static str,
    find: Box<Find>,
}

/// Finds spans, each with its confidence if the rule has one.
type Find = dyn Fn(&RuleInput) -> Result<Vec<(Span, Option<f32>)>> + Send;

impl SpanRule {
    pub fn boxed(
        info: DetectorInfo,
        options: &DetectOptions,
        finds: &'static str,
        find: fn(&RuleInput) -> Result<Spans>,
    ) -> Box<dyn Detector> {
        let find = move |input: &RuleInput| Ok(find(input)?.iter().map(|span| (span, None)).collect());
        Box::new(Self { info, options: options.clone(), finds, find: Box::new(find) })
    }

    /// Like [`Self::boxed`], for a rule that says how sure it is of each span.
    pub fn with_confidence(
        info: DetectorInfo,
        options: &DetectOptions,
        finds: &'static str,
        find: impl Fn(&RuleInput) -> Result<Vec<(Span, f32)>> + Send + 'static,
    ) -> Box<dyn Detector> {
        let find =
            move |input: &RuleInput| Ok(find(input)?.into_iter().map(|(span, sure)| (span, Some(sure))).collect());
        Box::new(Self { info, options: options.clone(), finds, find: Box::new(find) })
    }
}

impl Detector for SpanRule {
    fn info(&self) -> &DetectorInfo {
        &self.info
    }

    /// A rule fits any event track with the same role as its own, so an SWD rule can also fill a user's event track.
    fn check_fits(&self, track: &TrackSpec) -> Result<()> {
        if track.epochs().is_some() || track.role != built_in::track_of_rule(&self.info.id).role {
            return Err(Error::Usage(format!("{} finds {}, not {}", self.info.id, self.finds, track.id)));
        }
        Ok(())
    }

    fn variant(&self) -> Option<String> {
        (self.options.polarity == Polarity::Positive).then(|| "positive polarity".into())
    }

    fn detect(&self, job: &DetectJob, deliver: Deliver) -> Result<()> {
        let (recording, progress) = (job.recording()?, job.progress);
        for (row, channel) in job.channels.iter().enumerate() {
            progress.stage(format!("Detecting {} on {}", job.track.id, channel.id));
            let defect = recording.defect(channel, progress)?;
            let found = (self.find)(&RuleInput {
                recording,
                channel,
                options: &self.options,
                has_defect: defect.is_some(),
                progress,
            })?;
            defect.into_iter().for_each(|defect| progress.warn(defect));
            let events = found.into_iter().map(|(span, confidence)| ProposedEvent { span, class: None, confidence });
            deliver(job.events_output(&self.info.id, row, Span::new(f64::MIN, f64::MAX), events))?;
        }
        Ok(())
    }
}
