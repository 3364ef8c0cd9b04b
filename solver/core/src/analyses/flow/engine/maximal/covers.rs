//! Keeps the maximal contexts of each function's effects.
//!
//! A cover needs no list of its callers. It only ever grows or gives way to a larger one, so a call
//! that was covered stays covered. At the fixed point the covers are the maximal keys of all calls,
//! whatever the order of work.

use super::Engine;
use super::task::TaskId;
use crate::analyses::flow::engine::store::ContextId;

impl Engine<'_> {
    /// A cover whose inputs contain `self.key`. `last` is the one that the call had before.
    pub(super) fn cover(&mut self, task: TaskId, last: Option<ContextId>) -> ContextId {
        let last = last.filter(|&last| self.contexts.contains(last));
        let mut tried = 0;
        let candidates = last.iter().chain(&self.tasks[task].covers).inspect(|_| tried += 1);
        let larger = candidates.copied().find(|&id| self.is_within(&self.key, self.key_of(id)));
        self.transfer.work += tried;
        larger.unwrap_or_else(|| {
            let id = self.cover_to_grow(task, last);
            self.apply_key(id);
            self.enqueue(id);
            self.displace_covers_within(id);
            id
        })
    }

    /// One that the key contains, which keeps its work; or else a new one. Where the budget allows
    /// none, it is the largest, which has the least precision to lose.
    fn cover_to_grow(&mut self, task: TaskId, last: Option<ContextId>) -> ContextId {
        let mut candidates = last.iter().chain(&self.tasks[task].covers).copied();
        if let Some(smaller) = candidates.find(|&id| self.is_within(self.key_of(id), &self.key)) {
            return smaller;
        }
        if self.must_merge(task) {
            let sets = &self.transfer.memory.sets;
            let size =
                |&id: &ContextId| self.key_of(id).iter().map(|&it| sets.len(it)).sum::<usize>();
            if let Some(largest) = self.tasks[task].covers.iter().copied().max_by_key(size) {
                return largest;
            }
        }
        let id = self.new_context(task);
        self.tasks[task].covers.push(id);
        id
    }

    fn displace_covers_within(&mut self, id: ContextId) {
        let task = self.task_of[id];
        let mut covers = std::mem::take(&mut self.tasks[task].covers);
        self.transfer.work += 2 * covers.len() as u64;
        covers.retain(|&other| {
            let stays = other == id || !self.is_within(self.key_of(other), self.key_of(id));
            if !stays {
                self.unlink_all(other);
                self.contexts.remove(other);
            }
            stays
        });
        self.tasks[task].count = covers.len() as u32;
        self.tasks[task].covers = covers;
    }
}
