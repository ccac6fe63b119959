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
