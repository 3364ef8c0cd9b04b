//! Allocators: functions of the program that carve blocks out of a pool.
//!
//! The body runs as it is, but returns a new object in place of its pointer into the pool. That
//! makes it an allocation wrapper. [`super::pools`] keeps the block a part of its pool.

use lfcpa_protocol::ir;
use rustc_hash::{FxHashMap, FxHashSet};

use super::body::BodyLowering;
use super::builder::Value;
use super::library_call::Argument;
use crate::library::{FunctionModel, Length, Library};
use crate::model::{Access, Allocator, BlockSource, Model, Object, ObjectKind, Op, Origin};

/// The user's model of a function with a body, if it returns a new block.
pub(super) fn named<'l>(
    program: &ir::Program,
    library: &'l Library,
    body: ir::BodyId,
) -> Option<&'l FunctionModel> {
    let (symbol, count) = (program.bodies[body].symbol, program.bodies[body].parameters.len());
    let name = &program.symbols[symbol].name;
    let is_reshaped = program.traits.as_ref()?.symbols[symbol].is_reshaped;
    let model = library.get(name).filter(|_| library.is_added(name))?;
    // Of a function that GCC has given other parameters, only a model that needs none will do.
    let fits = if is_reshaped { model.only_allocates() } else { model.parameters == count };
    (fits && model.new_block().is_some()).then_some(model)
}

/// Of the functions that may return an old block, those with the `malloc` attribute.
pub(super) fn promised(
    model: &Model,
    library: &Library,
    recyclers: &[ir::BodyId],
) -> Vec<ir::BodyId> {
    let Some(traits) = &model.program.traits else { return Vec::new() };
    // A function with the name of one of the C library gets the attribute from GCC or its header.
    let is_promised = |&body: &ir::BodyId| {
        let symbol = model.program.bodies[body].symbol;
        traits.symbols[symbol].malloc && !library.is_standard(&model.program.symbols[symbol].name)
    };
    recyclers.iter().copied().filter(is_promised).collect()
}

/// Of the functions that may return an old block, those that look like allocators: they return an
/// untyped pointer, change memory, and are called at several places. And either they update the
/// place that they read a pointer from, or they take a size and their results get several types.
pub(super) fn likely(model: &Model, recyclers: &[ir::BodyId]) -> Vec<ir::BodyId> {
    let program = model.program;
    let mut results = FxHashMap::<ir::BodyId, Vec<ir::TypeId>>::default();
    for (id, site) in &model.calls {
        if let ir::Call {
            callee: ir::Callee::Direct(symbol),
            result: Some(ir::Operand::Register(result)),
            ..
        } = *model.call(id)
            && let Some(callee) = program.symbols[symbol].body()
        {
            results
                .entry(callee)
                .or_default()
                .push(program.bodies[site.point.body].registers[result].ty);
        }
    }
    let is_likely = |id: &ir::BodyId| {
        let (body, results) =
            (&program.bodies[*id], results.get(id).map_or(&[][..], Vec::as_slice));
        let actions = || body.blocks.values().flat_map(|it| &it.statements).map(|it| &it.action);
        let (mut loaded, mut stored) = (Vec::new(), Vec::new());
        for action in actions() {
            match action {
                ir::Action::Assign { target: ir::Operand::Memory { place, .. }, .. } => {
                    stored.push(place)
                }
                ir::Action::Assign { value: ir::Operand::Memory { place, .. }, .. } => {
                    loaded.push(place)
                }
                _ => {}
            }
        }
        stored.retain(|place| !matches!(place.base, ir::Base::Local(_)));
        let pops =
            stored.iter().any(|place| program.is_pointer(place.ty) && loaded.contains(place));
        let records: FxHashSet<_> =
            results.iter().filter_map(|&ty| program.record_behind(ty)).collect();
        let takes_size = size_parameters(program, body).next().is_some();
        program.returns_untyped_pointer(*id)
            && results.len() > 1
            && !stored.is_empty()
            && (pops && (takes_size || body.parameters.len() <= 1)
                || takes_size && records.len() > 1)
    };
    recyclers.iter().copied().filter(is_likely).collect()
}

