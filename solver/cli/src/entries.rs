//! `--entry`: the functions through which alone a library is used.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use glob::Pattern;
use itertools::Itertools;
use lfcpa_protocol::{Snapshot, ir};
use lfcpa_questions::lookup::not_found;
use lfcpa_questions::names::demangled;

use lfcpa_solver::replaces_allocator;

use crate::output::counted;

/// Makes the functions that `wanted` names the only way in. Each is a name, or a list or pattern of names.
pub fn restrict(snapshot: &mut Snapshot, wanted: &[String]) -> Result<()> {
    let mut entries = BTreeSet::new();
    for name in wanted {
        // The name of a C++ function may have commas and stars of its own.
        match named(&snapshot.program, name) {
            found if !found.is_empty() => entries.extend(found),
            _ => {
                for part in name.split(',') {
                    entries.extend(matching(&snapshot.program, part.trim())?);
                }
            }
        }
    }
    let inputs = snapshot.circumstances.inputs.as_ref();
    let used = inputs.map_or(&[][..], |inputs| &inputs.objects.used);
    for symbol in snapshot.program.symbols.values_mut().filter(|_| !entries.is_empty()) {
        let is_used = used.binary_search_by(|it| it[..].cmp(symbol.link_name.as_bytes())).is_ok();
        symbol.replaceable = false;
        symbol.exported &= symbol.body().is_none() || is_used || replaces_allocator(symbol);
    }
    snapshot.program.entries = entries.into_iter().collect();
    Ok(())
}

fn spellings(symbol: &ir::Symbol) -> impl Iterator<Item = String> {
    let of_cxx = [false, true].map(|with_signature| demangled(&symbol.link_name, with_signature));
    [symbol.name.clone(), symbol.link_name.clone()].into_iter().chain(of_cxx.into_iter().flatten())
}

fn named(program: &ir::Program, name: &str) -> Vec<ir::BodyId> {
    let symbols = program.symbols.values().filter(|symbol| symbol.body().is_some());
    symbols.filter(|symbol| spellings(symbol).contains(name)).filter_map(ir::Symbol::body).collect()
}

/// A pattern stands for exported functions only.
fn matching(program: &ir::Program, wanted: &str) -> Result<Vec<ir::BodyId>> {
    let pattern =
        Pattern::new(wanted).with_context(|| format!("--entry {wanted} is no pattern"))?;
    let exported = || program.symbols.values().filter(|it| it.exported && it.body().is_some());
    let mut found = named(program, wanted);
    let matches = |symbol: &&ir::Symbol| spellings(symbol).any(|name| pattern.matches(&name));
    found.extend(exported().filter(matches).filter_map(ir::Symbol::body));
    if found.is_empty() {
        let missing = format!("--entry {wanted} names no function of the program");
        return Err(not_found(missing, wanted, exported().map(|symbol| symbol.name.as_str())));
    }
    Ok(found)
}

/// What a result assumes of the callers, if the user has named entry points.
pub fn assumption(program: &ir::Program) -> Option<String> {
    (!program.entries.is_empty()).then(|| {
        format!(
            "callers use {}, and pass only fresh memory of the declared types, their own callbacks, \
             and what the library handed out",
            counted(program.entries.len(), "entry point")
        )
    })
}
