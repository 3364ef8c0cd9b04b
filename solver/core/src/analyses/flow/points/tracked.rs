//! All tracked cells and their sets at each point, for an analysis without liveness.
//!
//! A cell that a function cannot touch bypasses it in the solve. It holds there what it holds at the
//! calls of that function.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::SecondaryMap;

use super::Points;
use crate::analyses::flow::FlowSensitive;
use crate::analyses::flow::dominators::Dominators;
use crate::analyses::flow::sparse::{Definition, NOTHING, NodeId};
use crate::maps::MapId;
use crate::model::{FunctionId, Model, VarId};
use crate::sets::SetId;

/// Its maps have the keys of the summaries.
pub struct Tracked {
    at_calls: SecondaryMap<FunctionId, MapId>,
}

impl FlowSensitive {
    /// In the function's context with this index, or in all.
    pub fn value_of_variable(
        &mut self,
        id: FunctionId,
        only: Option<usize>,
        variable: VarId,
    ) -> SetId {
        self.value_of_node(id, only, self.prepared.nodes[variable].unwrap_or(NOTHING))
    }

    fn value_of_node(&mut self, id: FunctionId, only: Option<usize>, node: NodeId) -> SetId {
        let contexts =
            self.outcome.of(id).enumerate().filter(|it| only.is_none_or(|only| only == it.0));
        let mut values = contexts.map(|(_, context)| context.values[node as usize]).collect();
        self.prepared.bounds.memory.sets.union_all(&mut values)
    }
}

impl Tracked {
    pub fn new(model: &Model, points: &mut Points) -> Self {
        let code = points.solved.prepared.code.clone();
        let mut passed = SecondaryMap::<FunctionId, BTreeMap<FunctionId, MapId>>::new();
        for id in code.functions.keys() {
            let outcome = &points.solved.outcome;
            let calls = outcome.of(id).flat_map(|context| &context.callees);
            let calls = BTreeSet::from_iter(
                calls.map(|it| (it.0, outcome.contexts[it.1 as usize].function)),
            );
            let own =
                if calls.is_empty() { Vec::new() } else { held(points, id, None, MapId::EMPTY) };
            let (prepared, maps) = (&mut points.solved.prepared, &mut points.summaries.keys.maps);
            for (site, callee) in calls {
                let site = &prepared.graphs[id].sites[site as usize];
                let map = passed[id].entry(callee).or_default();
                *map = maps.union(
                    &mut prepared.bounds.memory.sets,
                    *map,
                    own[site.block][site.position],
                );
            }
        }
        let (prepared, keys) = (&mut points.solved.prepared, &mut points.summaries.keys);
        let (memory, cells) = (&mut prepared.bounds.memory, &prepared.cells);
        let mut initial = Vec::new();
        for (&cell, key) in keys.cells.iter().zip(0..) {
            if cells.is_tracked(cell) && cells.heap.owners(model, memory.cell(cell).0).is_empty() {
                initial.push((key, cells.initial(model, memory, cell)));
            }
        }
        let mut at_calls = SecondaryMap::new();
        at_calls[code.root] = keys.maps.collect(&initial);
        let ranks = code.ranks_from_callers();
        let mut pending = BTreeSet::from_iter(code.functions.keys().map(|id| (ranks[id], id)));
        while let Some((_, caller)) = pending.pop_first() {
            for (&callee, &own) in &passed[caller] {
                let all = keys.maps.overridden(at_calls[caller], own);
                let grown = keys.maps.union(&mut memory.sets, at_calls[callee], all);
                if std::mem::replace(&mut at_calls[callee], grown) != grown {
                    pending.insert((ranks[callee], callee));
                }
            }
        }
        Self { at_calls }
    }

    /// By block and position, in the function's context with this index or in all.
    pub fn of(
        &self,
        points: &mut Points,
        id: FunctionId,
        context: Option<usize>,
    ) -> Vec<Vec<MapId>> {
        held(points, id, context, self.at_calls[id])
    }
}

/// `outer` with the cells that the function knows.
fn held(
    points: &mut Points,
    id: FunctionId,
    context: Option<usize>,
    outer: MapId,
) -> Vec<Vec<MapId>> {
    let (code, keys) = (points.solved.prepared.code.clone(), &mut points.summaries.keys);
    let function = &code.functions[id];
    let mut all =
        Vec::from_iter(function.blocks.iter().map(|it| vec![outer; it.statements.len() + 1]));
    Dominators::of(function).pass_down(outer, |block, mut map| {
        let definitions = points.solved.prepared.graphs[id].definitions.of(block as u32).to_vec();
        let mut definitions = definitions.into_iter().peekable();
        for (position, here) in (0..).zip(&mut all[block]) {
            let mut entries = BTreeMap::new();
            while let Some(Definition { cell, node, .. }) =
                definitions.next_if(|it| it.position == position)
            {
                entries.extend(
                    keys.of_cell[cell]
                        .map(|key| (key, points.solved.value_of_node(id, context, node))),
                );
            }
            let defined = keys.maps.collect(&Vec::from_iter(entries));
            map = keys.maps.overridden(map, defined);
            *here = map;
        }
        map
    });
    all
}
