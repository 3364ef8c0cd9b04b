//! What a link knows of its neighbours: the names that it exports, and its inputs without IR.
//!
//! The order of fields is the wire format. `gcc-plugin/plugin/wire/ir.h` repeats [`Interface`].

use serde::{Deserialize, Serialize};

use crate::ir::SymbolId;

/// A name as the linker spells it.
pub type LinkName = Vec<u8>;

/// What the plugin sees of the link.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Interface {
    pub exports: Vec<Export>,
    /// In order: the symbols that are exported or replaceable for more than their [`Self::exports`],
    /// as when assembly names them.
    pub held: Vec<SymbolId>,
    /// The names that assembly outside functions may define.
    pub assembly_labels: Vec<LinkName>,
    /// A script or `--defsym` may define and use any name.
    pub is_scripted: bool,
    /// As with `-Bsymbolic`, a library may keep its own definitions.
    pub binds_to_itself: bool,
}

/// A name under which the dynamic linker may find a definition.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Export {
    /// It may end in `@VERSION`, or in `@@VERSION` for the version that new links get.
    pub name: LinkName,
    pub symbol: SymbolId,
    /// An earlier module's definition takes its place even within this one.
    pub is_preemptible: bool,
}

/// What the solver sees of the link.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkInputs {
    /// The shared ones, in order of their paths, which are absolute and have no symbolic links. The
    /// linker may drop some of them.
    pub libraries: Vec<Vec<u8>>,
    /// Of the object files and archive members without IR, but for the toolchain's libraries.
    pub objects: Names,
    /// Otherwise the linker had more inputs.
    pub are_complete: bool,
    /// Nothing in the link replaces a function that feedback trusts.
    pub leave_c_library_alone: bool,
}

/// Each list is in order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Names {
    pub defined: Vec<LinkName>,
    pub used: Vec<LinkName>,
}

pub fn without_version(name: &[u8]) -> &[u8] {
    name.split(|&byte| byte == b'@').next().unwrap_or(name)
}

/// What the files of a process show, beside the snapshots that are joined.
#[derive(Debug, Default)]
pub struct Process {
    /// The libraries without a snapshot, each with the number of snapshots that are searched before it.
    pub foreign: Vec<(usize, Names)>,
    /// Otherwise there are more of those.
    pub is_complete: bool,
    /// Whether the file of each snapshot was there. If not, the order of libraries is a guess, and so
    /// is what follows.
    pub is_certain: bool,
    /// What the files of the snapshots define or use under a version, as `NAME@VERSION`.
    pub versioned: Names,
}
