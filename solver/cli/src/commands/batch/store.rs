//! The output folder: a folder for each program, whose saved row lets a batch resume.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail};
use lfcpa_protocol::file::write_atomically;
use rustix::fs::{FlockOperation, flock};
use rustix::io::Errno;

use super::processes;
use super::results::{Row, Status};
use super::tree::{self, MARKER};

const SAVED_ROW: &str = "row.json";

/// One program's folder, held by this process.
pub struct Slot {
    pub folder: PathBuf,
    _lock: File,
}

impl Slot {
    pub fn open(output: &Path, name: &str) -> Result<Self> {
        let folder = path::absolute(output)?.join(name);
        let lock = claim(&folder).with_context(|| format!("cannot use {}", folder.display()))?;
        Ok(Self { folder: folder.canonicalize()?, _lock: lock })
    }

    /// The row of an earlier run. Failures that may have been mended since are left to be tried again.
    pub fn saved_row(&self) -> Option<Row> {
        let row: Row = serde_json::from_slice(&fs::read(self.folder.join(SAVED_ROW)).ok()?).ok()?;
        matches!(row.status, Status::Ok | Status::TimeLimit | Status::MemoryLimit).then_some(row)
    }

    /// Also ends what a batch that was killed has left running there.
    pub fn clear(&self) -> Result<()> {
        processes::kill(|| processes::of_job(&self.folder));
        let clear = || {
            // The row goes first, so that it never vouches for a folder that is half removed.
            fs::remove_file(self.folder.join(SAVED_ROW)).or_else(|error| match error.kind() {
                ErrorKind::NotFound => Ok(()),
                _ => Err(error),
            })?;
            for entry in fs::read_dir(&self.folder)? {
                let entry = entry?;
                if entry.file_type()?.is_dir() {
                    tree::remove(&entry.path())?;
                } else if entry.file_name() != MARKER {
                    fs::remove_file(entry.path())?;
                }
            }
            std::io::Result::Ok(())
        };
        clear().with_context(|| format!("cannot empty {}", self.folder.display()))
    }

    pub fn save(&self, row: &Row) -> Result<()> {
        Ok(write_atomically(&self.folder.join(SAVED_ROW), &serde_json::to_vec(row)?)?)
    }
}

fn claim(folder: &Path) -> Result<File> {
    fs::create_dir_all(folder)?;
    let marker = folder.join(MARKER);
    if !marker.exists() && fs::read_dir(folder)?.next().is_some() {
        bail!("it holds files that no batch made; pass another --output");
    }
    let lock = File::create(marker)?;
    // Some cluster file systems have no locks, which is no reason to stop.
    if flock(&lock, FlockOperation::NonBlockingLockExclusive) == Err(Errno::WOULDBLOCK) {
        bail!("another batch is working there");
    }
    Ok(lock)
}
