//! Updates strongly the block that one pointer variable points to, such as the newest of its site.
//!
//! The object has many blocks, so no store kills its cell. But two accesses by the same variable
//! and the same constant path reach the same word. Within a basic block, and up to the next call, a
//! load therefore gets the value of the last such store, and a store that nothing reads before the
//! next one is dropped.

use crate::analyses::flow::bounds::Bounds;
use crate::analyses::flow::code::Code;
use crate::memory::CellId;
use crate::model::{Access, Block, Model, Op, PathId, Sources, Step, VarId};

/// Looking further back would make long blocks cost the square of their length.
const MOST_PENDING_STORES: usize = 16;

/// A store that nothing may have overwritten yet.
struct Pending {
    position: usize,
    pointer: VarId,
    access: Access,
    value: VarId,
    cell: CellId,
    is_read: bool,
}

pub(super) fn forward_stores(model: &Model, code: &mut Code, bounds: &mut Bounds) {
    // Another thread may come between any two statements.
    if code.concurrent.values().any(|&is_concurrent| is_concurrent) {
        return;
    }
    for body in model.program.bodies.keys() {
        // Other variables may stand for several values at once, as in a library's model.
        let is_register = |variable| model.variable_register(body, variable).is_some();
        for block in &mut code.functions[model.function_of(body)].blocks {
            forward_in(model, bounds, block, is_register);
        }
    }
}

fn forward_in(
    model: &Model,
    bounds: &mut Bounds,
    block: &mut Block,
    is_register: impl Fn(VarId) -> bool,
) {
    let (mut pending, mut dead) = (Vec::<Pending>::new(), Vec::new());
    for (position, statement) in block.statements.iter_mut().enumerate() {
        match statement.op {
            Op::Load { to, pointer, access } if !pending.is_empty() => {
                match pending.iter().find(|it| (it.pointer, it.access) == (pointer, access)) {
                    Some(store) => {
                        let from = Sources::One([store.value]);
                        statement.op = Op::Copy { to, from, path: PathId::EMPTY };
                    }
                    None => pending
                        .iter_mut()
                        .for_each(|it| it.is_read |= may_touch(bounds, pointer, access, it.cell)),
                }
            }
            Op::Store { pointer, access, value, certain } => {
                pending.retain(|it| {
                    let is_same = (it.pointer, it.access) == (pointer, access);
                    dead.extend((is_same && certain && !it.is_read).then_some(it.position));
                    !may_touch(bounds, pointer, access, it.cell)
                });
                if certain
                    && is_register(pointer)
                    && pending.len() < MOST_PENDING_STORES
                    && let Some(cell) = one_word_of_heap(model, bounds, pointer, access)
                {
                    pending.push(Pending {
                        position,
                        pointer,
                        access,
                        value,
                        cell,
                        is_read: false,
                    });
                }
            }
            Op::Call(_) | Op::Reenter => pending.clear(),
            _ => {}
        }
    }
    dead.sort_unstable();
    dead.into_iter().rev().for_each(|position| _ = block.statements.remove(position));
}

/// The cell, if the access is to one whole word at a constant distance, in one heap object.
fn one_word_of_heap(
    model: &Model,
    bounds: &mut Bounds,
    pointer: VarId,
    access: Access,
) -> Option<CellId> {
    let is_constant = |step: &Step| !matches!(step, Step::Index(_) | Step::Roam(_));
    let pointees = bounds.memory.without_invalid(bounds.of(pointer));
    let cell = bounds.memory.overwritten(pointees, access)?;
    let is_alone = bounds.inclusion.received[cell].is_empty();
    (bounds.memory.is_on_heap(cell)
        && is_alone
        && model.paths.steps(access.path).iter().all(is_constant))
    .then_some(cell)
}

fn may_touch(bounds: &mut Bounds, pointer: VarId, access: Access, cell: CellId) -> bool {
    let (touched, memory) = (bounds.touched(pointer, access), &bounds.memory);
    memory.overlapping(cell).any(|other| memory.sets.contains(touched, other.as_u32()))
}
