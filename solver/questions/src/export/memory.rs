//! The tables of objects, locations, sets, and the facts of each block.

use anyhow::Result;
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{Handovers, Location, Model, Object, Origin, Pointer};

use super::code::Ids;
use super::schema::{
    BLOCK_LISTS, FACTS, HANDOVERS, LIST_FACTS, LOCATIONS, OBJECTS, PART_LOCATIONS, POINTERS,
    SET_PARTS, SETS,
};
use super::{Sink, positioned};
use crate::Frozen;
use crate::pairs::sharing::Shared;
use crate::pairs::{Catalog, Member, SIDES};

/// Adds what the dereferences reach, and the locations that are pointers. Returns the catalog's
/// number for each of the solution's sets.
pub(super) fn add_sets(result: &Frozen, catalog: &mut Catalog) -> Vec<u32> {
    for pointer in 0..catalog.pointers.len() {
        if let (Pointer::Memory(at), _) = catalog.pointers[pointer] {
            catalog.add_location(at);
        }
    }
    catalog.add_sets(&result.solution().sets)
}

pub(super) fn write(
    result: &Frozen,
    catalog: &Catalog,
    ids: &Ids,
    sink: &mut dyn Sink,
) -> Result<()> {
    write_objects(result, ids, sink)?;
    sink.table(&LOCATIONS)?;
    for (&at @ Location { object, offset, spread }, id) in catalog.locations.iter().zip(0u32..) {
        let (stop, stride, width) =
            spread.map_or((Some(offset + 1), 1, 1), |it| (it.end, it.stride, it.width));
        let (name, member) = (catalog.target_name(id), result.names.cell(at));
        let names = [id.into(), object.as_u32().into(), name.into(), (*member).into()];
        sink.row(&[names, [offset.into(), stop.into(), stride.into(), width.into()]].concat())?;
    }
    write_sets(catalog, sink)?;
    write_facts(result.model(), catalog, ids, sink)
}

fn write_objects(result: &Frozen, ids: &Ids, sink: &mut dyn Sink) -> Result<()> {
    let model = result.model();
    sink.table(&OBJECTS)?;
    for (id, object) in &model.objects {
        let (name, owner) = (result.names.object(id), object.owner.and_then(|it| ids.function(it)));
        let what = [id.as_u32().into(), name.into(), object.kind.name().into(), owner.into()];
        sink.row(&positioned(&what, position_of(model, object), &[]))?;
    }
    sink.table(&HANDOVERS)?;
    let mut pairs = Handovers::new(model, result.solution()).pairs.into_iter().sorted().dedup();
    pairs.try_for_each(|(inner, outer)| sink.row(&[inner, outer].map(|it| it.as_u32().into())))
}

/// Where it is declared or allocated.
fn position_of(model: &Model, object: &Object) -> Option<ir::Position> {
    match object.origin {
        Origin::Symbol(symbol) => model.program.symbols[symbol].position,
        Origin::Local(body, local) => {
            let body = &model.program.bodies[body];
            body.declarations[body.locals[local].variable?].position
        }
        Origin::Call(call) => model.position(model.calls[call].point),
        Origin::Fixed | Origin::Synthetic(_) => None,
    }
}

/// The cores, and then what each set has beside its core, by id.
fn parts(shared: &Shared) -> impl Iterator<Item = (usize, &Vec<u32>)> {
    shared.cores.iter().chain(shared.sets.iter().map(|(_, others)| others)).enumerate()
}

/// In order, the ids of those parts that make up one set.
fn parts_of(shared: &Shared, set: usize) -> impl Iterator<Item = usize> {
    let (core, others) = &shared.sets[set];
    let own = (!others.is_empty()).then_some(shared.cores.len() + set);
    core.map(|core| core as usize).into_iter().chain(own)
}

fn write_sets(catalog: &Catalog, sink: &mut dyn Sink) -> Result<()> {
    sink.table(&SETS)?;
    catalog
        .sets
        .iter()
        .enumerate()
        .try_for_each(|(id, set)| sink.row(&[id.into(), set.len().into()]))?;
    let shared = catalog.shared_sets();
    sink.table(&SET_PARTS)?;
    for set in 0..shared.sets.len() {
        parts_of(&shared, set).try_for_each(|part| sink.row(&[set.into(), part.into()]))?;
    }
    sink.table(&PART_LOCATIONS)?;
    for (part, members) in parts(&shared) {
        for Member { location, repeats } in
            members.iter().sorted().map(|&it| Member::from_number(it))
        {
            sink.row(&[part.into(), location.into(), repeats.into()])?;
        }
    }
    Ok(())
}

fn write_facts(model: &Model, catalog: &Catalog, ids: &Ids, sink: &mut dyn Sink) -> Result<()> {
    sink.table(&POINTERS)?;
    for (&(pointer, body), id) in catalog.pointers.iter().zip(0u32..) {
        let function = body.and_then(|body| ids.function(model.function_of(body)));
        let location = match pointer {
            Pointer::Memory(at) => catalog.locations.get_index_of(&at),
            Pointer::Register(_) => None,
        };
        sink.row(&[id.into(), catalog.pointer_name(id).into(), function.into(), location.into()])?;
    }
    sink.table(&FACTS)?;
    for (id, row) in catalog.rows.iter().enumerate() {
        sink.row(&[id.into(), row.pointer.into(), row.set.into(), row.is_must.into()])?;
    }
    let shared = catalog.shared_lists(|_| true);
    sink.table(&LIST_FACTS)?;
    for (part, rows) in parts(&shared) {
        rows.iter().sorted().try_for_each(|&row| sink.row(&[part.into(), row.into()]))?;
    }
    sink.table(&BLOCK_LISTS)?;
    for (body, blocks) in &catalog.functions {
        for block in blocks {
            for (&side, lists) in SIDES.iter().zip(&block.sides).sorted() {
                for part in lists.iter().flat_map(|&list| parts_of(&shared, list as usize)).sorted()
                {
                    sink.row(&[ids.block(*body, block.id).into(), side.into(), part.into()])?;
                }
            }
        }
    }
    Ok(())
}
