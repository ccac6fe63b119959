//! The command line as `--help` shows it.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use tracemark_core::track::{ChannelKind, built_in};
use tracemark_core::wording;
use tracemark_files::dates::DateOrder;
use tracemark_labels::formats::{Format, Role, TimeUnit};
use tracemark_nn::train::SplitBy;
use tracemark_nn::{DeviceChoice, Family};
use tracemark_pipeline::detect::batch::Shard;
use tracemark_pipeline::detectors;
use tracemark_pipeline::detectors::Polarity;
use tracemark_pipeline::export::EpochRows;
use tracemark_simulate::Kind;

/// Review and label EEG: a model proposes, a scorer corrects, the model learns.
///
/// With no command it opens the window.
#[derive(Parser)]
#[command(name = "tracemark", version, args_conflicts_with_subcommands = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// A recording, a folder of recordings or a clip set to open in the window
    #[arg(value_name = "FILE|FOLDER")]
    pub path: Option<PathBuf>,
    /// Open the window on simulated recordings
    #[arg(long, conflicts_with = "path")]
    pub demo: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Whose labels to use or add to
    #[arg(long, value_name = "NAME", value_parser = not_blank)]
    pub scorer: Option<String>,
    /// Where models run: auto, cpu, gpu, or gpu:N as tracemark devices lists them
    #[arg(long, value_name = "DEVICE")]
    pub device: Option<DeviceChoice>,
    /// The sampling rate, for a file that doesn't state it
    #[arg(long, value_name = "HZ", value_parser = positive)]
    pub rate: Option<f64>,
    /// The variable that holds the signal, for a file with several
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,
    /// What a clip set or a label file means by a class name or number, such as noise=artifact or 2=nrem (repeatable)
    #[arg(long, value_name = "THEIRS=CLASS", value_parser = pair, value_delimiter = ',')]
    pub class_map: Vec<(String, String)>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Describe a recording, a clip set or a label file
    Info(Info),
    /// Propose labels
    Detect(Detect),
    /// Add the labels in a file to a recording's labels
    Import(Import),
    /// Write the corrected labels to a file
    Export(Export),
    /// Train or fine-tune a model on labelled recordings or clips
    Train(Train),
    /// Score a model against reviewed labels
    Evaluate(Evaluate),
    /// Say how far two scorers agree
    Compare(Compare),
    /// Work with clip sets
    #[command(subcommand)]
    Dataset(Dataset),
    /// List, inspect, import and choose models
    #[command(subcommand)]
    Models(Models),
    /// List, add and remove the tracks of a recording
    #[command(subcommand)]
    Tracks(Tracks),
    /// List a recording's channels, and change their kind, name or status
    Channels(Channels),
    /// Sum up the confirmed labels of recordings, per recording, subject and group
    Report(Report),
    /// Draw a page of traces with its labels, as SVG or PNG
    Figure(Figure),
    /// Write a simulated recording, and its true labels beside it as OUT_events.tsv
    Simulate(Simulate),
    /// List the CPU and the GPUs that models can run on
    Devices {
        /// Print the result as JSON
        #[arg(long)]
        json: bool,
    },
    /// Measure how fast the networks run on each device, or how fast the window shows a recording
    Bench(Bench),
    /// Print the script that completes commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    #[command(hide = true)]
    ManPages { folder: PathBuf },
}

