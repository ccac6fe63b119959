//! A patient's intracranial EEG, with a class for every 3 s of every channel.

mod epoch;

use tracemark_core::dsp::filter::Filter;
use tracemark_core::track::built_in::IEEG;
use tracemark_core::{Name, Random, Span};
use tracemark_labels::Event;

use super::render::{Spectrum, drift};
use super::{Electrode, Patch, Scene, Settings};

const CONTACTS_PER_ELECTRODE: usize = 8;

/// In the order of the class names.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Class {
    Powerline,
    Artifact,
    Physiological,
    Pathological,
}

struct Contact {
    seed: u64,
    /// How likely an epoch is to be power line, artifact and pathological.
    proneness: [f64; 3],
    mains_hz: f64,
    /// Too little to spoil an epoch.
    faint_hum: f64,
    mix: [f64; 4],
    polarity: f64,
}

pub struct Patient {
    settings: Settings,
    contacts: Vec<Contact>,
    electrodes: Vec<Electrode>,
}

impl Patient {
    pub fn new(settings: Settings) -> Self {
        let mut random = Random::new(settings.seed);
        let mains_hz = if random.chance(0.5) { 50.0 } else { 60.0 };
        let (contacts, electrodes) =
            (0..settings.channels).map(|channel| new_channel(settings, channel, mains_hz, &mut random)).unzip();
        Self { settings, contacts, electrodes }
    }

    fn class(&self, channel: usize, epoch: u64) -> Class {
        let contact = &self.contacts[channel];
        let mut random = Random::stream(contact.seed, epoch);
        // Trouble comes in spells, and artifacts hit many channels at once.
        let spells = [(contact.seed, 90.0), (self.settings.seed, 9.0), (!self.settings.seed, 60.0)];
        let classes =
            [Class::Powerline, Class::Artifact, Class::Pathological].into_iter().zip(contact.proneness).zip(spells);
        let mut happening = classes.filter(|&((_, proneness), (seed, period_s))| {
            random.chance(
                proneness
                    * (0.9 * drift(seed.rotate_left(17), epoch as f64 * IEEG.epochs.seconds, period_s) - 0.3).exp(),
            )
        });
        happening.next().map_or(Class::Physiological, |((class, _), _)| class)
    }
}

fn new_channel(settings: Settings, channel: usize, mains_hz: f64, random: &mut Random) -> (Contact, Electrode) {
    let proneness = match (channel + settings.seed as usize % 8) % 8 {
        1 | 2 => [0.005, 0.06, random.uniform(0.5, 1.0)],
        4 => [random.uniform(0.8, 2.0), 0.06, 0.02],
        6 => [0.05, random.uniform(0.5, 1.2), 0.02],
        _ => [0.005, 0.06, 0.03],
    };
    let mut sometimes = |chance, most| if random.chance(chance) { random.uniform(0.0, most) } else { 0.0 };
    let mix: [f64; 4] = [1.0, sometimes(0.6, 2.5), sometimes(0.6, 1.2), sometimes(0.4, 0.5)];
    let total = mix.iter().map(|part| part * part).sum::<f64>().sqrt();
    let contact = Contact {
        faint_hum: sometimes(0.3, 0.05),
        seed: random.next_seed(),
        proneness,
        mains_hz: mains_hz + random.uniform(-0.1, 0.1),
        mix: mix.map(|part| part / total),
        polarity: random.sign(),
    };
    let rate_hz = settings.rate_hz;
    let bandwidth_hz = (rate_hz as f64 * random.uniform(0.2, 0.45)).min(random.log_uniform(300.0, 3000.0));
    let shaft = channel / CONTACTS_PER_ELECTRODE;
    let letter = |number: usize| char::from(b'A' + (number % 26) as u8);
    let suffix = if shaft < 52 { String::new() } else { letter(shaft / 52).to_string() };
    let electrode = Electrode {
        name: format!("{}{}{suffix}{}", ["L", "R"][shaft % 2], letter(shaft / 2), channel % CONTACTS_PER_ELECTRODE + 1),
        spectra: vec![
            Spectrum::aperiodic(rate_hz, random.log_uniform(0.7, 14.0), random.uniform(2.2, 3.8)),
            Spectrum::hump(rate_hz, random.uniform(0.7, 3.0), 0.5),
            Spectrum::hump(rate_hz, random.uniform(4.0, 12.0), random.uniform(0.08, 0.3)),
            Spectrum::hump(rate_hz, random.uniform(13.0, 35.0), random.uniform(0.1, 0.35)),
        ],
        amplifier: Filter::new(rate_hz as f64).high_pass(random.log_uniform(0.05, 0.8), 2).low_pass(bandwidth_hz, 6),
        hiss: random.log_uniform(0.001, 0.07) as f32,
        microvolts_per_unit: random.log_uniform(35.0, 80.0) as f32,
    };
    (contact, electrode)
}

impl Scene for Patient {
    fn settings(&self) -> Settings {
        self.settings
    }

    fn electrodes(&self) -> &[Electrode] {
        &self.electrodes
    }

    fn mix(&self, channel: usize, time_s: f64) -> Vec<f64> {
        let contact = &self.contacts[channel];
        (1..)
            .zip(contact.mix)
            .map(|(part, deviation)| deviation * (0.2 * drift(contact.seed.rotate_right(part), time_s, 4.0)).exp())
            .collect()
    }

    fn patches(&self, channel: usize, span: Span) -> Vec<Patch> {
        let epochs = (span.start_s / IEEG.epochs.seconds) as u64..(span.end_s / IEEG.epochs.seconds).ceil() as u64;
        epochs
            .map(|number| {
                epoch::patch(&self.contacts[channel], self.class(channel, number), number, self.settings.rate_hz)
            })
            .collect()
    }

    fn truth(&self) -> Box<dyn Iterator<Item = Event> + '_> {
        let names: Vec<Name> = self.electrodes.iter().map(|electrode| electrode.name.as_str().into()).collect();
        let epochs = 0..(self.settings.seconds as f64 / IEEG.epochs.seconds) as u64;
        Box::new(epochs.flat_map(move |number| {
            let event = move |(channel, name): (usize, Name)| Event {
                class: IEEG.class_id(Some(self.class(channel, number) as usize)).clone(),
                ..Event::on(&IEEG.id, Some(name), IEEG.epochs.span(number as usize))
            };
            names.clone().into_iter().enumerate().map(event)
        }))
    }

    fn limit_uv(&self) -> u32 {
        3000
    }
}
