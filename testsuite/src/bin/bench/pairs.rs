//! What the pairs per block cost: the export, the dump and a first query, beside GCC's pass.

use std::fs;
use std::path::Path;
use std::time::Instant;

use lfcpa_protocol::Snapshot;
use lfcpa_protocol::ir::{Action, Statement};
use lfcpa_testsuite::corpus::PROGRAMS;
use lfcpa_testsuite::generated::{SHAPES, Shape};
use lfcpa_testsuite::{NO_ANALYSIS, Scratch, gcc_name, lfcpa_path};

use crate::measure::{gcc_pass, print_header, time, watched};
use crate::{Options, debian, real};

pub fn run(programs: &[String], options: &Options) {
    print_header(&[
        "program",
        "exact",
        "GCC's pass",
        "analyze",
        "first query",
        "export",
        "snapshot",
        "database",
        "dump",
        "link's memory",
    ]);
    for name in programs {
        let scratch = Scratch::new();
        let link = if PROGRAMS.contains(&name.as_str()) { real::link } else { debian::build }(
            name, &scratch,
        );
        let (snapshot, dump) = (scratch.join("program.lfcpa"), scratch.join("dump"));
        let linked = watched(gcc_name(), options, |gcc| {
            gcc.current_dir(&link[0]).args(&link[1..]).arg("-fplugin-arg-lfcpa-analysis=lfcpa");
            gcc.arg(format!("-fplugin-arg-lfcpa-snapshot={}", snapshot.display()));
            gcc.arg(format!("-fplugin-arg-lfcpa-dump={}", dump.display()));
            gcc.env("LFCPA_CACHE_DIR", scratch.join("cache"))
        });
        let (line, mut least) = (line_to_query(&snapshot), [f64::INFINITY; 3]);
        for _ in 0..options.runs {
            let analyze = cold(&scratch, &["analyze"], options).0;
            let query = timed(&scratch, &["query", &line], options).0;
            let export = cold(&scratch, &["export"], options).0;
            least = [least[0].min(analyze), least[1].min(query), least[2].min(export)];
        }
        let size = |path: &Path| fs::metadata(path).unwrap().len() as f64;
        let sized = |path: &Path| {
            format!("{:.1} MB ({:.1})", size(path) / 1e6, size(path) / size(&snapshot))
        };
        let is_exact = !fs::read_to_string(&dump).unwrap().contains("\n;; approximate");
        let (gcc_pass, [analyze, query, export]) = (gcc_pass(&snapshot), least);
        println!(
            "| {name} | {} | {} | {} | {} ({:.2}) | {} ({:.1}) | {:.1} MB | {} | {} | {:.0} MiB |",
            if is_exact { "yes" } else { "no" },
            time(gcc_pass),
            time(analyze),
            time(query),
            query / analyze,
            time(export),
            export / gcc_pass,
            size(&snapshot) / 1e6,
            sized(&scratch.join("program.db")),
            sized(&dump),
            linked.expect("the link ends in time").1,
        );
    }
}

/// Generated programs, each at two sizes. They are built at `-O0`, since GCC takes minutes to optimise them.
pub fn shapes(options: &Options) {
    print_header(&["shape", "command", "time", "grew", "peak memory"]);
    for Shape { name, source, size, command } in &SHAPES {
        let [small, large] = [size / 10, *size].map(|size| {
            let scratch = Scratch::new();
            scratch.compile("program", &source(size), &["-O0", "-w", NO_ANALYSIS]);
            let runs = (0..options.runs).map(|_| cold(&scratch, command, options));
            runs.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
        });
        let (times, grew) = (format!("{}, {}", time(small.0), time(large.0)), large.0 / small.0);
        println!(
            "| {name} {size} | `{}` | {times} | {grew:.1}× | {:.0} MiB |",
            command.join(" "),
            large.1
        );
    }
}

/// The middle line of the function with the most statements.
fn line_to_query(snapshot: &Path) -> String {
    let program = Snapshot::read(snapshot).unwrap().program;
    let body = program.bodies.values().max_by_key(|body| body.actions().count()).unwrap();
    let statements = body.blocks.values().flat_map(|block| &block.statements);
    let is_assignment = |it: &&Statement| matches!(it.action, Action::Assign { .. });
    let positions = Vec::from_iter(statements.filter(is_assignment).filter_map(|it| it.position));
    let at = positions[positions.len() / 2];
    format!("{}:{}", String::from_utf8_lossy(&program.files[at.file].path), at.line)
}

/// Without a cached result.
fn cold(scratch: &Scratch, command: &[&str], options: &Options) -> (f64, f64) {
    let _ = fs::remove_dir_all(scratch.join("cache/results"));
    timed(scratch, command, options)
}

/// The whole command on `program.lfcpa`: its milliseconds, and its peak memory in MiB.
fn timed(scratch: &Scratch, command: &[&str], options: &Options) -> (f64, f64) {
    let started = Instant::now();
    let finished = watched(lfcpa_path(), options, |lfcpa| {
        lfcpa.arg(command[0]).arg(scratch.join("program.lfcpa")).args(&command[1..]);
        lfcpa.env("LFCPA_CACHE_DIR", scratch.join("cache"))
    });
    (1000.0 * started.elapsed().as_secs_f64(), finished.expect("the command ends in time").1)
}
