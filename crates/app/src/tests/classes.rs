//! Tests of classifying and correcting epochs and clips.

use tracemark_core::track::built_in;
use tracemark_review::Selection;
use tracemark_testing::write_clip;

use super::*;

pub fn ieeg(folder: &TestFolder) -> PathBuf {
    folder.simulate("p1.edf", Settings { rate_hz: 2000, ..Settings::new(Kind::Ieeg, 30, 9001) })
}

fn cell(window: &Window, channel: &str, epoch: usize) -> (usize, Status) {
    window.session().review.grid.cell(channel, epoch).map(|cell| (cell.class(), cell.status)).unwrap()
}

#[test]
fn epochs_are_classified_explained_relabelled_retrained_on_and_exported() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &ieeg(&folder));
    assert!(window.session().summary.counts == [80, 0, 0]);
    window.press(Key::Escape);
    window.click_containing("Go by episode");

    window.press(Key::Space);
    window.settle();
    let Selection::Epochs { rows: channels, epochs, .. } = window.session().review.selection.clone() else { panic!() };
    assert_ne!(cell(&window, &channels[0], epochs.start).0, 2);
    let (inspection, review) = (window.session().inspector.current().unwrap().unwrap(), &window.session().review);
    let leads: Vec<f32> = inspection.activations.iter().map(|lead| lead.values.iter().sum()).collect();
    assert_eq!(
        tracemark_core::score::most_likely(&leads),
        review.prediction(&channels[0], epochs.start).unwrap().class
    );
    window.press(Key::Num3);
    assert_eq!(cell(&window, &channels[0], epochs.start), (2, Status::Confirmed));

    window.drag(window.at(4.0, "LA2"), window.at(10.0, "LA4"));
    window.press(Key::Num2);
    assert!(
        ["LA2", "LA3", "LA4"]
            .iter()
            .all(|channel| (1..4).all(|epoch| cell(&window, channel, epoch) == (1, Status::Confirmed)))
    );
    window.undo();
    assert_eq!(window.session().summary.counts[1], 1);
    window.chord(Modifiers::COMMAND, Key::Y);

    window.click_at(window.at(1.0, "LA8"), PointerButton::Primary, Modifiers::NONE);
    window.click("The whole channel is bad");
    window.press(Key::R);
    assert_eq!((window.session().summary.counts[1], window.session().page.start_s), (35, 15.0));
    window.click_at(
        window.harness.get_by_label("Map of channels and time").rect().left_center() + egui::vec2(3.0, 0.0),
        PointerButton::Primary,
        Modifiers::NONE,
    );
    assert_eq!(window.session().page.start_s, 0.0);

    window.export(&folder.path("out.h5"), &["With the signal"]);
    let file = hdf5::File::open(folder.path("out.h5")).unwrap();
    assert_eq!((0..4).map(|class| file.group(&format!("label_{class}")).unwrap().len()).sum::<u64>(), 35);
    assert_eq!(file.attr("bad_channels").unwrap().read_raw::<hdf5::types::VarLenUnicode>().unwrap()[0].as_str(), "LA8");

    window.command("training panel");
    window.click("Starting point");
    window.click("Train a new TCN");
    window.harness.state_mut().training.form.recipe((tracemark_nn::Family::Tcn, false)).steps_per_epoch = [2, 2];
    window.click("Retrain");
    window.settle();
    assert!(window.shows("Accuracy") && window.shows("Use this model"));
    window.click("Curves");
    assert!(window.shows("Dropout rate"));
}

#[test]
fn a_clip_set_asks_about_its_noise_folder_and_is_corrected_in_the_gallery() {
    let folder = TestFolder::new();
    let source = tracemark_testing::open_recording(&ieeg(&folder)).unwrap();
    // The seizure reaches this channel after 12 s.
    let normal = |epoch: usize| {
        source.epoch(&source.channels[6], built_in::default_epochs().epochs, epoch % 3).unwrap().unwrap().values
    };
    let mains = tracemark_core::testing::sine(60.0, 2000.0, 6000);
    let hum = Vec::from_iter(normal(0).iter().zip(mains).map(|(signal, mains)| signal + 200.0 * mains));
    for number in 0..6 {
        write_clip(&folder.path(&format!("clips/noise/n{number}.mat")), &hum, Some(2000.0));
        let (clip, rate_hz) = if number == 4 { (hum.clone(), None) } else { (normal(number), Some(2000.0)) };
        write_clip(&folder.path(&format!("clips/physiology/p{number}.mat")), &clip, rate_hz);
    }
    std::fs::write(folder.path("clips/noise/broken.mat"), "not a clip").unwrap();
    let mut window = Window::open(&folder, &folder.path("clips"));
    window.click("Power-line noise");
    window.settle();
    window.click("Classify");
    window.settle();
    assert!(window.shows("1 clip skipped") && window.shows("of 13"));
    window.press(Key::Escape);

    window.click("Model and label disagree");
    window.settle();
    assert!(window.shows("Card 1: p4"));
    window.press(Key::Num1);
    window.export(&folder.path("segments.csv"), &[]);
    let table = std::fs::read_to_string(folder.path("segments.csv")).unwrap();
    assert!(
        table.contains("p4,powerline") && table.contains("p3,physiology") && table.contains("n0,powerline"),
        "{table}"
    );
    window.close();
    assert!(Window::open(&folder, &folder.path("clips")).app().dialog.is_none(), "the answer is remembered");
}

#[test]
fn a_bad_channel_stays_bad_in_every_montage_and_decisions_in_another_are_mentioned() {
    use tracemark_recording::montage::Montage;

    use crate::message::ViewMessage;
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &ieeg(&folder));
    let show = |window: &mut Window, montage| {
        let display = crate::saved::Display { montage, ..window.session().display.clone() };
        window.harness.state_mut().handle(ViewMessage::SetDisplay(display).into());
        window.settle();
    };
    window.press(Key::Escape);
    window.click_at(window.at(1.0, "LA1"), PointerButton::Primary, Modifiers::NONE);
    window.press(Key::Num2);
    window.press(Key::Home);
    window.click_at(window.at(1.0, "LA3"), PointerButton::Primary, Modifiers::NONE);
    assert!(window.session().summary.history.is_empty(), "the edit was on another channel");
    window.click("The whole channel is bad");
    window.press(Key::Num4);
    assert!(window.shows("A bad channel has no classes") && window.session().summary.counts == [69, 1, 0]);

    show(&mut window, Montage::Bipolar);
    assert!(window.shows("1 decision on hidden channels") && window.session().review.selection == Selection::Nothing);
    assert!(window.session().summary.bad_channels.iter().map(|name| &**name).eq(["LA2-LA3", "LA3", "LA3-LA4"]));
    window.press(Key::D);
    window.settle();
    assert_eq!(window.session().summary.counts, [50, 0, 0]);

    show(&mut window, Montage::CommonAverage);
    assert_eq!(window.session().lanes[0].references, [0, 1, 3, 4, 5, 6, 7]);
    window.export(&folder.path("out.csv"), &[]);
    assert!(window.shows("record which channels are bad (LA3)"));
}
