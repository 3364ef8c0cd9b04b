//! The result that every analysis gives.

use cranelift_entity::PrimaryMap;
use indexmap::IndexSet;
use lfcpa_protocol::ir;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use crate::analyses::Analysis;
use crate::analyses::andersen::Inclusion;
use crate::analyses::flow::FlowSensitive;
use crate::analyses::unification::ObjectSets;
use crate::call_graph::{CallGraph, CallKind};
use crate::location::Location;
use crate::model::{Call, Callee, Deref, Function, FunctionId, Model, ObjectId, Op, PathId, VarId};
use crate::sets::SetId;

/// What each dereference may reach.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Solution {
    /// Distinct sets, each sorted. A location is the first byte accessed.
    pub sets: Vec<Vec<Location>>,
    /// An index into `sets`, or `None` where the analysis finds the dereference unreachable.
    pub derefs: PrimaryMap<ir::DerefId, Option<u32>>,
    /// Between reachable functions. A direct call of a modelled function is not among them.
    pub calls: CallGraph,
    /// For each body, its number of contexts: 0 if it cannot run, and else 1 without contexts.
    pub contexts: PrimaryMap<ir::BodyId, u32>,
    pub approximation: Approximation,
}

/// What a budget gave up. The result is sound all the same.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Approximation {
    /// The functions in which some calls with different values share a context.
    pub merged_functions: Vec<FunctionId>,
    /// How many single-instance locations were handled like the heap: in order of flow, but with
    /// weak updates only and without contexts.
    pub weakened_locations: usize,
    /// The sets are Andersen's.
    pub gave_up: bool,
    /// The reachable dereferences whose sets may be larger than with an unlimited budget. All others
    /// are proved not to be.
    pub doubtful_derefs: Vec<ir::DerefId>,
}

impl Solution {
    pub fn is_exact(&self) -> bool {
        self.approximation == Approximation::default()
    }

