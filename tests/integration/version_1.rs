//! Holds this build to what the first release wrote: see `tests/data/version-1/README.md`.

use std::path::Path;

use hdf5::types::{TypeDescriptor, VarLenUnicode};
use itertools::Itertools;
use serde_json::{Value, json};
use tracemark_labels::store::{Direction, Store};

use crate::support::{Lab, Row, version_1};

/// Networks round differently on other processors.
const NETWORK_TOLERANCE: f64 = 2e-3;
const EXACT: f64 = 1e-9;

/// Every field of `old` is in `new` with the same value. New fields are allowed.
#[track_caller]
fn check_kept(old: &Value, new: &Value, place: &str, tolerance: f64) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            for (name, value) in old.iter().filter(|(name, _)| *name != "software") {
                let place = format!("{place}/{name}");
                check_kept(value, new.get(name).unwrap_or_else(|| panic!("{place} is gone")), &place, tolerance);
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            assert_eq!(old.len(), new.len(), "the length of {place}");
            (0..)
                .zip(old.iter().zip(new))
                .for_each(|(index, (old, new))| check_kept(old, new, &format!("{place}/{index}"), tolerance));
        }
        (Value::Number(old), Value::Number(new)) => {
            assert!((old.as_f64().unwrap() - new.as_f64().unwrap()).abs() < tolerance, "{place}: {old} is now {new}");
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

fn word(text: &str) -> Value {
    text.parse::<f64>().ok().filter(|number| number.is_finite()).map_or(json!(text), |number| json!(number))
}

fn table(path: &Path) -> Vec<Row> {
    let delimiter = if path.extension().unwrap() == "csv" { b',' } else { b'\t' };
    let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).from_path(path).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn rows<'a>(rows: impl IntoIterator<Item = &'a Row>) -> Value {
    rows.into_iter()
        .map(|row| row.iter().map(|(column, cell)| (column.clone(), word(cell))).collect::<Value>())
        .collect()
}

fn hdf5_values(container: &hdf5::Container) -> Value {
    let values = match container.dtype().unwrap().to_descriptor().unwrap() {
        TypeDescriptor::VarLenUnicode => {
            json!(container.read_raw::<VarLenUnicode>().unwrap().iter().map(VarLenUnicode::as_str).collect_vec())
        }
        _ => json!(container.read_raw::<f64>().unwrap()),
    };
    json!({ "shape": container.shape(), "type": format!("{:?}", container.dtype().unwrap().to_descriptor()), "values": values })
}

fn hdf5_attributes(location: &hdf5::Location) -> Value {
    location
        .attr_names()
        .unwrap()
        .into_iter()
        .map(|name| (name.clone(), hdf5_values(&location.attr(&name).unwrap())))
        .collect()
}

fn hdf5_tree(group: &hdf5::Group) -> Value {
    let member = |name: String| match group.dataset(&name) {
        Ok(dataset) => (name, json!({ "data": hdf5_values(&dataset), "attributes": hdf5_attributes(&dataset) })),
        Err(_) => (name.clone(), hdf5_tree(&group.group(&name).unwrap())),
    };
    json!({ "members": group.member_names().unwrap().into_iter().map(member).collect::<Value>(), "attributes": hdf5_attributes(group) })
}

/// An output file of any kind, as a tree of its fields.
fn fields(path: &Path) -> Value {
    let text = || std::fs::read_to_string(path).unwrap();
    match path.extension().unwrap().to_str().unwrap() {
        "json" => serde_json::from_str(&text()).unwrap(),
        "tsv" | "csv" => rows(&table(path)),
        "h5" => hdf5_tree(&hdf5::File::open(path).unwrap()),
        _ => text()
            .lines()
            .filter(|line| !line.starts_with("Made with"))
            .flat_map(str::split_whitespace)
            .map(word)
            .collect(),
    }
}

fn check_recorded_outputs(prepare: impl Fn(&Lab)) {
    let commands = std::fs::read_to_string(version_1("outputs/commands.txt")).unwrap();
    let commands = commands.lines().filter(|line| !line.starts_with('#')).map(|line| line.split_once(": ").unwrap());
    assert_eq!(commands.clone().count() + 1, version_1("outputs").read_dir().unwrap().count());
    for (name, words) in commands {
        let lab = Lab::of_version_1();
        prepare(&lab);
        let printed = lab.ok(words).out;
        if !words.ends_with(name) {
            lab.write(name, printed);
        }
        let tolerance = if words.contains("--model") { NETWORK_TOLERANCE } else { EXACT };
        check_kept(&fields(&version_1("outputs").join(name)), &fields(&lab.path(name)), name, tolerance);
    }
}

#[test]
fn every_command_gives_the_fields_and_values_that_it_gave() {
    check_recorded_outputs(|_| {});
}

