//! Narrows a recording to the animal that a study's table gives some of its channels.

use std::path::Path;
use std::sync::Arc;

use itertools::Itertools;
use tracemark_core::{Context, Name, Result, fail, wording};
use tracemark_labels::store::Scope;
use tracemark_recording::Recording;

use crate::study::{FILE_NAME, Study, StudyRow};
use crate::{OpenRecording, SignalSource};

/// The ids of the recorded channels that a row names, and those of any derived ones.
fn channels_of(recording: &Recording, row: &StudyRow) -> Result<(Vec<Name>, Vec<Name>)> {
    let (mut recorded, mut derived) = (Vec::new(), Vec::new());
    for name in &row.channels {
        // A list with commas is no channel's name, unless the file has such a channel.
        let names = if recording.channel(name).is_ok() {
            vec![name.as_str()]
        } else {
            name.split(',').map(str::trim).collect()
        };
        for name in names {
            let channel = recording.channel(name).context(|| format!("{FILE_NAME}, line {}", row.line))?;
            let is_part = |index: usize| index == channel.index || channel.references.contains(&index);
            recorded.extend(recording.channels.iter().filter(|own| is_part(own.index)).map(|own| own.id.clone()));
            derived.extend((!channel.references.is_empty()).then_some(channel.id));
        }
    }
    Ok((recorded, derived))
}

/// Refuses a row that would read another animal's signal, or whose cells have slipped into the next column.
fn check_row(recording: &Recording, row: &StudyRow, study: &Study) -> Result<()> {
    let line = row.line;
    if let Some(Ok(group)) = &row.group
        && !row.channels.is_empty()
        && recording.channels.iter().any(|channel| *channel.id == **group)
    {
        fail!("{FILE_NAME}, line {line}: the group {group} is a channel's name; put ; between the channels");
    }
    let others = study.rows.iter().filter(|other| row.channels.is_empty() && other.subject == row.subject);
    for other in others.filter(|other| !other.channels.is_empty()).unique_by(|other| &other.channels) {
        if channels_of(recording, other).is_ok_and(|(own, _)| recording.eeg().any(|channel| !own.contains(&channel.id)))
        {
            fail!(
                "{FILE_NAME}, line {line}: no channels are given, which means all, but line {} gives {} only {}; name its channels here too",
                other.line,
                row.subject,
                other.channels.join(";")
            );
        }
    }
    Ok(())
}

impl OpenRecording {
    /// Looks the file up in its study. A file of several animals stays whole unless `subject` names one.
    pub(crate) fn take_study_row(&mut self, file: &Path, subject: Option<&str>) -> Result<()> {
        let study = Study::around(file)?;
        let rows = study.as_ref().map(|study| study.rows_of(file)).transpose()?.unwrap_or_default();
        let row = match (subject, &rows[..]) {
            (None, [only]) => *only,
            (None, _) => return Ok(()),
            (Some(subject), _) => *rows.iter().find(|row| row.subject == subject).context(|| {
                let known = wording::list(rows.iter().map(|row| &row.subject));
                let known = if known.is_empty() { "none" } else { known.as_str() };
                format!(
                    "{FILE_NAME} has no subject {subject} in {}; for that file it lists {known}",
                    wording::file_name(file)
                )
            })?,
        };
        self.study_row = Some(row.clone());
        let SignalSource::Recording(recording) = &mut self.source else { return Ok(()) };
        let (own, derived) = channels_of(recording, row)?;
        study.iter().try_for_each(|study| check_row(recording, row, study))?;
        for other in rows.iter().filter(|other| other.line != row.line) {
            // An animal's own fault is reported when it is opened, and doesn't stop the others.
            let theirs = channels_of(recording, other).unwrap_or_default().0;
            if let Some(shared) = theirs.iter().find(|channel| own.contains(channel)) {
                fail!("{FILE_NAME} gives the channel {shared} to both {} and {}", row.subject, other.subject);
            }
        }
        let ids = || recording.channels.iter().map(|channel| channel.id.clone());
        let Some(first) = ids().find(|id| own.contains(id)) else { return Ok(()) };
        let scope = Scope {
            first,
            others: ids().filter(|id| !own.contains(id)).collect(),
            own: own.into_iter().unique().collect(),
        };
        let recording = Arc::get_mut(recording).context(|| "the recording is in use")?;
        recording.channels.retain(|channel| scope.own.contains(&channel.id));
        self.study_channel = derived.into_iter().next();
        if rows.len() > 1 {
            (recording.animal, self.store.scope) = (Some(row.subject.clone()), Some(scope));
            self.label_set = self.store.load()?;
        }
        Ok(())
    }

    /// A warning if some of a track's labels can't be given to any of the recording's animals.
    pub fn unassigned_warning(&self, track: &str) -> Option<String> {
        let count = self.label_set.unassigned_count(track);
        (count > 0).then(|| {
            format!(
                "the file holds several animals, and {} on the track {track} with no channel could be of any of them",
                wording::count(count, "label")
            )
        })
    }
}
