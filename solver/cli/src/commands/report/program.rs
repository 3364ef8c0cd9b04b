//! The page of one program. The scripts in `web` fill its frames.

use anyhow::Result;
use itertools::Itertools;
use lfcpa_solver::DerefKind;
use lfcpa_solver::metrics::{Buckets, Precision};
use maud::{Markup, PreEscaped, html};
use serde::Serialize;

use super::charts;
use super::data::{Blocks, Data, Text};
use super::page::{all_tables, datum, page};
use crate::commands::analyze::advice::Advice;
use crate::comparison::Comparison;
use crate::output::counted;

/// Each may use what those before it declare.
const SCRIPTS: [&str; 10] = [
    include_str!("web/elements.js"),
    include_str!("web/data.js"),
    include_str!("web/address.js"),
    include_str!("web/search.js"),
    include_str!("web/ranking.js"),
    include_str!("web/overview.js"),
    include_str!("web/source.js"),
    include_str!("web/answers.js"),
    include_str!("web/blocks.js"),
    include_str!("web/main.js"),
];

const NOTATION: [(&str, &str); 16] = [
    ("x, f", "A variable or a function"),
    ("f::x, a.c::x", "A local of f, or a static of a.c"),
    ("x#2", "The second of several objects with one name, such as inlined copies"),
    ("heap@a.c:4", "All blocks that the call on that line allocates"),
    ("s.next, a[2], a[]", "A member, an element, any element"),
    ("heap@a.c:4+8", "Byte 8 of those blocks"),
    ("heap@a.c:4+8..24", "Any byte from 8 to before 24; without an end, to the end of the block"),
    ("heap@a.c:4+8../16", "Every 16th byte from 8, as for one member in an array of structs"),
    ("+8../16:4", "The 4 bytes from each of those"),
    ("x+*", "Any byte of the object"),
    ("string", "Every string literal"),
    ("unknown", "Memory that the program did not create, such as a library's"),
    ("null, undefined", "A null pointer; an uninitialised one. Neither counts towards a size"),
    ("p_3, _7", "GCC's SSA names: one value of the variable p, and a temporary"),
    ("p must \u{2192} x", "p is sure to point to x; a plain arrow lists what it may point to"),
    ("\u{2713}", "A real run reached this target"),
];

pub struct Contents<'a> {
    pub comparison: &'a Comparison,
    /// What the whole result rests on.
    pub assumption: Option<String>,
    /// The analysis that the advice and the losses are of. GCC's has none.
    pub first: Option<&'a str>,
    pub advice: &'a [Advice],
    pub data: &'a Data<'a>,
    pub texts: &'a [Option<Text>],
    pub blocks: Option<&'a Blocks>,
}

pub fn of_program(title: &str, contents: &Contents) -> Result<Markup> {
    let Comparison { functions, derefs, types, .. } = contents.comparison;
    let (functions, derefs) = (counted(*functions, "function"), counted(*derefs, "dereference"));
    let subtitle = format!("{functions}, {derefs}. Types: {}.", types.name());
    let texts = contents.texts.iter().enumerate();
    let body = html! {
        @if let Some(assumption) = &contents.assumption { p.note { "It is assumed that " (assumption) "." } }
        noscript { "The rankings and the source need JavaScript." }
        (toolbar())
        p #message role="alert" hidden {}
        main {
            (overview(contents))
            (source_view())
            section #figures tabindex="-1" aria-label="Figures" {
                section.charts { (program_charts(contents.comparison)) }
                (all_tables(contents.comparison))
            }
        }
        (key())
        (json("data", contents.data)?)
        (json("block-data", &contents.blocks)?)
        @for (index, text) in texts { (json(&format!("text-{index}"), text)?) }
        script { (PreEscaped(SCRIPTS.concat())) }
    };
    Ok(page(title, &subtitle, body))
}

fn json(id: &str, value: &impl Serialize) -> Result<Markup> {
    // Inside a script element only `<` can end the text, and in JSON it occurs only in strings.
    let text = serde_json::to_string(value)?.replace('<', "\\u003c");
    Ok(html! { script id=(id) type="application/json" { (PreEscaped(text)) } })
}

fn toolbar() -> Markup {
    html! {
        div #toolbar hidden {
            nav aria-label="Views" {
                a #to-overview { "Overview" }
                a #to-source { "Source" }
                a #to-figures { "Figures" }
                button #open-key { "Key" }
            }
            form #search role="search" {
                input #query type="search" placeholder="Function, file or target" aria-label="Search";
                select #by aria-label="Search by" {
                    option value="" { "any name" }
                    @for it in ["function", "file", "target"] { option value=(it) { (it) } }
                }
                select #kind aria-label="Kind of dereference" {
                    option value="" { "all kinds" }
                    @for it in [DerefKind::Load, DerefKind::Store, DerefKind::Call] {
                        option value=(it.name()) { (it.name()) "s" }
                    }
                }
                select #analysis aria-label="Analysis" {}
                output #matches for="query by kind" {}
            }
        }
    }
}

fn overview(Contents { first, advice, .. }: &Contents) -> Markup {
    let ranking = |id: &str, caption: &str| html! { figure id=(id) { figcaption { (caption) } } };
    html! {
        section #overview tabindex="-1" aria-label="Overview" hidden {
            (ranking("largest", "Loads and stores with the largest sets"))
            (ranking("widest", "Indirect calls with the most targets"))
            (ranking("files", "Files"))
            (ranking("functions", "Functions"))
            figure #losses hidden[first.is_none()] {
                figcaption { "Where " (first.unwrap_or_default()) " lost precision" }
                @for Advice { cause, cure } in *advice { p.advice { (cause) " " b { (cure) } } }
            }
        }
    }
}

fn source_view() -> Markup {
    html! {
        section #explorer aria-label="Source" hidden {
            div #place {
                select #file aria-label="File" {}
                input #line type="number" min="1" placeholder="Line" aria-label="Go to line";
                button #skip { "Skip to the answers" }
                p #grades.legend {}
            }
            div #source tabindex="-1" { div #lines {} }
            aside #panel aria-label="Answers" {
                div #steps {
                    button #previous { "Previous" }
                    button #next { "Next" }
                    button #show-targets { "Targets" }
                    button #show-blocks { "Pairs per block" }
                }
                div #answers tabindex="-1" {}
                div #why hidden {
                    code #command {}
                    button #copy { "Copy" }
                    button #close-why { "Close" }
                }
            }
        }
    }
}

fn key() -> Markup {
    html! {
        dialog #key aria-label="Key" {
            form method="dialog" { h2 { "Key" } button { "Close" } }
            dl { @for (name, meaning) in NOTATION { dt { code { (name) } } dd { (meaning) } } }
            p {
                "The size of a set counts objects, however many parts of each it has. "
                "Its colour goes from green for one object to purple for a thousand, and its border is "
                "dashed if it has unknown. "
                "Tab goes from mark to mark, Enter from a mark to its answers, and Escape back."
            }
        }
    }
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
    let by_objects = ["Loads and stores by the size of the set", "share of the loads and stores"];
    let by_pairs = ["Basic blocks by points-to pairs", "share of the basic blocks"];
    html! {
        (charts::disjoint_against_time(&against_time.collect_vec()))
        (charts::stacked_bars(by_objects, ("objects:", &Precision::SIZES), &set_sizes))
        @if !blocks.is_empty() { (charts::stacked_bars(by_pairs, ("pairs:", &Buckets::LABELS), &blocks)) }
    }
}
