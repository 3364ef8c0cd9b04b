//! Runs programs in parallel, shows the progress, and stops when interrupted.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, fs, thread};

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressStyle};
use lfcpa_questions::names::printable;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::job::Job;
use super::provenance::{Provenance, Setup, digest_of};
use super::results::Row;
use super::settings::Settings;
use super::store::Slot;
use super::suite::Program;

pub struct Queue<'a> {
    pub settings: &'a Settings,
    pub setup: &'a Setup,
    pub output: &'a Path,
    pub workers: NonZeroUsize,
    /// Ignore the rows of earlier runs.
    pub fresh: bool,
}

impl Queue<'_> {
    /// A row for each program, in their order.
    pub fn run(&self, programs: &[Program]) -> Result<Vec<Row>> {
        let lfcpa = env::current_exe().context("cannot find lfcpa's own executable")?;
        let lfcpa = (lfcpa.as_path(), &*digest_of(&lfcpa));
        // The jobs are in sessions of their own, which a terminal's Ctrl-C does not reach.
        let stop = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM].into_iter().chain((!ignores_hangup()).then_some(SIGHUP)) {
            signal_hook::flag::register(signal, Arc::clone(&stop))?;
        }
        let (queue, waiting) = crossbeam_channel::unbounded();
        programs.iter().enumerate().try_for_each(|job| queue.send(job)).expect("`waiting` lives");
        drop(queue);

        let progress = Progress::new(programs.len());
        let work = || -> Result<Vec<_>> {
            let mut rows = Vec::new();
            for (position, program) in waiting.iter().take_while(|_| !stop.load(Ordering::Relaxed))
            {
                let row = self.row(program, lfcpa, &stop, &progress);
                let row = row.inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
                rows.extend(row.map(|row| (position, row)));
            }
            Ok(rows)
        };
        let finished: Result<Vec<_>> = thread::scope(|scope| {
            let count = self.workers.get().min(programs.len());
            let workers: Vec<_> = (0..count).map(|_| scope.spawn(work)).collect();
            workers.into_iter().map(|worker| worker.join().expect("no worker panics")).collect()
        });
        progress.bar.finish_and_clear();

        let mut rows: Vec<_> = finished?.into_iter().flatten().collect();
        if rows.len() < programs.len() {
            let (done, all) = (rows.len(), programs.len());
            bail!("interrupted after {done} of {all} programs; the same command resumes");
        }
        rows.sort_by_key(|&(position, _)| position);
        Ok(rows.into_iter().map(|(_, row)| row).collect())
    }

    /// `None` if interrupted.
    fn row(
        &self,
        program: &Program,
        (lfcpa, its_digest): (&Path, &str),
        stop: &AtomicBool,
        progress: &Progress,
    ) -> Result<Option<Row>> {
        let slot = Slot::open(self.output, &program.name)?;
        let provenance = Provenance::before(program, self.setup, self.settings, its_digest)?;
        let mut remark = String::new();
        if let Some(row) = slot.saved_row().filter(|_| !self.fresh)
            && let Some(earlier) = &row.provenance
        {
            let Some(change) = earlier.change(program, &provenance) else {
                progress.count(&row, ", from an earlier run");
                return Ok(Some(row));
            };
            remark = format!(", done again since {} changed", printable(&change));
        }
        slot.clear()?;
        progress.bar.set_message(program.name.clone());
        let job = Job::new(program, self.settings, lfcpa, &slot.folder, stop)?;
        let Some(row) = job.run(provenance) else { return Ok(None) };
        slot.save(&row)?;
        progress.count(&row, &remark);
        Ok(Some(row))
    }
}

/// As under `nohup`.
fn ignores_hangup() -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 1)
}

/// A line on standard error for each program, and on a terminal a bar below them.
struct Progress {
    bar: ProgressBar,
}

impl Progress {
    fn new(programs: usize) -> Self {
        let style = ProgressStyle::with_template("{elapsed_precise} {bar:30} {pos}/{len} {msg}");
        let bar =
            ProgressBar::new(programs as u64).with_style(style.expect("the template is valid"));
        bar.enable_steady_tick(Duration::from_millis(500));
        Self { bar }
    }

    fn count(&self, row: &Row, remark: &str) {
        let line = format!("{}: {}{remark}\n", row.name, row.status);
        self.bar.suspend(|| _ = io::stderr().write_all(line.as_bytes()));
        self.bar.inc(1);
    }
}
