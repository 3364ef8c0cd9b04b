//! What the solver tells GCC's optimiser. `docs/feedback.md` says when it may.
//!
//! The order of fields is the wire format, which `gcc-plugin/plugin/wire/messages.h` repeats.

use serde::{Deserialize, Serialize};

use crate::encoding;
use crate::ir::{CallId, LocalId, RegisterId, SymbolId};

/// An index into [`Facts::sets`].
pub type SetIndex = u32;

/// Within one body, two sets with no object in common are different memory.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Facts {
    /// The numbers of objects, in ascending order.
    pub sets: Vec<Vec<u32>>,
    /// The number of each static variable's object. Several objects may share one.
    pub variables: Vec<(SymbolId, u32)>,
    /// One for each body.
    pub bodies: Vec<BodyFacts>,
}

/// Nothing is known of what is not listed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BodyFacts {
    /// The number of each local's object.
    pub locals: Vec<(LocalId, u32)>,
    /// What the register may point into, wherever GCC moves its definition.
    pub pointers: Vec<(RegisterId, SetIndex)>,
    /// What the callee may read, and what it may write.
    pub reads: Vec<(CallId, SetIndex)>,
    pub writes: Vec<(CallId, SetIndex)>,
}

/// A place in the source, as both a traced build and a later one know it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Spot {
    /// Without its folder, which differs between builds.
    #[serde(deserialize_with = "encoding::text")]
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceFunction {
    #[serde(deserialize_with = "encoding::text")]
    pub name: String,
    pub spot: Spot,
    pub is_address_taken: bool,
}

/// A program before inlining, as far as a profile is matched against it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    /// The profile's path, in the file system's bytes.
    pub profile: Vec<u8>,
    pub functions: Vec<SourceFunction>,
    pub indirect_calls: Vec<Spot>,
    /// The loads and stores.
    pub accesses: Vec<Spot>,
}

/// The guards that a profile asks for. Each index is into a list of the [`Outline`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Plan {
    pub calls: Vec<GuardedCall>,
    pub loops: Vec<GuardedLoop>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct GuardedCall {
    pub call: u32,
    /// Each function, and its share of the calls in percent. The most frequent comes first.
    pub targets: Vec<(u32, u32)>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct GuardedLoop {
    /// The mean number of rounds for each time that it is entered.
    pub rounds: u64,
    pub accesses: Vec<u32>,
    /// The pairs of accesses that often met, so that a guard on them would often fail.
    pub overlaps: Vec<(u32, u32)>,
}
