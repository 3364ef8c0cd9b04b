//! Divides the cells in two.
//!
//! A *tracked* cell is one word of a single-instance object. It has a value per context and program
//! point, and allows strong updates. Every other cell is a *summary*: it is only ever added to, and
//! has a value per program point but not per context, as in section 5 of the L-FCPA paper.

use cranelift_entity::{EntitySet, SecondaryMap};
use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::bounds::Bounds;
use super::code::Code;
use super::heap::Heap;
use crate::memory::{CellId, Memory};
use crate::model::{Model, ObjectId, Op, Origin};
use crate::sets::SetId;

/// The cells that an access reaches, each as a set of cell ids.
#[derive(Clone, Copy, Default)]
pub struct Split {
    /// Those that it names, and those that its summary cells overlap.
    pub tracked: SetId,
    pub summary: SetId,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Cells {
    pub heap: Heap,
    tracked: SecondaryMap<CellId, bool>,
    /// By object, with those that have been untracked since.
    once_tracked: SecondaryMap<ObjectId, Vec<CellId>>,
    /// The static initializers' values.
    initializers: FxHashMap<CellId, SetId>,
    received: SecondaryMap<CellId, SetId>,
    #[serde(skip)]
    splits: SecondaryMap<SetId, Option<Split>>,
}

impl Cells {
    pub fn classify(model: &Model, code: &Code, heap: Heap, bounds: &mut Bounds) -> Self {
        let mut cells = Self {
            heap,
            tracked: SecondaryMap::new(),
            once_tracked: SecondaryMap::new(),
            initializers: FxHashMap::default(),
            received: bounds.inclusion.received.clone(),
            splits: SecondaryMap::new(),
        };
        for op in model.functions[model.root].ops() {
            let Op::Initialize { object, access, value } = *op else { continue };
            let address = bounds.memory.address(object);
            let touched = bounds.memory.touched(address, access);
            if let Some(cell) = bounds.memory.sets.only(touched).map(CellId::from_u32) {
                bounds
                    .memory
                    .sets
                    .grow(cells.initializers.entry(cell).or_default(), bounds.of(value));
            }
        }
        let overwritten = overwritten_in_single_blocks(&cells.heap, code, bounds);
        let memory = &bounds.memory;
        for cell in memory.cells().filter(|&cell| {
            memory.is_current(cell)
                && memory.is_writable(cell)
                && memory.has_address(bounds.inclusion.cells[cell])
        }) {
            // A word of the heap has a cell for each member that it is taken for.
            let is_alone = || {
                let is_word = |&other: &CellId| memory.cell(other).1 == memory.cell(cell).1;
                memory.overlapping(cell).filter(is_word).all(|other| other == cell)
            };
            let object = memory.cell(cell).0;
            // No store replaces variable arguments, but each call has its own.
            cells.tracked[cell] = cells.is_single_instance(model, code, object)
                && (is_plain_word(model, memory, cell) || model.objects[object].is_varargs())
                && (!cells.heap.is_single(object) || overwritten.contains(cell))
                && cells.received[cell].is_empty()
                && is_alone();
            cells.once_tracked[object].extend(cells.tracked[cell].then_some(cell));
        }
        cells.untrack_concurrent(model, code, bounds);
        cells
    }

    /// Another thread may come between any two statements, and see or undo a strong update.
    fn untrack_concurrent(&mut self, model: &Model, code: &Code, bounds: &mut Bounds) {
        let mut shared = SetId::EMPTY;
        for op in code
            .runnable()
            .filter(|&(id, _)| code.concurrent[id])
            .flat_map(|(_, function)| function.ops())
        {
            if let Op::Load { pointer, access, .. } | Op::Store { pointer, access, .. } = *op {
                let touched = bounds.touched(pointer, access);
                let tracked = self.split(&mut bounds.memory, touched).tracked;
                bounds.memory.sets.grow(&mut shared, tracked);
            }
        }
        let shared = bounds.memory.sets.iter(shared).map(CellId::from_u32);
        self.untrack(shared.filter(|&cell| !is_private(model, bounds.memory.cell(cell).0)));
    }

    pub fn untrack(&mut self, cells: impl Iterator<Item = CellId>) {
        cells.for_each(|cell| self.tracked[cell] = false);
        self.splits.clear();
    }

    /// At most one instance is within reach at any time.
    pub fn is_single_instance(&self, model: &Model, code: &Code, id: ObjectId) -> bool {
        let object = &model.objects[id];
        match (&object.origin, object.owner) {
            // The modules of a process may each have their own copy of such a variable.
            (&Origin::Symbol(symbol), _) => {
                !model.program.symbols[symbol].replaceable
                    || model.program.unit.scope != lfcpa_protocol::ir::Scope::Executable
            }
            (_, Some(owner)) => {
                is_private(model, id) || !code.recursive[owner] && !code.concurrent[owner]
            }
            _ => self.heap.is_transient(id) || self.heap.is_single(id),
        }
    }

