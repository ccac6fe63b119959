//! Fuzzes the readers of label files.

#![no_main]

libfuzzer_sys::fuzz_target!(init: tracemark_fuzz::start(), |bytes: &[u8]| drop(tracemark_fuzz::labels(bytes)));
