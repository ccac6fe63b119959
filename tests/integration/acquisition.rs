//! Recordings in acquisition systems' own formats, in folders, studies and exports.

use std::path::Path;

use crate::support::Lab;

fn samples() -> Vec<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/samples/acquisition");
    Vec::from_iter(
        folder.read_dir().unwrap().map(|entry| entry.unwrap().path().file_stem().unwrap().to_string_lossy().into()),
    )
}

/// Unpacks a sample into a folder, and gives the path that a user would open.
fn unpack(lab: &Lab, sample: &str, folder: &str) -> String {
    let bytes = std::fs::read(
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/data/samples/acquisition/{sample}.parts")),
    )
    .unwrap();
    let (opened, files) = tracemark_core::testing::sample_files(&bytes);
    files.into_iter().for_each(|(path, content)| lab.write(&format!("{folder}/{}", path.display()), content));
    format!("{folder}/{}", opened.display())
}

#[test]
fn each_recording_counts_once_has_one_store_and_names_no_patient() {
    let lab = Lab::new();
    lab.write("labels.csv", "onset,duration,trial_type\n0,0.001,swd\n");
    for sample in samples() {
        let opened = unpack(&lab, &sample, &format!("study/{sample}/day1"));
        let imported = lab.command("import").arg(&opened).args(["labels.csv", "--complete"]).output().unwrap();
        assert!(imported.status.success(), "{sample}: {}", String::from_utf8_lossy(&imported.stderr));
        assert!(lab.path(&format!("{opened}.tracemark")).is_file(), "{sample}");
    }
    // That sample is a single channel's file, and its folder is what a study lists.
    let said = lab.ok("import study/neuralynx_cheetah_4/day1 labels.csv --complete").err;
    assert!(said.contains("made on CSC14.Ncs alone are not among the folder's"), "{said}");
    let rows = lab.report("study", "recording");
    assert!(rows.len() == samples().len() && rows.iter().all(|row| row["events"] == "1"), "{rows:?}");

    let said = ["report study -o report.html", "export study --format h5 -o out"].map(|words| lab.ok(words).err);
    let mut folders = vec![lab.path("out"), lab.path(".home")];
    let mut written = vec![lab.text("report.html").into_bytes(), said.concat().into_bytes()];
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() { folders.push(path) } else { written.push(std::fs::read(path).unwrap()) }
        }
    }
    assert!(
        written.len() > samples().len()
            && !written.iter().any(|bytes| bytes.windows(4).any(|word| word == b"Jane" || word == b" Roe"))
    );
}

#[test]
fn a_file_inside_a_folder_leads_to_the_folders_store_and_its_animals_are_told_apart() {
    let lab = Lab::new();
    let opened = unpack(&lab, "neuralynx_two_rates", "s");
    let channels = lab.json(&format!("info {opened}"))["channels"].clone();
    let [one, other] = [0, 1].map(|number| channels[number]["name"].as_str().unwrap().to_owned());
    lab.write("s/study.csv", format!("file,subject,channels\nnight,m1,{one}\nnight,m2,{other}\n"));
    lab.write("labels.csv", "onset,duration,trial_type\n0,0.001,swd\n");
    lab.ok("import s/night/m2 labels.csv --complete");
    let rows = lab.report("s", "subject");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| [&*row["subject"], &*row["events"]])), [["m1", "0"], ["m2", "1"]]);

    let legacy = unpack(&lab, "open-ephys-legacy-paused", "t");
    let is_channel = |path: &std::path::PathBuf| tracemark_files::extension(path) == "continuous";
    let part = lab.path(&legacy).read_dir().unwrap().map(|entry| entry.unwrap().path()).find(is_channel).unwrap();
    assert!(lab.command("import").arg(part).arg("labels.csv").status().unwrap().success());
    assert_eq!(lab.rows(&format!("export {legacy}")).len(), 1);
}

#[test]
fn a_converted_copy_is_not_counted_twice_and_a_stray_file_hides_nothing() {
    let lab = Lab::new();
    unpack(&lab, "spike2-version-6", "s");
    for name in ["s/a.edf", "s/b.edf"] {
        lab.edf(name, "04.03.24 23.00.00", 60, &["EEG"]);
    }
    let recordings = || Vec::from_iter(lab.report("s", "recording").into_iter().map(|row| row["recording"].clone()));
    assert!(recordings() == ["a.edf", "b.edf"] && lab.ok("report s -o r.csv").err.contains("a.smr is left out"));
    unpack(&lab, "neuralynx_cheetah_4", "s");
    assert!(
        recordings() == ["a.edf", "b.edf"] && lab.ok("report s -o r.csv").err.contains("own files in it are left out")
    );

    unpack(&lab, "neuralynx_cheetah_4", "t/m1");
    unpack(&lab, "neuralynx_paused", "t/m1");
    unpack(&lab, "pvfs-sirenia", "t/m1");
    lab.write("t/study.csv", "file,subject\nm1,m1\n");
    assert_eq!(lab.report("t", "recording").len(), 3);
}

#[test]
fn files_that_may_not_belong_together_are_refused_or_warned_of() {
    let lab = Lab::new();
    let said = |path: &str| {
        let outcome = lab.run(&format!("info {path}"));
        outcome.out + &outcome.err
    };
    let copy = |from: &str, to: &str| lab.write(to, std::fs::read(lab.path(from)).unwrap());
    unpack(&lab, "persyst_paused", "p");
    ["lay", "dat"].into_iter().for_each(|ending| copy(&format!("p/night.{ending}"), &format!("p/b.{ending}")));
    assert!(said("p/b.lay").contains("names another .dat file") && !said("p/night.lay").contains("another .dat"));
    assert!(said("p/night.lay").contains("is taken as 2024-03-01"));

    lab.write("w/a.hea", "a 1 100 100\na.dat 16 200 12 0 0 0 0 EEG\n");
    lab.write("w/a.dat", [0; 400]);
    assert!(said("w/a.hea").contains("only the 100 frames"));
    ["hea", "dat"].into_iter().for_each(|ending| copy(&format!("w/a.{ending}"), &format!("w/b.{ending}")));
    assert!(said("w/b.hea").contains("signal file of another record"));

    let night = unpack(&lab, "neuralynx_paused", "n");
    unpack(&lab, "neuralynx_cheetah_4", &night);
    assert!(said(&night).contains("several sessions"));

    let night = unpack(&lab, "mef3_segments", "m");
    let inside = |folder: std::path::PathBuf, ending: &str| {
        folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .find(|path| path.to_string_lossy().ends_with(ending))
            .unwrap()
    };
    std::fs::remove_dir_all(inside(inside(lab.path(&night), ".timd"), "000000.segd")).unwrap();
    assert!(said(&night).contains("segments are not there"));

    let day = unpack(&lab, "blackrock-version-2-3", "b");
    let mut events = std::fs::read(lab.path("b/day.nev")).unwrap();
    // The day of the month at which it began.
    events[34] += 1;
    lab.write("b/day.nev", events);
    assert!(said(&day).contains("belongs to another recording"));
}
