//! Samples as text, one column for each channel: CSV and the like, Axon's ATF, and LabChart's export.

mod clock_column;
mod convert;
mod dialect;
mod heading;
mod sweeps;
#[cfg(test)]
mod tests;

use std::path::Path;

use convert::TextMetadata;
use dialect::Dialect;
pub use dialect::looks_like_samples;
use heading::Role;
use tracemark_core::{Context, Result, wording};
use tracemark_files::array::Array;
use tracemark_files::binary::Fields;
use tracemark_files::cache::Cache;
use tracemark_files::clock::{self, UNIX_EPOCH};
use tracemark_files::samples::{Encoding, NumberType, SampleMatrix};
use tracemark_files::storage::Storage;
use tracemark_files::text;

use super::builder::{Piece, RecordingBuilder};
use super::timestamps::{self, Timing};
use super::{Annotation, Answers, Recording};
use crate::format::{Evidence, Format};

pub const FORMAT: Format = Format {
    names: &["columns of numbers"],
    extensions: &["csv", "tsv", "txt", "atf"],
    companions: &[],
    recognise: |path, _| {
        Ok(Evidence::Content.when(tracemark_files::text::beginning(path).is_ok_and(|text| looks_like_samples(&text))))
    },
    open: |input| open(input.path, input.answers, input.cache),
};

fn open(path: &Path, answers: &Answers, cache: &Cache) -> Result<Recording> {
    // The cached copy holds the rows as doubles, then the metadata as JSON, then the length of that JSON.
    let copy = cache.converted(path, "columns-2", |output| {
        let dialect = Dialect::of(&text::beginning(path)?)?;
        let contents = serde_json::to_vec(&convert::convert(path, dialect, output, cache.progress)?)?;
        Ok(output.write_all(&[&contents[..], &(contents.len() as u64).to_le_bytes()].concat())?)
    })?;
    let end = copy.length().saturating_sub(8);
    let length = Fields::little(&copy.read(end, 8)?).count(0, NumberType::U64)?;
    let contents: TextMetadata = serde_json::from_slice(&copy.read(end.saturating_sub(length), length as usize)?)?;
    let width = contents.columns.len() as u64;
    let rows = Array::new(Storage::File(copy), 0, Encoding::little(NumberType::F64), vec![width, contents.rows])?;
    let (matrix, mut warnings) = (rows.as_channels(width, true), contents.warnings.clone());

    let Timing { rate_hz, runs } = timing(&contents, &matrix, answers, &mut warnings)?;

    let is_answered = contents.rate_hz.is_none()
        && answers.rate_hz == Some(rate_hz)
        && runs.len() == 1
        && !is_timed(&contents, &matrix);
    let (rate, mut builder) = (
        answers.rate(Some(rate_hz).filter(|rate_hz| rate_hz.is_finite() && !is_answered)),
        RecordingBuilder::default(),
    );
    let mut sweep_starts_s = Vec::new();
    if let Some(signals) = sweeps::by_signal(&contents.columns) {
        let count = signals.first().map_or(0, Vec::len);
        sweep_starts_s.clone_from(&contents.sweep_starts_s);
        if sweep_starts_s.len() != count {
            sweep_starts_s = (0..count).map(|number| number as f64 * contents.rows as f64 / rate.0).collect();
            warnings.push(format!("it doesn't say when its {count} sweeps begin, so they are laid end to end"));
        }
        for indices in signals {
            let Some(first) = indices.first().and_then(|&index| contents.columns.get(index)) else { continue };
            let piece = |(&index, &start_s)| Piece { start_s: Some(start_s), ..Piece::whole(&matrix, index) };
            builder.add(&first.signal, &first.unit, rate, indices.iter().zip(&sweep_starts_s).map(piece).collect())?;
        }
    } else {
        for (index, column) in contents.columns.iter().enumerate().filter(|(_, column)| column.role == Role::Signal) {
            builder.add(&column.name, &column.unit, rate, Piece::whole(&matrix, index).cut(&runs))?;
            builder.last_channel().into_iter().for_each(|added| added.set_alias(&column.signal));
        }
    }
    let annotation = |(row, text): &(u64, String)| {
        let (start_s, rows) = runs.get(runs.partition_point(|(_, rows)| rows.end <= *row))?;
        Some(Annotation::new(start_s + row.saturating_sub(rows.start) as f64 / rate.0, None, text))
    };
    let start = contents.blocks.first().and_then(|block| clock::after(UNIX_EPOCH, block.unix_s?));
    let annotations = contents.comments.iter().filter_map(annotation).collect();
    let mut recording =
        Recording { annotations, start, sweep_starts_s, undated_start_s: contents.start_of_day_s, ..builder.finish() };
    recording.warnings.extend(warnings);
    Ok(recording)
}

