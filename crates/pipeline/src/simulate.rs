//! Writes a simulated recording, and its true labels beside it.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use jiff::civil::DateTime;
use tracemark_core::{Error, Progress, Result, wording};
use tracemark_files::SharedFile;
use tracemark_files::atomic::{self, Existing};
use tracemark_labels::formats::bids;
use tracemark_recording::edf::writer::{self, Layout};
use tracemark_simulate::{Renderer, Settings};

const USUAL_START: DateTime = jiff::civil::datetime(2020, 1, 1, 8, 0, 0, 0);
const BLOCK_SAMPLES: usize = 1 << 21;

/// Writes the simulated recording to the EDF file `path`, and returns the path of the labels written beside it.
pub fn simulate(settings: Settings, path: &Path, progress: &Progress) -> Result<PathBuf> {
    simulate_from(settings, None, path, progress)
}

/// Like [`simulate`], for a recording that begins at another time than the usual one.
pub fn simulate_from(settings: Settings, start: Option<DateTime>, path: &Path, progress: &Progress) -> Result<PathBuf> {
    let start = start.unwrap_or(USUAL_START);
    if !(1985..=2084).contains(&start.year()) {
        return Err(Error::Usage(
            "the start must be in the years 1985 to 2084, since EDF can't store other dates".into(),
        ));
    }
    if tracemark_files::extension(path) != "edf" {
        return Err(Error::Usage(format!("{} doesn't end in .edf", path.display())));
    }
    let scene = settings.scene()?;
    // Only an earlier simulation is overwritten, because a real recording could not be made again.
    let existing = if SharedFile::open(path).and_then(tracemark_recording::edf::open).is_ok_and(|old| old.simulated) {
        Existing::Replace
    } else {
        Existing::Keep
    };
    let truth = path.with_file_name(format!("{}_events.tsv", wording::file_stem(path)));
    atomic::check_writable(&truth, existing)?;
    let names = scene.electrodes().iter().map(|electrode| electrode.name.clone()).collect();
    let layout =
        Layout { names, rate_hz: settings.rate_hz, seconds: settings.seconds, start, limit_uv: scene.limit_uv() };
    progress.stage("Simulating");
    atomic::write(path, existing, |temporary| {
        let (mut output, mut renderer) = (BufWriter::new(File::create(temporary)?), Renderer::new(&*scene));
        writer::write_header(&mut output, &layout)?;
        let block_s = (BLOCK_SAMPLES / settings.rate_hz / settings.channels).next_multiple_of(6).max(6);
        for done_s in (0..settings.seconds).step_by(block_s) {
            progress.advance(done_s as u64, settings.seconds as u64)?;
            writer::write_records(&mut output, &layout, &renderer.next(block_s.min(settings.seconds - done_s)))?;
        }
        Ok(output.flush()?)
    })?;
    atomic::write(&truth, existing, |temporary| bids::write_plain(temporary, scene.truth()))?;
    Ok(truth)
}
