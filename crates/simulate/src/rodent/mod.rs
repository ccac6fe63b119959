//! A rodent's cortical EEG and neck EMG: wake, slow-wave and REM sleep, SWDs, their look-alikes and artifacts.

mod bouts;
mod discharge;
mod lookalikes;
mod seizure;

use bouts::State;
use discharge::Morphology;
use lookalikes::Lookalike;
use tracemark_core::dsp::filter::Filter;
use tracemark_core::track::built_in;
use tracemark_core::{Random, Span, Spans};
use tracemark_labels::Event;

use super::render::{Spectrum, drift};
use super::{Electrode, Patch, Scene, Settings, Wave};

/// No feature lasts longer than this, which bounds the search for those that reach into a block.
const LONGEST_FEATURE_S: f64 = 40.0;
/// Each convulsive seizure lies in a part of the recording of its own, which lasts at least this long.
pub const LEAST_SEIZURE_INTERVAL_S: usize = 300;
/// Noise is labelled in blocks of this length.
const NOISE_BLOCK_S: f64 = 5.0;
/// The SWD paper's sleep goes on through shorter arousals than this.
const SLEEP_JOIN_S: f64 = 19.0;
/// A waking animal moves between rest and activity over about this time.
const ACTIVITY_PERIOD_S: f64 = 20.0;
/// How activity changes each of the background's noises: less delta, and more theta and muscle.
const ACTIVITY_GAINS: [f64; 5] = [0.0, -0.2, 0.15, 0.0, 0.3];

#[derive(Debug, Clone, Copy, PartialEq)]
enum FeatureKind {
    Discharge,
    /// An artifact large enough for its block to be labelled as noise.
    CableKnock,
    Other(Lookalike),
}

/// One planned event, with the seed that its waveform is drawn from.
struct Feature {
    span: Span,
    kind: FeatureKind,
    seed: u64,
}

/// What differs from one animal and set-up to the next.
struct AnimalParameters {
    morphology: Morphology,
    /// The deviations of the background's noises in each state. In the waking state their squares add up to 1.
    mixes: [[f64; 5]; 3],
    theta_hz: f64,
    /// How large theta bouts and spindles get.
    rhythm_gain: f64,
    background_variability: f64,
    /// The rate in Hz and the height of the heartbeat, if the electrode picks it up.
    heartbeat: Option<(f64, f64)>,
    /// The frequency in Hz and the deviation of mains hum, if there is any.
    hum: Option<(f64, f64)>,
}

impl AnimalParameters {
    fn new(random: &mut Random) -> Self {
        let mut draw = |low, high| random.uniform(low, high);
        // The noises are, in order: broadband, delta, theta, sigma and muscle.
        let wake = [1.0, draw(0.0, 0.5), draw(0.2, 1.6), draw(0.0, 0.4), draw(0.02, 0.4)];
        let total = wake.iter().map(|part| part * part).sum::<f64>().sqrt();
        let wake = wake.map(|part| part / total);
        let slow_wave = [wake[0] * draw(1.0, 1.5), draw(1.2, 2.4), draw(0.3, 1.1), draw(0.2, 0.9), wake[4] * 0.3];
        let rem = [wake[0] * 0.8, wake[1] * 0.5, draw(0.6, 1.5), wake[3], wake[4] * 0.1];
        Self {
            mixes: [wake, slow_wave, rem],
            theta_hz: draw(5.5, 9.0),
            rhythm_gain: draw(0.7, 1.5),
            background_variability: draw(0.08, 0.25),
            morphology: Morphology::new(random),
            heartbeat: random
                .chance(0.15)
                .then(|| (random.uniform(5.0, 12.0), random.sign() * random.uniform(0.4, 1.6))),
            hum: random
                .chance(0.2)
                .then(|| (if random.chance(0.5) { 50.0 } else { 60.0 }, random.log_uniform(0.05, 0.8))),
        }
    }

    fn deviation(&self, state: State) -> f64 {
        self.mixes[state as usize].iter().map(|part| part * part).sum::<f64>().sqrt()
    }
}

/// The scene of one simulated rodent.
pub struct Rodent {
    settings: Settings,
    animal: AnimalParameters,
    electrodes: Vec<Electrode>,
    /// The EMG's deviation in each state.
    muscle_tones: [f64; 3],
    bouts: Vec<(Span, State)>,
    /// The planned events, sorted by onset.
    features: Vec<Feature>,
    /// The convulsive seizures in order, each with the seed of its waveform.
    seizures: Vec<(Span, u64)>,
}

