//! Gives each call of an allocation wrapper a heap object of its own.
//!
//! A block is *confined* to a function if the only pointer to it that outlives the call is the
//! result. The caller may then rename it, because no alias keeps the old name. A function with a
//! confined block is a wrapper: it returns such blocks in a result slot of their own, and each call
//! renames that slot. An indirect call does so too, and the slot stays empty unless an analysis
//! finds a wrapper among the targets.

mod recognise;
mod rewrite;
mod usage;

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use crate::model::{
    Blank, Call, Callee, FIRST_RESULT, Function, FunctionId, Model, Op, PathId, VarId,
};

pub(super) fn split_blocks_by_caller(model: &mut Model) {
    let wrappers = recognise::wrappers(model);
    rewrite::apply(model, &wrappers);
}

/// What a wrapper's callers must know of its blocks.
#[derive(Clone, Copy, Default, PartialEq)]
struct Blocks {
    blank: Blank,
    /// The wrapper stored into them.
    written: bool,
    /// A bit for each parameter whose contents they take over. Each caller copies from its own
    /// argument, so that `realloc`-like wrappers do not mix their callers' blocks.
    inherited: u64,
}

impl Blocks {
    fn or(self, other: Self) -> Self {
        Self {
            blank: self.blank.or(other.blank),
            written: self.written || other.written,
            inherited: self.inherited | other.inherited,
        }
    }

    /// The arguments of the call whose contents the blocks take over.
    fn donors(self, call: &Call) -> impl Iterator<Item = VarId> {
        let inherited = call
            .arguments
            .iter()
            .zip(0..u64::BITS)
            .filter(move |(_, index)| self.inherited >> index & 1 != 0);
        inherited.filter_map(|(argument, _)| *argument)
    }
}

/// A confined block, by the variable that its allocation or call defines.
#[derive(Clone, Copy)]
struct Confined {
    variable: VarId,
    /// Nothing here reads what it inherits, so that copy is left to the callers.
    defers_inheritance: bool,
}

#[derive(Default)]
struct Wrappers {
    blocks: SecondaryMap<FunctionId, Option<Blocks>>,
    confined: SecondaryMap<FunctionId, Vec<Confined>>,
    /// Those of all wrappers whose address is taken.
    through_pointers: Option<Blocks>,
}

impl Wrappers {
    fn blocks_of(&self, call: &Call) -> Option<Blocks> {
        match call.callee {
            Callee::Direct(function) => self.blocks[function],
            Callee::Indirect(_) => self.through_pointers,
        }
    }
}

/// Whether the call can name a block: it is in the source, and its result can hold a pointer.
fn can_rename(model: &Model, caller: FunctionId, call: &Call) -> bool {
    let (true, Some(body), &[_, Some(result)]) =
        (call.as_written, model.body_of(caller), &call.results[..])
    else {
        return false;
    };
    model.variable_register(body, result).is_none_or(|register| {
        let ty = model.program.bodies[body].registers[register].ty;
        model.program.types[ty].size == Some(model.word.into())
    })
}

/// The variables that a statement's result is a copy of, give or take an offset.
fn copied(op: &Op) -> SmallVec<[VarId; 2]> {
    match op {
        Op::Copy { from, path, .. } if *path != PathId::SCRAMBLE => from[..].into(),
        Op::Phi { from, .. } => from.iter().map(|&(_, variable)| variable).collect(),
        _ => SmallVec::new(),
    }
}

fn scalar_result(function: &Function) -> Option<VarId> {
    function.result(FIRST_RESULT).filter(|_| function.results.len() == FIRST_RESULT + 1)
}
