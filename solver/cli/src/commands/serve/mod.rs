//! `lfcpa serve`: the solver's end of the plugin's pipe.

mod pairs;

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail};
use lfcpa_protocol::Snapshot;
use lfcpa_protocol::exchange::{Options, Reply, Request};
use lfcpa_protocol::file::write_atomically;
use lfcpa_solver::library::Library;

use crate::analyzer::Analyzer;
use crate::input::{self, Input};
use crate::method::Method;

const CAPTURE_ONLY: &str = "none";

/// Answer one request of the GCC plugin
#[derive(clap::Args)]
pub struct Args {}

/// Every failure goes into the reply, so that the user sees one warning and it comes from GCC.
pub fn run(_: Args) -> Result<ExitCode> {
    let mut reply = Reply::default();
    if let Err(error) = without_panic(|| answer(&mut reply)) {
        reply.failure = Some(format!("{error:#}"));
    }
    let mut output = io::stdout();
    output.write_all(&reply.encode())?;
    output.flush()?;
    Ok(ExitCode::SUCCESS)
}

fn without_panic(work: impl FnOnce() -> Result<()>) -> Result<()> {
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        panic::set_hook(Box::new(|_| {}));
    }
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(anyhow!("internal error in the solver: {text}"))
    })
}

fn answer(reply: &mut Reply) -> Result<()> {
    let bytes = Request::receive(io::stdin()).context("cannot read the plugin's request")?;
    let mut request = Request::decode(&bytes).context("cannot use the plugin's request")?;
    // A bad model file does not cost the snapshot.
    let checked_text = |path| input::add_models(&mut Library::standard(), path);
    let models = request.options.model_paths().map(checked_text).collect::<Result<_>>();
    let models = models.map(|texts| request.snapshot.models = texts);
    if let Some(path) = request.options.snapshot_path() {
        write_atomically(path, &request.snapshot_file())?;
    }
    let Request { options, snapshot, .. } = request;
    drop(bytes);
    reply.build = Some(snapshot.build);
    models?;
    if options.analysis == CAPTURE_ONLY {
        reply.summary = "Captured, and not analysed".into();
        return Ok(());
    }
    analyze(snapshot, &options, reply)
}

fn analyze(snapshot: Snapshot, options: &Options, reply: &mut Reply) -> Result<()> {
    let Some(&method) = Method::all().iter().find(|method| method.name() == options.analysis)
    else {
        let names = Vec::from_iter(Method::all().iter().map(|method| method.name())).join(", ");
        bail!("no analysis is called {:?}; there are {names} and {CAPTURE_ONLY}", options.analysis);
    };
    let input = Input::new(snapshot, &[])?;
    // This leaves the result in the cache, for the commands that follow the link.
    let analyzer = Analyzer::new(&input, Default::default()).without_progress();
    let Method::Solver(analysis) = method else {
        analyzer.answer(method)?;
        reply.summary = "Captured with GCC's own answers, which have no pairs per block".into();
        return Ok(());
    };
    let (mut solved, _) = analyzer.solve(analysis);
    let quality = if solved.solution.is_exact() { "exact" } else { "approximated by a budget" };
    reply.summary = format!("Analysis {}: {quality}", analysis.name());
    if options.wants_pairs {
        reply.functions = pairs::of_program(&analyzer.model, &mut solved);
    }
    Ok(())
}
