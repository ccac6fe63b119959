//! Writes level 5 MAT files of columns, text and structs.

use super::level5::{CELL_CLASS, CHAR_CLASS, DOUBLE_CLASS, HEADER_BYTES, MATRIX, STRUCT_CLASS, UTF8};

const INT8: u64 = 1;
const INT32: u64 = 5;
const UINT32: u64 = 6;
const DOUBLE: u64 = 9;
const FIELD_NAME_BYTES: usize = 32;

/// A value that can be written to a MAT file.
pub enum Variable {
    Column(Vec<f64>),
    Text(String),
    /// A column of cells that each hold a string.
    Texts(Vec<String>),
    Struct(Vec<(&'static str, Variable)>),
}

/// The bytes of a MAT file that holds `variables`. `description` is the text with which the file begins.
pub fn file(description: &str, variables: &[(&str, Variable)]) -> Vec<u8> {
    let mut bytes = description.as_bytes().to_vec();
    bytes.resize(HEADER_BYTES - 12, b' ');
    bytes.extend(b"\0\0\0\0\0\0\0\0\x00\x01IM");
    variables.iter().for_each(|(name, variable)| write(&mut bytes, name, variable));
    bytes
}

fn words(values: &[u64]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as u32).to_le_bytes()).collect()
}

fn element(output: &mut Vec<u8>, kind: u64, data: &[u8]) {
    output.extend(words(&[kind, data.len() as u64]));
    output.extend(data);
    output.resize(output.len().next_multiple_of(8), 0);
}

fn matrix(output: &mut Vec<u8>, name: &str, class: u64, shape: [usize; 2], contents: impl FnOnce(&mut Vec<u8>)) {
    let mut body = Vec::new();
    element(&mut body, UINT32, &words(&[class, 0]));
    element(&mut body, INT32, &words(&shape.map(|size| size as u64)));
    element(&mut body, INT8, name.as_bytes());
    contents(&mut body);
    element(output, MATRIX, &body);
}

fn write_text(output: &mut Vec<u8>, name: &str, text: &str) {
    let shape = [usize::from(!text.is_empty()), text.chars().count()];
    matrix(output, name, CHAR_CLASS, shape, |body| element(body, UTF8, text.as_bytes()));
}

fn write(output: &mut Vec<u8>, name: &str, variable: &Variable) {
    match variable {
        Variable::Column(values) => matrix(output, name, DOUBLE_CLASS, [values.len(), 1], |body| {
            element(body, DOUBLE, &values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>());
        }),
        Variable::Text(text) => write_text(output, name, text),
        Variable::Texts(texts) => matrix(output, name, CELL_CLASS, [texts.len(), 1], |body| {
            texts.iter().for_each(|text| write_text(body, "", text));
        }),
        Variable::Struct(fields) => matrix(output, name, STRUCT_CLASS, [1, 1], |body| {
            // MATLAB wants this one number inside its tag.
            body.extend(words(&[4 << 16 | INT32, FIELD_NAME_BYTES as u64]));
            let names: String = fields.iter().map(|(name, _)| format!("{name:\0<FIELD_NAME_BYTES$}")).collect();
            element(body, INT8, names.as_bytes());
            fields.iter().for_each(|(_, field)| write(body, "", field));
        }),
    }
}
