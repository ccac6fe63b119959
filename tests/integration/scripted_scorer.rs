//! A scorer who knows the truth works through a day in the gallery, as the manual advises, and counts their actions.

use tracemark_core::score::SegmentScore;
use tracemark_core::{Progress, Random, Span, Spans};
use tracemark_labels::Status;
use tracemark_pipeline::detect;
use tracemark_pipeline::detectors::{self, DetectOptions};
use tracemark_review::gallery::{Arrangement, GalleryFilter, GalleryItem};
use tracemark_review::{ReviewSession, looks};
use tracemark_simulate::{Kind, Settings};
use tracemark_testing::TestFolder;

/// The cards on a page, in a window of the usual size.
const PAGE: usize = 24;
/// A page with no more wrong cards than this counts as clean.
const CLEAN: usize = 2;
const CHECKS: usize = 8;

struct Scorer {
    _folder: TestFolder,
    review: ReviewSession,
    truth: Vec<Span>,
    true_time: Spans,
    actions: usize,
}

/// The fewest clicks that mark the wrong cards: one on each, or a Shift click on some card and then one on each exception.
fn clicks(is_wrong: &[bool]) -> usize {
    let exceptions = |cut: usize| is_wrong.iter().enumerate().filter(|(card, own)| **own != (*card < cut)).count();
    (0..=is_wrong.len()).map(|cut| usize::from(cut > 0) + exceptions(cut)).min().unwrap()
}

impl Scorer {
    fn of(channels: usize, seed: u64) -> Self {
        let (folder, progress) = (TestFolder::new(), Progress::silent());
        let path = folder
            .simulate("day.edf", Settings { channels, rate_hz: 200, ..Settings::new(Kind::Rodent, 86_400, seed) });
        let table = std::fs::read_to_string(folder.path("day_events.tsv")).unwrap();
        let rows = table.lines().map(|line| Vec::from_iter(line.split('\t'))).filter(|cells| cells[2] == "swd");
        let truth: Vec<Span> =
            rows.map(|cells| Span::at(cells[0].parse().unwrap(), cells[1].parse().unwrap())).collect();
        let mut open_recording = folder.open(&path);
        let detector = detectors::open(&folder.workspace, &DetectOptions::new("swd")).unwrap();
        detect::into_store(&mut open_recording, &*detector, &Default::default(), &progress, &mut |_| Ok(())).unwrap();
        drop(open_recording);
        let mut review = ReviewSession::new(folder.open(&path), Default::default()).unwrap();
        let (recording, channel) = (review.open_recording.recording().unwrap(), review.channel.as_ref().unwrap());
        review.looks = looks::measure(recording, &review.unmeasured(), channel, &progress).unwrap();
        Self { _folder: folder, review, true_time: truth.iter().copied().collect(), truth, actions: 0 }
    }

    fn wrong_and_open(&self) -> usize {
        self.review.queue.iter().filter(|label| !self.true_time.overlaps(label.span())).count()
    }

    /// The event F1 if every open proposal were accepted.
    fn f1_now(&self) -> f64 {
        let kept: Vec<Span> = self
            .review
            .labels
            .iter()
            .filter(|label| label.status() != Status::Rejected)
            .map(|label| label.span())
            .collect();
        SegmentScore::new(&self.truth, &kept, &self.review.whole().into()).metrics().event_f1.unwrap()
    }

    /// Decides the first page of an arrangement, and returns how many of its cards were wrong.
    fn decide_page(&mut self, arrangement: Arrangement) -> usize {
        let mut page = self.review.gallery(&GalleryFilter { arrangement, ..Default::default() });
        page.truncate(PAGE);
        let is_wrong =
            |item: &GalleryItem| matches!(item, GalleryItem::Proposal(event) if !self.true_time.overlaps(event.span));
        let wrong: Vec<GalleryItem> = page.iter().filter(|item| is_wrong(item)).cloned().collect();
        self.actions += clicks(&Vec::from_iter(page.iter().map(is_wrong))) + 1;
        self.review.decide_gallery_page(&page, &wrong).unwrap();
        wrong.len()
    }

    /// Checks at random until the advice is to stop or to go back. Returns whether the last interval held the truth.
    fn check_at_random(&mut self, random: &mut Random) -> (usize, bool) {
        self.review.begin_random_check(PAGE, random);
        self.actions += 1;
        for pages in 1.. {
            self.decide_page(Arrangement::Random);
            match self.review.wrong_estimate() {
                None => return (pages, self.review.queue.is_empty()),
                Some(estimate) if estimate.is_safe() || estimate.is_poor() => {
                    return (pages, (estimate.interval[0]..=estimate.interval[1]).contains(&self.wrong_and_open()));
                }
                Some(_) => {}
            }
        }
        unreachable!()
    }

    /// How many of several random checks from here end on an interval that holds the truth. Each is undone.
    fn coverage(&mut self) -> usize {
        let (actions, open) = (self.actions, self.review.queue.len() as u64);
        let covers = |seed: &u64| {
            self.review.forget_random_check();
            let (pages, covers) = self.check_at_random(&mut Random::stream(open, *seed));
            (0..pages).for_each(|_| drop(self.review.undo_or_redo(tracemark_labels::store::Direction::Undo).unwrap()));
            covers
        };
        let covered = (0..CHECKS as u64).filter(covers).count();
        self.review.forget_random_check();
        self.actions = actions;
        covered
    }
}

/// The first day is the demo's. The starter model makes many false proposals in the other five.
#[test]
fn a_day_takes_few_actions_and_the_estimate_covers_the_truth() {
    let (mut covered, mut checks) = (0, 0);
    for (channels, seed) in [(3, 9001), (1, 9541), (1, 9542), (1, 9526), (1, 9559), (1, 9535)] {
        let mut scorer = Scorer::of(channels, seed);
        let (open, wrong, at_first) = (scorer.review.queue.len(), scorer.wrong_and_open(), scorer.f1_now());
        // Opening the gallery is the first action.
        scorer.actions = 1;
        let (mut pages, mut random) = (0, Random::new(seed));
        while !scorer.review.queue.is_empty()
            && !scorer.review.wrong_estimate().is_some_and(|estimate| estimate.is_safe())
        {
            // The estimate is tried while many, and then few, wrong proposals are left.
            if scorer.wrong_and_open() > 0 {
                covered += scorer.coverage();
                checks += CHECKS;
            }
            let is_clean = scorer.decide_page(Arrangement::Suspects) <= CLEAN;
            pages += 1;
            if is_clean && !scorer.review.queue.is_empty() {
                scorer.check_at_random(&mut random);
            }
        }
        let unseen = scorer.review.queue.len();
        scorer.actions += usize::from(scorer.review.accept_unseen().is_ok());
        let (actions, at_last) = (scorer.actions, scorer.f1_now());
        println!(
            "{seed}: {open} proposals, {wrong} wrong; F1 {at_first:.3}, and {at_last:.3} after {pages} pages and {actions} actions; {unseen} unseen"
        );
        assert_eq!(scorer.review.labels.iter().filter(|label| label.is_bulk()).count(), unseen);
        // In one animal the model misses 38 events, which no rejection brings back, and its false ones fill nine pages.
        let (least_f1, most_actions) = if seed == 9559 { (0.95, 40) } else { (0.98, 30) };
        assert!(wrong > PAGE && at_last >= at_first.max(least_f1) && actions <= most_actions, "{seed}");
    }
    println!("the interval held the truth in {covered} of {checks} checks");
    assert!(10 * covered >= 9 * checks);
}
