//! Holds the side effects of functions against the loads and stores of real runs.

use std::collections::{BTreeMap, BTreeSet};

use lfcpa_protocol::Snapshot;
use lfcpa_protocol::ir::BodyId;
use lfcpa_questions::observed::Observed;
use lfcpa_questions::verify::check::{Miss, check};
use lfcpa_solver::{Analysis, DerefKind, LocationSets, Model, Options, Solution, Types, Way};

use crate::corpus::Built;
use crate::tools::library_of;

/// A trace does not say who called a function. So the effects of `main` must have all that ran below it,
/// and those of `count` other functions must have their own accesses.
pub fn effect_failures(built: &Built, count: usize) -> Vec<String> {
    let snapshot = Snapshot::read(&built.snapshot).unwrap();
    let (program, library) = (&snapshot.program, library_of(&snapshot));
    let model = Model::build(program, &library, Types::Auto);
    let observed = Observed::read(&built.traces, &snapshot, &model).unwrap();
    let mut solved = Analysis::Lfcpa.solve(&model, &Options::default(), &|_, _| {});
    let solution = solved.solution.clone();
    let name = |body: BodyId| &program.symbols[program.bodies[body].symbol].name;
    let ran = BTreeSet::from_iter(observed.derefs.keys().map(|&it| model.derefs[it].point.body));
    let mut roots = fastrand::Rng::with_seed(1).choose_multiple(ran, count);
    roots.extend(program.bodies.keys().filter(|&it| name(it) == "main"));

    let mut failures = Vec::new();
    for root in roots {
        let accesses = solved.accesses((&model, &library), &solution, Some(root)).unwrap();
        let mut sets = BTreeMap::<_, Vec<_>>::new();
        for access in &accesses.list {
            if let Way::Pointer(deref) = access.way {
                sets.entry(deref).or_default().push(access.set);
            }
        }
        let (mut narrowed, mut lists) = (Solution::default(), BTreeMap::new());
        for deref in model.derefs.keys() {
            let ran = sets.get(&deref).filter(|_| observed.derefs.contains_key(&deref));
            let list = ran.map(|sets| Vec::from_iter(accesses.sets.union(sets.iter().copied())));
            let next = lists.len() as u32;
            narrowed.derefs.push(list.map(|list| *lists.entry(list).or_insert(next)));
        }
        let mut lists = Vec::from_iter(lists);
        lists.sort_by_key(|it| it.1);
        narrowed.sets = LocationSets::from_lists(&Vec::from_iter(lists.into_iter().map(|it| it.0)));
        for Miss { deref, object, .. } in check(&model, &observed, &narrowed).misses {
            let deref = &model.derefs[deref];
            if deref.kind != DerefKind::Call && (deref.point.body == root || name(root) == "main") {
                let (object, at) = (model.object_name(object), model.position(deref.point));
                failures.push(format!("the effects of {} lack {object} at {at:?}", name(root)));
            }
        }
    }
    failures
}
