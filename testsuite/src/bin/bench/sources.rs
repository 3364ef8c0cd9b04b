//! The corpus's sources and flags, for builds that `lfcpa batch` does not do.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use glob::Pattern;
use lfcpa_testsuite::{Run, Scratch, corpus};
use rayon::prelude::*;
use serde::Deserialize;

#[derive(Deserialize)]
struct Suite {
    program: Vec<Sources>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Sources {
    name: String,
    directory: String,
    sources: Vec<String>,
    exclude: Vec<String>,
    flags: Vec<String>,
    models: Vec<String>,
    pub libraries: Vec<String>,
    workloads: Vec<String>,
}

impl Sources {
    pub fn of(name: &str) -> Self {
        let suite: Suite =
            toml::from_str(&fs::read_to_string(corpus::path("suite.toml")).unwrap()).unwrap();
        let found = suite.program.into_iter().find(|program| program.name == name);
        found.unwrap_or_else(|| panic!("the corpus has no program {name}"))
    }

    /// The flags that give its model files to a link.
    pub fn model_flags(&self) -> Vec<String> {
        let paths = self.models.iter().map(|file| corpus::path(&self.directory).join(file));
        paths.map(|path| format!("-fplugin-arg-lfcpa-models={}", path.display())).collect()
    }

    /// Each workload as a command that runs `program` in an empty folder of `scratch`.
    pub fn workloads(&self, scratch: &Scratch, program: &Path) -> Vec<Command> {
        let folder = scratch.join("run");
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir(&folder).unwrap();
        let command = |script: &String| {
            let mut shell = Command::new("sh");
            shell.args(["-ec", script]).current_dir(&folder).env("PROGRAM", program);
            shell.env("SOURCE", corpus::path(&self.directory));
            // A database in a file would time the disk.
            shell.env("SQLITE_DATABASE", ":memory:");
            shell
        };
        self.workloads.iter().map(command).collect()
    }

    /// Compiles each source into `scratch`, and returns the objects.
    pub fn compile(
        &self,
        scratch: &Scratch,
        compiler: impl Fn() -> Command + Sync,
    ) -> Vec<PathBuf> {
        let directory = corpus::path(&self.directory);
        let root = Pattern::escape(directory.to_str().unwrap());
        let is_wanted = |file: &PathBuf| {
            !self.exclude.iter().any(|pattern| Pattern::new(pattern).unwrap().matches_path(file))
        };
        let matches = |pattern| glob::glob(&format!("{root}/{pattern}")).unwrap();
        let files: Vec<_> =
            self.sources.iter().flat_map(matches).map(Result::unwrap).filter(is_wanted).collect();
        let compile = |(number, file)| {
            let object = scratch.join(format!("{number}.o"));
            let mut command = compiler();
            command.args(&self.flags).arg("-c").arg(file).arg("-o").arg(&object);
            command.current_dir(&directory).succeed();
            object
        };
        files.par_iter().enumerate().map(compile).collect()
    }
}
