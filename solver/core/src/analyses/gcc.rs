//! GCC's own answers as sets of our objects.
//!
//! Within a function, the sets of a store and of another access overlap when GCC's
//! `pt_solutions_intersect` says that their pointers do. GCC's sets have no offsets, no functions and
//! no string literals.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use lfcpa_protocol::gcc::{self, Answers, SetId, VariableId};
use lfcpa_protocol::ir;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::call_graph::{CallGraph, CallKind};
use crate::location::Location;
use crate::location_sets::LocationSets;
use crate::model::{DerefKind, Model, ObjectId, ObjectKind};
use crate::solution::Solution;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoGccAnswers {
    #[error("GCC does no points-to analysis at -O0; build with -Og or higher")]
    Unoptimized,
    #[error(
        "GCC did no points-to analysis in this link; link with -fipa-pta, or without -fno-ipa-pta"
    )]
    NotRun,
}

type Objects = BTreeSet<ObjectId>;

/// `answers` must be those of the model's program.
pub fn gcc_solution(model: &Model, answers: &Answers) -> Result<Solution, NoGccAnswers> {
    match answers.origin {
        gcc::Origin::Unoptimized => return Err(NoGccAnswers::Unoptimized),
        gcc::Origin::NotRun => return Err(NoGccAnswers::NotRun),
        gcc::Origin::PerFunction | gcc::Origin::Interprocedural => {}
    }
    let reading = Reading::new(model, answers);
    let private = reading.private_objects();
    let mut sets = IndexSet::<Vec<ObjectId>, FxBuildHasher>::default();
    let mut indices = FxHashMap::default();
    let mut solution = Solution::default();
    for (id, deref) in &model.derefs {
        let (body, set) = (deref.point.body, reading.set_at(id));
        let escaped = answers.bodies[body].escaped;
        let key = (deref.kind, set, set.filter(|&set| answers.sets[set].escaped).map(|_| escaped));
        let index = indices.entry((key, &private[body])).or_insert_with(|| {
            let objects = reading.targets(deref.kind, set, escaped, &private[body]);
            sets.insert_full(Vec::from_iter(objects)).0
        });
        solution.derefs.push(Some(*index as u32));
    }
    let locations = |set: Vec<_>| set.into_iter().map(Location::whole).collect();
    solution.sets = LocationSets::from_lists(&Vec::from_iter(sets.into_iter().map(locations)));
    solution.contexts = model.program.bodies.keys().map(|_| 1).collect();
    solution.calls = call_graph(model, &reading.code);
    Ok(solution)
}

struct Reading<'a> {
    model: &'a Model<'a>,
    answers: &'a Answers,
    /// What the variables of each set stand for, its flags aside.
    named: SecondaryMap<SetId, Objects>,
    /// The data, and the functions, that any pointer may reach. Both include `unknown`.
    data: Objects,
    code: Objects,
}

impl<'a> Reading<'a> {
    fn new(model: &'a Model<'a>, answers: &'a Answers) -> Self {
        let reachable = |kinds: &[ObjectKind]| {
            let objects = model.objects.iter();
            let chosen = objects.filter(|(_, it)| it.address_taken && kinds.contains(&it.kind));
            chosen.map(|(id, _)| id).chain([ObjectId::UNKNOWN]).collect()
        };
        Self {
            model,
            answers,
            named: named_objects(model, answers),
            data: reachable(&[ObjectKind::Global, ObjectKind::Local, ObjectKind::Heap]),
            code: reachable(&[ObjectKind::Function]),
        }
    }

    /// `None` where GCC has no set, which it takes to mean anything.
    fn set_at(&self, id: ir::DerefId) -> Option<SetId> {
        let point = self.model.derefs[id].point;
        let ir::Base::Pointer(pointer) = self.model.accessed(id)?.base else { return None };
        self.answers.bodies[point.body].set_of(pointer)
    }

    /// For each body, the objects that GCC keeps apart from `nonlocal` there. Being nonlocal is a
    /// flag of a whole set, so only the sets without that flag tell.
    fn private_objects(&self) -> SecondaryMap<ir::BodyId, Objects> {
        let mut private = SecondaryMap::<_, Objects>::new();
        for (id, deref) in &self.model.derefs {
            if let Some(set) = self.set_at(id).filter(|&set| !self.answers.sets[set].has_nonlocal) {
                private[deref.point.body]
                    .extend(self.named[set].iter().filter(|&&it| it != ObjectId::UNKNOWN));
            }
        }
        private
    }

    fn targets(
        &self,
        kind: DerefKind,
        set: Option<SetId>,
        escaped: SetId,
        private: &Objects,
    ) -> Objects {
        if kind == DerefKind::Call {
            return self.code.clone();
        }
        let mut objects =
            set.map_or_else(|| self.data.clone(), |set| self.expand(set, escaped, private));
        // A pointer to literals alone has an empty set. No store reaches one, so this adds no overlap.
        if kind == DerefKind::Load && (objects.is_empty() || objects.contains(&ObjectId::UNKNOWN)) {
            objects.insert(ObjectId::STRINGS);
        }
        objects
    }

