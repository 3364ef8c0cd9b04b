//! `lfcpa stack`: how deep the stack can get.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, ensure};
use itertools::Itertools;
use lfcpa_questions::names::printable;
use lfcpa_questions::stack::{self, Bounds, Cause, Frame, Root, RootKind, Stack, Total};
use lfcpa_questions::{Frozen, Names};
use serde::Serialize;

use crate::analyzer::Analyzer;
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::output::{Format, SCHEMA, counted, some_of, to_stdout, write_json};
use crate::text_file;
use crate::types_applied::TypesApplied;

const BOUNDS_VERSION: u32 = 1;
/// How many names a list shows, and how many roots of one kind get their path.
const SHOWN: usize = 8;

const EXAMPLES: &str = "\
Examples:
  lfcpa cc --stack -Os *.c -o prog
  lfcpa stack prog.lfcpa                        the deepest path from each root
  lfcpa stack prog.lfcpa --bounds stack.toml    with the frames and the bounds that you know
  lfcpa stack prog.lfcpa --limit 2048           as a gate for a build

With --limit, the exit status is 1 if a root is unbounded, or it or the total is over the limit.";

/// Give the worst-case depth of the stack, with indirect calls resolved
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// Also give the depth from this function; may be repeated
    #[arg(long = "root", value_name = "FUNCTION")]
    roots: Vec<String>,
    /// Read frames, bounds on recursion and the nesting of handlers from this TOML file
    #[arg(long, value_name = "FILE")]
    bounds: Option<PathBuf>,
    /// Exit with 1 unless every root surely stays within this
    #[arg(long, value_name = "BYTES")]
    limit: Option<u64>,
    /// Do not shorten long lists
    #[arg(long)]
    all: bool,
    /// The analysis that resolves indirect calls
    #[arg(long, value_name = "NAME", default_value = "lfcpa")]
    analysis: Method,
    /// The form of the output
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    tuning: Tuning,
}

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    analysis: &'static str,
    types: TypesApplied,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    entries: Vec<&'a str>,
    exact: bool,
    #[serde(flatten)]
    stack: &'a Stack,
}

