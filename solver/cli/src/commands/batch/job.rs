//! Takes one program through its build, its workloads and the comparison, in a folder of its own.

use std::cell::RefCell;
use std::env;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::time::SystemTime;

use anyhow::{Context, anyhow};
use itertools::Itertools;
use lfcpa_gcc_plugin::{Cache, Compiler, Traced, tracing_runtime};

use super::log::Log;
use super::processes::{Process, Watchdog};
use super::provenance::Provenance;
use super::results::{Row, Status};
use super::scratch::Scratch;
use super::settings::{Settings, Stage};
use super::suite::{Program, Recipe};
use super::supervisor::{Ending, Supervisor};
use super::tree;
use crate::commands::cc::TRACE_VARIABLE;
use crate::commands::plugin_path::plugin_for;
use crate::comparison::Comparison;
use crate::libraries::{snapshot_of, where_libtool_puts};
use crate::model_files::{self, MODELS_VARIABLE};
use crate::output::{counted, some_of};

/// The comparison solves the program anyway, so the link only captures it.
const CAPTURE_ONLY: &str = "-fplugin-arg-lfcpa-analysis=none";
const MODELS: &str = "-fplugin-arg-lfcpa-models=";
const ORACLE: &str = "-fplugin-arg-lfcpa-oracle";
/// What `lfcpa cc` prints after such a link.
const NO_SNAPSHOT: &str = "wrote no snapshot";
/// What a command prints if it takes a library with a snapshot for unknown code.
const LIBRARY_LEFT_OUT: &str = "is left out, since";
/// What a traced program prints when it fails to save.
const UNWRITTEN_TRACE: &str = "cannot write the trace";

pub struct Job<'a> {
    program: &'a Program,
    settings: &'a Settings,
    lfcpa: &'a Path,
    folder: &'a Path,
    supervisor: Supervisor<'a>,
    _watchdog: Watchdog,
    scratch: Scratch,
    /// What a reader must know of a row that is `ok`.
    remarks: RefCell<Vec<String>>,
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
    /// Files or folders.
    traces: Vec<PathBuf>,
    executable: Option<PathBuf>,
}

impl<'a> Job<'a> {
    /// `folder` is absolute and empty.
    pub fn new(
        program: &'a Program,
        settings: &'a Settings,
        lfcpa: &'a Path,
        folder: &'a Path,
        interrupted: &'a AtomicBool,
    ) -> anyhow::Result<Self> {
        if program.is_built() {
            // Before the clock starts. If this fails, the build will, and its row has the cause.
            let _ = build_tools(program, settings.is_traced(program));
        }
        let scratch = Scratch::new(lfcpa)?;
        Ok(Self {
            program,
            settings,
            lfcpa,
            folder,
            _watchdog: Watchdog::start(lfcpa, folder, scratch.path())
                .context("cannot start lfcpa's own executable")?,
            scratch,
            remarks: RefCell::default(),
            supervisor: Supervisor::new(program.limits, folder, interrupted),
        })
    }

    /// `None` if the batch was interrupted.
    pub fn run(&self, mut provenance: Provenance) -> Option<Row> {
        let (mut failure, started) = (Status::BuildFailed, SystemTime::now());
        let (status, detail, comparison) = match self.run_stages(&mut failure) {
            Ok(comparison) => (
                Status::Ok,
                self.remarks.take().into_iter().reduce(|a, b| a + "; " + &b),
                comparison,
            ),
            Err(Stop::Failed(error)) => (failure, Some(format!("{error:#}")), None),
            Err(Stop::As(status, detail)) => (status, Some(detail), None),
            Err(Stop::Interrupted) => return None,
        };
        provenance.add_found(self.program, self.files_read(comparison.as_ref()), started);
        let (name, provenance) = (self.program.name.clone(), Some(provenance));
        Some(Row { name, status, detail, comparison, provenance })
    }

    /// But for the job's own, and those that lfcpa builds for itself.
    fn files_read(&self, comparison: Option<&Comparison>) -> Vec<PathBuf> {
        let mut files = self.scratch.read_by_build();
        let facts = comparison.and_then(|it| it.program.as_ref());
        files.extend(facts.iter().flat_map(|it| &it.libraries).map(PathBuf::from));
        let cache = Cache::of_user().ok().and_then(|cache| cache.root().canonicalize().ok());
        let is_foreign = |path: &PathBuf| {
            let is_own = |real: &Path| {
                real.starts_with(self.folder) || cache.iter().any(|it| real.starts_with(it))
            };
            path.canonicalize().is_ok_and(|real| real.is_file() && !is_own(&real))
        };
        files.iter().map(|file| self.program.directory.join(file)).filter(is_foreign).collect()
    }

