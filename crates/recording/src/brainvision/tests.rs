//! Tests of the BrainVision reader.

use tracemark_core::Span;

use crate::testing::open_recording as open;

const MARKERS: &str = "[Marker Infos]\nMk1=New Segment,,1,1,0,20200102030405000000\n\
                           Mk2=New Segment,,3,1,0,20200102030415000000\nMk3=Comment,a\\1b,4,2,0\n";

fn opened(common: &str, data: &[u8]) -> tracemark_core::Result<(Vec<f64>, crate::Recording)> {
    let folder = tempfile::tempdir().unwrap();
    let header = format!(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile=a.vmrk\n\
             NumberOfChannels=2\nSamplingInterval=500000\n{common}\n[Channel Infos]\nCh1=A,,1\nCh2=B,,0.5,mV\n"
    );
    let markers: Vec<u8> = format!("\u{feff}{MARKERS}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (name, bytes) in [("a.vhdr", header.as_bytes()), ("a.vmrk", &markers), ("a.eeg", data)] {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let recording = open(&folder.path().join("a.vhdr"))?;
    Ok((recording.read(&recording.channels[1], 1..4)?, recording))
}

#[test]
fn every_layout_gives_the_same_samples_and_pauses_become_gaps() {
    let interleaved: Vec<u8> = [0_i16, 2, 0, 4, 0, -6, 0, 8].iter().flat_map(|value| value.to_le_bytes()).collect();
    let by_channel: Vec<u8> =
        [0_f32, 0.0, 0.0, 0.0, 2.0, 4.0, -6.0, 8.0].iter().flat_map(|value| value.to_be_bytes()).collect();
    let layouts: [(&str, &[u8]); 3] = [
        ("", &interleaved),
        ("DataOrientation=VECTORIZED\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\nUseBigEndianOrder=YES", &by_channel),
        ("DataFormat=ASCII\n[ASCII Infos]\nSkipLines=1", b"A B\n0 2\n0 4,0\n0 -6\n0 8\n"),
    ];
    for (common, data) in layouts {
        let (samples, recording) = opened(common, data).unwrap();
        assert_eq!(samples, [2.0, -3.0, 4.0]);
        assert_eq!(recording.segments, [Span::new(0.0, 1.0), Span::new(10.0, 11.0)]);
        let last = recording.annotations.last().unwrap();
        assert_eq!((last.onset_s, last.duration_s, last.text.as_str()), (10.5, Some(1.0), "Comment/a,b"));
    }
}

#[test]
fn a_data_file_outside_the_folder_is_not_read() {
    let outside = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&outside, [0; 16]).unwrap();
    let error = opened(&format!("DataFile={}", outside.path().display()), &[]).err().unwrap();
    assert!(error.to_string().contains("not in the same folder"), "{error}");
}
