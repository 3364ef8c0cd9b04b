//! Gives back their names to the values that a function's statements read.
//!
//! The sparse graph has one node for all copies of a value. Here each variable, and each definition
//! of a tracked cell, is a *version* of its own, which is live if a live statement reads it.

use rustc_hash::FxHashMap;

use super::{Holder, Position};
use crate::analyses::flow::Prepared;
use crate::analyses::flow::dominators::{Dominators, Visit};
use crate::analyses::flow::liveness::{Reach, When};
use crate::analyses::flow::sparse::{Definition, NOTHING, NodeId, SparseFunction};
use crate::memory::CellId;
use crate::model::{Access, BlockIndex, Call, Callee, EXIT, FunctionId, Op, VarId};

pub struct Version {
    pub holder: Holder,
    pub node: NodeId,
    /// Where it begins to hold; `None` for a parameter, or a variable that nothing defines.
    pub start: Option<Position>,
}

/// What a context must be like for a read to happen.
#[derive(Clone, Copy)]
pub enum Condition {
    Always,
    Access(VarId, Access, When),
    /// The site calls this function, and with an index, needs that input of it.
    Call {
        site: u32,
        callee: FunctionId,
        input: Option<u32>,
    },
    Output(u32),
}

#[derive(Clone, Copy)]
pub struct Read {
    pub version: u32,
    pub at: Position,
    /// It happens only if this version is live.
    pub feeds: Option<u32>,
    pub condition: Condition,
}

#[derive(Default)]
pub struct Reads {
    pub versions: Vec<Version>,
    pub all: Vec<Read>,
}

struct Walk<'a> {
    prepared: &'a Prepared,
    graph: &'a SparseFunction,
    found: Reads,
    sites: FxHashMap<Position, u32>,
    variables: FxHashMap<VarId, u32>,
    /// The versions of each cell, down the dominator tree.
    cells: FxHashMap<CellId, Vec<u32>>,
    at: Position,
}

impl Reads {
    pub fn of(prepared: &mut Prepared, id: FunctionId) -> Self {
        let Prepared { code, bounds, cells, .. } = prepared;
        let mut loaded = FxHashMap::default();
        for op in code.functions[id].ops() {
            let Op::Load { to, pointer, access } = *op else { continue };
            let pointer = bounds.of(pointer);
            loaded.insert(to, Reach::new(&mut bounds.memory, cells, pointer, access).cells.tracked);
        }
        let (function, graph) = (&prepared.code.functions[id], &prepared.graphs[id]);
        let (found, variables, cells) = Default::default();
        let sites = graph.sites.iter().map(|site| (site.block, site.position)).zip(0..).collect();
        let mut walk = Walk { prepared, graph, sites, found, variables, cells, at: (0, 0) };
        // The cells' versions come first, numbered like their definitions.
        let mut first_versions = Vec::new();
        for block in 0..function.blocks.len() {
            first_versions.push(walk.found.versions.len() as u32);
            walk.found.versions.extend(graph.definitions.of(block as u32).iter().map(|it| {
                Version {
                    holder: Holder::Cell(it.cell),
                    node: it.node,
                    start: Some((block, it.position as usize)),
                }
            }));
        }
        let defined = |block: BlockIndex, position: usize| {
            let all = graph.definitions.of(block as u32);
            let first = all.partition_point(|it| (it.position as usize) < position);
            let here = all[first..].iter().take_while(move |it| it.position as usize == position);
            here.copied().zip(first_versions[block] + first as u32..)
        };
        let mut path = Vec::new();
        for visit in Dominators::of(function).walk() {
            let Visit::Enter(block) = visit else {
                let left = graph.definitions.of(path.pop().unwrap_or_default());
                left.iter().for_each(|it| _ = walk.cells.entry(it.cell).or_default().pop());
                continue;
            };
            path.push(block as u32);
            let statements = &function.blocks[block].statements;
            for position in 0..=statements.len() {
                walk.at = (block, position);
                for (definition, version) in defined(block, position) {
                    walk.cells.entry(definition.cell).or_default().push(version);
                }
                let Some(statement) = statements.get(position) else { break };
                let defined = Vec::from_iter(defined(block, position + 1));
                let loaded =
                    |to| prepared.bounds.memory.sets.iter(loaded[&to]).map(CellId::from_u32);
                walk.add_statement(id, &statement.op, &defined, loaded);
            }
            for &successor in &function.blocks[block].successors {
                for (phi, version) in defined(successor, 0) {
                    walk.read(Holder::Cell(phi.cell), Some(version), Condition::Always);
                }
            }
            if block == EXIT {
                let results = function.results.iter().map(|it| it.map(Holder::Variable));
                let cells = prepared.bounds.memory.sets.iter(prepared.footprints[id].outputs);
                let cells = cells.map(|cell| Some(Holder::Cell(CellId::from_u32(cell))));
                for (holder, output) in results.chain(cells).zip(0..) {
                    holder
                        .into_iter()
                        .for_each(|it| walk.read(it, None, Condition::Output(output)));
                }
            }
        }
        walk.found
    }
}

