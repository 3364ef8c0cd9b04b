//! The analyses that unify. They ignore fields, and leave `null` and `undefined` out of their
//! graphs, where one of them would join every pointer that is ever cleared.

pub mod one_level_flow;
pub mod shapiro_horwitz;
pub mod steensgaard;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::model::{Call, Callee, Function, FunctionId, Model, ObjectId, Op, VarId};
use crate::sets::{SetId, Sets};

/// Something that holds pointers: a variable, an object, or a temporary of the solver's.
type Holder = u32;

/// For each variable and then each object, the set of objects that it may point to.
#[derive(Clone, Serialize, Deserialize)]
pub struct ObjectSets {
    pub sets: Sets,
    holders: Vec<SetId>,
    first_object: Holder,
    pub reached: Vec<bool>,
}

impl ObjectSets {
    fn new(model: &Model, sets: Sets, holders: Vec<SetId>, reached: Vec<bool>) -> Self {
        Self { sets, holders, first_object: model.variable_count, reached }
    }

    pub fn of_variable(&self, variable: VarId) -> SetId {
        self.holders[variable.as_u32() as usize]
    }

    pub fn of_object(&self, object: ObjectId) -> SetId {
        self.holders[(self.first_object + object.as_u32()) as usize]
    }
}

fn holder_count(model: &Model) -> usize {
    model.variable_count as usize + model.objects.len()
}

fn object_holder(model: &Model, object: ObjectId) -> Holder {
    model.variable_count + object.as_u32()
}

/// What must follow once a holder points to a class of objects.
#[derive(Clone, Copy)]
enum Consequence<'m> {
    CopyTo(Holder),
    LoadInto(Holder),
    StoreFrom(Holder),
    /// The holder points to the object, whatever the class is.
    Rename(Holder, ObjectId),
    Call(&'m Call),
}

/// The parameters and results that all functions of a class share.
#[derive(Default)]
struct Signature {
    parameters: Vec<Option<Holder>>,
    results: Vec<Option<Holder>>,
    /// The class's functions, until it is called.
    uncalled: Vec<FunctionId>,
    called: bool,
}

/// By the representative of a class.
type Signatures = FxHashMap<Holder, Signature>;

impl Signature {
    fn of_all(model: &Model) -> Signatures {
        let code = model.objects.iter().filter_map(|(id, object)| Some((id, object.code?)));
        code.map(|(id, code)| (object_holder(model, id), Self::of(model, code))).collect()
    }

    fn of(model: &Model, id: FunctionId) -> Self {
        let function = &model.functions[id];
        let slots =
            if function.rest.is_some() { model.most_arguments } else { function.parameters.len() };
        Self {
            parameters: (0..slots)
                .map(|slot| function.parameter(slot).map(VarId::as_u32))
                .collect(),
            results: function.results.iter().map(|result| result.map(VarId::as_u32)).collect(),
            uncalled: vec![id],
            called: false,
        }
    }

    /// Takes in another class's signature. `unify` gets each pair of holders that must become one.
    fn absorb(
        &mut self,
        mut other: Self,
        reach: &mut Reach,
        mut unify: impl FnMut(Holder, Holder),
    ) {
        for (own, others) in
            [(&mut self.parameters, other.parameters), (&mut self.results, other.results)]
        {
            own.resize(own.len().max(others.len()), None);
            for (own, other) in own.iter_mut().zip(others) {
                own.zip(other).into_iter().for_each(|(own, other)| unify(own, other));
                *own = own.or(other);
            }
        }
        if self.uncalled.len() < other.uncalled.len() {
            std::mem::swap(&mut self.uncalled, &mut other.uncalled);
        }
        self.uncalled.append(&mut other.uncalled);
        if self.called || other.called {
            self.call(reach);
        }
    }

    fn call(&mut self, reach: &mut Reach) {
        self.called = true;
        self.uncalled.drain(..).for_each(|function| reach.add(function));
    }

    /// The copies, as `(from, to)`, that bind a call to the class.
    fn bind(
        &mut self,
        call: &Call,
        mut temporary: impl FnMut() -> Holder,
    ) -> Vec<(Holder, Holder)> {
        let mut copies = Vec::new();
        for (own, actual, inwards) in [
            (&mut self.parameters, &call.arguments, true),
            (&mut self.results, &call.results, false),
        ] {
            own.resize(own.len().max(actual.len()), None);
            for (own, actual) in own.iter_mut().zip(actual) {
                let Some(actual) = actual.map(VarId::as_u32) else { continue };
                let own = *own.get_or_insert_with(&mut temporary);
                copies.push(if inwards { (actual, own) } else { (own, actual) });
            }
        }
        copies
    }
}

/// The functions that have been found to run.
struct Reach {
    reached: Vec<bool>,
    unvisited: Vec<FunctionId>,
}

impl Reach {
    fn new(model: &Model) -> Self {
        let mut reach = Self { reached: vec![false; model.functions.len()], unvisited: Vec::new() };
        reach.add(model.root);
        reach
    }