    /// Empty if the dereference is unreachable.
    pub fn targets(&self, deref: ir::DerefId) -> &[Location] {
        self.derefs[deref].map_or(&[], |set| &self.sets[set as usize])
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum FixedPoint {
    FlowSensitive(Box<FlowSensitive>),
    Inclusion(Box<Inclusion>),
    Unification(Box<ObjectSets>),
}

impl FixedPoint {
    /// The function's statements that can run.
    pub(crate) fn function<'a>(&'a self, model: &'a Model, id: FunctionId) -> Option<&'a Function> {
        let index = id.as_u32() as usize;
        match self {
            Self::FlowSensitive(solved) => solved.function(id),
            Self::Inclusion(solved) => solved.reached[index].then(|| &model.functions[id]),
            Self::Unification(solved) => solved.reached[index].then(|| &model.functions[id]),
        }
    }

    pub(crate) fn value(&mut self, function: FunctionId, variable: VarId) -> SetId {
        match self {
            Self::FlowSensitive(solved) => solved.value(function, variable),
            Self::Inclusion(solved) => solved.variables[variable],
            Self::Unification(solved) => solved.of_variable(variable),
        }
    }

    /// Andersen's result, which the flow-sensitive analyses also hold.
    pub(crate) fn inclusion(&mut self) -> Option<&mut Inclusion> {
        match self {
            Self::FlowSensitive(solved) => Some(&mut solved.prepared.inclusion),
            Self::Inclusion(solved) => Some(solved),
            Self::Unification(_) => None,
        }
    }

    fn depends_on_path(&mut self, model: &Model, set: SetId) -> bool {
        match self {
            Self::FlowSensitive(solved) => solved.prepared.inclusion.memory.has_offsets(set),
            Self::Inclusion(solved) => solved.memory.has_offsets(set),
            Self::Unification(_) => model.types.is_some(),
        }
    }

    pub(crate) fn locations(&self, model: &Model, set: SetId, path: PathId) -> Vec<Location> {
        match self {
            Self::FlowSensitive(solved) => solved.prepared.inclusion.memory.locations(set, path),
            Self::Inclusion(solved) => solved.memory.locations(set, path),
            // These analyses cannot rule out the two pointees that they do not follow.
            Self::Unification(solved) => {
                let objects = solved.sets.iter(set).map(ObjectId::from_u32);
                let objects = objects.filter(|&object| model.admits(object, None, path));
                [ObjectId::NULL, ObjectId::UNDEFINED]
                    .into_iter()
                    .chain(objects)
                    .map(Location::whole)
                    .collect()
            }
        }
    }
}

/// A solution, with the fixed point that an [`Inspector`](crate::Inspector) reads more from. Its
/// serialised form is valid only for this build and the same model.
#[derive(Clone, Serialize, Deserialize)]
pub struct Solved {
    pub analysis: Analysis,
    pub solution: Solution,
    pub(crate) fixed_point: FixedPoint,
}

impl Solved {
    pub(crate) fn new(model: &Model, analysis: Analysis, mut fixed_point: FixedPoint) -> Self {
        let mut solution =
            Solution { derefs: model.derefs.keys().map(|_| None).collect(), ..Solution::default() };
        let mut sets = IndexSet::<Vec<Location>, FxBuildHasher>::default();
        let (mut set_indices, mut callee_lists) = (FxHashMap::default(), FxHashMap::default());
        let (mut derefs, mut indirect_calls) = (Vec::<ir::DerefId>::new(), Vec::new());
        for id in model.functions.keys() {
            for op in fixed_point.function(model, id).into_iter().flat_map(Function::ops) {
                match op {
                    Op::Use { deref, .. } => derefs.extend(deref),
                    Op::Call(call) => match original_callee(model, call) {
                        Callee::Direct(callee) => {
                            let callees = solution.calls.list([callee]);
                            solution.calls.add(id, call.site, CallKind::Direct, callees);
                        }
                        Callee::Indirect(pointer) => {
                            indirect_calls.push((pointer, call.site, call.as_written))
                        }
                    },
                    _ => {}
                }
            }
            for deref in derefs.drain(..) {
                let Deref { pointer, path, .. } = model.derefs[deref];
                let set = fixed_point.value(id, pointer);
                let key = (
                    set,
                    if fixed_point.depends_on_path(model, set) { path } else { PathId::EMPTY },
                );
                let index = set_indices.entry(key).or_insert_with(|| {
                    sets.insert_full(fixed_point.locations(model, key.0, key.1)).0
                });
                solution.derefs[deref] = Some(*index as u32);
            }
            for (pointer, site, as_written) in indirect_calls.drain(..) {
                let path = match site.filter(|_| as_written).map(|site| &model.call(site).callee) {
                    Some(&ir::Callee::Indirect { deref, .. }) => model.derefs[deref].path,
                    _ => PathId::EMPTY,
                };
                let callees = *callee_lists
                    .entry((fixed_point.value(id, pointer), path))
                    .or_insert_with_key(|&(set, path)| {
                        let locations = fixed_point.locations(model, set, path);
                        solution
                            .calls
                            .list(model.callees(locations.iter().map(|location| location.object)))
                    });
                solution.calls.add(
                    id,
                    site,
                    if as_written { CallKind::Indirect } else { CallKind::Callback },
                    callees,
                );
            }
        }
        solution.sets = sets.into_iter().collect();
        let context_count = |body| match &fixed_point {
            FixedPoint::FlowSensitive(solved) => {
                solved.contexts_of.of(model.function_of(body).as_u32()).len() as u32
            }
            other => other.function(model, model.function_of(body)).is_some().into(),
        };
        solution.contexts = model.program.bodies.keys().map(context_count).collect();
        solution.approximation = approximation(model, analysis, &fixed_point);
        if !solution.is_exact() {
            solution.approximation.doubtful_derefs =
                doubtful_derefs(model, &solution, &mut fixed_point);
        }
        Self { analysis, solution, fixed_point }
    }
}

/// Looks through a dispatcher, which takes the called pointer first.
fn original_callee(model: &Model, call: &Call) -> Callee {
    match (call.callee, call.arguments.first()) {
        (Callee::Direct(callee), Some(&Some(pointer))) if !model.functions.is_valid(callee) => {
            Callee::Indirect(pointer)
        }
        (callee, _) => callee,
    }
}

fn approximation(model: &Model, analysis: Analysis, fixed_point: &FixedPoint) -> Approximation {
    let FixedPoint::FlowSensitive(solved) = fixed_point else {
        return Approximation { gave_up: analysis.is_flow_sensitive(), ..Approximation::default() };
    };
    let mut merged_functions = Vec::new();
    for context in solved.contexts.iter().filter(|context| context.merged) {
        if model.functions.is_valid(context.function) {
            merged_functions.push(context.function);
        } else {
            // A merged dispatcher mixes the calls of all its targets.
            merged_functions.extend(
                context
                    .callees
                    .iter()
                    .map(|&(_, callee)| solved.contexts[callee as usize].function),
            );
        }
    }
    merged_functions.sort_unstable();
    merged_functions.dedup();
    Approximation {
        merged_functions,
        weakened_locations: solved.prepared.untracked,
        ..Approximation::default()
    }
}

fn doubtful_derefs(
    model: &Model,
    solution: &Solution,
    fixed_point: &mut FixedPoint,
) -> Vec<ir::DerefId> {
    let mut is_proved = |deref: &Deref| match fixed_point {
        FixedPoint::FlowSensitive(solved) => {
            solved.is_proved_exact(model.function_of(deref.point.body), deref.pointer)
        }
        _ => false,
    };
    let reachable = model.derefs.iter().filter(|&(id, _)| solution.derefs[id].is_some());
    reachable.filter(|(_, deref)| !is_proved(deref)).map(|(id, _)| id).collect()
}
