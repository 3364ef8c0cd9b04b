//! Which program points can follow which, along paths whose calls and returns match.
//!
//! Nothing kills a summary cell, so its value at a load is the union of the stores that can come
//! before that load. Points that reach the same loads form one *source* class, and points that the
//! same stores reach form one *sink* class. A large cycle of the program is one class of each.

use std::hash::BuildHasher;

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use super::code::Code;
use crate::graph::Graph;
use crate::model::{BlockIndex, ENTRY, EXIT, Function, FunctionId, Op};

/// The index of a set of sink numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Serialize, Deserialize)]
pub struct Source(u32);

/// The smallest sink number of the class.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Serialize, Deserialize)]
pub struct Sink(u32);

/// Sorted, disjoint ranges of sink numbers.
type Ranges = Box<[(u32, u32)]>;

/// A run of statements in which no store follows a load, and that has at most one call, last.
#[derive(Clone, Copy, Default)]
struct Segment {
    has_sink: bool,
    has_source: bool,
}

#[derive(Clone, Default)]
pub struct Order {
    /// For each function, where each block's positions start in `segment_at`.
    block_starts: SecondaryMap<FunctionId, Vec<u32>>,
    /// The segment before each statement and at each block's end.
    segment_at: Vec<u32>,
    sources: Vec<Source>,
    sinks: Vec<Sink>,
    reached: IndexSet<Ranges, FxBuildHasher>,
}

/// The graph's nodes: two for each function, and then two for each segment.
struct Edges {
    pairs: Vec<(u32, u32)>,
    functions: u32,
}

impl Edges {
    /// What can follow a return from the function.
    fn after_return(&self, function: FunctionId) -> u32 {
        2 * function.as_u32()
    }

    /// What can follow a non-local jump out of the function or into it.
    fn after_jump(&self, function: FunctionId) -> u32 {
        2 * function.as_u32() + 1
    }

    /// What can follow the segment before its function returns.
    fn below(&self, segment: u32) -> u32 {
        2 * (self.functions + segment)
    }

    /// All that can follow the segment.
    fn anywhere_after(&self, segment: u32) -> u32 {
        self.below(segment) + 1
    }
}

impl Order {
    const EVERYTHING: Source = Source(0);
    const AFTER_EVERYTHING: Sink = Sink(u32::MAX);

    /// With `everywhere`, each position has a source and a sink. Without, only stores have the one
    /// and only loads the other, which makes far fewer classes.
    pub fn new(code: &Code, everywhere: bool) -> Self {
        let mut order = Self {
            block_starts: SecondaryMap::new(),
            segment_at: Vec::new(),
            sources: Vec::new(),
            sinks: Vec::new(),
            reached: [Ranges::from([(0, u32::MAX)]), Ranges::default()].into_iter().collect(),
        };
        let mut segments = Vec::new();
        for (id, function) in code.runnable() {
            order.cut_into_segments(id, function, everywhere, &mut segments);
        }
        let mut edges = Edges { pairs: Vec::new(), functions: code.functions.len() as u32 };
        for (id, function) in code.runnable() {
            order.connect(code, id, function, &segments, &mut edges);
        }
        order.close(&edges, &segments);
        for (id, function) in code.runnable().filter(|&(id, _)| code.concurrent[id]) {
            let last = function.blocks.len() - 1;
            for segment in order.segment(id, ENTRY, 0)
                ..=order.segment(id, last, function.blocks[last].statements.len())
            {
                order.sources[segment as usize] = Self::EVERYTHING;
                order.sinks[segment as usize] = Self::AFTER_EVERYTHING;
            }
        }
        order
    }

    fn segment(&self, function: FunctionId, block: BlockIndex, position: usize) -> u32 {
        self.segment_at[self.block_starts[function][block] as usize + position]
    }

    /// The class of a store at this position.
    pub fn source(&self, function: FunctionId, block: BlockIndex, position: usize) -> Source {
        self.sources[self.segment(function, block, position) as usize]
    }

    /// The class of a load at this position.
    pub fn sink(&self, function: FunctionId, block: BlockIndex, position: usize) -> Sink {
        self.sinks[self.segment(function, block, position) as usize]
    }

    pub fn reaches(&self, source: Source, sink: Sink) -> bool {
        let ranges = &self.reached[source.0 as usize];
        let after = ranges.partition_point(|&(start, _)| start <= sink.0);
        sink == Self::AFTER_EVERYTHING || after > 0 && sink.0 < ranges[after - 1].1
    }

    fn cut_into_segments(
        &mut self,
        id: FunctionId,
        function: &Function,
        everywhere: bool,
        segments: &mut Vec<Segment>,
    ) {
        let fresh = Segment { has_sink: everywhere, has_source: everywhere };
        for block in &function.blocks {
            self.block_starts[id].push(self.segment_at.len() as u32);
            let mut current = fresh;
            for statement in &block.statements {
                let is_store = matches!(statement.op, Op::Store { .. });
                if is_store && current.has_sink && !everywhere {
                    segments.push(std::mem::replace(&mut current, fresh));
                }
                self.segment_at.push(segments.len() as u32);
                current.has_source |= is_store;
                current.has_sink |= matches!(statement.op, Op::Load { .. });
                let is_access = is_store || matches!(statement.op, Op::Load { .. });
                if matches!(statement.op, Op::Call(_) | Op::Reenter) || everywhere && is_access {
                    segments.push(std::mem::replace(&mut current, fresh));
                }
            }
            self.segment_at.push(segments.len() as u32);
            segments.push(current);
        }
    }

