//! `verify --feedback`: the facts that GCC gets, against real runs.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use lfcpa_questions::Names;
use lfcpa_questions::observed::Observed;
use lfcpa_questions::verify::feedback::{Miss, Outcome, check};
use lfcpa_solver::Analysis;

use super::report::prefix;
use crate::input::Input;
use crate::method::Method;
use crate::output::{counted, to_stdout, warn};

pub fn run(input: &Input, traces: &[PathBuf], methods: &[Method]) -> Result<ExitCode> {
    ensure!(
        methods
            .iter()
            .all(|method| method.is_flow_sensitive()
                || *method == Method::Solver(Analysis::Andersen)),
        "feedback comes only from lfcpa, fcpa or andersen"
    );
    let mut has_misses = false;
    for &method in methods {
        let feedback = crate::feedback::solve(input, Some(method));
        let observed = input.observe(traces, &feedback.model)?;
        let outcome = check(&feedback, &observed);
        has_misses |= !outcome.misses.is_empty();
        to_stdout(|out| write(out, &Names::new(&feedback.model), &observed, &outcome))?;
        if outcome.tested == 0 {
            warn("the runs tested no fact");
        }
    }
    Ok(if has_misses { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn write(
    out: &mut dyn Write,
    names: &Names,
    observed: &Observed,
    outcome: &Outcome,
) -> io::Result<()> {
    for &Miss { deref, object, call } in &outcome.misses {
        let (access, object) = (&names.model.derefs[deref], names.object(object));
        let subject =
            call.map_or("its pointer".into(), |call| format!("the call at {}", names.line(call)));
        writeln!(
            out,
            "{}miss: a {} in {} reached {object}, but GCC is told that {subject} cannot",
            prefix(names, deref),
            access.kind.name(),
            names.body(access.point.body),
        )?;
    }
    let (misses, traces) = (outcome.misses.len(), counted(observed.traces, "trace"));
    let plural = if misses == 1 { "" } else { "es" };
    writeln!(
        out,
        "{traces} tested {} of {}: {misses} miss{plural}.",
        outcome.tested,
        counted(outcome.total, "fact")
    )
}
