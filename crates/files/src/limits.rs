//! What no file may exceed. All are far above real use, and `docs/formats.md` states them.

/// Of a table, and so the labels or annotations in one file.
pub const MAX_ROWS: usize = 20_000_000;
/// What is held in memory whole: a label table, one of its columns, a model.
pub const MAX_BYTES_AT_ONCE: usize = 2_000_000_000;
/// How many values a file may claim for each of its bytes. Deflate packs at most 1,032 bytes into one.
pub const MAX_EXPANSION: u64 = 2000;
/// All the compressed variables of a MAT file together.
pub const MAX_UNPACKED_MAT_BYTES: u64 = 64_000_000_000;
pub const MAX_UNPACKED_SHEET_BYTES: u64 = 1_000_000_000;
