//! Tests of edits, undo and redo on a label set and its store.

use proptest::prelude::*;
use proptest::sample::Index;
use tracemark_core::Span;
use tracemark_core::track::{NewTrack, built_in};

use super::store::{Direction, Store};
use super::*;

struct Scorer {
    store: Store,
    label_set: LabelSet,
}

impl Scorer {
    fn with(store: Store, proposed: &[(f64, f64)]) -> Self {
        let mut scorer = Self { label_set: store.load().unwrap(), store };
        scorer.propose(proposed);
        scorer
    }

    fn new(proposed: &[(f64, f64)]) -> Self {
        Self::with(Store::in_memory().unwrap(), proposed)
    }

    fn propose(&mut self, spans: &[(f64, f64)]) {
        let detections = Detections {
            track: "swd".into(),
            channel: "EEG".into(),
            run_channels: ["EEG".into()].into(),
            replaced_span: Span::new(0.0, 1e6),
            proposals: spans
                .iter()
                .map(|&(start_s, end_s)| Event { model: Some("m".into()), ..swd(start_s, end_s) })
                .collect(),
            chunk: Some(ProbabilityChunk::new(0.0, 1.0, 1, &[spans.len() as f32 / 100.0], "m".into())),
        };
        self.store.add_detections([&detections]).unwrap();
        self.label_set.add_detections(detections);
    }

    /// Makes an edit, and returns whether it changed anything.
    fn edit<T>(&mut self, action: impl FnOnce(&mut Draft, &[Label]) -> T) -> bool {
        let mut draft = Draft::new(&self.label_set, &"AB".into());
        action(&mut draft, &self.label_set.labels("AB"));
        draft.finish("edit").map(|edit| self.label_set.apply(self.store.commit(edit).unwrap())).is_some()
    }

    fn undo_or_redo(&mut self, direction: Direction) -> bool {
        self.store.undo_or_redo("AB", direction).unwrap().map(|step| self.label_set.apply(step.change)).is_some()
    }

    fn shown(&self) -> Vec<String> {
        let describe = |label: &Label| {
            format!("{} {} {}-{}", label.status().name(), label.event.class, label.span().start_s, label.span().end_s)
        };
        self.label_set.labels("AB").iter().map(describe).collect()
    }
}

fn swd(start_s: f64, end_s: f64) -> Event {
    Event::on("swd", Some("EEG".into()), Span::new(start_s, end_s))
}

#[test]
fn a_new_run_leaves_decisions_alone_and_does_not_repeat_a_rejected_event() {
    let mut scorer = Scorer::new(&[(10.0, 15.0), (20.0, 25.0), (30.0, 35.0)]);
    scorer.edit(|draft, labels| draft.decide(&labels[0], Verdict::Confirmed));
    scorer.edit(|draft, labels| draft.decide(&labels[1], Verdict::Rejected));
    scorer.propose(&[(9.5, 16.0), (18.0, 27.0), (40.0, 45.0)]);
    assert_eq!(scorer.shown(), ["confirmed swd 10-15", "rejected swd 20-25", "proposed swd 40-45"]);
    assert_eq!(scorer.label_set.labels("CD").len(), 3, "another scorer sees only the proposals");
}

#[test]
fn a_small_decision_does_not_hide_a_long_proposal() {
    let mut scorer = Scorer::new(&[]);
    scorer.edit(|draft, _| draft.draw(swd(100.0, 105.0)));
    scorer.propose(&[(99.0, 300.0)]);
    assert_eq!(scorer.shown(), ["confirmed swd 100-105", "proposed swd 105-300"]);
}

#[test]
fn time_that_a_label_has_left_is_not_proposed_again() {
    let mut scorer = Scorer::new(&[(10.0, 20.0), (30.0, 35.0), (50.0, 55.0)]);
    scorer.edit(|draft, labels| draft.reshape(&labels[2], Span::new(60.0, 65.0)));
    scorer.edit(|draft, labels| draft.reshape(&labels[1], Span::new(30.5, 35.0)));
    scorer.edit(|draft, labels| draft.reshape(&labels[0], Span::new(10.0, 12.0)));
    let expected = [
        "confirmed swd 10-12",
        "rejected swd 12-20",
        "confirmed swd 30.5-35",
        "rejected swd 50-55",
        "confirmed swd 60-65",
    ];
    assert_eq!(scorer.shown(), expected);
}

