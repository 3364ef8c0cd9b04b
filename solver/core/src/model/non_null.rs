//! Which registers a test against null has shown not to be null.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, Action, BlockId, Operand, Operator, RegisterId};
use rustc_hash::FxHashMap;

use super::{Model, Point};
use crate::sets::{SetId, Sets};

/// Of the bodies that have been asked about. An older snapshot has no tests.
pub struct NonNull<'p> {
    program: &'p ir::Program,
    sets: Sets,
    bodies: FxHashMap<ir::BodyId, Tested<'p>>,
}

#[derive(Default)]
struct Tested<'p> {
    /// What each register is a copy of, or the address that it is set to.
    sources: SecondaryMap<RegisterId, Option<&'p Operand>>,
    /// The registers that are not null after a block's PHIs. `None` until control gets there.
    in_block: SecondaryMap<BlockId, Option<SetId>>,
}

impl<'p> NonNull<'p> {
    pub fn new(program: &'p ir::Program) -> Self {
        Self { program, sets: Sets::default(), bodies: FxHashMap::default() }
    }

    pub fn holds(&mut self, register: RegisterId, point: Point) -> bool {
        let Self { program, sets, bodies } = self;
        let tested =
            bodies.entry(point.body).or_insert_with(|| Tested::of(program, point.body, sets));
        tested.in_block[point.block]
            .is_some_and(|known| tested.shows(sets, known, &Operand::Register(register)))
    }
}

impl<'p> Tested<'p> {
    fn of(program: &'p ir::Program, id: ir::BodyId, sets: &mut Sets) -> Self {
        let (body, mut tested) = (&program.bodies[id], Self::default());
        let tests = program.control.as_ref().map_or(&[][..], |it| &it.bodies[id].null_tests);
        if tests.is_empty() {
            return tested;
        }
        let is_pointer = |register| program.is_pointer(body.registers[register].ty);
        for action in body.actions() {
            let (to, from) = match action {
                Action::Assign { target: Operand::Register(to), value } => (*to, value),
                Action::Compute { result, operator: Operator::Convert, operands } => {
                    (*result, &operands[0])
                }
                _ => continue,
            };
            tested.sources[to] = Some(from).filter(|_| is_pointer(to));
        }
        let mut on_edge = FxHashMap::<_, Vec<_>>::default();
        for test in tests {
            let copies = tested.chain(Operand::Register(test.pointer), false);
            on_edge.entry((test.block, test.successor)).or_default().extend(copies);
        }
        let entry = BlockId::from_u32(0);
        tested.in_block[entry] = Some(SetId::EMPTY);
        let mut pending = std::collections::BTreeSet::from([entry]);
        while let Some(from) = pending.pop_first() {
            let block = &body.blocks[from];
            for &to in block.successors.iter().chain(&block.abnormal_successors) {
                let shown = on_edge.get(&(from, to)).into_iter().flatten().map(|it| it.as_u32());
                let shown = sets.collect(shown);
                let known = sets.union(tested.in_block[from].unwrap_or_default(), shown);
                let mut known = tested.after_phis(sets, known, from, &body.blocks[to]);
                if let Some(before) = tested.in_block[to] {
                    known = sets.intersection(known, before);
                }
                pending.extend((tested.in_block[to].replace(known) != Some(known)).then_some(to));
            }
        }
        tested
    }

    /// The operand's register and those that it is a copy of, or with `members` an address within.
    fn chain(&self, operand: Operand, members: bool) -> impl Iterator<Item = RegisterId> {
        let register = move |operand: &Operand| match operand {
            &Operand::Register(register) => Some(register),
            Operand::Address(place) => place.pointer().filter(|_| members),
            _ => None,
        };
        // A damaged file may define registers by each other.
        std::iter::successors(register(&operand), move |&it| register(self.sources[it]?))
            .take(LONGEST_CHAIN)
    }

    fn shows(&self, sets: &Sets, known: SetId, operand: &Operand) -> bool {
        let is_static =
            |place: &ir::Place| matches!(place.base, ir::Base::Local(_) | ir::Base::String(_));
        matches!(operand, Operand::Address(place) if is_static(place))
            || self.chain(operand.clone(), true).any(|it| sets.contains(known, it.as_u32()))
    }

    fn after_phis(&self, sets: &mut Sets, known: SetId, from: BlockId, to: &ir::Block) -> SetId {
        let (mut results, mut shown) = (Vec::new(), Vec::new());
        for statement in &to.statements {
            let Action::Phi { result, arguments } = &statement.action else { break };
            let argument = arguments.iter().find(|it| it.0 == from);
            results.push(result.as_u32());
            shown.extend(
                argument.filter(|it| self.shows(sets, known, &it.1)).map(|_| result.as_u32()),
            );
        }
        let (results, shown) = (sets.collect(results), sets.collect(shown));
        let kept = sets.difference(known, results);
        sets.union(kept, shown)
    }
}

const LONGEST_CHAIN: usize = 16;

impl Model<'_> {
    pub(crate) fn note_null_tests(&mut self) {
        let mut non_null = NonNull::new(self.program);
        for id in self.derefs.keys() {
            let point = self.derefs[id].point;
            let pointer = match (self.accessed(id), &self.statement(point).action) {
                (Some(place), _) => place.pointer(),
                (None, Action::Call(call)) => match call.callee {
                    ir::Callee::Indirect { pointer: Operand::Register(it), .. } => Some(it),
                    _ => None,
                },
                _ => None,
            };
            self.derefs[id].excludes_null = pointer.is_some_and(|it| non_null.holds(it, point));
        }
    }
}
