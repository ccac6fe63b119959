//! Fits imported labels to the recording's channels and tracks, and warns of those that don't fit.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use tracemark_core::track::{EpochTrack, TrackList, built_in};
use tracemark_core::{Name, Result, Span, fail, wording};
use tracemark_labels::formats::LabelFile;
use tracemark_labels::{Event, Label, Status};
use tracemark_project::SignalSource;

use super::ImportOptions;

/// Respells the labels' channels as the recording does, and warns of unknown channels and of times beyond its end.
/// Such labels are still kept.
pub fn fit_to_recording(source: &SignalSource, reading: &mut LabelFile, options: &ImportOptions) -> Result<()> {
    let LabelFile { document, warnings, .. } = reading;
    let SignalSource::Recording(recording) = source else { return Ok(()) };
    let given = options.channel.as_deref().map(|name| recording.channel(name)).transpose()?.map(|channel| channel.id);
    let mut known: BTreeMap<Name, Option<Vec<Name>>> = BTreeMap::new();
    let mut fitted = Vec::new();
    for label in std::mem::take(&mut document.labels) {
        let Some(name) = label.event.channel.clone().or(given.clone()) else {
            fitted.push(label);
            continue;
        };
        // Wonambi writes a channel's group in brackets after its name.
        let resolve = |name: &str| {
            let without_group =
                name.trim_end().strip_suffix(')').and_then(|rest| rest.rsplit_once('(')).map(|(own, _)| own);
            let without_group = without_group.filter(|own| name[own.len()..].matches(char::is_alphabetic).count() > 1);
            [Some(name), without_group].into_iter().flatten().find_map(|name| Some(recording.channel(name).ok()?.id))
        };
        // BIDS and Wonambi let one row list several channels.
        let split_at = |marks: &[char]| name.split(marks).filter(|part| !part.is_empty()).map(resolve).collect();
        let several = || [&[',', ';'][..], &[' ', ',', ';', ':']].into_iter().find_map(split_at);
        let channels = known.entry(name.clone()).or_insert_with(|| resolve(&name).map(|id| vec![id]).or_else(several));
        for channel in channels.clone().filter(|channels| !channels.is_empty()).unwrap_or(vec![name]) {
            fitted.push(Label {
                event: Event { channel: Some(channel), ..label.event.clone() },
                decision: label.decision.clone(),
            });
        }
    }
    document.labels = fitted;
    let unknown: Vec<&Name> = known.iter().filter(|(_, found)| found.is_none()).map(|(name, _)| name).collect();
    if !unknown.is_empty() {
        warnings.push(format!(
            "{} has no channel called {}; those labels are kept, but no model will learn from them",
            recording.name(),
            wording::list(unknown)
        ));
    }
    let outside = document.labels.iter().filter(|label| !recording.span().widened(1.0).covers(label.span())).count();
    if outside > 0 {
        let (count, length) = (wording::count(outside, "label"), wording::duration(recording.duration_s()));
        warnings.push(format!(
            "the file has {count} beyond the recording, which lasts {length}. Such labels are kept, but are the \
             times in seconds, and is this the right recording?"
        ));
    }
    Ok(())
}

/// Warns of labels that don't line up with the track's epochs.
/// If the track's epochs hold for all channels together, it also takes the channel off each label.
pub fn fit_to_epochs(track: &EpochTrack, duration_s: f64, reading: &mut LabelFile) -> Result<()> {
    let LabelFile { document, warnings, .. } = reading;
    let mut events: Vec<&mut Event> =
        document.labels.iter_mut().map(|label| &mut label.event).filter(|event| event.track == track.id).collect();
    if !track.epochs.per_channel {
        let channels: BTreeSet<Name> = events.iter_mut().filter_map(|event| event.channel.take()).collect();
        let (id, names) = (&track.id, wording::list(&channels));
        match channels.len() {
            0 => {}
            1 => warnings.push(format!(
                "the track {id} has one class for all channels in each epoch, so the labels on {names} apply to all \
                 channels"
            )),
            _ => fail!(
                "the track {id} has one class for all channels in each epoch, but the file has separate labels for \
                 {names}; add the track with tracemark tracks add --per-channel"
            ),
        }
    }
    let is_edge = |time_s: f64| track.epochs.is_edge(time_s, duration_s);
    let is_off_grid = |span: &Span| !is_edge(span.start_s) || !is_edge(span.end_s) || span.duration_s() == 0.0;
    let off_grid: Vec<Span> = events.iter().map(|event| event.span).filter(is_off_grid).collect();
    if !off_grid.is_empty() {
        let is_lost =
            |span: &&Span| !track.epochs.touching(**span).any(|epoch| track.is_covered(epoch, **span, duration_s));
        warnings.push(format!(
            "the track {} has epochs of {} s from the recording's start, which {} can't fill exactly; an epoch \
             takes the class of a label that covers {} of it, which leaves {} of those labels with no epoch",
            track.id,
            wording::decimal(track.epochs.seconds, 6),
            wording::count(off_grid.len(), "label"),
            if track.background.is_some() { "a third" } else { "half" },
            off_grid.iter().filter(is_lost).count()
        ));
    }
    warnings.extend(conflict_warning(track, &document.labels));
    Ok(())
}

/// Says where a scorer's labels give the same time two classes. The labels are sorted by onset.
fn conflict_warning(track: &EpochTrack, labels: &[Label]) -> Option<String> {
    let (mut ending_last, mut conflicts_s) = (BTreeMap::new(), Vec::new());
    for label in labels.iter().filter(|label| label.event.track == track.id && label.status() == Status::Confirmed) {
        let earlier: &mut &Event = ending_last.entry((label.scorer(), &label.event.channel)).or_insert(&label.event);
        if earlier.class != label.event.class && earlier.span.end_s - label.span().start_s > 0.01 * track.epochs.seconds
        {
            conflicts_s.push(label.span().start_s);
        }
        if label.span().end_s > earlier.span.end_s {
            *earlier = &label.event;
        }
    }
    Some(format!(
        "labels of different classes overlap on the track {} in {}, the first at {} s; an epoch counts as only one of \
         them, so check those",
        track.id,
        wording::count(conflicts_s.len(), "place"),
        wording::decimal(*conflicts_s.first()?, 3)
    ))
}

/// Warns of classes on a plain track of the user's own, since training and reports would treat them all as one.
pub fn warn_of_undescribed_classes(tracks: &TrackList, reading: &mut LabelFile) {
    let events = reading.document.labels.iter().map(|label| &label.event);
    let pairs: BTreeSet<(&Name, &Name)> = events.map(|event| (&event.track, &event.class)).collect();
    for (id, pairs) in &pairs.into_iter().chunk_by(|(track, _)| *track) {
        let (track, classes): (_, Vec<&str>) = (tracks.resolve(id), pairs.map(|(_, class)| &**class).collect());
        if classes.iter().all(|class| **class == **id || track.grade_of(class).is_some()) {
            continue;
        } else if track.is_plain() && !built_in::contains(&track) && classes.len() > 1 {
            reading.warnings.push(format!(
                "the track {id} has no classes, so its labels count as one kind of event; to tell them apart, add \
                 the track with the classes {}",
                wording::list(classes)
            ));
        } else if track.is_plain() && classes.len() > 1 {
            reading.warnings.push(format!(
                "labels of these classes all count as {}: {}; if some are something else, import those separately",
                track.title,
                wording::list(classes)
            ));
        }
    }
}
