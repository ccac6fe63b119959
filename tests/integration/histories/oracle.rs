//! What a history of edits must amount to, worked out naively with one cell for each 10 ms. It uses nothing of Tracemark.

use std::ops::Range;

pub const CELLS: usize = 12_000;
pub type Cells = Range<usize>;

#[derive(Clone, PartialEq)]
pub struct Flags(pub Vec<bool>);

impl Default for Flags {
    fn default() -> Self {
        Self(vec![false; CELLS])
    }
}

impl Flags {
    pub fn of(stretches: impl IntoIterator<Item = Cells>) -> Self {
        let mut flags = Self::default();
        stretches.into_iter().for_each(|cells| flags.set(&cells, true));
        flags
    }

    pub fn set(&mut self, cells: &Cells, value: bool) {
        self.0[cells.clone()].fill(value);
    }

    pub fn count_in(&self, cells: &Cells) -> usize {
        self.0[cells.clone()].iter().filter(|flag| **flag).count()
    }

    pub fn count(&self) -> usize {
        self.count_in(&(0..CELLS))
    }

    pub fn touches(&self, cells: &Cells) -> bool {
        self.count_in(cells) > 0
    }

    pub fn with(&self, other: &Self, rule: fn(bool, bool) -> bool) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| rule(*a, *b)).collect())
    }

    pub fn and(&self, other: &Self) -> Self {
        self.with(other, |a, b| a && b)
    }

    /// The stretches of set cells. One is cut in two wherever `continues` is false of a cell.
    pub fn runs_where(&self, continues: impl Fn(usize) -> bool) -> Vec<Cells> {
        let mut runs: Vec<Cells> = Vec::new();
        for cell in (0..CELLS).filter(|&cell| self.0[cell]) {
            match runs.last_mut() {
                Some(run) if run.end == cell && continues(cell) => run.end += 1,
                _ => runs.push(cell..cell + 1),
            }
        }
        runs
    }

    pub fn runs(&self) -> Vec<Cells> {
        self.runs_where(|_| true)
    }
}

/// All that one scorer has said.
#[derive(Clone, Default, PartialEq)]
pub struct Work {
    pub confirmed: Flags,
    /// Whether a cell is in the same event as the one before it.
    pub continues: Flags,
    /// Whether a cell's event was confirmed other than in bulk.
    pub seen: Flags,
    pub rejected: Flags,
    pub reviewed: Flags,
}

impl Work {
    pub fn confirm(&mut self, cells: &Cells, is_seen: bool) {
        self.confirmed.set(cells, true);
        self.continues.set(&(cells.start + 1..cells.end), true);
        if is_seen {
            self.seen.set(cells, true);
        }
    }

    pub fn withdraw(&mut self, cells: &Cells) {
        [&mut self.confirmed, &mut self.continues, &mut self.seen]
            .into_iter()
            .for_each(|flags| flags.set(cells, false));
    }

    pub fn events(&self) -> Vec<Cells> {
        self.confirmed.runs_where(|cell| self.continues.0[cell])
    }

    pub fn decided(&self) -> Flags {
        self.confirmed.with(&self.rejected, |a, b| a || b)
    }

    /// What is left of the proposals. Of a partly decided one, a piece stays if it is as long as the decided part, and 1 s.
    pub fn open(&self, proposals: &[Cells]) -> Vec<Cells> {
        let decided = self.decided();
        let pieces = |proposal: &Cells| {
            let shortest = match decided.count_in(proposal) {
                0 => 0,
                covered => covered.clamp(100, 1000),
            };
            Flags::of([proposal.clone()])
                .with(&decided, |a, b| a && !b)
                .runs()
                .into_iter()
                .filter(move |piece| piece.len() >= shortest)
        };
        proposals.iter().flat_map(pieces).collect()
    }

    /// The cells that training may learn from: reviewed ones, and each decision with 3 s around it up to an open proposal.
    pub fn known(&self, proposals: &[Cells], valid: &Flags) -> Flags {
        let (open, mut known) = (Flags::of(self.open(proposals)), self.reviewed.clone());
        for run in self.decided().runs() {
            let before = (0..run.start).rev().take(300).take_while(|&cell| !open.0[cell]).count();
            let after = (run.end..CELLS).take(300).take_while(|&cell| !open.0[cell]).count();
            known.set(&(run.start - before..run.end + after), true);
        }
        known.and(valid)
    }

    /// The cells that a rate is counted over, if there is a rate.
    pub fn scored(&self, proposals: &[Cells], is_detected: bool, valid: &Flags) -> Option<Flags> {
        let reviewed = self.reviewed.and(valid);
        if self.open(proposals).iter().any(|cells| valid.touches(cells) && !self.reviewed.touches(cells)) {
            None
        } else if reviewed.count() * 100 >= valid.count() * 98 {
            Some(reviewed)
        } else {
            is_detected.then(|| valid.clone())
        }
    }
}