impl Rodent {
    pub fn new(settings: Settings) -> Self {
        let mut random = Random::new(settings.seed);
        let animal = AnimalParameters::new(&mut random);
        let electrode = |channel| electrode(settings, channel, &animal, &mut random.clone());
        let electrodes = (0..settings.channels).map(electrode).collect();
        let seizures = plan_seizures(settings, &mut Random::stream(settings.seed, 4));
        let plan = if settings.has_long_bouts { bouts::plan_long } else { bouts::plan };
        let bouts = plan(settings.seconds as f64, &mut Random::stream(settings.seed, 1));
        let bouts = bouts::woken(&bouts, &seizures.iter().map(|(span, _)| with_suppression(*span)).collect());
        let muscle_tones = muscle_tones(&mut Random::stream(settings.seed, 3));
        let mut rodent = Self { settings, animal, electrodes, muscle_tones, bouts, features: Vec::new(), seizures };
        rodent.features = rodent.plan_features(&mut Random::stream(settings.seed, 2));
        rodent
    }

    fn state_at(&self, time_s: f64) -> State {
        let bout = self.bouts.partition_point(|(span, _)| span.end_s <= time_s);
        self.bouts.get(bout).or(self.bouts.last()).map_or(State::Wake, |&(_, state)| state)
    }

    fn plan_features(&self, random: &mut Random) -> Vec<Feature> {
        let whole = Span::at(0.0, self.settings.seconds as f64);
        let mut features = Vec::new();
        let (pause_s, typical_s) = (3600.0 / random.log_uniform(18.0, 50.0), random.uniform(3.0, 6.5));
        let mut time_s = random.exponential(pause_s);
        while time_s < whole.end_s {
            let span = Span::at(
                time_s,
                (typical_s * (0.5 * random.normal()).exp()).clamp(self.animal.morphology.shortest_s(), 30.0),
            );
            if whole.covers(span) {
                features.push(Feature { span, kind: FeatureKind::Discharge, seed: random.next_seed() });
            }
            time_s = span.end_s + 2.0 + random.exponential(pause_s);
        }
        let discharges: Spans = features.iter().map(|feature| feature.span.widened(0.2)).collect();
        let others = Lookalike::ALL.into_iter().map(FeatureKind::Other).chain([FeatureKind::CableKnock]);
        for kind in others {
            let proneness = random.log_uniform(0.3, 2.0);
            for &(bout, state) in &self.bouts {
                let (per_minute, [shortest_s, longest_s]) = match kind {
                    FeatureKind::Other(lookalike) => lookalike.rate_and_duration(state),
                    _ => (if state == State::Wake { 0.12 } else { 0.01 }, [0.3, 1.0]),
                };
                let mut time_s = bout.start_s;
                loop {
                    time_s += random.exponential(60.0 / (per_minute * proneness).max(1e-9));
                    let span = Span::at(time_s, random.log_uniform(shortest_s, longest_s));
                    if !bout.covers(span) {
                        break;
                    }
                    if !discharges.overlaps(span) {
                        features.push(Feature { span, kind, seed: random.next_seed() });
                    }
                    time_s = span.end_s;
                }
            }
        }
        let seizures: Spans = self.seizures.iter().map(|(span, _)| with_suppression(*span)).collect();
        features.retain(|feature| !seizures.overlaps(feature.span));
        features.sort_by(|a, b| a.span.start_s.total_cmp(&b.span.start_s));
        features
    }

    fn patch(&self, feature: &Feature, channel: usize) -> Option<Patch> {
        let (mut random, rate_hz) = (Random::new(feature.seed), self.settings.rate_hz);
        let mut patch = Patch::added(feature.span.start_s, Wave::new(rate_hz, feature.span.duration_s()));
        let from_brain = match feature.kind {
            // An animal freezes during a discharge.
            FeatureKind::Discharge if is_muscle(self.settings, channel) => {
                let tone = self.muscle_tones[self.state_at(feature.span.start_s) as usize];
                patch.damping = (1.0 - self.muscle_tones[State::SlowWave as usize] / tone).max(0.0) as f32;
                false
            }
            FeatureKind::Discharge => {
                let level = self.animal.deviation(State::Wake).midpoint(self.animal.deviation(State::SlowWave));
                let morphology = match channel {
                    0 => self.animal.morphology.clone(),
                    _ => {
                        self.animal.morphology.elsewhere(&mut Random::stream(self.settings.seed, 2000 + channel as u64))
                    }
                };
                patch = morphology.discharge(feature.span, level, rate_hz, &mut random);
                true
            }
            FeatureKind::Other(Lookalike::Spindle) if channel > 0 && feature.seed.is_multiple_of(3) => {
                let level = self.animal.deviation(self.state_at(feature.span.start_s));
                lookalikes::add_sharp_spindle(&mut patch.wave, level, &mut random);
                true
            }
            FeatureKind::CableKnock => {
                lookalikes::add_cable_knock(&mut patch.wave, &mut random);
                false
            }
            FeatureKind::Other(lookalike) => {
                lookalike.draw(
                    &mut patch,
                    &self.animal,
                    self.animal.deviation(self.state_at(feature.span.start_s)),
                    &mut random,
                );
                lookalike.is_from_brain()
            }
        };
        let gain = if channel == 0 {
            1.0
        } else {
            Random::stream(self.settings.seed, 100 + channel as u64).uniform(0.75, 1.0)
        };
        (!from_brain || !is_muscle(self.settings, channel)).then(|| Patch { wave: patch.wave.scaled(gain), ..patch })
    }

