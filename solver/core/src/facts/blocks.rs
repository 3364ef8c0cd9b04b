//! The facts at the ends of each basic block, and inside it.

use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use super::positions::{position_of, reachable_parts};
use super::{Fact, Facts, Shared, SummaryFact, Timeline};
use crate::model::{BlockIndex, Function, Op};

/// The facts at one end of a block.
#[derive(Clone, Default, PartialEq)]
pub struct Side {
    /// Of registers and tracked memory, in order.
    pub own: Vec<Fact>,
    pub shared: Shared,
}

pub struct BlockFacts {
    pub block: ir::BlockId,
    /// After the PHIs.
    pub entry: Side,
    /// What holds wherever the block loads or uses a pointer, but at neither of its ends. It is in
    /// order, and a pointer occurs once for each set that it has in turn.
    pub within: Vec<Fact>,
    pub exit: Side,
}

impl Facts<'_> {
    /// The body's reachable blocks in order, with its contexts united. GCC's empty entry block is left
    /// out, as in its dumps.
    pub fn blocks(&self, body: ir::BodyId) -> impl Iterator<Item = BlockFacts> {
        let function = self.fixed_point.function(self.model, self.model.function_of(body));
        let blocks = function
            .into_iter()
            .flat_map(|it| reachable_parts(it).into_iter().map(move |parts| (it, parts)));
        blocks.filter(|(_, (block, _))| block.as_u32() != 0).map(
            move |(function, (block, parts))| {
                let Some(timeline) = self.timelines[body].first() else {
                    let side = Side { own: self.used_registers(body, &parts), ..Side::default() };
                    return BlockFacts {
                        block,
                        entry: side.clone(),
                        within: Vec::new(),
                        exit: side,
                    };
                };
                let statements = self.model.program.bodies[body].blocks[block].statements.iter();
                let phis =
                    statements.take_while(|it| matches!(it.action, ir::Action::Phi { .. })).count();
                let last = parts[parts.len() - 1];
                let end = (last, function.blocks[last].statements.len());
                let start = position_of(function, &parts, phis as u32).unwrap_or(end);
                let [entry, exit] = [start, end].map(|position| timeline.at(position));
                let within = self.within(timeline, function, &parts, [&entry, &exit]);
                BlockFacts { block, entry, within, exit }
            },
        )
    }

    fn within(
        &self,
        timeline: &Timeline,
        function: &Function,
        parts: &[BlockIndex],
        [entry, exit]: [&Side; 2],
    ) -> Vec<Fact> {
        let (mut found, mut last) = (Vec::new(), entry.shared.0);
        for &part in parts {
            let statements = function.blocks[part].statements.iter().zip(0u32..);
            let reads = statements.filter(|it| matches!(it.0.op, Op::Load { .. } | Op::Use { .. }));
            let reads = Vec::from_iter(reads.map(|it| it.1));
            for span in timeline.spans.of(part as u32) {
                let first = reads.get(reads.partition_point(|&read| read < span.first));
                found.extend(
                    first.filter(|&&it| it <= span.last).map(|&it| ((part, it), span.fact)),
                );
            }
            for &read in &reads {
                let map = timeline.shared.of(part as u32)[read as usize];
                self.maps.for_each_not_in(
                    map,
                    std::mem::replace(&mut last, map),
                    &mut |key, set| {
                        if [entry, exit]
                            .iter()
                            .all(|it| self.maps.get(it.shared.0, key) != Some(set))
                        {
                            found.push(((part, read), self.summary_fact(SummaryFact(key, set))));
                        }
                    },
                );
            }
        }
        found.sort_unstable_by_key(|&(at, fact)| (fact.pointer, at));
        let pair = |fact: &Fact| (fact.pointer, fact.targets);
        let mut seen = FxHashSet::from_iter(entry.own.iter().chain(&exit.own).map(pair));
        found.into_iter().map(|it| it.1).filter(|fact| seen.insert(pair(fact))).collect()
    }
}
