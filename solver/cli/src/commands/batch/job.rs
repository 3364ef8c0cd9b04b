//! Takes one program through its build, its workloads and the comparison, in a folder of its own.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, anyhow};
use serde::{Serialize, Serializer};

use super::results::{Row, Status};
use super::suite::{Program, Recipe};
use super::supervisor::{Ending, Supervisor};
use super::tree;
use crate::comparison::Comparison;
use crate::input::{MODELS_VARIABLE, TypesArg};
use crate::method::{Method, Tuning};

/// The comparison solves the program anyway, so the link only captures it.
const CAPTURE_ONLY: &str = "-fplugin-arg-lfcpa-analysis=none";
const MODELS: &str = "-fplugin-arg-lfcpa-models=";
const ORACLE: &str = "-fplugin-arg-lfcpa-oracle";
const CRASH_SIGNS: [&str; 2] = ["internal compiler error", "signal terminated program"];

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, clap::ValueEnum)]
pub enum Stage {
    /// Leave a snapshot
    Build,
    /// Also run the workloads and leave their traces
    Trace,
    /// Also compare the analyses
    Compare,
}

/// The options that shape every job.
#[derive(Serialize, clap::Args)]
pub struct Settings {
    /// The last thing to do with each program
    #[arg(long, value_enum, value_name = "STAGE", default_value_t = Stage::Compare)]
    pub stop_after: Stage,
    /// Compare only these analyses
    #[arg(long = "analysis", value_name = "NAME", value_delimiter = ',')]
    #[serde(serialize_with = "by_name")]
    pub analyses: Vec<Method>,
    /// Do not ask GCC's alias oracle, which takes time in the square of a function's size
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub no_oracle: bool,
    /// Build with `lfcpa cc --feedback`
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub feedback: bool,
    /// Run the workloads without tracing, as a check of the build
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub no_trace: bool,
    #[command(flatten)]
    #[serde(skip_serializing_if = "TypesArg::is_default")]
    pub types: TypesArg,
    #[command(flatten)]
    pub tuning: Tuning,
}

fn by_name<S: Serializer>(methods: &[Method], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(methods.iter().map(|method| method.name()))
}

pub struct Job<'a> {
    pub program: &'a Program,
    pub settings: &'a Settings,
    pub lfcpa: &'a Path,
    /// Absolute, and empty at the start.
    pub folder: &'a Path,
    pub supervisor: Supervisor<'a>,
}

/// Why a job ended early.
enum Stop {
    /// In a way that the stage names.
    Failed(anyhow::Error),
    As(Status, String),
    Interrupted,
}

impl<E: Into<anyhow::Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

struct Built {
    snapshot: PathBuf,
    traces: Vec<PathBuf>,
    executable: Option<PathBuf>,
}

