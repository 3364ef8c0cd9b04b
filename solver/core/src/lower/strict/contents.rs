//! Finds what the program takes a new block for, by following the pointer that it gets.

use std::collections::{BTreeSet, VecDeque};

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, BodyId, Operand, RegisterId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::uses::{Pointed, Use, Uses};
use crate::lower::amounts::Amounts;
use crate::lower::links::Links;
use crate::model::{FunctionId, Model, ObjectId, Origin};
use crate::types::{Contents, FormId, TypeRules};

/// It has no entry for a block of which nothing is known.
pub(super) fn of_blocks(
    model: &Model,
    links: &Links,
    uses: &Uses,
    types: &TypeRules,
) -> FxHashMap<ObjectId, Contents> {
    let (inner, amounts) = (model.objects_handed_on(), Amounts::new(model.program));
    let mut finder =
        Finder { model, links, uses, types, inner, amounts, found: FxHashMap::default() };
    model.calls.values().filter_map(|site| site.block).for_each(|block| finder.find(block));
    let known = finder.found.into_iter().filter_map(|(block, it)| Some((block, it.contents()?)));
    known.collect()
}

#[derive(Clone, Default)]
struct Evidence {
    records: BTreeSet<FormId>,
    /// The call asks for a whole number of the largest of them.
    is_whole: bool,
    has_numbers: bool,
    has_pointers: bool,
    /// A pointer to a later byte is stored as a `void *`, so that part may become anything.
    lends_a_part: bool,
}

impl Evidence {
    fn add(&mut self, pointed: Pointed) {
        match pointed {
            Pointed::Records(forms) => self.records.extend(forms),
            Pointed::Numbers(_) => self.has_numbers = true,
            Pointed::Pointers(_) => self.has_pointers = true,
            Pointed::Anything => {}
        }
    }

    fn contents(self) -> Option<Contents> {
        let Self { records, is_whole, has_numbers, has_pointers, lends_a_part } = self;
        let has_spare_bytes = if records.is_empty() { has_numbers } else { !is_whole };
        let is_known = !records.is_empty() || has_numbers || has_pointers;
        let is_raw = lends_a_part && !records.is_empty() && !is_whole;
        (is_known && !is_raw).then_some(Contents { forms: records, has_spare_bytes })
    }
}

/// A register that points into the block.
#[derive(Clone, Copy)]
struct Pointer {
    body: BodyId,
    register: RegisterId,
    /// Its function was entered by a call, to which alone it would return the block.
    is_in_callee: bool,
    /// Bytes have been added to it.
    is_moved: bool,
}

struct Finder<'a, 'p> {
    model: &'a Model<'p>,
    links: &'a Links<'p>,
    uses: &'a Uses<'p>,
    types: &'a TypeRules,
    inner: SecondaryMap<FunctionId, Vec<ObjectId>>,
    amounts: Amounts<'p>,
    found: FxHashMap<ObjectId, Evidence>,
}

impl Finder<'_, '_> {
    fn find(&mut self, block: ObjectId) {
        let Origin::Call(site) = self.model.objects[block].origin else { return };
        if self.found.contains_key(&block) {
            return;
        }
        // A recursive wrapper meets this entry.
        self.found.insert(block, Evidence::default());
        let (call, body) = (self.model.call(site), self.model.calls[site].point.body);
        let mut evidence = self.inherited(call);
        match &call.result {
            &Some(Operand::Register(register)) if self.is_word(body, register) => self.follow(
                block,
                Pointer { body, register, is_in_callee: false, is_moved: false },
                &mut evidence,
            ),
            _ => self.add_outputs((body, call), &mut evidence),
        }
        if let Some(size) = evidence.records.iter().map(|&form| self.types.size_of(form)).max() {
            let mut amounts = call.arguments.iter().map(|it| self.amounts.of(body, it, &[]));
            evidence.is_whole |= amounts.any(|it| it.factor > 1 && it.is_multiple_of(size));
        }
        self.found.insert(block, evidence);
    }

