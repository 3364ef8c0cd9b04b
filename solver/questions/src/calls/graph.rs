//! The call graph between whole functions, and the searches in it.

use std::cmp::Reverse;
use std::collections::VecDeque;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::graph::Graph;
use lfcpa_solver::{CallKind, Model, Solution};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Call, Callees, Function, calls};

/// The first call from one function to another. Each end is an index of the graph.
#[derive(Clone, Copy)]
pub struct Edge {
    pub caller: u32,
    pub callee: u32,
    pub site: Option<ir::CallId>,
    pub kind: CallKind,
}

/// A call with the index of its list of callees.
#[derive(Clone, Copy)]
struct Site {
    caller: u32,
    list: u32,
    id: Option<ir::CallId>,
    kind: CallKind,
}

impl Site {
    fn to(self, callee: u32) -> Edge {
        Edge { caller: self.caller, callee, site: self.id, kind: self.kind }
    }
}

/// Calls share their lists of callees, since thousands may have the same thousands of targets.
pub struct FunctionGraph {
    functions: IndexSet<Function, FxBuildHasher>,
    sites: Vec<Site>,
    /// From functions to their sites, and from lists to their functions.
    sites_in: Graph,
    lists: Graph,
    /// From functions to the lists that have them, and from lists to their sites.
    lists_with: Graph,
    sites_with: Graph,
}

/// One for each two functions, and one more if the callee is also spawned. A direct call is the surer one.
fn surest(edges: impl Iterator<Item = Edge>) -> impl Iterator<Item = Edge> {
    let mut found = IndexMap::<_, Edge, FxBuildHasher>::default();
    for edge in edges {
        let key = (edge.caller, edge.callee, edge.kind == CallKind::Spawn);
        let known = found.entry(key).or_insert(edge);
        if edge.kind < known.kind {
            *known = edge;
        }
    }
    found.into_values()
}

