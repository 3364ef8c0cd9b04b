//! What the user states about frames and recursion. `docs/stack.md` describes the file.

use std::collections::BTreeMap;

use serde::Deserialize;

/// Each table is by the name of a function.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Bounds {
    pub format: Option<u32>,
    /// The most handlers that are active at once.
    pub nesting: Option<usize>,
    /// What the processor or the kernel pushes before a handler.
    pub handler_entry: Option<u32>,
    /// The function's own frame.
    pub frame: BTreeMap<String, u32>,
    /// The function with all that it calls, but for its callbacks. `*` stands for any without a frame.
    pub depth: BTreeMap<String, u32>,
    /// The most activations of the function at once.
    pub recursion: BTreeMap<String, u16>,
}
