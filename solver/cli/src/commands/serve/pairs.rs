//! The pairs of every basic block, one by one, as plugins of versions 1 and 2 take them.

use lfcpa_protocol::exchange::{BlockFacts, Facts, FunctionFacts, Pair};
use lfcpa_questions::pairs::{Block, Catalog, Row};

/// Of the functions that can run.
pub fn spelled_out(catalog: &Catalog) -> Vec<FunctionFacts> {
    let program = catalog.names.model.program;
    let running = catalog.functions.iter().filter(|(_, blocks)| !blocks.is_empty());
    let functions = running.map(|&(body, ref blocks)| {
        let body = &program.bodies[body];
        let block = |block: &Block| {
            let [entry, within, exit] = block.sides.each_ref().map(|lists| side(catalog, lists));
            BlockFacts { number: body.blocks[block.id].number, entry, within, exit }
        };
        let name = program.symbols[body.symbol].link_name.clone();
        FunctionFacts { name, blocks: blocks.iter().map(block).collect() }
    });
    functions.collect()
}

fn side(catalog: &Catalog, lists: &[u32]) -> Facts {
    let mut facts = Facts::default();
    for row in catalog.rows_of(lists) {
        let Row { pointer, set, is_must: must } = catalog.rows[row as usize];
        let pointer = catalog.pointer_name(pointer);
        let pair = |target: &str| Pair { pointer: pointer.into(), target: target.into(), must };
        facts.pairs.extend(catalog.target_names(&catalog.sets[set as usize]).into_iter().map(pair));
        facts.live.push(pointer.into());
    }
    facts.live.dedup();
    facts
}
