//! The description of a track, as it is kept in a label store and in a model's card.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Epochs, built_in, stages};
use crate::{Error, Name, Result, wording};

const MAX_CLASSES: usize = 64;
const EPOCH_RANGE_S: std::ops::RangeInclusive<f64> = 0.1..=3600.0;

/// A track's description, shared between everything that works on the track.
pub type Track = Arc<TrackSpec>;

/// One kind of labelling.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TrackSpec {
    /// The name that labels, commands and exports use.
    pub id: Name,
    pub title: Name,
    pub shape: Shape,
    /// The classes, in the order of their number keys and of a model's outputs.
    pub classes: Vec<ClassSpec>,
    /// The kinds of channel that its detectors read.
    pub inputs: Vec<ChannelKind>,
    pub role: Role,
    /// The class that nearly all epochs have. The queue skips it, and the window keeps it pale.
    pub background: Option<Name>,
    /// The colour of the track as a whole, and of events that have no class yet.
    pub colour: Colour,
}

/// Whether a track holds events or epochs.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Shape {
    /// Labels begin and end at any time.
    Events,
    /// Time is cut into epochs of one length, and each gets a class.
    Epochs(Epochs),
}

/// One of a track's classes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ClassSpec {
    pub id: Name,
    pub title: Name,
    pub colour: Colour,
}

/// The kind of signal that a channel holds.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ChannelKind {
    Eeg,
    Emg,
    Other,
}

impl ChannelKind {
    /// Every kind, with its name on the command line and its title.
    pub const ALL: [(Self, &str, &str); 3] =
        [(Self::Eeg, "eeg", "EEG"), (Self::Emg, "emg", "EMG"), (Self::Other, "other", "Other")];

    pub fn title(self) -> &'static str {
        Self::ALL[self as usize].2
    }
}

/// How a track's labels relate to those of other tracks.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// What the scorer is looking for.
    Finding,
    /// A state of the subject. It is drawn behind all traces, and reports give the share of findings that lie in it.
    State,
    /// Spoilt signal. It is shown and reported like a state, and makes the proposals in it suspect.
    Artifact,
}

/// A colour by name. Each theme of the window has its own shade of it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Colour {
    Blue,
    Orange,
    Green,
    Purple,
    Yellow,
    Sky,
    Red,
    Violet,
    Brown,
    Grey,
}

impl Colour {
    /// Its shade on white paper, as 0xRRGGBB.
    pub fn on_white(self) -> u32 {
        match self {
            Self::Blue => 0x0072b2,
            Self::Orange => 0xd55e00,
            Self::Green => 0x009e73,
            Self::Purple => 0xbc5f96,
            Self::Yellow => 0xb89a00,
            Self::Sky => 0x3aa3dd,
            Self::Red => 0xc2202f,
            Self::Violet => 0x6a4bd1,
            Self::Brown => 0x7d5630,
            Self::Grey => 0x6b7585,
        }
    }

    /// The colours that a new track's classes get in turn. The first six stay distinct under colour blindness.
    const FOR_CLASSES: [Self; 9] = [
        Self::Blue,
        Self::Orange,
        Self::Green,
        Self::Purple,
        Self::Yellow,
        Self::Sky,
        Self::Red,
        Self::Violet,
        Self::Brown,
    ];
}

impl TrackSpec {
    /// An event track whose one class has the track's name. Any name that nothing describes stands for such a track.
    pub fn plain(id: &str) -> Self {
        let colour = [Colour::Purple, Colour::Green, Colour::Sky][id.bytes().map(usize::from).sum::<usize>() % 3];
        Self::plain_with(id, id, colour)
    }

    pub(super) fn plain_with(id: &str, title: &str, colour: Colour) -> Self {
        Self {
            id: id.into(),
            title: title.into(),
            shape: Shape::Events,
            classes: vec![ClassSpec { id: id.into(), title: title.into(), colour }],
            inputs: vec![ChannelKind::Eeg],
            role: Role::Finding,
            background: None,
            colour,
        }
    }

    /// Whether it holds events of a single class.
    pub fn is_plain(&self) -> bool {
        self.shape == Shape::Events && self.classes.len() == 1
    }

    /// The layout of its epochs, or `None` for an event track.
    pub fn epochs(&self) -> Option<Epochs> {
        match self.shape {
            Shape::Events => None,
            Shape::Epochs(epochs) => Some(epochs),
        }
    }

