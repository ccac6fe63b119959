//! Every reader answers a damaged file with a sound result or an error.

use std::path::{Path, PathBuf};

use tracemark_core::{Random, Result};
use tracemark_files::hdf;

use super::readers;
use crate::support::corpus;

type Reader = fn(&[u8]) -> Result<()>;

const READERS: [(&str, Reader); 5] = [
    ("recording", readers::recording),
    ("labels", readers::labels),
    ("clips", readers::clips),
    ("model", readers::model),
    ("recipe", readers::recipe),
];

fn samples_for(reader: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/samples").join(reader);
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn damaged(whole: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = whole.to_vec();
    for _ in 0..=random.index(4) {
        // Headers are at the start.
        let reach = bytes.len().min(*random.pick(&[200, 1500, 8000, usize::MAX]).unwrap());
        let at = random.index(reach);
        let patches: [&[u8]; 9] = [
            b"\0\0\0\0",
            b"\xff\xff\xff\xff",
            b"\xff\xff\xff\x7f",
            b"\0\0\xc0\x7f",
            b"-1",
            b"99999999",
            b"\n",
            b"1e308",
            &[random.index(256) as u8],
        ];
        bytes.iter_mut().skip(at).zip(*random.pick(&patches).unwrap()).for_each(|(byte, new)| *byte = *new);
    }
    bytes.truncate(if random.chance(0.2) { random.index(bytes.len()) } else { bytes.len() });
    bytes
}

/// How many of the damaged copies were read to the end.
fn survivors(read: Reader, whole: &[u8], rounds: usize) -> usize {
    let mut random = Random::new(1);
    (0..rounds).filter(|_| read(&damaged(whole, &mut random)).is_ok()).count()
}

/// Damaged HDF5 and spreadsheets need the helper process, so the integration tests have those.
#[test]
fn samples_are_read_whole_and_their_damaged_copies_read_or_refused() {
    for (name, read) in READERS {
        let mut survived = 0;
        for path in samples_for(name) {
            let whole = std::fs::read(&path).unwrap();
            assert_eq!(read(&whole), Ok(()), "{}", path.display());
            if !hdf::is_hdf5(&whole) && tracemark_files::extension(&path) != "xlsx" {
                survived += survivors(read, &whole, 100);
            }
        }
        assert!(survived > 0, "no damaged copy got to the end of the {name} reader");
    }
}

/// Found by the fuzzer.
#[test]
fn a_clip_whose_shape_overflows_is_refused_before_matfile_sees_it() {
    let error = readers::clips(include_bytes!("../data/findings/clip-shape-overflow.parts")).unwrap_err();
    assert!(error.to_string().contains("[33554433, 136] values that it announces"), "{error}");
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn damaged_public_files_are_read_or_refused() {
    for name in [
        "edf/edfPlusD.edf",
        "edf/subsecond_starttime.edf",
        "bdf/multiple_annotation_chans.bdf",
        "abf/File_axon_3.abf",
        "abf/2020_06_16_0001.abf",
        "mat-labchart/Lab3_Ex4_Sub1.mat",
        "mat-spike2/BinFreq0TMarkAs2.mat",
        "mat/testdouble_6.1_SOL2.mat",
        "eeglab/test_raw_event_duration.set",
        "labels/labchart_text_export.txt",
    ] {
        let mut whole = std::fs::read(corpus(&format!("formats/{name}"))).unwrap();
        whole.truncate(if name.ends_with("txt") { 3000 } else { usize::MAX });
        assert!(survivors(readers::recording, &whole, 60) > 0, "no damaged copy of {name} got as far as its samples");
    }
}
