//! The statements that keep a block of an allocator a part of its pool.
//!
//! Andersen's analysis exchanges values between the blocks and what they are carved out of. A pointer
//! that may leave its block also points into the pools.

use lfcpa_protocol::ir::{self, Action, Operand, Operator, RegisterId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowering;
use super::allocators::named;
use super::body::BodyLowering;
use super::builder::{Builder, Value};
use crate::model::{Check, Model, ObjectKind, Op, PathId, Pools, Sources, Step, VarId};

/// The hidden variable that points anywhere into the pools that are no blocks themselves.
const POOLS: &str = "allocator.pools";
/// The one of [`Pools::members`].
const MEMBERS: &str = "allocator.members";

/// The registers that an allocator computes its result from, each with its distance before that
/// result if it is constant.
pub(super) type BlockSources = FxHashMap<RegisterId, Option<i64>>;

fn library_name<'p>(program: &'p ir::Program, call: &ir::Call) -> Option<&'p str> {
    let ir::Callee::Direct(symbol) = call.callee else { return None };
    program.symbols[symbol].body().is_none().then(|| program.symbols[symbol].name.as_str())
}

impl BodyLowering<'_, '_, '_> {
    pub fn find_block_sources(&mut self) {
        if !self.out.shared.is_allocator(self.point.body) {
            return;
        }
        let returns = self.body.actions().filter(|it| matches!(it, Action::Return { .. }));
        let mut pending =
            Vec::from_iter(returns.flat_map(Action::inputs).map(|it| (it, Some(0_i64))));
        while let Some((operand, distance)) = pending.pop() {
            let (register, distance) = match operand {
                &Operand::Register(register) => (Some(register), distance),
                Operand::Address(place) => {
                    (place.pointer(), distance.and_then(|it| it.checked_add(place.exact_offset()?)))
                }
                _ => continue,
            };
            let Some(register) = register else { continue };
            let distance = match self.block_sources.get(&register) {
                Some(&known) if known == distance || known.is_none() => continue,
                known => distance.filter(|_| known.is_none()),
            };
            self.block_sources.insert(register, distance);
            let variable = self.register(register);
            self.out.shared.block_sources.push(variable);
            match self.definitions[register] {
                Some(Action::Call(_)) | None => {}
                Some(Action::Compute { operator: Operator::PointerAdd, operands, .. }) => pending
                    .push((
                        &operands[0],
                        distance.and_then(|it| it.checked_add(self.constant(&operands[1])?)),
                    )),
                Some(action) => {
                    let keeps = !matches!(action, Action::Compute { operator, .. } if !matches!(operator, Operator::Convert | Operator::Select));
                    pending.extend(
                        action.inputs().into_iter().map(|it| (it, distance.filter(|_| keeps))),
                    )
                }
            }
        }
    }

    /// Whether the place ends before the block that the function returns.
    pub fn is_header(&self, place: &ir::Place) -> bool {
        let distance = place.pointer().and_then(|it| *self.block_sources.get(&it)?);
        let end = place.exact_offset().and_then(|it| it.checked_add_unsigned(place.size?));
        end.zip(distance).is_some_and(|(end, distance)| end <= distance)
    }

    /// What another function returns to an allocator may stay in use beside the block.
    pub fn note_pool_from(&mut self, call: &ir::Call) {
        if let Some(Operand::Register(result)) = call.result
            && self.block_sources.contains_key(&result)
        {
            if self.only_returns_its_sources() {
                self.out.shared.forwarding_calls.push(call.id);
            }
            let path =
                self.out.path(&[Step::Check(Check::IsCarved), Step::Check(Check::NotForwarded)]);
            let blocks = self.out.moved(&[Some(self.register(result))], path);
            self.out.remember(MEMBERS, blocks);
        }
    }

    /// Whether the allocator does no more with what it gets than test, clear and return it.
    fn only_returns_its_sources(&self) -> bool {
        let is_source = |operand: &Operand| match operand {
            Operand::Register(register) => self.block_sources.contains_key(register),
            Operand::Memory { place, .. } | Operand::Address(place) => {
                place.pointer().is_some_and(|it| self.block_sources.contains_key(&it))
            }
            _ => false,
        };
        let is_harmless = |action: &Action| match action {
            Action::Return { .. } | Action::Compute { operator: Operator::Compare, .. } => true,
            Action::Call(call) => {
                library_name(self.program(), call).is_some_and(|it| it.ends_with("memset"))
            }
            _ => action.defined().any(|it| self.block_sources.contains_key(&it)),
        };
        let uses_source = |action: &&Action| {
            let stored_to =
                action.written().iter().filter(|it| matches!(it, Operand::Memory { .. }));
            action.inputs().into_iter().chain(stored_to).any(is_source)
        };
        self.block_sources.values().all(|&distance| distance == Some(0))
            && self.body.actions().filter(uses_source).all(is_harmless)
    }

    /// Has `load` define the register. An allocator may load an old block, and what it then stores
    /// there is in the new one.
    pub fn load_register(&mut self, result: RegisterId, load: impl FnOnce(VarId) -> Op) {
        let to = self.register(result);
        let Some(pools) =
            self.out.shared.model.pools.filter(|_| self.block_sources.contains_key(&result))
        else {
            return self.out.emit(load(to));
        };
        let loaded = self.out.define(load);
        let blocks = self.out.checked(Some(loaded), Check::IsCarved);
        let recycled = blocks
            .map(|from| self.out.define(|to| Op::Rename { to, from, object: pools.recycled }));
        self.out.assign(to, &[Some(loaded), recycled], PathId::EMPTY);
    }
}

