//! Keeps the maximal contexts of each function's effects.
//!
//! A cover needs no list of its callers. It only ever grows or gives way to a larger one, so a call
//! that was covered stays covered. At the fixed point the covers are the maximal keys of all calls,
//! whatever the order of work.

use super::Engine;
use super::task::TaskId;
use crate::analyses::flow::engine::store::ContextId;
use crate::sets::SetId;

/// Has a bit for each member of a key's sets, so a key within another has no bit that the other lacks.
type Outline = u128;

#[derive(Clone, Copy)]
pub(super) struct Cover {
    pub id: ContextId,
    outline: Outline,
}

/// This many outlines are compared for one unit of work.
const OUTLINES_PER_WORK: usize = 16;

impl Engine<'_> {
    /// A cover whose inputs contain the key at hand. `last` is the one that the call had before.
    pub(super) fn cover(&mut self, task: TaskId, last: Option<ContextId>) -> ContextId {
        let last = last.filter(|&last| self.contexts.contains(last));
        let contains_key = |&id: &ContextId| self.is_within(&self.policy.key, self.key_of(id));
        if let Some(last) = last.filter(contains_key) {
            return last;
        }
        let (outline, covers) =
            (self.outline(task, &self.policy.key), &self.policy.tasks[task].covers);
        let candidates = covers.iter().filter(|it| outline & !it.outline == 0);
        let larger = candidates.map(|it| it.id).find(contains_key);
        self.transfer.work += (1 + covers.len() / OUTLINES_PER_WORK) as u64;
        larger.unwrap_or_else(|| {
            let id = self.cover_to_grow(task, last, outline);
            self.apply_key(id);
            self.enqueue(id);
            self.displace_covers_within(id);
            id
        })
    }

    fn outline(&self, task: TaskId, key: &[SetId]) -> Outline {
        let (inputs, sets) = (&self.policy.tasks[task].selecting, &self.transfer.memory.sets);
        let width = (Outline::BITS / (inputs.len() as u32).next_power_of_two()).clamp(8, 64);
        let of_input = |(&input, at): (&u32, u32)| {
            let mut bits = sets.outline(key[input as usize]);
            for half in [32, 16, 8].into_iter().filter(|&half| half >= width) {
                bits = (bits | bits >> half) & ((1 << half) - 1);
            }
            Outline::from(bits).rotate_left(at * width)
        };
        inputs.iter().zip(0..).map(of_input).fold(0, |all, bits| all | bits)
    }

    /// One that the key contains, which keeps its work; or else a new one. Where the budget allows
    /// none, it is the largest, which has the least precision to lose.
    fn cover_to_grow(&mut self, task: TaskId, last: Option<ContextId>, key: Outline) -> ContextId {
        let candidates = self.policy.tasks[task].covers.iter().filter(|it| it.outline & !key == 0);
        let mut candidates = last.into_iter().chain(candidates.map(|it| it.id));
        if let Some(smaller) =
            candidates.find(|&id| self.is_within(self.key_of(id), &self.policy.key))
        {
            return smaller;
        }
        if self.must_merge(task) {
            let sets = &self.transfer.memory.sets;
            let size =
                |&id: &ContextId| self.key_of(id).iter().map(|&it| sets.len(it)).sum::<usize>();
            if let Some(largest) =
                self.policy.tasks[task].covers.iter().map(|it| it.id).max_by_key(size)
            {
                return largest;
            }
        }
        self.new_context(task)
    }

    /// Also lists the context with its new outline.
    fn displace_covers_within(&mut self, id: ContextId) {
        let task = self.policy.task_of[id];
        let outline = self.outline(task, self.key_of(id));
        let mut covers = std::mem::take(&mut self.policy.tasks[task].covers);
        self.transfer.work += (2 * covers.len() / OUTLINES_PER_WORK) as u64;
        covers.retain(|other| {
            let is_within = other.outline & !outline == 0
                && self.is_within(self.key_of(other.id), self.key_of(id));
            if is_within && other.id != id {
                self.unlink_all(other.id);
                self.contexts.remove(other.id);
            }
            !is_within
        });
        covers.push(Cover { id, outline });
        self.policy.tasks[task].count = covers.len() as u32;
        self.policy.tasks[task].covers = covers;
    }
}
