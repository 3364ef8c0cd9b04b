//! The common model: objects, and functions made of a few primitive statements.

mod code;
mod listing;
mod names;
mod non_null;
mod object;
mod path;
mod sources;
mod traced_blocks;
mod typing;

use std::collections::BTreeMap;

pub use code::FunctionId;
pub(crate) use code::*;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use lfcpa_protocol::ir;
pub use non_null::NonNull;
pub(crate) use object::{Blank, BlockSource};
pub use object::{Object, ObjectId, ObjectKind, Origin};
pub(crate) use path::{Access, Check, PathId, Paths, Step};
use rustc_hash::FxHashMap;
pub(crate) use sources::Sources;
pub(crate) use traced_blocks::BlockNaming;

use crate::types::TypeRules;

/// A program as every analysis sees it. [`Model::build`] makes one.
pub struct Model<'p> {
    pub program: &'p ir::Program,
    pub objects: PrimaryMap<ObjectId, Object>,
    pub derefs: PrimaryMap<ir::DerefId, Deref>,
    pub calls: PrimaryMap<ir::CallId, CallSite>,
    /// The functions without a body or a model, which count as unknown code.
    pub unmodelled: Vec<ir::SymbolId>,
    /// Those of them that may also call the program back at any later time.
    pub spawning: Vec<ir::SymbolId>,
    /// How many statements of each kind, `asm` among them, count as unknown code.
    pub opaque_statements: BTreeMap<String, usize>,
    /// The statements that hand on a distance between objects, which no addition elsewhere follows.
    pub(crate) lost_distances: Vec<Point>,
    /// On bare metal, the function that the vector table starts the program with.
    pub reset_handler: Option<ir::BodyId>,
    /// The other functions of the vector table.
    pub vector_handlers: Vec<ir::SymbolId>,
    /// How many bodies are held to C's rule on types.
    pub typed_bodies: usize,
    /// The functions that the user or an attribute declares to carve blocks out of a pool.
    pub allocators: Vec<Allocator>,
    /// The functions that look like such allocators, but are not declared as one.
    pub likely_allocators: Vec<ir::BodyId>,
    /// `None` if no body is held to that rule.
    pub(crate) types: Option<TypeRules>,
    pub(crate) functions: PrimaryMap<FunctionId, Function>,
    pub(crate) function_origins: PrimaryMap<FunctionId, FunctionOrigin>,
    /// Runs the constructors, `main` or a library's callers, and the exit handlers.
    pub(crate) root: FunctionId,
    pub(crate) variable_count: u32,
    /// The most argument slots that any call or function has.
    pub(crate) most_arguments: usize,
    pub(crate) paths: Paths,
    /// The size of a pointer.
    pub(crate) word: u32,
    pub(crate) first_local: SecondaryMap<ir::BodyId, u32>,
    /// A body's registers are variables with consecutive ids from this one.
    pub(crate) first_register: SecondaryMap<ir::BodyId, u32>,
    /// For each variable that holds a part of another's value in an allocation wrapper, that other.
    pub(crate) twins: FxHashMap<VarId, VarId>,
    /// The same for the objects that hold a part of the word at some offset of a local.
    pub(crate) twin_objects: FxHashMap<ObjectId, (ObjectId, i64)>,
    /// Stand for all writable objects that the memory merges, and for all such constants.
    pub(crate) merged: [ObjectId; 2],
    /// For each wrapper that links its blocks, the objects that they may be inside it.
    pub(crate) families: FxHashMap<FunctionId, Vec<ObjectId>>,
    /// `None` without allocators.
    pub(crate) pools: Option<Pools>,
}

#[derive(Clone, Copy)]
pub(crate) struct Pools {
    /// The hidden variable that points to all that blocks may be parts of.
    pub members: ObjectId,
    /// Stands for the place of a block that is being used again, and is in no set of a result.
    pub recycled: ObjectId,
}

