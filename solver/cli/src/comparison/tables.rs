//! A comparison as tables for people, which the terminal and the HTML report both show.

use std::io::{self, Write};
use std::iter::once;

use itertools::chain;
use lfcpa_solver::metrics::{Buckets, Precision, Sparseness, share};

use super::{Comparison, Executed, PaperTables, ProgramFacts, Row, SampleSize};
use crate::output::{counted, duration, mean, mebibytes, percent, row, write_table};

pub const REAL_RUNS: &str = "real runs";
pub const BLOCKS: &str = "Basic blocks by points-to pairs";
pub const BLOCKS_AS_IN_PAPER: &str = "The same, counted in the paper's way";
pub const FUNCTIONS: &str = "Functions by call strings";
pub const POINTER_KINDS: [&str; 4] = ["SSA names", "variables", "heap cells", "library"];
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

pub fn write(out: &mut dyn Write, tables: Vec<Table>) -> io::Result<()> {
    for (index, Table { caption, rows, notes }) in tables.into_iter().enumerate() {
        writeln!(out, "{}{caption}:\n", if index == 0 { "" } else { "\n" })?;
        write_table(out, 1.., rows)?;
        if !notes.is_empty() {
            writeln!(out, "\n{}", notes.join("\n"))?;
        }
    }
    Ok(())
}

/// `times` are the headings of the time of the solve, and of that with the pairs of all blocks.
pub fn all(comparison: &Comparison, times: [&str; 2]) -> Vec<Table> {
    let rows = &comparison.analyses;
    let mut tables = vec![overview(comparison, times[0])];
    tables.extend(comparison.executed.iter().map(|executed| against_runs(executed, rows)));
    let counted: Vec<_> = rows.iter().filter_map(|row| Some((row, row.tables.as_ref()?))).collect();
    let papers = [
        unique_pairs(&counted, comparison.program.as_ref(), times[1]),
        pairs_by_pointer(&counted),
        buckets(BLOCKS, &counted, |counts| counts.blocks_by_pairs),
        buckets(BLOCKS_AS_IN_PAPER, &counted, |counts| {
            counts.pairs.as_ref()?.paper_blocks_by_pairs
        }),
        buckets(FUNCTIONS, &counted, |counts| counts.functions_by_contexts),
        classes(&counted),
    ];
    tables.extend(papers.into_iter().filter(|table| table.rows.len() > 1));
    tables
}

fn overview(comparison: &Comparison, time: &str) -> Table {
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
        [time, "memory"],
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

fn unique_pairs(
    counted: &[(&Row, &PaperTables)],
    program: Option<&ProgramFacts>,
    time: &str,
) -> Table {
    let cells = |&(of, tables): &(&Row, &PaperTables)| {
        let time = tables.tables_ms.map(duration).unwrap_or_default();
        let counts = tables.counts.pairs.iter().flat_map(|it| [it.all_pairs, it.paper_pairs]);
        let counts = row(chain([tables.counts.unique_pairs], counts));
        row(chain([counted_name(of, tables), time], counts))
    };
    let mut notes = vec![
        "Unique pairs are those at the ends of blocks; all pairs include those inside.".into(),
        "This time is that of the solve, and of finding and counting the pairs of all blocks."
            .into(),
    ];
    notes.extend(program.map(|ProgramFacts { call_sites, gcc_pairs, gcc_version, .. }| {
        let pairs = gcc_pairs.map_or("no count of".into(), |count| count.to_string());
        format!("Call sites: {call_sites}. GCC {gcc_version} has {pairs} pairs.")
    }));
    if counted.iter().any(|(_, tables)| tables.tables_exact == Some(false)) {
        notes.push("* Approximate: the budget ran out in the solve for every context.".into());
    }
    let header = row(["analysis", time, "unique pairs", "all pairs", "the paper's way"]);
    Table {
        caption: "Time and unique points-to pairs".into(),
        rows: once(header).chain(counted.iter().map(cells)).collect(),
        notes,
    }
}

fn pairs_by_pointer(counted: &[(&Row, &PaperTables)]) -> Table {
    let cells = |&(of, tables): &(&Row, &PaperTables)| {
        Some(row(chain(
            [counted_name(of, tables)],
            row(tables.counts.pairs.as_ref()?.by_pointer()),
        )))
    };
    let header = row(chain(["analysis"], POINTER_KINDS));
    let rows = once(header).chain(counted.iter().filter_map(cells)).collect();
    Table { caption: "All pairs by the kind of pointer".into(), rows, notes: Vec::new() }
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