    fn add(&mut self, function: FunctionId) {
        if !std::mem::replace(&mut self.reached[function.as_u32() as usize], true) {
            self.unvisited.push(function);
        }
    }
}

/// A solver that takes each statement once, as an address or as a consequence.
trait Unifier<'m> {
    /// A class that something points to.
    type Target: Copy;

    fn point(&mut self, holder: Holder, target: Self::Target);
    fn class_of(&mut self, target: Self::Target) -> Holder;
    fn signatures(&mut self) -> &mut Signatures;
    fn reach(&mut self) -> &mut Reach;
    fn temporary(&mut self) -> Holder;
    fn address(&mut self, holder: Holder, object: ObjectId);
    fn when_pointing(&mut self, holder: Holder, consequence: Consequence<'m>);
    /// Draws all consequences.
    fn settle(&mut self);

    fn run(&mut self, model: &'m Model) {
        if let Some(pools) = model.pools.map(|it| object_holder(model, it.members)) {
            let blocks = model.objects.iter().filter(|(_, object)| object.is_carved());
            for block in blocks.map(|(id, _)| object_holder(model, id)) {
                self.when_pointing(pools, Consequence::LoadInto(block));
                self.when_pointing(pools, Consequence::StoreFrom(block));
            }
        }
        while let Some(function) = self.reach().unvisited.pop() {
            self.visit(model, &model.functions[function]);
            self.settle();
        }
    }

    fn draw(&mut self, consequence: Consequence<'m>, target: Self::Target) {
        let class = self.class_of(target);
        match consequence {
            Consequence::CopyTo(to) => self.point(to, target),
            Consequence::LoadInto(to) => self.when_pointing(class, Consequence::CopyTo(to)),
            Consequence::StoreFrom(value) => self.when_pointing(value, Consequence::CopyTo(class)),
            Consequence::Rename(to, object) => self.address(to, object),
            Consequence::Call(call) => {
                let mut signature = self.signatures().remove(&class).unwrap_or_default();
                signature.call(self.reach());
                let copies = signature.bind(call, || self.temporary());
                self.signatures().insert(class, signature);
                copies
                    .into_iter()
                    .for_each(|(from, to)| self.when_pointing(from, Consequence::CopyTo(to)));
            }
        }
    }

    fn visit(&mut self, model: &'m Model, function: &'m Function) {
        use Consequence::{CopyTo, LoadInto, Rename, StoreFrom};
        for op in function.ops() {
            match *op {
                Op::Address { to, object } if object.is_real() => self.address(to.as_u32(), object),
                Op::Copy { to, .. } | Op::Phi { to, .. } | Op::Instance { to, .. } => {
                    op.for_each_operand(|from| {
                        self.when_pointing(from.as_u32(), CopyTo(to.as_u32()))
                    });
                }
                Op::Rename { to, from, object } => {
                    self.when_pointing(from.as_u32(), Rename(to.as_u32(), object))
                }
                Op::RenameAs { to, names, .. } => {
                    self.when_pointing(names.as_u32(), CopyTo(to.as_u32()))
                }
                Op::Load { to, pointer, .. } => {
                    self.when_pointing(pointer.as_u32(), LoadInto(to.as_u32()))
                }
                Op::Store { pointer, value, .. } => {
                    self.when_pointing(pointer.as_u32(), StoreFrom(value.as_u32()))
                }
                Op::CopyMemory { to, from, .. } => {
                    let value = self.temporary();
                    self.when_pointing(from.as_u32(), LoadInto(value));
                    self.when_pointing(to.as_u32(), StoreFrom(value));
                }
                Op::Initialize { object, value, .. } => {
                    self.when_pointing(value.as_u32(), CopyTo(object_holder(model, object)))
                }
                Op::Call(ref call) => match call.callee {
                    Callee::Indirect(pointer) => {
                        self.when_pointing(pointer.as_u32(), Consequence::Call(call))
                    }
                    Callee::Direct(callee) => {
                        self.reach().add(callee);
                        for (from, to) in call.bindings(&model.functions[callee]) {
                            self.when_pointing(from.as_u32(), CopyTo(to.as_u32()));
                        }
                    }
                },
                Op::Address { .. } | Op::Number { .. } | Op::Use { .. } | Op::Reenter => {}
            }
        }
    }
}

/// The objects of each class, by its representative.
fn class_members(
    model: &Model,
    sets: &mut Sets,
    holders: usize,
    mut find: impl FnMut(Holder) -> Holder,
) -> Vec<SetId> {
    let mut by_class: Vec<_> = model
        .objects
        .keys()
        .map(|object| (find(object_holder(model, object)), object.as_u32()))
        .collect();
    by_class.sort_unstable();
    let mut members = vec![SetId::EMPTY; holders];
    for class in by_class.chunk_by(|a, b| a.0 == b.0) {
        members[class[0].0 as usize] = sets.collect(class.iter().map(|&(_, object)| object));
    }
    members
}
