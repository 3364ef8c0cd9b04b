//! The text of the pairs per block: for `analyze --blocks`, and for GCC's dump.

use std::io::{self, Write};

use itertools::Itertools;
use lfcpa_questions::Frozen;
use lfcpa_questions::pairs::{
    Catalog, Definition, FunctionListing, Group, Line, Listing, SIDES, Targets,
};
use lfcpa_solver::Context;

use crate::output::counted;

/// A longer call string loses its outermost calls.
const MOST_CALLS: usize = 12;

const KEY: &str = "<set N> stands for its targets and <list N> for its facts, and each is defined before its first use.";
const APPROXIMATE: &str = "approximate: past the budget, it may have more live pointers and may-pairs, and fewer must-pairs";

pub fn write_text(out: &mut dyn Write, result: &Frozen, catalog: &Catalog) -> io::Result<()> {
    let (names, listing) = (result.names, Listing::new(catalog));
    if listing.is_abridged() {
        writeln!(out, "\n{KEY}")?;
    }
    for FunctionListing { body, definitions, throughout, blocks } in listing {
        write_definitions(out, &definitions)?;
        let id = names.model.function_of(body);
        let contexts = result.facts().into_iter().flat_map(|it| it.contexts_of(id)).collect_vec();
        write!(out, "\nfunction {}", names.body(body))?;
        match contexts.len() {
            _ if blocks.is_empty() => writeln!(out, ": unreachable")?,
            0 => writeln!(out)?,
            count => writeln!(out, ": {}", counted(count, "context"))?,
        }
        if !result.has_exact_pairs(body) {
            writeln!(out, "  {APPROXIMATE}")?;
        }
        contexts.into_iter().try_for_each(|context| write_context(out, result, context))?;
        if throughout != Group::default() {
            writeln!(out, "  throughout")?;
            write_group(out, "", &throughout)?;
        }
        for (block, sides) in blocks {
            let block = &names.model.program.bodies[body].blocks[block];
            let line = block.position().map(|at| format!(", line {}", at.line)).unwrap_or_default();
            writeln!(out, "  bb {}{line}", block.number)?;
            let is_same = sides[0] == sides[2] && sides[0] != Group::default();
            for (label, side) in SIDES.iter().zip(&sides).take(if is_same { 2 } else { 3 }) {
                write_group(out, label, side)?;
            }
            if is_same {
                writeln!(out, "    exit    the same")?;
            }
        }
    }
    Ok(())
}

fn write_context(out: &mut dyn Write, result: &Frozen, context: Context) -> io::Result<()> {
    let Some(facts) = result.facts() else { return Ok(()) };
    let mut callers = facts.callers(context).map(|(_, frame)| frame);
    let mut frames = callers.by_ref().take(MOST_CALLS).collect_vec();
    frames.reverse();
    let cut = if callers.next().is_some() { "... > " } else { "" };
    let merged = if facts.is_merged(context) { " (merged by the budget)" } else { "" };
    writeln!(out, "  from {cut}{}{merged}", result.names.call_string(&frames))
}

fn write_definitions(out: &mut dyn Write, definitions: &[Definition]) -> io::Result<()> {
    if !definitions.is_empty() {
        writeln!(out)?;
    }
    definitions.iter().try_for_each(|definition| match definition {
        Definition::Set { number, core, names } => {
            let core = core.map(|core| format!("<set {core}>, ")).unwrap_or_default();
            writeln!(out, "<set {number}> = {core}{}", names.iter().format(", "))
        }
        Definition::List { number, facts } => {
            writeln!(out, "<list {number}> =")?;
            write_group(out, "", facts)
        }
    })
}

fn write_group(out: &mut dyn Write, mut label: &str, group: &Group) -> io::Result<()> {
    for list in &group.lists {
        writeln!(out, "    {:6}  <list {list}>", std::mem::take(&mut label))?;
    }
    for Line { pointer, targets, is_must } in &group.lines {
        write!(out, "    {:6}  {pointer} -> ", std::mem::take(&mut label))?;
        match targets {
            Targets::Set(number) => writeln!(out, "<set {number}>")?,
            Targets::Names(names) if names.is_empty() => writeln!(out, "(nothing)")?,
            Targets::Names(names) if *is_must => writeln!(out, "{} (must)", names[0])?,
            Targets::Names(names) => writeln!(out, "{}", names.iter().format(", "))?,
        }
    }
    Ok(())
}

/// Of the functions that can run, under the names that the linker and GCC's dumps have for them.
pub fn write_dump(out: &mut dyn Write, result: &Frozen, catalog: &Catalog) -> io::Result<()> {
    let (program, listing) = (result.model().program, Listing::new(catalog));
    if listing.is_abridged() {
        writeln!(out, ";; {KEY}")?;
    }
    for FunctionListing { body, definitions, throughout, blocks } in listing {
        if blocks.is_empty() {
            continue;
        }
        write_definitions(out, &definitions)?;
        let name = &program.symbols[program.bodies[body].symbol].link_name;
        writeln!(out, "\n;; Points-to pairs of {name}")?;
        if !result.has_exact_pairs(body) {
            writeln!(out, ";; {APPROXIMATE}")?;
        }
        if throughout != Group::default() {
            writeln!(out, "<throughout>")?;
            write_pairs(out, "all", &throughout)?;
        }
        for (block, sides) in blocks {
            writeln!(out, "<bb {}>", program.bodies[body].blocks[block].number)?;
            let mut sides = ["in", "mid", "out"].into_iter().zip(&sides);
            sides.try_for_each(|(side, group)| write_pairs(out, side, group))?;
        }
    }
    Ok(())
}

fn write_pairs(out: &mut dyn Write, side: &str, group: &Group) -> io::Result<()> {
    let pairs = |Line { pointer, targets, .. }: &Line| match targets {
        Targets::Set(number) => vec![format!("({pointer}, <set {number}>)")],
        Targets::Names(names) => names.iter().map(|name| format!("({pointer}, {name})")).collect(),
    };
    let lines: [(_, Vec<String>); 4] = [
        ("with:", group.lists.iter().map(|list| format!("<list {list}>")).collect()),
        ("live:", group.lines.iter().map(|line| line.pointer).dedup().map(Into::into).collect()),
        ("may:", group.lines.iter().flat_map(pairs).collect()),
        ("must:", group.lines.iter().filter(|line| line.is_must).flat_map(pairs).collect()),
    ];
    let mut lines = lines.into_iter().filter(|(_, items)| !items.is_empty());
    lines.try_for_each(|(what, items)| writeln!(out, "  {side:3} {what:5} {}", items.join(" ")))
}
