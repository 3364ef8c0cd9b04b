//! How the analyses relate to each other, on random programs and on a paper's example.

pub mod random;

use std::collections::BTreeSet;

use lfcpa_protocol::ir;

use super::unification::shapiro_horwitz;
use super::{Analysis, Options};
use crate::library::Library;
use crate::model::Op;
use crate::{Model, ObjectId, Solution, Types};

/// `LFCPA_RANDOM_PROGRAMS` asks for a longer run.
pub fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("LFCPA_RANDOM_PROGRAMS").map_or(400, |count| count.parse().unwrap())
}

pub fn for_each_random_model(mut check: impl FnMut(u64, &Model)) {
    let library = Library::standard();
    seeds()
        .for_each(|seed| check(seed, &Model::build(&random::program(seed), &library, Types::Auto)));
}

fn solve(model: &Model, analysis: Analysis, options: Options) -> Solution {
    analysis.solve(model, &options, &|_, _| {}).solution
}

/// For each dereference, the objects that it may reach.
fn objects(solution: &Solution) -> Vec<BTreeSet<ObjectId>> {
    let objects = |deref| {
        solution
            .targets(deref)
            .iter()
            .map(|location| location.object)
            .filter(|object| object.is_real())
            .collect()
    };
    solution.derefs.keys().map(objects).collect()
}

/// Tells whether the inclusion is strict somewhere.
fn assert_within(seed: u64, names: &str, finer: &Solution, coarser: &Solution) -> bool {
    let (finer, coarser) = (objects(finer), objects(coarser));
    assert!(
        finer.iter().zip(&coarser).all(|(finer, coarser)| finer.is_subset(coarser)),
        "seed {seed}: {names}"
    );
    finer != coarser
}

#[test]
fn each_analysis_lies_within_the_next() {
    use Analysis::*;
    let chain = [
        (Fcpa, Andersen),
        (Andersen, OneLevelFlow),
        (Andersen, ShapiroHorwitz),
        (OneLevelFlow, Steensgaard),
        (ShapiroHorwitz, Steensgaard),
    ];
    let mut strict = [0; 5];
    for_each_random_model(|seed, model| {
        let all = Analysis::ALL.map(|analysis| solve(model, analysis, Options::default()));
        if all[Lfcpa as usize].is_exact() {
            assert_within(seed, "lfcpa in fcpa", &all[Lfcpa as usize], &all[Fcpa as usize]);
        }
        assert_within(seed, "lfcpa in andersen", &all[Lfcpa as usize], &all[Andersen as usize]);
        for (&(finer, coarser), strict) in chain.iter().zip(&mut strict) {
            *strict += u32::from(assert_within(
                seed,
                &format!("{finer:?} in {coarser:?}"),
                &all[finer as usize],
                &all[coarser as usize],
            ));
        }
    });
    assert!(
        strict.iter().all(|&programs| programs >= 20),
        "the programs do not tell the analyses apart: {strict:?}"
    );
}

#[test]
fn a_small_budget_gives_a_superset_and_says_so() {
    let mut approximate = 0;
    for_each_random_model(|seed, model| {
        let exact = solve(model, Analysis::Lfcpa, Options::default());
        let andersen = solve(model, Analysis::Andersen, Options::default());
        let reached = &super::andersen::solve(model, true).inclusion.reached;
        let functions = model.functions.values().zip(reached).filter(|&(_, &reached)| reached);
        let jumps = functions.flat_map(|(it, _)| it.ops()).any(|op| matches!(op, Op::Reenter));
        // After a non-local jump a tracked cell gets Andersen's set, and a summary may get less.
        if !exact.is_exact() || jumps {
            return;
        }
        for budget in [0.0, 1e-4] {
            let cheap = solve(model, Analysis::Lfcpa, Options { budget, ..Options::default() });
            let is_larger = assert_within(seed, "exact in cheap", &exact, &cheap);
            assert_within(seed, "cheap in andersen", &cheap, &andersen);
            assert!(!(is_larger && cheap.is_exact()), "seed {seed}");
            approximate += u32::from(is_larger);
        }
    });
    assert!(approximate >= 20);
}

