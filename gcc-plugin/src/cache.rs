//! A folder of built things, which concurrent processes may fill.

use std::fs::{self, File};
use std::path::{self, Path, PathBuf};
use std::{env, io};

use rustix::fs::{FlockOperation, flock};

use crate::Error;

pub struct Cache {
    root: PathBuf,
}

impl Cache {
    pub fn new(root: &Path) -> Result<Self, Error> {
        Ok(Self { root: path::absolute(root).map_err(Error::at(root))? })
    }

    /// `$LFCPA_CACHE_DIR`, or else `lfcpa` in the user's cache folder.
    pub fn of_user() -> Result<Self, Error> {
        let folder = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let root = folder("LFCPA_CACHE_DIR")
            .or_else(|| Some(folder("XDG_CACHE_HOME")?.join("lfcpa")))
            .or_else(|| Some(env::home_dir()?.join(".cache/lfcpa")));
        Self::new(&root.ok_or(Error::NoCache)?)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The folder for `key`, filled by `build` if it is new. It appears complete or not at all.
    pub(crate) fn entry(
        &self,
        kind: &str,
        key: &[u8],
        build: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<PathBuf, Error> {
        let entry = self.root.join(format!("{kind}-{:016x}", xxhash_rust::xxh3::xxh3_64(key)));
        if entry.exists() {
            return Ok(entry);
        }
        let _lock = self.lock(&entry).map_err(Error::at(&self.root))?;
        if entry.exists() {
            return Ok(entry);
        }
        let scratch = tempfile::tempdir_in(&self.root).map_err(Error::at(&self.root))?;
        build(scratch.path())?;
        match fs::rename(scratch.path(), &entry) {
            Err(cause) if !entry.exists() => Err(Error::File { path: entry, cause }),
            _ => Ok(entry),
        }
    }

    /// The lock only saves repeated work, so a file system without locks does no harm.
    fn lock(&self, entry: &Path) -> io::Result<File> {
        fs::create_dir_all(&self.root)?;
        let file = File::create(entry.with_extension("lock"))?;
        let _ = flock(&file, FlockOperation::LockExclusive);
        Ok(file)
    }
}
