//! Fuzzes the readers of recordings.

#![no_main]

libfuzzer_sys::fuzz_target!(init: tracemark_fuzz::start(), |bytes: &[u8]| drop(tracemark_fuzz::recording(bytes)));
