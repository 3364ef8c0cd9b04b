//! The frozen facts against the reference solver's, and past the budget against the exact ones.

use std::collections::{BTreeMap, BTreeSet};

use lfcpa_protocol::ir;

use super::paths::Point;
use super::reference::{self, Globals};
use super::{DISPATCH_FROM, prepare_with, unlimited};
use crate::analyses::flow::budget::Budget;
use crate::analyses::flow::points::Holder;
use crate::analyses::flow::{Contexts, Liveness};
use crate::analyses::tests::{for_each_random_model, seeds};
use crate::analyses::{Analysis, FixedPoint, Solved};
use crate::facts::{pointers, positions};
use crate::memory::Pointee;
use crate::model::{Model, ObjectId, Op, PathId};
use crate::{Fact, Facts, Location, Pointer, Scope, Shared, Side};

/// A live pointer, its targets, and whether it must point there.
type Row = (Pointer, Vec<Location>, bool);

/// By body and block: the entry, what is within, and the exit.
type Blocks = BTreeMap<(ir::BodyId, ir::BlockId), [BTreeSet<Row>; 3]>;

fn freeze<'a>(model: &'a Model<'a>, kind: Contexts, budget: Budget) -> Option<Facts<'a>> {
    freeze_with(model, kind, (Liveness::Strong, budget))
}

fn freeze_with<'a>(
    model: &'a Model<'a>,
    kind: Contexts,
    choices: (Liveness, Budget),
) -> Option<Facts<'a>> {
    let prepared = prepare_with(model, choices, DISPATCH_FROM);
    let solved =
        FixedPoint::FlowSensitive(Box::new(prepared.solve(model, kind, &|_, _| {}, None).ok()?));
    let bodies = Vec::from_iter(model.program.bodies.keys());
    Some(Solved::new(model, Analysis::Lfcpa, solved).freeze(
        model,
        Scope::blocks_of(&bodies),
        &|_, _| {},
    ))
}

fn covers(wider: Location, location: Location) -> bool {
    wider == location || wider.object == location.object && wider.hides(location)
}

fn blocks_of(facts: &Facts) -> Blocks {
    let row = |fact: Fact| (fact.pointer, facts.locations(fact.targets).collect(), fact.is_must);
    let rows = |Side { mut own, shared }| {
        facts.for_each_not_in(shared, Shared::default(), |it| own.push(facts.summary_fact(it)));
        own.into_iter().map(row).collect()
    };
    let mut blocks = Blocks::new();
    for body in facts.model.program.bodies.keys() {
        for block in facts.blocks(body) {
            let within = block.within.into_iter().map(row).collect();
            blocks.insert((body, block.block), [rows(block.entry), within, rows(block.exit)]);
        }
    }
    blocks
}

/// The reference's facts on the pointers of a body, at one point.
fn held_at(
    model: &Model,
    solved: &mut reference::Solved,
    body: ir::BodyId,
    point: Point,
) -> BTreeSet<(Pointer, BTreeSet<Pointee>)> {
    let mut held = BTreeMap::<_, BTreeSet<_>>::new();
    let summaries =
        solved.summaries_at(point).into_iter().map(|(cell, set)| (Holder::Cell(cell), set));
    for (holder, set) in summaries.chain(solved.tracked_at(point)) {
        if let Some(pointer) =
            pointers::of_holder(model, &solved.prepared().bounds.memory, body, holder)
        {
            held.entry(pointer).or_default().extend(set);
        }
    }
    held.into_iter().collect()
}

