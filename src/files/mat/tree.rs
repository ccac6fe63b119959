//! HDF5 groups as structs. MAT 7.3 adds text as 16-bit numbers, and cells and struct arrays as references.

use hdf5::types::TypeDescriptor;
use hdf5::{Dataset, File, Group, ObjectReference1, ReferencedObject};

use super::{MAX_DEPTH, Struct, Value, text_of};
use crate::base::{Result, fail};
use crate::files::array::Array;
use crate::files::hdf;

/// References can form loops, which the limit on depth alone would leave exponential.
const MAX_OBJECTS: usize = 1_000_000;
const MAX_TEXTS: usize = 1 << 16;

struct Walker<'a> {
    file: &'a File,
    objects: usize,
}

pub fn read(file: &File) -> Result<Struct> {
    let Value::Structs(root) = (Walker { file, objects: 0 }).group(file, 0)? else { return Ok(Struct::default()) };
    Ok(root.into_iter().next().unwrap_or_default())
}

fn holds_references(dataset: &Dataset) -> bool {
    matches!(dataset.dtype().and_then(|kind| kind.to_descriptor()), Ok(TypeDescriptor::Reference(_)))
}

impl Walker<'_> {
    fn count(&mut self) -> Result<()> {
        self.objects += 1;
        if self.objects > MAX_OBJECTS {
            fail!("it holds more than {MAX_OBJECTS} variables, cells and fields");
        }
        Ok(())
    }

    fn group(&mut self, group: &Group, depth: usize) -> Result<Value> {
        self.count()?;
        if depth > MAX_DEPTH || group.attr("MATLAB_sparse").is_ok() {
            return Ok(Value::Other);
        }
        let (mut single, mut several) = (Struct::default(), Vec::<Struct>::new());
        for name in hdf::own_members(group)?.into_iter().filter(|name| !name.starts_with('#')) {
            let value = match (group.dataset(&name), group.group(&name)) {
                (Ok(field), _) if holds_references(&field) && field.attr("MATLAB_class").is_err() => {
                    let values = self.referenced(&field, depth)?;
                    several.resize_with(several.len().max(values.len()), Struct::default);
                    several.iter_mut().zip(values).for_each(|(one, value)| one.0.push((name.clone(), value)));
                    continue;
                }
                (Ok(dataset), _) => self.dataset(&dataset, depth)?,
                (_, Ok(inner)) => self.group(&inner, depth + 1)?,
                _ => Value::Other,
            };
            single.0.push((name, value));
        }
        if single.0.is_empty() && !several.is_empty() {
            return Ok(Value::Structs(several));
        }
        for name in group.attr_names()?.into_iter().filter(|name| !name.starts_with("MATLAB_")) {
            single.0.extend(Value::of_attribute(group, &name).map(|value| (name, value)));
        }
        Ok(Value::Structs(vec![single]))
    }

    fn dataset(&mut self, dataset: &Dataset, depth: usize) -> Result<Value> {
        self.count()?;
        // The values of an empty array are its shape.
        if dataset.attr("MATLAB_empty").is_ok() {
            return Ok(Value::Numbers(Array::of_values(&[])));
        }
        if holds_references(dataset) {
            return Ok(Value::Cells(self.referenced(dataset, depth)?));
        }
        Ok(match Array::of_dataset(dataset) {
            Some(array) if hdf::text_attribute(dataset, "MATLAB_class").as_deref() == Some("char") => text_of(&array)?,
            Some(array) => Value::Numbers(array),
            None if dataset.size() <= MAX_TEXTS => hdf::read_texts(dataset).map_or(Value::Other, Value::Text),
            None => Value::Other,
        })
    }

    fn referenced(&mut self, dataset: &Dataset, depth: usize) -> Result<Vec<Value>> {
        if depth > MAX_DEPTH || dataset.size() > MAX_OBJECTS {
            return Ok(Vec::new());
        }
        let follow = |reference: &ObjectReference1| match self.file.dereference(reference) {
            Ok(ReferencedObject::Dataset(dataset)) => self.dataset(&dataset, depth + 1),
            Ok(ReferencedObject::Group(group)) => self.group(&group, depth + 1),
            _ => Ok(Value::Other),
        };
        hdf::read_values(dataset).unwrap_or_default().iter().map(follow).collect()
    }
}