impl Job<'_> {
    /// `None` if the batch was interrupted.
    pub fn run(&self) -> Option<Row> {
        let mut failure = Status::BuildFailed;
        let (status, detail, comparison) = match self.run_stages(&mut failure) {
            Ok(comparison) => (Status::Ok, None, comparison),
            Err(Stop::Failed(error)) => (failure, Some(format!("{error:#}")), None),
            Err(Stop::As(status, detail)) => (status, Some(detail), None),
            Err(Stop::Interrupted) => return None,
        };
        Some(Row { name: self.program.name.clone(), status, detail, comparison })
    }

    /// Keeps in `failure` what it would mean to fail now.
    fn run_stages(&self, failure: &mut Status) -> Result<Option<Comparison>, Stop> {
        let runs = self.settings.stop_after >= Stage::Trace && !self.program.workloads.is_empty();
        let mut built = self.build(runs && !self.settings.no_trace)?;
        if let Some(executable) = built.executable.as_ref().filter(|_| runs) {
            *failure = Status::WorkloadFailed;
            built.traces = self.trace(executable)?;
        }
        *failure = Status::AnalysisFailed;
        (self.settings.stop_after == Stage::Compare).then(|| self.compare(&built)).transpose()
    }

    fn build(&self, traced: bool) -> Result<Built, Stop> {
        let Program { directory, flags, name, .. } = self.program;
        fs::read_dir(directory).with_context(|| format!("cannot open {}", directory.display()))?;
        let mut cc = vec!["cc", CAPTURE_ONLY];
        cc.extend(traced.then_some("--trace"));
        cc.extend(self.settings.feedback.then_some("--feedback"));
        cc.extend((!self.settings.no_oracle).then_some(ORACLE));
        let cc = &cc[..];
        let executable = match &self.program.recipe {
            Recipe::Snapshot { path, traces } => {
                let traces = self.program.find(traces, &[])?;
                let traces = traces.iter().map(|trace| directory.join(trace)).collect();
                return Ok(Built { snapshot: directory.join(path), traces, executable: None });
            }
            Recipe::Sources { patterns, exclude, libraries } => {
                let executable = self.folder.join("build").join(name);
                fs::create_dir(self.folder.join("build"))?;
                let mut command = Command::new(self.lfcpa);
                command.args(cc).args(flags).args(self.program.find(patterns, exclude)?);
                let argument =
                    |file: PathBuf| OsString::from_iter([MODELS.into(), file.into_os_string()]);
                command.args(self.model_files().map(argument));
                command.args(libraries).arg("-o").arg(&executable).current_dir(directory);
                self.step("build", &mut command, None)?;
                executable
            }
            Recipe::Command { script, executable } => self.build_copy(script, cc)?.join(executable),
        };
        let mut snapshot = executable.clone().into_os_string();
        snapshot.push(".lfcpa");
        if !Path::new(&snapshot).is_file() {
            let missing = snapshot.display();
            Err(anyhow!("the build left no {missing}; did it link that program with $CC?"))?;
        }
        Ok(Built { snapshot: snapshot.into(), traces: Vec::new(), executable: Some(executable) })
    }

    /// Runs a build script in a copy of the program's directory, and returns the copy.
    fn build_copy(&self, script: &str, cc: &[&str]) -> Result<PathBuf, Stop> {
        let copy = self.folder.join("build");
        tree::copy(&self.program.directory, &copy)?;

        // Build systems split $CC at spaces, so it names lfcpa through $PATH and not by its path.
        let tools = self.folder.join("bin");
        fs::create_dir(&tools)?;
        symlink(self.lfcpa, tools.join("lfcpa"))?;
        let inherited = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([tools].into_iter().chain(env::split_paths(&inherited)))?;
        let mut build = self.shell(script, &copy);
        let mut cc = format!("lfcpa {}", cc.join(" "));
        // Only a plain path survives the shells of a build. The snapshot does not keep the others.
        let inherited = env::var_os(MODELS_VARIABLE).unwrap_or_default();
        let mut listed = Vec::from_iter(env::split_paths(&inherited));
        for file in self.model_files() {
            let is_plain = |c: char| c.is_alphanumeric() || "/._+-".contains(c);
            match file.to_str().filter(|path| path.chars().all(is_plain)) {
                Some(path) => cc += &format!(" {MODELS}{path}"),
                None => listed.push(file),
            }
        }
        build.env("PATH", path).env("CC", cc).env(MODELS_VARIABLE, env::join_paths(listed)?);
        self.step("build", build.env("CFLAGS", self.program.flags.join(" ")), None)?;
        Ok(copy)
    }

    /// The link must know the program's allocators, to trace them.
    fn model_files(&self) -> impl Iterator<Item = PathBuf> {
        self.program.models.iter().map(|file| self.program.directory.join(file))
    }

    fn trace(&self, executable: &Path) -> Result<Vec<PathBuf>, Stop> {
        let (traces, work) = (self.folder.join("traces"), self.folder.join("run"));
        fs::create_dir(&traces)?;
        fs::create_dir(&work)?;
        for (index, script) in self.program.workloads.iter().enumerate() {
            let mut workload = self.shell(script, &work);
            workload.env("PROGRAM", executable).env("LFCPA_TRACE_DIR", &traces);
            self.step(&format!("workload-{}", index + 1), &mut workload, None)?;
        }
        let paths = fs::read_dir(traces)?.map(|entry| Ok(entry?.path()));
        let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
        if paths.is_empty() && !self.settings.no_trace {
            Err(anyhow!("the workloads left no trace; do they run \"$PROGRAM\"?"))?;
        }
        paths.sort();
        Ok(paths)
    }

    fn compare(&self, built: &Built) -> Result<Comparison, Stop> {
        let mut command = Command::new(self.lfcpa);
        command.arg("compare").arg(&built.snapshot).args(["--fresh", "--format", "json"]);
        let mut option = |name: &str, value: &OsStr| _ = command.arg(name).arg(value);
        built.traces.iter().for_each(|trace| option("--trace", trace.as_ref()));
        self.program.models.iter().for_each(|file| option("--models", file.as_ref()));
        self.settings
            .analyses
            .iter()
            .for_each(|method| option("--analysis", method.name().as_ref()));
        let output = self.folder.join("compare.json");
        command.args(["--types", self.settings.types.choice.name()]);
        command.args(self.settings.tuning.arguments()).current_dir(&self.program.directory);
        self.step("compare", &mut command, Some(File::create(&output)?))?;
        Ok(serde_json::from_slice(&fs::read(output)?)?)
    }

    fn shell(&self, script: &str, directory: &Path) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(directory).env("SOURCE", &self.program.directory);
        shell
    }

    /// Runs a command to success. What it prints goes to `NAME.log`, or to `output` if given.
    fn step(&self, name: &str, command: &mut Command, output: Option<File>) -> Result<(), Stop> {
        let log_path = self.folder.join(format!("{name}.log"));
        let mut log = File::create(&log_path)?;
        writeln!(log, "{command:?}")?;
        command.stdout(output.map_or_else(|| log.try_clone(), Ok)?).stderr(log);
        let program = command.get_program().display().to_string();
        match self.supervisor.run(command).with_context(|| format!("cannot run {program}"))? {
            Ending::Exited(status) if status.success() => Ok(()),
            Ending::Exited(status) => {
                let printed = printed_lines(&log_path)?;
                let with = |signs: &[&str]| {
                    printed.iter().find(|line| signs.iter().any(|sign| line.contains(sign)))
                };
                if let Some(crash) = with(&CRASH_SIGNS).filter(|_| name == "build") {
                    return Err(Stop::As(Status::CompilerCrashed, crash.clone()));
                }
                let cause = with(&["undefined reference", "error"]).or(printed.last());
                let cause = cause.map_or(String::new(), |line| format!(": {line}"));
                Err(anyhow!("{name} ended with {status}{cause}").into())
            }
            Ending::OutOfTime { seconds } => {
                Err(Stop::As(Status::TimeLimit, format!("{seconds} s ran out during {name}")))
            }
            Ending::OutOfMemory { mebibytes } => {
                Err(Stop::As(Status::MemoryLimit, format!("{name} needed over {mebibytes} MiB")))
            }
            Ending::Interrupted => Err(Stop::Interrupted),
        }
    }
}

/// The last lines of a log after its command, each short and without control characters.
fn printed_lines(log: &Path) -> io::Result<Vec<String>> {
    const TAIL_BYTES: u64 = 1 << 20;
    const LINE_CHARACTERS: usize = 200;

    let (mut file, mut tail) = (File::open(log)?, Vec::new());
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
    file.read_to_end(&mut tail)?;
    let clean =
        |line: &str| line.chars().filter(|c| !c.is_control()).take(LINE_CHARACTERS).collect();
    let text = String::from_utf8_lossy(&tail);
    Ok(text.lines().skip(1).map(str::trim).filter(|line| !line.is_empty()).map(clean).collect())
}
