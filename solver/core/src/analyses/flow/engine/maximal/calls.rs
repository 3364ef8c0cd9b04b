//! Divides a call into its goals, and carries outputs back along the links.

use super::Engine;
use super::task::{Outputs, TaskId};
use crate::analyses::flow::engine::needs::Goal;
use crate::analyses::flow::engine::store::ContextId;
use crate::analyses::flow::sparse::{Binding, NodeId, Site};
use crate::sets::SetId;

/// One output of one call in one context.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub caller: ContextId,
    /// From [`Binding::first_link`].
    pub index: u32,
    /// Among those of the callee's task.
    pub output: u32,
    /// The caller's node for the output.
    pub to: NodeId,
}

/// A link, with all that it takes to find its key again.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub link: Link,
    pub binding: &'a Binding,
    pub task: TaskId,
}

impl<'a> Engine<'a> {
    pub(super) fn divide_call(&mut self, caller: ContextId, site: &'a Site) {
        let (graph, goal) =
            (self.graph_of(caller), self.policy.tasks[self.policy.task_of[caller]].goal);
        for binding in self.transfer.resolve(&mut self.contexts[caller].frame, graph, site) {
            let binding = &site.bindings[binding];
            self.transfer.bypass(&mut self.contexts[caller].frame, graph, binding);
            self.gather_arguments(caller, binding);
            let mut selected = None;
            for (&(output, to), index) in binding.outputs.iter().zip(binding.first_link + 1..) {
                if self.contexts[caller].frame.is_live(to) {
                    let task = self.task(binding.callee, Goal::Output(output));
                    let output = output - self.policy.tasks[task].outputs.start as u32;
                    let link = Link { caller, index, output, to };
                    if self.pass_through(link, task) {
                        self.unlink(caller, index);
                    } else {
                        if selected.replace(task) != Some(task) {
                            self.select_key(task);
                        }
                        self.probe(Request { link, binding, task });
                    }
                }
            }
            if goal == Goal::Effects {
                let (task, index) = (self.task(binding.callee, goal), binding.first_link as usize);
                self.select_key(task);
                let cover = self.cover(task, self.contexts[caller].state.links[index].expand());
                // The new cover may have displaced its own caller.
                let Some(link) = self.contexts[caller].state.links.get_mut(index) else { return };
                *link = cover.into();
            }
        }
    }

    fn gather_arguments(&mut self, caller: ContextId, binding: &Binding) {
        let (frame, sets) = (&self.contexts[caller].frame, &mut self.transfer.memory.sets);
        self.policy.arguments.clear();
        self.policy
            .arguments
            .resize(self.graphs[binding.callee].input_count as usize, SetId::EMPTY);
        for &(input, from) in &binding.inputs {
            sets.grow(&mut self.policy.arguments[input as usize], frame.value(from));
        }
        self.transfer.work += 2 + binding.inputs.len() as u64 / 2;
    }

    fn select_key(&mut self, task: TaskId) {
        self.policy.key.clear();
        self.policy.key.resize(self.policy.arguments.len(), SetId::EMPTY);
        for &input in &self.policy.tasks[task].selecting {
            self.policy.key[input as usize] = self.policy.arguments[input as usize];
        }
        self.transfer.work += 2;
    }

    /// Makes the request the call at hand.
    pub(super) fn recall(&mut self, Request { link, binding, task }: Request) {
        self.gather_arguments(link.caller, binding);
        self.select_key(task);
    }

    /// Gives the output what surely passes through the callee. Tells whether it then has all that
    /// the pre-analysis allows. Far past the budget, a cell is simply given that.
    pub(super) fn pass_through(
        &mut self,
        Link { caller, output, to, .. }: Link,
        id: TaskId,
    ) -> bool {
        let (graph, task) = (self.graph_of(caller), &self.policy.tasks[id]);
        let (frame, sets) = (&mut self.contexts[caller].frame, &mut self.transfer.memory.sets);
        for &input in &task.passed {
            frame.grow(graph, sets, to, self.policy.arguments[input as usize]);
        }
        self.transfer.work += 1;
        let bound = self.graphs[task.function].bounds[task.outputs.start + output as usize];
        let kept = bound.kept.map_or(SetId::EMPTY, |input| self.policy.arguments[input as usize]);
        let parts = [bound.written, kept];
        if parts.iter().all(|&part| sets.difference(part, frame.value(to)).is_empty()) {
            return true;
        }
        let gives_up = bound.kept.is_some() && !self.budget.follows_cells(self.transfer.work);
        if gives_up {
            self.note_merge(id);
            for part in parts {
                self.contexts[caller].frame.grow(graph, &mut self.transfer.memory.sets, to, part);
            }
            self.enqueue(caller);
        }
        gives_up
    }

    /// The probe or the ceiling that the link leads to.
    pub(super) fn linked(&self, link: Link) -> Option<ContextId> {
        self.contexts[link.caller].state.links.get(link.index as usize)?.expand()
    }

    pub(super) fn link(&mut self, link: Link, id: ContextId) {
        if self.linked(link) == Some(id) {
            return;
        }
        self.unlink(link.caller, link.index);
        self.contexts[link.caller].state.links[link.index as usize] = id.into();
        let callee = &mut self.contexts[id];
        callee.state.callers.push(link);
        callee.state.users += 1;
        callee.is_idle = false;
        let (output, graph) =
            (callee.state.reported[link.output as usize], self.graph_of(link.caller));
        let sets = &mut self.transfer.memory.sets;
        self.contexts[link.caller].frame.grow(graph, sets, link.to, output);
    }

    pub(super) fn unlink(&mut self, caller: ContextId, index: u32) {
        let Some(id) = self.contexts[caller].state.links[index as usize].take() else { return };
        if self.policy.tasks[self.policy.task_of[id]].goal != Goal::Effects {
            self.contexts[id].state.users -= 1;
            self.policy.abandoned.extend((self.contexts[id].state.users == 0).then_some(id));
        }
    }

    pub(super) fn unlink_all(&mut self, caller: ContextId) {
        (0..self.contexts[caller].state.links.len())
            .for_each(|index| self.unlink(caller, index as u32));
    }

    pub(super) fn report_output(&mut self, id: ContextId) {
        let (graph, task) = (self.graph_of(id), &mut self.policy.tasks[self.policy.task_of[id]]);
        let (callee, outputs) = (&mut self.contexts[id], &graph.outputs[task.outputs.clone()]);
        let values = Outputs::from_iter(outputs.iter().map(|&node| callee.frame.value(node)));
        let before = std::mem::replace(&mut callee.state.reported, values.clone());
        if before == values {
            return;
        }
        if callee.state.is_ceiling {
            self.policy.rises += 1;
            task.risen_at = self.policy.rises;
            self.policy.postponed.append(&mut task.parked);
        }
        let mut callers = std::mem::take(&mut callee.state.callers);
        self.transfer.work += callers.len() as u64;
        callers.retain(|&link @ Link { caller, output, to, .. }| {
            let value = values[output as usize];
            if value == before[output as usize] {
                return true;
            }
            let (is_current, graph) = (self.linked(link) == Some(id), self.graph_of(caller));
            let sets = &mut self.transfer.memory.sets;
            if is_current && self.contexts[caller].frame.grow(graph, sets, to, value) {
                self.enqueue(caller);
            }
            is_current
        });
        self.contexts[id].state.callers = callers;
    }
}
