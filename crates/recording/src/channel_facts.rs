//! Lays what a BIDS `channels.tsv` states, and then what the user chose, over a recording's channels.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use tracemark_core::track::ChannelKind;
use tracemark_core::{Result, wording};
use tracemark_files::bids;
use tracemark_files::table::{Row, Table};

use crate::montage::without_affixes;
use crate::{Channel, Recording, channel_kind};

/// What the user has said about a channel, in place of what the file states.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ChannelChoice {
    pub kind: Option<ChannelKind>,
    /// The name to show. An empty one brings back the file's.
    pub name: Option<String>,
    /// Whether the channel is to be used although the file calls it bad.
    pub is_good: bool,
}

impl ChannelChoice {
    /// This choice, with `earlier` filling in what it leaves open.
    pub(crate) fn or(self, earlier: Self) -> Self {
        Self {
            kind: self.kind.or(earlier.kind),
            name: self.name.or(earlier.name),
            is_good: self.is_good || earlier.is_good,
        }
    }
}

/// Applies the sidecar, and then the user's `choices`, which are keyed by the channels' ids.
pub(crate) fn apply(recording: &mut Recording, choices: &BTreeMap<String, ChannelChoice>) {
    if let Some(path) = bids::sidecars(&recording.path, "channels.tsv").first() {
        let faults = apply_sidecar(&mut recording.channels, path)
            .unwrap_or_else(|cause| vec![format!("can't be read, so kinds and bad channels are not known: {cause}")]);
        recording.warnings.extend(faults.iter().map(|fault| format!("{} {fault}", wording::file_name(path))));
    }
    for channel in &mut recording.channels {
        let Some(choice) = choices.get(&*channel.id) else { continue };
        channel.kind = choice.kind.unwrap_or(channel.kind);
        channel.alias = choice.name.clone().filter(|name| !name.is_empty()).or(channel.alias.take());
        channel.is_stated_bad &= !choice.is_good;
    }
}

/// Returns what doesn't fit between the sidecar and the channels.
fn apply_sidecar(channels: &mut [Channel], path: &Path) -> Result<Vec<String>> {
    let table = Table::read(path, &["name"])?;
    let [name, kind, status] = ["name", "type", "status"].map(|column| table.column(&[column]));
    let name_in = |row: &'_ Row| row.cell(name).unwrap_or_default().to_owned();
    let (mut rows, mut faults, mut unlisted) = (Vec::from_iter(&table.rows), Vec::new(), Vec::new());
    let mut matches: Vec<Option<&Row>> = vec![None; channels.len()];
    // Exact names are matched first, so that a looser match can't take another channel's row.
    let loosely: fn(&str) -> String = |name| without_affixes(name).replace([' ', '_'], "");
    for spelling in [str::to_lowercase, loosely] {
        let mut names: Vec<String> = rows.iter().map(|row| spelling(&name_in(row))).collect();
        for (channel, found) in channels.iter().zip(&mut matches).filter(|(_, found)| found.is_none()) {
            let own = spelling(&channel.id);
            if let Some(place) = names.iter().position(|name| *name == own) {
                (*found, _) = (Some(rows.remove(place)), names.remove(place));
            }
        }
    }
    let by_order = rows.len() == table.rows.len() && rows.len() == channels.len();
    // MNE numbers channels of one name, so what is left over goes by its place if its name begins the same.
    let in_order = table.rows.iter().filter(|_| table.rows.len() == channels.len());
    for ((channel, found), row) in
        channels.iter().zip(&mut matches).zip(in_order).filter(|((_, found), _)| found.is_none())
    {
        if let Some(place) = rows.iter().position(|left| left.line == row.line)
            && (by_order || name_in(row).starts_with(&format!("{}-", channel.name)))
        {
            *found = Some(rows.remove(place));
        }
    }
    for (channel, found) in channels.iter_mut().zip(matches) {
        let Some(row) = found else {
            unlisted.push(channel.id.clone());
            continue;
        };
        if by_order {
            channel.set_alias(&name_in(row));
        }
        // MEG sensors and the like have types of their own, and none of them is EEG.
        let stated = row.cell(kind).map(|stated| channel_kind::of_type(stated).unwrap_or(ChannelKind::Other));
        channel.kind = stated.unwrap_or(channel.kind);
        channel.is_stated_bad |= row.cell(status).is_some_and(|status| status.eq_ignore_ascii_case("bad"));
    }
    if by_order {
        faults.push("names all the channels differently from the recording, so they are matched by their order".into());
    } else if !rows.is_empty() {
        faults.push(format!(
            "lists channels that are not in the recording: {}",
            wording::list(rows.into_iter().map(name_in))
        ));
    }
    if !unlisted.is_empty() {
        faults.push(format!("doesn't list {}, whose kind is judged by name", wording::list(unlisted)));
    }
    Ok(faults)
}
