//! Finds what the user named in a program, or else suggests the nearest matches.

use anyhow::{Error, Result, anyhow};
use itertools::Itertools;
use lfcpa_protocol::ir;

use crate::names::Names;

const SUGGESTIONS: usize = 3;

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
        // A part of a name is a good guess however short it is.
        (if candidate.contains(&wanted) { edits.min(1) } else { edits }, edits)
    };
    let nearest = candidates.into_iter().unique().map(|name| (distance(name), name));
    match nearest.k_smallest(SUGGESTIONS).map(|(_, name)| name).join(", ") {
        listed if listed.is_empty() => anyhow!(missing),
        listed => anyhow!("{missing}; nearest: {listed}"),
    }
}

/// The bodies with these names, plain or qualified; all bodies if there is no name.
pub fn bodies(names: &Names, wanted: &[String]) -> Result<Vec<ir::BodyId>> {
    let model = names.model;
    let all = || model.program.bodies.keys();
    let is_named = |body, name: &String| {
        model.function_name(model.function_of(body)) == name || names.body(body) == name
    };
    if let Some(name) = wanted.iter().find(|name| !all().any(|body| is_named(body, name))) {
        let missing = format!("the program has no function `{name}`, or GCC inlined it");
        return Err(not_found(missing, name, all().map(|body| names.body(body))));
    }
    let is_wanted = |&body: &_| wanted.is_empty() || wanted.iter().any(|name| is_named(body, name));
    Ok(all().filter(is_wanted).collect())
}