    /// Whether every EEG channel has labels of its own. Otherwise the track reads one chosen channel.
    pub fn is_per_channel(&self) -> bool {
        self.epochs().is_some_and(|epochs| epochs.per_channel)
    }

    /// Whether it gives context to the findings on other tracks, as sleep and noise do.
    pub fn is_context(&self) -> bool {
        self.role != Role::Finding
    }

    /// The place of a class in [`Self::classes`].
    pub fn class_number(&self, id: &str) -> Option<usize> {
        self.classes.iter().position(|class| *class.id == *id)
    }

    /// The class that a file or a user means by `name`, in any letter case.
    pub fn class_called(&self, name: &str) -> Option<&ClassSpec> {
        self.classes.iter().find(|class| same_name(&class.id, name))
    }

    pub fn background_number(&self) -> Option<usize> {
        self.class_number(self.background.as_ref()?)
    }

    /// Whether a label of this class is an event that still has to be given one of the track's classes.
    /// Such an event has the track's id as its class.
    pub fn is_unclassified(&self, class: &str) -> bool {
        self.shape == Shape::Events && *class == *self.id && self.class_number(class).is_none()
    }

    pub fn class_title<'a>(&'a self, class: &'a str) -> &'a str {
        match self.classes.iter().chain(self.grades()).find(|own| *own.id == *class) {
            Some(own) => &own.title,
            None if self.is_unclassified(class) => "No class",
            None => class,
        }
    }

    pub fn class_colour(&self, class: &str) -> Colour {
        self.classes.iter().find(|own| *own.id == *class).map_or(self.colour, |own| own.colour)
    }

    pub fn class_ids(&self) -> impl Iterator<Item = &Name> + Clone {
        self.classes.iter().map(|class| &class.id)
    }

    /// Whether labels and models of one track mean the same on the other. Titles and colours may differ.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.id == other.id && self.shape == other.shape && self.class_ids().eq(other.class_ids())
    }

    /// Whether its events can be told apart by class, as the grades of a seizure are.
    pub fn has_event_classes(&self) -> bool {
        self.shape == Shape::Events && !self.is_plain()
    }

    /// The id of the class with this number. A number that no class has stands for an event with no class.
    pub fn class_id(&self, number: Option<usize>) -> &Name {
        number.and_then(|number| self.classes.get(number)).map_or(&self.id, |class| &class.id)
    }

    /// Whether this track's classes are the first of `other`'s, so that a class's number means the same in both.
    pub fn classes_are_prefix_of(&self, other: &Self) -> bool {
        self.class_ids().eq(other.class_ids().take(self.classes.len()))
    }

    /// Whether a label on this track may have `class`. A plain track keeps whatever class a file gave a label.
    pub fn allows(&self, class: &str) -> bool {
        self.is_plain() || self.class_number(class).is_some() || self.is_unclassified(class)
    }

    /// Its shape and classes in a few words, such as "4 s epochs over all channels (wake, nrem, rem)".
    pub fn describe(&self) -> String {
        let classes = wording::list(self.class_ids());
        match self.epochs() {
            None if self.is_plain() => "events".into(),
            None => format!("events ({classes})"),
            Some(Epochs { seconds, per_channel }) => {
                let channels = if per_channel { "per channel" } else { "over all channels" };
                format!("{} s epochs {channels} ({classes})", wording::decimal(seconds, 6))
            }
        }
    }

    /// Refuses an invalid description. Every one that comes from a file or a user goes through this.
    pub fn check(&self) -> Result<()> {
        let twice = |(place, id): &(usize, &Name)| self.class_ids().take(*place).any(|earlier| same_name(earlier, id));
        let fault = if self.classes.len() > MAX_CLASSES {
            format!("has {} classes, and can have {MAX_CLASSES} at most", self.classes.len())
        } else if self.epochs().is_some() && self.classes.len() < 2 {
            "needs at least two classes to choose from for each epoch".into()
        } else if self.classes.is_empty() || (self.is_plain() && self.class_number(&self.id).is_none()) {
            "needs two classes or more, or else none: events of a single class are named after their track".into()
        } else if let Some((_, id)) = self.class_ids().enumerate().find(twice) {
            format!("has the class {id} twice")
        } else if let Some(epochs) = self.epochs().filter(|epochs| !EPOCH_RANGE_S.contains(&epochs.seconds)) {
            let (shortest_s, longest_s) = EPOCH_RANGE_S.into_inner();
            format!("has epochs of {} s, but they must last from {shortest_s} to {longest_s} s", epochs.seconds)
        } else if self.background.is_some() && self.epochs().and(self.background_number()).is_none() {
            "can have a background class only if it holds epochs, and only one of its own classes".into()
        } else {
            return Ok(());
        };
        Err(Error::Usage(format!("the track {} {fault}", self.id)))
    }
}

