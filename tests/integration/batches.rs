use crate::support::*;

#[test]
fn a_batch_survives_a_bad_file_skips_what_is_done_and_shards() {
    let lab = Lab::new();
    lab.write("study/broken.edf", "not EEG");
    (1..=3).for_each(|seed| {
        drop(lab.ok(&format!("simulate --kind rodent --hours 0.1 --seed {seed} -o study/m{seed}.edf")))
    });
    let first = lab.run("detect study --task swd");
    assert!(
        first.code == 1
            && first.out.matches("proposed").count() == 3
            && first.err.contains("1 input failed:\n  study/broken.edf"),
        "{}",
        first.err
    );
    std::fs::remove_file(lab.path("study/broken.edf")).unwrap();
    assert_eq!(lab.ok("detect study --task swd").out.matches("skipped").count(), 3);
    assert_eq!(lab.ok("detect study --task swd --threshold 0.8").out.matches("skipped").count(), 0);

    let shard = |number| lab.ok(&format!("detect study --task swd --shard {number}/2 -o out")).out.lines().count();
    assert_eq!(
        (shard(0), shard(1), lab.path("out").read_dir().unwrap().count()),
        (2, 1, 6),
        "three tables, each with its sidecar"
    );
    assert_eq!(lab.table("out/m2_events.tsv"), lab.rows("detect study/m2.edf --task swd"));
}

#[test]
fn a_report_goes_past_what_it_cannot_use_and_says_what_its_rates_rest_on() {
    let lab = Lab::new();
    lab.labelled("study/a", "--kind rodent --hours 0.2 --seed 9005");
    lab.ok("simulate --kind rodent --hours 0.2 --seed 9005 -o study/b.edf");
    lab.ok("import study/b.edf study/b_events.tsv --scorer AB");
    assert!(
        lab.ok("report study --scorer AB -o r.csv").err.contains("left out of the report: a.edf has no labels by AB")
    );

    let mut mask = vec![0; 6000];
    (0..5).for_each(|event| mask[1000 * event + 500..][..100].fill(1));
    lab.rec("c.mat", &crate::counts::noise(120, 1), 100.0, Some(&mask));
    let reviewed: Vec<u8> = (0..6000).map(|sample| u8::from(sample < 1000)).collect();
    let file = hdf5::File::open_rw(lab.path("c.mat")).unwrap();
    file.new_dataset_builder().with_data(&reviewed).create("rec/reviewed").unwrap();
    drop(file);
    assert!(lab.ok("report c.mat -o r.csv").err.contains("no rate is given: only 16% is reviewed"));
    assert_eq!(lab.table("r.csv")[0]["events_per_reviewed_hour"], "");
}
