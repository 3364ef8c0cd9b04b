//! L-FCPA, and FCPA, which is the same without liveness.
//!
//! Andersen's analysis runs first. From it come the [`code`] that can run, the [`cells`] that allow
//! strong updates, the [`footprints`] that let the rest bypass a call, and the [`order`] of summary
//! accesses. Each function then becomes a [`sparse`] graph, which the [`engine`] solves once per
//! context. Given every context, [`replay`] turns the result back into facts per program point.

mod budget;
mod cells;
mod code;
mod dominators;
mod engine;
mod footprints;
mod heap;
mod order;
pub mod replay;
mod slice;
mod sparse;
mod sparsify;
#[cfg(test)]
mod tests;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use lfcpa_protocol::ir::DerefId;
use serde::{Deserialize, Serialize};

use self::budget::Budget;
use self::cells::Cells;
use self::code::Code;
pub use self::engine::{Contexts, Liveness};
use self::engine::{Floors, SolvedContext};
use self::footprints::Footprints;
use self::heap::Heap;
use self::order::Order;
use self::sparse::{NOTHING, NodeId, SparseFunction};
use super::andersen::{self, Inclusion};
use super::{Options, Progress};
use crate::call_graph::Frame;
use crate::graph::Lists;
use crate::memory::{CellId, Memory};
use crate::model::{Access, Function, FunctionId, Model, ObjectId, VarId};
use crate::parallel::beside;
use crate::sets::SetId;

/// A call with at least this many possible targets goes through a dispatcher.
const DISPATCH_FROM: usize = 12;

const MOST_STATEMENTS_IF_SMALL: usize = 2000;

/// All that the engine needs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Prepared {
    pub inclusion: Inclusion,
    pub code: Code,
    liveness: Liveness,
    cells: Cells,
    footprints: Footprints,
    /// How many cells the budget made summaries.
    pub untracked: usize,
    /// Needed only until it is solved.
    #[serde(skip)]
    order: Order,
    graphs: PrimaryMap<FunctionId, SparseFunction>,
    nodes: SecondaryMap<VarId, Option<NodeId>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct FlowSensitive {
    pub prepared: Prepared,
    pub kind: Contexts,
    pub contexts: Vec<SolvedContext>,
    /// For each function, the indices of its contexts.
    pub contexts_of: Lists<u32>,
    floors: Option<Floors>,
}

/// Gives Andersen's result instead if the budget runs out.
pub fn solve(
    model: &Model,
    liveness: Liveness,
    options: &Options,
    progress: Progress,
) -> Result<FlowSensitive, Box<Inclusion>> {
    let budget = Budget::new(model.ops().count(), options.budget);
    let kind = options.contexts.unwrap_or_else(|| contexts_for(model));
    Prepared::new(model, liveness, budget, DISPATCH_FROM, &options.focus)
        .solve(model, kind, budget, progress, None)
}

/// In a small program every context costs so little that one solve may as well serve all questions.
pub fn contexts_for(model: &Model) -> Contexts {
    match model.ops().nth(MOST_STATEMENTS_IF_SMALL) {
        None => Contexts::Every,
        Some(_) => Contexts::Maximal,
    }
}

impl Prepared {
    fn new(
        model: &Model,
        liveness: Liveness,
        budget: Budget,
        dispatch_from: usize,
        focus: &[DerefId],
    ) -> Self {
        let mut inclusion = andersen::solve(model, true);
        let mut code = Code::new(model, &mut inclusion, dispatch_from);
        let heap = Heap::refine(model, &mut code, &mut inclusion);
        let mut cells = Cells::classify(model, &code, heap, &mut inclusion);
        if !focus.is_empty() {
            slice::remove_other_uses(&mut code, focus);
        }
        if liveness == Liveness::Strong {
            slice::remove_dead_statements(&mut code, &mut inclusion);
        }
        let ((footprints, untracked), order) = beside(
            || footprints::within_limit(model, &code, &mut inclusion, &mut cells, budget.tracked),
            || Order::new(&code, false),
        );
        let (graphs, nodes) =
            sparsify::sparsify(model, &code, &mut inclusion, &mut cells, &footprints, &order);
        Self { inclusion, code, liveness, cells, footprints, untracked, order, graphs, nodes }
    }