/// Whether a time column with a unit gives the rate, so that no answer of the user's could change it.
fn is_timed(contents: &TextMetadata, matrix: &SampleMatrix) -> bool {
    contents.columns.iter().enumerate().any(|(channel, column)| {
        matches!(column.role, Role::Time { unit_s: Some(unit_s) } if timestamps::timing(matrix, channel, unit_s).is_ok())
    })
}

/// The sampling rate and the runs, timed from the first row. The rate is NaN where the text doesn't give it.
fn timing(
    contents: &TextMetadata,
    matrix: &SampleMatrix,
    answers: &Answers,
    warnings: &mut Vec<String>,
) -> Result<Timing> {
    let whole = |rate_hz| Timing { rate_hz, runs: vec![(0.0, 0..contents.rows)] };
    if let Some(rate_hz) = contents.rate_hz.filter(|_| contents.blocks.len() > 1) {
        let (mut runs, mut end_s) = (Vec::new(), 0.0);
        let (origin_s, ends) = (contents.blocks[0].unix_s, contents.blocks[1..].iter().map(|block| block.first_row));
        for (block, end) in contents.blocks.iter().zip(ends.chain([contents.rows])) {
            let start_s = block.unix_s.zip(origin_s).map_or(end_s, |(own_s, origin_s)| (own_s - origin_s).max(end_s));
            end_s = start_s + (end - block.first_row) as f64 / rate_hz;
            runs.push((start_s, block.first_row..end));
        }
        return Ok(Timing { rate_hz, runs });
    }
    let time_columns = contents.columns.iter().enumerate().filter_map(|(channel, column)| match column.role {
        Role::Time { unit_s } => Some((channel, unit_s)),
        _ => None,
    });
    // Of several, the best has a unit and tells each sample from the next, which a clock in whole seconds doesn't.
    let has_several = time_columns.clone().count() > 1;
    let time_column = time_columns.min_by_key(|&(channel, unit_s)| {
        (has_several && timestamps::timing(matrix, channel, 1.0).is_err(), unit_s.is_none())
    });
    let Some((channel, unit_s)) = time_column else { return Ok(whole(contents.rate_hz.unwrap_or(f64::NAN))) };
    // A time column with no unit can't overrule a rate that is given.
    if let Some(rate_hz) = contents.rate_hz.or(answers.rate_hz).filter(|_| unit_s.is_none()) {
        return Ok(whole(rate_hz));
    }
    let mut timing =
        match (timestamps::timing(matrix, channel, unit_s.unwrap_or(1.0)), contents.rate_hz.or(answers.rate_hz)) {
            (Err(cause), Some(rate_hz)) => {
                warnings.push(format!("the time column is ignored: {cause}"));
                return Ok(whole(rate_hz));
            }
            (timing, _) => {
                timing.context(|| "give the sampling rate with --rate, since the time column can't be used")?
            }
        };
    if unit_s.is_none() {
        // No EEG is that slow or that fast, so the column counts samples, milliseconds or days.
        if !(10.0..500_000.0).contains(&timing.rate_hz) {
            return Ok(whole(f64::NAN));
        }
        let rate = wording::decimal(timing.rate_hz, 3);
        warnings.push(format!("the time column has no unit and was taken as seconds, which makes the rate {rate} Hz"));
    }
    let origin_s = timing.runs.first().map_or(0.0, |run| run.0);
    timing.runs.iter_mut().for_each(|run| run.0 -= origin_s);
    Ok(timing)
}