    /// Keeps in `failure` what it would mean to fail now.
    fn run_stages(&self, failure: &mut Status) -> Result<Option<Comparison>, Stop> {
        let mut built = self.build()?;
        if let Some(executable) =
            built.executable.as_ref().filter(|_| self.settings.runs(self.program))
        {
            *failure = Status::WorkloadFailed;
            built.traces.extend(self.run_workloads(executable)?);
        }
        *failure = Status::AnalysisFailed;
        (self.settings.stop_after == Stage::Compare).then(|| self.compare(&built)).transpose()
    }

    fn build(&self) -> Result<Built, Stop> {
        let Program { directory, flags, name, inputs, .. } = self.program;
        fs::read_dir(directory).with_context(|| format!("cannot open {}", directory.display()))?;
        self.program.find(inputs, &[])?;
        let build = self.folder.join("build");
        let (mut command, executable) = match &self.program.recipe {
            Recipe::Snapshot { path, traces } => {
                let traces = self.program.find(traces, &[])?;
                let traces = traces.iter().map(|trace| directory.join(trace)).collect();
                return Ok(Built { snapshot: directory.join(path), traces, executable: None });
            }
            Recipe::Sources { patterns, exclude, libraries } => {
                fs::create_dir(&build)?;
                let mut command = Command::new(self.lfcpa);
                command.args(self.cc()?).args(flags).args(self.program.find(patterns, exclude)?);
                command.args(libraries).arg("-o").arg(build.join(name)).current_dir(directory);
                (command, build.join(name))
            }
            Recipe::Command { script, executable } => {
                tree::copy(directory, &build, executable)?;
                let mut command = self.shell(script, &build);
                // Build systems split $CC at spaces, so it names lfcpa through $PATH.
                command.env("CC", format!("lfcpa {}", self.cc()?.join(" ")));
                command.env("CFLAGS", flags.join(" "));
                (command, build.join(executable))
            }
        };
        self.scratch.prepare_build(&mut command)?;
        command.env(TRACE_VARIABLE, if self.settings.is_traced(self.program) { "1" } else { "0" });
        let started = fs::metadata(&build)?.modified()?;
        let log = self.step("build", &mut command, None)?;
        self.remark_on_old_code(&build, started);
        let usual = snapshot_of(&executable);
        let snapshot =
            [usual.clone(), where_libtool_puts(&usual)].into_iter().find(|it| it.is_file());
        let snapshot = snapshot.with_context(|| {
            let noted = Log::read(&log).ok().and_then(|log| log.line_with(NO_SNAPSHOT));
            let cause = noted.unwrap_or("did it link that program with $CC?".into());
            format!("the build left no {}; {cause}", usual.display())
        })?;
        Ok(Built { snapshot, traces: Vec::new(), executable: Some(executable) })
    }

    /// The copy of a tree keeps its times, so these inputs of a link came with it.
    fn remark_on_old_code(&self, build: &Path, started: SystemTime) {
        let is_old = |path: &&PathBuf| {
            fs::metadata(path).and_then(|it| it.modified()).is_ok_and(|it| it < started)
        };
        let read = self.scratch.read_by_build();
        let old = read
            .iter()
            .filter(is_old)
            .filter(|path| path.starts_with(build) && tree::is_code(path));
        let names =
            old.flat_map(|path| path.strip_prefix(build)).map(Path::to_string_lossy).collect_vec();
        if !names.is_empty() {
            self.remarks
                .borrow_mut()
                .push(format!("linked, but not built here: {}", some_of(&names, 5)));
        }
    }

    /// The arguments that make lfcpa the compiler. All are plain words.
    fn cc(&self) -> Result<Vec<String>, Stop> {
        let mut cc = vec!["cc", CAPTURE_ONLY];
        cc.extend(self.settings.feedback.then_some("--feedback"));
        cc.extend((!self.settings.no_oracle).then_some(ORACLE));
        let mut cc = cc.into_iter().map(String::from).collect_vec();
        // The link must know the program's allocators, to trace them.
        for (number, file) in self.program.model_files().enumerate() {
            cc.push(format!("{MODELS}{}", self.scratch.plain_path(file, number)?.display()));
        }
        Ok(cc)
    }

