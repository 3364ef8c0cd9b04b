//! The benchmark on the corpus.

use std::path::PathBuf;
use std::time::Instant;

use lfcpa_protocol::Snapshot;
use lfcpa_testsuite::{NO_ANALYSIS, Run, Scratch, gcc, plugin_flag};

use crate::measure::{self, Cost, cells, fastest, print_header, ratio, time};
use crate::sources::Sources;
use crate::{Options, svf};

const FLAGS: [&str; 5] = ["-Og", "-fstrict-aliasing", "-flto", "-flto-partition=none", "-fipa-pta"];

/// One turn of every measurement, so that a change in the machine's load falls on all alike.
/// Times are in milliseconds.
struct Round {
    plain_link: f64,
    capturing_link: f64,
    gcc_pass: f64,
    /// In the order of the options.
    analyses: Vec<Option<Cost>>,
}

pub fn run(programs: &[String], options: &Options) {
    let mut captures = Vec::new();
    print_header(&["program", "analysis", "time", "peak memory", "time / GCC's", "time / ours"]);
    for name in programs {
        let (sources, scratch) = (Sources::of(name), Scratch::new());
        let rounds = rounds(&sources, &scratch, options);
        let least = |time: fn(&Round) -> f64| rounds.iter().map(time).fold(f64::INFINITY, f64::min);
        let (plain, capturing) = (least(|it| it.plain_link), least(|it| it.capturing_link));
        let gcc_pass = least(|it| it.gcc_pass);
        let snapshot = scratch.join("program.lfcpa");
        let statements = measure::statements(&Snapshot::read(&snapshot).unwrap());
        let added = 100.0 * (capturing / plain - 1.0);
        let (plain, capturing) = (time(plain), time(capturing));
        captures.push(format!("| {name} | {statements} | {plain} | {capturing} | {added:+.1}% |"));

        println!("| {name} | GCC -fipa-pta | {} | | 1.00 | |", time(gcc_pass));
        let bitcode = svf::Bitcode::build(&sources);
        for (index, analysis) in options.analysis.iter().enumerate() {
            let cost = fastest(rounds.iter().map(|round| round.analyses[index]));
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

fn compile(sources: &Sources, scratch: &Scratch) -> Vec<PathBuf> {
    sources.compile(scratch, || {
        let mut gcc = gcc();
        gcc.args(FLAGS);
        gcc
    })
}

/// Compiles the program. Returns the folder of its link with the plugin, and then the arguments.
pub fn link(name: &str, scratch: &Scratch) -> Vec<String> {
    let sources = Sources::of(name);
    let objects = compile(&sources, scratch).into_iter().map(|it| it.display().to_string());
    let flags = FLAGS.into_iter().chain([plugin_flag(), "-o", "program"]).map(String::from);
    let arguments =
        flags.chain(sources.model_flags()).chain(objects).chain(sources.libraries.clone());
    [scratch.path().display().to_string()].into_iter().chain(arguments).collect()
}

/// Leaves `program.lfcpa`.
fn rounds(sources: &Sources, scratch: &Scratch, options: &Options) -> Vec<Round> {
    let objects = compile(sources, scratch);
    let timed = |extra: &[&str]| {
        let mut gcc = scratch.gcc();
        gcc.args(FLAGS).args(extra).args(&objects).args(&sources.libraries).args(["-o", "program"]);
        let started = Instant::now();
        gcc.succeed();
        1000.0 * started.elapsed().as_secs_f64()
    };
    let snapshot = scratch.join("program.lfcpa");
    let models = sources.model_flags();
    let capture = Vec::from_iter(
        [plugin_flag(), NO_ANALYSIS].into_iter().chain(models.iter().map(String::as_str)),
    );
    let round = |_| {
        let (plain_link, capturing_link) = (timed(&[]), timed(&capture));
        let solve = |name: &String| measure::analysis(&snapshot, name, options);
        Round {
            plain_link,
            capturing_link,
            gcc_pass: measure::gcc_pass(&snapshot),
            analyses: options.analysis.iter().map(solve).collect(),
        }
    };
    (0..options.runs).map(round).collect()
}
