//! Removes the statements that control cannot reach.

use cranelift_entity::SecondaryMap;

use super::Code;
use crate::model::{BlockIndex, ENTRY, EXIT, FunctionId, Op};

impl Code {
    /// Control passes a call only if some target returns.
    pub(super) fn remove_unreachable(&mut self) {
        // For each block that is reached, how many of its statements are, and whether its end is.
        let mut progress = SecondaryMap::<FunctionId, Vec<Option<(usize, bool)>>>::new();
        let mut waiting = SecondaryMap::<FunctionId, Vec<(FunctionId, BlockIndex)>>::new();
        let mut pending = vec![(self.root, ENTRY)];
        let mut returns = SecondaryMap::<FunctionId, bool>::new();
        while let Some((id, index)) = pending.pop() {
            let function = &self.functions[id];
            progress[id].resize(function.blocks.len(), None);
            let (done, false) = progress[id][index].unwrap_or_default() else { continue };
            let block = &function.blocks[index];
            let stop = (done.saturating_sub(1)..block.statements.len()).find(|&at| {
                let Some(call) = block.statements[at].op.as_call() else { return false };
                let targets = self.targets(call);
                let passes = call.concurrent
                    || targets.is_empty()
                    || targets.iter().any(|&target| returns[target]);
                for &target in targets.iter().filter(|_| at >= done) {
                    pending.extend(progress[target].is_empty().then_some((target, ENTRY)));
                    waiting[target].extend((!passes).then_some((id, index)));
                }
                !passes
            });
            progress[id][index] =
                Some((stop.map_or(block.statements.len(), |at| at + 1), stop.is_none()));
            if stop.is_none() {
                pending.extend(block.successors.iter().map(|&successor| (id, successor)));
                if index == EXIT {
                    returns[id] = true;
                    pending.append(&mut waiting[id]);
                }
            }
        }
        for (id, function) in &mut self.functions {
            function.blocks.truncate(progress[id].len());
            for (block, reached) in function.blocks.iter_mut().zip(&progress[id]) {
                let (statements, passes) = reached.unwrap_or_default();
                block.statements.truncate(statements);
                block.successors.retain(|_| passes);
                for statement in &mut block.statements {
                    if let Op::Phi { from, .. } = &mut statement.op {
                        from.retain(|&(predecessor, _)| {
                            progress[id][predecessor].is_some_and(|(_, passes)| passes)
                        });
                    }
                }
            }
        }
        self.returns = returns;
    }
}