#[test]
fn they_are_the_same_after_the_stores_are_upgraded() {
    check_recorded_outputs(|lab| {
        for name in ["mouse.edf.tracemark", "patient.edf.tracemark"] {
            let mut store = Store::open(&lab.path(name)).unwrap();
            store.set_setting("any write upgrades", &true).unwrap();
            assert!(store.take_upgrade_notice().is_some());
        }
    });
}

#[test]
fn every_undo_step_leads_where_it_led_and_can_be_redone() {
    for (name, scorer, steps) in [("mouse", "first", 10), ("mouse", "second", 11), ("patient", "first", 7)] {
        let lab = Lab::of_version_1();
        let mut recorded = table(&version_1(&format!("undo/{name}-{scorer}.tsv")));
        let step_of: Vec<usize> = recorded.iter_mut().map(|row| row.remove("step").unwrap().parse().unwrap()).collect();
        let check = |step: usize| {
            let now = lab.rows(&format!("export {name}.edf --all"));
            let now = now.iter().filter(|row| row["track"] != "ieeg" || row["status"] != "proposed");
            let then = recorded.iter().zip(&step_of).filter(|(_, own)| **own == step).map(|(row, _)| row);
            check_kept(&rows(then), &rows(now), &format!("{name}, {scorer}, step {step}"), EXACT);
        };
        let mut store = Store::open(&lab.path(&format!("{name}.edf.tracemark"))).unwrap();
        let mut go = |direction| store.undo_or_redo(scorer, direction).unwrap().is_some();
        go(Direction::Redo);
        for step in 0..=steps {
            check(step);
            assert_eq!(go(Direction::Undo), step < steps);
        }
        for step in (0..steps).rev() {
            assert!(go(Direction::Redo));
            check(step);
        }
        assert!(!go(Direction::Redo), "an abandoned edit stays abandoned");
    }
}

#[test]
fn added_tracks_are_still_event_tracks_even_with_no_labels() {
    let listed = Lab::of_version_1().json("tracks list mouse.edf");
    for (id, decided) in [("spindle", 0), ("stage", 1)] {
        let track = listed.as_array().unwrap().iter().find(|track| track["id"] == id).unwrap();
        check_kept(&json!({ "shape": { "kind": "events" }, "built_in": false, "decided": decided }), track, id, EXACT);
    }
}

#[test]
fn exports_import_whole() {
    for name in ["mouse", "patient"] {
        let lab = Lab::of_version_1();
        std::fs::remove_file(lab.path(&format!("{name}.edf.tracemark"))).unwrap();
        std::fs::copy(version_1(&format!("outputs/{name}-all.h5")), lab.path("old.h5")).unwrap();
        lab.ok(&format!("import {name}.edf old.h5"));
        lab.ok(&format!("export {name}.edf --all -o new.h5"));
        check_kept(&fields(&lab.path("old.h5")), &fields(&lab.path("new.h5")), name, EXACT);
    }
}

#[test]
fn models_can_be_fine_tuned_again() {
    let lab = Lab::of_version_1();
    lab.write("quick.toml", "steps_per_epoch = [2, 2]\nepochs = 1\nreplay_share = 0");
    for (family, input) in [("augunet1d", "mouse.edf"), ("wavenet", "patient.edf"), ("tcn", "patient.edf")] {
        lab.ok(&format!("train {input} --from {family}.safetensors --recipe quick.toml -o {family}-2.safetensors"));
        let lineage = lab.json(&format!("models show {family}-2.safetensors"))["lineage"].clone();
        assert!(lineage[0].as_str().unwrap().starts_with(&format!("{family}@")) && lineage[1].is_string(), "{lineage}");
    }
}

#[test]
fn an_unfinished_run_goes_on() {
    let lab = Lab::of_version_1();
    let said = lab.ok("train mouse.edf --arch augunet1d --recipe narrow.toml -o resumed.safetensors").err;
    assert!(said.contains("going on with an unfinished run"), "{said}");
    assert!(lab.path("resumed.safetensors").exists() && !lab.path("resumed.safetensors.unfinished").exists());
}

#[test]
fn detecting_into_a_file_warns_of_a_bad_channel_and_leaves_the_store_as_it_is() {
    let lab = Lab::of_version_1();
    let detect = |options: &str| {
        lab.ok(&format!("detect patient.edf --task ieeg --model tcn.safetensors -o out.tsv {options}")).err
    };
    assert!(detect("").contains("LA3 is marked as bad") && !detect("--channel LA1").contains("bad"));
    assert!(
        std::fs::read(lab.path("patient.edf.tracemark")).unwrap()
            == std::fs::read(version_1("lab/patient.edf.tracemark")).unwrap()
    );
}
