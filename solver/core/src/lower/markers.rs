//! Symbols whose address may be that of another: the ends of sections, names that the linker
//! defines, the C library's aliases, and `ifunc`s.

use lfcpa_protocol::ir::{self, SymbolId};
use rustc_hash::FxHashSet;

use super::builder::{Builder, Value};
use crate::model::{PathId, Step};

/// Variables that glibc exports under several names.
const ALIASES: [&[&str]; 3] = [
    &["environ", "__environ", "_environ"],
    &["program_invocation_name", "__progname_full"],
    &["program_invocation_short_name", "__progname"],
];

/// The ends of all static data, in the usual linker scripts.
const DATA_MARKERS: [&str; 9] = [
    "etext",
    "_etext",
    "edata",
    "_edata",
    "end",
    "_end",
    "__bss_start",
    "data_start",
    "__data_start",
];

fn variable(symbol: &ir::Symbol) -> Option<&ir::Variable> {
    if let ir::SymbolKind::Variable(variable) = &symbol.kind { Some(variable) } else { None }
}

pub(super) fn sectioned_variables(program: &ir::Program) -> Vec<SymbolId> {
    program.symbols.keys().filter(|&id| section(program, id).is_some()).collect()
}

fn section(program: &ir::Program, symbol: SymbolId) -> Option<&str> {
    Some(&program.names[variable(&program.symbols[symbol])?.section?])
}

/// Linker scripts sort `.table.a` and `.table.z` into one section.
fn stem(section: &str) -> &str {
    section.rfind(['.', '$']).filter(|&at| at > 0).map_or(section, |at| &section[..at])
}

/// Of the variable, or of an element if it is an array.
fn entry_size(program: &ir::Program, symbol: SymbolId) -> Option<u64> {
    let ty = program.element_of(variable(&program.symbols[symbol])?.ty);
    program.types[ty].size.filter(|&size| size > 0)
}

/// The symbols that the program has for one of the library's variables.
pub(super) fn spellings(program: &ir::Program, name: &str) -> Vec<SymbolId> {
    let aliases = ALIASES.iter().find(|aliases| aliases.contains(&name)).copied();
    let is_spelling =
        |symbol: &ir::Symbol| aliases.unwrap_or(&[name]).contains(&&*symbol.link_name);
    program.symbols.iter().filter(|it| is_spelling(it.1)).map(|it| it.0).collect()
}

/// The functions whose addresses an `ifunc`'s resolver can get at by name.
fn implementations(program: &ir::Program, resolver: SymbolId) -> Vec<SymbolId> {
    let (mut pending, mut seen) = (vec![resolver], FxHashSet::from_iter([resolver]));
    let mut found = Vec::new();
    while let Some(id) = pending.pop() {
        let symbol = &program.symbols[id];
        let actions = || symbol.body().into_iter().flat_map(|body| program.bodies[body].actions());
        let initial =
            variable(symbol).into_iter().flat_map(|it| &it.initializer).map(|it| &it.value);
        let named =
            actions().flat_map(ir::Action::inputs).chain(initial).filter_map(
                |operand| match operand {
                    ir::Operand::Address(place) | ir::Operand::Memory { place, .. } => {
                        match place.base {
                            ir::Base::Symbol(named) => Some(named),
                            _ => None,
                        }
                    }
                    _ => None,
                },
            );
        let (variables, functions): (Vec<_>, Vec<_>) =
            named.partition(|&it| variable(&program.symbols[it]).is_some());
        found.extend(functions);
        let callees = actions().filter_map(|action| match action.as_call()?.callee {
            ir::Callee::Direct(callee) => Some(callee),
            ir::Callee::Indirect { .. } => None,
        });
        pending.extend(variables.into_iter().chain(callees).filter(|&it| seen.insert(it)));
    }
    found
}

impl Builder<'_, '_, '_> {
    /// All that the symbol's address may be, or `None` if it is just its own.
    pub fn marked_by(&mut self, id: SymbolId, accessed: bool) -> Value {
        let program = self.shared.model.program;
        let symbol = &program.symbols[id];
        let name = &*symbol.link_name;
        let is_of_linker =
            program.symbol_traits(id).is_some_and(|it| it.supplier == ir::Supplier::Linker);
        let symbols_that = |is_wanted: &dyn Fn(&ir::Symbol) -> bool| {
            program.symbols.iter().filter(|it| is_wanted(it.1)).map(|it| it.0).collect::<Vec<_>>()
        };
        let mut members = self.shared.sectioned.iter().copied();
        let (entries, aliases) = match variable(symbol) {
            None => match symbol.resolver() {
                Some(resolver) => (Vec::new(), implementations(program, resolver)),
                None if is_of_linker => {
                    (Vec::new(), symbols_that(&|it| it.exported && it.body().is_some()))
                }
                None => return None,
            },
            Some(own) if own.defined => {
                // A walk from it meets entries of its size, or of any if it is empty.
                let wanted = stem(section(program, id).filter(|_| !accessed)?);
                let is_alike = |other| {
                    own.size == Some(0) || entry_size(program, other) == entry_size(program, id)
                };
                let is_beside = |other| section(program, other).map(stem) == Some(wanted);
                members
                    .clone()
                    .find(|&other| other != id && is_beside(other) && is_alike(other))?;
                (members.filter(|&other| is_beside(other) && is_alike(other)).collect(), Vec::new())
            }
            Some(_) => match name.strip_prefix("__start_").or(name.strip_prefix("__stop_")) {
                Some(wanted) => {
                    let entries: Vec<_> =
                        members.filter(|&it| section(program, it) == Some(wanted)).collect();
                    return self.any_entry(&entries);
                }
                None if DATA_MARKERS.contains(&name) => {
                    (symbols_that(&|it| variable(it).is_some()), Vec::new())
                }
                None if is_of_linker => {
                    let exported = symbols_that(&|it| it.exported && variable(it).is_some());
                    (members.by_ref().chain(exported).collect(), Vec::new())
                }
                None if ALIASES.iter().any(|it| it.contains(&name)) => {
                    (Vec::new(), spellings(program, name))
                }
                None => return None,
            },
        };
        if entries.is_empty() && aliases.iter().all(|&other| other == id) {
            return None;
        }
        let mut addresses = self.addresses_of(&aliases);
        addresses.extend(self.addresses_of(&[id]));
        // Outside a section, the linker may put a name at any offset.
        let entry = self.any_entry(&entries);
        let is_aligned = entries.iter().all(|&it| section(program, it).is_some());
        addresses.push(if is_aligned { entry } else { self.anywhere_in(entry) });
        self.moved(&addresses, PathId::EMPTY)
    }

    pub fn addresses_of(&mut self, symbols: &[SymbolId]) -> Vec<Value> {
        symbols.iter().map(|&it| Some(self.address(self.shared.model.symbol_object(it)))).collect()
    }

    /// The start of any entry. Going from one to the next keeps the place within an entry.
    fn any_entry(&mut self, members: &[SymbolId]) -> Value {
        let entry = |&member: &SymbolId| {
            let stride = entry_size(self.shared.model.program, member).unwrap_or(1);
            let (address, path) = (self.addresses_of(&[member]), self.path(&[Step::Roam(stride)]));
            self.moved(&address, path)
        };
        let entries: Vec<_> = members.iter().map(entry).collect();
        self.either(&entries)
    }
}
