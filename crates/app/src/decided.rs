//! The state of the list of decided labels.

use tracemark_review::decided::DecidedFilter;

/// The list of decided labels.
#[derive(Default)]
pub struct DecidedList {
    pub filter: DecidedFilter,
    /// The numbers of the listed labels among all labels, in the list's order.
    pub numbers: Vec<usize>,
    /// The row that the scorer last went to.
    pub row: Option<usize>,
    /// The revision of the labels that `numbers` is for.
    pub revision: Option<u64>,
}

impl DecidedList {
    pub fn of(filter: DecidedFilter) -> Self {
        Self { filter, ..Self::default() }
    }

    pub fn search_id() -> egui::Id {
        egui::Id::unique("search the decided labels")
    }
}
