//! Guesses the kind of work from a recording's channels, and offers only the tracks that it needs.

use tracemark_core::track::{ChannelKind, Track, Work, built_in};
use tracemark_recording::Recording;

use crate::ReviewSession;

/// A rodent rarely has this many EEG channels, unless several animals share the file.
const MANY_CHANNELS: usize = 8;
/// The rows of the 10-10 system of scalp electrodes.
const SCALP_ROWS: [&str; 15] = ["fp", "af", "f", "ft", "fc", "t", "c", "tp", "cp", "p", "po", "o", "i", "a", "m"];

/// A channel's electrode, in lower case and without its reference: "EEG Fp1-Ref" gives "fp1".
fn electrode(title: &str) -> String {
    let title = title.to_lowercase();
    title.trim_start_matches("eeg ").split(['-', ':', '.', ' ']).next().unwrap_or_default().into()
}

/// An electrode's name without its number.
fn stem(electrode: &str) -> &str {
    electrode.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '_')
}

fn is_on_scalp(electrode: &str) -> bool {
    let has_place = |place: &str| place == "z" || place.parse().is_ok_and(|number: u8| (1..=10).contains(&number));
    SCALP_ROWS.iter().filter_map(|row| electrode.strip_prefix(row)).any(has_place)
}

fn work_of(titles: &[&str], has_emg: bool, rate_hz: f64) -> Work {
    let electrodes: Vec<String> = titles.iter().map(|title| electrode(title)).collect();
    let count = |holds: fn(&str) -> bool| electrodes.iter().filter(|own| holds(own)).count();
    // Depth electrodes are called C3 or T5 too, but only the scalp has Fp1 and Cz.
    let has_landmark = count(|own| is_on_scalp(own) && (own.ends_with('z') || own.starts_with("fp"))) > 0;
    let is_sleep_study = has_emg && titles.len() < MANY_CHANNELS && count(|own| ["c3", "c4"].contains(&own)) > 0;
    let are_only_numbered = count(|own| ["", "eeg", "ecog"].contains(&stem(own))) == titles.len();
    if (has_landmark || is_sleep_study) && 2 * count(is_on_scalp) >= titles.len() {
        Work::Scalp
    } else if are_only_numbered && (has_emg || rate_hz < 1000.0) {
        Work::Rodent
    } else if titles.len() >= MANY_CHANNELS || (titles.len() >= 6 && !has_emg && rate_hz >= 500.0) {
        Work::Intracranial
    } else {
        Work::Rodent
    }
}

/// The kind of work that a recording is most likely for.
pub fn likely_work(recording: &Recording) -> Work {
    let titles: Vec<&str> = recording.eeg().map(|channel| channel.title()).collect();
    let has_emg = recording.channels.iter().any(|channel| channel.kind == ChannelKind::Emg);
    work_of(&titles, has_emg, recording.eeg().map(|channel| channel.rate_hz).fold(0.0, f64::max))
}

impl ReviewSession {
    /// The tracks of the kind of work, and with them the user's own and any that has labels, which is never hidden.
    pub fn shown_tracks(&self) -> impl Iterator<Item = &Track> {
        let needed = built_in::tracks_for(self.work);
        self.tracks.iter().filter(move |track| {
            needed.iter().any(|own| own.id == track.id)
                || built_in::find(&track.id).is_none()
                || track.id == self.track.id
                || self.tracks_with_labels.contains(&track.id)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_work_is_told_from_the_channels() {
        for (titles, has_emg, rate_hz, expected) in [
            ("FrL,FrR,OcR", false, 400.0, Work::Rodent),
            ("EEG1,EEG2,EEG3,EEG4,EEG5,EEG6,EEG7,EEG8", true, 2000.0, Work::Rodent),
            ("C1,C2,C3,C4,C5,C6,C7,C8,T1,T2", false, 512.0, Work::Intracranial),
            ("L'1,L'2,L'3,L'4,L'5,L'6,L'7,L'8", true, 200.0, Work::Intracranial),
            ("EEG Fpz-Cz,EEG Pz-Oz", true, 100.0, Work::Scalp),
            ("C3-M2,C4-M1,O1-M2", true, 256.0, Work::Scalp),
            ("Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2", false, 2048.0, Work::Scalp),
        ] {
            assert_eq!(work_of(&Vec::from_iter(titles.split(',')), has_emg, rate_hz), expected, "{titles}");
        }
    }
}
