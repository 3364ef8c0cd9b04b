//! Finds a shortest chain of statements that carries an address to a dereference.
//!
//! The search goes backwards from the dereferenced pointer, through the variables and cells whose
//! sets have the object, until it meets the statement that takes the address.

mod index;
mod refusals;

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use lfcpa_protocol::ir;
use rustc_hash::{FxHashMap, FxHashSet};

use self::index::{Definition, Index, Place, Writer};
use crate::analyses::andersen::{Ends, Inclusion};
use crate::analyses::{FixedPoint, Solved};
use crate::location::Location;
use crate::memory::{CellId, Memory};
use crate::model::{Access, Callee, FunctionId, Model, ObjectId, Op, PathId, Point, VarId};
use crate::sets::SetId;
use crate::types::Tag;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flow {
    /// The address is taken, or the block allocated.
    Address,
    /// A call of an allocation wrapper gives the block its name.
    Handover,
    /// A static variable starts out with it.
    Initializer(Location),
    /// An object holds it before anything is stored.
    Blank(Location),
    /// Between variables, perhaps with arithmetic.
    Copy,
    Store(Location),
    Load(Location),
    /// A copy of memory moves it from the first to the second.
    CopyMemory(Location, Location),
    /// A copy of too many types reads it, and the same or another such copy writes it.
    Send(Location),
    Deliver(Location),
    /// The first is a pool and the second one of its blocks, or the other way round.
    Share(Location, Location),
    Pass(FunctionId),
    Return,
    /// A call receives the result of this function.
    Receive(FunctionId),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FlowStep {
    pub function: FunctionId,
    /// `None` on entry to a function, and in code that the model makes up.
    pub point: Option<Point>,
    pub flow: Flow,
}

/// The pointer that a chain leads to.
#[derive(Clone, Copy)]
pub enum Start {
    Deref(ir::DerefId),
    /// Any that the statement compares, or gives to a library function.
    Uses(Point),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Variable(FunctionId, VarId),
    /// What a load of the cell may see.
    Cell(CellId),
    /// Where a chain begins.
    Source,
}

pub struct Explainer<'a> {
    model: &'a Model<'a>,
    fixed_point: &'a mut FixedPoint,
    inclusion: Arc<Inclusion>,
    index: Index<'a>,
}

/// One search, for one object.
struct Search<'e, 'a> {
    explainer: &'e mut Explainer<'a>,
    object: ObjectId,
    /// Variables count only with their flow-sensitive sets.
    is_strict: bool,
    has_object: FxHashMap<SetId, bool>,
    writers: FxHashMap<CellId, Vec<Writer>>,
    pooled: Option<Pooled>,
    /// The tags that have been looked for in each channel of the pools.
    shared: FxHashSet<(usize, Tag)>,
}

impl Solved {
    /// `None` for an analysis that unifies, which has no chains. `model` is the one that was solved.
    pub fn explainer<'a>(&'a mut self, model: &'a Model<'a>) -> Option<Explainer<'a>> {
        let (inclusion, memory) = self.fixed_point.andersen()?;
        let (index, inclusion) = (Index::new(model, inclusion, memory), inclusion.clone());
        Some(Explainer { model, fixed_point: &mut self.fixed_point, inclusion, index })
    }
}

impl Explainer<'_> {
    fn memory(&mut self) -> &mut Memory {
        self.fixed_point.andersen().expect("an explainer is made only if there is one").1
    }

    /// The steps in the order of flow, without the use at the end. `None` if no chain leads there.
    pub fn chain(&mut self, starts: &[Start], object: ObjectId) -> Option<Vec<FlowStep>> {
        // After a `longjmp`, and through a copy without lanes, only Andersen's sets have the flow.
        let mut chain = [true, false].into_iter().find_map(|is_strict| {
            let (has_object, writers, pooled, shared) = Default::default();
            Search { explainer: self, object, is_strict, has_object, writers, pooled, shared }
                .run(starts)
        })?;
        // A twin is no memory of the program, and the store to it is told where it takes effect.
        chain.retain(|step| !matches!(step.flow, Flow::Load(at) if self.model.is_twin(at.object)));
        for step in &mut chain {
            if matches!(step.flow, Flow::Store(at) if self.model.is_twin(at.object)) {
                step.flow = Flow::Copy;
            }
        }
        Some(chain)
    }
}