#[derive(Clone, Debug)]
pub struct Allocator {
    pub body: ir::BodyId,
    /// Its blocks, until a caller has them.
    pub block: ObjectId,
    /// A block has this many bytes, times each of these parameters. 0 if the size is not known.
    pub bytes: u64,
    pub factors: Vec<u32>,
    /// Its model or its declaration gives that size, which else is a guess.
    pub(crate) states_size: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionOrigin {
    /// Its body, or else its model.
    Symbol(ir::SymbolId),
    UnknownCode,
    Startup,
    /// Keeps memory that is mapped over an object in step with its file.
    SharedMapping,
    /// Any function that the callers of a library's entry points give it.
    Callback,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum DerefKind {
    Load,
    Store,
    Call,
}

impl DerefKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Load => "load",
            Self::Store => "store",
            Self::Call => "call",
        }
    }
}

/// Where a statement is in the IR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    pub body: ir::BodyId,
    pub block: ir::BlockId,
    pub statement: u32,
}

/// A load, store or call through a pointer.
#[derive(Clone, Debug)]
pub struct Deref {
    pub kind: DerefKind,
    pub point: Point,
    /// A test keeps it from running with a null pointer. The solve does not know that.
    pub excludes_null: bool,
    pub(crate) pointer: VarId,
    /// From the pointer to the first byte accessed.
    pub(crate) path: PathId,
}

#[derive(Clone, Debug)]
pub struct CallSite {
    pub point: Point,
    /// The object for the blocks that the call allocates or gets from an allocation wrapper.
    pub block: Option<ObjectId>,
}

impl<'p> Model<'p> {
    pub fn symbol_object(&self, symbol: ir::SymbolId) -> ObjectId {
        ObjectId::from_u32(ObjectId::FIRST_SYMBOL + symbol.as_u32())
    }

    pub fn local_object(&self, body: ir::BodyId, local: ir::LocalId) -> ObjectId {
        ObjectId::from_u32(self.first_local[body] + local.as_u32())
    }

    /// The object of a block that `chain[0]` allocated and each later call in turn returned. There
    /// are several while a wrapper has linked the block and not yet returned it.
    pub fn block_objects(&self, chain: &[ir::CallId]) -> Vec<ObjectId> {
        let block = chain.first().and_then(|&call| self.calls[call].block);
        block.map_or_else(|| vec![ObjectId::UNKNOWN], |block| self.handed_on(block, &chain[1..]))
    }

    /// The same for a block of a pool. There is none unless the model has that allocator.
    pub fn carved_objects(&self, allocator: ir::BodyId, chain: &[ir::CallId]) -> Vec<ObjectId> {
        let allocator = self.allocators.iter().find(|other| other.body == allocator);
        allocator.map(|allocator| self.handed_on(allocator.block, chain)).unwrap_or_default()
    }

    fn handed_on(&self, mut object: ObjectId, chain: &[ir::CallId]) -> Vec<ObjectId> {
        for &call in chain {
            let Some(wrapper) = self.objects[object].handed_on_by else { break };
            // A block that its wrapper keeps may also be found again, and returned by another call.
            let calls_wrapper = match self.call(call).callee {
                ir::Callee::Direct(symbol) => {
                    self.objects[self.symbol_object(symbol)].code == Some(wrapper)
                }
                ir::Callee::Indirect { .. } => false,
            };
            match self.calls[call].block {
                Some(outer) if calls_wrapper || !self.objects[object].is_linked => object = outer,
                _ => break,
            }
        }
        let Object { handed_on_by, is_linked, .. } = self.objects[object];
        let family = handed_on_by.filter(|_| is_linked).map(|wrapper| &self.families[&wrapper]);
        family.into_iter().flatten().copied().chain([object]).collect()
    }

    /// For each allocation wrapper, the objects that its blocks are until a caller has them.
    pub(crate) fn objects_handed_on(&self) -> SecondaryMap<FunctionId, Vec<ObjectId>> {
        let mut objects = SecondaryMap::<_, Vec<_>>::new();
        for (id, object) in &self.objects {
            object.handed_on_by.iter().for_each(|&wrapper| objects[wrapper].push(id));
        }
        objects
    }

