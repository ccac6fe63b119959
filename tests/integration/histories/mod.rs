//! Seeded random histories of all that scorers can do, with every result held to an oracle.
//!
//! `TRACEMARK_HISTORIES=N` runs N histories in place of the usual number.

mod checks;
mod oracle;

use std::path::PathBuf;
use std::sync::Arc;

use oracle::{CELLS, Cells, Flags, Work};
use tracemark_core::{Name, Progress, Random, Span};
use tracemark_labels::store::Direction;
use tracemark_labels::{Detections, Event, Label, Status, Verdict};
use tracemark_pipeline::import::{ImportOptions, import};
use tracemark_project::runs::{DetectorRun, record_run};
use tracemark_review::gallery::GalleryItem;
use tracemark_review::{ReviewSession, Selection};
use tracemark_testing::TestFolder;

const SCORERS: [&str; 2] = ["A", "B"];
const CHANNEL: &str = "EEG1";

fn span(cells: &Cells) -> Span {
    Span::new(cells.start as f64 / 100.0, cells.end as f64 / 100.0)
}

fn cells(span: Span) -> Cells {
    (span.start_s * 100.0).round() as usize..(span.end_s * 100.0).round() as usize
}

/// What one scorer's undo takes back. Only the first scorer marks channels as bad, and settles the consensus.
#[derive(Clone, Default)]
struct State {
    work: Work,
    is_bad: bool,
    /// The consensus' events when it was last settled, and both scorers' confirmed cells at that time.
    consensus: Option<(Vec<Cells>, [Flags; 2])>,
}

struct History {
    session: Option<ReviewSession>,
    folder: TestFolder,
    path: PathBuf,
    random: Random,
    valid: Flags,
    /// The cells that are not in a gap.
    recorded: Flags,
    scorer: usize,
    /// For each scorer, the states up to the present one, and those that can be redone.
    states: [(Vec<State>, Vec<State>); 2],
    proposals: Vec<Cells>,
    is_detected: bool,
    /// A gallery's cards, which may be out of date by now.
    gallery: Vec<GalleryItem>,
    log: Vec<String>,
}

impl History {
    fn new(seed: u64) -> Self {
        let (folder, mut random) = (TestFolder::new(), Random::new(seed));
        let [gap, missing, flat] = [10, 45, 80].map(|from_s: usize| {
            let start = 100 * (from_s + random.index(15));
            start..start + if random.chance(0.6) { 100 * (3 + random.index(12)) } else { 0 }
        });
        let mut table = String::from("time (s),EEG1,EEG2\n");
        for cell in (0..CELLS).filter(|cell| !gap.contains(cell)) {
            let value = if missing.contains(&cell) {
                f64::NAN
            } else if flat.contains(&cell) {
                0.0
            } else {
                random.normal()
            };
            table += &format!("{:.2},{value:.3},{:.3}\n", cell as f64 / 100.0, random.normal());
        }
        let path = folder.path("a.csv");
        std::fs::write(&path, table).unwrap();
        let [recorded, valid] = [vec![gap.clone()], vec![gap, missing, flat]]
            .map(|faults| Flags::of(faults).with(&Flags::default(), |a, _| !a));
        let states = [(); 2].map(|()| (vec![State::default()], Vec::new()));
        let log = vec![format!("seed {seed}")];
        let mut history = Self {
            session: None,
            folder,
            path,
            random,
            valid,
            recorded,
            scorer: 0,
            states,
            proposals: Vec::new(),
            is_detected: false,
            gallery: Vec::new(),
            log,
        };
        history.reopen();
        history
    }

    fn session(&mut self) -> &mut ReviewSession {
        self.session.as_mut().unwrap()
    }

    fn state(&self, scorer: usize) -> &State {
        self.states[scorer].0.last().unwrap()
    }