/// The integer parameters that are read, by their positions.
fn size_parameters<'a>(
    program: &'a ir::Program,
    body: &'a ir::Body,
) -> impl Iterator<Item = u32> + 'a {
    let is_integer = |parameter: &ir::Parameter| {
        matches!(*parameter, ir::Parameter::Register(register)
            if program.types[body.registers[register].ty].shape == ir::Shape::Scalar)
    };
    (0..).zip(&body.parameters).filter(move |(_, it)| is_integer(it)).map(|(index, _)| index)
}

impl<'p> BodyLowering<'_, 'p, '_> {
    /// What the function returns in place of `result`, if it is an allocator.
    pub fn carve(&mut self, result: &ir::Operand) -> Option<Value> {
        let (program, id) = (self.program(), self.point.body);
        let model = named(program, self.out.shared.library, id);
        if !self.out.shared.is_allocator(id) || self.size_of(result) != self.out.word() {
            return None;
        }
        let ty = match *result {
            ir::Operand::Register(register) => Some(self.body.registers[register].ty),
            _ => None,
        };
        let record = ty.and_then(|ty| program.record_behind(ty));
        let pool = self.value(result);
        let pool = self.out.note_pools(pool);

        let object = self.out.carved.unwrap_or_else(|| self.add_allocator(model, record));
        self.out.carved = Some(object);
        if let Some(model) = model {
            let argument = |parameter: &ir::Parameter| match *parameter {
                ir::Parameter::Register(register) => {
                    Argument { value: Some(self.register(register)), ..Argument::default() }
                }
                _ => Argument::default(),
            };
            let arguments: Vec<_> = self.body.parameters.iter().map(argument).collect();
            let block = self.out.expand(model, &arguments);
            return Some(block);
        }
        let to = self.out.define(|to| Op::Address { to, object });
        // The attribute promises a block without pointers, but constructors have it too.
        if let (Some(from), Some(record)) = (pool, record) {
            let size = Access::size_from(program.types[record].size);
            self.out.emit(Op::CopyMemory {
                to,
                from,
                size,
                keeps_types: self.out.types().is_some(),
            });
        }
        let null = self.out.base(crate::model::ObjectId::NULL);
        Some(self.out.either(&[Some(to), Some(null)]))
    }

    fn add_allocator(
        &mut self,
        model: Option<&FunctionModel>,
        record: Option<ir::TypeId>,
    ) -> crate::model::ObjectId {
        let (program, body) = (self.program(), self.point.body);
        let traits = program.traits.as_ref().map(|traits| &traits.symbols[self.body.symbol]);
        let is_reshaped = traits.is_some_and(|traits| traits.is_reshaped);
        let declared = traits.map_or(Vec::new(), |traits| traits.size_parameters.clone());
        let guessed = Vec::from_iter(size_parameters(program, self.body));
        let states_size = match model.and_then(FunctionModel::new_block) {
            Some(Length::ToEnd) | None => !declared.is_empty(),
            Some(_) => !is_reshaped,
        };
        let (bytes, factors) = match model.and_then(FunctionModel::new_block) {
            Some(Length::Bytes(bytes)) => (bytes, Vec::new()),
            _ if is_reshaped => (0, Vec::new()),
            Some(Length::Parameter(size)) => (1, vec![size as u32]),
            Some(Length::Product(size, count)) => (1, vec![size as u32, count as u32]),
            _ if !declared.is_empty() => (1, declared),
            _ if guessed.len() == 1 => (1, guessed),
            _ => {
                let size = record.and_then(|record| program.types[record].size);
                (size.filter(|_| guessed.is_empty()).unwrap_or(0), Vec::new())
            }
        };
        let name = format!("heap@{}", program.symbols[self.body.symbol].name);
        let object = Object::new(ObjectKind::Heap, Origin::Synthetic(name));
        let model = &mut self.out.shared.model;
        let block =
            model.objects.push(Object { address_taken: true, source: BlockSource::POOL, ..object });
        model.allocators.push(Allocator { body, block, bytes, factors, states_size });
        block
    }
}
