//! Finds the [`Cuts`]: for each pointer that is taken for a record, what it was before.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, Action, BodyId, Operand, Operator, RegisterId};
use rustc_hash::FxHashSet;

use super::uses::{Pointed, Use, Uses};
use crate::library::FunctionModel;
use crate::lower::amounts::Amounts;
use crate::lower::links::Links;
use crate::lower::place::may_be_address;
use crate::model::Model;
use crate::types::{Cuts, FormId, TypeRules};

pub(super) type Models<'l> = SecondaryMap<ir::SymbolId, Option<&'l FunctionModel>>;

pub(super) fn find(
    (model, models): (&Model, &Models),
    links: &Links,
    uses: &Uses,
    types: &TypeRules,
) -> Cuts {
    let (amounts, (cuts, seen, pending)) = (Amounts::new(model.program), Default::default());
    let mut finder = Finder { model, models, links, uses, types, amounts, cuts, seen, pending };
    for (id, body) in &model.program.bodies {
        for register in body.registers.keys() {
            let (declared, pointer) = (uses.declared(id, register), Operand::Register(register));
            finder.trace(declared, (id, &pointer), false);
            for &used in uses.of(id, register) {
                let (taken, is_moved) = match used {
                    Use::Base(place) if !starts_earlier(place) => {
                        (uses.taken_by(place), starts_later(place))
                    }
                    Use::As(ty) => (uses.behind(ty), false),
                    _ => continue,
                };
                if taken != declared {
                    finder.trace(taken, (id, &pointer), is_moved);
                }
            }
        }
        for action in body.actions() {
            if let Action::Assign {
                target: Operand::Memory { place, .. },
                value: value @ Operand::Address(_),
            } = action
            {
                finder.trace(uses.behind(place.ty), (id, value), false);
            }
        }
    }
    finder.cuts
}

/// Whether GCC has folded an addition into the place.
fn starts_later(place: &ir::Place) -> bool {
    matches!(place.moves().first(), Some(ir::Step::Offset(1..)))
}

/// As after `container_of`, which leads to a record that the object has anyway.
fn starts_earlier(place: &ir::Place) -> bool {
    matches!(place.moves().first(), Some(ir::Step::Offset(..0)))
}

/// Where a walk back from a pointer to a record has got to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Walk {
    record: FormId,
    body: BodyId,
    is_moved: bool,
    /// It has entered the function by its result. That call's arguments are followed at the call.
    is_in_callee: bool,
}

struct Finder<'a, 'p> {
    model: &'a Model<'p>,
    models: &'a Models<'a>,
    links: &'a Links<'a>,
    uses: &'a Uses<'a>,
    types: &'a TypeRules,
    amounts: Amounts<'p>,
    cuts: Cuts,
    seen: FxHashSet<(Walk, RegisterId)>,
    pending: Vec<(Walk, RegisterId)>,
}

impl Finder<'_, '_> {
    fn trace(&mut self, taken: Pointed, (body, operand): (BodyId, &Operand), is_moved: bool) {
        let Pointed::Records(records) = taken else { return };
        for &record in records {
            self.visit(Walk { record, body, is_moved, is_in_callee: false }, operand);
        }
        while let Some((walk, register)) = self.pending.pop() {
            if self.seen.insert((walk, register)) {
                self.visit_register(walk, register);
            }
        }
    }

    fn add(&mut self, origins: &[FormId], Walk { record, is_moved, .. }: Walk) {
        for &origin in origins {
            let fits = is_moved || self.types.size_of(record) <= self.types.size_of(origin);
            if fits { &mut self.cuts.from_records } else { &mut self.cuts.extensions }
                .insert((origin, record));
        }
    }

    fn visit(&mut self, walk: Walk, operand: &Operand) {
        let moved_if = |moves| Walk { is_moved: walk.is_moved || moves, ..walk };
        match *operand {
            Operand::Register(register) => self.pending.push((walk, register)),
            Operand::Integer { value, .. } if may_be_address(value) => {
                _ = self.cuts.from_foreign.insert(walk.record)
            }
            Operand::Address(ref place) if !starts_earlier(place) => {
                let inside = moved_if(!place.moves().is_empty());
                match (self.uses.taken_by(place), place.pointer()) {
                    (Pointed::Records(origins), base) => {
                        self.add(
                            origins,
                            moved_if(place.typed().is_some_and(|it| it.0 != place.ty)),
                        );
                        self.pending
                            .extend(base.filter(|_| starts_later(place)).map(|it| (inside, it)));
                    }
                    (_, Some(base)) => self.pending.push((inside, base)),
                    (_, None) => {
                        self.cuts
                            .from_variables
                            .insert((self.types.form_of(place.ty), walk.record));
                        self.cuts.from_bytes.extend(inside.is_moved.then_some(walk.record));
                    }
                }
            }
            _ => {}
        }
    }

