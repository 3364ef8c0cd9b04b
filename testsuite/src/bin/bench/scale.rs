//! How time and memory grow with a program's size.

use std::path::PathBuf;

use lfcpa_protocol::Snapshot;
use lfcpa_testsuite::{NO_ANALYSIS, Scratch, generated};

use crate::Options;
use crate::measure::{self, Cost, cells, print_header, ratio};

/// The size of the program from which the statements of a part are counted.
const SAMPLE_PARTS: usize = 32;

pub fn run(sizes: &[usize], options: &Options) {
    let scratch = Scratch::new();
    let (_, per_sample) = capture(&scratch, SAMPLE_PARTS);
    let programs: Vec<_> = sizes
        .iter()
        .map(|size| capture(&scratch, (size * SAMPLE_PARTS).div_ceil(per_sample)))
        .collect();
    print_header(&["analysis", "IR statements", "time", "peak memory", "time grew", "memory grew"]);
    for analysis in &options.analysis {
        // The sizes take turns, so that a change in the machine's load falls on all alike.
        let run = |(snapshot, _): &(PathBuf, usize)| measure::analysis(snapshot, analysis, options);
        let rounds: Vec<Vec<_>> =
            (0..options.runs).map(|_| programs.iter().map(run).collect()).collect();
        let mut before: Option<Cost> = None;
        for (index, (_, statements)) in programs.iter().enumerate() {
            let cost = measure::fastest(rounds.iter().map(|round| round[index]));
            let growth = |of: fn(Cost) -> f64| ratio(cost.map(of), before.map(of));
            let growths = [growth(|c| c.milliseconds), growth(|c| c.mebibytes)].join(" | ");
            println!("| {analysis} | {statements} | {} | {growths} |", cells(cost, options));
            before = cost;
        }
    }
}

/// The snapshot of a generated program, and its number of statements.
fn capture(scratch: &Scratch, parts: usize) -> (PathBuf, usize) {
    let flags = ["-O0", NO_ANALYSIS];
    let snapshot =
        scratch.compile(&format!("p{parts}"), &generated::loosely_coupled(parts), &flags);
    let statements = measure::statements(&Snapshot::read(&snapshot).unwrap());
    (snapshot, statements)
}
