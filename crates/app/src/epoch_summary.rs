//! Sums up the active track's epochs and paints their map, on a thread of its own.

use std::sync::Arc;

use egui::ColorImage;
use tracemark_core::track::Track;
use tracemark_core::{Name, Result};
use tracemark_labels::Status;
use tracemark_pipeline::worker::QueryHandler;
use tracemark_review::grid_summary::{GridSnapshot, GridSummary};

use crate::theme::Tokens;

const MOST_COLUMNS: usize = 1000;

#[derive(Clone)]
pub struct EpochRequest {
    /// The revision of the labels, and whether the theme is dark.
    pub key: (u64, bool),
    pub snapshot: Arc<GridSnapshot>,
    /// The rows of the map. A clip set has none.
    pub map_rows: Vec<Name>,
}

impl PartialEq for EpochRequest {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

pub struct EpochSummary {
    pub track: Track,
    pub summary: GridSummary,
    pub map_rows: Vec<Name>,
    pub map: Arc<ColorImage>,
    /// For each row of the map, the share of each class.
    pub shares: Vec<Vec<f32>>,
}

pub struct EpochSummariser;

impl QueryHandler for EpochSummariser {
    type Question = EpochRequest;
    type Answer = EpochSummary;

    fn answer(
        &mut self,
        EpochRequest { key: (_, is_dark), snapshot, map_rows }: &EpochRequest,
    ) -> Result<EpochSummary> {
        let (map, shares) = paint(snapshot, map_rows, Tokens::of_theme(*is_dark));
        Ok(EpochSummary {
            track: snapshot.grid.track.spec.clone(),
            summary: snapshot.summary(),
            map_rows: map_rows.clone(),
            map: map.into(),
            shares,
        })
    }
}

/// Paints the map, and works out each row's shares of the classes.
/// A pixel has the colour of its commonest class besides the background. The more common, the stronger the colour.
fn paint(snapshot: &GridSnapshot, channels: &[Name], tokens: &Tokens) -> (ColorImage, Vec<Vec<f32>>) {
    let grid = &snapshot.grid;
    let (track, background) = (&grid.track, grid.track.background_number());
    let columns = grid.epoch_count().clamp(1, MOST_COLUMNS);
    let (mut pixels, mut shares) = (Vec::with_capacity(columns * channels.len()), Vec::new());
    let quiet =
        background.map_or(tokens.panel, |class| tokens.panel.lerp_to_gamma(tokens.epoch_class(track, class), 0.4));
    let mut counts = vec![0_u32; track.classes.len()];
    for channel in channels {
        let (row, is_bad, mut totals) =
            (grid.row(channel), !snapshot.good_rows.contains(channel), vec![0_u32; counts.len()]);
        for column in 0..columns {
            counts.fill(0);
            let cells = &row[column * row.len() / columns..(column + 1) * row.len() / columns];
            cells
                .iter()
                .flatten()
                .filter(|cell| cell.status != Status::Rejected && !is_bad)
                .for_each(|cell| counts[cell.class()] += 1);
            totals.iter_mut().zip(&counts).for_each(|(total, count)| *total += count);
            let total: u32 = counts.iter().sum();
            background.into_iter().for_each(|class| counts[class] = 0);
            let class = tracemark_core::score::most_likely(&counts);
            pixels.push(match total {
                _ if is_bad => tokens.weak_text.gamma_multiply(if column / 4 % 2 == 0 { 0.6 } else { 0.2 }),
                0 => tokens.panel,
                _ => quiet.lerp_to_gamma(tokens.epoch_class(track, class), counts[class] as f32 / total as f32),
            });
        }
        shares.push(totals.iter().map(|&count| count as f32 / totals.iter().sum::<u32>().max(1) as f32).collect());
    }
    (ColorImage::new([columns, channels.len()], pixels), shares)
}