pub fn run(args: Args) -> Result<ExitCode> {
    ensure!(
        args.analysis != Method::Gcc,
        "GCC's answers have no threads and handlers; ask another analysis"
    );
    let bounds = args.bounds.as_deref().map(read_bounds).transpose()?.unwrap_or_default();
    let input = args.input.read()?;
    let code = input.snapshot.circumstances.machine_code.as_ref();
    let code = code.ok_or_else(|| {
        args.input.error(anyhow!("it has no frames; link with `lfcpa cc --stack`"))
    })?;
    let analyzer = Analyzer::for_method(&input, args.tuning.options(), args.analysis);
    let answer = analyzer.answer(args.analysis).map_err(|cause| args.input.error(cause))?;
    let names = Names::new(&analyzer.model);
    let result = Frozen::of_derefs(&names, answer.into_solution());
    let stack = &stack::stack(&result, code, &bounds, &args.roots)?;
    ensure!(!stack.roots.is_empty(), "the program has no root; name one with --entry");
    let (types, exact) = (TypesApplied::of(names.model), result.solution().is_exact());
    let failures = args.limit.map(|limit| failures(stack, limit)).unwrap_or_default();
    to_stdout(|out| match args.format {
        Format::Json => {
            let (analysis, entries) = (args.analysis.name(), names.entries());
            write_json(out, &Document { schema: SCHEMA, analysis, types, entries, exact, stack })
        }
        Format::Text => {
            write_text(out, stack, if args.all { usize::MAX } else { SHOWN })?;
            if let Some(limit) = args.limit {
                match failures.is_empty() {
                    true => writeln!(out, "All is within the limit of {limit} bytes.")?,
                    false => writeln!(
                        out,
                        "Not surely within {limit} bytes: {}",
                        some_of(&failures, SHOWN)
                    )?,
                }
            }
            types.write_last_line(out)
        }
    })?;
    Ok(if failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn read_bounds(path: &Path) -> Result<Bounds> {
    let checked = |text: String| {
        let bounds: Bounds = toml::from_str(&text)?;
        ensure!(
            bounds.format.is_none_or(|it| it == BOUNDS_VERSION),
            "only format {BOUNDS_VERSION} is known"
        );
        ensure!(bounds.recursion.values().all(|&it| it > 0), "a bound on recursion is at least 1");
        ensure!(bounds.nesting != Some(0), "`nesting` is at least 1");
        Ok(bounds)
    };
    checked(text_file::read(path)?).with_context(|| path.display().to_string())
}

fn failures(stack: &Stack, limit: u64) -> Vec<&str> {
    let roots = stack.roots.iter().filter(|root| !root.bounded || root.bytes > limit);
    let total = stack.total.iter().filter(|total| total.bytes > limit).map(|_| "the total");
    roots.map(|root| &*root.function).chain(total).collect()
}

fn figure(bytes: u64, is_bounded: bool) -> String {
    if is_bounded {
        format!("{bytes} bytes")
    } else {
        format!("unbounded; {bytes} bytes are known")
    }
}

fn write_text(out: &mut dyn Write, stack: &Stack, shown: usize) -> io::Result<()> {
    for roots in stack.roots.chunk_by(|a, b| a.kind == b.kind) {
        roots.iter().take(shown).try_for_each(|root| write_root(out, root, shown))?;
        if let Some(rest) = roots.get(shown..).filter(|it| !it.is_empty()) {
            let unbounded = rest.iter().filter(|root| !root.bounded).count();
            writeln!(
                out,
                "and {} like it, {unbounded} of them unbounded (see --all)\n",
                counted(rest.len(), "more root")
            )?;
        }
    }
    stack.total.iter().try_for_each(|total| write_total(out, total))
}

fn write_root(out: &mut dyn Write, root: &Root, shown: usize) -> io::Result<()> {
    let kind = match root.kind {
        RootKind::Main | RootKind::Named => "",
        RootKind::Reset => " (reset handler)",
        RootKind::Interrupt => " (interrupt handler)",
        RootKind::Signal => " (signal handler)",
        RootKind::Thread => " (thread)",
        RootKind::Startup => " (at start or exit)",
        RootKind::Exported => " (called from outside)",
    };
    writeln!(out, "{}{kind}: {}", root.function, figure(root.bytes, root.bounded))?;
    let alike =
        |a: &Frame, b: &Frame| (&a.link_name, a.bytes, a.line) == (&b.link_name, b.bytes, b.line);
    for frames in root.path.chunk_by(alike) {
        let Frame { function, bytes, call, file, line, .. } = &frames[0];
        let file = printable(file.rsplit('/').next().unwrap_or(file));
        let remarks = [
            (frames.len() > 1).then(|| format!("{} times", frames.len())),
            (*line > 0).then(|| format!("{file}:{line}")),
            (*call == Some("indirect")).then(|| "calls through a pointer".into()),
        ];
        let remarks = remarks.into_iter().flatten().join(", ");
        let remarks = if remarks.is_empty() { remarks } else { format!("  ({remarks})") };
        writeln!(out, "  {:>7}  {function}{remarks}", bytes * frames.len() as u64)?;
    }
    for gaps in root.unbounded_by.chunk_by(|a, b| a.cause == b.cause) {
        let (what, cure) = match gaps[0].cause {
            Cause::Recursion => ("Recursion", "[recursion] in --bounds"),
            Cause::DynamicFrame => ("A frame of dynamic size", "[frame] in --bounds"),
            Cause::UnknownFrame => ("No known frame", "[depth] in --bounds"),
            Cause::UnknownTarget => {
                ("A call of unknown code through a pointer", "[depth] in --bounds")
            }
            Cause::Assembly => ("Assembly that may use the stack", "[frame] in --bounds"),
            Cause::Unreachable => ("No targets for its calls, as nothing calls it", "--entry"),
        };
        let functions = gaps.iter().map(|gap| &gap.function).dedup().collect_vec();
        writeln!(out, "  {what} (see {cure}): {}", some_of(&functions, shown))?;
    }
    writeln!(out)
}

fn write_total(out: &mut dyn Write, total: &Total) -> io::Result<()> {
    writeln!(out, "Total with handlers: {}", figure(total.bytes, total.bounded))?;
    let base = total.base.as_deref().unwrap_or("nothing known");
    writeln!(out, "  It has {} on top of {base}.", some_of(&total.handlers, SHOWN))?;
    match total.handler_entry {
        Some(bytes) => writeln!(
            out,
            "  Each handler also counts the {bytes} bytes that are pushed before it."
        )?,
        None => writeln!(
            out,
            "  What is pushed before a handler is not known (see handler_entry in --bounds)."
        )?,
    }
    match total.nesting {
        Some(most) => writeln!(
            out,
            "  It assumes that at most {} at once.",
            if most == 1 { "one handler runs".into() } else { format!("{most} handlers run") }
        ),
        None => writeln!(
            out,
            "  It assumes that all handlers may nest, each once (see nesting in --bounds)."
        ),
    }
}
