//! Reading and writing whole files.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::iter;
use std::path::{Path, PathBuf};

use crate::container::Format;
use crate::error::{DecodeError, FileError};

/// Replaces `path` with `bytes`, or leaves it as it was. A symbolic link stays one.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    replace_with(path, |mut file| file.write_all(bytes))
}

/// The same with what `write` writes.
pub fn replace_with(
    path: &Path,
    write: impl FnOnce(&File) -> io::Result<()>,
) -> Result<(), FileError> {
    let (target, partial) = target_and_partial(path);
    let written = if is_special(path) {
        File::create(path).and_then(|file| write(&file))
    } else {
        File::create(&partial)
            .and_then(|file| write(&file))
            .and_then(|()| fs::rename(&partial, &target))
    };
    written.map_err(|cause| {
        let _ = fs::remove_file(&partial);
        FileError::Write { path: path.to_owned(), cause }
    })
}

/// Fails as writing there would for lack of a folder or a right, so that long work need not be lost.
pub fn check_writable(path: &Path) -> Result<(), FileError> {
    let (_, partial) = target_and_partial(path);
    let checked = match is_special(path) {
        true if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        true => Ok(()),
        false => File::create(&partial).and_then(|_| fs::remove_file(&partial)),
    };
    checked.map_err(|cause| FileError::Write { path: path.to_owned(), cause })
}

/// The plugin knows the second name, and removes that file if the solver is killed.
fn target_and_partial(path: &Path) -> (PathBuf, PathBuf) {
    let target = behind_links(path);
    let mut partial = target.clone();
    partial.as_mut_os_string().push(format!(".partial{}", std::process::id()));
    (target, partial)
}

/// Renaming would put a file in the place of a device or a pipe.
pub fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file())
}

/// Where the path leads, whether or not a file is there.
pub fn behind_links(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default()
}

pub(crate) fn read<T>(
    path: &Path,
    format: &Format,
    decode: impl FnOnce(&[u8]) -> Result<T, DecodeError>,
) -> Result<T, FileError> {
    let bytes = File::open(path)
        .and_then(|file| read_container(file, format))
        .map_err(|cause| FileError::Read { path: path.to_owned(), cause })?;
    decode(&bytes).map_err(|cause| FileError::Decode { path: path.to_owned(), cause })
}

/// Stops after a wrong header, since foreign input may be huge or endless.
pub(crate) fn read_container(mut input: impl Read, format: &Format) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let header = size_of_val(&format.magic) + size_of_val(&format.version);
    input.by_ref().take(header as u64).read_to_end(&mut bytes)?;
    if format.check_header(&bytes).is_ok() {
        input.read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}
