//! Runs third-party file readers in helper processes.
//!
//! A damaged file can crash the HDF5 library, send it into an endless loop or exhaust its memory, and none of that may
//! happen to a window with work in it.

pub(super) mod hdf5_reader;
mod sheet_reader;
mod source;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
pub use source::FileVersion;
use tracemark_core::{Error, Result, fail};

/// The one command-line argument that makes the program run as a helper process.
const ARGUMENT: &str = "--read-for-parent";
/// How long to wait for a helper's reply. It is long enough for a sleeping disk to wake.
pub const REPLY_TIMEOUT: Duration = Duration::from_secs(60);
/// A helper closes its file after being idle this long. On Windows nothing can replace the file until then.
const CLOSE_FILE_AFTER: Duration = Duration::from_millis(if cfg!(windows) { 1 } else { 1000 });
/// How long a crash or timeout on a file is remembered. Several readers try each file, and only the first should have
/// to wait for a helper that is stuck.
const FAILURE_CACHE_TIME: Duration = Duration::from_secs(60);
const REPLY_OK: u8 = 0;
const REPLY_ERROR: u8 = 1;

static PROGRAM: OnceLock<(PathBuf, Duration)> = OnceLock::new();
static IDLE_HELPERS: Mutex<Vec<Helper>> = Mutex::new(Vec::new());
static RECENT_FAILURES: Mutex<Vec<(FileVersion, Instant, Error)>> = Mutex::new(Vec::new());

/// What a helper is asked to read from a file.
#[derive(Serialize, Deserialize)]
pub enum Task {
    Hdf5(hdf5_reader::Hdf5Request),
    Sheets,
}

/// Turns helper processes on. Until this is called, as in unit tests, the readers run in the process that asks.
pub fn enable(timeout: Duration) {
    // This link still leads to the running program after an upgrade has replaced its file.
    let own = Some(PathBuf::from("/proc/self/exe")).filter(|link| cfg!(target_os = "linux") && link.exists());
    if let Some(program) = own.or_else(|| std::env::current_exe().ok()) {
        PROGRAM.get_or_init(|| (program, timeout));
    }
}

/// Has a helper do `task` on the file, and returns its reply. A helper that crashes or hangs gives an error.
pub fn ask(source: &FileVersion, task: Task) -> Result<Vec<u8>> {
    let Some((program, timeout)) = PROGRAM.get() else { return answer(&mut None, source, task) };
    if let Some((.., cause)) =
        locked(&RECENT_FAILURES).iter().find(|(own, when, _)| own == source && when.elapsed() < FAILURE_CACHE_TIME)
    {
        return Err(cause.clone());
    }
    let idle = std::iter::from_fn(|| locked(&IDLE_HELPERS).pop()).find_map(Helper::if_alive);
    let mut helper = idle.map_or_else(|| Helper::start(program), Ok)?;
    let reply = helper.exchange(&serde_json::to_vec(&(source, task))?, *timeout);
    let mut reply =
        reply.inspect_err(|cause| locked(&RECENT_FAILURES).push((source.clone(), Instant::now(), cause.clone())))?;
    locked(&IDLE_HELPERS).push(helper);
    if reply.pop() == Some(REPLY_OK) { Ok(reply) } else { Err(Error::Failed(String::from_utf8_lossy(&reply).into())) }
}

/// Whether this process was started as a helper.
pub fn is_helper_process() -> bool {
    std::env::args_os().nth(1).is_some_and(|argument| argument == ARGUMENT)
}

/// The main loop of a helper process, which answers requests until its parent is gone.
pub fn serve() -> Result<()> {
    // The reading thread ends the process when the pipe closes, since the parent may die while this thread is stuck.
    let requests = spawn_message_reader(std::io::stdin(), || std::process::exit(0))?;
    let (mut output, mut open_file) = (unbuffered_stdout()?, None);
    loop {
        let request = requests.recv_timeout(CLOSE_FILE_AFTER).or_else(|_| {
            open_file = None;
            requests.recv()
        });
        let Ok(request) = request else { return Ok(()) };
        let (source, task) = serde_json::from_slice(&request)?;
        let (mut reply, mark) = match answer(&mut open_file, &source, task) {
            Ok(reply) => (reply, REPLY_OK),
            Err(cause) => (cause.to_string().into_bytes(), REPLY_ERROR),
        };
        reply.push(mark);
        send(&mut output, &reply)?;
    }
}

