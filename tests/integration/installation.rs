//! What a package and a machine without a display need.

use crate::support::*;

#[test]
fn completions_and_man_pages_cover_the_commands() {
    let lab = Lab::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(lab.ok(&format!("completions {shell}")).out.contains("include-proposed"), "{shell}");
    }
    lab.ok("man-pages .");
    assert!(lab.text("tracemark.1").contains("tracemark\\-detect(1)"));
    assert!(lab.text("tracemark-detect.1").contains("threshold"));
}

#[test]
#[cfg(target_os = "linux")]
fn without_a_display_the_message_points_to_the_command_line() {
    let lab = Lab::new();
    lab.fails("--demo", 1, "command line");
    let output = lab.command("--demo").env("DISPLAY", ":4093").output().unwrap();
    assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("command line"));
}
