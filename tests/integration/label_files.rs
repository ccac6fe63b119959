use crate::support::*;

const CLEAN: &str = "onset\tduration\ttrial_type\tnote\n1.5\t2\tswd\tcafé\n10.25\tn/a\tspike\tn/a\n";

fn imported(bytes: &[u8], name: &str) -> (Vec<Row>, String) {
    let lab = Lab::new();
    lab.rec("a.mat", &[0.0; 3000], 100.0, None);
    lab.write(name, bytes);
    let warnings = lab.ok(&format!("import a.mat {name}")).err;
    (lab.rows("export a.mat"), warnings)
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let (expected, _) = imported(CLEAN.as_bytes(), "a.tsv");
    assert_eq!(
        expected.iter().map(|row| format!("{} {} {}", row["onset"], row["duration"], row["note"])).collect::<Vec<_>>(),
        ["1.5 2 café", "10.25 0 n/a"]
    );
    let utf16: Vec<u8> = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = CLEAN.chars().map(|letter| letter as u8).collect();
    let spreadsheet =
        "Mouse 7;;;\r\n\r\n Onset ;DURATION;Trial Type;Note\r\n1,5;2;SWD;\"café\"\r\n;;;\r\n10,25;;spike;\r\n";
    for bytes in [
        format!("\u{feff}{CLEAN}").as_bytes(),
        &utf16,
        &latin1,
        spreadsheet.as_bytes(),
        CLEAN.replace('\t', ",").replace('\n', "\r").as_bytes(),
    ] {
        assert_eq!(imported(bytes, "a.tsv").0, expected);
    }
}

#[test]
fn unusable_rows_are_listed_by_line_and_stop_a_complete_import() {
    let table = "onset\tduration\ttrial_type\n1\t2\tswd\nsoon\t2\tswd\n\n5\t-1\tswd\n500\t1\tswd\n";
    let (rows, warnings) = imported(table.as_bytes(), "a.tsv");
    assert!(
        rows.len() == 2
            && ["line 3: the onset \"soon\"", "line 5: the duration -1", "1 label beyond"]
                .iter()
                .all(|part| warnings.contains(part)),
        "{warnings}"
    );
    let lab = Lab::new();
    lab.rec("a.mat", &[0.0; 3000], 100.0, None);
    lab.write("a.tsv", table);
    lab.fails("import a.mat a.tsv --complete", 1, "nothing was imported");
    assert!(lab.rows("export a.mat").is_empty());
}

/// Ten minutes at 200 Hz that begin at 08:00:00 on 2020-01-01.
fn morning() -> Lab {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.16667 --channels 2 --rate 200 --seed 1 -o a.edf");
    lab
}

fn spans_after(lab: &Lab, import: &str) -> Vec<String> {
    _ = std::fs::remove_file(lab.path("a.edf.tracemark"));
    lab.ok(&format!("import a.edf {import}"));
    lab.rows("export a.edf")
        .iter()
        .map(|row| format!("{} {} {}", row["onset"], row["duration"], row["trial_type"]))
        .collect()
}

#[test]
fn times_may_be_in_any_usual_unit() {
    let lab = morning();
    for (table, flags) in [
        ("Start (s),End (s),Label\n65.5,70,swd\n120,121.25,swd\n", ""),
        ("#,Start,End\n1,65.5,70\n#REF!,120,121.25\n", ""),
        ("start_ms;duration_ms\n65500;4500\n120000;1250\n", ""),
        ("from to\n65500  70000\n120000 121250\n", "--time-unit ms"),
        ("StartSample\tEndSample\n13100\t14000\n24000\t24250\n", ""),
        ("Start time,End time,Event\n08:01:05.5,08:01:10,SWD\n8:02:00 AM,8:02:01.25 AM,SWD\n", ""),
        ("Start (h),End (h)\n08:01:05.5,08:01:10\n08:02:00,08:02:01.25\n", ""),
        ("Start,Duration\n0:01:05.5,4.5\n0:02:00,1.25\n", ""),
        ("onset,duration,description\n2020-01-01 08:01:05.5,4.5,swd\n2020-01-01 08:02:00,1.25,swd\n", ""),
        ("onset,duration,description\n1970-01-01 00:01:05.5,4.5,swd\n1970-01-01 00:02:00,1.25,swd\n", ""),
        (
            "# MNE-Annotations\n# orig_time : 2020-01-01 08:01:00\n# onset, duration, description\n5.5,4.5,swd\n60,1.25,swd\n",
            "",
        ),
        ("onset\tduration\teventType\tconfidence\n0\t60\tbckg\tn/a\n65.5\t4.5\tswd\t1\n120\t1.25\tswd\tn/a\n", ""),
        (
            "ATF\t1.0\n0\t5\n\"Trace\"\t\"Category\"\t\"State\"\t\"Event Start Time (ms)\"\t\"Event End Time (ms)\"\n1\t1\tA\t65500\t70000\n1\t1\tA\t120000\t121250\n",
            "",
        ),
        (
            "N\tZeit\tMarke\n1\tswd1\t0:01:05\t65,5\n2\tswd2\t0:01:10\t70\n3\tswd1\t0:01:30\t90\n4\tswd1\t0:02:00\t120\n5\tswd2\t0:02:01\t121,25\n",
            "",
        ),
        ("time,label\n65.5,SWD start\n70,SWD end\n120,SWD start\n121.25,SWD end\n", ""),
    ] {
        lab.write("t.txt", table);
        assert_eq!(spans_after(&lab, &format!("t.txt {flags}")), ["65.5 4.5 swd", "120 1.25 swd"], "{table}");
    }
    for header in ["Start (h),End (h)", "onset_hours,offset_hours"] {
        lab.write("t.txt", format!("{header}\n0.02,0.025\n"));
        assert_eq!(spans_after(&lab, "t.txt"), ["72 18 swd"], "{header}");
    }
}

