//! A folder of built things, which concurrent processes may fill.

use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{self, Path, PathBuf};
use std::{env, io};

use rustix::fs::{Access, FlockOperation, access, flock};
use rustix::process::geteuid;

use crate::Error;

const FOR_OWNER_ALONE: u32 = 0o700;

pub struct Cache {
    root: PathBuf,
    /// It stands in for a home that cannot be written.
    pub is_temporary: bool,
}

impl Cache {
    pub fn new(root: &Path) -> Result<Self, Error> {
        Ok(Self { root: path::absolute(root).map_err(Error::at(root))?, is_temporary: false })
    }

    /// `$LFCPA_CACHE_DIR`; else `lfcpa` in the user's cache folder, if that can be written; else a
    /// private folder among the temporary files.
    pub fn of_user() -> Result<Self, Error> {
        let folder = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let is_writable = |root: &PathBuf| {
            fs::create_dir_all(root).is_ok() && access(root, Access::WRITE_OK).is_ok()
        };
        let at_home = || {
            let parent = folder("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")));
            parent.map(|it| it.join("lfcpa")).filter(is_writable)
        };
        folder("LFCPA_CACHE_DIR").or_else(at_home).map_or_else(Self::temporary, |it| Self::new(&it))
    }

    /// GCC runs what is in it, so nobody else may have made it or may write there.
    fn temporary() -> Result<Self, Error> {
        let user = geteuid().as_raw();
        let root = env::temp_dir().join(format!("lfcpa-cache-{user}"));
        let _ = DirBuilder::new().mode(FOR_OWNER_ALONE).create(&root);
        let is_private = fs::symlink_metadata(&root).is_ok_and(|found| {
            found.is_dir() && found.uid() == user && found.mode() & 0o777 == FOR_OWNER_ALONE
        });
        if !is_private {
            return Err(Error::NoCache { path: root });
        }
        Ok(Self { is_temporary: true, ..Self::new(&root)? })
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The folder for `key`. If it lacks one of the `products`, as after a cleaner has been there,
    /// `build` makes them all. Each appears whole or not at all.
    pub(crate) fn entry(
        &self,
        (kind, key): (&str, &[u8]),
        products: &[&str],
        build: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<PathBuf, Error> {
        let entry = self.root.join(format!("{kind}-{:016x}", xxhash_rust::xxh3::xxh3_64(key)));
        let has = |name| fs::symlink_metadata(entry.join(name)).is_ok_and(|found| found.len() > 0);
        if products.iter().all(has) {
            return Ok(entry);
        }
        let unusable = |cause| Error::Cache { path: self.root.clone(), cause };
        let _lock = self.lock(&entry).map_err(unusable)?;
        if !products.iter().all(has) {
            let scratch = tempfile::tempdir_in(&self.root).map_err(unusable)?;
            build(scratch.path())?;
            fs::create_dir_all(&entry).map_err(unusable)?;
            for name in products {
                let product = scratch.path().join(name);
                // Or a crash of the machine could leave a part of it under the final name.
                let _ = File::open(&product).and_then(|file| file.sync_all());
                fs::rename(product, entry.join(name)).map_err(unusable)?;
            }
        }
        Ok(entry)
    }

    /// The lock only saves repeated work, so a file system without locks does no harm.
    fn lock(&self, entry: &Path) -> io::Result<File> {
        fs::create_dir_all(&self.root)?;
        let file = File::create(entry.with_extension("lock"))?;
        let _ = flock(&file, FlockOperation::LockExclusive);
        Ok(file)
    }
}
