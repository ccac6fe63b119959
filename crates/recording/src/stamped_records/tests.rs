use std::cell::Cell;

use super::{Counter, Timeline};

const DAY: u64 = 86_400 * 30_000;

#[test]
fn a_gap_in_a_day_is_found_with_few_reads_although_the_counter_wraps() {
    let (counter, reads) = (Counter { wraps: true, ..Counter::of_samples(30e3, 1) }, Cell::new(0));
    let stamp = |record: u64| {
        reads.set(reads.get() + 1);
        Ok(Some(i64::from((record + if record < 2_400_000_000 { 0 } else { 15_000 }) as i32)))
    };
    let timeline = Timeline::search(counter, DAY, stamp).unwrap();
    assert_eq!(timeline.runs(0.0, DAY, 1), [(0.0, 2_400_000_000), (80_000.5, DAY - 2_400_000_000)]);
    assert!(reads.get() < 100 && timeline.warnings(0.0).is_empty());
}

#[test]
fn a_drifting_clock_makes_no_gaps_and_its_events_stay_on_their_samples() {
    let counter = Counter { tick_hz: 1e9, ticks_per_record: 1e9 / 30e3, wraps: false, drifts: true };
    let stamp = |record: u64| 1_700_000_000_000_000_000 + (record as f64 * 1e9 / 30_000.6) as i64;
    let timeline = Timeline::search(counter, DAY, |record| Ok(Some(stamp(record)))).unwrap();
    assert_eq!(timeline.gap_count(), 0);
    assert!((timeline.place(&[stamp(70_001 * 30_000)], 1e9)[0].unwrap() - 70_001.0).abs() < 1e-6);
    assert!(timeline.warnings(0.0)[0].contains("drift 1.7 s"));
}

#[test]
fn jitter_does_not_add_up() {
    let stamp = |record: u64| Ok(Some((record * 100 + record % 2 * 3) as i64));
    let timeline = Timeline::search(Counter::of_samples(1e3, 100), 30, stamp).unwrap();
    assert!((timeline.end_s() - 3.003).abs() < 1e-9);
}

#[test]
fn after_a_reset_an_event_is_placed_only_if_its_period_is_clear() {
    let stamp = |record: u64| Ok(Some(if record < 10 { record } else { record - 10 } as i64));
    let timeline = Timeline::search(Counter::of_samples(1.0, 1), 40, stamp).unwrap();
    assert_eq!(timeline.place(&[5, 20], 1.0), [None, Some(30.0)]);
    assert_eq!(timeline.place(&[5, 2, 20], 1.0), [Some(5.0), Some(12.0), Some(30.0)]);
}
