//! Clips in one HDF5 file, as the WaveNet paper's code reads them: groups `label_0` to `label_3`
//! with a dataset per clip. `/clips` lists their patients and sites, so that opening reads no clip.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use hdf5::{File, Group};
use tracemark_core::dsp::Series;
use tracemark_core::track::TrackSpec;
use tracemark_core::{Name, Result, fail};
use tracemark_files::hdf::table::{Column, write_table};
use tracemark_files::hdf::{self, Node};

use super::{ClassNames, Clip, MAX_CLIP_SAMPLES, Storage};

const INDEX: &str = "clips";

fn group_name(class: usize) -> String {
    format!("label_{class}")
}

pub fn holds_clips(path: &Path) -> bool {
    hdf::open_if_hdf5(path).is_some_and(|file| {
        !file.has("rec")
            && (0..super::clip_track().classes.len()).any(|class| matches!(file.group(&group_name(class)), Ok(Some(_))))
    })
}

pub(super) fn list(path: &Path, classes: &mut ClassNames) -> Result<(Vec<Clip>, Storage)> {
    let file = hdf::open(path)?;
    let mut origins = HashMap::new();
    if let Some(index) = file.group(INDEX)? {
        let column = |name| index.dataset(name)?.texts();
        origins.extend(column("id")?.into_iter().zip(column("patient")?.into_iter().zip(column("site")?)));
    }
    let mut clips = Vec::new();
    for number in 0..super::clip_track().classes.len() {
        let Some(group) = file.group(&group_name(number))? else { continue };
        let stated =
            group.text_attribute("class").filter(|_| !classes.answers.class_map.contains_key(&number.to_string()));
        let class = classes.in_table(stated.unwrap_or(&number.to_string()));
        for name in group.members()? {
            let id = format!("{}/{name}", group_name(number));
            let (patient, site) = origins.remove(&id).unwrap_or_default();
            let [patient, site] = [patient, site].map(|text| (!text.is_empty()).then(|| Name::from(text)));
            clips.push(Clip { id: id.into(), class, patient, site });
        }
    }
    if clips.is_empty() {
        fail!("its groups label_0 to label_3 are empty");
    }
    Ok((clips, Storage::Packed(file)))
}

pub(super) fn read(file: &Node, clip: &Clip) -> Result<(Vec<f32>, Option<f64>)> {
    let dataset = file.dataset(&clip.id)?;
    let rate_hz = dataset.number_attribute("fs");
    if dataset.shape().iter().filter(|&&size| size != 1).count() != 1 {
        fail!("it has the shape {:?}, where one row or column is expected", dataset.shape());
    } else if dataset.size() > MAX_CLIP_SAMPLES {
        fail!("it is too large for a clip");
    }
    Ok((dataset.numbers()?.iter().map(|&value| value as f32).collect(), rate_hz))
}

/// Writes labelled clips into an HDF5 file.
pub struct Packer {
    index: Group,
    groups: Vec<Group>,
    names: HashSet<String>,
    /// Id, patient and site.
    rows: Vec<[String; 3]>,
}

impl Packer {
    /// Packs the clips of another track than [`super::clip_track`] under `/epochs`, so that they don't pass for a
    /// clip set with that track's classes.
    pub fn new(file: &File, track: &TrackSpec) -> Result<Self> {
        let file = if track.is_same_as(super::clip_track()) { file.as_group()? } else { file.create_group("epochs")? };
        let group = |(number, class): (usize, &Name)| {
            let group = file.create_group(&group_name(number))?;
            hdf::write_text_attribute(&group, "class", class).map(|()| group)
        };
        let groups = track.class_ids().enumerate().map(group).collect::<Result<_>>()?;
        Ok(Self { index: file.create_group(INDEX)?, groups, names: HashSet::new(), rows: Vec::new() })
    }

    /// A name that is taken gets a number.
    pub fn add(&mut self, clip: &Clip, class: usize, samples: &Series) -> Result<()> {
        let mut name = clip.name().to_owned();
        if !self.names.insert(name.clone()) {
            name = format!("{name}~{}", self.rows.len());
            self.names.insert(name.clone());
        }
        let dataset = self.groups[class].new_dataset_builder().with_data(&samples.values).create(name.as_str())?;
        hdf::write_attribute(&dataset, "fs", &samples.rate_hz)?;
        let [patient, site] = [&clip.patient, &clip.site].map(|name| name.as_deref().unwrap_or_default().to_owned());
        self.rows.push([format!("{}/{name}", group_name(class)), patient, site]);
        Ok(())
    }

    /// Returns the number of clips.
    pub fn finish(self) -> Result<usize> {
        let columns: [(&str, Column<[String; 3]>); 3] = [
            ("id", Column::Text(|row| &row[0])),
            ("patient", Column::Text(|row| &row[1])),
            ("site", Column::Text(|row| &row[2])),
        ];
        write_table(&self.index, &columns, || self.rows.iter().cloned())?;
        Ok(self.rows.len())
    }
}
