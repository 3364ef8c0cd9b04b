//! Takes measurements and words them.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

use lfcpa_protocol::Snapshot;
use lfcpa_protocol::ir::Action;
use lfcpa_testsuite::{Answers, Run, Scratch, lfcpa_path};

use crate::Options;

/// The status of `timeout` when the time runs out.
const TIMED_OUT: i32 = 124;

#[derive(Clone, Copy)]
pub struct Cost {
    pub milliseconds: f64,
    /// Of the whole process, which holds its input and output too.
    pub mebibytes: f64,
    pub exact: bool,
}

/// Runs a program under GNU time, and returns its output and its peak memory in MiB.
/// `None` if the time ran out.
pub fn watched(
    program: impl AsRef<OsStr>,
    options: &Options,
    configure: impl FnOnce(&mut Command) -> &mut Command,
) -> Option<(String, f64)> {
    let scratch = Scratch::new();
    let mut command = Command::new("time");
    command.args(["--quiet", "--format=%M", "--output"]).arg(scratch.join("peak"));
    command.args(["timeout", "--foreground", &options.time_limit.to_string()]).arg(program);
    let finished = configure(&mut command).finish();
    if finished.code == Some(TIMED_OUT) {
        return None;
    }
    // A status of 1 is an answer too.
    assert!(matches!(finished.code, Some(0 | 1)), "{command:?}\n{}", finished.stderr);
    Some((finished.stdout, scratch.read("peak").trim().parse::<f64>().unwrap() / 1024.0))
}

/// One run, or `None` if it ran out of time.
pub fn analysis(snapshot: &Path, name: &str, options: &Options) -> Option<Cost> {
    let (json, mebibytes) = watched(lfcpa_path(), options, |lfcpa| {
        lfcpa.arg("analyze").arg(snapshot).args(["--analysis", name]);
        lfcpa.args(["--format", "json", "--timings"])
    })?;
    let answers: Answers = serde_json::from_str(&json).unwrap();
    Some(Cost { milliseconds: answers.solve_ms.unwrap(), mebibytes, exact: answers.exact })
}

/// `None` if a run ran out of time.
pub fn fastest(runs: impl Iterator<Item = Option<Cost>>) -> Option<Cost> {
    let runs: Vec<_> = runs.collect::<Option<_>>()?;
    runs.into_iter().min_by(|a, b| a.milliseconds.total_cmp(&b.milliseconds))
}

/// The milliseconds that `-fipa-pta` took in the link that wrote the snapshot.
pub fn gcc_pass(snapshot: &Path) -> f64 {
    Snapshot::read(snapshot).unwrap().gcc.pass_nanoseconds.expect("-fipa-pta ran") as f64 / 1e6
}

/// The statements of the IR, without debug information.
pub fn statements(snapshot: &Snapshot) -> usize {
    let blocks = snapshot.program.bodies.values().flat_map(|body| body.blocks.values());
    let statements = blocks.flat_map(|block| &block.statements);
    statements.filter(|statement| !matches!(statement.action, Action::Bind { .. })).count()
}

pub fn time(milliseconds: f64) -> String {
    match milliseconds {
        ..10.0 => format!("{milliseconds:.1} ms"),
        ..1000.0 => format!("{milliseconds:.0} ms"),
        _ => format!("{:.2} s", milliseconds / 1000.0),
    }
}

/// The cells for time and memory.
pub fn cells(cost: Option<Cost>, options: &Options) -> String {
    match cost {
        Some(Cost { milliseconds, mebibytes, exact }) => {
            let remark = if exact { "" } else { " (inexact)" };
            format!("{}{remark} | {mebibytes:.0} MiB", time(milliseconds))
        }
        None => format!("over {} s | ", options.time_limit),
    }
}

pub fn ratio(numerator: Option<f64>, denominator: Option<f64>) -> String {
    numerator.zip(denominator).map_or(String::new(), |(a, b)| format!("{:.2}", a / b))
}

pub fn print_header(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
