//! Finds an output of a call, in the probe that has exactly the call's key.
//!
//! A call's key only ever grows, and the calls that share a probe tend to outgrow it together. So
//! they wait for each other, and the probe then grows with them and keeps its work.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::Engine;
use super::calls::Request;
use super::task::TaskId;
use crate::analyses::flow::engine::store::ContextId;
use crate::sets::SetId;

fn hash(task: TaskId, key: &[SetId]) -> u64 {
    FxBuildHasher.hash_one((task, key))
}

impl<'a> Engine<'a> {
    /// Brings the link up to the key at hand, now or later. A probe that it moves to runs next.
    pub(super) fn probe(&mut self, request @ Request { link, task, .. }: Request<'a>) {
        let (last, caller) = (self.linked(link), &self.contexts[link.caller]);
        // A call never leaves a ceiling, whose output it has already taken in.
        let is_merged = self.policy.tasks[task].is_merged && self.known_probe(task).is_none();
        if caller.state.is_ceiling
            || is_merged
            || last.is_some_and(|last| self.contexts[last].state.is_ceiling)
        {
            let ceiling = self.raise_ceiling(task);
            return self.link(link, ceiling);
        }
        if last.is_some_and(|last| self.key_of(last) == self.policy.key) {
            return;
        }
        let probe = match (self.known_probe(task), last) {
            (Some(probe), _) => probe,
            _ if caller.state.unserved.contains(link.index as usize) => {
                return self.postpone(request);
            }
            (None, Some(last)) if self.contexts[last].state.users == 1 => self.regrow(last),
            (None, Some(_)) => return self.policy.outgrown.push(request),
            (None, None) if self.is_eager(task) => self.unused_probe(task),
            (None, None) => return self.postpone(request),
        };
        self.link(link, probe);
        self.push(probe);
    }

    fn is_eager(&self, task: TaskId) -> bool {
        self.policy.tasks[task].count < self.budget.eager_probes_after(self.transfer.work)
    }

    /// Moves all those calls at once, so that the probes which they all leave are free to grow.
    pub(super) fn move_outgrown(&mut self) {
        let mut moving = Vec::new();
        for request @ Request { link, .. } in std::mem::take(&mut self.policy.outgrown) {
            let Some(last) = self.linked(link) else { continue };
            self.recall(request);
            if self.key_of(last) != self.policy.key {
                self.unlink(link.caller, link.index);
                moving.push((request, last));
            }
        }
        for (request @ Request { task, .. }, last) in moving {
            self.recall(request);
            let probe = match self.known_probe(task) {
                Some(probe) => probe,
                None if self.contexts[last].state.users == 0 => {
                    self.contexts[last].state.callers.clear();
                    self.regrow(last)
                }
                None if self.is_eager(task) => self.unused_probe(task),
                None => {
                    self.postpone(request);
                    continue;
                }
            };
            self.serve(request, probe);
        }
        self.retire_abandoned();
    }

    /// Links a call of a context that is not running.
    pub(super) fn serve(&mut self, Request { link, .. }: Request, callee: ContextId) {
        self.link(link, callee);
        self.enqueue(callee);
        self.enqueue(link.caller);
    }

    pub(super) fn known_probe(&self, task: TaskId) -> Option<ContextId> {
        let hash = hash(task, &self.policy.key);
        let is_it = |&(other, id): &(u64, ContextId)| {
            other == hash && self.policy.task_of[id] == task && self.key_of(id) == self.policy.key
        };
        self.policy.probes.find(hash, is_it).map(|&(_, id)| id)
    }

    /// A probe for the key at hand, which has none: an idle one that has grown, or a new one.
    pub(super) fn unused_probe(&mut self, task: TaskId) -> ContextId {
        let mut idle = std::mem::take(&mut self.policy.tasks[task].idle);
        idle.retain(|&id| self.contexts[id].is_idle);
        self.transfer.work += idle.len() as u64;
        let smaller =
            idle.iter().copied().rfind(|&id| self.is_within(self.key_of(id), &self.policy.key));
        self.policy.tasks[task].idle = idle;
        let id = smaller.unwrap_or_else(|| {
            self.policy.tasks[task].count += 1;
            self.new_context(task)
        });
        self.regrow(id)
    }

    /// Gives the key at hand to a probe with a smaller key, that no other call uses.
    fn regrow(&mut self, id: ContextId) -> ContextId {
        let task = self.policy.task_of[id];
        if let Ok(entry) =
            self.policy.probes.find_entry(hash(task, self.key_of(id)), |it| it.1 == id)
        {
            entry.remove();
        }
        self.apply_key(id);
        let hash = hash(task, &self.policy.key);
        self.policy.probes.insert_unique(hash, (hash, id), |it| it.0);
        // Its calls may be parked because it has reached the ceiling, which must then stay above it.
        if self.policy.tasks[task].ceiling.is_some() {
            self.raise_ceiling(task);
        }
        id
    }

    /// An idle probe keeps its values, which are lower bounds for its key and any larger one. It
    /// gives up its own probes, and asks for them again if it is ever used.
    pub(super) fn retire_abandoned(&mut self) {
        while let Some(id) = self.policy.abandoned.pop() {
            let (graph, probe) = (self.graph_of(id), &mut self.contexts[id]);
            if probe.state.users > 0 || probe.is_idle || probe.state.is_ceiling {
                continue;
            }
            probe.is_idle = true;
            probe.state.callers.clear();
            for site in &graph.sites {
                if probe.frame.is_live(site.node) {
                    probe.frame.dirty.insert(site.node);
                }
            }
            self.policy.tasks[self.policy.task_of[id]].idle.push(id);
            self.unlink_all(id);
        }
    }
}
