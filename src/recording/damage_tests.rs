//! Readers answer a damaged file with a result or an error, and never with a panic or a huge allocation.

use crate::base::{Progress, Random};
use crate::recording::{Answers, describe};
use crate::testing::{Bench, corpus};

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

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn damaged_public_files_are_read_or_refused() {
    let (bench, progress) = (Bench::new(), Progress::silent());
    let rounds = std::env::var("DAMAGE_ROUNDS").map_or(60, |rounds| rounds.parse().unwrap());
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
        let (path, mut random, mut refused) = (bench.path(name), Random::new(1), 0);
        for _ in 0..rounds {
            std::fs::write(&path, damaged(&whole, &mut random)).unwrap();
            let Ok(recording) = describe(&path, &Answers::default(), &bench.workspace.cache(&progress)) else {
                refused += 1;
                continue;
            };
            for channel in &recording.channels {
                let last = channel.sample_count().saturating_sub(100)..channel.sample_count();
                assert!(
                    recording.read(channel, last.clone()).map_or(true, |values| values.len() == last.count()),
                    "{name}"
                );
            }
        }
        assert!(refused < rounds, "no damaged copy of {name} got as far as its samples");
    }
}
