//! The page of a batch, and what all pages share. Maud escapes all that is not marked `PreEscaped`.

use itertools::Itertools;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::charts::{self, Datum, Scale};
use crate::commands::batch::results::{self, Results};
use crate::comparison::tables::{self, REAL_RUNS, Table};
use crate::comparison::{Comparison, Row};
use crate::method::Method;
use crate::output::counted;

/// Forbids every request, so that the page is the same offline and tells nobody that it is read.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

pub fn of_batch(title: &str, results: &Results) -> Markup {
    let compared =
        results.programs.iter().filter_map(|row| Some((&*row.name, row.comparison.as_ref()?)));
    let compared = compared.collect_vec();
    let groups = |figure: fn(&Row) -> Option<f64>| {
        let groups = compared.iter().map(|&(name, comparison)| {
            (
                name,
                comparison.analyses.iter().filter_map(|row| datum(row, figure(row))).collect_vec(),
            )
        });
        groups.collect_vec()
    };
    let disjoint = groups(|row| row.compared.as_ref()?.disjoint_pairs);
    let bounded = groups(|row| row.compared.as_ref()?.bounded);
    let times = groups(|row| row.solve_ms);
    let time_scale = Scale::for_times(times.iter().flat_map(|(_, data)| data).map(|it| it.value));
    let body = html! {
        (charts::legend("series", "", &Method::all().iter().map(|method| method.name()).collect_vec()))
        section.charts {
            (charts::grouped_bars(["Disjoint pairs", charts::DISJOINT], &Scale::Share, &disjoint))
            (charts::grouped_bars(["Bounded", "loads and stores that cannot reach unknown memory"], &Scale::Share, &bounded))
            (charts::grouped_bars(["Time", charts::TIME], &time_scale, &times))
        }
        div.programs { @for program in &results.programs { (batch_program(program)) } }
    };
    page(title, &counted(results.programs.len(), "program"), body)
}

fn batch_program(program: &results::Row) -> Markup {
    html! {
        article {
            h2 { (program.name) }
            @match &program.comparison {
                Some(comparison) => (all_tables(comparison)),
                None => p {
                    (program.status)
                    @if let Some(detail) = &program.detail { ": " (detail) }
                },
            }
        }
    }
}

pub fn datum(row: &Row, value: Option<f64>) -> Option<Datum<'_>> {
    let series = Method::all().iter().position(|method| method.name() == row.analysis)?;
    Some(Datum { series, label: &row.analysis, value: value? })
}

pub fn all_tables(comparison: &Comparison) -> Markup {
    let tables = tables::all(comparison, ["time to solve", "time with all pairs"]);
    html! { section.tables { @for it in tables { (table(&it)) } } }
}

fn table(Table { caption, rows, notes }: &Table) -> Markup {
    html! {
        figure {
            figcaption { (caption) }
            table {
                @for (index, cells) in rows.iter().enumerate() {
                    tr.limit[cells[0] == REAL_RUNS] {
                        @for cell in cells {
                            @if index == 0 { th { (cell) } } @else { td { (cell) } }
                        }
                    }
                }
            }
            @for note in notes { p.note { (note) } }
        }
    }
}

pub fn page(title: &str, subtitle: &str, body: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                title { (title) " - lfcpa" }
                style { (PreEscaped(include_str!("web/style.css"))) }
            }
            body {
                header { h1 { (title) } p { "Points-to report: " (subtitle) } }
                (body)
            }
        }
    }
}
