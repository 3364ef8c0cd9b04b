//! How a pointer moves within its object, and what an access through it touches.

use cranelift_entity::entity_impl;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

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
    /// To the start of the object.
    Rewind,
}

/// A sequence of steps in one [`Paths`] table.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PathId(u32);
entity_impl!(PathId, "path");

impl PathId {
    pub const EMPTY: Self = Self(0);
    pub const SCRAMBLE: Self = Self(1);
    pub const REWIND: Self = Self(2);
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Paths(IndexSet<Box<[Step]>, FxBuildHasher>);

impl Default for Paths {
    fn default() -> Self {
        let fixed: [&[Step]; 3] = [&[], &[Step::Scramble], &[Step::Rewind]];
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
