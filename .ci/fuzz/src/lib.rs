//! The program's own readers, compiled without burn and the window, which would take half an hour to instrument.
#![allow(dead_code, unused_imports, reason = "the rest of the program uses them")]

#[path = "../../../src/base/mod.rs"]
mod base;
#[path = "../../../src/dsp/mod.rs"]
mod dsp;
#[path = "../../../src/files/mod.rs"]
mod files;
#[path = "../../../src/labels/mod.rs"]
mod labels;
mod models;
#[path = "../../../src/testing/readers.rs"]
mod readers;
#[path = "../../../src/recording/mod.rs"]
mod recording;
#[path = "../../../src/train/recipe.rs"]
mod train;

use std::alloc::{GlobalAlloc, Layout, System};

pub use readers::{clips, labels, model, recipe, recording};

/// Inputs are small, so a request beyond this is for what a header claims.
const MAX_ALLOCATION_BYTES: usize = 256 << 20;

struct Frugal;

// SAFETY: every request is refused or passed on unchanged.
unsafe impl GlobalAlloc for Frugal {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > MAX_ALLOCATION_BYTES { std::ptr::null_mut() } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Frugal = Frugal;

/// As in the program, HDF5 and spreadsheets are read by helper processes, whose crashes are errors.
pub fn start() {
    if files::helper::is_this_process() {
        std::process::exit(files::helper::serve().is_err().into());
    }
    files::helper::enable(std::time::Duration::from_secs(1));
}
