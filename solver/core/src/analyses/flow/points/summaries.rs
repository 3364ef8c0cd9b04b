//! The live summary cells and their sets at each point.
//!
//! Nothing kills such a cell. So it is live wherever a live load of it can follow, and it holds all
//! that the stores which can precede put in it: one pass each way over the [`Segments`].

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::Position;
use crate::analyses::flow::code::Code;
use crate::analyses::flow::known::SummaryAccesses;
use crate::analyses::flow::order::Segments;
use crate::analyses::flow::{FlowSensitive, Liveness, Prepared};
use crate::graph::Graph;
use crate::maps::{MapId, Maps};
use crate::memory::{CellId, Memory};
use crate::model::{FunctionId, Model};
use crate::sets::{SetId, Sets};

/// The cells that some live load reads, as the keys of maps. Without liveness, all that hold a pointer.
pub struct Keys {
    pub cells: Vec<CellId>,
    pub maps: Maps,
    pub(super) of_cell: SecondaryMap<CellId, Option<u32>>,
    of_piece: FxHashMap<SetId, MapId>,
    changed_by_piece: FxHashMap<SetId, SetId>,
}

impl Keys {
    /// Has an empty set for each of the cells.
    fn of(&mut self, sets: &mut Sets, cells: SetId) -> MapId {
        sets.pieces(cells).into_iter().fold(MapId::EMPTY, |all, piece| {
            let part = *self.of_piece.entry(piece).or_insert_with(|| {
                let keys = sets.iter(piece).filter_map(|it| self.of_cell[CellId::from_u32(it)]);
                let mut entries = Vec::from_iter(keys.map(|key| (key, SetId::EMPTY)));
                entries.sort_unstable();
                self.maps.collect(&entries)
            });
            self.maps.union(sets, all, part)
        })
    }

    /// Those that a store to the cells changes.
    fn changed_by(&mut self, memory: &mut Memory, cells: SetId) -> SetId {
        let (pieces, known) = (memory.sets.pieces(cells), &mut self.changed_by_piece);
        let of_piece = |piece| {
            *known.entry(piece).or_insert_with(|| {
                let written = memory.sets.iter(piece).map(CellId::from_u32);
                let met = written
                    .filter(|&it| memory.is_writable(it))
                    .flat_map(|it| memory.overlapping(it));
                let met = Vec::from_iter(met.filter(|&it| self.of_cell[it].is_some()));
                memory.sets.collect(met.into_iter().map(CellId::as_u32))
            })
        };
        let mut parts = pieces.into_iter().map(of_piece).collect();
        memory.sets.union_all(&mut parts)
    }
}

/// The graph of the segments, with each cycle as one *region*. Edges lead to smaller regions.
pub struct Regions {
    segments: Segments,
    of_node: Vec<u32>,
    predecessors: Graph,
    /// Two more regions are for code that may run at any time. What it does holds in the first, which
    /// comes before and after all others, and it sees what holds in the second, which has all.
    anytime: [u32; 2],
}

impl Regions {
    pub fn new(code: &Code) -> Self {
        let (segments, graph) = Segments::with_graph(code, true);
        let components = graph.components();
        let (of_node, count) = (components.of_node, components.members.len() as u32);
        let edges = (0..graph.len())
            .flat_map(|from| graph.of(from as u32).iter().map(move |&to| (to as usize, from)));
        let edges = Vec::from_iter(
            edges.map(|(to, from)| (of_node[to], of_node[from])).filter(|it| it.0 != it.1),
        );
        let predecessors = Graph::from_pairs(count as usize + 2, &edges);
        Self { segments, of_node, predecessors, anytime: [count, count + 1] }
    }

