//! Whether one point can come before another, by a plain search over interprocedurally valid paths.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::analyses::flow::code::Code;
use crate::model::{BlockIndex, ENTRY, EXIT, FunctionId, Op};

/// Before a statement of a block, or at the block's end.
pub type Point = (FunctionId, BlockIndex, usize);

type Calls = BTreeMap<FunctionId, Vec<Point>>;

pub struct Paths {
    points: Vec<Point>,
    code: Arc<Code>,
    calls_of: Calls,
    after: BTreeMap<Point, OnceCell<BTreeSet<Point>>>,
    concurrent: BTreeSet<FunctionId>,
}

fn op(code: &Code, (function, block, position): Point) -> Option<&Op> {
    code.functions[function].blocks[block].statements.get(position).map(|statement| &statement.op)
}

fn callees(code: &Code, point: Point) -> &[FunctionId] {
    op(code, point).and_then(Op::as_call).map_or(&[], |call| code.targets(call))
}

pub fn next((function, block, position): Point) -> Point {
    (function, block, position + 1)
}

impl Paths {
    pub fn new(code: &Arc<Code>) -> Self {
        let mut points = Vec::new();
        for (id, function) in code.runnable() {
            for (index, block) in function.blocks.iter().enumerate() {
                points.extend((0..=block.statements.len()).map(|position| (id, index, position)));
            }
        }
        let mut calls_of = Calls::new();
        for &point in &points {
            callees(code, point).iter().for_each(|&it| calls_of.entry(it).or_default().push(point));
        }
        let after = points.iter().map(|&point| (point, OnceCell::new())).collect();
        Self {
            points,
            code: code.clone(),
            calls_of,
            after,
            concurrent: code.functions.keys().filter(|&id| code.concurrent[id]).collect(),
        }
    }

    pub fn points_of(&self, function: FunctionId) -> Vec<Point> {
        self.points.iter().copied().filter(|point| point.0 == function).collect()
    }

    /// A point leads to itself.
    pub fn leads(&self, from: Point, to: Point) -> bool {
        self.concurrent.contains(&from.0)
            || self.concurrent.contains(&to.0)
            || self.after[&from].get_or_init(|| search(self, from)).contains(&to)
    }
}

/// A valid path returns from calls that it did not make, and then makes calls that do not return.
fn search(Paths { code, points, calls_of, .. }: &Paths, start: Point) -> BTreeSet<Point> {
    let calls_of = |callee| calls_of.get(&callee).into_iter().flatten().copied();
    let (mut active, mut pending) = (BTreeSet::new(), vec![start.0]);
    while let Some(function) = pending.pop() {
        if active.insert(function) {
            pending.extend(calls_of(function).map(|call| call.0));
        }
    }
    let landings = points.iter().filter(|&&point| {
        active.contains(&point.0) && matches!(op(code, point), Some(Op::Reenter))
    });
    let mut pending: Vec<_> =
        landings.map(|&point| next(point)).chain([start]).map(|point| (point, true)).collect();
    let mut seen = BTreeSet::new();
    while let Some((point @ (function, block, _), may_return)) = pending.pop() {
        if !seen.insert((point, may_return)) {
            continue;
        }
        if op(code, point).is_some() {
            pending.push((next(point), may_return));
            pending.extend(callees(code, point).iter().map(|&callee| ((callee, ENTRY, 0), false)));
        } else if block == EXIT && may_return {
            pending.extend(calls_of(function).map(|call| (next(call), true)));
        } else {
            pending.extend(
                code.functions[function].blocks[block]
                    .successors
                    .iter()
                    .map(|&to| ((function, to, 0), may_return)),
            );
        }
    }
    seen.into_iter().map(|(point, _)| point).collect()
}
