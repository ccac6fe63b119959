//! Writes the attributes, text and rows that Tracemark's HDF5 files are made of.

use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, H5Type, Location};
use tracemark_core::{Error, Result};

/// Creates a file with no lock on it. HDF5's locks fail on many shares, and the file has a name of its own until it is whole.
pub fn create(path: &std::path::Path) -> Result<hdf5::File> {
    // Elsewhere the program's environment turns locking off, which also works with old versions of the library.
    #[cfg(windows)]
    let file = hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).create(path);
    #[cfg(not(windows))]
    let file = hdf5::File::create(path);
    Ok(file?)
}

/// Converts text to one of the HDF5 string types, with a space in place of each zero character.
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

/// Writes `values` into one row of a 2-D dataset, starting at the column `first`.
pub fn write_row<T: H5Type>(dataset: &Dataset, row: usize, first: usize, values: &[T]) -> Result<()> {
    Ok(dataset.write_slice(values, (row, first..first + values.len()))?)
}
