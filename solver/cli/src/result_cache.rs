//! Keeps solved analyses between commands. Whatever goes wrong here only means solving again.

use std::fs::{self, File};
use std::hash::Hash;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use lfcpa_gcc_plugin::Cache;
use lfcpa_protocol::cache_entry;
use lfcpa_protocol::file::{is_special, replace_with};
use lfcpa_solver::{Analysis, Options, Solved};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::cost::Cost;
use crate::input::Input;

const MAX_BYTES: u64 = 1 << 30;
const MAX_ENTRIES: usize = 512;

/// The place of one result.
#[derive(PartialEq)]
pub struct Entry {
    folder: PathBuf,
    key: String,
}

impl Entry {
    /// `None` if the user has no cache folder.
    pub fn new(input: &Input, analysis: Analysis, options: &Options) -> Option<Self> {
        // This path leads to the running binary even after a newer one has replaced it.
        let binary = fs::metadata("/proc/self/exe").ok()?;
        let binary = (binary.ino(), binary.len(), binary.modified().ok()?);
        let Input { snapshot, models, types } = input;
        let mut hasher = Xxh3::new();
        models.texts.hash(&mut hasher);
        let models_digest = hasher.digest128();
        Some(Self {
            folder: Cache::of_user().ok()?.root().join("results"),
            key: format!(
                "{binary:?} {} {models_digest} {types:?} {analysis:?} {options:?} {:?}",
                snapshot.build, snapshot.program.entries
            ),
        })
    }

    fn path(&self) -> PathBuf {
        self.folder.join(format!("{:016x}", xxh3_64(self.key.as_bytes())))
    }

    pub fn load(&self) -> Option<(Solved, Cost)> {
        let path = self.path();
        fs::metadata(&path).ok().filter(|found| found.is_file() && found.len() <= MAX_BYTES)?;
        let file = File::open(&path).ok()?;
        let result = cache_entry::read(&file, &self.key)?;
        let _ = file.set_modified(SystemTime::now());
        Some(result)
    }

    pub fn store(&self, solved: &Solved, cost: Cost) {
        let (path, write) = (self.path(), |file: &File| {
            cache_entry::write(file, MAX_BYTES, &self.key, &(solved, cost))
        });
        if !is_special(&path)
            && fs::create_dir_all(&self.folder).is_ok()
            && replace_with(&path, write).is_ok()
        {
            shrink(&self.folder, MAX_BYTES, MAX_ENTRIES);
        }
    }
}

/// Removes the files that were used longest ago, until the rest are within both limits.
fn shrink(folder: &Path, max_bytes: u64, max_files: usize) {
    let describe = |entry: fs::DirEntry| {
        let metadata = entry.metadata().ok()?;
        Some((metadata.modified().ok()?, metadata.len(), entry.path()))
    };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut files: Vec<_> = entries.filter_map(describe).collect();
    files.sort_unstable();
    let mut bytes = 0;
    for (newer, (_, size, path)) in files.into_iter().rev().enumerate() {
        bytes += size;
        if bytes > max_bytes || newer >= max_files {
            let _ = fs::remove_file(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn shrinking_keeps_the_most_recently_used() {
        let folder = tempfile::tempdir().unwrap();
        for (name, used) in [("a", 3), ("b", 1), ("c", 4), ("d", 2)] {
            let file = File::create(folder.path().join(name)).unwrap();
            file.set_len(10).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(used)).unwrap();
        }
        let left = || ["a", "b", "c", "d"].map(|name| folder.path().join(name).exists());
        shrink(folder.path(), 1000, 3);
        assert_eq!(left(), [true, false, true, true]);
        shrink(folder.path(), 29, 3);
        assert_eq!(left(), [true, false, true, false]);
    }
}
