//! The facts of an analysis without flow-sensitivity, which hold everywhere.

use std::collections::BTreeMap;

use lfcpa_protocol::ir;

use super::{Fact, Facts, Pointer, Targets, pointers};
use crate::analyses::FixedPoint;
use crate::location::Location;
use crate::model::{BlockIndex, Model, Op};
use crate::sets::SetId;

fn may(pointer: Pointer, set: SetId) -> Fact {
    Fact { pointer, targets: Targets(set), is_must: false }
}

/// What all memory may point to; nothing with flow-sensitivity, where that needs a point.
pub(super) fn memory_of(model: &Model, fixed_point: &mut FixedPoint) -> Vec<Fact> {
    let mut held = BTreeMap::<Location, SetId>::new();
    match fixed_point {
        FixedPoint::Inclusion(solved) => {
            let memory = &mut solved.memory;
            for (cell, &set) in &solved.inclusion.cells {
                if let Some(at) =
                    pointers::of_cell(model, memory, cell).filter(|_| memory.is_current(cell))
                {
                    memory.sets.grow(held.entry(at).or_default(), set);
                }
            }
        }
        FixedPoint::Unification(solved) => {
            let objects = model.objects.keys().filter(|&it| pointers::is_visible(model, it));
            held.extend(objects.map(|object| (Location::whole(object), solved.of_object(object))));
        }
        FixedPoint::FlowSensitive(_) => {}
    }
    let held = held.into_iter().filter(|(_, set)| !set.is_empty());
    held.map(|(at, set)| may(Pointer::Memory(at), set)).collect()
}

impl Facts<'_> {
    /// All that a register may point to; `None` with flow-sensitivity, where that needs a point.
    pub fn register(&self, body: ir::BodyId, register: ir::RegisterId) -> Option<Targets> {
        self.fixed_point.value_everywhere(self.model.register_variable(body, register)).map(Targets)
    }

    /// What all memory may point to, in order; empty with flow-sensitivity.
    pub fn memory(&self) -> &[Fact] {
        &self.memory
    }

    pub(super) fn everything(&self, body: ir::BodyId) -> Vec<Fact> {
        let registers = self.model.program.bodies[body].registers.keys();
        let registers =
            registers.filter_map(|id| Some(may(Pointer::Register(id), self.register(body, id)?.0)));
        registers
            .filter(|fact| !fact.targets.0.is_empty())
            .chain(self.memory.iter().copied())
            .collect()
    }

    pub(super) fn used_registers(&self, body: ir::BodyId, parts: &[BlockIndex]) -> Vec<Fact> {
        let blocks = &self.model.functions[self.model.function_of(body)].blocks;
        let used =
            parts.iter().flat_map(|&part| &blocks[part].statements).filter_map(|statement| {
                let Op::Use { pointer, .. } = statement.op else { return None };
                let register = self.model.variable_register(body, pointer)?;
                Some(may(Pointer::Register(register), self.register(body, register)?.0))
            });
        let mut facts = Vec::from_iter(used);
        facts.sort_unstable();
        facts.dedup();
        facts
    }
}
