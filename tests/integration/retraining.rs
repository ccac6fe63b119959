use crate::support::*;

#[test]
fn the_same_seed_gives_the_same_model_and_the_library_shows_its_lineage() {
    let lab = Lab::new();
    (1..=3).for_each(|seed| {
        lab.labelled(&format!("study/m{seed}"), &format!("--kind rodent --hours 0.3 --seed 910{seed}"))
    });
    lab.write("quick.toml", "steps_per_epoch = [4, 4]\nepochs = 2");
    let train = |folder: &str, seed: u32| {
        let path = lab.path(&format!("{folder}/v1.safetensors"));
        let said = lab
            .ok(&format!("train study --from swd-starter --recipe quick.toml --seed {seed} -o {folder}/v1.safetensors"))
            .out;
        assert!(said.contains("whole subjects that training never sees") && said.contains("swd-starter@"), "{said}");
        std::fs::read(path).unwrap()
    };
    assert!(train("a", 5) == train("b", 5) && train("c", 6) != train("d", 5));

    lab.ok("models use a/v1.safetensors");
    assert!(
        lab.ok("models list").out.lines().any(|line| line.starts_with("*  v1") && line.contains("from swd-starter@"))
    );
    assert!(lab.rows("detect study/m1.edf --task swd")[0]["model"].starts_with("v1@"));
    lab.write("thrice.toml", "steps_per_epoch = [2, 2]\nepochs = 1\nrepeats = 3\ndata_fraction = 0.5");
    assert!(
        lab.ok("train study/m1.edf study/m2.edf --from v1 --recipe thrice.toml -o v2.safetensors")
            .out
            .contains("F1 over 3 seeds")
    );
    let lineage = lab.json("models show v2.safetensors")["lineage"].to_string();
    assert!(lineage.starts_with("[\"v1@") && lineage.contains("swd-starter@"), "{lineage}");
}

#[test]
fn the_papers_recipe_and_the_plain_u_net_train_and_detect() {
    let lab = Lab::new();
    lab.labelled("m", "--kind rodent --hours 0.5 --seed 9002");
    lab.write("plain.toml", "base = 'paper'\nwidth = 2\nresidual = false");
    lab.ok("train m.edf --arch augunet1d --recipe plain.toml --epochs 1 -o plain.safetensors");
    let card = lab.ok("models show plain.safetensors").out;
    assert!(card.contains("plain U-Net, width 2") && card.contains("min-max"), "{card}");
    lab.ok("detect m.edf --task swd --model plain.safetensors");
}

#[test]
fn a_killed_run_is_resumed_by_the_same_command() {
    let lab = Lab::new();
    lab.labelled("m", "--kind rodent --hours 0.2 --seed 9002");
    lab.write("r.toml", "width = 2\nsteps_per_epoch = [25, 25]\nepochs = 6");
    let train = |folder: &str| format!("train m.edf --arch augunet1d --recipe r.toml -o {folder}/m.safetensors");
    let (unfinished, whole) = (lab.path("a/m.safetensors.unfinished"), lab.path("b/m.safetensors"));
    let mut child = lab.command(&train("a")).stderr(std::process::Stdio::null()).spawn().unwrap();
    while !unfinished.exists() {
        assert!(child.try_wait().unwrap().is_none(), "it ended before it could be killed");
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(lab.ok(&train("a")).err.contains("going on with an unfinished run") && !unfinished.exists());
    lab.ok(&train("b"));
    assert!(std::fs::read(lab.path("a/m.safetensors")).unwrap() == std::fs::read(whole).unwrap());
}

#[test]
fn one_labelled_event_is_enough_to_fine_tune() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.3 --seed 9002 -o m.edf");
    let event = lab.table("m_events.tsv").into_iter().find(|row| row["trial_type"] == "swd").unwrap();
    lab.write("one.tsv", format!("onset\tduration\ttrial_type\n{}\t{}\tswd\n", event["onset"], event["duration"]));
    lab.ok("import m.edf one.tsv");
    assert!(
        lab.ok("train m.edf --from swd-starter --epochs 2 -o one.safetensors")
            .out
            .contains("too few labels to hold any out")
    );
    lab.ok("import m.edf m_events.tsv --complete");
    assert!(
        lab.figure("evaluate m.edf --model one.safetensors", "sample_f1") > 0.9,
        "unreviewed events were not learnt as background"
    );
}

#[test]
fn twin_peaks_finds_harmonic_spike_trains_of_its_polarity() {
    let lab = Lab::new();
    let spike = |index: i32| -12.0 * (-f64::from(index % 64 - 32).powi(2) / 12.0).exp();
    let in_train = |index: i32| (20_000..22_400).contains(&index) || (60_000..61_600).contains(&index);
    let samples: Vec<f64> = (0..80_000)
        .map(|index| {
            1.5 * (f64::from(index) * 0.04).sin()
                + (f64::from(index).powi(2) * 0.7).sin()
                + if in_train(index) { spike(index) } else { 0.0 }
        })
        .collect();
    lab.rec("down.mat", &samples, 400.0, Some(&(0..80_000).map(|index| u8::from(in_train(index))).collect::<Vec<_>>()));
    lab.rec("up.mat", &samples.iter().map(|value| -value).collect::<Vec<_>>(), 400.0, None);
    assert_eq!(lab.figure("evaluate down.mat --model twin-peaks", "event_f1"), 1.0);
    assert_eq!(
        lab.rows("detect up.mat --task swd --model twin-peaks --polarity positive"),
        lab.rows("detect down.mat --task swd --model twin-peaks")
    );
    let batch = |polarity: &str| {
        lab.ok(&format!("detect up.mat down.mat --task swd --model twin-peaks --polarity {polarity}")).out
    };
    let (_, other, repeated) = (batch("negative"), batch("positive"), batch("positive"));
    assert!(!other.contains("skipped") && repeated.contains("skipped"), "{other}{repeated}");
}
