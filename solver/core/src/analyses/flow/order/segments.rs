//! The interprocedural flow graph, along whose paths calls and returns match.

use cranelift_entity::SecondaryMap;

use crate::analyses::flow::code::Code;
use crate::graph::Graph;
use crate::model::{BlockIndex, ENTRY, EXIT, Function, FunctionId, Op};

/// A run of statements in which no store follows a load, and that has at most one call, last.
#[derive(Clone, Copy)]
pub struct Segment {
    pub has_sink: bool,
    pub has_source: bool,
    /// It may run at any time, so the graph does not order it.
    pub is_concurrent: bool,
}

/// The graph has two nodes for each function, and then two for each segment.
pub struct Segments {
    pub all: Vec<Segment>,
    /// For each function, where each block's positions start in `segment_at`.
    block_starts: SecondaryMap<FunctionId, Vec<u32>>,
    /// The segment before each statement and at each block's end.
    segment_at: Vec<u32>,
    functions: u32,
}

impl Segments {
    /// With `everywhere`, each segment is a source and a sink, and has one access at most. Without,
    /// only stores are the one and only loads the other, which makes far fewer classes.
    pub fn with_graph(code: &Code, everywhere: bool) -> (Self, Graph) {
        let (all, block_starts, segment_at) = Default::default();
        let functions = code.functions.len() as u32;
        let (mut segments, mut edges) =
            (Self { all, block_starts, segment_at, functions }, Vec::new());
        for (id, function) in code.runnable() {
            let (has_sink, has_source, is_concurrent) =
                (everywhere, everywhere, code.concurrent[id]);
            segments.cut(id, function, Segment { has_sink, has_source, is_concurrent });
        }
        code.runnable().for_each(|(id, function)| segments.connect(code, id, function, &mut edges));
        let graph = Graph::from_pairs(segments.below(segments.all.len() as u32) as usize, &edges);
        (segments, graph)
    }

    pub fn at(&self, function: FunctionId, block: BlockIndex, position: usize) -> u32 {
        self.segment_at[self.block_starts[function][block] as usize + position]
    }

    /// What can follow a return from the function.
    fn after_return(&self, function: FunctionId) -> u32 {
        2 * function.as_u32()
    }

    /// What can follow a non-local jump out of the function or into it.
    fn after_jump(&self, function: FunctionId) -> u32 {
        2 * function.as_u32() + 1
    }

    /// What can follow the segment before its function returns.
    pub fn below(&self, segment: u32) -> u32 {
        2 * (self.functions + segment)
    }

    /// All that can follow the segment.
    pub fn anywhere_after(&self, segment: u32) -> u32 {
        self.below(segment) + 1
    }

    fn cut(&mut self, id: FunctionId, function: &Function, fresh: Segment) {
        let everywhere = fresh.has_sink;
        for block in &function.blocks {
            self.block_starts[id].push(self.segment_at.len() as u32);
            let mut current = fresh;
            for statement in &block.statements {
                let is_store = matches!(statement.op, Op::Store { .. });
                if is_store && current.has_sink && !everywhere {
                    self.all.push(std::mem::replace(&mut current, fresh));
                }
                self.segment_at.push(self.all.len() as u32);
                current.has_source |= is_store;
                current.has_sink |= matches!(statement.op, Op::Load { .. });
                let is_access = is_store || matches!(statement.op, Op::Load { .. });
                if matches!(statement.op, Op::Call(_) | Op::Reenter) || everywhere && is_access {
                    self.all.push(std::mem::replace(&mut current, fresh));
                }
            }
            self.segment_at.push(self.all.len() as u32);
            self.all.push(current);
        }
    }

    fn connect(
        &self,
        code: &Code,
        id: FunctionId,
        function: &Function,
        edges: &mut Vec<(u32, u32)>,
    ) {
        let mut predecessors = Vec::new();
        for (index, block) in function.blocks.iter().enumerate() {
            predecessors
                .extend(block.successors.iter().map(|&successor| (successor as u32, index as u32)));
        }
        let can_return =
            Graph::from_pairs(function.blocks.len(), &predecessors).reachable([EXIT as u32]);
        for (index, block) in function.blocks.iter().enumerate() {
            let (first, last) = (self.at(id, index, 0), self.at(id, index, block.statements.len()));
            let continuation = |segment| {
                let returned = can_return[index].then(|| self.after_return(id));
                [self.below(segment)].into_iter().chain(returned)
            };
            for segment in first..=last {
                let next = (segment < last).then_some(segment + 1);
                let successors = block
                    .successors
                    .iter()
                    .filter(|_| next.is_none())
                    .map(|&to| self.at(id, to, 0));
                for to in successors.chain(next) {
                    edges.push((self.below(segment), self.below(to)));
                }
                if self.all[segment as usize].has_source {
                    for to in continuation(segment).chain([self.after_jump(id)]) {
                        edges.push((self.anywhere_after(segment), to));
                    }
                }
            }
            for (position, statement) in block.statements.iter().enumerate() {
                let segment = self.at(id, index, position);
                if let Op::Reenter = statement.op {
                    continuation(segment + 1).for_each(|to| edges.push((self.after_jump(id), to)));
                }
                for &callee in statement.op.as_call().map_or(&[][..], |call| code.targets(call)) {
                    edges.push((self.below(segment), self.below(self.at(callee, ENTRY, 0))));
                    edges.push((self.after_jump(callee), self.after_jump(id)));
                    continuation(segment + 1)
                        .for_each(|to| edges.push((self.after_return(callee), to)));
                }
            }
        }
    }
}
