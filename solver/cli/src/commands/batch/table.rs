//! A batch as one table: a line for each program and analysis, and their geometric means.

use std::io::{self, Write};

use itertools::{Itertools, chain};
use lfcpa_solver::metrics::Precision;
use serde::Serialize;
use serde_json::{Map, Value};

use super::paper;
use super::results::{Results, Row, Status};
use crate::comparison::Comparison;
use crate::comparison::tables::REAL_RUNS;
use crate::output::{self, duration, mean, mebibytes, percent, row, write_table};
use crate::types_applied::TypesApplied;

const MEAN: &str = "geometric mean";

struct Column {
    key: &'static str,
    title: &'static str,
    show: fn(f64) -> String,
}

const COLUMNS: [Column; 10] = [
    Column { key: "disjoint_pairs", title: "disjoint pairs", show: |x| percent(Some(x)) },
    Column { key: "bounded", title: "bounded", show: |x| percent(Some(x)) },
    Column { key: "mean_size", title: "mean size", show: |x| mean(Some(x)) },
    Column { key: "singletons", title: "singletons", show: |x| percent(Some(x)) },
    Column { key: "call_targets", title: "call targets", show: |x| mean(Some(x)) },
    Column { key: "executed_disjoint_pairs", title: "disjoint if run", show: |x| percent(Some(x)) },
    Column { key: "solve_ms", title: "time", show: duration },
    Column { key: "peak_bytes", title: "memory", show: |bytes| mebibytes(bytes as u64) },
    Column { key: "beyond_gcc", title: "beyond GCC", show: |x| percent(Some(x)) },
    Column { key: "executed_beyond_gcc", title: "beyond GCC if run", show: |x| percent(Some(x)) },
];

/// In the order of [`COLUMNS`].
type Figures = [Option<f64>; COLUMNS.len()];

/// One analysis of one program, or of all.
struct Line<'a> {
    analysis: &'a str,
    exact: Option<bool>,
    no_answer: Option<&'a str>,
    figures: Figures,
}

#[derive(Serialize)]
struct Record<'a> {
    program: &'a str,
    status: Option<Status>,
    detail: Option<&'a str>,
    types: Option<TypesApplied>,
    gcc_oracle_disjoint: Option<f64>,
    #[serde(flatten)]
    line: Map<String, Value>,
}

impl Line<'_> {
    fn members(&self) -> Map<String, Value> {
        let own = [("analysis", self.analysis.into()), ("exact", self.exact.into())];
        let figures = COLUMNS.iter().zip(self.figures).map(|(column, x)| (column.key, x.into()));
        chain(own, figures).map(|(key, value)| (key.to_owned(), value)).collect()
    }

    fn cells(&self, program: &str) -> Vec<String> {
        let name = format!("{}{}", self.analysis, if self.exact == Some(false) { "*" } else { "" });
        let show = |(column, x): (&Column, Option<f64>)| x.map_or("-".into(), column.show);
        row(chain([program.to_owned(), name], COLUMNS.iter().zip(self.figures).map(show)))
    }
}

fn figures(
    compared: Option<&Precision>,
    executed: Option<&Precision>,
    cost: [Option<f64>; 2],
) -> Figures {
    let of = |figure: fn(&Precision) -> Option<f64>| compared.and_then(figure);
    [
        of(|precision| precision.disjoint_pairs),
        of(|precision| precision.bounded),
        of(|precision| precision.mean_size),
        of(|precision| precision.singletons),
        of(|precision| precision.call_targets),
        executed.and_then(|precision| precision.disjoint_pairs),
        cost[0],
        cost[1],
        of(|precision| precision.beyond_gcc),
        executed.and_then(|precision| precision.beyond_gcc),
    ]
}

fn lines(program: &Row) -> Vec<Line<'_>> {
    let Some(Comparison { executed, analyses, .. }) = &program.comparison else {
        return Vec::new();
    };
    let real_runs = executed.iter().map(|executed| Line {
        analysis: REAL_RUNS,
        exact: None,
        no_answer: None,
        figures: figures(None, Some(&executed.real_runs), [None; 2]),
    });
    let analyses = analyses.iter().map(|row| {
        let cost = [row.solve_ms, row.peak_bytes.map(|bytes| bytes as f64)];
        Line {
            analysis: &row.analysis,
            exact: row.exact,
            no_answer: row.no_answer.as_deref(),
            figures: figures(row.compared.as_ref(), row.executed.as_ref(), cost),
        }
    });
    chain(real_runs, analyses).collect()
}

/// In each column, all analyses are averaged over the same programs: those with all its figures.
fn means<'a>(programs: &[Vec<Line<'a>>]) -> Vec<Line<'a>> {
    let all = || programs.iter().flatten();
    let figure = |program: &[Line], analysis: &str, column: usize| {
        program.iter().find(|line| line.analysis == analysis)?.figures[column]
    };
    let complete: [Vec<_>; COLUMNS.len()] = std::array::from_fn(|column| {
        let present = all().filter(|line| line.figures[column].is_some());
        let analyses = present.map(|line| line.analysis).unique().collect_vec();
        let has_all =
            |program: &&Vec<_>| analyses.iter().all(|a| figure(program, a, column).is_some());
        programs.iter().filter(has_all).collect()
    });
    let line = |analysis| Line {
        analysis,
        exact: all().filter(|line| line.analysis == analysis).flat_map(|line| line.exact).min(),
        no_answer: None,
        figures: std::array::from_fn(|column| {
            let figures = complete[column].iter().flat_map(|lines| figure(lines, analysis, column));
            geometric_mean(&figures.collect_vec())
        }),
    };
    all().map(|line| line.analysis).unique().map(line).collect()
}

