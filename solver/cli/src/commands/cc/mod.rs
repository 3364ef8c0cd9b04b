//! `lfcpa cc`: GCC with the flags that capture a whole program.

mod command_line;
mod foreign_objects;
mod response_file;

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use clap::CommandFactory;
use lfcpa_gcc_plugin::{Cache, Compiler, tracing_runtime};
use lfcpa_solver::Types;

use self::command_line::{CommandLine, Goal};
use super::plugin_path::plugin_for;
use crate::input::types_parser;

const EXAMPLES: &str = "\
Examples:
  lfcpa cc -Og a.c b.c -o prog      build prog, and capture it in prog.lfcpa
  make CC=\"lfcpa cc\"                the same in an existing build
  lfcpa cc --trace a.c -o prog      also instrument it for `lfcpa verify`
  LFCPA_GCC=gcc-11 lfcpa cc a.c     use another GCC
  lfcpa cc -fplugin-arg-lfcpa-analysis=none a.c    capture without analysing";

/// These come before the user's flags, so that `-fno-lto` and `-fno-ipa-pta` override them.
const CODE_FLAGS: [&str; 2] = ["-flto", "-fipa-pta"];

/// Run GCC so that each link also writes PROG.lfcpa; usable as CC
#[derive(clap::Args)]
#[command(disable_help_flag = true, args_override_self = true, after_help = EXAMPLES)]
pub struct Args {
    /// Make the program record what its pointers reach, in $LFCPA_TRACE_DIR, for `lfcpa verify`
    #[arg(long)]
    trace: bool,
    /// Whether the analysis during the link assumes C's rule on types [default: auto]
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
    let expanded = response_file::expand(&args.arguments);
    if expanded.iter().any(|argument| argument == "--trace" || is_for_link(argument)) {
        args.arguments = expanded;
    }
    // It may also come from CFLAGS, after other flags.
    args.trace |= args.arguments.extract_if(.., |argument| argument == "--trace").count() > 0;
    let gcc = Compiler::of_user();
    let line = CommandLine::parse(&args.arguments);
    let mut command = gcc.command();
    match line.goal {
        Goal::Other => {}
        Goal::Objects => _ = command.args(CODE_FLAGS),
        Goal::Link => return link(&gcc, &args, &line),
    }
    Err(command.args(args.arguments.iter().filter(|argument| !is_for_link(argument))).exec())
        .with_context(|| format!("cannot run {gcc}"))
}

/// Only a link loads the plugin, and GCC refuses the arguments of one that it has not loaded.
fn is_for_link(argument: &OsStr) -> bool {
    dump_flags(argument).is_some() || argument.as_bytes().starts_with(b"-fplugin-arg-lfcpa-")
}

fn print_help() -> Result<ExitCode> {
    let mut cli = super::Cli::command();
    cli.build();
    cli.find_subcommand_mut("cc").expect("this command is registered").print_help()?;
    Ok(ExitCode::SUCCESS)
}

fn link(gcc: &Compiler, args: &Args, line: &CommandLine) -> Result<ExitCode> {
    let mut command = gcc.command();
    command.args(CODE_FLAGS).arg(joined("-fplugin=", plugin_for(gcc)?));
    let snapshot = line.snapshot();
    if !line.without_lto {
        let destination = snapshot.as_deref().unwrap_or(Path::new(""));
        command.arg(joined("-fplugin-arg-lfcpa-snapshot=", destination));
    }
    command.args(args.types.map(|types| format!("-fplugin-arg-lfcpa-types={}", types.name())));
    for argument in &args.arguments {
        match dump_flags(argument) {
            Some(flags) => command.arg(joined("-fplugin-arg-lfcpa-dump", flags)),
            None => command.arg(argument),
        };
    }
    command.arg("-flto-partition=none");
    if args.trace {
        ensure!(!line.is_static, "--trace needs a dynamic link, to see the C library allocate");
        // Last, so that an allocator of the program's own is linked first. -Xlinker escapes `-x`.
        let runtime = tracing_runtime(&Cache::of_user()?, gcc)?;
        command
            .args(["-fplugin-arg-lfcpa-trace", "-Xlinker"])
            .arg(runtime)
            .args(["-ldl", "-lpthread"]);
    }
    if line.is_dry_run {
        return Err(command.exec()).with_context(|| format!("cannot run {gcc}"));
    }

    // The plugin cannot do this if no input has IR, nor know that the link fails after it ran.
    let remove_snapshot =
        || snapshot.iter().filter(|p| p.is_file()).for_each(|p| _ = fs::remove_file(p));
    remove_snapshot();
    let status = exit_status(&mut command).with_context(|| format!("cannot run {gcc}"))?;
    if status != 0 {
        remove_snapshot();
    } else if snapshot.is_some() && line.without_lto {
        note("with -fno-lto, each source file gets a snapshot, and the program gets none");
    } else if snapshot.is_some() {
        note_foreign_objects(line);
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
        note(&format!("built without LTO, so taken as unknown code: {}", names.join(", ")));
    }
}

fn note(text: &str) {
    let _ = writeln!(io::stderr(), "lfcpa: note: {text}");
}
