//! Directed graphs over dense indices, stored compactly. Nothing here recurses.

use serde::{Deserialize, Serialize};

/// A list of values for each index.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lists<T> {
    starts: Vec<u32>,
    values: Vec<T>,
}

pub type Graph = Lists<u32>;

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], values: Vec::new() }
    }
}

impl<T: Copy> Lists<T> {
    fn with_capacity(lists: usize, values: usize) -> Self {
        let mut starts = Vec::with_capacity(lists + 1);
        starts.push(0);
        Self { starts, values: Vec::with_capacity(values) }
    }

    /// Each list keeps the order of its pairs.
    pub fn from_pairs(count: usize, pairs: &[(u32, T)]) -> Self {
        let mut starts = vec![0; count + 2];
        pairs.iter().for_each(|&(index, _)| starts[index as usize + 2] += 1);
        (2..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let mut values: Vec<T> = pairs.iter().map(|&(_, value)| value).collect();
        for &(index, value) in pairs {
            let next = &mut starts[index as usize + 1];
            values[*next as usize] = value;
            *next += 1;
        }
        starts.pop();
        Self { starts, values }
    }

    /// Appends a list, and returns its index.
    pub fn push(&mut self, list: impl IntoIterator<Item = T>) -> u32 {
        self.values.extend(list);
        self.starts.push(self.values.len() as u32);
        self.starts.len() as u32 - 2
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Of all lists.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn of(&self, index: u32) -> &[T] {
        &self.values[self.starts[index as usize] as usize..self.starts[index as usize + 1] as usize]
    }
}

/// The strongly connected components of a graph. Edges lead to the same or a smaller number.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Components {
    pub of_node: Vec<u32>,
    pub members: Lists<u32>,
}

impl Graph {
    /// Which nodes the roots reach, themselves included.
    pub fn reachable(&self, roots: impl IntoIterator<Item = u32>) -> Vec<bool> {
        let mut reached = vec![false; self.len()];
        let mut pending = Vec::from_iter(roots);
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut reached[node as usize], true) {
                pending.extend(self.of(node));
            }
        }
        reached
    }

    /// Which nodes reach themselves.
    pub fn on_cycle(&self) -> Vec<bool> {
        let Components { of_node, members } = self.components();
        let on_cycle =
            |(&component, node)| members.of(component).len() > 1 || self.of(node).contains(&node);
        of_node.iter().zip(0..).map(on_cycle).collect()
    }

    pub fn components(&self) -> Components {
        let mut of_node = vec![0; self.len()];
        let mut members = Lists::with_capacity(self.len(), self.len());
        let add = |component: &[u32]| {
            let number = members.push(component.iter().copied());
            component.iter().for_each(|&member| of_node[member as usize] = number);
        };
        for_each_component(self.len(), |node| self.of(node), add);
        Components { of_node, members }
    }
}

/// Visits the strongly connected components, each after those that it leads to. This is Tarjan's
/// algorithm; petgraph's recurses, which deep call chains would overflow.
pub fn for_each_component<'a>(
    count: usize,
    successors: impl Fn(u32) -> &'a [u32],
    mut visit: impl FnMut(&[u32]),
) {
    const UNSEEN: u32 = u32::MAX;
    const CLOSED: u32 = UNSEEN - 1;
    // The position in `open` of the earliest open node that each node reaches.
    let mut lowest = vec![UNSEEN; count];
    let mut open = Vec::new();
    // Each ancestor of `node`, with its position in `open` and the edges that are left.
    let mut path = Vec::new();
    for root in 0..count as u32 {
        if lowest[root as usize] != UNSEEN {
            continue;
        }
        let (mut node, mut position, mut edges) = (root, 0, successors(root));
        lowest[root as usize] = 0;
        open.push(root);
        loop {
            let mut low = lowest[node as usize];
            while let [to, rest @ ..] = edges {
                if lowest[*to as usize] == UNSEEN {
                    lowest[node as usize] = low;
                    path.push((node, position, edges));
                    (node, position, edges) = (*to, open.len() as u32, successors(*to));
                    (low, lowest[node as usize]) = (position, position);
                    open.push(node);
                } else {
                    (low, edges) = (low.min(lowest[*to as usize]), rest);
                }
            }
            lowest[node as usize] = low;
            if low == position {
                visit(&open[position as usize..]);
                open.drain(position as usize..).for_each(|member| lowest[member as usize] = CLOSED);
            }
            let Some(parent) = path.pop() else { break };
            (node, position, edges) = parent;
        }
    }
}

/// The nodes that the roots reach, each after its successors except along back edges.
pub fn postorder<I: Iterator<Item = u32>>(
    count: usize,
    roots: impl IntoIterator<Item = u32>,
    successors: impl Fn(u32) -> I,
) -> Vec<u32> {
    let (mut order, mut path) = (Vec::with_capacity(count), Vec::new());
    let mut seen = vec![false; count];
    let mut is_new = |node: &u32| !std::mem::replace(&mut seen[*node as usize], true);
    for root in roots {
        path.extend(is_new(&root).then(|| (root, successors(root))));
        while let Some((node, rest)) = path.last_mut() {
            match rest.find(&mut is_new) {
                Some(next) => path.push((next, successors(next))),
                None => {
                    order.push(*node);
                    path.pop();
                }
            }
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_are_the_mutually_reachable_nodes_in_reverse_topological_order() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..500 {
            let count = random.u32(1..14);
            let edges: Vec<_> = (0..random.u32(0..22))
                .map(|_| (random.u32(0..count), random.u32(0..count)))
                .collect();
            let graph = Graph::from_pairs(count as usize, &edges);
            let component = graph.components().of_node;
            let reaches: Vec<_> = (0..count).map(|node| graph.reachable([node])).collect();
            for (a, b) in (0..count as usize).flat_map(|a| (0..count as usize).map(move |b| (a, b)))
            {
                assert_eq!(component[a] == component[b], reaches[a][b] && reaches[b][a]);
                assert!(!reaches[a][b] || component[a] >= component[b]);
            }
        }
    }
}
