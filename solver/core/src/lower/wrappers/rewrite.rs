//! Splits each wrapper's result in two, and renames the blocks at each of its calls.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Blocks, Confined, Wrappers, can_rename, copied, scalar_result};
use crate::model::{
    Access, Blank, Call, FIRST_RESULT, FRESH_RESULT, Function, FunctionId, Model, Object,
    ObjectKind, Op, Origin, PathId, Sources, Statement, VarId,
};

pub(super) fn apply(model: &mut Model, wrappers: &Wrappers) {
    for id in model.functions.keys() {
        let confined = &wrappers.confined[id];
        if confined.is_empty()
            && model.functions[id].calls().all(|call| wrappers.blocks_of(call).is_none())
        {
            continue;
        }
        let mut function = std::mem::take(&mut model.functions[id]);
        let mut rewriter =
            Rewriter { model, id, confined, handed_on: Vec::new(), rewound: FxHashSet::default() };
        rewrite_statements(&mut function, |op, out| rewriter.rewrite(op, wrappers, out));
        let handed_on = rewriter.handed_on;
        if let Some(result) = scalar_result(&function).filter(|_| !handed_on.is_empty()) {
            split_result(model, &mut function, result, &handed_on);
        }
        model.functions[id] = function;
    }
}

/// Replaces each statement by those that `rewrite` pushes.
fn rewrite_statements(function: &mut Function, mut rewrite: impl FnMut(Op, &mut Vec<Op>)) {
    let mut ops = Vec::new();
    for block in &mut function.blocks {
        let capacity = block.statements.len();
        for Statement { op, origin } in
            std::mem::replace(&mut block.statements, Vec::with_capacity(capacity))
        {
            rewrite(op, &mut ops);
            block.statements.extend(ops.drain(..).map(|op| Statement { op, origin }));
        }
    }
}

struct Rewriter<'a, 'p> {
    model: &'a mut Model<'p>,
    id: FunctionId,
    confined: &'a [Confined],
    /// The variables that hold confined blocks and nothing else.
    handed_on: Vec<VarId>,
    /// The variables that point to the start of a donor.
    rewound: FxHashSet<VarId>,
}

impl Rewriter<'_, '_> {
    fn confined(&self, variable: VarId) -> Option<Confined> {
        self.confined.iter().copied().find(|block| block.variable == variable)
    }

    fn rewrite(&mut self, op: Op, wrappers: &Wrappers, out: &mut Vec<Op>) {
        match op {
            Op::Call(call) => match (wrappers.blocks_of(&call), call.results.get(FIRST_RESULT)) {
                (Some(blocks), Some(&Some(result))) => self.rewrite_call(call, blocks, result, out),
                _ => out.push(Op::Call(call)),
            },
            Op::Address { to, object } if self.confined(to).is_some() => {
                if let Origin::Call(site) = self.model.objects[object].origin {
                    self.model.calls[site].hands_on = true;
                }
                self.handed_on.push(to);
                out.push(op);
            }
            Op::Copy { to, path: PathId::REWIND, .. } => {
                self.rewound.insert(to);
                out.push(op);
            }
            Op::CopyMemory { to, from, .. } if self.is_deferred_inheritance(to, from) => {}
            _ => out.push(op),
        }
    }

    fn is_deferred_inheritance(&self, to: VarId, from: VarId) -> bool {
        self.confined(to).is_some_and(|block| block.defers_inheritance)
            && self.rewound.contains(&from)
    }

    fn rewrite_call(
        &mut self,
        mut call: Box<Call>,
        blocks: Blocks,
        result: VarId,
        out: &mut Vec<Op>,
    ) {
        let site = call.site.filter(|_| can_rename(self.model, self.id, &call));
        let confined = self.confined(result);
        let defers = confined.is_some_and(|block| block.defers_inheritance);
        let mut donors: Vec<_> = blocks.donors(&call).filter(|_| !defers).collect();
        let (fresh, other) = (self.model.new_variable(), self.model.new_variable());
        call.results[FRESH_RESULT] = Some(fresh);
        call.results[FIRST_RESULT] = Some(other);
        out.push(Op::Call(call));

        let mut block = fresh;
        if let Some(site) = site {
            let blank =
                blocks.blank.or(if blocks.written { Blank::NULL } else { Blank::default() });
            let object = Object {
                blank,
                address_taken: true,
                ..Object::new(ObjectKind::Heap, Origin::Call(site))
            };
            let object = self.model.objects.push(object);
            self.model.calls[site].block = Some(object);
            self.model.calls[site].hands_on = confined.is_some();
            block = self.model.new_variable();
            out.push(Op::Rename { to: block, from: fresh, object });
            donors.extend(blocks.written.then_some(fresh));
            self.handed_on.extend(confined.map(|_| block));
        }
        for donor in donors {
            let [to, from] = [block, donor].map(|pointer| {
                let start = self.model.new_variable();
                out.push(Op::Copy {
                    to: start,
                    from: Sources::One([pointer]),
                    path: PathId::REWIND,
                });
                start
            });
            out.push(Op::CopyMemory { to, from, size: Access::TO_END });
        }
        out.push(Op::Copy { to: result, from: Sources::Two([block, other]), path: PathId::EMPTY });
    }
}

/// Doubles each copy on the way from the confined blocks to the result: one twin carries those
/// blocks, and the other carries the rest.
fn split_result(model: &mut Model, function: &mut Function, result: VarId, blocks: &[VarId]) {
    let mut copies = FxHashMap::<VarId, Vec<VarId>>::default();
    for op in function.ops() {
        op.for_each_definition(|to| {
            copied(op).into_iter().for_each(|from| copies.entry(from).or_default().push(to))
        });
    }
    let mut twins: FxHashMap<_, _> =
        blocks.iter().map(|&block| (block, [Some(block), None])).collect();
    let mut pending = blocks.to_vec();
    while let Some(from) = pending.pop() {
        for &to in copies.get(&from).into_iter().flatten() {
            twins.entry(to).or_insert_with(|| {
                pending.push(to);
                let pair = [model.new_variable(), model.new_variable()];
                model.twins.extend(pair.map(|twin| (twin, to)));
                pair.map(Some)
            });
        }
    }
    let twin = |variable: VarId, side: usize| {
        twins.get(&variable).map_or([None, Some(variable)], |&pair| pair)[side]
    };
    rewrite_statements(function, |op, out| {
        for side in 0..2 {
            match &op {
                Op::Copy { to, from, path } if twins.contains_key(to) => {
                    out.extend(twin(*to, side).map(|to| Op::Copy {
                        to,
                        from: from.iter().filter_map(|&from| twin(from, side)).collect(),
                        path: *path,
                    }))
                }
                Op::Phi { to, from } if twins.contains_key(to) => {
                    out.extend(twin(*to, side).map(|to| {
                        Op::Phi {
                            to,
                            from: from
                                .iter()
                                .filter_map(|&(block, from)| Some((block, twin(from, side)?)))
                                .collect(),
                        }
                    }))
                }
                _ => {}
            }
        }
        out.push(op);
    });
    function.results[FRESH_RESULT] = twin(result, 0);
    function.results[FIRST_RESULT] = twin(result, 1);
}
