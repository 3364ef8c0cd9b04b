//! The pages. Maud escapes everything but what is marked `PreEscaped` here.

use anyhow::Result;
use itertools::Itertools;
use lfcpa_solver::metrics::{Buckets, Precision};
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::charts::{self, Datum, Scale};
use super::explorer::Explorer;
use crate::commands::batch::results::{self, Results};
use crate::comparison::tables::{self, REAL_RUNS, Table};
use crate::comparison::{Comparison, Row};
use crate::method::Method;
use crate::output::counted;

/// Forbids every request, so that the page is the same offline and tells nobody that it is read.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

pub fn of_program(title: &str, comparison: &Comparison, explorer: &Explorer) -> Result<Markup> {
    // Inside a script element only `<` can end the text, and in JSON it occurs only in strings.
    let data = serde_json::to_string(explorer)?.replace('<', "\\u003c");
    let (functions, derefs) = (comparison.functions, comparison.derefs);
    let subtitle =
        format!("{}, {}", counted(functions, "function"), counted(derefs, "dereference"));
    let body = html! {
        section.charts { (program_charts(comparison)) }
        (source_view())
        (all_tables(comparison))
        script #data type="application/json" { (PreEscaped(data)) }
        script { (PreEscaped(include_str!("explorer.js"))) }
    };
    Ok(page(title, &subtitle, body))
}

fn program_charts(comparison: &Comparison) -> Markup {
    let rows = || comparison.analyses.iter();
    let against_time = rows().filter_map(|row| {
        Some((datum(row, row.compared.as_ref()?.disjoint_pairs)?, row.solve_ms?))
    });
    let set_sizes =
        rows().filter_map(|row| Some((&*row.analysis, &row.compared.as_ref()?.set_sizes[..])));
    let blocks = rows().filter_map(|row| {
        Some((&*row.analysis, &row.tables.as_ref()?.counts.blocks_by_pairs.as_ref()?.0[..]))
    });
    let (set_sizes, blocks) = (set_sizes.collect_vec(), blocks.collect_vec());
    html! {
        (charts::share_against_time("Disjoint pairs against time", &against_time.collect_vec()))
        (charts::stacked_bars("Loads and stores by objects reached", &Precision::SIZES, &set_sizes))
        @if !blocks.is_empty() {
            (charts::stacked_bars("Basic blocks by points-to pairs", &Buckets::LABELS, &blocks))
        }
    }
}

/// The frame that `explorer.js` fills.
fn source_view() -> Markup {
    html! {
        section #explorer {
            nav {
                select #file aria-label="File" {}
                input #line type="number" min="1" placeholder="Line" aria-label="Go to line";
                button #previous { "Previous" }
                button #next { "Next" }
                label { "Colour by " select #colour {} }
                (charts::legend("grade", &["one object", "several", "unbounded", "none"]))
            }
            div #source tabindex="0" { div #lines {} }
            aside #panel aria-live="polite" { noscript { "The source view needs JavaScript." } }
        }
    }
}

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
        (charts::legend("series", &Method::all().iter().map(|method| method.name()).collect_vec()))
        section.charts {
            (charts::grouped_bars("Disjoint pairs", &Scale::Share, &disjoint))
            (charts::grouped_bars("Bounded", &Scale::Share, &bounded))
            (charts::grouped_bars("Time", &time_scale, &times))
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

fn datum(row: &Row, value: Option<f64>) -> Option<Datum<'_>> {
    let series = Method::all().iter().position(|method| method.name() == row.analysis)?;
    Some(Datum { series, label: &row.analysis, value: value? })
}

fn all_tables(comparison: &Comparison) -> Markup {
    html! { section.tables { @for it in tables::all(comparison) { (table(&it)) } } }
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

fn page(title: &str, subtitle: &str, body: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                title { (title) " - lfcpa" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header { h1 { (title) } p { "Points-to report: " (subtitle) } }
                (body)
            }
        }
    }
}
