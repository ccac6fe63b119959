//! Every reader answers a damaged file with a sound result or an error.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::Union;
use proptest::test_runner::TestRunner;
use tracemark_core::Result;
use tracemark_files::hdf;

use super::readers;
use crate::support::corpus;

type Reader = fn(&[u8]) -> Result<()>;

const READERS: [(&str, Reader); 6] = [
    ("acquisition", readers::acquisition),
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

/// Extreme values for the binary and text fields of a file.
const EXTREME_VALUES: &[&[u8]] =
    &[b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\xc0\x7f", b"-1", b"99999999", b"\n", b"1e308"];

/// The changes that turn a file into a damaged copy.
#[derive(Debug)]
struct Damage {
    /// Each offset, and the bytes that are written there.
    overwrites: Vec<(usize, Vec<u8>)>,
    truncate_to: Option<usize>,
}

impl Damage {
    fn strategy(file_bytes: usize) -> impl Strategy<Value = Self> {
        // Offsets near the start are favoured, because headers are there.
        let offset = Union::new([200, 1500, 8000, usize::MAX].map(|limit| 0..limit.min(file_bytes)));
        let bytes = prop_oneof![8 => select(EXTREME_VALUES).prop_map(<[u8]>::to_vec), 1 => vec(any::<u8>(), 1)];
        (vec((offset, bytes), 1..=4), option::weighted(0.2, 0..file_bytes))
            .prop_map(|(overwrites, truncate_to)| Self { overwrites, truncate_to })
    }

    fn applied_to(&self, whole: &[u8]) -> Vec<u8> {
        let mut bytes = whole.to_vec();
        for (offset, new_bytes) in &self.overwrites {
            bytes.iter_mut().skip(*offset).zip(new_bytes).for_each(|(byte, new)| *byte = *new);
        }
        bytes.truncate(self.truncate_to.unwrap_or(whole.len()));
        bytes
    }
}

/// Reads `cases` damaged copies of a file, and returns how many were read to the end. If the reader panics, the test
/// fails with the file's name and the shrunk damage.
fn count_readable_copies(read: Reader, name: &str, whole: &[u8], cases: u32) -> usize {
    let readable = Cell::new(0);
    let outcome = TestRunner::new(tracemark_core::seeded_cases!(cases)).run(&Damage::strategy(whole.len()), |damage| {
        readable.set(readable.get() + usize::from(read(&damage.applied_to(whole)).is_ok()));
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{name}: {failure}"));
    readable.get()
}

/// Damaged HDF5 and spreadsheets need the helper process, so the integration tests have those.
#[test]
fn samples_are_read_whole_and_their_damaged_copies_read_or_refused() {
    for (name, read) in READERS {
        let mut readable = 0;
        for path in samples_for(name) {
            let whole = std::fs::read(&path).unwrap();
            assert_eq!(read(&whole), Ok(()), "{}", path.display());
            if !hdf::is_hdf5(&whole) && tracemark_files::extension(&path) != "xlsx" {
                readable += count_readable_copies(read, &path.display().to_string(), &whole, 100);
            }
        }
        assert!(readable > 0, "no damaged copy got to the end of the {name} reader");
    }
}

/// Found by the fuzzer.
#[test]
fn a_clip_whose_shape_overflows_is_refused_before_matfile_sees_it() {
    let error = readers::clips(include_bytes!("../data/findings/clip-shape-overflow.parts")).unwrap_err();
    assert!(error.to_string().contains("[33554433, 136] values that its header lists"), "{error}");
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
        let readable = count_readable_copies(readers::recording, name, &whole, 60);
        assert!(readable > 0, "no damaged copy of {name} got as far as its samples");
    }
}
