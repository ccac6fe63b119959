//! Writes a hypnogram as one row for each epoch, or for each bout, however its labels were made.

use tracemark_core::track::ALL_CHANNELS;
use tracemark_labels::epochs::EpochGrid;
use tracemark_labels::{Label, Status};

/// How a track with one class for all channels in each epoch is cut into rows.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum EpochRows {
    /// One row for each epoch that has a class
    Epochs,
    /// One row for each unbroken run of a class
    Bouts,
}

/// Makes one bout of two that touch. It is confirmed only if both are, and keeps what they have in common.
fn join(bout: &mut Label, next: &Label) {
    let (event, other) = (&mut bout.event, &next.event);
    let [own_s, more_s] = [event.span, other.span].map(|span| span.duration_s() as f32);
    event.confidence =
        event.confidence.zip(other.confidence).map(|(own, more)| (own * own_s + more * more_s) / (own_s + more_s));
    event.model.take_if(|model| other.model.as_ref() != Some(model));
    if !event.note.contains(&other.note) {
        event.note = format!("{}; {}", event.note, other.note).trim_start_matches("; ").into();
    }
    event.span = event.span.hull(other.span);
    match (&mut bout.decision, &next.decision) {
        (Some(decision), Some(other)) => decision.bulk |= other.bulk,
        _ => bout.decision = None,
    }
}

/// Cuts the labels that are exported from a grid's track into rows, and counts the epochs that get none.
pub fn cut(grid: &EpochGrid, labels: &[Label], rows: EpochRows) -> (Vec<Label>, usize) {
    let (cells, duration_s) = (grid.row(ALL_CHANNELS), grid.span_of(0..grid.epoch_count()).end_s);
    let mut sources: Vec<Option<&Label>> = vec![None; cells.len()];
    for label in labels.iter().filter(|label| label.status() != Status::Rejected) {
        for epoch in
            grid.epochs_in(label.span()).filter(|&epoch| grid.track.is_covered(epoch, label.span(), duration_s))
        {
            let class = grid.track.class_number(&label.event.class);
            let counts = cells
                .get(epoch)
                .copied()
                .flatten()
                .is_some_and(|cell| Some(cell.class()) == class && cell.status == label.status());
            sources.get_mut(epoch).filter(|_| counts).into_iter().for_each(|source| *source = Some(label));
        }
    }
    let mut cut: Vec<Label> = Vec::new();
    for (epoch, source) in sources.iter().enumerate() {
        let Some(source) = source else { continue };
        let own =
            Label { event: source.event.during(grid.span_of(epoch..epoch + 1)), decision: source.decision.clone() };
        let continues = |last: &&mut Label| {
            rows == EpochRows::Bouts
                && last.event.class == own.event.class
                && own.span().start_s - last.span().end_s < 1e-6
        };
        match cut.last_mut().filter(continues) {
            Some(last) => join(last, &own),
            None => cut.push(own),
        }
    }
    (cut, sources.iter().filter(|source| source.is_none()).count())
}
