//! Keeps a heap object's blocks apart by the call string that allocates them, so that containers
//! which share their code do not share their contents.
//!
//! The call strings of a function are numbered from 0, and each call passes its number as one more
//! argument. It is then an input like any other: it selects a value context only where it is live.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::allocated;
use crate::analyses::andersen::Inclusion;
use crate::analyses::flow::bounds::Bounds;
use crate::analyses::flow::code::Code;
use crate::memory::CellId;
use crate::model::{Callee, FunctionId, Model, ObjectId, Op, Statement, VarId};

/// A function with more call strings tells only its calls apart.
const MOST_CALL_STRINGS: u32 = 4;

/// How the call strings of one function are numbered.
#[derive(Clone, Default)]
struct Numbering {
    /// The caller of each direct call.
    callers: Vec<FunctionId>,
    /// Some call cannot pass a number.
    is_closed: bool,
    count: u32,
    /// A call from another component has as many numbers as its caller.
    extends: bool,
    /// The parameter that receives the number, if any block depends on it, and its slot.
    parameter: Option<(VarId, usize)>,
    /// The first number of the next call.
    next: u16,
}

pub(super) fn number_call_strings(
    model: &Model,
    code: &mut Code,
    bounds: &mut Bounds,
    named_once: &EntitySet<ObjectId>,
) {
    let callees_first = Vec::from_iter(code.callees_first());
    let component = |id: FunctionId| code.components.of_node[id.as_u32() as usize];
    let is_acyclic = |caller, callee| component(caller) != component(callee);
    let mut numberings = count_call_strings(code, &callees_first, is_acyclic);

    let allocating = callees_first.iter().filter(|&&id| numberings[id].count > 1);
    let blocks =
        allocating.flat_map(|&id| code.functions[id].ops()).filter_map(|op| allocated(model, op));
    let divided = worth_dividing(bounds, blocks.filter(|&it| named_once.contains(it)).collect());
    let mut is_wanted = EntitySet::new();
    for &id in &callees_first {
        if numberings[id].count < 2 {
            continue;
        }
        if code.functions[id]
            .ops()
            .filter_map(|op| allocated(model, op))
            .any(|it| divided.contains(it))
        {
            is_wanted.insert(id);
        }
        if is_wanted.contains(id) {
            let numbering = &mut numberings[id];
            let numbers = bounds.memory.sets.collect(0..numbering.count);
            let (variable, parameters) =
                (bounds.new_variable(numbers), &mut code.functions[id].parameters);
            numbering.parameter = Some((variable, parameters.len()));
            parameters.push(Some(variable));
            let callers = numbering.callers.iter().filter(|&&caller| is_acyclic(caller, id));
            is_wanted.extend(callers.copied().filter(|_| numbering.extends));
        }
    }

    for (id, function) in &mut code.functions {
        let own = numberings[id].parameter.map(|(variable, _)| variable);
        let own_count = numberings[id].count as u16;
        for block in &mut function.blocks {
            for position in (0..block.statements.len()).rev() {
                let Statement { op, origin } = &mut block.statements[position];
                let (at, op, origin) = match (op, own) {
                    (Op::Address { to, object } | Op::Rename { to, object, .. }, Some(number))
                        if divided.contains(*object) =>
                    {
                        let from = bounds.new_variable(bounds.of(*to));
                        let to = std::mem::replace(to, from);
                        (position + 1, Op::Instance { to, from, number }, *origin)
                    }
                    (Op::Call(call), _) => {
                        let Callee::Direct(callee) = call.callee else { continue };
                        let numbering = &mut numberings[callee];
                        let Some((parameter, slot)) = numbering.parameter else { continue };
                        let caller = own.filter(|_| numbering.extends && is_acyclic(id, callee));
                        let to = bounds.new_variable(bounds.of(parameter));
                        call.arguments.resize(slot, None);
                        call.arguments.push(Some(to));
                        let first = numbering.next;
                        numbering.next += if caller.is_some() { own_count } else { 1 };
                        (position, Op::Number { to, caller, first }, *origin)
                    }
                    _ => continue,
                };
                block.statements.insert(at, Statement { op, origin });
            }
        }
    }
}

fn count_call_strings(
    code: &Code,
    callees_first: &[FunctionId],
    is_acyclic: impl Fn(FunctionId, FunctionId) -> bool,
) -> SecondaryMap<FunctionId, Numbering> {
    let mut numberings = SecondaryMap::<FunctionId, Numbering>::new();
    for (id, function) in code.runnable() {
        numberings[id].is_closed |= function.rest.is_some();
        for call in function.calls() {
            match call.callee {
                Callee::Direct(callee) => numberings[callee].callers.push(id),
                Callee::Indirect(_) => {
                    code.targets(call).iter().for_each(|&it| numberings[it].is_closed = true)
                }
            }
        }
    }
    for &id in callees_first.iter().rev() {
        let Numbering { callers, is_closed, .. } = &numberings[id];
        let strings_of =
            |&caller| if is_acyclic(caller, id) { numberings[caller].count } else { 1 };
        let (calls, strings) = (callers.len() as u32, callers.iter().map(strings_of).sum());
        (numberings[id].count, numberings[id].extends) = match strings {
            _ if *is_closed || calls >= u32::from(u16::MAX) - 1 => (1, false),
            1..=MOST_CALL_STRINGS => (strings, true),
            _ => (calls.max(1), false),
        };
    }
    numberings
}

/// The objects with a cell that may hold several addresses, or instances of another such object. All
/// that they hold must come from their own stores.
fn worth_dividing(bounds: &Bounds, mut candidates: Vec<ObjectId>) -> EntitySet<ObjectId> {
    let (Inclusion { cells, received, .. }, memory) = (&*bounds.inclusion, &bounds.memory);
    candidates.retain(|&object| {
        memory.home(object) == object
            && memory.cells_of(object).iter().all(|&it| received[it].is_empty())
    });
    let mut divided = EntitySet::new();
    loop {
        let holds_several = |&cell: &CellId| {
            memory.has_several_addresses(cells[cell])
                || memory.sets.iter(cells[cell]).any(|it| divided.contains(memory.pointee(it).0))
        };
        let gains = |object: &mut ObjectId| memory.cells_of(*object).iter().any(holds_several);
        let found = Vec::from_iter(candidates.extract_if(.., gains));
        if found.is_empty() {
            return divided;
        }
        divided.extend(found);
    }
}
