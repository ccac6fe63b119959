//! Saves a run's state after each epoch, so that it can go on after a crash.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tracemark_core::{Context, Progress, Result};
use tracemark_files::atomic::{self, Existing};

use super::EpochReport;
use crate::{Weights, file};

const KEY: &str = "tracemark-run";
const BEST: &str = "best.";

#[derive(Serialize, Deserialize)]
struct Description {
    request: String,
    /// The first release didn't note it.
    #[serde(default)]
    labels_digest: Option<String>,
    epochs: Vec<EpochReport>,
    best_epoch: usize,
}

/// Everything that is needed to go on with a run after its last finished epoch.
pub struct TrainingState {
    pub epochs: Vec<EpochReport>,
    /// The index in `epochs` of the epoch that gave the `best` weights.
    pub best_epoch: usize,
    pub best: Weights,
    pub latest: Weights,
    pub optimiser: Vec<u8>,
}

/// The file in which an unfinished run keeps its state.
pub struct Checkpoint {
    path: PathBuf,
    /// A description of what the run was asked to do. Only a run with the same request resumes from the saved state.
    request: String,
    /// A digest of the labels that the run learns from. The saved state is of no use once they have changed.
    labels_digest: String,
}

impl Checkpoint {
    /// The checkpoint for a run that will write `model`. Its file lies beside that path.
    pub fn beside(model: &Path, request: String, labels_digest: String) -> Self {
        let mut path = model.as_os_str().to_owned();
        path.push(".unfinished");
        Self { path: path.into(), request, labels_digest }
    }

    /// The request of an unfinished run for this model.
    pub fn request_of(model: &Path) -> Option<String> {
        Self::beside(model, String::new(), String::new()).read().ok().map(|(request, ..)| request)
    }

    pub(super) fn save(&self, state: &TrainingState) -> Result<()> {
        let mut arrays = state.latest.clone();
        arrays.extend(state.best.iter().map(|(name, array)| (format!("{BEST}{name}"), array.clone())));
        let description = Description {
            request: self.request.clone(),
            labels_digest: Some(self.labels_digest.clone()),
            epochs: state.epochs.clone(),
            best_epoch: state.best_epoch,
        };
        let packed = file::pack(KEY, &description, &arrays)?;
        atomic::write_bytes(
            &self.path,
            Existing::Replace,
            &[&(packed.len() as u64).to_le_bytes(), &packed[..], &state.optimiser].concat(),
        )
    }

    /// Reads the saved state, or returns `None` if it is missing, damaged or from another request or other labels.
    pub(super) fn load(&self, progress: &Progress) -> Option<TrainingState> {
        let (request, labels_digest, state) = self.read().ok()?;
        if request != self.request || state.best_epoch >= state.epochs.len() {
            return None;
        }
        match labels_digest {
            Some(digest) if digest != self.labels_digest => {
                progress.warn("the labels have changed since the unfinished run began, so training starts afresh");
                return None;
            }
            None => progress
                .warn("the unfinished run doesn't say which labels it had; if they have changed since, train again"),
            Some(_) => {}
        }
        Some(state)
    }

    fn read(&self) -> Result<(String, Option<String>, TrainingState)> {
        let bytes = std::fs::read(&self.path)?;
        let parts = bytes
            .split_first_chunk()
            .and_then(|(length, rest)| rest.split_at_checked(u64::from_le_bytes(*length) as usize));
        let (packed, optimiser) = parts.context(|| "it is cut off")?;
        let (Description { request, labels_digest, epochs, best_epoch }, mut latest) = file::unpack(KEY, packed)?;
        let best = latest
            .extract_if(.., |name, _| name.starts_with(BEST))
            .map(|(name, array)| (name[BEST.len()..].to_owned(), array))
            .collect();
        Ok((request, labels_digest, TrainingState { epochs, best_epoch, best, latest, optimiser: optimiser.to_vec() }))
    }

    pub fn remove(&self) {
        // A checkpoint that is left behind does no harm: the model beside it exists, and is never overwritten.
        _ = std::fs::remove_file(&self.path);
    }
}
