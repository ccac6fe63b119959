//! One table for many recordings or animals.

use crate::lab_tables::{check, labels_of, night, refused};
use crate::support::*;

#[test]
fn rows_for_other_files_animals_or_days_stay_off_the_recording() {
    let lab = night();
    for table in [
        "file,start,end\nm0.edf,1,2\nD:\\eeg\\M1.EDF,10,12\nm10.edf,5,6\n",
        "Animal ID,start,end\nm0,1,2\n,3,4\nm1,10,12\nm10,5,6\n",
        "eläin,start,end,label\nm0,1,2,swd\nm1,10,12,swd\n",
        "Mouse 2\nstart,end\n1,2\n\nRecording: m1.edf\nstart,end\n10,12\n",
        "start,end,label\nm2\n1,2,swd\nm1\n10,12,swd\n",
        "Name,start,end\nm0.edf,1,2\nm1.edf,10,12\n",
        "Date,start,end\n2024-03-02,1,2\n2024-03-04,10,12\n",
        "start,duration\n2024-03-04 22:00:00,2\n2024-03-04 23:30:10,2\n",
    ] {
        check(&lab, table, "", "10 2 swd");
    }
    check(&lab, "m2\nstart,end,label\n1,2,swd\n\nm1\nstart,end,label\n10,12,swd\n", "", "10 2 swd");
    refused(
        &lab,
        "Baseline\nstart,end,label\n1,2,swd\n\nDrug\nstart,end,label\n10,12,swd\n",
        "",
        "tables for Baseline, Drug",
    );
    let animals = "start,end,transmitter\n1,2,117\n10,12,203\n";
    refused(&lab, animals, "", "several animals (117, 203)");
    check(&lab, animals, "--subject 203", "10 2 swd");
    check(&lab, animals, "--columns subject=none", "1 1 swd; 10 2 swd");
    refused(&lab, "file,start,end\nm0.edf,1,2\n", "", "names m0.edf, and not m1.edf");
}

#[test]
fn a_folder_or_a_session_tells_apart_what_the_name_alone_does_not() {
    let lab = Lab::new();
    lab.edf("m2/m_ses-2_drug.edf", "04.03.24 10.00.00", 60, &["EEG"]);
    lab.write("t.csv", "file,start,end\nm1/m_ses-2_drug.edf,1,2\n");
    lab.fails("import m2/m_ses-2_drug.edf t.csv", 1, "names m1/m_ses-2_drug.edf");
    lab.write("t.csv", "session,treatment,start,end,label\n1,drug,1,2,swd\n2,saline,3,4,swd\n2,drug,5,6,swd\n");
    lab.ok("import m2/m_ses-2_drug.edf t.csv --subject m2");
    assert_eq!(labels_of(&lab, "m2/m_ses-2_drug.edf"), "5 1 swd");

    lab.edf("m3.edf", "04.03.24 10.00.00", 60, &["EEG"]);
    lab.ok("export m2/m_ses-2_drug.edf -o other.h5");
    assert!(lab.ok("import m3.edf other.h5").err.contains("exported from m_ses-2_drug.edf"));
    lab.ok("export m3.edf -o own.h5");
    assert_eq!(texts(&lab.hdf5("own.h5").attr("subject").unwrap()), ["m3"]);
}

fn study() -> Lab {
    let lab = Lab::new();
    for (name, start) in
        [("a/m1_first", "04.03.24 10.00.00"), ("a/m1_second", "04.03.24 10.01.00"), ("b/m2", "04.03.24 10.00.00")]
    {
        lab.edf(&format!("study/{name}.edf"), start, 60, &["EEG"]);
    }
    lab
}

fn all_labels(lab: &Lab) -> [String; 3] {
    ["a/m1_first", "a/m1_second", "b/m2"].map(|name| labels_of(lab, &format!("study/{name}.edf")))
}

#[test]
fn a_table_is_dealt_out_by_file_or_by_animal_and_date() {
    let lab = study();
    lab.write("study/t.csv", "recording,start,end\nm1_second,1,2\nm3,3,4\nm2,5,6\n");
    let said = lab.ok("import study study/t.csv --complete").err;
    assert!(said.contains("matched no recording (line 3)") && said.contains("as they are: m1_first.edf"), "{said}");
    assert_eq!(all_labels(&lab), ["", "1 1 swd", "5 1 swd"]);
    assert!(!lab.path("study/a/m1_first.edf.tracemark").exists());

    let lab = study();
    lab.write(
        "t.csv",
        "mouse,date,time,duration\nm1,04/03/2024,10:00:10,1\nm1,04/03/2024,10:01:20,2\nm2,04/03/2024,10:00:30,3\n",
    );
    lab.ok("import study t.csv");
    assert_eq!(all_labels(&lab), ["10 1 swd", "20 2 swd", "30 3 swd"]);
}

#[test]
fn nothing_is_dealt_out_if_a_row_could_be_for_two_recordings() {
    let lab = study();
    for (table, cause) in [
        ("start,end\n1,2\n", "says which recording each row is for"),
        ("mouse,start,end\nm2,1,2\nm1,3,4\n", "line 3 of t.csv could be for"),
        ("start,duration\n2024-03-04 10:00:10,1\n", "line 2 of t.csv could be for"),
    ] {
        lab.write("t.csv", table);
        lab.fails("import study t.csv", 1, cause);
    }
    assert_eq!(all_labels(&lab), ["", "", ""]);
}

#[test]
#[cfg(unix)]
fn a_subfolder_that_cannot_be_read_is_named_and_the_rest_goes_on() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let lab = study();
    let set_mode = |mode| std::fs::set_permissions(lab.path("study/a"), std::fs::Permissions::from_mode(mode)).unwrap();
    set_mode(0o000);
    let mut command = lab.command("channels study");
    // Root reads any folder until it gives up that right.
    if lab.path("study").metadata().unwrap().uid() == 0 {
        let mut limited = std::process::Command::new("setpriv");
        limited.args(["--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]).arg(command.get_program());
        limited.args(command.get_args()).current_dir(lab.path("study/..")).env("TRACEMARK_HOME", lab.path(".home"));
        command = limited;
    }
    let output = command.output().unwrap();
    set_mode(0o755);
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success() && out.contains("EEG") && err.contains("study/a can't be listed"), "{out}{err}");
}
