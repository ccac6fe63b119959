//! Reads HDF5 groups and datasets by asking a helper process, which is where the HDF5 library runs.

use std::ops::Range;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use tracemark_core::{Context, Result};

use crate::helper::hdf5_reader::{Attribute, Hdf5Request, Kind, ObjectInfo, Query, Step, value_count};
use crate::helper::{self, FileVersion, Task};

/// A group or dataset in an HDF5 file.
#[derive(Clone)]
pub struct Node {
    source: Arc<FileVersion>,
    route: Vec<Step>,
    info: Arc<ObjectInfo>,
}

fn ask(source: &FileVersion, route: &[Step], query: Query) -> Result<Vec<u8>> {
    helper::ask(source, Task::Hdf5(Hdf5Request { route: route.to_vec(), query }))
}

impl Node {
    pub(super) fn root(source: FileVersion) -> Result<Self> {
        Self::at(source.into(), Vec::new())?.context(|| "the HDF5 file is damaged")
    }

    fn at(source: Arc<FileVersion>, route: Vec<Step>) -> Result<Option<Self>> {
        let info: Option<ObjectInfo> = serde_json::from_slice(&ask(&source, &route, Query::Info)?)?;
        Ok(info.map(|info| Self { source, route, info: info.into() }))
    }

    fn step(&self, step: Step) -> Result<Option<Self>> {
        Self::at(self.source.clone(), [&self.route[..], &[step]].concat())
    }

    fn read(&self, query: Query) -> Result<Vec<u8>> {
        ask(&self.source, &self.route, query).context(|| format!("can't read /{}", self.path()))
    }

    fn read_json<T: DeserializeOwned>(&self, query: Query) -> Result<T> {
        Ok(serde_json::from_slice(&self.read(query)?)?)
    }

    /// The group or dataset called `name` in this group, if there is one. `name` may be a path such as `a/b`.
    pub fn member(&self, name: &str) -> Result<Option<Self>> {
        self.step(Step::Member(name.into()))
    }

    /// The object that the reference at `index` in this dataset leads to.
    pub fn referenced(&self, index: usize) -> Result<Option<Self>> {
        self.step(Step::Reference(index))
    }

    /// Whether the group has a member called `name`. A member that is there but can't be read counts too.
    pub fn has(&self, name: &str) -> bool {
        !matches!(self.member(name), Ok(None))
    }

    pub fn group(&self, name: &str) -> Result<Option<Self>> {
        Ok(self.member(name)?.filter(|member| member.kind() == Kind::Group))
    }

    pub fn dataset(&self, name: &str) -> Result<Self> {
        let dataset = self.member(name)?.filter(|member| member.kind() != Kind::Group);
        dataset.context(|| format!("it has no dataset {}/{name}", format!("/{}", self.path()).trim_end_matches('/')))
    }

    /// The sorted names of the members that are hard links. Other links repeat what is elsewhere in the file, or lead
    /// out of it.
    pub fn own_members(&self) -> Result<Vec<String>> {
        self.read_json(Query::OwnMembers)
    }

    /// The names of all members, including links.
    pub fn members(&self) -> Result<Vec<String>> {
        self.read_json(Query::Members)
    }

    /// The object's path in the file, without the leading slash.
    pub fn path(&self) -> String {
        let name = |step: &Step| if let Step::Member(name) = step { Some(name.clone()) } else { None };
        let names: Option<Vec<String>> = self.route.iter().map(name).collect();
        // The library finds the name of what a reference leads to by searching the whole file.
        let searched = || String::from_utf8(ask(&self.source, &self.route, Query::Path).ok()?).ok();
        names.map(|names| names.join("/")).or_else(searched).unwrap_or_default()
    }

    pub fn kind(&self) -> Kind {
        self.info.kind
    }

    /// The size of each dimension. The last one runs fastest.
    pub fn shape(&self) -> &[usize] {
        &self.info.shape
    }

    /// The number of values in the dataset.
    pub fn size(&self) -> usize {
        value_count(self.shape())
    }

    pub fn attributes(&self) -> impl Iterator<Item = (&str, &Attribute)> {
        self.info.attributes.iter().map(|(name, value)| (name.as_str(), value))
    }

    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.info.attributes.get(name)
    }

    pub fn number_attribute(&self, name: &str) -> Option<f64> {
        self.attribute(name)?.number()
    }

    pub fn text_attribute(&self, name: &str) -> Option<&str> {
        self.attribute(name)?.texts()?.first().map(String::as_str)
    }

    pub fn numbers(&self) -> Result<Vec<f64>> {
        Ok(self.read(Query::Numbers)?.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect())
    }

    /// Reads the values at `places` in storage order, as the bytes of doubles in this machine's byte order.
    pub fn doubles_in(&self, places: Range<usize>) -> Result<Vec<u8>> {
        self.read(Query::NumbersIn(places))
    }

    pub fn texts(&self) -> Result<Vec<String>> {
        self.read_json(Query::Texts)
    }
}
