//! Fetches frames on a thread of its own, so that the window never waits for ffmpeg.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tracemark_core::{Context, Result};

use super::ffmpeg::Ffmpeg;
use super::probe;
use super::reader::{Frame, Reader};

/// Keeps play over a damaged or missing video from starting ffmpeg for every frame of the window.
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
const TIMED_JUMPS: u32 = 20;
/// Multiples of the golden ratio spread evenly, and never fall in step with the keyframes.
const JUMP_FRACTION: f64 = 0.618_033_988_75;

#[derive(Clone, PartialEq)]
struct Request {
    path: PathBuf,
    video_s: f64,
    speed: f64,
}

#[derive(Default)]
struct State {
    wanted: Option<Request>,
    answered: Option<Request>,
    answer: Option<Result<Arc<Frame>>>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    closed: AtomicBool,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_open(&self) -> bool {
        !self.closed.load(Ordering::Relaxed)
    }

    /// Waits for a request that has no answer yet. Gives `None` once the player is dropped.
    fn next_request(&self) -> Option<Request> {
        let state = self.changed.wait_while(self.state(), |state| self.is_open() && state.wanted == state.answered);
        state.unwrap_or_else(PoisonError::into_inner).wanted.clone().filter(|_| self.is_open())
    }
}

/// Gives the frame for a time. The caller owns the clock, and asks anew as it runs.
pub struct Player {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Player {
    /// `wake` is called from the player's thread whenever a request has been answered.
    pub fn new(wake: impl Fn() + Send + Sync + 'static) -> Result<Self> {
        Self::with_ffmpeg(Ffmpeg::from_environment(), wake)
    }

    pub(super) fn with_ffmpeg(ffmpeg: Ffmpeg, wake: impl Fn() + Send + 'static) -> Result<Self> {
        let shared = Arc::new(Shared::default());
        let served = Arc::clone(&shared);
        let thread = thread::Builder::new().name("video".into()).spawn(move || serve(&ffmpeg, &served, wake));
        Ok(Self { shared, thread: Some(thread.context(|| "can't start the video player")?) })
    }

    /// Asks for the frame at `video_s`, in place of any request that is waiting. `speed` is 0 when paused.
    pub fn show(&self, path: &Path, video_s: f64, speed: f64) {
        // A NaN would differ from itself, and so never count as answered.
        let [video_s, speed] = [video_s, speed].map(|value| if value.is_finite() { value.max(0.0) } else { 0.0 });
        self.shared.state().wanted = Some(Request { path: path.to_owned(), video_s, speed });
        self.shared.changed.notify_one();
    }

    /// The latest answer about the video last asked for. It may be for an earlier time, until `is_settled`.
    pub fn current(&self) -> Option<Result<Arc<Frame>>> {
        let state = self.shared.state();
        let (wanted, answered) = state.wanted.as_ref().zip(state.answered.as_ref())?;
        state.answer.clone().filter(|_| wanted.path == answered.path)
    }

    /// Whether `current` answers the latest request.
    pub fn is_settled(&self) -> bool {
        let state = self.shared.state();
        state.wanted == state.answered
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        // The lock keeps the thread from missing the signal between its check and its wait.
        let state = self.shared.state();
        self.shared.closed.store(true, Ordering::Relaxed);
        drop(state);
        self.shared.changed.notify_one();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// Finishes each request before it takes the latest, so that dragging the cursor still shows frames.
fn serve(ffmpeg: &Ffmpeg, shared: &Shared, wake: impl Fn()) {
    let mut reader = None;
    while let Some(request) = shared.next_request() {
        let answer = answer(ffmpeg, &mut reader, &request, &shared.closed);
        let must_rest = answer.is_err() && request.speed > 0.0;
        let mut state = shared.state();
        (state.answered, state.answer) = (Some(request), Some(answer));
        drop(state);
        if shared.is_open() {
            wake();
        }
        if must_rest {
            drop(shared.changed.wait_timeout_while(shared.state(), RETRY_INTERVAL, |_| shared.is_open()));
        }
    }
}

/// A failure leaves no reader, so the next request opens the file afresh.
fn answer(ffmpeg: &Ffmpeg, kept: &mut Option<Reader>, request: &Request, closed: &AtomicBool) -> Result<Arc<Frame>> {
    let mut reader = match kept.take().filter(|reader| reader.path == request.path) {
        Some(reader) => reader,
        None => Reader::open(ffmpeg, &request.path, closed)?,
    };
    let frame = reader.frame_at(request.video_s, request.speed, closed)?;
    *kept = Some(reader);
    Ok(frame)
}

/// The milliseconds that each of 20 jumps takes, to times spread over a video that is already open.
pub fn time_jumps(path: &Path) -> Result<Vec<f64>> {
    let (ffmpeg, cancelled) = (Ffmpeg::from_environment(), AtomicBool::new(false));
    let duration_s = probe::duration_s(&ffmpeg, path)?;
    let mut reader = Reader::open(&ffmpeg, path, &cancelled)?;
    let time_jump = |jump: u32| {
        let started = Instant::now();
        reader.frame_at((f64::from(jump) * JUMP_FRACTION).fract() * duration_s, 0.0, &cancelled)?;
        Ok(started.elapsed().as_secs_f64() * 1e3)
    };
    (1..=TIMED_JUMPS).map(time_jump).collect()
}
