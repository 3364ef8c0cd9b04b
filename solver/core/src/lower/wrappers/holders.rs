//! The words of memory that a block may pass through on its way out of a wrapper: those of a local
//! that no other code can reach, and those behind an [output](super::outputs).
//!
//! Each such *holder* gets a variable's id, and counts as a copy of all that is stored in it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::outputs::Outputs;
use crate::model::{Access, Function, Model, ObjectId, Op, Step, VarId};

pub(super) struct Holder {
    pub pointer: VarId,
    /// One of its accesses.
    pub access: Access,
    /// The local and the offset in it; `None` behind an output.
    pub local: Option<(ObjectId, i64)>,
    pub stored: Vec<VarId>,
    /// The statements, by block and position, that may read it by another way after a store.
    pub observers: FxHashSet<(usize, usize)>,
}

#[derive(Default)]
pub(super) struct Holders {
    by_access: FxHashMap<(VarId, Access), VarId>,
    all: FxHashMap<VarId, Holder>,
}

/// The offset of the word that the statement loads or stores through the pointer, if that is all
/// that it does with it.
pub(super) fn word_offset(model: &Model, op: &Op, through: VarId) -> Option<i64> {
    let access = match *op {
        Op::Load { pointer, access, .. } if pointer == through => access,
        Op::Store { pointer, access, value, .. } if pointer == through && value != through => {
            access
        }
        _ => return None,
    };
    let offset =
        model.paths.steps(access.path).iter().try_fold(0_i64, |offset, step| match *step {
            Step::Member(bytes) | Step::Displace(bytes) => offset.checked_add(bytes),
            Step::View(_) | Step::Check(_) => Some(offset),
            _ => None,
        })?;
    let word = i64::from(model.word);
    (offset >= 0 && offset % word + i64::from(access.size) <= word)
        .then_some(offset - offset % word)
}

impl Holders {
    pub fn find(model: &mut Model, outputs: &Outputs) -> Self {
        let mut holders = Self::default();
        for id in model.functions.keys() {
            let function = std::mem::take(&mut model.functions[id]);
            let mut pointers: FxHashMap<_, _> =
                outputs.of[id].iter().map(|output| (output.parameter, None)).collect();
            for op in function.ops() {
                if let Op::Address { to, object } = *op
                    && model.objects[object].owner == Some(id)
                    && !model.objects[object].is_varargs()
                {
                    pointers.insert(to, Some(object));
                }
            }
            if !pointers.is_empty() {
                holders.add(model, outputs, &function, pointers);
            }
            model.functions[id] = function;
        }
        holders
    }

    fn add(
        &mut self,
        model: &mut Model,
        outputs: &Outputs,
        function: &Function,
        mut pointers: FxHashMap<VarId, Option<ObjectId>>,
    ) {
        let mut passed = FxHashSet::default();
        for op in function.ops() {
            op.for_each_operand(|operand| {
                let stays = !pointers.contains_key(&operand)
                    || match op {
                        Op::Use { .. } => true,
                        Op::Call(call) => {
                            passed.insert(operand);
                            outputs.is_passed_as_output(call, operand)
                        }
                        _ => word_offset(model, op, operand).is_some(),
                    };
                if !stays {
                    pointers.remove(&operand);
                }
            });
        }
        let (mut by_offset, mut exposed) = (FxHashMap::default(), Vec::new());
        for op in function.ops() {
            let (Op::Load { pointer, access, .. } | Op::Store { pointer, access, .. }) = *op else {
                continue;
            };
            let Some((&local, offset)) =
                pointers.get(&pointer).zip(word_offset(model, op, pointer))
            else {
                continue;
            };
            let id = *by_offset.entry((pointer, offset)).or_insert_with(|| {
                let id = model.new_variable();
                exposed.extend((local.is_none() || passed.contains(&pointer)).then_some(id));
                let (local, observers) = (local.map(|local| (local, offset)), FxHashSet::default());
                self.all
                    .insert(id, Holder { pointer, access, local, stored: Vec::new(), observers });
                id
            });
            self.by_access.insert((pointer, access), id);
            if let (Op::Store { value, .. }, Some(holder)) = (op, self.all.get_mut(&id)) {
                holder.stored.push(*value);
            }
        }
        for id in exposed {
            let observers = self.observers(function, id);
            self.all.entry(id).and_modify(|holder| holder.observers = observers);
        }
    }

    fn observers(&self, function: &Function, id: VarId) -> FxHashSet<(usize, usize)> {
        let holder = &self.all[&id];
        let observes = |op: &Op| match (op, holder.local) {
            (Op::Call(call), Some(_)) => call.arguments.contains(&Some(holder.pointer)),
            (Op::Call(_) | Op::CopyMemory { .. }, None) => true,
            (Op::Load { .. }, None) => {
                self.of(op).is_none_or(|other| other != id && self.all[&other].local.is_none())
            }
            _ => false,
        };
        // Functions often clear their outputs first.
        let markers = function.ops().filter_map(|op| match *op {
            Op::Address { to, object } => (!object.is_real()).then_some(to),
            _ => None,
        });
        let markers: FxHashSet<_> = markers.collect();
        let fills = |op: &Op| {
            matches!(op, Op::Store { value, .. } if !markers.contains(value))
                && self.of(op) == Some(id)
        };
        let first_store = |(index, block): (usize, &crate::model::Block)| {
            Some((index, block.statements.iter().position(|statement| fills(&statement.op))?))
        };
        let mut pending: Vec<_> =
            function.blocks.iter().enumerate().filter_map(first_store).collect();
        let (mut entered, mut observers) = (FxHashSet::default(), FxHashSet::default());
        while let Some((index, start)) = pending.pop() {
            let block = &function.blocks[index];
            let later =
                (start..block.statements.len()).filter(|&at| observes(&block.statements[at].op));
            observers.extend(later.map(|position| (index, position)));
            pending.extend(
                block.successors.iter().filter(|&&to| entered.insert(to)).map(|&to| (to, 0)),
            );
        }
        observers
    }

    /// The holder that the statement loads or stores.
    pub fn of(&self, op: &Op) -> Option<VarId> {
        let (Op::Load { pointer, access, .. } | Op::Store { pointer, access, .. }) = *op else {
            return None;
        };
        self.by_access.get(&(pointer, access)).copied()
    }

    pub fn get(&self, id: VarId) -> Option<&Holder> {
        self.all.get(&id)
    }

    /// Whether a block may pass through it on its way to the exit: a local, or the exit's own output.
    pub fn leads_to(&self, id: VarId, output: Option<VarId>) -> bool {
        self.all[&id].local.is_some() || Some(self.all[&id].pointer) == output
    }
}