    fn reopen(&mut self) {
        self.session = None;
        let mut open_recording = self.folder.open(&self.path);
        open_recording.scorer = SCORERS[self.scorer].into();
        if self.random.chance(0.7) {
            open_recording.save_in_background(Arc::new(|| {})).unwrap();
        }
        self.session = Some(ReviewSession::new(open_recording, Default::default()).unwrap());
    }

    /// Does something on a second connection, as a job does, and takes the result into the session.
    fn as_job(&mut self, job: impl FnOnce(&mut tracemark_project::OpenRecording)) {
        let session = self.session();
        job(&mut session.open_recording.reopener()().unwrap());
        session.reload_if_changed().unwrap();
        while !session.open_recording.is_idle() {
            session.open_recording.take_reloaded();
            std::thread::yield_now();
        }
        session.rebuild().unwrap();
    }

    fn some_cells(&mut self, longest: usize) -> Cells {
        let start = self.random.index(CELLS - longest - 20);
        start..start + 20 + self.random.index(longest)
    }

    /// The product's labels of one status that lie within some cells.
    fn labels_in(&mut self, wanted: &Cells, status: Status) -> Vec<Label> {
        let is_there = |label: &&Label| label.status() == status && span(wanted).covers(label.span());
        let labels: Vec<Label> = self.session().labels.iter().filter(is_there).cloned().collect();
        assert!(!labels.is_empty(), "no {status:?} label in {wanted:?}");
        labels
    }

    /// Makes one edit. `edit` does it in the product, and changes the oracle's state to match.
    fn edit(&mut self, edit: impl FnOnce(&mut Self, &mut State)) {
        let mut state = self.state(self.scorer).clone();
        let newest = |history: &mut Self| {
            let marks = history.session().open_recording.label_set.dated_marks();
            marks.filter(|dated| dated.is_live).map(|dated| dated.id).collect::<Vec<_>>()
        };
        let before = newest(self);
        edit(self, &mut state);
        // An edit that changes nothing is no undo step.
        if newest(self) != before {
            let (done, undone) = &mut self.states[self.scorer];
            done.push(state);
            undone.clear();
        } else {
            assert!(state.work.events() == self.state(self.scorer).work.events(), "the product ignored an edit");
        }
    }

