//! What makes a program's sets large, and what the user can do about each cause.

use std::io::{self, Write};

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_questions::calls::{Function, FunctionGraph};
use lfcpa_questions::names::{Names, printable};
use lfcpa_questions::stack::signal_installer;
use lfcpa_solver::metrics::Precision;
use lfcpa_solver::{Model, Solution};

use super::caveats::likely_allocators;
use crate::output::{counted, some_of};

/// How many names a cause shows.
const SHOWN: usize = 5;
/// From this many objects or targets on average, the sets count as large.
const LARGE_MEAN: f64 = 4.0;

pub struct Advice {
    pub cause: String,
    pub cure: String,
}

/// Those that mostly gain the most come first. With small sets, only an unnamed pool is worth a word.
pub fn find(names: &Names, solution: &Solution, precision: &Precision) -> Vec<Advice> {
    let model = names.model;
    let is_large = |figure: Option<f64>| figure.is_some_and(|mean| mean >= LARGE_MEAN);
    let advice = match is_large(precision.mean_size) || is_large(precision.call_targets) {
        true => vec![exports(model), pools(names), types(model), handlers(names, solution)],
        false => vec![pools(names)],
    };
    advice.into_iter().flatten().collect()
}

pub fn write(out: &mut dyn Write, advice: &[Advice]) -> io::Result<()> {
    if !advice.is_empty() {
        writeln!(out, "\nWhat would make the sets smaller:")?;
    }
    advice.iter().try_for_each(|Advice { cause, cure }| writeln!(out, "  {cause}\n    {cure}"))
}

/// A library's own use of a few symbols, as of `malloc`, is no choice of the user's.
fn exports(model: &Model) -> Option<Advice> {
    let program = model.program;
    let symbols = || program.bodies.values().map(|body| &program.symbols[body.symbol]);
    let exported = symbols().filter(|it| it.exported && it.link_name != "main").count();
    let cure = match program.unit.scope {
        ir::Scope::Executable => {
            "Link without -Wl,-E and -rdynamic, or export only what modules use with -Wl,--dynamic-list."
        }
        _ => "Name the functions that callers use with --entry, or analyse it with a program.",
    };
    let (count, all) = (counted(exported, "function"), program.bodies.len());
    let cause =
        format!("Unknown code may call {count} of {all} with anything, as they are exported.");
    (exported > SHOWN).then(|| Advice { cause, cure: cure.into() })
}

fn pools(names: &Names) -> Option<Advice> {
    let allocators = likely_allocators(names).into_iter().map(printable).collect_vec();
    let (first, listed) = (allocators.first()?, some_of(&allocators, SHOWN));
    Some(Advice {
        cause: format!("These look like allocators, whose blocks are all one object: {listed}"),
        cure: format!(
            "A model such as `{first}(PARAMETERS): return new` names one (see --models)."
        ),
    })
}

fn types(model: &Model) -> Option<Advice> {
    let (traits, bodies) = (model.program.traits.as_ref(), model.program.bodies.len());
    let aliasing_strictly =
        traits.map(|traits| traits.bodies.values().filter(|it| it.strict_aliasing).count());
    let unused = "C's rule on types is not used everywhere.";
    let (cause, cure) = match aliasing_strictly {
        _ if model.is_strict() => return None,
        _ if model.typed_bodies == bodies => (
            "Any block may hold any type, and a call may reach functions of similar types.",
            "If the program keeps to the types that it declares, pass --types strict. `lfcpa verify` checks that.",
        ),
        None => (unused, "This snapshot lacks the types: link again, with -fstrict-aliasing."),
        Some(count) if count == bodies => {
            (unused, "Pass --types auto to use it, as GCC does in this build.")
        }
        Some(_) => (
            unused,
            "If the program keeps it, pass --types trust, or build with -fstrict-aliasing.",
        ),
    };
    Some(Advice { cause: cause.into(), cure: cure.into() })
}

/// It counts if signal handlers may run most of the program.
fn handlers(names: &Names, solution: &Solution) -> Option<Advice> {
    let (model, graph) = (names.model, FunctionGraph::of(names.model, solution));
    let installer = |site| signal_installer(model, site).map(|symbol| names.symbol(symbol));
    let (installers, handlers): (Vec<_>, Vec<_>) =
        graph.spawns().filter_map(|edge| Some((installer(edge.site?)?, edge.callee))).unzip();
    let has_body = |index: u32| (index as usize) < model.program.bodies.len();
    let reached = graph.reached_from(&handlers).iter().filter(|it| has_body(it.0)).count();
    let running = solution.contexts.values().filter(|&&contexts| contexts > 0).count();
    let handlers = handlers.into_iter().filter(|&it| has_body(it)).map(|it| graph.function(it));
    let handlers = handlers.map(|it: Function| it.name(names)).sorted().dedup().collect_vec();
    let installers = installers.into_iter().sorted().dedup().join(", ");
    (2 * reached > running).then(|| Advice {
        cause: format!(
            "Signal handlers may run {reached} of the {running} functions at any time: {}",
            some_of(&handlers, SHOWN)
        ),
        cure: format!(
            "To ask only about runs without a signal, add the model `{installers}(...):`."
        ),
    })
}
