//! The chains of calls that lead to a function.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::successors;

use super::{Edge, FunctionGraph};

/// Among large cycles, most ways back from a function may end in one that they have passed.
const MOST_STEPS: usize = 2_000_000;

pub struct Paths {
    /// Shortest first. None passes a function twice.
    pub paths: Vec<Vec<Edge>>,
    /// There are no others.
    pub is_complete: bool,
}

impl FunctionGraph {
    /// The `most` shortest paths from any of the roots to any of the targets.
    pub fn paths(&self, roots: &[u32], targets: &[u32], most: usize) -> Paths {
        let mut distances = vec![None; self.indices().len()];
        for (function, edge) in self.reached_from(roots) {
            let before = edge.and_then(|edge| distances[edge.caller as usize]);
            distances[function as usize] = Some(before.map_or(0, |it: usize| it + 1));
        }
        // Each step is a call, and the step that follows it. The search goes back from the targets,
        // always with the path that can end up shortest, and of those the one that has got furthest.
        let (mut steps, mut pending) = (Vec::<(Edge, Option<usize>)>::new(), BinaryHeap::new());
        let (mut paths, mut ends) =
            (Vec::new(), Vec::from_iter(targets.iter().map(|&it| (it, None, 0))));
        while paths.len() <= most && steps.len() < MOST_STEPS {
            for (function, last, length) in ends.drain(..) {
                let path = Vec::from_iter(
                    successors(last, |&it: &usize| steps[it].1).map(|it| steps[it].0),
                );
                if roots.contains(&function) && !path.is_empty() {
                    paths.push(path);
                    continue;
                }
                for edge in self.edges_to(function) {
                    let is_passed =
                        edge.caller == function || path.iter().any(|it| it.callee == edge.caller);
                    if let Some(distance) = distances[edge.caller as usize].filter(|_| !is_passed) {
                        pending.push((
                            Reverse(length + 1 + distance),
                            length + 1,
                            Reverse(steps.len()),
                        ));
                        steps.push((edge, last));
                    }
                }
            }
            let Some((_, length, Reverse(step))) = pending.pop() else {
                let is_complete = paths.len() <= most;
                paths.truncate(most);
                return Paths { paths, is_complete };
            };
            ends.push((steps[step].0.caller, Some(step), length));
        }
        paths.truncate(most);
        Paths { paths, is_complete: false }
    }
}