    /// The region that the position is in, and one from which all that may follow it can be reached.
    /// `anytime` stands for both in concurrent code.
    fn at(&self, function: FunctionId, (block, position): Position, anytime: usize) -> [usize; 2] {
        let (segments, segment) = (&self.segments, self.segments.at(function, block, position));
        let regions = [segments.below(segment), segments.anywhere_after(segment)]
            .map(|it| self.of_node[it as usize]);
        let is_concurrent = segments.all[segment as usize].is_concurrent;
        regions.map(|region| if is_concurrent { self.anytime[anytime] } else { region } as usize)
    }
}

pub struct Summaries {
    pub keys: Keys,
    regions: Regions,
    /// By region: the live cells, the stores as pairs of a value and cells, and what all cells hold
    /// once that has been asked.
    live: Vec<SetId>,
    stores: FxHashMap<usize, BTreeMap<SetId, SetId>>,
    held: Vec<Option<MapId>>,
    /// The cells that each function or its callees load, and the weakened ones that they touch.
    used_below: SecondaryMap<FunctionId, SetId>,
    facts: FxHashMap<(SetId, MapId), MapId>,
}

impl Summaries {
    pub(super) fn new<K: Ord>(
        model: &Model,
        FlowSensitive { prepared, outcome, .. }: &mut FlowSensitive,
        (regions, stored): (Regions, &SummaryAccesses),
        order: impl Fn(&Memory, CellId) -> K,
    ) -> Self {
        let loaded = prepared.summary_accesses(outcome, false);
        let Prepared { code, bounds, cells, graphs, liveness, footprints, .. } = prepared;
        let (memory, [anytime, everything]) =
            (&mut bounds.memory, regions.anytime.map(|it| it as usize));
        let (mut live, mut stores) =
            (vec![SetId::EMPTY; everything + 1], FxHashMap::<_, BTreeMap<_, _>>::default());
        let mut loaded_below = SecondaryMap::<FunctionId, SetId>::new();
        let has_threads = code.concurrent.values().any(|&it| it);
        for (id, graph) in graphs.iter() {
            for &(block, position, node) in &graph.summary_accesses {
                let (sets, [region, _]) = (&mut memory.sets, regions.at(id, (block, position), 0));
                for &cells in loaded.get(&(id, node)).into_iter().flat_map(BTreeMap::keys) {
                    sets.grow(&mut live[region], cells);
                    sets.grow(&mut loaded_below[id], cells);
                }
                let [_, region] = regions.at(id, (block, position + 1), 0);
                for (&cells, &value) in stored.get(&(id, node)).into_iter().flatten() {
                    for region in has_threads.then_some(everything).into_iter().chain([region]) {
                        sets.grow(
                            stores.entry(region).or_default().entry(value).or_default(),
                            cells,
                        );
                    }
                }
            }
        }
        for at in 0..code.components.members.len() as u32 {
            let members = code.components.members.of(at);
            let involved = members.iter().flat_map(|&id| code.call_graph.of(id)).chain(members);
            let loaded = memory.sets.union_all(
                &mut involved.map(|&id| loaded_below[FunctionId::from_u32(id)]).collect(),
            );
            members.iter().for_each(|&id| loaded_below[FunctionId::from_u32(id)] = loaded);
        }
        live[everything] = loaded_below[code.root];
        let mut used_below = loaded_below;
        for (id, footprint) in footprints.iter() {
            memory.sets.grow(&mut used_below[id], footprint.weakened);
        }
        let mut keyed = live[everything];
        if *liveness == Liveness::Everything {
            let holds_pointer = |&cell: &CellId| {
                // A cell that is newer than Andersen's result has no bound.
                let bound = bounds.inclusion.cells.get(cell);
                memory.is_current(cell) && bound.is_none_or(|&set| memory.has_address(set))
            };
            let holders = memory.cells().filter(holds_pointer).map(CellId::as_u32);
            let all = Vec::from_iter(holders.chain(memory.sets.iter(keyed)));
            let is_summary = |cell: &u32| !cells.is_tracked(CellId::from_u32(*cell));
            live[anytime] = memory.sets.collect(all.iter().copied().filter(is_summary));
            keyed = memory.sets.collect(all);
        }
        for region in 0..anytime {
            let later = live[region];
            let earlier = regions.predecessors.of(region as u32).iter();
            earlier.for_each(|&from| _ = memory.sets.grow(&mut live[from as usize], later));
        }

        let mut loaded = Vec::from_iter(memory.sets.iter(keyed).map(CellId::from_u32));
        loaded.sort_by_cached_key(|&cell| (order(memory, cell), cell));
        let (mut of_cell, mut initial) = (SecondaryMap::new(), Vec::new());
        for (&cell, key) in loaded.iter().zip(0..) {
            of_cell[cell] = Some(key);
            initial.push((key, cells.initial(model, memory, cell)));
        }
        let (mut maps, (of_piece, changed_by_piece, facts)) =
            (Maps::new(loaded.len()), Default::default());
        let initial = maps.collect(&initial);
        let keys = Keys { cells: loaded, maps, of_cell, of_piece, changed_by_piece };
        let mut summaries =
            Self { keys, regions, held: vec![None; live.len()], live, stores, used_below, facts };
        let always = summaries.held_in(memory, anytime);
        summaries.held[anytime] =
            Some(summaries.keys.maps.union(&mut memory.sets, always, initial));
        summaries
    }

