//! Which program points can follow which, along paths whose calls and returns match.
//!
//! Nothing kills a summary cell, so its value at a load is the union of the stores that can come
//! before that load. Points that reach the same loads form one *source* class, and points that the
//! same stores reach form one *sink* class. A large cycle of the program is one class of each.

mod segments;

use std::hash::BuildHasher;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

pub use self::segments::Segments;
use super::code::Code;
use crate::graph::Graph;
use crate::model::{BlockIndex, FunctionId};

/// The index of a set of sink numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Serialize, Deserialize)]
pub struct Source(u32);

/// The smallest sink number of the class.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Serialize, Deserialize)]
pub struct Sink(u32);

/// Sorted, disjoint ranges of sink numbers.
type Ranges = Box<[(u32, u32)]>;

const EVERYTHING: Source = Source(0);
const AFTER_EVERYTHING: Sink = Sink(u32::MAX);

/// For each source, the sinks that it reaches.
#[derive(Clone, Serialize, Deserialize)]
pub struct Precedence(Vec<Ranges>);

impl Precedence {
    pub fn reaches(&self, source: Source, sink: Sink) -> bool {
        let ranges = &self.0[source.0 as usize];
        let after = ranges.partition_point(|&(start, _)| start <= sink.0);
        sink == AFTER_EVERYTHING || after > 0 && sink.0 < ranges[after - 1].1
    }
}

pub struct Order {
    segments: Segments,
    /// By segment.
    sources: Vec<Source>,
    sinks: Vec<Sink>,
    reached: IndexSet<Ranges, FxBuildHasher>,
}

impl Order {
    pub fn new(code: &Code) -> Self {
        let (segments, graph) = Segments::with_graph(code, false);
        let reached = [Ranges::from([(0, u32::MAX)]), Ranges::default()].into_iter().collect();
        let mut order = Self { segments, sources: Vec::new(), sinks: Vec::new(), reached };
        order.close(&graph);
        for (at, _) in order.segments.all.iter().enumerate().filter(|it| it.1.is_concurrent) {
            (order.sources[at], order.sinks[at]) = (EVERYTHING, AFTER_EVERYTHING);
        }
        order
    }

    /// The class of a store at this position.
    pub fn source(&self, function: FunctionId, block: BlockIndex, position: usize) -> Source {
        self.sources[self.segments.at(function, block, position) as usize]
    }

    /// The class of a load at this position.
    pub fn sink(&self, function: FunctionId, block: BlockIndex, position: usize) -> Sink {
        self.sinks[self.segments.at(function, block, position) as usize]
    }

    pub fn into_precedence(self) -> Precedence {
        Precedence(self.reached.into_iter().collect())
    }

    /// The transitive closure. Sinks are numbered in postorder, which keeps the ranges few.
    fn close(&mut self, graph: &Graph) {
        let segments = &self.segments;
        let components = graph.components();
        let component_of = |node: u32| components.of_node[node as usize] as usize;
        let mut numbers = vec![None; components.members.len()];
        for segment in (0..segments.all.len()).filter(|&segment| segments.all[segment].has_sink) {
            numbers[component_of(segments.below(segment as u32))] = Some(0);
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
        let all = 0..segments.all.len() as u32;
        self.sources = all
            .clone()
            .map(|segment| Source(closure[component_of(segments.anywhere_after(segment))]))
            .collect();
        let classes = self.sink_classes(count);
        let sink = |segment| {
            numbers[component_of(segments.below(segment))]
                .map_or(AFTER_EVERYTHING, |number| classes[number as usize])
        };
        self.sinks = all.map(sink).collect();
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
