//! The deepest path from each function, within the bounds on recursion.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use lfcpa_solver::graph::{Graph, postorder};

use super::graph::{Call, Node, StackGraph};

/// Of a function together with the number of bounded activations that are left.
const MOST_STATES: usize = 20_000_000;

/// The bytes from a function down, and the call that they go on with.
#[derive(Clone, Copy, Default)]
struct State {
    bytes: u64,
    /// The call's index in the function, and the callee's number of activations that are left.
    next: Option<(u32, u32)>,
}

pub(super) struct Deepest<'g> {
    graph: &'g StackGraph,
    calls: Graph,
    /// For each function, by the number of bounded activations that its cycle has left.
    states: Vec<Vec<State>>,
    /// The functions that a call without a bound leads back to.
    pub recursive: BTreeSet<u32>,
}

impl<'g> Deepest<'g> {
    pub fn new(graph: &'g StackGraph, follows: impl Fn(&Call) -> bool) -> Result<Self> {
        let mut calls = Graph::default();
        for node in graph.0.values() {
            calls.push(node.calls.iter().filter(|it| follows(it)).map(|call| call.callee));
        }
        let (components, states) = (calls.components(), vec![Vec::new(); calls.len()]);
        let mut deepest = Self { graph, calls, states, recursive: BTreeSet::new() };
        for component in 0..components.members.len() as u32 {
            let mut members = components.members.of(component).to_vec();
            members.sort_unstable();
            deepest.add_cycle(&members, &follows)?;
        }
        Ok(deepest)
    }

    fn node(&self, index: u32) -> &'g Node {
        &self.graph.0[index as usize]
    }

    /// All that the sorted members call outside are done. The members share the sum of their bounds.
    fn add_cycle(&mut self, members: &[u32], follows: impl Fn(&Call) -> bool) -> Result<()> {
        let graph = self.graph;
        let bound = |index: u32| graph.0[index as usize].most_activations;
        let budget: usize = members.iter().filter_map(|&it| bound(it)).map(usize::from).sum();
        ensure!(budget * members.len() <= MOST_STATES, "the bounds on recursion are too large");
        let within = |member: u32| {
            let callees =
                self.calls.of(members[member as usize]).iter().filter(|&&it| bound(it).is_none());
            callees.filter_map(|callee| Some(members.binary_search(callee).ok()? as u32))
        };
        let order = postorder(members.len(), 0..members.len() as u32, within);
        for left in 0..=budget {
            for index in order.iter().map(|&member| members[member as usize]) {
                let node = self.node(index);
                let mut best = State { bytes: node.bytes, next: None };
                for (call, number) in node.calls.iter().zip(0..).filter(|it| follows(it.0)) {
                    let callee_left =
                        match (members.binary_search(&call.callee), bound(call.callee)) {
                            (Err(_), _) => self.first_state(call.callee),
                            (Ok(_), Some(_)) if left == 0 => continue,
                            (Ok(_), Some(_)) => left - 1,
                            (Ok(_), None) => left,
                        };
                    let Some(below) = self.states[call.callee as usize].get(callee_left) else {
                        self.recursive.insert(call.callee);
                        continue;
                    };
                    let bytes =
                        below.bytes.saturating_add(if call.is_tail { 0 } else { node.bytes });
                    if bytes > best.bytes {
                        best = State { bytes, next: Some((number, callee_left as u32)) };
                    }
                }
                self.states[index as usize].push(best);
            }
        }
        Ok(())
    }

    /// That of a function which is entered from outside its cycle.
    fn first_state(&self, index: u32) -> usize {
        let spent = usize::from(self.node(index).most_activations.is_some());
        (self.states[index as usize].len() - 1).saturating_sub(spent)
    }

    pub fn bytes(&self, root: u32) -> u64 {
        self.states[root as usize][self.first_state(root)].bytes
    }

    /// Each function with the call that it makes next.
    pub fn path(&self, root: u32) -> Vec<(u32, Option<&'g Call>)> {
        let (mut path, mut next) = (Vec::new(), Some((root, self.first_state(root))));
        while let Some((index, left)) = next {
            let state = self.states[index as usize][left].next;
            let call = state.map(|(number, _)| &self.node(index).calls[number as usize]);
            path.push((index, call));
            next = call.zip(state).map(|(call, (_, left))| (call.callee, left as usize));
        }
        path
    }

    pub fn reached_from(&self, root: u32) -> impl Iterator<Item = u32> {
        (0..).zip(self.calls.reachable([root])).filter(|it| it.1).map(|it| it.0)
    }
}
