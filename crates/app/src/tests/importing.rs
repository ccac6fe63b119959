//! Telling the window what a table's columns and a recording's channels are.

use tracemark_core::track::ChannelKind;

use super::*;

fn preview(window: &mut Window, path: &Path, table: &str) {
    std::fs::write(path, table).unwrap();
    window.command("import labels");
    window.enter(&path.display().to_string());
    window.settle();
}

fn choose(window: &mut Window, list: &str, option: &str) {
    window.click(list);
    window.click(option);
    window.settle();
}

#[test]
fn roles_are_chosen_over_the_columns_and_remembered_for_that_header() {
    let folder = TestFolder::new();
    let (recording, table) = (rodent(&folder, "m1.edf"), folder.path("t.csv"));
    let mut window = Window::open(&folder, &recording);
    preview(&mut window, &table, "alku,kesto\n10,20\n");
    assert!(window.shows("the ends or the durations") && !window.shows("--columns"));
    choose(&mut window, "Role of column 2", "Duration");
    assert!(window.shows("swd at 00:00:10.000, 20 s"));
    window.click("Import");
    window.settle();
    window.close();

    let mut window = Window::open(&folder, &recording);
    preview(&mut window, &table, "alku,kesto\n100,150\n");
    assert!(window.shows("the last table that had these columns"));
    window.click("Import");
    window.settle();
    assert_spans(&window.confirmed(), &[(10.0, 30.0), (100.0, 250.0)]);
}

#[test]
fn numbered_stages_are_explained_in_the_preview() {
    let folder = TestFolder::new();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    preview(&mut window, &folder.path("t.csv"), "epoch,stage\n1,7\n2,7\n");
    choose(&mut window, "Class 7", "nrem");
    choose(&mut window, "Length of an epoch", "5 s");
    window.click("Import");
    window.settle();
    assert_spans(&window.spans("stage", Status::Confirmed), &[(0.0, 5.0), (5.0, 10.0)]);
    assert_eq!(window.session().review.track_of("stage").describe(), "5 s epochs over all channels (wake, nrem, rem)");
}

#[test]
fn a_channels_kind_name_and_stated_status_can_be_changed_and_stay_so() {
    let folder = TestFolder::new();
    let recording = rodent(&folder, "m1.edf");
    std::fs::write(folder.path("m1_channels.tsv"), "name\tstatus\nEEG1\tgood\nEEG2\tbad\nEMG\tgood\n").unwrap();
    let mut window = Window::open(&folder, &recording);
    choose(&mut window, "Options for EEG2", "Mark as good");
    choose(&mut window, "Options for EEG1", "Other");
    choose(&mut window, "Options for EEG2", "Rename…");
    window.enter("left");
    window.settle();
    window.close();

    let window = Window::open(&folder, &recording);
    let read = window.session().review.channel.as_ref().unwrap();
    assert_eq!((&*read.id, read.title()), ("EEG2", "left"));
    assert_eq!(window.session().channels[0].kind, ChannelKind::Other);
}
