//! The JSON that `docs/formats.md` describes under `analyze`.

use std::collections::BTreeMap;
use std::io::{self, Write};

use itertools::Itertools;
use lfcpa_protocol::ir::DerefId;
use lfcpa_questions::site::Site;
use lfcpa_solver::{Handovers, Location, Spread};
use serde::Serialize;

use super::caveats::{Approximation, likely_allocators, unmodelled_functions};
use super::losses::Row;
use super::{Findings, blocks};
use crate::output::{SCHEMA, write_json};
use crate::types_applied::TypesApplied;

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    analysis: &'a str,
    exact: bool,
    types: TypesApplied,
    libraries: Vec<String>,
    entries: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    solve_ms: Option<f64>,
    approximation: Option<Approximation<'a>>,
    unmodelled_functions: Vec<&'a str>,
    opaque_statements: &'a BTreeMap<String, usize>,
    allocators: Vec<&'a str>,
    likely_allocators: Vec<&'a str>,
    losses: Vec<Row<'a>>,
    handovers: Vec<[u32; 2]>,
    locations: Vec<LocationRow>,
    sets: Vec<Vec<u32>>,
    derefs: Vec<DerefRow<'a>>,
    without_target: Vec<u32>,
}

#[derive(Serialize)]
struct LocationRow {
    kind: &'static str,
    name: String,
    label: String,
    object: u32,
    offset: i64,
    #[serde(flatten)]
    spread: Option<Spread>,
}

#[derive(Serialize)]
struct DerefRow<'a> {
    #[serde(flatten)]
    site: Site<'a>,
    reachable: bool,
    set: usize,
}

pub fn write(out: &mut dyn Write, mut findings: Findings) -> io::Result<()> {
    let document = document(&mut findings);
    let Some(catalog) = findings.blocks else { return write_json(out, &document) };
    blocks::warn_if_huge(&catalog);
    // The blocks may not fit in memory, so they are streamed in before the closing brace.
    let mut members = serde_json::to_string(&document)?;
    members.pop();
    write!(out, r#"{members},"functions":"#)?;
    blocks::write_json(out, findings.result, &catalog)?;
    writeln!(out, "}}")
}

fn document<'a>(findings: &mut Findings<'a>) -> Document<'a> {
    let Findings { result, analysis, solve_ms, .. } = *findings;
    let (names, model, solution) = (result.names, result.model(), result.solution());
    let mut sets = solution.sets.indices().map(|set| solution.sets.members(set)).collect_vec();
    // Only the locations that some set has are listed.
    let mut indices = vec![None; solution.sets.locations().len()];
    sets.iter().flatten().for_each(|&location| indices[location as usize] = Some(0));
    indices.iter_mut().flatten().zip(0..).for_each(|(index, number)| *index = number);
    sets.iter_mut()
        .flatten()
        .for_each(|location| *location = indices[*location as usize].unwrap_or(0));
    let locations = solution.sets.locations().iter().zip(indices).filter(|it| it.1.is_some());
    let empty = sets.iter().position(Vec::is_empty).unwrap_or(sets.len());
    if empty == sets.len() && solution.derefs.values().any(Option::is_none) {
        sets.push(Vec::new());
    }
    let location_row = |location: &Location| LocationRow {
        kind: model.objects[location.object].kind.name(),
        name: model.object_name(location.object),
        label: names.cell(*location),
        object: location.object.as_u32(),
        offset: location.offset,
        spread: location.spread,
    };
    let derefs = solution.derefs.iter().map(|(id, set)| DerefRow {
        site: Site::of(model, id),
        reachable: set.is_some(),
        set: set.map_or(empty, |set| set as usize),
    });
    let handovers = Handovers::new(model, solution).pairs;
    Document {
        schema: SCHEMA,
        analysis,
        exact: solution.is_exact(),
        types: TypesApplied::of(model),
        libraries: std::mem::take(&mut findings.libraries),
        entries: names.entries(),
        allocators: model.allocators.iter().map(|allocator| names.body(allocator.body)).collect(),
        likely_allocators: likely_allocators(names),
        solve_ms,
        approximation: Approximation::of(names, solution),
        unmodelled_functions: unmodelled_functions(names),
        opaque_statements: &model.opaque_statements,
        losses: std::mem::take(&mut findings.losses),
        handovers: handovers
            .iter()
            .map(|(inner, outer)| [inner.as_u32(), outer.as_u32()])
            .collect(),
        locations: locations.map(|it| location_row(it.0)).collect(),
        sets,
        derefs: derefs.collect(),
        without_target: solution.derefs_without_target().map(DerefId::as_u32).collect(),
    }
}
