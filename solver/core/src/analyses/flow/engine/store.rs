//! All contexts, by id. Most are dropped before the fixed point, and then give their memory back.

use std::ops::{Index, IndexMut};

use cranelift_entity::{PrimaryMap, entity_impl};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ContextId(u32);
entity_impl!(ContextId, "context");

impl ContextId {
    pub const FIRST: Self = Self(0);
}

/// Ids are never reused, so lists may keep stale ones: those all lead to one empty context.
#[derive(Default)]
pub struct ContextStore<C> {
    by_id: PrimaryMap<ContextId, Option<Box<C>>>,
    dropped: C,
}

impl<C: Default> ContextStore<C> {
    /// How many contexts there have been.
    pub fn id_count(&self) -> usize {
        self.by_id.len()
    }

    pub fn push(&mut self, context: C) -> ContextId {
        self.by_id.push(Some(Box::new(context)))
    }

    pub fn contains(&self, id: ContextId) -> bool {
        self.by_id[id].is_some()
    }

    pub fn iter(&self) -> impl Iterator<Item = (ContextId, &C)> {
        self.by_id.iter().filter_map(|(id, context)| Some((id, context.as_deref()?)))
    }

    pub fn remove(&mut self, id: ContextId) -> Box<C> {
        self.by_id[id].take().unwrap_or_default()
    }
}

impl<C> Index<ContextId> for ContextStore<C> {
    type Output = C;

    fn index(&self, id: ContextId) -> &C {
        self.by_id[id].as_deref().unwrap_or(&self.dropped)
    }
}

impl<C> IndexMut<ContextId> for ContextStore<C> {
    fn index_mut(&mut self, id: ContextId) -> &mut C {
        self.by_id[id].as_deref_mut().unwrap_or(&mut self.dropped)
    }
}
