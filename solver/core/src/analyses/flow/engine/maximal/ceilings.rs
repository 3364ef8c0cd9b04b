//! Spends probes only where they can change a set.
//!
//! An output's *ceiling* is one context for the union of its calls' keys, and its own calls go to
//! ceilings too. By monotonicity, no probe gives more. So a call whose output already has all that
//! is exact without a probe, and a probe that has reached its ceiling needs no more from its calls.
//! Where the budget allows no further probe, the call takes the ceiling's output.

use std::cmp::Reverse;

use super::Engine;
use super::calls::Request;
use super::task::TaskId;
use crate::analyses::flow::engine::needs::Goal;
use crate::analyses::flow::engine::store::ContextId;
use crate::sets::SetId;

impl<'a> Engine<'a> {
    /// Makes the ceiling's key contain the key at hand.
    pub(super) fn raise_ceiling(&mut self, task: TaskId) -> ContextId {
        let id = self.policy.tasks[task].ceiling.unwrap_or_else(|| {
            let id = self.new_context(task);
            self.contexts[id].state.is_ceiling = true;
            self.enqueue(id);
            *self.policy.tasks[task].ceiling.insert(id)
        });
        if self.apply_key(id) {
            self.enqueue(id);
        }
        id
    }

    pub(super) fn postpone(&mut self, request @ Request { link, task, .. }: Request<'a>) {
        self.raise_ceiling(task);
        let unserved = &mut self.contexts[link.caller].state.unserved;
        if !unserved.contains(link.index as usize) {
            unserved.grow_and_insert(link.index as usize);
            self.policy.postponed.push(request);
        }
    }

    /// Gives the next call that needs one a probe. Going deep first, towards the ceilings that had
    /// their values soonest, tends to bring a whole chain of probes to their ceilings.
    pub(super) fn serve_postponed(&mut self) {
        self.policy.postponed.sort_by_cached_key(|request| {
            let own = &self.policy.tasks[self.policy.task_of[request.link.caller]];
            Reverse(match own.goal {
                Goal::Output(_) => (-1, self.policy.tasks[request.task].risen_at),
                Goal::Effects => (own.rank, request.link.to),
            })
        });
        self.policy.agenda.append(&mut self.policy.postponed);
        while let Some(request @ Request { link, task, .. }) = self.policy.agenda.pop() {
            if !self.contexts.contains(link.caller) {
                continue;
            }
            if let Some(reached) = self.reached_ceiling(request) {
                self.policy.tasks[reached].parked.push(request);
                continue;
            }
            self.contexts[link.caller].state.unserved.remove(link.index as usize);
            if self.contexts[link.caller].is_idle || self.pass_through(link, task) {
                continue;
            }
            self.unlink(link.caller, link.index);
            let callee = self.known_probe(task).unwrap_or_else(|| match self.must_merge(task) {
                true => self.raise_ceiling(task),
                false => self.unused_probe(task),
            });
            self.serve(request, callee);
            // Each small step sends a wave through the covers, which a spent budget cannot afford.
            if self.transfer.work < self.budget.exact {
                break;
            }
        }
        self.retire_abandoned();
    }

    /// The caller's or the callee's task, if its ceiling shows that the call needs no probe. If
    /// neither does, the request is left as the call at hand.
    fn reached_ceiling(&mut self, request @ Request { link, task, .. }: Request) -> Option<TaskId> {
        let own = self.policy.task_of[link.caller];
        if self.policy.tasks[own].ceiling.is_some() {
            let (graph, caller) = (self.graph_of(link.caller), &self.contexts[link.caller]);
            caller.frame.inputs(graph).clone_into(&mut self.policy.key);
            if self.is_at_ceiling(own, 0, &caller.state.reported.clone()) {
                return Some(own);
            }
        }
        self.recall(request);
        let value = self.contexts[link.caller].frame.value(link.to);
        self.is_at_ceiling(task, link.output as usize, &[value]).then_some(task)
    }

    /// For the values of the task's outputs from `first` on. The ceiling may yet have to run for the key
    /// at hand. If it rises then, all that is parked returns.
    fn is_at_ceiling(&mut self, task: TaskId, first: usize, values: &[SetId]) -> bool {
        let (ceiling, sets) = (self.raise_ceiling(task), &mut self.transfer.memory.sets);
        let most = &self.contexts[ceiling].state.reported[first..];
        most.iter().zip(values).all(|(&most, &value)| sets.difference(most, value).is_empty())
    }
}
