//! The callers of a library whose entry points the user has named.
//!
//! They pass fresh memory of the declared types, a callback, and what the library has handed out.
//! They call the functions that it has handed out too.
//! Pointers are told apart by the type that they point to.

use indexmap::IndexMap;
use lfcpa_protocol::ir::{self, Operand, Shape};
use rustc_hash::FxHashSet;

use crate::lower::Lowering;
use crate::lower::builder::{Builder, Value};
use crate::lower::entry::type_of;
use crate::model::{
    Access, Blank, Callee, Check, FunctionId, FunctionOrigin, Object, ObjectId, ObjectKind, Origin,
    Slots, Step,
};
use crate::types::Storage;

/// How deep the members of one type are searched for pointers, and how many are taken.
const MOST_POINTERS: usize = 4096;
/// The name of every type of function.
const FUNCTION: &str = "function";

#[derive(Default)]
pub(in crate::lower) struct Callers {
    /// By the name of the type.
    kinds: IndexMap<String, Kind>,
    callback: Option<ObjectId>,
}

/// The pointers to one type.
#[derive(Clone, Copy)]
struct Kind {
    pointee: ir::TypeId,
    /// The callers' own memory of that type.
    fresh: ObjectId,
    /// The hidden variable for those that the library has given them.
    handed: ObjectId,
}

/// With LTO one type has many ids, and a member may point to an incomplete one.
fn name_of(program: &ir::Program, ty: ir::TypeId) -> String {
    let (mut ty, mut stars) = (program.element_of(ty), String::new());
    while let Some(pointee) = program.pointee_of(ty).filter(|_| stars.len() < 4) {
        (ty, stars) = (program.element_of(pointee), stars + "*");
    }
    let (traits, size) = (program.type_traits(ty), program.types[ty].size);
    let base = match (&program.types[ty].shape, traits.name) {
        (Shape::Record { .. }, Some(name)) => program.names[name].clone(),
        (Shape::Record { .. }, None) => "struct".into(),
        _ if traits.is_function => FUNCTION.into(),
        _ => size.map_or("void".into(), |size| format!("int{}", 8 * size)).replace("int8", "char"),
    };
    base + &stars
}

/// The complete types that the type may stand for.
fn layouts(program: &ir::Program, ty: ir::TypeId) -> Vec<ir::TypeId> {
    let (ty, name) = (program.element_of(ty), name_of(program, ty));
    let is_alike = |&other: &ir::TypeId| {
        matches!(&program.types[other].shape, Shape::Record { members } if !members.is_empty())
            && name_of(program, other) == name
    };
    match program.types[ty].shape {
        Shape::Record { .. } => program.types.keys().filter(is_alike).collect(),
        _ => vec![ty],
    }
}

/// The offset and the pointee of each pointer in the type. An array has its first element.
fn pointers_in(program: &ir::Program, ty: ir::TypeId) -> Vec<(u64, ir::TypeId)> {
    let (mut found, mut pending) = (Vec::new(), vec![(0, ty)]);
    for _ in 0..MOST_POINTERS {
        let Some((offset, ty)) = pending.pop() else { break };
        match &program.types[program.element_of(ty)].shape {
            &Shape::Pointer { pointee } => found.push((offset, pointee)),
            Shape::Record { members } => {
                pending.extend(members.iter().map(|it| (offset + it.offset, it.ty)))
            }
            Shape::Scalar | Shape::Array { .. } => {}
        }
    }
    found
}

fn result_of(body: &ir::Body) -> Option<ir::TypeId> {
    body.actions().find_map(|action| match action {
        ir::Action::Return { value: Some(value) } => match value {
            &Operand::Register(register) => Some(body.registers[register].ty),
            Operand::Memory { place, .. } => Some(place.ty),
            _ => None,
        },
        _ => None,
    })
}

