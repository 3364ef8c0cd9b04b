//! `lfcpa verify --feedback`: holds each fact that GCC is given against real runs. It reads the facts
//! as the plugin gets them, and follows calls by the IR and the traces alone.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use cranelift_entity::{PrimaryMap, SecondaryMap};
use lfcpa_protocol::feedback::{BodyFacts, Facts, SetIndex};
use lfcpa_protocol::ir::{self, Action, BodyId, DerefId, Operand, Operator, RegisterId};
use lfcpa_solver::feedback::Feedback;
use lfcpa_solver::{DerefKind, Model, ObjectId, Origin, Point};

use super::check::is_ifunc;
use crate::observed::Observed;

/// For each object that was reached, one dereference that did.
type Witnesses = BTreeMap<ObjectId, DerefId>;

pub struct Miss {
    pub deref: DerefId,
    pub object: ObjectId,
    /// Unless the fact is on the dereference's own pointer.
    pub call: Option<Point>,
}

#[derive(Default)]
pub struct Outcome {
    /// How many facts there are, and how many of them the runs tested.
    pub total: usize,
    pub tested: usize,
    pub misses: Vec<Miss>,
}

pub fn check(feedback: &Feedback, observed: &Observed) -> Outcome {
    let (Feedback { model, facts, .. }, mut checker) = (feedback, Checker::new(feedback, observed));
    model.program.bodies.keys().zip(&facts.bodies).for_each(|(id, it)| checker.check(id, it));
    checker.outcome
}

struct Checker<'a> {
    model: &'a Model<'a>,
    observed: &'a Observed,
    facts: &'a Facts,
    numbers: &'a PrimaryMap<ObjectId, u32>,
    ran: SecondaryMap<BodyId, Vec<DerefId>>,
    below: HashMap<(BodyId, DerefKind), Witnesses>,
    outcome: Outcome,
}

impl<'a> Checker<'a> {
    fn new(Feedback { model, facts, numbers }: &'a Feedback<'a>, observed: &'a Observed) -> Self {
        let mut ran = SecondaryMap::<_, Vec<_>>::new();
        observed.derefs.keys().for_each(|&deref| ran[model.derefs[deref].point.body].push(deref));
        Self {
            model,
            observed,
            facts,
            numbers,
            ran,
            below: HashMap::new(),
            outcome: Outcome::default(),
        }
    }

    fn check(&mut self, body: BodyId, facts: &BodyFacts) {
        let through = self.reached_through_registers(body);
        for (register, set) in &facts.pointers {
            self.hold(*set, through.get(register).unwrap_or(&Witnesses::new()), None);
        }
        for (kind, facts) in [(DerefKind::Load, &facts.reads), (DerefKind::Store, &facts.writes)] {
            for &(call, set) in facts {
                let mut witnesses = Witnesses::new();
                for callee in self.callees(self.model.call(call)) {
                    witnesses.extend(self.reached_below(callee, kind));
                }
                self.hold(set, &witnesses, Some(self.model.calls[call].point));
            }
        }
    }

    fn hold(&mut self, set: SetIndex, witnesses: &Witnesses, call: Option<Point>) {
        self.outcome.total += 1;
        self.outcome.tested += usize::from(!witnesses.is_empty());
        let is_listed =
            |it: ObjectId| self.facts.sets[set as usize].binary_search(&self.numbers[it]).is_ok();
        for (&object, &deref) in witnesses {
            let is_listed_ifunc = |it| is_ifunc(self.model, it) && is_listed(it);
            if object == ObjectId::UNKNOWN && self.model.objects.keys().any(is_listed_ifunc) {
                continue;
            }
            let mut names = self
                .observed
                .same_address(object)
                .into_iter()
                .chain(self.observed.other_names(deref, object))
                .chain(self.observed.pools_of(object));
            self.outcome.misses.extend((!names.any(is_listed)).then_some(Miss {
                deref,
                object,
                call,
            }));
        }
    }

    fn witnesses(&self, deref: DerefId) -> impl Iterator<Item = (ObjectId, DerefId)> {
        self.observed.derefs[&deref].keys().map(move |&object| (object, deref))
    }

    /// What each register was seen to point into, itself or through one that is made from it alone.
    fn reached_through_registers(&self, body: BodyId) -> HashMap<RegisterId, Witnesses> {
        let made_from = |action: &Action| action.defined().next().zip(sole_source(action));
        let mut sources = HashMap::new();
        sources.extend(self.model.program.bodies[body].actions().filter_map(made_from));
        let mut reached = HashMap::<_, Witnesses>::new();
        for &deref in &self.ran[body] {
            let called = || match self
                .model
                .statement(self.model.derefs[deref].point)
                .action
                .as_call()?
                .callee
            {
                ir::Callee::Indirect { pointer: Operand::Register(pointer), .. } => Some(pointer),
                _ => None,
            };
            let pointer = self.model.accessed(deref).map_or_else(called, ir::Place::pointer);
            let chain = std::iter::successors(pointer, |it| sources.get(it).copied());
            for register in chain.take(sources.len() + 1) {
                reached.entry(register).or_default().extend(self.witnesses(deref));
            }
        }
        reached
    }

    fn callees(&self, call: &ir::Call) -> Vec<BodyId> {
        let symbols = &self.model.program.symbols;
        let body = |&object: &ObjectId| match self.model.objects[object].origin {
            Origin::Symbol(symbol) => symbols[symbol].body(),
            _ => None,
        };
        match call.callee {
            ir::Callee::Direct(symbol) => Vec::from_iter(symbols[symbol].body()),
            ir::Callee::Indirect { deref, .. } => self
                .observed
                .derefs
                .get(&deref)
                .into_iter()
                .flat_map(BTreeMap::keys)
                .filter_map(body)
                .collect(),
        }
    }

    /// By the body, and all that it calls.
    fn reached_below(&mut self, body: BodyId, kind: DerefKind) -> &Witnesses {
        if !self.below.contains_key(&(body, kind)) {
            let (mut witnesses, mut pending, mut seen) =
                (Witnesses::new(), vec![body], BTreeSet::from([body]));
            while let Some(next) = pending.pop() {
                let derefs =
                    self.ran[next].iter().filter(|&&it| self.model.derefs[it].kind == kind);
                witnesses.extend(derefs.flat_map(|&deref| self.witnesses(deref)));
                let calls = self.model.program.bodies[next].actions().filter_map(Action::as_call);
                pending.extend(
                    calls.flat_map(|call| self.callees(call)).filter(|&it| seen.insert(it)),
                );
            }
            self.below.insert((body, kind), witnesses);
        }
        &self.below[&(body, kind)]
    }
}

/// The register that the action copies or moves.
fn sole_source(action: &Action) -> Option<RegisterId> {
    match action {
        Action::Assign { target: Operand::Register(_), value: Operand::Address(place) } => {
            place.pointer()
        }
        &Action::Assign { target: Operand::Register(_), value: Operand::Register(from) } => {
            Some(from)
        }
        Action::Compute { operator: Operator::PointerAdd, operands, .. } => match operands[0] {
            Operand::Register(from) => Some(from),
            _ => None,
        },
        _ => None,
    }
}