fn answer(open_file: &mut Option<hdf5_reader::Hdf5File>, source: &FileVersion, task: Task) -> Result<Vec<u8>> {
    source.check_unchanged()?;
    match task {
        Task::Hdf5(request) => {
            let file = open_file.take().filter(|file| file.source() == source);
            open_file.insert(file.map_or_else(|| hdf5_reader::Hdf5File::open(source), Ok)?).answer(&request)
        }
        Task::Sheets => Ok(serde_json::to_vec(&sheet_reader::sheets(source.path())?)?),
    }
}

/// Keeps Windows from opening a console for a program. That also keeps Ctrl C from reaching it.
pub fn without_console(command: &mut Command) -> &mut Command {
    #[cfg(windows)]
    {
        const CREATE_NO_WINDOW: u32 = 0x0800_0000;
        std::os::windows::process::CommandExt::creation_flags(command, CREATE_NO_WINDOW);
    }
    command
}

/// The parent's handle on a helper process. Dropping it kills the process.
struct Helper {
    process: Child,
    requests: ChildStdin,
    replies: Receiver<Vec<u8>>,
}

impl Helper {
    fn start(program: &Path) -> Result<Self> {
        let mut command = Command::new(program);
        // Raw data that an HDF5 file keeps in other files is looked for beside it, not in the working folder.
        command.arg(ARGUMENT).env("HDF5_EXTFILE_PREFIX", "${ORIGIN}");
        // Another program may be holding the file, and it is only read.
        command.env("HDF5_USE_FILE_LOCKING", "FALSE");
        without_console(&mut command);
        // The helper gets a process group of its own, so that Ctrl C reaches only the parent.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        Self::spawn(&mut command).map_err(|cause| Error::Failed(format!("can't start a process to read it: {cause}")))
    }

    fn spawn(command: &mut Command) -> Result<Self> {
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let (Some(requests), Some(replies)) = (process.stdin.take(), process.stdout.take()) else {
            fail!("no connection to it could be made");
        };
        Ok(Self { process, requests, replies: spawn_message_reader(replies, || {})? })
    }

    fn if_alive(mut self) -> Option<Self> {
        matches!(self.process.try_wait(), Ok(None)).then_some(self)
    }

    fn exchange(&mut self, request: &[u8], timeout: Duration) -> Result<Vec<u8>> {
        let sent = send(&mut self.requests, request).map_err(|_| RecvTimeoutError::Disconnected);
        match sent.and_then(|()| self.replies.recv_timeout(timeout)) {
            Ok(reply) => Ok(reply),
            Err(RecvTimeoutError::Disconnected) => fail!("the file is damaged: it crashed the library that reads it"),
            Err(RecvTimeoutError::Timeout) => {
                fail!("the file is damaged or its disk has stalled: no answer came in {} s", timeout.as_secs())
            }
        }
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        // It may be dead already.
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn send(output: &mut impl Write, message: &[u8]) -> std::io::Result<()> {
    output.write_all(&(message.len() as u64).to_le_bytes())?;
    output.write_all(message)
}

/// Reads length-prefixed messages on a new thread, so that waiting for one can time out.
/// `at_end` is called when the thread stops reading.
fn spawn_message_reader(mut input: impl Read + Send + 'static, at_end: fn()) -> Result<Receiver<Vec<u8>>> {
    let (sender, receiver) = sync_channel(1);
    let next = move || {
        let (mut length, mut message) = ([0; 8], Vec::new());
        input.read_exact(&mut length).ok()?;
        let length = u64::from_le_bytes(length);
        message.try_reserve_exact(length as usize).ok()?;
        (input.by_ref().take(length).read_to_end(&mut message).ok()? as u64 == length).then_some(message)
    };
    std::thread::Builder::new().name("helper pipe".into()).spawn(move || {
        _ = std::iter::from_fn(next).try_for_each(|message| sender.send(message));
        at_end();
    })?;
    Ok(receiver)
}

/// Standard output as a plain file. The usual handle would search all that is written for line breaks.
fn unbuffered_stdout() -> std::io::Result<std::fs::File> {
    #[cfg(unix)]
    let own = std::os::fd::AsFd::as_fd(&std::io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let own = std::os::windows::io::AsHandle::as_handle(&std::io::stdout()).try_clone_to_owned();
    own.map(Into::into)
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_helper_that_crashes_or_sticks_is_an_error() {
        let exchange = |script: &str, timeout| {
            Helper::spawn(Command::new("sh").args(["-c", script])).unwrap().exchange(b"request", timeout)
        };
        assert_eq!(exchange("exec cat", REPLY_TIMEOUT).unwrap(), b"request");
        assert!(exchange("head -c 10; kill -KILL $$", REPLY_TIMEOUT).unwrap_err().to_string().contains("crashed"));
        assert!(exchange("exec sleep 600", Duration::from_millis(10)).unwrap_err().to_string().contains("no answer"));
    }
}
