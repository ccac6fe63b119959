//! The error type that all of Tracemark shares, and ways to add context to it.

use std::fmt::Display;

/// Why something failed. Every message is written for the person at the screen, and names the cause.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("cancelled")]
    Cancelled,
    /// The request itself makes no sense, whatever the files hold.
    #[error("{0}")]
    Usage(String),
    /// Any failure that has no variant of its own.
    #[error("{0}")]
    Failed(String),
    /// The label store's disk is full, read-only or gone, or the store is locked.
    #[error("{0}")]
    Unwritable(String),
    /// The label store's contents are corrupt.
    #[error("{0}")]
    Damaged(String),
    /// The file leaves out something that must not be guessed, so the user has to be asked.
    #[error("{0}")]
    Unanswered(Box<Question>),
}

impl Error {
    /// The kind of failure, for the log. The message itself may name a patient's file.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Cancelled => "cancelled",
            Self::Usage(_) => "usage error",
            Self::Failed(_) => "failed",
            Self::Unwritable(_) => "store unwritable",
            Self::Damaged(_) => "store damaged",
            Self::Unanswered(_) => "question unanswered",
        }
    }

    /// Makes an [`Error::Failed`], and notes in the detailed log where in the source that happened.
    #[track_caller]
    pub fn failed(message: String) -> Self {
        let place = std::panic::Location::caller();
        tracing::debug!("failure at {place}");
        Self::Failed(message)
    }
}

/// Something that the user must say before a file can be opened.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Question {
    #[error(
        "the folder called noise could hold power-line noise, as in the WaveNet paper, or artifacts, as in segments.csv; \
         give --class-map noise=powerline or --class-map noise=artifact"
    )]
    NoiseFolder,
    #[error("{} doesn't state its sampling rate; give it with --rate HZ", .0.name)]
    Rate(Candidate),
    #[error(
        "in {file}, several variables could be the signal ({}); name one with --variable NAME",
        super::wording::list(.candidates.iter().map(|candidate| &candidate.name))
    )]
    Variable { file: String, candidates: Vec<Candidate> },
}

/// A short description and preview of a signal, shown so that the user can answer a [`Question`].
#[derive(Debug, Clone, PartialEq)]
pub struct Candidate {
    pub name: String,
    pub channels: usize,
    pub samples: u64,
    pub first_samples: Vec<f32>,
}

/// The message of a panic that has been caught.
pub fn panic_reason(panic: &(dyn std::any::Any + Send)) -> &str {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    text.unwrap_or("no reason given")
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns [`Error::Failed`] with a formatted message.
#[macro_export]
macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::Error::failed(format!($($message)*)))
    };
}

macro_rules! failed_from {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(source: $source) -> Self {
                Self::Failed(source.to_string())
            }
        }
    )*};
}
failed_from!(std::io::Error, hdf5::Error, csv::Error, serde_json::Error, ndarray::ShapeError);

impl From<rusqlite::Error> for Error {
    fn from(source: rusqlite::Error) -> Self {
        use rusqlite::ErrorCode::{
            CannotOpen, DatabaseBusy, DatabaseCorrupt, DiskFull, FileLockingProtocolFailed, NotADatabase,
            PermissionDenied, ReadOnly, SystemIoFailure,
        };
        match source.sqlite_error_code() {
            Some(DiskFull | ReadOnly | CannotOpen | SystemIoFailure | PermissionDenied) => {
                Self::Unwritable(source.to_string())
            }
            Some(DatabaseBusy | FileLockingProtocolFailed) => {
                Self::Unwritable("another program or machine has locked it".into())
            }
            Some(DatabaseCorrupt | NotADatabase) => Self::Damaged(source.to_string()),
            _ => Self::Failed(source.to_string()),
        }
    }
}

/// Turns a failure or a missing value into an [`Error`] that says what was being attempted.
pub trait Context<T> {
    /// Puts what was being attempted in front of the cause. On an `Option`, that text is the whole message.
    fn context<D: Display>(self, attempt: impl FnOnce() -> D) -> Result<T>;
}

impl<T, E: Into<Error>> Context<T> for Result<T, E> {
    fn context<D: Display>(self, attempt: impl FnOnce() -> D) -> Result<T> {
        self.map_err(|error| match error.into() {
            Error::Failed(cause) => Error::Failed(format!("{}: {cause}", attempt())),
            Error::Unwritable(cause) => Error::Unwritable(format!("{}: {cause}", attempt())),
            Error::Damaged(cause) => Error::Damaged(format!("{}: {cause}", attempt())),
            other => other,
        })
    }
}

impl<T> Context<T> for Option<T> {
    fn context<D: Display>(self, message: impl FnOnce() -> D) -> Result<T> {
        self.ok_or_else(|| Error::Failed(message().to_string()))
    }
}

/// Turns a missing value into advice for the user.
pub trait Hint<T> {
    /// Turns `None` into an [`Error::Usage`] that says what to do instead of a request that makes no sense just now.
    fn or_hint<D: Display>(self, hint: impl FnOnce() -> D) -> Result<T>;
}

impl<T> Hint<T> for Option<T> {
    fn or_hint<D: Display>(self, hint: impl FnOnce() -> D) -> Result<T> {
        self.ok_or_else(|| Error::Usage(hint().to_string()))
    }
}
