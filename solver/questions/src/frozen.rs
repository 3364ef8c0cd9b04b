//! The result of one analysis, with names for all that is in it.

use lfcpa_protocol::ir::BodyId;
use lfcpa_solver::{Facts, Model, Solution};

use crate::Names;

pub struct Frozen<'a> {
    pub names: &'a Names<'a>,
    contents: Contents<'a>,
}

enum Contents<'a> {
    Derefs(Box<Solution>),
    Points(Box<Facts<'a>>),
}

impl<'a> Frozen<'a> {
    /// It answers only for dereferences and calls.
    pub fn of_derefs(names: &'a Names<'a>, solution: Solution) -> Self {
        Self { names, contents: Contents::Derefs(Box::new(solution)) }
    }

    pub fn of_points(names: &'a Names<'a>, facts: Facts<'a>) -> Self {
        Self { names, contents: Contents::Points(Box::new(facts)) }
    }

    pub fn model(&self) -> &'a Model<'a> {
        self.names.model
    }

    pub fn solution(&self) -> &Solution {
        match &self.contents {
            Contents::Derefs(solution) => solution,
            Contents::Points(facts) => &facts.solution,
        }
    }

    /// False if a budget may have changed the body's live pointers or pairs.
    pub fn has_exact_pairs(&self, body: BodyId) -> bool {
        self.solution().contexts[body] == 0 || self.facts().is_none_or(Facts::is_exact)
    }

    pub fn facts(&self) -> Option<&Facts<'a>> {
        match &self.contents {
            Contents::Derefs(_) => None,
            Contents::Points(facts) => Some(facts),
        }
    }
}
