//! Notices a channel whose size changes so much that one scale for all of it misleads an event network.

use tracemark_core::dsp::stats::{self, MAD_TO_STD};
use tracemark_core::wording;

use super::pieces::Piece;

/// A block is longer than most discharges, so its median is that of the background.
const BLOCK_S: f64 = 60.0;
/// Sleep is two or three times as large as waking, so a block is odd beyond this factor of the channel's scale.
const ODD_FACTOR: f32 = 4.5;
/// A block under this share of the scale is flat, and has a warning of its own.
const FLAT_SHARE: f32 = 0.005;
const LEAST_ODD_S: f64 = 120.0;

/// How much of a scaled channel is far larger, or far smaller, than its scale.
#[derive(Default)]
pub struct UnevenSize {
    large_s: f64,
    small_s: f64,
    first_s: Option<f64>,
}

impl UnevenSize {
    pub fn add(&mut self, Piece { signal, own }: &Piece) {
        let block_samples = ((BLOCK_S * signal.rate_hz) as usize).max(1);
        for (number, block) in signal.values[own.clone()].chunks(block_samples).enumerate() {
            let size = MAD_TO_STD * stats::median(block.iter().step_by(7).map(|value| value.abs())).unwrap_or(1.0);
            let total_s = match size {
                ODD_FACTOR.. => &mut self.large_s,
                FLAT_SHARE.. if size < 1.0 / ODD_FACTOR => &mut self.small_s,
                _ => continue,
            };
            *total_s += block.len() as f64 / signal.rate_hz;
            self.first_s.get_or_insert(signal.start_s + (own.start + number * block_samples) as f64 / signal.rate_hz);
        }
    }

    pub fn warning(&self, channel: &str) -> Option<String> {
        let (odd_s, how) =
            if self.large_s >= self.small_s { (self.large_s, "larger") } else { (self.small_s, "smaller") };
        Some(format!(
            "{channel} is far {how} for {} than in the rest of the recording, first at {}, as when a lead is loose \
             or unplugged; the model scales a channel as a whole, so its proposals may be wrong wherever the real \
             EEG is not the usual size",
            wording::duration(Some(odd_s).filter(|&odd_s| odd_s >= LEAST_ODD_S)?),
            wording::timestamp(self.first_s?, 0)
        ))
    }
}
