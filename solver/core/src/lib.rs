//! The memory model and the points-to analyses of lfcpa.
//!
//! [`Model::build`] lowers a program, [`Analysis::solve`] analyses the model, and the [`Solution`]
//! says what each dereference may reach. Nothing here touches files, processes or the terminal.

mod analyses;
mod call_graph;
mod classes;
mod effects;
mod explain;
mod facts;
pub mod feedback;
pub mod graph;
mod handovers;
pub mod library;
mod location;
mod location_sets;
mod losses;
mod lower;
mod maps;
mod memory;
pub mod metrics;
mod model;
mod offsets;
mod parallel;
mod sets;
mod solution;
mod types;
mod worklist;

pub use analyses::gcc::{NoGccAnswers, gcc_solution};
pub use analyses::{Analysis, Andersen, Contexts, Options, Progress, Solved};
pub use call_graph::{CallEdge, CallGraph, CallKind, Frame};
pub use effects::{Accesses, MemoryAccess, Way};
pub use explain::{Explainer, Flow, FlowStep, Start};
pub use facts::{
    BlockFacts, Context, Fact, Facts, Pointer, Scope, Shared, Side, SummaryFact, Targets,
};
pub use handovers::Handovers;
pub use location::{Location, Spread};
pub use location_sets::LocationSets;
pub use losses::{Cause, Loss};
pub use lower::linkage::replaces_allocator;
pub use lower::unused_models::{Disuse, unused_models};
pub use model::{
    Allocator, CallSite, Deref, DerefKind, FunctionId, FunctionOrigin, Model, NonNull, Object,
    ObjectId, ObjectKind, Origin, Point,
};
pub use parallel::beside;
pub use solution::{Approximation, Solution};
pub use types::Types;
