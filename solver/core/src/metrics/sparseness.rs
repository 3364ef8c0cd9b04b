//! How much an analysis computes, counted as the papers on L-FCPA and by Steensgaard count it.

use std::collections::{BTreeMap, BTreeSet};

use fixedbitset::FixedBitSet;
use lfcpa_protocol::ir::{BodyId, SymbolKind};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::analyses::FixedPoint;
use crate::model::{ObjectKind, Origin, VarId};
use crate::{
    Analysis, Fact, Facts, Model, Pointer, Progress, Scope, Shared, Side, Solved, Targets,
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
    /// `None` in the JSON of an older lfcpa.
    #[serde(flatten)]
    pub pairs: Option<PairCounts>,
}

/// The distinct pairs anywhere, inside the blocks too.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PairCounts {
    /// The sum of the next four.
    pub all_pairs: usize,
    pub pairs_of_ssa_names: usize,
    pub pairs_of_variables: usize,
    pub pairs_of_heap_cells: usize,
    pub pairs_of_library: usize,
    /// As the paper seems to count: only the pairs of variables, with one name for the heap, and
    /// without `unknown` and literals.
    pub paper_pairs: usize,
    /// All blocks by those pairs at their start. One that cannot run has none.
    pub paper_blocks_by_pairs: Option<Buckets>,
}

impl PairCounts {
    pub fn by_pointer(&self) -> [usize; 4] {
        [
            self.pairs_of_ssa_names,
            self.pairs_of_variables,
            self.pairs_of_heap_cells,
            self.pairs_of_library,
        ]
    }
}

impl Sparseness {
    /// Also returns the facts of all blocks, which were counted.
    pub fn of<'a>(model: &'a Model<'a>, solved: Solved, progress: Progress) -> (Self, Facts<'a>) {
        let classes_by_objects = class_sizes(model, &solved);
        let bodies = Vec::from_iter(model.program.bodies.keys());
        let facts = solved.freeze(model, Scope::blocks_of(&bodies), progress);
        let mut pairs = Pairs::new(&facts);
        let (mut counts, mut paper_blocks) = (Self { classes_by_objects, ..Self::default() }, None);
        if facts.has_liveness() {
            let mut functions = Buckets::default();
            facts.solution.contexts.values().for_each(|&contexts| functions.add(contexts as usize));
            let [ours, papers] = pairs.add_blocks();
            (counts.blocks_by_pairs, paper_blocks) = (Some(ours), Some(papers));
            counts.functions_by_contexts = Some(functions);
        } else {
            pairs.add_everything();
        }
        counts.unique_pairs = pairs.total(|_| true)[OURS];
        pairs.add_inner();
        let [ssa_names, variables, heap_cells, library] =
            PointerKind::ALL.map(|kind| pairs.total(|it| it == kind));
        counts.pairs = Some(PairCounts {
            all_pairs: ssa_names[OURS] + variables[OURS] + heap_cells[OURS] + library[OURS],
            pairs_of_ssa_names: ssa_names[OURS],
            pairs_of_variables: variables[OURS],
            pairs_of_heap_cells: heap_cells[OURS],
            pairs_of_library: library[OURS],
            paper_pairs: variables[PAPERS],
            paper_blocks_by_pairs: paper_blocks,
        });
        (counts, facts)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum PointerKind {
    SsaName,
    Variable,
    HeapCell,
    /// `unknown`, or a variable that the program does not define.
    Library,
}

impl PointerKind {
    const ALL: [Self; 4] = [Self::SsaName, Self::Variable, Self::HeapCell, Self::Library];

    fn of(model: &Model, pointer: Pointer) -> Self {
        let Pointer::Memory(at) = pointer else { return Self::SsaName };
        let object = &model.objects[at.object];
        let is_undefined = matches!(object.origin, Origin::Symbol(id)
            if matches!(&model.program.symbols[id].kind, SymbolKind::Variable(it) if !it.defined));
        match object.kind {
            ObjectKind::Heap => Self::HeapCell,
            ObjectKind::Global | ObjectKind::Local if !is_undefined => Self::Variable,
            _ => Self::Library,
        }
    }
}

/// A number of pairs, counted in our way and in the paper's.
type Counts = [usize; 2];
const OURS: usize = 0;
const PAPERS: usize = 1;

fn sum(counts: impl Iterator<Item = Counts>) -> Counts {
    counts.fold([0; 2], |a, b| [a[OURS] + b[OURS], a[PAPERS] + b[PAPERS]])
}

struct Pairs<'a> {
    facts: &'a Facts<'a>,
    /// The sets that each pointer has had. Registers go by their body.
    held: FxHashMap<(Option<BodyId>, Pointer), BTreeSet<Targets>>,
    /// What holds inside blocks, until [`Self::add_inner`].
    inner: FxHashSet<(Option<BodyId>, Pointer, Targets)>,
    sizes: FxHashMap<Targets, Counts>,
}

