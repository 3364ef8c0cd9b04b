//! The pointers that users know, among the solver's variables and cells.

use lfcpa_protocol::ir;

use super::Pointer;
use crate::analyses::flow::FlowSensitive;
use crate::analyses::flow::points::Holder;
use crate::location::Location;
use crate::memory::{CellId, Memory};
use crate::model::{Model, ObjectId, ObjectKind};
use crate::sets::SetId;

/// Several holders may be one pointer: its twins, its instances, or its cells with different tags.
pub(crate) fn of_holder(
    model: &Model,
    memory: &Memory,
    body: ir::BodyId,
    holder: Holder,
) -> Option<Pointer> {
    match holder {
        Holder::Variable(variable) => {
            let whole = model.twins.get(&variable).copied().unwrap_or(variable);
            model.variable_register(body, whole).map(Pointer::Register)
        }
        Holder::Cell(cell) => of_cell(model, memory, cell).map(Pointer::Memory),
    }
}

pub(super) fn of_cell(model: &Model, memory: &Memory, cell: CellId) -> Option<Location> {
    match model.twin_objects.get(&memory.cell(cell).0) {
        Some(&(object, _)) if memory.is_flat(object) => Some(Location::whole(object)),
        Some(&(object, offset)) => Some(Location { object, offset, spread: None }),
        None => is_visible(model, memory.cell(cell).0).then(|| memory.cell_location(cell)),
    }
}

/// Not a hidden variable of the library, nor something that holds nothing, such as a function.
pub(super) fn is_visible(model: &Model, id: ObjectId) -> bool {
    let object = &model.objects[id];
    matches!(object.kind, ObjectKind::Global | ObjectKind::Local | ObjectKind::Heap)
        || id == ObjectId::UNKNOWN
}

/// Whether the set is `null`, or one place in an object of which there is one instance at a time.
pub(super) fn is_one_place(model: &Model, solved: &FlowSensitive, set: SetId) -> bool {
    let Some(only) = solved.prepared.bounds.memory.only_location(set) else { return false };
    let object = &model.objects[only.object];
    let is_scalar = object.ty.is_some_and(|ty| {
        matches!(model.program.types[ty].shape, ir::Shape::Scalar | ir::Shape::Pointer { .. })
    });
    let is_one_place = only.spread.is_none() || is_scalar || object.kind == ObjectKind::Function;
    only.object == ObjectId::NULL || is_one_place && solved.is_single_instance(model, only.object)
}
