//! The tables of files, functions, contexts, blocks, dereferences and calls.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use cranelift_entity::PrimaryMap;
use indexmap::IndexSet;
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{Accesses, CallKind, FunctionId, Model, Point, Way};
use rustc_hash::{FxHashMap, FxHashSet};

use super::schema::{
    ACCESSES, BLOCKS, CALLEES, CALLS, CONTEXTS, DEREFERENCES, EDGES, FILES, FUNCTIONS,
};
use super::{Sink, positioned};
use crate::Frozen;
use crate::calls::{self, Function};
use crate::names::Expressions;
use crate::pairs::Catalog;

/// The ids of functions and blocks, which are the same under every analysis.
pub(super) struct Ids<'a> {
    model: &'a Model<'a>,
    functions: IndexSet<Function>,
    first_blocks: PrimaryMap<ir::BodyId, u32>,
}

impl<'a> Ids<'a> {
    pub fn new(model: &'a Model<'a>) -> Self {
        let declared = model.program.symbols.iter().filter(|(_, it)| it.as_function().is_some());
        let functions = model.function_ids().map(|id| Function::of(model, id));
        let functions = functions.chain(declared.map(|(id, _)| Function::Symbol(id))).collect();
        let (mut first_blocks, mut count) = (PrimaryMap::new(), 0);
        for body in model.program.bodies.values() {
            first_blocks.push(count);
            count += body.blocks.len() as u32;
        }
        Self { model, functions, first_blocks }
    }

    pub fn function(&self, function: FunctionId) -> Option<usize> {
        self.functions.get_index_of(&Function::of(self.model, function))
    }

    pub fn block(&self, body: ir::BodyId, block: ir::BlockId) -> u32 {
        self.first_blocks[body] + block.as_u32()
    }

    fn block_at(&self, point: Point) -> u32 {
        self.block(point.body, point.block)
    }
}

/// `sets` has the catalog's number for each of the solution's.
pub(super) fn write(
    result: &Frozen,
    catalog: &Catalog,
    ids: &Ids,
    sets: &[u32],
    sink: &mut dyn Sink,
) -> Result<()> {
    let (model, names) = (result.model(), result.names);
    sink.table(&FILES)?;
    for file in model.program.files.keys() {
        sink.row(&[
            file.as_u32().into(),
            names.file(file).into(),
            (*model.file_name(file)).into(),
        ])?;
    }
    let called = write_calls(result, ids, sink)?;
    write_functions(result, ids, &called, sink)?;
    write_contexts(result, ids, sink)?;
    write_blocks(result, catalog, ids, sink)?;

    sink.table(&DEREFERENCES)?;
    let mut expressions = Expressions::new(model);
    for (id, deref) in &model.derefs {
        let (expression, block) = (expressions.deref(id), ids.block_at(deref.point));
        let what =
            [id.as_u32().into(), block.into(), deref.kind.name().into(), (*expression).into()];
        let set = result.solution().derefs[id].map(|set| sets[set as usize]);
        sink.row(&positioned(&what, model.position(deref.point), &[set.into()]))?;
    }
    Ok(())
}

/// `sets` has the catalog's number for each of the accesses' own.
pub(super) fn write_accesses(
    accesses: &Accesses,
    ids: &Ids,
    sets: &[u32],
    sink: &mut dyn Sink,
) -> Result<()> {
    sink.table(&ACCESSES)?;
    for (id, access) in accesses.list.iter().enumerate() {
        let (way, callee) = match access.way {
            Way::Name(_) => ("name", None),
            Way::Pointer(_) => ("pointer", None),
            Way::Library(callee, _) => {
                ("library", ids.functions.get_index_of(&Function::Symbol(callee)))
            }
            Way::UnknownCode => ("unknown", None),
        };
        let (block, kind) =
            (ids.block_at(access.point), if access.is_write { "write" } else { "read" });
        let what = [id.into(), block.into(), kind.into(), way.into(), callee.into()];
        let reached = [sets[access.set as usize].into(), (access.size as i64).into()];
        sink.row(&positioned(&what, ids.model.position(access.point), &reached))?;
    }
    Ok(())
}