/// Whether two names differ in letter case at most.
pub(super) fn same_name(one: &str, other: &str) -> bool {
    one.chars().flat_map(char::to_lowercase).eq(other.chars().flat_map(char::to_lowercase))
}

/// What a user says about a track of their own. Colours and the rest follow from it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct NewTrack {
    pub name: String,
    /// The names of the classes. It is empty for events of a single class.
    pub classes: Vec<String>,
    /// The layout of the epochs, or `None` for an event track.
    pub epochs: Option<Epochs>,
    pub background: Option<String>,
}

impl NewTrack {
    /// Makes the track's full description, and fails if a name or anything else in it is invalid.
    pub fn spec(&self) -> Result<TrackSpec> {
        let (id, classes) = (self.name.trim(), self.classes.iter().map(|class| class.trim()));
        // Tables write n/a for an empty cell, and the one-line formats keep @@ and | for the channel and the note.
        let is_unusable = |name: &&str| {
            name.is_empty()
                || same_name(name, "n/a")
                || name.contains("@@")
                || name.contains('|')
                || name.contains(char::is_control)
        };
        if let Some(name) = classes.clone().chain([id]).find(is_unusable) {
            return Err(Error::Usage(format!(
                "{name:?} can't name a track or a class: exports can't hold an empty name, n/a, @@, | or a line break"
            )));
        }
        let mut spec = TrackSpec::plain(id);
        if !self.classes.is_empty() || self.epochs.is_some() {
            let class = |(id, colour): (&str, Colour)| ClassSpec { id: id.into(), title: id.into(), colour };
            spec.classes = classes.zip(Colour::FOR_CLASSES.into_iter().cycle()).map(class).collect();
            (spec.shape, spec.colour) = (self.epochs.map_or(Shape::Events, Shape::Epochs), Colour::Grey);
        }
        if built_in::is_stage(id) && spec.has_stages() {
            let is_stage = |own: &ClassSpec| stages::classes().any(|stage| stage.id == own.id);
            if spec.classes.iter().all(is_stage) {
                let usual = |own: &ClassSpec| stages::classes().find(|stage| stage.id == own.id);
                spec.classes = spec.classes.iter().filter_map(usual).collect();
            }
            (spec.title, spec.inputs) = (built_in::STAGE.title.clone(), built_in::STAGE.inputs.clone());
        }
        spec.background = self
            .background
            .as_deref()
            .map(|name| spec.class_called(name.trim()).map_or(name.into(), |class| class.id.clone()));
        spec.check().map(|()| spec)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn new_track(classes: &str, epoch_s: Option<f64>) -> Result<TrackSpec> {
        let classes = classes.split_terminator(',').map(String::from).collect();
        let epochs = epoch_s.map(|seconds| Epochs { seconds, per_channel: false });
        NewTrack { name: " own ".into(), classes, epochs, background: None }.spec()
    }

    #[test]
    fn each_class_with_a_number_key_has_a_colour_of_its_own() {
        let spec = new_track("a,b,c,d,e,f,g,h,i", None).unwrap();
        let colours: Vec<Colour> = spec.class_ids().chain([&spec.id]).map(|id| spec.class_colour(id)).collect();
        assert!(colours.iter().enumerate().all(|(place, colour)| !colours[..place].contains(colour)));
    }

    #[test]
    fn a_track_that_no_label_could_follow_is_refused_with_the_reason() {
        for (classes, epoch_s, reason) in [
            ("", Some(4.0), "at least two classes"),
            ("a", None, "two classes or more"),
            ("wake,WAKE", Some(4.0), "the class WAKE twice"),
            ("a,,b", None, "empty name"),
            ("a,b", Some(0.0), "from 0.1 to 3600 s"),
            ("a,b", Some(f64::NAN), "from 0.1 to 3600 s"),
        ] {
            assert!(new_track(classes, epoch_s).unwrap_err().to_string().contains(reason), "{classes}");
        }
        assert_eq!(new_track("", None), Ok(TrackSpec::plain("own")));
    }
}