fn scope_of(pointer: Pointer, body: BodyId) -> Option<BodyId> {
    matches!(pointer, Pointer::Register(_)).then_some(body)
}

/// The size of the union.
fn size_of(facts: &Facts, sets: impl Iterator<Item = Targets>) -> Counts {
    let locations = facts.sets.locations();
    let mut members = FixedBitSet::with_capacity(locations.len());
    members.extend(sets.flat_map(|it| facts.sets.members(facts.set(it))).map(|it| it as usize));
    let (mut real, mut named, mut has_heap) = (0, 0, false);
    for object in members.ones().map(|at| locations[at].object).filter(|it| it.is_real()) {
        real += 1;
        match facts.model.objects[object].kind {
            ObjectKind::Heap => has_heap = true,
            ObjectKind::String | ObjectKind::Unknown => {}
            _ => named += 1,
        }
    }
    [real, named + usize::from(has_heap)]
}

impl<'a> Pairs<'a> {
    fn new(facts: &'a Facts<'a>) -> Self {
        let (held, inner, sizes) = Default::default();
        Self { facts, held, inner, sizes }
    }

    fn count(&mut self, Fact { pointer, targets, .. }: Fact) -> Counts {
        let size =
            self.sizes.entry(targets).or_insert_with(|| size_of(self.facts, [targets].into_iter()));
        let is_variable = PointerKind::of(self.facts.model, pointer) == PointerKind::Variable;
        [size[OURS], if is_variable { size[PAPERS] } else { 0 }]
    }

    fn add(&mut self, body: BodyId, fact: Fact) -> Counts {
        self.held
            .entry((scope_of(fact.pointer, body), fact.pointer))
            .or_default()
            .insert(fact.targets);
        self.count(fact)
    }

    fn add_inner(&mut self) {
        for (scope, pointer, targets) in self.inner.drain() {
            self.held.entry((scope, pointer)).or_default().insert(targets);
        }
    }

    fn add_everything(&mut self) {
        for (id, body) in &self.facts.model.program.bodies {
            for register in body.registers.keys() {
                let targets = self.facts.register(id, register);
                self.inner.extend(targets.map(|it| (Some(id), Pointer::Register(register), it)));
            }
        }
        self.inner.extend(self.facts.memory().iter().map(|it| (None, it.pointer, it.targets)));
        self.add_inner();
    }

    /// Returns the blocks by the pairs at their start.
    fn add_blocks(&mut self) -> [Buckets; 2] {
        let (facts, mut buckets) = (self.facts, [Buckets::default(); 2]);
        // The pairs of each shared list are counted by how it differs from the one before.
        let (mut last, mut shared_pairs) = (Shared::default(), FxHashMap::default());
        shared_pairs.insert(last, [0; 2]);
        for (body, code) in &facts.model.program.bodies {
            // GCC's empty entry block is not counted.
            let mut unreachable = code.blocks.len().saturating_sub(1);
            for block in facts.blocks(body) {
                let [entry, _] = [&block.entry, &block.exit].map(|&Side { ref own, shared }| {
                    if !shared_pairs.contains_key(&shared) {
                        let (mut count, fact) = (shared_pairs[&last], |it| facts.summary_fact(it));
                        facts.for_each_not_in(shared, last, |it| {
                            count = sum([count, self.add(body, fact(it))].into_iter());
                        });
                        facts.for_each_not_in(last, shared, |it| {
                            let gone = self.count(fact(it));
                            count = [OURS, PAPERS].map(|way| count[way] - gone[way]);
                        });
                        shared_pairs.insert(shared, count);
                        last = shared;
                    }
                    sum(own.iter().map(|&it| self.add(body, it)).chain([shared_pairs[&shared]]))
                });
                let inner = block.within.iter();
                self.inner
                    .extend(inner.map(|it| (scope_of(it.pointer, body), it.pointer, it.targets)));
                buckets.iter_mut().zip(entry).for_each(|(buckets, count)| buckets.add(count));
                unreachable -= 1;
            }
            buckets[PAPERS].0[0] += unreachable;
        }
        buckets
    }

    /// The distinct pairs so far, of some kinds of pointer.
    fn total(&self, is_wanted: impl Fn(PointerKind) -> bool) -> Counts {
        let wanted =
            self.held.iter().filter(|it| is_wanted(PointerKind::of(self.facts.model, it.0.1)));
        let mut unions = FxHashMap::default();
        sum(wanted.map(|(_, sets)| {
            *unions.entry(sets).or_insert_with(|| size_of(self.facts, sets.iter().copied()))
        }))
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
