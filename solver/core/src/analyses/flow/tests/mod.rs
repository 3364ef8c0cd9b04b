//! The solver against the reference solver, and against itself in other orders.

mod facts;
mod lanes;
mod paths;
mod reference;
mod scopes;

use std::collections::BTreeMap;

use self::paths::Point;
use self::reference::Globals;
use super::budget::Budget;
use super::points::{Holder, Points};
use super::{Contexts, FlowSensitive, Liveness, Prepared};
use crate::analyses::Andersen;
use crate::analyses::tests::{for_each_random_model, seeds};
use crate::memory::{Memory, Pointee};
use crate::model::{Model, Op};

/// Low, so that the programs have dispatchers too.
const DISPATCH_FROM: usize = 2;

/// Never merges contexts. A few random programs have a great many, and are given up.
fn unlimited() -> Budget {
    Budget { give_up: 1_000_000, every_context: 1_000_000, ..Budget::new(0, f64::INFINITY) }
}

fn prepare_with(model: &Model, choices: (Liveness, Budget), dispatch_from: usize) -> Prepared {
    Prepared::new(model, Andersen::solve(model), choices, dispatch_from, &[])
}

fn prepare(model: &Model, liveness: Liveness, budget: Budget) -> Prepared {
    prepare_with(model, (liveness, budget), DISPATCH_FROM)
}

fn solve(
    model: &Model,
    (liveness, kind): (Liveness, Contexts),
    shuffle: Option<u64>,
) -> Option<FlowSensitive> {
    prepare(model, liveness, unlimited()).solve(model, kind, &|_, _| {}, shuffle).ok()
}

/// Pointees are numbered as they are found, which depends on the order of work.
fn described(memory: &Memory, pointees: impl Iterator<Item = Pointee>) -> Vec<String> {
    let mut names: Vec<_> =
        pointees.map(|pointee| format!("{:?}", memory.pointee(pointee))).collect();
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
        let memory = &solved.prepared.bounds.memory;
        (deref, described(memory, memory.sets.iter(set)))
    };
    derefs.into_iter().map(of_deref).collect()
}

/// The same registers and tracked cells must be live, with the same sets.
fn assert_block_ends_agree(
    seed: u64,
    model: &Model,
    solved: &mut FlowSensitive,
    expected: &mut reference::Solved,
) {
    let mut points = Points::new(model, solved, |_, _| (), &|_, _| {});
    for body in model.program.bodies.keys() {
        let id = model.function_of(body);
        let Some(function) = points.solved.function(id).cloned() else { continue };
        let is_shown = |holder: Holder| match holder {
            Holder::Variable(variable) => model.variable_register(body, variable).is_some(),
            Holder::Cell(_) => true,
        };
        let ranges = points.ranges(id, None, |_, holder| is_shown(holder));
        for (block, code) in function.blocks.iter().enumerate() {
            let memory = &points.solved.prepared.bounds.memory;
            let found =
                ranges.iter().filter(|it| (it.block, it.last) == (block, code.statements.len()));
            let found = found.map(|it| (it.holder, described(memory, memory.sets.iter(it.set))));
            let end =
                (id, block, expected.prepared().code.functions[id].blocks[block].statements.len());
            let wanted = expected.tracked_at(end).into_iter().filter(|it| is_shown(it.0));
            let memory = &expected.prepared().bounds.memory;
            let wanted = wanted.map(|(holder, set)| (holder, described(memory, set.into_iter())));
            assert_eq!(
                BTreeMap::from_iter(found),
                BTreeMap::from_iter(wanted),
                "seed {seed}: {end:?}"
            );
        }
    }
}

#[test]
fn the_solver_equals_the_reference() {
    let (mut compared, mut recursive, mut several_contexts) = (0, 0, 0);
    let (mut dispatchers, mut instances) = (0, 0);
    for_each_random_model(|seed, model| {
        let Some(mut solved) = solve(model, (Liveness::Strong, Contexts::Every), None) else {
            return;
        };
        let plain = prepare_with(model, (Liveness::Everything, unlimited()), usize::MAX);
        let reference = |globals| reference::solve(model, plain.clone(), globals);
        let Some(mut as_in_paper) = reference(Globals::PassThrough) else { return };
        let at_deref = |(deref, point, pointer)| {
            let set = as_in_paper.tracked_at(point).remove(&pointer).unwrap_or_default();
            (deref, described(&as_in_paper.prepared().bounds.memory, set.into_iter()))
        };
        let expected: BTreeMap<_, _> = derefs(&plain).into_iter().map(at_deref).collect();
        for way in [
            (Liveness::Everything, Contexts::Every),
            (Liveness::Everything, Contexts::Maximal),
            (Liveness::Strong, Contexts::Maximal),
        ] {
            let Some(mut other) = solve(model, way, None) else { return };
            assert_eq!(deref_sets(model, &mut other), expected, "seed {seed}: {way:?}");
        }
        assert_eq!(deref_sets(model, &mut solved), expected, "seed {seed}");
        let Some(mut bypassing) = reference(Globals::Bypass) else { return };
        assert_block_ends_agree(seed, model, &mut solved, &mut bypassing);
        let functions = &solved.prepared.code.functions;
        dispatchers += u64::from(functions.len() > model.functions.len());
        let mut ops = functions.values().flat_map(|function| function.ops());
        instances += u64::from(ops.any(|op| matches!(op, Op::Instance { .. })));
        compared += 1;
        recursive += u64::from(
            solved
                .outcome
                .contexts
                .iter()
                .any(|context| solved.prepared.code.recursive[context.function]),
        );
        several_contexts +=
            u64::from(model.functions.keys().any(|id| solved.outcome.of(id).len() > 1));
    });
    let programs = seeds().end;
    assert!(
        compared >= programs * 9 / 10 && recursive.min(several_contexts) >= programs / 5,
        "{compared}, {recursive}, {several_contexts}"
    );
    assert!(dispatchers.min(instances) >= programs / 40, "{dispatchers}, {instances}");
}

