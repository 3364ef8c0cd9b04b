//! The dynamic linker's names: who defines each, and who else may have a hand in it.

use std::collections::{HashMap, HashSet};

use crate::Snapshot;
use crate::ir::{Scope, SymbolId};
use crate::linking::{Export, Interface, Names, Process, without_version};

/// With `--wrap`, the linker takes this and a name for that name.
const WRAPPER: &[u8] = b"__wrap_";

/// A module's index, and a symbol of that.
pub type Definition = (usize, SymbolId);

/// All names are without versions.
#[derive(Default)]
pub struct Namespace<'a> {
    first: HashMap<&'a [u8], Definition>,
    /// Those of which not all users may get the same definition, or not the first.
    contested: HashSet<&'a [u8]>,
    wrapped: HashSet<&'a [u8]>,
    /// What code without IR defines or uses.
    mentioned: HashSet<&'a [u8]>,
    is_any_mentioned: bool,
    /// The first module that a definition without IR may come before.
    foreign: HashMap<&'a [u8], usize>,
}

pub fn interface(part: &Snapshot) -> &Interface {
    part.circumstances.interface.as_ref().expect("the caller has checked")
}

/// With these, code can get at any exported name.
fn is_loader(name: &[u8]) -> bool {
    matches!(name, b"dlopen" | b"dlmopen" | b"dlsym" | b"dlvsym")
}

/// Whether only older links, or those that ask for it, get this version.
fn is_old(export: &Export) -> bool {
    let version = &export.name[without_version(&export.name).len()..];
    !version.is_empty() && !version.starts_with(b"@@")
}

impl<'a> Namespace<'a> {
    pub fn new(parts: &'a [(String, Snapshot)], process: &'a Process) -> Self {
        let mut names = Self::default();
        names.add_foreign_code(parts, process);
        names.add_definitions(parts, process);
        let own = parts.iter().flat_map(|(_, part)| part.program.symbols.values());
        let all = own.map(|it| it.link_name.as_bytes()).chain(names.mentioned.iter().copied());
        let wrappers = Vec::from_iter(all.filter(|name| name.starts_with(WRAPPER)));
        names.wrapped.extend(wrappers.iter().map(|name| &name[WRAPPER.len()..]));
        names.mentioned.extend(wrappers.iter().chain(&names.wrapped));
        names
    }

    fn add_foreign_code(&mut self, parts: &'a [(String, Snapshot)], process: &'a Process) {
        // A library's own users are not known.
        self.is_any_mentioned =
            parts[0].1.program.unit.scope != Scope::Executable || !process.is_complete;
        for (index, (_, part)) in parts.iter().enumerate() {
            let inputs = part.circumstances.inputs.as_ref();
            self.is_any_mentioned |= interface(part).is_scripted
                || !inputs.is_some_and(|it| it.are_complete)
                || part.program.symbols.values().any(|it| is_loader(it.link_name.as_bytes()));
            self.add_foreign(&interface(part).assembly_labels, &[], index + 1);
            inputs.inspect(|it| self.add_foreign(&it.objects.defined, &it.objects.used, index + 1));
        }
        for (before, Names { defined, used }) in &process.foreign {
            self.add_foreign(defined, used, *before);
        }
    }

    fn add_foreign(&mut self, defined: &'a [Vec<u8>], used: &'a [Vec<u8>], before: usize) {
        self.is_any_mentioned |= used.iter().any(|name| is_loader(without_version(name)));
        self.mentioned.extend(defined.iter().chain(used).map(|name| without_version(name)));
        for name in defined {
            let known = self.foreign.entry(without_version(name)).or_insert(before);
            *known = before.min(*known);
        }
    }

    fn add_definitions(&mut self, parts: &'a [(String, Snapshot)], process: &'a Process) {
        let Names { defined, used } = &process.versioned;
        let versioned = HashSet::<_>::from_iter(defined.iter().map(|name| without_version(name)));
        let program = &parts[0].1.program;
        let of_program =
            HashSet::<_>::from_iter(program.symbols.values().map(|it| it.link_name.as_bytes()));
        for (module, (_, part)) in parts.iter().enumerate() {
            let Interface { exports, binds_to_itself, .. } = interface(part);
            let mut name_counts = HashMap::<_, usize>::new();
            exports.iter().for_each(|export| *name_counts.entry(export.symbol).or_default() += 1);
            for export in exports {
                let name = without_version(&export.name);
                if is_old(export) {
                    let is_used = !process.is_certain || used.binary_search(&export.name).is_ok();
                    self.contested.extend(is_used.then_some(name));
                    continue;
                }
                let first = *self.first.entry(name).or_insert((module, export.symbol));
                let is_function = |(module, id): Definition| {
                    parts[module].1.program.symbols[id].as_function().is_some()
                };
                let may_keep_own = module > 0
                    && (*binds_to_itself
                        || !export.is_preemptible
                        || name_counts[&export.symbol] > 1);
                let is_function_here = is_function((module, export.symbol));
                let is_contested = if first.0 == module {
                    // An executable has its own copy of a library's variable.
                    may_keep_own && !is_function_here && of_program.contains(name)
                } else {
                    may_keep_own
                        || versioned.contains(name)
                        || !process.is_certain && first.0 > 0
                        || is_function(first) != is_function_here
                };
                self.contested.extend(is_contested.then_some(name));
            }
        }
    }

    /// What a module gets that only declares the name. `None` if no IR defines it.
    pub fn for_declaration(&self, name: &[u8]) -> Option<Definition> {
        self.first.get(name).copied().filter(|_| !self.wrapped.contains(name))
    }

    /// The definition that takes the place of this one, which may be itself. The copies of a contested
    /// variable count as one, and those of a function stay apart.
    pub fn for_definition(&self, export: &Export, is_function: bool) -> Option<Definition> {
        let name = without_version(&export.name);
        let stays_apart = is_old(export) || is_function && self.contested.contains(name);
        self.first.get(name).copied().filter(|_| !stays_apart)
    }

    /// Whether code without IR may use the definition, or another module in a way that is not known.
    pub fn is_used_from_outside(&self, export: &Export) -> bool {
        let name = without_version(&export.name);
        self.is_any_mentioned || self.mentioned.contains(name) || self.contested.contains(name)
    }

    /// Whether a use that is bound to this module's definition may get another.
    pub fn may_be_replaced(&self, module: usize, export: &Export, is_function: bool) -> bool {
        let name = without_version(&export.name);
        (module > 0 || !is_function) && self.contested.contains(name)
            || self.foreign.get(name).is_some_and(|&before| before <= module)
    }
}
