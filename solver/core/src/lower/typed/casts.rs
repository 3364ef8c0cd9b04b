//! Finds the [`Casts`] between function types in statements and initializers.
//!
//! GIMPLE spells no cast between pointers, so one shows as a value that goes where another type is
//! declared.

use cranelift_entity::{EntitySet, SecondaryMap};
use lfcpa_protocol::ir::{self, Action, Operand, Operator, TypeId};
use rustc_hash::FxHashSet;

use super::declarations::passed_by;
use crate::library::Library;
use crate::lower::entry::type_of;
use crate::lower::linkage::Linkage;
use crate::model::Model;
use crate::types::{Callable, Casts, Converted, Types, function_behind};

/// A function type and how many pointers lead to it. `None` for any other type.
type Kind = Option<(TypeId, usize)>;

/// For each function, the types under which its address is taken.
pub(super) fn types_of_functions(program: &ir::Program) -> SecondaryMap<ir::SymbolId, Vec<TypeId>> {
    let mut types = SecondaryMap::<_, Vec<_>>::new();
    let initial = program.symbols.values().flat_map(initializer).map(|it| &it.value);
    for operand in
        program.bodies.values().flat_map(ir::Body::actions).flat_map(Action::inputs).chain(initial)
    {
        if let Operand::Address(place) = operand
            && let ir::Base::Symbol(symbol) = place.base
            && program.symbols[symbol].as_function().is_some()
            && !types[symbol].contains(&place.ty)
        {
            types[symbol].push(place.ty);
        }
    }
    // Nothing is known of an address that is taken as data.
    types
        .values_mut()
        .filter(|it| it.iter().any(|&ty| !program.type_traits(ty).is_function))
        .for_each(Vec::clear);
    types
}

/// The results of arithmetic that only branches look at.
fn only_compared(program: &ir::Program, body: &ir::Body) -> FxHashSet<ir::RegisterId> {
    let is_number =
        |it: ir::RegisterId| program.types[body.registers[it].ty].shape == ir::Shape::Scalar;
    let (mut numbers, mut operands_of, mut used) =
        (FxHashSet::default(), SecondaryMap::<_, &[Operand]>::new(), Vec::new());
    for action in body.actions() {
        match action {
            Action::Compute { operator: Operator::Compare, .. } => {}
            Action::Compute { result, operands, .. } if is_number(*result) => {
                numbers.insert(*result);
                operands_of[*result] = operands;
            }
            _ => used.extend(action.inputs()),
        }
    }
    while let Some(operand) = used.pop() {
        if let &Operand::Register(register) = operand
            && numbers.remove(&register)
        {
            used.extend(operands_of[register]);
        }
    }
    numbers
}

/// The function types that some store writes as no member, and so perhaps into any.
fn stored_plainly(program: &ir::Program) -> FxHashSet<TypeId> {
    let written = program.bodies.values().flat_map(ir::Body::actions).flat_map(Action::written);
    let types = written.filter_map(|target| match target {
        Operand::Memory { place, .. } if place.typed().is_none() => {
            function_behind(program, place.ty)
        }
        _ => None,
    });
    types.map(|it| it.0).collect()
}

fn initializer(symbol: &ir::Symbol) -> &[ir::Initial] {
    if let ir::SymbolKind::Variable(variable) = &symbol.kind { &variable.initializer } else { &[] }
}

pub(in crate::lower) struct CastFinder<'p> {
    program: &'p ir::Program,
    casts: Casts,
    stored_plainly: FxHashSet<TypeId>,
    returned: SecondaryMap<ir::BodyId, Vec<Kind>>,
    has_model: EntitySet<ir::SymbolId>,
    /// Each with the type of its pointer.
    indirect_calls: Vec<(&'p ir::Body, &'p ir::Call, Kind)>,
    types_of_functions: SecondaryMap<ir::SymbolId, Vec<TypeId>>,
}

impl<'p> CastFinder<'p> {
    /// Finds the casts that the IR shows by itself.
    pub fn new(program: &'p ir::Program, library: &Library, types: Types) -> Self {
        let mut finder = Self {
            program,
            casts: Casts::new(types == Types::Strict),
            stored_plainly: stored_plainly(program),
            returned: SecondaryMap::new(),
            has_model: EntitySet::new(),
            indirect_calls: Vec::new(),
            types_of_functions: types_of_functions(program),
        };
        let models = Linkage::of(program, library).choose_models(program, library);
        finder.has_model.extend(models.iter().filter(|it| it.1.is_some()).map(|it| it.0));
        program.symbols.values().for_each(|symbol| finder.add_initializer(symbol));
        for (id, body) in &program.bodies {
            let values = body
                .actions()
                .filter(|it| matches!(it, Action::Return { .. }))
                .flat_map(Action::inputs);
            finder.returned[id] = values.filter_map(|it| finder.kind_of_value(body, it)).collect();
        }
        program.bodies.values().for_each(|body| finder.add_body(body));
        finder
    }