    fn expand(&self, id: SetId, escaped: SetId, private: &Objects) -> Objects {
        let set = &self.answers.sets[id];
        let parts = [
            Some(id),
            set.escaped.then_some(escaped),
            set.ipa_escaped.then_some(self.answers.ipa_escaped),
        ];
        let mut objects = Objects::new();
        for part in parts.into_iter().flatten() {
            objects.extend(&self.named[part]);
            if self.answers.sets[part].anything {
                objects.extend(&self.data);
            } else if self.answers.sets[part].nonlocal {
                objects.extend(self.data.difference(private));
            }
        }
        if set.escaped || set.ipa_escaped {
            objects.insert(ObjectId::UNKNOWN);
        }
        objects
    }
}

fn has_flags(set: &gcc::Set) -> bool {
    set.anything || set.nonlocal || set.escaped || set.ipa_escaped
}

fn named_objects(model: &Model, answers: &Answers) -> SecondaryMap<SetId, Objects> {
    let mut declared = SecondaryMap::<VariableId, Vec<ObjectId>>::new();
    for (symbol, &variable) in &answers.symbols {
        declared[variable].push(model.symbol_object(symbol));
    }
    for (body, of_body) in &answers.bodies {
        for (local, &variable) in &of_body.locals {
            declared[variable].push(model.local_object(body, local));
        }
    }
    let blocks = Blocks::new(model, answers);
    let mut named = SecondaryMap::<SetId, Objects>::new();
    for (id, set) in &answers.sets {
        named[id].extend(set.variables.iter().flat_map(|&variable| &declared[variable]));
        named[id].extend(blocks.in_set(set));
    }

    // The sets that share a variable must share an object. A shadow variable always comes with its
    // local; what is left is a block that GCC gives a name and we do not, or the other way round.
    let mut holders = SecondaryMap::<VariableId, Vec<SetId>>::new();
    for (id, set) in answers.sets.iter().filter(|(_, set)| !has_flags(set)) {
        for &variable in set.variables.iter().filter(|&&variable| declared[variable].is_empty()) {
            holders[variable].push(id);
        }
    }
    let share_an_object = |sets: &[SetId]| {
        named[sets[0]].iter().any(|object| sets.iter().all(|&set| named[set].contains(object)))
    };
    let orphans: Vec<_> =
        holders.iter().filter(|(_, sets)| !sets.is_empty() && !share_an_object(sets)).collect();
    for (variable, sets) in orphans {
        let is_ours = !blocks.unreturned.is_empty() && !blocks.foreign.contains(&variable);
        for &set in sets {
            named[set].extend(if is_ours { &blocks.unreturned[..] } else { &[ObjectId::UNKNOWN] });
        }
    }
    named
}

/// Our heap objects in GCC's terms. GCC has one variable for each call of `malloc`, but we also
/// have an object for each call of a wrapper. Whatever pointer got a block from a call has all that
/// the call's result has, so that is the test.
#[derive(Default)]
struct Blocks<'a> {
    /// The object of each call and the variables of its result, under the first of these.
    returned: SecondaryMap<VariableId, Vec<(ObjectId, &'a [VariableId])>>,
    /// Objects of calls such as `posix_memalign`, whose result is not the block.
    unreturned: Vec<ObjectId>,
    /// What calls such as `fopen` return, which for us is unknown memory.
    foreign: BTreeSet<VariableId>,
}

impl<'a> Blocks<'a> {
    fn new(model: &Model, answers: &'a Answers) -> Self {
        let mut blocks = Self::default();
        for (id, site) in &model.calls {
            let call = model.call(id);
            let result = match call.result {
                Some(ir::Operand::Register(result)) => {
                    answers.bodies[site.point.body].set_of(result)
                }
                _ => None,
            };
            let is_library_call = matches!(call.callee, ir::Callee::Direct(symbol)
                if model.program.symbols[symbol].body().is_none());
            match (site.block, result.map(|set| &answers.sets[set])) {
                // Every set that includes a flagged one reaches all nonlocal memory anyway.
                (_, Some(set)) if has_flags(set) => {}
                (Some(block), Some(set)) => {
                    if let Some(&first) = set.variables.first() {
                        blocks.returned[first].push((block, &set.variables));
                    }
                }
                (Some(block), None) if is_library_call => blocks.unreturned.push(block),
                (None, Some(set)) if is_library_call => blocks.foreign.extend(&set.variables),
                _ => {}
            }
        }
        blocks
    }

    fn in_set(&self, set: &gcc::Set) -> Vec<ObjectId> {
        let variables = BTreeSet::from_iter(&set.variables);
        let candidates = set.variables.iter().flat_map(|&variable| &self.returned[variable]);
        let included =
            candidates.filter(|(_, result)| result.iter().all(|it| variables.contains(it)));
        included.map(|&(block, _)| block).collect()
    }
}

/// GCC has no answer for an indirect call, so it may go to any of `code`.
fn call_graph(model: &Model, code: &Objects) -> CallGraph {
    let mut graph = CallGraph::default();
    let any_function = graph.list(model.callees(code.iter().copied()));
    for (id, site) in &model.calls {
        let (kind, callees) = match model.call(id).callee {
            ir::Callee::Direct(symbol) => {
                let callee = model.objects[model.symbol_object(symbol)].code;
                (
                    CallKind::Direct,
                    graph.list(callee.filter(|&callee| model.body_of(callee).is_some())),
                )
            }
            ir::Callee::Indirect { .. } => (CallKind::Indirect, any_function),
        };
        graph.add(model.function_of(site.point.body), Some(id), kind, callees);
    }
    graph
}
