//! The benchmark on the corpus.

use std::time::Instant;

use lfcpa_protocol::Snapshot;
use lfcpa_testsuite::{Run, Scratch, gcc, plugin_path};

use crate::measure::{self, cells, median, print_header, ratio, time};
use crate::sources::Sources;
use crate::{Options, svf};

const FLAGS: [&str; 4] = ["-Og", "-flto", "-flto-partition=none", "-fipa-pta"];

/// Medians, in milliseconds.
struct Links {
    plain: f64,
    capturing: f64,
    gcc_pass: f64,
}

pub fn run(programs: &[String], options: &Options) {
    let mut captures = Vec::new();
    print_header(&["program", "analysis", "time", "peak memory", "time / GCC's", "time / ours"]);
    for name in programs {
        let (sources, scratch) = (Sources::of(name), Scratch::new());
        let Links { plain, capturing, gcc_pass } = link(&sources, &scratch, options);
        let snapshot = scratch.join("program.lfcpa");
        let statements = measure::statements(&Snapshot::read(&snapshot).unwrap());
        let added = 100.0 * (capturing / plain - 1.0);
        let (plain, capturing) = (time(plain), time(capturing));
        captures.push(format!("| {name} | {statements} | {plain} | {capturing} | {added:+.1}% |"));

        println!("| {name} | GCC -fipa-pta | {} | | 1.00 | |", time(gcc_pass));
        let bitcode = svf::Bitcode::build(&sources);
        for analysis in &options.analysis {
            let cost = measure::analysis(&snapshot, analysis, options);
            let ours = cost.map(|cost| cost.milliseconds);
            let to_gcc = ratio(ours, Some(gcc_pass));
            println!("| {name} | {analysis} | {} | {to_gcc} | |", cells(cost, options));
            if let Some((bitcode, (peer, option))) = bitcode.as_ref().zip(svf::peer_of(analysis)) {
                let cost = bitcode.measure(option, options);
                let theirs = cost.map(|cost| cost.milliseconds);
                let ratios = [ratio(theirs, Some(gcc_pass)), ratio(theirs, ours)].join(" | ");
                println!("| {name} | SVF {peer} | {} | {ratios} |", cells(cost, options));
            }
        }
    }
    println!();
    print_header(&["program", "IR statements", "link", "link with capture", "added"]);
    println!("{}", captures.join("\n"));
}

/// Links in turn without and with the plugin, and leaves `program.lfcpa`.
fn link(sources: &Sources, scratch: &Scratch, options: &Options) -> Links {
    let objects = sources.compile(scratch, || {
        let mut gcc = gcc();
        gcc.args(FLAGS);
        gcc
    });
    let timed = |extra: &[&str]| {
        let mut gcc = scratch.gcc();
        gcc.args(FLAGS).args(extra).args(&objects).args(&sources.libraries).args(["-o", "program"]);
        let started = Instant::now();
        gcc.succeed();
        1000.0 * started.elapsed().as_secs_f64()
    };
    let plugin = format!("-fplugin={}", plugin_path().display());
    let round = |_| {
        let (plain, capturing) =
            (timed(&[]), timed(&[&plugin, "-fplugin-arg-lfcpa-analysis=none"]));
        let pass = Snapshot::read(&scratch.join("program.lfcpa")).unwrap().gcc.pass_nanoseconds;
        [plain, capturing, pass.expect("-fipa-pta ran") as f64 / 1e6]
    };
    let rounds: Vec<_> = (0..options.runs).map(round).collect();
    let [plain, capturing, gcc_pass] =
        [0, 1, 2].map(|column| median(rounds.clone(), |round| round[column])[column]);
    Links { plain, capturing, gcc_pass }
}
