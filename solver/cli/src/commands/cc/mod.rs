//! `lfcpa cc`: GCC with the flags that capture a whole program.

mod allocators;
mod command_line;
mod dependencies;
mod foreign_objects;
mod frames;
mod response_file;
mod thumb;

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use clap::CommandFactory;
use lfcpa_gcc_plugin::{Cache, Compiler, Traced, tracing_runtime};
use lfcpa_solver::Types;
use tempfile::NamedTempFile;

use self::command_line::{CommandLine, Goal, is_own_flag, take_own_flags};
use super::plugin_path::{note_temporary_cache, plugin_for};
use crate::input::types_parser;
use crate::output::{note, to_stdout, warn};
use crate::{build_inputs, libraries, object_file};

const EXAMPLES: &str = "\
Examples:
  lfcpa cc -Og a.c b.c -o prog      build prog, and capture it in prog.lfcpa
  make CC=\"lfcpa cc\"                the same in an existing build
  lfcpa cc --trace a.c -o prog      also instrument it for `lfcpa verify`
  lfcpa cc --feedback -O2 a.c       let GCC optimise with the answers
  lfcpa cc --stack a.c -o prog      also keep the frames, for `lfcpa stack`
  LFCPA_GCC=gcc-11 lfcpa cc a.c     use another GCC
  lfcpa cc -fplugin-arg-lfcpa-analysis=none a.c    capture without analysing";

/// Stands for `--trace`, which libtool drops.
pub const TRACE_VARIABLE: &str = "LFCPA_TRACE";

/// Names a file that the plugin removes when it gets the linked program.
const WITNESS_VARIABLE: &str = "LFCPA_WITNESS";

/// It comes before the user's flags, so that `-fno-lto` overrides it.
const LTO: &str = "-flto";

/// Run GCC so that each link also writes PROG.lfcpa; usable as CC
#[derive(clap::Args)]
#[command(disable_help_flag = true, args_override_self = true, after_help = EXAMPLES)]
pub struct Args {
    /// Make the program record what its pointers reach, in $LFCPA_TRACE_DIR, for `lfcpa verify`;
    /// LFCPA_TRACE=1 does the same
    #[arg(long)]
    trace: bool,
    /// Keep each function's final frame size and calls in the snapshot, for `lfcpa stack`
    #[arg(long)]
    stack: bool,
    /// Wait for the analysis, and give its answers to GCC's optimiser; with a FILE from
    /// `lfcpa profile`, also add guarded fast paths
    #[arg(long, value_name = "FILE", require_equals = true)]
    feedback: Option<Option<OsString>>,
    /// Whether the analysis during the link assumes C's rule on types, or with strict more than that;
    /// feedback never does [default: auto]
    #[arg(long, value_name = "WHEN", value_parser = types_parser())]
    types: Option<Types>,
    /// GCC's arguments
    #[arg(trailing_var_arg = true, allow_hyphen_values = true, value_name = "GCC-ARGS")]
    arguments: Vec<OsString>,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    if args.arguments == ["--help"] {
        return print_help();
    }
    // Arguments that GCC must not see as they are may be in a response file.
    let (expanded, response_files) = response_file::expand_and_list(&args.arguments);
    if expanded.iter().any(|argument| is_own_flag(argument) || is_for_link(argument)) {
        args.arguments = expanded;
    }
    // They may also come from CFLAGS, after other flags.
    for flag in take_own_flags(&mut args.arguments) {
        match flag.as_bytes().strip_prefix(b"--feedback") {
            Some(rest) => {
                let profile =
                    rest.strip_prefix(b"=").map(|path| OsStr::from_bytes(path).to_owned());
                args.feedback = Some(profile.or(args.feedback.flatten()));
            }
            None if flag == "--stack" => args.stack = true,
            None => args.trace = true,
        }
    }
    args.trace |=
        env::var_os(TRACE_VARIABLE).is_some_and(|value| !value.is_empty() && value != "0");
    let gcc = Compiler::of_user();
    let line = CommandLine::parse(&args.arguments);
    if build_inputs::are_wanted() && line.goal != Goal::Other {
        build_inputs::report(response_files.iter().chain(&dependencies::of(
            &gcc,
            &args.arguments,
            &line,
        )));
    }
    let mut command = gcc.command();
    let for_compiler = args.arguments.iter().filter(|argument| !is_for_link(argument));
    match line.goal {
        Goal::Other => _ = command.args(for_compiler),
        Goal::Objects if line.without_lto => command = with_plugin(&gcc, &args, &line, None)?,
        Goal::Objects => {
            let kept = allocators::keep_arguments(&line.models);
            if !kept.is_empty() {
                command.arg(joined("-fplugin=", plugin_for(&gcc)?)).args(kept);
            }
            command.arg(LTO).args(for_compiler);
        }
        Goal::Link => return link(&gcc, &args, &line),
    }
    Err(command.exec()).with_context(|| format!("cannot run {gcc}"))
}

/// A compile for LTO does not load the plugin, and GCC refuses the arguments of one that it has not loaded.
fn is_for_link(argument: &OsStr) -> bool {
    dump_flags(argument).is_some() || argument.as_bytes().starts_with(b"-fplugin-arg-lfcpa-")
}

fn print_help() -> Result<ExitCode> {
    let mut cli = super::Cli::command();
    cli.build();
    let help = cli.find_subcommand_mut("cc").expect("this command is registered").render_help();
    to_stdout(|out| write!(out, "{help}"))?;
    Ok(ExitCode::SUCCESS)
}

