//! A comparison as tables for people, which the terminal and the HTML report both show.

use std::iter::once;

use itertools::chain;
use lfcpa_solver::metrics::{Buckets, Precision, Sparseness, share};

use super::{Comparison, Executed, PaperTables, Row, SampleSize};
use crate::output::{counted, duration, mean, mebibytes, percent, row};

pub const REAL_RUNS: &str = "real runs";
const PRECISION_COLUMNS: [&str; 6] =
    ["analysis", "disjoint pairs", "bounded", "mean size", "singletons", "call targets"];
/// It comes last, and only where the snapshot has GCC's oracle.
const BEYOND_GCC: &str = "beyond GCC";

pub struct Table {
    pub caption: String,
    /// The first is the header. All columns but the first hold figures.
    pub rows: Vec<Vec<String>>,
    pub notes: Vec<String>,
}

pub fn all(comparison: &Comparison) -> Vec<Table> {
    let rows = &comparison.analyses;
    let mut tables = vec![overview(comparison)];
    tables.extend(comparison.executed.iter().map(|executed| against_runs(executed, rows)));
    let counted: Vec<_> = rows.iter().filter_map(|row| Some((row, row.tables.as_ref()?))).collect();
    let papers = [
        unique_pairs(&counted),
        buckets("Basic blocks by points-to pairs", &counted, |counts| counts.blocks_by_pairs),
        buckets("Functions by call strings", &counted, |counts| counts.functions_by_contexts),
        classes(&counted),
    ];
    tables.extend(papers.into_iter().filter(|table| table.rows.len() > 1));
    tables
}

fn overview(comparison: &Comparison) -> Table {
    let Comparison { unreachable, without_target, compared, analyses, .. } = comparison;
    let or_dash = |figure: Option<String>| figure.unwrap_or("-".into());
    let cells = |of: &Row| {
        let cost = [of.solve_ms.map(duration), of.peak_bytes.map(mebibytes)].map(or_dash);
        let precision = of.compared.as_ref();
        row(chain!(
            precision_cells(marked_name(of), precision),
            cost,
            beyond_gcc(compared, precision)
        ))
    };
    let mut notes = vec![format!("Types: {}.", comparison.types.name())];
    notes.extend(oracle_note(compared));
    if unreachable + without_target > 0 {
        notes.push(format!(
            "Left out for all: {unreachable} that some analysis finds unreachable, \
             {without_target} for which some analysis has no target."
        ));
    }
    if analyses.iter().any(|row| row.exact == Some(false)) {
        notes.push("* Approximate: the budget ran out. `lfcpa analyze` says where.".into());
    }
    if compared.gcc_oracle_disjoint.is_none()
        && analyses.iter().any(|row| row.analysis == "gcc" && row.compared.is_some())
    {
        notes.push(
            "gcc is GCC's points-to sets alone. Its optimiser also uses offsets and types: link \
             with -fplugin-arg-lfcpa-oracle to compare with that."
                .into(),
        );
    }
    let cause = |row: &Row| Some(format!("{}: {}.", row.analysis, row.no_answer.as_ref()?));
    notes.extend(analyses.iter().filter_map(cause));
    let header = row(chain!(
        PRECISION_COLUMNS,
        ["time", "memory"],
        compared.gcc_oracle_disjoint.map(|_| BEYOND_GCC)
    ));
    Table {
        caption: format!("On the same {}", describe(compared)),
        rows: once(header).chain(analyses.iter().map(cells)).collect(),
        notes,
    }
}

fn against_runs(executed: &Executed, analyses: &[Row]) -> Table {
    let line = |name, precision| {
        row(chain(
            precision_cells(name, Some(precision)),
            beyond_gcc(&executed.size, Some(precision)),
        ))
    };
    let cells = |of| Some(line(marked_name(of), of.executed.as_ref()?));
    let header = chain(PRECISION_COLUMNS, executed.size.gcc_oracle_disjoint.map(|_| BEYOND_GCC));
    let first = [row(header), line(REAL_RUNS.into(), &executed.real_runs)];
    let traces = counted(executed.traces, "trace");
    Table {
        caption: format!("On those that ran, in {traces}: {}", describe(&executed.size)),
        rows: chain(first, analyses.iter().filter_map(cells)).collect(),
        notes: Vec::from_iter(oracle_note(&executed.size)),
    }
}

