//! Brings labels from a file into a recording's store.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::{Material, Opened};
use crate::base::{Name, Progress, Result, Span, fail, track, wording};
use crate::labels::formats::{self, Defaults, Document};
use crate::labels::{Draft, Event, Label, Review};

#[derive(Debug, Clone, Default)]
pub struct Request {
    /// The file lists every event of its tracks, so the whole recording counts as reviewed.
    pub complete: bool,
    pub track: Option<Name>,
    /// For labels that name none.
    pub channel: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Summary {
    pub added: usize,
    pub already_there: usize,
    /// The file's labels by track.
    pub tracks: BTreeMap<Name, usize>,
}

impl std::fmt::Display for Summary {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Imported {}", wording::count(self.added, "label"))?;
        if self.already_there > 0 {
            write!(formatter, ", besides {} that the store had already", self.already_there)?;
        }
        if !self.tracks.is_empty() {
            write!(
                formatter,
                " ({})",
                wording::list(self.tracks.iter().map(|(track, count)| format!("{track}: {count}")))
            )?;
        }
        Ok(())
    }
}

/// All the decisions come in as one undo step.
pub fn import(opened: &mut Opened, path: &Path, request: &Request, progress: &Progress) -> Result<Summary> {
    let reading = formats::read(path, &Defaults { scorer: opened.scorer.clone(), track: request.track.clone() })?;
    reading.warnings.iter().for_each(|warning| progress.warn(warning));
    if !reading.unusable_rows.is_empty() {
        let rows = reading.unusable_rows.join("\n  ");
        if request.complete {
            fail!(
                "nothing was imported: --complete vouches that no event is missing, but these rows can't be used:\n  {rows}"
            );
        }
        progress.warn(format!("{} left out:\n  {rows}", wording::count(reading.unusable_rows.len(), "row")));
    }
    let mut document = reading.document;
    fit_to(&opened.material, &mut document, request, progress)?;
    if request.complete {
        document.reviews.extend(whole_reviews(opened, &document.labels, request));
    }

    let mut tracks = BTreeMap::new();
    document.labels.iter().for_each(|label| *tracks.entry(label.event.track.clone()).or_default() += 1);
    let total = document.labels.len();
    let (proposed, decided): (Vec<Label>, Vec<Label>) = document.labels.into_iter().partition(Label::is_open);
    let mut draft = Draft::new(&opened.book, &opened.scorer);
    let mut added = draft.import_decisions(decided.into_iter().filter_map(|label| Some((label.event, label.ruling?))));
    draft.import_reviews(document.reviews);
    document.bad_channels.iter().for_each(|channel| draft.set_bad(channel, true));
    progress.check()?;
    opened.commit(draft.finish(format!("import {}", wording::file_name(path))))?;
    added += opened.store.import_proposals(&proposed.into_iter().map(|label| label.event).collect::<Vec<Event>>())?;
    if let (None, Some(subject)) = (opened.stated_subject()?, document.subject) {
        opened.set_subject(&subject)?;
    }
    opened.book = opened.store.load()?;
    Ok(Summary { added, already_there: total - added, tracks })
}

/// Spells channels as the recording does, and warns of labels that don't fit it. Those are kept.
fn fit_to(material: &Material, document: &mut Document, request: &Request, progress: &Progress) -> Result<()> {
    let Material::Recording(recording) = material else { return Ok(()) };
    let given = request.channel.as_deref().map(|name| recording.channel(name)).transpose()?.map(|channel| channel.id);
    let mut known: BTreeMap<Name, Option<Vec<Name>>> = BTreeMap::new();
    let mut fitted = Vec::new();
    for label in std::mem::take(&mut document.labels) {
        let Some(name) = label.event.channel.clone().or(given.clone()) else {
            fitted.push(label);
            continue;
        };
        let resolve = |name: &str| recording.channel(name).ok().map(|channel| channel.id);
        // BIDS lets one row list several channels.
        let several = || name.split([' ', ',', ';']).filter(|part| !part.is_empty()).map(resolve).collect();
        let channels = known.entry(name.clone()).or_insert_with(|| resolve(&name).map(|id| vec![id]).or_else(several));
        for channel in channels.clone().filter(|channels| !channels.is_empty()).unwrap_or(vec![name]) {
            fitted.push(Label {
                event: Event { channel: Some(channel), ..label.event.clone() },
                ruling: label.ruling.clone(),
            });
        }
    }
    document.labels = fitted;
    let unknown: Vec<&Name> = known.iter().filter(|(_, found)| found.is_none()).map(|(name, _)| name).collect();
    if !unknown.is_empty() {
        progress.warn(format!(
            "{} has no channel called {}; those labels are kept, but no model will learn from them",
            recording.name(),
            wording::list(unknown)
        ));
    }
    let outside = document.labels.iter().filter(|label| !recording.span().widened(1.0).covers(label.span())).count();
    if outside > 0 {
        let (count, length) = (wording::count(outside, "label"), wording::duration(recording.duration_s()));
        progress.warn(format!("{count} beyond the recording's {length}, and kept; are the times in seconds, and is this the right recording?"));
    }
    Ok(())
}

/// For each scorer and track in the file: on the channels that its labels name, or else on all.
fn whole_reviews(opened: &Opened, labels: &[Label], request: &Request) -> Vec<Review> {
    let lane = |label: &Label| {
        (label.scorer().unwrap_or(&opened.scorer).clone(), label.event.track.clone(), label.event.channel.clone())
    };
    let mut lanes: BTreeSet<_> = labels.iter().map(lane).collect();
    // A file with no rows says that there are no events.
    if lanes.is_empty() {
        lanes.insert((opened.scorer.clone(), request.track.clone().unwrap_or(track::SWD.into()), None));
    }
    let span = Span::at(0.0, opened.material.duration_s());
    lanes.into_iter().map(|(scorer, track, channel)| Review { scorer, track, channel, span }).collect()
}
