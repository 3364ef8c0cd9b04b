//! A name of its own for every object, qualified no more than it must be.

use std::collections::HashMap;

use cranelift_entity::PrimaryMap;
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{Model, ObjectId, ObjectKind, Origin};

use super::demangle::{demangled, without_template_arguments};
use super::printable;

type Files = PrimaryMap<ir::FileId, String>;

/// C++ names that clash get their template arguments, and then their parameters. Other objects that
/// share a name get their function or file in front, and if need be `#1`, `#2` behind.
pub fn unique_names(model: &Model, files: &Files) -> PrimaryMap<ObjectId, String> {
    let mut names: PrimaryMap<ObjectId, _> =
        model.objects.keys().map(|object| plain_name(model, files, object)).collect();
    for with_signature in [false, true] {
        let longer =
            |&object: &ObjectId| Some((object, demangled_name(model, object, with_signature)?));
        for (object, name) in clashing(&names).iter().flatten().filter_map(longer) {
            names[object] = name;
        }
    }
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
    let of_cxx = demangled_name(model, id, false).map(|name| without_template_arguments(&name));
    of_cxx.unwrap_or_else(|| printable(&model.object_name(id)))
}

fn demangled_name(model: &Model, object: ObjectId, with_signature: bool) -> Option<String> {
    let Origin::Symbol(symbol) = model.objects[object].origin else { return None };
    demangled(&model.program.symbols[symbol].link_name, with_signature).map(|it| printable(&it))
}

fn scope(model: &Model, files: &Files, object: ObjectId) -> Option<String> {
    match model.objects[object].origin {
        Origin::Local(body, _) => {
            Some(plain_name(model, files, model.symbol_object(model.program.bodies[body].symbol)))
        }
        Origin::Symbol(symbol) if model.program.symbols[symbol].link_name.starts_with("_ZN") => {
            None
        }
        Origin::Symbol(symbol) => Some(files[model.program.symbols[symbol].position?.file].clone()),
        _ => None,
    }
}
