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
