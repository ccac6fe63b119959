//! What the user can say about a label table where guessing fails.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tracemark_files::dates::DateOrder;

/// How to read a table. Whatever is left open is worked out from the table itself.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TableOptions {
    /// The column that has each role, by its name or its number from 1. [`NO_COLUMN`] means that none has.
    pub columns: BTreeMap<Role, String>,
    /// The sheet of a workbook, or part of the title of one of a file's tables.
    pub sheet: Option<String>,
    pub epoch_s: Option<f64>,
    pub date_order: Option<DateOrder>,
    pub time_unit: Option<TimeUnit>,
    /// Our class for each of the file's own, whose names are in lower case. [`NO_COLUMN`] leaves its rows out.
    pub class_map: BTreeMap<String, String>,
}

pub const NO_COLUMN: &str = "none";

/// What a column says about each label.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    #[value(alias = "start")]
    Onset,
    #[value(alias = "stop")]
    End,
    Duration,
    Date,
    EndDate,
    /// The number of the epoch that the row scores.
    Epoch,
    #[value(alias = "label", alias = "stage")]
    Class,
    Channel,
    /// The recording that the row belongs to.
    #[value(alias = "recording")]
    File,
    #[value(alias = "animal")]
    Subject,
    /// The sweep from whose start the row's times count.
    Sweep,
    Track,
    Status,
    Scorer,
    Model,
    Note,
    Confidence,
    Bulk,
    /// A seizure's Racine grade. Only a column that the user names has this role.
    Grade,
}

impl Role {
    /// The name that `--columns` and an annotation's details have for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Onset => "onset",
            Self::End => "end",
            Self::Duration => "duration",
            Self::Date => "date",
            Self::EndDate => "end-date",
            Self::Epoch => "epoch",
            Self::Class => "class",
            Self::Channel => "channel",
            Self::File => "file",
            Self::Subject => "subject",
            Self::Sweep => "sweep",
            Self::Track => "track",
            Self::Status => "status",
            Self::Scorer => "scorer",
            Self::Model => "model",
            Self::Note => "note",
            Self::Confidence => "confidence",
            Self::Bulk => "bulk",
            Self::Grade => "grade",
        }
    }

    pub fn all() -> &'static [Self] {
        clap::ValueEnum::value_variants()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum TimeUnit {
    #[value(name = "s")]
    Seconds,
    #[value(name = "ms")]
    Milliseconds,
    #[value(name = "min")]
    Minutes,
    #[value(name = "h")]
    Hours,
    /// Counted from 0, gaps left out
    Samples,
    /// h:mm:ss is the time of day, whatever the date
    Clock,
    /// h:mm:ss is the time since the recording began
    Elapsed,
    /// Seconds with the gaps left out, as MNE and BIDS count
    Stored,
    /// Numbers of epochs, the last one included
    Epochs,
}