#[test]
fn drawing_joins_confirmed_labels_with_their_notes_and_overrules_rejections() {
    let mut scorer = Scorer::new(&[(20.0, 30.0)]);
    scorer.edit(|draft, labels| draft.decide(&labels[0], Verdict::Rejected));
    scorer.edit(|draft, _| draft.draw(Event { note: "odd".into(), ..swd(10.0, 15.0) }));
    scorer.edit(|draft, _| draft.draw(swd(14.0, 22.0)));
    assert_eq!(scorer.shown(), ["confirmed swd 10-22", "rejected swd 22-30"]);
    assert_eq!(scorer.label_set.labels("AB")[0].event.note, "odd");
}

#[test]
fn a_one_channel_label_never_fuses_with_an_all_channel_one() {
    let mut scorer = Scorer::new(&[]);
    scorer.edit(|draft, _| draft.draw(Event { channel: None, ..swd(1.0, 3.0) }));
    scorer.edit(|draft, _| draft.draw(swd(5.0, 7.0)));
    scorer.edit(|draft, labels| draft.reshape(&labels[1], Span::new(2.0, 4.0)));
    assert!(!scorer.edit(|draft, labels| draft.merge(labels)));
    let channels: Vec<_> = scorer.label_set.labels("AB").into_iter().map(|label| label.event.channel).collect();
    assert_eq!(channels, [None, Some("EEG".into())]);
}

#[test]
fn split_merge_and_change_of_class() {
    let mut scorer = Scorer::new(&[(10.0, 20.0), (22.0, 25.0)]);
    scorer.edit(|draft, labels| draft.split(&labels[0], 14.0));
    scorer.edit(|draft, labels| draft.merge(&labels[1..]));
    scorer.edit(|draft, labels| draft.set_class(&labels[0], &built_in::NOISE, &"noise".into()));
    assert_eq!(scorer.shown(), ["confirmed noise 10-14", "rejected swd 10-14", "confirmed swd 14-25"]);
}

#[test]
fn reviewing_a_page_confirms_what_reaches_into_it_in_one_step() {
    let mut scorer = Scorer::new(&[(1.0, 2.0), (8.0, 12.0), (20.0, 22.0)]);
    let review =
        |draft: &mut Draft, _: &[Label]| draft.review(&"swd".into(), &"EEG".into(), Span::new(5.0, 10.0), false);
    assert!(scorer.edit(review));
    assert!(!scorer.edit(review), "the second time changes nothing");
    assert_eq!(scorer.shown(), ["proposed swd 1-2", "confirmed swd 8-12", "proposed swd 20-22"]);
    assert_eq!(scorer.label_set.reviewed("AB", "swd", "EEG"), Span::new(5.0, 10.0).into());
    assert!(scorer.label_set.reviewed("AB", "sleep", "EEG").is_empty());
    scorer.undo_or_redo(Direction::Undo);
    assert!(scorer.label_set.marks.is_empty());
}

#[test]
fn a_graded_event_keeps_its_model_and_a_stroke_over_it_keeps_its_grade() {
    let classes = vec!["mild".into(), "severe".into()];
    let track = NewTrack { name: "grade".into(), classes, ..Default::default() }.spec().unwrap();
    let mut store = Store::in_memory().unwrap();
    store.define_track(&track).unwrap();
    let mut scorer = Scorer::with(store, &[]);
    let event = |start_s, end_s| Event::on("grade", Some("EEG".into()), Span::new(start_s, end_s));
    let proposal = Label::proposed(Event { class: "mild".into(), model: Some("m".into()), ..event(10.0, 15.0) });
    scorer.edit(|draft, _| draft.set_class(&proposal, &track, &"severe".into()));
    scorer.edit(|draft, _| draft.draw(event(14.0, 18.0)));
    scorer.edit(|draft, _| draft.draw(event(30.0, 31.0)));
    assert_eq!(scorer.shown(), ["confirmed severe 10-18", "confirmed grade 30-31"]);
    assert_eq!(scorer.label_set.labels("AB")[0].event.model, Some("m".into()));
}

/// One thing that happens in a scorer's history.
#[derive(Debug, Clone)]
enum Action {
    Undo,
    Redo,
    Restart,
    Edit { kind: usize, label: Index, span: Span, choice: Index },
}

