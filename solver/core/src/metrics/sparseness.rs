//! How much an analysis computes, counted as the papers on L-FCPA and by Steensgaard count it.

use std::collections::BTreeMap;

use lfcpa_protocol::ir::BodyId;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::model::VarId;
use crate::solution::FixedPoint;
use crate::{Inspector, Location, Model, Pointer, Solved, Targets};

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
    /// The distinct pairs at the start or the end of any block.
    pub unique_pairs: usize,
    /// The reachable blocks, by the pairs at their start.
    pub blocks_by_pairs: Buckets,
    /// All functions with a body, by their contexts.
    pub functions_by_contexts: Buckets,
}

impl Sparseness {
    /// `None` unless the result is flow-sensitive.
    pub fn of(model: &Model, solved: &mut Solved) -> Option<Self> {
        let FixedPoint::FlowSensitive(_) = solved.fixed_point else { return None };
        let mut counts = Self::default();
        for &contexts in solved.solution.contexts.values() {
            counts.functions_by_contexts.add(contexts as usize);
        }
        let mut pairs = Pairs::new(solved.inspect(model));
        for body in model.program.bodies.keys() {
            for block in pairs.inspector.blocks(body, None) {
                counts.blocks_by_pairs.add(pairs.record(body, &block.entry));
                pairs.record(body, &block.exit);
            }
        }
        Some(Self { unique_pairs: pairs.unique(), ..counts })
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

    /// Returns the number of pairs in the facts.
    fn record(&mut self, body: BodyId, facts: &[(Pointer, Targets)]) -> usize {
        let mut count = 0;
        for &(pointer, targets) in facts {
            let real = self.locations.entry(targets).or_insert_with(|| {
                let all = self.inspector.locations(targets).into_iter();
                all.filter(|location| location.object.is_real()).collect()
            });
            count += real.len();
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

/// For each number of objects, how many of Steensgaard's classes that something points to have it.
/// `None` for another analysis.
pub fn class_sizes(model: &Model, solved: &Solved) -> Option<BTreeMap<usize, usize>> {
    let (crate::Analysis::Steensgaard, FixedPoint::Unification(solved)) =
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
    Some(sizes)
}
