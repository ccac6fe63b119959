//! Compares two scorers' labels, and builds the consensus that settles their differences.

use std::collections::{BTreeMap, BTreeSet};

use tracemark_core::score::{ClassScore, SegmentScore};
use tracemark_core::track::{EpochTrack, Track, TrackSpec};
use tracemark_core::{Name, Result, Span, Spans};
use tracemark_labels::{CONSENSUS, Decision, Draft, Event, Review, Verdict};
use tracemark_pipeline::evaluate::Metrics;
use tracemark_project::OpenRecording;

use super::ReviewSession;

/// Two onsets, or two ends, that are no further apart than this count as the same.
const EDGE_TOLERANCE_S: f64 = 0.5;

/// A stretch that both scorers looked at and labelled differently.
#[derive(Debug, Clone, PartialEq)]
pub struct Disagreement {
    pub track: Name,
    pub channel: Option<Name>,
    pub span: Span,
    /// What each scorer has confirmed there.
    pub versions: [Vec<Event>; 2],
    pub is_settled: bool,
}

/// How far two scorers agree on a recording.
pub struct Agreement {
    pub scorers: [Name; 2],
    /// The scores on the active track, with the first scorer as the truth.
    /// It is `None` if there is no time that both have looked at.
    pub metrics: Option<Metrics>,
    /// The disagreements on all tracks, sorted by onset.
    pub disagreements: Vec<Disagreement>,
}

/// One scorer's work on one track and channel.
#[derive(Default)]
struct ScorerLabels {
    /// The confirmed events, sorted by onset.
    confirmed: Vec<Event>,
    rejected: Vec<Event>,
    reviewed: Spans,
}

impl ScorerLabels {
    fn looked_at(&self) -> Spans {
        self.confirmed.iter().chain(&self.rejected).map(|event| event.span).chain(self.reviewed.iter()).collect()
    }

    fn of_class(&self, class: &str) -> Spans {
        self.confirmed.iter().filter(|event| *event.class == *class).map(|event| event.span).collect()
    }

    /// The confirmed labels in a span. Epochs are cut to the span, and events are taken whole.
    fn within(&self, track: &TrackSpec, span: Span) -> Vec<Event> {
        let cut = |event: &Event| {
            event
                .span
                .intersection(span)
                .map(|part| if track.epochs().is_some() { event.during(part) } else { event.clone() })
        };
        self.confirmed.iter().filter_map(cut).collect()
    }
}

/// One track on one channel, as two scorers and their consensus have labelled it.
struct ComparedChannel {
    track: Track,
    channel: Option<Name>,
    /// The work of the first scorer, of the second, and of the consensus.
    work: [ScorerLabels; 3],
}

impl ComparedChannel {
    /// Lists every track and channel that has decisions or reviewed time.
    /// On an event track, a label for all channels counts as a label on the channel that the track reads.
    fn all(open_recording: &OpenRecording, scorers: &[Name; 2]) -> Vec<Self> {
        let label_set = &open_recording.label_set;
        let placed = label_set
            .decisions()
            .map(|(event, _)| (&event.track, &event.channel))
            .chain(label_set.reviews().map(|review| (&review.track, &review.channel)));
        let usual = |track: &Name| {
            let track = label_set.track(track);
            open_recording.channel_of(&track, &[]).ok().filter(|_| track.epochs().is_none()).map(|channel| channel.id)
        };
        let lanes: BTreeSet<(Name, Option<Name>)> = placed
            .collect::<BTreeSet<_>>()
            .into_iter()
            .map(|(track, channel)| (track.clone(), channel.clone().or_else(|| usual(track))))
            .collect();
        let lane = |(track, channel): (Name, Option<Name>)| {
            let takes_unplaced = channel == usual(&track);
            let belongs = |own_track: &Name, own: &Option<Name>| {
                *own_track == track && (*own == channel || (own.is_none() && takes_unplaced))
            };
            let work = [&*scorers[0], &*scorers[1], CONSENSUS].map(|scorer| {
                let reviews = label_set
                    .reviews()
                    .filter(|review| *review.scorer == *scorer && belongs(&review.track, &review.channel));
                let mut work =
                    ScorerLabels { reviewed: reviews.map(|review| review.span).collect(), ..ScorerLabels::default() };
                for (event, decision) in label_set
                    .decisions()
                    .filter(|(event, decision)| *decision.scorer == *scorer && belongs(&event.track, &event.channel))
                {
                    if decision.verdict == Verdict::Confirmed { &mut work.confirmed } else { &mut work.rejected }
                        .push(event.clone());
                }
                work.confirmed.sort_by(Event::order);
                work
            });
            Self { track: label_set.track(&track), channel, work }
        };
        lanes.into_iter().map(lane).collect()
    }

