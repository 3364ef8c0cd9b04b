//! The call graph between whole functions, and the searches in it.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::collections::hash_map::{Entry, HashMap};

use indexmap::IndexSet;
use lfcpa_protocol::ir;
use lfcpa_solver::graph::Graph;
use lfcpa_solver::{CallKind, Model, Solution};

use super::{Call, Function, calls};

/// The first call from one function to another. Each end is an index of the graph.
#[derive(Clone, Copy)]
pub struct Edge {
    pub caller: u32,
    pub callee: u32,
    pub site: Option<ir::CallId>,
    pub kind: CallKind,
}

pub struct FunctionGraph {
    functions: IndexSet<Function>,
    edges: Vec<Edge>,
    /// The indices of the edges that leave each function, and of those that enter it.
    outgoing: Graph,
    incoming: Graph,
}

impl FunctionGraph {
    pub fn of(model: &Model, solution: &Solution) -> Self {
        Self::of_calls(model, calls(model, solution))
    }

    /// It has all bodies of the program, in their order, whether or not they can run.
    pub fn of_calls<'a>(model: &Model, calls: impl Iterator<Item = Call<'a>>) -> Self {
        let bodies = model.program.bodies.values().map(|body| Function::Symbol(body.symbol));
        let mut functions = IndexSet::<_>::from_iter(bodies);
        let (mut edges, mut known) = (Vec::<Edge>::new(), HashMap::new());
        for Call { caller, site, kind, callees } in calls {
            let caller = functions.insert_full(caller).0 as u32;
            for callee in callees.iter(model) {
                let callee = functions.insert_full(callee).0 as u32;
                let edge = Edge { caller, callee, site, kind };
                match known.entry((caller, callee, kind == CallKind::Spawn)) {
                    Entry::Vacant(entry) => {
                        entry.insert(edges.len());
                        edges.push(edge);
                    }
                    // A direct call is the surer one.
                    Entry::Occupied(entry) if kind < edges[*entry.get()].kind => {
                        edges[*entry.get()] = edge
                    }
                    Entry::Occupied(_) => {}
                }
            }
        }
        let by = |end: fn(&Edge) -> u32| {
            Graph::from_pairs(functions.len(), &Vec::from_iter(edges.iter().map(end).zip(0..)))
        };
        let (outgoing, incoming) = (by(|edge| edge.caller), by(|edge| edge.callee));
        Self { functions, edges, outgoing, incoming }
    }

    pub fn function(&self, index: u32) -> Function {
        self.functions[index as usize]
    }

    pub fn indices(&self) -> std::ops::Range<u32> {
        0..self.functions.len() as u32
    }

    pub fn index_of(&self, function: Function) -> Option<u32> {
        self.functions.get_index_of(&function).map(|index| index as u32)
    }

    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    pub fn edges_from(&self, function: u32) -> impl Iterator<Item = Edge> {
        self.outgoing.of(function).iter().map(|&edge| self.edges[edge as usize])
    }

    pub fn edges_to(&self, function: u32) -> impl Iterator<Item = Edge> {
        self.incoming.of(function).iter().map(|&edge| self.edges[edge as usize])
    }

    /// All that the roots reach, nearest first, each with the last call of a shortest path to it.
    pub fn reached_from(&self, roots: &[u32]) -> Vec<(u32, Option<Edge>)> {
        self.search(roots, |function| self.edges_from(function).map(|it| (it.callee, it)))
    }

    /// The same for all that reach one of the targets, each with the first call on its way there.
    pub fn reaching(&self, targets: &[u32]) -> Vec<(u32, Option<Edge>)> {
        self.search(targets, |function| self.edges_to(function).map(|it| (it.caller, it)))
    }

    /// The groups of functions that call each other, the largest first. Starting a thread is no call.
    pub fn cycles(&self) -> Vec<Vec<u32>> {
        let calls = self.edges.iter().filter(|edge| edge.kind != CallKind::Spawn);
        let graph = Graph::from_pairs(
            self.functions.len(),
            &Vec::from_iter(calls.map(|it| (it.caller, it.callee))),
        );
        let (members, is_on_cycle) = (graph.components().members, graph.on_cycle());
        let groups = (0..members.len() as u32).map(|component| members.of(component).to_vec());
        let mut cycles = Vec::from_iter(groups.filter(|group| is_on_cycle[group[0] as usize]));
        cycles.iter_mut().for_each(|cycle| cycle.sort_unstable());
        cycles.sort_by_key(|cycle| (Reverse(cycle.len()), cycle[0]));
        cycles
    }

    /// A shortest path from a function of a sorted cycle back to it.
    pub fn way_back(&self, start: u32, cycle: &[u32]) -> Vec<Edge> {
        let calls = |function| {
            let is_within = |edge: &Edge| {
                edge.kind != CallKind::Spawn && cycle.binary_search(&edge.callee).is_ok()
            };
            self.edges_from(function).filter(is_within)
        };
        let found = self.search(&[start], |function| calls(function).map(|it| (it.callee, it)));
        let last = found.iter().find_map(|it| calls(it.0).find(|edge| edge.callee == start));
        let ways = HashMap::<_, _>::from_iter(found);
        let mut path = Vec::from_iter(std::iter::successors(last, |edge| ways[&edge.caller]));
        path.reverse();
        path
    }

    /// Breadth first. `next` gives the functions that follow one, each with the edge to it.
    fn search<I: Iterator<Item = (u32, Edge)>>(
        &self,
        roots: &[u32],
        next: impl Fn(u32) -> I,
    ) -> Vec<(u32, Option<Edge>)> {
        let (mut found, mut is_seen) = (Vec::new(), vec![false; self.functions.len()]);
        let mut queue = VecDeque::from_iter(roots.iter().map(|&root| (root, None)));
        while let Some((function, edge)) = queue.pop_front() {
            if !std::mem::replace(&mut is_seen[function as usize], true) {
                found.push((function, edge));
                let unseen = next(function).filter(|it| !is_seen[it.0 as usize]);
                queue.extend(unseen.map(|(function, edge)| (function, Some(edge))));
            }
        }
        found
    }
}
