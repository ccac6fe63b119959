//! Fuzzes the readers of acquisition systems' formats.

#![no_main]

libfuzzer_sys::fuzz_target!(init: tracemark_fuzz::start(), |bytes: &[u8]| drop(tracemark_fuzz::acquisition(bytes)));
