//! All contexts, by id. Most are dropped before the fixed point, and then give their memory back.

use std::ops::{Index, IndexMut};

use cranelift_entity::PrimaryMap;

use super::context::{Context, ContextId};

/// Ids are never reused, so lists may keep stale ones: those all lead to one empty context.
#[derive(Default)]
pub struct ContextStore {
    by_id: PrimaryMap<ContextId, Option<Box<Context>>>,
    dropped: Context,
}

impl ContextStore {
    /// How many contexts there have been.
    pub fn id_count(&self) -> usize {
        self.by_id.len()
    }

    pub fn push(&mut self, context: Context) -> ContextId {
        self.by_id.push(Some(Box::new(context)))
    }

    pub fn contains(&self, id: ContextId) -> bool {
        self.by_id[id].is_some()
    }

    pub fn iter(&self) -> impl Iterator<Item = (ContextId, &Context)> {
        self.by_id.iter().filter_map(|(id, context)| Some((id, context.as_deref()?)))
    }

    pub fn remove(&mut self, id: ContextId) -> Box<Context> {
        self.by_id[id].take().unwrap_or_default()
    }
}

impl Index<ContextId> for ContextStore {
    type Output = Context;

    fn index(&self, id: ContextId) -> &Context {
        self.by_id[id].as_deref().unwrap_or(&self.dropped)
    }
}

impl IndexMut<ContextId> for ContextStore {
    fn index_mut(&mut self, id: ContextId) -> &mut Context {
        self.by_id[id].as_deref_mut().unwrap_or(&mut self.dropped)
    }
}
