//! Lowers one function body: its control flow and its assignments.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;
use thin_vec::ThinVec;

use super::Lowering;
use super::builder::Builder;
use super::distances::Distances;
use super::integers::Integer;
use super::place::{Region, Typing};
use super::pools::BlockSources;
use crate::model::{
    Access, Block, BlockIndex, Check, DerefKind, ObjectId, ObjectKind, Op, PathId, Point, Slots,
    Step, VarId, first_block_of,
};

pub(super) struct BodyLowering<'a, 'p, 'l> {
    pub out: Builder<'a, 'p, 'l>,
    pub body: &'p ir::Body,
    pub point: Point,
    pub definitions: SecondaryMap<ir::RegisterId, Option<&'p ir::Action>>,
    pub distances: Distances,
    pub integers: SecondaryMap<ir::RegisterId, Integer>,
    /// See [`Self::words_of`].
    pub words: FxHashMap<ir::RegisterId, Slots>,
    pub block_sources: BlockSources,
}

pub(super) fn lower(shared: &mut Lowering, id: ir::BodyId) {
    let body = &shared.model.program.bodies[id];
    let function = shared.model.function_of(id);
    shared.model.first_register[id] = shared.model.variable_count;
    let mut out = Builder::new(shared, function);
    out.shared.model.variable_count += body.registers.len() as u32;
    out.function.blocks.extend(
        body.blocks.keys().map(|source| Block { source: Some(source), ..Block::default() }),
    );
    let point = Point { body: id, block: ir::BlockId::from_u32(0), statement: 0 };
    let mut lowering = BodyLowering {
        out,
        body,
        point,
        definitions: definitions(body),
        distances: Distances::default(),
        integers: SecondaryMap::new(),
        words: FxHashMap::default(),
        block_sources: BlockSources::default(),
    };
    lowering.find_distances();
    lowering.find_integers();
    lowering.find_block_sources();
    lowering.lower_entry();
    lowering.lower_blocks();
    lowering.out.finish();
}

pub(super) fn definitions(body: &ir::Body) -> SecondaryMap<ir::RegisterId, Option<&ir::Action>> {
    let mut definitions = SecondaryMap::with_capacity(body.registers.len());
    for ir::Statement { action, .. } in body.blocks.values().flat_map(|block| &block.statements) {
        action.defined().for_each(|register| definitions[register] = Some(action));
    }
    definitions
}

