//! Finds what the user named in a program, or else suggests the nearest matches.

use std::path::{Component, Path, PathBuf};

use anyhow::{Error, Result, anyhow, bail, ensure};
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{ObjectId, ObjectKind, Origin};

use crate::names::Names;

pub const SUGGESTIONS: usize = 3;

/// The error for a name that is not among the candidates. `missing` is its first part.
pub fn not_found<'a>(
    missing: String,
    wanted: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Error {
    let wanted = wanted.to_lowercase();
    let distance = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let edits = strsim::osa_distance(&wanted, &candidate);
        // A few letters of a long name are a good guess at it.
        let is_part = wanted.len() >= 3 && candidate.contains(&wanted);
        (if is_part { edits.min(1) } else { edits }, edits)
    };
    let ranked = candidates.into_iter().unique().map(|name| (distance(name), name));
    let nearest = ranked.k_smallest(SUGGESTIONS).collect_vec();
    let limit = nearest.first().map_or(0, |&((best, _), _)| best + 1);
    let close = nearest.into_iter().filter(|&((distance, _), _)| distance <= limit);
    match close.map(|(_, name)| name).join(", ") {
        listed if listed.is_empty() => anyhow!(missing),
        listed => anyhow!("{missing}; nearest: {listed}"),
    }
}

/// The bodies with these names, plain or qualified; all bodies if there is no name.
pub fn bodies(names: &Names, wanted: &[String]) -> Result<Vec<ir::BodyId>> {
    let model = names.model;
    let all = || model.program.bodies.keys();
    let is_named = |body, name: &String| names.is_name_of(model.program.bodies[body].symbol, name);
    if let Some(name) = wanted.iter().find(|name| !all().any(|body| is_named(body, name))) {
        let missing = format!("the program has no function `{name}`, or GCC inlined it");
        return Err(not_found(missing, name, all().map(|body| names.body(body))));
    }
    let is_wanted = |&body: &_| wanted.is_empty() || wanted.iter().any(|name| is_named(body, name));
    Ok(all().filter(is_wanted).collect())
}

/// The functions with this name, those of libraries included.
pub fn functions(names: &Names, wanted: &str) -> Result<Vec<ir::SymbolId>> {
    let symbols = &names.model.program.symbols;
    let all = || symbols.keys().filter(|&it| symbols[it].as_function().is_some());
    let is_named = |&id: &ir::SymbolId| {
        names.is_name_of(id, wanted) || symbols[id].name.strip_prefix("__builtin_") == Some(wanted)
    };
    let found = all().filter(is_named).collect_vec();
    if found.is_empty() {
        let missing = format!("the program has no function `{wanted}`, or GCC inlined it");
        return Err(not_found(missing, wanted, all().map(|it| names.symbol(it))));
    }
    Ok(found)
}

/// The objects with this name, plain or qualified.
pub fn objects(names: &Names, wanted: &str) -> Result<Vec<ObjectId>> {
    objects_among(names, wanted, &[ObjectKind::Global, ObjectKind::Local, ObjectKind::Heap])
}

/// The same for all that a set may hold. `heap` stands for any block.
pub fn targets(names: &Names, wanted: &str) -> Result<Vec<ObjectId>> {
    use ObjectKind::{Function, Global, Heap, Local, Null, String, Undefined, Unknown};
    let all = [Global, Local, Heap, Function, String, Unknown, Null, Undefined];
    objects_among(names, wanted, &all).or_else(|error| {
        let blocks = names.model.objects.iter().filter(|(_, object)| object.kind == Heap);
        if wanted == Heap.name() { Ok(blocks.map(|(id, _)| id).collect()) } else { Err(error) }
    })
}

fn objects_among(names: &Names, wanted: &str, kinds: &[ObjectKind]) -> Result<Vec<ObjectId>> {
    let model = names.model;
    let data = || model.objects.iter().filter(|(_, object)| kinds.contains(&object.kind));
    let is_named = |&id: &ObjectId| {
        let name = names.object(id);
        let unnumbered = name.split_once('#').map_or(name, |(name, _)| name);
        let is_symbol =
            matches!(model.objects[id].origin, Origin::Symbol(it) if names.is_name_of(it, wanted));
        name == wanted || unnumbered == wanted || model.object_name(id) == wanted || is_symbol
    };
    let found = data().map(|(id, _)| id).filter(is_named).collect_vec();
    if found.is_empty() {
        let is_part = |&id: &ObjectId| {
            wanted
                .strip_prefix(names.object(id))
                .is_some_and(|rest| rest.starts_with(['.', '[', '+']))
        };
        if let Some(whole) = data().map(|(id, _)| id).find(is_part) {
            bail!("`{wanted}` is a part of an object; ask about `{}`", names.object(whole));
        }
        let missing = format!("the program has no object `{wanted}` in memory");
        return Err(not_found(missing, wanted, data().map(|(id, _)| names.object(id))));
    }
    Ok(found)
}

/// GCC's spellings of the one file whose path ends like `wanted`, or the other way round. Of
/// several, it is the one that has most of `wanted`.
pub fn file(names: &Names, wanted: &str) -> Result<Vec<ir::FileId>> {
    let model = names.model;
    let path = |file| normalized(&model.file_name(file));
    let (all, wanted_path) = (|| model.program.files.keys(), normalized(wanted));
    let ends_alike =
        |&file: &_| path(file).ends_with(&wanted_path) || wanted_path.ends_with(path(file));
    let mut found = all().filter(ends_alike).collect_vec();
    if found.iter().any(|&file| path(file) == wanted_path) {
        found.retain(|&file| path(file) == wanted_path);
    }
    let shared = |file| path(file).iter().count().min(wanted_path.iter().count());
    let found = found.into_iter().max_set_by_key(|&file| shared(file));
    if found.is_empty() {
        let missing = format!("the program has no code from `{wanted}`");
        return Err(not_found(missing, wanted, all().map(|file| names.file(file))));
    }
    let listed = found.iter().map(|&file| names.file(file)).join(", ");
    ensure!(found.iter().map(|&file| path(file)).all_equal(), "`{wanted}` may be any of {listed}");
    Ok(found)
}

/// Without `.` and `..`.
fn normalized(path: &str) -> PathBuf {
    let mut result = PathBuf::new();
    for component in Path::new(path).components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => _ = result.pop(),
            other => result.push(other),
        }
    }
    result
}
