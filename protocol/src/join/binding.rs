//! Binds the modules' symbols as the dynamic linker does: a name stands for its first definition.
//!
//! Where a definition without IR may come first, or a library may keep its own, the symbol is left
//! replaceable. It stays exported if code without IR can name it.

use std::collections::HashMap;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use super::is_defined;
use super::namespace::{Definition, Namespace, interface};
use crate::Snapshot;
use crate::ir::{Scope, Symbol, SymbolId};
use crate::linking::{Export, Interface, Process};

pub struct Binding {
    pub modules: Vec<BoundModule>,
}

#[derive(Default)]
pub struct BoundModule {
    /// For the symbols that go into the joined program, in their order. The other declarations are gone.
    pub own: PrimaryMap<SymbolId, Option<Linkage>>,
    /// What the module's uses of each symbol refer to.
    pub uses: PrimaryMap<SymbolId, SymbolId>,
}

#[derive(Clone, Copy)]
pub struct Linkage {
    pub id: SymbolId,
    pub exported: bool,
    pub replaceable: bool,
}

fn is_function(symbol: &Symbol) -> bool {
    symbol.as_function().is_some()
}

/// Whether an object without IR defines it within this module.
fn is_linked_in(part: &Snapshot, name: &[u8]) -> bool {
    let inputs = part.circumstances.inputs.iter().map(|inputs| &inputs.objects.defined);
    inputs.chain([&interface(part).assembly_labels]).any(|names| names.iter().any(|it| it == name))
}

impl Binding {
    pub fn new(parts: &[(String, Snapshot)], process: &Process) -> Self {
        let symbol = |(module, id): Definition| &parts[module].1.program.symbols[id];
        let (namespace, mut declared) = (Namespace::new(parts, process), HashMap::new());
        // A library's own users may bring definitions too.
        let is_open = parts[0].1.program.unit.scope != Scope::Executable || !process.is_complete;
        let (mut modules, mut targets, mut count) = (Vec::<BoundModule>::new(), Vec::new(), 0);
        for (module, (_, part)) in parts.iter().enumerate() {
            let Interface { exports, held, .. } = interface(part);
            let mut exports_of = SecondaryMap::<SymbolId, Vec<&Export>>::new();
            exports.iter().for_each(|export| exports_of[export.symbol].push(export));
            let mut bound = BoundModule::default();
            for (id, own) in &part.program.symbols {
                let (name, names) = (own.link_name.as_bytes(), &exports_of[id]);
                let (mut exported, mut replaceable) = (own.exported, own.replaceable);
                let mut target = (module, id);
                let is_alike = |&it: &Definition| is_function(symbol(it)) == is_function(own);
                if let Some(export) = names.first() {
                    let is_held = held.binary_search(&id).is_ok();
                    exported = exported && is_held
                        || names.iter().any(|it| namespace.is_used_from_outside(it));
                    replaceable = replaceable && (is_held || is_open)
                        || names
                            .iter()
                            .any(|it| namespace.may_be_replaced(module, it, is_function(own)));
                    let winner = namespace.for_definition(export, is_function(own));
                    target = winner.filter(|it| it.0 != module && is_alike(it)).unwrap_or(target);
                } else if !is_defined(&own.kind) && !name.is_empty() {
                    let found = namespace.for_declaration(name).filter(is_alike);
                    // Only a function of the same kind follows the same model.
                    let traits = part.program.symbol_traits(id).filter(|_| is_function(own));
                    let kind = (
                        name,
                        is_function(own),
                        traits.map(|it| (it.is_system, it.supplier as u8)),
                    );
                    let found = found.filter(|_| !is_linked_in(part, name));
                    target = found.unwrap_or_else(|| *declared.entry(kind).or_insert(target));
                }
                let stays = target == (module, id) || is_defined(&own.kind);
                let linkage = Linkage { id: SymbolId::new(count), exported, replaceable };
                bound.own.push(stays.then_some(linkage));
                count += usize::from(stays);
                targets.push((module, target));
            }
            modules.push(bound);
        }
        for (user, (module, id)) in targets {
            let linkage = modules[module].own[id].expect("a first definition or declaration stays");
            modules[user].uses.push(linkage.id);
        }
        Self { modules }
    }
}
