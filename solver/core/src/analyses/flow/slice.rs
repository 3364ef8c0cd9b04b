//! Removes the statements that are dead even by the pre-analysis's coarser sets. They could never
//! be strongly live, so no result changes; in C most of them move plain numbers.

use lfcpa_protocol::ir::DerefId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::bounds::Bounds;
use super::code::Code;
use crate::graph::Graph;
use crate::memory::CellId;
use crate::model::{Call, Callee, Op, VarId};
use crate::sets::SetId;

/// Who needs whom. The nodes are the variables, each cell as read, each cell as written, and then
/// each set of cells as read or as written.
struct Needs {
    edges: Vec<(u32, u32)>,
    groups: FxHashMap<(SetId, bool), u32>,
    first_read: u32,
    first_written: u32,
    first_group: u32,
}

impl Needs {
    fn add(&mut self, node: u32, needed: VarId) {
        self.edges.push((node, needed.as_u32()));
    }

    fn group(&mut self, bounds: &Bounds, cells: SetId, written: bool) -> u32 {
        let next = self.first_group + self.groups.len() as u32;
        *self.groups.entry((cells, written)).or_insert_with(|| {
            let edge = |cell| {
                if written {
                    (self.first_written + cell, next)
                } else {
                    (next, self.first_read + cell)
                }
            };
            self.edges.extend(bounds.memory.sets.iter(cells).map(edge));
            next
        })
    }
}

/// Leaves the uses of these dereferences, and those of the called pointers, which decide what runs.
pub fn remove_other_uses(code: &mut Code, focus: &[DerefId]) {
    for function in code.functions.values_mut() {
        let called = |call: &Call| match call.callee {
            Callee::Indirect(pointer) => Some(pointer),
            Callee::Direct(_) => None,
        };
        let called: FxHashSet<_> = function.calls().filter_map(called).collect();
        for block in &mut function.blocks {
            block.statements.retain(|statement| match statement.op {
                Op::Use { pointer, deref } => {
                    called.contains(&pointer) || deref.is_some_and(|it| focus.contains(&it))
                }
                _ => true,
            });
        }
    }
}

pub fn remove_dead_statements(code: &mut Code, bounds: &mut Bounds) {
    let (variables, cells) = (bounds.variable_count() as u32, bounds.memory.cell_count() as u32);
    let mut needs = Needs {
        edges: Vec::new(),
        groups: FxHashMap::default(),
        first_read: variables,
        first_written: variables + cells,
        first_group: variables + 2 * cells,
    };
    let (mut uses, mut stores) = (Vec::new(), Vec::new());
    for op in code.functions.values().flat_map(|function| function.ops()) {
        match *op {
            Op::Use { pointer, .. } => uses.push(pointer.as_u32()),
            Op::Load { to, pointer, access } => {
                let cells = bounds.touched(pointer, access);
                let group = needs.group(bounds, cells, false);
                needs.edges.push((to.as_u32(), group));
                needs.add(to.as_u32(), pointer);
            }
            Op::Store { pointer, access, value, .. } => {
                let cells = bounds.touched(pointer, access);
                let group = needs.group(bounds, cells, true);
                needs.add(group, pointer);
                needs.add(group, value);
                stores.push(group);
            }
            Op::Call(ref call) => {
                let bindings = code
                    .targets(call)
                    .iter()
                    .flat_map(|&target| call.bindings(&code.functions[target]));
                bindings.for_each(|(from, to)| needs.add(to.as_u32(), from));
            }
            _ => op
                .for_each_definition(|to| op.for_each_operand(|from| needs.add(to.as_u32(), from))),
        }
    }
    for cell in (0..cells).map(CellId::from_u32).filter(|&cell| bounds.memory.is_current(cell)) {
        let overlapping = bounds.memory.overlapping(cell);
        needs.edges.extend(
            overlapping.map(|other| {
                (needs.first_read + cell.as_u32(), needs.first_written + other.as_u32())
            }),
        );
    }

    let needed = Graph::from_pairs(needs.first_group as usize + needs.groups.len(), &needs.edges)
        .reachable(uses);
    let is_needed = |variable: VarId| needed[variable.as_u32() as usize];
    let mut stores = stores.into_iter();
    for block in code.functions.values_mut().flat_map(|function| &mut function.blocks) {
        block.statements.retain_mut(|statement| match &mut statement.op {
            Op::Address { to, .. }
            | Op::Copy { to, .. }
            | Op::Phi { to, .. }
            | Op::Rename { to, .. }
            | Op::RenameAs { to, .. }
            | Op::Number { to, .. }
            | Op::Instance { to, .. }
            | Op::Load { to, .. } => is_needed(*to),
            Op::Store { .. } => stores.next().is_some_and(|group| needed[group as usize]),
            Op::Call(call) => {
                call.arguments
                    .iter_mut()
                    .chain(&mut call.results)
                    .for_each(|slot| *slot = slot.filter(|&variable| is_needed(variable)));
                true
            }
            Op::Initialize { .. } => false,
            Op::Use { .. } | Op::Reenter | Op::CopyMemory { .. } => true,
        });
    }
}
