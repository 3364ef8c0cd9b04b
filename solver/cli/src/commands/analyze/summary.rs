//! The text of `analyze`: a few lines on the answers, and on what limits them.

use std::cmp::Reverse;
use std::io::{self, Write};

use itertools::Itertools;
use lfcpa_protocol::ir::DerefId;
use lfcpa_questions::names::{Names, printable};
use lfcpa_solver::metrics::{ObjectSets, Precision, Sample};
use lfcpa_solver::{DerefKind, Solution};

use super::caveats::Approximation;
use super::{Findings, advice};
use crate::listing;
use crate::output::{counted, duration, percent, some_of};
use crate::types_applied::TypesApplied;

/// How many names or rows a list shows.
const SHOWN: usize = 5;

pub fn write(out: &mut dyn Write, findings: Findings) -> io::Result<()> {
    let Findings { result, analysis, libraries, solve_ms, losses, blocks } = findings;
    let (names, model, solution) = (result.names, result.model(), result.solution());
    let exactness = if solution.is_exact() { "exact" } else { "approximate" };
    let time = solve_ms.map(|time| format!(", solved in {}", duration(time))).unwrap_or_default();
    writeln!(out, "Analysis:      {analysis} ({exactness}{time})")?;
    writeln!(out, "Types:         {}", TypesApplied::describe(model))?;
    if let Some(assumption) = crate::entries::assumption(model.program) {
        writeln!(out, "Assumed:       {assumption}")?;
    }
    if !libraries.is_empty() {
        writeln!(out, "Libraries:     {}", printable(&libraries.join(", ")))?;
    }

    let running = solution.contexts.values().filter(|&&contexts| contexts > 0).count();
    let contexts = solution.contexts.values().sum::<u32>() as usize;
    write!(out, "Functions:     {}, of which {running} can run", model.program.bodies.len())?;
    if contexts > running {
        write!(out, ", in {contexts} contexts")?;
    }
    let kinds = model.derefs.values().map(|deref| deref.kind).counts();
    let of_kind = |kind, noun| counted(kinds.get(&kind).copied().unwrap_or(0), noun);
    writeln!(
        out,
        "\nDereferences:  {}, {} and {}",
        of_kind(DerefKind::Load, "load"),
        of_kind(DerefKind::Store, "store"),
        of_kind(DerefKind::Call, "indirect call"),
    )?;

    write_precision(out, names, solution)?;
    write_derefs_without_target(out, names, solution)?;
    write_caveats(out, names, solution)?;
    super::losses::write(out, &losses)?;
    blocks.map_or(Ok(()), |catalog| listing::write_text(out, result, &catalog))
}

fn write_precision(out: &mut dyn Write, names: &Names, solution: &Solution) -> io::Result<()> {
    let answers = ObjectSets::of(solution);
    let sample = Sample::new(names.model, &[&answers], &[&answers]);
    let precision = Precision::of(names.model, &sample, &answers);
    if sample.unreachable > 0 {
        writeln!(out, "Unreachable:   {} of the loads and stores", sample.unreachable)?;
    }
    if sample.without_target > 0 {
        let count = sample.without_target;
        writeln!(out, "No target:     {count} of the loads and stores reach no object")?;
    }
    if let Some(mean_size) = precision.mean_size {
        let count = sample.accesses().len();
        writeln!(out, "\nOf the loads and stores that reach an object ({count}):")?;
        let mut line = |figure: String, meaning| writeln!(out, "  {figure:>7}  {meaning}");
        line(percent(precision.singletons), "reach exactly one")?;
        line(percent(precision.bounded), "stay within memory that the program created")?;
        line(format!("{mean_size:.2}"), "objects are reached on average")?;
        if precision.disjoint_pairs.is_some() {
            let meaning = "of their pairs in one function, with a store, share no object";
            line(percent(precision.disjoint_pairs), meaning)?;
        }
    }
    if let Some(targets) = precision.call_targets {
        writeln!(out, "An indirect call has {targets:.2} targets on average.")?;
    }

    let derefs = sample.accesses().chain(sample.calls().iter().copied());
    let largest = derefs
        .filter(|&deref| answers.size(deref) > 1)
        .sorted_by_key(|&deref| (Reverse(answers.size(deref)), deref))
        .unique_by(|&deref| answers.index(deref));
    for (index, deref) in largest.take(SHOWN).enumerate() {
        if index == 0 {
            writeln!(out, "\nThe largest sets:")?;
        }
        let objects: Vec<_> = answers.objects(deref).iter().map(|&id| names.object(id)).collect();
        let deref = &names.model.derefs[deref];
        let (line, kind) = (names.line(deref.point), deref.kind.name());
        writeln!(out, "  {line} {kind} -> {}", some_of(&objects, 3))?;
    }
    advice::write(out, &advice::find(names, solution, &precision))
}

