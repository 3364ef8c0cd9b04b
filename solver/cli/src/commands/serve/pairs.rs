//! The pairs of every basic block, named as in GCC's dumps.

use lfcpa_protocol::{exchange, ir};
use lfcpa_solver::{Facts, Inspector, Location, Model, Pointer, Solved};

/// Of the functions that can run, with their contexts merged.
pub fn of_program(model: &Model, solved: &mut Solved) -> Vec<exchange::FunctionFacts> {
    let mut inspector = solved.inspect(model);
    let mut functions = Vec::new();
    for (id, body) in &model.program.bodies {
        let facts = inspector.blocks(id, None);
        let blocks: Vec<_> = (facts.iter())
            .map(|block| exchange::BlockFacts {
                number: body.blocks[block.block].number,
                entry: named(model, &inspector, id, &block.entry),
                exit: named(model, &inspector, id, &block.exit),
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

fn named(model: &Model, inspector: &Inspector, body: ir::BodyId, facts: &Facts) -> exchange::Facts {
    let mut result = exchange::Facts::default();
    for &(pointer, targets) in facts {
        let pointer = match pointer {
            Pointer::Register(register) => model.register_name(body, register),
            Pointer::Memory(location) => location_name(model, location),
        };
        let must = inspector.must(targets).is_some();
        result.pairs.extend(inspector.locations(targets).into_iter().map(|target| {
            exchange::Pair { pointer: pointer.clone(), target: location_name(model, target), must }
        }));
        result.live.push(pointer);
    }
    result
}

fn location_name(model: &Model, location: Location) -> String {
    let name = model.object_name(location.object);
    if location.is_whole() {
        return name;
    }
    name + &model.member_name(model.objects[location.object].ty, location.offset.max(0) as u64)
}
