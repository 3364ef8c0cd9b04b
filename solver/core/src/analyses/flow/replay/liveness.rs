//! The paper's equations 2 and 3 in one context, given the points-to sets of the fixed point.

use super::{Holder, Live, Position, Replay};
use crate::analyses::flow::sparse::{Definition, input_node};
use crate::analyses::flow::{Liveness, kills};
use crate::memory::CellId;
use crate::model::{Access, BlockIndex, Callee, EXIT, Op, VarId};

impl Replay<'_> {
    /// Equation 2. Without liveness, every tracked cell counts as live, and a variable as long as
    /// any statement reads it.
    pub(super) fn live_at_block_ends(&mut self, context: u32) -> Vec<Live> {
        let id = self.solved.contexts[context as usize].function;
        let function = self.solved.prepared.code.functions[id].clone();
        let (mut live_in, mut live_out) =
            (vec![Live::new(); function.blocks.len()], vec![Live::new(); function.blocks.len()]);
        live_out[EXIT] = self.live_outputs(context);
        let (order, mut changed) = (function.reverse_postorder(), true);
        while std::mem::take(&mut changed) {
            for block in order.iter().rev().map(|&block| block as BlockIndex) {
                for &successor in &function.blocks[block].successors {
                    live_out[block].extend(&live_in[successor]);
                }
                let mut live = live_out[block].clone();
                for position in (0..function.blocks[block].statements.len()).rev() {
                    // A PHI reads each operand at the end of the operand's own predecessor.
                    if let Op::Phi { to, from } = &function.blocks[block].statements[position].op
                        && self.is_needed(&live, *to)
                    {
                        from.iter().for_each(|&(edge, operand)| {
                            changed |= live_out[edge].insert(Holder::Variable(operand))
                        });
                    }
                    self.step_back(context, (block, position), &mut live);
                }
                changed |= live != live_in[block];
                live_in[block] = live;
            }
        }
        live_out
    }

    fn is_needed(&self, live: &Live, variable: VarId) -> bool {
        self.solved.prepared.liveness == Liveness::Everything
            || live.contains(&Holder::Variable(variable))
    }

    fn live_outputs(&self, context: u32) -> Live {
        let (solved, prepared) = (&self.solved.contexts[context as usize], &self.solved.prepared);
        let results = prepared.code.functions[solved.function]
            .results
            .iter()
            .map(|result| result.map(Holder::Variable));
        let cells =
            prepared.inclusion.memory.sets.iter(prepared.footprints[solved.function].outputs);
        let outputs: Vec<_> =
            results.chain(cells.map(|cell| Some(Holder::Cell(CellId::from_u32(cell))))).collect();
        solved.live_outputs.iter().filter_map(|&output| outputs[output as usize]).collect()
    }

    /// The tracked cells in the function's scope that the access reaches in this context.
    fn tracked(&mut self, context: u32, pointer: VarId, access: Access) -> Vec<Holder> {
        let (value, id) = (
            self.solved.value_in(context, pointer),
            self.solved.contexts[context as usize].function,
        );
        let prepared = &mut self.solved.prepared;
        let (memory, footprint) = (&mut prepared.inclusion.memory, prepared.footprints[id]);
        let touched = memory.touched(value, access);
        let tracked = prepared.cells.split(memory, touched).tracked;
        let in_scope = |&cell: &u32| {
            memory.sets.contains(footprint.inputs, cell)
                || memory.sets.contains(footprint.own, cell)
        };
        memory
            .sets
            .iter(tracked)
            .filter(in_scope)
            .map(|cell| Holder::Cell(CellId::from_u32(cell)))
            .collect()
    }

    /// Equation 3, for one statement.
    pub(super) fn step_back(&mut self, context: u32, (block, position): Position, live: &mut Live) {
        let id = self.solved.contexts[context as usize].function;
        let op =
            self.solved.prepared.code.functions[id].blocks[block].statements[position].op.clone();
        let mut is_needed = false;
        op.for_each_definition(|to| {
            is_needed |= self.is_needed(live, to) | live.remove(&Holder::Variable(to))
        });
        let defined = self.solved.prepared.graphs[id].definitions.of(block as u32);
        let defined = &defined
            [defined.partition_point(|definition| definition.position as usize <= position)..];
        let defined: Vec<_> = defined
            .iter()
            .take_while(|definition| definition.position as usize == position + 1)
            .copied()
            .collect();
        match op {
            Op::Use { pointer, .. } => _ = live.insert(Holder::Variable(pointer)),
            Op::Copy { .. } | Op::Rename { .. } | Op::Number { .. } | Op::Instance { .. }
                if is_needed =>
            {
                op.for_each_operand(|from| _ = live.insert(Holder::Variable(from)))
            }
            Op::Load { pointer, access, .. } if is_needed => {
                live.extend(self.tracked(context, pointer, access));
                live.insert(Holder::Variable(pointer));
            }
            Op::Store { pointer, access, value, certain } => {
                let writes_live_cell =
                    self.tracked(context, pointer, access).iter().any(|cell| live.contains(cell));
                if writes_live_cell
                    || self.writes_live_summary(context, (block, position), pointer, access)
                    || self.is_needed(&Live::new(), value)
                {
                    live.insert(Holder::Variable(value));
                }
                let set = self.solved.value_in(context, pointer);
                let memory = &mut self.solved.prepared.inclusion.memory;
                for definition in defined
                    .iter()
                    .filter(|definition| kills(memory, set, access, certain, definition.cell))
                {
                    live.remove(&Holder::Cell(definition.cell));
                }
                live.insert(Holder::Variable(pointer));
            }
            Op::Reenter => defined
                .iter()
                .for_each(|definition| _ = live.remove(&Holder::Cell(definition.cell))),
            Op::Call(ref call) => {
                if let Callee::Indirect(pointer) = call.callee {
                    live.insert(Holder::Variable(pointer));
                }
                let live_after: Vec<_> = defined
                    .iter()
                    .filter(|definition| live.remove(&Holder::Cell(definition.cell)))
                    .copied()
                    .collect();
                self.add_call_inputs(
                    context,
                    (block, position),
                    &call.arguments,
                    &live_after,
                    live,
                );
            }
            _ => {}
        }
        if self.solved.prepared.liveness == Liveness::Everything {
            live.extend(defined.iter().map(|definition| Holder::Cell(definition.cell)));
        }
    }

    fn writes_live_summary(
        &mut self,
        context: u32,
        (block, position): Position,
        pointer: VarId,
        access: Access,
    ) -> bool {
        let value = self.solved.value_in(context, pointer);
        let source =
            self.order.source(self.solved.contexts[context as usize].function, block, position + 1);
        let prepared = &mut self.solved.prepared;
        let memory = &mut prepared.inclusion.memory;
        let touched = memory.touched(value, access);
        let cells = prepared.cells.split(memory, touched).summary;
        let written =
            memory.sets.iter(cells).map(CellId::from_u32).filter(|&cell| memory.is_writable(cell));
        let mut loads = written
            .flat_map(|cell| memory.overlapping(cell))
            .flat_map(|cell| &self.accesses[cell].loads);
        loads.any(|&load| self.order.reaches(source, load))
    }

    fn add_call_inputs(
        &self,
        context: u32,
        at: Position,
        arguments: &[Option<VarId>],
        live_after: &[Definition],
        live: &mut Live,
    ) {
        let (prepared, caller) = (&self.solved.prepared, &self.solved.contexts[context as usize]);
        let sites = &prepared.graphs[caller.function].sites;
        let Some(site) = sites.iter().position(|site| (site.block, site.position) == at) else {
            return;
        };
        let callees = &caller.callees
            [caller.callees.partition_point(|&(other, _)| (other as usize) < site)..];
        for &(_, callee) in callees.iter().take_while(|&&(other, _)| other as usize == site) {
            let callee = &self.solved.contexts[callee as usize];
            let bindings = &sites[site].bindings;
            let Ok(binding) =
                bindings.binary_search_by_key(&callee.function, |binding| binding.callee)
            else {
                continue;
            };
            let rest = prepared.code.functions[callee.function].parameters.len();
            let is_live = |input: usize| callee.live.contains(input_node(input as u32) as usize);
            let passed = arguments.iter().enumerate().filter(|&(slot, _)| is_live(slot.min(rest)));
            live.extend(passed.filter_map(|(_, argument)| argument.map(Holder::Variable)));
            let cells =
                prepared.inclusion.memory.sets.to_vec(prepared.footprints[callee.function].inputs);
            let inputs = bindings[binding]
                .inputs
                .iter()
                .map(|&(input, _)| input as usize)
                .filter(|&input| input > rest && is_live(input));
            live.extend(
                inputs.map(|input| Holder::Cell(CellId::from_u32(cells[input - rest - 1]))),
            );
            let is_bypassed =
                |node| bindings[binding].bypassed.iter().any(|&(_, after)| after == node);
            live.extend(
                live_after
                    .iter()
                    .filter(|definition| is_bypassed(definition.node))
                    .map(|definition| Holder::Cell(definition.cell)),
            );
        }
    }
}
