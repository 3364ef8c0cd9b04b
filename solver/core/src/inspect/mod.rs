//! Facts beyond the dereferences: live pointers and their pairs at any point, and call strings.

mod positions;

use std::collections::BTreeMap;

use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use self::positions::{position_of, reachable_parts};
use crate::analyses::flow::replay::{Holder, Position, Replay};
use crate::analyses::{FixedPoint, Solved};
use crate::call_graph::Frame;
use crate::location::Location;
use crate::memory::{CellId, Memory};
use crate::model::{BlockIndex, Function, Model, ObjectId, ObjectKind, Op, PathId, Point};
use crate::sets::SetId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Pointer {
    /// Of the body that the facts are about.
    Register(ir::RegisterId),
    /// The words at this location. Two such pointers may overlap.
    Memory(Location),
}

/// A points-to set, to be read with the inspector that gave it. Equal handles are equal sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Targets(SetId);

/// The pointers that are live at a point, in order, each with what it may point to.
pub type Facts = Vec<(Pointer, Targets)>;

pub struct BlockFacts {
    pub block: ir::BlockId,
    /// After the PHIs.
    pub entry: Facts,
    pub exit: Facts,
}

#[derive(Clone, Debug)]
pub struct ContextInfo {
    /// The shortest call string that it stands for, outermost first.
    pub call_string: Vec<Frame>,
    /// A budget made it stand for calls with different values.
    pub merged: bool,
}

enum Reader<'a> {
    FlowSensitive(Box<Replay<'a>>),
    FlowInsensitive(&'a mut FixedPoint),
}

/// A `context` is an index into [`Self::contexts`] of the body; `None` merges them all.
///
/// A flow-insensitive analysis has no liveness. Its facts for a block are those of the registers
/// that the block uses, and its facts at a point are those of all registers and all memory.
pub struct Inspector<'a> {
    model: &'a Model<'a>,
    reader: Reader<'a>,
}

impl Solved {
    /// `model` must be the one that was solved, and in [every context](crate::Options::contexts).
    pub fn inspect<'a>(&'a mut self, model: &'a Model<'a>) -> Inspector<'a> {
        let reader = match &mut self.fixed_point {
            FixedPoint::FlowSensitive(solved) => {
                Reader::FlowSensitive(Box::new(Replay::new(model, solved)))
            }
            other => Reader::FlowInsensitive(other),
        };
        Inspector { model, reader }
    }
}

