//! L-FCPA, and FCPA, which is the same without liveness.
//!
//! Andersen's result gives the [`bounds`]. From them come the [`code`] that can run, the [`cells`]
//! that allow strong updates, the [`footprints`] that let the rest bypass a call, and the [`order`]
//! of summary accesses. Each function then becomes a [`sparse`] graph, which the [`engine`] solves
//! once per context. [`points`] turns the result back into facts per program point.

mod bounds;
mod budget;
mod cells;
mod code;
pub mod dominators;
mod engine;
mod footprints;
mod heap;
mod known;
mod liveness;
mod order;
pub mod points;
mod slice;
mod sparse;
mod sparsify;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use lfcpa_protocol::ir::DerefId;
use serde::{Deserialize, Serialize};

use self::bounds::Bounds;
use self::budget::{Budget, Merging};
use self::cells::Cells;
use self::code::Code;
use self::engine::Floors;
use self::engine::needs::{self, Needs};
pub use self::engine::{Contexts, Outcome};
use self::footprints::Footprints;
use self::heap::Heap;
use self::known::Known;
pub use self::liveness::Liveness;
use self::order::{Order, Precedence};
use self::sparse::{NOTHING, NodeId, SparseFunction};
use super::andersen::Andersen;
use super::{Options, Progress};
use crate::model::{Function, FunctionId, Model, VarId};
use crate::parallel::beside;
use crate::sets::SetId;

/// A call with at least this many possible targets goes through a dispatcher.
const DISPATCH_FROM: usize = 12;

const MOST_STATEMENTS_IF_SMALL: usize = 2000;

/// All that the engine needs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Prepared {
    pub bounds: Bounds,
    pub code: Arc<Code>,
    liveness: Liveness,
    budget: Budget,
    cells: Cells,
    footprints: Footprints,
    /// How many cells the budget made summaries.
    pub untracked: usize,
    precedence: Precedence,
    graphs: PrimaryMap<FunctionId, SparseFunction>,
    nodes: SecondaryMap<VarId, Option<NodeId>>,
    needs: Needs,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct FlowSensitive {
    pub prepared: Prepared,
    kind: Contexts,
    pub outcome: Outcome,
}

/// Gives Andersen's result back if the budget runs out.
pub fn solve(
    model: &Model,
    andersen: Andersen,
    liveness: Liveness,
    options: &Options,
    progress: Progress,
) -> Result<FlowSensitive, Box<Andersen>> {
    let budget = Budget::new(model.ops().count(), options.budget);
    // In a small program every context costs so little that it may as well be kept at once.
    let kind = options.contexts.unwrap_or(match model.ops().nth(MOST_STATEMENTS_IF_SMALL) {
        None => Contexts::Every,
        Some(_) => Contexts::Maximal,
    });
    Prepared::new(model, andersen, (liveness, budget), DISPATCH_FROM, &options.focus)
        .solve(model, kind, progress, None)
}

impl Prepared {
    fn new(
        model: &Model,
        andersen: Andersen,
        (liveness, budget): (Liveness, Budget),
        dispatch_from: usize,
        focus: &[DerefId],
    ) -> Self {
        let mut bounds = Bounds::new(andersen);
        let mut code = Code::new(model, &mut bounds, dispatch_from);
        let heap = Heap::refine(model, &mut code, &mut bounds);
        let mut cells = Cells::classify(model, &code, heap, &mut bounds);
        if !focus.is_empty() {
            slice::remove_other_uses(&mut code, focus);
        }
        if liveness == Liveness::Strong {
            slice::remove_dead_statements(&mut code, &mut bounds);
        }
        let ((footprints, untracked), order) = beside(
            || footprints::within_limit(model, &code, &mut bounds, &mut cells, budget.tracked),
            || Order::new(&code),
        );
        let (graphs, nodes) =
            sparsify::sparsify(model, &code, &mut bounds, &mut cells, &footprints, &order);
        let (precedence, needs) = (order.into_precedence(), needs::find(&graphs, &code, liveness));
        let code = Arc::new(code);
        Self {
            bounds,
            code,
            liveness,
            budget,
            cells,
            footprints,
            untracked,
            precedence,
            graphs,
            nodes,
            needs,
        }
    }

