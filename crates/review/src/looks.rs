//! Describes what each proposal looks like by a few numbers, so that look-alikes can be found.

use std::collections::HashMap;

use itertools::Itertools;
use tracemark_core::dsp::spectrum::{peak_frequency_hz, welch};
use tracemark_core::dsp::stats::Moments;
use tracemark_core::{Name, Progress, Result, Span};
use tracemark_labels::Event;
use tracemark_recording::{Channel, Recording};

use crate::ReviewSession;
use crate::page::Filters;

/// Only the start of a long event is read. That is plenty, and a sleep bout can last hours.
const LONGEST_S: f64 = 30.0;
/// How much of the background on either side is read.
const MARGIN_S: f64 = 3.0;
const BAND_EDGES_HZ: [f64; 6] = [1.0, 4.5, 9.0, 16.0, 26.0, 45.0];
pub(crate) const MEASURES: usize = 13;

/// Tells one proposal from another. A float can't be a key, so the times are kept as their bits.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct EventKey([u64; 2], Option<Name>);

impl EventKey {
    pub fn of(event: &Event) -> Self {
        Self([event.span.start_s, event.span.end_s].map(f64::to_bits), event.channel.clone())
    }
}

/// What a proposal looks like. A measure that could not be taken is NaN.
#[derive(Debug, Clone, Copy)]
pub struct Looks {
    pub frequency_hz: Option<f64>,
    pub(crate) measures: [f32; MEASURES],
}

pub type LooksByEvent = HashMap<EventKey, Looks>;

impl Looks {
    const UNKNOWN: Self = Self { frequency_hz: None, measures: [f32::NAN; MEASURES] };

    fn of(recording: &Recording, channel: &Channel, whole: Span) -> Result<Self> {
        let span = Span::at(whole.start_s, whole.duration_s().min(LONGEST_S));
        let filters = Filters { high_pass_hz: Some(1.0), low_pass_hz: Some(45.0), notch_hz: None };
        let runs = filters.read(recording, channel, span.widened(MARGIN_S))?;
        let Some(run) = runs.iter().max_by_key(|run| run.during(span).len()) else { return Ok(Self::UNKNOWN) };
        let (samples, inside) = (run.during(span), run.indices(span));
        let Some((density, bin_hz)) = welch(samples, run.rate_hz, 1.0, 0.5) else { return Ok(Self::UNKNOWN) };
        let slopes = |samples: &[f32]| samples.iter().tuple_windows().map(|(a, b)| b - a).collect_vec();
        let (level, slope) = (Moments::of(samples), Moments::of(&slopes(samples)).std());
        let around =
            Moments::of(&[slopes(&run.values[..inside.start]), slopes(&run.values[inside.end..])].concat()).std();
        let moment = |power: i32| {
            Moments::of(
                &samples.iter().map(|&value| ((f64::from(value) - level.mean) / level.std()).powi(power)).collect_vec(),
            )
            .mean
        };
        let power = |low_hz: f64, high_hz: f64| -> f64 {
            density
                .iter()
                .take((high_hz / bin_hz) as usize)
                .skip((low_hz / bin_hz) as usize)
                .map(|&power| f64::from(power))
                .sum()
        };
        let share = |band: usize| (power(BAND_EDGES_HZ[band], BAND_EDGES_HZ[band + 1]) / power(1.0, 45.0)).ln();
        let frequency_hz = peak_frequency_hz(samples, run.rate_hz);
        let regularity =
            frequency_hz.map_or(f64::NAN, |frequency_hz| repetition(&slopes(samples), run.rate_hz / frequency_hz));
        let measures = [
            whole.duration_s().ln(),
            level.std().ln(),
            slope.ln(),
            (slope / around).ln(),
            moment(3),
            moment(4).ln(),
            frequency_hz.map_or(f64::NAN, f64::ln),
            regularity,
            share(0),
            share(1),
            share(2),
            share(3),
            share(4),
        ];
        Ok(Self { frequency_hz, measures: measures.map(|measure| measure as f32) })
    }
}

/// How well the samples match themselves about one period later, from 0 to 1.
fn repetition(samples: &[f32], period: f64) -> f64 {
    let product = |lag: usize| samples.iter().zip(samples.iter().skip(lag)).map(|(a, b)| f64::from(a * b)).sum::<f64>();
    ((0.85 * period) as usize..=(1.15 * period).ceil() as usize).map(product).fold(0.0, f64::max) / product(0)
}

/// Measures events. One that names no channel is measured on `usual`.
pub fn measure(recording: &Recording, events: &[Event], usual: &Channel, progress: &Progress) -> Result<LooksByEvent> {
    let of_event = |(number, event): (usize, &Event)| {
        progress.advance(number as u64, events.len() as u64)?;
        let channel = event.channel.as_ref().map_or(Ok(usual.clone()), |name| recording.channel(name));
        // A proposal whose signal can't be read must still reach the gallery, whose card then says why.
        Ok((
            EventKey::of(event),
            channel.and_then(|channel| Looks::of(recording, &channel, event.span)).unwrap_or(Looks::UNKNOWN),
        ))
    };
    events.iter().enumerate().map(of_event).collect()
}

impl ReviewSession {
    /// The active track's labels that are open, or that began as proposals.
    pub(crate) fn proposed_labels(&self) -> impl Iterator<Item = &tracemark_labels::Label> + Clone {
        let own = self.labels.iter().filter(|label| label.event.track == self.track.id && !self.is_on_epochs());
        own.filter(|label| label.is_open() || label.event.model.is_some())
    }

    /// The events whose looks have yet to be measured.
    pub fn unmeasured(&self) -> Vec<Event> {
        let events = self.proposed_labels().map(|label| &label.event);
        events.filter(|event| !self.looks.contains_key(&EventKey::of(event))).cloned().collect()
    }
}
