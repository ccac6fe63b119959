//! Tests of the queue, the gallery, spot checks, a second scorer and studies.

use tracemark_labels::CONSENSUS;

use super::*;

#[test]
fn the_queue_is_walked_in_the_chosen_order_and_back_returns() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &rodent(&folder, "m1.edf"));
    let count = window.session().review.queue.len();
    window.click("Queue order");
    window.click("Least certain first");
    let mut walked = Vec::new();
    for _ in 0..count {
        window.press(Key::Space);
        walked.push((window.selected().event.confidence.unwrap(), window.session().page));
    }
    assert!(walked.is_sorted_by_key(|(confidence, _)| *confidence) && walked[0].0 < walked[count - 1].0);
    window.press(Key::B);
    assert_eq!((window.selected().event.confidence.unwrap(), window.session().page), walked[count - 2]);

    // An event that lies in noise is the most suspect of all.
    let suspect = window.selected().span();
    window.click("Noise");
    window.drag_time(suspect.middle_s(), suspect.middle_s() + 0.5);
    window.click("SWD");
    window.click("Queue order");
    window.click("Most likely wrong first");
    window.settle();
    assert_eq!(window.session().review.queue[0].span(), suspect);
    assert_eq!(window.session().review.looks.len(), count);
}

#[test]
fn the_threshold_and_near_misses_change_proposals_and_never_decisions() {
    let folder = TestFolder::new();
    let path = folder.simulate("m1.edf", Settings { rate_hz: 200, ..Settings::new(Kind::Rodent, 14_400, 1) });
    let mut window = Window::detected(&folder, &path);
    window.press(Key::Space);
    window.press(Key::Enter);
    let (decisions, proposed_s) = (window.decisions(), |window: &Window| {
        window.spans("swd", Status::Proposed).iter().map(|span| span.duration_s()).sum::<f64>()
    });
    let (usual_s, usual) = (proposed_s(&window), window.session().review.queue.len());

    window.click("Include near misses");
    let review = &window.session().review;
    let near: Vec<_> = review.queue.iter().filter(|label| review.is_near_miss(label)).collect();
    assert!(!near.is_empty() && review.queue.len() == usual + near.len());
    window.click("Include near misses");

    let slider = window.harness.get_by_role_and_label(egui::Role::Slider, "Threshold").rect();
    window.drag(slider.center(), slider.right_center());
    window.settle();
    assert!(proposed_s(&window) < usual_s && window.decisions() == decisions);
    let strict = window.session().review.labels.clone();
    window.close();
    assert_eq!(Window::open(&folder, &path).session().review.labels, strict);
}

#[test]
fn the_gallery_and_bulk_acceptance_are_one_undo_step_each() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &rodent(&folder, "m1.edf"));
    let proposed = window.spans("swd", Status::Proposed);
    window.press(Key::G);
    window.click("Order of the cards");
    window.click("In the queue's order");
    window.settle();
    window.click_containing("Card 2:");
    window.press(Key::ArrowRight);
    window.press(Key::Space);
    window.press(Key::Enter);
    assert_eq!(
        (window.spans("swd", Status::Rejected), window.confirmed().len()),
        (proposed[1..3].to_vec(), proposed.len() - 2)
    );
    assert!(window.shows("Every proposal is decided"));
    window.click("Mark all as reviewed");
    window.settle();
    assert!(window.shows("100% reviewed"));
    window.undo();
    window.undo();
    assert!(window.decisions().is_empty());

    window.command("accept all above");
    window.press(Key::Enter);
    let accepted = window.decisions();
    assert!(
        !accepted.is_empty()
            && accepted
                .iter()
                .all(|label| label.decision.as_ref().unwrap().bulk && label.event.confidence.unwrap() >= 0.95)
    );
    window.undo();
    assert!(window.decisions().is_empty());
}

#[test]
fn the_inspector_measures_an_event_and_a_note_stays_with_its_label() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &rodent(&folder, "m1.edf"));
    window.press(Key::Space);
    window.settle();
    let first = window.selected().span();
    assert!(window.shows(" Hz") && window.shows("Spectrum"));
    window.click("Note");
    window.enter("spiky, rest 1");
    assert_eq!((window.selected().event.note.as_str(), window.confirmed()), ("spiky, rest 1", vec![first]));
    assert!(window.shows("scorer: note"));

    window.click("Note");
    window.harness.event(Event::Text("!".into()));
    window.click_at(window.at(window.session().page.start_s + 0.2, "EEG2"), PointerButton::Primary, Modifiers::NONE);
    assert_eq!(window.decisions()[0].event.note, "spiky, rest 1!");
}

