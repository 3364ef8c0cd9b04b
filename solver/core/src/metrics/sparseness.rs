//! How much an analysis computes, counted as the papers on L-FCPA and by Steensgaard count it.

use std::collections::BTreeMap;

use lfcpa_protocol::ir::BodyId;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::analyses::FixedPoint;
use crate::model::VarId;
use crate::{Analysis, Inspector, Location, Model, Pointer, Solved, Targets};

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
    pub fn of(model: &Model, solved: &mut Solved) -> Self {
        if let FixedPoint::FlowSensitive(_) = solved.fixed_point {
            return Self::per_block(model, solved);
        }
        let classes_by_objects = class_sizes(model, solved);
        let mut pairs = Pairs::new(solved.inspect(model));
        let mut sets: Vec<_> = pairs.inspector.memory().into_iter().map(|fact| fact.1).collect();
        for (id, body) in &model.program.bodies {
            sets.extend(body.registers.keys().filter_map(|it| pairs.inspector.register(id, it)));
        }
        let unique_pairs = sets.into_iter().map(|targets| pairs.size(targets)).sum();
        Self { unique_pairs, classes_by_objects, ..Self::default() }
    }

    fn per_block(model: &Model, solved: &mut Solved) -> Self {
        let (mut functions, mut blocks) = (Buckets::default(), Buckets::default());
        solved.solution.contexts.values().for_each(|&contexts| functions.add(contexts as usize));
        let mut pairs = Pairs::new(solved.inspect(model));
        for body in model.program.bodies.keys() {
            for facts in pairs.inspector.blocks(body, None) {
                // GCC's empty entry block is not one of the program's.
                if facts.block.as_u32() != 0 {
                    blocks.add(pairs.record(body, &facts.entry));
                    pairs.record(body, &facts.exit);
                }
            }
        }
        Self {
            unique_pairs: pairs.unique(),
            blocks_by_pairs: Some(blocks),
            functions_by_contexts: Some(functions),
            classes_by_objects: None,
        }
    }
}

struct Pairs<'a> {
    inspector: Inspector<'a>,
    locations: FxHashMap<Targets, Vec<Location>>,
    /// The sets that each pointer has had. Registers go by their body.
    held: FxHashMap<(Option<BodyId>, Pointer), FxHashSet<Targets>>,
}

impl<'a> Pairs<'a> {
    fn new(inspector: Inspector<'a>) -> Self {
        Self { inspector, locations: FxHashMap::default(), held: FxHashMap::default() }
    }

    fn size(&mut self, targets: Targets) -> usize {
        let real = || {
            let all = self.inspector.locations(targets).into_iter();
            all.filter(|location| location.object.is_real()).collect()
        };
        self.locations.entry(targets).or_insert_with(real).len()
    }

    /// Returns the number of pairs in the facts.
    fn record(&mut self, body: BodyId, facts: &[(Pointer, Targets)]) -> usize {
        let mut count = 0;
        for &(pointer, targets) in facts {
            count += self.size(targets);
            let scope = matches!(pointer, Pointer::Register(_)).then_some(body);
            self.held.entry((scope, pointer)).or_default().insert(targets);
        }
        count
    }

    fn unique(&self) -> usize {
        let union_size = |sets: &FxHashSet<Targets>| {
            let locations = sets.iter().flat_map(|targets| &self.locations[targets]);
            if sets.len() == 1 { locations.count() } else { FxHashSet::from_iter(locations).len() }
        };
        self.held.values().map(union_size).sum()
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
