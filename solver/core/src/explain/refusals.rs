//! Finds where `--types strict` stops an address that would else go on.

use super::{Flow, FlowStep};
use crate::analyses::Solved;
use crate::model::{ENTRY, FunctionId, Model, ObjectId, Op, Point};

impl Solved {
    /// The first step of the chain at which a pointer's declared type drops the object. The chain is
    /// of the same program with types trusted, and `model` is the one that was solved.
    pub fn first_refusal(
        &mut self,
        model: &Model,
        chain: &[FlowStep],
        object: ObjectId,
    ) -> Option<Point> {
        let (inclusion, memory) = self.fixed_point.andersen()?;
        let has = |variable| {
            memory.sets.iter(inclusion.variables[variable]).any(|it| memory.pointee(it).0 == object)
        };
        let drops = |op: &Op| match op {
            Op::Copy { to, from, path } => {
                model.holds_to_records(*path) && from.iter().any(|&it| has(it)) && !has(*to)
            }
            _ => false,
        };
        let refusals = |id: FunctionId| {
            let mut points = Vec::new();
            for block in &model.functions[id].blocks {
                let dropping = block.statements.iter().filter(|it| drops(&it.op));
                points.extend(dropping.filter_map(|it| model.point_of(id, block, it.origin)));
            }
            points.into_iter()
        };
        let is_refused = |step: &&FlowStep| match step.flow {
            Flow::Pass(callee) => {
                model.functions[callee].blocks[ENTRY].statements.iter().any(|it| drops(&it.op))
            }
            _ => refusals(step.function).any(|point| Some(point) == step.point),
        };
        // A PHI is no step of a chain.
        let anywhere = || chain.iter().find_map(|step| refusals(step.function).next());
        chain.iter().filter(is_refused).find_map(|step| step.point).or_else(anywhere)
    }
}