    fn in_common(&self) -> Spans {
        self.work[0].looked_at().intersection(&self.work[1].looked_at())
    }

    fn disputed(&self) -> Vec<Span> {
        let ([first, second, _], common) = (&self.work, self.in_common());
        if self.track.epochs().is_some() {
            let labelled = |work: &ScorerLabels| work.confirmed.iter().map(|event| event.span).collect::<Spans>();
            let alike: Spans = self
                .track
                .class_ids()
                .flat_map(|class| {
                    first.of_class(class).intersection(&second.of_class(class)).iter().collect::<Vec<_>>()
                })
                .collect();
            return labelled(first).union(&labelled(second)).intersection(&common).minus(&alike).iter().collect();
        }
        let clusters: Spans = first.confirmed.iter().chain(&second.confirmed).map(|event| event.span).collect();
        let is_disputed = |&cluster: &Span| {
            let (ours, theirs) = (first.within(&self.track, cluster), second.within(&self.track, cluster));
            let match_up = |(a, b): (&Event, &Event)| {
                (a.span.start_s - b.span.start_s).abs().max((a.span.end_s - b.span.end_s).abs()) <= EDGE_TOLERANCE_S
                    && (a.class == b.class || self.track.is_plain())
            };
            common.overlaps(cluster) && !(ours.len() == theirs.len() && ours.iter().zip(&theirs).all(match_up))
        };
        clusters.iter().filter(is_disputed).collect()
    }

    fn disagreements(&self) -> Vec<Disagreement> {
        let settled = self.work[2].looked_at();
        let disagreement = |span| Disagreement {
            track: self.track.id.clone(),
            channel: self.channel.clone(),
            span,
            versions: [self.work[0].within(&self.track, span), self.work[1].within(&self.track, span)],
            is_settled: settled.overlaps(span),
        };
        self.disputed().into_iter().map(disagreement).collect()
    }

    /// Adds to the consensus whatever it lacks that is undisputed: what both said, and what only one of them saw.
    fn add_undisputed(&self, draft: &mut Draft) {
        let [first, second, consensus] = &self.work;
        let disputed: Spans = self.disputed().into_iter().collect();
        let mut taken = consensus.looked_at().union(&disputed);
        let layers = [
            (&first.confirmed, Verdict::Confirmed),
            (&second.confirmed, Verdict::Confirmed),
            (&first.rejected, Verdict::Rejected),
            (&second.rejected, Verdict::Rejected),
        ];
        for (events, verdict) in layers {
            let parts = |event: &Event| match self.track.epochs().is_some() {
                true => taken.gaps_in(event.span).into_iter().map(|part| event.during(part)).collect(),
                false if taken.overlaps(event.span) => Vec::new(),
                false => vec![event.clone()],
            };
            let new: Vec<Event> = events.iter().flat_map(parts).collect();
            taken = taken.union(&new.iter().map(|event| event.span).collect());
            draft.import_decisions(new.into_iter().map(|event| (event, by_consensus(verdict))));
        }
        let reviewed = first.reviewed.union(&second.reviewed).minus(&disputed);
        draft.import_reviews(reviewed.iter().map(|span| Review {
            scorer: CONSENSUS.into(),
            track: self.track.id.clone(),
            channel: self.channel.clone(),
            span,
        }));
    }
}

