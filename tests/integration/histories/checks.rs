//! Holds the window's counts, every export, the report, an evaluation and the training masks to the oracle.

use std::sync::{Arc, Mutex};

use tracemark_core::track::{TrackSpec, built_in};
use tracemark_core::{Progress, ProgressUpdate, Result, Spans};
use tracemark_pipeline::detectors::{Deliver, DetectJob, Detector, DetectorInfo, ProposedEvent};
use tracemark_pipeline::evaluate::{Metrics, evaluate};
use tracemark_pipeline::export::{ExportOptions, export};
use tracemark_pipeline::report;
use tracemark_project::Workspace;

use super::oracle::{Cells, Flags, Work};
use super::{CHANNEL, History, SCORERS, cells, span};
use crate::support::Row;

/// A detector that finds the same events in any signal.
struct Fixed(DetectorInfo, Vec<Cells>);

impl Detector for Fixed {
    fn info(&self) -> &DetectorInfo {
        &self.0
    }

    fn check_fits(&self, _: &TrackSpec) -> Result<()> {
        Ok(())
    }

    fn detect(&self, job: &DetectJob, deliver: Deliver) -> Result<()> {
        let events = self.1.iter().map(|own| ProposedEvent { span: span(own), class: None, confidence: None });
        deliver(job.events_output(&self.0.id, 0, job.recording()?.span(), events))
    }
}

fn at(onset_s: f64, duration_s: f64) -> Cells {
    cells(tracemark_core::Span::at(onset_s, duration_s))
}

fn runs(time: &Spans) -> Vec<Cells> {
    Flags::of(time.iter().map(cells)).runs()
}

fn hdf5_rows(file: &hdf5::File, table: &str) -> Vec<Cells> {
    let column = |name: &str| file.dataset(&format!("{table}/{name}")).unwrap().read_raw::<f64>().unwrap();
    column("onset_s")
        .into_iter()
        .zip(column("duration_s"))
        .map(|(onset_s, duration_s)| at(onset_s, duration_s))
        .collect()
}

impl History {
    fn workspace(&self, scorer: &str) -> Workspace {
        Workspace { scorer: Some(scorer.into()), ..self.folder.workspace.clone() }
    }

    fn has_labels_by(&mut self, scorer: &str) -> bool {
        self.session().open_recording.label_set.scorers().contains(scorer)
    }

    /// The events in an export of one scorer's labels as they are on disk, and its warnings.
    pub(super) fn exported(&mut self, scorer: &str, extension: &str) -> (Vec<Cells>, String) {
        if !self.has_labels_by(scorer) {
            return Default::default();
        }
        let mut open_recording = self.session().open_recording.reopener()().unwrap();
        (open_recording.scorer, open_recording.workspace) = (scorer.into(), self.workspace(scorer));
        let (path, warnings) = (self.folder.path(&format!("out.{extension}")), Arc::new(Mutex::new(String::new())));
        let heard = warnings.clone();
        let progress = Progress::new(move |update| {
            if let ProgressUpdate::Warning(text) = update {
                *heard.lock().unwrap() += &text
            }
        });
        export(
            &open_recording,
            &path,
            &ExportOptions { with_signal: extension == "h5", ..Default::default() },
            &progress,
        )
        .unwrap();
        let events = match extension {
            "h5" => hdf5_rows(&hdf5::File::open(&path).unwrap(), "events"),
            "edf" | "nwb" => {
                let annotations =
                    tracemark_pipeline::info::info(&path, false, &self.folder.workspace, &Progress::silent())
                        .unwrap()
                        .annotations;
                annotations.iter().map(|one| at(one.onset_s, one.duration_s.unwrap())).collect()
            }
            _ => {
                let text = std::fs::read_to_string(&path).unwrap();
                let row = |line: &str| {
                    let mut numbers = line.split([',', '\t']).map(|cell| cell.trim().parse().ok());
                    Some(at(numbers.next()??, numbers.next()??))
                };
                text.lines().filter(|line| !line.contains("bckg")).filter_map(row).collect()
            }
        };
        (events, warnings.lock().unwrap().clone())
    }

    fn reported(&self, scorer: &str) -> Result<Row> {
        let report = report::compile(
            std::slice::from_ref(&self.path),
            &report::ReportOptions { channels: vec![CHANNEL.into()], ..report::ReportOptions::of_track("swd") },
            &self.workspace(scorer),
            &Progress::silent(),
        )?;
        report.write(&self.folder.path("report.csv"), report::Format::Csv)?;
        Ok(csv::Reader::from_path(self.folder.path("report.csv")).unwrap().deserialize().next().unwrap().unwrap())
    }

