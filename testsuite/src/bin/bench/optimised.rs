//! What feedback does to programs, beside GCC's best without it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use lfcpa_testsuite::feedback::{WHOLE_PROGRAM, train};
use lfcpa_testsuite::{Run, Scratch, entries, gcc, testsuite_path};
use rayon::prelude::*;

use crate::Options;
use crate::measure::{print_header, time};
use crate::sources::Sources;

/// Without the plugin, with feedback, and with a profile too.
const BUILDS: [Option<&str>; 3] = [None, Some("--feedback"), Some("--feedback=profile")];

/// The peer gets its own interprocedural sets, which feedback overrides.
const GCC_AT_ITS_BEST: &str = "-fipa-pta";

struct Built {
    program: PathBuf,
    link_milliseconds: f64,
    vectorised_loops: usize,
}

fn milliseconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    1000.0 * started.elapsed().as_secs_f64()
}

fn build(scratch: &Scratch, arguments: &[String], index: usize) -> Built {
    let mut cc = BUILDS[index].map_or_else(|| scratch.gcc(), |_| scratch.lfcpa());
    cc.args(
        BUILDS[index]
            .map_or([&WHOLE_PROGRAM[..], &[GCC_AT_ITS_BEST]].concat(), |flag| vec!["cc", flag]),
    );
    let program = scratch.join(format!("program{index}"));
    cc.args(arguments).arg("-fopt-info-vec-optimized").arg("-o").arg(&program);
    let mut remarks = String::new();
    let link_milliseconds = milliseconds(|| remarks = cc.succeed().stderr);
    for warning in remarks.lines().filter(|line| line.contains("warning: lfcpa")) {
        println!("{warning}");
    }
    Built {
        program,
        link_milliseconds,
        vectorised_loops: remarks.matches("loop vectorized").count(),
    }
}

/// The builds take turns, so that a change in the machine's load falls on all alike.
fn least_times(builds: &[Built; 3], options: &Options, mut run: impl FnMut(&Path)) -> [f64; 3] {
    let mut least = [f64::INFINITY; 3];
    for _ in 0..options.runs {
        for (least, built) in least.iter_mut().zip(builds) {
            *least = least.min(milliseconds(|| run(&built.program)));
        }
    }
    least
}

pub fn kernels(level: &str, options: &Options) {
    print_header(&["kernel", "GCC", "times faster with feedback", "with a profile too"]);
    for source in entries(&testsuite_path("optimise/kernels")) {
        let (scratch, arguments) =
            (Scratch::new(), [level.to_owned(), source.display().to_string()]);
        let trace = |program: &Path, traces: &Path| {
            Command::new(program).env("LFCPA_TRACE_DIR", traces).try_exit_with(0).map(drop)
        };
        train(&scratch, &arguments, trace).unwrap();
        let builds = [0, 1, 2].map(|index| build(&scratch, &arguments, index));
        let expected = Command::new(&builds[0].program).succeed().stdout;
        let run = |program: &Path| assert_eq!(Command::new(program).succeed().stdout, expected);
        let [plain, fed, profiled] = least_times(&builds, options, run);
        let name = source.file_name().unwrap().display();
        println!("| {name} | {} | {:.2} | {:.2} |", time(plain), plain / fed, plain / profiled);
    }
}

/// Several programs are linked at once. Their workloads are timed when all links are done.
pub fn corpus(programs: &[String], level: &str, options: &Options) {
    let prepare = |name: &String| {
        let (sources, scratch) = (Sources::of(name), Scratch::new());
        let objects = sources.compile(&scratch, || {
            let mut gcc = gcc();
            gcc.args(WHOLE_PROGRAM).args([GCC_AT_ITS_BEST, level]);
            gcc
        });
        let objects = objects.iter().map(|object| object.display().to_string());
        let arguments =
            Vec::from_iter(objects.chain([level.into()]).chain(sources.libraries.clone()));
        let trace = |program: &Path, traces: &Path| {
            let run =
                |it: &mut Command| it.env("LFCPA_TRACE_DIR", traces).try_exit_with(0).map(drop);
            sources.workloads(&scratch, program).iter_mut().try_for_each(run)
        };
        let (first, last) = rayon::join(
            || rayon::join(|| build(&scratch, &arguments, 0), || build(&scratch, &arguments, 1)),
            || train(&scratch, &arguments, trace).map(|()| build(&scratch, &arguments, 2)).unwrap(),
        );
        let builds = [first.0, first.1, last];
        let counts = builds.each_ref().map(|it| instructions(&sources, &scratch, &it.program));
        (sources, scratch, builds, counts)
    };
    let prepared: Vec<_> = programs.par_iter().with_max_len(1).map(prepare).collect();
    println!("Each cell is GCC alone, then with feedback, then with a profile too.\n");
    print_header(&["program", "instructions", "time", "vectorised loops", "link"]);
    let mut logarithms = [0.0; 3];
    for (name, (sources, scratch, builds, counts)) in programs.iter().zip(&prepared) {
        let printed = |program: &Path| {
            Vec::from_iter(
                sources.workloads(scratch, program).iter_mut().map(|it| it.succeed().stdout),
            )
        };
        let expected = printed(&builds[0].program);
        let run = |program: &Path| assert_eq!(printed(program), expected, "{name}");
        let (times, links) =
            (least_times(builds, options, run), builds.each_ref().map(|it| it.link_milliseconds));
        println!(
            "| {name} | {:.1} million, {} | {}, {} | {} | {}, {} |",
            counts[0] / 1e6,
            changes(*counts, 2),
            time(times[0]),
            changes(times, 0),
            builds.each_ref().map(|it| it.vectorised_loops.to_string()).join(", "),
            time(links[0]),
            changes(links, 0),
        );
        logarithms
            .iter_mut()
            .zip(counts)
            .for_each(|(sum, count)| *sum += count.ln() / programs.len() as f64);
    }
    println!("| Geometric mean | {} | | | |", changes(logarithms.map(f64::exp), 2));
}

fn changes([plain, fed, profiled]: [f64; 3], digits: usize) -> String {
    [fed, profiled].map(|it| format!("{:+.digits$}%", 100.0 * (it / plain - 1.0))).join(", ")
}

/// Of the program's processes in all workloads, the C library's included.
fn instructions(sources: &Sources, scratch: &Scratch, program: &Path) -> f64 {
    let (folder, wrapper) = (scratch.join("counts"), scratch.join("counted"));
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir(&folder).unwrap();
    // Written by a child, since a file that this process has had open may still be busy.
    let write = r#"printf '#!/bin/sh\n%s\n' "$1" >counted && chmod +x counted"#;
    let script = r#"exec valgrind --quiet --tool=callgrind --callgrind-out-file="$COUNTS/%p" "$COUNTED" "$@""#;
    scratch.command("sh").args(["-c", write, "sh", script]).succeed();
    for mut workload in sources.workloads(scratch, &wrapper) {
        workload.env("COUNTS", &folder).env("COUNTED", program).succeed();
    }
    let count = |file: PathBuf| {
        let text = fs::read_to_string(file).unwrap();
        text.lines()
            .find_map(|line| line.strip_prefix("summary: "))
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    entries(&folder).into_iter().map(count).sum()
}
