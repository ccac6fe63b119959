//! Counts and rates are right, or are withheld with the reason.

use tracemark_core::Random;

use crate::support::*;

/// Noise at 50 Hz.
fn noise(seconds: usize, seed: u64) -> Vec<f64> {
    let mut random = Random::new(seed);
    (0..50 * seconds).map(|_| random.normal()).collect()
}

/// Writes a table whose cells are separated by spaces, imports it, and returns the warnings.
fn import(lab: &Lab, recording: &str, table: &str, options: &str) -> String {
    lab.write("t.tsv", table.replace(' ', "\t").replace(';', "\n"));
    lab.ok(&format!("import {recording} t.tsv {options}")).err
}

#[test]
fn a_later_rate_never_moves_labels() {
    let lab = Lab::new();
    let lines = |time: fn(usize) -> String| {
        noise(20, 1).iter().enumerate().map(|(index, value)| format!("{}{value}\n", time(index))).collect::<String>()
    };
    lab.write("bare.csv", format!("EEG\n{}", lines(|_| String::new())));
    lab.write("timed.csv", format!("time,EEG\n{}", lines(|index| format!("{},", index as f64 / 50.0))));
    lab.ok("tracks add bare.csv spindle --rate 25");
    for (name, first) in [("bare.csv", "--rate 50"), ("timed.csv", "")] {
        import(&lab, name, "onset duration trial_type;2 1 swd", first);
        for command in ["detect NAME --task noise", "export NAME -o out.h5", "report NAME -o r.csv"] {
            lab.fails(
                &format!("{} --rate 100", command.replace("NAME", name)),
                1,
                "would lie on other signal at 100 Hz",
            );
        }
        lab.ok(&format!("export {name} --rate 50 -o out.h5"));
        assert!((lab.hdf5("out.h5").attr("duration_s").unwrap().read_scalar::<f64>().unwrap() - 20.0).abs() < 1e-6);
    }
}
