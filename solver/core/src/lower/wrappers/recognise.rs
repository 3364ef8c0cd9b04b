//! Finds the wrappers and their confined blocks.

use cranelift_entity::{EntitySet, SecondaryMap};
use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use super::holders::Holders;
use super::outputs::Outputs;
use super::usage::Usages;
use super::{Blocks, Confined, MOST_RESULT_WORDS, Wrappers, can_rename, copied};
use crate::model::{Callee, FIRST_RESULT, FunctionId, Model, ObjectKind, Op, VarId};

/// A linked block is handed on by this many more wrappers, and by any that return `void *`. Each one
/// multiplies the names in every set that its list reaches.
const DEEPEST_LINKED: u8 = 1;

/// An allocation or a call's result, and the result slot of its own function that it may reach.
#[derive(Clone, Copy)]
struct Candidate {
    variable: VarId,
    exit: usize,
}

struct Recogniser<'m> {
    model: &'m Model<'m>,
    outputs: &'m Outputs,
    holders: &'m Holders,
    usages: Usages<'m>,
    is_address_taken: EntitySet<FunctionId>,
    wrappers: Wrappers,
}

/// Also returns the functions that may return a pointer which is neither new nor null.
pub(super) fn wrappers(
    model: &Model,
    outputs: &Outputs,
    holders: &Holders,
) -> (Wrappers, Vec<ir::BodyId>) {
    let usages = Usages::new(model, holders);
    let mut is_address_taken = EntitySet::new();
    usages.address_taken.iter().for_each(|&function| _ = is_address_taken.insert(function));
    let wrappers = Wrappers::default();
    let mut recogniser = Recogniser { model, outputs, holders, usages, is_address_taken, wrappers };

    // A function is looked at again whenever a callee whose result it returns changes.
    let mut candidates = SecondaryMap::<FunctionId, Vec<Candidate>>::new();
    let mut returners = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
    let (mut indirect_returners, mut pending, mut recyclers) = (Vec::new(), Vec::new(), Vec::new());
    for id in model.functions.keys() {
        let (found, recycles) = recogniser.candidates(id);
        recyclers.extend(recycles.then_some(id));
        for candidate in &found {
            let definition = recogniser.usages.definitions[candidate.variable];
            match definition.and_then(Op::as_call).map(|call| call.callee) {
                Some(Callee::Direct(callee)) => returners[callee].push(id),
                Some(Callee::Indirect(_)) => indirect_returners.push(id),
                None => pending.push(id),
            }
        }
        candidates[id] = found;
    }
    while let Some(id) = pending.pop() {
        let through_pointers = recogniser.wrappers.through_pointers;
        if recogniser.update(id, &candidates[id]) {
            pending.extend(&returners[id]);
        }
        if recogniser.wrappers.through_pointers != through_pointers {
            pending.extend(&indirect_returners);
        }
    }

    let mut recycles = EntitySet::new();
    while let Some(id) = recyclers.pop() {
        recyclers.extend(returners[id].iter().filter(|_| !recycles.contains(id)));
        recycles.insert(id);
    }
    let bodies = model.program.bodies.keys().filter(|&it| recycles.contains(model.function_of(it)));
    (recogniser.wrappers, bodies.collect())
}

