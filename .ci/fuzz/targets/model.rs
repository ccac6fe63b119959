//! Fuzzes the readers of model files.

#![no_main]

libfuzzer_sys::fuzz_target!(init: tracemark_fuzz::start(), |bytes: &[u8]| drop(tracemark_fuzz::model(bytes)));