impl Search<'_, '_> {
    fn has(&mut self, set: SetId) -> bool {
        let (memory, object) = (&*self.explainer.memory(), self.object);
        let has = || memory.sets.iter(set).any(|pointee| memory.pointee(pointee).0 == object);
        *self.has_object.entry(set).or_insert_with(has)
    }

    fn value(&mut self, function: FunctionId, variable: VarId) -> SetId {
        match self.is_strict {
            true => {
                let set = self.explainer.fixed_point.value(function, variable);
                self.explainer.memory().without_instances(set)
            }
            false => self.explainer.inclusion.variables[variable],
        }
    }

    fn carries(&mut self, function: FunctionId, variable: VarId, path: PathId) -> bool {
        let set = self.value(function, variable);
        self.has(set) && {
            let moved = self.explainer.memory().moved(set, path);
            self.has(moved)
        }
    }

    fn cells(&mut self, function: FunctionId, pointer: VarId, access: Access) -> Vec<CellId> {
        let pointees = self.value(function, pointer);
        let memory = self.explainer.memory();
        let cells = memory.touched(pointees, access);
        memory.sets.iter(cells).map(CellId::from_u32).collect()
    }

    fn cells_with_object(
        &mut self,
        function: FunctionId,
        pointer: VarId,
        access: Access,
    ) -> Vec<CellId> {
        let mut cells = self.cells(function, pointer, access);
        cells.retain(|&cell| {
            let held = self.explainer.inclusion.cells.get(cell).copied();
            held.is_some_and(|held| self.has(held))
        });
        cells
    }

    fn location(&mut self, cell: CellId) -> Location {
        self.explainer.memory().cell_location(cell)
    }

    /// A breadth-first search in which steps within one statement cost nothing.
    fn run(mut self, starts: &[Start]) -> Option<Vec<FlowStep>> {
        self.find_writers();
        let mut queue = VecDeque::new();
        for (function, pointer, path) in self.explainer.index.pointers(self.explainer.model, starts)
        {
            if self.carries(function, pointer, path) {
                queue.push_back((Node::Variable(function, pointer), None));
            }
        }
        let mut onward = FxHashMap::<Node, Option<(Node, Vec<FlowStep>)>>::default();
        while let Some((node, edge)) = queue.pop_front() {
            let Entry::Vacant(entry) = onward.entry(node) else { continue };
            let last = entry.insert(edge).as_ref().and_then(|(_, steps)| steps.first().copied());
            if node == Node::Source {
                let edges =
                    std::iter::successors(onward[&node].as_ref(), |it| onward[&it.0].as_ref());
                return Some(edges.flat_map(|(_, steps)| steps).copied().collect());
            }
            for (before, steps) in self.inflows(node) {
                let is_free =
                    steps.iter().all(|step| last.is_some_and(|last| last.point == step.point));
                match (onward.contains_key(&before), is_free) {
                    (true, _) => {}
                    (false, true) => queue.push_front((before, Some((node, steps)))),
                    (false, false) => queue.push_back((before, Some((node, steps)))),
                }
            }
        }
        None
    }

    fn find_writers(&mut self) {
        for writer in self.explainer.index.writers.clone() {
            let Writer { place, op, lane } = writer;
            let cells = match (self.explainer.index.op(op), lane) {
                (&Op::Store { pointer, access, value, .. }, _)
                    if self.carries(place.function, value, PathId::EMPTY) =>
                {
                    self.cells(place.function, pointer, access)
                }
                (&Op::CopyMemory { to, from, .. }, Some(lane))
                    if !self.cells_with_object(place.function, from, lane.load).is_empty() =>
                {
                    self.cells(place.function, to, lane.store)
                }
                (&Op::Initialize { object, access, value }, _) => {
                    let held = self.explainer.inclusion.variables[value];
                    let (has, memory) = (self.has(held), self.explainer.memory());
                    let address = memory.address(object);
                    let cells = memory.touched(address, access);
                    memory.sets.iter(cells).filter(|_| has).map(CellId::from_u32).collect()
                }
                _ => continue,
            };
            let is_initializer = matches!(self.explainer.index.op(op), Op::Initialize { .. });
            for cell in cells {
                if is_initializer || self.explainer.memory().is_writable(cell) {
                    self.writers.entry(cell).or_default().push(writer);
                }
            }
        }
    }

