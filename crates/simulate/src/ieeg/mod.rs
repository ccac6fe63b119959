//! A patient's intracranial EEG. It runs on without regard to epochs, whose classes follow from what falls into them.

mod artifacts;
mod contact;
mod feature;
mod mains;
mod normal;
mod seizure;
mod spikes;

use artifacts::Disturbances;
use contact::{Amplifier, CONTACTS_PER_ELECTRODE, Contact, Region};
use feature::{Class, Effect, Feature};
use mains::Mains;
use seizure::Seizure;
use spikes::Focus;
use tracemark_core::track::built_in::IEEG;
use tracemark_core::{Name, Random, Span};
use tracemark_labels::Event;

use super::render::drift;
use super::{Electrode, Patch, Scene, Settings};

/// Neighbouring contacts lie in the same kind of cortex, this many at a time.
const CONTACTS_PER_REGION: usize = 2;
/// Recordings are mostly kept because of a seizure, so half have one within this time of their start.
const FIRST_SEIZURE_WITHIN_S: f64 = 600.0;
const MEAN_TIME_BETWEEN_SEIZURES_S: f64 = 3.0 * 3600.0;

pub struct Patient {
    settings: Settings,
    contacts: Vec<Contact>,
    electrodes: Vec<Electrode>,
    sleepiness: f64,
    mains: Mains,
    disturbances: Disturbances,
    foci: Vec<Focus>,
    /// Sorted by onset, and far enough apart not to overlap.
    seizures: Vec<Seizure>,
}

/// One contact of one patient.
#[derive(Clone, Copy)]
struct Site<'a> {
    patient: &'a Patient,
    contact: &'a Contact,
    channel: usize,
}

impl Patient {
    pub fn new(settings: Settings) -> Self {
        let mut random = Random::new(settings.seed);
        let amplifier = Amplifier::new(settings.rate_hz, &mut random);
        let new_contact = |channel: usize| {
            let region =
                Region::new(&mut Random::stream(settings.seed, (2 << 20) + (channel / CONTACTS_PER_REGION) as u64));
            Contact::new(channel, &region, amplifier, &mut Random::stream(settings.seed, (3 << 20) + channel as u64))
        };
        let (contacts, electrodes) = (0..settings.channels).map(new_contact).unzip();
        let focus_count = 1 + random.index(settings.channels.div_ceil(CONTACTS_PER_ELECTRODE));
        let foci: Vec<Focus> =
            (0..focus_count).map(|_| Focus::new(random.index(settings.channels), &mut random)).collect();
        Self {
            settings,
            contacts,
            electrodes,
            sleepiness: random.uniform(-4.0, 3.0),
            mains: Mains::new(amplifier, &mut random),
            disturbances: Disturbances::new(&mut random),
            seizures: plan_seizures(settings.seconds as f64, foci[0].channel, &mut random),
            foci,
        }
    }

    /// How deep the patient sleeps, from 0 to 1.
    fn sleep(&self, time_s: f64) -> f64 {
        1.0 / (1.0 + (-self.sleepiness - 3.0 * drift(self.settings.seed, time_s, 300.0)).exp())
    }

    /// The features that reach into `span` and can give an epoch a class.
    fn abnormal_features(&self, channel: usize, span: Span) -> Vec<Feature<'_>> {
        let (site, mut features) = (self.site(channel), Vec::new());
        self.mains.features(site, span, &mut features);
        self.disturbances.features(site, span, &mut features);
        self.foci.iter().for_each(|focus| focus.features(site, span, &mut features));
        let first = self.seizures.partition_point(|seizure| seizure.reach().end_s < span.start_s);
        for seizure in self.seizures[first..].iter().take_while(|seizure| seizure.reach().start_s < span.end_s) {
            seizure.features(site, &mut features);
        }
        features
    }

    fn site(&self, channel: usize) -> Site<'_> {
        Site { patient: self, contact: &self.contacts[channel], channel }
    }

    fn class(&self, channel: usize, epoch: Span) -> Class {
        let features = self.abnormal_features(channel, epoch);
        features.iter().filter_map(|feature| feature.effect_on(epoch)).max().map_or(Class::Physiological, Effect::class)
    }
}

fn plan_seizures(duration_s: f64, onset_channel: usize, random: &mut Random) -> Vec<Seizure> {
    let mut onset_s = match random.chance(0.5) {
        // A clip of a few seconds is cut out of any part of the seizure.
        true if duration_s < 6.0 => -random.uniform(0.0, 20.0),
        true => random.uniform(0.25, 0.75) * duration_s.min(FIRST_SEIZURE_WITHIN_S),
        false => random.exponential(MEAN_TIME_BETWEEN_SEIZURES_S),
    };
    let mut seizures = Vec::new();
    while onset_s < duration_s {
        let seizure = Seizure::new(onset_s, onset_channel, random);
        onset_s = seizure.reach().end_s + 60.0 + random.exponential(MEAN_TIME_BETWEEN_SEIZURES_S);
        seizures.push(seizure);
    }
    seizures
}

impl Scene for Patient {
    fn settings(&self) -> Settings {
        self.settings
    }

    fn electrodes(&self) -> &[Electrode] {
        &self.electrodes
    }

    fn mix(&self, channel: usize, time_s: f64) -> Vec<f64> {
        self.contacts[channel].mix(time_s, self.sleep(time_s))
    }

    fn patches(&self, channel: usize, span: Span) -> Vec<Patch> {
        let mut features = self.abnormal_features(channel, span);
        normal::features(self.site(channel), span, &mut features);
        // A sample's worth of margin covers the rounding of a feature's start.
        features
            .into_iter()
            .filter(|feature| feature.reach.widened(0.02).overlaps(span))
            .map(|feature| (feature.draw)())
            .collect()
    }

    fn truth(&self) -> Box<dyn Iterator<Item = Event> + '_> {
        let names: Vec<Name> = self.electrodes.iter().map(|electrode| electrode.name.as_str().into()).collect();
        let epochs = 0..(self.settings.seconds as f64 / IEEG.epochs.seconds) as usize;
        Box::new(epochs.map(|number| IEEG.epochs.span(number)).flat_map(move |epoch| {
            let event = move |(channel, name): (usize, Name)| Event {
                class: IEEG.class_id(Some(self.class(channel, epoch) as usize)).clone(),
                ..Event::on(&IEEG.id, Some(name), epoch)
            };
            names.clone().into_iter().enumerate().map(event)
        }))
    }

    fn limit_uv(&self) -> u32 {
        6000
    }
}
