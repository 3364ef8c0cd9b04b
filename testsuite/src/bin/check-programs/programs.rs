//! Where the programs come from. Those of others are no part of this repository.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use lfcpa_testsuite::{Run, Scratch, entries, tangled, testsuite_path};

const GCC_ARCHIVES: &str = "/usr/src/gcc-12/gcc-12*.tar.xz";
/// From version 15 on, GCC takes `f()` for a function without parameters.
const BEFORE_C23: &str = "-std=gnu17";
const CSMITH_HEADERS: &str = "-I/usr/include/csmith";

pub struct Program {
    pub name: String,
    source: Source,
}

enum Source {
    File(PathBuf),
    Csmith,
    Tangled(u64),
}

impl Program {
    pub fn terminates(&self) -> bool {
        !matches!(self.source, Source::Csmith)
    }

    /// Whether it fails if it goes wrong. Any other prints a checksum.
    pub fn checks_itself(&self) -> bool {
        matches!(self.source, Source::File(_))
    }

    /// The argument that gives the plugin the program's models, if it has any.
    pub fn models(&self, scratch: &Scratch) -> Option<String> {
        matches!(self.source, Source::Tangled(_)).then(|| {
            let path = scratch.write("p.models", tangled::MODELS);
            format!("-fplugin-arg-lfcpa-models={}", path.display())
        })
    }

    /// The arguments with which GCC builds it in this folder.
    pub fn prepare(&self, scratch: &Scratch) -> Vec<String> {
        match &self.source {
            Source::File(path) => {
                let text = fs::read(path).unwrap();
                let options: Vec<_> =
                    String::from_utf8_lossy(&text).lines().flat_map(stated_options).collect();
                // From version 14 on, GCC refuses the old C of these tests.
                let rest = ["-fpermissive".into(), path.display().to_string(), "-lm".into()];
                [vec![BEFORE_C23.into()], options, rest.into()].concat()
            }
            Source::Csmith => {
                scratch.command("csmith").args(["--seed", &self.name, "--output", "p.c"]).succeed();
                vec![CSMITH_HEADERS.into(), "p.c".into()]
            }
            Source::Tangled(seed) => {
                scratch.write("p.c", tangled::program(*seed));
                vec![BEFORE_C23.into(), "p.c".into()]
            }
        }
    }
}

/// The flags of a `dg-options` or `dg-additional-options` comment that holds for every target.
fn stated_options(line: &str) -> Vec<String> {
    let states = line.contains("{ dg-options") || line.contains("{ dg-additional-options");
    let quoted = line.split('"').nth(1).filter(|_| states && !line.contains("{ target"));
    quoted.unwrap_or("").split_whitespace().map(String::from).collect()
}

pub fn csmith(seeds: u32) -> Vec<Program> {
    (1..=seeds).map(|seed| Program { name: seed.to_string(), source: Source::Csmith }).collect()
}

pub fn tangled(seeds: u32) -> Vec<Program> {
    let program =
        |seed: u32| Program { name: seed.to_string(), source: Source::Tangled(seed.into()) };
    (1..=seeds).map(program).collect()
}

pub fn torture(folder: Option<PathBuf>) -> Vec<Program> {
    let folder =
        fs::canonicalize(folder.unwrap_or_else(unpack_torture)).expect("the folder exists");
    let mut files = entries(&folder);
    files.retain(|file| file.extension().is_some_and(|extension| extension == "c"));
    let program = |file: PathBuf| Program {
        name: file.file_stem().unwrap().display().to_string(),
        source: Source::File(file),
    };
    files.into_iter().map(program).collect()
}

/// Some tests include files from `gcc.dg`, so that is unpacked too.
fn unpack_torture() -> PathBuf {
    let root = testsuite_path("../target/gcc-tests");
    if !root.exists() {
        let archive = glob::glob(GCC_ARCHIVES).unwrap().flatten().next();
        let archive = archive.expect("install gcc-12-source, or name a folder with --torture");
        let partial = root.with_extension("partial");
        fs::create_dir_all(&partial).unwrap();
        let mut tar = Command::new("tar");
        tar.arg("-xf")
            .arg(archive)
            .arg("-C")
            .arg(&partial)
            .args(["--strip-components=3", "--wildcards"]);
        tar.args(["*/gcc/testsuite/gcc.c-torture/execute", "*/gcc/testsuite/gcc.dg"]).succeed();
        fs::rename(partial, &root).unwrap();
    }
    root.join("gcc.c-torture/execute")
}
