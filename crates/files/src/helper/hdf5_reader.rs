//! The only code that reads with the HDF5 library. It runs in a helper process.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Component, Path};

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{
    Container, Dataset, File, Group, H5Type, Hyperslab, LinkType, Location, ObjectReference1, ReferencedObject,
    SliceOrIndex,
};
use serde::{Deserialize, Serialize};
use tracemark_core::{Context, Result, fail};

use super::source::FileVersion;
use crate::limits::{MAX_BYTES_AT_ONCE, MAX_EXPANSION, MAX_ROWS};
use crate::paths::{for_library, plainly};
use crate::text::decode_field;

/// Fixed-length text is read into a buffer whose size must be known at compile time.
const MAX_FIXED_TEXT_BYTES: usize = 4096;

/// One step of the way from the root to an object.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Step {
    Member(String),
    Reference(usize),
}

/// What the parent process wants to know about an object.
#[derive(Serialize, Deserialize)]
pub enum Query {
    /// The object's [`ObjectInfo`], or nothing if there is no such object.
    Info,
    Path,
    Members,
    /// The names of the members that are hard links.
    OwnMembers,
    Numbers,
    /// The numbers in this range of the storage order.
    NumbersIn(Range<usize>),
    Texts,
}

/// A query about the object that `route` leads to from the root.
#[derive(Serialize, Deserialize)]
pub struct Hdf5Request {
    pub route: Vec<Step>,
    pub query: Query,
}

/// Whether an object is a group or a dataset, and which type of values a dataset holds.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Group,
    Integers,
    Reals,
    References,
    Other,
}

/// The value of an HDF5 attribute.
#[derive(Serialize, Deserialize)]
pub enum Attribute {
    /// The attribute's first number, sent as its bits because JSON has no NaN.
    Number(u64),
    Texts(Vec<String>),
    Other,
}

impl Attribute {
    pub fn number(&self) -> Option<f64> {
        if let Self::Number(bits) = self { Some(f64::from_bits(*bits)) } else { None }
    }

    pub fn texts(&self) -> Option<&[String]> {
        if let Self::Texts(texts) = self { Some(texts) } else { None }
    }
}

/// What is known of a group or dataset without reading its values.
#[derive(Serialize, Deserialize)]
pub struct ObjectInfo {
    pub kind: Kind,
    pub shape: Vec<usize>,
    pub attributes: BTreeMap<String, Attribute>,
}

enum Object {
    Group(Group),
    /// A dataset, with its references cached once one has been followed.
    Dataset(Dataset, OnceCell<Vec<ObjectReference1>>),
}

impl Object {
    fn location(&self) -> &Location {
        match self {
            Self::Group(group) => group,
            Self::Dataset(dataset, _) => dataset,
        }
    }
}

/// An open HDF5 file that answers requests.
pub struct Hdf5File {
    source: FileVersion,
    root: Object,
    /// The objects on the route of the last request. They stay open because the next request is usually nearby.
    open_objects: Vec<(Step, Object)>,
}

impl Hdf5File {
    pub fn open(source: &FileVersion) -> Result<Self> {
        let root = File::open(for_library(source.path())).and_then(|file| file.group("/"));
        let root = Object::Group(root.context(|| "the HDF5 file is damaged or in use")?);
        Ok(Self { source: source.clone(), root, open_objects: Vec::new() })
    }

    pub fn source(&self) -> &FileVersion {
        &self.source
    }

    /// Answers a request with the bytes of the reply: raw doubles for numbers, plain text for a path, and otherwise
    /// JSON.
    pub fn answer(&mut self, request: &Hdf5Request) -> Result<Vec<u8>> {
        let object = self.follow(&request.route)?.then(|| self.current());
        Ok(match (&request.query, object) {
            (Query::Info, _) => serde_json::to_vec(&object.map(object_info).transpose()?)?,
            (Query::Path, Some(object)) => object.location().name().replacen('/', "", 1).into_bytes(),
            (Query::Members, Some(Object::Group(group))) => serde_json::to_vec(&group.member_names()?)?,
            (Query::OwnMembers, Some(Object::Group(group))) => serde_json::to_vec(&own_members(group)?)?,
            (Query::Numbers, Some(Object::Dataset(dataset, _))) => {
                bytemuck::cast_slice(&values::<f64>(self.checked(dataset)?)?).to_vec()
            }
            (Query::NumbersIn(places), Some(Object::Dataset(dataset, _))) => {
                numbers_in(self.checked(dataset)?, places.clone())?
            }
            (Query::Texts, Some(Object::Dataset(dataset, _))) => serde_json::to_vec(&texts(self.checked(dataset)?)?)?,
            _ => fail!("it is not the kind of object that is expected there"),
        })
    }

    fn current(&self) -> &Object {
        self.open_objects.last().map_or(&self.root, |(_, object)| object)
    }