impl FunctionGraph {
    /// It has all bodies of the program, in their order, whether or not they can run.
    pub fn of(model: &Model, solution: &Solution) -> Self {
        let bodies = model.program.bodies.values().map(|body| Function::Symbol(body.symbol));
        let mut functions = IndexSet::<_, _>::from_iter(bodies);
        let (mut sites, mut members, mut known) = (Vec::new(), Vec::new(), FxHashMap::default());
        for Call { caller, site: id, kind, callees } in calls(model, solution) {
            let mut index_of = |function| functions.insert_full(function).0 as u32;
            let (caller, next) = (index_of(caller), known.len() as u32);
            let identity = match callees {
                Callees::Listed(listed) => Ok(std::ptr::from_ref(listed)),
                Callees::Library(function) => Err(function),
            };
            let list = *known.entry(identity).or_insert_with(|| {
                members.extend(callees.iter(model).map(|callee| (next, index_of(callee))));
                next
            });
            sites.push(Site { caller, list, id, kind });
        }
        let sites_by = |count, key: fn(&Site) -> u32| {
            Graph::from_pairs(count, &sites.iter().map(key).zip(0..).collect_vec())
        };
        let memberships = members.iter().map(|&(list, callee)| (callee, list)).collect_vec();
        Self {
            sites_in: sites_by(functions.len(), |site| site.caller),
            lists: Graph::from_pairs(known.len(), &members),
            lists_with: Graph::from_pairs(functions.len(), &memberships),
            sites_with: sites_by(known.len(), |site| site.list),
            functions,
            sites,
        }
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

    /// The calls that start a thread or install a handler.
    pub fn spawns(&self) -> impl Iterator<Item = Edge> {
        let sites = self.sites.iter().filter(|site| site.kind == CallKind::Spawn);
        sites.flat_map(|&site| self.edges_of(site))
    }

    pub fn edges_from(&self, function: u32) -> impl Iterator<Item = Edge> {
        surest(self.sites_of(function).flat_map(|site| self.edges_of(site)))
    }

    pub fn edges_to(&self, function: u32) -> impl Iterator<Item = Edge> {
        self.edges_through(self.lists_with.of(function).iter().copied(), function)
    }

    fn sites_of(&self, function: u32) -> impl Iterator<Item = Site> + Clone {
        self.sites_in.of(function).iter().map(|&site| self.sites[site as usize])
    }

    fn edges_of(&self, site: Site) -> impl Iterator<Item = Edge> {
        self.lists.of(site.list).iter().map(move |&callee| site.to(callee))
    }

    fn edges_through<L: Iterator<Item = u32>>(
        &self,
        lists: L,
        callee: u32,
    ) -> impl Iterator<Item = Edge> {
        let sites = lists.flat_map(|list| self.sites_with.of(list)).sorted();
        surest(sites.map(move |&site| self.sites[site as usize].to(callee)))
    }

    /// All that the roots reach, nearest first, each with the last call of a shortest path to it.
    pub fn reached_from(&self, roots: &[u32]) -> Vec<(u32, Option<Edge>)> {
        self.search_forwards(roots, |_| true)
    }

    /// The same for all that reach one of the targets, each with the first call on its way there.
    pub fn reaching(&self, targets: &[u32]) -> Vec<(u32, Option<Edge>)> {
        let mut is_followed = vec![false; self.lists.len()];
        self.search(targets, |function| {
            let lists = self.lists_with.of(function).iter().copied();
            let new = lists.filter(|&it| !std::mem::replace(&mut is_followed[it as usize], true));
            self.edges_through(new, function).map(|it| (it.caller, it)).collect()
        })
    }

    /// The groups of functions that call each other, the largest first. Starting a thread is no call.
    pub fn cycles(&self) -> Vec<Vec<u32>> {
        // The lists are nodes too, numbered after the functions.
        let first = self.functions.len() as u32;
        let calls = self.sites.iter().filter(|site| site.kind != CallKind::Spawn);
        let listed = (0..self.lists.len() as u32)
            .flat_map(|list| self.lists.of(list).iter().map(move |&it| (first + list, it)));
        let pairs = calls.map(|site| (site.caller, first + site.list)).chain(listed).collect_vec();
        let members =
            Graph::from_pairs(first as usize + self.lists.len(), &pairs).components().members;
        let groups = (0..members.len() as u32).map(|component| members.of(component));
        let functions =
            |group: &[u32]| group.iter().copied().filter(|&it| it < first).collect_vec();
        let mut cycles = groups.filter(|group| group.len() > 1).map(functions).collect_vec();
        cycles.iter_mut().for_each(|cycle| cycle.sort_unstable());
        cycles.sort_by_key(|cycle| (Reverse(cycle.len()), cycle[0]));
        cycles
    }

    /// A shortest path from a function of a sorted cycle back to it.
    pub fn way_back(&self, start: u32, cycle: &[u32]) -> Vec<Edge> {
        let is_within =
            |edge: &Edge| edge.kind != CallKind::Spawn && cycle.binary_search(&edge.callee).is_ok();
        let found = self.search_forwards(&[start], is_within);
        let back = self.edges_to(start).filter(is_within).map(|edge| (edge.caller, edge));
        let back = FxHashMap::from_iter(back);
        let last = found.iter().find_map(|it| back.get(&it.0).copied());
        let ways = FxHashMap::from_iter(found);
        let mut path = Vec::from_iter(std::iter::successors(last, |edge| ways[&edge.caller]));
        path.reverse();
        path
    }

    fn search_forwards(
        &self,
        roots: &[u32],
        is_taken: impl Fn(&Edge) -> bool,
    ) -> Vec<(u32, Option<Edge>)> {
        // By list, and by whether it is spawned.
        let mut is_followed = vec![[false; 2]; self.lists.len()];
        let place = |site: &Site| (site.list as usize, usize::from(site.kind == CallKind::Spawn));
        self.search(roots, |function| {
            let sites = self.sites_of(function);
            let new = sites.clone().filter(|it| !is_followed[place(it).0][place(it).1]);
            let edges = surest(new.flat_map(|site| self.edges_of(site))).filter(&is_taken);
            let next = edges.map(|it| (it.callee, it)).collect();
            sites.for_each(|it| is_followed[place(&it).0][place(&it).1] = true);
            next
        })
    }

    /// Breadth first. `next` gives the functions that follow one, each with the edge to it.
    fn search(
        &self,
        roots: &[u32],
        mut next: impl FnMut(u32) -> Vec<(u32, Edge)>,
    ) -> Vec<(u32, Option<Edge>)> {
        let (mut found, mut is_seen) = (Vec::new(), vec![false; self.functions.len()]);
        let mut queue = VecDeque::from_iter(roots.iter().map(|&root| (root, None)));
        while let Some((function, edge)) = queue.pop_front() {
            if !std::mem::replace(&mut is_seen[function as usize], true) {
                found.push((function, edge));
                let unseen = next(function).into_iter().filter(|it| !is_seen[it.0 as usize]);
                queue.extend(unseen.map(|(function, edge)| (function, Some(edge))));
            }
        }
        found
    }
}
