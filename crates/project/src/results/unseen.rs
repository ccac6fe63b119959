//! What a random check said about the events that were then accepted unseen.

use serde::{Deserialize, Serialize};
use tracemark_core::Result;
use tracemark_labels::Label;

use crate::OpenRecording;

/// A rate is withheld if more than this share of its events is likely to be wrong.
const MOST_WRONG_SHARE: f64 = 0.1;

/// Proposals that were accepted together, with how many of them the check took to be wrong.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct UnseenEvents {
    /// Their onsets, which tell whether they are still in bulk: the scorer may have undone that, or gone over them.
    pub onsets_s: Vec<f64>,
    pub expected_wrong: f64,
    pub interval: [usize; 2],
}

fn key(track: &str, scorer: &str) -> String {
    format!("unseen.{track}.{scorer}")
}

impl UnseenEvents {
    /// Keeps the estimate for the scorer at work, in place of an earlier one.
    pub fn keep(&self, open_recording: &mut OpenRecording, track: &str) -> Result<()> {
        open_recording.set_setting(&key(track, &open_recording.scorer), self)
    }

    /// What a reader of the rate has to know, or as an error why there is no rate.
    pub(super) fn remark(
        open_recording: &OpenRecording,
        (track, scorer): (&str, &str),
        events: &[Label],
    ) -> Result<Option<Result<String, String>>> {
        let Some(mut unseen) = open_recording.store.setting::<Self>(&key(track, scorer))? else { return Ok(None) };
        unseen.onsets_s.sort_by(f64::total_cmp);
        let is_among = |event: &&Label| {
            let next = unseen.onsets_s.partition_point(|onset_s| *onset_s < event.span().start_s - 1e-6);
            event.is_bulk() && unseen.onsets_s.get(next).is_some_and(|onset_s| *onset_s <= event.span().end_s)
        };
        let (left, all, [least, most]) =
            (events.iter().filter(is_among).count(), unseen.onsets_s.len(), unseen.interval);
        let text = format!(
            "a random check put {least} to {most} of the {all} proposals that were accepted unseen as wrong (90% interval)"
        );
        let is_poor = unseen.expected_wrong * left as f64 / all.max(1) as f64 > MOST_WRONG_SHARE * events.len() as f64;
        Ok((left > 0)
            .then(|| if is_poor { Err(format!("{text}; undo that, or go over those labels")) } else { Ok(text) }))
    }
}
