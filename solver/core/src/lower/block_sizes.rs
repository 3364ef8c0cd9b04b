//! Gives a heap object the size of its largest block, where the calls that lead to it show that.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;

use crate::library::{FunctionModel, Length};
use crate::lower::Lowering;
use crate::lower::amounts::{Amount, Amounts};
use crate::model::{FunctionId, Model, ObjectId, Origin};

/// A program that calls one of these may use more of a block than it has asked for.
const ASK_FOR_SLACK: [&str; 2] = ["malloc_usable_size", "malloc_size"];

/// How many calls are followed for one block. Wrappers may be recursive.
const MOST_CALLS: u32 = 64;

impl Lowering<'_, '_> {
    /// Call once the wrappers' blocks have their objects.
    pub fn add_block_sizes(&mut self) {
        let program = self.model.program;
        let uses_slack = program.symbols.values().any(|it| ASK_FOR_SLACK.contains(&&*it.link_name));
        if self.is_cautious || self.replaces_allocator || uses_slack {
            return;
        }
        let mut sizes = Sizes {
            model: &self.model,
            models: &self.models,
            inner: self.model.objects_handed_on(),
            amounts: Amounts::new(program),
        };
        let blocks = self.model.calls.values().filter_map(|site| site.block);
        let found = Vec::from_iter(blocks.map(|block| (block, sizes.of(block, &[], &mut 0))));
        for (block, size) in found {
            self.model.objects[block].size = size;
        }
    }

    /// A block of a pool may grow in place, and the name of a linked one stands for any of its wrapper.
    pub fn forget_sizes_that_are_no_bounds(&mut self) {
        for block in self.model.calls.values().filter_map(|site| site.block) {
            let object = &mut self.model.objects[block];
            object.size = object.size.filter(|_| !object.is_carved() && !object.is_linked);
        }
    }
}

struct Sizes<'a, 'p> {
    model: &'a Model<'p>,
    models: &'a SecondaryMap<ir::SymbolId, Option<&'a FunctionModel>>,
    inner: SecondaryMap<FunctionId, Vec<ObjectId>>,
    amounts: Amounts<'p>,
}

impl Sizes<'_, '_> {
    /// `parameters` are those of the function that makes the call. `calls` counts those followed.
    fn of(&mut self, block: ObjectId, parameters: &[Amount], calls: &mut u32) -> Option<u64> {
        *calls += 1;
        (*calls <= MOST_CALLS).then_some(())?;
        let Origin::Call(site) = self.model.objects[block].origin else {
            let allocator =
                self.model.allocators.iter().find(|it| it.block == block && it.states_size)?;
            let factor =
                |&index: &u32| parameters.get(index as usize).copied().unwrap_or(Amount::ANY);
            let size = allocator
                .factors
                .iter()
                .map(factor)
                .fold(Amount::constant(allocator.bytes), Amount::times);
            return size.most;
        };
        let (call, caller) = (self.model.call(site), self.model.calls[site].point.body);
        let ir::Callee::Direct(symbol) = call.callee else { return None };
        let amount = |argument| self.amounts.of(caller, argument, parameters);
        let arguments = Vec::from_iter(call.arguments.iter().map(amount));
        let callee = &self.model.program.symbols[symbol];
        if let Some(body) = callee.body() {
            let inner = self.inner[self.model.function_of(body)].clone();
            let sizes = inner.into_iter().map(|it| self.of(it, &arguments, calls));
            return sizes.collect::<Option<Vec<_>>>()?.into_iter().max();
        }
        let model = self.models[symbol].filter(|model| model.hands_out_one_block())?;
        match model.new_block()? {
            Length::ToEnd => None,
            Length::Bytes(bytes) => Some(bytes),
            Length::Parameter(size) => arguments.get(size)?.most,
            Length::Product(size, count) => arguments.get(size)?.times(*arguments.get(count)?).most,
        }
    }
}
