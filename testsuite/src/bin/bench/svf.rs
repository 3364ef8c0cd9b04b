//! SVF's `wpa` as a peer. It reads clang's unoptimised bitcode after mem2reg.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use lfcpa_testsuite::{Run, Scratch};

use crate::Options;
use crate::measure::{Cost, watched};
use crate::sources::Sources;

const LLVM_VERSION: u32 = 19;

/// A program as SVF reads it.
pub struct Bitcode {
    installation: PathBuf,
    scratch: Scratch,
}

/// The name and option of the analysis of SVF that is nearest to one of ours.
pub fn peer_of(analysis: &str) -> Option<(&'static str, &'static str)> {
    match analysis {
        "lfcpa" => Some(("flow-sensitive", "-fspta")),
        "andersen" => Some(("Andersen", "-ander")),
        "steensgaard" => Some(("Steensgaard", "-steens")),
        _ => None,
    }
}

impl Bitcode {
    /// `None` unless `LFCPA_SVF` names the folder that holds `Release-build` and `z3.obj`.
    pub fn build(sources: &Sources) -> Option<Self> {
        let installation = env::var_os("LFCPA_SVF")?.into();
        let scratch = Scratch::new();
        let objects = sources.compile(&scratch, || {
            let mut clang = Command::new(format!("clang-{LLVM_VERSION}"));
            clang.args(["-O0", "-Xclang", "-disable-O0-optnone", "-emit-llvm"]);
            clang
        });
        let llvm = |tool| scratch.command(format!("{tool}-{LLVM_VERSION}"));
        llvm("llvm-link").args(objects).args(["-o", "linked.bc"]).succeed();
        // GCC's link drops what `main` cannot reach, so SVF is not given that either.
        let passes = ["-passes=internalize,globaldce,mem2reg", "-internalize-public-api-list=main"];
        llvm("opt").args(passes).args(["linked.bc", "-o", "program.bc"]).succeed();
        Some(Self { installation, scratch })
    }

    /// The time is SVF's own figure, without reading the bitcode. `None` if the time ran out.
    pub fn measure(&self, option: &str, options: &Options) -> Option<Cost> {
        let at = |path: &str| self.installation.join(path);
        let libraries = env::join_paths([at("Release-build/lib"), at("z3.obj/bin")]).unwrap();
        let (statistics, mebibytes) = watched(at("Release-build/bin/wpa"), options, |wpa| {
            wpa.env("LD_LIBRARY_PATH", libraries).arg(option);
            wpa.arg(format!("-extapi={}", at("Release-build/lib/extapi.bc").display()));
            wpa.arg(self.scratch.join("program.bc"))
        })?;
        // Earlier totals are those of its phases.
        let total = statistics.lines().rev().find_map(|line| line.strip_prefix("TotalTime"));
        let seconds: f64 = total.expect("wpa prints its time").trim().parse().unwrap();
        Some(Cost { milliseconds: 1000.0 * seconds, mebibytes, exact: true })
    }
}
