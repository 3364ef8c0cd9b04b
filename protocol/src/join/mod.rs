//! Joins the snapshots of a program and of its shared libraries into that of one program.

mod answers;
mod binding;
mod namespace;
mod renumbering;

use std::mem::take;

use cranelift_entity::PrimaryMap;

use self::binding::Binding;
use self::renumbering::{Renumbering, Tables};
use crate::ir::{Scope, SymbolId, SymbolKind};
use crate::linking::Process;
use crate::{BuildId, DecodeError, Snapshot};

#[derive(Debug, thiserror::Error)]
pub enum JoinError {
    #[error("{0} is from an older lfcpa, which kept too little to bind libraries; link it again")]
    TooOld(String),
    #[error("{0} is not the snapshot of a shared library")]
    NoLibrary(String),
    #[error("{0} is for a target with pointers of another size")]
    OtherTarget(String),
    #[error(transparent)]
    Invalid(#[from] DecodeError),
}

/// Where the ids of one link are in a joined program.
#[derive(Clone, Debug, PartialEq)]
pub struct Module {
    /// The path of its snapshot.
    pub name: String,
    pub build: BuildId,
    pub(crate) first: Firsts,
    /// What each of its symbols is bound to.
    pub(crate) symbols: PrimaryMap<SymbolId, SymbolId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Firsts {
    pub deref: u32,
    pub call: u32,
    pub body: u32,
}

impl Snapshot {
    /// Each part has the path of its snapshot. They are in the order in which the dynamic linker
    /// searches them, so the program is first.
    pub fn join(parts: Vec<(String, Snapshot)>, process: &Process) -> Result<Self, JoinError> {
        let unit = parts[0].1.program.unit.clone();
        for (index, (name, part)) in parts.iter().enumerate() {
            if part.circumstances.interface.is_none() || part.program.traits.is_none() {
                return Err(JoinError::TooOld(name.clone()));
            } else if index > 0 && part.program.unit.scope != Scope::Library {
                return Err(JoinError::NoLibrary(name.clone()));
            } else if part.program.unit.pointer_size != unit.pointer_size {
                return Err(JoinError::OtherTarget(name.clone()));
            }
        }
        let binding = Binding::new(&parts, process);
        let mut tables = Tables::new(unit, parts[0].1.program.va_list_is_array());
        let (mut first, mut modules, mut all_answers) = (Firsts::default(), Vec::new(), Vec::new());
        let mut circumstances = crate::Circumstances::default();
        for (index, ((name, part), bound)) in parts.into_iter().zip(binding.modules).enumerate() {
            let Snapshot { mut program, gcc, build, counts, circumstances: own, .. } = part;
            let renumbering =
                Renumbering::new(&mut tables, &mut program, &own.sources, first, &bound.uses);
            let traits = program.traits.take().unwrap_or_default();
            let all_traits = tables.program.traits.get_or_insert_default();
            for (id, mut symbol) in program.symbols {
                let Some(linkage) = bound.own[id] else { continue };
                renumbering.symbol(&mut symbol);
                (symbol.exported, symbol.replaceable) = (linkage.exported, linkage.replaceable);
                // Only the program's own is run at the start.
                if index > 0 && symbol.link_name == "main" && is_defined(&symbol.kind) {
                    symbol.link_name.clear();
                }
                // A variable that stands for this one too may start with either's contents.
                if let SymbolKind::Variable(own) = &symbol.kind
                    && let Some(winner) = tables.program.symbols.get_mut(bound.uses[id])
                    && let (SymbolKind::Variable(shared), true) =
                        (&mut winner.kind, winner.replaceable)
                {
                    shared.initializer.extend_from_slice(&own.initializer);
                }
                tables.program.symbols.push(symbol);
                all_traits.symbols.push(traits.symbols[id].clone());
            }
            let mut control = program.control.unwrap_or_default();
            let all_control = tables.program.control.get_or_insert_default();
            all_control.is_bare_metal |= control.is_bare_metal;
            for (id, mut body) in program.bodies {
                all_control.bodies.push(control.bodies.get_mut(id).map(take).unwrap_or_default());
                renumbering.body(&mut body);
                body.symbol = bound.own[body.symbol].map_or(body.symbol, |it| it.id);
                tables.program.bodies.push(body);
                all_traits.bodies.push(traits.bodies[id]);
            }
            // The program's models come last, and so win.
            let mut paths = own.model_paths;
            paths.resize(own.models.len(), Vec::new());
            circumstances.model_paths.splice(..0, paths);
            circumstances.models.splice(..0, own.models);
            match (&mut circumstances.machine_code, own.machine_code) {
                (all, own) if index == 0 => *all = own,
                (Some(all), Some(own)) => all.functions.extend(own.functions),
                _ => {}
            }
            all_answers.push((gcc, first, bound.uses.clone()));
            modules.push(Module { name, build, first, symbols: bound.uses });
            first = Firsts {
                deref: first.deref + counts.derefs as u32,
                call: first.call + counts.calls as u32,
                body: tables.program.bodies.len() as u32,
            };
        }
        circumstances.sources = tables.sources;
        let answers = answers::join(all_answers, tables.program.symbols.len());
        let mut joined = Self::new(tables.program, answers)?;
        (joined.circumstances, joined.modules) = (circumstances, modules);
        Ok(joined)
    }
}

fn is_defined(kind: &SymbolKind) -> bool {
    match kind {
        SymbolKind::Function(function) => function.body.is_some() || function.resolver.is_some(),
        SymbolKind::Variable(variable) => variable.defined,
    }
}