    /// Where the node may have the object from, each with the steps from there.
    fn inflows(&mut self, node: Node) -> Vec<(Node, Vec<FlowStep>)> {
        match node {
            Node::Variable(function, variable) => {
                match self.explainer.index.definitions[variable] {
                    Some(Definition::Statement(place, op)) => self.defined_by(place, op, variable),
                    Some(Definition::Parameter) => self.passed_to(function, variable),
                    None => Vec::new(),
                }
            }
            Node::Cell(cell) => self.stored_in(cell),
            Node::Source => Vec::new(),
        }
    }

    fn defined_by(
        &mut self,
        place: Place,
        op: usize,
        variable: VarId,
    ) -> Vec<(Node, Vec<FlowStep>)> {
        let (function, op) = (place.function, self.explainer.index.op(op));
        let mut inflows = Vec::new();
        match *op {
            Op::Address { .. } => inflows.push((Node::Source, vec![place.step(Flow::Address)])),
            Op::Rename { .. } | Op::RenameAs { .. } => {
                inflows.push((Node::Source, vec![place.step(Flow::Handover)]))
            }
            Op::Copy { .. } | Op::Phi { .. } => {
                let path = if let Op::Copy { path, .. } = *op { path } else { PathId::EMPTY };
                let steps =
                    Vec::from_iter(matches!(op, Op::Copy { .. }).then(|| place.step(Flow::Copy)));
                op.for_each_operand(|from| {
                    if self.carries(function, from, path) {
                        inflows.push((Node::Variable(function, from), steps.clone()));
                    }
                });
            }
            Op::Load { pointer, access, .. } => {
                for cell in self.cells_with_object(function, pointer, access) {
                    inflows.push((
                        Node::Cell(cell),
                        vec![place.step(Flow::Load(self.location(cell)))],
                    ));
                }
            }
            Op::Call(ref call) => {
                let model = self.explainer.model;
                let slot = call.results.iter().position(|&result| result == Some(variable));
                let callees = match call.callee {
                    Callee::Direct(callee) => vec![callee],
                    Callee::Indirect(pointer) => {
                        let pointees = self.value(function, pointer);
                        self.explainer.memory().callees(model, pointees)
                    }
                };
                for callee in callees {
                    let result = slot.and_then(|slot| model.functions[callee].result(slot));
                    if let Some(result) =
                        result.filter(|&it| self.carries(callee, it, PathId::EMPTY))
                    {
                        let steps = [
                            self.explainer.index.exit(model, callee).step(Flow::Return),
                            place.step(Flow::Receive(callee)),
                        ];
                        inflows.push((Node::Variable(callee, result), steps.into()));
                    }
                }
            }
            _ => {}
        }
        inflows
    }

    fn passed_to(&mut self, callee: FunctionId, parameter: VarId) -> Vec<(Node, Vec<FlowStep>)> {
        let (model, mut inflows) = (self.explainer.model, Vec::new());
        for (place, op) in self.explainer.index.callers[callee].clone() {
            let Some(call) = self.explainer.index.op(op).as_call() else { continue };
            if let Callee::Indirect(pointer) = call.callee {
                let pointees = self.value(place.function, pointer);
                if !self.explainer.memory().callees(model, pointees).contains(&callee) {
                    continue;
                }
            }
            for (argument, _) in
                call.bindings(&model.functions[callee]).filter(|it| it.1 == parameter)
            {
                if self.carries(place.function, argument, PathId::EMPTY) {
                    inflows.push((
                        Node::Variable(place.function, argument),
                        vec![place.step(Flow::Pass(callee))],
                    ));
                }
            }
        }
        inflows
    }