/// GCC with the plugin, then `first`, and then the user's arguments.
fn with_plugin(
    gcc: &Compiler,
    args: &Args,
    line: &CommandLine,
    first: Option<OsString>,
) -> Result<Command> {
    let mut command = gcc.command();
    command.arg(LTO).arg(joined("-fplugin=", plugin_for(gcc)?)).args(first);
    command.args(allocators::keep_arguments(&line.models));
    command.args(args.types.map(|types| format!("-fplugin-arg-lfcpa-types={}", types.name())));
    command.args(args.feedback.as_ref().map(|profile| match profile {
        Some(path) => joined("-fplugin-arg-lfcpa-feedback=", path),
        None => "-fplugin-arg-lfcpa-feedback".into(),
    }));
    for argument in &args.arguments {
        match dump_flags(argument) {
            Some(flags) => command.arg(joined("-fplugin-arg-lfcpa-dump", flags)),
            None => command.arg(argument),
        };
    }
    Ok(command)
}

fn add_tracer(command: &mut Command, gcc: &Compiler, line: &CommandLine) -> Result<()> {
    ensure!(!line.is_static, "--trace needs a dynamic link, to see the C library allocate");
    if line.is_narrow || line.without_libc {
        note("nothing is traced, because tracing needs a 64-bit target and the C library");
        return Ok(());
    }
    if let Some(sanitizer) = line.allocating_sanitizers.first() {
        bail!("--trace cannot go with -fsanitize={sanitizer}, since both replace malloc");
    }
    let traced = match (line.is_shared, line.without_start_files) {
        (true, _) => Traced::Library,
        (false, true) => Traced::OwnStart,
        (false, false) => Traced::Executable,
    };
    let runtime = tracing_runtime(&Cache::of_user()?, gcc, traced)?;
    if line.is_shared && line.binds_within_library() {
        // Or the library's calls would go round the executable's tracer, and its own allocator.
        let interposed = object_file::weak_functions(&fs::read(&runtime)?);
        command.args(interposed.iter().map(|name| format!("-Wl,--export-dynamic-symbol={name}")));
    }
    // Last, so that an allocator of the program's own is linked first. -Xlinker escapes `-x`.
    command.args(["-fplugin-arg-lfcpa-trace", "-Xlinker"]).arg(runtime).args(["-ldl", "-lpthread"]);
    Ok(())
}

fn link(gcc: &Compiler, args: &Args, line: &CommandLine) -> Result<ExitCode> {
    let snapshot = line.snapshot();
    let destination = snapshot.as_deref().unwrap_or(Path::new(""));
    let destination =
        (!line.without_lto).then(|| joined("-fplugin-arg-lfcpa-snapshot=", destination));
    let mut command = with_plugin(gcc, args, line, destination)?;
    command.arg("-flto-partition=none");
    if args.trace {
        add_tracer(&mut command, gcc, line)?;
    }
    if line.is_dry_run {
        return Err(command.exec()).with_context(|| format!("cannot run {gcc}"));
    }

    // The plugin cannot do this if no input has IR, nor know that the link fails after it ran.
    let remove_snapshot =
        || snapshot.iter().filter(|p| p.is_file()).for_each(|p| _ = fs::remove_file(p));
    remove_snapshot();
    let witness = NamedTempFile::with_prefix("lfcpa-").ok();
    command.envs(witness.iter().map(|file| (WITNESS_VARIABLE, file.path())));
    ensure!(
        !args.stack || !line.without_lto,
        "--stack needs the whole program, so leave out -fno-lto"
    );
    let frames = args.stack.then(|| NamedTempFile::with_prefix("lfcpa-")).transpose();
    let frames = frames.context("cannot make a temporary file for --stack")?;
    command
        .env_remove(frames::VARIABLE)
        .envs(frames.iter().map(|it| (frames::VARIABLE, it.path())));
    let status = exit_status(&mut command).with_context(|| format!("cannot run {gcc}"))?;
    if status != 0 {
        remove_snapshot();
    } else if snapshot.is_some() && line.without_lto {
        note("with -fno-lto, each source file gets a snapshot, and the program gets none");
    } else if let Some(snapshot) = &snapshot {
        note_foreign_objects(line);
        if let Some(frames) = frames.filter(|_| snapshot.is_file()) {
            frames::store(frames.path(), snapshot, (gcc, &line.program()))
                .unwrap_or_else(|error| warn(format!("the frames are not kept: {error:#}")));
        }
        if line.is_shared && snapshot.is_file() {
            libraries::tie(snapshot, &line.program()).unwrap_or_else(warn);
        } else if witness.is_none_or(|file| file.path().exists())
            && !snapshot.exists()
            && !snapshot.as_os_str().is_empty()
            && line.program().is_file()
        {
            note(
                "this link wrote no snapshot; that takes code compiled for LTO, \
                 and a linker that loads GCC's plugin, which lld does not",
            );
        }
    }
    if !line.is_test_of_configure() {
        note_temporary_cache();
    }
    Ok(ExitCode::from(status))
}

/// What follows `-fdump-ipa-lfcpa`, which GCC 11 and 12 reject before they load the plugin.
fn dump_flags(argument: &OsStr) -> Option<&OsStr> {
    argument.as_bytes().strip_prefix(b"-fdump-ipa-lfcpa").map(OsStr::from_bytes)
}

fn joined(option: &str, value: impl AsRef<OsStr>) -> OsString {
    [option.as_ref(), value.as_ref()].into_iter().collect()
}

/// Death by a signal is reported as a shell does.
fn exit_status(command: &mut Command) -> io::Result<u8> {
    let status = command.status()?;
    Ok(status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)) as u8)
}

fn note_foreign_objects(line: &CommandLine) {
    let names = foreign_objects::find(line);
    if !names.is_empty() {
        note(format!("built without LTO, so taken as unknown code: {}", names.join(", ")));
    }
}
