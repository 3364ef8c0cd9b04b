//! What static variables hold before anything runs.

use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use crate::lower::builder::{Builder, Value};
use crate::lower::place::{Steps, is_small_table};
use crate::model::{Access, Check, ObjectId, Op, PathId, Step};

/// How far the pointers in the type of a variable without a definition are followed. Beyond that, it
/// may point to anything.
const DEEPEST_POINTER: usize = 3;

impl Builder<'_, '_, '_> {
    pub fn initialize(&mut self, object: ObjectId, access: Access, value: Value) {
        if let Some(value) = value {
            self.emit(Op::Initialize { object, access, value });
        }
    }

    pub(super) fn initialize_variable(
        &mut self,
        object: ObjectId,
        symbol: &ir::Symbol,
        variable: &ir::Variable,
    ) {
        if !variable.defined || symbol.replaceable {
            let unknown = self.contents_of_foreign_variable(variable.ty);
            self.initialize(object, Access::WHOLE_OBJECT, unknown);
            self.shared.model.objects[object].read_only = false;
        }
        if self.shared.is_cautious {
            self.shared.model.objects[object].read_only = false;
            self.initialize_numbers(object, variable.ty);
        }
        let mut seen = FxHashSet::default();
        for initial in &variable.initializer {
            let value = match &initial.value {
                ir::Operand::Integer { .. } if self.shared.is_cautious => self.raw_unknown(),
                ir::Operand::Integer { value, ty } => self.integer(*value, *ty),
                ir::Operand::Address(place) => {
                    let steps = self.steps_to_address(place);
                    let (base, path) = (self.static_base(place.base, false), self.path(&steps));
                    self.moved(&[Some(base)], path)
                }
                _ => None,
            };
            let access =
                Access { path: self.path_to(variable.ty, initial.offset), size: self.word() };
            if seen.insert((access, value)) {
                self.initialize(object, access, value);
            }
        }
    }

    /// A pointer to text or to a record of the library points to its data, and any other anywhere.
    fn contents_of_foreign_variable(&mut self, mut ty: ir::TypeId) -> Value {
        let program = self.shared.model.program;
        for _ in 0..DEEPEST_POINTER {
            if let ir::Shape::Pointer { pointee: part } | ir::Shape::Array { element: part } =
                program.types[ty].shape
            {
                ty = part;
            }
        }
        let is_number =
            matches!(program.types[ty], ir::Type { size: Some(_), shape: ir::Shape::Scalar });
        match is_number || program.type_traits(ty).is_system {
            true => Some(self.base(ObjectId::UNKNOWN)),
            false => self.raw_unknown(),
        }
    }

    /// The path to an offset in a type, with every array but a small table taken as one element.
    pub(super) fn path_to(&mut self, mut ty: ir::TypeId, mut offset: u64) -> PathId {
        let types = &self.shared.model.program.types;
        let mut steps = Steps::new();
        let tag = self.types().and_then(|types| types.tag_of_word(types.form_of(ty), offset));
        loop {
            match &types[ty].shape {
                ir::Shape::Array { element } => {
                    let Some(stride @ 1..) = types[*element].size else { break };
                    let extent = types[ty].size.filter(|&size| offset < size);
                    if is_small_table(extent, stride, self.word()) {
                        steps.push(Step::Member((offset - offset % stride) as i64));
                    } else {
                        steps.extend([Step::Enter(extent), Step::Index(stride)]);
                    }
                    (ty, offset) = (*element, offset % stride);
                }
                ir::Shape::Record { members } => {
                    let Some(member) = members.iter().rfind(|member| member.offset <= offset)
                    else {
                        break;
                    };
                    steps.push(Step::Member(member.offset as i64));
                    let fits =
                        types[member.ty].size.is_none_or(|size| offset - member.offset < size);
                    (ty, offset) = (member.ty, offset - member.offset);
                    if !fits {
                        break;
                    }
                }
                ir::Shape::Scalar | ir::Shape::Pointer { .. } => break,
            }
        }
        steps.push(Step::Member(offset as i64));
        steps.extend(tag.map(|tag| Step::Check(Check::Name(tag))));
        self.path(&steps)
    }
}
