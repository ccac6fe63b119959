//! Tests of reading and filtering pages.

use tracemark_core::testing::{max_difference, sine};
use tracemark_testing::TestFolder;

use super::*;

fn page(reader: &mut PageReader, request: &PageRequest) -> TraceData {
    reader.answer(request).unwrap();
    while reader.work_ahead(request) != IdleWork::Done {}
    let page = reader.answer(request).unwrap();
    assert_eq!(page.completeness, 1.0);
    page.traces.into_values().next().unwrap().shape
}

#[test]
fn a_spike_of_one_sample_shows_at_every_zoom_in_its_own_column() {
    let mut samples = vec![0.0; 600_000];
    samples[345_678] = 900.0;
    let folder = TestFolder::new();
    let recording =
        Arc::new(tracemark_testing::open_recording(&folder.edf("spike.edf", 200, &[("EEG", &samples)])).unwrap());
    let (mut reader, spike_s) = (PageReader::new(recording.clone()), 345_678.0 / 200.0);
    for page_s in [0.1, 10.0, 100.0, 1500.0, 3000.0, 6000.0] {
        let span = Span::at(spike_s - 0.3 * page_s, page_s);
        let request = PageRequest {
            span,
            column_s: page_s / 1000.0,
            channels: recording.channels.clone(),
            filters: Filters::default(),
            spectrogram: None,
            emg: None,
        };
        let times: Vec<f64> = match page(&mut reader, &request) {
            TraceData::Samples(runs) => (0..runs[0].values.len())
                .filter(|&index| runs[0].values[index] > 899.0)
                .map(|index| runs[0].time_s(index))
                .collect(),
            TraceData::Extents(columns) => (0..columns.values.len())
                .filter(|&index| columns.values[index].max > 899.0)
                .map(|index| columns.time_s(index))
                .collect(),
        };
        assert!(times.len() == 1 && (times[0] - spike_s).abs() <= 1.5 * request.column_s, "{page_s} s: {times:?}");
    }
}

#[test]
fn filters_remove_hum_and_drift_and_pages_join_without_a_seam() {
    let [wanted, hum, drift] = [7.0, 50.0, 0.05].map(|frequency_hz| sine(frequency_hz, 500.0, 30_000));
    let samples: Vec<f32> =
        (0..30_000).map(|index| 100.0 * wanted[index] + 300.0 * hum[index] + 500.0 * drift[index]).collect();
    let folder = TestFolder::new();
    let recording = tracemark_testing::open_recording(&folder.edf("hum.edf", 500, &[("EEG", &samples)])).unwrap();
    let filters = Filters { high_pass_hz: Some(1.0), low_pass_hz: Some(70.0), notch_hz: Some(50.0) };
    let read = |start_s, end_s| {
        filters.read(&recording, &recording.channels[0], Span::new(start_s, end_s)).unwrap().remove(0).values
    };
    let paged = [read(20.0, 30.0), read(30.0, 40.0)].concat();
    assert!(max_difference(&paged, &read(20.0, 40.0)) < 0.5);
    assert!(
        max_difference(&paged, &wanted[10_000..20_000].iter().map(|value| 100.0 * value).collect::<Vec<_>>()) < 1.0
    );
}
