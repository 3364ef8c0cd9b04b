//! What flow and contexts can do for the heap, which is otherwise one summary for each object.
//!
//! | Blocks | Get |
//! |---|---|
//! | In a wrapper, until its caller has them ([`transient`]) | Tracked cells |
//! | Allocated once ([`single`]) | Tracked cells |
//! | Allocated under few call strings ([`instances`]) | Cells for each string |
//! | Stored to and loaded by one pointer ([`recent`]) | The stored value |

mod instances;
mod recent;
mod single;
mod transient;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::code::Code;
use crate::analyses::flow::bounds::Bounds;
use crate::model::{FunctionId, Model, ObjectId, ObjectKind, Op};

/// The heap objects that stand for one block at a time.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Heap {
    /// Each with the functions that call its wrapper.
    transient: FxHashMap<ObjectId, Vec<FunctionId>>,
    single: FxHashSet<ObjectId>,
}

impl Heap {
    /// Also adds the statements that all four kinds need.
    pub fn refine(model: &Model, code: &mut Code, bounds: &mut Bounds) -> Self {
        let named_once = named_once(model, code);
        recent::forward_stores(model, code, bounds);
        let single = single::find(model, code, &named_once);
        instances::number_call_strings(model, code, bounds, &named_once);
        Self { transient: transient::find_and_reset(model, code, bounds), single }
    }

    /// The functions whose activations hold the object; none for one that outlives them.
    pub fn owners<'a>(&'a self, model: &'a Model, object: ObjectId) -> &'a [FunctionId] {
        self.transient.get(&object).map_or(model.objects[object].owner.as_slice(), Vec::as_slice)
    }

    pub fn is_transient(&self, object: ObjectId) -> bool {
        self.transient.contains_key(&object)
    }

    /// Whether a whole run allocates at most one of its blocks.
    pub fn is_single(&self, object: ObjectId) -> bool {
        self.single.contains(&object)
    }
}

/// The heap object that the statement gives a new block.
fn allocated(model: &Model, op: &Op) -> Option<ObjectId> {
    let (Op::Address { object, .. } | Op::Rename { object, .. }) = *op else { return None };
    (model.objects[object].kind == ObjectKind::Heap).then_some(object)
}

/// The heap objects whose blocks get that name at one statement, and keep it.
fn named_once(model: &Model, code: &Code) -> EntitySet<ObjectId> {
    let mut statements = SecondaryMap::<ObjectId, u32>::new();
    let ops = code.runnable().flat_map(|(_, function)| function.ops());
    ops.filter_map(|op| allocated(model, op)).for_each(|object| statements[object] += 1);
    let is_kept = |&object: &ObjectId| model.objects[object].handed_on_by.is_none();
    let mut objects = EntitySet::new();
    objects.extend(statements.iter().filter(|it| *it.1 == 1).map(|it| it.0).filter(is_kept));
    objects
}