    /// A seizure as the EEG shows it, or the convulsion as the EMG does.
    fn seizure_patches(&self, (span, seed): (Span, u64), channel: usize) -> Vec<Patch> {
        let (rate_hz, mut random) = (self.settings.rate_hz, Random::new(seed));
        if !is_muscle(self.settings, channel) {
            return seizure::patches(span, self.animal.deviation(State::Wake), rate_hz, &mut random);
        }
        let mut wave = Wave::new(rate_hz, span.duration_s());
        wave.add_noise(wave.span(), [20.0, 200.0], &mut random, |_| 2.0);
        vec![Patch::added(span.start_s, wave)]
    }

    /// The heartbeat and hum during `span`. Unlike the features, they never stop.
    fn interference(&self, span: Span) -> Patch {
        let mut wave = Wave::new(self.settings.rate_hz, span.duration_s());
        if let Some((mains_hz, deviation)) = self.animal.hum {
            wave.add_hum(span.start_s, mains_hz, deviation, 0.2, &mut Random::new(self.settings.seed));
        }
        if let Some((beats_hz, height)) = self.animal.heartbeat {
            for beat in (span.start_s * beats_hz) as u64..=(span.end_s * beats_hz) as u64 + 1 {
                wave.add_peak(beat as f64 / beats_hz - span.start_s, [0.004; 2], height);
            }
        }
        Patch::added(span.start_s, wave)
    }
}

fn plan_seizures(settings: Settings, random: &mut Random) -> Vec<(Span, u64)> {
    let interval_s = settings.seconds as f64 / settings.seizures.max(1) as f64;
    let seizure = |number: usize| {
        let onset_s = number as f64 * interval_s + random.uniform(60.0, interval_s - 150.0);
        (Span::at(onset_s.round(), random.log_uniform(18.0, 80.0).round()), random.next_seed())
    };
    (0..settings.seizures).map(seizure).collect()
}

/// A seizure with the time after it in which the EEG may be suppressed.
fn with_suppression(seizure: Span) -> Span {
    Span::new(seizure.start_s, seizure.end_s + seizure::LONGEST_SUPPRESSION_S)
}

/// A poor electrode shows little difference between the states, since its own noise is the floor.
fn muscle_tones(random: &mut Random) -> [f64; 3] {
    let slow_wave = 0.8 / random.log_uniform(1.5, 6.0);
    [0.8, slow_wave, slow_wave * random.uniform(0.45, 0.95)]
}

/// Whether the channel is the neck's EMG, which is the last one when there are three or more.
fn is_muscle(settings: Settings, channel: usize) -> bool {
    settings.channels >= 3 && channel + 1 == settings.channels
}

fn electrode(settings: Settings, channel: usize, animal: &AnimalParameters, random: &mut Random) -> Electrode {
    let rate_hz = settings.rate_hz;
    let spectra = vec![
        Spectrum::aperiodic(rate_hz, random.log_uniform(0.7, 9.0), random.uniform(1.3, 3.2)),
        Spectrum::hump(rate_hz, random.uniform(1.3, 3.2), random.uniform(0.3, 0.55)),
        Spectrum::hump(rate_hz, animal.theta_hz, random.log_uniform(0.07, 0.35)),
        Spectrum::hump(rate_hz, random.uniform(9.0, 15.0), random.uniform(0.15, 0.35)),
        Spectrum::hump(rate_hz, random.uniform(35.0, 70.0), 0.5),
    ];
    let amplifier = Filter::new(rate_hz as f64)
        .high_pass(random.log_uniform(0.1, 1.2), 2)
        .low_pass(random.log_uniform(25.0, 200.0), 4);
    let microvolts_per_unit = random.uniform(30.0, 70.0) as f32;
    if is_muscle(settings, channel) {
        return Electrode {
            name: "EMG".into(),
            spectra,
            amplifier: Filter::new(rate_hz as f64).high_pass(10.0, 2),
            hiss: 0.05,
            microvolts_per_unit,
        };
    }
    let name = if settings.channels == 1 { "EEG".into() } else { format!("EEG{}", channel + 1) };
    Electrode { name, spectra, amplifier, hiss: 0.01, microvolts_per_unit }
}

