use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use hdf5::types::VarLenUnicode;
use serde_json::Value;

pub type Row = HashMap<String, String>;

/// A scratch folder in which commands run, with a user's home of its own.
pub struct Lab(tempfile::TempDir);

pub struct Outcome {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The words are split at spaces.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tracemark"));
        command.args(words.split_whitespace()).current_dir(self.0.path()).env("TRACEMARK_HOME", self.path(".home"));
        command
            .env_remove("DISPLAY")
            .env_remove("WAYLAND_DISPLAY")
            .env_remove("BURN_DEVICE")
            .env_remove("HDF5_USE_FILE_LOCKING");
        // As on a machine with no graphics driver at all.
        command.env("VK_ICD_FILENAMES", self.path("none.json"));
        command
    }

    pub fn run(&self, words: &str) -> Outcome {
        let output = self.command(words).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!err.contains("panicked"), "{words}: {err}");
        Outcome { code: output.status.code().expect("it was not killed"), out, err }
    }

    #[track_caller]
    pub fn ok(&self, words: &str) -> Outcome {
        let outcome = self.run(words);
        assert_eq!(outcome.code, 0, "{words}: {}", outcome.err);
        outcome
    }

    #[track_caller]
    pub fn fails(&self, words: &str, code: i32, cause: &str) {
        let outcome = self.run(words);
        assert!(
            outcome.code == code && outcome.err.contains(cause),
            "{words} ended with {}: {}",
            outcome.code,
            outcome.err
        );
    }

    #[track_caller]
    pub fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{words} --json")).out).unwrap()
    }

    pub fn figure(&self, words: &str, name: &str) -> f64 {
        self.json(words)[name].as_f64().unwrap()
    }

    /// Writes `NAME.edf`, and imports its truth as complete.
    pub fn labelled(&self, name: &str, options: &str) {
        self.path(name);
        self.ok(&format!("simulate {options} -o {name}.edf"));
        self.ok(&format!("import {name}.edf {name}_events.tsv --complete"));
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        let delimiter = if name.ends_with(".csv") { b',' } else { b'\t' };
        csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .from_path(self.path(name))
            .unwrap()
            .deserialize()
            .map(Result::unwrap)
            .collect()
    }

    /// What a command writes with `-o`.
    #[track_caller]
    pub fn rows(&self, words: &str) -> Vec<Row> {
        self.ok(&format!("{words} -o rows.tsv"));
        self.table("rows.tsv")
    }

    pub fn hdf5(&self, name: &str) -> hdf5::File {
        hdf5::File::open(self.path(name)).unwrap()
    }

    /// A recording in the layout of the public SWD data.
    pub fn rec(&self, name: &str, samples: &[f64], rate_hz: f64, labels: Option<&[u8]>) {
        let file = hdf5::File::create(self.path(name)).unwrap();
        let rec = file.create_group("rec").unwrap();
        rec.new_dataset::<f64>().shape((samples.len(), 1)).create("ecog").unwrap().write_raw(samples).unwrap();
        rec.new_dataset::<f64>().shape((1, 1)).create("fs").unwrap().write_raw(&[rate_hz]).unwrap();
        if let Some(labels) = labels {
            rec.new_dataset::<u8>().shape((1, labels.len())).create("SWDlabel").unwrap().write_raw(labels).unwrap();
        }
    }

    pub fn samples(&self, recording: &str, channel: &str) -> Vec<f64> {
        self.ok(&format!("export {recording} --with-signal --channel {channel} -o samples.h5"));
        self.hdf5("samples.h5").dataset("rec/ecog").unwrap().read_raw().unwrap()
    }

    /// Copies a public file or folder here, so that nothing is ever written beside the original.
    pub fn fetch(&self, name: &str) {
        let from = corpus(name);
        copy(&from, &self.0.path().join(from.file_name().unwrap()));
    }

    /// A lab with a copy of what is in a folder.
    pub fn copy_of(folder: &Path) -> Self {
        let lab = Self::new();
        copy(folder, lab.0.path());
        lab
    }

    /// An EDF of noise at 10 Hz that begins at `start`, such as "18.03.24 08.30.00".
    pub fn edf(&self, name: &str, start: &str, seconds: usize, channels: &[&str]) {
        let (date, time) = start.split_once(' ').unwrap();
        let (count, header_bytes) = (channels.len(), 256 * (channels.len() + 1));
        let mut header = format!("{:168}{date}{time}{header_bytes:<52}{seconds:<8}{:<8}{count:<4}", "0", 1);
        channels.iter().for_each(|channel| header += &format!("{channel:16}"));
        for (text, width) in
            [("", 80), ("uV", 8), ("-500", 8), ("500", 8), ("-32768", 8), ("32767", 8), ("", 80), ("10", 8), ("", 32)]
        {
            header += &format!("{text:width$}").repeat(count);
        }
        let mut random = tracemark_core::Random::new(name.len() as u64);
        let samples = (0..10 * seconds * count).flat_map(|_| ((3000.0 * random.normal()) as i16).to_le_bytes());
        self.write(name, header.bytes().chain(samples).collect::<Vec<u8>>());
    }

    /// A table of samples with a time column, and a column for each of `channels`.
    pub fn signal(&self, name: &str, rate_hz: f64, channels: &[(&str, &[f64])]) {
        let mut text = format!("time_s,{}\n", channels.iter().map(|channel| channel.0).collect::<Vec<_>>().join(","));
        for sample in 0..channels[0].1.len() {
            text += &(sample as f64 / rate_hz).to_string();
            channels.iter().for_each(|(_, samples)| text += &format!(",{:e}", samples[sample] as f32));
            text.push('\n');
        }
        self.write(name, text);
    }

    /// The rows of one level in a report's CSV.
    pub fn report(&self, words: &str, level: &str) -> Vec<Row> {
        self.ok(&format!("report {words} -o report.csv"));
        self.table("report.csv").into_iter().filter(|row| row["level"] == level).collect()
    }

    /// A lab with the recordings, stores and models that the first release wrote.
    pub fn of_version_1() -> Self {
        Self::copy_of(&version_1("lab"))
    }
}

