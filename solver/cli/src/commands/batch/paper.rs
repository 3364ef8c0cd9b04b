//! A batch as Tables 1 to 3 of the paper on L-FCPA, with a row for each program.

use std::io::{self, Write};

use itertools::{Itertools, chain};
use lfcpa_solver::metrics::{Buckets, PairCounts, Sparseness, share};
use serde_json::{Map, Value};

use super::results::{Results, Row};
use crate::comparison::tables::{
    self, BLOCKS, BLOCKS_AS_IN_PAPER, FUNCTIONS, POINTER_KINDS, Table,
};
use crate::comparison::{self, PaperTables, ProgramFacts};
use crate::output::{self, duration, percent, row};

const ANALYSES: [&str; 2] = ["lfcpa", "fcpa"];

type Count = fn(&PairCounts) -> usize;
const PAIR_COUNTS: [(&str, Count); 6] = [
    ("all_pairs", |it| it.all_pairs),
    ("pairs_of_ssa_names", |it| it.pairs_of_ssa_names),
    ("pairs_of_variables", |it| it.pairs_of_variables),
    ("pairs_of_heap_cells", |it| it.pairs_of_heap_cells),
    ("pairs_of_library", |it| it.pairs_of_library),
    ("paper_pairs", |it| it.paper_pairs),
];

type Histogram = fn(&Sparseness) -> Option<Buckets>;
const HISTOGRAMS: [(&str, &str, Histogram); 3] = [
    ("blocks", BLOCKS, |it| it.blocks_by_pairs),
    ("paper_blocks", BLOCKS_AS_IN_PAPER, |it| it.pairs.as_ref()?.paper_blocks_by_pairs),
    ("functions", FUNCTIONS, |it| it.functions_by_contexts),
];
/// For each of [`Buckets::LABELS`].
const BUCKET_KEYS: [&str; 4] = ["0", "1_4", "5_8", "9_up"];

/// What the tables take from one program.
struct Figures<'a> {
    name: &'a str,
    facts: Option<&'a ProgramFacts>,
    gcc_ms: Option<f64>,
    /// In the order of [`ANALYSES`].
    analyses: [Option<&'a PaperTables>; 2],
}

impl<'a> Figures<'a> {
    fn of(program: &'a Row) -> Self {
        let comparison = program.comparison.as_ref();
        let named = |name: &str| -> Option<&'a comparison::Row> {
            comparison?.analyses.iter().find(|it| it.analysis == name)
        };
        Self {
            name: &program.name,
            facts: comparison.and_then(|it| it.program.as_ref()),
            gcc_ms: named("gcc").and_then(|it| it.solve_ms),
            analyses: ANALYSES.map(|name| named(name)?.tables.as_ref()),
        }
    }

    /// A cell for each analysis, with a star if it is approximate.
    fn each(&self, cell: impl Fn(&PaperTables) -> Option<String>) -> [String; 2] {
        let mark = |it: &PaperTables| if it.tables_exact == Some(false) { "*" } else { "" };
        self.analyses.map(|it| or_dash(it.and_then(|it| Some(cell(it)? + mark(it)))))
    }

    fn each_count(&self, count: impl Fn(&PairCounts) -> usize) -> [String; 2] {
        self.each(|it| Some(count(it.counts.pairs.as_ref()?).to_string()))
    }
}

fn or_dash(figure: Option<impl ToString>) -> String {
    figure.map_or("-".into(), |it| it.to_string())
}

pub fn has_counts(results: &Results) -> bool {
    let mut comparisons = results.programs.iter().flat_map(|row| &row.comparison).peekable();
    comparisons.peek().is_none()
        || comparisons.flat_map(|it| &it.analyses).any(|it| it.tables.is_some())
}

/// All three tables' figures of one program. Every record has the same members.
pub fn record(program: &Row) -> Map<String, Value> {
    let Figures { name, facts, gcc_ms, analyses } = Figures::of(program);
    let mut record = Map::new();
    let mut add = |key: &str, value: Value| _ = record.insert(key.into(), value);
    add("program", name.into());
    add("status", program.status.to_string().into());
    add("types", program.comparison.as_ref().map(|it| it.types.name()).into());
    add("source_lines", facts.and_then(|it| it.source_lines).into());
    add("call_sites", facts.map(|it| it.call_sites).into());
    add("gcc_version", facts.map(|it| it.gcc_version.as_str()).into());
    add("gcc_ms", gcc_ms.into());
    add("gcc_pairs", facts.and_then(|it| it.gcc_pairs).into());
    for (analysis, tables) in ANALYSES.into_iter().zip(analyses) {
        let mut add = |key: &str, value: Value| add(&format!("{analysis}_{key}"), value);
        let counts = tables.map(|it| &it.counts);
        add("exact", tables.and_then(|it| it.tables_exact).into());
        add("ms", tables.and_then(|it| it.tables_ms).into());
        add("unique_pairs", counts.map(|it| it.unique_pairs).into());
        for (key, count) in PAIR_COUNTS {
            add(key, counts.and_then(|it| it.pairs.as_ref()).map(count).into());
        }
        for (key, _, histogram) in HISTOGRAMS {
            let buckets = counts.and_then(histogram);
            add(key, buckets.map(|it| it.0.iter().sum::<usize>()).into());
            for (index, bucket) in BUCKET_KEYS.into_iter().enumerate() {
                add(&format!("{key}_{bucket}"), buckets.map(|it| it.0[index]).into());
            }
        }
    }
    record
}

