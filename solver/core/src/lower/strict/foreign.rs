//! Finds the types that code without IR can make: those that cross the border to it.

use cranelift_entity::EntitySet;
use lfcpa_protocol::ir::{self, Action, Operand, TypeId};

use super::cuts::Models;
use super::uses::{Pointed, Uses};
use crate::lower::entry::type_of;
use crate::types::{Cuts, TypeRules};

/// The functions that return the address of any function, as data.
const LOOKUPS: [&str; 2] = ["dlsym", "dlvsym"];

pub(super) fn add_types(
    cuts: &mut Cuts,
    (program, models): (&ir::Program, &Models),
    uses: &Uses,
    types: &TypeRules,
) {
    let mut pending = at_border(program, models);
    pending.extend(program.types.keys().filter(|&ty| program.type_traits(ty).is_system));
    let finds_any = program.symbols.values().any(|it| LOOKUPS.contains(&&*it.link_name));
    pending.extend(
        program.types.keys().filter(|&ty| finds_any && program.type_traits(ty).is_function),
    );
    let (mut seen, mut behind_pointers) = (EntitySet::new(), Vec::new());
    while let Some(ty) = pending.pop() {
        if !seen.insert(ty) {
            continue;
        }
        cuts.foreign_functions.extend(program.type_traits(ty).is_function.then_some(ty));
        match &program.types[ty].shape {
            ir::Shape::Scalar => {}
            &ir::Shape::Pointer { pointee } => {
                behind_pointers.push(pointee);
                pending.push(pointee);
            }
            ir::Shape::Array { element } => pending.push(*element),
            ir::Shape::Record { members } if members.is_empty() => {
                pending.extend(uses.completions(ty))
            }
            ir::Shape::Record { members } => pending.extend(members.iter().map(|it| it.ty)),
        }
    }
    for ty in behind_pointers {
        if let Pointed::Records(forms) = uses.kind_of(ty) {
            cuts.from_foreign.extend(forms.iter().filter(|&&form| types.size_of(form) > 0));
        }
    }
}

/// The types of the values that the program gets from such code, or gives it to fill in.
fn at_border(program: &ir::Program, models: &Models) -> Vec<TypeId> {
    let mut found = Vec::new();
    for symbol in program.symbols.values() {
        match (&symbol.kind, symbol.body().map(|it| &program.bodies[it])) {
            (ir::SymbolKind::Variable(variable), _) if !variable.defined || symbol.exported => {
                found.push(variable.ty)
            }
            (_, Some(body)) if symbol.exported && symbol.link_name != "main" => {
                found.extend(body.parameters.iter().map(|&it| type_of(body, it)))
            }
            _ => {}
        }
    }
    for body in program.bodies.values() {
        for call in body.actions().filter_map(Action::as_call) {
            let ir::Callee::Direct(callee) = call.callee else { continue };
            if program.symbols[callee].body().is_some()
                || models[callee]
                    .is_some_and(|it| it.allocates() || !it.returned_parameters().is_empty())
            {
                continue;
            }
            let arguments = call.arguments.iter().filter(|_| models[callee].is_none());
            for operand in arguments.chain(&call.result) {
                match operand {
                    &Operand::Register(register) => found.push(body.registers[register].ty),
                    Operand::Address(place) | Operand::Memory { place, .. } => {
                        found.push(place.ty);
                        // A callback gets its arguments from there too.
                        let ir::Base::Symbol(symbol) = place.base else { continue };
                        let callback = program.symbols[symbol].body().map(|it| &program.bodies[it]);
                        found.extend(
                            callback.into_iter().flat_map(|body| {
                                body.parameters.iter().map(|&it| type_of(body, it))
                            }),
                        );
                    }
                    _ => {}
                }
            }
        }
    }
    found
}
