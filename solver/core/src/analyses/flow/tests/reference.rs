//! L-FCPA as Khedker, Mycroft and Rawat state it: explicit call strings, plain sets at every
//! program point, and the numbered equations of their Figure 4, iterated round robin.
//!
//! It shares the solver's memory model, its division of cells and its statements for the heap. It
//! has no dispatchers, slice, footprints, order or sparse graph. It departs from the paper in one
//! way, as the solver does: a statement kills only cells that the pre-analysis says it may write.
//! That matters only after a store or call through no valid pointer.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::paths::{Paths, Point, next};
use super::scopes::{Scopes, scopes};
use crate::analyses::flow::Prepared;
use crate::analyses::flow::points::Holder;
use crate::memory::{CellId, Memory, Pointee};
use crate::model::{Access, Call, Callee, ENTRY, EXIT, FunctionId, Model, ObjectId, Op, VarId};
use crate::sets::SetId;

type Live = BTreeSet<Holder>;
type Pairs = BTreeSet<(Holder, Pointee)>;
type Pointees = BTreeSet<Pointee>;

/// The unfinished calls, each with the function that it entered.
type CallString = Vec<(Point, FunctionId)>;

/// A program with more call strings than this takes too long.
const MOST_CALL_STRINGS: usize = 400;

/// The data flow values along one call string.
#[derive(Clone, Default, PartialEq)]
struct Values {
    /// `Lin` and `Ain` of each statement, and `Lout` and `Aout` of each block's last.
    live: BTreeMap<Point, Live>,
    pairs: BTreeMap<Point, Pairs>,
    /// What the call passes in.
    live_at_exit: Live,
    pairs_at_entry: Pairs,
    /// What comes back, from this string or from the one that represents it.
    live_at_entry: Live,
    pairs_at_exit: Pairs,
}

/// Section 5: summary cells have their values per program point, whatever the call string.
#[derive(Clone, Default, PartialEq)]
struct Summaries {
    live_loads: BTreeSet<(Point, CellId)>,
    stores: BTreeSet<(Point, CellId, Pointee)>,
}

struct Reference<'a> {
    model: &'a Model<'a>,
    prepared: Prepared,
    globals: Globals,
    scopes: Scopes,
    paths: Paths,
    strings: BTreeMap<CallString, Values>,
    summaries: Summaries,
}

/// What a call does with the cells that its callee leaves alone.
#[derive(Clone, Copy, PartialEq)]
pub enum Globals {
    /// As in the paper.
    PassThrough,
    /// As in the solver, whose facts per block leave them out.
    Bypass,
}

/// The fixed point.
pub struct Solved<'a> {
    reference: Reference<'a>,
    representatives: Vec<CallString>,
}

/// `None` if there are too many call strings.
pub fn solve<'a>(model: &'a Model, mut prepared: Prepared, globals: Globals) -> Option<Solved<'a>> {
    let paths = Paths::new(&prepared.code);
    let mut reference = Reference {
        model,
        globals,
        scopes: scopes(model, &mut prepared),
        prepared,
        paths,
        strings: BTreeMap::new(),
        summaries: Summaries::default(),
    };
    loop {
        let before = (reference.strings.clone(), reference.summaries.clone());
        let representatives = reference.round()?;
        if (&before.0, &before.1) == (&reference.strings, &reference.summaries) {
            return Some(Solved { reference, representatives });
        }
    }
}

impl Solved<'_> {
    /// Its memory numbers the pointees and the cells.
    pub fn prepared(&mut self) -> &mut Prepared {
        &mut self.reference.prepared
    }

    fn values_of(&self, function: FunctionId) -> impl Iterator<Item = &Values> {
        let last = |string: &CallString| string.last().map_or(self.reference.model.root, |it| it.1);
        let strings = self.representatives.iter().filter(move |string| last(string) == function);
        strings.map(|string| &self.reference.strings[string])
    }

    pub fn contexts(&self, function: FunctionId) -> usize {
        self.values_of(function).count()
    }

    /// The live variables and tracked cells and their pointees, united over the call strings.
    pub fn tracked_at(&self, point: Point) -> BTreeMap<Holder, Pointees> {
        let mut held = BTreeMap::<_, Pointees>::new();
        for values in self.values_of(point.0) {
            for &holder in values.live.get(&point).into_iter().flatten() {
                held.entry(holder).or_default().extend(pointees(&values.pairs[&point], holder));
            }
        }
        held
    }

    /// The live summary cells that the function or a callee loads, and their pointees.
    pub fn summaries_at(&mut self, point: Point) -> BTreeMap<CellId, Pointees> {
        let Reference { prepared, paths, summaries, .. } = &self.reference;
        let below = prepared.code.call_graph.reachable([point.0.as_u32()]);
        // The solver has one node for loads that must give the same, and those are live together.
        let copies = |(id, block, position): Point| {
            let loads = &prepared.graphs[id].summary_accesses;
            let node = loads.iter().find(|it| (it.0, it.1) == (block, position)).map(|it| it.2);
            loads.iter().filter(move |it| Some(it.2) == node).map(move |it| (id, it.0, it.1))
        };
        let cells = |is_counted: &dyn Fn(Point) -> bool| {
            BTreeSet::from_iter(
                summaries.live_loads.iter().filter(|it| is_counted(it.0)).map(|it| it.1),
            )
        };
        let live = &cells(&|load| copies(load).any(|load| paths.leads(point, load)))
            & &cells(&|load| below[load.0.as_u32() as usize]);
        live.into_iter().map(|cell| (cell, self.reference.summary_at(point, cell))).collect()
    }
}

