use crate::stamped_blocks::checks::{check, check_says, check_values};
use crate::testing::{cut_off, edit, unpacked};

#[test]
fn samples_of_each_width_are_scaled_around_the_ground() {
    for name in ["micromed_8_bit", "micromed_32_bit"] {
        let (_folder, path) = unpacked(name);
        let expected = "A'1 Eeg uV 256 Hz: 512 at 0
            MKR+ Other mV 256 Hz: 512 at 0
            SpO2 Other % 256 Hz: 512 at 0
            2024-03-01T08:00:00
            0.25 7
            1.25 crise légère";
        check_values(&check(&path, expected), 1, 99, &[49.0, -0.5]);
    }
}

#[test]
fn pieces_keep_their_places_and_their_notes() {
    let (_folder, path) = unpacked("micromed_pieces");
    check_says(&path, "256 at 0, 256 at 10\n2024-03-01T08:00:10\n0.25 7\n10.25 crise légère\nit was cut from");
    cut_off(&path, 1);
    check_says(&path, "the file is cut off after 511 samples");
}

#[test]
fn other_variants_are_refused_by_name() {
    let rate_multiple_at = 416 + 6 + 128 + 44;
    for (at, value, expected) in [(175, 3, "type 3"), (150, 1, "compressed"), (rate_multiple_at, 2, "differ in rate")] {
        let (_folder, path) = unpacked("micromed_pieces");
        edit(&path, |bytes| bytes[at] = value);
        check_says(&path, expected);
    }
}