    pub(super) fn check_window(&mut self) {
        let work = self.state(self.scorer).work.clone();
        if !self.state(0).is_bad {
            let results = self.session().event_results().unwrap().unwrap();
            assert_eq!(Vec::from_iter(results.events.iter().map(|label| cells(label.span()))), work.events());
            assert_eq!(
                Vec::from_iter(self.session().queue.iter().map(|label| cells(label.span()))),
                work.open(&self.proposals)
            );
            assert_eq!(self.session().counts(Some(&results))[1], work.events().len());
        }
        assert_eq!(self.session().open_recording.take_refusals(), []);
    }

    pub(super) fn check_results(&mut self) {
        for (number, scorer) in SCORERS.into_iter().enumerate() {
            let work = self.state(number).work.clone();
            if !self.has_labels_by(scorer) {
                assert_eq!(work.decided().count() + work.reviewed.count(), 0);
            } else if self.state(0).is_bad {
                assert_eq!(Flags::of(self.exported(scorer, "tsv").0).runs(), work.confirmed.runs());
                assert!(self.reported(scorer).unwrap_err().to_string().contains("bad channel"));
            } else {
                self.check_exports(scorer, &work);
                self.check_report(scorer, &work);
                self.check_evaluation(scorer, &work);
                self.check_masks(scorer, &work);
            }
        }
        if !self.state(0).is_bad && self.has_labels_by("consensus") {
            self.check_consensus();
        }
    }

    fn check_exports(&mut self, scorer: &str, work: &Work) {
        for extension in ["tsv", "csv", "txt", "szcore.tsv", "edf", "nwb", "h5"] {
            // The readers of these two count stored samples.
            let closes_gap = ["txt", "szcore.tsv"].contains(&extension);
            let place =
                |cell: usize| self.recorded.0.iter().take(cell).filter(|is_there| **is_there || !closes_gap).count();
            let expected = Vec::from_iter(work.events().into_iter().map(|event| place(event.start)..place(event.end)));
            assert_eq!(self.exported(scorer, extension).0, expected, "{scorer} in .{extension}");
        }
        let (file, reviewed) = (hdf5::File::open(self.folder.path("out.h5")).unwrap(), work.reviewed.and(&self.valid));
        assert_eq!(Flags::of(hdf5_rows(&file, "reviewed")).runs(), reviewed.runs());
        assert_eq!(
            hdf5_rows(&file, "scored"),
            work.scored(&self.proposals, self.is_detected, &self.valid).unwrap_or_default().runs()
        );
        for (name, flags) in [("rec/SWDlabel", &work.confirmed), ("rec/reviewed", &reviewed)] {
            let expected = flags
                .0
                .iter()
                .zip(&self.recorded.0)
                .filter(|(_, is_there)| **is_there)
                .map(|(flag, _)| u8::from(*flag));
            assert!(file.dataset(name).unwrap().read_raw::<u8>().unwrap().into_iter().eq(expected), "{name}");
        }
    }

    fn check_report(&self, scorer: &str, work: &Work) {
        let (row, events) = (self.reported(scorer).unwrap(), work.events());
        let check = |column: &str, expected: f64, tolerance: f64| {
            assert!(
                row[column].parse::<f64>().is_ok_and(|value| (value - expected).abs() <= tolerance),
                "{column} is not {expected}: {row:?}"
            );
        };
        check("events", events.len() as f64, 0.0);
        check("accepted_in_bulk", events.iter().filter(|own| !work.seen.touches(own)).count() as f64, 0.0);
        check("still_open", work.open(&self.proposals).len() as f64, 0.0);
        check("seizure_s", work.confirmed.and(&self.valid).count() as f64 / 100.0, 0.006);
        check("valid_h", self.valid.count() as f64 / 360_000.0, 6e-5);
        check("reviewed_h", work.reviewed.and(&self.valid).count() as f64 / 360_000.0, 6e-5);
        let Some(scored) = work.scored(&self.proposals, self.is_detected, &self.valid) else {
            return assert!(row["events_per_hour"].is_empty() && !row["no_rate_reason"].is_empty(), "{row:?}");
        };
        let is_counted = |own: &&Cells| {
            let middle = own.start + own.len() / 2;
            scored.0[middle] || (!self.valid.0[middle] && scored.touches(own))
        };
        check(
            "events_per_hour",
            events.iter().filter(is_counted).count() as f64 * 360_000.0 / scored.count() as f64,
            0.006,
        );
    }

