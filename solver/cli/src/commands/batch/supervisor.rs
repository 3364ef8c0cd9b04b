//! Runs one program's commands, each in a session of its own, under that program's limits.

use std::cell::Cell;
use std::io;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};

use super::processes::{self, JOB_VARIABLE, Process};
use super::suite::Limits;

const LONGEST_PAUSE: Duration = Duration::from_millis(50);
/// A longer gap between two looks at the clock means that the batch was suspended.
const LONGEST_TICK: Duration = Duration::from_millis(500);
/// How long traced processes that are left over get to end by themselves, and then after SIGTERM.
const GRACE: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(20)];

pub enum Ending {
    Exited(ExitStatus),
    OutOfTime { seconds: u64 },
    OutOfMemory { mebibytes: u64 },
    Interrupted,
}

pub struct Supervisor<'a> {
    limits: Limits,
    job: &'a Path,
    /// The time so far, and when it was read.
    clock: Cell<(Duration, Instant)>,
    interrupted: &'a AtomicBool,
}

impl<'a> Supervisor<'a> {
    /// Starts the clock.
    pub fn new(limits: Limits, job: &'a Path, interrupted: &'a AtomicBool) -> Self {
        Self { limits, job, clock: (Duration::ZERO, Instant::now()).into(), interrupted }
    }

    /// However the command ends, no process of its session is left. A process group would not do,
    /// since tools such as `timeout` start their own. Unless the command is stopped, those among them
    /// that are `tracing` get time to save their traces.
    pub fn run(&self, command: &mut Command, tracing: impl Fn() -> Vec<i32>) -> io::Result<Ending> {
        command.env(JOB_VARIABLE, self.job).stdin(Stdio::null());
        let mut child = processes::in_own_session(command).spawn()?;
        let leader = Pid::from_child(&child);
        let stopped = self.watch(leader);
        // The leader is not reaped yet, so the session's number cannot have passed to another.
        let members = || processes::in_session(leader);
        if matches!(stopped, Ok(None)) {
            let tracing = || tracing().into_iter().filter_map(Process::with_id);
            self.end_gently(|| tracing().filter(|it| it.session == leader).collect());
        }
        processes::kill(members);
        let status = child.wait()?;
        Ok(if self.is_interrupted() {
            Ending::Interrupted
        } else {
            stopped?.unwrap_or(Ending::Exited(status))
        })
    }

    /// Waits for these processes, and asks them to end if they do not.
    pub fn end_gently(&self, find: impl Fn() -> Vec<Process>) {
        let wait = |grace| {
            let end = self.elapsed() + grace;
            while !find().is_empty() && self.elapsed() < end && !self.is_interrupted() {
                thread::sleep(LONGEST_PAUSE);
            }
        };
        wait(GRACE[0]);
        find().iter().for_each(|process| process.signal(Signal::TERM));
        wait(GRACE[1]);
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    fn elapsed(&self) -> Duration {
        let ((before, then), now) = (self.clock.get(), Instant::now());
        self.clock.set((before + (now - then).min(LONGEST_TICK), now));
        self.clock.get().0
    }

    /// Waits until the leader exits, or until there is a reason to stop it.
    fn watch(&self, leader: Pid) -> io::Result<Option<Ending>> {
        let has_exited = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let mut pause = Duration::from_millis(1);
        loop {
            let exited = waitid(WaitId::Pid(leader), has_exited)?.is_some();
            // A scheduler signals every process of a job, so this may be why the leader exited.
            if self.is_interrupted() {
                return Ok(Some(Ending::Interrupted));
            }
            if exited {
                return Ok(None);
            }
            if let Some(seconds) = self.limits.seconds.map(u64::from)
                && self.elapsed().as_secs() >= seconds
            {
                return Ok(Some(Ending::OutOfTime { seconds }));
            }
            if let Some(mebibytes) = self.limits.mebibytes.map(u64::from)
                && resident_bytes(leader) >> 20 >= mebibytes
            {
                return Ok(Some(Ending::OutOfMemory { mebibytes }));
            }
            thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}

/// Sampled, since a resource limit binds each process apart and counts unused address space.
fn resident_bytes(session: Pid) -> u64 {
    let pages: u64 = processes::in_session(session).iter().map(|it| it.resident_pages).sum();
    pages * rustix::param::page_size() as u64
}
