//! `lfcpa verify`: whether the static sets hold all that real runs reached.

mod check;
mod figures;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use lfcpa_solver::metrics::ObjectSets;
use lfcpa_solver::{Model, ObjectId};

use self::check::{Lack, Miss};
use self::figures::{Figures, Mean, executions, figures};
use crate::analyzer::Analyzer;
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::names::Names;
use crate::observed::Observed;
use crate::output::{counted, percent};

const EXAMPLES: &str = "\
Examples:
  lfcpa cc --trace -Og a.c -o prog
  LFCPA_TRACE_DIR=traces ./prog
  lfcpa verify prog.lfcpa traces

Exit status: 0 if nothing is missed, 1 if something is, 2 on an error.";

/// Check that every target that real runs reached is in the static set
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// What runs of the program wrote, or folders of that
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,
    /// The analysis to check; may be repeated
    #[arg(long, value_enum, value_name = "NAME", default_value = "lfcpa", value_delimiter = ',')]
    analysis: Vec<Method>,
    #[command(flatten)]
    tuning: Tuning,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read()?;
    let analyzer = Analyzer::new(&input, args.tuning.options());
    let model = &analyzer.model;
    let observed = Observed::read(&args.traces, &input.snapshot, model)?;
    let runs = ObjectSets::of(&observed.solution(model));
    let mut findings = Vec::new();
    for &method in &args.analysis {
        let solution = analyzer.answer(method).map_err(|cause| args.input.error(cause))?.solution;
        let mut misses = check::misses(&observed, &solution);
        let is_gcc = method == Method::Gcc;
        let untracked =
            misses.extract_if(.., |miss| is_gcc && miss.object == ObjectId::STRINGS).count();
        findings.push(Finding {
            name: method.name(),
            misses,
            untracked,
            figures: figures(&observed, &runs, &ObjectSets::of(&solution)),
        });
    }
    // A reader that stops early must not turn a miss into success.
    match write_report(&mut BufWriter::new(io::stdout().lock()), model, &observed, &findings) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ if findings.iter().all(|finding| finding.misses.is_empty()) => Ok(ExitCode::SUCCESS),
        _ => Ok(ExitCode::FAILURE),
    }
}

struct Finding {
    name: &'static str,
    misses: Vec<Miss>,
    /// Loads from string literals, which GCC leaves out of its sets on purpose.
    untracked: usize,
    figures: Figures,
}

fn write_report(
    out: &mut impl Write,
    model: &Model,
    observed: &Observed,
    findings: &[Finding],
) -> io::Result<()> {
    writeln!(
        out,
        "{} of {} dereferences ran, {} times in all, in {}.",
        observed.derefs.len(),
        model.derefs.len(),
        executions(observed),
        counted(observed.traces, "trace"),
    )?;
    let names = Names::new(model);
    for Finding { name, misses, untracked, figures } in findings {
        writeln!(out)?;
        misses.iter().try_for_each(|miss| write_miss(out, model, &names, miss))?;
        writeln!(
            out,
            "{name}: {} miss{}",
            misses.len(),
            if misses.len() == 1 { "" } else { "es" }
        )?;
        if *untracked > 0 {
            let loads = counted(*untracked, "load");
            writeln!(out, "Not counted: {loads} from string literals, which GCC does not track.")?;
        }
        if !observed.derefs.is_empty() {
            write_figures(out, figures)?;
        }
    }
    out.flush()
}

fn write_miss(out: &mut impl Write, model: &Model, names: &Names, miss: &Miss) -> io::Result<()> {
    let deref = &model.derefs[miss.deref];
    if let Some(at) = model.position(deref.point) {
        write!(out, "{}:{}:{}: ", names.file(at.file), at.line, at.column)?;
    }
    let reason = match miss.lack {
        Lack::Statement => "the statement counts as unreachable",
        Lack::Object => "the set lacks that object",
        Lack::Offset => "the set lacks that offset",
    };
    writeln!(
        out,
        "miss: a {} in {} reached {} at offset {}, but {reason}",
        deref.kind.name(),
        names.body(deref.point.body),
        names.object(miss.object),
        miss.offset,
    )
}

fn write_figures(out: &mut impl Write, figures: &Figures) -> io::Result<()> {
    let size = |mean: Mean| format!("{:.2} ({:.2})", mean.plain(), mean.weighted());
    let share = |mean: Mean| {
        format!("{} ({})", percent(Some(mean.plain())), percent(Some(mean.weighted())))
    };
    let Figures { dynamic, predicted, optimal } = figures;
    for (label, of_runs, of_analysis) in [
        ("plain (weighted by runs)", "dynamic".into(), "static".into()),
        ("mean set size", size(dynamic.size), size(predicted.size)),
        ("singletons", share(dynamic.singletons), share(predicted.singletons)),
        ("provably optimal", String::new(), share(*optimal)),
    ] {
        writeln!(out, "  {label:<24} {of_runs:>17} {of_analysis:>17}")?;
    }
    Ok(())
}