impl Lowering<'_, '_> {
    fn kind_of(&mut self, pointee: ir::TypeId) -> Kind {
        let (program, name) = (self.model.program, name_of(self.model.program, pointee));
        if let Some(&known) = self.callers.kinds.get(&name) {
            return known;
        }
        let traits = program.type_traits(pointee);
        let fresh = match self.callers.callback {
            Some(callback) if traits.is_function => callback,
            _ => {
                let object =
                    Object::new(ObjectKind::Heap, Origin::Synthetic(format!("caller@{name}")));
                let (blank, ty) = (Blank::NULL, layouts(program, pointee).first().copied());
                self.model.objects.push(Object {
                    address_taken: true,
                    is_callers: true,
                    blank,
                    ty,
                    ..object
                })
            }
        };
        let kind =
            Kind { pointee, fresh, handed: self.private_variable(&format!("handed.{name}")) };
        self.callers.kinds.insert(name, kind);
        kind
    }

    /// Call before the bodies are lowered.
    pub(in crate::lower) fn declare_callback(&mut self) {
        if !self.model.program.entries.is_empty() {
            let object =
                Object::new(ObjectKind::Function, Origin::Synthetic("caller@function".into()));
            let code = Some(self.declare_function(FunctionOrigin::Callback));
            let object = Object { code, address_taken: true, is_callers: true, ..object };
            self.callers.callback = Some(self.model.objects.push(object));
        }
    }

    pub(super) fn callback(&self) -> Option<FunctionId> {
        self.model.objects[self.callers.callback?].code
    }
}

