//! Scratch folders, small recordings and small models for the tests of the upper crates.
//!
//! It is only ever a dev-dependency, and is never part of the program.
//!
//! This crate is a private part of Tracemark, with no stable interface.

use std::path::{Path, PathBuf};

use tracemark_core::Progress;
use tracemark_files::Home;
use tracemark_files::Resolve;
use tracemark_nn::DeviceChoice;
use tracemark_project::settings::Settings;
use tracemark_project::{Access, OpenRecording, Workspace};
use tracemark_recording::edf::writer::{self, Layout};

/// A scratch folder with a user's home in it.
pub struct TestFolder {
    folder: tempfile::TempDir,
    pub workspace: Workspace,
}

impl TestFolder {
    #[expect(clippy::new_without_default, reason = "it makes a folder, which a default value should not")]
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let workspace = Workspace {
            device: DeviceChoice::Cpu,
            ..Workspace::new(Home::at(folder.path().join(".home")), &Settings::default())
        };
        Self { folder, workspace }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        let path = self.folder.path().resolved().unwrap().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn simulate(&self, name: &str, settings: tracemark_simulate::Settings) -> PathBuf {
        tracemark_pipeline::simulate::simulate(settings, &self.path(name), &Progress::silent()).unwrap();
        self.path(name)
    }

    /// With the simulator's truth imported as complete.
    pub fn labelled(&self, name: &str, settings: tracemark_simulate::Settings) -> PathBuf {
        let path = self.simulate(name, settings);
        let truth = self.path(&name.replace(".edf", "_events.tsv"));
        tracemark_pipeline::import::import(
            &mut self.open(&path),
            &truth,
            &tracemark_pipeline::import::ImportOptions { complete: true, ..Default::default() },
            &Progress::silent(),
        )
        .unwrap();
        path
    }

    /// The values are in µV, up to 3,000, and fill whole seconds.
    pub fn edf(&self, name: &str, rate_hz: usize, channels: &[(&str, &[f32])]) -> PathBuf {
        let layout = Layout {
            names: channels.iter().map(|(name, _)| name.to_string()).collect(),
            rate_hz,
            seconds: channels[0].1.len() / rate_hz,
            start: jiff::civil::datetime(2020, 1, 1, 8, 0, 0, 0),
            limit_uv: 3000,
        };
        let mut bytes = Vec::new();
        writer::write_header(&mut bytes, &layout).unwrap();
        writer::write_records(
            &mut bytes,
            &layout,
            &channels.iter().map(|(_, samples)| samples.to_vec()).collect::<Vec<_>>(),
        )
        .unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    pub fn open(&self, path: &Path) -> OpenRecording {
        OpenRecording::open(path, &self.workspace, Access::Write, &Progress::silent()).unwrap()
    }
}

/// A level 5 MAT file with the variable `data`, and `fs` if a rate is given.
pub fn write_clip(path: &Path, samples: &[f32], rate_hz: Option<f32>) {
    let element = |kind: u32, content: &[u8]| {
        let mut bytes = [&kind.to_le_bytes(), &(content.len() as u32).to_le_bytes(), content].concat();
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    };
    let variable = |name: &str, values: &[f32]| {
        let parts = [
            element(6, &[7, 0, 0, 0, 0, 0, 0, 0]),
            element(5, bytemuck::cast_slice(&[1, values.len() as i32])),
            element(1, name.as_bytes()),
            element(7, bytemuck::cast_slice(values)),
        ];
        element(14, &parts.concat())
    };
    let header = [format!("{:116}", "MATLAB 5.0 MAT-file").as_bytes(), &[0; 8], &[0, 1], b"IM"].concat();
    std::fs::write(
        path,
        [header, variable("data", samples), rate_hz.map(|rate_hz| variable("fs", &[rate_hz])).unwrap_or_default()]
            .concat(),
    )
    .unwrap();
}

pub fn open_recording(path: &Path) -> tracemark_core::Result<tracemark_recording::Recording> {
    let cache = TestFolder::new();
    tracemark_recording::open(path, &Default::default(), &cache.workspace.cache(&Progress::silent()))
}
