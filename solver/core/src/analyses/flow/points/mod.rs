//! Recovers the paper's dense facts, the live pointers and their pairs at each program point, from
//! the sparse result. With liveness, a function's facts cover its variables and the cells that it or
//! its callees may touch, or for a summary cell load; the rest bypass it.

mod ranges;
mod reads;
mod summaries;
mod tracked;

pub use self::ranges::Range;
use self::summaries::{Regions, Summaries};
pub use self::tracked::Tracked;
use super::engine::SolvedContext;
use super::{FlowSensitive, Liveness};
use crate::analyses::Progress;
use crate::call_graph::Frame;
use crate::memory::{CellId, Memory};
use crate::model::{BlockIndex, Model, ObjectId, VarId};
use crate::parallel::beside;
use crate::sets::SetId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Holder {
    Variable(VarId),
    Cell(CellId),
}

/// A block, and the index of a statement in it or of its end.
pub type Position = (BlockIndex, usize);

pub struct Points<'a> {
    pub solved: &'a mut FlowSensitive,
    pub summaries: Summaries,
}

impl<'a> Points<'a> {
    /// Summary cells that are near each other by `order` should tend to change together.
    pub fn new<K: Ord>(
        model: &Model,
        solved: &'a mut FlowSensitive,
        order: impl Fn(&Memory, CellId) -> K,
        progress: Progress,
    ) -> Self {
        let code = solved.prepared.code.clone();
        let (stores, regions) =
            beside(|| solved.add_liveness(model, progress), || Regions::new(&code));
        let summaries = Summaries::new(model, solved, (regions, &stores), order);
        Self { solved, summaries }
    }
}

impl FlowSensitive {
    pub fn drops_dead_pointers(&self) -> bool {
        self.prepared.liveness == Liveness::Strong
    }

    pub fn is_exact(&self) -> bool {
        !self.outcome.has_merged && self.prepared.untracked == 0
    }

    pub fn is_single_instance(&self, model: &Model, object: ObjectId) -> bool {
        self.prepared.cells.is_single_instance(model, &self.prepared.code, object)
    }

    /// The variable's set in one context; empty where it is not live.
    pub fn value_in(&self, context: &SolvedContext, variable: VarId) -> SetId {
        self.prepared.nodes[variable].map_or(SetId::EMPTY, |node| context.values[node as usize])
    }

    /// The calls that lead to the context with this index, innermost first, each with its context.
    pub fn callers(&self, model: &Model, context: u32) -> impl Iterator<Item = (u32, Frame)> {
        let parent = |index: u32| self.outcome.contexts[index as usize].parent;
        let parents = std::iter::successors(parent(context), move |&(index, _)| parent(index));
        parents.filter_map(|(index, site)| {
            let caller = self.outcome.contexts[index as usize].function;
            let site = &self.prepared.graphs[caller].sites[site as usize];
            let statements = &self.prepared.code.functions[caller].blocks[site.block].statements;
            let site = statements[site.position].op.as_call().and_then(|call| call.site);
            let is_shown = model.functions.is_valid(caller) && caller != model.root;
            is_shown.then_some((index, Frame { caller, site }))
        })
    }
}
