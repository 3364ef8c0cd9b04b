//! Gives a linked block, inside its wrapper, the name that it will have in the caller.
//!
//! Each call passes that name as a hidden first argument. So whatever the wrapper stores in the block
//! is in the caller's object, and each pointer that the wrapper keeps leads there.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::SecondaryMap;

use super::rewrite_statements;
use crate::model::{Callee, FunctionId, Model, ObjectId, Op, VarId};

#[derive(Clone, Copy)]
struct Wrapper {
    name: VarId,
    /// For the blocks of a call that takes none over.
    inner: ObjectId,
}

pub(super) fn pass_outer_names(model: &mut Model) {
    let linked = model.objects.iter().rev().filter(|(_, object)| object.is_linked);
    let inner = BTreeMap::from_iter(linked.filter_map(|(id, it)| Some((it.handed_on_by?, id))));
    let with_name = |(id, inner)| (id, Wrapper { name: model.new_variable(), inner });
    let wrappers = BTreeMap::from_iter(inner.into_iter().map(with_name));
    let mut names_at_calls = SecondaryMap::<FunctionId, Vec<ObjectId>>::new();
    for id in model.functions.keys() {
        let own = wrappers.get(&id).map(|wrapper| wrapper.name);
        let wrapper_at = |callee| match callee {
            Callee::Direct(callee) => Some((callee, *wrappers.get(&callee)?)),
            Callee::Indirect(_) => None,
        };
        if own.is_none() && model.functions[id].calls().all(|it| wrapper_at(it.callee).is_none()) {
            continue;
        }
        let mut function = std::mem::take(&mut model.functions[id]);
        function.parameters.insert_many(0, own.map(Some));
        rewrite_statements(&mut function, |mut op, _, out| {
            let mut after = None;
            match &mut op {
                Op::Address { to, object } | Op::Rename { to, object, .. }
                    if model.objects[*object].is_linked =>
                {
                    let from = model.new_variable();
                    after = own.map(|names| Op::RenameAs {
                        to: std::mem::replace(to, from),
                        from,
                        names,
                    });
                }
                Op::Call(call) => {
                    if let Some((callee, wrapper)) = wrapper_at(call.callee) {
                        let outer = call.site.and_then(|site| model.calls[site].block);
                        let object = outer.unwrap_or(wrapper.inner);
                        names_at_calls[callee].push(object);
                        let passed_on =
                            own.filter(|_| outer.is_some_and(|it| model.objects[it].is_linked));
                        let name = passed_on.unwrap_or_else(|| model.new_variable());
                        out.extend(passed_on.is_none().then_some(Op::Address { to: name, object }));
                        call.arguments.insert(0, Some(name));
                    }
                }
                _ => {}
            }
            out.push(op);
            out.extend(after);
        });
        model.functions[id] = function;
    }
    model.most_arguments += usize::from(!wrappers.is_empty());
    model.families = wrappers.keys().map(|&id| (id, family(model, &names_at_calls, id))).collect();
}

/// The names that calls may pass to the wrapper, those that no wrapper hands on first.
fn family(
    model: &Model,
    names_at_calls: &SecondaryMap<FunctionId, Vec<ObjectId>>,
    wrapper: FunctionId,
) -> Vec<ObjectId> {
    let (mut names, mut pending) = (BTreeSet::new(), vec![wrapper]);
    while let Some(wrapper) = pending.pop() {
        let new = names_at_calls[wrapper].iter().filter(|&&name| names.insert(name));
        let linked = new.map(|&name| &model.objects[name]).filter(|object| object.is_linked);
        pending.extend(linked.filter_map(|object| object.handed_on_by));
    }
    let mut names = Vec::from_iter(names);
    names.sort_by_key(|&name| model.objects[name].is_linked);
    names
}
