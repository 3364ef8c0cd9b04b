//! The invariants of GCC's answers.

use super::{Checked, exists};
use crate::error::require;
use crate::gcc::{Answers, BodyOracle, Oracle};
use crate::ir::Program;

pub(crate) fn validate_answers(answers: &Answers, program: &Program) -> Checked {
    answers.oracle.iter().try_for_each(|oracle| validate_oracle(oracle, program))?;
    if !answers.origin.has_answers() {
        return Ok(());
    }
    require!(
        answers.symbols.len() == program.symbols.len()
            && answers.bodies.len() == program.bodies.len(),
        "GCC's answers are for another program"
    );
    exists(&answers.sets, answers.ipa_escaped)?;
    for (body, of_body) in program.bodies.values().zip(answers.bodies.values()) {
        require!(of_body.locals.len() == body.locals.len(), "GCC's answers are for other locals");
        require!(of_body.pointers.is_sorted_by(|a, b| a.0 < b.0), "GCC's answers are out of order");
        exists(&answers.sets, of_body.escaped)?;
        for &(register, set) in &of_body.pointers {
            exists(&body.registers, register)?;
            exists(&answers.sets, set)?;
        }
    }
    let mentions = (answers.symbols.values())
        .chain(answers.bodies.values().flat_map(|body| body.locals.values()))
        .chain(answers.sets.values().flat_map(|set| &set.variables));
    let count = answers.variable_count;
    require!(mentions.clone().all(|id| id.as_u32() < count), "a variable of GCC's is out of range");
    // Readers size tables by this count.
    require!(count as usize <= mentions.count(), "GCC's answers claim {count} variables");
    Ok(())
}

fn validate_oracle(oracle: &Oracle, program: &Program) -> Checked {
    require!(oracle.bodies.len() == program.bodies.len(), "GCC's oracle is for another program");
    for BodyOracle { accesses, disjoint } in oracle.bodies.values() {
        require!(
            accesses.is_sorted_by(|a, b| a < b),
            "the accesses of GCC's oracle are out of order"
        );
        let pairs = accesses.len() as u64 * accesses.len().saturating_sub(1) as u64 / 2;
        require!(disjoint.len() as u64 == pairs.div_ceil(8), "GCC's oracle has other pairs");
    }
    Ok(())
}