/// Equation 1: one pointee, which is neither `?` nor a summary of many places.
fn named(
    model: &Model,
    solved: &mut reference::Solved,
    (pointer, set): (Pointer, BTreeSet<Pointee>),
) -> Row {
    let prepared = solved.prepared();
    let set = prepared.bounds.memory.sets.collect(set);
    let targets = prepared.bounds.memory.locations(set, PathId::EMPTY);
    let is_one_place = |&Location { object: id, spread, .. }: &Location| {
        let object = &model.objects[id];
        let has_parts = object.ty.is_none_or(|ty| {
            matches!(
                model.program.types[ty].shape,
                ir::Shape::Array { .. } | ir::Shape::Record { .. }
            )
        });
        let is_single = prepared.cells.is_single_instance(model, &prepared.code, id);
        id == ObjectId::NULL
            || is_single && (spread.is_none() || !has_parts || object.code.is_some())
    };
    let is_must = targets.len() == 1 && is_one_place(&targets[0]);
    (pointer, targets, is_must)
}

fn expected_blocks(model: &Model, solved: &mut reference::Solved) -> Blocks {
    let mut blocks = Blocks::new();
    for (body, code) in &model.program.bodies {
        let id = model.function_of(body);
        let function = solved.prepared().code.functions[id].clone();
        if solved.contexts(id) == 0 {
            continue;
        }
        for (block, parts) in positions::reachable_parts(&function).into_iter().skip(1) {
            let is_phi = |it: &&ir::Statement| matches!(it.action, ir::Action::Phi { .. });
            let phis = code.blocks[block].statements.iter().take_while(is_phi).count();
            let last = parts[parts.len() - 1];
            let end = (last, function.blocks[last].statements.len());
            let start = positions::position_of(&function, &parts, phis as u32).unwrap_or(end);
            let mut at = |(part, position)| held_at(model, solved, body, (id, part, position));
            let (entry, mut within, exit) = (at(start), BTreeSet::new(), at(end));
            for &part in &parts {
                for (position, statement) in function.blocks[part].statements.iter().enumerate() {
                    if matches!(statement.op, Op::Load { .. } | Op::Use { .. }) {
                        within.extend(at((part, position)));
                    }
                }
            }
            within.retain(|fact| !entry.contains(fact) && !exit.contains(fact));
            let rows =
                |side: BTreeSet<_>| side.into_iter().map(|it| named(model, solved, it)).collect();
            blocks.insert((body, block), [entry, within, exit].map(rows));
        }
    }
    blocks
}

#[test]
fn pairs_must_pairs_liveness_and_contexts_are_the_references() {
    let (mut compared, mut summaries, mut within, mut must, mut several) = (0, 0, 0, 0, 0);
    for_each_random_model(|seed, model| {
        // What is within a block depends on which of its loads are left, so both solvers get the slice.
        let sliced = prepare_with(model, (Liveness::Strong, unlimited()), usize::MAX);
        let Some(mut reference) = reference::solve(model, sliced, Globals::Bypass) else { return };
        let expected = expected_blocks(model, &mut reference);
        for kind in [Contexts::Every, Contexts::Maximal] {
            let Some(facts) = freeze(model, kind, unlimited()).filter(Facts::is_exact) else {
                return;
            };
            let found = blocks_of(&facts);
            assert!(found.keys().eq(expected.keys()), "seed {seed}: {kind:?}");
            for (block, sides) in &found {
                assert_eq!(sides, &expected[block], "seed {seed}: {kind:?}, {block:?}");
            }
            for id in model.functions.keys() {
                assert_eq!(
                    facts.contexts_of(id).count(),
                    reference.contexts(id),
                    "seed {seed}: {id}"
                );
                several += u64::from(reference.contexts(id) > 1);
            }
            let mut blocks = model.program.bodies.keys().flat_map(|body| facts.blocks(body));
            summaries += u64::from(blocks.any(|it| it.entry.shared != Shared::default()));
        }
        compared += 1;
        within += u64::from(expected.values().any(|sides| !sides[1].is_empty()));
        must += u64::from(expected.values().flatten().flatten().any(|row| row.2));
    });
    assert!(compared >= seeds().end * 9 / 10, "{compared}");
    let counts = [summaries / 2, within, must, several / 2];
    assert!(counts.iter().all(|&count| count >= seeds().end / 5), "{counts:?}");
}

