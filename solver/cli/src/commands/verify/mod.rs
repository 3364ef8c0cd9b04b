//! `lfcpa verify`: whether the static sets hold all that real runs reached.

mod facts;
mod report;

use std::process::ExitCode;

use anyhow::Result;
use lfcpa_questions::Names;
use lfcpa_questions::observed::Observed;
use lfcpa_questions::verify::check::{Miss, check, untraced_allocators};
use lfcpa_questions::verify::figures::figures;
use lfcpa_questions::verify::violations::Diagnosis;
use lfcpa_solver::ObjectId;
use lfcpa_solver::library::Library;
use lfcpa_solver::metrics::ObjectSets;

use self::report::{Finding, Report, SHOWN, UnnamedBlocks, looser_types};
use crate::analyzer::Analyzer;
use crate::input::{InputArgs, TracesArg};
use crate::method::{Method, Tuning};
use crate::output::{some_of, to_stdout, warn};

const EXAMPLES: &str = "\
Examples:
  lfcpa cc --trace -Og a.c -o prog
  LFCPA_TRACE_DIR=traces ./prog
  lfcpa verify prog.lfcpa traces

Exit status: 0 if nothing is missed, 1 if something is, 2 on an error. A check
that proves little, as when no dereference ran, also gives a warning.";

/// Check that every target that real runs reached is in the static set
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    traces: TracesArg,
    /// The analysis to check; may be repeated
    #[arg(long, value_enum, value_name = "NAME", default_value = "lfcpa", value_delimiter = ',')]
    analysis: Vec<Method>,
    /// Check instead the facts that `lfcpa cc --feedback` gives to GCC
    #[arg(long, conflicts_with = "budget")]
    feedback: bool,
    #[command(flatten)]
    tuning: Tuning,
}

pub fn run(args: Args) -> Result<ExitCode> {
    if args.feedback {
        return facts::run(&args.input.read_alone()?, &args.traces.paths, &args.analysis);
    }
    let input = args.input.read_for(&args.traces.paths)?;
    let analyzer = Analyzer::new(&input, args.tuning.options());
    let model = &analyzer.model;
    let observed = input.observe(&args.traces.paths, model)?;
    let runs = ObjectSets::of(&observed.solution(model));
    let mut findings = Vec::new();
    for (method, answer) in analyzer.answers(&args.analysis) {
        let solution = answer.map_err(|cause| args.input.error(cause))?.into_solution();
        let mut outcome = check(model, &observed, &solution);
        let is_literal =
            |miss: &mut Miss| method == Method::Gcc && miss.object == ObjectId::STRINGS;
        let untracked = outcome.misses.extract_if(.., is_literal).count();
        let figures = figures(&observed, &runs, &ObjectSets::of(&solution));
        findings.push(Finding { method, outcome, untracked, figures });
    }
    let fails = |finding: &Finding| !finding.outcome.misses.is_empty();
    let ours = findings.iter().filter(|finding| finding.method != Method::Gcc);
    let misses = Vec::from_iter(ours.flat_map(|finding| &finding.outcome.misses));
    let diagnosis = (model.typed_bodies > 0 && !misses.is_empty()).then(|| {
        let looser = input.model_with(looser_types(model));
        let runs = Observed::read(&args.traces.paths, &input.snapshot, &looser);
        runs.map(|runs| Diagnosis::new((model, &observed), (&looser, &runs), &misses, SHOWN))
    });
    let report = Report {
        names: &Names::new(model),
        observed: &observed,
        findings: &findings,
        diagnosis: diagnosis.transpose()?,
    };
    to_stdout(|out| report.write(out))?;
    for warning in warnings(&input.models.library, &report) {
        warn(warning);
    }
    Ok(if findings.iter().any(fails) { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// The ways in which the check proves less than it seems to.
fn warnings(library: &Library, report: &Report) -> Vec<String> {
    let Report { names, observed, findings, .. } = *report;
    let mut warnings = Vec::new();
    if observed.derefs.is_empty() {
        warnings.push("no dereference ran, so nothing was checked".into());
    }
    // The standard models are meant to take a `FILE` or a mapping for `unknown`.
    let unnamed = UnnamedBlocks::of(names.model, observed, |allocator| {
        let plain = allocator.trim_start_matches("__builtin_");
        library.is_added(plain) || library.get(allocator).or(library.get(plain)).is_none()
    });
    if let Some(unnamed) = unnamed {
        warnings.push(format!(
            "{unnamed}, so they were not checked; a model with `new` names such blocks"
        ));
    }
    let untraced = untraced_allocators(names.model, observed);
    if !untraced.is_empty() && findings.iter().any(|it| !it.outcome.unplaced.is_empty()) {
        let untraced: Vec<_> = untraced.into_iter().map(|body| names.body(body)).collect();
        warnings.push(format!(
            "the traces know no block of {}; if it ran, give its model to the link too",
            some_of(&untraced, SHOWN)
        ));
    }
    warnings
}
