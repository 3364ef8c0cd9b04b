//! A frozen result: the live pointers and their pairs at any point, and the contexts.
//!
//! [`Solved::freeze`] does all the work that needs new sets. Reading changes nothing.

mod blocks;
mod freeze;
mod insensitive;
pub(crate) mod pointers;
pub(crate) mod positions;
mod registers;

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;

pub use self::blocks::{BlockFacts, Side};
use self::positions::{position_of, reachable_parts};
use crate::analyses::FixedPoint;
use crate::analyses::flow::FlowSensitive;
use crate::analyses::flow::points::Position;
use crate::call_graph::Frame;
use crate::graph::Lists;
use crate::location::Location;
use crate::location_sets::LocationSets;
use crate::maps::{MapId, Maps};
use crate::model::{FunctionId, Model, Point};
use crate::sets::SetId;
use crate::solution::Solution;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Pointer {
    /// Of the body that the facts are about.
    Register(ir::RegisterId),
    /// The words at this location. Two such pointers may overlap.
    Memory(Location),
}

/// A points-to set, to be read with the [`Facts`] that gave it. Equal handles are equal sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Targets(SetId);

/// A live pointer, and what it may point to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact {
    pub pointer: Pointer,
    pub targets: Targets,
    /// The paper's `Must`: it is sure to point to its one target. A summary, such as an array or most
    /// of the heap, is never that, nor is anything without flow-sensitivity.
    pub is_must: bool,
}

/// The facts on summary memory at some point, and without liveness all facts. Points share most of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shared(MapId);

/// One of those facts, in a form that is cheap to compare. [`Facts::summary_fact`] reads it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SummaryFact(u32, SetId);

/// A calling context of some function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Context(u32);

/// What is to be read. The cost grows with it.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub bodies: &'a [ir::BodyId],
    /// Each context apart, beside their union.
    pub contexts: bool,
    /// Also the summary memory that is live, but that neither a body nor its callees load.
    pub bypassing: bool,
}

impl<'a> Scope<'a> {
    pub fn blocks_of(bodies: &'a [ir::BodyId]) -> Self {
        Self { bodies, contexts: false, bypassing: false }
    }
}

/// A fact that holds from one position of a block to another, both included.
#[derive(Clone, Copy)]
struct Span {
    fact: Fact,
    first: u32,
    last: u32,
}

/// The facts of one body, by the model's blocks.
#[derive(Clone)]
struct Timeline {
    /// In order of pointer.
    spans: Lists<Span>,
    /// By position.
    shared: Lists<MapId>,
}

/// A `context` is an index into [`Self::contexts_of`] the body; `None` unites them all. Only the bodies
/// in the [`Scope`] may be asked about.
///
/// A flow-insensitive analysis has no liveness. Its facts for a block are those of the registers
/// that the block uses, and its facts at a point are those of all registers and all memory.
pub struct Facts<'a> {
    pub model: &'a Model<'a>,
    /// With the contexts that the facts have, and what those gave up.
    pub solution: Solution,
    fixed_point: FixedPoint,
    /// For each body, the union and then each context.
    timelines: SecondaryMap<ir::BodyId, Vec<Timeline>>,
    /// Their keys are indices into `shared_pointers`. A register is there once for each body.
    maps: Maps,
    shared_pointers: Vec<Pointer>,
    /// The sets of all facts in the scope, and the index of each.
    pub sets: LocationSets,
    indices: FxHashMap<SetId, u32>,
    /// Without flow-sensitivity, what all memory holds.
    memory: Vec<Fact>,
}

