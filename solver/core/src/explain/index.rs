//! Where each variable of the functions that can run is defined, and what may write memory.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;

use super::{Flow, FlowStep, Start};
use crate::analyses::andersen::{CopyKey, Inclusion};
use crate::memory::{Lane, Memory};
use crate::model::{Callee, FunctionId, Model, Op, PathId, Point, VarId};

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub function: FunctionId,
    pub point: Option<Point>,
}

impl Place {
    pub fn step(self, flow: Flow) -> FlowStep {
        FlowStep { function: self.function, point: self.point, flow }
    }
}

/// A statement is known by its number in the index.
#[derive(Clone, Copy)]
pub(super) enum Definition {
    Statement(Place, usize),
    Parameter,
}

/// A store, an initializer, or one lane of a copy.
#[derive(Clone, Copy)]
pub(super) struct Writer {
    pub place: Place,
    pub op: usize,
    pub lane: Option<Lane>,
}

#[derive(Default)]
pub(super) struct Index<'a> {
    ops: Vec<(Place, &'a Op)>,
    pub definitions: SecondaryMap<VarId, Option<Definition>>,
    pub callers: SecondaryMap<FunctionId, Vec<(Place, usize)>>,
    pub writers: Vec<Writer>,
    pub pooled: Vec<(Place, CopyKey)>,
}

impl<'a> Index<'a> {
    pub fn new(model: &'a Model, inclusion: &Inclusion, memory: &Memory) -> Self {
        let mut index = Self::default();
        let reached = model.functions.iter().zip(&inclusion.reached).filter(|it| *it.1);
        for ((id, function), _) in reached {
            for &parameter in function.parameters.iter().chain([&function.rest]).flatten() {
                index.definitions[parameter] = Some(Definition::Parameter);
            }
            for block in &function.blocks {
                for statement in &block.statements {
                    let is_added = matches!(statement.op, Op::Store { value, .. } if index.is_from_twin(model, value));
                    let point = model.point_of(id, block, statement.origin).filter(|_| !is_added);
                    index.add(
                        model,
                        (inclusion, memory),
                        Place { function: id, point },
                        &statement.op,
                    );
                }
            }
        }
        index
    }

    fn add(
        &mut self,
        model: &Model,
        (inclusion, memory): (&Inclusion, &Memory),
        place: Place,
        statement: &'a Op,
    ) {
        let op = self.ops.len();
        self.ops.push((place, statement));
        statement.for_each_definition(|to| {
            self.definitions[to] = Some(Definition::Statement(place, op))
        });
        match *statement {
            Op::Store { .. } | Op::Initialize { .. } => {
                self.writers.push(Writer { place, op, lane: None })
            }
            Op::CopyMemory { to, from, size, keeps_types } => {
                let key = CopyKey { to, from, size, keeps_types };
                let lanes = inclusion.lanes[&key].iter();
                self.writers.extend(lanes.map(|&lane| Writer { place, op, lane: Some(lane) }));
                self.pooled.extend(inclusion.pooled_copies.contains(&key).then_some((place, key)));
            }
            Op::Call(ref call) => {
                let callees = match call.callee {
                    Callee::Direct(callee) => vec![callee],
                    Callee::Indirect(pointer) => {
                        memory.callees(model, inclusion.variables[pointer])
                    }
                };
                callees.into_iter().for_each(|callee| self.callers[callee].push((place, op)));
            }
            _ => {}
        }
    }

    /// A wrapper stores what a twin holds before each statement that might read it.
    fn is_from_twin(&self, model: &Model, value: VarId) -> bool {
        let definition = |variable| match self.definitions[variable] {
            Some(Definition::Statement(_, op)) => Some(self.op(op)),
            _ => None,
        };
        let Some(&Op::Load { pointer, .. }) = definition(value) else { return false };
        matches!(definition(pointer), Some(&Op::Address { object, .. }) if model.is_twin(object))
    }

    pub fn op(&self, op: usize) -> &'a Op {
        self.ops[op].1
    }

    /// The function's last return statement.
    pub fn exit(&self, model: &Model, function: FunctionId) -> Place {
        let point = model.body_of(function).and_then(|body| {
            model.program.bodies[body].blocks.iter().rev().find_map(|(block, contents)| {
                let statement = contents.statements.len().checked_sub(1)?;
                matches!(contents.statements[statement].action, ir::Action::Return { .. })
                    .then_some(Point { body, block, statement: statement as u32 })
            })
        });
        Place { function, point }
    }

    /// Each with its function, and the path that a pointee must pass.
    pub fn pointers(&self, model: &Model, starts: &[Start]) -> Vec<(FunctionId, VarId, PathId)> {
        let mut pointers = Vec::new();
        for start in starts {
            match *start {
                Start::Deref(deref) => {
                    let deref = &model.derefs[deref];
                    pointers.push((model.function_of(deref.point.body), deref.pointer, deref.path));
                }
                Start::Uses(point) => {
                    for (place, op) in self.ops.iter().filter(|it| it.0.point == Some(point)) {
                        if let Op::Use { pointer, .. } = **op {
                            pointers.push((place.function, pointer, PathId::EMPTY));
                        }
                    }
                }
            }
        }
        pointers
    }
}
