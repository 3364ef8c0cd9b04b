//! Reads the [`Solution`] off any analysis's fixed point.

use std::sync::Arc;

use indexmap::IndexSet;
use lfcpa_protocol::ir;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use super::Analysis;
use super::andersen::{Andersen, Inclusion};
use super::flow::FlowSensitive;
use super::unification::ObjectSets;
use crate::call_graph::CallKind;
use crate::location::Location;
use crate::location_sets::LocationSets;
use crate::memory::{CROWD, Memory};
use crate::model::{
    Call, Callee, Deref, DerefKind, Function, FunctionId, Model, ObjectId, Op, PathId, VarId,
};
use crate::parallel;
use crate::sets::SetId;
use crate::solution::Solution;

/// Listed, this many take about a gigabyte.
const MOST_LOCATIONS_IN_CROWDS: usize = 20_000_000;

/// Many lists turn out equal, so only this many are made before those are dropped.
const SETS_AT_ONCE: usize = 256;

/// Stands for the locations of a dereference. Many pairs of a set and a path share one.
type Reached = (SetId, PathId);

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum FixedPoint {
    FlowSensitive(Box<FlowSensitive>),
    Inclusion(Box<Andersen>),
    Unification(Box<ObjectSets>),
}

impl FixedPoint {
    /// The function's statements that can run.
    pub(crate) fn function<'a>(&'a self, model: &'a Model, id: FunctionId) -> Option<&'a Function> {
        let index = id.as_u32() as usize;
        match self {
            Self::FlowSensitive(solved) => solved.function(id),
            Self::Inclusion(solved) => {
                solved.inclusion.reached[index].then(|| &model.functions[id])
            }
            Self::Unification(solved) => solved.reached[index].then(|| &model.functions[id]),
        }
    }

    pub(crate) fn value(&mut self, function: FunctionId, variable: VarId) -> SetId {
        match self {
            Self::FlowSensitive(solved) => solved.value(function, variable),
            other => other.value_everywhere(variable).unwrap_or_default(),
        }
    }

    /// `None` with flow-sensitivity.
    pub(crate) fn value_everywhere(&self, variable: VarId) -> Option<SetId> {
        match self {
            Self::FlowSensitive(_) => None,
            Self::Inclusion(solved) => Some(solved.inclusion.variables[variable]),
            Self::Unification(solved) => Some(solved.of_variable(variable)),
        }
    }

    /// Andersen's result, which the flow-sensitive analyses also hold.
    pub(crate) fn andersen(&mut self) -> Option<(&Arc<Inclusion>, &mut Memory)> {
        match self {
            Self::FlowSensitive(solved) => {
                let bounds = &mut solved.prepared.bounds;
                Some((&bounds.inclusion, &mut bounds.memory))
            }
            Self::Inclusion(solved) => Some((&solved.inclusion, &mut solved.memory)),
            Self::Unification(_) => None,
        }
    }

    fn reached(&mut self, model: &Model, set: SetId, path: PathId) -> Reached {
        match self.andersen() {
            Some((_, memory)) => (memory.places(set, path), PathId::EMPTY),
            None => (set, if model.types.is_some() { path } else { PathId::EMPTY }),
        }
    }

    /// Gives the loads and stores that reach a crowd one set, if theirs would take too much room.
    /// Returns those that this changes.
    fn unite_crowds(
        &mut self,
        model: &Model,
        reached: &mut [(ir::DerefId, Reached)],
    ) -> Vec<ir::DerefId> {
        let Some((_, memory)) = self.andersen() else { return Vec::new() };
        let mut crowded = Vec::from_iter(reached.iter_mut().filter(|(deref, (places, _))| {
            memory.sets.len(*places) >= CROWD && model.derefs[*deref].kind != DerefKind::Call
        }));
        let mut crowds = Vec::from_iter(crowded.iter().map(|(_, (places, _))| *places));
        let all = memory.sets.union_all(&mut crowds);
        if crowds.len() * memory.sets.len(all) <= MOST_LOCATIONS_IN_CROWDS {
            return Vec::new();
        }
        crowded.retain_mut(|(_, (places, _))| std::mem::replace(places, all) != all);
        crowded.into_iter().map(|(deref, _)| *deref).collect()
    }

    /// What the pointers of each set point to, and the index of each.
    pub(crate) fn listed_targets(
        &mut self,
        model: &Model,
        sets: &[SetId],
    ) -> (LocationSets, Vec<u32>) {
        let keys = Vec::from_iter(sets.iter().map(|&set| self.reached(model, set, PathId::EMPTY)));
        self.listed(model, &keys)
    }

    /// Also returns the index of each.
    fn listed(&mut self, model: &Model, keys: &[Reached]) -> (LocationSets, Vec<u32>) {
        if let Some((_, memory)) = self.andersen() {
            return memory.listed(&Vec::from_iter(keys.iter().map(|&(places, _)| places)));
        }
        let mut sets = LocationSets::over(model.objects.keys().map(Location::whole).collect());
        let mut indices = Vec::with_capacity(keys.len());
        for batch in keys.chunks(SETS_AT_ONCE) {
            for list in parallel::map(batch, |&(set, path)| self.locations(model, set, path)) {
                indices.push(sets.insert(list.iter().map(|location| location.object.as_u32())));
            }
        }
        (sets, indices)
    }