    /// Returns the folder of the traces, if there are to be any.
    fn run_workloads(&self, executable: &Path) -> Result<Option<PathBuf>, Stop> {
        let (traces, work) = (self.folder.join("traces"), self.folder.join("run"));
        fs::create_dir(&traces)?;
        fs::create_dir(&work)?;
        for (index, script) in self.program.workloads.iter().enumerate() {
            let mut workload = self.shell(script, &work);
            workload.env("PROGRAM", executable).env("LFCPA_TRACE_DIR", &traces);
            self.scratch.prepare_workload(&mut workload);
            let log = self.step(&format!("workload-{}", index + 1), &mut workload, None)?;
            if let Some(complaint) = Log::read(&log)?.line_with(UNWRITTEN_TRACE) {
                Err(anyhow!("a trace is lost: {complaint}"))?;
            }
        }
        // A daemon is in no workload's session.
        let is_traced = |it: &Process| it.runs_program_in(self.folder);
        let unsaved = || self.scratch.unsaved_traces().into_iter().filter_map(Process::with_id);
        self.supervisor.end_gently(|| unsaved().filter(is_traced).collect());
        match self.scratch.unsaved_traces().len() {
            _ if self.supervisor.is_interrupted() => return Err(Stop::Interrupted),
            0 => {}
            lost if self.program.may_lose_traces => {
                self.remarks
                    .borrow_mut()
                    .push(format!("the workloads lost {}", counted(lost, "trace")));
            }
            lost => Err(anyhow!(
                "the workloads lost {}: a process was killed, or could not write its trace (see `may_lose_traces`)",
                counted(lost, "trace")
            ))?,
        }
        if !self.settings.no_trace && fs::read_dir(&traces)?.next().is_none() {
            Err(anyhow!("the workloads left no trace; do they run \"$PROGRAM\"?"))?;
        }
        Ok((!self.settings.no_trace).then_some(traces))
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
        command.args(self.settings.tables.then_some("--tables"));
        command.args(self.settings.tuning.arguments()).current_dir(&self.program.directory);
        let log = self.step("compare", &mut command, Some(File::create(&output)?))?;
        let left_out = Log::read(&log)?.line_with(LIBRARY_LEFT_OUT);
        self.remarks.borrow_mut().extend(left_out.map(|line| line.replace("lfcpa: note: ", "")));
        Ok(serde_json::from_slice(&fs::read(output)?)?)
    }

    fn shell(&self, script: &str, directory: &Path) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(directory).env("SOURCE", &self.program.directory);
        shell
    }

    /// Runs a command to success. What it prints goes to `output` if given, and else to `NAME.log`,
    /// whose path this returns.
    fn step(
        &self,
        name: &str,
        command: &mut Command,
        output: Option<File>,
    ) -> Result<PathBuf, Stop> {
        let log_path = self.folder.join(format!("{name}.log"));
        let mut log = File::create(&log_path)?;
        writeln!(log, "{command:?}")?;
        command.stdout(output.map_or_else(|| log.try_clone(), Ok)?).stderr(log);
        // The steps run in other folders.
        let models = model_files::in_environment().into_iter().flat_map(path::absolute);
        command.envs(env::join_paths(models).map(|paths| (MODELS_VARIABLE, paths)));
        let program = command.get_program().display().to_string();
        let ending = self.supervisor.run(command, || self.scratch.unsaved_traces());
        match ending.with_context(|| format!("cannot run {program}"))? {
            Ending::Exited(status) if status.success() => Ok(log_path),
            Ending::Exited(status) => {
                let log = Log::read(&log_path)?;
                if let Some(crash) = log.compiler_crash().filter(|_| name == "build") {
                    return Err(Stop::As(Status::CompilerCrashed, crash));
                }
                let cause = log.cause().map_or(String::new(), |line| format!(": {line}"));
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

/// Fills the cache with what the program's links will need.
fn build_tools(program: &Program, is_traced: bool) -> anyhow::Result<()> {
    let gcc = Compiler::of_user();
    plugin_for(&gcc)?;
    if is_traced {
        tracing_runtime(&Cache::of_user()?, &gcc, Traced::Executable)?;
        if matches!(program.recipe, Recipe::Command { .. }) {
            tracing_runtime(&Cache::of_user()?, &gcc, Traced::Library)?;
        }
    }
    Ok(())
}
