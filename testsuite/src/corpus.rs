//! The real programs of `testsuite/corpus`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Once;

use crate::tools::{Run, lfcpa, testsuite_path};

pub const PROGRAMS: [&str; 7] = ["bzip2", "zlib", "lz4", "xz", "lua", "quickjs", "sqlite"];
pub const LEVELS: [&str; 3] = ["-O0", "-Og", "-O2"];

/// A path below `testsuite/corpus`, whose sources are fetched first.
pub fn path(relative: &str) -> PathBuf {
    static FETCH: Once = Once::new();
    FETCH.call_once(|| _ = Command::new(testsuite_path("corpus/fetch")).succeed());
    testsuite_path("corpus").join(relative)
}

pub fn bzip2_folder() -> PathBuf {
    path("sources/bzip2-sys/bzip2-1.0.8")
}

/// The files of the program `bzip2`.
pub fn bzip2_sources() -> Vec<PathBuf> {
    let names = "blocksort bzip2 bzlib compress crctable decompress huffman randtable".split(' ');
    names.map(|name| bzip2_folder().join(format!("{name}.c"))).collect()
}

/// What `lfcpa batch` left of one program.
pub struct Built {
    pub snapshot: PathBuf,
    pub traces: Vec<PathBuf>,
}

/// Builds a program in `output`, or finds it there. If `traced`, also runs its workloads.
pub fn build(name: &str, level: &str, traced: bool, output: &Path) -> Result<Built, String> {
    let mut batch = lfcpa();
    batch.arg("batch").arg(path("suite.toml")).args(["--only", name, "--flag", level]);
    batch.args(["--stop-after", if traced { "trace" } else { "build" }]);
    batch.arg("--output").arg(output).try_exit_with(0)?;
    let traces = fs::read_dir(output.join(name).join("traces")).into_iter().flatten();
    Ok(Built {
        snapshot: output.join(format!("{name}/build/{name}.lfcpa")),
        traces: traces.map(|entry| entry.unwrap().path()).collect(),
    })
}
