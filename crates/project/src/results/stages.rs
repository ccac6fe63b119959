//! The results of a track that holds a hypnogram: its bouts, and the time in each stage.

use tracemark_core::track::{ALL_CHANNELS, EpochTrack};
use tracemark_core::{Progress, Result, Span, Spans, wording};
use tracemark_labels::Status;
use tracemark_recording::Channel;

use super::Results;
use crate::runs::last_run;

/// An unbroken run of epochs of one stage.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bout {
    pub span: Span,
    pub class: usize,
}

/// A recording's hypnogram. An epoch that no scorer has decided has its proposed stage.
pub struct StageResults {
    pub track: EpochTrack,
    /// The EEG that the track reads, if there is a good one.
    pub channel: Option<Channel>,
    /// The bouts in order. An epoch with no stage, or with no valid signal, is in none.
    pub bouts: Vec<Bout>,
    pub valid: Spans,
    /// The time whose stage a scorer has confirmed.
    pub confirmed: Spans,
    /// What a reader of the figures has to know.
    pub caveats: Vec<String>,
}

impl StageResults {
    /// The valid time in a stage.
    pub fn time_in(&self, class: usize) -> Spans {
        let own = self.bouts.iter().filter(|bout| bout.class == class);
        own.map(|bout| bout.span).collect::<Spans>().intersection(&self.valid)
    }

    /// Each change from one bout straight to the next, as their classes.
    pub fn transitions(&self) -> impl Iterator<Item = (usize, usize)> {
        let touching = self.bouts.windows(2).filter(|pair| pair[1].span.start_s - pair[0].span.end_s < 1e-6);
        touching.map(|pair| (pair[0].class, pair[1].class))
    }

    /// The stage in which an event begins. If that epoch has none, as when it is scored as an artifact because of the
    /// event, it is the stage of the epoch before.
    pub fn stage_at(&self, onset_s: f64) -> Option<usize> {
        let begun = self.bouts.partition_point(|bout| bout.span.start_s <= onset_s + 1e-6);
        let last = self.bouts.get(begun.checked_sub(1)?)?;
        (onset_s < last.span.end_s + self.track.epochs.seconds).then_some(last.class)
    }
}

impl Results<'_> {
    /// The hypnogram on a track. The first call for a recording that has one reads all of the track's EEG.
    pub fn stages(&self, track: &EpochTrack, progress: &Progress) -> Result<StageResults> {
        let (grid, recording) = (self.epoch_grid(track), self.open_recording.recording()?);
        let (cells, channel) = (grid.row(ALL_CHANNELS), self.open_recording.channel_of(track, &[]).ok());
        let valid = match channel.as_ref().filter(|_| !cells.is_empty()) {
            Some(channel) => recording.valid_time(channel, &progress.quiet())?.valid.clone(),
            None => recording.recorded(),
        };
        let (mut bouts, mut confirmed, mut open, mut unscored) = (Vec::<Bout>::new(), Vec::new(), 0, 0);
        for (epoch, cell) in cells.iter().enumerate() {
            let span = grid.span_of(epoch..epoch + 1);
            if !track.epochs.has_signal(span, &valid) {
                continue;
            }
            let Some(cell) = cell.filter(|cell| cell.status != Status::Rejected) else {
                unscored += 1;
                continue;
            };
            if cell.status == Status::Confirmed {
                confirmed.push(span)
            } else {
                open += 1
            }
            match bouts.last_mut() {
                Some(last) if last.class == cell.class() && span.start_s - last.span.end_s < 1e-6 => {
                    last.span.end_s = span.end_s
                }
                _ => bouts.push(Bout { span, class: cell.class() }),
            }
        }
        let mut results = StageResults {
            track: track.clone(),
            channel,
            bouts,
            valid,
            confirmed: confirmed.into_iter().collect(),
            caveats: Vec::new(),
        };
        results.caveats = self.stage_caveats(&results, open, unscored)?;
        Ok(results)
    }

    fn stage_caveats(&self, results: &StageResults, open: usize, unscored: usize) -> Result<Vec<String>> {
        let track = &results.track;
        let bulk = self.accepted_in_bulk(&track.id, ALL_CHANNELS).intersection(&results.confirmed);
        let breaks = results.bouts.len().saturating_sub(1) - results.transitions().count();
        let implausible = results.transitions().filter(|&(from, to)| track.is_implausible(from, to)).count();
        let mut caveats = Vec::from_iter(self.doubt_warning(|place| place.track == track.id));
        caveats.extend(self.open_recording.unassigned_warning(&track.id));
        let counted = [
            (open, "epoch", "with a proposed stage that no scorer has decided"),
            ((bulk.duration_s() / track.epochs.seconds).round() as usize, "epoch", "accepted in bulk, perhaps unseen"),
            (unscored, "epoch", "unscored, and not counted in any stage"),
            (breaks, "break", "in the hypnogram, where a bout is cut short and no transition is counted"),
            (implausible, "transition", "from wake straight to REM or N3"),
        ];
        let counted = counted.into_iter().filter(|(count, ..)| *count > 0);
        caveats.extend(counted.map(|(count, noun, fate)| format!("{} {fate}", wording::count(count, noun))));
        match last_run(self.open_recording, &track.id)? {
            _ if open == 0 && bulk.is_empty() => {}
            Some(run) => {
                caveats.extend(run.warnings.iter().map(|warning| format!("{} warned that {warning}", run.model)))
            }
            None => caveats.extend((open > 0).then(|| "automatic staging has not been run to the end".into())),
        }
        Ok(caveats)
    }
}