    fn add_body(&mut self, body: &'p ir::Body) {
        let only_compared = only_compared(self.program, body);
        for action in
            body.actions().filter(|it| !it.defined().any(|it| only_compared.contains(&it)))
        {
            self.add_action(body, action);
            let Some(call) = action.as_call() else { continue };
            match &call.callee {
                &ir::Callee::Direct(callee) => self.add_call(body, call, callee, false),
                ir::Callee::Indirect { pointer, .. } => {
                    self.indirect_calls.push((body, call, self.kind(body, pointer)))
                }
            }
        }
    }

    /// Adds the casts of members, of the `converted` copies and of indirect calls, and gives them all
    /// to the model's types.
    pub fn finish(mut self, model: &mut Model, converted: &Converted) {
        let (program, functions) = (self.program, std::mem::take(&mut self.types_of_functions));
        let functions_only = program.symbols.iter().filter(|it| it.1.as_function().is_some());
        let objects = functions_only.map(|(id, _)| (id, &model.objects[model.symbol_object(id)]));
        let callees = objects.filter(|it| it.1.address_taken).map(|it| (it.0, it.1.storage));
        let callees = Vec::from_iter(callees);
        let Some(types) = &mut model.types else { return };
        types.add_casts_of_members(program, converted, &mut self.casts);
        let calls = std::mem::take(&mut self.indirect_calls);
        let passed = Vec::from_iter(calls.iter().map(|it| passed_by(types, it.0, it.1)));
        // A cast gives a call more targets, and with their parameters more casts.
        let mut known = None;
        while known.replace(self.casts.count()) != Some(self.casts.count()) {
            self.casts.close();
            for (&(body, call, pointer), &passed) in calls.iter().zip(&passed) {
                for &(callee, storage) in &callees {
                    let from = &functions[callee];
                    let leads = |(to, _)| {
                        from.is_empty() || from.iter().any(|&from| self.casts.leads(from, to))
                    };
                    if pointer.is_none_or(leads) && types.may_call(passed, storage) {
                        let is_own_type = pointer.is_some_and(|it| from.contains(&it.0));
                        self.add_call(body, call, callee, !is_own_type);
                    }
                }
            }
        }
        types.casts = Some(self.casts);
    }

    fn kind_of_type(&self, ty: TypeId) -> Kind {
        function_behind(self.program, ty)
    }

    fn kind(&self, body: &ir::Body, operand: &Operand) -> Kind {
        match operand {
            Operand::Register(register) => self.kind_of_type(body.registers[*register].ty),
            Operand::Address(place) => {
                self.kind_of_type(place.ty).map(|(ty, depth)| (ty, depth + 1))
            }
            Operand::Memory { place, .. } => self.kind_of_type(place.ty),
            _ => None,
        }
    }

    /// `None` for a constant, which is no function of the program.
    fn kind_of_value(&self, body: &ir::Body, operand: &Operand) -> Option<Kind> {
        matches!(operand, Operand::Register(_) | Operand::Address(_) | Operand::Memory { .. })
            .then(|| self.kind(body, operand))
    }

    fn add(&mut self, from: Kind, to: Kind) {
        let callable = |kind: Kind| -> Callable { kind.map(|it| it.0) };
        match (from, to) {
            (None | Some((_, 1)), None | Some((_, 1))) => {
                self.casts.add(callable(from), callable(to))
            }
            (Some((_, a)), Some((_, b))) if a == b => {
                self.casts.add_both_ways(callable(from), callable(to))
            }
            // Whatever then reads or writes a function there casts it itself, unless it copies bytes.
            (Some((from, 2)), None) => self.casts.add_copied_as_bytes(from),
            (_, None) => {}
            (_, Some((to, _))) if self.stored_plainly.contains(&to) => {
                self.casts.add_both_ways(Some(to), None)
            }
            _ => self.casts.add(None, callable(to)),
        }
    }

    fn add_value(&mut self, body: &ir::Body, value: &Operand, to: Kind) {
        if let Some(from) = self.kind_of_value(body, value) {
            self.add(from, to);
        }
    }

    fn add_initializer(&mut self, symbol: &ir::Symbol) {
        let ir::SymbolKind::Variable(variable) = &symbol.kind else { return };
        // Other code may take it for anything.
        if !variable.defined || variable.section.is_some() {
            self.add(None, self.kind_of_type(variable.ty));
        }
        for initial in &variable.initializer {
            let Operand::Address(place) = &initial.value else { continue };
            let from = self.kind_of_type(place.ty).map(|(ty, depth)| (ty, depth + 1));
            let slots = self.kinds_at(variable.ty, initial.offset);
            // Of a union's alternatives, the initializer names one that fits, if any does.
            if !slots.contains(&from) {
                self.add(from, slots.first().copied().flatten());
            }
        }
    }