    pub fn is_tracked(&self, cell: CellId) -> bool {
        self.tracked[cell]
    }

    #[inline]
    pub fn split(&mut self, memory: &mut Memory, touched: SetId) -> Split {
        self.splits[touched].unwrap_or_else(|| {
            let split = self.split_afresh(memory, touched);
            *self.splits[touched].insert(split)
        })
    }

    fn split_afresh(&mut self, memory: &mut Memory, touched: SetId) -> Split {
        let pieces = memory.sets.pieces(touched);
        if pieces.len() > 1 {
            let splits = pieces.into_iter().map(|piece| self.split(memory, piece));
            let (tracked, summary): (Vec<_>, _) = splits.map(|it| (it.tracked, it.summary)).unzip();
            let [tracked, summary] =
                [tracked, summary].map(|mut it| memory.sets.union_all(&mut it));
            return Split { tracked, summary };
        }
        let (mut tracked, mut summary) = (Vec::new(), Vec::new());
        for cell in memory.sets.iter(touched).map(CellId::from_u32) {
            if self.tracked[cell] {
                tracked.push(cell.as_u32());
                continue;
            }
            summary.push(cell.as_u32());
            let (object, words) = memory.cell(cell);
            if !words.is_single() {
                let candidates = self.once_tracked[object].iter().copied();
                let overlapped = candidates.filter(|&it| self.tracked[it] && memory.meet(cell, it));
                tracked.extend(overlapped.map(CellId::as_u32));
            }
        }
        Split { tracked: memory.sets.collect(tracked), summary: memory.sets.collect(summary) }
    }

    /// What a load of the cell sees before any store.
    pub fn initial(&self, model: &Model, memory: &mut Memory, cell: CellId) -> SetId {
        let object = memory.cell(cell).0;
        let replaces_blank =
            self.initializers.contains_key(&cell) && is_plain_word(model, memory, cell);
        let mut parts: Vec<_> = memory
            .overlapping(cell)
            .filter_map(|other| self.initializers.get(&other).copied())
            .collect();
        parts.push(self.received[cell]);
        if !replaces_blank {
            parts.push(memory.blank(model, object));
        }
        memory.sets.union_all(&mut parts)
    }
}

/// A local that only its own activation can reach.
pub fn is_private(model: &Model, object: ObjectId) -> bool {
    model.objects[object].owner.is_some() && !model.objects[object].address_taken
}

/// The cells that gain from being tracked: they hold several addresses, and a store replaces them.
fn overwritten_in_single_blocks(
    heap: &Heap,
    code: &Code,
    bounds: &mut Bounds,
) -> EntitySet<CellId> {
    let mut overwritten = EntitySet::new();
    for op in code.runnable().flat_map(|(_, function)| function.ops()) {
        if let Op::Store { pointer, access, certain: true, .. } = *op
            && bounds.memory.sets.len(bounds.of(pointer)) <= 3
        {
            let pointees = bounds.memory.without_invalid(bounds.of(pointer));
            let Bounds { memory, inclusion, .. } = bounds;
            overwritten.extend(memory.overwritten(pointees, access).filter(|&cell| {
                heap.is_single(memory.cell(cell).0)
                    && memory.has_several_addresses(inclusion.cells[cell])
            }));
        }
    }
    overwritten
}

/// One word that is in no array.
fn is_plain_word(model: &Model, memory: &Memory, cell: CellId) -> bool {
    let (id, words) = memory.cell(cell);
    let object = &model.objects[id];
    let is_word =
        if memory.is_flat(id) { object.size == Some(model.word.into()) } else { words.is_single() };
    is_word
        && object.ty.is_none_or(|ty| {
            !is_in_array(model.program, ty, words.start as u64 * u64::from(model.word))
        })
}

/// In a union, the first member that is no array decides.
fn is_in_array(program: &ir::Program, ty: ir::TypeId, offset: u64) -> bool {
    let mut candidates = vec![(ty, offset)];
    while let Some((ty, offset)) = candidates.pop() {
        match &program.types[ty].shape {
            ir::Shape::Scalar | ir::Shape::Pointer { .. } => return false,
            ir::Shape::Array { .. } => {}
            ir::Shape::Record { members } => {
                let inside = |member: &ir::Member| {
                    let offset = offset.checked_sub(member.offset)?;
                    (offset < program.types[member.ty].size?).then_some((member.ty, offset))
                };
                candidates.extend(members.iter().filter_map(inside));
                candidates.dedup();
            }
        }
    }
    true
}
