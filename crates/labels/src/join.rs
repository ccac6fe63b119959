//! Makes one event of labels that overlap, so that nothing is counted twice.

use tracemark_core::track::{TrackSpec, built_in};

use crate::{Event, Label};

/// Whether two labels of a track can be the same event. One with no class yet, or with a grade, can be an event of any class.
fn are_of_one_class(track: &TrackSpec, one: &Event, other: &Event) -> bool {
    // A file can call the events of a built-in track anything, and they are still one kind of event.
    let is_any = |event: &Event| event.class == track.id || track.grade_of(&event.class).is_some();
    one.class == other.class || is_any(one) || is_any(other) || built_in::is_fixed(track)
}

/// Joins the labels of one event track that overlap and have one status and class. Labels that only touch stay apart,
/// as the halves of a split event do. The labels are sorted by onset, and their channels are not looked at.
pub fn join_overlapping<'a>(track: &TrackSpec, labels: impl IntoIterator<Item = &'a Label>) -> Vec<Label> {
    let (mut joined, mut under_way): (Vec<Label>, Vec<usize>) = Default::default();
    for label in labels {
        let span = label.span().solid();
        under_way.retain(|&place| joined[place].span().solid().overlaps(span));
        let is_same = |earlier: &Label| {
            earlier.status() == label.status() && are_of_one_class(track, &earlier.event, &label.event)
        };
        let Some(&place) = under_way.iter().find(|&&place| is_same(&joined[place])) else {
            under_way.push(joined.len());
            joined.push(label.clone());
            continue;
        };
        let Label { event, decision } = &mut joined[place];
        event.absorb(&label.event);
        // A seizure has the highest grade that it reaches.
        if event.class == track.id || track.grade_of(&label.event.class) > track.grade_of(&event.class) {
            event.class = label.event.class.clone();
        }
        event.channel.take_if(|_| label.event.channel.is_none());
        if let Some((decision, other)) = decision.as_mut().zip(label.decision.as_ref()) {
            decision.bulk &= other.bulk;
            decision.is_reshaped |= other.is_reshaped;
        }
    }
    joined
}
