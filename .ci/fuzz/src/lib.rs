//! The program's own readers, compiled without burn and the window, which would take half an hour to instrument.
#![allow(dead_code, unused_imports, reason = "the rest of the program uses them")]

// The model file and the recipe belong to a crate that needs burn, so their source files are compiled here, under
// that crate's name.
extern crate self as tracemark_nn;

#[path = "../../../crates/nn/src/background_input.rs"]
mod background_input;
#[path = "../../../crates/nn/src/card.rs"]
mod card;
#[path = "../../../crates/nn/src/file.rs"]
mod file;
#[path = "../../../crates/nn/src/learnt.rs"]
mod learnt;
#[path = "../../../crates/nn/src/model.rs"]
mod model;
#[path = "../../../crates/nn/src/preprocess.rs"]
mod preprocess;
#[path = "../../../crates/nn/src/pytorch.rs"]
mod pytorch;
#[path = "../../../tests/integration/readers.rs"]
mod readers;
#[path = "../../../crates/nn/src/train/recipe.rs"]
mod train;

use card::{Architecture, Card, Family};
use model::{Array, Model, Weights};
use tracemark_files::helper;

/// Fitting the weights into a network needs burn. The seeded tests in `tests/integration/damage.rs` cover that.
mod network {
    pub fn check(model: &crate::Model) -> tracemark_core::Result<()> {
        model.card.architecture.check()
    }
}

use std::alloc::{GlobalAlloc, Layout, System};

pub use readers::{acquisition, clips, labels, model, recipe, recording};

/// The largest allocation that is allowed. Inputs are small, so a larger one means that a reader trusted a header.
const MAX_ALLOCATION_BYTES: usize = 256 << 20;

struct CappedAllocator;

// SAFETY: every request is refused or passed on unchanged.
unsafe impl GlobalAlloc for CappedAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > MAX_ALLOCATION_BYTES { std::ptr::null_mut() } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: CappedAllocator = CappedAllocator;

/// As in the program, HDF5 and spreadsheets are read by helper processes, whose crashes are errors.
pub fn start() {
    if helper::is_helper_process() {
        std::process::exit(helper::serve().is_err().into());
    }
    helper::enable(std::time::Duration::from_secs(1));
}
