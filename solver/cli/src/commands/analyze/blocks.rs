//! `--blocks`: contexts, live pointers and pairs. One block at a time is named and written.

use std::collections::HashMap;
use std::io::{self, Write};
use std::rc::Rc;

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{BlockFacts, Facts, Inspector, Pointer, Targets};
use serde::Serialize;

use crate::names::Names;
use crate::output::counted;

pub struct Listing<'a> {
    names: &'a Names<'a>,
    inspector: Inspector<'a>,
    bodies: Vec<ir::BodyId>,
    named_sets: HashMap<Targets, NamedSet>,
}

#[derive(Clone, PartialEq, Serialize)]
struct NamedSet {
    may: Rc<[String]>,
    must: Option<String>,
}

#[derive(PartialEq, Serialize)]
struct LivePointer {
    pointer: String,
    #[serde(flatten)]
    set: NamedSet,
}

#[derive(Serialize)]
struct Block {
    number: u32,
    line: Option<u32>,
    entry: Vec<LivePointer>,
    within: Vec<LivePointer>,
    exit: Vec<LivePointer>,
}

#[derive(Serialize)]
struct Context {
    call_string: Vec<String>,
    merged: bool,
}

impl<'a> Listing<'a> {
    pub fn new(names: &'a Names<'a>, inspector: Inspector<'a>, bodies: Vec<ir::BodyId>) -> Self {
        Self { names, inspector, bodies, named_sets: HashMap::new() }
    }

    pub fn write_text(mut self, out: &mut dyn Write) -> io::Result<()> {
        for body in std::mem::take(&mut self.bodies) {
            let (contexts, blocks) = (self.inspector.contexts(body), self.blocks(body));
            write!(out, "\nfunction {}", self.names.body(body))?;
            match contexts.len() {
                _ if blocks.is_empty() => writeln!(out, ": unreachable")?,
                0 => writeln!(out)?,
                count => writeln!(out, ": {}", counted(count, "context"))?,
            }
            for context in contexts {
                let merged = if context.merged { " (merged by the budget)" } else { "" };
                writeln!(out, "  from {}{merged}", self.names.call_string(&context.call_string))?;
            }
            for block in blocks {
                let Block { number, line, entry, within, exit } = self.named_block(body, &block);
                let line = line.map(|line| format!(", line {line}")).unwrap_or_default();
                writeln!(out, "  bb {number}{line}")?;
                write_pointers(out, "entry", &entry)?;
                write_pointers(out, "within", &within)?;
                if exit == entry && !exit.is_empty() {
                    writeln!(out, "    exit    the same")?;
                } else {
                    write_pointers(out, "exit", &exit)?;
                }
            }
        }
        Ok(())
    }

    /// An array with an object for each function.
    pub fn write_json(mut self, out: &mut dyn Write) -> io::Result<()> {
        write_array(out, std::mem::take(&mut self.bodies), |out, body| {
            let names = self.names;
            let contexts = self.inspector.contexts(body).into_iter().map(|context| Context {
                call_string: context.call_string.iter().map(|&call| names.frame(call)).collect(),
                merged: context.merged,
            });
            let contexts = serde_json::to_string(&contexts.collect_vec())?;
            let name = serde_json::to_string(names.body(body))?;
            write!(out, r#"{{"name":{name},"contexts":{contexts},"blocks":"#)?;
            write_array(out, self.blocks(body), |out, block| {
                Ok(serde_json::to_writer(out, &self.named_block(body, &block))?)
            })?;
            write!(out, "}}")
        })
    }

    /// Without GCC's empty entry block, which its dumps do not show either.
    fn blocks(&mut self, body: ir::BodyId) -> Vec<(BlockFacts, Facts)> {
        let mut blocks = self.inspector.blocks(body, None);
        blocks.retain(|facts| facts.block.as_u32() != 0);
        let within = self.inspector.within_blocks(body, &blocks);
        blocks.into_iter().zip(within).collect()
    }

    fn named_block(&mut self, body: ir::BodyId, (facts, within): &(BlockFacts, Facts)) -> Block {
        let block = &self.names.model.program.bodies[body].blocks[facts.block];
        Block {
            number: block.number,
            line: block.statements.iter().find_map(|statement| Some(statement.position?.line)),
            entry: self.named_pointers(body, &facts.entry),
            within: self.named_pointers(body, within),
            exit: self.named_pointers(body, &facts.exit),
        }
    }

    fn named_pointers(&mut self, body: ir::BodyId, facts: &Facts) -> Vec<LivePointer> {
        let Self { names, inspector, named_sets, .. } = self;
        let name = |&(pointer, targets): &(Pointer, Targets)| {
            let set = named_sets.entry(targets).or_insert_with(|| NamedSet {
                may: names.targets(&inspector.locations(targets)).into(),
                must: inspector.must(targets).map(|location| names.target(location)),
            });
            LivePointer { pointer: names.pointer(body, pointer), set: set.clone() }
        };
        facts.iter().map(name).collect()
    }
}

fn write_pointers(out: &mut dyn Write, mut label: &str, live: &[LivePointer]) -> io::Result<()> {
    for LivePointer { pointer, set } in live {
        let targets = match &set.must {
            Some(only) => format!("{only} (must)"),
            None if set.may.is_empty() => "(nothing)".into(),
            None => set.may.join(", "),
        };
        writeln!(out, "    {:6}  {pointer} -> {targets}", std::mem::take(&mut label))?;
    }
    Ok(())
}

fn write_array<T>(
    out: &mut dyn Write,
    items: Vec<T>,
    mut write_item: impl FnMut(&mut dyn Write, T) -> io::Result<()>,
) -> io::Result<()> {
    write!(out, "[")?;
    for (index, item) in items.into_iter().enumerate() {
        write!(out, "{}", if index == 0 { "" } else { "," })?;
        write_item(out, item)?;
    }
    write!(out, "]")
}
