//! What each call may read and write, with all that its callee calls.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, Action, Base, Operand};
use rustc_hash::FxHashMap;

use super::library;
use super::pointers::Pointers;
use super::reach::{Reach, Values, is_foreign};
use crate::graph::{Graph, for_each_component};
use crate::library::Library;
use crate::model::{Model, ObjectId};

/// By default, anything.
#[derive(Clone, Default)]
pub(super) struct Effect {
    pub reads: Reach,
    pub writes: Reach,
}

impl Effect {
    fn none() -> Self {
        Self { reads: Reach::nothing(), writes: Reach::nothing() }
    }

    fn only_reading() -> Self {
        Self { reads: Reach::ANYTHING, writes: Reach::nothing() }
    }

    fn add(&mut self, other: &Self) {
        self.reads.add(&other.reads);
        self.writes.add(&other.writes);
    }
}

pub(super) struct Effects {
    of_body: SecondaryMap<ir::BodyId, Effect>,
    /// Of the calls that reach only functions with a body.
    targets: FxHashMap<ir::CallId, Vec<ir::BodyId>>,
}

impl Effects {
    /// `pointers` has the bodies that can run.
    pub fn new(
        values: &mut Values,
        library: &Library,
        pointers: &SecondaryMap<ir::BodyId, Option<Pointers>>,
    ) -> Self {
        let mut effects = Self { of_body: SecondaryMap::new(), targets: FxHashMap::default() };
        let mut calls = Graph::default();
        for body in values.model.program.bodies.keys() {
            let mut callees = Vec::new();
            if let Some(pointers) = &pointers[body] {
                let mut walk = Walk { values, library, pointers, body, effect: Effect::none() };
                for (call, targets) in walk.run() {
                    callees.extend(targets.iter().map(|target| target.as_u32()));
                    effects.targets.insert(call, targets);
                }
                effects.of_body[body] = walk.effect;
            }
            callees.sort_unstable();
            callees.dedup();
            calls.push(callees);
        }
        let share = |component: &[u32]| {
            let callees = component.iter().flat_map(|&member| calls.of(member));
            let effect =
                effects.of_all(component.iter().chain(callees).map(|&it| ir::BodyId::from_u32(it)));
            for &member in component {
                effects.of_body[ir::BodyId::from_u32(member)] = effect.clone();
            }
        };
        for_each_component(calls.len(), |body| calls.of(body), share);
        effects
    }

    fn of_all(&self, bodies: impl Iterator<Item = ir::BodyId>) -> Effect {
        let mut effect = Effect::none();
        bodies.for_each(|body| effect.add(&self.of_body[body]));
        effect
    }

    pub fn of_calls_in(&self, model: &Model, body: ir::BodyId) -> Vec<(ir::CallId, Effect)> {
        let body = &model.program.bodies[body];
        if is_jumped_into(body) {
            return Vec::new();
        }
        let effect = |call: &ir::Call| {
            Some((call.id, self.of_all(self.targets.get(&call.id)?.iter().copied())))
        };
        body.actions().filter_map(Action::as_call).filter_map(effect).collect()
    }
}

/// Whether control may come back by a jump or an exception, from a call that does not return.
fn is_jumped_into(body: &ir::Body) -> bool {
    body.blocks.values().any(|block| !block.abnormal_successors.is_empty())
        || body.actions().filter_map(Action::as_call).any(|call| call.returns_twice)
}

/// For each block, whether the body may return in it or after it.
fn returning_blocks(model: &Model, body: &ir::Body) -> Vec<bool> {
    let returns = |statement: &ir::Statement| match statement.action.as_call().map(|it| &it.callee)
    {
        Some(&ir::Callee::Direct(symbol)) => {
            model.program.symbols[symbol].name == "__builtin_return"
        }
        _ => matches!(statement.action, Action::Return { .. }),
    };
    let (mut backwards, mut exits) = (Vec::new(), Vec::new());
    for (id, block) in &body.blocks {
        backwards.extend(block.successors.iter().map(|to| (to.as_u32(), id.as_u32())));
        exits.extend(block.statements.iter().any(returns).then_some(id.as_u32()));
    }
    Graph::from_pairs(body.blocks.len(), &backwards).reachable(exits)
}

/// Collects what one body does by itself.
struct Walk<'a, 'v> {
    values: &'a mut Values<'v>,
    library: &'a Library,
    pointers: &'a Pointers,
    body: ir::BodyId,
    effect: Effect,
}

