//! Scores one scorer against another, on the time that both have looked at.

use serde::Serialize;
use tracemark_core::score::{ClassScore, SegmentScore};
use tracemark_core::track::{EpochTrack, Track};
use tracemark_core::{Error, Name, Progress, Result, Spans, fail, wording};
use tracemark_labels::{Label, Status};
use tracemark_project::OpenRecording;
use tracemark_project::results::{EventResults, Results};
use tracemark_recording::Channel;

use crate::evaluate::{Evaluation, Metrics, RecordingScore, segment_metrics};

/// How far two scorers agree on one track, with the first as the truth.
pub struct ScorerAgreement {
    /// It is `None` if there is nothing that both have looked at.
    pub metrics: Option<Metrics>,
    pub channels: Vec<Name>,
    pub warnings: Vec<String>,
}

/// The result of `tracemark compare`. It has the fields of an evaluation, with the second scorer as the model.
#[derive(Serialize)]
pub struct ScorerComparison {
    pub scorers: [Name; 2],
    pub disagreements: usize,
    /// The disagreements that the consensus has not settled.
    pub open_disagreements: usize,
    /// It is always empty, since a scorer has no threshold.
    precision_recall: [(); 0],
    #[serde(flatten)]
    pub evaluation: Evaluation,
}

impl ScorerAgreement {
    /// `valid_time` gives a channel's valid time, or the best that is known of it.
    pub fn new(
        open_recording: &OpenRecording,
        scorers: &[Name; 2],
        track: &Track,
        valid_time: impl Fn(&Channel) -> Result<Spans>,
    ) -> Result<Self> {
        let results = scorers.each_ref().map(|scorer| open_recording.results_of(scorer));
        let mut agreement = match EpochTrack::of(track) {
            Some(track) => Self::on_epochs(&results, &track),
            None => Self::on_events(&results, track, valid_time)?,
        };
        agreement
            .warnings
            .extend(results.iter().filter_map(|results| results.doubt_warning(|place| place.track == track.id)));
        Ok(agreement)
    }

    fn on_epochs(results: &[Results; 2], track: &EpochTrack) -> Self {
        let ([first, second], mut score) =
            (results.each_ref().map(|results| results.epoch_grid(track)), ClassScore::new(track));
        for row in first.row_names() {
            for (one, other) in first.row(row).iter().zip(second.row(row)).filter_map(|(one, other)| one.zip(*other)) {
                if [one, other].iter().all(|cell| cell.status == Status::Confirmed) {
                    score.push_class(one.class(), other.class());
                }
            }
        }
        let metrics = Some(Metrics::of_classes(&score, results[0].open_recording.recording().is_err()))
            .filter(|metrics| metrics.classes().is_some_and(|classes| classes.clips > 0));
        Self { metrics, channels: Vec::new(), warnings: Vec::new() }
    }

    fn on_events(
        results: &[Results; 2],
        track: &Track,
        valid_time: impl Fn(&Channel) -> Result<Spans>,
    ) -> Result<Self> {
        let (mut score, mut channels, mut warnings) = (SegmentScore::default(), Vec::new(), Vec::new());
        let (mut is_biased, mut unseen, mut in_bulk) = (false, 0, 0);
        let worked = [results[0].worked_channels(track)?, results[1].worked_channels(track)?].concat();
        for channel in itertools::Itertools::unique_by(worked.iter(), |channel| &channel.id) {
            let valid = valid_time(channel)?;
            let [first, second] = results.each_ref().map(|results| results.events_in(track, channel, valid.clone()));
            let both = [first?, second?];
            let (common, reviewed) = (common_time(&both), both[0].reviewed.intersection(&both[1].reviewed));
            let events = || both.iter().flat_map(|own| &own.events);
            unseen += events().filter(|event| !common.overlaps(event.span().solid())).count();
            in_bulk += events().filter(|event| event.is_bulk()).count();
            if !common.is_empty() {
                is_biased |= reviewed.duration_s() < 0.9 * common.duration_s();
                score.add(&SegmentScore::of_track(track, &both[0].truth(), &both[1].truth(), &common));
                channels.push(channel.id.clone());
            }
        }
        let mut metrics = segment_metrics(&score, is_biased);
        if let (Metrics::Segments(metrics), true) = (&mut metrics, is_biased) {
            metrics.kappa = None;
            warnings.push("there is no κ, since it needs time that both scorers have reviewed; review it, or import with --complete".into());
        }
        for (count, fate) in [
            (unseen, "left out, since only one scorer looked there"),
            (in_bulk, "accepted in bulk, which raises the agreement"),
        ] {
            warnings.extend((count > 0).then(|| {
                format!("{} {} {fate}", wording::count(count, "label"), if count == 1 { "was" } else { "were" })
            }));
        }
        Ok(Self { metrics: (!channels.is_empty()).then_some(metrics), channels, warnings })
    }
}

