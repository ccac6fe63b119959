//! Turns the TTL edges and the messages of both formats into annotations.

use std::collections::HashMap;

use tracemark_core::Annotation;

/// A change on a TTL line.
pub struct Edge {
    /// It is NaN if the edge can't be placed. The check of the recording then drops and counts its annotation.
    pub time_s: f64,
    /// Tells apart the devices that share a file.
    pub source: u8,
    /// Counted from 1.
    pub line: u64,
    pub rises: bool,
}

/// One annotation for each rising edge, which lasts until its line falls.
pub fn pulses(edges: impl Iterator<Item = Edge>) -> Vec<Annotation> {
    let (mut pulses, mut high) = (Vec::<Annotation>::new(), HashMap::new());
    for Edge { time_s, source, line, rises } in edges {
        if rises {
            high.insert((source, line), pulses.len());
            pulses.push(Annotation::new(time_s, None, format!("TTL {line}")));
        } else if let Some(pulse) = high.remove(&(source, line)).and_then(|index| pulses.get_mut(index)) {
            pulse.duration_s = Some(time_s - pulse.onset_s);
        }
    }
    pulses
}

/// Whether a message is one of the GUI's own, which only reports a clock.
pub fn is_clock_report(text: &str) -> bool {
    let text = text.to_lowercase();
    ["software time", "start time for "].iter().any(|start| text.starts_with(start))
        || (text.starts_with("processor:") && text.contains("start time:"))
}
