//! Keeps a recording's video links in its store.

use std::path::PathBuf;

use tracemark_core::Result;
use tracemark_files::Resolve;
use tracemark_project::OpenRecording;

use super::VideoLink;

const SETTING: &str = "videos";

fn folder(open_recording: &OpenRecording) -> PathBuf {
    let folder = tracemark_files::atomic::folder_of(open_recording.source.path());
    folder.resolved().unwrap_or(folder.into())
}

/// The videos that are linked to a recording, the earliest first.
pub fn links(open_recording: &OpenRecording) -> Result<Vec<VideoLink>> {
    let mut links: Vec<VideoLink> = open_recording.store.setting(SETTING)?.unwrap_or_default();
    links.iter_mut().for_each(|link| link.path = folder(open_recording).join(&link.path));
    links.sort_by(|a, b| a.span().start_s.total_cmp(&b.span().start_s));
    Ok(links)
}

/// Stores the links. A video in or below the recording's folder is found again after that folder has moved.
pub fn set_links(open_recording: &mut OpenRecording, links: &[VideoLink]) -> Result<()> {
    let (folder, mut stored) = (folder(open_recording), links.to_vec());
    for link in &mut stored {
        let whole = link.path.resolved().unwrap_or(link.path.clone());
        link.path = whole.strip_prefix(&folder).unwrap_or(&link.path).into();
    }
    open_recording.set_setting(SETTING, &stored)
}
