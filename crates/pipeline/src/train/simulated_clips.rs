//! Simulated clips like those that the iEEG starters learnt from. Fine-tuning mixes them in, so that a model doesn't
//! forget them.

use rayon::prelude::*;
use tracemark_core::dsp::Series;
use tracemark_core::track::EpochTrack;
use tracemark_core::{Name, Progress, Result};
use tracemark_nn::background_input::{self, Background};
use tracemark_nn::train::clips::{ClipSource, Example};
use tracemark_simulate::{Kind, Renderer, Settings};

use super::REPLAY_SEED;

const PATIENTS: u64 = 48;
const SECONDS: usize = 18;
const RATES_HZ: [usize; 4] = [2000, 1000, 500, 250];

struct Clip {
    samples: Series,
    background: Option<Background>,
    patient: Name,
    class: usize,
}

#[derive(Default)]
pub(super) struct SimulatedClips(Vec<Clip>);

impl SimulatedClips {
    pub fn new(track: &EpochTrack, progress: &Progress) -> Result<Self> {
        let mut clips = Vec::new();
        for (number, rate_hz) in (0..PATIENTS).zip(RATES_HZ.into_iter().cycle()) {
            progress.advance(number, PATIENTS)?;
            let scene = Settings { rate_hz, ..Settings::new(Kind::Ieeg, SECONDS, REPLAY_SEED + number) }.scene()?;
            let series = |values| Series { start_s: 0.0, rate_hz: rate_hz as f64, values };
            let channels: Vec<Series> = Renderer::new(&*scene).next(SECONDS).into_iter().map(series).collect();
            let background = |channel: &Series| {
                let epoch = |epoch| series(channel.during(track.epochs.span(epoch)).to_vec());
                let epochs = (0..track.epochs.count(SECONDS as f64)).map(epoch);
                Background::of(&Vec::from_iter(epochs.filter_map(|clip| background_input::levels(&clip))))
            };
            let backgrounds: Vec<_> = channels.par_iter().map(background).collect();
            // The truth lists the channels in turn for each epoch.
            for (event, (channel, &background)) in scene.truth().zip(channels.iter().zip(&backgrounds).cycle()) {
                clips.push(Clip {
                    samples: series(channel.during(event.span).to_vec()),
                    background,
                    patient: format!("simulated {number}").into(),
                    class: track.class_number(&event.class).unwrap_or_default(),
                });
            }
        }
        Ok(Self(clips))
    }

    pub fn examples(&self) -> impl Iterator<Item = Example<'_>> {
        self.0.iter().enumerate().map(|(index, Clip { patient, class, .. })| Example {
            source: self,
            index,
            class: *class,
            subject: Some(patient.clone()),
            site: None,
            origin: format!("{patient} {index}").into(),
            epoch: None,
            may_test: true,
        })
    }
}

impl ClipSource for SimulatedClips {
    fn clip(&self, index: usize) -> Result<Series> {
        Ok(self.0[index].samples.clone())
    }

    fn background(&self, index: usize) -> Result<Option<Background>> {
        Ok(self.0[index].background)
    }
}
