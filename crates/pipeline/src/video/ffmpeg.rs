//! Starts the user's ffmpeg, and makes sure that it opens only the file it is given and never outlives its use.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tracemark_core::{Error, Result, fail};

const PROGRAM_VARIABLE: &str = "TRACEMARK_FFMPEG";
/// Containers that hold their own frames. Playlists and image sequences would open other files or the network.
const CONTAINERS: &str = "mov,matroska,avi,mpegts,mpeg,asf,flv,ogg,mxf,dv,nut,dhav";

/// The program to run.
#[derive(Debug, Clone)]
pub(super) struct Ffmpeg(pub OsString);

impl Ffmpeg {
    pub fn from_environment() -> Self {
        Self(std::env::var_os(PROGRAM_VARIABLE).filter(|name| !name.is_empty()).unwrap_or_else(|| "ffmpeg".into()))
    }

    /// A command with no pipes yet, whose log lines carry their level.
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.0);
        command.args(["-nostdin", "-nostats", "-loglevel", "level+info"]);
        // FFREPORT would leave log files behind, and they name the patient's video.
        command.env("AV_LOG_FORCE_NOCOLOR", "1").env_remove("FFREPORT");
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        tracemark_files::helper::without_console(&mut command);
        command
    }

    /// A command that reads the video stream of `path` with its own timestamps, and awaits the output's options.
    pub fn reading(&self, path: &Path, input_options: &[String]) -> Result<Command> {
        if !path.is_file() {
            fail!("there is no video at {}; connect its drive, or link the video again", path.display());
        }
        let mut command = self.command();
        command.args(["-copyts", "-protocol_whitelist", "file", "-format_whitelist", CONTAINERS]).args(input_options);
        // The capital V leaves out cover pictures.
        command.arg("-i").arg(file_url(path)).args(["-map", "0:V:0"]).stdout(Stdio::piped());
        Ok(command)
    }
}

/// The prefix keeps a name such as `-i.mp4` or `concat:a.mp4` from being read as an option or a protocol.
pub(super) fn file_url(path: &Path) -> OsString {
    let mut url = OsString::from("file:");
    url.push(path);
    url
}

/// A running ffmpeg, which is killed and reaped on drop.
pub(super) struct Process(pub Child);

impl Process {
    pub fn start(command: &mut Command) -> Result<Self> {
        command.spawn().map(Self).map_err(|error| {
            let program = command.get_program().display();
            let cause = match error.kind() {
                ErrorKind::NotFound => format!("{program} was not found"),
                _ => format!("{program} could not be started ({error})"),
            };
            Error::failed(format!(
                "video needs ffmpeg, but {cause}; install ffmpeg, or set {PROGRAM_VARIABLE} to its full path, and \
                 start Tracemark again"
            ))
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Either call fails only if the process has already gone.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub(super) fn unreadable(path: &Path) -> Error {
    Error::failed(format!(
        "ffmpeg finds no video in {}; if it is damaged, copy it again from its source, and if another player shows it, \
         convert it to MP4",
        path.display()
    ))
}
