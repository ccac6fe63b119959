//! The built program, driven through its command line.

mod batches;
mod classes;
mod formats;
mod label_files;
mod main_job;
mod real_signal;
mod retraining;
mod support;
