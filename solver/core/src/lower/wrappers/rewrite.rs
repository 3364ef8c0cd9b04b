//! Splits each wrapper's result in two, and renames the blocks at each of its calls.

use rustc_hash::{FxHashMap, FxHashSet};

use super::holders::Holders;
use super::outputs::Outputs;
use super::twins::{Exit, split_exit};
use super::{Blocks, Confined, Wrappers, can_rename, rewrite_statements};
use crate::model::{
    Access, Blank, Call, Callee, Check, EXIT, FRESH_RESULT, Function, FunctionId, Model, Object,
    ObjectId, ObjectKind, Op, Origin, PathId, Sources, VarId,
};

pub(super) fn apply(model: &mut Model, wrappers: &Wrappers, outputs: &Outputs, holders: &Holders) {
    for id in model.functions.keys() {
        let confined = &wrappers.confined[id];
        let is_plain =
            |call| wrappers.blocks_of(call).is_none() && outputs.of_callee(call).is_empty();
        if confined.is_empty()
            && outputs.of[id].is_empty()
            && model.functions[id].calls().all(is_plain)
        {
            continue;
        }
        let mut function = std::mem::take(&mut model.functions[id]);
        let mut parts = FxHashMap::default();
        // First, since the holders know statements by their places.
        if let Some(blocks) = wrappers.blocks[id].filter(|_| !confined.is_empty()) {
            let output = outputs.of[id].iter().find(|output| output.result == blocks.exit);
            let exit =
                Exit { function: id, slot: blocks.exit, output: output.map(|it| it.parameter) };
            for call in function.calls() {
                let is_confined =
                    |result: &&VarId| confined.iter().any(|it| it.variable == **result);
                for &result in call.results.iter().flatten().filter(is_confined) {
                    let twins = [model.new_variable(), model.new_variable()];
                    model.twins.extend(twins.map(|twin| (twin, result)));
                    parts.insert(result, twins);
                }
            }
            let twins =
                |block| parts.get(&block).map_or([Some(block), None], |twins| twins.map(Some));
            let origins =
                Vec::from_iter(confined.iter().map(|it| (it.variable, twins(it.variable))));
            split_exit(model, &mut function, holders, &exit, &origins);
        }
        drop_output_results(&mut function, outputs, id);
        let mut rewriter = Rewriter {
            model,
            id,
            wrappers,
            outputs,
            parts,
            rewound: FxHashSet::default(),
            exits: FxHashSet::default(),
        };
        rewrite_statements(&mut function, |op, _, out| rewriter.rewrite(op, out));
        model.functions[id] = function;
    }
}

/// What else an output holds is there already, so only its new blocks are a result.
fn drop_output_results(function: &mut Function, outputs: &Outputs, id: FunctionId) {
    for output in outputs.of[id].iter().rev() {
        let loaded = function.result(output.result);
        function.results.truncate(output.result);
        let is_load = |op: &Op| matches!(*op, Op::Load { to, .. } if Some(to) == loaded);
        function.blocks[EXIT].statements.retain(|statement| !is_load(&statement.op));
    }
}

struct Rewriter<'a, 'p> {
    model: &'a mut Model<'p>,
    id: FunctionId,
    wrappers: &'a Wrappers,
    outputs: &'a Outputs,
    /// For each call result that is handed on, the variables for its new blocks and for the rest.
    parts: FxHashMap<VarId, [VarId; 2]>,
    /// The variables in which calls receive a wrapper's exit.
    exits: FxHashSet<VarId>,
    /// The variables that point to the start of a donor.
    rewound: FxHashSet<VarId>,
}

impl Rewriter<'_, '_> {
    fn confined(&self, variable: VarId) -> Option<Confined> {
        self.wrappers.confined[self.id].iter().copied().find(|block| block.variable == variable)
    }

    fn hand_on(&mut self, object: ObjectId) {
        let object = &mut self.model.objects[object];
        object.handed_on_by = Some(self.id);
        let blocks = self.wrappers.blocks[self.id].unwrap_or_default();
        (object.is_linked, object.donors) = (blocks.linked.is_some(), blocks.inherited);
    }