fn write_derefs_without_target(
    out: &mut dyn Write,
    names: &Names,
    solution: &Solution,
) -> io::Result<()> {
    let model = names.model;
    // A pointer that holds nothing at all is the likelier miss.
    let order = |&id: &DerefId| {
        let deref = &model.derefs[id];
        (deref.excludes_null, solution.targets(id).len(), model.position(deref.point))
    };
    let describe = |id: DerefId| {
        let (deref, held) = (&model.derefs[id], names.cells(solution.targets(id)));
        let held = match (held.is_empty(), deref.excludes_null) {
            (true, true) => "nothing, after a test against null".into(),
            (true, false) => "nothing".into(),
            (false, _) => held.join(", "),
        };
        let (line, function) = (names.line(deref.point), names.body(deref.point.body));
        format!("{line} {} in {function} -> {held}", deref.kind.name())
    };
    let lines = solution.derefs_without_target().sorted_by_key(order).map(describe);
    let lines = lines.unique().collect_vec();
    if lines.is_empty() {
        return Ok(());
    }
    writeln!(
        out,
        "\nThese reach no object. Unless a test keeps them from running, a set is wrong:"
    )?;
    lines.iter().take(SHOWN).try_for_each(|line| writeln!(out, "  {line}"))?;
    match lines.len().saturating_sub(SHOWN) {
        0 => Ok(()),
        more => writeln!(out, "  and {more} more (see `without_target` in the JSON)"),
    }
}

fn write_caveats(out: &mut dyn Write, names: &Names, solution: &Solution) -> io::Result<()> {
    if let Some(approximation) = Approximation::of(names, solution) {
        write_approximation(out, &approximation)?;
    }
    let unmodelled = names.model.unmodelled.iter().map(|&it| names.symbol(it));
    let unmodelled = unmodelled.sorted().dedup().collect_vec();
    let opaque = &names.model.opaque_statements;
    if !unmodelled.is_empty() || !opaque.is_empty() {
        writeln!(out, "\nUnknown code, which may do anything to what reaches it:")?;
    }
    if !unmodelled.is_empty() {
        let (count, listed) = (counted(unmodelled.len(), "function"), some_of(&unmodelled, SHOWN));
        writeln!(out, "  {count} with no body and no model (see --models): {listed}")?;
    }
    for (what, &count) in opaque {
        writeln!(out, "  {}", counted(count, &format!("{} statement", printable(what))))?;
    }
    Ok(())
}

fn write_approximation(out: &mut dyn Write, approximation: &Approximation) -> io::Result<()> {
    writeln!(out, "\nThe budget ran out, so sets may be larger than need be (see --budget):")?;
    if approximation.crowded_derefs > 0 {
        let count = counted(approximation.crowded_derefs, "dereference");
        writeln!(out, "  The sets of {count} were too large to keep apart, and became one.")?;
    }
    if approximation.gave_up {
        return writeln!(out, "  The analysis gave up, and these are Andersen's sets.");
    }
    let merged = &approximation.merged_functions;
    if !merged.is_empty() {
        let count = counted(merged.len(), "function");
        writeln!(out, "  Contexts were merged in {count}: {}", some_of(merged, SHOWN))?;
    }
    writeln!(
        out,
        "  {} of the functions, with {} of the dereferences, kept all their contexts.",
        percent(approximation.exact_functions),
        percent(approximation.exact_derefs),
    )?;
    if approximation.weakened_locations > 0 {
        let count = counted(approximation.weakened_locations, "location");
        writeln!(out, "  Strong updates and contexts were given up for {count}.")?;
    }
    let proved = percent(approximation.proved_derefs);
    writeln!(out, "  At {proved} of the dereferences, no budget could give a smaller set.")
}
