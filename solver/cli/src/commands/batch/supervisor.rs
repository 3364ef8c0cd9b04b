//! Runs one program's commands, each in a process group of its own, under that program's limits.

use std::fs;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

use super::suite::Limits;

const LONGEST_PAUSE: Duration = Duration::from_millis(50);

pub enum Ending {
    Exited(ExitStatus),
    OutOfTime { seconds: u64 },
    OutOfMemory { mebibytes: u64 },
    Interrupted,
}

pub struct Supervisor<'a> {
    limits: Limits,
    started: Instant,
    interrupted: &'a AtomicBool,
}

impl<'a> Supervisor<'a> {
    /// Starts the clock.
    pub fn new(limits: Limits, interrupted: &'a AtomicBool) -> Self {
        Self { limits, started: Instant::now(), interrupted }
    }

    /// However the command ends, no process of its group is left.
    pub fn run(&self, command: &mut Command) -> io::Result<Ending> {
        let mut child = command.stdin(Stdio::null()).process_group(0).spawn()?;
        let group = Pid::from_child(&child);
        let stopped = self.watch(group);
        // The leader is not reaped yet, so the group's number cannot have passed to another.
        let _ = kill_process_group(group, Signal::KILL);
        let status = child.wait()?;
        Ok(stopped?.unwrap_or(Ending::Exited(status)))
    }

    /// Waits until the leader exits, or until there is a reason to stop it.
    fn watch(&self, leader: Pid) -> io::Result<Option<Ending>> {
        let has_exited = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let mut pause = Duration::from_millis(1);
        loop {
            let exited = waitid(WaitId::Pid(leader), has_exited)?.is_some();
            // A scheduler signals every process of a job, so this may be why the leader exited.
            if self.interrupted.load(Ordering::Relaxed) {
                return Ok(Some(Ending::Interrupted));
            }
            if exited {
                return Ok(None);
            }
            if let Some(seconds) = self.limits.seconds.map(u64::from)
                && self.started.elapsed().as_secs() >= seconds
            {
                return Ok(Some(Ending::OutOfTime { seconds }));
            }
            if let Some(mebibytes) = self.limits.mebibytes.map(u64::from)
                && resident_bytes(leader)? >> 20 >= mebibytes
            {
                return Ok(Some(Ending::OutOfMemory { mebibytes }));
            }
            thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}

/// Sampled, since a resource limit binds each process apart and counts unused address space.
fn resident_bytes(group: Pid) -> io::Result<u64> {
    let pages_if_in_group = |process: io::Result<fs::DirEntry>| {
        let status = fs::read(process.ok()?.path().join("stat")).ok()?;
        // The fields after the command's name, which is field 2 in proc(5).
        let after_name = str::from_utf8(status.rsplit(|&byte| byte == b')').next()?).ok()?;
        let field = |number: usize| after_name.split_whitespace().nth(number - 3)?.parse().ok();
        field(24).filter(|_| field(5) == Some(group.as_raw_nonzero().get() as u64))
    };
    let pages: u64 = fs::read_dir("/proc")?.filter_map(pages_if_in_group).sum();
    Ok(pages * rustix::param::page_size() as u64)
}
