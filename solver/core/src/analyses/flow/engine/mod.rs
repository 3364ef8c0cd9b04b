//! Solves the sparse graphs in their contexts.
//!
//! The [`scheduler`] runs the [`transfer`] functions on each context's [`frame`], and contexts share
//! values through the [`summaries`]. Its policy keeps [`every`] context, or the [`maximal`] ones.

mod every;
mod floors;
mod frame;
mod hubs;
mod maximal;
pub mod needs;
mod scheduler;
mod store;
mod summaries;
mod transfer;

use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};

pub use self::floors::Floors;
use self::needs::Needs;
use self::transfer::Transfer;
use super::Liveness;
use super::budget::Budget;
use super::cells::Cells;
use super::code::Code;
use super::known::Known;
use super::order::Precedence;
use super::sparse::SparseFunction;
use crate::analyses::Progress;
use crate::graph::Lists;
use crate::memory::Memory;
use crate::model::{FunctionId, Model};
use crate::sets::SetId;

/// Which contexts a solve keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Contexts {
    /// Those of the paper, each with its liveness.
    Every,
    /// Those whose inputs no other context contains.
    Maximal,
}

/// A context at the fixed point. A maximal one has no outputs, parent or callees.
#[derive(Clone, Serialize, Deserialize)]
pub struct SolvedContext {
    pub function: FunctionId,
    pub values: Vec<SetId>,
    pub live: Vec<bool>,
    /// The indices of the outputs that some caller needs.
    pub live_outputs: Vec<u32>,
    /// The index of a calling context on a shortest call string, and of the site there.
    pub parent: Option<(u32, u32)>,
    /// Each call's site and the index of the context that it reaches.
    pub callees: Vec<(u32, u32)>,
    pub merged: bool,
}

/// A fixed point.
#[derive(Clone, Serialize, Deserialize)]
pub struct Outcome {
    pub contexts: Vec<SolvedContext>,
    pub(super) by_function: Lists<u32>,
    pub has_merged: bool,
    /// `None` unless merging may have added to the sets at dereferences.
    pub floors: Option<Floors>,
}

impl Outcome {
    fn new(contexts: Vec<SolvedContext>, floors: Option<Floors>, functions: usize) -> Self {
        let indices = contexts.iter().zip(0..).map(|(it, index)| (it.function.as_u32(), index));
        let by_function = Lists::from_pairs(functions, &Vec::from_iter(indices));
        Self { has_merged: contexts.iter().any(|it| it.merged), contexts, by_function, floors }
    }

    pub fn indices_of(&self, function: FunctionId) -> &[u32] {
        self.by_function.of(function.as_u32())
    }

    pub fn of(&self, id: FunctionId) -> impl ExactSizeIterator<Item = &SolvedContext> + Clone {
        self.indices_of(id).iter().map(|&index| &self.contexts[index as usize])
    }
}

#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub model: &'a Model<'a>,
    pub graphs: &'a PrimaryMap<FunctionId, SparseFunction>,
    pub precedence: &'a Precedence,
    pub code: &'a Code,
    pub needs: &'a Needs,
    pub liveness: Liveness,
    pub contexts: Contexts,
    /// What an earlier solve has found, and this one takes as given.
    pub known: Option<&'a Known>,
    pub budget: Budget,
    pub progress: Progress<'a>,
    /// Evaluates in a random order with this seed. The result must not change.
    pub shuffle: Option<u64>,
}

/// `None` if the work passes the point of giving up.
pub fn run<'a>(
    inputs: Inputs<'a>,
    memory: &'a mut Memory,
    cells: &'a mut Cells,
) -> Option<Outcome> {
    let transfer = Transfer::new(inputs, memory, cells);
    match inputs.contexts {
        Contexts::Every => scheduler::run(inputs, transfer, every::Every::new(inputs)),
        Contexts::Maximal => scheduler::run(inputs, transfer, maximal::Maximal::default()),
    }
}
