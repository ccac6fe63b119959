//! Size limits on the files that are read. All are far above real use, and `docs/formats.md` states them.

/// The most rows in a table, and so the most labels or annotations in one file.
pub const MAX_ROWS: usize = 20_000_000;
/// The largest thing that is held in memory whole: a label table, one of its columns, or a model.
pub const MAX_BYTES_AT_ONCE: usize = 2_000_000_000;
/// How many values a file may claim for each of its bytes. Deflate packs at most 1,032 bytes into one.
pub const MAX_EXPANSION: u64 = 2000;
/// The most that all the compressed variables of a MAT file may unpack to together.
pub const MAX_UNPACKED_MAT_BYTES: u64 = 64_000_000_000;
/// The most that a zipped spreadsheet may unpack to.
pub const MAX_UNPACKED_SHEET_BYTES: u64 = 1_000_000_000;