    /// Opens the objects along `route`, and returns whether all of them exist.
    fn follow(&mut self, route: &[Step]) -> Result<bool> {
        let shared = self.open_objects.iter().zip(route).take_while(|((own, _), step)| own == *step).count();
        self.open_objects.truncate(shared);
        for step in route.iter().skip(shared) {
            let Some(object) = self.open_step(step)? else { return Ok(false) };
            self.check_holder(object.location())?;
            self.open_objects.push((step.clone(), object));
        }
        Ok(true)
    }

    fn open_step(&self, step: &Step) -> Result<Option<Object>> {
        let of_dataset = |dataset| Object::Dataset(dataset, OnceCell::new());
        Ok(match (self.current(), step) {
            (Object::Group(group), Step::Member(name)) => {
                group.dataset(name).map(of_dataset).or_else(|_| group.group(name).map(Object::Group)).ok()
            }
            (Object::Dataset(dataset, references), Step::Reference(index)) => {
                let dataset = self.checked(dataset)?;
                let reference = references.get_or_init(|| values(dataset).unwrap_or_default()).get(*index);
                match reference.map(|reference| dataset.dereference(reference)) {
                    Some(Ok(ReferencedObject::Dataset(dataset))) => Some(of_dataset(dataset)),
                    Some(Ok(ReferencedObject::Group(group))) => Some(Object::Group(group)),
                    _ => None,
                }
            }
            _ => None,
        })
    }

    /// Fails if a link has led to a file elsewhere. The library reports a relative name for one that it found in the
    /// working folder.
    fn check_holder(&self, location: &Location) -> Result<()> {
        let holder = location.filename();
        let path = &plainly(Path::new(&holder));
        if path != self.source.path() && !(path.is_absolute() && self.is_in_folder(path)) {
            fail!("it links to {holder}, which is outside its folder");
        }
        Ok(())
    }

    fn is_in_folder(&self, path: &Path) -> bool {
        // The library reports a name that is not Unicode with replacement characters.
        let folder = self.source.path().parent().unwrap_or(Path::new("")).to_string_lossy();
        let rest = path.strip_prefix(&*folder).unwrap_or(path);
        rest.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    }

    /// The size of the other files that hold a dataset's values. Fails unless all of them are in the folder.
    fn bytes_in_other_files(&self, dataset: &Dataset, may_be_virtual: bool) -> Result<u64> {
        let (creation, mut bytes) = (dataset.dcpl()?, 0_u64);
        let beside = |name: &str| {
            if !self.is_in_folder(Path::new(name)) {
                fail!("its values are in {name}, which is outside the file's folder");
            }
            Ok(if name == "." { self.source.path().to_owned() } else { self.source.path().with_file_name(name) })
        };
        let size = |path: &Path| path.metadata().map_or(0, |file| file.len());
        for part in creation.external() {
            bytes = bytes.saturating_add(size(&beside(&part.name)?));
        }
        for part in creation.virtual_map() {
            if !may_be_virtual {
                fail!("its values are in a virtual dataset that is made of other virtual datasets");
            }
            // The library would look for a missing source in the working folder, and else read zeros.
            let path = beside(&part.src_filename)?;
            let source = File::open(for_library(&path)).and_then(|file| file.dataset(&part.src_dataset));
            let source = source.context(|| format!("its values are in {}, which can't be read", part.src_filename))?;
            self.check_holder(&source)?;
            bytes = bytes.saturating_add(size(&path)).saturating_add(self.bytes_in_other_files(&source, false)?);
        }
        Ok(bytes)
    }

    /// Returns the dataset if it is safe to read.
    /// Fails if its values lie outside the file's folder, or are far more than the files could hold.
    fn checked<'a>(&self, dataset: &'a Dataset) -> Result<&'a Dataset> {
        let stored_bytes = self.source.bytes.saturating_add(self.bytes_in_other_files(dataset, true)?);
        let count = count(dataset) as u64;
        if count > stored_bytes.saturating_mul(MAX_EXPANSION).max(MAX_ROWS as u64) {
            fail!("it claims {count} values, which a file of {stored_bytes} bytes can't hold");
        }
        Ok(dataset)
    }
}

fn shape(container: &Container) -> Vec<usize> {
    if container.space().is_ok_and(|space| !space.is_null()) { container.shape() } else { vec![0] }
}

fn count(container: &Container) -> usize {
    value_count(&shape(container))
}

/// The number of values in an array of this shape. It saturates, since a damaged file can claim any shape.
pub fn value_count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count, &size| count.saturating_mul(size))
}

fn object_info(object: &Object) -> Result<ObjectInfo> {
    let location = object.location();
    let attribute = |name: &str| {
        let attribute = location.attr(name).ok()?;
        let number = values::<f64>(&attribute).ok().and_then(|numbers| Some(numbers.first()?.to_bits()));
        number.map(Attribute::Number).or_else(|| texts(&attribute).ok().map(Attribute::Texts))
    };
    let named = |name: String| (name.clone(), attribute(&name).unwrap_or(Attribute::Other));
    let attributes = location.attr_names().unwrap_or_default().into_iter().map(named).collect();
    let Object::Dataset(dataset, _) = object else {
        return Ok(ObjectInfo { kind: Kind::Group, shape: Vec::new(), attributes });
    };
    let kind = match dataset.dtype()?.to_descriptor() {
        Ok(TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_)) => Kind::Integers,
        Ok(TypeDescriptor::Float(_)) => Kind::Reals,
        Ok(TypeDescriptor::Reference(_)) => Kind::References,
        _ => Kind::Other,
    };
    Ok(ObjectInfo { kind, shape: shape(dataset), attributes })
}

