//! How a pointer moves within its object, and what an access through it touches.

use cranelift_entity::entity_impl;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::types::{RecordsId, SignatureId, Tag};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Step {
    /// To a member, which lies within the object.
    Member(i64),
    /// Pointer arithmetic with a constant. Repeating it widens, so loops converge.
    Offset(i64),
    /// The same in an access, where it cannot repeat and so never widens.
    Displace(i64),
    /// The pointer is now the start of an array member of this size, `None` if open-ended.
    Enter(Option<u64>),
    /// Any multiple of the stride, within the enclosing array.
    Index(u64),
    /// Any multiple of the stride, within the object.
    Roam(u64),
    /// The program takes what is here for a pointer or a struct, of at least this size. That does
    /// not keep to an array which is too small for it, or in which the pointer has moved by bytes.
    View(u64),
    /// Integer arithmetic: anywhere in the object, and no longer null or undefined.
    Scramble,
    /// The same where types are trusted: for an operation on bits with a constant, and for any other.
    Mask,
    Compute,
    /// Out of an array that starts the object, if the pointer is at its start: it may stand for the
    /// whole object.
    Lead,
    /// To the start of the object.
    Rewind,
    /// Moves nowhere. The unification analyses pass over most of these.
    Check(Check),
}

/// Marks a pointer, or keeps only some of its pointees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Check {
    /// The pointer is the address of this member.
    Select(Tag),
    /// Ends the path of an access to this member, which reaches only what it fits. `PLAIN` stands
    /// for the member that the pointer is the address of, if any.
    Touch(Tag),
    /// The same in a statement that names a declared object, and may take that for any type.
    Name(Tag),
    /// End the paths with which a part of a copy loads and stores this member alone.
    Fetch(Tag),
    Deliver(Tag),
    /// Keeps what a call with these arguments may run.
    Call(SignatureId),
    /// Keeps what may hold one of these records. Only `--types strict` has it.
    Hold(RecordsId),
    /// Drops the pointer's tag: it may now point to any member, and in `unknown` to raw memory.
    Raw,
    /// The same, but only for the results of arithmetic.
    Cast,
    /// Keeps the stand-in for integers that may be put together from the parts of an address.
    IsNumber,
    /// Keeps the pointers into a block of a pool that may lie before its start.
    LeftBlock,
    /// Keeps the functions that the program names.
    IsFunction,
    /// Keeps the callback of a library's callers.
    IsCallback,
    /// Keep the blocks of a pool, and all but those.
    IsCarved,
    NotCarved,
    /// Drops the blocks that an allocator returns as it gets them.
    NotForwarded,
    /// Marks an access to the header of the block that an allocator returns.
    Header,
    /// Keeps what a block may be a part of: raw memory, and a block that the pointer has moved in.
    MayBePool,
    /// Keeps the blocks that take over the contents of this argument of their wrapper.
    Inherits(u8),
}

/// A sequence of steps in one [`Paths`] table.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PathId(u32);
entity_impl!(PathId, "path");

impl PathId {
    pub const EMPTY: Self = Self(0);
    pub const SCRAMBLE: Self = Self(1);
    pub const REWIND: Self = Self(2);
    pub const COMPUTE: Self = Self(3);
    pub const MASK: Self = Self(4);

    pub fn is_arithmetic(self) -> bool {
        matches!(self, Self::SCRAMBLE | Self::COMPUTE | Self::MASK)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Paths(IndexSet<Box<[Step]>, FxBuildHasher>);

impl Default for Paths {
    fn default() -> Self {
        let fixed: [&[Step]; 5] =
            [&[], &[Step::Scramble], &[Step::Rewind], &[Step::Compute], &[Step::Mask]];
        Self(fixed.into_iter().map(Box::from).collect())
    }
}

impl Paths {
    pub fn intern(&mut self, steps: &[Step]) -> PathId {
        if steps.is_empty() {
            return PathId::EMPTY;
        }
        let index =
            self.0.get_index_of(steps).unwrap_or_else(|| self.0.insert_full(steps.into()).0);
        PathId(index as u32)
    }

    /// The path with one more step.
    pub fn then(&mut self, path: PathId, check: Check) -> PathId {
        self.intern(&[self.steps(path), &[Step::Check(check)]].concat())
    }

    pub fn has_checks(&self) -> bool {
        self.0.iter().flatten().any(|step| matches!(step, Step::Check(_)))
    }

    pub fn steps(&self, path: PathId) -> &[Step] {
        &self.0[path.0 as usize]
    }
}

/// `size` bytes at the end of `path`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Access {
    pub path: PathId,
    pub size: u32,
}

impl Access {
    /// The size of an access that runs to the end of the enclosing array, or else of the object.
    pub const TO_END: u32 = u32::MAX;
    pub const WHOLE_OBJECT: Self = Self { path: PathId::REWIND, size: Self::TO_END };

    pub fn of_size(size: u32) -> Self {
        Self { path: PathId::EMPTY, size }
    }

    /// A size as [`Access::size`] holds it.
    pub fn size_from(bytes: Option<u64>) -> u32 {
        bytes.and_then(|bytes| u32::try_from(bytes).ok()).unwrap_or(Self::TO_END)
    }
}
