//! Remembers what each mapping does to one pointee.
//!
//! That depends only on the pointee's shape and on the *class* of its object, and there are far
//! fewer of those than pointees. In a large set most objects fail the type check that ends a path,
//! which a table by class tells at once.

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{SecondaryMap, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Memory;
use super::images::Mapping;
use super::policy::{Layout, Policy, Target};
use super::table::Shape;
use crate::model::{Check, ObjectId, PathId};
use crate::sets::SetId;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Class(u32);
entity_impl!(Class);

#[derive(Clone, Default)]
pub(super) struct Rules {
    classes: IndexSet<Layout, FxBuildHasher>,
    /// `None` until it is needed, and again when the object's layout has changed.
    class_of: SecondaryMap<ObjectId, PackedOption<Class>>,
    results: FxHashMap<Mapping, FxHashMap<(Class, Shape), Option<Shape>>>,
    /// By class, whether some pointee may pass the check.
    gates: FxHashMap<Check, Vec<Option<bool>>>,
}

impl Rules {
    pub fn forget_class(&mut self, object: ObjectId) {
        self.class_of[object] = None.into();
    }

    #[inline]
    fn class(&mut self, policy: &Policy, object: ObjectId) -> Class {
        let known = self.class_of.get(object).and_then(|class| class.expand());
        known.unwrap_or_else(|| self.classify(policy, object))
    }

    #[cold]
    fn classify(&mut self, policy: &Policy, object: ObjectId) -> Class {
        let class = Class(self.classes.insert_full(policy.class_of(object)).0 as u32);
        self.class_of[object] = class.into();
        class
    }
}

impl Memory {
    /// Maps a flat set along the path. `rule` gives a pointee's new shape, and `mapping` stands for
    /// it. `number` makes a member of the result from a pointee and that shape.
    #[inline]
    pub(super) fn map_shapes(
        &mut self,
        set: SetId,
        (mapping, path): (Mapping, PathId),
        rule: impl Fn(&mut Self, Target) -> Option<Shape>,
        number: impl Fn(&mut Self, u32, Shape) -> u32,
    ) -> SetId {
        let mut members = self.members_that_may_pass(set, path);
        if members.is_empty() {
            self.images.scratch = members;
            return SetId::EMPTY;
        }
        let mut results = std::mem::take(self.rules.results.entry(mapping).or_default());
        let mut last = None;
        members.retain_mut(|member| {
            let (object, shape) = self.pointees.entry(*member);
            let key = (self.rules.class(&self.policy, object), shape);
            let mapped = match last {
                Some((last, mapped)) if last == key => mapped,
                _ => *results.entry(key).or_insert_with(|| rule(self, self.target(*member))),
            };
            last = Some((key, mapped));
            mapped.map(|shape| *member = number(self, *member, shape)).is_some()
        });
        self.rules.results.insert(mapping, results);
        let mapped = self.sets.collect(members.drain(..));
        self.images.scratch = members;
        mapped
    }

    fn members_that_may_pass(&mut self, set: SetId, path: PathId) -> Vec<u32> {
        let mut members = std::mem::take(&mut self.images.scratch);
        self.sets.append_to(set, &mut members);
        let Some(check) = self.policy.gate(path).filter(|_| members.len() > 2) else {
            return members;
        };
        let mut gate = std::mem::take(self.rules.gates.entry(check).or_default());
        members.retain(|&member| {
            let class = self.rules.class(&self.policy, self.pointees.entry(member).0).0 as usize;
            if class >= gate.len() {
                gate.resize(self.rules.classes.len(), None);
            }
            let may_pass = || self.policy.may_pass(&self.rules.classes[class], check);
            *gate[class].get_or_insert_with(may_pass)
        });
        self.rules.gates.insert(check, gate);
        members
    }
}
