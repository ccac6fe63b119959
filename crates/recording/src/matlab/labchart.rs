//! LabChart's export: one row of data, cut into channels and blocks by tables.

use itertools::Itertools;
use tracemark_core::{Context, Result, fail};
use tracemark_files::clock::{self, DAY_S, UNIX_EPOCH};
use tracemark_files::mat::Struct;

use crate::builder::{Piece, RecordingBuilder};
use crate::channel::RateSource;
use crate::{Annotation, Recording};

const UNIX_EPOCH_DATENUM: f64 = 719_529.0;
const MAX_SETTINGS: usize = 256;

pub fn recognises(variables: &Struct) -> bool {
    variables.has(&["data", "datastart", "dataend", "samplerate"])
}

/// The item with this number, counted from 1 as in MATLAB.
fn item<T>(list: &[T], number: f64) -> Option<&T> {
    list.get((number as usize).checked_sub(1)?)
}

pub fn read(variables: &Struct) -> Result<Recording> {
    let data = variables.array("data")?;
    let (matrix, channel_count) = (data.as_channels(1, false), variables.array("datastart")?.rows().max(1) as usize);
    let [firsts, lasts, rates_hz, unit_numbers, gains, offsets, datenums] =
        ["datastart", "dataend", "samplerate", "unittextmap", "scaleunits", "scaleoffset", "blocktimes"]
            .map(|name| variables.values(name));
    let (firsts, lasts, rates_hz, unit_numbers, gains, offsets) =
        (firsts?, lasts?, rates_hz?, unit_numbers?, gains?, offsets?);
    if lasts.len() != firsts.len() || rates_hz.len() != firsts.len() {
        fail!("datastart, dataend and samplerate differ in size");
    }
    // A datenum is exact to some ten microseconds.
    let unix_s: Vec<f64> =
        datenums?.iter().map(|day| ((day - UNIX_EPOCH_DATENUM) * DAY_S * 1e3).round() / 1e3).collect();
    let (mut starts_s, mut end_s) = (Vec::new(), 0.0_f64);
    for (block, cells) in (0..firsts.len()).chunks(channel_count).into_iter().enumerate() {
        let stated_s =
            unix_s.get(block).zip(unix_s.first()).map_or(0.0, |(own, first)| ((own - first) * 1e3).round() / 1e3);
        let filled = cells.filter(|&cell| firsts[cell] >= 1.0);
        let duration_s = filled.map(|cell| (lasts[cell] - firsts[cell] + 1.0) / rates_hz[cell]).fold(0.0, f64::max);
        starts_s.push(stated_s.max(end_s));
        end_s = stated_s.max(end_s) + duration_s;
    }

    let (titles, units, mut builder) =
        (variables.texts("titles"), variables.texts("unittext"), RecordingBuilder::default());
    for channel in 0..channel_count.min(firsts.len()) {
        // Where the rate or the unit changes between blocks, each setting is a channel of its own.
        let mut settings: Vec<((f64, &str), Vec<Piece>)> = Vec::new();
        for (cell, &start_s) in (channel..firsts.len()).step_by(channel_count).zip(&starts_s) {
            if firsts[cell] < 1.0 || firsts[cell].is_nan() {
                continue;
            }
            let scale = |table: &[f64], absent| table.get(cell).copied().filter(|_| data.is_integer).unwrap_or(absent);
            let piece = Piece {
                samples: firsts[cell] as u64 - 1..lasts[cell] as u64,
                start_s: Some(start_s),
                gain: scale(&gains, 1.0),
                offset: scale(&offsets, 0.0) * scale(&gains, 1.0),
                ..Piece::whole(&matrix, 0)
            };
            let unit = unit_numbers.get(cell).and_then(|&number| item(&units, number)).map_or("", String::as_str);
            match settings.iter_mut().find(|(setting, _)| *setting == (rates_hz[cell], unit)) {
                Some((_, pieces)) => pieces.push(piece),
                None => settings.push(((rates_hz[cell], unit), vec![piece])),
            }
            if settings.len() > MAX_SETTINGS {
                fail!("channel {} has more than {MAX_SETTINGS} different rates and units", channel + 1);
            }
        }
        for ((rate_hz, unit), pieces) in settings {
            builder.add(titles.get(channel).map_or("", String::as_str), unit, (rate_hz, RateSource::Stated), pieces)?;
        }
    }
    let mut recording = builder.finish();
    recording.start = unix_s.first().and_then(|&seconds| clock::after(UNIX_EPOCH, seconds));
    recording.annotations = comments(variables, &starts_s)?;
    Ok(recording)
}

/// Reads the comments. The columns of `com` are channel, block, tick, type and the number of the text.
fn comments(variables: &Struct, starts_s: &[f64]) -> Result<Vec<Annotation>> {
    let (table, tick_rates_hz, texts) =
        (variables.values("com")?, variables.values("tickrate")?, variables.texts("comtext"));
    let rows = table.len() / 5;
    let comment = |row: usize| {
        let [block, tick, text] = [1, 2, 4].map(|column| table[column * rows + row]);
        let onset_s =
            item(starts_s, block).zip(item(&tick_rates_hz, block)).map(|(start_s, rate)| start_s + tick / rate);
        let onset_s = onset_s.context(|| format!("a comment is in block {block}, which doesn't exist"))?;
        Ok(Annotation::new(onset_s, None, item(&texts, text).cloned().unwrap_or_default()))
    };
    (0..rows).map(comment).collect()
}
