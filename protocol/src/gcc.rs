//! The results of GCC's own points-to analysis, in GCC's terms.
//!
//! The order of fields and variants is the wire format.

use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};

use crate::ir::{BodyId, DerefId, LocalId, RegisterId, SymbolId, ids};

ids! {
    SetId,
    /// One of GCC's `DECL_PT_UID`s, renumbered. One that belongs to no symbol and no local is a
    /// heap block, the target of a `restrict` pointer, or a local's shadow in a recursive call.
    VariableId,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answers {
    pub origin: Origin,
    /// The wall time of `-fipa-pta`, without loading bodies and collecting garbage.
    pub pass_nanoseconds: Option<u64>,
    pub variable_count: u32,
    /// If the origin is one without answers, this and all that follows mean nothing.
    pub sets: PrimaryMap<SetId, Set>,
    /// What the flag [`Set::ipa_escaped`] stands for.
    pub ipa_escaped: SetId,
    pub symbols: PrimaryMap<SymbolId, VariableId>,
    pub bodies: PrimaryMap<BodyId, BodyAnswers>,
    /// `None` unless the plugin was asked for it. It has a frame of its own.
    #[serde(skip)]
    pub oracle: Option<Oracle>,
    /// The sum of the sets' sizes, over all SSA names that are pointers. What has escaped is spelled
    /// out, and the other flags count as one variable. It has a frame of its own, which may be missing.
    #[serde(skip)]
    pub pair_count: Option<u64>,
}

/// What GCC's whole alias oracle says of the pairs of loads and stores in each function.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Oracle {
    pub bodies: PrimaryMap<BodyId, BodyOracle>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BodyOracle {
    /// The body's loads and stores, in ascending order.
    pub accesses: Vec<DerefId>,
    /// For the accesses at the positions `i < j`, bit `j * (j - 1) / 2 + i`, counted from the low
    /// bit of the first byte. It is set if one is a store and the two cannot overlap.
    pub disjoint: Vec<u8>,
}

impl BodyOracle {
    pub fn position(&self, access: DerefId) -> Option<usize> {
        self.accesses.binary_search(&access).ok()
    }

    /// Takes two different positions.
    pub fn parts(&self, first: usize, second: usize) -> bool {
        let (low, high) = (first.min(second), first.max(second));
        let bit = high * (high - 1) / 2 + low;
        self.disjoint[bit / 8] >> (bit % 8) & 1 != 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    /// No answers: GCC does not analyse at `-O0`.
    Unoptimized,
    /// No answers: a link without `-fipa-pta`.
    #[default]
    NotRun,
    /// The analysis that GCC runs on each function early on, in a compile without LTO.
    PerFunction,
    /// `-fipa-pta`.
    Interprocedural,
}

impl Origin {
    pub fn has_answers(self) -> bool {
        matches!(self, Self::PerFunction | Self::Interprocedural)
    }
}

/// GCC's `pt_solution`. It never holds a function or a string literal.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Set {
    pub anything: bool,
    /// Any memory that is not automatic in the pointer's function.
    pub nonlocal: bool,
    /// Includes [`BodyAnswers::escaped`].
    pub escaped: bool,
    /// Includes [`Answers::ipa_escaped`].
    pub ipa_escaped: bool,
    /// Overlaps any set with `nonlocal`.
    pub has_nonlocal: bool,
    /// Overlaps any set with `escaped`.
    pub has_escaped: bool,
    pub variables: Vec<VariableId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BodyAnswers {
    pub escaped: SetId,
    /// Copies of one local, made by inlining or cloning, may share a variable.
    pub locals: PrimaryMap<LocalId, VariableId>,
    /// Of the registers that are dereferenced or receive a call's result, in ascending order.
    /// GCC takes a register that is missing to point to anything.
    pub pointers: Vec<(RegisterId, SetId)>,
}

impl Default for SetId {
    fn default() -> Self {
        Self::from_u32(0)
    }
}

impl BodyAnswers {
    pub fn set_of(&self, pointer: RegisterId) -> Option<SetId> {
        let index = self.pointers.binary_search_by_key(&pointer, |entry| entry.0).ok()?;
        Some(self.pointers[index].1)
    }
}
