//! Labelled clips from any source, prepared for one model and cached within a memory budget.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::dsp::digest::digest_of_samples;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Name, Progress, Result, fail};

use crate::Predictor;
use crate::background_input::Background;
use crate::preprocess::{Preprocessing, Scaling};

const CACHE_BYTES: usize = 2 << 30;
const ROUND: usize = 64;

/// Something that clips can be read from by number.
pub trait ClipSource: Sync {
    /// Reads a clip at its own rate.
    fn clip(&self, index: usize) -> Result<Series>;

    /// The background of the channel that a clip was cut from. A lone clip has none.
    fn background(&self, _index: usize) -> Result<Option<Background>> {
        Ok(None)
    }
}

impl ClipSource for Vec<Series> {
    fn clip(&self, index: usize) -> Result<Series> {
        Ok(self[index].clone())
    }
}

/// A labelled clip, not yet read.
#[derive(Clone)]
pub struct Example<'a> {
    pub source: &'a dyn ClipSource,
    pub index: usize,
    pub class: usize,
    pub subject: Option<Name>,
    pub site: Option<Name>,
    /// The clip's id, or the recording that it was cut from.
    pub origin: Name,
    /// The number of its epoch in that recording.
    pub epoch: Option<usize>,
    /// Whether it can be held out: a scorer has judged it, and the model that will be compared with has not learnt it.
    pub may_test: bool,
}

/// Labelled clips that are known to be readable.
pub struct ClipCache<'a> {
    pub examples: Vec<Example<'a>>,
    pub preprocessing: Preprocessing,
    /// The track that the examples' classes belong to.
    pub track: EpochTrack,
    /// The usual length of a clip, in samples at the model's rate. Training crops or pads other clips to it.
    pub clip_length: usize,
    /// A hash of each example's samples, to find one clip under two names.
    pub digests: Vec<u64>,
    /// The subjects that the model that will be compared with has learnt from.
    pub familiar_subjects: BTreeSet<Name>,
    are_all_flat: bool,
    cache: Vec<OnceLock<Arc<[f32]>>>,
}

impl<'a> ClipCache<'a> {
    /// Reads every clip once. Those that can't be read are listed in a warning and left out.
    pub fn new(
        candidates: Vec<Example<'a>>,
        track: &EpochTrack,
        preprocessing: Preprocessing,
        progress: &Progress,
    ) -> Result<Self> {
        let (mut examples, mut digests, mut durations, mut failures) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut are_all_flat = true;
        let inspect = |example: &Example| -> Result<(u64, f32, bool)> {
            let clip = example.source.clip(example.index)?;
            preprocessing.check_rate(&example.origin, clip.rate_hz)?;
            Ok((
                digest_of_samples(clip.values.iter().copied()),
                clip.span().duration_s() as f32,
                clip.values.iter().filter(|value| value.is_finite()).all_equal(),
            ))
        };
        for (number, round) in candidates.chunks(ROUND).enumerate() {
            progress.advance((number * ROUND) as u64, candidates.len() as u64)?;
            for (example, inspected) in round.iter().zip(round.par_iter().map(inspect).collect::<Vec<_>>()) {
                match inspected {
                    Ok((digest, duration_s, is_flat)) => {
                        are_all_flat &= is_flat;
                        examples.push(example.clone());
                        digests.push(digest);
                        durations.push(duration_s);
                    }
                    Err(failure) => failures.push(failure),
                }
            }
        }
        progress.warn_of_skipped_clips(&failures);
        let clip_length = (f64::from(tracemark_core::dsp::stats::median(durations).unwrap_or(0.0))
            * preprocessing.rate_hz)
            .round()
            .max(1.0) as usize;
        let cache =
            vec![OnceLock::new(); examples.len().min(CACHE_BYTES / (4 * clip_length * preprocessing.scaling.rows()))];
        Ok(Self {
            examples,
            track: track.clone(),
            preprocessing,
            clip_length,
            digests,
            familiar_subjects: BTreeSet::new(),
            are_all_flat,
            cache,
        })
    }

    /// Refuses clips that no model could learn from.
    pub fn check_learnable(&self) -> Result<()> {
        if self.examples.is_empty() {
            fail!("none of the labelled clips can be read");
        } else if self.are_all_flat && !self.examples.iter().map(|example| example.class).all_equal() {
            fail!("the labelled clips are all flat, so no model can tell their classes apart");
        }
        Ok(())
    }

    /// Turns the cache off, for clips that are looked at once.
    pub fn uncached(self) -> Self {
        Self { cache: Vec::new(), ..self }
    }

    /// An example's samples as the model reads them, from the cache if they are there.
    pub fn prepared(&self, number: usize) -> Result<Arc<[f32]>> {
        if let Some(cached) = self.cache.get(number).and_then(OnceLock::get) {
            return Ok(cached.clone());
        }
        let Example { source, index, origin, .. } = &self.examples[number];
        let background =
            if self.preprocessing.scaling == Scaling::Background { source.background(*index)? } else { None };
        let clip: Arc<[f32]> = self
            .preprocessing
            .prepare_clip(origin, &source.clip(*index)?, background, self.track.epochs.seconds)?
            .into();
        Ok(self.cache.get(number).map_or(clip.clone(), |slot| slot.get_or_init(|| clip).clone()))
    }

    /// The class probabilities of some of the examples.
    pub fn classify(&self, numbers: &[usize], predictor: &Predictor, progress: &Progress) -> Result<Vec<Vec<f32>>> {
        let mut probabilities = Vec::new();
        for round in numbers.chunks(ROUND) {
            progress.advance(probabilities.len() as u64, numbers.len() as u64)?;
            let clips =
                round.par_iter().map(|&number| Ok(self.prepared(number)?.to_vec())).collect::<Result<Vec<_>>>()?;
            probabilities.extend(predictor.classify(&clips)?.into_iter().map(|clip| clip.probabilities));
        }
        Ok(probabilities)
    }
}
