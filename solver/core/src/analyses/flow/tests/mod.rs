//! The solver against the reference solver, and against itself in other orders.

mod paths;
mod reference;

use std::collections::BTreeMap;

use self::paths::Point;
use self::reference::{Live, Pairs};
use super::budget::Budget;
use super::replay::{Holder, Replay};
use super::{FlowSensitive, Liveness, Prepared};
use crate::analyses::tests::{for_each_random_model, seeds};
use crate::memory::Pointee;
use crate::model::{Model, Op};

/// Low, so that the programs have dispatchers too.
const DISPATCH_FROM: usize = 3;

/// Never merges contexts. A few random programs have a great many, and are given up.
fn unlimited() -> Budget {
    Budget { give_up: 1_000_000, ..Budget::new(0, f64::INFINITY) }
}

fn prepare(model: &Model, liveness: Liveness) -> Prepared {
    Prepared::new(model, liveness, unlimited(), DISPATCH_FROM)
}

fn solve(model: &Model, liveness: Liveness, shuffle: Option<u64>) -> Option<FlowSensitive> {
    prepare(model, liveness).solve(model, unlimited(), &|_, _| {}, shuffle).ok()
}

/// Pointees are numbered as they are found, which depends on the order of work.
fn described(prepared: &Prepared, pointees: impl Iterator<Item = Pointee>) -> Vec<String> {
    let mut names: Vec<_> = pointees
        .map(|pointee| format!("{:?}", prepared.inclusion.memory.pointee(pointee)))
        .collect();
    names.sort();
    names.dedup();
    names
}

/// Each reachable dereference with its point and its pointer.
fn derefs(prepared: &Prepared) -> Vec<(u32, Point, Holder)> {
    let mut derefs = Vec::new();
    for (id, function) in prepared.code.runnable() {
        for (index, block) in function.blocks.iter().enumerate() {
            for (position, statement) in block.statements.iter().enumerate() {
                if let Op::Use { pointer, deref: Some(deref) } = statement.op {
                    derefs.push((deref.as_u32(), (id, index, position), Holder::Variable(pointer)));
                }
            }
        }
    }
    derefs
}

fn deref_sets(model: &Model, solved: &mut FlowSensitive) -> BTreeMap<u32, Vec<String>> {
    let derefs = derefs(&solved.prepared);
    let of_deref = |(deref, (function, ..), _): (u32, Point, Holder)| {
        let set = solved
            .value(function, model.derefs[lfcpa_protocol::ir::DerefId::from_u32(deref)].pointer);
        (deref, described(&solved.prepared, solved.prepared.inclusion.memory.sets.iter(set)))
    };
    derefs.into_iter().map(of_deref).collect()
}

/// The registers must agree. A cell that the reference passes through a function untouched bypasses
/// it in the solver, so the solver's cells need only be among the reference's.
fn assert_block_ends_agree(
    seed: u64,
    model: &Model,
    solved: &mut FlowSensitive,
    unsliced: &Prepared,
    merged: &BTreeMap<Point, (Live, Pairs)>,
) {
    let mut replay = Replay::new(model, solved);
    for body in model.program.bodies.keys() {
        let id = model.function_of(body);
        let Some(function) = replay.solved.function(id) else { continue };
        let ends: Vec<_> =
            function.blocks.iter().map(|block| block.statements.len()).enumerate().collect();
        let contexts = replay.solved.contexts_of.of(id.as_u32()).to_vec();
        for (block, found) in replay.pairs_at(id, &contexts, &ends).into_iter().enumerate() {
            let (live, pairs) =
                &merged[&(id, block, unsliced.code.functions[id].blocks[block].statements.len())];
            let is_register = |holder: &Holder| matches!(*holder, Holder::Variable(variable) if model.variable_register(body, variable).is_some());
            let registers: Live =
                found.iter().map(|&(holder, _)| holder).filter(is_register).collect();
            assert_eq!(
                registers,
                live.iter().copied().filter(is_register).collect(),
                "seed {seed}: live in {id} block {block}"
            );
            for (holder, set) in found {
                let found = described(
                    &replay.solved.prepared,
                    replay.solved.prepared.inclusion.memory.sets.iter(set),
                );
                let expected = described(
                    unsliced,
                    pairs.iter().filter(|pair| pair.0 == holder).map(|pair| pair.1),
                );
                let agrees = match holder {
                    Holder::Variable(_) => found == expected,
                    Holder::Cell(_) => found.iter().all(|pointee| expected.contains(pointee)),
                };
                assert!(
                    live.contains(&holder) && agrees,
                    "seed {seed}: {holder:?} in {id} block {block}: {found:?}, not {expected:?}"
                );
            }
        }
    }
}

#[test]
fn the_solver_equals_the_reference() {
    let (mut compared, mut recursive, mut several_contexts) = (0, 0, 0);
    for_each_random_model(|seed, model| {
        let Some((mut solved, mut fcpa)) =
            solve(model, Liveness::Strong, None).zip(solve(model, Liveness::Everything, None))
        else {
            return;
        };
        let unsliced = prepare(model, Liveness::Everything);
        let Some(strings) = reference::solve(model, unsliced.clone()) else { return };
        let mut merged = BTreeMap::<Point, (Live, Pairs)>::new();
        for values in strings {
            values
                .live
                .into_iter()
                .for_each(|(point, live)| merged.entry(point).or_default().0.extend(live));
            values
                .pairs
                .into_iter()
                .for_each(|(point, pairs)| merged.entry(point).or_default().1.extend(pairs));
        }
        let expected_at = |(deref, point, pointer): (u32, Point, Holder)| {
            let pairs = merged.get(&point).into_iter().flat_map(|(_, pairs)| pairs);
            (deref, described(&unsliced, pairs.filter(|pair| pair.0 == pointer).map(|pair| pair.1)))
        };
        let expected: BTreeMap<_, _> = derefs(&unsliced).into_iter().map(expected_at).collect();
        assert_eq!(deref_sets(model, &mut fcpa), expected, "seed {seed}: FCPA");
        assert_eq!(deref_sets(model, &mut solved), expected, "seed {seed}");
        assert_block_ends_agree(seed, model, &mut solved, &unsliced, &merged);
        compared += 1;
        recursive += u64::from(
            solved.contexts.iter().any(|context| unsliced.code.recursive[context.function]),
        );
        several_contexts += u64::from(
            model.functions.keys().any(|id| solved.contexts_of.of(id.as_u32()).len() > 1),
        );
    });
    let programs = seeds().end;
    assert!(
        compared >= programs * 9 / 10 && recursive.min(several_contexts) >= programs / 5,
        "{compared}, {recursive}, {several_contexts}"
    );
}

#[test]
fn the_order_of_work_changes_neither_the_sets_nor_the_contexts() {
    let mut compared = 0;
    for_each_random_model(|seed, model| {
        let outcome = |shuffle| {
            let mut solved = solve(model, Liveness::Strong, shuffle)?;
            let contexts: Vec<_> =
                model.functions.keys().map(|id| solved.contexts_of.of(id.as_u32()).len()).collect();
            Some((deref_sets(model, &mut solved), contexts))
        };
        let Some(expected) = outcome(None) else { return };
        for found in (0..3).filter_map(|shuffle| outcome(Some(shuffle))) {
            assert_eq!(found, expected, "seed {seed}");
            compared += 1;
        }
    });
    assert!(compared >= 3 * seeds().end * 9 / 10, "{compared}");
}
