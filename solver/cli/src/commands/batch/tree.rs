//! The source tree of a program that has a build command.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

use anyhow::{Context, Result};
use walkdir::{DirEntry, WalkDir};

/// Marks a folder as a batch's own, which may be emptied. It is locked while a batch works there.
pub const MARKER: &str = ".lfcpa-batch";

const OWNER_MAY_WRITE: u32 = 0o200;

/// Each folder before its contents, without the folders of batches, which may lie within the tree.
pub fn entries(root: &Path) -> impl Iterator<Item = Result<DirEntry, walkdir::Error>> {
    let walk = WalkDir::new(root).sort_by_file_name().into_iter();
    walk.filter_entry(|entry| !entry.path().join(MARKER).exists())
}

/// The copy is writable, and keeps the times that `make` goes by.
pub fn copy(root: &Path, to: &Path) -> Result<()> {
    for entry in entries(root) {
        let entry = entry?;
        copy_entry(&entry, &to.join(entry.path().strip_prefix(root)?))
            .with_context(|| format!("cannot copy {}", entry.path().display()))?;
    }
    Ok(())
}

fn copy_entry(entry: &DirEntry, to: &Path) -> io::Result<()> {
    if entry.depth() == 0 || entry.file_type().is_dir() {
        fs::create_dir(to)?;
    } else if entry.file_type().is_symlink() {
        symlink(fs::read_link(entry.path())?, to)?;
    } else if entry.file_type().is_file() {
        let (mut original, mut copy) = (File::open(entry.path())?, File::create(to)?);
        let found = original.metadata()?;
        io::copy(&mut original, &mut copy)?;
        copy.set_permissions(Permissions::from_mode(found.permissions().mode() | OWNER_MAY_WRITE))?;
        copy.set_modified(found.modified()?)?;
    }
    Ok(())
}
