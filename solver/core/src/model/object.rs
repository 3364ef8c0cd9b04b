//! The abstract objects that pointers point into.

use cranelift_entity::entity_impl;
use lfcpa_protocol::ir;
use serde::{Deserialize, Serialize};

use super::{BlockNaming, FunctionId};
use crate::types::Storage;

/// The same under every analysis of one model.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectId(u32);
entity_impl!(ObjectId, "object");

impl ObjectId {
    pub const NULL: Self = Self(0);
    /// The paper's `?`.
    pub const UNDEFINED: Self = Self(1);
    /// Memory that the program did not create. It holds all that has reached unknown code.
    pub const UNKNOWN: Self = Self(2);
    /// Every string literal.
    pub const STRINGS: Self = Self(3);
    pub(crate) const FIRST_SYMBOL: u32 = 4;

    /// Neither `null` nor `undefined`.
    pub fn is_real(self) -> bool {
        self >= Self::UNKNOWN
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ObjectKind {
    Global,
    Local,
    Heap,
    Function,
    String,
    Unknown,
    Null,
    Undefined,
}

impl ObjectKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Global => "global",
            Self::Local => "local",
            Self::Heap => "heap",
            Self::Function => "function",
            Self::String => "string",
            Self::Unknown => "unknown",
            Self::Null => "null",
            Self::Undefined => "undefined",
        }
    }
}

/// What an object stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    /// One of the constants of [`ObjectId`].
    Fixed,
    Symbol(ir::SymbolId),
    Local(ir::BodyId, ir::LocalId),
    /// The blocks of one call of an allocator, an allocation wrapper or `alloca`.
    Call(ir::CallId),
    /// Made up by the model, such as a library's hidden variable.
    Synthetic(String),
}

/// What an object holds before anything is stored in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Blank {
    pub null: bool,
    pub undefined: bool,
}

impl Blank {
    pub const NULL: Self = Self { null: true, undefined: false };
    pub const UNDEFINED: Self = Self { null: false, undefined: true };

    pub fn or(self, other: Self) -> Self {
        Self { null: self.null || other.null, undefined: self.undefined || other.undefined }
    }
}

#[derive(Clone, Debug)]
pub struct Object {
    pub kind: ObjectKind,
    pub origin: Origin,
    pub ty: Option<ir::TypeId>,
    pub size: Option<u64>,
    /// What runs when a pointer to it is called.
    pub code: Option<FunctionId>,
    /// The function in whose frame it lives.
    pub owner: Option<FunctionId>,
    /// It belongs to the callers of a library's entry points, so a trace has it as `unknown`.
    pub is_callers: bool,
    /// It has no fields to keep apart.
    pub(crate) flat: bool,
    pub(crate) read_only: bool,
    /// Some pointer may reach it; otherwise it is accessed by name alone.
    pub(crate) address_taken: bool,
    pub(crate) blank: Blank,
    pub(crate) storage: Storage,
    pub(crate) source: BlockSource,
    /// Its blocks come from their call with no pointer in them and none to them.
    pub(crate) is_bare: bool,
    /// An allocator returns such a block as it gets it, so it is no pool.
    pub(crate) is_forwarded: bool,
    /// Each run of the call that it stands for makes at most one block.
    pub(crate) is_one_per_call: bool,
    /// The allocation wrapper that hands its blocks on to a caller, where they are another object.
    pub(crate) handed_on_by: Option<FunctionId>,
    /// That wrapper also keeps pointers to them, which then point to what they will become.
    pub(crate) is_linked: bool,
    /// A bit for each of that wrapper's parameters whose contents its blocks take over.
    pub(crate) donors: u64,
    /// How many scalars its type has. That many cells are its own, and never make it collapse.
    pub(crate) scalars: u32,
    /// Of a function without IR.
    pub(crate) block_naming: BlockNaming,
}

/// Where the blocks of a heap object come from. An indirect call may give both kinds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BlockSource {
    /// An allocator of the program carves them out of a pool.
    pub pool: bool,
    pub library: bool,
}

impl BlockSource {
    pub const POOL: Self = Self { pool: true, library: false };
    pub const LIBRARY: Self = Self { pool: false, library: true };

    pub fn or(self, other: Self) -> Self {
        Self { pool: self.pool || other.pool, library: self.library || other.library }
    }
}

impl Object {
    /// Whether its blocks may be parts of a pool.
    pub fn is_carved(&self) -> bool {
        self.source.pool
    }

    pub fn is_carved_alone(&self) -> bool {
        self.source == BlockSource::POOL
    }

    /// Whether it holds the variable arguments of a function.
    pub(crate) fn is_varargs(&self) -> bool {
        self.kind == ObjectKind::Local && matches!(self.origin, Origin::Synthetic(_))
    }

    pub(crate) fn new(kind: ObjectKind, origin: Origin) -> Self {
        use ObjectKind::{Function, Global, Heap, Local, Null, String, Undefined};
        Self {
            kind,
            origin,
            ty: None,
            size: None,
            code: None,
            owner: None,
            is_callers: false,
            flat: !matches!(kind, Global | Local | Heap),
            read_only: matches!(kind, Function | String | Null | Undefined),
            address_taken: false,
            storage: match kind {
                Function => Storage::Code(None),
                String => Storage::Text,
                _ => Storage::Any,
            },
            source: BlockSource::LIBRARY,
            is_bare: false,
            is_forwarded: false,
            is_one_per_call: false,
            handed_on_by: None,
            is_linked: false,
            donors: 0,
            scalars: 0,
            block_naming: BlockNaming::default(),
            blank: match kind {
                Global => Blank::NULL,
                Local | Heap => Blank::UNDEFINED,
                _ => Blank::default(),
            },
        }
    }
}
