//! Tests of the EDF and BDF reader.

use std::cell::Cell;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;
use tracemark_core::{Result, Span};

use crate::testing::open_recording as open;
use crate::{Annotation, Recording};

/// Builds a file with two signals of 4 and 2 samples a record, counting up from -3, and one annotation signal.
fn file(bdf: bool, reserved: &str, stated_records: &str, lists: &[&str]) -> Vec<u8> {
    let width = if bdf { 3 } else { 2 };
    let mut bytes = if bdf { b"\xffBIOSEMI".to_vec() } else { b"0       ".to_vec() };
    let mut put = |texts: &[&str], size: usize| {
        for text in texts {
            bytes.extend(format!("{text:size$}").chars().map(|letter| letter as u8));
        }
    };
    put(&["X M X Jane_Doe", "Startdate 02-MAR-2002 X X X"], 80);
    put(&["02.03.02", "10.20.30", "1024"], 8);
    put(&[reserved], 44);
    put(&[stated_records, "0.5"], 8);
    put(&["3"], 4);
    put(&["EEG", "EEG", "EDF Annotations"], 16);
    put(&[""; 3], 80);
    put(&["µV", "mV", "", "-200", "-100", "-1", "200", "100", "1"], 8);
    put(&["-100", "-100", "-32768", "100", "100", "32767"], 8);
    put(&[""; 3], 80);
    put(&["4", "2", "30"], 8);
    put(&[""; 3], 32);
    for (record, list) in lists.iter().enumerate() {
        for count in [4, 2] {
            (0..count).for_each(|index| bytes.extend(&(record as i32 * count + index - 3).to_le_bytes()[..width]));
        }
        bytes.extend(list.bytes().chain(std::iter::repeat(0)).take(30 * width));
    }
    bytes
}

fn opened(bytes: &[u8]) -> Result<Recording> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    open(file.path())
}

const WITH_GAP: [&str; 3] = ["+0.25\x14\x14\0+1.25\x151.5\x14仰卧\x14", "+0.75\x14\x14", "+10.25\x14\x14"];

#[test]
fn gaps_rates_start_and_annotations_are_read_from_edf_and_bdf() {
    for (bdf, reserved) in [(false, "EDF+D"), (true, "BDF+D")] {
        let recording = opened(&file(bdf, reserved, "3", &WITH_GAP)).unwrap();
        assert_eq!(recording.segments, [Span::new(0.0, 1.0), Span::new(10.0, 10.5)]);
        assert_eq!(recording.start.unwrap().to_string(), "2002-03-02T10:20:30.25");
        assert_eq!(recording.annotations, [Annotation::new(1.0, Some(1.5), "仰卧")]);
        let [fast, slow] = recording.channels.as_slice() else { panic!() };
        assert_eq!((fast.rate_hz, fast.unit.as_str(), slow.rate_hz, &*slow.id), (8.0, "µV", 4.0, "EEG #2"));
        for (start, end) in [(0, 12), (1, 3), (3, 9), (4, 8)] {
            let expected: Vec<f64> = (start..end).map(|index| 2.0 * (index as f64 - 3.0)).collect();
            assert_eq!(recording.read(fast, start..end).unwrap(), expected);
        }
        let after_gap = recording.read_span(slow, Span::new(5.0, 20.0)).unwrap();
        assert_eq!((after_gap[0].start_s, after_gap[0].values.as_slice()), (10.0, [1.0, 2.0].as_slice()));
    }
}

#[test]
fn an_unfinished_file_opens_with_warnings() {
    let mut bytes = file(false, "EDF+D", "-1", &WITH_GAP);
    bytes.truncate(bytes.len() - 10);
    let recording = opened(&bytes).unwrap();
    assert_eq!(recording.duration_s(), 1.0);
    let warnings = recording.warnings.join("\n");
    assert!(warnings.contains("\"-1\"") && warnings.contains("incomplete data record"), "{warnings}");
}

#[test]
fn a_file_that_shrinks_while_open_gives_an_error() {
    let path = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&path, file(false, "EDF+D", "3", &WITH_GAP)).unwrap();
    let recording = open(path.path()).unwrap();
    path.as_file().set_len(1030).unwrap();
    let error = recording.read(&recording.channels[0], 0..12).unwrap_err();
    assert!(error.to_string().contains("has become shorter"), "{error}");
}

#[test]
fn damaged_files_are_read_whole_or_refused_without_naming_the_patient() {
    let overwrites = vec((any::<Index>(), select(b"0199-e. \0\x14\xff".as_slice())), 1..16);
    let refused = Cell::new(0);
    let mut runner = TestRunner::new(tracemark_core::seeded_cases!(2000));
    let outcome = runner.run(&(any::<bool>(), overwrites), |(bdf, overwrites)| {
        let mut bytes = file(bdf, "EDF+D", "3", &WITH_GAP);
        for (at, byte) in overwrites {
            *at.get_mut(&mut bytes) = byte;
        }
        match opened(&bytes) {
            Ok(recording) => {
                for channel in &recording.channels {
                    let count = channel.sample_count();
                    prop_assert_eq!(recording.read(channel, 0..count)?.len() as u64, count);
                }
            }
            Err(error) => {
                prop_assert!(!error.to_string().contains("Jane"), "{}", error);
                refused.set(refused.get() + 1);
            }
        }
        Ok(())
    });
    outcome.unwrap();
    assert!((100..1900).contains(&refused.get()), "{}", refused.get());
}