    fn connect(
        &self,
        code: &Code,
        id: FunctionId,
        function: &Function,
        segments: &[Segment],
        edges: &mut Edges,
    ) {
        let mut predecessors = Vec::new();
        for (index, block) in function.blocks.iter().enumerate() {
            predecessors
                .extend(block.successors.iter().map(|&successor| (successor as u32, index as u32)));
        }
        let can_return =
            Graph::from_pairs(function.blocks.len(), &predecessors).reachable([EXIT as u32]);
        for (index, block) in function.blocks.iter().enumerate() {
            let (first, last) =
                (self.segment(id, index, 0), self.segment(id, index, block.statements.len()));
            let continuation = |edges: &Edges, segment| {
                let returned = can_return[index].then(|| edges.after_return(id));
                [edges.below(segment)].into_iter().chain(returned)
            };
            for segment in first..=last {
                let next = (segment < last).then_some(segment + 1);
                let successors = block
                    .successors
                    .iter()
                    .filter(|_| next.is_none())
                    .map(|&to| self.segment(id, to, 0));
                for to in successors.chain(next) {
                    edges.pairs.push((edges.below(segment), edges.below(to)));
                }
                if segments[segment as usize].has_source {
                    for to in continuation(edges, segment).chain([edges.after_jump(id)]) {
                        edges.pairs.push((edges.anywhere_after(segment), to));
                    }
                }
            }
            for (position, statement) in block.statements.iter().enumerate() {
                let segment = self.segment(id, index, position);
                if let Op::Reenter = statement.op {
                    continuation(edges, segment + 1)
                        .for_each(|to| edges.pairs.push((edges.after_jump(id), to)));
                }
                for &callee in statement.op.as_call().map_or(&[][..], |call| code.targets(call)) {
                    edges
                        .pairs
                        .push((edges.below(segment), edges.below(self.segment(callee, ENTRY, 0))));
                    edges.pairs.push((edges.after_jump(callee), edges.after_jump(id)));
                    continuation(edges, segment + 1)
                        .for_each(|to| edges.pairs.push((edges.after_return(callee), to)));
                }
            }
        }
    }

    /// The transitive closure. Sinks are numbered in postorder, which keeps the ranges few.
    fn close(&mut self, edges: &Edges, segments: &[Segment]) {
        let graph = Graph::from_pairs(edges.below(segments.len() as u32) as usize, &edges.pairs);
        let components = graph.components();
        let component_of = |node: u32| components.of_node[node as usize] as usize;
        let mut numbers = vec![None; components.members.len()];
        for segment in (0..segments.len()).filter(|&segment| segments[segment].has_sink) {
            numbers[component_of(edges.below(segment as u32))] = Some(0);
        }
        let mut count = 0;
        numbers.iter_mut().flatten().for_each(|number| (*number, count) = (count, count + 1));

        const NOTHING: u32 = 1;
        let mut closure = vec![NOTHING; components.members.len()];
        let (mut parts, mut ranges) = (Vec::new(), Vec::new());
        for component in 0..components.members.len() {
            let successors =
                components.members.of(component as u32).iter().flat_map(|&node| graph.of(node));
            parts.clear();
            parts.extend(
                successors.map(|&node| closure[component_of(node)]).filter(|&part| part != NOTHING),
            );
            parts.sort_unstable();
            parts.dedup();
            closure[component] = match (&parts[..], numbers[component]) {
                ([], None) => NOTHING,
                (&[only], None) => only,
                (_, number) => {
                    ranges.clear();
                    ranges.extend(
                        parts.iter().flat_map(|&part| self.reached[part as usize].iter().copied()),
                    );
                    ranges.extend(number.map(|number| (number, number + 1)));
                    ranges.sort();
                    ranges.dedup_by(|next, kept| {
                        (next.0 <= kept.1).then(|| kept.1 = kept.1.max(next.1)).is_some()
                    });
                    self.reached
                        .get_index_of(&ranges[..])
                        .unwrap_or_else(|| self.reached.insert_full(ranges[..].into()).0)
                        as u32
                }
            };
        }
        let segments = 0..segments.len() as u32;
        self.sources = segments
            .clone()
            .map(|segment| Source(closure[component_of(edges.anywhere_after(segment))]))
            .collect();
        let classes = self.sink_classes(count);
        let sink = |segment| {
            numbers[component_of(edges.below(segment))]
                .map_or(Self::AFTER_EVERYTHING, |number| classes[number as usize])
        };
        self.sinks = segments.map(sink).collect();
    }

    /// Two sinks are alike if the same sources reach them. Each source has a random 128-bit tag,
    /// and sinks are compared by the exclusive or of their sources' tags.
    fn sink_classes(&self, count: u32) -> Vec<Sink> {
        let mut toggles = vec![0u128; count as usize + 1];
        let mut seen = vec![false; self.reached.len()];
        for source in self
            .sources
            .iter()
            .filter(|source| !std::mem::replace(&mut seen[source.0 as usize], true))
        {
            let tag = fastrand::Rng::with_seed(FxBuildHasher.hash_one(source)).u128(..);
            for &(start, end) in &self.reached[source.0 as usize] {
                toggles[start as usize] ^= tag;
                toggles[end as usize] ^= tag;
            }
        }
        let (mut signature, mut first_with) = (0, FxHashMap::default());
        let classify = |number: u32| {
            signature ^= toggles[number as usize];
            *first_with.entry(signature).or_insert(Sink(number))
        };
        (0..count).map(classify).collect()
    }
}
