//! Turns the facts on the solver's variables and cells into those on pointers.

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use lfcpa_protocol::ir;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{
    Fact, Facts, Pointer, Scope, Span, Targets, Timeline, insensitive, pointers, registers,
};
use crate::analyses::flow::FlowSensitive;
use crate::analyses::flow::points::{Points, Range, Tracked};
use crate::analyses::{FixedPoint, Progress, Solved};
use crate::graph::Lists;
use crate::maps::{MapId, Maps};
use crate::model::Model;
use crate::sets::Sets;

impl Solved {
    /// `model` must be the one that was solved.
    pub fn freeze<'a>(
        mut self,
        model: &'a Model<'a>,
        scope: Scope,
        progress: Progress,
    ) -> Facts<'a> {
        let (mut timelines, mut shared_pointers) = (SecondaryMap::new(), Vec::new());
        let mut maps = Maps::new(0);
        if let FixedPoint::FlowSensitive(solved) = &mut self.fixed_point {
            let mut freezer = Freezer::new(model, solved, scope, progress);
            timelines = freezer.timelines();
            Freezer { maps, shared_pointers, .. } = freezer;
            self.count_contexts(model);
        }
        let Self { solution, mut fixed_point, .. } = self;
        let memory = insensitive::memory_of(model, &mut fixed_point);
        let mut used =
            IndexSet::<_, FxBuildHasher>::from_iter(memory.iter().map(|it| it.targets.0));
        let mut seen = FxHashSet::default();
        for &body in scope.bodies {
            let registers = model.program.bodies[body].registers.keys();
            used.extend(
                registers.filter_map(|it| {
                    fixed_point.value_everywhere(model.register_variable(body, it))
                }),
            );
            for Timeline { spans, shared } in &timelines[body] {
                used.extend(spans.values().iter().map(|span| span.fact.targets.0));
                shared.values().iter().for_each(|&map| maps.add_sets(map, &mut seen, &mut used));
            }
        }
        let used = Vec::from_iter(used);
        let (sets, indices) = fixed_point.listed_targets(model, &used);
        let indices = used.into_iter().zip(indices).collect();
        Facts {
            model,
            solution,
            fixed_point,
            timelines,
            maps,
            shared_pointers,
            sets,
            indices,
            memory,
        }
    }
}

struct Freezer<'a> {
    model: &'a Model<'a>,
    scope: Scope<'a>,
    points: Points<'a>,
    maps: Maps,
    /// Without liveness, the registers of each body come first. Memory follows, in order.
    shared_pointers: Vec<Pointer>,
    first_registers: SecondaryMap<ir::BodyId, u32>,
    /// `None` with liveness.
    tracked: Option<Tracked>,
    /// For each key of the summary cells, that of its pointer.
    keys: Vec<Option<u32>>,
    /// Each map of cells, or part of one, as a whole map of pointers.
    projected: FxHashMap<MapId, MapId>,
}

impl<'a> Freezer<'a> {
    fn new(
        model: &'a Model,
        solved: &'a mut FlowSensitive,
        scope: Scope<'a>,
        progress: Progress,
    ) -> Self {
        let mut points = Points::new(
            model,
            solved,
            |memory, cell| pointers::of_cell(model, memory, cell),
            progress,
        );
        let tracked =
            (!points.solved.drops_dead_pointers()).then(|| Tracked::new(model, &mut points));
        let (mut shared_pointers, mut first_registers) = (Vec::new(), SecondaryMap::new());
        for &body in scope.bodies.iter().filter(|_| tracked.is_some()) {
            first_registers[body] = shared_pointers.len() as u32;
            shared_pointers
                .extend(model.program.bodies[body].registers.keys().map(Pointer::Register));
        }
        let key = |&cell| {
            let pointer = pointers::of_cell(model, &points.solved.prepared.bounds.memory, cell)?;
            let pointer = Pointer::Memory(pointer);
            shared_pointers.extend((shared_pointers.last() != Some(&pointer)).then_some(pointer));
            Some(shared_pointers.len() as u32 - 1)
        };
        let keys = points.summaries.keys.cells.iter().map(key).collect();
        let (maps, projected) = (Maps::new(shared_pointers.len()), FxHashMap::default());
        Self {
            model,
            scope,
            points,
            maps,
            shared_pointers,
            first_registers,
            tracked,
            keys,
            projected,
        }
    }

    fn timelines(&mut self) -> SecondaryMap<ir::BodyId, Vec<Timeline>> {
        let mut timelines = SecondaryMap::new();
        for &body in self.scope.bodies {
            let count = self.points.solved.outcome.of(self.model.function_of(body)).len();
            let contexts = (0..count).filter(|_| self.scope.contexts).map(Some);
            let contexts = Vec::from_iter((count > 0).then_some(None).into_iter().chain(contexts));
            timelines[body] = contexts.into_iter().map(|it| self.timeline(body, it)).collect();
        }
        timelines
    }

    /// Nearly all facts hold at nearly all points, so all are shared.
    fn timeline_of_everything(
        &mut self,
        body: ir::BodyId,
        context: Option<usize>,
        tracked: Vec<Vec<MapId>>,
    ) -> Timeline {
        let (id, keys) =
            (self.model.function_of(body), (&mut self.maps, self.first_registers[body]));
        let registers = registers::held(self.model, self.points.solved, (body, context), keys);
        let mut timeline = Timeline { spans: Lists::default(), shared: Lists::default() };
        for (block, (registers, tracked)) in registers.into_iter().zip(tracked).enumerate() {
            let at = |(position, (registers, tracked))| {
                let memory = &mut self.points.solved.prepared.bounds.memory;
                let summaries = self.points.summaries.at(memory, id, (block, position), true);
                let [summaries, tracked] = [summaries, tracked].map(|cells| self.project(cells));
                let sets = &mut self.points.solved.prepared.bounds.memory.sets;
                let memory = self.maps.union(sets, summaries, tracked);
                self.maps.union(sets, registers, memory)
            };
            timeline.shared.push(registers.into_iter().zip(tracked).enumerate().map(at));
            timeline.spans.push([]);
        }
        timeline
    }