impl Walk<'_> {
    fn variable(&mut self, variable: VarId) -> u32 {
        *self.variables.entry(variable).or_insert_with(|| {
            let node = self.prepared.nodes[variable].unwrap_or(NOTHING);
            self.found.versions.push(Version {
                holder: Holder::Variable(variable),
                node,
                start: None,
            });
            self.found.versions.len() as u32 - 1
        })
    }

    /// A cell that is not in the function's scope has no version, and is not read.
    fn read(&mut self, holder: Holder, feeds: Option<u32>, condition: Condition) {
        let version = match holder {
            Holder::Variable(variable) => Some(self.variable(variable)),
            Holder::Cell(cell) => self.cells.get(&cell).and_then(|it| it.last().copied()),
        };
        self.found.all.extend(version.map(|version| Read {
            version,
            at: self.at,
            feeds,
            condition,
        }));
    }

    /// `defined` has the cells' versions that begin after the statement.
    fn add_statement<I: Iterator<Item = CellId>>(
        &mut self,
        id: FunctionId,
        op: &Op,
        defined: &[(Definition, u32)],
        loaded: impl Fn(VarId) -> I,
    ) {
        let (at @ (block, position), mut feeds) = (self.at, None);
        op.for_each_definition(|to| {
            let version = self.variable(to);
            self.found.versions[version as usize].start = Some((block, position + 1));
            feeds = Some(version);
        });
        match *op {
            Op::Phi { ref from, .. } => {
                for &(edge, operand) in from {
                    self.at =
                        (edge, self.prepared.code.functions[id].blocks[edge].statements.len());
                    self.read(Holder::Variable(operand), feeds, Condition::Always);
                }
                self.at = at;
            }
            Op::Load { to, pointer, access } => {
                self.read(Holder::Variable(pointer), feeds, Condition::Always);
                for cell in loaded(to) {
                    let condition = Condition::Access(pointer, access, When::Touches(cell));
                    self.read(Holder::Cell(cell), feeds, condition);
                }
            }
            Op::Store { pointer, access, value, certain } => {
                let only = |when| Condition::Access(pointer, access, when);
                self.read(Holder::Variable(pointer), None, Condition::Always);
                let value = Holder::Variable(value);
                self.read(value, None, only(When::Observed));
                for &(Definition { cell, .. }, after) in defined {
                    self.read(value, Some(after), only(When::Touches(cell)));
                    self.read(Holder::Cell(cell), Some(after), only(When::kept(cell, certain)));
                }
            }
            Op::Call(ref call) => self.add_call(call, defined),
            Op::Initialize { .. } => {}
            _ => {
                op.for_each_operand(|it| self.read(Holder::Variable(it), feeds, Condition::Always))
            }
        }
    }

    fn add_call(&mut self, call: &Call, defined: &[(Definition, u32)]) {
        if let Callee::Indirect(pointer) = call.callee {
            self.read(Holder::Variable(pointer), None, Condition::Always);
        }
        let Prepared { code, footprints, bounds, .. } = self.prepared;
        let site = self.sites[&self.at];
        for binding in &self.graph.sites[site as usize].bindings {
            let (callee, rest) = (binding.callee, code.functions[binding.callee].parameters.len());
            let needs = |input: Option<usize>| Condition::Call {
                site,
                callee,
                input: input.map(|it| it as u32),
            };
            for (slot, argument) in call.arguments.iter().enumerate() {
                let Some(argument) = *argument else { continue };
                self.read(Holder::Variable(argument), None, needs(Some(slot.min(rest))));
            }
            for (cell, input) in bounds.memory.sets.iter(footprints[callee].inputs).zip(rest + 1..)
            {
                self.read(Holder::Cell(CellId::from_u32(cell)), None, needs(Some(input)));
            }
            for &(_, node) in &binding.bypassed {
                let (definition, after) = defined[defined.partition_point(|it| it.0.node < node)];
                self.read(Holder::Cell(definition.cell), Some(after), needs(None));
            }
        }
    }
}
