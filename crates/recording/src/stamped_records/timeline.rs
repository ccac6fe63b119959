//! Finds the gaps between records from their stamps, and places events that the same counter stamped.

use tracemark_core::{Context, Result, fail, wording};

/// How many evenly spaced stamps are read at the least. Two jumps that cancel out between them go unseen.
const PROBES: u64 = 32;
/// The most stretches that a timeline is made of, which bounds the time and memory spent on damaged stamps.
const MAX_STRETCHES: usize = 200_000;
/// How much faster or slower than the sampling clock a separate clock may run.
const MAX_DRIFT: f64 = 1e-4;
/// The longest gap that may be taken for drift.
const MAX_HIDDEN_GAP_S: f64 = 1e-3;
/// A step back that is shorter than this is jitter, and a longer one is a reset of the counter.
const MAX_JITTER_S: f64 = 0.1;

/// How the stamps count.
#[derive(Clone, Copy)]
pub struct Counter {
    pub tick_hz: f64,
    pub ticks_per_record: f64,
    /// Whether it has 32 bits, which last 20 hours at 30 kHz if they are signed.
    pub wraps: bool,
    /// Whether it is a clock of its own, and not a count of samples.
    pub drifts: bool,
}

impl Counter {
    pub fn of_samples(rate_hz: f64, per_record: usize) -> Self {
        Self { tick_hz: rate_hz, ticks_per_record: per_record as f64, wraps: false, drifts: false }
    }

    /// By how many ticks `later` is late, if it stamps the record that is `records` after that of `earlier`.
    fn excess_ticks(self, earlier: i64, later: i64, records: u64) -> f64 {
        let excess = (i128::from(later) - i128::from(earlier)) as f64 - records as f64 * self.ticks_per_record;
        if self.wraps { f64::from(excess as i64 as i32) } else { excess }
    }

    fn tolerance_ticks(self, records: u64) -> f64 {
        if !self.drifts {
            return 0.5;
        }
        let drift = (records as f64 * self.ticks_per_record * MAX_DRIFT).min(MAX_HIDDEN_GAP_S * self.tick_hz);
        self.ticks_per_record / 2.0 + drift
    }
}

/// When records lie, in seconds from the first. Time goes by the count of samples, plus the gaps.
#[derive(Clone)]
pub struct Timeline {
    counter: Counter,
    first_stamp: i64,
    /// The start and the number of records of each finished run, and of the one that is still growing.
    runs: Vec<(f64, u64)>,
    last_run: (f64, u64),
    /// For each period between resets, moments on the counter, each with how far the counter is ahead of time there.
    periods: Vec<Vec<(f64, f64)>>,
    lead_s: f64,
    drift_s: f64,
    /// Steps back that later steps forward have yet to make up for.
    jitter_s: f64,
    first_step_back_s: Option<f64>,
    stretch_count: usize,
}

impl Timeline {
    pub fn new(counter: Counter, first_stamp: i64) -> Self {
        Self {
            counter,
            first_stamp,
            runs: Vec::new(),
            last_run: (0.0, 0),
            periods: vec![vec![(0.0, 0.0)]],
            lead_s: 0.0,
            drift_s: 0.0,
            jitter_s: 0.0,
            first_step_back_s: None,
            stretch_count: 0,
        }
    }

    /// Finds the gaps among `count` records by bisection. `stamp` gives `None` for a damaged record.
    pub fn search(counter: Counter, count: u64, stamp: impl Fn(u64) -> Result<Option<i64>>) -> Result<Self> {
        if count == 0 {
            return Ok(Self::new(counter, 0));
        }
        let probe = |record: u64| -> Result<(u64, i64)> {
            Ok((record, stamp(record)?.context(|| format!("record {} of {count} is damaged", record + 1))?))
        };
        let mut done = probe(0)?;
        let mut timeline = Self::new(counter, done.1);
        let probes = PROBES.min(count - 1);
        let places = (1..=probes).rev().map(|number| (u128::from(count - 1) * u128::from(number)) / u128::from(probes));
        let mut ahead = places.map(|record| probe(record as u64)).collect::<Result<Vec<_>>>()?;
        while let Some(&next) = ahead.last() {
            let records = next.0 - done.0;
            if records > 1 && counter.excess_ticks(done.1, next.1, records).abs() > counter.tolerance_ticks(records) {
                ahead.push(probe(done.0 + records / 2)?);
            } else {
                timeline.advance(records, Some((done.1, next.1)))?;
                (done, _) = (next, ahead.pop());
            }
        }
        timeline.advance(1, None)?;
        Ok(timeline)
    }

    /// Adds `records` that follow each other. `stamps` are those of the first and of the record after the last.
    pub fn advance(&mut self, records: u64, stamps: Option<(i64, i64)>) -> Result<()> {
        self.stretch_count += 1;
        if self.stretch_count > MAX_STRETCHES {
            fail!("its time stamps are damaged, or it has more than {MAX_STRETCHES} gaps");
        }
        self.last_run.1 += records;
        let excess = stamps.map_or(0.0, |(first, next)| self.counter.excess_ticks(first, next, records));
        let excess_s = excess / self.counter.tick_hz;
        if excess.abs() <= self.counter.tolerance_ticks(records) {
            (self.lead_s, self.drift_s) = (self.lead_s + excess_s, self.drift_s + excess_s);
        } else {
            self.note_moment();
            self.jump(excess_s);
        }
        self.note_moment();
        Ok(())
    }

