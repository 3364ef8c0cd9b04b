//! Sends the calls that have the same many targets through one function.

use smallvec::smallvec;

use super::Code;
use crate::analyses::flow::bounds::Bounds;
use crate::model::{Block, Call, Callee, EXIT, Function, FunctionId, Op, Slots, Statement};
use crate::sets::SetId;

impl Code {
    /// A dispatcher is `(pointer, arguments...) -> pointer(arguments...)`. It changes no result, but
    /// `m` calls of the same `n` functions then make `m + n` edges of the call graph, not `m * n`.
    pub(super) fn add_dispatchers(&mut self, bounds: &mut Bounds, dispatch_from: usize) {
        let first = self.functions.len();
        // Each dispatcher's target list, and the sets of the arguments and results that it passes.
        let mut dispatchers: Vec<(usize, Vec<SetId>, Vec<SetId>)> = Vec::new();
        let statements = self
            .functions
            .values_mut()
            .flat_map(|function| &mut function.blocks)
            .flat_map(|block| &mut block.statements);
        for statement in statements {
            let Op::Call(call) = &mut statement.op else { continue };
            let Callee::Indirect(pointer) = call.callee else { continue };
            let list = self.target_list_of[&pointer];
            if self.target_lists[list].len() < dispatch_from {
                continue;
            }
            let index = dispatchers
                .iter()
                .position(|dispatcher| dispatcher.0 == list)
                .unwrap_or_else(|| {
                    dispatchers.push((list, Vec::new(), Vec::new()));
                    dispatchers.len() - 1
                });
            call.callee = Callee::Direct(FunctionId::from_u32((first + index) as u32));
            call.arguments.insert(0, Some(pointer));
            let (_, arguments, results) = &mut dispatchers[index];
            for (sets, slots) in [(arguments, &call.arguments), (results, &call.results)] {
                sets.resize(sets.len().max(slots.len()), SetId::EMPTY);
                for (set, variable) in sets.iter_mut().zip(slots) {
                    bounds
                        .memory
                        .sets
                        .grow(set, variable.map_or(SetId::EMPTY, |variable| bounds.of(variable)));
                }
            }
        }
        for (list, arguments, results) in dispatchers {
            let mut variables = |sets: Vec<SetId>| -> Slots {
                sets.into_iter().map(|set| Some(bounds.new_variable(set))).collect()
            };
            let (parameters, results) = (variables(arguments), variables(results));
            let Some(pointer) = parameters[0] else { continue };
            self.target_list_of.insert(pointer, list);
            let call = Call {
                callee: Callee::Indirect(pointer),
                arguments: parameters[1..].into(),
                results: results.clone(),
                site: None,
                as_written: false,
                concurrent: false,
            };
            let statements = [Op::Use { pointer, deref: None }, Op::Call(Box::new(call))]
                .map(|op| Statement { op, origin: 0 });
            let entry =
                Block { statements: statements.into(), successors: smallvec![EXIT], source: None };
            self.functions.push(Function {
                parameters,
                rest: None,
                results,
                blocks: vec![entry, Block::default()],
            });
        }
    }
}