fn any_action() -> impl Strategy<Value = Action> {
    let edit = (0..9_usize, any::<Index>(), 0.0..90.0, 0.1..12.0, any::<Index>()).prop_map(
        |(kind, label, start_s, duration_s, choice)| Action::Edit {
            kind,
            label,
            span: Span::at(start_s, duration_s),
            choice,
        },
    );
    prop_oneof![2 => Just(Action::Undo), 1 => Just(Action::Redo), 1 => Just(Action::Restart), 6 => edit]
}

fn make_edit(draft: &mut Draft, labels: &[Label], kind: usize, label: Index, span: Span, choice: Index) {
    let first = label.index(labels.len());
    let label = &labels[first];
    let track = *choice.get(&built_in::event_tracks().collect::<Vec<_>>());
    match kind {
        0 => drop(draft.decide(label, Verdict::Confirmed)),
        1 => drop(draft.decide(label, Verdict::Rejected)),
        2 => drop(draft.draw(swd(span.start_s, span.end_s))),
        3 => drop(draft.reshape(label, span)),
        4 => drop(draft.split(label, label.span().middle_s())),
        5 => drop(draft.merge(&labels[first..(first + 2).min(labels.len())])),
        6 => drop(draft.set_class(label, track, &track.id)),
        7 => draft.set_bad(&"EMG".into(), choice.index(2) == 0),
        _ => draft.review(&"swd".into(), &"EEG".into(), span, false),
    }
}

proptest! {
    #![proptest_config(tracemark_core::seeded_cases!(6))]

    #[test]
    fn undo_and_redo_retrace_any_series_of_edits_across_restarts(actions in prop::collection::vec(any_action(), 0..400)) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.tracemark");
        let proposed = [(5.0, 9.0), (20.0, 40.0), (41.0, 43.0), (70.0, 75.0)];
        let mut scorer = Scorer::with(Store::open(&path).unwrap(), &proposed);
        let (mut states, mut now) = (vec![scorer.label_set.clone()], 0_usize);
        for action in actions {
            match action {
                Action::Undo => {
                    prop_assert_eq!(scorer.undo_or_redo(Direction::Undo), now > 0);
                    now = now.saturating_sub(1);
                }
                Action::Redo => {
                    prop_assert_eq!(scorer.undo_or_redo(Direction::Redo), now + 1 < states.len());
                    now = (now + 1).min(states.len() - 1);
                }
                Action::Restart => {
                    scorer.store = Store::open(&path).unwrap();
                    scorer.label_set = scorer.store.load().unwrap();
                }
                Action::Edit { kind, label, span, choice } => {
                    if scorer.edit(|draft, labels| make_edit(draft, labels, kind, label, span, choice)) {
                        now += 1;
                        states.splice(now.., [scorer.label_set.clone()]);
                    }
                }
            }
            prop_assert_eq!(&scorer.label_set, &states[now]);
            prop_assert_eq!(&scorer.store.load().unwrap(), &states[now]);
        }
        while scorer.undo_or_redo(Direction::Undo) {}
        prop_assert_eq!(&scorer.label_set, &states[0]);
        while scorer.undo_or_redo(Direction::Redo) {}
        prop_assert_eq!(Some(&scorer.label_set), states.last());
    }
}

#[test]
fn a_stale_window_cannot_overwrite_a_decision() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.tracemark");
    let mut first = Scorer::with(Store::open(&path).unwrap(), &[]);
    first.edit(|draft, _| draft.draw(swd(1.0, 2.0)));
    let mut second = Scorer::with(Store::open(&path).unwrap(), &[]);
    first.edit(|draft, labels| draft.reshape(&labels[0], Span::new(1.0, 3.0)));

    let mut draft = Draft::new(&second.label_set, &"AB".into());
    draft.decide(&second.label_set.labels("AB")[0], Verdict::Rejected);
    assert!(second.store.commit(draft.finish("reject").unwrap()).is_err());
    assert_eq!(second.store.load().unwrap().labels("AB"), first.label_set.labels("AB"));
}

#[test]
fn a_store_from_a_newer_version_is_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.tracemark");
    drop(Store::open(&path).unwrap());
    rusqlite::Connection::open(&path).unwrap().pragma_update(None, "user_version", 99).unwrap();
    let before = std::fs::read(&path).unwrap();
    assert!(Store::open(&path).err().unwrap().to_string().contains("newer Tracemark"));
    assert_eq!(std::fs::read(&path).unwrap(), before);
}
