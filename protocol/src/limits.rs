//! Bounds that every valid program keeps. The plugin approximates whatever exceeds them.
//!
//! Together they keep the sum of all offsets along a path and down a type below 2^59.

/// The largest size, and the largest magnitude of an offset or of an index times its element size.
pub const MAX_BYTES: u64 = 1 << 48;
/// How deep arrays and records may nest.
pub const MAX_TYPE_DEPTH: usize = 256;
/// The longest path of a place.
pub const MAX_PATH_STEPS: usize = 1024;
/// How much of a string literal is kept.
pub const MAX_STRING_BYTES: usize = 4096;