/// The valid time that both scorers have reviewed, and the whole of each event that both have looked at.
fn common_time(both: &[EventResults; 2]) -> Spans {
    let spans = |labels: &[Label]| labels.iter().map(|label| label.span().solid()).collect::<Spans>();
    let decided = both.each_ref().map(|own| spans(&own.events).union(&spans(&own.rejected)));
    let looked_at = [0, 1].map(|side| decided[side].union(&both[side].reviewed));
    let shared: Spans =
        decided[0].union(&decided[1]).iter().filter(|span| looked_at.iter().all(|time| time.overlaps(*span))).collect();
    both[0].reviewed.intersection(&both[1].reviewed).union(&shared).intersection(&both[0].valid)
}

/// The two scorers that are `named`, or else the only two that there are.
pub fn two_scorers(open_recording: &OpenRecording, named: &[String]) -> Result<[Name; 2]> {
    let (name, known) = (open_recording.source.name(), open_recording.label_set.scorers());
    if let Some(unknown) = named.iter().find(|scorer| !known.contains(scorer.as_str())) {
        let others = if known.is_empty() {
            ", or by anyone".into()
        } else {
            format!("; its scorers are {}", wording::list(known))
        };
        fail!("{name} has no labels by {unknown}{others}");
    }
    match (named, open_recording.individual_scorers().as_slice()) {
        ([first, second], _) if first != second => Ok([first.as_str().into(), second.as_str().into()]),
        ([], [first, second]) => Ok([first.clone(), second.clone()]),
        ([], [] | [_]) => fail!(
            "comparing takes two scorers, and {name} has labels by {}",
            wording::count(open_recording.individual_scorers().len(), "scorer")
        ),
        _ => Err(Error::Usage(format!(
            "name two different scorers with --scorers A,B; {name} has labels by {}",
            wording::list(known)
        ))),
    }
}

/// Compares two scorers on a track: the one that is named, or else the first on which they have time in common.
pub fn compare(
    open_recording: &OpenRecording,
    scorers: [Name; 2],
    track: Option<&str>,
    progress: &Progress,
) -> Result<ScorerComparison> {
    let tracks = open_recording.label_set.track_list();
    let candidates = match track {
        Some(name) => vec![tracks.get(name)?],
        None => itertools::Itertools::sorted_by_key(tracks.iter(), |track| track.is_context()).collect(),
    };
    let valid_time = |channel: &Channel| Ok(open_recording.recording()?.valid_time(channel, progress)?.valid.clone());
    for track in candidates {
        let ScorerAgreement { metrics, channels, warnings } =
            ScorerAgreement::new(open_recording, &scorers, track, valid_time)?;
        let Some(metrics) = metrics else { continue };
        warnings.iter().for_each(|warning| progress.warn(warning));
        let mut places = open_recording.places(&scorers);
        places.retain(|place| place.is_disputed && place.track == track.id);
        let part = RecordingScore {
            recording: open_recording.source.name(),
            subject: open_recording.subject()?,
            channel: (!channels.is_empty()).then(|| channels.join(", ")),
            seen_in_training: Some(false),
            metrics: metrics.clone(),
            shares: None,
            events: Vec::new(),
        };
        let evaluation = Evaluation {
            model: scorers[1].to_string(),
            provenance: "a scorer",
            track: track.id.to_string(),
            seen_in_training: Some(false),
            warnings,
            pooled: metrics,
            shares: track.epochs().is_none().then(Default::default),
            recordings: vec![part],
            precision_recall: Vec::new(),
        };
        let open_disagreements = places.iter().filter(|place| !place.is_settled).count();
        return Ok(ScorerComparison {
            scorers,
            disagreements: places.len(),
            open_disagreements,
            precision_recall: [],
            evaluation,
        });
    }
    fail!(
        "{} and {} have looked at nothing in common; review the same time, or import their labels with --complete",
        scorers[0],
        scorers[1]
    )
}