#[test]
fn a_set_that_is_not_doubtful_equals_the_exact_one() {
    let (mut proved, mut larger) = (0, 0);
    for_each_random_model(|seed, model| {
        let exact = solve(model, Analysis::Lfcpa, Options::default());
        for budget in [0.0, 1e-4, 3e-4, 1e-3].into_iter().filter(|_| exact.is_exact()) {
            let cheap = solve(model, Analysis::Lfcpa, Options { budget, ..Options::default() });
            for deref in model.derefs.keys().filter(|_| !cheap.is_exact()) {
                let is_equal = cheap.targets(deref) == exact.targets(deref);
                let is_doubtful = cheap.approximation.doubtful_derefs.contains(&deref);
                assert!(is_equal || is_doubtful, "seed {seed}, budget {budget}: {deref:?}");
                proved += u32::from(!is_doubtful && !cheap.targets(deref).is_empty());
                larger += u32::from(!is_equal);
            }
        }
    });
    assert!(proved >= 100 && larger >= 100, "{proved}, {larger}");
}

#[test]
fn shapiro_horwitz_spans_steensgaard_to_andersen() {
    for_each_random_model(|seed, model| {
        let with = |categories| {
            objects(&solve(
                model,
                Analysis::ShapiroHorwitz,
                Options { categories, ..Options::default() },
            ))
        };
        assert_eq!(
            with(1),
            objects(&solve(model, Analysis::Steensgaard, Options::default())),
            "seed {seed}"
        );
        let without_fields =
            solve(model, Analysis::Andersen, Options { fields: false, ..Options::default() });
        let (finest, andersen) = (with(model.objects.len() as u32), objects(&without_fields));
        // With types, Andersen's analysis keeps members apart even where it has no offsets.
        let is_within = || andersen.iter().zip(&finest).all(|(a, b)| a.is_subset(b));
        assert!(finest == andersen || model.typed_bodies > 0 && is_within(), "seed {seed}");
    });
}

/// Section 2.2 of the paper: `a = &b; a = &c; a = &d; c = &d`.
#[test]
fn shapiro_horwitz_reproduces_the_papers_example() {
    let mut generator = random::Generator::new(0);
    let main = generator.add_function("main");
    let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| generator.add_variable(name, 0));
    for symbol in generator.program.symbols.values_mut() {
        if let ir::SymbolKind::Variable(variable) = &mut symbol.kind {
            variable.initializer.clear();
        }
    }
    generator.begin_body(main);
    for (pointer, pointee) in [(a, b), (a, c), (a, d), (c, d)] {
        let (target, value) = (
            generator.memory(ir::Base::Symbol(pointer), Vec::new()),
            generator.address(ir::Base::Symbol(pointee)),
        );
        generator.emit(ir::Action::Assign { target, value });
    }
    generator.end_body();
    let program = generator.finish();
    let model = Model::build(&program, &Library::standard(), Types::Auto);
    let variables = [a, b, c, d].map(|symbol| model.symbol_object(symbol));
    let pairs = |solved: &super::unification::ObjectSets| -> Vec<String> {
        let targets = |&pointer: &ObjectId| {
            solved
                .sets
                .iter(solved.of_object(pointer))
                .map(move |target| (pointer, ObjectId::from_u32(target)))
        };
        variables
            .iter()
            .flat_map(targets)
            .map(|(pointer, target)| model.object_name(pointer) + &model.object_name(target))
            .collect()
    };
    let run = |digit: u32| {
        shapiro_horwitz::run(&model, &|object| {
            variables.iter().position(|&other| other == object).unwrap_or(0) as u32 >> digit & 1
        })
    };
    assert_eq!(pairs(&run(0)), ["ab", "ac", "ad", "cb", "cd"]);
    assert_eq!(pairs(&run(1)), ["ab", "ac", "ad", "cc", "cd", "dc", "dd"]);
    assert_eq!(pairs(&shapiro_horwitz::intersection(run(0), run(1))), ["ab", "ac", "ad", "cd"]);
}

#[test]
fn a_focus_keeps_the_exact_set_of_its_dereference() {
    let mut compared = 0;
    for_each_random_model(|seed, model| {
        let exact = solve(model, Analysis::Lfcpa, Options::default());
        for deref in model.derefs.keys().filter(|_| exact.is_exact()).step_by(7).take(2) {
            let options = Options { focus: vec![deref], ..Options::default() };
            let focused = solve(model, Analysis::Lfcpa, options);
            assert_eq!(focused.targets(deref), exact.targets(deref), "seed {seed}: {deref:?}");
            compared += u32::from(!exact.targets(deref).is_empty());
        }
    });
    assert!(compared >= 50, "{compared}");
}
