//! The output folder: a folder for each program, whose saved row lets a batch resume.

use std::fs::{self, File};
use std::hash::{Hash, Hasher};
use std::io::ErrorKind;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail};
use lfcpa_protocol::file::write_atomically;
use rustix::fs::{FlockOperation, flock};
use rustix::io::Errno;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::job::Settings;
use super::results::{Row, Status};
use super::suite::{Program, Recipe};
use super::tree::{self, MARKER};

const SAVED_ROW: &str = "row.json";

#[derive(Serialize, Deserialize)]
struct Saved<R> {
    inputs: String,
    row: R,
}

/// One program's folder, held by this process.
pub struct Slot {
    pub folder: PathBuf,
    inputs: String,
    _lock: File,
}

impl Slot {
    pub fn open(
        output: &Path,
        program: &Program,
        settings: &Settings,
        lfcpa: &Path,
    ) -> Result<Self> {
        let folder = path::absolute(output)?.join(&program.name);
        let lock = claim(&folder).with_context(|| format!("cannot use {}", folder.display()))?;
        Ok(Self { folder, inputs: inputs(program, settings, lfcpa)?, _lock: lock })
    }

    /// The row of an earlier run on the same inputs. Failures that may have been mended since
    /// are left to be tried again.
    pub fn saved_row(&self) -> Option<Row> {
        let bytes = fs::read(self.folder.join(SAVED_ROW)).ok()?;
        let Saved::<Row> { inputs, row } = serde_json::from_slice(&bytes).ok()?;
        let is_final = matches!(row.status, Status::Ok | Status::TimeLimit | Status::MemoryLimit);
        (inputs == self.inputs && is_final).then_some(row)
    }

    pub fn clear(&self) -> Result<()> {
        let clear = || {
            // The row goes first, so that it never vouches for a folder that is half removed.
            fs::remove_file(self.folder.join(SAVED_ROW)).or_else(|error| match error.kind() {
                ErrorKind::NotFound => Ok(()),
                _ => Err(error),
            })?;
            for entry in fs::read_dir(&self.folder)? {
                let entry = entry?;
                if entry.file_type()?.is_dir() {
                    fs::remove_dir_all(entry.path())?;
                } else if entry.file_name() != MARKER {
                    fs::remove_file(entry.path())?;
                }
            }
            std::io::Result::Ok(())
        };
        clear().with_context(|| format!("cannot empty {}", self.folder.display()))
    }

    pub fn save(&self, row: &Row) -> Result<()> {
        let saved = serde_json::to_vec(&Saved { inputs: self.inputs.clone(), row })?;
        Ok(write_atomically(&self.folder.join(SAVED_ROW), &saved)?)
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

/// A hash of something that serialises, the same on every machine.
pub fn digest(value: &impl Serialize) -> Result<String> {
    Ok(format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&serde_json::to_vec(value)?)))
}

/// Changes with the program's description, the options, the tools, and the files that it names.
fn inputs(program: &Program, settings: &Settings, lfcpa: &Path) -> Result<String> {
    let mut files = match &program.recipe {
        Recipe::Sources { patterns, exclude, .. } => program.find(patterns, exclude),
        Recipe::Command { .. } => Ok(tree::entries(&program.directory)
            .flatten()
            .filter(|entry| !entry.file_type().is_dir())
            .map(|entry| entry.into_path())
            .collect()),
        Recipe::Snapshot { path, traces } => {
            program.find(traces, &[]).map(|traces| [traces, vec![path.clone()]].concat())
        }
    }
    .unwrap_or_default();
    files.extend(program.models.iter().cloned().chain([lfcpa.to_owned()]));
    let mut hasher = Xxh3::new();
    (digest(&(program, settings))?, std::env::var_os("LFCPA_GCC")).hash(&mut hasher);
    for path in files.iter().map(|file| program.directory.join(file)) {
        let stamp = fs::metadata(&path).ok().map(|found| (found.len(), found.modified().ok()));
        (path, stamp).hash(&mut hasher);
    }
    Ok(format!("{:016x}", hasher.finish()))
}