/// A fact that has grown may move from within a block to its ends, so `within` stands for all sides.
fn pairs(sides: &[BTreeSet<Row>; 3], side: usize) -> impl Iterator<Item = &Row> + Clone {
    sides.iter().enumerate().filter(move |it| side == 1 || it.0 == side).flat_map(|it| it.1)
}

#[test]
fn past_the_budget_may_pairs_and_liveness_only_grow_and_must_pairs_only_shrink() {
    let (mut larger, mut must) = (0, 0);
    for_each_random_model(|seed, model| {
        let Some(exact) = freeze(model, Contexts::Every, unlimited()) else { return };
        let exact = blocks_of(&exact);
        for (kind, budget) in [
            (Contexts::Maximal, Budget { every_context: 0, ..unlimited() }),
            (Contexts::Maximal, Budget { every_context: 0, exact: 0, ..unlimited() }),
            (Contexts::Every, Budget { exact: 0, ..unlimited() }),
            (Contexts::Every, Budget { tracked: 0, ..unlimited() }),
        ] {
            // After a non-local jump a tracked cell gets Andersen's set, and a summary may get less.
            if budget.tracked == 0 && model.ops().any(|op| matches!(op, Op::Reenter)) {
                continue;
            }
            let facts = freeze(model, kind, budget).expect("merging ends every solve");
            let found = blocks_of(&facts);
            assert!(
                found == exact || !facts.is_exact() && !facts.solution.is_exact(),
                "seed {seed}"
            );
            for ((block, sides), side) in
                exact.iter().flat_map(|it| [0, 1, 2].map(|side| (it, side)))
            {
                for (pointer, targets, _) in &sides[side] {
                    // An element that is not tracked is part of its array.
                    let held = pairs(&found[block], side).filter(|row| match (row.0, *pointer) {
                        (Pointer::Memory(other), Pointer::Memory(it)) => covers(other, it),
                        (other, it) => other == it,
                    });
                    let has = |&it: &Location| {
                        held.clone().flat_map(|row| &row.1).any(|&other| covers(other, it))
                    };
                    assert!(
                        held.clone().count() > 0 && targets.iter().all(has),
                        "seed {seed}: {block:?}, {side}: {pointer:?} -> {targets:?}, not {:?}",
                        Vec::from_iter(held.clone())
                    );
                }
                for row in found[block][side].iter().filter(|row| row.2) {
                    assert!(
                        pairs(sides, side).any(|it| it == row),
                        "seed {seed}: {block:?}, {row:?}"
                    );
                    must += u64::from(!facts.is_exact());
                }
            }
            larger += u64::from(found != exact);
        }
    });
    assert!(larger.min(must) >= seeds().end / 2, "{larger}, {must}");
}

#[test]
fn without_liveness_no_pointer_is_dropped_and_every_live_pair_is_there() {
    let mut more = 0;
    for_each_random_model(|seed, model| {
        let solve = |liveness| freeze_with(model, Contexts::Every, (liveness, unlimited()));
        let Some((live, all)) = solve(Liveness::Strong).zip(solve(Liveness::Everything)) else {
            return;
        };
        let (live, all) = (blocks_of(&live), blocks_of(&all));
        let pointers = |side: &BTreeSet<Row>| BTreeSet::from_iter(side.iter().map(|row| row.0));
        for (&(body, block), sides) in &all {
            let [entry, _, exit] = sides.each_ref().map(pointers);
            assert!(entry.is_subset(&exit), "seed {seed}: {block:?}");
            for side in [0, 2] {
                for (pointer, targets, _) in &live[&(body, block)][side] {
                    let held =
                        sides[side].iter().filter(|row| row.0 == *pointer).flat_map(|row| &row.1);
                    let has = |&it: &Location| held.clone().any(|&other| covers(other, it));
                    let mut real = targets.iter().filter(|it| it.object.is_real());
                    assert!(
                        real.all(has),
                        "seed {seed}: {body:?}, {block:?}: {pointer:?} -> {targets:?}"
                    );
                }
            }
        }
        more += u64::from(live != all);
    });
    assert!(more >= seeds().end / 2, "{more}");
}
