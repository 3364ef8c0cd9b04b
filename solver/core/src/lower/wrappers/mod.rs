//! Gives each call of an allocation wrapper a heap object of its own.
//!
//! A function is a wrapper if a new block reaches its *exit*: its result, a word of the struct that
//! it returns, or a parameter that points to a pointer. It returns such blocks in a result slot of
//! their own, and each call renames that slot. An indirect call does so too, and the slot stays
//! empty unless an analysis finds a wrapper among the targets.
//!
//! A block is *confined* if no other pointer to it outlives the call, so that no alias keeps the old
//! name. Any other is *linked*: inside the wrapper it already has the name that its caller gives it.

mod families;
mod holders;
mod outputs;
mod recognise;
mod rewrite;
mod twins;
mod usage;

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;
use smallvec::SmallVec;

use self::holders::Holders;
use self::outputs::Outputs;
use crate::model::{
    Blank, BlockSource, Call, Callee, Function, FunctionId, Model, Op, Statement, VarId,
};

/// The tracer looks for a block in a returned struct of at most this many words.
const MOST_RESULT_WORDS: usize = 4;

/// Returns the functions that may return a pointer which is neither new nor null.
pub(super) fn split_blocks_by_caller(model: &mut Model) -> Vec<ir::BodyId> {
    // The traces of a program of version 1 follow only confined blocks in a plain result.
    let (outputs, holders) = match model.program.traits {
        Some(_) => {
            let outputs = Outputs::add(model);
            let holders = Holders::find(model, &outputs);
            (outputs, holders)
        }
        None => Default::default(),
    };
    let (wrappers, recyclers) = recognise::wrappers(model, &outputs, &holders);
    rewrite::apply(model, &wrappers, &outputs, &holders);
    families::pass_outer_names(model);
    recyclers
}

/// What a wrapper's callers must know of its blocks.
#[derive(Clone, Copy, Default, PartialEq)]
struct Blocks {
    /// The result slot in which callers expect them.
    exit: usize,
    /// If they are linked, through how many wrappers they have come since.
    linked: Option<u8>,
    source: BlockSource,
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
            exit: self.exit,
            linked: self.linked.max(other.linked),
            source: self.source.or(other.source),
            blank: self.blank.or(other.blank),
            written: self.written || other.written,
            inherited: self.inherited | other.inherited,
        }
    }

    /// The arguments of the call whose contents the blocks take over, each with its slot.
    fn donors(self, call: &Call) -> impl Iterator<Item = (u8, VarId)> {
        let slots = (0..u64::BITS as u8).zip(&call.arguments);
        let inherited = slots.filter(move |(slot, _)| self.inherited >> slot & 1 != 0);
        inherited.filter_map(|(slot, &argument)| Some((slot, argument?)))
    }
}

/// A block that is handed on, by the variable that its allocation or call defines.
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

/// Whether the call can name a block in this slot: it is in the source, and takes a pointer there.
fn can_rename(
    model: &Model,
    outputs: &Outputs,
    caller: FunctionId,
    call: &Call,
    slot: usize,
) -> bool {
    let (Some(site), Some(body), Some(&Some(result))) =
        (call.site.filter(|_| call.as_written), model.body_of(caller), call.results.get(slot))
    else {
        return false;
    };
    let word = u64::from(model.word);
    match &model.call(site).result {
        _ if outputs.is_received(result) => true,
        Some(ir::Operand::Register(register)) => {
            model.program.types[model.program.bodies[body].registers[*register].ty].size
                == Some(word)
        }
        Some(ir::Operand::Memory { place, .. }) => {
            let most = if model.program.traits.is_some() { MOST_RESULT_WORDS } else { 1 };
            place.size.is_some_and(|size| size <= most as u64 * word)
        }
        _ => false,
    }
}

/// Replaces each statement by those that `rewrite` pushes. It also gets the statement's place.
fn rewrite_statements(
    function: &mut Function,
    mut rewrite: impl FnMut(Op, (usize, usize), &mut Vec<Op>),
) {
    let mut ops = Vec::new();
    for (index, block) in function.blocks.iter_mut().enumerate() {
        let capacity = block.statements.len();
        let statements = std::mem::replace(&mut block.statements, Vec::with_capacity(capacity));
        for (position, Statement { op, origin }) in statements.into_iter().enumerate() {
            rewrite(op, (index, position), &mut ops);
            block.statements.extend(ops.drain(..).map(|op| Statement { op, origin }));
        }
    }
}

/// The functions that a pointer may call.
fn address_taken(model: &Model) -> Vec<FunctionId> {
    let unknown_code = model.objects[crate::model::ObjectId::UNKNOWN].code;
    let taken = model.objects.values().filter(|object| object.address_taken);
    taken.filter_map(|object| object.code).chain(unknown_code).collect()
}

/// The variables that a statement's result is a copy of, give or take an offset.
fn copied(op: &Op) -> SmallVec<[VarId; 2]> {
    match op {
        Op::Copy { from, path, .. } if !path.is_arithmetic() => from[..].into(),
        Op::Phi { from, .. } => from.iter().map(|&(_, variable)| variable).collect(),
        _ => SmallVec::new(),
    }
}