impl Lowering<'_, '_> {
    pub fn is_allocator(&self, body: ir::BodyId) -> bool {
        self.promised.contains(&body) || named(self.model.program, self.library, body).is_some()
    }

    /// Call once the wrappers' blocks have their objects.
    pub(super) fn finish_pools(&mut self) {
        for &call in &self.forwarding_calls {
            if let Some(object) = self.model.calls[call].block.map(|it| &mut self.model.objects[it])
            {
                object.is_forwarded = object.is_bare;
            }
        }
        drop_copies_from_donors(&mut self.model, &self.block_sources);
    }

    pub(super) fn add_pools(&mut self) {
        if self.model.program.bodies.keys().any(|body| self.is_allocator(body)) {
            let recycled = self.synthetic_object(ObjectKind::Heap, "heap@(recycled)".into(), true);
            self.model.pools = Some(Pools { members: self.hidden_variable(MEMBERS), recycled });
        }
    }
}

impl Builder<'_, '_, '_> {
    /// Notes where an allocator has found its block. Returns the pools that are no blocks themselves.
    pub fn note_pools(&mut self, result: Value) -> Value {
        let kept = self.checked(result, Check::NotForwarded);
        let members = self.checked(kept, Check::MayBePool);
        self.remember(MEMBERS, members);
        let pools = self.checked(kept, Check::NotCarved);
        let anywhere = self.moved(&[pools], PathId::SCRAMBLE);
        self.remember(POOLS, anywhere);
        self.checked(result, Check::NotCarved)
    }

    /// The pools, if the pointer may have left one of their blocks.
    pub fn pools_around(&mut self, pointer: Value) -> Value {
        self.shared.model.pools?;
        self.hidden_if(pointer, Check::LeftBlock, POOLS)
    }

    /// The pointer, and the pools if the steps may lead from it to before the start of a block.
    pub fn or_pools(&mut self, pointer: VarId, steps: &[Step]) -> VarId {
        let goes_back =
            |step: &Step| matches!(step, Step::Offset(..0) | Step::Displace(..0) | Step::Roam(_));
        let Some(last) =
            steps.iter().rposition(goes_back).filter(|_| self.shared.model.pools.is_some())
        else {
            return pointer;
        };
        let path = self.path(&steps[..=last]);
        let moved = self.moved(&[Some(pointer)], path);
        let pools = self.pools_around(moved);
        self.either(&[Some(pointer), pools]).unwrap_or(pointer)
    }
}

/// An allocator's model says which new block gets an old one's contents. The copy in its body would
/// put them in the pool, and so in every block.
fn drop_copies_from_donors(model: &mut Model, block_sources: &[VarId]) {
    for (id, block) in
        Vec::from_iter(model.allocators.iter().map(|it| (model.function_of(it.body), it.block)))
    {
        let (function, donors) = (&mut model.functions[id], model.objects[block].donors);
        let is_donor = |&(slot, _): &(u32, _)| donors >> slot & 1 != 0;
        let donors =
            (0..u64::BITS).zip(&function.parameters).filter(is_donor).filter_map(|it| *it.1);
        // A library function such as memcpy may pass the block on as its result.
        let passed_on = function.ops().filter_map(|op| match *op {
            Op::Copy { to, from: Sources::One([from]), path: PathId::EMPTY } => {
                block_sources.contains(&to).then_some(from)
            }
            _ => None,
        });
        let blocks = FxHashSet::from_iter(block_sources.iter().copied().chain(passed_on));
        let [donors, blocks] = [FxHashSet::from_iter(donors), blocks].map(|mut found| {
            let mut known = 0;
            while std::mem::replace(&mut known, found.len()) < found.len() {
                for op in function.ops() {
                    if let Op::Copy { to, from, .. } = op
                        && from.iter().all(|it| found.contains(it))
                    {
                        found.insert(*to);
                    }
                }
            }
            found
        });
        let is_modelled = |op: &Op| matches!(op, Op::CopyMemory { to, from, .. } if donors.contains(from) && blocks.contains(to));
        function.blocks.iter_mut().for_each(|it| it.statements.retain(|it| !is_modelled(&it.op)));
    }
}
