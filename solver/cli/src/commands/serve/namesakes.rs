//! Finds the functions that only have the name of a modelled one.

use std::collections::HashSet;

use lfcpa_protocol::Snapshot;
use lfcpa_protocol::ir::{self, Supplier};
use lfcpa_protocol::linking::without_version;
use lfcpa_solver::feedback::is_trusted_name;
use lfcpa_solver::library::Library;

use super::linker::Link;

/// The names that something other than the modelled libraries and the IR defines.
pub struct Namesakes<'a> {
    snapshot: &'a Snapshot,
    defined: HashSet<&'a [u8]>,
    are_all_known: bool,
}

impl<'a> Namesakes<'a> {
    pub fn new(snapshot: &'a Snapshot, link: &'a Link) -> Self {
        let inputs = link.inputs.iter().filter(|it| !it.is_modelled).flat_map(|it| &it.defined);
        let labels = snapshot.circumstances.interface.iter().flat_map(|it| &it.assembly_labels);
        Self {
            snapshot,
            defined: inputs.chain(labels).map(|name| unwrapped(name)).collect(),
            are_all_known: snapshot.program.unit.scope == ir::Scope::Executable && link.is_complete,
        }
    }

    /// Gives each the traits of a function that the program declares and links itself. `None` if
    /// there is none.
    pub fn marked(&self) -> Option<ir::Program> {
        let program = &self.snapshot.program;
        let (mut traits, library) = (program.traits.clone()?, Library::standard());
        for (id, symbol) in &program.symbols {
            let (own, name) = (&mut traits.symbols[id], &symbol.link_name);
            // Unless all definitions are known, only a system header vouches for a function.
            let is_unvouched =
                !self.are_all_known && !own.is_system && !name.starts_with(['_', '.']);
            if symbol.as_function().is_some_and(|it| it.body.is_none())
                && library.is_standard(name)
                && (self.defined.contains(name.as_bytes()) || is_unvouched)
            {
                own.is_system = false;
                if own.supplier == Supplier::Unknown {
                    own.supplier = Supplier::Object;
                }
            }
        }
        let traits = Some(traits);
        (traits != program.traits).then(|| ir::Program { traits, ..program.clone() })
    }

    /// Whether each function that feedback trusts is surely the C library's.
    pub fn leave_c_library_alone(&self) -> bool {
        let Snapshot { program, circumstances, .. } = self.snapshot;
        let exported = program.symbols.values().filter(|symbol| symbol.exported);
        let exported = exported.map(|symbol| unwrapped(symbol.link_name.as_bytes()));
        let mut replaced = exported.chain(self.defined.iter().copied());
        self.are_all_known
            && !circumstances.interface.as_ref().is_some_and(|it| it.is_scripted)
            && !replaced.any(|name| str::from_utf8(name).is_ok_and(is_trusted_name))
    }
}

/// With `--wrap`, the linker takes `__wrap_NAME` for `NAME`.
fn unwrapped(name: &[u8]) -> &[u8] {
    without_version(name.strip_prefix(b"__wrap_").unwrap_or(name))
}