    pub fn statement(&self, point: Point) -> &'p ir::Statement {
        &self.program.bodies[point.body].blocks[point.block].statements[point.statement as usize]
    }

    /// Each statement of the body, in order.
    pub fn points_of(&self, body: ir::BodyId) -> impl Iterator<Item = Point> + use<'p> {
        self.program.bodies[body].blocks.iter().flat_map(move |(block, code)| {
            (0..code.statements.len() as u32).map(move |statement| Point { body, block, statement })
        })
    }

    /// The object that a place names without going through a pointer.
    pub fn named_object(&self, body: ir::BodyId, place: &ir::Place) -> Option<ObjectId> {
        match place.base {
            ir::Base::Symbol(symbol) => Some(self.symbol_object(symbol)),
            ir::Base::Local(local) => Some(self.local_object(body, local)),
            ir::Base::String(_) => Some(ObjectId::STRINGS),
            _ => None,
        }
    }

    pub fn call(&self, id: ir::CallId) -> &'p ir::Call {
        self.statement(self.calls[id].point).action.as_call().expect("a call site is at a call")
    }

    /// What a load or store accesses; `None` for a call.
    pub fn accessed(&self, id: ir::DerefId) -> Option<&'p ir::Place> {
        self.statement(self.derefs[id].point).action.accessed(id)
    }

    /// The statement's own position, or else its function's.
    pub fn position(&self, point: Point) -> Option<ir::Position> {
        let symbol = self.program.bodies[point.body].symbol;
        self.statement(point).position.or(self.program.symbols[symbol].position)
    }

    /// The IR statement that a statement of the model is part of, if any.
    pub(crate) fn point_of(
        &self,
        function: FunctionId,
        block: &Block,
        origin: u32,
    ) -> Option<Point> {
        let (body, block) = self.body_of(function).zip(block.source)?;
        let count = self.program.bodies[body].blocks[block].statements.len();
        ((origin as usize) < count).then_some(Point { body, block, statement: origin })
    }

    /// Whether the object holds the new block of a wrapper in place of some word of memory.
    pub(crate) fn is_twin(&self, object: ObjectId) -> bool {
        let object = &self.objects[object];
        object.kind == ObjectKind::Unknown && object.owner.is_some()
    }

    pub fn function_of(&self, body: ir::BodyId) -> FunctionId {
        FunctionId::from_u32(body.as_u32())
    }

    pub fn body_of(&self, function: FunctionId) -> Option<ir::BodyId> {
        let body = ir::BodyId::from_u32(function.as_u32());
        self.program.bodies.is_valid(body).then_some(body)
    }

    pub fn function_origin(&self, function: FunctionId) -> FunctionOrigin {
        self.function_origins[function]
    }

    pub(crate) fn register_variable(&self, body: ir::BodyId, register: ir::RegisterId) -> VarId {
        VarId::from_u32(self.first_register[body] + register.as_u32())
    }

    /// The register that a variable of this body is, unless lowering made it up.
    pub(crate) fn variable_register(
        &self,
        body: ir::BodyId,
        variable: VarId,
    ) -> Option<ir::RegisterId> {
        let register =
            ir::RegisterId::from_u32(variable.as_u32().checked_sub(self.first_register[body])?);
        self.program.bodies[body].registers.is_valid(register).then_some(register)
    }

    /// The functions that run when pointers to these objects are called, in order.
    pub(crate) fn callees(&self, objects: impl Iterator<Item = ObjectId>) -> Vec<FunctionId> {
        let mut callees: Vec<_> = objects.filter_map(|object| self.objects[object].code).collect();
        callees.sort_unstable();
        callees.dedup();
        callees
    }

    pub(crate) fn new_variable(&mut self) -> VarId {
        self.variable_count += 1;
        VarId::from_u32(self.variable_count - 1)
    }

    pub(crate) fn ops(&self) -> impl Iterator<Item = &Op> {
        self.functions.values().flat_map(Function::ops)
    }
}
