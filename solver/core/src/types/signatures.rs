//! Which functions a call through a pointer may reach.

use cranelift_entity::entity_impl;
use indexmap::IndexSet;
use lfcpa_protocol::ir;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::forms::Shape;
use super::{Storage, TypeRules};

/// The arguments of a call, or the parameters of a function.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SignatureId(u32);
entity_impl!(SignatureId, "signature");

/// How one argument is passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Passed {
    /// A parameter that is not read.
    Ignored,
    /// A pointer, or anything else of its size but a float.
    Word,
    /// An integer that is narrower than a pointer.
    Narrow,
    Pointer,
    Floating,
    /// A larger aggregate or integer, of this size.
    Bytes(u64),
}

impl Passed {
    fn accepts(self, argument: Self) -> bool {
        use Passed::{Ignored, Narrow, Pointer, Word};
        match (self, argument) {
            (Ignored, _) | (Pointer, Word) | (Word | Narrow, Word | Narrow | Pointer) => true,
            _ => self == argument,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Signature {
    passed: Vec<Passed>,
    /// The type of a call's pointer, or those under which a function's address is taken, if known.
    types: Vec<ir::TypeId>,
    /// The call may stand for one through a member of another struct, after `-fipa-icf`.
    is_merged: bool,
}

pub(super) type Signatures = IndexSet<Signature, FxBuildHasher>;

impl TypeRules {
    pub fn passed_as(&self, ty: ir::TypeId) -> Passed {
        let form = &self.forms[self.form_of[ty]];
        match form.shape {
            Shape::Pointer => Passed::Pointer,
            Shape::Number { is_floating: true } => Passed::Floating,
            _ if form.size < self.word => Passed::Narrow,
            _ if form.size == self.word => Passed::Word,
            _ => Passed::Bytes(form.size),
        }
    }

    pub fn signature(&mut self, passed: Vec<Passed>, types: Vec<ir::TypeId>) -> SignatureId {
        self.signature_of_call(passed, types, false)
    }

    pub fn signature_of_call(
        &mut self,
        passed: Vec<Passed>,
        types: Vec<ir::TypeId>,
        is_merged: bool,
    ) -> SignatureId {
        SignatureId(self.signatures.insert_full(Signature { passed, types, is_merged }).0 as u32)
    }

    /// Whether a call with these arguments may run the object: it passes all that the target reads,
    /// and casts lead from the target's type to its own.
    pub fn may_call(&self, arguments: SignatureId, target: Storage) -> bool {
        let Storage::Code(Some(parameters)) = target else {
            let mut types = self.signatures[arguments.0 as usize].types.iter();
            return target == Storage::Code(None)
                || target == Storage::Foreign && types.all(|&ty| self.may_call_foreign(ty));
        };
        let [arguments, parameters] =
            [arguments, parameters].map(|id| &self.signatures[id.0 as usize]);
        let argument = |index| arguments.passed.get(index).copied().unwrap_or(Passed::Ignored);
        let is_cast = match (&self.casts, &arguments.types[..], &parameters.types[..]) {
            (Some(casts), &[to], from @ [_, ..]) => from.iter().any(|&from| {
                casts.leads(from, to) || arguments.is_merged && casts.are_overlaid(from, to)
            }),
            _ => true,
        };
        is_cast
            && parameters
                .passed
                .iter()
                .enumerate()
                .all(|(index, parameter)| parameter.accepts(argument(index)))
    }
}