impl<'p> BodyLowering<'_, 'p, '_> {
    pub fn program(&self) -> &'p ir::Program {
        self.out.shared.model.program
    }

    pub fn register(&self, register: ir::RegisterId) -> VarId {
        self.out.shared.model.register_variable(self.point.body, register)
    }

    fn lower_blocks(&mut self) {
        let body = self.body;
        let mut landings = SecondaryMap::<ir::BlockId, bool>::new();
        for &landing in body.blocks.values().flat_map(|block| &block.abnormal_successors) {
            landings[landing] = true;
        }
        // For each IR block, the blocks that its normal and its abnormal edges leave from.
        let mut tails: Vec<[BlockIndex; 2]> = Vec::with_capacity(body.blocks.len());
        for (id, block) in &body.blocks {
            self.point.block = id;
            self.out.current = first_block_of(id);
            self.out.origin = 0;
            self.out.function.blocks[self.out.current]
                .statements
                .reserve(block.statements.len() * 3 / 2);
            if landings[id] {
                self.out.emit(Op::Reenter);
            }
            let mut thrower = self.out.current;
            for (index, statement) in block.statements.iter().enumerate() {
                self.point.statement = index as u32;
                self.out.origin = index as u32;
                // An abnormal edge leaves before the last statement, which may never return.
                let is_phi = matches!(statement.action, ir::Action::Phi { .. });
                if index + 1 == block.statements.len()
                    && !block.abnormal_successors.is_empty()
                    && !is_phi
                {
                    thrower = self.out.split();
                }
                self.lower_action(&statement.action);
                if self.out.shared.is_cautious {
                    self.follow_with_caution(&statement.action);
                }
            }
            for (from, successors) in
                [(self.out.current, &block.successors), (thrower, &block.abnormal_successors)]
            {
                successors.iter().for_each(|&to| self.out.edge(from, first_block_of(to)));
            }
            tails.push([self.out.current, thrower]);
        }
        self.resolve_phi_edges(&tails);
    }

    /// Until now a PHI names its predecessors by their IR ids.
    fn resolve_phi_edges(&mut self, tails: &[[BlockIndex; 2]]) {
        for source in self.body.blocks.keys() {
            for statement in &mut self.out.function.blocks[first_block_of(source)].statements {
                let Op::Phi { from, .. } = &mut statement.op else { continue };
                for (predecessor, _) in from {
                    let edges = &self.body.blocks[ir::BlockId::from_u32(*predecessor as u32)];
                    *predecessor = tails[*predecessor]
                        [usize::from(edges.abnormal_successors.contains(&source))];
                }
            }
        }
    }

    fn lower_action(&mut self, action: &'p ir::Action) {
        self.note_lost_distances(action);
        match action {
            ir::Action::Assign { target, value } => self.lower_assign(target, value),
            ir::Action::Compute { result, operator, operands } => {
                self.lower_compute(*result, *operator, operands)
            }
            ir::Action::Phi { result, arguments } => {
                let lower = |(block, value): &(ir::BlockId, _)| {
                    Some((block.as_u32() as usize, self.value(value)?))
                };
                let from: ThinVec<_> = arguments.iter().filter_map(lower).collect();
                if !from.is_empty() {
                    self.out.emit(Op::Phi { to: self.register(*result), from });
                }
            }
            ir::Action::Call(call) => {
                self.lower_call(call);
                self.note_pool_from(call);
            }
            ir::Action::Return { value } => self.lower_return(value.as_ref()),
            ir::Action::Test { pointers } => {
                for &pointer in pointers {
                    self.out.emit(Op::Use { pointer: self.register(pointer), deref: None });
                }
            }
            ir::Action::Bind { .. } => {}
            ir::Action::Opaque(opaque) => self.lower_opaque(opaque),
        }
    }

    fn lower_assign(&mut self, target: &ir::Operand, value: &ir::Operand) {
        match (target, value) {
            (ir::Operand::Register(to), ir::Operand::Memory { place, deref }) => {
                let region = self.region(place, *deref, DerefKind::Load);
                self.lower_load(*to, place, &region);
            }
            (ir::Operand::Register(to), ir::Operand::Address(place)) => {
                let (pointer, path) = self.address_of(place);
                self.out.assign(self.register(*to), &[Some(pointer)], path);
            }
            (
                ir::Operand::Memory { place, deref },
                ir::Operand::Memory { place: source, deref: source_deref },
            ) => {
                let from = self.region(source, *source_deref, DerefKind::Load);
                let to = self.region(place, *deref, DerefKind::Store);
                // GCC makes such a statement of a `memcpy`.
                let is_untyped = self.out.types().is_some() && to.typing == Typing::Plain;
                match is_untyped.then(|| self.origins_of_base(place)) {
                    None => self.out.copy_region(&to, &from),
                    Some(target) if self.out.converts(target, self.origins_of_base(source)) => {
                        self.out.convert(to, target, &from)
                    }
                    Some(_) => self.out.copy_memory(&to, &from, true),
                }
            }
            // The value must be narrow too, since a wide bit-field takes a whole word's.
            (ir::Operand::Memory { place, deref }, _)
                if self.out.is_narrow(self.size_of(target).max(self.size_of(value))) =>
            {
                let to = self.region(place, *deref, DerefKind::Store);
                self.lower_narrow_store(place, &to, value);
            }
            (ir::Operand::Memory { place, deref }, &ir::Operand::Register(from))
                if self.size_of(target) == self.size_of(value) && self.words_of(from).is_some() =>
            {
                let (words, to) = (self.slots(value), self.region(place, *deref, DerefKind::Store));
                self.lower_words_store(place, to, &words);
            }
            (ir::Operand::Memory { place, deref: deref @ Some(_) }, _)
                if self.out.types().is_some()
                    && self.size_of(target) == self.out.word()
                    && place.typed().is_none()
                    && (place.aliases_any_type() || !self.out.is_pointer(place.ty)) =>
            {
                let to = self.region(place, *deref, DerefKind::Store);
                self.lower_word_store(place, to, value);
            }
            (ir::Operand::Memory { place, .. }, _) if self.may_be_read_as_pointer(place) => {
                let value = self.value_as_pointer(value);
                self.put(target, value);
            }
            _ => {
                let value = self.value(value);
                self.put(target, value);
            }
        }
    }

    fn lower_load(&mut self, result: ir::RegisterId, place: &ir::Place, region: &Region) {
        let (to, ty) = (self.register(result), self.body.registers[result].ty);
        self.fill_byte_buffer(region);
        if self.out.is_narrow(self.out.size_of(ty)) {
            return self.lower_narrow_load(place, region);
        }
        if let Some(variables) = self.words_of(result) {
            let words = self.out.load_slots(region);
            for (variable, word) in variables.iter().flatten().zip(&words) {
                self.out.assign(*variable, &[*word], PathId::EMPTY);
            }
            return self.out.assign(to, &words, PathId::EMPTY);
        }
        if region.is_named && self.out.is_pointer(ty) && self.is_pun(place) {
            let held = self.out.load_region(region);
            let reassembled = self.out.reassembled(held);
            let held = self.out.checked(held, Check::Cast);
            return self.out.assign(to, &[held, reassembled], PathId::EMPTY);
        }
        let access = self.out.access(region);
        self.load_register(result, |to| Op::Load { to, pointer: region.pointer, access });
    }

    /// Whether the place is an alternative of a declared union.
    fn is_pun(&self, place: &ir::Place) -> bool {
        let is_union = |(record, _)| self.program().type_traits(record).is_union;
        self.out.types().is_some()
            && place.moves().len() == 1
            && place.typed().is_some_and(is_union)
    }

    fn lower_return(&mut self, value: Option<&ir::Operand>) {
        if let Some(block) = value.and_then(|value| self.carve(value)) {
            return self.out.leave(&[block]);
        }
        let mut slots = value.map(|value| self.slots(value)).unwrap_or_default();
        if let Some(ir::Operand::Memory { place, .. }) = value
            && self.out.word_count(Access::size_from(place.size)).is_none()
        {
            // The caller copies a large result after this frame is gone.
            let buffer =
                self.out.shared.synthetic_object(ObjectKind::Local, "(result)".to_owned(), false);
            let buffer = self.out.base(buffer);
            self.out.store_slots(&Region::at(buffer, Access::size_from(place.size)), &slots);
            slots[0] = Some(buffer);
        }
        self.out.leave(&slots);
    }

    fn lower_opaque(&mut self, opaque: &ir::Opaque) {
        let is_unknown = self.program().is_unknown_code(opaque) || self.out.shared.is_cautious;
        let mut values = Vec::new();
        let inputs = opaque.inputs.iter().map(|input| (input, DerefKind::Load));
        for (operand, kind) in
            inputs.chain(opaque.outputs.iter().map(|output| (output, DerefKind::Store)))
        {
            match operand {
                ir::Operand::Memory { place, deref } => {
                    let region = self.region(place, *deref, kind);
                    values.push(Some(self.exposed_start(place, &region)).filter(|_| is_unknown));
                    values.push(self.out.load_region(&region));
                }
                _ if kind == DerefKind::Load => values.push(self.value(operand)),
                _ => {}
            }
        }
        let result = if is_unknown {
            let what = self.program().names[opaque.what].clone();
            *self.out.shared.model.opaque_statements.entry(what).or_default() += 1;
            self.out.run_unknown_code(&values)
        } else if opaque.blank {
            self.out.either(&values)
        } else {
            values.extend([
                self.out.raw_unknown(),
                self.out.number(),
                Some(self.out.base(ObjectId::NULL)),
            ]);
            let anywhere = self.out.path(&[Step::Roam(1), Step::Check(Check::Raw)]);
            self.out.moved(&values, anywhere)
        };
        for output in &opaque.outputs {
            match output {
                ir::Operand::Memory { place, .. } => {
                    let region = self.region(place, None, DerefKind::Store);
                    self.out.fill_region(&region, result, false);
                }
                _ => self.put(output, result),
            }
        }
    }
}
