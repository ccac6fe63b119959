//! Recordings in MAT and plain HDF5 files, told apart by their variables.

mod eeglab;
mod fieldtrip;
mod labchart;
mod plain;
mod rec;
mod spike2;

use std::path::Path;

use tracemark_core::{Context, Result};
use tracemark_files::cache::Cache;
use tracemark_files::mat::{self, Struct, Value};

use super::{Answers, Recording};
use crate::format::{Evidence, Format};

pub const FORMAT: Format = Format {
    names: &["MAT", "EEGLAB", "HDF5"],
    extensions: &["mat", "set", "h5", "hdf5"],
    companions: &[("fdt", "set")],
    recognise: |_, head| Ok(Evidence::Signature.when(mat::has_signature(head))),
    open: |input| open(input.path, input.answers, input.cache),
};

fn open(path: &Path, answers: &Answers, cache: &Cache) -> Result<Recording> {
    let (variables, warning) = mat::read(path, cache)?;
    let attempt = known_layout(path, &variables, answers).unwrap_or_else(|| plain::read(path, &variables, answers));
    let mut recording = match &warning {
        Some(warning) => attempt.context(|| warning)?,
        None => attempt?,
    };
    recording.warnings.extend(warning);
    Ok(recording)
}

/// Reads the variables in a known program's layout, or returns `None` if they are in none.
/// A `variable` in the answers picks one of several structs, or else asks for a plain array.
fn known_layout(path: &Path, variables: &Struct, answers: &Answers) -> Option<Result<Recording>> {
    let scope = match answers.variable.as_deref().map(|name| (name, variables.get(name))) {
        None | Some(("data", Some(Value::Numbers(_)))) => variables,
        Some((_, value)) => value?.structs().first()?,
    };
    if labchart::recognises(scope) {
        return Some(labchart::read(scope));
    } else if scope.with_children().any(spike2::recognises) {
        return Some(spike2::read(scope));
    }
    let recognises = |one: &&Struct| rec::recognises(one) || eeglab::recognises(one) || fieldtrip::recognises(one);
    let mut found = scope.with_children().filter(recognises);
    let first = found.next()?;
    let recording = match () {
        () if rec::recognises(first) => rec::read(first),
        () if eeglab::recognises(first) => eeglab::read(path, first),
        () => fieldtrip::read(first),
    };
    Some(recording.map(|mut recording| {
        let warning = "it holds several recordings, and this is the first; choose another with --variable";
        recording.warnings.extend(found.next().map(|_| warning.to_owned()));
        recording
    }))
}
