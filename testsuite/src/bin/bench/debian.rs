//! The benchmark on the Debian suite. Each program is built once, and its link is then repeated.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use lfcpa_testsuite::{Run, Scratch, gcc, gcc_name, lfcpa, search_path, testsuite_path};

use crate::Options;
use crate::measure::{self, cells, fastest, gcc_pass, print_header, ratio, time};

pub const PROGRAMS: [&str; 6] = ["grep", "make", "gawk", "less", "nginx", "git"];

/// Stands in for `gcc`, and keeps the folder and the arguments of the last link with the plugin.
const RECORDER: &str = r#"#!/bin/sh
case " $* " in
*" -c "*) ;;
*" -fplugin="*) printf '%s\0' "$PWD" "$@" >"$BENCH_LINK" ;;
esac
PATH=$BENCH_PATH exec "$BENCH_GCC" "$@"
"#;

pub fn run(programs: &[String], options: &Options) {
    print_header(&["program", "analysis", "time", "peak memory", "time / GCC's"]);
    for name in programs {
        let scratch = Scratch::new();
        let (link, snapshot) = (build(name, &scratch), scratch.join("program.lfcpa"));
        let round = |_| {
            capture(&link, &snapshot, &scratch);
            let solve = |name: &String| measure::analysis(&snapshot, name, options);
            (gcc_pass(&snapshot), Vec::from_iter(options.analysis.iter().map(solve)))
        };
        let rounds = Vec::from_iter((0..options.runs).map(round));
        let gcc_pass = rounds.iter().map(|round| round.0).fold(f64::INFINITY, f64::min);
        println!("| {name} | GCC -fipa-pta | {} | | 1.00 |", time(gcc_pass));
        for (index, analysis) in options.analysis.iter().enumerate() {
            let cost = fastest(rounds.iter().map(|round| round.1[index]));
            let to_gcc = ratio(cost.map(|cost| cost.milliseconds), Some(gcc_pass));
            println!("| {name} | {analysis} | {} | {to_gcc} |", cells(cost, options));
        }
    }
}

/// Returns the folder of the program's link, and then its arguments.
pub fn build(name: &str, scratch: &Scratch) -> Vec<String> {
    // Written by a child, since a file that this process has had open may still be busy.
    let write = r#"mkdir bin && printf %s "$1" >bin/gcc && chmod +x bin/gcc"#;
    scratch.command("sh").args(["-c", write, "sh", RECORDER]).succeed();
    let mut path = scratch.join("bin:").into_os_string();
    path.push(search_path());
    let mut batch = lfcpa();
    batch.arg("batch").arg(testsuite_path("debian/suite.toml")).args(["--only", name]);
    batch.args(["--stop-after", "build", "--no-oracle", "--no-trace", "--output"]);
    batch.arg(scratch.join("batch")).env("PATH", path).env_remove("LFCPA_GCC");
    batch.env("BENCH_PATH", search_path()).env("BENCH_GCC", gcc_name());
    batch.env("BENCH_LINK", scratch.join("link")).succeed();
    scratch.read("link").split_terminator('\0').map(String::from).collect()
}

/// Stops the link once it has written the snapshot, since generating the code may take minutes.
fn capture(link: &[String], snapshot: &Path, scratch: &Scratch) {
    let _ = fs::remove_file(snapshot);
    let mut gcc = gcc();
    gcc.current_dir(&link[0]).args(&link[1..]).env("TMPDIR", scratch.path());
    gcc.arg(format!("-fplugin-arg-lfcpa-snapshot={}", snapshot.display()));
    let mut running = gcc.process_group(0).stderr(Stdio::null()).spawn().unwrap();
    while !snapshot.exists() && running.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(50));
    }
    Command::new("sh").args(["-c", &format!("kill -KILL -{}", running.id())]).finish();
    running.wait().unwrap();
    assert!(snapshot.exists(), "{gcc:?} left no snapshot");
}
