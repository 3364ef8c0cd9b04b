//! A name of its own for every object, qualified no more than it must be.

use std::collections::HashMap;

use cranelift_entity::PrimaryMap;
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{Model, ObjectId, ObjectKind, Origin};

use super::printable;

type Files = PrimaryMap<ir::FileId, String>;

/// Objects that share a name get their function or file in front, and if need be `#1`, `#2` behind.
pub fn unique_names(model: &Model, files: &Files) -> PrimaryMap<ObjectId, String> {
    let mut names: PrimaryMap<ObjectId, _> =
        model.objects.keys().map(|object| plain_name(model, files, object)).collect();
    for object in clashing(&names).into_iter().flatten() {
        if let Some(scope) = scope(model, files, object) {
            names[object] = format!("{scope}::{}", names[object]);
        }
    }
    for namesakes in clashing(&names) {
        let numbered =
            namesakes.into_iter().filter(|&id| model.objects[id].origin != Origin::Fixed);
        for (number, object) in (1..).zip(numbered) {
            names[object] += &format!("#{number}");
        }
    }
    names
}

/// The groups of objects with one name, each in ascending order.
fn clashing(names: &PrimaryMap<ObjectId, String>) -> Vec<Vec<ObjectId>> {
    let groups: HashMap<_, _> = names.iter().map(|(id, name)| (name, id)).into_group_map();
    groups.into_values().filter(|group| group.len() > 1).collect()
}

fn plain_name(model: &Model, files: &Files, id: ObjectId) -> String {
    let object = &model.objects[id];
    if let Origin::Call(call) = object.origin
        && let Some(at) = model.position(model.calls[call].point)
    {
        let kind = if object.kind == ObjectKind::Heap { "heap" } else { "alloca" };
        return format!("{kind}@{}:{}", files[at.file], at.line);
    }
    printable(&model.object_name(id))
}

fn scope(model: &Model, files: &Files, object: ObjectId) -> Option<String> {
    match model.objects[object].origin {
        Origin::Local(body, _) => Some(printable(model.function_name(model.function_of(body)))),
        Origin::Symbol(symbol) => Some(files[model.program.symbols[symbol].position?.file].clone()),
        _ => None,
    }
}