#[derive(Args)]
pub struct Info {
    pub file: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Add each channel's mean and standard deviation, and with --json its first values
    #[arg(long)]
    pub stats: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct DetectorOptions {
    #[arg(long, value_name = "NAME|PATH", help = model_help())]
    pub model: Option<String>,
    /// The lowest probability at which a sample counts as part of an event [default: 0.5]
    #[arg(long, value_name = "P", value_parser = probability)]
    pub threshold: Option<f32>,
    /// Join events that are closer than this [default: 0.5, or 0 for the paper's preprocessing]
    #[arg(long, value_name = "SECONDS", value_parser = not_negative)]
    pub join: Option<f64>,
    /// Drop events that are shorter than this [default: as for --join]
    #[arg(long, value_name = "SECONDS", value_parser = not_negative)]
    pub min_duration: Option<f64>,
    /// Which way the spikes point, for a rule that looks for them
    #[arg(long, default_value = "negative")]
    pub polarity: Polarity,
    /// The channel to read, or a derived one such as A1-A2 (repeatable)
    #[arg(long, value_name = "NAME")]
    pub channel: Vec<String>,
}

#[derive(Args)]
pub struct Detect {
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[arg(long, alias = "track", value_parser = not_blank, help = task_help())]
    pub task: String,
    #[command(flatten)]
    pub detector: DetectorOptions,
    /// The EMG channel for sleep staging, or none [default: the first EMG channel]
    #[arg(long, value_name = "NAME", value_parser = not_blank)]
    pub emg: Option<String>,
    /// The epoch length for sleep staging, in seconds [default: that of the recording's stages, or 4]
    #[arg(long, value_name = "S", value_parser = positive)]
    pub epoch_seconds: Option<f64>,
    /// Write to this file (a folder, for several inputs), and leave the recording's labels unchanged
    #[arg(short, long, value_name = "LABELS")]
    pub output: Option<PathBuf>,
    /// Also write the model's probabilities
    #[arg(long, value_name = "OUT.h5")]
    pub probabilities: Option<PathBuf>,
    /// Split the inputs into N parts, and take only part I, counting from 0
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
    /// With several inputs, don't skip those on which this model has already been run
    #[arg(long)]
    pub again: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Import {
    /// A recording, or a folder whose recordings each get their rows of the table
    #[arg(value_name = "FILE|FOLDER")]
    pub file: PathBuf,
    /// The file of labels to import
    pub labels: PathBuf,
    /// The file lists every event, so mark the whole recording as reviewed for its tracks
    #[arg(long)]
    pub complete: bool,
    /// The track for labels that name none
    #[arg(long, value_name = "NAME", value_parser = not_blank)]
    pub track: Option<String>,
    /// The channel for labels that name none [default: all]
    #[arg(long, value_name = "NAME")]
    pub channel: Option<String>,
    /// The unit of the table's times, if its header doesn't give it
    #[arg(long, value_name = "UNIT")]
    pub time_unit: Option<TimeUnit>,
    /// Which column holds what, such as onset=Start,end=3,class=Type. Give a column's name, its number from 1, or none
    #[arg(long, value_name = "ROLE=NAME", value_parser = column_pair, value_delimiter = ',')]
    pub columns: Vec<(Role, String)>,
    /// The sheet of a workbook, or the title of one of a file's tables
    #[arg(long, value_name = "NAME", value_parser = not_blank)]
    pub sheet: Option<String>,
    /// The epoch length in seconds, for a table with one row per epoch
    #[arg(long, value_name = "S", value_parser = positive)]
    pub epoch_seconds: Option<f64>,
    /// How to read 01/02/2024, where the recording's own dates don't settle it
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// The animal or patient: used to pick a table's rows, and to split data for training [default: the file's name]
    #[arg(long, value_name = "NAME")]
    pub subject: Option<String>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Export {
    #[arg(value_name = "FILE|FOLDER")]
    pub file: PathBuf,
    /// The format, for a folder: h5, tsv, csv, txt, edf, nwb, mat or szcore [default: h5]
    #[arg(long, value_parser = format, conflicts_with = "szcore")]
    pub format: Option<Format>,
    /// The file to write. Its extension picks the format: .h5, _events.tsv (BIDS), .tsv, .csv, .txt (MNE), .edf, .nwb,
    /// .mat or .szcore.tsv
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// Write SzCORE's table of seizures, whatever the extension
    #[arg(long)]
    pub szcore: bool,
    /// Add the proposals that are still open
    #[arg(long, conflicts_with = "all")]
    pub include_proposed: bool,
    /// Add open proposals, rejected labels and the labels of every scorer
    #[arg(long)]
    pub all: bool,
    /// Add the signal, laid out as the papers' training code reads it
    #[arg(long)]
    pub with_signal: bool,
    /// Write a hypnogram with one row per epoch or per bout [default: one row per label]
    #[arg(long, conflicts_with = "all")]
    pub rows: Option<EpochRows>,
    /// Only this track
    #[arg(long, value_name = "NAME")]
    pub track: Option<String>,
    /// Only this channel (repeatable)
    #[arg(long, value_name = "NAME")]
    pub channel: Vec<String>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Train {
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The network [default: that of --from, or else augunet1d for events, stager for a rodent's stages and wavenet for other epochs]
    #[arg(long, required_unless_present_any = ["from", "track"])]
    pub arch: Option<Family>,
    /// Fine-tune this model or checkpoint
    #[arg(long, value_name = "MODEL")]
    pub from: Option<String>,
    /// The training settings: paper for the published ones, or a TOML file [default: suited to the number of labels]
    #[arg(long, value_name = "paper|FILE.toml")]
    pub recipe: Option<String>,
    /// How the labels are split between training and testing
    #[arg(long, default_value = "subject")]
    pub split: SplitBy,
    /// The most epochs of training to run (rounds of learning, not epochs of the EEG)
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub epochs: Option<u32>,
    /// The seed for the random choices in training
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// The model file to write. An existing one is never overwritten, and an unfinished run for it is resumed
    #[arg(short, long, value_name = "MODEL")]
    pub output: PathBuf,
    /// The track to learn [default: that of --from, or else the built-in one for the network]
    #[arg(long, value_name = "NAME", value_parser = not_blank)]
    pub track: Option<String>,
    /// The channel to learn from (repeatable) [default: those with labels]
    #[arg(long, value_name = "NAME")]
    pub channel: Vec<String>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Evaluate {
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub detector: DetectorOptions,
    /// The track to score [default: the model's]
    #[arg(long, alias = "task", value_name = "NAME", required_unless_present = "model")]
    pub track: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Report {
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The report to write
    #[arg(short, long, value_name = "OUT.html|OUT.csv")]
    pub output: PathBuf,
    /// The track to report on
    #[arg(long, value_name = "NAME", default_value = &*built_in::default_events().id)]
    pub track: String,
    /// The channel whose events count [default: the track's]
    #[arg(long, value_name = "NAME")]
    pub channel: Vec<String>,
    /// Add a row for each subject and time bin of this length, such as 1h, 30min or 1d
    #[arg(long, value_name = "LENGTH", value_parser = bin_s)]
    pub bin: Option<f64>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Figure {
    pub file: PathBuf,
    /// Where the page begins, in seconds or as h:mm:ss from the recording's start
    #[arg(long, value_name = "S", default_value = "0", value_parser = time_s)]
    pub start: f64,
    /// The length of the page, in seconds
    #[arg(long, value_name = "S", default_value_t = 10.0, value_parser = positive)]
    pub seconds: f64,
    /// The picture to write
    #[arg(short, long, value_name = "OUT.svg|OUT.png")]
    pub output: PathBuf,
    /// A channel to draw (repeatable) [default: all]
    #[arg(long, value_name = "NAME")]
    pub channel: Vec<String>,
    /// A title for the figure
    #[arg(long, value_name = "TEXT")]
    pub title: Option<String>,
    /// Filter out frequencies below this
    #[arg(long, value_name = "HZ", value_parser = positive)]
    pub high_pass: Option<f64>,
    /// Filter out frequencies above this
    #[arg(long, value_name = "HZ", value_parser = positive)]
    pub low_pass: Option<f64>,
    /// Filter out mains hum at this frequency, such as 50 or 60
    #[arg(long, value_name = "HZ", value_parser = positive)]
    pub notch: Option<f64>,
    /// Draw negative values upwards
    #[arg(long)]
    pub negative_up: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Dataset {
    /// Pack labelled clips into one HDF5 file, with their patients and sites
    Build {
        #[arg(required = true, value_name = "FOLDER")]
        folders: Vec<PathBuf>,
        #[arg(short, long, value_name = "OUT.h5")]
        output: PathBuf,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Subcommand)]
pub enum Models {
    /// List the models in the library; * marks those in use
    List,
    /// Describe a model: what it was trained on, its scores, and the models it was fine-tuned from
    Show {
        #[arg(value_name = "NAME|PATH")]
        model: String,
        /// Print the result as JSON
        #[arg(long)]
        json: bool,
    },
    /// Copy a model file or a PyTorch checkpoint into the library
    Import {
        file: PathBuf,
        /// The name that it gets in the library
        #[arg(long, value_parser = not_blank)]
        name: Option<String>,
    },
    /// Make a model the one that proposes for its track
    Use {
        #[arg(value_name = "NAME|PATH")]
        model: String,
    },
}

#[derive(Subcommand)]
pub enum Tracks {
    /// List a recording's tracks: whether each holds events or epochs, its classes and its number of labels
    List {
        file: PathBuf,
        /// Print the result as JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Add a track of your own, or change one in a way that its labels allow
    Add {
        /// A recording, or a folder to add the track to every recording in it
        #[arg(value_name = "FILE|FOLDER")]
        input: PathBuf,
        name: String,
        /// The classes, in the order of their number keys [default: events of a single class]
        #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
        classes: Vec<String>,
        /// Cut time into epochs of this length, each with a class [default: events]
        #[arg(long, value_name = "S", value_parser = positive, requires = "classes")]
        epoch_seconds: Option<f64>,
        /// Give each EEG channel epochs of its own [default: one class for all channels]
        #[arg(long, requires = "epoch_seconds")]
        per_channel: bool,
        /// The class that nearly all epochs have, which is skipped when you step through proposals
        #[arg(long, value_name = "CLASS", requires = "epoch_seconds")]
        background: Option<String>,
        #[command(flatten)]
        common: Common,
    },
    /// Remove a track of your own that has never had a label
    Remove {
        file: PathBuf,
        name: String,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Args)]
pub struct Channels {
    /// A recording, or a folder to change every recording in it
    #[arg(value_name = "FILE|FOLDER")]
    pub input: PathBuf,
    /// Say what a channel holds: eeg, emg or other (repeatable)
    #[arg(long, value_name = "NAME=KIND", value_parser = kind_pair)]
    pub kind: Vec<(String, ChannelKind)>,
    /// Show a channel under another name, which options accept too; labels keep the original name (repeatable)
    #[arg(long, value_name = "NAME=NEW", value_parser = pair)]
    pub rename: Vec<(String, String)>,
    /// Leave a channel out of detection, training and statistics (repeatable)
    #[arg(long, value_name = "NAME")]
    pub bad: Vec<String>,
    /// Use a channel that a scorer or the file has marked as bad (repeatable)
    #[arg(long, value_name = "NAME")]
    pub good: Vec<String>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Simulate {
    /// What to simulate: a rodent's EEG, or a patient's intracranial EEG
    #[arg(long)]
    pub kind: Kind,
    /// The length of the recording, in hours
    #[arg(long, value_name = "H", value_parser = positive)]
    pub hours: f64,
    /// The number of channels. If a rodent has three or more, the last is EMG [default: 1, or 8 for ieeg]
    #[arg(long, value_name = "N")]
    pub channels: Option<usize>,
    /// The sampling rate [default: 400, or 5000 for ieeg]
    #[arg(long, value_name = "HZ")]
    pub rate: Option<usize>,
    /// How many convulsive seizures a rodent has
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seizures: usize,
    /// Give a rodent long bouts of sleep and no stages, as the animals that swd-starter learnt from have
    #[arg(long)]
    pub long_bouts: bool,
    /// When the recording begins, such as 2024-03-31T19:00 [default: 2020-01-01T08:00]
    #[arg(long, value_name = "DATE")]
    pub start: Option<jiff::civil::DateTime>,
    /// Each seed gives a different animal or patient
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// The recording to write
    #[arg(short, long, value_name = "OUT.edf")]
    pub output: PathBuf,
}

fn number(text: &str, is_allowed: fn(f64) -> bool, demand: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|&value: &f64| value.is_finite() && is_allowed(value))
        .ok_or(format!("it must be {demand}"))
}

fn positive(text: &str) -> Result<f64, String> {
    number(text, |value| value > 0.0, "a number above 0")
}

fn not_negative(text: &str) -> Result<f64, String> {
    number(text, |value| value >= 0.0, "a number, 0 or more")
}

fn probability(text: &str) -> Result<f32, String> {
    number(text, |value| value > 0.0 && value <= 1.0, "above 0 and at most 1").map(|value| value as f32)
}

fn time_s(text: &str) -> Result<f64, String> {
    tracemark_files::clock::parse_time_s(text).map_or_else(|| not_negative(text), Ok)
}

fn bin_s(text: &str) -> Result<f64, &'static str> {
    let (count, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let units = [("s", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0), ("d", 86_400.0)];
    let seconds = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit)).zip(count.trim().parse::<f64>().ok());
    let seconds = seconds.map(|((_, unit_s), count)| count * unit_s).filter(|seconds| (60.0..1e9).contains(seconds));
    seconds.ok_or("it must be a minute or more, with its unit, such as 30min, 1h or 1d")
}

fn format(text: &str) -> Result<Format, String> {
    let name = |extension: &'static str| extension.split('.').next().unwrap_or(extension);
    let known = Format::ALL
        .iter()
        .find(|(_, own, _)| [*own, name(own)].iter().any(|own| own.eq_ignore_ascii_case(text.trim_start_matches('.'))));
    known
        .map(|(format, ..)| *format)
        .ok_or(format!("it must be one of {}", Format::ALL.map(|(_, own, _)| name(own)).join(", ")))
}

fn model_help() -> String {
    let rules = detectors::rule_names().join(", ");
    format!("A model's name or file, a PyTorch checkpoint, or a rule: {rules} [default: the one in use]")
}

fn task_help() -> String {
    format!("{}, or a track of your own", wording::list(built_in::all().map(|track| &track.id)))
}

fn not_blank(text: &str) -> Result<String, &'static str> {
    Some(text.trim().to_owned()).filter(|text| !text.is_empty()).ok_or("it must not be empty")
}

fn shard(text: &str) -> Result<Shard, &'static str> {
    let shard = text
        .split_once('/')
        .and_then(|(number, count)| Some(Shard { number: number.parse().ok()?, count: count.parse().ok()? }));
    shard.filter(|shard| shard.number < shard.count).ok_or("it must be I/N with I from 0 to N − 1, such as 0/4")
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (left, right) = text.rsplit_once('=').ok_or("it must have an = between its two parts")?;
    Ok((left.trim().into(), right.trim().into()))
}

fn kind_pair(text: &str) -> Result<(String, ChannelKind), &'static str> {
    let (name, kind) = pair(text)?;
    let known = ChannelKind::ALL.into_iter().find(|(_, own, _)| own.eq_ignore_ascii_case(&kind));
    Ok((name, known.ok_or("the kind must be eeg, emg or other")?.0))
}

fn column_pair(text: &str) -> Result<(Role, String), String> {
    let roles = || wording::list(Role::all().iter().map(|role| role.name()));
    let (role, name) = text.split_once('=').ok_or("it must be ROLE=NAME, such as onset=Start")?;
    let role =
        clap::ValueEnum::from_str(role.trim(), true).map_err(|_| format!("the role must be one of {}", roles()))?;
    Ok((role, not_blank(name)?))
}

#[derive(Args)]
pub struct Bench {
    /// Time opening, paging and zooming in this recording instead, or opening this study, or jumps in this video
    #[arg(conflicts_with = "json")]
    pub file: Option<PathBuf>,
    /// Also time accepting 20 proposals. They stay accepted, so use a copy
    #[arg(long, requires = "file")]
    pub decide: bool,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Compare {
    pub file: PathBuf,
    /// The two scorers, of whom the first is taken as the truth [default: the only two]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub scorers: Vec<String>,
    /// The track to compare [default: the first on which both have scored the same time]
    #[arg(long, value_name = "NAME")]
    pub track: Option<String>,
    /// First copy everything that is not disputed into the consensus, on all tracks
    #[arg(long)]
    pub update_consensus: bool,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub common: Common,
}