    fn visit_register(&mut self, walk @ Walk { record, body, .. }: Walk, register: RegisterId) {
        let declared = self.uses.declared(body, register);
        if let Pointed::Records(origins) = declared
            && !origins.contains(&record)
        {
            return self.add(origins, walk);
        }
        match self.links.definition(body, register) {
            Some(Action::Compute {
                operator: Operator::PointerAdd | Operator::Add,
                operands,
                ..
            }) => {
                if !matches!(operands[1], Operand::Integer { value: ..0, .. }) {
                    let step = self.amounts.of(body, &operands[1], &[]);
                    let is_other = |it| matches!(self.uses.declared(body, it), Pointed::Records(it) if !it.contains(&record));
                    let is_index = step.is_multiple_of(self.types.size_of(record))
                        && !matches!(operands[0], Operand::Register(base) if is_other(base));
                    self.visit(Walk { is_moved: walk.is_moved || !is_index, ..walk }, &operands[0]);
                }
            }
            Some(Action::Compute {
                operator: Operator::Other | Operator::Subtract,
                operands,
                ..
            }) => self.visit(walk, &operands[0]),
            Some(Action::Call(call)) if matches!(call.callee, ir::Callee::Direct(_)) => {
                self.visit_call(walk, register, call)
            }
            Some(Action::Call(call)) if self.model.calls[call.id].block.is_some() => {}
            Some(Action::Assign { value: Operand::Memory { place, .. }, .. }) => {
                self.end(walk, self.uses.behind(place.ty))
            }
            None if walk.is_in_callee => {}
            _ => match &self.links.copied(body, register)[..] {
                [] => self.end(walk, declared),
                sources => {
                    sources.iter().for_each(|&(body, it)| self.visit(Walk { body, ..walk }, it))
                }
            },
        }
    }

    fn visit_call(&mut self, walk: Walk, result: RegisterId, call: &ir::Call) {
        let block = self.model.calls[call.id].block.map(|it| &self.model.objects[it]);
        let returned = match (self.links.callee(call), &call.callee) {
            (Some(_), _) if block.is_some_and(|it| it.is_carved_alone()) => return,
            (Some(callee), _) => {
                for (body, value) in self.links.copied(walk.body, result) {
                    self.visit(Walk { body, is_in_callee: true, ..walk }, value);
                }
                self.returned_parameters(callee)
            }
            (None, &ir::Callee::Direct(symbol)) => {
                let model = self.models[symbol];
                let is_foreign =
                    block.is_none() && model.is_none_or(|it| it.returned_parameters().is_empty());
                self.cuts.from_foreign.extend(is_foreign.then_some(walk.record));
                model.map(FunctionModel::returned_parameters).unwrap_or_default()
            }
            _ => return,
        };
        returned
            .into_iter()
            .filter_map(|it| call.arguments.get(it))
            .for_each(|it| self.visit(walk, it));
    }

    /// Those that the function's own statements may return, perhaps moved.
    fn returned_parameters(&self, id: BodyId) -> Vec<usize> {
        let body = &self.model.program.bodies[id];
        let returns = body.actions().filter(|it| matches!(it, Action::Return { .. }));
        let (mut pending, mut seen) =
            (Vec::from_iter(returns.flat_map(Action::inputs)), FxHashSet::default());
        while let Some(operand) = pending.pop() {
            if let &Operand::Register(register) = operand
                && seen.insert(register)
                && !matches!(self.uses.declared(id, register), Pointed::Records(_))
            {
                let definition =
                    self.links.definition(id, register).filter(|it| it.as_call().is_none());
                pending.extend(definition.into_iter().flat_map(Action::inputs));
            }
        }
        let is_returned = |&(_, it): &(_, &ir::Parameter)| matches!(it, ir::Parameter::Register(it) if seen.contains(it));
        body.parameters.iter().enumerate().filter(is_returned).map(|it| it.0).collect()
    }

    /// Where the pointer comes from memory or from code that is not followed.
    fn end(&mut self, walk: Walk, held: Pointed) {
        match held {
            Pointed::Records(origins) if !origins.contains(&walk.record) => self.add(origins, walk),
            Pointed::Numbers(_) => _ = self.cuts.from_bytes.insert(walk.record),
            Pointed::Anything if walk.is_moved => _ = self.cuts.from_bytes.insert(walk.record),
            _ => {}
        }
    }
}