#[test]
fn spot_checks_show_unmarked_pages_and_count_what_is_drawn_on_them() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &rodent(&folder, "m1.edf"));
    window.press(Key::C);
    for check in 0..3 {
        let page = window.session().page;
        assert!(window.session().review.spans_of("swd").within(page).next().is_none());
        if check == 1 {
            window.drag_time(page.start_s + 3.0, page.start_s + 6.0);
        }
        window.press(Key::R);
    }
    assert!(window.shows("1 missed event on 3 pages (60 s)"));
}

#[test]
fn a_second_scorer_works_blind_and_the_consensus_is_what_is_exported() {
    let folder = TestFolder::new();
    let mut window = Window::detected(&folder, &rodent(&folder, "m1.edf"));
    window.command("blind");
    assert!(window.session().review.labels.is_empty());
    for (scorer, events) in
        [("AB", [(1.0, 3.0), (6.0, 8.0), (11.0, 13.0)]), ("CD", [(1.1, 3.0), (6.0, 9.5), (16.0, 18.0)])]
    {
        window.click_containing("Scorer: ");
        window.enter(scorer);
        window.press(Key::Home);
        assert!(window.session().review.labels.is_empty() && window.session().review.others.is_empty());
        events.iter().for_each(|&(from_s, to_s)| window.drag_time(from_s, to_s));
        window.press(Key::R);
    }
    window.command("compare scorers");
    assert!(window.shows("0 of 3 disagreements settled") && window.shows("0.667"));
    window.click("Start the consensus");
    let before = window.decisions();
    window.press(Key::Delete);
    assert!(window.shows("would change your own labels") && window.decisions() == before);
    for choice in ["Take CD's: SWD 3.5 s", "Take CD's: nothing", "Take CD's: SWD 2 s"] {
        window.click(choice);
    }
    assert!(window.shows("3 of 3 disagreements settled"));
    window.export(&folder.path("out.tsv"), &[]);
    let defaults = tracemark_labels::formats::Defaults::new("none".into(), Default::default());
    let exported = tracemark_labels::formats::read(&folder.path("out.tsv"), &defaults).unwrap().document.labels;
    assert_spans(&exported.iter().map(Label::span).collect::<Vec<_>>(), &[(1.0, 3.0), (6.0, 9.5), (16.0, 18.0)]);
    assert!(exported.iter().all(|label| **label.scorer().unwrap() == *CONSENSUS));
    assert!(!window.shows("the consensus is out of date"));

    window.click("Done");
    window.press(Key::End);
    window.drag_time(1190.0, 1192.0);
    window.export(&folder.path("later.tsv"), &[]);
    assert!(window.shows("out of date or not settled in 1 place"));
}

#[test]
fn in_a_folder_a_scorer_stays_blind_and_retraining_takes_all_that_has_labels() {
    let folder = TestFolder::new();
    let settings = Settings { rate_hz: 200, ..Settings::new(Kind::Rodent, 300, 9007) };
    let paths = [
        folder.labelled("study/a.edf", settings),
        folder.simulate("study/b.edf", settings),
        folder.simulate("study/c.edf", settings),
    ];
    let mut window = Window::open(&folder, &folder.path("study"));
    window.command("detect in all");
    window.settle();
    window.press(Key::Escape);
    assert!(window.shows(" open"));
    window.command("blind");
    window.click("b");
    window.settle();
    assert!(window.session().path() == paths[1] && window.session().review.labels.is_empty());
    assert!(window.shows("5 min · 0% reviewed") && window.session().page.start_s == 0.0);
    let others = window.app().training.form.others(&window.app().study, &paths[1]);
    assert_eq!(others, [(paths[0].clone(), true), (paths[2].clone(), false)]);
}