/// `R X`, for a single pointer.
fn pointees(pairs: &Pairs, pointer: Holder) -> Pointees {
    pairs.range((pointer, 0)..=(pointer, Pointee::MAX)).map(|pair| pair.1).collect()
}

/// `R|X`
fn restricted(pairs: &Pairs, live: &Live) -> Pairs {
    pairs.iter().filter(|pair| live.contains(&pair.0)).copied().collect()
}

/// `to ∪= more`. In most sweeps nothing is new, and one pass shows that.
fn include<T: Ord + Copy>(to: &mut BTreeSet<T>, more: &BTreeSet<T>) {
    let new = Vec::from_iter(more.difference(to).copied());
    to.extend(new);
}

fn product(pointers: impl IntoIterator<Item = Holder>, pointees: &Pointees) -> Pairs {
    pointers
        .into_iter()
        .flat_map(|pointer| pointees.iter().map(move |&pointee| (pointer, pointee)))
        .collect()
}

/// The extractor functions of one statement.
#[derive(Default)]
struct Extracted {
    kill: Live,
    refs: Live,
    /// `Def × Pointee`
    generated: Pairs,
}

impl Reference<'_> {
    /// Value-based termination: of the call strings that enter a function with equal values, the
    /// first represents the rest, and only it is extended.
    fn round(&mut self) -> Option<Vec<CallString>> {
        let mut representatives = BTreeMap::<_, CallString>::new();
        let mut pending = VecDeque::from([CallString::new()]);
        while let Some(string) = pending.pop_front() {
            let function = string.last().map_or(self.model.root, |&(_, callee)| callee);
            let mut values = self.strings.remove(&string).unwrap_or_default();
            let value = (
                function,
                values.live_at_exit.clone(),
                restricted(&values.pairs_at_entry, &values.live_at_entry),
            );
            if let Some(representative) = representatives.get(&value) {
                values.live_at_entry.extend(&self.strings[representative].live_at_entry);
                values.pairs_at_exit.extend(&self.strings[representative].pairs_at_exit);
            } else {
                representatives.insert(value, string.clone());
                pending.extend(self.sweep(&string, function, &mut values));
            }
            self.strings.insert(string, values);
            (self.strings.len() <= MOST_CALL_STRINGS).then_some(())?;
        }
        Some(representatives.into_values().collect())
    }

    /// One pass of liveness and one of points-to. Returns the longer call strings.
    fn sweep(
        &mut self,
        string: &CallString,
        id: FunctionId,
        values: &mut Values,
    ) -> BTreeSet<CallString> {
        let function = self.prepared.code.functions[id].clone();
        let points = self.paths.points_of(id);
        let (entry, exit) = ((id, ENTRY, 0), (id, EXIT, function.blocks[EXIT].statements.len()));
        let mut longer = BTreeSet::new();

        // (2) and (4), at the boundaries. A local starts out blank, and so does a global in the root.
        values.live.entry(exit).or_default().extend(&values.live_at_exit);
        let mut boundary = values.pairs_at_entry.clone();
        for cell in self.memory().cells() {
            if self.prepared.cells.is_tracked(cell)
                && (self.owners(cell).contains(&id)
                    || id == self.model.root && self.owners(cell).is_empty())
            {
                boundary.extend(product([Holder::Cell(cell)], &self.initial(cell)));
            }
        }
        let boundary = restricted(&boundary, values.live.entry(entry).or_default());
        values.pairs.entry(entry).or_default().extend(boundary);

        for &point @ (_, block, position) in points.iter().rev().chain(&points) {
            let a_in = values.pairs.entry(point).or_default().clone();
            let Some(statement) = function.blocks[block].statements.get(position) else {
                for &successor in &function.blocks[block].successors {
                    // (2) Lout is the union of the successors' Lin, and of what their PHIs read here.
                    let mut l_in = values.live.entry((id, successor, 0)).or_default().clone();
                    let a_out = restricted(&a_in, &l_in);
                    // (4) Ain is the union of the predecessors' Aout, restricted to Lin.
                    include(values.pairs.entry((id, successor, 0)).or_default(), &a_out);
                    for (at, statement) in function.blocks[successor].statements.iter().enumerate()
                    {
                        let (Op::Phi { to, from }, after) =
                            (&statement.op, (id, successor, at + 1))
                        else {
                            continue;
                        };
                        let is_live =
                            values.live.entry(after).or_default().contains(&Holder::Variable(*to));
                        for &(_, from) in from.iter().filter(|&&(edge, _)| edge == block && is_live)
                        {
                            l_in.insert(Holder::Variable(from));
                            values.pairs.entry(after).or_default().extend(product(
                                [Holder::Variable(*to)],
                                &pointees(&a_in, Holder::Variable(from)),
                            ));
                        }
                    }
                    values.live.entry(point).or_default().extend(l_in);
                }
                continue;
            };
            let after = (id, block, position + 1);
            let l_out = values.live.entry(after).or_default().clone();
            let Extracted { kill, refs, generated } = match &statement.op {
                Op::Call(call) => self.call(string, point, call, &a_in, &l_out, &mut longer),
                op => self.extract(point, op, &a_in, &l_out),
            };
            // (3) Lin = (Lout − Kill) ∪ Ref
            include(values.live.entry(point).or_default(), &(&(&l_out - &kill) | &refs));
            // (5) Aout = ((Ain − Kill × V) ∪ Def × Pointee) restricted to Lout
            let a_out = a_in.into_iter().filter(|pair| !kill.contains(&pair.0)).chain(generated);
            let a_out = a_out.filter(|pair| l_out.contains(&pair.0)).collect();
            include(values.pairs.entry(after).or_default(), &a_out);
        }
        let is_own = |holder: &&Holder| matches!(holder, Holder::Cell(cell) if self.owners(*cell).contains(&id));
        values.live_at_entry.extend(values.live[&entry].iter().filter(|holder| !is_own(holder)));
        values
            .pairs_at_exit
            .extend(restricted(values.pairs.entry(exit).or_default(), &values.live_at_exit));
        longer
    }

    /// The table of Figure 4.
    fn extract(&mut self, point: Point, op: &Op, a: &Pairs, l_out: &Live) -> Extracted {
        let of = |variable: VarId| pointees(a, Holder::Variable(variable));
        let mut refs = Live::new();
        let (x, pointee) = match *op {
            Op::Use { pointer, .. } => {
                return Extracted {
                    refs: [Holder::Variable(pointer)].into(),
                    ..Extracted::default()
                };
            }
            Op::Store { pointer, access, value, certain } => {
                return self.store(point, (pointer, access, certain), value, a, l_out);
            }
            Op::Reenter => return self.reenter(point.0),
            Op::Address { to, object } => {
                (to, self.through(&Pointees::new(), |memory, _| memory.address(object)))
            }
            Op::Phi { to, .. } => (to, Pointees::new()),
            Op::Copy { to, ref from, path } => {
                refs.extend(from.iter().map(|&y| Holder::Variable(y)));
                (
                    to,
                    self.through(&from.iter().flat_map(|&y| of(y)).collect(), |memory, set| {
                        memory.moved(set, path)
                    }),
                )
            }
            Op::Rename { to, from, object } => {
                refs.insert(Holder::Variable(from));
                (to, self.through(&of(from), |memory, set| memory.renamed(set, object)))
            }
            Op::Number { to, caller, first } => {
                refs.extend(caller.map(Holder::Variable));
                (to, caller.map_or([0].into(), of).iter().map(|it| it + u32::from(first)).collect())
            }
            Op::RenameAs { to, from, names } => {
                refs.extend([from, names].map(Holder::Variable));
                let names = self.memory().sets.collect(of(names));
                (to, self.through(&of(from), |memory, set| memory.renamed_as(set, names)))
            }
            Op::Instance { to, from, number } => {
                refs.extend([from, number].map(Holder::Variable));
                let numbers = self.memory().sets.collect(of(number));
                (to, self.through(&of(from), |memory, set| memory.instances(set, numbers)))
            }
            Op::Load { to, pointer, access } => {
                let (tracked, summary) = self.cells(point.0, &of(pointer), access);
                let mut loaded: Pointees =
                    tracked.iter().flat_map(|&cell| pointees(a, cell)).collect();
                refs.extend(tracked.into_iter().chain([Holder::Variable(pointer)]));
                for cell in summary.into_iter().filter(|_| l_out.contains(&Holder::Variable(to))) {
                    self.summaries.live_loads.insert((point, cell));
                    loaded.extend(self.summary_at(point, cell));
                }
                (to, loaded)
            }
            Op::Initialize { .. } | Op::CopyMemory { .. } | Op::Call(_) => {
                return Extracted::default();
            }
        };
        let x = Holder::Variable(x);
        // Strong liveness: the operands are live only if what they define is.
        refs.retain(|_| l_out.contains(&x));
        Extracted { kill: [x].into(), refs, generated: product([x], &pointee) }
    }

    fn summary_at(&mut self, point: Point, cell: CellId) -> Pointees {
        let mut held = self.initial(cell);
        let stores = self.summaries.stores.iter();
        held.extend(
            stores.filter(|it| self.is_seen_by((it.0, it.1), (point, cell))).map(|it| it.2),
        );
        held
    }

    /// `*x = y`
    fn store(
        &mut self,
        point: Point,
        (x, access, certain): (VarId, Access, bool),
        y: VarId,
        a: &Pairs,
        l_out: &Live,
    ) -> Extracted {
        let (targets, stored) =
            (pointees(a, Holder::Variable(x)), pointees(a, Holder::Variable(y)));
        let (def, mut summary) = self.cells(point.0, &targets, access);
        summary.retain(|&cell| self.prepared.bounds.memory.is_writable(cell));
        // (1) Must
        let may_write = self.plain(self.prepared.bounds.of(x));
        let mut kill = self.cells(point.0, &may_write, access).0;
        kill.retain(|&cell| certain && self.must_write(targets.clone(), access, cell));
        let is_read = |&cell: &CellId| {
            self.summaries.live_loads.iter().any(|&load| self.is_seen_by((point, cell), load))
        };
        let mut refs = Live::from([Holder::Variable(x)]);
        if !def.is_disjoint(l_out) || summary.iter().any(is_read) {
            refs.insert(Holder::Variable(y));
        }
        self.summaries.stores.extend(
            summary
                .iter()
                .flat_map(|&cell| stored.iter().map(move |&pointee| (point, cell, pointee))),
        );
        Extracted { kill, refs, generated: product(def, &stored) }
    }

    fn must_write(&mut self, mut targets: Pointees, access: Access, holder: Holder) -> bool {
        let Holder::Cell(cell) = holder else { return false };
        if self.memory().is_on_heap(cell) {
            targets.remove(&ObjectId::NULL.as_u32());
        }
        let is_invalid = targets.iter().all(|&it| it == ObjectId::UNDEFINED.as_u32());
        let set = self.memory().sets.collect(targets);
        is_invalid || self.memory().overwritten(set, access) == Some(cell)
    }

    /// After a non-local jump, what the activation may write holds all that it ever does.
    fn reenter(&mut self, function: FunctionId) -> Extracted {
        let scope = &self.scopes[&function];
        let mut extracted = Extracted::default();
        for &cell in scope.written.union(&scope.own) {
            extracted.kill.insert(Holder::Cell(cell));
            extracted.generated.extend(product(
                [Holder::Cell(cell)],
                &self.plain(self.prepared.bounds.inclusion.cells[cell]),
            ));
        }
        extracted
    }

    /// A call node and its return node: the values go to the longer call strings and come back.
    fn call(
        &mut self,
        string: &CallString,
        point: Point,
        call: &Call,
        a: &Pairs,
        l_out: &Live,
        longer: &mut BTreeSet<CallString>,
    ) -> Extracted {
        let mut extracted = Extracted::default();
        extracted
            .kill
            .extend(call.results.iter().flatten().map(|&result| Holder::Variable(result)));
        let may_write =
            self.prepared.code.targets(call).iter().flat_map(|target| &self.scopes[target].written);
        extracted.kill.extend(may_write.copied().map(Holder::Cell));
        let callees = match call.callee {
            Callee::Direct(callee) => vec![callee],
            Callee::Indirect(pointer) => {
                extracted.refs.insert(Holder::Variable(pointer));
                let set = self.memory().sets.collect(pointees(a, Holder::Variable(pointer)));
                self.prepared.bounds.memory.callees(self.model, set)
            }
        };
        for callee in callees {
            let function = &self.prepared.code.functions[callee];
            // As (caller's, callee's) names for the same pointer.
            let named = |(outer, inner): (Option<VarId>, Option<VarId>)| {
                Some((Holder::Variable(outer?), Holder::Variable(inner?)))
            };
            let arguments = call
                .arguments
                .iter()
                .enumerate()
                .map(|(slot, &argument)| (argument, function.parameter(slot)));
            let results = call.results.iter().copied().zip(function.results.iter().copied());
            let (mut inward, mut outward): (Vec<_>, Vec<_>) =
                (arguments.filter_map(named).collect(), results.filter_map(named).collect());
            for cell in
                self.prepared.bounds.memory.cells().filter(|&cell| self.is_in_scope(point.0, cell))
            {
                let holder = Holder::Cell(cell);
                let enters = self.is_in_scope(callee, cell) && !self.owners(cell).contains(&callee);
                inward.extend(enters.then_some((holder, holder)));
                let is_written = self.scopes[&callee].written.contains(&cell);
                if enters && (is_written || self.globals == Globals::PassThrough) {
                    outward.push((holder, holder));
                } else if self.prepared.code.returns[callee] && l_out.contains(&holder) {
                    extracted.refs.insert(holder);
                    extracted.generated.extend(product([holder], &pointees(a, holder)));
                }
            }
            let string = [&string[..], &[(point, callee)]].concat();
            let values = self.strings.entry(string.clone()).or_default();
            for (outer, inner) in inward {
                values.pairs_at_entry.extend(product([inner], &pointees(a, outer)));
                extracted.refs.extend(values.live_at_entry.contains(&inner).then_some(outer));
            }
            for (outer, inner) in outward.into_iter().filter(|_| self.prepared.code.returns[callee])
            {
                values.live_at_exit.extend(l_out.contains(&outer).then_some(inner));
                extracted
                    .generated
                    .extend(product([outer], &pointees(&values.pairs_at_exit, inner)));
            }
            longer.insert(string);
        }
        extracted
    }

    fn memory(&mut self) -> &mut Memory {
        &mut self.prepared.bounds.memory
    }

    fn plain(&self, set: SetId) -> Pointees {
        self.prepared.bounds.memory.sets.iter(set).collect()
    }

    fn through(
        &mut self,
        pointees: &Pointees,
        operation: impl FnOnce(&mut Memory, SetId) -> SetId,
    ) -> Pointees {
        let set = self.memory().sets.collect(pointees.iter().copied());
        let result = operation(self.memory(), set);
        self.plain(result)
    }

    fn initial(&mut self, cell: CellId) -> Pointees {
        let initial =
            self.prepared.cells.initial(self.model, &mut self.prepared.bounds.memory, cell);
        self.plain(initial)
    }

    fn owners(&self, cell: CellId) -> &[FunctionId] {
        self.prepared.cells.heap.owners(self.model, self.prepared.bounds.memory.cell(cell).0)
    }

    /// Whether the cell is tracked and exists while the function runs.
    fn is_in_scope(&self, function: FunctionId, cell: CellId) -> bool {
        let is_global = self.prepared.cells.is_tracked(cell) && self.owners(cell).is_empty();
        let scope = &self.scopes[&function];
        scope.touched.contains(&cell)
            || scope.own.contains(&cell)
            || is_global && self.globals == Globals::PassThrough
    }

    /// The tracked and the summary cells that the access reaches.
    fn cells(
        &mut self,
        function: FunctionId,
        pointees: &Pointees,
        access: Access,
    ) -> (Live, Vec<CellId>) {
        let touched: Vec<_> = self
            .through(pointees, |memory, set| memory.touched(set, access))
            .into_iter()
            .map(CellId::from_u32)
            .collect();
        let overlapped =
            touched.iter().flat_map(|&cell| self.prepared.bounds.memory.overlapping(cell));
        let tracked =
            overlapped.filter(|&cell| self.is_in_scope(function, cell)).map(Holder::Cell).collect();
        (
            tracked,
            touched.into_iter().filter(|&cell| !self.prepared.cells.is_tracked(cell)).collect(),
        )
    }

    fn is_seen_by(&self, (store, written): (Point, CellId), (load, read): (Point, CellId)) -> bool {
        self.prepared.bounds.memory.overlapping(written).any(|cell| cell == read)
            && self.paths.leads(next(store), load)
    }
}
