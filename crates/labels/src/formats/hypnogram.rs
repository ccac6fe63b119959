//! Gives a file's sleep stages their lengths where it has none, and fits the stage track to them.

use itertools::Itertools;
use tracemark_core::track::{Epochs, Shape, Track, TrackSpec, built_in};
use tracemark_core::{Annotation, wording};

use super::{Defaults, class_names, tidy_seconds};

/// The epoch lengths that are tried for bouts, in order: for people, and for rodents.
const HUMAN_EPOCHS_S: [f64; 9] = [30.0, 20.0, 15.0, 10.0, 5.0, 4.0, 2.0, 1.0, 0.5];
const RODENT_EPOCHS_S: [f64; 7] = [4.0, 10.0, 5.0, 2.5, 2.0, 1.0, 0.5];
/// Rows of one length are taken for epochs up to this length, and beyond it for bouts.
const LONGEST_EPOCH_S: f64 = 60.0;

/// The value that most of these have, to the millisecond. Of equally common ones it is the least.
fn most_common_s(values_s: impl Iterator<Item = f64>) -> Option<(f64, usize)> {
    let counts = values_s.map(|value_s| (value_s * 1e3).round() as i64).filter(|&ticks| ticks > 0).counts();
    counts.into_iter().max_by_key(|&(ticks, count)| (count, -ticks)).map(|(ticks, count)| (ticks as f64 / 1e3, count))
}

/// Gives lengths to the rows of a hypnogram that has only their onsets. They are sorted by onset.
/// Evenly spaced rows are epochs, as are rows that repeat a stage when `epoch_s` is given. Others last until the next.
pub(super) fn give_lengths(rows: &mut [&mut Annotation], epoch_s: Option<f64>, end_s: Option<f64>) -> Option<String> {
    let steps_s: Vec<f64> = rows.windows(2).map(|pair| pair[1].onset_s - pair[0].onset_s).collect();
    let usual = most_common_s(steps_s.iter().copied());
    let repeats = rows.windows(2).filter(|pair| pair[0].text == pair[1].text).count();
    let is_even =
        usual.is_some_and(|(step_s, count)| 2 * count > steps_s.len() && step_s <= LONGEST_EPOCH_S && count > 1);
    if let Some(length_s) =
        epoch_s.or(usual.map(|(step_s, _)| step_s)).filter(|_| is_even || (repeats > 0 && epoch_s.is_some()))
    {
        rows.iter_mut().for_each(|row| row.duration_s = Some(length_s));
        let step_s = usual.map_or(length_s, |(step_s, _)| step_s);
        return ((step_s - length_s).abs() > 0.01 * length_s)
            .then(|| format!("its rows are {step_s} s apart, but its epochs were said to last {length_s} s"));
    }
    let last_s = rows.last().zip(end_s).map(|(last, end_s)| (end_s - last.onset_s).max(0.0));
    for (row, length_s) in rows.iter_mut().zip(steps_s.into_iter().chain(last_s)) {
        row.duration_s = Some(tidy_seconds(length_s));
    }
    Some(
        "its stages have no ends, so each is taken to last until the next, and the last until the recording ends"
            .into(),
    )
}

/// The description that the stage track needs for these rows, unless the recording's own will do.
/// A track that is in use can only gain classes, and have its epochs divided.
pub(super) fn stage_track(
    rows: &[&Annotation],
    epoch_s: Option<f64>,
    defaults: &Defaults,
    warnings: &mut Vec<String>,
) -> Option<Track> {
    let classes: Vec<&str> = rows.iter().map(|row| row.text.as_str()).unique().collect();
    let is_stage = |class: &str| class_names::stage(class).is_some_and(|word| word.stage == class);
    let stages: Vec<&str> = classes.iter().copied().filter(|class| is_stage(class)).collect();
    let own = defaults.tracks.find(&built_in::STAGE.id);
    if own.is_some_and(|own| own.epochs().is_none()) {
        return None;
    }
    // Before stages were built in, this was a name like any other.
    if own.is_none() && (stages.is_empty() || classes.iter().any(|class| **class == *built_in::STAGE.id)) {
        return (!rows.is_empty()).then(|| TrackSpec::plain(&built_in::STAGE.id).into());
    }
    let is_human = stages.iter().any(|stage| built_in::STAGE.class_number(stage).is_none());
    let end_s = defaults.timeline.duration_s().unwrap_or(f64::INFINITY);
    let fits = |&seconds: &f64| {
        let epochs = Epochs { seconds, per_channel: false };
        // The last row may end with the data, in the middle of an epoch.
        let last_s = rows.iter().map(|row| row.onset_s).fold(0.0, f64::max);
        let edges_s = rows.iter().flat_map(|row| {
            [
                Some(row.onset_s),
                row.duration_s
                    .filter(|_| row.onset_s < last_s || rows.len() == 1)
                    .map(|length_s| row.onset_s + length_s),
            ]
        });
        edges_s.flatten().all(|edge_s| epochs.is_edge(edge_s, end_s))
    };
    let of_rows = most_common_s(rows.iter().filter_map(|row| row.duration_s)).filter(|&(length_s, count)| {
        2 * count > rows.len() && count > 1 && (0.5..=LONGEST_EPOCH_S).contains(&length_s)
    });
    let stated_s = epoch_s.or(of_rows.map(|(length_s, _)| length_s));
    let usual_s: &[f64] = if is_human { &HUMAN_EPOCHS_S } else { &RODENT_EPOCHS_S };
    if let Some((own, epochs)) = own.and_then(|own| Some((own, own.epochs()?))) {
        let lengths_s = [epochs.seconds].into_iter().chain(stated_s).chain(HUMAN_EPOCHS_S);
        let seconds = lengths_s.filter(|&seconds| epochs.divides_into(seconds)).find(fits).unwrap_or(epochs.seconds);
        if let Some(stated_s) = stated_s.filter(|&stated_s| stated_s != seconds && seconds != epochs.seconds) {
            warnings.push(format!(
                "its epochs of {} s don't fit the track's {} s, so the track gets epochs of {seconds} s, which fit \
                 both exactly",
                wording::decimal(stated_s, 3),
                epochs.seconds
            ));
        }
        let needed =
            TrackSpec { shape: Shape::Epochs(Epochs { seconds, ..epochs }), ..built_in::with_stages(own, &stages) };
        return (needed != **own).then(|| needed.into());
    }
    let seconds = stated_s.into_iter().chain(usual_s.iter().copied()).find(fits).or(stated_s).unwrap_or(usual_s[0]);
    if let Some(stated_s) = stated_s.filter(|&stated_s| stated_s != seconds) {
        warnings.push(format!(
            "its epochs of {} s don't line up with the recording's start, so the track {} gets epochs of {seconds} s, which keeps their times exact",
            wording::decimal(stated_s, 3),
            built_in::STAGE.id
        ));
    }
    Some(built_in::stage_variant(seconds, &stages).into())
}