    fn rewrite(&mut self, op: Op, out: &mut Vec<Op>) {
        match op {
            Op::Call(call) => {
                let blocks = self.wrappers.blocks_of(&call);
                match blocks.zip(blocks.and_then(|blocks| *call.results.get(blocks.exit)?)) {
                    Some((blocks, result)) => self.rewrite_call(call, blocks, result, out),
                    None => out.push(Op::Call(call)),
                }
            }
            Op::Store { value, .. }
                if self.outputs.is_received(value) && !self.exits.contains(&value) => {}
            Op::Address { to, object } if self.confined(to).is_some() => {
                self.hand_on(object);
                out.push(op);
            }
            Op::Copy { to, path: PathId::REWIND, .. } => {
                self.rewound.insert(to);
                out.push(op);
            }
            Op::CopyMemory { to, from, .. } if self.is_deferred_inheritance(to, from) => {}
            _ => out.push(op),
        }
    }

    fn is_deferred_inheritance(&self, to: VarId, from: VarId) -> bool {
        self.confined(to).is_some_and(|block| block.defers_inheritance)
            && self.rewound.contains(&from)
    }

    /// The block, if it may come from a wrapper that gives it the contents of this argument.
    fn if_heir(&mut self, slot: u8, [fresh, block]: [VarId; 2], out: &mut Vec<Op>) -> VarId {
        let [from, to] = [(); 2].map(|()| self.model.new_variable());
        let path = self.model.paths.then(PathId::EMPTY, Check::Inherits(slot));
        out.push(Op::Copy { to: from, from: Sources::One([fresh]), path });
        out.push(Op::RenameAs { to, from, names: block });
        to
    }

    fn rewrite_call(
        &mut self,
        mut call: Box<Call>,
        blocks: Blocks,
        result: VarId,
        out: &mut Vec<Op>,
    ) {
        let site =
            call.site.filter(|_| can_rename(self.model, self.outputs, self.id, &call, blocks.exit));
        self.exits.insert(result);
        let confined = self.confined(result);
        let defers = confined.is_some_and(|block| block.defers_inheritance);
        let is_indirect = matches!(call.callee, Callee::Indirect(_));
        let donors = blocks.donors(&call).filter(|_| !defers);
        let mut donors =
            Vec::from_iter(donors.map(|(slot, donor)| (is_indirect.then_some(slot), donor)));
        let parts = self.parts.get(&result).copied();
        let [renamed, other] = parts.unwrap_or_else(|| [(); 2].map(|()| self.model.new_variable()));
        let fresh = self.model.new_variable();
        call.results[FRESH_RESULT] = Some(fresh);
        call.results[blocks.exit] = Some(other);
        out.push(Op::Call(call));

        let mut block = fresh;
        if let Some(site) = site {
            let blank =
                blocks.blank.or(if blocks.written { Blank::NULL } else { Blank::default() });
            let object = Object {
                blank,
                address_taken: true,
                source: blocks.source,
                is_one_per_call: true,
                is_bare: !blocks.written && blocks.linked.is_none() && donors.is_empty(),
                ..Object::new(ObjectKind::Heap, Origin::Call(site))
            };
            let object = self.model.objects.push(object);
            self.model.calls[site].block = Some(object);
            if confined.is_some() {
                self.hand_on(object);
            }
            block = renamed;
            out.push(Op::Rename { to: block, from: fresh, object });
            donors.extend(blocks.written.then_some((None, fresh)));
        }
        for (slot, donor) in donors {
            let block = slot.map_or(block, |slot| self.if_heir(slot, [fresh, block], out));
            let [to, from] = [block, donor].map(|pointer| {
                let start = self.model.new_variable();
                out.push(Op::Copy {
                    to: start,
                    from: Sources::One([pointer]),
                    path: PathId::REWIND,
                });
                start
            });
            let keeps_types = self.model.types.is_some();
            out.push(Op::CopyMemory { to, from, size: Access::TO_END, keeps_types });
        }
        out.push(Op::Copy { to: result, from: Sources::Two([block, other]), path: PathId::EMPTY });
    }
}
