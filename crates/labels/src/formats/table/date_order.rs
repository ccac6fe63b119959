//! Settles whether a table's dates have the day or the month first.

use itertools::Itertools;
use tracemark_core::{Result, fail, wording};
use tracemark_files::dates::{DateOrder, WrittenDate};

use crate::formats::Defaults;

/// The order of a table's dates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SettledOrder {
    /// The user said so, or the dates can be read in no other way.
    Certain(DateOrder),
    /// Only in this order do the dates fall on the recording's days.
    ByRecording(DateOrder),
    /// In no order do they fall on the recording's days.
    OtherDays(DateOrder),
}

impl SettledOrder {
    pub fn order(self) -> DateOrder {
        let (Self::Certain(order) | Self::ByRecording(order) | Self::OtherDays(order)) = self;
        order
    }
}

pub fn settle(dates: &[WrittenDate], defaults: &Defaults) -> Result<SettledOrder> {
    if let Some(order) = defaults.table.date_order {
        return Ok(SettledOrder::Certain(order));
    }
    let readable = |&order: &DateOrder| dates.iter().filter(|date| date.date_in(order).is_some()).count();
    let in_order = |order: DateOrder| dates.iter().map(move |date| date.date_in(order));
    let mut orders = DateOrder::ALL.into_iter().max_set_by_key(readable);
    let customary = dates.iter().find_map(|date| date.customary_order).filter(|order| orders.contains(order));
    let Some(&first) = orders.first() else { return Ok(SettledOrder::Certain(DateOrder::Dmy)) };
    if orders.iter().all(|&order| in_order(order).eq(in_order(first))) {
        return Ok(SettledOrder::Certain(first));
    } else if let Some(order) = customary {
        return Ok(SettledOrder::Certain(order));
    }
    let timeline = &defaults.timeline;
    let on_own_days =
        |order: DateOrder| in_order(order).map(|date| date.filter(|&date| timeline.has_day_of(date.into())));
    if timeline.start.is_some() {
        orders.retain(|&order| on_own_days(order).any(|date| date.is_some()));
        let whole = orders.iter().filter(|&&order| on_own_days(order).all(|date| date.is_some())).exactly_one().ok();
        match (whole, &orders[..]) {
            (Some(&order), _) | (_, &[order]) => return Ok(SettledOrder::ByRecording(order)),
            (_, []) => return Ok(SettledOrder::OtherDays(first)),
            // A day such as 03/03 is the same either way, and the other rows are not this recording's.
            (_, &[order, ..]) if orders.iter().all(|&other| on_own_days(other).eq(on_own_days(order))) => {
                return Ok(SettledOrder::Certain(order));
            }
            _ => {}
        }
    }
    let open = dates.iter().find(|date| date.certain().is_none());
    fail!(
        "a date could be {}, and the recording's own dates don't settle it; give --date-order dmy or --date-order mdy",
        open.map(|&date| readings(date)).unwrap_or_default()
    )
}

/// A date's readings for a message, such as "2024-02-01 or 2024-01-02".
pub fn readings(date: WrittenDate) -> String {
    match date.certain() {
        Some(moment) => moment.date().to_string(),
        None => DateOrder::ALL.into_iter().filter_map(|order| date.date_in(order)).unique().join(" or "),
    }
}

/// The refusal of a table whose dates are not the recording's.
pub fn other_day(dates: &[WrittenDate], order: SettledOrder, defaults: &Defaults) -> String {
    let spelling = |date: &WrittenDate| match (order, date.moment_in(order.order())) {
        (SettledOrder::OtherDays(_), _) | (_, None) => readings(*date),
        (_, Some(moment)) if date.time_s.is_some() => moment.strftime("%Y-%m-%d %H:%M:%S").to_string(),
        (_, Some(moment)) => moment.date().to_string(),
    };
    let timeline = &defaults.timeline;
    format!(
        "its dates ({}) are not those of the recording, which began on {} and lasts {}; if only the recording's date \
         is wrong, give --time-unit clock",
        dates.first().into_iter().chain(dates.last()).map(spelling).dedup().join(" to "),
        timeline.start.map(|start| start.strftime("%Y-%m-%d at %H:%M:%S").to_string()).unwrap_or_default(),
        wording::duration(timeline.duration_s().unwrap_or_default())
    )
}