impl Inspector<'_> {
    fn locations_along(&self, set: SetId, path: PathId) -> Vec<Location> {
        match &self.reader {
            Reader::FlowSensitive(replay) => memory(replay).locations(set, path),
            Reader::FlowInsensitive(fixed_point) => fixed_point.locations(self.model, set, path),
        }
    }

    /// Sorted.
    pub fn locations(&self, targets: Targets) -> Vec<Location> {
        self.locations_along(targets.0, PathId::EMPTY)
    }

    /// The paper's `Must`: the one location that the pointer is sure to point to. A summary, such as
    /// an array or most of the heap, is never one, nor is anything without flow-sensitivity.
    pub fn must(&self, targets: Targets) -> Option<Location> {
        let (Reader::FlowSensitive(replay), &[only]) = (&self.reader, &self.locations(targets)[..])
        else {
            return None;
        };
        let object = &self.model.objects[only.object];
        let is_scalar = object.ty.is_some_and(|ty| {
            matches!(
                self.model.program.types[ty].shape,
                ir::Shape::Scalar | ir::Shape::Pointer { .. }
            )
        });
        let is_one_place =
            only.spread.is_none() || is_scalar || object.kind == ObjectKind::Function;
        (only.object == ObjectId::NULL || is_one_place && replay.is_single_instance(only.object))
            .then_some(only)
    }

    /// Empty if the body cannot run or the analysis has no contexts.
    pub fn contexts(&self, body: ir::BodyId) -> Vec<ContextInfo> {
        let Reader::FlowSensitive(replay) = &self.reader else { return Vec::new() };
        let describe = |&context: &u32| ContextInfo {
            call_string: replay.solved.call_string(self.model, context),
            merged: replay.solved.contexts[context as usize].merged,
        };
        replay.solved.contexts_of.of(body.as_u32()).iter().map(describe).collect()
    }

    /// What the dereference reaches in one context.
    pub fn deref_in(&self, deref: ir::DerefId, context: usize) -> Vec<Location> {
        let Reader::FlowSensitive(replay) = &self.reader else { return Vec::new() };
        let deref = &self.model.derefs[deref];
        let context = replay.solved.contexts_of.of(deref.point.body.as_u32()).get(context);
        context.map_or_else(Vec::new, |&context| {
            self.locations_along(replay.solved.value_in(context, deref.pointer), deref.path)
        })
    }

    /// All that a register may point to; `None` with flow-sensitivity, where that needs a point.
    pub fn register(&mut self, body: ir::BodyId, register: ir::RegisterId) -> Option<Targets> {
        let Reader::FlowInsensitive(fixed_point) = &mut self.reader else { return None };
        let variable = self.model.register_variable(body, register);
        Some(Targets(fixed_point.value(self.model.function_of(body), variable)))
    }

    /// What all memory may point to; empty with flow-sensitivity, where that needs a point.
    pub fn memory(&mut self) -> Facts {
        let Reader::FlowInsensitive(fixed_point) = &mut self.reader else { return Facts::new() };
        let (model, mut facts) = (self.model, Facts::new());
        match fixed_point {
            FixedPoint::Inclusion(solved) => {
                let cells = solved.memory.cells().filter(|&cell| solved.memory.is_current(cell));
                facts.extend(cells.filter_map(|cell| {
                    Some((cell_pointer(model, &solved.memory, cell)?, Targets(solved.cells[cell])))
                }));
                facts = merged(&mut solved.memory, facts);
            }
            FixedPoint::Unification(solved) => {
                let whole = |object| {
                    (Pointer::Memory(Location::whole(object)), Targets(solved.of_object(object)))
                };
                facts.extend(
                    model.objects.keys().filter(|&object| is_visible(model, object)).map(whole),
                );
            }
            FixedPoint::FlowSensitive(_) => {}
        }
        facts.retain(|(_, targets)| !targets.0.is_empty());
        facts.sort_by_key(|&(pointer, _)| pointer);
        facts
    }

    /// The body's reachable blocks, in order. Memory that neither the body nor a callee may touch
    /// bypasses it, and is left out.
    pub fn blocks(&mut self, body: ir::BodyId, context: Option<usize>) -> Vec<BlockFacts> {
        let Some(function) = self.function(body) else { return Vec::new() };
        let parts = reachable_parts(function);
        let mut positions = Vec::new();
        for (&block, parts) in &parts {
            let statements = &self.model.program.bodies[body].blocks[block].statements;
            let phis = statements
                .iter()
                .take_while(|statement| matches!(statement.action, ir::Action::Phi { .. }))
                .count();
            let last = parts[parts.len() - 1];
            let exit = (last, function.blocks[last].statements.len());
            positions.extend([position_of(function, parts, phis as u32).unwrap_or(exit), exit]);
        }
        let mut facts = match self.reader {
            Reader::FlowSensitive(_) => self.facts_at(body, context, &positions, false),
            Reader::FlowInsensitive(_) => parts
                .values()
                .flat_map(|parts| std::iter::repeat_n(self.used_registers(body, parts), 2))
                .collect(),
        }
        .into_iter();
        let block_facts =
            |&block| Some(BlockFacts { block, entry: facts.next()?, exit: facts.next()? });
        parts.keys().filter_map(block_facts).collect()
    }

    /// What holds inside each reachable block, wherever it loads or uses a pointer, but at neither
    /// of its ends. A pointer occurs once for each set that it has in turn.
    pub fn within_blocks(&mut self, body: ir::BodyId, blocks: &[BlockFacts]) -> Vec<Facts> {
        let Some(function) = self.function(body) else { return Vec::new() };
        let parts = reachable_parts(function);
        let reads = |&part: &BlockIndex| {
            let statements = function.blocks[part].statements.iter().enumerate();
            let reads = statements
                .filter(|(_, statement)| matches!(statement.op, Op::Load { .. } | Op::Use { .. }));
            reads.map(move |(position, _)| (part, position))
        };
        let positions: Vec<Vec<_>> = blocks
            .iter()
            .map(|facts| parts[&facts.block].iter().flat_map(reads).collect())
            .collect();
        let mut found = self.facts_at(body, None, &positions.concat(), false).into_iter();
        let within = |(block, positions): (&BlockFacts, &Vec<_>)| {
            let mut seen: FxHashSet<_> = block.entry.iter().chain(&block.exit).copied().collect();
            let mut facts: Facts = found
                .by_ref()
                .take(positions.len())
                .flatten()
                .filter(|&fact| seen.insert(fact))
                .collect();
            facts.sort_by_key(|&(pointer, _)| pointer);
            facts
        };
        blocks.iter().zip(&positions).map(within).collect()
    }

    /// The facts just before the statement, or `None` if it is unreachable. One past a block's last
    /// statement is the block's end.
    pub fn before(&mut self, point: Point, context: Option<usize>) -> Option<Facts> {
        let function = self.function(point.body)?;
        let position =
            position_of(function, reachable_parts(function).get(&point.block)?, point.statement)?;
        if let Reader::FlowSensitive(_) = self.reader {
            return self.facts_at(point.body, context, &[position], true).pop();
        }
        let registers = self.model.program.bodies[point.body].registers.keys();
        let mut facts: Facts = registers
            .filter_map(|id| Some((Pointer::Register(id), self.register(point.body, id)?)))
            .filter(|(_, targets)| !targets.0.is_empty())
            .collect();
        facts.extend(self.memory());
        Some(facts)
    }

    fn function(&self, body: ir::BodyId) -> Option<&Function> {
        let id = self.model.function_of(body);
        match &self.reader {
            Reader::FlowSensitive(replay) => replay.solved.function(id),
            Reader::FlowInsensitive(fixed_point) => fixed_point.function(self.model, id),
        }
    }

    fn used_registers(&mut self, body: ir::BodyId, parts: &[BlockIndex]) -> Facts {
        let Reader::FlowInsensitive(fixed_point) = &mut self.reader else { return Facts::new() };
        let (model, id) = (self.model, self.model.function_of(body));
        let statements =
            parts.iter().flat_map(|&part| &model.functions[id].blocks[part].statements);
        let mut facts = BTreeMap::new();
        for statement in statements {
            if let Op::Use { pointer, .. } = statement.op
                && let Some(register) = model.variable_register(body, pointer)
            {
                facts.insert(Pointer::Register(register), Targets(fixed_point.value(id, pointer)));
            }
        }
        facts.into_iter().collect()
    }

    fn facts_at(
        &mut self,
        body: ir::BodyId,
        context: Option<usize>,
        positions: &[Position],
        all_memory: bool,
    ) -> Vec<Facts> {
        let Reader::FlowSensitive(replay) = &mut self.reader else { return Vec::new() };
        let (model, id) = (self.model, self.model.function_of(body));
        let contexts = replay.solved.contexts_of.of(id.as_u32());
        let contexts = context
            .map_or(contexts, |index| contexts.get(index..=index).unwrap_or_default())
            .to_vec();
        let held = replay.pairs_at(id, &contexts, positions);
        let facts_of = |(&position, held): (&Position, Vec<(Holder, SetId)>)| {
            let summaries = replay.summaries_at(id, position, all_memory);
            let pairs = held
                .into_iter()
                .chain(summaries.iter().map(|&(cell, set)| (Holder::Cell(cell), set)));
            let pointer = |holder| match holder {
                Holder::Variable(variable) => {
                    let whole = model.twins.get(&variable).copied().unwrap_or(variable);
                    model.variable_register(body, whole).map(Pointer::Register)
                }
                Holder::Cell(cell) => cell_pointer(model, memory(replay), cell),
            };
            let facts =
                pairs.filter_map(|(holder, set)| Some((pointer(holder)?, Targets(set)))).collect();
            merged(&mut replay.solved.prepared.inclusion.memory, facts)
        };
        positions.iter().zip(held).map(facts_of).collect()
    }
}

