//! Finds and ends the processes of a job.

use std::fs;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitCode, Stdio};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use itertools::Itertools;
use rustix::process::{Pid, Signal, getpid, kill_process, setsid};

/// Every process of a job has the job's folder in this variable.
pub const JOB_VARIABLE: &str = "LFCPA_BATCH_JOB";

pub struct Process {
    pub id: Pid,
    pub session: Pid,
    pub resident_pages: u64,
}

impl Process {
    /// `None` if it has ended, or if its session began outside this PID namespace, as no job's does.
    pub fn with_id(id: i32) -> Option<Self> {
        let status = fs::read(format!("/proc/{id}/stat")).ok()?;
        // The fields after the command's name, which is field 2 in proc(5).
        let after_name = str::from_utf8(status.rsplit(|&byte| byte == b')').next()?).ok()?;
        let field = |number: usize| after_name.split_whitespace().nth(number - 3);
        let has_ended = field(3)? == "Z" && field(20)? == "1";
        let session = Pid::from_raw(field(6)?.parse().ok().filter(|&id| id > 0)?)?;
        let resident_pages = field(24)?.parse().ok()?;
        (!has_ended).then_some(Self { id: Pid::from_raw(id)?, session, resident_pages })
    }

    pub fn signal(&self, signal: Signal) {
        let _ = kill_process(self.id, signal);
    }

    pub fn runs_program_in(&self, folder: &Path) -> bool {
        let program = fs::read_link(format!("/proc/{}/exe", self.id.as_raw_nonzero()));
        program.is_ok_and(|path| path.starts_with(folder))
    }

    fn is_marked_for(&self, job: &Path) -> bool {
        let mark = [JOB_VARIABLE.as_bytes(), b"=", job.as_os_str().as_bytes()].concat();
        fs::read(format!("/proc/{}/environ", self.id.as_raw_nonzero()))
            .is_ok_and(|variables| variables.split(|&byte| byte == 0).any(|it| it == mark))
    }
}

fn all() -> impl Iterator<Item = Process> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(|entry| Process::with_id(entry.file_name().to_str()?.parse().ok()?))
}

pub fn in_session(session: Pid) -> Vec<Process> {
    all().filter(|process| process.session == session).collect()
}

/// Those with the job's mark, and those that have dropped it but share a session with one.
pub fn of_job(job: &Path) -> Vec<Process> {
    // `getsid` has no answer in a container whose session began outside it.
    let own = Process::with_id(getpid().as_raw_pid()).map(|process| process.session);
    let others = all().filter(|process| Some(process.session) != own).collect_vec();
    let sessions =
        others.iter().filter(|it| it.is_marked_for(job)).map(|it| it.session).collect_vec();
    others.into_iter().filter(|process| sessions.contains(&process.session)).collect()
}

/// Goes on until none is left, since they may be starting others. One that cannot die is given up.
pub fn kill(find: impl Fn() -> Vec<Process>) {
    const MOST_ROUNDS: usize = 500;
    for found in (0..MOST_ROUNDS).map(|_| find()).take_while(|found| !found.is_empty()) {
        found.iter().for_each(|process| process.signal(Signal::KILL));
        thread::sleep(Duration::from_millis(10));
    }
}

pub fn in_own_session(command: &mut Command) -> &mut Command {
    // SAFETY: `setsid` is async-signal-safe, and the closure does nothing else.
    unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) }
}

/// Kills the processes of a job, and removes its temporary folder, when it is dropped, or when the batch dies in any way.
pub struct Watchdog(Child);

impl Watchdog {
    pub fn start(lfcpa: &Path, job: &Path, scratch: &Path) -> io::Result<Self> {
        let mut command = Command::new(lfcpa);
        command.arg("watchdog").args([job, scratch]).stdin(Stdio::piped());
        in_own_session(command.stdout(Stdio::null()).stderr(Stdio::null())).spawn().map(Self)
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // This closes its input first.
        let _ = self.0.wait();
    }
}

/// Kill the processes of a batch's job once the input ends
#[derive(clap::Args)]
pub struct WatchdogArgs {
    job: PathBuf,
    scratch: PathBuf,
}

pub fn watch(args: WatchdogArgs) -> Result<ExitCode> {
    let _ = io::stdin().read_to_end(&mut Vec::new());
    kill(|| of_job(&args.job));
    let _ = fs::remove_dir_all(args.scratch);
    Ok(ExitCode::SUCCESS)
}
