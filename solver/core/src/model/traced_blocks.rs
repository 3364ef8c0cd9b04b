//! Which object a heap block of a real run is.
//!
//! A call's object is the block that the call hands out. What else a library allocates meanwhile,
//! such as the buffer of a stream, is its own memory, and so `unknown`.

use lfcpa_protocol::ir;

use super::{Model, ObjectId, ObjectKind, Origin};

/// What the model of a function without IR says of the blocks that are allocated while it runs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BlockNaming {
    /// What it hands out is the library's memory, as a `FILE` is.
    pub hands_out_foreign: bool,
    /// Its object also stands for blocks that it does not hand out, such as the entries of a list.
    pub names_kept: bool,
    /// It uses what its callbacks return, and one of them may be `malloc` itself.
    pub takes_from_callbacks: bool,
}

impl Model<'_> {
    /// The objects of which a set must have one, the likeliest first. There are several only where
    /// a trace cannot tell what the library made of the block. `callees` are what the chain's first
    /// call was seen to run.
    pub fn traced_block(&self, chain: &[ir::CallId], callees: &[ObjectId]) -> Vec<ObjectId> {
        let is_kept = chain.get(1) == chain.first();
        let chain = &chain[usize::from(is_kept)..];
        let own = self.calls[chain[0]].block.map(|_| self.block_objects(chain));
        let is_indirect = matches!(self.call(chain[0]).callee, ir::Callee::Indirect { .. });
        let naming = |&callee: &ObjectId| match callee {
            ObjectId::UNKNOWN => BlockNaming { hands_out_foreign: true, ..BlockNaming::default() },
            _ => self.objects[callee].block_naming,
        };
        let any = |has: fn(BlockNaming) -> bool| callees.iter().map(naming).any(has);
        let may_be_foreign = is_kept || any(|it| it.hands_out_foreign);
        let own = own.unwrap_or_default();
        if !own.is_empty() && !may_be_foreign {
            return own;
        }
        let takes_from_callbacks = any(|it| it.takes_from_callbacks);
        let of_stubs = (is_indirect || takes_from_callbacks).then(|| self.blocks_of_stubs());
        let mut names = Vec::from_iter(own.into_iter().chain(of_stubs.into_iter().flatten()));
        let is_named = takes_from_callbacks
            || if is_kept { any(|it| it.names_kept) } else { any(|it| !it.hands_out_foreign) };
        names.insert(if is_named { names.len() } else { 0 }, ObjectId::UNKNOWN);
        names
    }

    /// The objects of library functions such as `malloc`, where a pointer calls them.
    fn blocks_of_stubs(&self) -> impl Iterator<Item = ObjectId> {
        self.objects.iter().filter_map(|(id, object)| {
            let is_of_stub = object.kind == ObjectKind::Heap
                && matches!(object.origin, Origin::Synthetic(_))
                && !object.is_carved()
                && self.pools.is_none_or(|pools| pools.recycled != id)
                && !self.merged.contains(&id);
            is_of_stub.then_some(id)
        })
    }
}
