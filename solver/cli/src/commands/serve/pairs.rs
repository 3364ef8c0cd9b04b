//! The pairs of every basic block, named as in GCC's dumps.

use lfcpa_protocol::{exchange, ir};
use lfcpa_solver::{Facts, Inspector, Model, Solved};

use crate::names::Names;

/// Of the functions that can run, with their contexts merged.
pub fn of_program(model: &Model, solved: &mut Solved) -> Vec<exchange::FunctionFacts> {
    let names = Names::new(model);
    let mut inspector = solved.inspect(model);
    let mut functions = Vec::new();
    for (id, body) in &model.program.bodies {
        let facts = inspector.blocks(id, None);
        let blocks: Vec<_> = (facts.iter().zip(inspector.within_blocks(id, &facts)))
            .map(|(block, within)| exchange::BlockFacts {
                number: body.blocks[block.block].number,
                entry: named(&names, &inspector, id, &block.entry),
                within: named(&names, &inspector, id, &within),
                exit: named(&names, &inspector, id, &block.exit),
            })
            .filter(|block| block.number != ENTRY_BLOCK)
            .collect();
        if !blocks.is_empty() {
            let name = model.program.symbols[body.symbol].link_name.clone();
            functions.push(exchange::FunctionFacts { name, blocks });
        }
    }
    functions
}

/// GCC's dumps do not show it.
const ENTRY_BLOCK: u32 = 0;

fn named(names: &Names, inspector: &Inspector, body: ir::BodyId, facts: &Facts) -> exchange::Facts {
    let mut result = exchange::Facts::default();
    for &(pointer, targets) in facts {
        let (pointer, must) = (names.pointer(body, pointer), inspector.must(targets).is_some());
        let pair = |target| exchange::Pair { pointer: pointer.clone(), target, must };
        result.pairs.extend(names.targets(&inspector.locations(targets)).into_iter().map(pair));
        result.live.push(pointer);
    }
    result.live.dedup();
    result
}
