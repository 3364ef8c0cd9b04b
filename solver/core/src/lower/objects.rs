//! Creates the objects of symbols, locals and hidden variables.

use lfcpa_protocol::ir;

use rustc_hash::FxHashMap;

use super::Lowering;
use super::place::is_small_table;
use super::records::count_scalars;
use crate::model::{Blank, FunctionOrigin, Model, Object, ObjectId, ObjectKind, Origin};

impl Lowering<'_, '_> {
    /// In the order that [`ObjectId`]'s constants and the model's look-ups expect.
    pub(super) fn add_declared_objects(&mut self) {
        let program = self.model.program;
        for kind in
            [ObjectKind::Null, ObjectKind::Undefined, ObjectKind::Unknown, ObjectKind::String]
        {
            self.model.objects.push(Object::new(kind, Origin::Fixed));
        }
        for (id, symbol) in &program.symbols {
            let object = match &symbol.kind {
                ir::SymbolKind::Function(function) => Object {
                    code: function.body.map(|body| self.model.function_of(body)),
                    ..Object::new(ObjectKind::Function, Origin::Symbol(id))
                },
                ir::SymbolKind::Variable(variable) => {
                    let size = variable.size.filter(|_| variable.defined && !symbol.replaceable);
                    Object {
                        read_only: variable.read_only && variable.defined,
                        ..self.typed_object(
                            ObjectKind::Global,
                            Origin::Symbol(id),
                            variable.ty,
                            size,
                        )
                    }
                }
            };
            self.model.objects.push(object);
        }
        for (body_id, body) in &program.bodies {
            self.model.first_local[body_id] = self.model.objects.next_key().as_u32();
            for (id, local) in &body.locals {
                let size = program.types[local.ty].size;
                let object = self.typed_object(
                    ObjectKind::Local,
                    Origin::Local(body_id, id),
                    local.ty,
                    size,
                );
                self.model
                    .objects
                    .push(Object { owner: Some(self.model.function_of(body_id)), ..object });
            }
        }
    }

    fn typed_object(
        &self,
        kind: ObjectKind,
        origin: Origin,
        ty: ir::TypeId,
        size: Option<u64>,
    ) -> Object {
        let types = &self.model.program.types;
        let element = self.model.program.element_of(ty);
        let fits_word = |size: Option<u64>| size.is_some_and(|size| size <= self.model.word.into());
        let is_table = self.model.program.is_pointer(element)
            && is_small_table(size, self.model.word.into(), self.model.word);
        let has_members = matches!(&types[ty].shape, ir::Shape::Record { members } if members.iter().any(|it| it.offset > 0));
        let flat = fits_word(size) && !has_members
            || element != ty && fits_word(types[element].size) && !is_table;
        Object { ty: Some(ty), size, flat, ..Object::new(kind, origin) }
    }

    /// An object that the source does not declare. It starts out holding nothing.
    pub(super) fn synthetic_object(
        &mut self,
        kind: ObjectKind,
        name: String,
        flat: bool,
    ) -> ObjectId {
        let object = Object::new(kind, Origin::Synthetic(name));
        self.model.objects.push(Object {
            flat,
            blank: Blank::default(),
            address_taken: true,
            ..object
        })
    }

    /// A variable of the library or of the calling convention. No pointer ever reaches it.
    pub(super) fn hidden_variable(&mut self, name: &str) -> ObjectId {
        if let Some(&object) = self.hidden.get(name) {
            return object;
        }
        let object = self.synthetic_object(ObjectKind::Unknown, format!("${name}"), true);
        self.hidden.insert(name.to_owned(), object);
        object
    }

    /// One that has no name to be found by, not even for unknown code.
    pub(super) fn private_variable(&mut self, purpose: &str) -> ObjectId {
        self.synthetic_object(ObjectKind::Unknown, format!("${purpose}"), true)
    }

    /// Notes that a pointer may reach the object, and so may call it.
    pub(super) fn take_address(&mut self, id: ObjectId) {
        let object = &mut self.model.objects[id];
        object.address_taken = true;
        if let (ObjectKind::Function, None, &Origin::Symbol(symbol)) =
            (object.kind, object.code, &object.origin)
        {
            self.model.objects[id].code =
                Some(self.declare_function(FunctionOrigin::Symbol(symbol)));
            self.pending_stubs.push(symbol);
        }
    }
}

/// Their cells are those of all objects that the memory merges.
pub(super) fn add_merged_objects(model: &mut Model) {
    let kinds = [(ObjectKind::Heap, "heap@(merged)"), (ObjectKind::Global, "(merged constants)")];
    model.merged = kinds.map(|(kind, name)| {
        let object = Object::new(kind, Origin::Synthetic(name.into()));
        let (read_only, blank) = (kind == ObjectKind::Global, object.blank.or(Blank::NULL));
        model.objects.push(Object { flat: true, read_only, blank, ..object })
    });
}

/// A block counts as the record of its size that has the most.
pub(super) fn count_own_scalars(model: &mut Model) {
    let (counts, mut by_size) = (count_scalars(model.program), FxHashMap::default());
    for (ty, &count) in model.program.types.values().zip(&counts) {
        if let (Some(size), ir::Shape::Record { .. }) = (ty.size, &ty.shape) {
            by_size.entry(size).and_modify(|most| *most = count.max(*most)).or_insert(count);
        }
    }
    for object in model.objects.values_mut() {
        let declared = object.ty.map(|ty| counts[ty.as_u32() as usize]);
        object.scalars = declared.or_else(|| by_size.get(&object.size?).copied()).unwrap_or(0);
        // A caller reaches each member in any element, and the library in the first.
        object.scalars *= 1 + u32::from(object.is_callers);
    }
}
