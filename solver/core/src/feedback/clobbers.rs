//! What GCC is told that each call may use and clobber. It sums up the accesses of [`crate::effects`]
//! over the callees, and takes any library call that it does not trust to touch everything.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, Action, Base, Operand};
use rustc_hash::FxHashMap;

use super::library;
use super::pointers::Pointers;
use super::reach::{Reach, Values};
use crate::effects::operands::{Touched, memory_operands};
use crate::graph::{Graph, for_each_component};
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
    /// What threads, signal handlers and devices may do during any call.
    meanwhile: Effect,
}

impl Effects {
    /// `pointers` has the bodies that can run.
    pub fn new(values: &mut Values, pointers: &SecondaryMap<ir::BodyId, Option<Pointers>>) -> Self {
        let exposed = Reach::of([ObjectId::UNKNOWN]);
        let meanwhile = Effect { reads: exposed.clone(), writes: exposed };
        let mut effects =
            Self { of_body: SecondaryMap::new(), targets: FxHashMap::default(), meanwhile };
        let mut calls = Graph::default();
        for body in values.model.program.bodies.keys() {
            let mut callees = Vec::new();
            if let Some(pointers) = &pointers[body] {
                let mut walk = Walk { values, pointers, body, effect: Effect::none() };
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
        let model = values.model;
        let exposed =
            values.exposed.iter().filter_map(|&it| model.body_of(model.objects[it].code?));
        let name =
            |body: ir::BodyId| &model.program.symbols[model.program.bodies[body].symbol].link_name;
        effects.meanwhile = effects.of_all(exposed.filter(|&it| name(it) != "main"));
        effects
    }

    fn of_all(&self, bodies: impl Iterator<Item = ir::BodyId>) -> Effect {
        let mut effect = self.meanwhile.clone();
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
        let (model, may_return) = (self.values.model, returning_blocks(self.values.model, body));
        for point in model.points_of(self.body) {
            for (touched, place, is_write) in memory_operands(model, point) {
                let reach = match touched {
                    Touched::Deref(deref) => self.values.accessed(deref),
                    Touched::Named(_) | Touched::Code => self.named(place.base),
                };
                if is_write { &mut self.effect.writes } else { &mut self.effect.reads }.add(&reach);
            }
            let (action, may_return) =
                (&model.statement(point).action, may_return[point.block.as_u32() as usize]);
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
        calls
    }

    /// A local that the statement names is this call's own, and so none of a caller's concern.
    fn named(&self, base: Base) -> Reach {
        match base {
            Base::Symbol(symbol) => {
                self.values.of_objects([self.values.model.symbol_object(symbol)])
            }
            Base::Pointer(register) => self.pointers.of_register(register),
            Base::Local(_) | Base::String(_) => Reach::nothing(),
            Base::Absolute(_) | Base::Label => Reach::ANYTHING,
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
        match symbol.as_function() {
            Some(ir::Function { arithmetic: true, .. }) => return Effect::none(),
            Some(ir::Function { body: None, resolver: None, .. }) => {}
            _ => return Effect::default(),
        }
        let is_trusted = model.unmodelled.binary_search(id).is_err();
        match library::written_arguments(symbol).filter(|_| is_trusted) {
            Some(written) => {
                let mut effect = Effect::none();
                for (index, argument) in call.arguments.iter().enumerate() {
                    let reach = self.pointed_to(argument);
                    effect.reads.add(&reach);
                    if written(index) {
                        effect.writes.add(&reach);
                    }
                }
                effect
            }
            None if !may_return => Effect::only_reading(),
            None => Effect::default(),
        }
    }
}