impl Facts<'_> {
    /// Whether a pointer without a fact is dead, rather than empty.
    pub fn has_liveness(&self) -> bool {
        self.flow().is_some()
    }

    /// False if a budget may have added live pointers and may-pairs, and taken must-pairs away.
    pub fn is_exact(&self) -> bool {
        self.flow().map_or(!self.solution.approximation.gave_up, FlowSensitive::is_exact)
    }

    /// Its index in [`Self::sets`].
    pub fn set(&self, targets: Targets) -> u32 {
        self.indices[&targets.0]
    }

    /// In order.
    pub fn locations(&self, targets: Targets) -> impl Iterator<Item = Location> {
        self.sets.iter(self.set(targets))
    }

    fn flow(&self) -> Option<&FlowSensitive> {
        if let FixedPoint::FlowSensitive(solved) = &self.fixed_point { Some(solved) } else { None }
    }

    /// None if the function cannot run or the analysis has no contexts.
    pub fn contexts_of(&self, function: FunctionId) -> impl Iterator<Item = Context> {
        let indices = self.flow().map_or(&[][..], |solved| solved.outcome.indices_of(function));
        indices.iter().map(|&index| Context(index))
    }

    /// Whether a budget made it stand for calls with different values.
    pub fn is_merged(&self, context: Context) -> bool {
        self.flow().is_some_and(|solved| solved.outcome.contexts[context.0 as usize].merged)
    }

    /// The shortest call string that it stands for, innermost call first, each with its own context.
    pub fn callers(&self, context: Context) -> impl Iterator<Item = (Context, Frame)> {
        let callers = self.flow().into_iter().flat_map(move |it| it.callers(self.model, context.0));
        callers.map(|(index, frame)| (Context(index), frame))
    }

    /// The same calls, outermost first.
    pub fn call_string(&self, context: Context) -> Vec<Frame> {
        let mut frames = Vec::from_iter(self.callers(context).map(|(_, frame)| frame));
        frames.reverse();
        frames
    }

    /// What the dereference reaches in one context.
    pub fn deref_in(&self, deref: ir::DerefId, context: usize) -> Vec<Location> {
        let Some(solved) = self.flow() else { return Vec::new() };
        let deref = &self.model.derefs[deref];
        let context = solved.outcome.of(self.model.function_of(deref.point.body)).nth(context);
        let set = context.map_or(SetId::EMPTY, |it| solved.value_in(it, deref.pointer));
        let mut locations = self.fixed_point.locations(self.model, set, deref.path);
        locations.retain(|at| at.object != crate::ObjectId::NULL || !deref.excludes_null);
        locations
    }

    /// The facts just before the statement in order of pointer, or `None` if it is unreachable. One
    /// past a block's last statement is the block's end.
    pub fn before(&self, point: Point, context: Option<usize>) -> Option<Vec<Fact>> {
        let function = self.fixed_point.function(self.model, self.model.function_of(point.body))?;
        let position =
            position_of(function, reachable_parts(function).get(&point.block)?, point.statement)?;
        if !self.has_liveness() {
            return Some(self.everything(point.body));
        }
        let timeline = self.timelines[point.body].get(context.map_or(0, |index| index + 1))?;
        let Side { own: mut facts, shared } = timeline.at(position);
        self.for_each_not_in(shared, Shared::default(), |it| facts.push(self.summary_fact(it)));
        facts.sort_by_key(|fact| fact.pointer);
        Some(facts)
    }

    /// Visits in order the facts of the first that the second lacks. That costs only as much as they
    /// differ.
    pub fn for_each_not_in(
        &self,
        shared: Shared,
        other: Shared,
        mut visit: impl FnMut(SummaryFact),
    ) {
        self.maps.for_each_not_in(shared.0, other.0, &mut |key, set| visit(SummaryFact(key, set)));
    }

    pub fn summary_fact(&self, SummaryFact(key, set): SummaryFact) -> Fact {
        let pointer = self.shared_pointers[key as usize];
        // Past the budget, nothing shows that the pointer would still be live without one.
        let exact = self.flow().filter(|solved| solved.is_exact());
        let is_must = exact.is_some_and(|solved| pointers::is_one_place(self.model, solved, set));
        Fact { pointer, targets: Targets(set), is_must }
    }
}

impl Timeline {
    fn at(&self, (block, position): Position) -> Side {
        let holds = |span: &&Span| (span.first..=span.last).contains(&(position as u32));
        let own = self.spans.of(block as u32).iter().filter(holds).map(|span| span.fact).collect();
        Side { own, shared: Shared(self.shared.of(block as u32)[position]) }
    }
}
