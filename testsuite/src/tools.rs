//! Finds and runs the programs under test.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use lfcpa_protocol::Snapshot;
use lfcpa_solver::library::Library;
use lfcpa_solver::{Model, Types};

/// The flag with which a link only captures.
pub const NO_ANALYSIS: &str = "-fplugin-arg-lfcpa-analysis=none";

/// A path below `testsuite/`.
pub fn testsuite_path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

/// The `lfcpa` binary, built once per process in the profile of this crate.
pub fn lfcpa_path() -> &'static Path {
    static PATH: LazyLock<PathBuf> =
        LazyLock::new(|| env::var_os("LFCPA_BIN").map_or_else(build_lfcpa, PathBuf::from));
    &PATH
}

fn build_lfcpa() -> PathBuf {
    let profile = if cfg!(debug_assertions) { "dev" } else { "release" };
    let mut cargo = Command::new(env!("CARGO"));
    // Build scripts watch these, so with a test's values every dependency would be built again.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(&name);
        }
    }
    let messages = cargo
        .args(["build", "--workspace", "--bin", "lfcpa", "--profile", profile])
        .arg("--message-format=json-render-diagnostics")
        .current_dir(testsuite_path(".."))
        .succeed()
        .stdout;
    let executable = |line: &str| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    };
    messages.lines().rev().find_map(executable).expect("cargo names the binary that it built")
}

pub fn lfcpa() -> Command {
    Command::new(lfcpa_path())
}

/// A `PATH` on which a build finds `lfcpa`.
pub fn search_path() -> OsString {
    let own = lfcpa_path().parent().map(Path::to_owned);
    let others = env::var_os("PATH").unwrap_or_default();
    env::join_paths(own.into_iter().chain(env::split_paths(&others))).unwrap()
}

pub fn gcc_name() -> OsString {
    env::var_os("LFCPA_GCC").unwrap_or_else(|| "gcc".into())
}

/// The compiler that `lfcpa cc` would run, without the plugin.
pub fn gcc() -> Command {
    Command::new(gcc_name())
}

pub fn gcc_major() -> u32 {
    gcc().arg("-dumpfullversion").succeed().stdout.split('.').next().unwrap().parse().unwrap()
}

/// Whether [`gcc`] itself can link with this flag. conda-forge's has no `-m32`, and cannot use gold.
pub fn gcc_links_with(flag: &str) -> bool {
    let scratch = crate::Scratch::new();
    scratch.write("empty.c", "int main(void) { return 0; }");
    let links = scratch.gcc().args([flag, "empty.c"]).finish().code == Some(0);
    let is_debians = gcc().arg("--version").succeed().stdout.contains("Debian");
    assert!(links || !is_debians, "GCC cannot link with {flag}");
    links
}

/// The flag that loads the plugin into [`gcc`].
pub fn plugin_flag() -> &'static str {
    static FLAG: LazyLock<String> = LazyLock::new(|| {
        let printed = lfcpa().args(["plugin-path", "--gcc"]).arg(gcc_name()).succeed();
        format!("-fplugin={}", printed.stdout.trim_end())
    });
    &FLAG
}

/// The folder of [`gcc`]'s plugin headers.
pub fn plugin_headers() -> PathBuf {
    gcc().arg("-print-file-name=plugin/include").succeed().stdout.trim_end().into()
}

/// What a command left behind.
#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn json<T: serde::de::DeserializeOwned>(&self) -> T {
        serde_json::from_str(&self.stdout).expect("the output is JSON of the expected shape")
    }
}

pub trait Run {
    /// Runs to the end, whatever the exit status.
    fn finish(&mut self) -> Finished;

    /// Runs to the end. Any other exit status than `code` gives the command and all its output.
    fn try_exit_with(&mut self, code: i32) -> Result<Finished, String>;

    #[track_caller]
    fn exit_with(&mut self, code: i32) -> Finished {
        match self.try_exit_with(code) {
            Ok(finished) => finished,
            Err(report) => panic!("{report}"),
        }
    }

    #[track_caller]
    fn succeed(&mut self) -> Finished {
        self.exit_with(0)
    }
}

impl Run for Command {
    fn finish(&mut self) -> Finished {
        let output = self.output().unwrap_or_else(|error| panic!("cannot run {self:?}: {error}"));
        Finished {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    fn try_exit_with(&mut self, code: i32) -> Result<Finished, String> {
        let finished = self.finish();
        if finished.code == Some(code) {
            return Ok(finished);
        }
        let Finished { code: found, stdout, stderr } = finished;
        let found = found.map_or("a signal".into(), |found| format!("status {found}"));
        Err(format!("{self:?} ended with {found}, not status {code}\n{stdout}{stderr}"))
    }
}

/// Lowers the snapshot as the commands do by default.
pub fn with_model<T>(snapshot: &Path, work: impl FnOnce(&Model) -> T) -> T {
    let snapshot = Snapshot::read(snapshot).unwrap();
    work(&Model::build(&snapshot.program, &library_of(&snapshot), Types::Auto))
}

pub(crate) fn library_of(snapshot: &Snapshot) -> Library {
    let mut library = Library::standard();
    snapshot.circumstances.models.iter().for_each(|text| library.add(text).unwrap());
    library
}