    fn solve(
        mut self,
        model: &Model,
        kind: Contexts,
        budget: Budget,
        progress: Progress,
        shuffle: Option<u64>,
    ) -> Result<FlowSensitive, Box<Inclusion>> {
        let order = std::mem::take(&mut self.order);
        let inputs = engine::Inputs {
            model,
            graphs: &self.graphs,
            order: &order,
            code: &self.code,
            liveness: self.liveness,
            contexts: kind,
            budget,
            progress,
            shuffle,
        };
        let Some((contexts, floors)) =
            engine::run(inputs, &mut self.inclusion.memory, &mut self.cells)
        else {
            return Err(Box::new(self.inclusion));
        };
        let by_function: Vec<_> = contexts
            .iter()
            .zip(0..)
            .map(|(context, index)| (context.function.as_u32(), index))
            .collect();
        Ok(FlowSensitive {
            contexts_of: Lists::from_pairs(self.code.functions.len(), &by_function),
            prepared: self,
            kind,
            contexts,
            floors,
        })
    }
}

impl FlowSensitive {
    /// The function's statements that can run, if it has a context.
    pub fn function(&self, id: FunctionId) -> Option<&Function> {
        (!self.contexts_of.of(id.as_u32()).is_empty()).then(|| &self.prepared.code.functions[id])
    }

    /// The calls that lead to the context, outermost first.
    pub fn call_string(&self, model: &Model, mut context: u32) -> Vec<Frame> {
        let mut frames = Vec::new();
        while let Some((parent, site)) = self.contexts[context as usize].parent {
            let caller = self.contexts[parent as usize].function;
            let site = &self.prepared.graphs[caller].sites[site as usize];
            let call = self.prepared.code.functions[caller].blocks[site.block].statements
                [site.position]
                .op
                .as_call();
            if model.functions.is_valid(caller) && caller != model.root {
                frames.push(Frame { caller, site: call.and_then(|call| call.site) });
            }
            context = parent;
        }
        frames.reverse();
        frames
    }

    /// The variable's set in one context; empty where it is not live.
    pub fn value_in(&self, context: u32, variable: VarId) -> SetId {
        self.prepared.nodes[variable]
            .map_or(SetId::EMPTY, |node| self.contexts[context as usize].values[node as usize])
    }

    /// The union over the contexts of the variable's function. Maximal contexts leave out the
    /// variables that only lead to an output, and those have Andersen's set.
    pub fn value(&mut self, function: FunctionId, variable: VarId) -> SetId {
        let contexts = self.contexts_of.of(function.as_u32());
        if let (Contexts::Maximal, Some(node), &[first, ..]) =
            (self.kind, self.prepared.nodes[variable], contexts)
            && !self.contexts[first as usize].live.contains(node as usize)
        {
            return self.prepared.inclusion.variables[variable];
        }
        let mut values = contexts.iter().map(|&it| self.value_in(it, variable)).collect();
        self.prepared.inclusion.memory.sets.union_all(&mut values)
    }

    /// Whether a dereferenced pointer is known to have the [`Self::value`] of an unlimited budget.
    pub fn is_proved_exact(&mut self, function: FunctionId, pointer: VarId) -> bool {
        let node = self.prepared.nodes[pointer].unwrap_or(NOTHING);
        let floor = self.floors.as_ref().map(|floors| floors.of(function, node));
        self.prepared.untracked == 0
            && floor.is_none_or(|floor| floor == Some(self.value(function, pointer)))
    }
}

/// The paper's `Kill`, with its `Must` (equation 1): a store through no pointee, or through `?`
/// alone, kills everything, and a store through one pointee kills that. Any allocation may fail, so
/// for a cell of the heap `null` does not count.
fn kills(memory: &mut Memory, pointer: SetId, access: Access, certain: bool, cell: CellId) -> bool {
    let pointer = if memory.is_on_heap(cell) { memory.without_null(pointer) } else { pointer };
    let has_no_pointee =
        pointer.is_empty() || memory.sets.only(pointer) == Some(ObjectId::UNDEFINED.as_u32());
    certain && (has_no_pointee || memory.overwritten(pointer, access) == Some(cell))
}