impl Walk<'_, '_> {
    /// Returns the calls whose effects are those of other bodies.
    fn run(&mut self) -> Vec<(ir::CallId, Vec<ir::BodyId>)> {
        let (body, mut calls) = (&self.values.model.program.bodies[self.body], Vec::new());
        if is_jumped_into(body) {
            self.effect = Effect::default();
        }
        for (block, may_return) in
            body.blocks.values().zip(returning_blocks(self.values.model, body))
        {
            for ir::Statement { action, .. } in &block.statements {
                for operand in action.inputs() {
                    let read = self.accessed(operand);
                    self.effect.reads.add(&read);
                }
                for operand in action.written() {
                    let written = self.accessed(operand);
                    self.effect.writes.add(&written);
                }
                match action {
                    Action::Opaque(_) => self.effect = Effect::default(),
                    Action::Call(call) => match self.targets(call) {
                        Some(targets) => calls.push((call.id, targets)),
                        None => {
                            let effect = self.of_foreign_call(call, may_return);
                            self.effect.add(&effect);
                        }
                    },
                    _ => {}
                }
            }
        }
        calls
    }

    /// A local that the statement names is this call's own, and so none of a caller's concern.
    fn accessed(&mut self, operand: &Operand) -> Reach {
        match operand {
            &Operand::Memory { deref: Some(deref), .. } => self.values.accessed(deref),
            Operand::Memory { place, .. } if !matches!(place.base, Base::Local(_)) => {
                self.named(place.base)
            }
            _ => Reach::nothing(),
        }
    }

    fn named(&self, base: Base) -> Reach {
        let model = self.values.model;
        match base {
            Base::Symbol(symbol) if !is_foreign(model, model.symbol_object(symbol)) => {
                Reach::of([model.symbol_object(symbol)])
            }
            Base::Pointer(register) => self.pointers.of_register(register),
            Base::Local(_) | Base::String(_) => Reach::nothing(),
            Base::Symbol(_) | Base::Absolute(_) | Base::Label => Reach::ANYTHING,
        }
    }

    fn pointed_to(&self, argument: &Operand) -> Reach {
        let program = self.values.model.program;
        match argument {
            Operand::Address(place) => self.named(place.base),
            &Operand::Register(it)
                if program.is_pointer(program.bodies[self.body].registers[it].ty) =>
            {
                self.pointers.of_register(it)
            }
            &Operand::Integer { value, ty } if value != 0 && program.is_pointer(ty) => {
                Reach::ANYTHING
            }
            _ => Reach::nothing(),
        }
    }

    fn targets(&self, call: &ir::Call) -> Option<Vec<ir::BodyId>> {
        let model = self.values.model;
        let own_body = |symbol: ir::SymbolId| {
            let symbol = &model.program.symbols[symbol];
            symbol.body().filter(|_| !symbol.replaceable)
        };
        match call.callee {
            ir::Callee::Direct(symbol) => Some(vec![own_body(symbol)?]),
            ir::Callee::Indirect { pointer: Operand::Register(pointer), .. } => {
                // Without types, a set also lists data that no run can call.
                let code = |&object: &ObjectId| model.objects[object].code;
                let body =
                    |function| own_body(model.program.bodies[model.body_of(function)?].symbol);
                let reach = self.pointers.of_register(pointer);
                let targets: Vec<_> =
                    reach.objects()?.iter().filter_map(code).map(body).collect::<Option<_>>()?;
                (!targets.is_empty()).then_some(targets)
            }
            ir::Callee::Indirect { .. } => None,
        }
    }

    /// What it writes where the body cannot return, only a body that is jumped into can see.
    fn of_foreign_call(&self, call: &ir::Call, may_return: bool) -> Effect {
        let (model, ir::Callee::Direct(id)) = (self.values.model, &call.callee) else {
            return Effect::default();
        };
        let symbol = &model.program.symbols[*id];
        let Some(traits) = model.program.symbol_traits(*id).filter(|_| symbol.body().is_none())
        else {
            return Effect::default();
        };
        if traits.promises.is_const || symbol.as_function().is_some_and(|it| it.arithmetic) {
            return Effect::none();
        }
        let is_standard = traits.is_system
            && model.unmodelled.binary_search(id).is_err()
            && !self.library.is_added(&symbol.link_name)
            && !self.library.is_added(&symbol.name);
        match library::written_arguments(symbol).filter(|_| is_standard) {
            Some(written) => {
                let errno = Reach::of([ObjectId::UNKNOWN]);
                let mut effect = Effect { reads: errno.clone(), writes: errno };
                for (index, argument) in call.arguments.iter().enumerate() {
                    let reach = self.pointed_to(argument);
                    effect.reads.add(&reach);
                    if index < written {
                        effect.writes.add(&reach);
                    }
                }
                effect
            }
            None if traits.promises.is_pure || !may_return => Effect::only_reading(),
            None => Effect::default(),
        }
    }
}