    fn run(
        &mut self,
        model: &Model,
        (contexts, budget, known): (Contexts, Budget, Option<&Known>),
        progress: Progress,
        shuffle: Option<u64>,
    ) -> Option<Outcome> {
        let Self { graphs, precedence, code, needs, liveness, bounds, cells, .. } = self;
        let liveness = *liveness;
        let inputs = engine::Inputs {
            model,
            graphs,
            precedence,
            code,
            needs,
            liveness,
            contexts,
            known,
            budget,
            progress,
            shuffle,
        };
        engine::run(inputs, &mut bounds.memory, cells)
    }

    fn solve(
        mut self,
        model: &Model,
        kind: Contexts,
        progress: Progress,
        shuffle: Option<u64>,
    ) -> Result<FlowSensitive, Box<Andersen>> {
        let Some(outcome) = self.run(model, (kind, self.budget, None), progress, shuffle) else {
            return Err(Box::new(self.bounds.into_andersen()));
        };
        Ok(FlowSensitive { prepared: self, kind, outcome })
    }
}

impl FlowSensitive {
    /// The function's statements that can run, if it has a context.
    pub fn function(&self, id: FunctionId) -> Option<&Function> {
        self.outcome.of(id).next().map(|_| &self.prepared.code.functions[id])
    }

    /// The union over the contexts of the variable's function. Maximal contexts leave out the
    /// variables that only lead to an output, and those have Andersen's set.
    pub fn value(&mut self, function: FunctionId, variable: VarId) -> SetId {
        let Some(node) = self.prepared.nodes[variable] else { return SetId::EMPTY };
        let (node, contexts) = (node as usize, self.outcome.of(function));
        let is_left_out = contexts.clone().next().is_some_and(|it| !it.live[node]);
        if self.kind == Contexts::Maximal && is_left_out {
            return self.prepared.bounds.of(variable);
        }
        self.prepared
            .bounds
            .memory
            .sets
            .union_all(&mut contexts.map(|it| it.values[node]).collect())
    }

    /// Whether a dereferenced pointer is known to have the [`Self::value`] of an unlimited budget.
    pub fn is_proved_exact(&mut self, function: FunctionId, pointer: VarId) -> bool {
        let set = self.value(function, pointer);
        self.is_proved(function, self.prepared.nodes[pointer].unwrap_or(NOTHING), set)
    }

    /// Whether the union of a node that the effects need is known to be no smaller without a budget.
    fn is_proved(&self, function: FunctionId, node: NodeId, union: SetId) -> bool {
        let is_floor = |floors: &Floors| floors.of(function, node) == Some(union);
        self.prepared.untracked == 0 && self.outcome.floors.as_ref().is_none_or(is_floor)
    }

    /// Replaces maximal contexts by those that have liveness: every one if the budget allows, and
    /// else one for each function, which keeps the maximal contexts' values. Returns what the
    /// stores then put in summary cells.
    fn add_liveness(&mut self, model: &Model, progress: Progress) -> known::SummaryAccesses {
        let Self { prepared, kind, outcome } = self;
        let stores = prepared.summary_accesses(outcome, true);
        if std::mem::replace(kind, Contexts::Every) == Contexts::Every {
            return stores;
        }
        let mut known = Known { stores, values: SecondaryMap::new() };
        let budget = prepared.budget.without_merging();
        let given = outcome.floors.is_none().then_some(&known);
        if let Some(every) = prepared.run(model, (*kind, budget, given), progress, None) {
            *outcome = every;
            return prepared.summary_accesses(outcome, true);
        }
        known.values = prepared.united_values(outcome);
        let budget = Budget { merging: Merging::Always, give_up: u64::MAX, ..prepared.budget };
        let merged = prepared.run(model, (*kind, budget, Some(&known)), progress, None);
        *outcome = Outcome { floors: outcome.floors.take(), ..merged.expect("it has no limit") };
        known.stores
    }
}