impl Scene for Rodent {
    fn settings(&self) -> Settings {
        self.settings
    }

    fn electrodes(&self) -> &[Electrode] {
        &self.electrodes
    }

    fn mix(&self, channel: usize, time_s: f64) -> Vec<f64> {
        let state = self.state_at(time_s);
        let wander = |part: usize| {
            (self.animal.background_variability * drift(self.settings.seed ^ (part as u64 + 1) << 32, time_s, 5.0))
                .exp()
        };
        let activity = f64::from(state == State::Wake && !self.settings.has_long_bouts)
            * drift(self.settings.seed ^ 9 << 32, time_s, ACTIVITY_PERIOD_S);
        let gain = |part: usize| wander(part) * (ACTIVITY_GAINS[part] * activity).exp();
        if is_muscle(self.settings, channel) {
            let unsteadiness = if state == State::Wake { gain(4) } else { gain(4).sqrt() };
            return vec![0.0, 0.0, 0.0, 0.0, self.muscle_tones[state as usize] * unsteadiness];
        }
        self.animal.mixes[state as usize].iter().enumerate().map(|(part, deviation)| deviation * gain(part)).collect()
    }

    fn patches(&self, channel: usize, span: Span) -> Vec<Patch> {
        let first = self.features.partition_point(|feature| feature.span.start_s < span.start_s - LONGEST_FEATURE_S);
        let nearby = self.features[first..].iter().take_while(|feature| feature.span.start_s < span.end_s + 1.0);
        let patches = nearby
            .filter(|feature| feature.span.widened(1.0).overlaps(span))
            .filter_map(|feature| self.patch(feature, channel));
        // Interference is drawn a second at a time, so that the samples don't depend on where blocks begin.
        let interference = (span.start_s as u64..span.end_s.ceil() as u64)
            .map(|second| self.interference(Span::at(second as f64, 1.0)));
        let seizures =
            self.seizures.iter().filter(|(seizure, _)| with_suppression(*seizure).widened(2.0).overlaps(span));
        patches
            .chain(seizures.flat_map(|&seizure| self.seizure_patches(seizure, channel)))
            .chain(interference)
            .collect()
    }

    fn truth(&self) -> Box<dyn Iterator<Item = Event> + '_> {
        let spans_of =
            |kind| self.features.iter().filter(move |feature| feature.kind == kind).map(|feature| feature.span);
        let block = |span: Span| {
            let start_s = (span.middle_s() / NOISE_BLOCK_S).floor() * NOISE_BLOCK_S;
            Span::new(start_s, (start_s + NOISE_BLOCK_S).min(self.settings.seconds as f64))
        };
        let noise: Spans = spans_of(FeatureKind::CableKnock).map(block).collect();
        let slow_wave = self.bouts.iter().filter(|(_, state)| *state == State::SlowWave).map(|&(span, _)| span);
        let sleep = slow_wave.collect::<Spans>().joined(SLEEP_JOIN_S);
        let labelled = spans_of(FeatureKind::Discharge)
            .map(|span| (&*built_in::SWD.id, span))
            .chain(sleep.iter().map(|span| (&*built_in::SLEEP.id, span)))
            .chain(self.seizures.iter().map(|(span, _)| (&*built_in::SEIZURE.id, *span)))
            .chain(noise.iter().map(|span| (&*built_in::NOISE.id, span)));
        let milliseconds = |span: Span| Span::new((span.start_s * 1e3).round() / 1e3, (span.end_s * 1e3).round() / 1e3);
        let mut events: Vec<Event> = labelled.map(|(track, span)| Event::on(track, None, milliseconds(span))).collect();
        events.extend(self.bouts.iter().filter(|_| !self.settings.has_long_bouts).map(|&(span, state)| Event {
            class: built_in::STAGE.class_id(Some(state as usize)).clone(),
            ..Event::on(&built_in::STAGE.id, None, span)
        }));
        events.sort_by(Event::order);
        Box::new(events.into_iter())
    }

    fn limit_uv(&self) -> u32 {
        10_000
    }
}