    pub(crate) fn locations(&self, model: &Model, set: SetId, path: PathId) -> Vec<Location> {
        match self {
            Self::FlowSensitive(solved) => solved.prepared.bounds.memory.locations(set, path),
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

/// A solution, with the fixed point that [`Self::freeze`] reads more from. Its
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
        let (mut reached, mut callee_lists) = (Vec::new(), FxHashMap::default());
        let (mut derefs, mut indirect_calls) = (Vec::<ir::DerefId>::new(), Vec::new());
        for id in model.functions.keys() {
            for op in fixed_point.function(model, id).into_iter().flat_map(Function::ops) {
                match op {
                    Op::Use { deref, .. } => derefs.extend(deref),
                    Op::Call(call) => match original_callee(model, call) {
                        Callee::Direct(callee) => {
                            let callees = solution.calls.list([callee]);
                            let kind =
                                if call.concurrent { CallKind::Spawn } else { CallKind::Direct };
                            solution.calls.add(id, call.site, kind, callees);
                        }
                        Callee::Indirect(pointer) => {
                            let kind = match (call.as_written, call.concurrent) {
                                (true, _) => CallKind::Indirect,
                                (false, true) => CallKind::Spawn,
                                (false, false) => CallKind::Callback,
                            };
                            indirect_calls.push((pointer, call.site, kind))
                        }
                    },
                    _ => {}
                }
            }
            for deref in derefs.drain(..) {
                let Deref { pointer, path, excludes_null, .. } = model.derefs[deref];
                let mut set = fixed_point.value(id, pointer);
                if let Some((_, memory)) = fixed_point.andersen().filter(|_| excludes_null) {
                    set = memory.without_null(set);
                }
                reached.push((deref, fixed_point.reached(model, set, path)));
            }
            for (pointer, site, kind) in indirect_calls.drain(..) {
                let as_written = kind == CallKind::Indirect;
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
                solution.calls.add(id, site, kind, callees);
            }
        }
        let crowded = fixed_point.unite_crowds(model, &mut reached);
        let keys = IndexSet::<_, FxBuildHasher>::from_iter(reached.iter().map(|&(_, key)| key));
        let (sets, indices) = fixed_point.listed(model, &Vec::from_iter(keys.iter().copied()));
        solution.sets = sets;
        for (deref, key) in reached {
            solution.derefs[deref] = keys.get_index_of(&key).map(|key| indices[key]);
        }
        solution.approximation.gave_up =
            analysis.is_flow_sensitive() && matches!(fixed_point, FixedPoint::Inclusion(_));
        let mut solved = Self { analysis, solution, fixed_point };
        solved.count_contexts(model);
        let Self { solution, fixed_point, .. } = &mut solved;
        let mut doubtful = match solution.is_exact() {
            true => Vec::new(),
            false => doubtful_derefs(model, solution, fixed_point),
        };
        doubtful.extend(&crowded);
        doubtful.sort_unstable();
        doubtful.dedup();
        solution.approximation.doubtful_derefs = doubtful;
        solution.approximation.crowded_derefs = crowded.len();
        solved
    }

    /// Andersen's result if this one started from that, and else itself.
    pub fn into_flow_insensitive(self, model: &Model) -> Self {
        let FixedPoint::FlowSensitive(solved) = self.fixed_point else { return self };
        let andersen = Box::new(solved.prepared.bounds.into_andersen());
        Self::new(model, Analysis::Andersen, FixedPoint::Inclusion(andersen))
    }

    /// Tells the solution of the fixed point's contexts, and of what the budget did to them.
    pub(crate) fn count_contexts(&mut self, model: &Model) {
        let count = |body| match &self.fixed_point {
            FixedPoint::FlowSensitive(it) => it.outcome.of(model.function_of(body)).len() as u32,
            other => other.function(model, model.function_of(body)).is_some().into(),
        };
        self.solution.contexts = model.program.bodies.keys().map(count).collect();
        if let FixedPoint::FlowSensitive(solved) = &self.fixed_point {
            let approximation = &mut self.solution.approximation;
            approximation.weakened_locations = solved.prepared.untracked;
            approximation.merged_functions.extend(merged_functions(model, solved));
            approximation.merged_functions.sort_unstable();
            approximation.merged_functions.dedup();
        }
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

fn merged_functions(model: &Model, solved: &FlowSensitive) -> Vec<FunctionId> {
    let mut merged_functions = Vec::new();
    for context in solved.outcome.contexts.iter().filter(|context| context.merged) {
        if model.functions.is_valid(context.function) {
            merged_functions.push(context.function);
        } else {
            // A merged dispatcher mixes the calls of all its targets.
            let targets = solved.prepared.code.call_graph.of(context.function.as_u32());
            let targets = targets.iter().map(|&target| FunctionId::from_u32(target));
            merged_functions.extend(targets.filter(|&it| solved.function(it).is_some()));
        }
    }
    merged_functions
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
