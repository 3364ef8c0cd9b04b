//! Checks the chains of `lfcpa why` against the IR and Andersen's result, without its search.

use std::path::Path;

use lfcpa_protocol::ir::{Action, Operand};
use lfcpa_solver::{
    Analysis, Flow, FlowStep, FunctionId, Location, Model, Options, Solution, Start,
};

use crate::tools::with_model;

/// One line for each of `count` seeded targets that has no chain, or a false one.
pub fn chain_failures(snapshot: &Path, count: usize) -> Vec<String> {
    with_model(snapshot, |model| failures(model, count))
}

fn failures(model: &Model, count: usize) -> Vec<String> {
    let [coarse, mut solved] = [Analysis::Andersen, Analysis::Lfcpa]
        .map(|it| it.solve(model, &Options::default(), &|_, _| {}));
    let (solution, mut random) = (solved.solution.clone(), fastrand::Rng::with_seed(1));
    let real = |deref| solution.targets(deref).iter().map(|it| it.object).filter(|it| it.is_real());
    let derefs: Vec<_> = model.derefs.keys().filter(|&it| real(it).next().is_some()).collect();
    let checker = Checker { model, solution: &coarse.solution };
    let mut explainer = solved.explainer(model).unwrap();
    let check = |_| {
        let deref = derefs[random.usize(..derefs.len())];
        let object = random.choice(Vec::from_iter(real(deref))).unwrap();
        let point = model.derefs[deref].point;
        let fault = match explainer.chain(&[Start::Deref(deref)], object) {
            Some(chain) => checker.fault(&chain, model.function_of(point.body))?,
            None => "no chain".into(),
        };
        Some(format!("{} at {:?}: {fault}", model.object_name(object), model.position(point)))
    };
    (0..count).filter_map(check).collect()
}

struct Checker<'a> {
    model: &'a Model<'a>,
    solution: &'a Solution,
}

/// Where the address is between two steps.
#[derive(Clone, Copy, Debug)]
enum Holder {
    Nowhere,
    Variable(FunctionId),
    Memory(Location),
    Result(FunctionId),
    PooledCopy,
}

impl Checker<'_> {
    fn fault(&self, chain: &[FlowStep], last: FunctionId) -> Option<String> {
        let mut holder = Holder::Nowhere;
        for step in chain {
            let Some(next) = self.after(holder, step).filter(|_| self.is_in_program(step)) else {
                let line = step.point.and_then(|point| self.model.position(point));
                return Some(format!("{step:?} at {line:?} after {holder:?}"));
            };
            holder = next;
        }
        (!matches!(holder, Holder::Variable(it) if it == last))
            .then(|| format!("it ends in {holder:?}"))
    }

    /// `None` if the step takes the address from somewhere else.
    fn after(&self, holder: Holder, step: &FlowStep) -> Option<Holder> {
        let here = Holder::Variable(step.function);
        Some(match (holder, step.flow) {
            (Holder::Nowhere, Flow::Address | Flow::Handover) => here,
            (Holder::Nowhere, Flow::Initializer(at) | Flow::Blank(at)) => Holder::Memory(at),
            (Holder::Variable(function), flow) if function == step.function => match flow {
                Flow::Copy | Flow::Handover => here,
                Flow::Store(at) | Flow::Initializer(at) => Holder::Memory(at),
                Flow::Pass(callee) => Holder::Variable(callee),
                Flow::Return => Holder::Result(function),
                _ => return None,
            },
            (Holder::Memory(at), Flow::Load(from)) if at.object == from.object => here,
            (Holder::Memory(at), Flow::CopyMemory(from, to) | Flow::Share(from, to))
                if at.object == from.object =>
            {
                Holder::Memory(to)
            }
            (Holder::Memory(at), Flow::Send(from)) if at.object == from.object => {
                Holder::PooledCopy
            }
            (Holder::PooledCopy, Flow::Deliver(to)) => Holder::Memory(to),
            (Holder::Result(function), Flow::Receive(callee)) if function == callee => here,
            _ => return None,
        })
    }

    /// Whether the step's statement can do that. A call may do what its model or its arguments do.
    fn is_in_program(&self, step: &FlowStep) -> bool {
        let action = step.point.map(|point| &self.model.statement(point).action);
        let reaches = |operand: &Operand, at: Location| match operand {
            &Operand::Memory { deref: Some(deref), .. } => {
                let is_merged = self.model.object_name(at.object) == "heap@(merged)";
                is_merged || self.solution.targets(deref).iter().any(|it| it.object == at.object)
            }
            operand => matches!(operand, Operand::Memory { .. }),
        };
        // The library's variables, and those for exposed addresses, have names that start so.
        let is_hidden = |at: Location| self.model.object_name(at.object).starts_with('$');
        match (step.flow, action) {
            (Flow::Pass(callee) | Flow::Receive(callee), _) => {
                let site = action.and_then(Action::as_call).map(|call| call.id);
                self.solution
                    .calls
                    .edges()
                    .any(|it| (it.caller, it.site, it.callee) == (step.function, site, callee))
            }
            (Flow::Store(at), Some(Action::Assign { target, .. })) => {
                is_hidden(at) || reaches(target, at)
            }
            (Flow::Load(at), Some(Action::Assign { value, .. })) => {
                is_hidden(at) || reaches(value, at)
            }
            (
                Flow::Store(at) | Flow::Load(at),
                Some(Action::Compute { .. } | Action::Phi { .. }),
            ) => is_hidden(at),
            (Flow::Return, Some(action)) => matches!(action, Action::Return { .. }),
            _ => true,
        }
    }
}
