//! Runs one program's commands, each in a session of its own, under that program's limits.

use std::fs;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, setsid, waitid};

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

    /// However the command ends, no process of its session is left. A process group would not do,
    /// since tools such as `timeout` start their own.
    pub fn run(&self, command: &mut Command) -> io::Result<Ending> {
        // SAFETY: `setsid` is async-signal-safe, and the closure does nothing else.
        unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) };
        let mut child = command.stdin(Stdio::null()).spawn()?;
        let leader = Pid::from_child(&child);
        let stopped = self.watch(leader);
        // The leader is not reaped yet, so the session's number cannot have passed to another.
        let _ = kill_process_group(leader, Signal::KILL);
        for member in members(leader)? {
            let _ = kill_process_group(member.group, Signal::KILL);
        }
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
fn resident_bytes(session: Pid) -> io::Result<u64> {
    let pages: u64 = members(session)?.map(|member| member.resident_pages).sum();
    Ok(pages * rustix::param::page_size() as u64)
}

struct Process {
    group: Pid,
    resident_pages: u64,
}

fn members(session: Pid) -> io::Result<impl Iterator<Item = Process>> {
    let if_member = move |process: io::Result<fs::DirEntry>| {
        let status = fs::read(process.ok()?.path().join("stat")).ok()?;
        // The fields after the command's name, which is field 2 in proc(5).
        let after_name = str::from_utf8(status.rsplit(|&byte| byte == b')').next()?).ok()?;
        let field = |number: usize| after_name.split_whitespace().nth(number - 3);
        let id = |number| Pid::from_raw(field(number)?.parse().ok().filter(|&id| id > 0)?);
        let process = Process { group: id(5)?, resident_pages: field(24)?.parse().ok()? };
        (id(6)? == session).then_some(process)
    };
    Ok(fs::read_dir("/proc")?.filter_map(if_member))
}