fn by_consensus(verdict: Verdict) -> Decision {
    Decision { verdict, scorer: CONSENSUS.into(), bulk: false }
}

fn metrics(track: &Track, lanes: &[&ComparedChannel], open_recording: &OpenRecording) -> Option<Metrics> {
    let Some(track) = EpochTrack::of(track) else {
        let mut score = SegmentScore::default();
        for lane in lanes {
            let events = |work: &ScorerLabels| {
                work.confirmed.iter().map(|event| (event.span, track.class_number(&event.class))).collect::<Vec<_>>()
            };
            score.add(&SegmentScore::of_track(
                track,
                &events(&lane.work[0]),
                &events(&lane.work[1]),
                &lane.in_common(),
            ));
        }
        return Some(score.metrics()).filter(|metrics| metrics.reviewed_s > 0.0).map(Metrics::Segments);
    };
    let (mut score, duration_s) = (ClassScore::new(&track), open_recording.source.duration_s());
    // An epoch counts once for each scorer, with the class that the grid shows for it.
    let classes = |work: &ScorerLabels| {
        let mut by_epoch = BTreeMap::new();
        for (event, class) in work.confirmed.iter().filter_map(|event| Some((event, track.class_number(&event.class)?)))
        {
            let inside =
                event.span.intersection(Span::at(0.0, duration_s)).map_or(0..0, |span| track.epochs.touching(span));
            by_epoch.extend(
                inside.filter(|&epoch| track.is_covered(epoch, event.span, duration_s)).map(|epoch| (epoch, class)),
            );
        }
        by_epoch
    };
    for lane in lanes {
        let second = classes(&lane.work[1]);
        for (epoch, class) in classes(&lane.work[0]) {
            second.get(&epoch).into_iter().for_each(|&other| score.push_class(class, other));
        }
    }
    Some(score.metrics()).filter(|metrics| metrics.clips > 0).map(Metrics::Classes)
}

impl Agreement {
    pub fn new(open_recording: &OpenRecording, scorers: [Name; 2], track: &Track) -> Self {
        let lanes = ComparedChannel::all(open_recording, &scorers);
        let mut disagreements: Vec<Disagreement> = lanes.iter().flat_map(ComparedChannel::disagreements).collect();
        disagreements.sort_by(|a, b| a.span.start_s.total_cmp(&b.span.start_s));
        Self {
            scorers,
            metrics: metrics(
                track,
                &lanes.iter().filter(|lane| lane.track.id == track.id).collect::<Vec<_>>(),
                open_recording,
            ),
            disagreements,
        }
    }

    /// The disagreements that the consensus has not settled yet.
    pub fn open(&self) -> impl Iterator<Item = &Disagreement> {
        self.disagreements.iter().filter(|disagreement| !disagreement.is_settled)
    }
}

impl ReviewSession {
    /// Copies everything undisputed into the consensus, on all tracks, because exports use the consensus alone.
    /// A `choice` also settles one disagreement, with the version of the first scorer (0) or the second (1).
    pub fn update_consensus(&mut self, scorers: &[Name; 2], choice: Option<(&Disagreement, usize)>) -> Result<()> {
        self.edit("settle the consensus", |draft, session| {
            ComparedChannel::all(&session.open_recording, scorers).iter().for_each(|lane| lane.add_undisputed(draft));
            if let Some((Disagreement { track, channel, span, versions, .. }, side)) = choice {
                let dropped = versions[1 - side]
                    .iter()
                    .filter(|_| versions[side].is_empty())
                    .map(|event| (event.clone(), by_consensus(Verdict::Rejected)));
                draft.import_decisions(
                    versions[side].iter().map(|event| (event.clone(), by_consensus(Verdict::Confirmed))).chain(dropped),
                );
                draft.import_reviews([Review {
                    scorer: CONSENSUS.into(),
                    track: track.clone(),
                    channel: channel.clone(),
                    span: *span,
                }]);
            }
            Ok(Vec::new())
        })
    }
}
