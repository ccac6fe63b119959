//! The figure of a page.

use crate::support::Lab;

#[test]
fn a_figure_has_scale_bars_and_labels_and_keeps_a_users_text_as_text() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.05 --channels 3 -o a.edf");
    lab.write("labels.csv", "onset,duration,trial_type\n12,3,swd\n");
    lab.ok("import a.edf labels.csv");
    lab.ok("figure a.edf --start 10 --title <b>&\"m1\" -o page.svg");
    let svg = lab.text("page.svg");
    for text in ["&lt;b&gt;&amp;", ">EEG1<", ">SWD<", " µV<", " s<"] {
        assert!(svg.contains(text), "{text}");
    }
    lab.ok("figure a.edf --start 1:00 -o later.svg");
    assert!(!svg.contains("<b>") && !lab.text("later.svg").contains(">SWD<"));
    assert!(lab.ok("figure a.edf --title 鼠 -o page.png").err.contains("font lacks 鼠"));
    assert!(std::fs::read(lab.path("page.png")).unwrap().starts_with(b"\x89PNG"));
    lab.fails("figure a.edf -o page.pdf", 2, ".svg");
    assert_ne!(lab.run("figure a.edf --start 500 -o beyond.svg").code, 0);
}

#[test]
fn a_caption_names_only_the_filters_that_were_applied() {
    let lab = Lab::new();
    lab.ok("simulate --kind rodent --hours 0.01 --rate 100 -o m.edf");
    let warnings = lab.ok("figure m.edf --start 0 --seconds 5 --high-pass 1 --low-pass 70 -o a.svg").err;
    assert!(
        warnings.contains("70 Hz is too high")
            && lab.text("a.svg").contains("high-pass 1 Hz")
            && !lab.text("a.svg").contains("low-pass")
    );
    lab.fails("figure m.edf --start 0 --seconds 5 --high-pass 30 --low-pass 1 -o a.svg", 2, "no signal is left");
}
