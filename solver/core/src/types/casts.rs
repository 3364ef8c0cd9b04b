//! Which function types the program casts to which.
//!
//! A call through a pointer runs a function of another type only if some chain of casts leads from
//! that type to the pointer's. Whatever hides a type, such as `void *`, counts as a cast to every
//! other.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, TypeId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{FormId, Tag, TypeRules};

/// A function type, or `None` for whatever hides one.
pub type Callable = Option<TypeId>;

/// The source and the target of each copy between different types; `None` for one without pointers.
pub type Converted = BTreeSet<[Option<FormId>; 2]>;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Casts {
    /// Only casts from one function type to another count.
    is_strict: bool,
    direct: BTreeSet<(Callable, Callable)>,
    /// Of members that only lie alike, or that copies may join. These count only at the start of a
    /// chain that hides no type, since most are never made.
    overlaid: BTreeSet<(Callable, Callable)>,
    /// The types that some copy may take, and those that some copy may give. Any copy may pass through
    /// a buffer, from which any other copy takes it, so these count as overlaid.
    sent: BTreeSet<TypeId>,
    received: BTreeSet<TypeId>,
    /// For each type, those that a chain of casts leads to, with `None` at the end of a chain only.
    reached: FxHashMap<Callable, BTreeSet<Callable>>,
}

/// The function type at the end of a type's pointers and arrays, and how many pointers lead there.
pub fn function_behind(program: &ir::Program, mut ty: TypeId) -> Option<(TypeId, usize)> {
    let mut depth = 0;
    // Only a damaged file has a pointer to itself.
    for _ in program.types.keys() {
        match program.types[ty].shape {
            ir::Shape::Array { element } => ty = element,
            ir::Shape::Pointer { pointee } => (ty, depth) = (pointee, depth + 1),
            _ => break,
        }
    }
    program.type_traits(ty).is_function.then_some((ty, depth))
}

fn targets(
    casts: &BTreeSet<(Callable, Callable)>,
    from: Callable,
) -> impl Iterator<Item = Callable> {
    casts.range((from, None)..).take_while(move |it| it.0 == from).map(|it| it.1)
}

impl Casts {
    pub fn new(is_strict: bool) -> Self {
        Self { is_strict, ..Self::default() }
    }

    pub fn add(&mut self, from: Callable, to: Callable) {
        if from != to && !(self.is_strict && from.and(to).is_none()) {
            self.direct.insert((from, to));
        }
    }

    /// Memory of one type is taken for the other.
    pub fn add_both_ways(&mut self, first: Callable, second: Callable) {
        self.add(first, second);
        self.add(second, first);
    }

    /// A pointer to the function pointer is taken for one to data.
    pub fn add_copied_as_bytes(&mut self, function: TypeId) {
        self.sent.insert(function);
        self.received.insert(function);
    }

    pub fn count(&self) -> usize {
        self.direct.len() + self.sent.len() + self.received.len()
    }

    /// Brings [`Self::leads`] up to date.
    pub fn close(&mut self) {
        let spread = |starts: Vec<Callable>| {
            let (mut reached, mut pending) = (BTreeSet::from_iter(starts.iter().copied()), starts);
            while let Some(from) = pending.pop() {
                pending.extend(
                    targets(&self.direct, from).filter(|&to| reached.insert(to) && to.is_some()),
                );
            }
            reached
        };
        let reached_from = |start: Callable| {
            let is_sent = start.is_some_and(|start| self.sent.contains(&start));
            let copies = self.received.iter().filter(|_| is_sent).copied().map(Some);
            let hidden = targets(&self.overlaid, start).chain(copies).filter(|_| !self.is_strict);
            let mut reached = spread(hidden.collect());
            reached.remove(&None);
            reached.extend(spread(vec![start]));
            (start, reached)
        };
        let starts = self.direct.iter().chain(&self.overlaid).map(|it| it.0);
        let starts = BTreeSet::from_iter(starts.chain(self.sent.iter().copied().map(Some)));
        self.reached = starts.into_iter().map(reached_from).collect();
    }

    pub fn are_overlaid(&self, from: TypeId, to: TypeId) -> bool {
        self.overlaid.contains(&(Some(from), Some(to)))
    }

    pub fn leads(&self, from: TypeId, to: TypeId) -> bool {
        let reaches = |from, to| self.reached.get(&from).is_some_and(|it| it.contains(&to));
        from == to
            || reaches(Some(from), Some(to))
            || reaches(Some(from), None)
            || reaches(None, Some(to))
    }
}

impl TypeRules {
    /// The casts that members make by exchanging values, or by being the C library's.
    pub fn add_casts_of_members(
        &self,
        program: &ir::Program,
        converted: &Converted,
        casts: &mut Casts,
    ) {
        let mut held = FxHashMap::<Tag, BTreeSet<(TypeId, Option<ir::NameId>)>>::default();
        let mut within = SecondaryMap::<FormId, BTreeSet<TypeId>>::new();
        for (id, ty) in &program.types {
            let ir::Shape::Record { members } = &ty.shape else { continue };
            let form = self.form_of[id];
            for member in members {
                let function = function_behind(program, member.ty).map(|it| it.0);
                let inner = within[self.element_of(self.form_of[member.ty])].clone();
                within[form].extend(inner.into_iter().chain(function));
                if program.type_traits(id).is_system {
                    casts.add(None, function);
                }
                if let Some((tag, function)) = self.forms[form].tag_at(member.offset).zip(function)
                {
                    held.entry(tag).or_default().insert((function, member.name));
                }
            }
        }
        for (side, types) in [&mut casts.sent, &mut casts.received].into_iter().enumerate() {
            types.extend(converted.iter().filter_map(|it| it[side]).flat_map(|it| &within[it]));
        }
        for (&tag, own) in &held {
            for (&other_tag, others) in
                self.related(tag).iter().filter_map(|it| held.get_key_value(it))
            {
                let is_in_union = self.is_union(tag) || self.is_union(other_tag);
                for (&(from, name), &(to, other_name)) in
                    own.iter().flat_map(|a| others.iter().map(move |b| (a, b)))
                {
                    if is_in_union || name == other_name && tag != other_tag {
                        casts.add(Some(from), Some(to));
                    } else {
                        casts.overlaid.insert((Some(from), Some(to)));
                    }
                }
            }
        }
    }
}
