//! Solves the sparse graphs in their contexts.
//!
//! Both solvers run the same [`transfer`] functions on [`frame`]s, and share values through the
//! [`summaries`]. They differ in which contexts they make, and give the same sets at dereferences.

mod every;
mod floors;
mod frame;
mod hubs;
mod maximal;
mod store;
mod summaries;
mod transfer;

use cranelift_entity::PrimaryMap;
use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

pub use self::floors::Floors;
use self::transfer::Transfer;
use super::budget::Budget;
use super::cells::Cells;
use super::code::Code;
use super::order::Order;
use super::sparse::SparseFunction;
use crate::analyses::Progress;
use crate::memory::Memory;
use crate::model::{FunctionId, Model};
use crate::sets::SetId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Liveness {
    /// L-FCPA.
    Strong,
    /// FCPA.
    Everything,
}

/// Which contexts a solve makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Contexts {
    /// Those of the paper, each with its liveness.
    Every,
    /// Those whose inputs no other context contains. They tell no facts per point.
    Maximal,
}

/// A context at the fixed point. A maximal one has no outputs, parent or callees.
#[derive(Clone, Serialize, Deserialize)]
pub struct SolvedContext {
    pub function: FunctionId,
    pub values: Vec<SetId>,
    pub live: FixedBitSet,
    /// The indices of the outputs that some caller needs.
    pub live_outputs: Vec<u32>,
    /// The index of a calling context on a shortest call string, and of the site there.
    pub parent: Option<(u32, u32)>,
    /// Each call's site and the index of the context that it reaches.
    pub callees: Vec<(u32, u32)>,
    pub merged: bool,
}

#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub model: &'a Model<'a>,
    pub graphs: &'a PrimaryMap<FunctionId, SparseFunction>,
    pub order: &'a Order,
    pub code: &'a Code,
    pub liveness: Liveness,
    pub contexts: Contexts,
    pub budget: Budget,
    pub progress: Progress<'a>,
    /// Evaluates in a random order with this seed. The result must not change.
    pub shuffle: Option<u64>,
}

/// The contexts, and the floors if any was merged.
type Outcome = (Vec<SolvedContext>, Option<Floors>);

/// `None` if the budget ran out.
pub fn run<'a>(
    inputs: Inputs<'a>,
    memory: &'a mut Memory,
    cells: &'a mut Cells,
) -> Option<Outcome> {
    let transfer = Transfer::new(inputs, memory, cells);
    match inputs.contexts {
        Contexts::Every => every::run(inputs, transfer),
        Contexts::Maximal => maximal::run(inputs, transfer),
    }
}
