//! The source tree of a program that has a build command.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use itertools::Itertools;
use object::elf::ELFMAG;
use object::read::archive::ArchiveFile;
use walkdir::{DirEntry, WalkDir};

use crate::libraries::snapshot_of;

/// Marks a folder as a batch's own, which may be emptied. It is locked while a batch works there.
pub const MARKER: &str = ".lfcpa-batch";

const OWNER_MAY_WRITE: u32 = 0o200;
const OWNER_MAY_DO_ALL: u32 = 0o700;
const SOURCE_SUFFIXES: [&str; 7] = ["c", "cc", "cpp", "cxx", "C", "l", "y"];

/// Each folder before its contents, without the folders of batches, which may lie within the tree.
fn entries(walk: WalkDir) -> impl Iterator<Item = Result<DirEntry, walkdir::Error>> {
    walk.sort_by_file_name().into_iter().filter_entry(|entry| !entry.path().join(MARKER).exists())
}

/// In order. git's own files are left out, since even a look at the status changes them.
pub fn files_behind_links(root: &Path) -> impl Iterator<Item = PathBuf> {
    let found = entries(WalkDir::new(root).follow_links(true)).flatten();
    let is_gits = move |path: &Path| {
        path.strip_prefix(root).is_ok_and(|it| it.iter().contains(OsStr::new(".git")))
    };
    found
        .filter(|it| it.file_type().is_file())
        .map(DirEntry::into_path)
        .filter(move |it| !is_gits(it))
}

/// The copy is writable, and keeps the times that `make` goes by. It lacks what an earlier build has
/// left, which was made with other flags: snapshots, their programs, the `executable`, and the
/// objects and archives of the tree's sources.
pub fn copy(root: &Path, to: &Path, executable: &Path) -> Result<()> {
    let entries: Vec<_> = entries(WalkDir::new(root)).try_collect()?;
    let sources = entries.iter().map(DirEntry::path).filter(|it| has_suffix(it, &SOURCE_SUFFIXES));
    let stems: HashSet<_> = sources.filter_map(|path| path.file_stem()?.to_str()).collect();
    for entry in &entries {
        let (path, relative) = (entry.path(), entry.path().strip_prefix(root)?);
        let is_product = || {
            has_suffix(path, &["lfcpa"])
                || is_built_from(path, &stems)
                || (relative == executable || snapshot_of(path).is_file())
                    && starts_with(path, &ELFMAG)
        };
        if entry.file_type().is_dir() || !is_product() {
            copy_entry(entry, &to.join(relative))
                .with_context(|| format!("cannot copy {}", path.display()))?;
        }
    }
    Ok(())
}

fn has_suffix(path: &Path, suffixes: &[&str]) -> bool {
    suffixes.iter().any(|it| path.extension() == Some(it.as_ref()))
}

/// Whether it is the object of a source with one of these stems, or an archive of such objects alone.
fn is_built_from(path: &Path, stems: &HashSet<&str>) -> bool {
    // Automake names an object `TARGET-NAME.o`, and CMake `NAME.c.o`.
    let has_source = |object: &Path| {
        let name = object.file_stem().and_then(OsStr::to_str).unwrap_or_default();
        let mut ends = name.match_indices('-').map(|(at, _)| &name[at + 1..]).chain([name]);
        ends.any(|end| {
            stems.contains(end) || end.rsplit_once('.').is_some_and(|it| stems.contains(it.0))
        })
    };
    if !has_suffix(path, &["a"]) || !path.is_file() {
        return has_suffix(path, &["o", "lo"]) && has_source(path);
    }
    let bytes = fs::read(path).unwrap_or_default();
    ArchiveFile::parse(&*bytes).is_ok_and(|archive| {
        let names = archive.members().map_while(Result::ok).map(|it| OsStr::from_bytes(it.name()));
        names.map(|name| has_source(name.as_ref())).all_equal_value() == Ok(true)
    })
}

/// Whether it is an object, a library or an archive.
pub fn is_code(path: &Path) -> bool {
    starts_with(path, &ELFMAG) || starts_with(path, b"!<")
}

fn starts_with(path: &Path, magic: &[u8]) -> bool {
    let mut start = vec![0; magic.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == magic
}

/// Also if a build has left folders in it that cannot be written or read.
pub fn remove(folder: &Path) -> io::Result<()> {
    let mut pending = vec![folder.to_owned()];
    while let Some(next) = pending.pop() {
        let _ = fs::set_permissions(&next, Permissions::from_mode(OWNER_MAY_DO_ALL));
        let inner =
            fs::read_dir(next)?.flatten().filter(|it| it.file_type().is_ok_and(|it| it.is_dir()));
        pending.extend(inner.map(|entry| entry.path()));
    }
    fs::remove_dir_all(folder)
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
