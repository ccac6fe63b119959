//! The nesting, text, variables and unpacked size of MAT files of level 4 and 5.

use std::io::Write;

use super::*;

const INT8: u32 = 1;
const UINT8: u32 = 2;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;
const CELL_CLASS: u32 = 1;
const CHAR_CLASS: u32 = 4;
const UINT8_CLASS: u32 = 9;
const HEADER_BYTES: usize = 128;

const MAX_VARIABLES: usize = 5_000_000;
/// Variables are counted as they are read, so those before the limit need room.
const MANY_VARIABLES_MB: u64 = 2048;

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&little_endian(&[kind, data.len() as u32]), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

/// A variable of one row.
fn matrix(name: &str, class: u32, count: usize, contents: &[u8]) -> Vec<u8> {
    let flags = element(UINT32, &little_endian(&[class, 0]));
    let shape = element(INT32, &little_endian(&[1, count as u32]));
    element(MATRIX, &[&flags, &shape, &element(INT8, name.as_bytes()), contents].concat())
}

fn signal(samples: usize) -> Vec<u8> {
    matrix("data", UINT8_CLASS, samples, &element(UINT8, &vec![7; samples]))
}

fn text(name: &str, text: &str) -> Vec<u8> {
    matrix(name, CHAR_CLASS, text.len(), &element(UTF8, text.as_bytes()))
}

fn compressed(variable: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(variable).unwrap();
    let packed = encoder.finish().unwrap();
    [little_endian(&[COMPRESSED, packed.len() as u32]), packed].concat()
}

fn level_5(variables: &[Vec<u8>]) -> Vec<u8> {
    let header = format!("{:1$}\0\x01IM", "MATLAB 5.0 MAT-file", HEADER_BYTES - 4);
    [header.into_bytes(), variables.concat()].concat()
}

#[test]
fn what_is_nested_deeper_than_12_levels_is_left_out() {
    let lab = Lab::new();
    let nested = |levels| (0..levels).fold(signal(200), |inner, _| matrix("cell", CELL_CLASS, 1, &inner));
    lab.write("inside.mat", level_5(&[nested(12)]));
    assert_eq!(capped(&lab).json("info inside.mat")["channels"][0]["samples"], 200);
    lab.write("past.mat", level_5(&[nested(13)]));
    capped(&lab).refuses("info past.mat", "no numeric vector or matrix");
    lab.write("both.mat", level_5(&[nested(13), signal(100)]));
    assert_eq!(capped(&lab).json("info both.mat")["channels"][0]["samples"], 100);
}

#[test]
fn text_beyond_16_million_characters_is_left_out() {
    let (lab, note) = (Lab::new(), compressed(&text("note", &"x".repeat(1_000_000))));
    let unit_after = |characters: usize| {
        let rest = compressed(&text("rest", &"x".repeat(characters % 1_000_000)));
        lab.write("a.mat", level_5(&[note.repeat(characters / 1_000_000), rest, text("unit", "mV"), signal(200)]));
        capped(&lab).json("info a.mat")["channels"][0]["unit"].clone()
    };
    assert_eq!(unit_after(16_000_000 - 2), "mV");
    for characters in [(1 << 24) - 1, 16_000_000 - 1] {
        assert_eq!(unit_after(characters), Value::Null, "after {characters} characters");
    }
}

#[test]
fn a_level_5_file_has_up_to_5_million_variables_and_cells() {
    const GROUP: usize = 10_000;
    let lab = Lab::new();
    // The variable itself counts, as does each of its empty cells.
    let cells = |count| compressed(&matrix("cell", CELL_CLASS, count - 1, &element(MATRIX, &[]).repeat(count - 1)));
    let most = cells(GROUP).repeat(MAX_VARIABLES / GROUP - 1);
    lab.write("inside.mat", level_5(&[most.clone(), cells(GROUP - 1), signal(200)]));
    lab.write("past.mat", level_5(&[most, cells(GROUP), signal(200)]));
    let program = Capped { lab: &lab, memory_mb: MANY_VARIABLES_MB };
    assert_eq!(program.json("info inside.mat")["channels"][0]["samples"], 200);
    program.refuses("info past.mat", "more than 5000000 variables");
}

#[test]
fn a_level_4_file_has_up_to_5_million_variables() {
    let lab = Lab::new();
    // An empty sparse matrix is the variable that costs least to read.
    let empty = [&little_endian(&[2, 0, 0, 0, 2])[..], b"x\0"].concat();
    lab.write("past.mat", empty.repeat(MAX_VARIABLES + 1));
    Capped { lab: &lab, memory_mb: MANY_VARIABLES_MB }.refuses("info past.mat", "more than 5000000 variables");
}

#[test]
fn no_memory_is_set_aside_for_the_size_that_a_variable_claims() {
    let lab = Lab::new();
    lab.write("packed.mat", level_5(&[compressed(&little_endian(&[MATRIX, 4_000_000_000]))]));
    lab.write("cells.mat", level_5(&[matrix("cell", CELL_CLASS, 2_000_000_000, &[])]));
    lab.write("numbers.mat", level_5(&[matrix("data", UINT8_CLASS, 2_000_000_000, &element(UINT8, &[7; 8]))]));
    lab.write("level4.mat", [&little_endian(&[0, 1, 2_000_000_000, 0, 2])[..], b"x\0"].concat());
    capped(&lab).refuses("info packed.mat", "longer than what holds it");
    capped(&lab).refuses("info cells.mat", "before the end of the data that its header lists");
    capped(&lab).refuses("info numbers.mat", "[1, 2000000000] values that its header lists");
    capped(&lab).refuses("info level4.mat", "[1, 2000000000] values that its header lists");
}

#[test]
fn a_clip_unpacks_to_up_to_16_mb() {
    let lab = Lab::new();
    // The bulk is a second variable, since a clip's signal has a limit on its length too.
    let clip = |unpacked_bytes: usize| {
        let bulk = |count| matrix("bulk", UINT8_CLASS, count, &element(UINT8, &vec![0; count]));
        let count = unpacked_bytes - level_5(&[signal(15_000), bulk(0)]).len();
        level_5(&[signal(15_000), compressed(&bulk(count))])
    };
    lab.write("inside/artifact/x.mat", clip(16 << 20));
    // Each of its bytes is a value, and is held as a double.
    Capped { lab: &lab, memory_mb: 512 }.accepts("dataset build inside --rate 5000 -o inside.h5");
    // The limit leaves out a variable's tag, which has eight bytes.
    lab.write("past/artifact/x.mat", clip((16 << 20) + 16));
    capped(&lab).refuses("dataset build past --rate 5000 -o past.h5", "unpacks to more than 16 MB");
}
