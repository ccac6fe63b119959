//! The built program, driven through its command line.

mod bad_files;
mod batches;
mod classes;
mod counts;
mod damage;
mod formats;
mod installation;
mod known_faults;
mod label_files;
mod log;
mod main_job;
mod new_detector;
mod odd_signals;
mod open_questions;
mod own_tracks;
mod readers;
mod real_signal;
mod retraining;
mod safekeeping;
mod support;
mod survival;
mod upgrade;
mod version_1;
