//! The JSON that `docs/formats.md` describes under `analyze`.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::time::Duration;

use lfcpa_solver::{Location, Model, Solution, Spread};
use serde::Serialize;

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    analysis: &'a str,
    exact: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    solve_ms: Option<f64>,
    unmodelled_functions: Vec<&'a str>,
    opaque_statements: &'a BTreeMap<String, usize>,
    locations: Vec<LocationRow>,
    sets: Vec<Vec<usize>>,
    derefs: Vec<DerefRow<'a>>,
}

#[derive(Serialize)]
struct LocationRow {
    kind: &'static str,
    name: String,
    object: u32,
    offset: i64,
    #[serde(flatten)]
    spread: Option<Spread>,
}

#[derive(Serialize)]
struct DerefRow<'a> {
    function: &'a str,
    file: Cow<'a, str>,
    line: u32,
    column: u32,
    kind: &'static str,
    reachable: bool,
    set: usize,
}

pub fn write(
    out: &mut impl Write,
    model: &Model,
    analysis: &str,
    solution: &Solution,
    time: Option<Duration>,
) -> io::Result<()> {
    let locations: BTreeSet<Location> = solution.sets.iter().flatten().copied().collect();
    let locations = Vec::from_iter(locations);
    let index = |location| locations.partition_point(|other| other < location);
    let mut sets: Vec<Vec<_>> =
        solution.sets.iter().map(|set| set.iter().map(index).collect()).collect();
    let empty = sets.iter().position(Vec::is_empty).unwrap_or(sets.len());
    if empty == sets.len() && solution.derefs.values().any(Option::is_none) {
        sets.push(Vec::new());
    }
    let location_row = |location: &Location| LocationRow {
        kind: model.objects[location.object].kind.name(),
        name: model.object_name(location.object),
        object: location.object.as_u32(),
        offset: location.offset,
        spread: location.spread,
    };
    let derefs = model.derefs.iter().map(|(id, deref)| {
        let position = model.position(deref.point);
        DerefRow {
            function: model.function_name(model.function_of(deref.point.body)),
            file: position.map(|at| model.file_name(at.file)).unwrap_or_default(),
            line: position.map_or(0, |at| at.line),
            column: position.map_or(0, |at| at.column),
            kind: deref.kind.name(),
            reachable: solution.derefs[id].is_some(),
            set: solution.derefs[id].map_or(empty, |set| set as usize),
        }
    });
    let symbols = &model.program.symbols;
    let document = Document {
        schema: 1,
        analysis,
        exact: solution.is_exact(),
        solve_ms: time.map(|time| time.as_micros() as f64 / 1000.0),
        unmodelled_functions: model.unmodelled.iter().map(|&id| &*symbols[id].name).collect(),
        opaque_statements: &model.opaque_statements,
        locations: locations.iter().map(location_row).collect(),
        sets,
        derefs: derefs.collect(),
    };
    serde_json::to_writer(&mut *out, &document)?;
    writeln!(out)
}
