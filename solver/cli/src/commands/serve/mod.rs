//! `lfcpa serve`: the solver's end of the plugin's pipe.

mod circumstances;
mod linker;
mod namesakes;
mod pairs;

use std::ffi::OsStr;
use std::io::{self, BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::process::{self, ExitCode};
use std::thread;

use anyhow::{Context, Result, anyhow, bail, ensure};
use lfcpa_protocol::Snapshot;
use lfcpa_protocol::exchange::{Allocator, Options, Reply, ReplyWriter, Request, VERSION};
use lfcpa_protocol::file::write_atomically;
use lfcpa_questions::pairs::Catalog;
use lfcpa_questions::{Frozen, Names, profile};
use lfcpa_solver::{Scope, Types};
use rustix::event::{PollFd, PollFlags, poll};

use self::linker::Link;
use self::namesakes::Namesakes;
use crate::analyzer::Analyzer;
use crate::input::Input;
use crate::method::Method;
use crate::types_applied::TypesApplied;
use crate::unused_models::UnusedModels;
use crate::{build_inputs, listing, text_file};

const FRAME_BYTES: usize = 1 << 16;
const CAPTURE_ONLY: &str = "none";
const UNUSABLE: &str = "cannot use the plugin's request";
const CAPTURED: &str = "Captured, and not analysed";

/// Answer one request of the GCC plugin
#[derive(clap::Args)]
pub struct Args {}

/// Every failure goes into the reply, so that the user sees one warning and it comes from GCC.
pub fn run(_: Args) -> Result<ExitCode> {
    let request = Request::receive(io::stdin()).context("cannot read the plugin's request");
    let version = request.as_deref().map_or(VERSION, Request::version_of);
    let (mut writer, mut reply) =
        (ReplyWriter::new(io::stdout().lock(), version), Reply::default());
    if let Err(error) = without_panic(|| answer(request?, &mut writer, &mut reply)) {
        reply.failure = Some(format!("{error:#}"));
    }
    writer.finish(&reply)?;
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

fn answer(bytes: Vec<u8>, writer: &mut ReplyWriter<impl Write>, reply: &mut Reply) -> Result<()> {
    if let Some(outline) = Request::outline(&bytes).context(UNUSABLE)? {
        let path = Path::new(OsStr::from_bytes(&outline.profile));
        let (plan, warning) = profile::plan(&outline, path, &text_file::read(path)?)?;
        (reply.plan, reply.failure) = (Some(plan), warning);
        return Ok(());
    }
    let mut request = Request::decode(&bytes).context(UNUSABLE)?;
    let link = Link::of_ancestor();
    build_inputs::report(link.inputs.iter().map(|file| &file.path));
    let namesakes = Namesakes::new(&request.snapshot, &link);
    let mut circumstances = circumstances::of(&request.snapshot, &link, &namesakes);
    let marked;
    if let Some(program) = namesakes.marked() {
        marked = Request::encode(&request.options, &Snapshot::new(program, request.snapshot.gcc)?);
        request = Request::decode(&marked)?;
    }
    // A bad model file does not cost the snapshot.
    let models = circumstances::add_models(&mut circumstances, &request.options);
    request.snapshot.circumstances = circumstances;
    if let Some(path) = request.options.snapshot_path() {
        write_atomically(path, &request.snapshot_file())?;
    }
    let Request { options, snapshot, .. } = request;
    drop((bytes, link));
    end_with_compiler();
    reply.build = Some(snapshot.build);
    models?;
    let Some(types) = Types::named(&options.types) else {
        bail!("types={} is none of {}", options.types, Types::ALL.map(Types::name).join(", "));
    };
    let method = method_named(&options.analysis)?;
    // A link with feedback waits, so it leaves the usual analysis to the command that needs it.
    let usual = method.filter(|_| options.wants_pairs || !options.wants_feedback);
    let needs_usual_model = usual.is_some() || options.wants_allocators;
    reply.summary = CAPTURED.into();
    if !needs_usual_model && !options.wants_feedback {
        return Ok(());
    }
    let input = Input::new(snapshot, &[], types)?;
    // A build's other programs, such as the tests of `configure`, get the same models.
    let mistakes = UnusedModels::of(&input.snapshot.program, &input.models.library).mistakes;
    reply.failure = (!mistakes.is_empty()).then(|| mistakes.join("; "));
    if needs_usual_model {
        analyze(&input, usual, &options, writer, reply)?;
    }
    if options.wants_feedback {
        reply.feedback = Some(crate::feedback::solve(&input, method).facts);
    }
    Ok(())
}

/// Ends this process once nobody is left to read the reply.
fn end_with_compiler() {
    let _ = thread::Builder::new().spawn(|| {
        let output = io::stdout();
        let watch = || poll(&mut [PollFd::new(&output, PollFlags::empty())], None);
        if rustix::io::retry_on_intr(watch).is_ok() {
            process::exit(crate::ERROR_STATUS.into());
        }
    });
}

/// `None` for a link that only captures.
fn method_named(name: &str) -> Result<Option<Method>> {
    let method = Method::all().iter().copied().find(|method| method.name() == name);
    let names = Vec::from_iter(Method::all().iter().map(|method| method.name())).join(", ");
    ensure!(
        method.is_some() || name == CAPTURE_ONLY,
        "no analysis is called {name:?}; there are {names} and {CAPTURE_ONLY}"
    );
    Ok(method)
}

fn analyze(
    input: &Input,
    method: Option<Method>,
    options: &Options,
    writer: &mut ReplyWriter<impl Write>,
    reply: &mut Reply,
) -> Result<()> {
    // This leaves the result in the cache, for the commands that follow the link.
    let analyzer = Analyzer::new(input, Default::default()).without_progress();
    let allocators = analyzer.model.allocators.iter();
    reply.allocators = allocators
        .map(|it| Allocator { body: it.body, bytes: it.bytes, factors: it.factors.clone() })
        .collect();
    let Some(method) = method else { return Ok(()) };
    let answer = analyzer.answer(method)?;
    if method == Method::Gcc {
        reply.summary = "Captured with GCC's own answers, which have no pairs per block".into();
        return Ok(());
    }
    let names = Names::new(&analyzer.model);
    let bodies = Vec::from_iter(names.model.program.bodies.keys());
    let result = match options.wants_pairs {
        true => analyzer.freeze(&names, answer, Scope::blocks_of(&bodies)),
        false => Frozen::of_derefs(&names, answer.into_solution()),
    };
    let quality = if result.solution().is_exact() { "exact" } else { "approximated by a budget" };
    let types = TypesApplied::of(names.model).name();
    reply.summary = format!("Analysis {}: {quality}; types {types}", method.name());
    if !options.wants_pairs {
        return Ok(());
    }
    let catalog = Catalog::new(&result, &bodies);
    if !writer.takes_text() {
        reply.functions = pairs::spelled_out(&catalog);
        return Ok(());
    }
    let mut out = BufWriter::with_capacity(FRAME_BYTES, writer);
    writeln!(out, ";; {}", reply.summary)?;
    listing::write_dump(&mut out, &result, &catalog)?;
    Ok(out.flush()?)
}
