//! Works out the backgrounds of a recording's channels, and remembers the epochs that it has measured for them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::background::{self, Background, Levels, Probes};
use tracemark_core::track::Epochs;
use tracemark_core::{Progress, Result, wording};
use tracemark_recording::{Channel, Recording};

/// A channel forgets its earliest measurements when it has this many, so that memory doesn't grow with the recording.
const MOST_MEASURED: usize = 4096;

/// The backgrounds of some channels, by one way of measuring an epoch.
pub struct Backgrounds<const N: usize> {
    layout: Epochs,
    measure: fn(&Series) -> Option<Levels<N>>,
    /// For each channel, the levels by epoch. An epoch without signal has none.
    measured: Vec<Mutex<BTreeMap<usize, Option<Levels<N>>>>>,
    /// For each channel, the first epoch whose background is in doubt, or `usize::MAX`.
    first_in_doubt: Vec<AtomicUsize>,
}

impl<const N: usize> Backgrounds<N> {
    pub fn new(layout: Epochs, channels: usize, measure: fn(&Series) -> Option<Levels<N>>) -> Self {
        Self {
            layout,
            measure,
            measured: (0..channels).map(|_| Mutex::default()).collect(),
            first_in_doubt: (0..channels).map(|_| AtomicUsize::new(usize::MAX)).collect(),
        }
    }

    /// Names the channels on which a background that was asked for may not be the normal signal.
    pub fn warn_of_doubts(&self, channels: &[Channel], progress: &Progress) {
        let firsts = self.first_in_doubt.iter().map(|first| first.load(Ordering::Relaxed));
        let place = |(channel, first): (&Channel, usize)| match first {
            0 => channel.id.to_string(),
            _ => format!("{} from {}", channel.id, wording::timestamp(self.layout.span(first).start_s, 0)),
        };
        let places: Vec<String> =
            channels.iter().zip(firsts).filter(|(_, first)| *first < usize::MAX).map(place).collect();
        if !places.is_empty() {
            progress.warn(format!(
                "the signal's size changes twofold and stays so on {}, as after a change of gain or in a long \
                 seizure. The proposed classes depend on the size, so normal and abnormal signal may be swapped there",
                wording::list(places)
            ));
        }
    }

    /// The background at an epoch of the channel with the number `row`. It doesn't depend on what was asked before.
    pub fn at(
        &self,
        recording: &Recording,
        row: usize,
        channel: &Channel,
        epoch: usize,
    ) -> Result<Option<Background<N>>> {
        let probes = self.probes(channel, epoch);
        let measured = || self.measured[row].lock().unwrap_or_else(PoisonError::into_inner);
        let known: Vec<_> = {
            let measured = measured();
            probes.iter().map(|probe| measured.get(probe).copied()).collect()
        };
        let missing = probes.iter().zip(&known).filter(|(_, known)| known.is_none()).map(|(&probe, _)| probe);
        let measure =
            |probe: usize| Ok((probe, recording.epoch(channel, self.layout, probe)?.as_ref().and_then(self.measure)));
        let new = Vec::from_iter(missing).into_par_iter().map(measure).collect::<Result<Vec<_>>>()?;
        let levels: Vec<_> =
            known.into_iter().flatten().chain(new.iter().map(|(_, levels)| *levels)).flatten().collect();
        let mut measured = measured();
        while measured.len() > MOST_MEASURED {
            measured.pop_first();
        }
        measured.extend(new);
        if background::has_two_sizes(&levels) {
            self.first_in_doubt[row].fetch_min(epoch, Ordering::Relaxed);
        }
        Ok(Background::of(&levels))
    }

    /// The epochs to measure. Gaps are closed up first, so that a short piece between long gaps has a background too.
    fn probes(&self, channel: &Channel, epoch: usize) -> Vec<usize> {
        // Each run's first epoch, and how many epochs with signal come before it.
        let (mut starts, mut count, mut end) = (Vec::new(), 0, 0);
        for run in &channel.runs {
            let touched = self.layout.touching(channel.span_of(run));
            let own = touched.start.max(end)..touched.end;
            if !own.is_empty() {
                starts.push((own.start, count));
                (count, end) = (count + own.len(), own.end);
            }
        }
        let last_before = |is_before: &dyn Fn(&(usize, usize)) -> bool| {
            starts.get(starts.partition_point(is_before).saturating_sub(1)).copied().unwrap_or_default()
        };
        let (start, before) = last_before(&|(start, _)| *start <= epoch);
        let epoch_of = |place: usize| {
            let (start, before) = last_before(&|(_, before)| *before <= place);
            start + place - before
        };
        Probes::new(self.layout, count).around(before + epoch.saturating_sub(start)).map(epoch_of).collect()
    }
}