/// Returns the ids of all that call or are called.
fn write_calls(result: &Frozen, ids: &Ids, sink: &mut dyn Sink) -> Result<FxHashSet<usize>> {
    let (model, mut called) = (result.model(), FxHashSet::default());
    let mut calls = BTreeMap::<_, Vec<_>>::new();
    for call in calls::calls(model, result.solution()) {
        let caller = ids.functions.get_index_of(&call.caller);
        calls
            .entry((caller, call.site, call.kind.min(CallKind::Callback)))
            .or_default()
            .push(call.callees);
        called.extend(caller);
    }
    sink.table(&CALLS)?;
    let (mut lists, mut known) = (IndexSet::new(), FxHashMap::default());
    for (id, ((caller, site, kind), callees)) in calls.into_iter().enumerate() {
        let list = *known.entry(callees).or_insert_with_key(|callees| {
            let functions = callees.iter().flat_map(|callees| callees.iter(model));
            lists
                .insert_full(BTreeSet::from_iter(
                    functions.filter_map(|it| ids.functions.get_index_of(&it)),
                ))
                .0
        });
        let point = site.map(|site| model.calls[site].point);
        let block = point.map(|point| ids.block_at(point));
        let what = [id.into(), caller.into(), block.into(), calls::kind_name(kind).into()];
        sink.row(&positioned(&what, point.and_then(|it| model.position(it)), &[list.into()]))?;
    }
    called.extend(lists.iter().flatten());
    sink.table(&CALLEES)?;
    for (list, callees) in lists.iter().enumerate() {
        callees.iter().try_for_each(|&callee| sink.row(&[list.into(), callee.into()]))?;
    }
    Ok(called)
}

fn write_functions(
    result: &Frozen,
    ids: &Ids,
    called: &FxHashSet<usize>,
    sink: &mut dyn Sink,
) -> Result<()> {
    sink.table(&FUNCTIONS)?;
    for (id, &function) in ids.functions.iter().enumerate() {
        let symbol = match function {
            Function::Symbol(symbol) => Some(&result.model().program.symbols[symbol]),
            Function::MadeUp(_) => None,
        };
        let body = symbol.and_then(ir::Symbol::body);
        let runs = body.map_or(called.contains(&id), |body| result.solution().contexts[body] > 0);
        let link_name = symbol.map_or("", |symbol| &symbol.link_name);
        let what = [id.into(), function.name(result.names).into(), link_name.into()];
        let flags = [body.is_some(), runs, body.is_none_or(|body| result.has_exact_pairs(body))]
            .map(Into::into);
        sink.row(&positioned(&what, symbol.and_then(|symbol| symbol.position), &flags))?;
    }
    Ok(())
}

fn write_contexts(result: &Frozen, ids: &Ids, sink: &mut dyn Sink) -> Result<()> {
    sink.table(&CONTEXTS)?;
    let (model, Some(facts)) = (result.model(), result.facts()) else { return Ok(()) };
    let of_function = |id| facts.contexts_of(id).map(move |context| (id, context));
    let contexts = model.function_ids().flat_map(of_function).collect_vec();
    let numbers = FxHashMap::from_iter(contexts.iter().map(|&(_, context)| context).zip(0usize..));
    for (id, &(function, context)) in contexts.iter().enumerate() {
        let caller = facts.callers(context).next();
        let point = caller.and_then(|(_, frame)| Some(model.calls[frame.site?].point));
        let what =
            [id.into(), ids.function(function).into(), caller.map(|it| numbers[&it.0]).into()];
        let position = point.and_then(|point| model.position(point));
        sink.row(&positioned(&what, position, &[facts.is_merged(context).into()]))?;
    }
    Ok(())
}

fn write_blocks(result: &Frozen, catalog: &Catalog, ids: &Ids, sink: &mut dyn Sink) -> Result<()> {
    let model = result.model();
    sink.table(&BLOCKS)?;
    for (body, reached) in &catalog.functions {
        let (function, runs) =
            (ids.function(model.function_of(*body)), result.solution().contexts[*body] > 0);
        for (id, block) in &model.program.bodies[*body].blocks {
            // GCC's empty entry block has no facts, and with GCC's answers no block has.
            let is_reached = runs && (id.as_u32() == 0 || result.facts().is_none())
                || reached.binary_search_by_key(&id, |block| block.id).is_ok();
            let what = [ids.block(*body, id).into(), function.into(), block.number.into()];
            sink.row(&positioned(&what, block.position(), &[is_reached.into()]))?;
        }
    }
    sink.table(&EDGES)?;
    for (body, code) in &model.program.bodies {
        for (id, block) in &code.blocks {
            let normal = block.successors.iter().map(|&to| (to, false));
            let edges = normal.chain(block.abnormal_successors.iter().map(|&to| (to, true)));
            for (to, is_abnormal) in edges.sorted().dedup() {
                sink.row(&[
                    ids.block(body, id).into(),
                    ids.block(body, to).into(),
                    is_abnormal.into(),
                ])?;
            }
        }
    }
    Ok(())
}