    /// Of the scalars at an offset: several in a union, and none in padding.
    fn kinds_at(&self, ty: TypeId, offset: u64) -> Vec<Kind> {
        let (types, mut pending, mut kinds) = (&self.program.types, vec![(ty, offset)], Vec::new());
        while let Some((ty, offset)) = pending.pop() {
            match &types[ty].shape {
                ir::Shape::Array { element } => {
                    pending.push((*element, offset % types[*element].size.unwrap_or(1).max(1)))
                }
                ir::Shape::Record { members } => {
                    let start = members.iter().map(|it| it.offset).filter(|&it| it <= offset).max();
                    pending.extend(
                        members
                            .iter()
                            .filter(|it| Some(it.offset) == start)
                            .map(|it| (it.ty, offset - it.offset)),
                    );
                    pending.dedup();
                }
                _ => kinds.extend((offset == 0).then(|| self.kind_of_type(ty))),
            }
        }
        kinds
    }

    fn add_action(&mut self, body: &ir::Body, action: &Action) {
        for operand in action.inputs().into_iter().chain(action.written()) {
            if let Operand::Memory { place, .. } | Operand::Address(place) = operand {
                self.add_view(body, place);
            }
        }
        let of_register =
            |register: &ir::RegisterId| self.kind_of_type(body.registers[*register].ty);
        let to = match action {
            Action::Assign { target, .. } => self.kind(body, target),
            Action::Compute {
                operator: Operator::Compare | Operator::PointerDifference, ..
            } => return,
            Action::Compute { result, operator: Operator::PointerAdd, operands } => {
                return self.add_value(body, &operands[0], of_register(result));
            }
            Action::Compute { result, .. } | Action::Phi { result, .. } => of_register(result),
            Action::Opaque(opaque) => {
                opaque.outputs.iter().for_each(|it| self.add(None, self.kind(body, it)));
                None
            }
            _ => return,
        };
        action.inputs().into_iter().for_each(|value| self.add_value(body, value, to));
    }

    /// A place that is no member may have another type than its base declares.
    fn add_view(&mut self, body: &ir::Body, place: &ir::Place) {
        let declared = match place.base {
            _ if place.typed().is_some() => return,
            ir::Base::Pointer(pointer) => self
                .kind_of_type(body.registers[pointer].ty)
                .map(|(ty, depth)| (ty, depth.saturating_sub(1))),
            ir::Base::Local(local) => self.kind_of_type(body.locals[local].ty),
            ir::Base::Symbol(symbol) => match &self.program.symbols[symbol].kind {
                ir::SymbolKind::Variable(variable) => self.kind_of_type(variable.ty),
                ir::SymbolKind::Function(_) => return,
            },
            _ => None,
        };
        let [declared, viewed] =
            [declared, self.kind_of_type(place.ty)].map(|it| it.map(|(ty, depth)| (ty, depth + 1)));
        if declared != viewed && (viewed.is_some() || matches!(declared, Some((_, 2)))) {
            self.add(declared, viewed);
        }
    }

    /// Where a cast has led to the callee, a function that is passed as data is not followed: it is
    /// cast again before any call.
    fn add_call(&mut self, body: &ir::Body, call: &ir::Call, callee: ir::SymbolId, is_cast: bool) {
        let symbol = &self.program.symbols[callee];
        let own = symbol.body().map(|it| &self.program.bodies[it]);
        let mut flows = Vec::new();
        // A library hands a function back only as its result, or in a struct of its own.
        let has_model = self.has_model.contains(callee);
        for (index, argument) in call.arguments.iter().enumerate() {
            if has_model && !matches!(self.kind(body, argument), Some((_, 2))) {
                continue;
            }
            let to =
                own.and_then(|own| self.kind_of_type(type_of(own, *own.parameters.get(index)?)));
            flows.extend(self.kind_of_value(body, argument).map(|from| (from, to)));
        }
        if let Some(result) = &call.result {
            let returned = symbol.body().map_or(&[][..], |it| &self.returned[it]).iter().copied();
            let foreign = (own.is_none() || symbol.replaceable).then_some(None);
            flows.extend(returned.chain(foreign).map(|from| (from, self.kind(body, result))));
        }
        for (from, to) in
            flows.into_iter().filter(|it| !is_cast || it.0.is_some() && it.1.is_some())
        {
            self.add(from, to);
        }
    }
}