impl Recogniser<'_> {
    /// Also tells whether the function's plain result may come from anywhere else, a call through a
    /// pointer included.
    fn candidates(&self, id: FunctionId) -> (Vec<Candidate>, bool) {
        let (model, function) = (self.model, &self.model.functions[id]);
        let words = function.results.iter().take(FIRST_RESULT + MOST_RESULT_WORDS + 1);
        let is_plain =
            words.skip(FIRST_RESULT + 1).take(MOST_RESULT_WORDS - 1).all(Option::is_none)
                && (function.results.len() <= FIRST_RESULT + 1 || !self.outputs.of[id].is_empty());
        let is_small = function.results.len() <= FIRST_RESULT + MOST_RESULT_WORDS;
        let mut exits = Vec::new();
        if is_plain {
            exits.push((FIRST_RESULT, None));
        } else if is_small && self.may_link(id) {
            exits.extend((FIRST_RESULT..function.results.len()).map(|slot| (slot, None)));
        }
        exits.extend(self.outputs.of[id].iter().map(|it| (it.result, Some(it.parameter))));

        let (mut candidates, mut recycles) = (Vec::new(), false);
        for (exit, output) in exits {
            let (mut pending, mut seen) =
                (Vec::from_iter(function.result(exit)), FxHashSet::default());
            while let Some(variable) = pending.pop() {
                if !seen.insert(variable) {
                    continue;
                }
                let definition = self.usages.definitions[variable];
                let holder = definition.and_then(|op| self.holders.of(op));
                let holder = holder.filter(|&holder| self.holders.leads_to(holder, output));
                let mut is_old = false;
                match (definition, holder.and_then(|holder| self.holders.get(holder))) {
                    (_, Some(holder)) => pending.extend(&holder.stored),
                    (Some(Op::Address { object, .. }), _) => match model.objects[*object].kind {
                        ObjectKind::Heap => candidates.push(Candidate { variable, exit }),
                        _ => is_old = object.is_real(),
                    },
                    (Some(Op::Call(call)), _) => {
                        candidates.push(Candidate { variable, exit });
                        is_old = matches!(call.callee, Callee::Indirect(_));
                    }
                    (Some(op), _) => {
                        is_old = copied(op).is_empty();
                        pending.extend(copied(op));
                    }
                    (None, _) => is_old = function.parameters.contains(&Some(variable)),
                }
                recycles |= is_old && is_plain && exit == FIRST_RESULT;
            }
        }
        (candidates, recycles)
    }

    /// The names that its blocks may get are known only if all its calls are direct.
    fn may_link(&self, id: FunctionId) -> bool {
        self.model.program.traits.is_some() && !self.is_address_taken.contains(id)
    }

    /// Tells whether the function's blocks have changed. They only ever grow, so this ends.
    fn update(&mut self, id: FunctionId, candidates: &[Candidate]) -> bool {
        let before = self.wrappers.blocks[id];
        let (mut blocks, mut confined) = (before, Vec::new());
        for &candidate in candidates {
            if blocks.is_none_or(|blocks| blocks.exit == candidate.exit)
                && let Some((block, found)) = self.confine(id, candidate)
            {
                confined.push(block);
                blocks = Some(blocks.map_or(found, |blocks| blocks.or(found)));
            }
        }
        // All that is stored in a linked block is in the callers' objects already.
        if let Some(blocks) = blocks.as_mut().filter(|blocks| blocks.linked.is_some()) {
            (blocks.written, blocks.inherited) = (false, 0);
            confined.iter_mut().for_each(|block| block.defers_inheritance = false);
        }
        let wrappers = &mut self.wrappers;
        (wrappers.blocks[id], wrappers.confined[id]) = (blocks, confined);
        if self.is_address_taken.contains(id) {
            wrappers.through_pointers =
                blocks.into_iter().chain(wrappers.through_pointers).reduce(Blocks::or);
        }
        blocks != before
    }

    /// Whether the candidate is a new block that is handed on, and if so what the callers must know.
    fn confine(&mut self, id: FunctionId, candidate: Candidate) -> Option<(Confined, Blocks)> {
        let (model, Candidate { variable: origin, exit }) = (self.model, candidate);
        let (inner, donors): (_, Vec<_>) = match self.usages.definitions[origin]? {
            Op::Call(call) => {
                let blocks = self.wrappers.blocks_of(call)?;
                let is_exit = call.results.get(blocks.exit) == Some(&Some(origin));
                (is_exit && can_rename(model, self.outputs, id, call, blocks.exit))
                    .then(|| (blocks, blocks.donors(call).map(|it| it.1).collect()))?
            }
            Op::Address { object, .. } => {
                let inheritances =
                    model.functions[id].ops().filter_map(|op| self.usages.inheritance(op));
                let donors = inheritances.filter(|&(block, _)| block == origin).map(|it| it.1);
                let object = &model.objects[*object];
                (
                    Blocks { blank: object.blank, source: object.source, ..Blocks::default() },
                    donors.collect(),
                )
            }
            _ => return None,
        };
        let usage = self.usages.of(id, origin);
        let escapes = usage.kept || usage.returned != 1 << exit;
        let linked = inner
            .linked
            .map(|depth| depth.saturating_add(1).min(DEEPEST_LINKED + 1))
            .or(escapes.then_some(0));
        let is_shallow = |depth| depth <= DEEPEST_LINKED || returns_untyped_pointer(model, id);
        if linked.is_some_and(|depth| !self.may_link(id) || !is_shallow(depth)) {
            return None;
        }
        let (inherited, has_other_donor) = self.parameters_among(id, donors);
        let written = inner.written || usage.written || has_other_donor;
        Some((
            Confined { variable: origin, defers_inheritance: !usage.read && !has_other_donor },
            Blocks { exit, linked, written, inherited, ..inner },
        ))
    }

    /// A bit for each parameter that is a donor, and whether any other block is.
    fn parameters_among(&self, id: FunctionId, donors: Vec<VarId>) -> (u64, bool) {
        let (function, usages) = (&self.model.functions[id], &self.usages);
        let (mut inherited, mut has_other_donor) = (0, false);
        for mut donor in donors {
            while let Some(&[only]) = usages.definitions[donor]
                .filter(|op| !matches!(op, Op::Phi { .. }))
                .map(copied)
                .as_deref()
            {
                donor = only;
            }
            let is_null = matches!(usages.definitions[donor], Some(Op::Address { object, .. }) if !object.is_real());
            match function
                .parameters
                .iter()
                .take(u64::BITS as usize)
                .position(|&slot| slot == Some(donor))
            {
                Some(index) => inherited |= 1 << index,
                None => has_other_donor |= !is_null,
            }
        }
        (inherited, has_other_donor)
    }
}

fn returns_untyped_pointer(model: &Model, id: FunctionId) -> bool {
    model.body_of(id).is_some_and(|body| model.program.returns_untyped_pointer(body))
}
