//! The built program, driven through its command line.

mod batches;
mod classes;
mod formats;
mod known_faults;
mod label_files;
mod main_job;
mod open_questions;
mod real_signal;
mod retraining;
mod support;
mod survival;
