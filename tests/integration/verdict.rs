//! What training holds out, and what a model's card says that it has learnt.

use crate::support::*;

const QUICK: &str = "steps_per_epoch = [2, 2]\nepochs = 1\nreplay_share = 0";

fn events_in(lab: &Lab, name: &str) -> usize {
    lab.rows(&format!("export {name} --track swd")).len()
}

#[test]
fn what_was_learnt_is_known_by_content_through_the_lineage() {
    let lab = Lab::new();
    lab.write("quick.toml", QUICK);
    ["a", "b", "c"]
        .iter()
        .zip(9101..)
        .for_each(|(name, seed)| lab.labelled(name, &format!("--kind rodent --hours 0.3 --seed {seed}")));
    lab.ok("train a.edf --from swd-starter --recipe quick.toml -o v1.safetensors");
    for ending in ["edf", "edf.tracemark"] {
        std::fs::rename(lab.path(&format!("a.{ending}")), lab.path(&format!("moved/other.{ending}"))).unwrap();
    }
    let said = lab.ok("train moved b.edf --from v1.safetensors --recipe quick.toml -o v2.safetensors").out;
    assert!(!said.contains("never sees"), "{said}");
    lab.ok("train b.edf --from v2.safetensors --recipe quick.toml -o v3.safetensors");

    lab.ok("export moved/other.edf --with-signal -o converted.h5");
    let seen =
        |input: &str| lab.json(&format!("evaluate {input} --model v3.safetensors"))["seen_in_training"].as_bool();
    assert_eq!(
        ["moved", "converted.h5", "b.edf", "c.edf"].map(seen),
        [Some(true), Some(true), Some(true), Some(false)]
    );
    assert!(lab.ok("evaluate moved --model v3.safetensors").err.contains("was trained on other.edf"));

    lab.labelled("first", "--kind rodent --hours 0.2 --seed 1 --long-bouts");
    assert_eq!(lab.json("evaluate first.edf --model swd-starter")["seen_in_training"], true);
}

#[test]
fn the_saved_model_has_learnt_every_label_except_under_the_papers_recipe() {
    let lab = Lab::new();
    lab.write("quick.toml", QUICK);
    lab.write("paper.toml", "base = 'paper'\nwidth = 2\nepochs = 1\nsteps_per_epoch = [2, 2]\ntest_share = 0.3");
    lab.labelled("one/a", "--kind rodent --hours 2 --seed 9007");
    lab.labelled("two/a", "--kind rodent --hours 1 --seed 9004");
    let total = events_in(&lab, "one/a.edf") + events_in(&lab, "two/a.edf");
    let train = |name: &str, options: &str| {
        let said = lab.ok(&format!("train one two {options} -o {name}.safetensors")).out;
        (said, lab.figure(&format!("models show {name}.safetensors"), "labels_learnt") as usize)
    };
    let (said, learnt) = train("default", "--from swd-starter --recipe quick.toml --split clip");
    assert!(learnt == total && said.contains("95% interval") && !said.contains("is better"), "{said}");
    let (said, learnt) = train("site", "--from swd-starter --recipe quick.toml --split site");
    assert!(learnt == total && said.contains("Tested on the site"), "{said}");
    let (said, learnt) = train("paper", "--arch augunet1d --recipe paper.toml");
    assert!((total / 3..total).contains(&learnt) && said.contains("Tested on"), "{learnt} of {total}: {said}");
    lab.fails("train one --from swd-starter --split site -o none.safetensors", 1, "two sites or more");
}
