//! A folder for one test.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::tools::{Run, gcc_name, lfcpa_path, search_path};

/// The entries of a folder, sorted.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()).collect();
    paths.sort();
    paths
}

/// A temporary folder in which commands run. It is removed on drop.
pub struct Scratch(TempDir);

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::with_prefix("lfcpa-test-").expect("a temporary folder can be made"))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    /// Writes a shell script that can be run.
    pub fn script(&self, name: &str, text: &str) -> PathBuf {
        // Were this process to write it, a child of another thread might hold it open, and busy.
        let write = r#"printf '#!/bin/sh\n%s\n' "$2" >"$1" && chmod +x "$1""#;
        self.command("sh").args(["-c", write, "sh", name, text]).succeed();
        self.join(name)
    }

    /// Runs a script under `sh -e`, with `lfcpa` on its path and GCC as `$GCC`.
    pub fn shell(&self, script: &str) -> Command {
        let mut shell = self.command("sh");
        shell.args(["-ec", script]).env("PATH", search_path()).env("GCC", gcc_name());
        shell
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> String {
        let path = self.join(name);
        fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }

    /// The [`entries`] of a folder below this one.
    pub fn list(&self, folder: impl AsRef<Path>) -> Vec<PathBuf> {
        entries(&self.join(folder))
    }

    /// A command that runs in this folder.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path());
        command
    }

    pub fn lfcpa(&self) -> Command {
        self.command(lfcpa_path())
    }

    pub fn gcc(&self) -> Command {
        self.command(gcc_name())
    }

    /// Writes `NAME.c`, builds the program `NAME` with `lfcpa cc FLAGS`, and returns its snapshot.
    #[track_caller]
    pub fn compile(&self, name: &str, source: &str, flags: &[&str]) -> PathBuf {
        let file = format!("{name}.c");
        self.write(&file, source);
        self.lfcpa().arg("cc").args(flags).args([&file, "-o", name]).succeed();
        self.join(format!("{name}.lfcpa"))
    }
}
