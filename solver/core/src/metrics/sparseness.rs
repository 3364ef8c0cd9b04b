//! How much an analysis computes, counted as the papers on L-FCPA and by Steensgaard count it.

use std::collections::BTreeMap;

use lfcpa_protocol::ir::BodyId;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::analyses::FixedPoint;
use crate::model::VarId;
use crate::{
    Analysis, Fact, Facts, Model, Pointer, Progress, Scope, Shared, Side, Solution, Solved, Targets,
};

/// How many things have a count in each of [`Self::LABELS`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Buckets(pub [usize; 4]);

impl Buckets {
    pub const LABELS: [&str; 4] = ["0", "1-4", "5-8", "9+"];

    fn add(&mut self, count: usize) {
        self.0[count.div_ceil(4).min(3)] += 1;
    }
}

/// A pair is a pointer and a location other than `null` and `undefined`. Contexts are merged.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sparseness {
    /// The distinct pairs at the start or end of any block; without flow-sensitivity, all pairs.
    pub unique_pairs: usize,
    /// The reachable blocks, by the pairs at their start. Needs flow-sensitivity.
    pub blocks_by_pairs: Option<Buckets>,
    /// All functions with a body, by their contexts. Needs flow-sensitivity.
    pub functions_by_contexts: Option<Buckets>,
    /// For Steensgaard's analysis: for each number of objects, how many of the classes that
    /// something points to have it.
    pub classes_by_objects: Option<Vec<(usize, usize)>>,
}

impl Sparseness {
    /// Also returns the solution as it is with the contexts that were counted.
    pub fn of(model: &Model, solved: Solved, progress: Progress) -> (Self, Solution) {
        let classes_by_objects = class_sizes(model, &solved);
        let bodies = Vec::from_iter(model.program.bodies.keys());
        let facts = solved.freeze(model, Scope::blocks_of(&bodies), progress);
        let mut pairs = Pairs { facts: &facts, held: FxHashMap::default() };
        let counts = match facts.has_liveness() {
            true => pairs.per_block(),
            false => {
                Self { unique_pairs: pairs.everywhere(), classes_by_objects, ..Self::default() }
            }
        };
        (counts, facts.solution)
    }
}

struct Pairs<'a> {
    facts: &'a Facts<'a>,
    /// The sets that each pointer has had. Registers go by their body.
    held: FxHashMap<(Option<BodyId>, Pointer), FxHashSet<Targets>>,
}

impl Pairs<'_> {
    fn size(&self, targets: Targets) -> usize {
        self.facts.sets.real_size(self.facts.set(targets))
    }

    fn everywhere(&self) -> usize {
        let (facts, bodies) = (self.facts, &self.facts.model.program.bodies);
        let registers =
            bodies.iter().flat_map(|(id, body)| body.registers.keys().map(move |it| (id, it)));
        let registers = registers.filter_map(|(body, register)| facts.register(body, register));
        registers.chain(facts.memory().iter().map(|it| it.targets)).map(|it| self.size(it)).sum()
    }

    fn per_block(&mut self) -> Sparseness {
        let (facts, mut functions, mut blocks) =
            (self.facts, Buckets::default(), Buckets::default());
        // The pairs of each shared list are counted by how it differs from the one before.
        let (mut last, mut shared_pairs) = (Shared::default(), FxHashMap::default());
        shared_pairs.insert(last, 0);
        for (body, &contexts) in &facts.solution.contexts {
            functions.add(contexts as usize);
            for block in facts.blocks(body) {
                let [entry, _] = [&block.entry, &block.exit].map(|&Side { ref own, shared }| {
                    if !shared_pairs.contains_key(&shared) {
                        let mut count = shared_pairs[&last];
                        let fact = |it| facts.summary_fact(it);
                        facts.for_each_not_in(shared, last, |it| {
                            count += self.record(body, fact(it))
                        });
                        facts.for_each_not_in(last, shared, |it| {
                            count -= self.size(fact(it).targets)
                        });
                        shared_pairs.insert(shared, count);
                        last = shared;
                    }
                    shared_pairs[&shared]
                        + own.iter().map(|&it| self.record(body, it)).sum::<usize>()
                });
                blocks.add(entry);
            }
        }
        let mut last_holder = vec![usize::MAX; facts.sets.locations().len()];
        let union_size = |(holder, sets): (usize, &FxHashSet<Targets>)| {
            if sets.len() == 1 {
                return sets.iter().map(|&it| self.size(it)).sum();
            }
            let members =
                sets.iter().flat_map(|&it| facts.sets.members(facts.set(it))).map(|it| it as usize);
            let new =
                members.filter(|&it| std::mem::replace(&mut last_holder[it], holder) != holder);
            new.filter(|&it| facts.sets.locations()[it].object.is_real()).count()
        };
        Sparseness {
            unique_pairs: self.held.values().enumerate().map(union_size).sum(),
            blocks_by_pairs: Some(blocks),
            functions_by_contexts: Some(functions),
            classes_by_objects: None,
        }
    }

    /// Returns the number of its pairs.
    fn record(&mut self, body: BodyId, Fact { pointer, targets, .. }: Fact) -> usize {
        let scope = matches!(pointer, Pointer::Register(_)).then_some(body);
        self.held.entry((scope, pointer)).or_default().insert(targets);
        self.size(targets)
    }
}

fn class_sizes(model: &Model, solved: &Solved) -> Option<Vec<(usize, usize)>> {
    let (Analysis::Steensgaard, FixedPoint::Unification(solved)) =
        (solved.analysis, &solved.fixed_point)
    else {
        return None;
    };
    let of_variables = (0..model.variable_count).map(|id| solved.of_variable(VarId::from_u32(id)));
    let of_objects = model.objects.keys().map(|object| solved.of_object(object));
    let classes: FxHashSet<_> = of_variables.chain(of_objects).collect();
    let mut sizes = BTreeMap::new();
    for class in classes.into_iter().filter(|class| !class.is_empty()) {
        *sizes.entry(solved.sets.len(class)).or_default() += 1;
    }
    Some(Vec::from_iter(sizes))
}