    /// What the wrapper has made of the block. One that clears it takes it for bytes, whatever it is.
    fn inherited(&mut self, call: &ir::Call) -> Evidence {
        let mut evidence = Evidence::default();
        let Some(callee) = self.links.callee(call) else { return evidence };
        for inner in self.inner[self.model.function_of(callee)].clone() {
            self.find(inner);
            let Some(inner) = self.found.get(&inner) else { continue };
            evidence.records.extend(&inner.records);
            evidence.is_whole |= inner.is_whole;
            evidence.lends_a_part |= inner.lends_a_part;
            evidence.has_pointers |= inner.has_pointers;
        }
        evidence
    }

    /// What lies before a block is its allocator's.
    fn goes_back(&self, body: BodyId, register: RegisterId) -> bool {
        match self.links.definition(body, register) {
            Some(ir::Action::Assign { value: Operand::Address(place), .. }) => {
                place.constant_offset() < 0
            }
            Some(ir::Action::Compute { operands, .. }) => {
                matches!(operands[..], [_, Operand::Integer { value: ..0, .. }])
            }
            _ => false,
        }
    }

    fn is_member_address(&self, body: BodyId, register: RegisterId) -> bool {
        matches!(self.links.definition(body, register), Some(ir::Action::Assign { value: Operand::Address(place), .. })
            if matches!(place.moves().first(), Some(ir::Step::Member { .. })))
    }

    fn is_word(&self, body: BodyId, register: RegisterId) -> bool {
        let program = self.model.program;
        program.types[program.bodies[body].registers[register].ty].size
            == Some(self.model.word.into())
    }

    /// For a call that stores the block where an argument points.
    fn add_outputs(&self, (body, call): (BodyId, &ir::Call), evidence: &mut Evidence) {
        let program = self.model.program;
        let output = |argument: &Operand| match *argument {
            Operand::Address(ref place) => Some(place.ty),
            Operand::Register(it) => program.pointee_of(program.bodies[body].registers[it].ty),
            _ => None,
        };
        call.arguments.iter().filter_map(output).for_each(|ty| evidence.add(self.uses.behind(ty)));
    }

    /// Goes on into callees until the block has a record, and to callers unless they rename it.
    fn follow(&self, block: ObjectId, start: Pointer, evidence: &mut Evidence) {
        let is_handed_on = self.model.objects[block].handed_on_by.is_some();
        let (mut pending, mut seen) = (VecDeque::from([start]), FxHashSet::default());
        while let Some(at @ Pointer { body, register, .. }) = pending.pop_front() {
            if !seen.insert((body, register)) {
                continue;
            }
            evidence.add(self.uses.declared(body, register));
            for &used in self.uses.of(body, register) {
                match used {
                    Use::Base(place) if place.constant_offset() < 0 => {}
                    Use::Move(register) if self.goes_back(body, register) => {}
                    Use::Base(place) => evidence.add(self.uses.taken_by(place)),
                    Use::As(ty) => {
                        let pointee = self.model.program.pointee_of(ty);
                        evidence.lends_a_part |= at.is_moved
                            && pointee.is_some_and(|it| self.model.program.type_traits(it).is_void);
                        evidence.add(self.uses.behind(ty))
                    }
                    Use::Copy(register) => pending.push_front(Pointer { register, ..at }),
                    Use::Move(register) => {
                        let is_moved = at.is_moved || !self.is_member_address(body, register);
                        pending.push_back(Pointer { register, is_moved, ..at })
                    }
                    Use::Pass(body, register) => match self.uses.declared(body, register) {
                        Pointed::Anything if evidence.records.is_empty() => {
                            pending.push_back(Pointer { body, register, is_in_callee: true, ..at })
                        }
                        declared => evidence.add(declared),
                    },
                    Use::Return if !is_handed_on && !at.is_in_callee => {
                        for &(body, call) in self.links.callers(body) {
                            if let Some(Operand::Register(register)) = call.result {
                                pending.push_back(Pointer { body, register, ..at });
                            }
                        }
                    }
                    Use::Return | Use::Other => {}
                }
            }
        }
    }
}