impl Builder<'_, '_, '_> {
    fn hand_out(&mut self, value: Value, pointee: ir::TypeId) {
        let handed = self.shared.kind_of(pointee).handed;
        self.keep_in(handed, value);
    }

    fn fresh(&mut self, pointee: ir::TypeId) -> Value {
        let objects = [self.shared.kind_of(pointee).fresh, ObjectId::NULL];
        let addresses = objects.map(|it| Some(self.base(it)));
        self.either(&addresses)
    }

    /// Any pointer to the type that a caller has. A `void *` may be one to any data.
    fn any(&mut self, pointee: ir::TypeId) -> Value {
        let handed = self.shared.kind_of(pointee).handed;
        let mut values = vec![self.fresh(pointee), self.contents(handed)];
        if self.shared.model.program.type_traits(pointee).is_void {
            values.push(self.hidden("handed.any"));
        }
        self.either(&values)
    }

    /// If the callee is the callback, it gets the arguments, and returns a pointer that a caller has.
    /// The types are those that are pointed to.
    pub(in crate::lower) fn exchange_with_callback(
        &mut self,
        arguments: &[(Value, ir::TypeId)],
        result: Option<ir::TypeId>,
        callee: Value,
    ) -> Value {
        let callback = self.checked(callee, Check::IsCallback);
        let callback = self.checked(callback, Check::Raw)?;
        for &(value, pointee) in arguments {
            let handed = self.shared.kind_of(pointee).handed;
            let variable = self.named_if(callback, handed);
            self.store(Some(variable), Access::of_size(Access::TO_END), value, false);
        }
        let pointee = result?;
        let (returned, value) = (self.shared.private_variable("returned"), self.any(pointee));
        self.keep_in(returned, value);
        let variable = self.named_if(callback, returned);
        self.load(Some(variable), Access::of_size(Access::TO_END))
    }

    /// The callback may do all that a caller does.
    pub(super) fn build_callback(mut self) {
        self.split();
        self.act_as_callers();
        self.leave(&[]);
        self.finish();
    }

    pub(super) fn act_as_callers(&mut self) {
        let program = self.shared.model.program;
        for (id, symbol) in program.symbols.iter().filter(|it| it.1.exported) {
            if let ir::SymbolKind::Variable(variable) = &symbol.kind {
                let address = self.address(self.shared.model.symbol_object(id));
                self.hand_out(Some(address), variable.ty);
            }
        }
        self.repeatedly(|out| {
            for &entry in &program.entries {
                let callee = Callee::Direct(out.shared.model.function_of(entry));
                out.optionally(|out| out.call_as(entry, callee));
            }
            let known = out.use_memory_from(0);
            out.call_handed_functions();
            out.use_memory_from(known);
        });
    }

    /// Of the kinds from this index on, and of those that they lead to. Returns the count of kinds.
    fn use_memory_from(&mut self, mut next: usize) -> usize {
        while let Some((_, &kind)) = self.shared.callers.kinds.get_index(next) {
            self.use_memory(kind);
            next += 1;
        }
        next
    }

    /// Each is called like every function whose address is taken and whose type it fits.
    fn call_handed_functions(&mut self) {
        let Some(&kind) = self.shared.callers.kinds.get(FUNCTION) else { return };
        let (program, handed) = (self.shared.model.program, self.contents(kind.handed));
        let (handed, mut seen) = (self.checked(handed, Check::IsFunction), FxHashSet::default());
        for (id, body) in &program.bodies {
            let object = &self.shared.model.objects[self.shared.model.symbol_object(body.symbol)];
            let Storage::Code(signature) = object.storage else { continue };
            let types = body.parameters.iter().map(|&it| name_of(program, type_of(body, it)));
            let types = Vec::from_iter(types.chain(result_of(body).map(|it| name_of(program, it))));
            if object.address_taken && seen.insert((signature, types)) {
                let fitting = signature.map_or(handed, |it| self.checked(handed, Check::Call(it)));
                if let Some(code) = fitting {
                    self.optionally(|out| out.call_as(id, Callee::Indirect(code)));
                }
            }
        }
    }

    /// With the arguments that a caller may pass to `entry`.
    fn call_as(&mut self, entry: ir::BodyId, callee: Callee) {
        let program = self.shared.model.program;
        let (body, word, mut arguments) =
            (&program.bodies[entry], u64::from(self.word()), Slots::new());
        for &parameter in &body.parameters {
            let (ty, first) = (type_of(body, parameter), arguments.len());
            let count = self.slot_count(self.size_of(ty));
            arguments.resize(first + count, None);
            for (offset, pointee) in pointers_in(program, ty).into_iter().filter(|_| count > 0) {
                let (value, slot) =
                    (self.any(pointee), first + (count - 1).min((offset / word) as usize));
                arguments[slot] = self.either(&[arguments[slot], value]);
            }
        }
        if body.variadic {
            let kinds = Vec::from_iter(self.shared.callers.kinds.values().map(|it| it.pointee));
            let values = Vec::from_iter(kinds.into_iter().map(|it| self.any(it)));
            arguments.push(self.either(&values));
        }
        let result = result_of(body);
        let words = result.map_or(1, |ty| self.slot_count(self.size_of(ty)));
        let call = self.call(callee, arguments, words);
        let results = self.emit_call(call);
        let returned = self.either(&results);
        let pointees = result.into_iter().flat_map(|ty| pointers_in(program, ty)).map(|it| it.1);
        let addressed = body.actions().filter_map(|action| match action {
            ir::Action::Return { value: Some(Operand::Address(place)) } => Some(place.ty),
            _ => None,
        });
        for pointee in Vec::from_iter(pointees.chain(addressed)) {
            self.hand_out(returned, pointee);
        }
    }

    /// A caller reads the pointers in all that it has. It stores any pointer in its own memory and
    /// through a pointer to a pointer, but only its own in the library's structs.
    fn use_memory(&mut self, Kind { pointee, fresh, handed }: Kind) {
        let program = self.shared.model.program;
        let (own, handed) = (Some(self.base(fresh)), self.contents(handed));
        if !program.type_traits(pointee).is_function {
            self.remember("handed.any", handed);
        }
        if program.type_traits(pointee).is_void {
            let callback = self.shared.callers.callback.map(|it| self.base(it));
            let held = self.either(&[own, callback]);
            self.store(own, Access::WHOLE_OBJECT, held, false);
        }
        for layout in layouts(program, pointee) {
            let Some(size) = program.types[layout].size.filter(|&size| size > 0) else { continue };
            let (element, is_variable) =
                (self.path(&[Step::Index(size)]), program.is_pointer(layout));
            let (own, handed) = (self.moved(&[own], element), self.moved(&[handed], element));
            for (offset, target) in pointers_in(program, layout) {
                let access = Access { path: self.path_to(layout, offset), size: self.word() };
                let (any, fresh) = (self.any(target), self.fresh(target));
                self.store(own, access, any, false);
                self.store(handed, access, if is_variable { any } else { fresh }, false);
                let holders = self.either(&[own, handed]);
                let read = self.load(holders, access);
                self.hand_out(read, target);
            }
        }
    }
}
