//! Shares a network's inputs out among the CPU's cores.

use rayon::prelude::*;
use tracemark_core::Result;

use super::{Logits, batches, forward};
use crate::Engine;
use crate::cpu::Fused;
use crate::network::Network;

/// Wide networks take this many inputs at once, which share the work of fetching the weights.
const WIDE_BATCH: usize = 4;
/// A causal network is run on tiles of about this many samples, which stay in the CPU's cache.
const CPU_TILE: usize = 2048;

pub struct OnCpu {
    pub network: Network,
    fused: Option<Fused>,
}

impl OnCpu {
    pub fn new(network: Network) -> Self {
        Self { fused: network.fused(), network }
    }

    pub fn logits(&self, inputs: &[Vec<f32>]) -> Result<Vec<Logits>> {
        if let Some(fused) = &self.fused {
            let size = if self.network.is_wide() { WIDE_BATCH } else { 1 };
            Ok(batches(inputs, size).into_par_iter().flat_map_iter(|batch| fused.logits(batch)).collect())
        } else if self.network.input_rows() > 1 {
            let run = |batch: &[Vec<f32>]| forward(&self.network, &Engine::cpu(), batch, batch.len());
            let logits = batches(inputs, WIDE_BATCH).into_par_iter().map(run);
            Ok(logits.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        } else {
            inputs.par_iter().map(|input| self.tiled(input)).collect()
        }
    }

    fn tiled(&self, input: &[f32]) -> Result<Logits> {
        let (history, tiles) = self
            .network
            .history()
            .map_or((0, 1), |history| (history, (input.len() / CPU_TILE.max(4 * history)).max(1)));
        let length = input.len().div_ceil(tiles).max(1);
        let mut logits: Vec<Vec<f32>> = Vec::new();
        for start in (0..input.len()).step_by(length) {
            let tile = &input[start.saturating_sub(history)..(start + length).min(input.len())];
            let classes = forward(&self.network, &Engine::cpu(), &[tile.to_vec()], 1)?.concat();
            logits.resize(classes.len(), Vec::new());
            logits.iter_mut().zip(classes).for_each(|(all, part)| all.extend(&part[start.min(history)..]));
        }
        Ok(logits)
    }
}
