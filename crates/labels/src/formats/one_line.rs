//! A label as one line of text, for formats that have no columns: `swd (proposed) | note@@channel`.

use tracemark_core::Annotation;

use crate::{Label, Status};

const BEFORE_NOTE: &str = " | ";
/// This is the separator with which EDF+ ties an annotation to a channel.
const BEFORE_CHANNEL: &str = "@@";

/// A label's class and note as one line.
/// With `marks_status`, a label that is not confirmed says so, and can't be mistaken for one that is.
pub fn description(label: &Label, marks_status: bool) -> String {
    let mut text = label.event.class.to_string();
    if marks_status && label.status() != Status::Confirmed {
        text += &format!(" ({})", label.status().name());
    }
    if !label.event.note.is_empty() {
        text = format!("{text}{BEFORE_NOTE}{}", label.event.note);
    }
    text.replace(char::is_control, " ")
}

/// A label as an EDF+ annotation, with its channel at the end of the text.
pub fn annotation(label: &Label, marks_status: bool) -> Annotation {
    let channel = label.event.channel.as_ref().map(|channel| format!("{BEFORE_CHANNEL}{channel}")).unwrap_or_default();
    Annotation::new(label.span().start_s, Some(label.span().duration_s()), description(label, marks_status) + &channel)
}

/// Splits an annotation's text. The class stays as its text, and the channel, note and status become details.
pub(super) fn take_apart(annotation: &mut Annotation) {
    let whole = std::mem::take(&mut annotation.text);
    let (text, channel) = whole.rsplit_once(BEFORE_CHANNEL).unwrap_or((&whole, ""));
    let (text, note) = text.split_once(BEFORE_NOTE).unwrap_or((text, ""));
    let with_status = text.strip_suffix(')').and_then(|rest| rest.rsplit_once(" ("));
    let (class, status) = with_status.filter(|(_, status)| Status::from_name(status).is_some()).unwrap_or((text, ""));
    annotation.text = class.into();
    annotation
        .details
        .extend([("channel", channel), ("note", note), ("status", status)].map(|(name, text)| (name, text.into())));
}