    /// All that the stores in the region and before it write.
    fn held_in(&mut self, memory: &mut Memory, region: usize) -> MapId {
        let (predecessors, mut pending) = (&self.regions.predecessors, vec![region]);
        while let Some(&region) = pending.last() {
            if self.held[region].is_some() {
                pending.pop();
                continue;
            }
            let earlier = predecessors.of(region as u32).iter().map(|&from| from as usize);
            let waiting = pending.len();
            pending.extend(earlier.clone().filter(|&from| self.held[from].is_none()));
            if pending.len() > waiting {
                continue;
            }
            let mut parts = Vec::from_iter(earlier.filter_map(|from| self.held[from]));
            for (value, cells) in
                self.stores.remove(&region).into_iter().flatten().filter(|it| !it.0.is_empty())
            {
                let changed = self.keys.changed_by(memory, cells);
                let changed = self.keys.of(&mut memory.sets, changed);
                parts.push(self.keys.maps.filled(changed, value));
            }
            self.held[region] = Some(self.keys.maps.union_all(&mut memory.sets, parts));
        }
        self.held[region].unwrap_or_default()
    }

    fn live_in(&mut self, sets: &mut Sets, region: usize) -> SetId {
        sets.union(self.live[region], self.live[self.regions.anytime[0] as usize])
    }

    /// With `all`, also the live cells that neither the function nor a callee uses.
    pub fn at(
        &mut self,
        memory: &mut Memory,
        function: FunctionId,
        at: Position,
        all: bool,
    ) -> MapId {
        let [region, after] = self.regions.at(function, at, 1);
        let live = self.live_in(&mut memory.sets, after);
        let shown =
            if all { live } else { memory.sets.intersection(live, self.used_below[function]) };
        if shown.is_empty() {
            return MapId::EMPTY;
        }
        let [held, always] =
            [region, self.regions.anytime[0] as usize].map(|it| self.held_in(memory, it));
        *self.facts.entry((shown, held)).or_insert_with(|| {
            let shown = self.keys.of(&mut memory.sets, shown);
            let held = self.keys.maps.union(&mut memory.sets, held, always);
            self.keys.maps.restricted(held, shown)
        })
    }

    /// Whether a live load may see what the store at this position writes to the cells.
    pub(super) fn is_observed(
        &mut self,
        memory: &mut Memory,
        cells: SetId,
        function: FunctionId,
        (block, position): Position,
    ) -> bool {
        let [_, after] = self.regions.at(function, (block, position + 1), 1);
        let (live, changed) =
            (self.live_in(&mut memory.sets, after), self.keys.changed_by(memory, cells));
        memory.sets.difference(changed, live) != changed
    }
}