    fn step(&mut self) {
        let (work, proposals, shown) =
            (self.state(self.scorer).work.clone(), self.proposals.clone(), [Name::from(CHANNEL)]);
        let (open, events) = (work.open(&proposals), work.events());
        let (proposal, event) = (self.random.pick(&open).cloned(), self.random.pick(&events).cloned());
        let (place, choice) = (
            self.some_cells(600),
            if self.state(0).is_bad { 19 + self.random.index(4) } else { self.random.index(25) },
        );
        self.log
            .push(format!("{}: {choice} at {place:?}, proposal {proposal:?}, event {event:?}", SCORERS[self.scorer]));
        match (choice, proposal, event) {
            (0 | 1, ..) => self.edit(|history, state| {
                history.session().draw(span(&place)).unwrap();
                state.work.confirm(&place, true);
            }),
            (2..=5, Some(proposal), _) => self.edit(|history, state| {
                history.session().selection = Selection::Labels(history.labels_in(&proposal, Status::Proposed));
                history.session().decide(if choice == 2 { Verdict::Rejected } else { Verdict::Confirmed }).unwrap();
                if choice == 2 { state.work.rejected.set(&proposal, true) } else { state.work.confirm(&proposal, true) }
            }),
            (6, _, Some(event)) => self.edit(|history, state| {
                history.session().selection = Selection::Labels(history.labels_in(&event, Status::Confirmed));
                history.session().decide(Verdict::Rejected).unwrap();
                state.work.withdraw(&event);
                state.work.rejected.set(&event, true);
            }),
            (7..=9, _, Some(event)) if event.len() > 1 && !work.rejected.touches(&event) => {
                self.edit(|history, state| {
                    let [label] = &history.labels_in(&event, Status::Confirmed)[..] else { return };
                    if choice == 7 {
                        let middle = event.start + event.len() / 2;
                        history.session().selection = Selection::Labels(vec![label.clone()]);
                        history.session().split(Some(middle as f64 / 100.0)).unwrap();
                        state.work.continues.0[middle] = false;
                        return state.work.seen.set(&event, true);
                    }
                    let start = (event.start + place.start % 300).saturating_sub(150).min(CELLS - place.len());
                    history.session().reshape(label, span(&(start..start + place.len()))).unwrap();
                    state.work.withdraw(&event);
                    state.work.confirm(&(start..start + place.len()), true);
                    let uncovered = Flags::of(state.work.open(&proposals)).and(&Flags::of([event]));
                    state.work.rejected = state.work.rejected.with(&uncovered, |a, b| a || b);
                })
            }
            (10..=12, ..) => self.edit(|history, state| {
                let page = if choice == 12 && place.start % 3 == 0 { 0..CELLS } else { history.some_cells(3000) };
                match page.len() {
                    CELLS => _ = history.session().review_all(&shown).unwrap(),
                    _ => history.session().review_page(span(&page), &shown).unwrap(),
                }
                open.iter()
                    .filter(|own| own.start < page.end && page.start < own.end)
                    .for_each(|own| state.work.confirm(own, page.len() < CELLS));
                state.work.reviewed.set(&page, true);
            }),
            (13, ..) => self.edit(|history, state| {
                history.session().accept_confident(0.0).unwrap();
                open.iter().for_each(|own| state.work.confirm(own, false));
            }),
            (14, ..) => self.edit(|history, state| {
                let fresh = history.session().gallery(&tracemark_review::gallery::GalleryFilter {
                    arrangement: tracemark_review::gallery::Arrangement::Queue,
                    ..Default::default()
                });
                let items = std::mem::replace(&mut history.gallery, fresh);
                history.session().decide_gallery_page(&items, &[]).unwrap();
                let is_shown = |own: &&Cells| {
                    items.iter().any(|item| matches!(item, GalleryItem::Proposal(event) if cells(event.span) == **own))
                };
                open.iter().filter(is_shown).for_each(|own| state.work.confirm(own, true));
            }),
            (15, ..) => self.edit(|history, state| history.import(&events, state)),
            (16 | 17, ..) => self.detect(),
            (18, ..) if self.scorer == 0 => self.settle_consensus(),
            (19, ..) if self.scorer == 0 && (self.state(0).is_bad || place.start % 3 == 0) => {
                self.edit(|history, state| {
                    state.is_bad ^= true;
                    history.session().set_bad(&CHANNEL.into(), state.is_bad).unwrap();
                })
            }
            (20, ..) | (23, ..) => self.undo_or_redo(Direction::Undo),
            (24, ..) => self.undo_or_redo(Direction::Redo),
            (21, ..) => self.reopen(),
            (22, ..) => {
                self.scorer = 1 - self.scorer;
                self.session().open_recording.scorer = SCORERS[self.scorer].into();
                self.session().rebuild().unwrap();
            }
            _ => {}
        }
    }

    fn undo_or_redo(&mut self, direction: Direction) {
        let has_stepped = self.session().undo_or_redo(direction).unwrap().is_some();
        let (done, undone) = &mut self.states[self.scorer];
        match direction {
            Direction::Undo if done.len() > 1 => undone.extend(done.pop()),
            Direction::Redo if !undone.is_empty() => done.extend(undone.pop()),
            _ => return assert!(!has_stepped),
        }
        assert!(has_stepped);
    }

