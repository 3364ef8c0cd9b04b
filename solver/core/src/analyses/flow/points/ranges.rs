//! The live ranges of variables and tracked cells.
//!
//! A pointer's set at a point is the union of what its later reads get, each in the contexts where it
//! happens. So only the reads are looked at in each context, and the blocks once.

use super::reads::{Condition, Read, Reads};
use super::{Holder, Points};
use crate::analyses::flow::engine::SolvedContext;
use crate::analyses::flow::engine::needs::Goal;
use crate::analyses::flow::liveness::{Reach, When};
use crate::analyses::flow::sparse::{NOTHING, Node, input_node};
use crate::analyses::flow::{FlowSensitive, Prepared};
use crate::graph::Lists;
use crate::memory::Memory;
use crate::model::{BlockIndex, FunctionId};
use crate::sets::{SetId, Sets};

/// From one position of a block to another, both included, the holder is live and has this set.
#[derive(Clone, Copy)]
pub struct Range {
    pub holder: Holder,
    pub block: BlockIndex,
    pub first: usize,
    pub last: usize,
    pub set: SetId,
    /// With any budget it would be live, and its set would be no smaller.
    pub is_sure: bool,
}

/// A set and whether it [is sure](Range::is_sure); `None` where it is dead.
type Live = Option<(SetId, bool)>;

fn grow(sets: &mut Sets, live: &mut Live, more: Live) -> bool {
    let both = live.zip(more).map(|(a, b)| (sets.union(a.0, b.0), a.1 || b.1));
    std::mem::replace(live, both.or(more).or(*live)) != *live
}

