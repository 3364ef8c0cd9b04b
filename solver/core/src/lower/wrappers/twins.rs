//! Doubles each copy on the way from a wrapper's new blocks to its exit: one twin carries those
//! blocks, and the other carries the rest.

use rustc_hash::FxHashMap;

use super::holders::Holders;
use super::{copied, rewrite_statements};
use crate::model::{
    Access, Blank, ENTRY, FRESH_RESULT, Function, FunctionId, Model, Object, ObjectKind, Op,
    Origin, PathId, Statement, VarId,
};

const NEW: usize = 0;
const OTHER: usize = 1;

pub(super) struct Exit {
    pub function: FunctionId,
    pub slot: usize,
    /// The parameter, if the slot is an output's.
    pub output: Option<VarId>,
}

struct Twins<'a> {
    holders: &'a Holders,
    of_variables: FxHashMap<VarId, [Option<VarId>; 2]>,
    /// For a holder, the address of a word that takes the new blocks. It keeps the rest itself.
    of_holders: FxHashMap<VarId, VarId>,
}

/// `blocks` are the variables that new blocks start in, each with its own twins.
pub(super) fn split_exit(
    model: &mut Model,
    function: &mut Function,
    holders: &Holders,
    exit: &Exit,
    blocks: &[(VarId, [Option<VarId>; 2])],
) {
    let Some(result) = function.result(exit.slot) else { return };
    let (twins, addresses) = Twins::find(model, function, holders, exit, blocks);
    let mut published = Vec::from_iter(twins.of_holders.iter().map(|(&id, &twin)| (id, twin)));
    published.sort_unstable();
    let word = Access::of_size(model.word);
    rewrite_statements(function, |op, place, out| {
        for &(id, twin) in &published {
            if let Some(holder) = holders.get(id).filter(|it| it.observers.contains(&place)) {
                let (pointer, access, value) =
                    (holder.pointer, holder.access, model.new_variable());
                out.push(Op::Load { to: value, pointer: twin, access: word });
                out.push(Op::Store { pointer, access, value, certain: false });
            }
        }
        twins.rewrite(model, op, out);
    });
    function.blocks[ENTRY]
        .statements
        .extend(addresses.into_iter().map(|op| Statement { op, origin: 0 }));
    function.results[FRESH_RESULT] = twins.twin(result, NEW);
    function.results[exit.slot] = twins.twin(result, OTHER);
}

impl<'a> Twins<'a> {
    /// Also returns the statements that take the addresses of the holders' twins.
    fn find(
        model: &mut Model,
        function: &Function,
        holders: &'a Holders,
        exit: &Exit,
        blocks: &[(VarId, [Option<VarId>; 2])],
    ) -> (Self, Vec<Op>) {
        let mut copies = FxHashMap::<VarId, Vec<VarId>>::default();
        let mut copy = |from, to| copies.entry(from).or_default().push(to);
        for op in function.ops() {
            match (op, holders.of(op).filter(|&id| holders.leads_to(id, exit.output))) {
                (&Op::Load { to, .. }, Some(holder)) => copy(holder, to),
                (&Op::Store { value, .. }, Some(holder)) => copy(value, holder),
                _ => op.for_each_definition(|to| {
                    copied(op).into_iter().for_each(|from| copy(from, to))
                }),
            }
        }
        let of_variables = blocks.iter().copied().collect();
        let mut twins = Self { holders, of_variables, of_holders: FxHashMap::default() };
        let mut pending = Vec::from_iter(blocks.iter().map(|&(block, _)| block));
        let mut addresses = Vec::new();
        while let Some(from) = pending.pop() {
            for &to in copies.get(&from).into_iter().flatten() {
                if twins.of_variables.contains_key(&to) || twins.of_holders.contains_key(&to) {
                    continue;
                }
                pending.push(to);
                let Some(holder) = holders.get(to) else {
                    let pair = [model.new_variable(), model.new_variable()];
                    model.twins.extend(pair.map(|twin| (twin, to)));
                    twins.of_variables.insert(to, pair.map(Some));
                    continue;
                };
                let object = model.objects.push(Object {
                    owner: Some(exit.function),
                    size: Some(model.word.into()),
                    blank: Blank::default(),
                    ..Object::new(ObjectKind::Unknown, Origin::Synthetic("$block".into()))
                });
                model.twin_objects.extend(holder.local.map(|word| (object, word)));
                let address = model.new_variable();
                addresses.push(Op::Address { to: address, object });
                twins.of_holders.insert(to, address);
            }
        }
        (twins, addresses)
    }

    fn twin(&self, variable: VarId, side: usize) -> Option<VarId> {
        self.of_variables.get(&variable).map_or([None, Some(variable)], |&pair| pair)[side]
    }

    fn rewrite(&self, model: &mut Model, op: Op, out: &mut Vec<Op>) {
        let word = Access::of_size(model.word);
        let of_holder = self.holders.of(&op).and_then(|holder| self.of_holders.get(&holder));
        match (&op, of_holder.copied()) {
            (&Op::Load { to, pointer, access }, Some(twin)) => {
                let parts = [(NEW, twin, word), (OTHER, pointer, access)];
                for (side, pointer, access) in parts {
                    out.extend(self.twin(to, side).map(|to| Op::Load { to, pointer, access }));
                }
                let from =
                    [NEW, OTHER].into_iter().filter_map(|side| self.twin(to, side)).collect();
                return out.push(Op::Copy { to, from, path: PathId::EMPTY });
            }
            (&Op::Store { pointer, access, value, certain }, Some(twin)) => {
                let certain = certain && access.size == word.size;
                for (side, pointer, access) in [(NEW, twin, word), (OTHER, pointer, access)] {
                    // A variable that nothing defines still replaces what was there.
                    let value = self.twin(value, side).unwrap_or_else(|| model.new_variable());
                    out.push(Op::Store { pointer, access, value, certain });
                }
                return;
            }
            _ => {}
        }
        for side in [NEW, OTHER] {
            match &op {
                Op::Copy { to, from, path } if self.of_variables.contains_key(to) => {
                    let from = from.iter().filter_map(|&from| self.twin(from, side)).collect();
                    out.extend(self.twin(*to, side).map(|to| Op::Copy { to, from, path: *path }))
                }
                Op::Phi { to, from } if self.of_variables.contains_key(to) => {
                    let twin = |&(block, from): &(_, VarId)| Some((block, self.twin(from, side)?));
                    let from = from.iter().filter_map(twin).collect();
                    out.extend(self.twin(*to, side).map(|to| Op::Phi { to, from }))
                }
                _ => {}
            }
        }
        out.push(op);
    }
}
