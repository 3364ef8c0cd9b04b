//! The comparison itself, in each format.

use std::io::{self, Write};

use lfcpa_solver::metrics::Precision;
use serde::Serialize;

use super::Format;
use crate::comparison::tables::{self, REAL_RUNS};
use crate::comparison::{Comparison, PaperTables, ProgramFacts, Row, SampleSize};
use crate::output::{write_csv, write_json};
use crate::types_applied::TypesApplied;

const COLUMNS: [&str; 34] = [
    "analysis",
    "sample",
    "accesses",
    "pairs",
    "indirect_calls",
    "disjoint_pairs",
    "bounded",
    "mean_size",
    "singletons",
    "call_targets",
    "exact",
    "solve_ms",
    "peak_bytes",
    "no_answer",
    "unique_pairs",
    "blocks_by_pairs",
    "functions_by_contexts",
    "classes_by_objects",
    "types",
    "gcc_oracle_disjoint",
    "beyond_gcc",
    "tables_exact",
    "tables_ms",
    "all_pairs",
    "pairs_of_ssa_names",
    "pairs_of_variables",
    "pairs_of_heap_cells",
    "pairs_of_library",
    "paper_pairs",
    "paper_blocks_by_pairs",
    "gcc_version",
    "gcc_pairs",
    "call_sites",
    "source_lines",
];

pub fn write(out: &mut dyn Write, format: Format, comparison: &Comparison) -> io::Result<()> {
    match format {
        Format::Text => tables::write(out, tables::all(comparison, ["time"; 2])),
        Format::Json => write_json(out, comparison),
        Format::Csv => write_csv(out, &COLUMNS, csv_rows(comparison)),
    }
}

/// One analysis on one sample.
#[derive(Serialize)]
struct CsvRow<'a> {
    analysis: &'a str,
    sample: &'static str,
    types: TypesApplied,
    #[serde(flatten)]
    size: &'a SampleSize,
    #[serde(flatten)]
    precision: Option<&'a Precision>,
    #[serde(flatten)]
    row: Option<&'a Row>,
    #[serde(flatten)]
    tables: Option<&'a PaperTables>,
    #[serde(flatten)]
    program: Option<&'a ProgramFacts>,
}

fn csv_rows<'a>(comparison: &'a Comparison) -> Vec<CsvRow<'a>> {
    let &Comparison { types, ref compared, ref executed, ref analyses, .. } = comparison;
    let program = comparison.program.as_ref();
    let of = |row: &'a Row, sample, size, precision: &'a Option<Precision>| {
        let (precision, tables) = (precision.as_ref(), row.tables.as_ref());
        CsvRow {
            analysis: &row.analysis,
            sample,
            types,
            size,
            precision,
            row: Some(row),
            tables,
            program,
        }
    };
    let mut rows: Vec<_> =
        analyses.iter().map(|row| of(row, "compared", compared, &row.compared)).collect();
    if let Some(executed) = executed {
        let (sample, size, precision) = ("executed", &executed.size, Some(&executed.real_runs));
        rows.push(CsvRow {
            analysis: REAL_RUNS,
            sample,
            types,
            size,
            precision,
            row: None,
            tables: None,
            program,
        });
        rows.extend(analyses.iter().map(|row| of(row, sample, size, &row.executed)));
    }
    rows
}