    fn stored_in(&mut self, cell: CellId) -> Vec<(Node, Vec<FlowStep>)> {
        let (model, mut inflows) = (self.explainer.model, Vec::new());
        let here = self.location(cell);
        let blank = self.explainer.memory().blank(model, here.object);
        if self.has(blank) {
            let start = Place { function: model.root, point: None };
            inflows.push((Node::Source, vec![start.step(Flow::Blank(here))]));
        }
        for written in Vec::from_iter(self.explainer.memory().overlapping(cell)) {
            let at = self.location(written);
            for Writer { place, op, lane } in
                self.writers.get(&written).cloned().unwrap_or_default()
            {
                match (self.explainer.index.op(op), lane) {
                    (&Op::Store { value, .. }, _) => inflows.push((
                        Node::Variable(place.function, value),
                        vec![place.step(Flow::Store(at))],
                    )),
                    (&Op::CopyMemory { from, .. }, Some(lane)) => {
                        for source in self.cells_with_object(place.function, from, lane.load) {
                            let flow = Flow::CopyMemory(self.location(source), at);
                            inflows.push((Node::Cell(source), vec![place.step(flow)]));
                        }
                    }
                    _ => inflows.push((Node::Source, vec![place.step(Flow::Initializer(at))])),
                }
            }
        }
        let received = self.explainer.inclusion.received[cell];
        if self.has(received) {
            inflows.extend(self.pooled_into(cell));
            inflows.extend(self.shared_into(cell));
        }
        inflows
    }

    fn shared_into(&mut self, cell: CellId) -> Vec<(Node, Vec<FlowStep>)> {
        let (model, inclusion) = (self.explainer.model, self.explainer.inclusion.clone());
        let (here, tag) = (self.location(cell), self.explainer.memory().tag(cell));
        let (mut inflows, place) = (Vec::new(), Place { function: model.root, point: None });
        for (index, Ends { senders, receivers }) in inclusion.channels.iter().enumerate() {
            // The search has reached a cell once it is handed out.
            if receivers.binary_search(&cell).is_err() || !self.shared.insert((index, tag)) {
                continue;
            }
            for &other in senders {
                let other_tag = self.explainer.memory().tag(other);
                if model.types.as_ref().is_none_or(|it| it.meet(tag, other_tag))
                    && self.has(inclusion.cells[other])
                {
                    inflows.push((
                        Node::Cell(other),
                        vec![place.step(Flow::Share(self.location(other), here))],
                    ));
                }
            }
        }
        inflows
    }

    /// Through the copies that have no lanes: from what any of them reads, to what one writes.
    fn pooled_into(&mut self, cell: CellId) -> Vec<(Node, Vec<FlowStep>)> {
        let here = self.location(cell);
        let pooled = self.pooled.take().unwrap_or_else(|| self.find_pooled());
        let (last, memory) = (pooled.receivers.get(&here.object).copied(), self.explainer.memory());
        let is_sent = |&(source, _): &(CellId, Place)| memory.is_pooled_with(source, cell);
        // The search has reached a cell once it is handed out.
        let (sent, unsent) =
            pooled.sent.into_iter().partition::<Vec<_>, _>(|it| last.is_some() && is_sent(it));
        self.pooled = Some(Pooled { sent: unsent, ..pooled });
        let inflow = |(source, first): (CellId, Place)| {
            let steps = vec![
                first.step(Flow::Send(self.location(source))),
                last?.step(Flow::Deliver(here)),
            ];
            Some((Node::Cell(source), steps))
        };
        sent.into_iter().filter_map(inflow).collect()
    }

    fn find_pooled(&mut self) -> Pooled {
        let (mut senders, mut receivers) = (FxHashMap::default(), FxHashMap::default());
        let (inclusion, pooled) =
            (self.explainer.inclusion.clone(), self.explainer.index.pooled.clone());
        let (Inclusion { variables, cells, .. }, memory) = (&*inclusion, self.explainer.memory());
        for (place, key) in pooled {
            for (pointer, role) in [(key.from, &mut senders), (key.to, &mut receivers)] {
                for pointee in memory.sets.iter(variables[pointer]) {
                    role.entry(memory.home(memory.pointee(pointee).0)).or_insert(place);
                }
            }
        }
        let sent = cells
            .iter()
            .filter_map(|(cell, &held)| Some((cell, *senders.get(&memory.cell(cell).0)?, held)));
        let sent = Vec::from_iter(sent).into_iter().filter(|it| self.has(it.2));
        Pooled { receivers, sent: sent.map(|(cell, place, _)| (cell, place)).collect() }
    }
}

/// The copies without lanes, each by its place.
struct Pooled {
    receivers: FxHashMap<ObjectId, Place>,
    /// The cells with the object that some such copy reads.
    sent: Vec<(CellId, Place)>,
}