    /// Imports some of the scorer's own `events` with their edges rounded, and some new ones.
    fn import(&mut self, events: &[Cells], state: &mut State) {
        let rounded =
            events.iter().map(|own| (own.start + 5) / 10 * 10..(own.end + 5) / 10 * 10).filter(|own| !own.is_empty());
        let mut rows: Vec<Cells> = rounded.filter(|_| self.random.chance(0.5)).collect();
        rows.extend([self.some_cells(400), self.some_cells(400)]);
        let table: String =
            rows.iter().map(|own| format!("{}\t{}\tswd\n", span(own).start_s, own.len() as f64 / 100.0)).collect();
        let path = self.folder.path("labels.tsv");
        std::fs::write(&path, format!("onset\tduration\ttrial_type\n{table}")).unwrap();
        let options = ImportOptions {
            complete: self.random.chance(0.2),
            channel: self.random.chance(0.5).then(|| CHANNEL.into()),
            ..Default::default()
        };
        self.log.push(format!("  {rows:?} {options:?}"));
        self.as_job(|open_recording| drop(import(open_recording, &path, &options, &Progress::silent()).unwrap()));
        rows.iter().for_each(|own| state.work.confirm(own, true));
        if options.complete {
            state.work.reviewed.set(&(0..CELLS), true);
        }
    }

    /// Stores a new run. Some are cancelled halfway.
    fn detect(&mut self) {
        let found = Flags::of(Vec::from_iter((0..self.random.index(8)).map(|_| self.some_cells(700)))).runs();
        self.is_detected = self.random.chance(0.8);
        let reached = if self.is_detected { CELLS } else { CELLS / 2 };
        let found = Vec::from_iter(found.into_iter().filter(|own| own.end < reached));
        self.log.push(format!("  {found:?} up to {reached}"));
        let proposal = |own: &Cells| Event {
            confidence: Some(0.9),
            model: Some("m".into()),
            ..Event::on("swd", Some(CHANNEL.into()), span(own))
        };
        let detections = Detections {
            track: "swd".into(),
            channel: CHANNEL.into(),
            run_channels: [CHANNEL.into()].into(),
            replaced_span: span(&(0..reached)),
            proposals: found.iter().map(proposal).collect(),
            chunk: None,
        };
        let run = self.is_detected.then(|| DetectorRun {
            warnings: Vec::new(),
            model: "m".into(),
            rule: None,
            channels: vec![CHANNEL.into()],
            variant: None,
            duration_s: None,
        });
        self.as_job(|open_recording| {
            open_recording.store.add_detections([&detections]).unwrap();
            record_run(open_recording, "swd", run.as_ref()).unwrap();
        });
        self.proposals.retain(|own| own.start >= reached);
        self.proposals.splice(..0, found);
    }

    /// Updates the consensus, and settles every disagreement for one side or the other.
    fn settle_consensus(&mut self) {
        let scorers = SCORERS.map(Name::from);
        self.edit(|history, _| history.session().update_consensus(&scorers, None).unwrap());
        self.note_consensus();
        for _ in 0..CELLS {
            let Some(place) = self.session().agreement(scorers.clone()).unwrap().open().next().cloned() else {
                return self.check_settled_consensus();
            };
            let side = self.random.index(2);
            self.edit(|history, _| history.session().update_consensus(&scorers, Some((&place, side))).unwrap());
            self.note_consensus();
        }
        panic!("a disagreement can't be settled");
    }

    fn note_consensus(&mut self) {
        let events = self.exported("consensus", "tsv").0;
        let confirmed = [0, 1].map(|scorer| self.state(scorer).work.confirmed.clone());
        self.states[0].0.last_mut().unwrap().consensus = Some((events, confirmed));
    }
}

impl Drop for History {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.log.join("\n"));
        }
    }
}

#[test]
fn every_result_agrees_with_the_oracle() {
    let count = std::env::var("TRACEMARK_HISTORIES").map_or(300, |count| count.parse().unwrap());
    for seed in 0..count {
        let mut history = History::new(seed);
        for _ in 0..5 + history.random.index(60) {
            history.step();
            history.check_window();
        }
        history.check_results();
    }
}
