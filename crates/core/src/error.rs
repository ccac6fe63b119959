use std::fmt::Display;

/// Every message is written for the person at the screen, and names the cause.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("cancelled")]
    Cancelled,
    /// The request itself makes no sense, whatever the files hold.
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Failed(String),
    /// The label store's disk is full, read-only or gone.
    #[error("{0}")]
    Unwritable(String),
    /// The label store's contents are corrupt.
    #[error("{0}")]
    Damaged(String),
    /// The file doesn't say something, and it must not be guessed.
    #[error("{0}")]
    Unanswered(Box<Question>),
}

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

/// Enough of a signal to recognise it by.
#[derive(Debug, Clone, PartialEq)]
pub struct Candidate {
    pub name: String,
    pub channels: usize,
    pub samples: u64,
    pub first_samples: Vec<f32>,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns [`Error::Failed`] with a formatted message.
#[macro_export]
macro_rules! fail {
    ($($message:tt)*) => {
        return Err($crate::Error::Failed(format!($($message)*)))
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
            CannotOpen, DatabaseCorrupt, DiskFull, NotADatabase, PermissionDenied, ReadOnly, SystemIoFailure,
        };
        match source.sqlite_error_code() {
            Some(DiskFull | ReadOnly | CannotOpen | SystemIoFailure | PermissionDenied) => {
                Self::Unwritable(source.to_string())
            }
            Some(DatabaseCorrupt | NotADatabase) => Self::Damaged(source.to_string()),
            _ => Self::Failed(source.to_string()),
        }
    }
}

pub trait Context<T> {
    /// Says what was being attempted, in front of the cause.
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

pub trait Hint<T> {
    /// For a request that makes no sense just now: says what to do instead.
    fn or_hint<D: Display>(self, hint: impl FnOnce() -> D) -> Result<T>;
}

impl<T> Hint<T> for Option<T> {
    fn or_hint<D: Display>(self, hint: impl FnOnce() -> D) -> Result<T> {
        self.ok_or_else(|| Error::Usage(hint().to_string()))
    }
}