/// Sorted, with one set for a pointer that has several: those of its twins, or of its tags.
fn merged(memory: &mut Memory, mut facts: Facts) -> Facts {
    facts.sort_by_key(|&(pointer, _)| pointer);
    facts.dedup_by(|next, kept| {
        let is_same = next.0 == kept.0;
        if is_same {
            memory.sets.grow(&mut kept.1.0, next.1.0);
        }
        is_same
    });
    facts
}

fn memory<'a>(replay: &'a Replay) -> &'a Memory {
    &replay.solved.prepared.inclusion.memory
}

/// Not a hidden variable of the library, nor something that holds nothing, such as a function.
fn is_visible(model: &Model, id: ObjectId) -> bool {
    let object = &model.objects[id];
    matches!(object.kind, ObjectKind::Global | ObjectKind::Local | ObjectKind::Heap)
        || id == ObjectId::UNKNOWN
}

fn cell_pointer(model: &Model, memory: &Memory, cell: CellId) -> Option<Pointer> {
    if let Some(&(object, offset)) = model.twin_objects.get(&memory.cell(cell).0) {
        let word = Location { object, offset, spread: None };
        return Some(Pointer::Memory(if memory.is_flat(object) {
            Location::whole(object)
        } else {
            word
        }));
    }
    is_visible(model, memory.cell(cell).0).then(|| Pointer::Memory(memory.cell_location(cell)))
}