fn own_members(group: &Group) -> Result<Vec<String>> {
    let mut names = Vec::new();
    group.iter_visit_default(|name, link| {
        names.extend((link.link_type == LinkType::Hard).then(|| name.to_owned()));
        Ok(())
    })?;
    names.sort();
    Ok(names)
}

fn values<T: H5Type>(container: &Container) -> Result<Vec<T>> {
    match count(container) {
        0 => Ok(Vec::new()),
        count if count > MAX_ROWS.min(MAX_BYTES_AT_ONCE / size_of::<T>()) => {
            fail!("it has {count} values, more than a table may have")
        }
        _ => Ok(container.read_raw()?),
    }
}

/// Reads a dataset or attribute as text. Each of HDF5's four kinds of string has to be read as its own type.
fn texts(container: &Container) -> Result<Vec<String>> {
    fn all<T: H5Type>(container: &Container, bytes: fn(&T) -> &[u8]) -> Result<Vec<String>> {
        let text = |bytes: &[u8]| str::from_utf8(bytes).map_or_else(|_| decode_field(bytes), str::to_owned);
        Ok(values::<T>(container)?.iter().map(|value| text(bytes(value))).collect())
    }
    match container.dtype()?.to_descriptor()? {
        TypeDescriptor::VarLenUnicode => all(container, VarLenUnicode::as_bytes),
        TypeDescriptor::VarLenAscii => all(container, VarLenAscii::as_bytes),
        TypeDescriptor::FixedAscii(..=64) => all(container, FixedAscii::<64>::as_bytes),
        TypeDescriptor::FixedAscii(..=MAX_FIXED_TEXT_BYTES) => {
            all(container, FixedAscii::<MAX_FIXED_TEXT_BYTES>::as_bytes)
        }
        TypeDescriptor::FixedUnicode(..=64) => all(container, FixedUnicode::<64>::as_bytes),
        TypeDescriptor::FixedUnicode(..=MAX_FIXED_TEXT_BYTES) => {
            all(container, FixedUnicode::<MAX_FIXED_TEXT_BYTES>::as_bytes)
        }
        other => fail!("it holds {other} where text is expected"),
    }
}

/// Reads the values at `places` in storage order, as the few rectangular blocks that make up that range.
fn numbers_in(dataset: &Dataset, places: Range<usize>) -> Result<Vec<u8>> {
    if places.end > count(dataset) || places.len() > MAX_BYTES_AT_ONCE / 8 {
        fail!("it doesn't have the values {places:?}, or they are too many to read at once");
    }
    let (shape, mut next) = (shape(dataset), places.start);
    if shape.is_empty() {
        return Ok(values::<f64>(dataset)?.iter().take(places.len()).flat_map(|value| value.to_ne_bytes()).collect());
    }
    let mut bytes = Vec::with_capacity(8 * places.len() + 1);
    while next < places.end {
        // From the innermost axis outwards, the block grows for as long as it takes whole axes.
        let (mut ranges, mut stride, mut block_values) = (Vec::new(), 1, 1);
        for &size in shape.iter().rev() {
            let index = next / stride % size;
            let taken = if block_values == stride { ((places.end - next) / stride).clamp(1, size - index) } else { 1 };
            ranges.insert(0, SliceOrIndex::from(index..index + taken));
            (stride, block_values) = (stride * size, block_values * taken);
        }
        let block = dataset.read_slice::<f64, _, ndarray::IxDyn>(Hyperslab::from(ranges))?;
        bytes.extend_from_slice(bytemuck::cast_slice(&block.into_raw_vec_and_offset().0));
        next += block_values;
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_of_a_dataset_is_that_slice_of_its_values() {
        let folder = tempfile::tempdir().unwrap();
        let file = File::create(folder.path().join("a.h5")).unwrap();
        let values: Vec<f64> = (0..24).map(f64::from).collect();
        for shape in [vec![24], vec![1, 24], vec![24, 1], vec![4, 6], vec![2, 3, 4], vec![2, 1, 12]] {
            let dataset = file.new_dataset::<i16>().shape(shape).create(None).unwrap();
            dataset.write_raw(&values).unwrap();
            for (start, end) in (0..24).flat_map(|start| (start..=24).map(move |end| (start, end))) {
                assert_eq!(
                    numbers_in(&dataset, start..end).unwrap(),
                    bytemuck::cast_slice::<_, u8>(&values[start..end])
                );
            }
        }
    }
}