/// A file or folder that the first release wrote. These never change.
pub fn version_1(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/version-1").join(name)
}

fn copy(from: &Path, to: &Path) {
    if from.is_dir() {
        std::fs::create_dir_all(to).unwrap();
        from.read_dir().unwrap().map(Result::unwrap).for_each(|entry| copy(&entry.path(), &to.join(entry.file_name())));
    } else {
        std::fs::write(to, std::fs::read(from).unwrap()).unwrap();
    }
}

/// Tests that use this are ignored unless `TRACEMARK_CORPUS` is set.
pub fn corpus(name: &str) -> PathBuf {
    let path = Path::new(&std::env::var_os("TRACEMARK_CORPUS").expect("TRACEMARK_CORPUS is set")).join(name);
    tracemark_files::Resolve::resolved(&*path).unwrap_or_else(|_| panic!("{} is missing", path.display()))
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

pub fn texts(container: &hdf5::Container) -> Vec<String> {
    container.read_raw::<VarLenUnicode>().unwrap().iter().map(ToString::to_string).collect()
}

/// For each tenth of a second, whether a row of this class covers it.
pub fn covered(rows: &[Row], class: &str, duration_s: usize) -> Vec<bool> {
    let mut flags = vec![false; 10 * duration_s];
    for row in rows.iter().filter(|row| row["trial_type"] == class) {
        let [start, end] = [0.0, number(row, "duration")]
            .map(|offset_s| ((10.0 * (number(row, "onset") + offset_s)).round() as usize).min(flags.len()));
        flags[start..end].fill(true);
    }
    flags
}

pub fn kappa(a: &[bool], b: &[bool]) -> f64 {
    let share = |flags: &mut dyn Iterator<Item = bool>| flags.filter(|&flag| flag).count() as f64 / a.len() as f64;
    let (agreed, in_a, in_b) = (
        share(&mut a.iter().zip(b).map(|(a, b)| a == b)),
        share(&mut a.iter().copied()),
        share(&mut b.iter().copied()),
    );
    let by_chance = in_a * in_b + (1.0 - in_a) * (1.0 - in_b);
    (agreed - by_chance) / (1.0 - by_chance)
}
