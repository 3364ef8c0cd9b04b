//! Which tracked cells each function may touch. All others bypass its calls, and so stay out of
//! its contexts' keys.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::bounds::Bounds;
use super::cells::{Cells, is_private};
use super::code::Code;
use crate::memory::CellId;
use crate::model::{FunctionId, Model, Op};
use crate::sets::SetId;

/// Sets of tracked cells.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Footprint {
    /// The function's own locals, and the transient blocks of the wrappers that it calls.
    pub own: SetId,
    /// The others that it or a callee may touch, and that exist while it runs.
    pub inputs: SetId,
    /// The inputs that may be written.
    pub outputs: SetId,
    /// Those that would be its own or inputs, had the budget not made them summaries.
    pub weakened: SetId,
}

pub type Footprints = SecondaryMap<FunctionId, Footprint>;

/// Untracks the costliest cells until at most `limit` pairs of a statement and a cell remain.
/// Also returns how many cells that took.
pub fn within_limit(
    model: &Model,
    code: &Code,
    bounds: &mut Bounds,
    cells: &mut Cells,
    limit: u64,
) -> (Footprints, usize) {
    let (footprints, occurrences) = compute(model, code, bounds, cells);
    let sets = &bounds.memory.sets;
    let mut total: u64 = occurrences.iter().map(|(&set, count)| sets.len(set) as u64 * count).sum();
    if total <= limit {
        return (footprints, 0);
    }
    let mut costs = SecondaryMap::<CellId, u64>::new();
    for (&set, count) in &occurrences {
        sets.iter(set).for_each(|cell| costs[CellId::from_u32(cell)] += count);
    }
    let mut costliest: Vec<_> =
        costs.iter().map(|(cell, &cost)| (std::cmp::Reverse(cost), cell)).collect();
    costliest.sort_unstable();
    let dropped =
        costliest.iter().take_while(|(cost, _)| (total > limit, total -= cost.0).0).count();
    let dropped = costliest[..dropped].iter().map(|&(_, cell)| cell);
    cells.untrack(dropped.clone());
    let (mut fewer, sets) = (compute(model, code, bounds, cells).0, &mut bounds.memory.sets);
    let dropped = sets.collect(dropped.map(CellId::as_u32));
    for (id, footprint) in footprints.iter() {
        let touched = sets.union(footprint.own, footprint.inputs);
        fewer[id].weakened = sets.intersection(touched, dropped);
    }
    (fewer, sets.len(dropped))
}

/// Also counts how many statements involve each set of cells.
fn compute(
    model: &Model,
    code: &Code,
    bounds: &mut Bounds,
    cells: &mut Cells,
) -> (Footprints, FxHashMap<SetId, u64>) {
    let mut footprints = Footprints::new();
    let mut occurrences = FxHashMap::default();
    let (mut globals, mut private) = (Vec::new(), Vec::new());
    let mut locals = SecondaryMap::<FunctionId, Vec<u32>>::new();
    for cell in bounds.memory.cells().filter(|&cell| cells.is_tracked(cell)) {
        let object = bounds.memory.cell(cell).0;
        let owners = cells.heap.owners(model, object);
        globals.extend(owners.is_empty().then_some(cell.as_u32()));
        owners.iter().for_each(|&owner| locals[owner].push(cell.as_u32()));
        private.extend(is_private(model, object).then_some(cell.as_u32()));
    }
    let (globals, private) =
        (bounds.memory.sets.collect(globals), bounds.memory.sets.collect(private));

    for (id, function) in code.runnable() {
        let (mut touched, mut written) = (Vec::new(), Vec::new());
        for op in function.ops() {
            let (Op::Load { pointer, access, .. } | Op::Store { pointer, access, .. }) = *op else {
                continue;
            };
            let accessed = bounds.touched(pointer, access);
            let tracked = cells.split(&mut bounds.memory, accessed).tracked;
            if !tracked.is_empty() {
                *occurrences.entry(tracked).or_default() += 1;
                touched.push(tracked);
                written.extend(matches!(op, Op::Store { .. }).then_some(tracked));
            }
        }
        let sets = &mut bounds.memory.sets;
        let [inputs, outputs] = [touched, written].map(|mut parts| {
            let all = sets.union_all(&mut parts);
            sets.difference(all, private)
        });
        footprints[id] = Footprint {
            own: sets.collect(locals[id].iter().copied()),
            inputs,
            outputs,
            ..footprints[id]
        };
    }

    let sets = &mut bounds.memory.sets;
    let components = &code.components.members;
    let members = |component| components.of(component).iter().map(|&id| FunctionId::from_u32(id));
    let callees =
        |id: FunctionId| code.call_graph.of(id.as_u32()).iter().map(|&id| FunctionId::from_u32(id));
    // Callees first: what each function may touch.
    for component in 0..components.len() as u32 {
        let involved = members(component).flat_map(|id| callees(id).chain([id]));
        let (mut inputs, mut outputs): (Vec<_>, Vec<_>) =
            involved.map(|id| (footprints[id].inputs, footprints[id].outputs)).unzip();
        let (inputs, outputs) = (sets.union_all(&mut inputs), sets.union_all(&mut outputs));
        for id in members(component) {
            let Footprint { own, weakened, .. } = footprints[id];
            footprints[id] = Footprint {
                own,
                weakened,
                inputs: sets.difference(inputs, own),
                outputs: sets.difference(outputs, own),
            };
        }
    }
    // Callers first: a local exists only below the function that owns it.
    let mut visible = SecondaryMap::<FunctionId, Vec<SetId>>::new();
    for component in (0..components.len() as u32).rev() {
        let mut from_callers: Vec<_> =
            members(component).flat_map(|id| std::mem::take(&mut visible[id])).collect();
        let from_callers = sets.union_all(&mut from_callers);
        for id in members(component) {
            let Footprint { own, inputs, outputs, weakened } = footprints[id];
            let touched_locals = sets.difference(inputs, globals);
            let absent = sets.difference(touched_locals, from_callers);
            footprints[id] = Footprint {
                own,
                inputs: sets.difference(inputs, absent),
                outputs: sets.difference(outputs, absent),
                weakened,
            };
            let present = sets.difference(touched_locals, absent);
            let passed_down = sets.union(present, own);
            callees(id).for_each(|callee| visible[callee].push(passed_down));
        }
    }
    for &target in code
        .functions
        .values()
        .flat_map(|function| function.calls())
        .flat_map(|call| code.targets(call))
    {
        *occurrences.entry(footprints[target].inputs).or_default() += 1;
    }
    (footprints, occurrences)
}
