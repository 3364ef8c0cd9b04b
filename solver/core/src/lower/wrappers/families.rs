//! Gives a linked block, inside its wrapper, every name that the callers may give it, in place of its
//! own.
//!
//! So whatever the wrapper stores in it is in each of those objects, and each pointer that the
//! wrapper keeps reaches them all. A caller's own pointer still has just one name.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;

use super::rewrite_statements;
use crate::model::{Callee, FunctionId, Model, ObjectId, Op, PathId};

pub(super) fn add_outer_names(model: &mut Model) {
    let linked = model.objects.values().filter(|object| object.is_linked);
    let wrappers: BTreeSet<_> = linked.filter_map(|object| object.handed_on_by).collect();
    let mut names_at_calls = SecondaryMap::<FunctionId, Vec<ObjectId>>::new();
    for call in model.functions.values().flat_map(|function| function.calls()) {
        if let (Callee::Direct(callee), Some(site)) = (call.callee, call.site)
            && wrappers.contains(&callee)
        {
            names_at_calls[callee].extend(model.calls[site].block);
        }
    }
    for id in wrappers {
        let (mut names, mut pending) = (BTreeSet::new(), vec![id]);
        while let Some(wrapper) = pending.pop() {
            let new = names_at_calls[wrapper].iter().filter(|&&name| names.insert(name));
            pending.extend(new.filter_map(|&name| model.objects[name].handed_on_by));
        }
        // A name that is handed on again stands for the later ones, and so does the inner one.
        let is_last = |name: &ObjectId| {
            let object = &model.objects[*name];
            !object.is_linked || object.handed_on_by.is_none_or(|it| names_at_calls[it].is_empty())
        };
        let names = Vec::from_iter(names.into_iter().filter(is_last));
        let Some(&first) = names.first() else { continue };
        let mut function = std::mem::take(&mut model.functions[id]);
        rewrite_statements(&mut function, |mut op, _, out| {
            let (Op::Address { to, object } | Op::Rename { to, object, .. }) = &mut op else {
                return out.push(op);
            };
            if !model.objects[*object].is_linked {
                return out.push(op);
            }
            model.objects[*object].stand_in = Some(first);
            let inner = model.new_variable();
            let (all, mut from) = (std::mem::replace(to, inner), Vec::new());
            out.push(op);
            for &object in &names {
                let to = model.new_variable();
                out.push(Op::Rename { to, from: inner, object });
                from.push(to);
            }
            out.push(Op::Copy { to: all, from: from.into_iter().collect(), path: PathId::EMPTY });
        });
        model.functions[id] = function;
    }
}