    fn check_evaluation(&mut self, scorer: &str, work: &Work) {
        let (found, reviewed) = (Flags::of([(); 6].map(|()| self.some_cells(700))), work.reviewed.and(&self.valid));
        let detector = Fixed(
            DetectorInfo { id: "fixed".into(), provenance: "", track: built_in::default_events().clone() },
            found.runs(),
        );
        let evaluation =
            evaluate(std::slice::from_ref(&self.path), &detector, &[], &self.workspace(scorer), &Progress::silent());
        let Ok(Metrics::Segments(metrics)) = evaluation.map(|evaluation| evaluation.pooled) else {
            return assert_eq!(reviewed.count(), 0);
        };
        for (is_true, is_found) in [(false, false), (false, true), (true, false), (true, true)] {
            let is_so =
                |cell: &usize| reviewed.0[*cell] && work.confirmed.0[*cell] == is_true && found.0[*cell] == is_found;
            let seconds = metrics.confusion_s[usize::from(is_true)][usize::from(is_found)];
            assert_eq!((100.0 * seconds).round() as usize, (0..super::CELLS).filter(is_so).count());
        }
        let [truth, detections] = [work.events(), found.runs()]
            .map(|all| Vec::from_iter(all.into_iter().filter(|own| reviewed.touches(own))));
        let hits = |own: &[Cells], other: &[Cells]| {
            let other = Flags::of(other.to_vec());
            own.iter().filter(|own| other.touches(own)).count()
        };
        assert_eq!([metrics.true_events, metrics.detections], [truth.len(), detections.len()]);
        assert_eq!(metrics.false_detections, detections.len() - hits(&detections, &work.events()));
        assert_eq!(
            (metrics.event_recall.unwrap_or(0.0) * truth.len() as f64).round() as usize,
            hits(&truth, &detections)
        );
    }

    fn check_masks(&mut self, scorer: &str, work: &Work) {
        let open_recording = self.session().open_recording.reopener()().unwrap();
        let channel = open_recording.recording().unwrap().channel(CHANNEL).unwrap();
        let results = open_recording
            .results_of(&scorer.into())
            .events(built_in::default_events(), &channel, &Progress::silent())
            .unwrap();
        let time = tracemark_pipeline::train::labelled_time(&results);
        assert_eq!(
            [runs(&time.events), runs(&time.known)],
            [work.confirmed.runs(), work.known(&self.proposals, &self.valid).runs()]
        );
    }

    /// Once all is settled, the consensus has what both scorers have, and nothing that neither has.
    pub(super) fn check_settled_consensus(&mut self) {
        let ((events, warnings), [first, second]) =
            (self.exported("consensus", "tsv"), [0, 1].map(|scorer| self.state(scorer).work.clone()));
        assert!(!warnings.contains("out of date"), "{warnings}");
        assert!(events.iter().all(|own| first.events().contains(own) || second.events().contains(own)), "{events:?}");
        let in_consensus = Flags::of(events);
        assert!(
            first.confirmed.and(&second.confirmed).runs().iter().all(|own| in_consensus.count_in(own) == own.len())
        );
    }

    /// Later, it holds nothing that both scorers have since taken back. If it lacks what both have added, it says so.
    fn check_consensus(&mut self) {
        let (events, warnings) = self.exported("consensus", "tsv");
        let (Some((settled, then)), now) =
            (self.state(0).consensus.clone(), [0, 1].map(|scorer| &self.state(scorer).work.confirmed))
        else {
            panic!()
        };
        let (in_consensus, is_in_doubt) = (Flags::of(events.clone()), warnings.contains("out of date"));
        for cell in (0..super::CELLS)
            .filter(|&cell| now[0].0[cell] == now[1].0[cell] && then.iter().any(|own| own.0[cell] != now[0].0[cell]))
        {
            assert!(in_consensus.0[cell] == now[0].0[cell] || (is_in_doubt && !in_consensus.0[cell]), "cell {cell}");
        }
        assert!(is_in_doubt || settled.iter().all(|own| events.contains(own)), "{events:?} {settled:?}");
        let row = self.reported("consensus").unwrap();
        assert!(
            row["events"] == events.len().to_string() && (!is_in_doubt || row["events_per_hour"].is_empty()),
            "{row:?}"
        );
    }
}
