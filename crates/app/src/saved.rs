//! What the window remembers: the user's preferences, and the scorer's position in each recording.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};
use tracemark_core::Span;
use tracemark_core::track::Work;
use tracemark_labels::formats::TableOptions;
use tracemark_recording::montage::Montage;
use tracemark_review::ReviewOptions;
use tracemark_review::page::Filters;

use super::keymap::Keymap;

/// The window's preferences, which hold for every recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Preferences {
    /// Whether to use the dark theme. `None` follows the system.
    pub dark: Option<bool>,
    pub interface_zoom: f32,
    /// The size of a millimetre at an interface size of 1, if the user has calibrated the screen.
    pub screen_points_per_mm: Option<f32>,
    pub window_size: [f32; 2],
    pub show_sidebar: bool,
    /// The widths of the left panel and of the right one.
    pub panel_widths: [f32; 2],
    pub show_rejected: bool,
    pub clock_time: bool,
    /// The user's own montage, as channel names.
    pub own_montage: Vec<String>,
    pub keymap: Keymap,
    /// How the user last read a label table with each header, by the header's digest.
    pub table_choices: BTreeMap<String, TableOptions>,
    pub work_by_folder: WorkByFolder,
    /// Whether the user has been asked for their name, which happens once.
    pub has_asked_name: bool,
}

/// The kind of work that the user chose in each folder.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct WorkByFolder(BTreeMap<String, Work>);

impl WorkByFolder {
    fn folder_of(input: &Path) -> String {
        let (file, _) = tracemark_project::study::file_and_subject(input);
        file.parent().unwrap_or(file).to_string_lossy().into()
    }

    pub fn get(&self, input: &Path) -> Option<Work> {
        self.0.get(&Self::folder_of(input)).copied()
    }

    pub fn set(&mut self, input: &Path, work: Work) {
        self.0.insert(Self::folder_of(input), work);
    }
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            dark: None,
            interface_zoom: 1.0,
            screen_points_per_mm: None,
            window_size: [1440.0, 860.0],
            show_sidebar: true,
            panel_widths: [196.0, 256.0],
            show_rejected: false,
            clock_time: false,
            own_montage: Vec::new(),
            keymap: Keymap::default(),
            table_choices: BTreeMap::new(),
            work_by_folder: WorkByFolder::default(),
            has_asked_name: false,
        }
    }
}

impl Preferences {
    /// The size of a millimetre. A larger interface has larger points, and so fewer of them in it.
    pub fn points_per_mm(&self, context: &egui::Context) -> f32 {
        self.screen_points_per_mm.unwrap_or(crate::theme::NOMINAL_POINTS_PER_MM) / context.zoom_factor()
    }
}

/// Where a scorer left off in a recording, and how it was shown. It is kept in the recording's store.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SavedPosition {
    pub page: Span,
    pub selected: Option<Span>,
    pub review: ReviewOptions,
    pub display: Display,
}

impl Default for SavedPosition {
    fn default() -> Self {
        Self {
            page: Span::at(0.0, 20.0),
            selected: None,
            review: ReviewOptions::default(),
            display: Display::default(),
        }
    }
}

/// How tall the traces are drawn.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sensitivity {
    /// The traces are fitted to the signal, and then enlarged by this factor.
    Automatic(f32),
    /// A fixed scale in µV/mm. Channels that are not in volts stay automatic.
    Fixed(f32),
}

/// How a recording's traces are shown.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Display {
    pub montage: Montage,
    pub filters: Filters,
    pub sensitivity: Sensitivity,
    pub channel_gains: BTreeMap<String, f32>,
    pub negative_up: bool,
    pub spectrogram: bool,
    /// Whether the spectrogram and the EMG's power are hidden on a track of stages.
    pub hides_staging_aids: bool,
    pub hidden: BTreeSet<String>,
    /// The channels' names in the user's order. Channels that are not listed come last.
    pub order: Vec<String>,
    pub first_lane: usize,
    pub most_lanes: usize,
}

impl Default for Display {
    fn default() -> Self {
        Self {
            montage: Montage::AsRecorded,
            filters: Filters::default(),
            sensitivity: Sensitivity::Automatic(1.0),
            channel_gains: BTreeMap::new(),
            negative_up: false,
            spectrogram: false,
            hides_staging_aids: false,
            hidden: BTreeSet::new(),
            order: Vec::new(),
            first_lane: 0,
            most_lanes: 24,
        }
    }
}

/// The usual display settings for one kind of EEG.
pub struct Preset {
    pub name: &'static str,
    pub work: Work,
    pub montage: Montage,
    pub high_pass_hz: f64,
    pub low_pass_hz: Option<f64>,
    pub sensitivity: Sensitivity,
    pub negative_up: bool,
    pub page_s: f64,
}

/// The presets in the montage menu. None sets the notch, which depends on the country and not on the kind of EEG.
pub const PRESETS: [Preset; 3] = [
    Preset {
        name: "Scalp",
        work: Work::Scalp,
        montage: Montage::DoubleBanana,
        high_pass_hz: 1.0,
        low_pass_hz: Some(70.0),
        sensitivity: Sensitivity::Fixed(7.0),
        negative_up: true,
        page_s: 10.0,
    },
    Preset {
        name: "iEEG",
        work: Work::Intracranial,
        montage: Montage::Bipolar,
        high_pass_hz: 0.5,
        low_pass_hz: None,
        sensitivity: Sensitivity::Fixed(75.0),
        negative_up: true,
        page_s: 15.0,
    },
    Preset {
        name: "Rodent",
        work: Work::Rodent,
        montage: Montage::AsRecorded,
        high_pass_hz: 0.5,
        low_pass_hz: Some(100.0),
        sensitivity: Sensitivity::Automatic(1.0),
        negative_up: false,
        page_s: 20.0,
    },
];
