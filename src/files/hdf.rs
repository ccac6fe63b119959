//! Reading and writing HDF5, including the MAT 7.3 files that are built on it.

use std::ops::Range;
use std::path::Path;

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Container, Dataset, File, Group, H5Type, Hyperslab, LinkType, Location, SliceOrIndex};

use super::text::decode_field;
use crate::base::{Context, Error, Result, fail};

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// Fixed-length text is read into a buffer whose size must be known at compile time.
const MAX_FIXED_TEXT_BYTES: usize = 4096;
/// The most values that are read in one piece.
const MAX_VALUES: usize = 1 << 28;

/// The signature is at the start, or after a user block such as MATLAB's.
pub fn is_hdf5(head: &[u8]) -> bool {
    [0, 512, 1024, 2048].iter().any(|&at| head.get(at..).is_some_and(|rest| rest.starts_with(SIGNATURE)))
}

pub fn open(path: &Path) -> Result<File> {
    File::open(path).context(|| "the HDF5 file is damaged or in use")
}

/// `None` unless it is HDF5 and can be opened.
pub fn open_if_hdf5(path: &Path) -> Option<File> {
    let head = super::SharedFile::open(path).ok()?.head(4096).ok()?;
    is_hdf5(&head).then(|| open(path).ok())?
}

pub fn dataset(group: &Group, name: &str) -> Result<Dataset> {
    let place = || format!("{}/{name}", group.name().trim_end_matches('/'));
    group.dataset(name).ok().context(|| format!("it has no dataset {}", place()))
}

pub fn read_values<T: H5Type>(container: &Container) -> Result<Vec<T>> {
    if container.size() > MAX_VALUES {
        fail!("{} holds {} values, more than can be read at once", container.name(), container.size());
    }
    container.read_raw().context(|| format!("can't read {}", container.name()))
}

/// Each of HDF5's four kinds of string has to be read as its own type.
pub fn read_texts(container: &Container) -> Result<Vec<String>> {
    fn all<T: H5Type>(container: &Container, bytes: fn(&T) -> &[u8]) -> Result<Vec<String>> {
        let text = |bytes: &[u8]| str::from_utf8(bytes).map_or_else(|_| decode_field(bytes), str::to_owned);
        Ok(read_values::<T>(container)?.iter().map(|value| text(bytes(value))).collect())
    }
    match container.dtype()?.to_descriptor()? {
        TypeDescriptor::VarLenUnicode => all(container, VarLenUnicode::as_bytes),
        TypeDescriptor::VarLenAscii => all(container, VarLenAscii::as_bytes),
        TypeDescriptor::FixedAscii(..=MAX_FIXED_TEXT_BYTES) => {
            all(container, FixedAscii::<MAX_FIXED_TEXT_BYTES>::as_bytes)
        }
        TypeDescriptor::FixedUnicode(..=64) => all(container, FixedUnicode::<64>::as_bytes),
        TypeDescriptor::FixedUnicode(..=MAX_FIXED_TEXT_BYTES) => {
            all(container, FixedUnicode::<MAX_FIXED_TEXT_BYTES>::as_bytes)
        }
        other => fail!("{} holds {other} where text is expected", container.name()),
    }
}

pub fn text_attribute(location: &Location, name: &str) -> Option<String> {
    texts_attribute(location, name)?.into_iter().next()
}

pub fn number_attribute(location: &Location, name: &str) -> Option<f64> {
    read_values(location.attr(name).ok().as_deref()?).ok()?.first().copied()
}

/// `None` unless it is text.
pub fn texts_attribute(location: &Location, name: &str) -> Option<Vec<String>> {
    read_texts(location.attr(name).ok().as_deref()?).ok()
}

/// By name. Other links repeat what is elsewhere in the file, or lead out of it.
pub fn own_members(group: &Group) -> Result<Vec<String>> {
    let mut names = Vec::new();
    group.iter_visit_default(|name, link| {
        names.extend((link.link_type == LinkType::Hard).then(|| name.to_owned()));
        Ok(())
    })?;
    names.sort();
    Ok(names)
}

/// The values in one range of each dimension, the last dimension running fastest.
pub fn read_block<T: H5Type + Clone>(dataset: &Dataset, ranges: impl Iterator<Item = Range<usize>>) -> Result<Vec<T>> {
    let selection = Hyperslab::from(ranges.map(SliceOrIndex::from).collect::<Vec<_>>());
    let block = dataset.read_slice::<T, _, ndarray::IxDyn>(selection);
    Ok(block.context(|| format!("can't read {}", dataset.name()))?.into_raw_vec_and_offset().0)
}

pub fn text<T: std::str::FromStr<Err: std::fmt::Display>>(value: &str) -> Result<T> {
    // HDF5 text ends at the first zero.
    value.replace('\0', " ").parse().map_err(|error| Error::Failed(format!("{error}")))
}

pub fn write_attribute<T: H5Type>(location: &Location, name: &str, value: &T) -> Result<()> {
    Ok(location.new_attr::<T>().create(name)?.write_scalar(value)?)
}

pub fn write_text_attribute(location: &Location, name: &str, value: &str) -> Result<()> {
    write_attribute(location, name, &text::<VarLenUnicode>(value)?)
}

pub fn write_texts_attribute<S: AsRef<str>>(location: &Location, name: &str, values: &[S]) -> Result<()> {
    let texts = values.iter().map(|value| text(value.as_ref())).collect::<Result<Vec<VarLenUnicode>>>()?;
    let attribute = location.new_attr::<VarLenUnicode>().shape(texts.len()).create(name)?;
    if texts.is_empty() { Ok(()) } else { Ok(attribute.write_raw(&texts)?) }
}

pub fn write_row<T: H5Type>(dataset: &Dataset, row: usize, first: usize, values: &[T]) -> Result<()> {
    Ok(dataset.write_slice(values, (row, first..first + values.len()))?)
}