impl Points<'_> {
    /// In the function's context with this index, or in all.
    pub fn ranges(
        &mut self,
        id: FunctionId,
        context: Option<usize>,
        is_wanted: impl Fn(&Memory, Holder) -> bool,
    ) -> Vec<Range> {
        let reads = Reads::of(&mut self.solved.prepared, id);
        let function = &self.solved.prepared.code.functions[id];
        let (mut edges, mut runs) = (Vec::new(), vec![false; function.blocks.len()]);
        for block in function.reverse_postorder() {
            runs[block as usize] = true;
            edges.extend(
                function.blocks[block as usize].successors.iter().map(|&to| (to as u32, block)),
            );
        }
        let predecessors = Lists::from_pairs(runs.len(), &edges);
        let got = self.values_read(id, context, &reads, &runs);

        let Prepared { code, bounds, .. } = &mut self.solved.prepared;
        let wanted =
            reads.versions.iter().zip(0..).filter(|it| is_wanted(&bounds.memory, it.0.holder));
        let wanted = Vec::from_iter(wanted);
        let (blocks, sets) = (&code.functions[id].blocks, &mut bounds.memory.sets);
        let live = reads.all.iter().zip(got).filter(|it| it.1.is_some());
        let live = Vec::from_iter(live.map(|(read, value)| (read.version, (read.at, value))));
        let by_version = Lists::from_pairs(reads.versions.len(), &live);
        let (mut ranges, mut at_end) = (Vec::new(), vec![None; blocks.len()]);
        for (version, index) in wanted {
            let start_in = |block| version.start.filter(|it| it.0 == block).map(|it| it.1);
            let (mut pending, mut ends) = (by_version.of(index).to_vec(), Vec::new());
            while let Some(((block, position), value)) = pending.pop() {
                if start_in(block).is_some_and(|start| start <= position) {
                    continue;
                }
                for from in predecessors.of(block as u32).iter().map(|&it| it as BlockIndex) {
                    let end = (from, blocks[from].statements.len());
                    ends.extend(at_end[from].is_none().then_some(end));
                    if grow(sets, &mut at_end[from], value) {
                        pending.push((end, at_end[from]));
                    }
                }
            }
            let mut uses = by_version.of(index).to_vec();
            uses.extend(ends.into_iter().map(|end| (end, at_end[end.0].take())));
            uses.sort_unstable_by_key(|it| std::cmp::Reverse(it.0));
            let mut later: Live = None;
            for (at, &((block, last), value)) in uses.iter().enumerate() {
                grow(sets, &mut later, value);
                let earlier = uses.get(at + 1).filter(|it| it.0.0 == block).map(|it| it.0.1 + 1);
                let start = start_in(block).filter(|&start| start <= last);
                let (holder, first) = (version.holder, earlier.max(start).unwrap_or(0));
                let range = |(set, is_sure)| Range { holder, block, first, last, set, is_sure };
                ranges.extend(later.filter(|_| first <= last).map(range));
                later = later.filter(|_| earlier > start);
            }
        }
        ranges
    }

    /// What each read gets. `runs` tells the reachable blocks.
    fn values_read(
        &mut self,
        id: FunctionId,
        only: Option<usize>,
        reads: &Reads,
        runs: &[bool],
    ) -> Vec<Live> {
        let unconditional = reads.versions.len() as u32;
        let all = reads.all.iter().zip(0..).filter(|(read, _)| runs[read.at.0]);
        let all = Vec::from_iter(all.map(|(read, at)| (read.feeds.unwrap_or(unconditional), at)));
        let feeding = Lists::<usize>::from_pairs(reads.versions.len() + 1, &all);

        let is_exact = self.solved.is_exact();
        let Self { solved: FlowSensitive { prepared, outcome, .. }, summaries } = self;
        let Prepared { bounds, cells, graphs, nodes, needs, .. } = prepared;
        let (memory, graph) = (&mut bounds.memory, &graphs[id]);
        // Without a context: whether it happens in every one.
        let mut happens = |read: &Read, context: Option<&SolvedContext>| match read.condition {
            Condition::Always => true,
            Condition::Output(index) => {
                context.is_some_and(|it| it.live_outputs.binary_search(&index).is_ok())
            }
            Condition::Access(pointer, access, when) => {
                let node = nodes[pointer].unwrap_or(NOTHING) as usize;
                let pointer = match (context, graph.nodes[node]) {
                    (Some(context), _) => context.values[node],
                    (None, Node::Constant(set)) if when != When::Observed => set,
                    _ => return when == When::Always,
                };
                let reach = Reach::new(memory, cells, pointer, access);
                match when {
                    When::Observed => {
                        summaries.is_observed(memory, reach.cells.summary, id, read.at)
                    }
                    _ => reach.holds(memory, when),
                }
            }
            Condition::Call { site, callee, input } => {
                let input = input.map(|input| input_node(input) as usize);
                let Some(SolvedContext { callees, .. }) = context else {
                    let is_sure = |node: usize| needs[callee][node].is_sure(Goal::Effects.bit());
                    return graph.sites[site as usize].pointer.is_none()
                        && input.is_some_and(is_sure);
                };
                let callees = callees[callees.partition_point(|it| it.0 < site)..].iter();
                let mut callees = callees
                    .take_while(|it| it.0 == site)
                    .map(|it| &outcome.contexts[it.1 as usize]);
                callees.any(|it| it.function == callee && input.is_none_or(|node| it.live[node]))
            }
        };
        let mut live_reads = |context| {
            let (mut pending, mut found) = (feeding.of(unconditional).to_vec(), Vec::new());
            let mut is_live = vec![false; reads.versions.len()];
            while let Some(at) = pending.pop() {
                let read = &reads.all[at];
                if happens(read, context) {
                    found.push(at);
                    if !std::mem::replace(&mut is_live[read.version as usize], true) {
                        pending.extend(feeding.of(read.version));
                    }
                }
            }
            found
        };
        let mut is_sure = vec![false; reads.all.len()];
        if !is_exact {
            live_reads(None).into_iter().for_each(|at| is_sure[at] = true);
        }
        let mut values = vec![Vec::new(); reads.all.len()];
        for (_, context) in
            outcome.of(id).enumerate().filter(|it| only.is_none_or(|only| only == it.0))
        {
            for at in live_reads(Some(context)) {
                let value =
                    context.values[reads.versions[reads.all[at].version as usize].node as usize];
                if values[at].last() != Some(&value) {
                    values[at].push(value);
                }
            }
        }
        let sets = Vec::from_iter(
            values
                .into_iter()
                .map(|mut it| (!it.is_empty()).then(|| memory.sets.union_all(&mut it))),
        );
        let live = |((read, set), is_sure): ((&Read, Option<SetId>), bool)| {
            let node = reads.versions[read.version as usize].node;
            set.map(|set| (set, is_exact || is_sure && self.solved.is_proved(id, node, set)))
        };
        reads.all.iter().zip(sets).zip(is_sure).map(live).collect()
    }
}
