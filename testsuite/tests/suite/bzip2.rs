//! The main job on a real program, built the two ways that users build.

use std::path::Path;
use std::{env, fs};

use lfcpa_testsuite::corpus::{self, LEVELS};
use lfcpa_testsuite::{Answers, Run, Scratch, lfcpa_path, plugin_path};
use rayon::prelude::*;

const SOURCES: [&str; 8] = [
    "blocksort.c",
    "bzip2.c",
    "bzlib.c",
    "compress.c",
    "crctable.c",
    "decompress.c",
    "huffman.c",
    "randtable.c",
];

fn copy_of_bzip2() -> Scratch {
    let scratch = Scratch::new();
    for entry in fs::read_dir(corpus::path("sources/bzip2-sys/bzip2-1.0.8")).unwrap() {
        let entry = entry.unwrap();
        fs::copy(entry.path(), scratch.join(entry.file_name())).unwrap();
    }
    scratch
}

fn check_answers(snapshot: &Path, level: &str) {
    let answers = Answers::of(snapshot, "lfcpa").unwrap();
    assert!(answers.exact, "{level}");
    assert!(answers.derefs.len() > 2000, "{level}: {} dereferences", answers.derefs.len());
    let reachable: Vec<_> = answers.derefs.iter().filter(|deref| deref.reachable).collect();
    assert!(reachable.len() > 2000, "{level}: {} are reachable", reachable.len());
    let empty: Vec<_> = reachable.iter().filter(|d| answers.sets[d.set].is_empty()).collect();
    assert!(empty.is_empty(), "{level}: {empty:#?}");
}

#[test]
fn through_plain_gcc() {
    let plugin = format!("-fplugin={}", plugin_path().display());
    LEVELS.par_iter().for_each(|level| {
        let scratch = copy_of_bzip2();
        let mut gcc = scratch.gcc();
        gcc.args([level, "-w", "-flto", "-flto-partition=none", &plugin, "-o", "bzip2"]);
        gcc.args(SOURCES).succeed();
        check_answers(&scratch.join("bzip2.lfcpa"), level);
    });
}

#[test]
fn through_its_own_makefile() {
    let folders = [lfcpa_path().parent().unwrap().to_owned()].into_iter();
    let path = env::join_paths(folders.chain(env::split_paths(&env::var_os("PATH").unwrap())));
    let path = path.unwrap();
    LEVELS.par_iter().for_each(|level| {
        let scratch = copy_of_bzip2();
        let flags = format!("CFLAGS={level} -g -D_FILE_OFFSET_BITS=64");
        scratch.command("make").env("PATH", &path).args(["CC=lfcpa cc", &flags, "test"]).succeed();
        check_answers(&scratch.join("bzip2.lfcpa"), level);
    });
}