pub fn write_csv(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let records = results.programs.iter().map(record).collect_vec();
    let columns = records.iter().take(1).flat_map(Map::keys).map(String::as_str).collect_vec();
    output::write_csv(out, &columns, &records)
}

pub fn write_text(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let programs = results.programs.iter().map(Figures::of).collect_vec();
    let mut all = vec![time_and_pairs(&programs), pairs_by_pointer(&programs)];
    let numbers = ["Table 2. ", "", "Table 3. "];
    all.extend(HISTOGRAMS.into_iter().zip(numbers).map(|((_, caption, histogram), number)| {
        buckets(format!("{number}{caption}"), &programs, histogram)
    }));
    tables::write(out, all)
}

/// The header has two lines: each title stands over the first of the columns that it is for.
fn table<'a>(
    caption: String,
    columns: impl IntoIterator<Item = (&'a str, &'a [&'a str])>,
    rows: impl Iterator<Item = Vec<String>>,
) -> Table {
    let mut header = [row([""]), row(["program"])];
    for (title, parts) in columns {
        header[0].extend(
            (0..parts.len()).map(|index| if index == 0 { title.into() } else { String::new() }),
        );
        header[1].extend(row(parts));
    }
    Table { caption, rows: chain(header, rows).collect(), notes: Vec::new() }
}

fn time_and_pairs(programs: &[Figures]) -> Table {
    let cells = |it: &Figures| {
        let lines = it.facts.and_then(|it| it.source_lines);
        row(chain!(
            [it.name.to_owned(), or_dash(lines.map(|lines| format!("{:.1}", lines as f64 / 1e3)))],
            [or_dash(it.facts.map(|it| it.call_sites))],
            it.each(|it| it.tables_ms.map(duration)),
            [or_dash(it.gcc_ms.map(duration))],
            it.each_count(|it| it.all_pairs),
            [or_dash(it.facts.and_then(|it| it.gcc_pairs))],
            it.each_count(|it| it.paper_pairs),
        ))
    };
    let with_gcc = &[ANALYSES[0], ANALYSES[1], "gcc"][..];
    let columns = [
        ("", &["kLoC"][..]),
        ("call", &["sites"]),
        ("time", with_gcc),
        ("all pairs", with_gcc),
        ("paper's way", &ANALYSES),
    ];
    let versions =
        programs.iter().flat_map(|it| it.facts).map(|it| &it.gcc_version).unique().join(", ");
    let mut notes = vec![format!("GCC: {versions}. It has no pairs and no time at -O0.")];
    if programs.iter().flat_map(|it| it.analyses).flatten().any(|it| it.tables_exact == Some(false))
    {
        notes.push("* Approximate: the budget ran out in the solve for every context.".into());
    }
    let caption = "Table 1. Time and unique points-to pairs".into();
    Table { notes, ..table(caption, columns, programs.iter().map(cells)) }
}

fn pairs_by_pointer(programs: &[Figures]) -> Table {
    let cells = |it: &Figures| {
        let counts =
            (0..POINTER_KINDS.len()).flat_map(|kind| it.each_count(|it| it.by_pointer()[kind]));
        row(chain([it.name.to_owned()], counts))
    };
    let columns = POINTER_KINDS.map(|kind| (kind, &ANALYSES[..]));
    table("All pairs by the kind of pointer".into(), columns, programs.iter().map(cells))
}

fn buckets(caption: String, programs: &[Figures], histogram: Histogram) -> Table {
    let total = |buckets: Buckets| buckets.0.iter().sum::<usize>();
    let cells = |it: &Figures| {
        let part = |index: usize| {
            it.each(|it| histogram(&it.counts).map(|all| percent(share(all.0[index], total(all)))))
        };
        let totals = it.each(|it| Some(total(histogram(&it.counts)?).to_string()));
        row(chain!([it.name.to_owned()], totals, (0..Buckets::LABELS.len()).flat_map(part)))
    };
    let columns = chain(["total"], Buckets::LABELS).map(|title| (title, &ANALYSES[..]));
    table(caption, columns, programs.iter().map(cells))
}