    fn jump(&mut self, by_s: f64) {
        let end_s = self.end_s();
        if by_s < 0.0 {
            self.first_step_back_s.get_or_insert(end_s);
        }
        if by_s < -MAX_JITTER_S {
            self.periods.push(Vec::new());
            self.lead_s += by_s;
            return;
        }
        let owed_s = self.jitter_s - by_s;
        let gap_s = if -owed_s * self.counter.tick_hz > 0.25 { -owed_s } else { 0.0 };
        (self.jitter_s, self.lead_s) = (owed_s + gap_s, self.lead_s + by_s - gap_s);
        if gap_s > 0.0 {
            self.runs.push(std::mem::replace(&mut self.last_run, (end_s + gap_s, 0)));
        }
    }

    fn note_moment(&mut self) {
        let moment = (self.end_s() + self.lead_s, self.lead_s);
        if let Some(moments) = self.periods.last_mut() {
            moments.push(moment);
        }
    }

    pub fn end_s(&self) -> f64 {
        self.last_run.0 + self.last_run.1 as f64 * self.counter.ticks_per_record / self.counter.tick_hz
    }

    /// The first record's stamp in seconds.
    pub fn first_s(&self) -> f64 {
        self.first_stamp as f64 / self.counter.tick_hz
    }

    pub fn gap_count(&self) -> usize {
        self.runs.len()
    }

    /// The start and sample count of each run of a channel that begins at `start_s` and has `records` records.
    /// Records beyond those that have stamps carry on the last run.
    pub fn runs(&self, start_s: f64, mut records: u64, per_record: usize) -> Vec<(f64, u64)> {
        let run = |(own_s, count): (f64, u64)| {
            let taken = count.min(records);
            records -= taken;
            (start_s + own_s, taken * per_record as u64)
        };
        self.runs.iter().copied().chain([(self.last_run.0, u64::MAX)]).map(run).collect()
    }

    /// The time of each event from the first record, given the events' stamps in the order of their file.
    /// It is `None` where a reset of the counter leaves it open.
    pub fn place(&self, stamps: &[i64], tick_hz: f64) -> Vec<Option<f64>> {
        let since_first = |&stamp: &i64| match tick_hz == self.counter.tick_hz {
            true => (i128::from(stamp) - i128::from(self.first_stamp)) as f64 / tick_hz,
            false => stamp as f64 / tick_hz - self.first_s(),
        };
        let stamps_s: Vec<f64> = stamps.iter().map(since_first).collect();
        let covers = |moments: &[(f64, f64)], stamp_s: f64| {
            moments.first().zip(moments.last()).is_some_and(|(first, last)| (first.0..=last.0).contains(&stamp_s))
        };
        if let [only] = &self.periods[..] {
            return stamps_s.iter().map(|&stamp_s| time_s(only, stamp_s)).collect();
        }
        // Events that go back as often as the records do are told apart by their order.
        let groups: Vec<&[f64]> = stamps_s.chunk_by(|earlier, later| later - earlier > -MAX_JITTER_S).collect();
        let is_paired = groups.len() == self.periods.len();
        let one_period = |number: usize, stamp_s: f64| {
            // Searching very many periods for each event would take too long.
            let candidates = if is_paired { &self.periods[number..=number] } else { &self.periods[..] };
            let mut fitting = candidates.iter().filter(|moments| candidates.len() < 100 && covers(moments, stamp_s));
            time_s(fitting.next().filter(|_| fitting.next().is_none())?, stamp_s)
        };
        let numbered = groups.iter().enumerate().flat_map(|(number, group)| group.iter().map(move |at| (number, *at)));
        numbered.map(|(number, stamp_s)| one_period(number, stamp_s)).collect()
    }

    /// Says where times depart from the stamps. The first record lies at `start_s`.
    pub fn warnings(&self, start_s: f64) -> Vec<String> {
        let step_back = self.first_step_back_s.map(|at_s| {
            let at = wording::timestamp(start_s + at_s, 3);
            format!("its time stamps go back, first at {at}; the samples are kept in order, so later times may be off")
        });
        let drift = (self.drift_s.abs() > 0.01).then(|| {
            let drift = wording::duration(self.drift_s.abs());
            format!("times go by the stated rate, and its time stamps drift {drift} from that by the end")
        });
        step_back.into_iter().chain(drift).collect()
    }
}

fn time_s(moments: &[(f64, f64)], stamp_s: f64) -> Option<f64> {
    let after = moments.partition_point(|moment| moment.0 <= stamp_s);
    let (before_s, lead_s) = *moments.get(after.saturating_sub(1))?;
    let next = moments.get(after).filter(|next| next.0 > before_s);
    let change_s = next.map_or(0.0, |next| (next.1 - lead_s) * (stamp_s - before_s) / (next.0 - before_s));
    Some(stamp_s - lead_s - change_s)
}

/// How many of `count` records come before a damaged end, such as a crash leaves.
pub fn intact_count(count: u64, stamp: impl Fn(u64) -> Result<Option<i64>>) -> Result<u64> {
    if count == 0 || stamp(count - 1)?.is_some() {
        return Ok(count);
    }
    let (mut intact, mut damaged) = (0, count - 1);
    while intact < damaged {
        let middle = intact.midpoint(damaged);
        (intact, damaged) = if stamp(middle)?.is_some() { (middle + 1, damaged) } else { (intact, middle) };
    }
    Ok(intact)
}
