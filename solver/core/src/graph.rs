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

    pub fn of(&self, index: u32) -> &[T] {
        &self.values[self.starts[index as usize] as usize..self.starts[index as usize + 1] as usize]
    }
}

/// The strongly connected components of a graph. Edges lead to the same or a smaller number.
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

    /// Tarjan's algorithm. petgraph's recurses, which deep call chains would overflow.
    pub fn components(&self) -> Components {
        const NONE: u32 = u32::MAX;
        let mut components =
            Components { of_node: vec![NONE; self.len()], members: Lists::default() };
        // The position in `open` of the earliest open node that each node reaches.
        let mut lowest = vec![NONE; self.len()];
        let mut open = Vec::new();
        // A node, its position in `open`, and how many of its edges are done.
        let mut path: Vec<(u32, u32, usize)> = Vec::new();
        for root in 0..self.len() as u32 {
            let mut next = (lowest[root as usize] == NONE).then_some(root);
            loop {
                if let Some(node) = next.take() {
                    lowest[node as usize] = open.len() as u32;
                    path.push((node, open.len() as u32, 0));
                    open.push(node);
                }
                let Some(&mut (node, position, ref mut done)) = path.last_mut() else { break };
                for &to in &self.of(node)[*done..] {
                    if lowest[to as usize] == NONE {
                        next = Some(to);
                        break;
                    }
                    if components.of_node[to as usize] == NONE {
                        lowest[node as usize] = lowest[node as usize].min(lowest[to as usize]);
                    }
                    *done += 1;
                }
                if next.is_none() {
                    path.pop();
                    if lowest[node as usize] == position {
                        let component = components.members.push(open.drain(position as usize..));
                        components
                            .members
                            .of(component)
                            .iter()
                            .for_each(|&member| components.of_node[member as usize] = component);
                    }
                }
            }
        }
        components
    }
}

/// Disjoint classes of dense indices.
#[derive(Clone, Default)]
pub struct Classes(Vec<u32>);

impl Classes {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    pub fn add(&mut self) -> u32 {
        self.0.push(self.0.len() as u32);
        self.0.len() as u32 - 1
    }

    pub fn find(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            self.0[member as usize] = self.0[self.0[member as usize] as usize];
            member = self.0[member as usize];
        }
        member
    }

    /// Both must be representatives; the caller picks the one that stays so.
    pub fn absorb(&mut self, kept: u32, absorbed: u32) {
        self.0[absorbed as usize] = kept;
    }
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