fn geometric_mean(figures: &[f64]) -> Option<f64> {
    let logarithms: f64 = figures.iter().map(|figure| figure.ln()).sum();
    (!figures.is_empty()).then(|| (logarithms / figures.len() as f64).exp())
}

pub fn write_text(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let programs = results.programs.iter().map(lines).collect_vec();
    let mut table = Vec::new();
    let mut notes = Vec::new();
    for (Row { name, status, detail, comparison, .. }, lines) in
        results.programs.iter().zip(&programs)
    {
        notes.extend(comparison.iter().map(|Comparison { types, compared, .. }| {
            let parted = compared.gcc_oracle_disjoint.map(|share| percent(Some(share)));
            let oracle =
                parted.map(|share| format!("; GCC's whole oracle parts {share} of the pairs"));
            format!("{name}: types {}{}", types.name(), oracle.unwrap_or_default())
        }));
        table.extend(lines.is_empty().then(|| vec![name.clone(), status.to_string()]));
        table.extend(lines.iter().map(|line| line.cells(name)));
        notes.extend(detail.iter().map(|detail| format!("{name}: {detail}")));
        let cause = |line: &Line| Some(format!("{name}, {}: {}", line.analysis, line.no_answer?));
        notes.extend(lines.iter().filter_map(cause));
    }
    notes.extend(
        results.setup.iter().flat_map(|it| &it.gcc).map(|gcc| format!("Built with GCC {gcc}.")),
    );
    let means = means(&programs);
    table.extend(means.iter().map(|line| line.cells(MEAN)));
    if means.iter().any(|line| line.exact == Some(false)) {
        notes.push("* Approximate: the budget ran out. `lfcpa analyze` says where.".into());
    }
    let header = match means[..] {
        [] => row(["program", "status"]),
        _ => row(chain(["program", "analysis"], COLUMNS.iter().map(|column| column.title))),
    };
    write_table(out, 2.., chain([header], table))?;
    if notes.is_empty() { Ok(()) } else { writeln!(out, "\n{}", notes.join("\n")) }
}

pub fn write_json(out: &mut dyn Write, results: &Results, with_tables: bool) -> io::Result<()> {
    #[derive(Serialize)]
    struct Document<'a> {
        #[serde(flatten)]
        results: &'a Results,
        geometric_means: Vec<Map<String, Value>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        tables: Option<Vec<Map<String, Value>>>,
    }
    let means = means(&results.programs.iter().map(lines).collect_vec());
    let geometric_means = means.iter().map(Line::members).collect();
    let tables = with_tables.then(|| results.programs.iter().map(paper::record).collect());
    output::write_json(out, &Document { results, geometric_means, tables })
}

pub fn write_csv(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let programs = results.programs.iter().map(lines).collect_vec();
    let mut records = Vec::new();
    for (row, lines) in results.programs.iter().zip(&programs) {
        let record = |detail, line| Record {
            program: &row.name,
            status: Some(row.status),
            detail,
            types: row.comparison.as_ref().map(|it| it.types),
            gcc_oracle_disjoint: row
                .comparison
                .as_ref()
                .and_then(|it| it.compared.gcc_oracle_disjoint),
            line,
        };
        records.extend(lines.is_empty().then(|| record(row.detail.as_deref(), Map::new())));
        records.extend(
            lines
                .iter()
                .map(|line| record(line.no_answer.or(row.detail.as_deref()), line.members())),
        );
    }
    let mean = |line: &Line| Record {
        program: MEAN,
        status: None,
        detail: None,
        types: None,
        gcc_oracle_disjoint: None,
        line: line.members(),
    };
    records.extend(means(&programs).iter().map(mean));
    let columns = ["program", "status", "detail", "analysis", "exact"];
    let figures = COLUMNS.iter().map(|column| column.key);
    let columns = chain!(columns, figures, ["types", "gcc_oracle_disjoint"]).collect_vec();
    output::write_csv(out, &columns, records)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn means_are_geometric_and_over_the_same_programs() {
        let program = |ours, theirs| {
            let line = |analysis, figure| Line {
                analysis,
                exact: None,
                no_answer: None,
                figures: [figure; COLUMNS.len()],
            };
            vec![line("ours", ours), line("theirs", theirs), line("silent", None)]
        };
        let programs = [
            program(Some(2.0), Some(0.0)),
            program(Some(8.0), Some(1.0)),
            program(Some(99.0), None),
            vec![],
        ];
        let found = means(&programs).iter().map(|line| mean(line.figures[0])).collect_vec();
        assert_eq!(found, ["4.00", "0.00", "-"]);
    }
}
