//! Finds the IR's blocks and statements among those of the model.

use std::collections::BTreeMap;

use lfcpa_protocol::ir;

use crate::analyses::flow::points::Position;
use crate::model::{BlockIndex, Function, Op, first_block_of};

/// For each reachable IR block, the reachable blocks that it became, in order.
pub(crate) fn reachable_parts(function: &Function) -> BTreeMap<ir::BlockId, Vec<BlockIndex>> {
    let mut parts = BTreeMap::<_, Vec<_>>::new();
    let mut reachable = function.reverse_postorder();
    reachable.sort_unstable();
    for index in reachable.into_iter().map(|index| index as BlockIndex) {
        if let Some(source) = function.blocks[index].source {
            parts.entry(source).or_default().push(index);
        }
    }
    debug_assert!(parts.iter().all(|(&source, parts)| parts[0] == first_block_of(source)));
    parts
}

/// Where the IR statement with this index begins, if control gets there.
pub(crate) fn position_of(
    function: &Function,
    parts: &[BlockIndex],
    statement: u32,
) -> Option<Position> {
    let in_part = |&part: &BlockIndex| {
        Some((
            part,
            function.blocks[part].statements.iter().position(|other| other.origin >= statement)?,
        ))
    };
    parts.iter().find_map(in_part).or_else(|| {
        let last = parts[parts.len() - 1];
        let block = &function.blocks[last];
        let ends_before = block.successors.is_empty()
            && block.statements.last().is_some_and(|last| matches!(last.op, Op::Call(_)));
        (!ends_before).then_some((last, block.statements.len()))
    })
}
