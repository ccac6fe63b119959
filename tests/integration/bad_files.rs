//! Files that are damaged, claim too much or point elsewhere are refused with the cause.

use std::io::Write;

use crate::support::*;

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/data/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn damaged_hdf5_and_spreadsheets_never_end_the_process() {
    let (lab, mut state) = (Lab::new(), 1_u64);
    let mut below = |limit: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    for name in
        ["recording/series.nwb", "recording/level7.3.mat", "labels/export.h5", "labels/sheet.xlsx", "clips/set.h5"]
    {
        let (whole, mut codes) = (sample(&format!("samples/{name}")), Vec::new());
        for _ in 0..20 {
            let mut bytes = whole.clone();
            (0..=below(20)).for_each(|_| bytes[8 + below(whole.len() - 8)] = below(256) as u8);
            lab.write(name, bytes);
            codes.push(lab.run(&format!("info {name} --stats")).code);
        }
        assert!(codes.contains(&1) && codes.iter().all(|code| [0, 1].contains(code)), "{name}: {codes:?}");
    }
}

/// Each of these bytes makes HDF5 1.10 crash.
#[test]
fn a_file_that_crashes_the_hdf5_library_is_one_failure_in_a_batch() {
    let lab = Lab::new();
    lab.rec("study/z.mat", &[0.0; 300], 100.0, None);
    for (at, byte) in [(837, 255), (2130, 127), (10_830, 127)] {
        let mut bytes = sample("version-1/export.h5");
        bytes[at] = byte;
        lab.write("bad.h5", bytes);
        lab.fails("import study/z.mat bad.h5", 1, "bad.h5");
        let outcome = lab.run("detect bad.h5 study/z.mat --task noise --again");
        assert!(outcome.code == 1 && outcome.out.contains("z.mat: proposed"), "{}", outcome.err);
    }
}

/// Found by the fuzzer. With HDF5 1.10 it takes the minute after which a helper is given up.
#[test]
fn a_file_that_sends_the_hdf5_library_into_an_endless_loop_is_refused() {
    let lab = Lab::new();
    lab.write("loop.h5", sample("findings/endless-loop.h5"));
    lab.fails("info loop.h5 --stats", 1, "loop.h5");
}

#[test]
fn an_hdf5_file_does_not_lead_out_of_its_folder() {
    let lab = Lab::new();
    let with_rate = |name: &str| {
        let file = hdf5::File::create(lab.path(name)).unwrap();
        file.new_dataset_builder().with_data(&[100.0]).create("fs").unwrap();
        file
    };
    for (raw, is_inside) in [("in.raw", true), ("../out.raw", false)] {
        lab.write(&format!("data/{raw}"), [7; 200]);
        with_rate("data/a.h5").new_dataset::<u8>().shape(200).external(raw, 0, 200).create("data").unwrap();
        if is_inside {
            assert_eq!(lab.json("info data/a.h5 --stats")["channels"][0]["mean"], 7.0);
        } else {
            lab.fails("info data/a.h5 --stats", 1, "../out.raw, which is outside");
        }
    }
    for (other, is_inside) in [("in.nwb", true), ("../out.nwb", false)] {
        lab.write(&format!("data/{other}"), sample("samples/recording/series.nwb"));
        let file = with_rate("data/a.nwb");
        file.new_attr::<u8>().create("nwb_version").unwrap();
        file.link_external(other, "acquisition", "acquisition").unwrap();
        drop(file);
        if is_inside {
            assert_eq!(lab.json("info data/a.nwb")["channels"][0]["samples"], 60);
        } else {
            lab.fails("info data/a.nwb", 1, "outside its folder");
        }
    }
}

#[test]
fn what_a_small_file_claims_is_not_believed() {
    let lab = Lab::new();
    let file = hdf5::File::create(lab.path("a.h5")).unwrap();
    file.new_dataset::<f32>().shape(1_usize << 36).chunk(1024).create("data").unwrap();
    drop(file);
    lab.fails("detect a.h5 --task noise --rate 1000", 1, "claims 68719476736 values");

    let mut packed = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    packed.write_all(&[14, 0, 0, 0, 0, 0, 0, 0xf0]).unwrap();
    let packed = packed.finish().unwrap();
    let header = &sample("samples/recording/rec.mat")[..128];
    lab.write(
        "clips/artifact/x.mat",
        [header, &15_u32.to_le_bytes(), &(packed.len() as u32).to_le_bytes(), &packed].concat(),
    );
    lab.fails("detect clips --task ieeg", 1, "unpacks to more than 16 MB");

    lab.write("many.tsv", "onset\tduration\n".to_owned() + &"1\n".repeat(20_000_100));
    lab.fails("info many.tsv", 1, "more than 20000000 rows");
}

#[test]
fn a_stray_cell_in_a_far_corner_costs_a_spreadsheet_nothing() {
    let lab = Lab::new();
    lab.write("a.xlsx", sample("samples/labels/far-corner.xlsx"));
    let info = lab.json("info a.xlsx");
    assert_eq!(info["annotations"][0]["onset_s"], 1.5);
    assert!(info["warnings"].to_string().contains("line 1048576"), "{info}");
}
