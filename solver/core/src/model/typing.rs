//! What types rule out for whole dereferences, without any analysis.

use lfcpa_protocol::ir::DerefId;

use super::{Check, Model, ObjectId, PathId, Step};
use crate::types::{Storage, TypeRules};

impl Model<'_> {
    /// Whether it rests on the further assumptions of `--types strict`.
    pub fn is_strict(&self) -> bool {
        self.types.as_ref().is_some_and(TypeRules::is_strict)
    }

    fn last_check(&self, path: PathId) -> Option<Check> {
        let &Step::Check(check) = self.paths.steps(path).last()? else { return None };
        Some(check)
    }

    /// Whether the path drops the objects that cannot hold a pointer's declared type.
    pub(crate) fn holds_to_records(&self, path: PathId) -> bool {
        matches!(self.last_check(path), Some(Check::Hold(_)))
    }

    /// Whether a pointer into the object may pass the check that ends the path, at `offset` or else
    /// anywhere.
    pub(crate) fn admits(&self, object: ObjectId, offset: Option<u64>, path: PathId) -> bool {
        if self.pools.is_some_and(|pools| pools.recycled == object) {
            return false;
        }
        let (Some(types), storage) = (&self.types, self.objects[object].storage) else {
            return true;
        };
        match self.last_check(path) {
            Some(Check::Touch(tag)) => types.fits(storage, offset, tag),
            Some(Check::Call(arguments)) => types.may_call(arguments, storage),
            _ => storage != Storage::Number,
        }
    }

    /// Whether C's rule on types, where it is trusted, lets the dereference reach this byte.
    pub fn fits(&self, deref: DerefId, object: ObjectId, offset: i64) -> bool {
        self.admits(object, offset.try_into().ok(), self.derefs[deref].path)
    }

    /// Whether the two name members that can hold pointers, and exchange no values.
    pub fn are_kept_apart(&self, first: DerefId, second: DerefId) -> bool {
        match (&self.types, [first, second].map(|it| self.last_check(self.derefs[it].path))) {
            (Some(types), [Some(Check::Touch(a)), Some(Check::Touch(b))]) => {
                types.is_wide(a) && types.is_wide(b) && !types.meet(a, b)
            }
            _ => false,
        }
    }
}