#[test]
fn a_folder_is_detected_as_a_whole_walked_by_key_and_reported_on() {
    let folder = TestFolder::new();
    let paths = ["study/a.edf", "study/b.edf", "study/c.edf"].map(|name| rodent(&folder, name));
    std::fs::write(folder.path("study/broken.edf"), "not EEG").unwrap();
    let mut window = Window::open(&folder, &folder.path("study"));
    window.command("detect in all");
    window.settle();
    assert!(window.shows("broken.edf was skipped"));
    window.press(Key::Escape);
    for next in [1, 2] {
        window.press(Key::G);
        window.settle();
        window.press(Key::Enter);
        window.press(Key::N);
        window.settle();
        assert_eq!(window.session().path(), paths[next]);
        assert!(!window.session().review.queue.is_empty());
    }
    window.press(Key::N);
    assert!(window.shows("Every other recording is finished") && window.shows("20 min · all decided"));

    window.click("Subject name");
    window.enter("mouse 7");
    window.command("report");
    window.settle();
    assert!(window.shows("SWD per subject") && window.shows("mouse 7"), "{:?}", window.errors());
    window.click_containing("Save as .html");
    window.enter(&folder.path("report.html").display().to_string());
    window.settle();
    assert!(std::fs::read_to_string(folder.path("report.html")).unwrap().contains("<svg"));
}

#[test]
fn evaluate_sets_the_threshold_and_the_library_shows_cards() {
    let folder = TestFolder::new();
    let path = folder.labelled("m1.edf", Settings { rate_hz: 200, ..Settings::new(Kind::Rodent, 1200, 9004) });
    let mut window = Window::detected(&folder, &path);
    window.command("evaluate");
    window.settle();
    let Some(crate::state::Dialog::Evaluation(evaluation)) = &window.app().dialog else {
        panic!("{:?}", window.errors())
    };
    let best = evaluation.best_point().unwrap();
    assert!(best.f1 > 0.9 && window.shows("False detections an hour"));
    window.click("Propose with this threshold");
    assert!((f64::from(window.session().review.rule.unwrap().threshold) - best.threshold).abs() < 0.011);
    window.press(Key::Escape);

    window.command("model library");
    window.settle();
    window.click_containing("tcn-starter");
    assert!(window.shows("TCN, width 16") && window.shows("simulated recordings"));
    window.click("Use for iEEG");
    assert_eq!(folder.workspace.library().in_use("ieeg").unwrap().unwrap(), "tcn-starter");
}

#[test]
fn an_added_track_is_labelled_and_trained_from_scratch_at_its_own_rate() {
    let folder = TestFolder::new();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    window.click("Add a track…");
    window.enter("spindle");
    window.drag_time(2.0, 4.0);
    window.press(Key::R);
    window.command("training panel");
    window.settle();
    let recipe = window.harness.state_mut().training.form.recipe((tracemark_nn::Family::AugUNet1D, false));
    (recipe.rate_hz, recipe.epochs) = (Some(50.0), 1);
    window.click("Retrain");
    window.settle();
    window.click("Use this model");
    window.settle();
    let card = folder.workspace.library().load("spindle-v1").unwrap().card;
    assert_eq!((&*card.track.id, card.preprocessing.rate_hz, card.lineage.len()), ("spindle", 50.0, 0));
    assert!(window.session().review.rule.is_some() && window.errors().is_empty());
}

#[test]
fn decided_labels_are_listed_sorted_searched_and_gone_to_without_the_mouse() {
    let folder = TestFolder::new();
    let mut window = Window::open(&folder, &rodent(&folder, "m1.edf"));
    for steps in [0, 5, 2] {
        window.press(Key::A);
        (0..steps).for_each(|_| window.chord(Modifiers::SHIFT, Key::ArrowRight));
        window.chord(Modifiers::COMMAND, Key::ArrowLeft);
        if steps == 2 {
            window.click("Note");
            window.enter("Chewing?");
        }
        window.press(Key::PageDown);
    }
    assert_spans(&window.confirmed(), &[(8.8, 11.0), (28.8, 32.0), (48.8, 51.4)]);
    window.chord(Modifiers::COMMAND, Key::F);
    window.enter("chew");
    assert!(window.shows("1 label found") && window.session().page.contains(50.0));
    window.press(Key::Delete);
    assert_eq!((window.selected().status(), window.selected().event.note), (Status::Rejected, "Chewing?".into()));

    window.chord(Modifiers::COMMAND, Key::F);
    window.enter("confirmed");
    window.click("Order of the decided labels");
    window.click("Longest first");
    for expected_s in [28.8, 8.8, 28.8] {
        window.press(Key::Space);
        assert!((window.selected().span().start_s - expected_s).abs() < 1e-6);
    }
}