    fn timeline(&mut self, body: ir::BodyId, context: Option<usize>) -> Timeline {
        let (model, id) = (self.model, self.model.function_of(body));
        if let Some(tracked) = &self.tracked {
            let tracked = tracked.of(&mut self.points, id, context);
            return self.timeline_of_everything(body, context, tracked);
        }
        let pointer = |memory: &_, holder| pointers::of_holder(model, memory, body, holder);
        let ranges = self.points.ranges(id, context, |memory, it| pointer(memory, it).is_some());
        let prepared = &self.points.solved.prepared;
        let named = |range: Range| Some((pointer(&prepared.bounds.memory, range.holder)?, range));
        let mut ranges = Vec::from_iter(ranges.into_iter().filter_map(named));
        ranges.sort_unstable_by_key(|&(pointer, range)| (range.block, pointer, range.first));
        let lengths =
            Vec::from_iter(prepared.code.functions[id].blocks.iter().map(|it| it.statements.len()));

        let mut timeline = Timeline { spans: Lists::default(), shared: Lists::default() };
        let mut groups = ranges.chunk_by(|a, b| (a.1.block, a.0) == (b.1.block, b.0)).peekable();
        for (block, length) in lengths.into_iter().enumerate() {
            let mut at = |position| {
                let cells = self.points.summaries.at(
                    &mut self.points.solved.prepared.bounds.memory,
                    id,
                    (block, position),
                    self.scope.bypassing,
                );
                self.project(cells)
            };
            let (mut shared, mut spans) = (Vec::from_iter((0..=length).map(&mut at)), Vec::new());
            while let Some(group) = groups.next_if(|group| group[0].1.block == block) {
                let pointer = group[0].0;
                for range in united(self.sets(), group) {
                    self.add(pointer, range, &mut spans, &mut shared);
                }
            }
            timeline.spans.push(spans);
            timeline.shared.push(shared);
        }
        timeline
    }

    /// A pointer that has summary cells too is always among the shared ones.
    fn add(&mut self, pointer: Pointer, range: Range, spans: &mut Vec<Span>, shared: &mut [MapId]) {
        let Range { first, last, set, is_sure, .. } = range;
        if let Ok(key) = self.shared_pointers.binary_search(&pointer) {
            let entry = self.maps.collect(&[(key as u32, set)]);
            let sets = &mut self.points.solved.prepared.bounds.memory.sets;
            shared[first..=last]
                .iter_mut()
                .for_each(|map| *map = self.maps.union(sets, *map, entry));
            return;
        }
        let is_must = is_sure && pointers::is_one_place(self.model, self.points.solved, set);
        let fact = Fact { pointer, targets: Targets(set), is_must };
        match spans.last_mut().filter(|it| it.fact == fact && it.last as usize + 1 == first) {
            Some(span) => span.last = last as u32,
            None => spans.push(Span { fact, first: first as u32, last: last as u32 }),
        }
    }

    fn project(&mut self, cells: MapId) -> MapId {
        if let Some(&known) = self.projected.get(&cells) {
            return known;
        }
        let of_cells = &self.points.summaries.keys.maps;
        let (parts, mut entries) = (Vec::from_iter(of_cells.parts(cells)), Vec::new());
        if parts.is_empty() {
            let mut add = |key, set| entries.extend(self.keys[key as usize].map(|key| (key, set)));
            of_cells.for_each_not_in(cells, MapId::EMPTY, &mut add);
        }
        entries.dedup_by(|next, kept| {
            next.0 == kept.0 && (self.sets().grow(&mut kept.1, next.1), true).1
        });
        let mut map = self.maps.collect(&entries);
        for part in parts {
            let part = self.project(part);
            map = self.maps.union(&mut self.points.solved.prepared.bounds.memory.sets, map, part);
        }
        self.projected.insert(cells, map);
        map
    }

    fn sets(&mut self) -> &mut Sets {
        &mut self.points.solved.prepared.bounds.memory.sets
    }
}

/// Of one pointer's ranges in a block, in order of their starts: disjoint ones, with the unions.
fn united(sets: &mut Sets, ranges: &[(Pointer, Range)]) -> Vec<Range> {
    let mut cuts = Vec::from_iter(ranges.iter().flat_map(|(_, it)| [it.first, it.last + 1]));
    cuts.sort_unstable();
    cuts.dedup();
    let (mut waiting, mut open) = (ranges.iter().map(|it| it.1).peekable(), Vec::<Range>::new());
    let between = |cuts: &[usize]| {
        let (first, last) = (cuts[0], cuts[1] - 1);
        open.retain(|range| range.last >= first);
        open.extend(std::iter::from_fn(|| waiting.next_if(|range| range.first == first)));
        let unite = |a: Range, b: Range| Range {
            set: sets.union(a.set, b.set),
            is_sure: a.is_sure || b.is_sure,
            ..a
        };
        open.iter().copied().reduce(unite).map(|range| Range { first, last, ..range })
    };
    cuts.windows(2).filter_map(between).collect()
}
