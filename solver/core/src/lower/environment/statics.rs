//! What static variables hold before anything runs.

use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use crate::lower::builder::{Builder, Value};
use crate::lower::place::{Steps, steps_of};
use crate::model::{Access, ObjectId, Op, PathId, Step};

impl Builder<'_, '_, '_> {
    pub(super) fn initialize(&mut self, object: ObjectId, access: Access, value: Value) {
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
            let unknown = self.base(ObjectId::UNKNOWN);
            self.initialize(object, Access::WHOLE_OBJECT, Some(unknown));
            self.shared.model.objects[object].read_only = false;
        }
        let mut seen = FxHashSet::default();
        for initial in &variable.initializer {
            let value = match &initial.value {
                ir::Operand::Integer { value, ty } => self.integer(*value, *ty),
                ir::Operand::Address(place) => {
                    let (base, path) = (
                        self.static_base(place.base, false),
                        self.path(&steps_of(self.shared.model.program, place, false)),
                    );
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

    /// The path to an offset in a type, with every array on the way taken as one element.
    fn path_to(&mut self, mut ty: ir::TypeId, mut offset: u64) -> PathId {
        let types = &self.shared.model.program.types;
        let mut steps = Steps::new();
        loop {
            match &types[ty].shape {
                ir::Shape::Array { element } => {
                    let Some(stride @ 1..) = types[*element].size else { break };
                    steps.extend([
                        Step::Enter(types[ty].size.filter(|&size| offset < size)),
                        Step::Index(stride),
                    ]);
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
        self.path(&steps)
    }
}
