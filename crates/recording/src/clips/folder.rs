//! A folder of `.mat` clips, labelled by `segments.csv`, by class folders, or not at all.

use std::path::{Path, PathBuf};

use tracemark_core::{Name, Result, fail, wording};

use super::{ClassNames, Clip, Storage, class_from_name, mat, segments_csv};

/// How many folders deep clips are looked for, as in `download/DATASET_MAYO/2/x000000.mat`.
const MAX_DEPTH: usize = 3;
const LONGEST_CLIP_S: f64 = 15.0;

#[derive(Default)]
struct FolderContents {
    ids: Vec<String>,
    tables: Vec<PathBuf>,
    has_other_recordings: bool,
}

impl FolderContents {
    fn gather(&mut self, folder: &Path, prefix: &str, depth: usize) -> Result<()> {
        for entry in folder.read_dir()? {
            let (path, file_type) = entry.and_then(|entry| Ok((entry.path(), entry.file_type()?)))?;
            let name = wording::file_name(&path);
            if name.starts_with('.') {
                continue;
            }
            if file_type.is_dir() || (file_type.is_symlink() && path.is_dir()) {
                if depth < MAX_DEPTH {
                    self.gather(&path, &format!("{prefix}{name}/"), depth + 1)?;
                }
            } else if let Some(stem) = name.strip_suffix(".mat") {
                self.ids.push(format!("{prefix}{stem}"));
            } else if name.eq_ignore_ascii_case("segments.csv") {
                self.tables.push(path);
            } else {
                self.has_other_recordings |=
                    ["edf", "bdf", "vhdr", "abf", "set", "nwb"].contains(&tracemark_files::extension(&path).as_str());
            }
        }
        Ok(())
    }

    fn of(folder: &Path) -> Result<Self> {
        let mut contents = Self::default();
        contents.gather(folder, "", 0)?;
        contents.ids.sort_unstable();
        contents.tables.sort();
        Ok(contents)
    }
}

/// Whether a folder holds clips, as opposed to recordings.
pub fn holds_clips(folder: &Path) -> bool {
    let Ok(contents) = FolderContents::of(folder) else { return false };
    let is_clip = |id: &String| {
        let read = mat::read(&folder.join(format!("{id}.mat")), None);
        read.is_ok_and(|(values, rate_hz)| values.len() as f64 <= LONGEST_CLIP_S * rate_hz.unwrap_or(5000.0))
    };
    let in_class_folder = |id: &String| id.rsplit('/').nth(1).is_some_and(|name| class_from_name(name).is_some());
    let looks_like_clips = !contents.tables.is_empty()
        || contents.ids.iter().any(in_class_folder)
        || contents.ids.iter().take(5).any(is_clip);
    !contents.ids.is_empty() && !contents.has_other_recordings && looks_like_clips
}

/// Lists a folder's clips, each with the class that `segments.csv` or else its folder's name gives it.
pub fn list(folder: &Path, classes: &mut ClassNames, warnings: &mut Vec<String>) -> Result<(Vec<Clip>, Storage)> {
    let contents = FolderContents::of(folder)?;
    if contents.ids.is_empty() {
        fail!("it holds no .mat files");
    }
    let mut clips: Vec<Clip> = contents
        .ids
        .into_iter()
        .map(|id| Clip { id: Name::from(id), class: None, patient: None, site: None })
        .collect();
    for table in &contents.tables {
        segments_csv::label(table, folder, &mut clips, classes, warnings)?;
    }
    for clip in clips.iter_mut().filter(|clip| clip.class.is_none()) {
        clip.class = clip.id.rsplit('/').nth(1).map(|name| classes.of_folder(name)).transpose()?.flatten();
    }
    Ok((clips, Storage::Folder(contents.tables)))
}
