//! The registers and their sets at each point, for an analysis without liveness.
//!
//! A register keeps its set from its definition on. Where a path gets round that definition, it may
//! also be undefined.

use std::collections::BTreeMap;

use lfcpa_protocol::ir;

use super::{Pointer, pointers};
use crate::analyses::flow::FlowSensitive;
use crate::analyses::flow::dominators::Dominators;
use crate::analyses::flow::points::Holder;
use crate::maps::{MapId, Maps};
use crate::model::{ENTRY, Model, ObjectId, VarId};
use crate::sets::SetId;

/// From this position of its block on, the register with this key has this set too.
type Definition = (usize, u32, SetId);

/// By block and position. The key of a register is `first_key` plus its number.
pub(super) fn held(
    model: &Model,
    solved: &mut FlowSensitive,
    (body, context): (ir::BodyId, Option<usize>),
    (maps, first_key): (&mut Maps, u32),
) -> Vec<Vec<MapId>> {
    let code = solved.prepared.code.clone();
    let function = &code.functions[model.function_of(body)];
    let mut define = |position, variable: VarId| -> Option<Definition> {
        let holder = Holder::Variable(variable);
        let memory = &solved.prepared.bounds.memory;
        let Pointer::Register(register) = pointers::of_holder(model, memory, body, holder)? else {
            return None;
        };
        let set = solved.value_of_variable(model.function_of(body), context, variable);
        let is_pointer =
            model.program.is_pointer(model.program.bodies[body].registers[register].ty);
        (is_pointer || solved.prepared.bounds.memory.has_address(set)).then_some((
            position,
            first_key + register.as_u32(),
            set,
        ))
    };
    let mut definitions = vec![Vec::new(); function.blocks.len()];
    definitions[ENTRY].extend(function.parameters.iter().flatten().filter_map(|&it| define(0, it)));
    for (block, own) in function.blocks.iter().zip(&mut definitions) {
        for (statement, after) in block.statements.iter().zip(1..) {
            statement.op.for_each_definition(|variable| own.extend(define(after, variable)));
        }
    }

    let sets = &mut solved.prepared.bounds.memory.sets;
    let undefined = sets.singleton(ObjectId::UNDEFINED.as_u32());
    let mut collect = |definitions: &[Definition], more: SetId| {
        let mut entries = BTreeMap::new();
        definitions
            .iter()
            .for_each(|&(_, key, set)| _ = sets.grow(entries.entry(key).or_insert(more), set));
        maps.collect(&Vec::from_iter(entries))
    };
    let [sure, unsure] = [SetId::EMPTY, undefined]
        .map(|more| Vec::from_iter(definitions.iter().map(|own| collect(own, more))));
    let (order, mut reaching) = (function.reverse_postorder(), vec![MapId::EMPTY; sure.len()]);
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for block in order.iter().map(|&it| it as usize) {
            let leaving = maps.union(sets, reaching[block], unsure[block]);
            for &next in &function.blocks[block].successors {
                let grown = maps.union(sets, reaching[next], leaving);
                has_grown |= std::mem::replace(&mut reaching[next], grown) != grown;
            }
        }
    }

    let mut all = Vec::from_iter(
        function.blocks.iter().map(|it| vec![MapId::EMPTY; it.statements.len() + 1]),
    );
    Dominators::of(function).pass_down(MapId::EMPTY, |block, dominating| {
        let passed = maps.union(sets, dominating, sure[block]);
        let mut map = maps.overridden(reaching[block], dominating);
        let mut own = definitions[block].iter().peekable();
        for (position, here) in all[block].iter_mut().enumerate() {
            while let Some(&(_, key, set)) = own.next_if(|it| it.0 == position) {
                map = maps.with(map, key, maps.get(passed, key).unwrap_or(set));
            }
            *here = map;
        }
        passed
    });
    all
}