#[test]
fn the_order_of_work_changes_neither_the_sets_nor_the_contexts() {
    let mut compared = 0;
    for_each_random_model(|seed, model| {
        for kind in [Contexts::Every, Contexts::Maximal] {
            let outcome = |shuffle| {
                let mut solved = solve(model, (Liveness::Strong, kind), shuffle)?;
                let contexts = model.functions.keys().map(|id| solved.outcome.of(id).len());
                let contexts = Vec::from_iter(contexts);
                Some((deref_sets(model, &mut solved), contexts))
            };
            let Some(expected) = outcome(None) else { return };
            for found in (0..3).filter_map(|shuffle| outcome(Some(shuffle))) {
                assert_eq!(found, expected, "seed {seed}: {kind:?}");
                compared += 1;
            }
        }
    });
    assert!(compared >= 6 * seeds().end * 9 / 10, "{compared}");
}

/// With no eager probes, every output goes by its ceiling.
#[test]
fn ceilings_spare_probes_and_change_no_set() {
    let mut compared = 0;
    for_each_random_model(|seed, model| {
        let solve_with = |kind, budget| {
            let prepared = prepare(model, Liveness::Strong, budget);
            let mut solved = prepared.solve(model, kind, &|_, _| {}, None).ok()?;
            Some(deref_sets(model, &mut solved))
        };
        let Some(expected) = solve_with(Contexts::Every, unlimited()) else { return };
        for eager_probes in [0, 1] {
            let found = solve_with(Contexts::Maximal, Budget { eager_probes, ..unlimited() });
            assert_eq!(found.as_ref(), Some(&expected), "seed {seed}: {eager_probes}");
        }
        compared += 1;
    });
    assert!(compared >= seeds().end * 9 / 10, "{compared}");
}

#[test]
fn merged_maximal_contexts_contain_the_exact_sets_and_prove_only_those() {
    let (mut larger, mut proved) = (0, 0);
    for_each_random_model(|seed, model| {
        let Some(mut exact) = solve(model, (Liveness::Strong, Contexts::Every), None) else {
            return;
        };
        let exact = deref_sets(model, &mut exact);
        for work in [0, 10, 100] {
            let prepared = prepare(model, Liveness::Strong, Budget { exact: work, ..unlimited() });
            let solved = prepared.solve(model, Contexts::Maximal, &|_, _| {}, None);
            let Ok(mut solved) = solved else { panic!("seed {seed}: it gave up") };
            let (found, is_merged) =
                (deref_sets(model, &mut solved), solved.outcome.floors.is_some());
            assert_eq!(
                is_merged,
                solved.outcome.contexts.iter().any(|it| it.merged),
                "seed {seed}"
            );
            for (deref, (function, ..), pointer) in derefs(&solved.prepared) {
                let (found, exact) = (&found[&deref], &exact[&deref]);
                assert!(exact.iter().all(|it| found.contains(it)), "seed {seed}: {deref}");
                let Holder::Variable(pointer) = pointer else { continue };
                let is_proved = solved.is_proved_exact(function, pointer);
                assert!(found == exact || is_merged && !is_proved, "seed {seed}: {deref}");
                larger += u64::from(found != exact);
                proved += u64::from(is_merged && is_proved);
            }
        }
    });
    assert!(larger.min(proved) >= seeds().end / 10, "{larger}, {proved}");
}

/// Feedback reads these.
#[test]
fn without_liveness_the_maximal_contexts_give_every_variable_its_set() {
    let mut compared = 0;
    for_each_random_model(|seed, model| {
        let sets = |kind| {
            let mut solved = solve(model, (Liveness::Everything, kind), None)?;
            let mut variables = Vec::new();
            for (id, function) in solved.prepared.code.runnable() {
                variables.extend(function.parameters.iter().flatten().map(|&it| (id, it)));
                function.ops().for_each(|op| op.for_each_definition(|to| variables.push((id, to))));
            }
            let set_of = |(function, variable)| {
                let (set, memory) =
                    (solved.value(function, variable), &solved.prepared.bounds.memory);
                described(memory, memory.sets.iter(set))
            };
            Some(Vec::from_iter(variables.into_iter().map(set_of)))
        };
        let Some(expected) = sets(Contexts::Every) else { return };
        assert_eq!(sets(Contexts::Maximal), Some(expected), "seed {seed}");
        compared += 1;
    });
    assert!(compared >= seeds().end * 9 / 10, "{compared}");
}