#[test]
fn times_that_could_mean_two_things_are_not_guessed() {
    let lab = morning();
    lab.write("t.csv", "start,end\n65500,70000\n");
    lab.fails("import a.edf t.csv", 1, "--time-unit ms");
    lab.write("t.csv", "start,end\n01/02/2020 08:01:00,01/02/2020 08:01:05\n");
    lab.fails(
        "import a.edf t.csv",
        1,
        "(2020-02-01 or 2020-01-02) are not those of the recording, which began on 2020-01-01",
    );
    assert_eq!(spans_after(&lab, "t.csv --time-unit clock --date-order dmy"), ["60 5 swd"]);
    lab.rec("undated.mat", &[0.0; 6000], 100.0, None);
    lab.fails("import undated.mat t.csv", 1, "--date-order dmy or");
    lab.write("t.csv", "onset,duration,description\n2011-05-05 10:00:00,1,swd\n2011-05-05 10:00:30,1,swd\n");
    lab.fails("import a.edf t.csv", 1, "2011-05-05");
    assert!(lab.ok("import undated.mat t.csv").err.contains("count from the first row"));
}

#[test]
fn a_time_with_one_colon_is_hours_and_minutes_only_on_the_clock() {
    let lab = morning();
    lab.write("t.csv", "start,duration\n08:01,0:01\n08:03,0:02\n");
    lab.fails("import a.edf t.csv", 1, "could be a time of day");
    assert_eq!(spans_after(&lab, "t.csv --time-unit clock"), ["60 1 swd", "180 2 swd"]);
    assert_eq!(spans_after(&lab, "t.csv --time-unit elapsed"), ["481 1 swd", "483 2 swd"]);
    lab.write("t.csv", "start,end\n01:05,01:09\n");
    assert!(lab.ok("import a.edf t.csv").err.contains("read as minutes and seconds"));
    assert_eq!(spans_after(&lab, "t.csv"), ["65 4 swd"]);
}

#[test]
fn a_spreadsheet_reads_like_its_table() {
    let lab = morning();
    lab.write("t.xlsx", include_bytes!("../data/labels.xlsx"));
    assert_eq!(spans_after(&lab, "t.xlsx"), ["65.5 4.5 swd", "120 1.25 spindle"]);
}

#[test]
#[ignore = "needs TRACEMARK_CORPUS"]
fn a_real_marker_list_gives_its_200_events_and_names_the_rest() {
    let lab = Lab::new();
    lab.fetch("recordings/paired_markers.txt");
    let info = lab.json("info paired_markers.txt");
    let events: Vec<_> =
        info["annotations"].as_array().unwrap().iter().filter(|event| event["text"] == "swd").collect();
    assert_eq!((events.len(), events[0]["onset_s"].as_f64()), (200, Some(65.0292397)));
    assert!(info["warnings"].to_string().contains("sdw1 has no end marker"));
}

#[test]
fn the_summary_of_a_szcore_table_counts_only_the_tracks_that_it_has() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.5 --rate 128 --seed 9007 -o m.edf");
    ["swd", "sleep"].iter().for_each(|task| drop(lab.ok(&format!("detect m.edf --task {task}"))));
    let summary = |name: &str| lab.ok(&format!("export m.edf --include-proposed -o {name}")).out;
    assert!(summary("all.tsv").contains("sleep: "));
    let of_seizures = summary("m.szcore.tsv");
    assert!(of_seizures.contains("swd: ") && !of_seizures.contains("sleep: "), "{of_seizures}");
}
