//! Finds the user's models that apply to no call.

use std::collections::{BTreeMap, BTreeSet};

use lfcpa_protocol::ir;

use super::allocators;
use super::linkage::{Linkage, names_of};
use crate::library::{FunctionModel, Library};

/// Why a model applies to no call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Disuse {
    /// The program has no function of that name.
    Absent,
    /// The numbers of arguments that its calls pass, none of which the model takes.
    Arguments(Vec<usize>),
    /// The function has a body, and the model does not name it as an allocator.
    HasBody,
    /// The function has a body with this many parameters.
    Parameters(usize),
    /// GCC has changed the parameters of the function's body, and the model needs them.
    Reshaped,
    /// The model under this name of the linker's comes first.
    LinkedAs(String),
    /// The program replaces what the function does.
    Overridden,
}

/// By the names of the models.
pub fn unused_models<'l>(program: &ir::Program, library: &'l Library) -> BTreeMap<&'l str, Disuse> {
    let mut unused = BTreeMap::from_iter(library.added().map(|name| (name, Disuse::Absent)));
    if unused.is_empty() {
        return unused;
    }
    let chosen = Linkage::of(program, library).choose_models(program, library);
    let mut counts = BTreeMap::<_, BTreeSet<_>>::new();
    for call in program.bodies.values().flat_map(ir::Body::actions).filter_map(ir::Action::as_call)
    {
        if let ir::Callee::Direct(symbol) = call.callee {
            counts.entry(symbol).or_default().insert(call.arguments.len());
        }
    }
    for (id, symbol) in program.symbols.iter().filter(|(_, it)| it.as_function().is_some()) {
        for name in names_of(symbol) {
            let (Some(known), Some(model)) = (unused.get_mut(name), library.get(name)) else {
                continue;
            };
            let cause = match (symbol.body(), chosen[id]) {
                (Some(body), _) => of_body(program, library, body, model),
                (None, None) => Some(Disuse::Overridden),
                (None, Some(other)) if !std::ptr::eq(other, model) => {
                    Some(Disuse::LinkedAs(symbol.link_name.clone()))
                }
                (None, Some(_)) => counts
                    .get(&id)
                    .filter(|counts| !counts.iter().any(|&it| model.fits_call(&symbol.name, it)))
                    .map(|counts| Disuse::Arguments(counts.iter().copied().collect())),
            };
            match cause {
                Some(cause) => *known = cause,
                None => _ = unused.remove(name),
            }
        }
    }
    unused
}

fn of_body(
    program: &ir::Program,
    library: &Library,
    id: ir::BodyId,
    model: &FunctionModel,
) -> Option<Disuse> {
    let body = &program.bodies[id];
    if allocators::named(program, library, id).is_some() {
        None
    } else if !model.allocates() {
        Some(Disuse::HasBody)
    } else if program.symbol_traits(body.symbol).is_some_and(|it| it.is_reshaped) {
        Some(Disuse::Reshaped)
    } else if model.parameters != body.parameters.len() {
        Some(Disuse::Parameters(body.parameters.len()))
    } else {
        Some(Disuse::HasBody)
    }
}