fn beyond_gcc(size: &SampleSize, precision: Option<&Precision>) -> Option<String> {
    size.gcc_oracle_disjoint.map(|_| percent(precision.and_then(|precision| precision.beyond_gcc)))
}

fn oracle_note(size: &SampleSize) -> Option<String> {
    let parted = percent(Some(size.gcc_oracle_disjoint?));
    Some(format!(
        "GCC's whole oracle parts {parted} of the pairs; {BEYOND_GCC} is a share of the rest."
    ))
}

fn describe(size: &SampleSize) -> String {
    let (pairs, calls) =
        (counted(size.pairs as usize, "pair"), counted(size.indirect_calls, "indirect call"));
    format!("{} loads and stores ({pairs}) and {calls}", size.accesses)
}

/// With a star if it is approximate.
pub fn marked_name(row: &Row) -> String {
    marked(&row.analysis, row.exact)
}

fn marked(name: &str, exact: Option<bool>) -> String {
    format!("{name}{}", if exact == Some(false) { "*" } else { "" })
}

fn precision_cells(name: String, precision: Option<&Precision>) -> Vec<String> {
    let Some(precision) = precision else { return row([&name, "no answer", "-", "-", "-", "-"]) };
    vec![
        name,
        percent(precision.disjoint_pairs),
        percent(precision.bounded),
        mean(precision.mean_size),
        percent(precision.singletons),
        mean(precision.call_targets),
    ]
}

fn unique_pairs(counted: &[(&Row, &PaperTables)]) -> Table {
    let cells = |&(of, tables): &(&Row, &PaperTables)| {
        let time = tables.tables_ms.map(duration).unwrap_or_default();
        vec![counted_name(of, tables), time, tables.counts.unique_pairs.to_string()]
    };
    let is_any_marked = counted.iter().any(|(_, tables)| tables.tables_exact == Some(false));
    let note = "* Approximate: the budget ran out in the solve for every context.";
    let header = row(["analysis", "time", "unique pairs"]);
    Table {
        caption: "Time and unique points-to pairs".into(),
        rows: once(header).chain(counted.iter().map(cells)).collect(),
        notes: is_any_marked.then(|| note.into()).into_iter().collect(),
    }
}

fn counted_name(row: &Row, tables: &PaperTables) -> String {
    marked(&row.analysis, tables.tables_exact)
}

fn buckets(
    caption: &str,
    counted: &[(&Row, &PaperTables)],
    pick: fn(&Sparseness) -> Option<Buckets>,
) -> Table {
    let cells = |&(of, tables): &(&Row, &PaperTables)| {
        let Buckets(buckets) = pick(&tables.counts)?;
        let total = buckets.iter().sum::<usize>();
        let figures = buckets.map(|count| format!("{count} ({})", percent(share(count, total))));
        Some(row(chain([counted_name(of, tables), total.to_string()], figures)))
    };
    let header = row(chain(["analysis", "total"], Buckets::LABELS));
    let rows = once(header).chain(counted.iter().filter_map(cells)).collect();
    Table { caption: caption.into(), rows, notes: Vec::new() }
}

fn classes(counted: &[(&Row, &PaperTables)]) -> Table {
    let sizes =
        counted.iter().flat_map(|(_, tables)| tables.counts.classes_by_objects.iter().flatten());
    let cells = sizes.map(|&(objects, classes)| row([objects, classes]));
    Table {
        caption: "Steensgaard's pointed-to classes by their objects".into(),
        rows: once(row(["objects", "classes"])).chain(cells).collect(),
        notes: Vec::new(),
    }
}
