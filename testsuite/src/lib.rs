//! What the tests and the benchmark share. Everything here panics on failure, as a test does.
//!
//! `LFCPA_GCC` picks the compiler, and `LFCPA_BIN` an `lfcpa` to test in place of this checkout's.

mod answers;
mod chains;
mod containment;
mod contexts;
pub mod corpus;
mod effects;
pub mod feedback;
pub mod fuzzing;
pub mod generated;
mod scratch;
pub mod tangled;
mod tools;
mod waiting;

pub use answers::{ANALYSES, Answers, Dereference, Location, verify};
pub use chains::chain_failures;
pub use containment::containment_failures;
pub use contexts::context_failures;
pub use effects::effect_failures;
pub use scratch::{Scratch, entries};
pub use tools::{
    Finished, NO_ANALYSIS, Run, gcc, gcc_links_with, gcc_major, gcc_name, lfcpa, lfcpa_path,
    plugin_flag, plugin_headers, search_path, testsuite_path,
};
pub use waiting::{has_ended, wait_until};
