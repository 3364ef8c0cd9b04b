//! The JSON of `--blocks`, which spells out every pair. It is written as it is made.

use crate::output::note;
use std::cell::OnceCell;
use std::io::{self, Write};

use itertools::Itertools;
use lfcpa_questions::Frozen;
use lfcpa_questions::pairs::{Catalog, Row, SIDES};
use serde::Serialize;
use serde_json::json;

/// So many pairs take some hundred megabytes.
const HUGE: u64 = 5_000_000;

#[derive(Serialize)]
struct Context {
    call_string: Vec<String>,
    merged: bool,
}

pub fn warn_if_huge(catalog: &Catalog) {
    let pairs = catalog.pair_count();
    if pairs >= HUGE {
        note(format!(
            "this JSON spells out {} million pairs; `lfcpa export` stores what repeats \
             once, and --function picks functions",
            pairs / 1_000_000
        ));
    }
}

/// An array with an object for each function.
pub fn write_json(out: &mut dyn Write, result: &Frozen, catalog: &Catalog) -> io::Result<()> {
    let names = result.names;
    let quoted_sets = vec![OnceCell::new(); catalog.sets.len()];
    let write_row = |out: &mut dyn Write, row: u32| {
        let Row { pointer, set, is_must } = catalog.rows[row as usize];
        let targets = || catalog.target_names(&catalog.sets[set as usize]);
        let may = quoted_sets[set as usize].get_or_init(|| json!(targets()).to_string());
        let (pointer, must) =
            (json!(catalog.pointer_name(pointer)), json!(is_must.then(|| targets()[0])));
        write!(out, r#"{{"pointer":{pointer},"may":{may},"must":{must}}}"#)
    };
    write_array(out, &catalog.functions, |out, &(body, ref blocks)| {
        write!(out, r#"{{"name":{},"contexts":"#, json!(names.body(body)))?;
        let id = names.model.function_of(body);
        let contexts = result.facts().into_iter().flat_map(|facts| {
            facts.contexts_of(id).map(|context| Context {
                call_string: facts
                    .call_string(context)
                    .into_iter()
                    .map(|it| names.frame(it))
                    .collect_vec(),
                merged: facts.is_merged(context),
            })
        });
        write_array(out, contexts, |out, context| Ok(serde_json::to_writer(out, &context)?))?;
        write!(out, r#","exact":{},"blocks":"#, result.has_exact_pairs(body))?;
        write_array(out, blocks, |out, block| {
            let code = &names.model.program.bodies[body].blocks[block.id];
            let line = json!(code.position().map(|at| at.line));
            write!(out, r#"{{"number":{},"line":{line}"#, code.number)?;
            for (side, lists) in SIDES.iter().zip(&block.sides) {
                write!(out, r#","{side}":"#)?;
                write_array(out, catalog.rows_of(lists), write_row)?;
            }
            write!(out, "}}")
        })?;
        write!(out, "}}")
    })
}

fn write_array<T>(
    out: &mut dyn Write,
    items: impl IntoIterator<Item = T>,
    mut write_item: impl FnMut(&mut dyn Write, T) -> io::Result<()>,
) -> io::Result<()> {
    write!(out, "[")?;
    for (index, item) in items.into_iter().enumerate() {
        write!(out, "{}", if index == 0 { "" } else { "," })?;
        write_item(out, item)?;
    }
    write!(out, "]")
}
